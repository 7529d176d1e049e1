"""Run a scenario."""

import contextlib
import functools
import os
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from marketdata.errors import InputError
from marketdata.tape.loading import Tape
from simulator import ledger
from simulator.engine.positions import Exit
from simulator.engine.replay import Replay
from simulator.log import log
from simulator.results import Results
from simulator.scenario import Scenario
from simulator.scenario_file import load_scenario, scenario_table
from simulator.storage import ResultsFolder, StoredLedger
from simulator.trades import trade_table, trade_totals


def run(
    scenario: Scenario | str | os.PathLike[str] | Mapping[str, Any],
    *,
    out: str | os.PathLike[str] | None = None,
    quick: bool = False,
    progress: Callable[[float], None] | None = None,
) -> Results:
    """Replay a scenario, given as an object, a TOML file or a dict.

    With `out`, the ledger goes to that results folder as it is made, so memory stays flat.
    `quick` skips the intervals and the report. `progress` is called now and then with the share
    that is done.
    """
    if not isinstance(scenario, Scenario):
        scenario = load_scenario(scenario)
    with contextlib.nullcontext() if out is None else ResultsFolder(Path(out)) as folder:
        tape = scenario.market if isinstance(scenario.market, Tape) else scenario.market.load()
        log("tape loaded", ticks=len(tape), symbols=len(tape.symbols))
        results = _replay(scenario, tape, folder, progress)
        results.quick = quick
        log("replay finished", hedgers=len(results.hedgers))
        if folder is not None:
            if scenario.output.ledger == "event":
                results._ledger = StoredLedger(folder.folder)
            else:
                folder.write_ledger(results._ledger())
            folder.finish(results)
    return results


def _replay(
    scenario: Scenario,
    tape: Tape,
    folder: ResultsFolder | None,
    progress: Callable[[float], None] | None,
) -> Results:
    replay = Replay(scenario, tape)
    engine, layout, symbols = replay.engine, replay.layout, replay.symbols
    days, events, first = [], [], tape.start_day - 1
    for chunk in replay.play():
        days.append(ledger.DayPiece.of(chunk, engine.days, layout, tape.start_day))
        if len(engine.events):
            piece = ledger.EventPiece(chunk, engine.events)
            if folder is None:
                events.append(piece)
            else:
                folder.write_ledger(ledger.event_rows(piece, layout, symbols, tape.start_day))
        if progress and len(days[-1].day):
            progress((days[-1].day.max() - first) / (tape.last_day - first))
    if not replay.started:
        raise InputError(f"the date range is empty: it has no spot for {', '.join(symbols[:10])}.")

    dates = tape.days.table["date"]
    day_table = functools.cache(lambda: ledger.join_days(_drain(days), layout, symbols, dates))

    def rows() -> Iterator[pd.DataFrame]:
        if scenario.output.ledger == "close":
            yield from ledger.close_rows(day_table(), layout)
        elif scenario.output.ledger == "totals":
            yield from ledger.total_rows(day_table(), layout)
        for piece in events:
            yield from ledger.event_rows(piece, layout, symbols, tape.start_day)

    return Results(
        scenario=scenario_table(scenario),
        notices=[*replay.reel.notices(), *_trading_notices(replay, days), *replay.notices],
        assumptions=replay.reel.assumptions(),
        layout=layout,
        days=day_table,
        trades=functools.partial(trade_table, engine, symbols, replay.orders.orders, dates),
        trade_totals=functools.partial(trade_totals, engine, layout),
        ledger=rows,
        sections=replay.sections,
    )


def _drain(pieces: list[ledger.DayPiece]) -> list[ledger.DayPiece]:
    """Hand the pieces over, so that they are freed once joined."""
    handed = pieces[:]
    pieces.clear()
    return handed


def _trading_notices(replay: Replay, days: list[ledger.DayPiece]) -> Iterator[str]:
    engine, count = replay.engine, len(replay.symbols)
    tickets = engine.tickets[: len(replay.orders.orders)]
    waits = np.bincount(tickets["symbol"], tickets["waits"], count)
    if not engine.status.trades:
        symbols = ", ".join(replay.symbols[:10])
        if waits.any():
            raise InputError(
                f"no vol mark to trade on: {symbols} has none, at any close of the run, that is "
                f"at most {replay.tape.market.stale_days} trading days old."
            )
        if len(tickets) and not any(piece.close.any() for piece in days):
            raise InputError(f"no close to trade on: {symbols} has none in the date range.")
        yield "The strategy made no trade."
    legs = engine.legs[: engine.status.legs]
    overdue = legs["trade"][
        (legs["exit"] == Exit.OPEN) & (legs["expiry_day"] < replay.tape.last_day)
    ]
    stranded = np.bincount(tickets["symbol"][engine.trades["order"][overdue]], minlength=count)
    if idle := [replay.symbols[i] for i in np.flatnonzero(np.isnan(engine.books["spot"]))]:
        yield f"Symbols with no spot: {', '.join(idle[:10])}{', ...' if idle[10:] else ''}."
    for what, cases in (
        ("Legs left at their last mark, with no close since they expired", stranded),
        ("Times that an order waited for a fresh vol mark", waits),
        (
            "Legs settled late, for want of a close on their expiry day",
            engine.books["late_settlements"],
        ),
    ):
        named = [f"{replay.symbols[i]} {cases[i]:,.0f}" for i in np.flatnonzero(cases)]
        if named:
            yield f"{what}: {', '.join(named[:10])}{', ...' if named[10:] else ''}."
    if unclosed := sum(len(np.setdiff1d(p.day[~p.close], p.day[p.close])) for p in days):
        yield f"Days with no close, whose P&L counts in totals but not in risk: {unclosed:,}."

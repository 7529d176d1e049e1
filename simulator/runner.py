"""Run a scenario."""

import contextlib
import functools
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import pandas as pd

from marketdata.errors import InputError
from marketdata.tape.loading import Tape
from simulator.contracts.sections import Section, as_sections
from simulator.contracts.strategy import Strategy
from simulator.log import log
from simulator.replay import ledger
from simulator.replay.exits import with_exits
from simulator.replay.hedge_tables import hedge_sections, hedge_tables
from simulator.replay.leg_events import event_sections, with_leg_events
from simulator.replay.notices import trading_notices
from simulator.replay.replay import Replay
from simulator.replay.settlement import american_assumptions
from simulator.replay.trades import trade_table, trade_totals
from simulator.results.joining import joined
from simulator.results.results import Results
from simulator.results.run_tables import RunTables
from simulator.results.storage import ResultsFolder
from simulator.scenarios.hindsight import hindsight_notices, with_hindsight
from simulator.scenarios.portfolio import Portfolio
from simulator.scenarios.scenario import Scenario
from simulator.scenarios.scenario_file import load_scenario, scenario_table

MAX_MONEY = 1e100  # its square must still be finite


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
        scenario = with_hindsight(scenario, tape)
        replay = Replay(scenario, tape)
        results, streamed = _results(scenario, [replay], folder, progress), True
        if replay.funds and replay.funds.is_read and len(scenario.hedgers) > 1:
            alone = [attrs.evolve(scenario, hedgers=[each]) for each in scenario.hedgers]
            replays = [Replay(each, tape, replay.columns.extras) for each in alone]
            runs = [_results(each, replays[i:], None, progress) for i, each in enumerate(alone)]
            results, streamed = joined(runs, results.scenario), False
        results.quick = quick
        log("replay finished", hedgers=len(results.hedgers))
        if folder is not None:
            if streamed and scenario.output.ledger == "event":
                results.tables.ledger = folder.ledger()
            else:
                folder.clear_ledger()
                folder.write_ledger(results.tables.ledger())
            folder.finish(results)
    return results


def _results(
    scenario: Scenario,
    replays: Sequence[Replay],
    folder: ResultsFolder | None,
    progress: Callable[[float], None] | None,
) -> Results:
    """Of the first replay. Its sections take in the hedges of all, once those have been played."""
    replay = replays[0]
    tape, funds = replay.tape, replay.funds
    engine, columns, symbols = replay.engine, replay.columns, replay.symbols
    span, events = tape.last_day - tape.start_day + 1, []
    days = ledger.DayTable(columns, symbols, tape.start_day, min(span * len(symbols), len(tape)))
    for chunk in replay.play():
        days.add(chunk, engine.days)
        _check_finite(days.largest)
        if len(engine.events):
            piece = ledger.EventPiece(chunk, engine.events)
            if folder is None:
                events.append(piece)
            else:
                folder.write_ledger(_event_rows(replay, piece))
        if progress:
            progress((days.last_day - tape.start_day + 1) / span)
    if not replay.started:
        raise InputError(
            f"no close or fixing of {', '.join(symbols[:10])} falls in the date range. "
            "Add a file of prices, or change start and end."
        )

    currencies, written = replay.currencies, scenario_table(attrs.evolve(scenario, market=tape))
    if currencies.reporting:
        written["market"]["currency"] = currencies.reporting
    converted = list(currencies.notices(tape, days, engine))

    def rows() -> Iterator[pd.DataFrame]:
        if scenario.output.ledger == "close":
            yield from with_leg_events(ledger.close_rows(days.frame, columns), replay, by_day=True)
        elif scenario.output.ledger == "totals":
            yield from ledger.total_rows(days.frame, columns)
        for piece in events:
            yield from _event_rows(replay, piece)

    def day_table() -> pd.DataFrame:
        table = currencies.with_rates(tape, days.frame)
        return funds.with_accounts(table) if funds else table

    def trades() -> pd.DataFrame:
        legs = trade_table(engine, symbols, replay.orders.entered, tape.days.table)
        return with_exits(legs, engine, replay.orders)

    tables = RunTables(
        scenario=written,
        columns=columns,
        days=day_table,
        trades=trades,
        trade_totals=functools.partial(trade_totals, engine, columns),
        ledger=rows,
    )
    return Results(
        scenario=tables.scenario,
        notices=[
            *replay.stream.notices(),
            *converted,
            *trading_notices(replay, days),
            *replay.notices,
            *hindsight_notices(scenario, tape),
        ],
        assumptions=[
            *replay.stream.assumptions(),
            *currencies.assumptions(),
            *replay.orders.plugins.assumptions(),
            *american_assumptions(replay),
            *(replay.groups.assumptions() if replay.groups else ()),
            *(funds.assumptions() if funds else ()),
        ],
        tables=tables,
        fitted=replay.fitted,
        sections=lambda results: [
            *currencies.sections(results),
            *as_sections(replay.sections(results)),
            *_members_sections(scenario, tape),
            *event_sections(replay),
            *(replay.groups.sections() if replay.groups else ()),
            *hedge_sections([hedge_tables(each) for each in replays]),
        ],
    )


def _event_rows(replay: Replay, piece: ledger.EventPiece) -> Iterator[pd.DataFrame]:
    rows = ledger.event_rows(piece, replay.columns, replay.symbols, replay.tape.start_day)
    return with_leg_events(rows, replay)


def _members_sections(scenario: Scenario, tape: Tape) -> Iterator[Section]:
    """A strategy's own tables take all P&L for its own, so they come from a run of it alone."""
    book = scenario.strategy
    for label, strategy in book.strategies.items() if isinstance(book, Portfolio) else ():
        if type(strategy).sections is not Strategy.sections:
            output = attrs.evolve(scenario.output, ledger="totals")
            alone = attrs.evolve(scenario, market=tape, strategy=strategy, output=output)
            for each in run(alone, quick=True).sections:
                title = f"{each.title} ({label}, run alone)"
                yield attrs.evolve(each, name=f"{label} {each.name}", title=title)


def _check_finite(largest: float) -> None:
    if not largest < MAX_MONEY:
        raise InputError(
            f"the P&L is not a finite number under {MAX_MONEY:g}. Check the size of the trades, "
            "and the units of the prices, vols and rates."
        )

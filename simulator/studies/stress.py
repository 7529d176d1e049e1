"""A run's book on one date: its P&L under moves of spot and vol, and its vega by tenor."""

import datetime
import functools
import math
import os
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from marketdata.compiled.structs import Array
from marketdata.errors import InputError
from marketdata.pricing.black import VOL_POINT
from marketdata.tape.loading import Tape
from marketdata.validation import optional_date
from simulator.contracts.sections import Chart, Section, Study
from simulator.engine.positions import DELTA_ONE, ON_CURVES
from simulator.engine.repricing import reprice_leg
from simulator.formatting import listed
from simulator.instruments.catalogue import instrument_named
from simulator.replay.context import Context
from simulator.replay.legs import Position, position_of
from simulator.replay.quote_notices import quote_notices
from simulator.replay.replay import Replay
from simulator.replay.workspace import instrument_of, open_legs
from simulator.scenarios.scenario import Scenario
from simulator.scenarios.scenario_file import load_scenario

SPOT_MOVES = (-0.2, -0.1, -0.05, -0.02, 0.0, 0.02, 0.05, 0.1, 0.2)
VOL_MOVES = (-0.05, -0.02, 0.0, 0.02, 0.05, 0.1, 0.2)
MAX_MOVES = 101
_LOWEST_MOVE = -0.999  # a vol future stays above 0
# A bucket takes the days up to its own, and what a tenor gains by rolling over days off.
_BUCKETS = {"1W": 10, "1M": 35, "3M": 96, "6M": 188, "1Y": 370, "2Y": 735, "longer": math.inf}


def stress(
    scenario: Scenario | str | os.PathLike[str] | Mapping[str, Any],
    date: datetime.date | str | None = None,
    *,
    hedger: str | None = None,
    spot_moves: Sequence[float] = SPOT_MOVES,
    vol_moves: Sequence[float] = VOL_MOVES,
) -> Study:
    """Replay a scenario to the close of `date` (default its last), and shock the book there.

    The book has that close's trades and the hedge of `hedger` (default the first). Moves are
    decimals, spot's relative and vol's absolute, and apply to every symbol at once.
    """
    if not isinstance(scenario, Scenario):
        scenario = load_scenario(scenario)
    labels = [each.label for each in scenario.hedgers]
    hedger = hedger or labels[0]
    if hedger not in labels:
        raise InputError.unknown("hedger", hedger, labels)
    spots, vols = _moves("spot", spot_moves), _moves("vol", vol_moves)
    replay = _replay_to(scenario, optional_date(date), labels.index(hedger))
    context, legs = replay.context, [*replay.context.positions()]

    rates, on_vol = _rates(replay), _moved_by_vol(replay)
    hedges, prices = replay.engine.accounts["hedge"] * rates, np.abs(replay.engine.books["spot"])
    is_vol = np.isin(np.take(replay.symbols, replay.homes), on_vol)
    held = np.nansum((hedges * prices)[~is_vol])
    pnl = np.add.outer(held * spots, hedges[is_vol].sum() * vols / VOL_POINT)
    for symbol, name in enumerate(replay.symbols):
        shocked = _shocked_by_points if name in on_vol else _shocked
        for position in open_legs(replay.engine, symbol):
            pnl += rates[symbol] * shocked(replay, symbol, position, spots, vols)
        for own, position, units in replay.hedges.held_legs(symbol) if replay.hedges else ():
            pnl += rates[symbol] * units * shocked(own, symbol, position, spots, vols)
            leg = position_of(own, position)
            legs.append(leg._replace(quantity=units * leg.quantity))
    ladder = pd.DataFrame(
        pnl,
        pd.Index([f"{100 * move:+g}%" for move in spots], name="spot"),
        [f"vol {move / VOL_POINT:+g}" for move in vols],
    )
    tenors = _vega_by_tenor(legs, context, dict(zip(replay.symbols, rates, strict=False)), on_vol)
    row, column = np.unravel_index(pnl.argmin(), pnl.shape)
    assumptions = ["No time passes, and every strike's vol moves by the same points."]
    assumptions += sorted({instrument_named(leg.type).shock_note for leg in legs} - {""})
    if on_vol:
        assumptions.append(
            f"The futures of {listed(on_vol)} move by the points of vol, and not with spot. "
            "Options on them keep their own vols."
        )
    elif replay.tape.symbol(replay.symbols[0]).type == "vol-index":
        assumptions.append("Spot is the price of the vol futures. Vol is that of options on them.")
    if (replay.engine.legs["capabilities"] & ON_CURVES).any():
        assumptions.append(
            "Credit spreads and quoted dividends do not move, so their risk is left out."
        )
    assumptions += replay.orders.plugins.assumptions()
    assumptions += replay.groups.assumptions() if replay.groups else ()
    if replay.hedges and replay.hedges.proxies:
        assumptions.append(
            "A proxy or a future moves just as far as its beta predicts, so the hedge in it works "
            "as planned. The risk that it does not is left out."
        )
    return Study(
        f"The book at the close of {context.date}, hedged by {hedger}"
        + (f", in {replay.currencies.reporting}" if replay.currencies.reporting else ""),
        _sections(ladder, tenors),
        verdict=(
            f"The worst case is {pnl.min():,.2f}, at spot {ladder.index[row]} and "
            f"{ladder.columns[column]}."
            if legs or held
            else "The book is empty on this date."
        ),
        notices=[*replay.stream.notices(), *quote_notices(replay)],
        assumptions=[*assumptions, *replay.stream.assumptions(), *replay.currencies.assumptions()],
        summary={
            "date": str(context.date),
            "hedger": hedger,
            "spot_moves": spots.tolist(),
            "vol_moves": vols.tolist(),
            "pnl": pnl.tolist(),
            "vega": tenors["vega"].to_dict(),
        },
    )


def _sections(ladder: pd.DataFrame, tenors: pd.DataFrame) -> list[Section]:
    return [
        Section(
            "ladder",
            "Stress ladder",
            "P&L of the legs and the hedge. Vol moves are in points.",
            ladder,
            Chart("line", "move of spot", "P&L"),
        ),
        Section(
            "vega",
            "Vega by tenor",
            "Per vol point, for expiries up to a few days past each tenor. Power vega is "
            "vega / sqrt(years): the P&L when 1Y vol rises a point and shorter vols by more, as "
            "they tend to.",
            tenors,
            Chart("bar", "tenor", "P&L per vol point", ("vega", "power vega")),
        ),
    ]


def _moves(what: str, given: Sequence[float]) -> Array:
    moves = np.unique(np.asarray(given, float))
    if not 0 < len(moves) <= MAX_MOVES:
        raise InputError(f"give from 1 to {MAX_MOVES} moves of {what}.")
    if not ((moves > -1) & (moves <= 1)).all():
        raise InputError(f"moves of {what} are decimals above -1 and up to 1: write 5% as 0.05.")
    return moves


def _replay_to(scenario: Scenario, date: datetime.date | None, hedger: int) -> Replay:
    market = scenario.market.market if isinstance(scenario.market, Tape) else scenario.market
    if date and not (market.start or date) <= date <= (market.end or date):
        raise InputError(
            f"{date} is outside the run, which goes from {market.start or 'its first tick'} to "
            f"{market.end or 'its last'}."
        )
    tape = attrs.evolve(market, end=date or market.end).load()
    output = attrs.evolve(scenario.output, ledger="totals")
    replay = Replay(attrs.evolve(scenario, hedgers=[scenario.hedgers[hedger]], output=output), tape)
    for _ in replay.play():
        pass
    replay.now = int(tape.days.table["close"][tape.last_day])
    if date and replay.context.date != date:
        raise InputError(
            f"{date} is not a trading day of the run: the last before it is {replay.context.date}."
        )
    return replay


def _rates(replay: Replay) -> Array:
    """Each book's rate into the reporting currency, on the last day."""
    engine, currencies = replay.engine, replay.currencies
    if not len(engine.fx):
        if currencies.is_mixed:
            raise InputError("the book is in several currencies, with no rates to convert them by.")
        return np.ones(len(engine.books))
    if not engine.fx[:, replay.tape.last_day].all():
        raise InputError("a currency of the book has no rate by this date. Add earlier closes.")
    return engine.fx[engine.books["currency"], replay.tape.last_day]


def _moved_by_vol(replay: Replay) -> list[str]:
    """The vol indices, where the book has other symbols whose vol they stand for."""
    found = [each for each in replay.symbols if replay.tape.symbol(each).type == "vol-index"]
    return found if len(found) < len(replay.symbols) else []


def _shocked_by_points(
    replay: Replay, symbol: int, position: int, spots: Array, vols: Array
) -> Array:
    price = replay.engine.books["spot"][replay.engine.legs["book"][position]]
    moves = np.maximum(vols / VOL_POINT / price, _LOWEST_MOVE)
    return _shocked(replay, symbol, position, moves, np.zeros(1)).T


def _shocked(replay: Replay, symbol: int, position: int, spots: Array, vols: Array) -> Array:
    """A leg's change of value."""
    engine = replay.engine
    address = instrument_of(engine, position).address("reprice")
    if not address:
        raise InputError(f"a {position_of(replay, position).type} cannot be repriced for a stress.")
    value = functools.partial(reprice_leg, engine, address, symbol, position)
    grid = np.array([[value(move, shift) for shift in vols] for move in spots])
    return engine.legs["quantity"][position] * (grid - value(0.0, 0.0))


def _vega_by_tenor(
    legs: Sequence[Position], context: Context, rates: dict[str, float], on_vol: Sequence[str]
) -> pd.DataFrame:
    legs = [x._replace(vega=x.delta / VOL_POINT) if x.symbol in on_vol else x for x in legs]
    live = [
        leg
        for leg in legs
        if leg.time > 0
        and (leg.symbol in on_vol or not instrument_named(leg.type).capabilities & DELTA_ONE)
    ]
    days = [(leg.expiry - context.date).days for leg in live]
    bucket = np.searchsorted(list(_BUCKETS.values()), days)
    vega = np.array([leg.quantity * leg.vega * VOL_POINT * rates[leg.symbol] for leg in live])
    columns = {"legs": None, "vega": vega, "power vega": vega / np.sqrt([leg.time for leg in live])}
    table = pd.DataFrame(
        {name: np.bincount(bucket, each, len(_BUCKETS)) for name, each in columns.items()},
        pd.Index(list(_BUCKETS), name="tenor"),
    )
    return table.iloc[: bucket.max(initial=0) + 1]

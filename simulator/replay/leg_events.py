"""The knocks, fixings, payments and exercises of a run: as a table, in its trades and ledger."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from marketdata.compiled.structs import Array
from simulator.contracts.events import Event
from simulator.contracts.sections import Section
from simulator.engine.state import Engine
from simulator.replay.replay import Replay
from simulator.replay.trades import EVENT_NAMES, leg_types, trade_numbers


def _noted(engine: Engine, since: int = 0) -> tuple[Array, Array, Array]:
    """The events in order of time, with the leg and the symbol of each."""
    noted = engine.leg_events[: engine.status.leg_events]
    noted = noted[noted["timestamp"] >= since] if since else noted
    legs = engine.legs[noted["leg"]]
    order = engine.trades["order"][legs["trade"]]
    symbols = engine.orders["symbol"][order]
    rows = np.lexsort((noted["leg"], order, symbols, noted["timestamp"]))
    return noted[rows], legs[rows], symbols[rows]


def event_sections(replay: Replay) -> Iterator[Section]:
    engine = replay.engine
    noted, legs, symbols = _noted(engine)
    if not len(noted):
        return
    table = pd.DataFrame(
        {
            "time": pd.to_datetime(noted["timestamp"], utc=True),
            "symbol": np.array(replay.symbols, object)[symbols],
            "trade": trade_numbers(engine)[legs["trade"]],
            "type": leg_types(engine, legs),
            "event": EVENT_NAMES[noted["event"]],
            "spot": noted["spot"],
            "quantity": noted["quantity"],
            "cash": noted["quantity"] * noted["cash"] + 0.0,
        }
    )
    counts = table.groupby(["type", "event"], sort=False).size().to_frame("times")
    yield Section("leg_event_counts", "Knocks, fixings and exercises", "", counts)
    note = "`spot` is the price at which each was booked. `cash` is in the symbol's currency."
    yield Section("leg_events", "Each knock, fixing and exercise", note, table, printed=False)


def with_leg_events(
    pieces: Iterable[pd.DataFrame], replay: Replay, by_day: bool = False
) -> Iterator[pd.DataFrame]:
    """Pieces of the ledger, with a column `leg_event` once any leg has had one."""
    for piece in pieces:
        if replay.engine.status.leg_events and len(piece):
            piece.insert(3, "leg_event", _labels(piece, replay, by_day))
        yield piece


def _labels(piece: pd.DataFrame, replay: Replay, by_day: bool) -> Array:
    times = piece["time"].array.asi8
    noted, _, symbols = _noted(replay.engine, 0 if by_day else times[0])
    if by_day:
        times = piece["date"].to_numpy().astype("M8[D]").astype(np.int64)
    when = replay.tape.days.table["date"][noted["day"]] if by_day else noted["timestamp"]
    flags = pd.DataFrame({"when": when, "symbol": symbols, "flag": 1 << noted["event"]})
    sets = flags.drop_duplicates().groupby(["when", "symbol"])["flag"].sum()
    rows = pd.MultiIndex.from_arrays([times, piece["symbol"].cat.codes.astype(np.int64)])
    distinct, codes = np.unique(sets.reindex(rows, fill_value=0), return_inverse=True)
    names: Sequence[str] = [
        ", ".join(EVENT_NAMES[event] for event in Event if each >> event & 1) for each in distinct
    ]
    return np.array(names, object)[codes]

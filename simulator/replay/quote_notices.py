"""Say where legs were marked on old signals, or on dividends that no one had announced."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from marketdata.compiled.structs import Array
from marketdata.conventions.calendars import as_date, day_of
from marketdata.surface.records import SPOT
from marketdata.tape.loading import Tape
from simulator.contracts.risk import OWN
from simulator.engine.positions import Exit
from simulator.formatting import counted, listed
from simulator.instruments.plugin.kernels import PLUGIN

if TYPE_CHECKING:
    from simulator.replay.replay import Replay


def quote_notices(replay: "Replay") -> Iterator[str]:
    """For a replay that is over."""
    engine, tape, bound = replay.engine, replay.tape, replay.orders.plugins.by_terms
    if not any(each.signals or each.by_parity for each in bound.values()):
        return
    held: dict[str, list[range]] = defaultdict(list)  # the days on which each signal was a mark
    awaited: set[tuple[str, int]] = set()  # the optional signals of open legs, and their books
    surprises: set[tuple[int, int]] = set()
    for leg in engine.legs[: engine.status.legs]:
        spec, trade = engine.specs[leg["spec"]], engine.trades[leg["trade"]]
        if (own := bound.get(spec["terms"])) is None or spec["mark"] != PLUGIN.address("mark"):
            continue
        symbol, is_open = engine.orders["symbol"][trade["order"]], leg["exit"] == Exit.OPEN
        start = trade["timestamp"]
        end = tape.days.table["close"][tape.last_day] if is_open else leg["closing_time"]
        for name, optional in own.signals:
            signal = name.replace(OWN, replay.symbols[symbol])
            if not optional:
                held[signal].append(range(day_of(tape.days, start), day_of(tape.days, end) + 1))
            elif is_open and signal in tape.signals:
                awaited.add((signal, symbol))
        if own.by_parity:
            surprises |= {
                (x, t)
                for x, t, _ in replay.ex_dates.unannounced
                if x == symbol and start < t <= end
            }
    yield from _stale(tape, held)
    yield from _unseen(replay, awaited)
    if surprises:
        names = Counter(replay.symbols[symbol] for symbol, _ in sorted(surprises))
        yield (
            "Dividends that the files give only on their ex-date, while a leg on dividends was "
            f"held: {listed([f'{name} {count:,}' for name, count in names.items()])}. Unless "
            "quoted forwards allowed for them, the leg's price left them out, and each is a "
            "windfall. Announce them with earlier `dividend` ticks, or give a `quote`."
        )


def _days_of(tape: Tape, name: str) -> Array:
    """The trading day of each tick of a signal, or of each spot of a symbol."""
    chunks = tape.stream([name]).chunks
    return np.concatenate(
        [x.day[1 : x.bounds[1]][x.flags[1 : x.bounds[1]] & SPOT != 0] for x in chunks]
    )


def _stale(tape: Tape, held: dict[str, list[range]]) -> Iterator[str]:
    found = []
    for signal, spans in held.items():
        days, ticks = np.unique(np.concatenate(spans)), _days_of(tape, signal)
        age = days - ticks[np.searchsorted(ticks, days, "right") - 1]
        if len(stale := days[age > tape.market.stale_days]):
            first = as_date(tape.days.table["date"][stale[0]])
            found.append(f"{signal!r} on {counted(len(stale), 'day')} from {first}")
    if found:
        yield (
            f"Legs were marked at a signal that was over {tape.market.stale_days} trading days "
            f"old, so their risk is understated: {listed(found)}."
        )


def _unseen(replay: "Replay", awaited: set[tuple[str, int]]) -> Iterator[str]:
    """Such as a default after the share's last price."""
    tape = replay.tape
    for signal, symbol in sorted(awaited):
        ticks, name = _days_of(tape, signal), replay.symbols[symbol]
        if len(ticks) and ticks[-1] > _days_of(tape, name)[-1]:
            yield (
                f"The P&L leaves out the signal {signal!r} of "
                f"{as_date(tape.days.table['date'][ticks[-1]])}: {name} has no price on that day "
                "or later, so its legs stay open at their last mark. Add that day's close."
            )

"""When each plugin is refitted in each symbol."""

import bisect
import itertools
from collections.abc import Iterator

from marketdata.conventions.calendars import add_tenor
from marketdata.surface.records import CLOSE, SPOT, Chunk
from simulator.plugins.binding import Binding
from simulator.replay.turns import live_steps


class Refits:
    """At closes; and at a symbol's first tick, for a hedger that may decide there."""

    def __init__(self, start_day: int) -> None:
        self._start_day = start_day
        self._next_day: dict[tuple[Binding, int], int] = {}

    def due_in(self, chunk: Chunk, binding: Binding, acts_on: int) -> Iterator[tuple[int, int]]:
        """The instant and the symbol of each refit. Chunks must come in order."""
        if binding.refit_every is None:
            return
        closes = live_steps(chunk, CLOSE, self._start_day)
        ticks = live_steps(chunk, SPOT, self._start_day) if acts_on == SPOT else closes
        for symbol, span in enumerate(itertools.pairwise(chunk.bounds)):
            key, first = (binding, symbol), ticks[slice(*ticks.searchsorted(span))][:1]
            if key not in self._next_day and len(first) and not chunk.flags[first[0]] & CLOSE:
                self._next_day[key] = int(chunk.day[first[0]])
                yield chunk.timestamp[first[0]], symbol
            own = closes[slice(*closes.searchsorted(span))]
            days, place = chunk.day[own].tolist(), 0
            while (place := bisect.bisect_left(days, self._next_day.get(key, 0), place)) < len(
                days
            ):
                self._next_day[key] = add_tenor(chunk.days, days[place], binding.refit_every)
                yield chunk.timestamp[own[place]], symbol
                place += 1

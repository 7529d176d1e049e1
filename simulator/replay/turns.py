"""What a replay does at one instant, in order."""

from enum import IntEnum

import numpy as np

from marketdata.compiled.structs import Array
from marketdata.surface.records import Chunk

ANY_TICK = 0xFF  # as the flags of a step


class Turn(IntEnum):
    SPLIT = 0  # these two come before the instant's ticks, and the others after
    SPECIAL_DIVIDEND = 1
    START = 2
    EARLY = 3  # a call of the driver's own, before the strategy's handlers
    TIMER = 4
    REFIT = 5
    LATE = 6  # and one after them, before orders fill and hedgers trade
    FINISHED = 7  # and one after those too


def live_steps(chunk: Chunk, flags: int, start_day: int) -> Array:
    """Those past the warm-up that have one of these flags."""
    steps = np.flatnonzero(chunk.flags & flags != 0)
    return steps[chunk.day[steps] >= start_day]

"""Small builders of made-up ticks and scenarios, shared by the tests."""

from helpers.scenarios import Orders, scenario, simulate, straddle
from helpers.ticks import START, close, daily, fixing, frame, random_ticks, tick, vol, weekdays

__all__ = [
    "START",
    "Orders",
    "close",
    "daily",
    "fixing",
    "frame",
    "random_ticks",
    "scenario",
    "simulate",
    "straddle",
    "tick",
    "vol",
    "weekdays",
]

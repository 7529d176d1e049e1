"""Screen marked surfaces for butterfly and calendar arbitrage, and sample one to draw."""

import math

import numpy as np
import pandas as pd

from marketdata.compiled.jit import inline, kernel, routine
from marketdata.compiled.structs import Array, Record
from marketdata.conventions.strikes import StrikeKind
from marketdata.conventions.tenors import UNITS, Unit, format_tenor
from marketdata.pricing.arbitrage import density_ratio
from marketdata.pricing.black import VOL_POINT
from marketdata.surface.interpolation import surface_at, vol_at
from marketdata.surface.records import VOLS, Chunk, Smile, Snapshot
from marketdata.surface.sampling import Sample, sample
from marketdata.surface.smile import smile_at

_REACH = 2.326  # standard deviations, about 1 delta
_BETWEEN = 4  # points tried from one quote to the next
_LEAST_FALL = 0.01 * VOL_POINT
_DRAWN = 10  # expiries
_GRID = np.linspace(0, 1, 61)


class Screen(Record):
    """The worst of each arbitrage in one smile, and its x. A size of 0 is none."""

    step: int
    butterfly: float  # how negative `density_ratio` gets
    butterfly_x: float
    calendar: float  # the vol that this smile lacks to hold the variance of the one before
    calendar_x: float


def arbitrages(chunk: Chunk, steps: Array) -> list[tuple[int, str, float, str]]:
    """The day, kind, size and description of each case in the marks made at `steps`."""
    screens = Screen.table(len(chunk.smiles))
    _screen(chunk, steps[chunk.flags[steps] & VOLS != 0], screens)
    cases = []
    for i in np.flatnonzero(screens["butterfly"]):
        step, size, x = screens[i][["step", "butterfly", "butterfly_x"]].item()
        what = f"{_name(chunk, i)}: the density is negative at {math.exp(x):.1%}F"
        cases.append((chunk.day[step], "butterfly", size, what))
    for i in np.flatnonzero(screens["calendar"]):
        step, size, x = screens[i][["step", "calendar", "calendar_x"]].item()
        what = (
            f"variance falls from {_name(chunk, i - 1)} to {_name(chunk, i)} at "
            f"{math.exp(x):.1%}F, by {size / VOL_POINT:.2f} vol points"
        )
        cases.append((chunk.day[step], "calendar", size, what))
    return cases


def _name(chunk: Chunk, smile: int | np.integer) -> str:
    tenor = chunk.smiles["tenor"][smile]
    return format_tenor(tenor) + (" AM" if tenor % UNITS == Unit.MORNING_DATE else "")


@kernel
def _screen(chunk: Chunk, steps: Array, screens: Array) -> None:
    for step in steps:
        marks = surface_at(chunk, step)
        for i in range(
            marks.first_smile, marks.end_smile if marks.timestamp == chunk.timestamp[step] else 0
        ):
            smile, screen = chunk.smiles[i], screens[i]
            screen.step = step
            if smile.day == marks.day and not smile.assumed:
                _screen_butterflies(chunk, smile, smile.expiry_clock - marks.clock, screen)
            if i > marks.first_smile:
                _screen_calendars(chunk, marks, chunk.smiles[i - 1], smile, screen)


@routine
def _screen_butterflies(chunk: Chunk, smile: Smile, time: float, screen: Screen) -> None:
    for i in range(smile.first_knot + 1, smile.end_knot):
        left, right = chunk.knots[i - 1].x, chunk.knots[i].x
        for part in range(_BETWEEN + 1):
            x = left + (right - left) * part / _BETWEEN
            vol, slope, curvature = smile_at(smile, chunk.knots, x)
            depth = -density_ratio(x, time, vol, slope, curvature)
            if depth > screen.butterfly and _in_reach(x, vol, time):
                screen.butterfly, screen.butterfly_x = depth, x


@routine
def _screen_calendars(
    chunk: Chunk, marks: Snapshot, early: Smile, late: Smile, screen: Screen
) -> None:
    """At the forward, and at the earlier smile's quotes where the later is quoted too."""
    knots, time = chunk.knots, early.expiry_clock - marks.clock
    shrink = math.sqrt(time / (late.expiry_clock - marks.clock))
    first = early.end_knot if early.assumed else early.first_knot
    spread = 0.0  # a fall within the spread cannot be traded
    for i in range(first, early.end_knot):
        if knots[i].x <= 0.0 and knots[i].ask > knots[i].bid:
            spread = knots[i].ask - knots[i].bid
    for i in range(first - 1, early.end_knot):
        x = 0.0
        if i >= first:
            x, spread = knots[i].x, knots[i].ask - knots[i].bid
            if not knots[late.first_knot].x <= x <= knots[late.end_knot - 1].x:
                continue
        vol = vol_at(chunk, marks, x, early.expiry_clock).vol
        fall = vol * shrink - vol_at(chunk, marks, x, late.expiry_clock).vol
        if (
            fall > max(screen.calendar, _LEAST_FALL)
            and not fall < spread
            and _in_reach(x, vol, time)
        ):
            screen.calendar, screen.calendar_x = fall, x


@inline
def _in_reach(x: float, vol: float, time: float) -> bool:
    return abs(x) < _REACH * vol * math.sqrt(time)


def surface_table(chunk: Chunk, step: int) -> pd.DataFrame:
    """Some of the smiles marked at `step`: `expiry`, `days`, and `strike` and `vol` in percent.

    Strikes are of the forward, and span the quotes that lie within reach.
    """
    marks = chunk.snapshots[chunk.snapshots["marked"][chunk.snapshot[step]]]
    every = np.arange(marks["first_smile"], marks["end_smile"])
    parts = []
    for i in every[np.unique(np.linspace(0, len(every) - 1, _DRAWN).round().astype(int))]:
        smile = chunk.smiles[i]
        reach = 1.5 * _REACH * smile["atm"] * math.sqrt(smile["expiry_clock"] - marks["clock"])
        quoted = chunk.knots["x"][smile["first_knot"] : smile["end_knot"]]
        low, high = quoted[[0, -1]].clip(-reach, reach) if len(quoted) > 1 else (-reach, reach)
        moneyness = np.exp(low + (high - low) * _GRID)
        samples = Sample.table(len(_GRID))
        samples["step"], samples["tenor"] = step, smile["tenor"]
        samples["strike_kind"], samples["strike"] = StrikeKind.OF_FORWARD, moneyness
        sample(chunk, samples)
        days = samples["expiry"] - chunk.days.table["date"][chunk.day[step]]
        columns = {"strike": 100 * moneyness, "vol": 100 * samples["vol"]}
        parts.append(pd.DataFrame({"expiry": _name(chunk, i), "days": days, **columns}))
    return pd.concat(parts, ignore_index=True)

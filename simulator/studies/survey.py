"""What a symbol's files hold, so that a study can say what it lacks."""

import attrs
import numpy as np

from marketdata.conventions.calendars import TRADING_DAYS
from marketdata.conventions.tenors import UNITS, Unit, parse_tenor
from marketdata.errors import InputError
from marketdata.surface.interpolation import REACH
from marketdata.surface.records import CLOSE, SPOT
from marketdata.tape.loading import Tape
from simulator.replay.notices import UNQUOTED
from simulator.results.results import Results

_WEEKS = {Unit.DAYS: 1 / 7, Unit.TRADING_DAYS: 52 / TRADING_DAYS, Unit.MONTHS: 52 / 12}


@attrs.frozen
class Survey:
    """Counted from the market's start."""

    closes: int
    fixing_days: int
    marked_apart: int  # closes whose own day's vols were marked at another spot
    smiles: int  # that came from quotes of a strike
    assumed_smiles: int  # that came from a variance-swap mark alone
    shortest: float  # the usual years to the nearest quoted expiry; 0 with no marks
    longest: float


def survey(tape: Tape, symbol: str) -> Survey:
    """Prepares the symbol's surfaces too, for the runs that follow."""
    closes = fixing_days = apart = smiles = assumed = 0
    ranges = []
    for chunk in tape.prepare([symbol]).stream([symbol]).chunks:
        flags = np.where(chunk.day >= tape.start_day, chunk.flags, 0)
        closes += int(np.count_nonzero(flags & CLOSE))
        fixing_days += len(np.unique(chunk.day[flags & (SPOT | CLOSE) == SPOT]))
        steps = np.flatnonzero(flags & CLOSE)
        marks = chunk.snapshots[chunk.snapshots["marked"][chunk.snapshot[steps]]]
        apart += int(
            np.sum((marks["day"] == chunk.day[steps]) & (marks["spot"] != chunk.spot[steps]))
        )
        marks = marks[marks["end_smile"] > marks["first_smile"]]
        near, far = chunk.smiles[marks["first_smile"]], chunk.smiles[marks["end_smile"] - 1]
        assumed += int(np.sum(near["assumed"] != 0))
        smiles += int(np.sum(near["assumed"] == 0))
        ranges.append(np.array([near["expiry_clock"], far["expiry_clock"]]) - marks["clock"])
    shortest, longest = np.median(np.hstack(ranges), axis=1) if smiles + assumed else (0.0, 0.0)
    return Survey(closes, fixing_days, apart, smiles, assumed, float(shortest), float(longest))


def weeks_in(tenor: str) -> float:
    count, unit = divmod(parse_tenor(tenor), UNITS)
    if unit not in _WEEKS or not count:
        raise InputError(f"a tenor here is a period such as 1W or 6M, not {tenor}.")
    return count * _WEEKS[Unit(unit)]


def extrapolation(symbol: str, found: Survey, tenor: str) -> list[str]:
    """A notice if options of this tenor lie well outside the quoted expiries."""
    years = weeks_in(tenor) / 52
    if found.shortest / REACH <= years <= found.longest * REACH:
        return []
    side, nearest = "shortest", found.shortest
    if years > found.longest:
        side, nearest = "longest", found.longest
    return [
        f"{symbol} has no {tenor} vols: its {tenor} options are marked at those of its {side} "
        f"expiry, about {365 * nearest:.0f} days, so their premium is not a market's."
    ]


def run_notices(results: Results) -> list[str]:
    """Those of a study's run, less the one that `extrapolation` puts more exactly."""
    return [each for each in results.notices if not each.startswith(UNQUOTED)]

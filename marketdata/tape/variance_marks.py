"""Draw the smiles of an instant's variance-swap marks, once its other marks are known."""

import math

from marketdata.compiled.jit import hook, routine
from marketdata.surface.assumed import Clues, calibrated_smile, flat_smile, stated_smile
from marketdata.surface.records import NO_SKEW, Chunk, Snapshot
from marketdata.tape.builder_input import BuilderInput

_SHORT, _LONG = 30 / 365, 93 / 365  # the tenors of the term slope
_REACH = 1.5  # the factor in time within which another tenor stands in for one of them


@hook
def assume_smiles(chunk: Chunk, inputs: BuilderInput, snapshot: Snapshot, fresh: int) -> bool:
    findings, conventions = inputs.findings[inputs.cursor.symbol], chunk.conventions
    for i in range(snapshot.first_smile, fresh):
        smile = chunk.smiles[i]
        if not smile.assumed:
            continue
        level, time = chunk.knots[smile.first_knot].quote, smile.expiry_clock - snapshot.clock
        if math.isnan(conventions.assumed_skew) and snapshot.traits & NO_SKEW:
            flat_smile(smile, level)
        elif math.isnan(conventions.assumed_skew):
            age = snapshot.day - snapshot.skew_index_day
            known = snapshot.skew_index > 0.0 and age <= conventions.stale_days
            index = snapshot.skew_index if known else math.nan
            clues = Clues(chunk.knots[smile.first_knot].vol, _term_slope(chunk, snapshot), index)
            calibrated_smile(smile, chunk.knots, level, time, clues)
            findings.indexed += known
            findings.unindexed += not known
        else:
            stated_smile(smile, chunk.knots, conventions, level, time)
        if not smile.atm > 0.0:
            return False
    return True


@routine
def _term_slope(chunk: Chunk, snapshot: Snapshot) -> float:
    """NaN without a mark near each tenor."""
    short, short_time = _nearest(chunk, snapshot, _SHORT)
    long, long_time = _nearest(chunk, snapshot, _LONG)
    return math.log(long / short) * math.log(_LONG / _SHORT) / math.log(long_time / short_time)


@routine
def _nearest(chunk: Chunk, snapshot: Snapshot, wanted: float) -> tuple[float, float]:
    """The level and the time of a variance mark, or NaN."""
    level, time, nearest = math.nan, math.nan, math.log(_REACH)
    for i in range(snapshot.first_smile, snapshot.end_smile):
        smile = chunk.smiles[i]
        left = smile.expiry_clock - snapshot.clock
        if smile.assumed and abs(math.log(left / wanted)) < nearest:
            level, time = chunk.knots[smile.first_knot].vol, left
            nearest = abs(math.log(left / wanted))
    return level, time

"""Refuse values that belie the unit which the rest of their table suggests."""

import numpy as np

from marketdata.compiled.structs import Array
from marketdata.errors import InputError
from marketdata.readers.reading import Reading
from marketdata.ticks import MAX_RATE, Kind, Ticks

_HUNDREDFOLD = (70, 140)  # with room for a day's move
_FAR = 1.5  # of spot over a strike, or the other way round


def check_rate_steps(ticks: Ticks) -> None:
    """One rate in percent among decimals would have them all divided by 100."""
    rates = ticks.take(np.isin(ticks.kind, (Kind.RATE, Kind.YIELD)))
    rates = rates.take(np.lexsort((rates.time, rates.tenor, rates.kind, rates.symbol)))
    same = ~np.diff([rates.symbol, rates.kind, rates.tenor]).any(axis=0)
    size = np.abs(rates.value)
    low, high = np.minimum(size[1:], size[:-1]), np.maximum(size[1:], size[:-1])
    stepped = (high > _HUNDREDFOLD[0] * low) & (high < _HUNDREDFOLD[1] * low)
    if (wrong := same & stepped & (100 * high > MAX_RATE)).any():
        row = int(wrong.argmax()) + 1
        before, after = 100 * rates.value[row - 1 : row + 1]
        raise InputError(
            f"{rates.where(row)}: {after:g} follows {before:g}, so percents and decimals seem "
            "mixed. Mend the column or, if all are in percent, pass --rate-unit percent."
        )


def check_strikes(reading: Reading, column: int, strikes: Array, spot: Array) -> None:
    """Strikes around 100 or 1, and none near spot, are more likely shares of it than prices."""
    known = (strikes > 0) & (spot > 0)
    strikes, spot = strikes[known], spot[known]
    if not len(strikes) or (np.abs(np.log(strikes / spot)) < np.log(_FAR)).any():
        return
    if any(strikes.min() <= whole <= strikes.max() for whole in (1, 100)):
        raise reading.fail(
            f"the strikes in {reading.headers[column]!r} are far from spot, so they may be shares "
            "of it. Import it with --strike-unit percent or --strike-unit price."
        )

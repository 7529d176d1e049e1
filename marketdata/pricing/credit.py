"""Credit with a constant hazard, spread / (1 - recovery), and a share that falls to zero."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from marketdata.compiled.jit import kernel
from marketdata.compiled.structs import Array
from marketdata.errors import InputError
from marketdata.pricing.black_76 import black_76
from marketdata.pricing.implied_vol import implied_vol

MAX_SPREAD = 2.0  # beyond it, a spread is taken to be in percent or basis points


class PutBounds(NamedTuple):
    floor: Array
    cap: Array
    implied_recovery: Array  # at which the put would be worth only its floor


@kernel
def risky_annuity(spread: float, time: float, rate: float, recovery: float) -> float:
    """The value of 1 a year, paid continuously until default or `time`.

    Protection that pays a `coupon` is worth (spread - coupon) times this.

    >>> round(risky_annuity(0.01, 5.0, 0.03, 0.4), 4)
    4.4595
    """
    decay = (rate + spread / (1 - recovery)) * time
    return time * (-math.expm1(-decay) / decay if decay else 1.0)


def credit_skew(
    spot: ArrayLike,
    strike: ArrayLike,
    time: ArrayLike,
    vol: ArrayLike,
    spread: float,
    recovery: float = 0.4,
    rate: float = 0.0,
    yield_: float = 0.0,
) -> Any:
    """The implied vol of options on a share that has `vol` until it defaults.

    >>> credit_skew(100, [50, 100], 1, 0.2, 0.01).round(3).tolist()
    [0.449, 0.22]
    """
    risky = rate + _hazard(spread, recovery)
    return _restated(spot, strike, time, vol, risky, rate, yield_)


def no_default_vol(
    spot: ArrayLike,
    strike: ArrayLike,
    time: ArrayLike,
    vol: ArrayLike,
    spread: float,
    recovery: float = 0.4,
    rate: float = 0.0,
    yield_: float = 0.0,
) -> Any:
    """The inverse of `credit_skew`. NaN where the put is worth less than its payout in default."""
    risky = rate + _hazard(spread, recovery)
    return _restated(spot, strike, time, vol, rate, risky, yield_)


def put_bounds(
    strikes: ArrayLike,
    prices: ArrayLike,
    time: float,
    spread: float,
    recovery: float = 0.4,
    rate: float = 0.0,
) -> PutBounds:
    """What American puts of one expiry may cost, beside a CDS to that date.

    A put pays its strike in default, which sets its floor. And n puts struck at K / n pay no more
    than one at K, so the higher strikes set its cap; the highest has none. The floor of a European
    put is a little lower, since it is paid later.
    """
    levels, paid = np.asarray(strikes, float), np.asarray(prices, float)
    if levels.ndim != 1 or levels.shape != paid.shape or not (np.diff(levels, prepend=0) > 0).all():
        raise InputError("give positive strikes in rising order, and a price for each.")
    annuity = risky_annuity(float(spread), float(time), float(rate), float(recovery))
    floor = levels * _hazard(spread, recovery) * annuity
    cheapest = np.fmin.accumulate((paid / levels)[::-1])[::-1]
    recoveries = 1 - levels * spread * annuity / np.where(paid > 0, paid, np.nan)
    return PutBounds(floor, levels * np.r_[cheapest[1:], np.inf], recoveries)


def _hazard(spread: float, recovery: float) -> float:
    if not (0 <= spread <= MAX_SPREAD and 0 <= recovery < 1):
        raise InputError("spread and recovery are decimals: write 100 bp as 0.01, and 40% as 0.4.")
    return spread / (1 - recovery)


def _restated(
    spot: Any, strike: Any, time: Any, vol: Any, given: float, wanted: float, yield_: float
) -> Any:
    """The vol at the `wanted` rate of a call that has `vol` at the `given` one."""
    spot, time = np.asarray(spot, float), np.asarray(time, float)
    forward, discount = spot * np.exp((given - yield_) * time), np.exp(-given * time)
    call = black_76(1, forward, strike, time, vol, discount).value
    return implied_vol(1, spot, strike, time, call, wanted, yield_)

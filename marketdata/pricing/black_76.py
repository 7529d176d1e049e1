"""Black's formula on a forward, for arrays."""

import math

import numpy as np
from numpy.typing import ArrayLike

from marketdata.compiled.jit import kernel
from marketdata.compiled.structs import Array
from marketdata.pricing.black import Greeks, discounted_black


def black_76(
    sign: ArrayLike,
    forward: ArrayLike,
    strike: ArrayLike,
    time: ArrayLike,
    vol: ArrayLike,
    discount: ArrayLike = 1.0,
) -> Greeks:
    """Calls (`sign` 1) or puts (-1) on a forward or a future, for numbers or arrays.

    Delta and gamma are to the forward, and theta leaves out interest. NaN without a positive vol.

    >>> round(float(black_76(1, 19.0, 19.0, 0.75, 0.28, math.exp(-0.075)).value), 4)
    1.7011
    """
    given = sign, forward, strike, time, vol, discount
    terms = np.empty((len(given), *np.broadcast(*given).shape))
    for row, each in enumerate(given):
        terms[row] = each
    found = np.empty((len(Greeks._fields), *terms.shape[1:]))
    _price(terms.reshape(len(terms), -1), found.reshape(len(found), -1))
    return Greeks(*found)


@kernel
def _price(terms: Array, found: Array) -> None:
    for i in range(terms.shape[1]):
        sign, forward, strike, time, vol, discount = terms[:, i]
        x = math.log(strike / forward)
        greeks = discounted_black(sign, forward, discount * strike, discount, x, time, vol)
        for j, greek in enumerate(greeks):
            found[j, i] = greek if vol > 0.0 else math.nan

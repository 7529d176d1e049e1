"""American prices and Greeks, for Python."""

import math
from collections.abc import Sequence

import numpy as np

from marketdata.compiled.jit import kernel
from marketdata.compiled.structs import Array
from marketdata.errors import InputError
from marketdata.pricing.american.pricer import american, new_dividends
from marketdata.pricing.american.terms import MAX_DIVIDENDS, Option
from marketdata.pricing.black import Greeks, interest_theta

Schedule = Sequence[tuple[float, float]]
_NO_DIVIDENDS = np.empty((0, 2))


def american_price(
    sign: float,
    spot: float,
    strike: float,
    time: float,
    vol: float,
    rate: float,
    yield_: float = 0.0,
    dividends: Schedule = (),
) -> float:
    """An American call (`sign` 1) or put (-1). For one on a future, the yield is the rate.

    Each of `dividends` is the years to an ex-date and a cash amount. `vol` is that of spot less
    the present value of those before expiry.

    >>> round(american_price(1, 80, 82, 1 / 3, 0.30, 0.06, dividends=[(0.25, 4)]), 3)
    4.386
    """
    return _checked(sign, spot, strike, time, vol, rate, yield_, dividends, False)[0]


def american_greeks(
    sign: float,
    spot: float,
    strike: float,
    time: float,
    vol: float,
    rate: float,
    yield_: float = 0.0,
    dividends: Schedule = (),
) -> Greeks:
    """As `american_price`, with the Greeks that `black_scholes` gives."""
    return Greeks(*_checked(sign, spot, strike, time, vol, rate, yield_, dividends, True))


def _checked(
    sign: float,
    spot: float,
    strike: float,
    time: float,
    vol: float,
    rate: float,
    yield_: float,
    dividends: Schedule,
    with_vega: bool,
) -> tuple[float, ...]:
    if abs(sign) != 1:
        raise InputError("sign must be 1 for a call or -1 for a put.")
    if not (spot > 0 and strike > 0 and vol > 0 and time >= 0):
        raise InputError("spot, strike and vol must be positive, and time must not be negative.")
    if not math.isfinite(spot + strike + vol + time + rate + yield_):
        raise InputError("spot, strike, time, vol, rate and yield must be finite numbers.")
    table = _NO_DIVIDENDS
    if len(dividends):
        table = _present_values(dividends, time, rate - yield_)
        if not table[:, 1].sum() < spot:
            raise InputError("the dividends are worth as much as spot, or more.")
    return _price(
        1.0 * sign, 1.0 * spot, 1.0 * strike, 1.0 * time, 1.0 * vol, 1.0 * rate, 1.0 * yield_,
        table, with_vega,
    )  # fmt: skip


def _present_values(dividends: Schedule, time: float, growth: float) -> Array:
    if not all(wait >= 0 and amount >= 0 for wait, amount in dividends):
        raise InputError("a dividend is the years to its ex-date and an amount, neither negative.")
    rows = [
        (wait / time, amount * math.exp(-growth * wait))
        for wait, amount in sorted(map(tuple, dividends))
        if wait < time and amount
    ]
    if len(rows) > MAX_DIVIDENDS:
        raise InputError(f"an American option may span at most {MAX_DIVIDENDS} dividends.")
    return np.array(rows, float).reshape(-1, 2)


@kernel
def _price(
    sign: float,
    spot: float,
    strike: float,
    time: float,
    vol: float,
    rate: float,
    yield_: float,
    table: Array,
    with_vega: bool,
) -> tuple[float, ...]:
    dividends, stock = new_dividends(), spot
    dividends.count = len(table)
    for i in range(len(table)):
        dividends.when[i], dividends.value[i] = table[i, 0], table[i, 1]
        stock -= table[i, 1]
    option = Option(sign, stock, strike, time, vol, rate * time, yield_ * time)
    (value, delta, gamma, vega, theta, vanna, volga), now = american(option, dividends, with_vega)
    theta = 0.0 if now else theta + interest_theta(value, delta, spot, rate, yield_)
    return value, delta, gamma, vega, theta, vanna, volga

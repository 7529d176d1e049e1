"""Structural models of credit, in which a firm defaults when its assets fall to its debt."""

import math
from typing import NamedTuple

import numpy as np

from marketdata.compiled.jit import kernel, routine
from marketdata.errors import InputError
from marketdata.pricing.black import black_scholes

_NODES, _WEIGHTS = (tuple(each) for each in np.polynomial.legendre.leggauss(16))
_BUMP = 1e-4
_LOWEST, _HIGHEST = 1e-8, 1e3  # barriers searched, in multiples of spot


class Firm(NamedTuple):
    assets: float
    asset_vol: float
    default_probability: float  # risk-neutral
    spread: float  # the debt's yield over the rate
    hedge: float  # the share of the equity to sell against all of the debt


class FairSpread(NamedTuple):
    spread: float
    slope: float  # its change for a rise of 1 in spot, with the assets' vol held
    default_probability: float


def merton_firm(equity: float, vol: float, debt: float, time: float, rate: float = 0.0) -> Firm:
    """Merton (1974): the equity is a call on the assets, struck at the debt that is due at `time`.

    >>> round(merton_firm(3, 0.8, 10, 1, 0.05).default_probability, 3)
    0.127
    """
    from scipy.optimize import brentq

    if not all(0 < each < math.inf for each in (equity, vol, debt, time)):
        raise InputError("equity, vol, debt and time must be positive.")
    time, owed = float(time), debt * math.exp(-rate * time)

    def solved(asset_vol: float) -> tuple[float, float]:
        """The assets that give the equity its value, and the equity's delta to them."""
        terms = float(debt), time, asset_vol, float(rate), 0.0
        ends = 0.999 * equity, 1.001 * (equity + owed)
        assets = brentq(lambda v: black_scholes(1.0, v, *terms).value - equity, *ends)
        return assets, black_scholes(1.0, assets, *terms).delta

    lowest = 0.999 * vol * equity / (equity + owed)
    asset_vol = brentq(lambda x: x * math.prod(solved(x)) - vol * equity, lowest, 1.001 * vol)
    assets, deviation = solved(asset_vol)[0], asset_vol * math.sqrt(time)
    d1 = math.log(assets / owed) / deviation + deviation / 2
    default, hedge = _normal(deviation - d1), _normal(-d1) / _normal(d1)
    loss = default - assets / owed * _normal(-d1)
    return Firm(assets, asset_vol, default, -math.log1p(-loss) / time, hedge)


@kernel
def barrier_spread(
    spot: float,
    vol: float,
    barrier: float,
    time: float,
    rate: float,
    recovery: float,
    uncertainty: float,
) -> FairSpread:
    """A CDS's fair spread when default comes at an uncertain barrier, as in CreditGrades (2002).

    `vol` is the share's. Assets are `spot` plus the `barrier`, which is per share and lognormal
    with the deviation `uncertainty`. The premium is paid continuously.

    >>> round(1e4 * barrier_spread(100.0, 0.4, 50.0, 5.0, 0.05, 0.5, 0.3).spread)
    132
    """
    asset_vol, step = vol * spot / (spot + barrier), _BUMP * spot
    terms = asset_vol, time, rate, uncertainty
    up, down = _hazard((spot + step) / barrier, *terms), _hazard((spot - step) / barrier, *terms)
    return FairSpread(
        (1 - recovery) * _hazard(spot / barrier, *terms),
        (1 - recovery) * (up - down) / (2 * step),
        _default_by(spot / barrier, asset_vol, time, uncertainty),
    )


@kernel
def implied_barrier(
    spot: float,
    vol: float,
    spread: float,
    time: float,
    rate: float,
    recovery: float,
    uncertainty: float,
) -> float:
    """The lowest barrier at which `barrier_spread` gives `spread`; NaN where none does."""
    low, ratio, gap = _LOWEST, 2.0, math.nan
    while ratio > 1 + 1e-10 and low < _HIGHEST:  # double it until it passes, and then bisect
        cushion = 1 / (low * ratio)
        hazard = _hazard(cushion, vol * cushion / (cushion + 1), time, rate, uncertainty)
        gap = (1 - recovery) * hazard / spread - 1
        low *= ratio if gap < 0 else 1.0
        ratio = ratio if gap < 0 and ratio == 2.0 else math.sqrt(ratio)
    return spot * low if abs(gap) < 1e-6 else math.nan


@kernel
def _normal(x: float) -> float:
    return 0.5 * math.erfc(-x / math.sqrt(2.0))


@routine
def _default_by(cushion: float, asset_vol: float, time: float, uncertainty: float) -> float:
    """`cushion` is spot over the barrier."""
    distance = math.log1p(cushion) + uncertainty**2
    deviation = math.sqrt(asset_vol**2 * time + uncertainty**2)
    mirrored = math.exp(distance) * _normal(-deviation / 2 - distance / deviation)
    return _normal(deviation / 2 - distance / deviation) + mirrored


@routine
def _hazard(
    cushion: float, asset_vol: float, time: float, rate: float, uncertainty: float
) -> float:
    """The value of 1 paid at default, over that of 1 a year paid until then."""
    riskless = lost = 0.0
    for i in range(len(_NODES)):
        root = (_NODES[i] + 1) / 2  # in sqrt(t), which puts more nodes where survival bends
        weight = _WEIGHTS[i] * root * time * math.exp(-rate * time * root**2)
        riskless += weight
        lost += weight * _default_by(cushion, asset_vol, time * root**2, uncertainty)
    at_end = math.exp(-rate * time) * _default_by(cushion, asset_vol, time, uncertainty)
    return (at_end + rate * lost) / (riskless - lost)

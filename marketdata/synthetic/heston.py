"""Heston's stochastic variance."""

import functools
import math
from typing import NamedTuple

import attrs
import numpy as np
from scipy.interpolate import CubicSpline

from marketdata.compiled.jit import kernel
from marketdata.compiled.structs import Array
from marketdata.synthetic.draws import Draws, walk
from marketdata.synthetic.fourier import STRIKES, TENORS, smile_vols, tenor_years
from marketdata.synthetic.model import Grid, Model, Paths, Sampler, as_tuple, between

_LEVELS = 3.0 * np.linspace(0, 1, 21) ** 2  # the instantaneous vols whose smiles are tabulated


class _Dynamics(NamedTuple):
    level: float  # the long-run variance
    reversion: float
    vol_of_vol: float
    correlation: float


@attrs.frozen(kw_only=True)
class Heston(Model):
    """dv = reversion (long_vol^2 - v) dt + vol_of_vol sqrt(v) dW, from v = vol^2.

    Options are marked on the model's own smile at `tenors`, raised by `premium`.
    """

    vol: float = attrs.field(default=0.2, validator=between(0.01, 2))
    long_vol: float | None = attrs.field(default=None, validator=between(0.01, 2))
    reversion: float = attrs.field(default=2.0, validator=between(0.01, 100))
    vol_of_vol: float = attrs.field(default=0.4, validator=between(0.001, 3))
    correlation: float = attrs.field(default=-0.7, validator=between(-0.99, 0.99))
    premium: float = attrs.field(default=0.0, validator=between(0, 1))
    tenors: tuple[str, ...] = attrs.field(default=TENORS, converter=as_tuple)

    def sampler(self, grid: Grid) -> Sampler:
        level, steps = (self.long_vol or self.vol) ** 2, len(grid.years)
        dynamics = _Dynamics(
            *map(float, (level, self.reversion, self.vol_of_vol, self.correlation))
        )
        smiles = np.hstack([_smiles(dynamics, time) for time in tenor_years(self.tenors)])
        log_vols = CubicSpline(_LEVELS, np.log(smiles))

        def draw(draws: Draws) -> Paths:
            moves, variances = draws.normals(0, steps), np.empty((draws.count, steps + 1))
            variances[:, 0] = self.vol**2
            _evolve(dynamics, grid.years, draws.normals(1, steps), variances, moves)
            spots = walk(self.spot, grid.growth, np.ones(steps), moves)
            vols = np.exp(log_vols(np.minimum(np.sqrt(variances), _LEVELS[-1]))) + self.premium
            return Paths(spots[:, None], vols[:, None])

        quotes = tuple((tenor, strike) for tenor in self.tenors for strike in STRIKES)
        return Sampler((self.symbol,), quotes, draw)


@kernel
def _evolve(model: _Dynamics, years: Array, shocks: Array, variances: Array, moves: Array) -> None:
    """Andersen's quadratic-exponential scheme. `moves` go in as normals, and out as log returns."""
    level, reversion, vol_of_vol, correlation = model
    for path in range(len(variances)):
        for i in range(len(years)):
            old, shock, kept = variances[path, i], shocks[path, i], math.exp(-reversion * years[i])
            mean = level + (old - level) * kept
            spread = vol_of_vol**2 * (1 - kept) / reversion * (old * kept + level * (1 - kept) / 2)
            ratio = spread / mean**2
            if ratio <= 1.5:
                shift = 2 / ratio - 1 + math.sqrt(2 / ratio * (2 / ratio - 1))
                new = mean / (1 + shift) * (math.sqrt(shift) + shock) ** 2
            else:
                positive, tail = 2 / (ratio + 1), math.erfc(shock / math.sqrt(2)) / 2
                new = mean / positive * max(math.log(positive / tail), 0.0)
            total = (old + new) / 2 * years[i]
            # The integral of sqrt(v) dW, from the surprise alone so that its mean is exactly 0.
            driven = (new - mean) * (1 + reversion * years[i] / 2) / vol_of_vol
            free = math.sqrt((1 - correlation**2) * total) * moves[path, i]
            variances[path, i + 1], moves[path, i] = new, correlation * driven + free - total / 2


@functools.lru_cache(maxsize=256)
def _smiles(model: _Dynamics, time: float) -> Array:
    """One tenor's smile at each of `_LEVELS`."""
    level, reversion, vol_of_vol, correlation = model
    variance = _LEVELS**2

    def characteristic(u: Array) -> Array:  # in the form that stays on one branch of the log
        pull = reversion - 1j * correlation * vol_of_vol * u
        root = np.sqrt(pull**2 + vol_of_vol**2 * u * (u + 1j))
        slope, decay = -u * (u + 1j) / (pull + root), np.exp(-root * time)
        ratio = vol_of_vol**2 * slope / (pull + root)
        bend = 2 * np.log((1 - ratio * decay) / (1 - ratio)) / vol_of_vol**2
        now = variance[:, None] * slope * (1 - decay) / (1 - ratio * decay)
        return np.exp(reversion * level * (slope * time - bend) + now)

    expected = level * time - (variance - level) * math.expm1(-reversion * time) / reversion
    return smile_vols(characteristic, expected, time)

"""Heston's stochastic variance."""

import functools
import math
from typing import NamedTuple

import attrs
import numpy as np
from scipy.interpolate import CubicSpline

from marketdata.compiled.jit import kernel
from marketdata.compiled.structs import Array
from marketdata.compiled.vectormath import choose
from marketdata.synthetic import smiles
from marketdata.synthetic.draws import Draws, walk_by_step
from marketdata.synthetic.model import Grid, Model, Paths, Sampler, as_tuple, between

_LEVELS = 3.0 * np.linspace(0, 1, 33) ** 2  # the instantaneous vols whose smiles are worked out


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
    tenors: tuple[str, ...] = attrs.field(default=smiles.TENORS, converter=as_tuple)

    def sampler(self, grid: Grid) -> Sampler:
        level, steps = (self.long_vol or self.vol) ** 2, len(grid.years)
        dynamics = _Dynamics(
            *map(float, (level, self.reversion, self.vol_of_vol, self.correlation))
        )
        times = smiles.tenor_years(grid, self.tenors)
        table = np.hstack([_table(dynamics, time) for time in times]) + self.premium

        def draw(draws: Draws) -> Paths:
            moves, variances = draws.by_step(0, steps), np.empty((steps + 1, draws.count))
            variances[0] = self.vol**2
            _evolve(dynamics, grid.years, draws.by_step(1, steps), variances, moves)
            spots = walk_by_step(self.spot, grid.growth, moves)
            rows = np.sqrt(variances, out=variances)
            rows *= smiles.ROWS_A_VOL
            return Paths(spots, table, rows[:, None])

        return Sampler((self.symbol,), smiles.quotes_at(self.tenors), draw)


@kernel
def _evolve(model: _Dynamics, years: Array, shocks: Array, variances: Array, moves: Array) -> None:
    """Andersen's quadratic-exponential scheme. `moves` go in as normals, and out as log returns."""
    level, reversion, vol_of_vol, correlation = model
    for i in range(len(years)):
        old, new, shock, move, time = variances[i], variances[i + 1], shocks[i], moves[i], years[i]
        kept = math.exp(-reversion * time)
        scale, least = vol_of_vol**2 * (1 - kept) / reversion, level * (1 - kept) / 2
        for path in range(len(old)):
            mean = level + (old[path] - level) * kept
            inverse = 2 * mean * mean / (scale * (old[path] * kept + least))
            shift = inverse - 1 + math.sqrt(abs(inverse * (inverse - 1)))
            root = math.sqrt(abs(shift)) + shock[path]
            new[path] = choose(inverse >= 4 / 3, mean / (1 + shift) * root * root, -inverse)
        for path in range(len(old)):
            if new[path] < 0.0:  # near zero, which is too rare to be worth its lanes
                mean, positive = level + (old[path] - level) * kept, 2 / (1 - 2 / new[path])
                tail = math.erfc(shock[path] / math.sqrt(2)) / 2
                new[path] = mean / positive * max(math.log(positive / tail), 0.0)
        for path in range(len(old)):
            total = (old[path] + new[path]) / 2 * time
            # The integral of sqrt(v) dW, from the surprise alone so that its mean is exactly 0.
            surprise = new[path] - (level + (old[path] - level) * kept)
            driven = surprise * ((1 + reversion * time / 2) / vol_of_vol)
            free = math.sqrt((1 - correlation * correlation) * total) * move[path]
            move[path] = correlation * driven + free - total / 2


@functools.lru_cache(maxsize=64)
def _table(model: _Dynamics, time: float) -> Array:
    """One tenor's smile at each of `ROW_VOLS`."""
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
    vols = smiles.fourier_vols(characteristic, expected, time)
    return np.exp(CubicSpline(_LEVELS, np.log(vols))(smiles.ROW_VOLS))

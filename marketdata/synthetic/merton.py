"""Merton's jump diffusion."""

import functools
import math

import attrs
import numpy as np
from scipy.special import pdtr

from marketdata.compiled.structs import Array
from marketdata.synthetic.draws import Draws, walk
from marketdata.synthetic.fourier import STRIKES, TENORS, smile_vols, tenor_years
from marketdata.synthetic.model import (
    FLAT,
    MAX_VOL,
    Grid,
    Model,
    Paths,
    Sampler,
    as_tuple,
    between,
    is_vol,
)


@attrs.frozen(kw_only=True)
class Merton(Model):
    """Diffusion at `vol`, and `jumps` a year whose log size is normal: `jump_mean`, `jump_std`.

    Options are marked on the model's own smile at `tenors`, or flat at `implied` if it is given.
    """

    vol: float = attrs.field(default=0.15, validator=between(0.01, MAX_VOL))
    jumps: float = attrs.field(default=1.0, validator=between(0, 1000))
    jump_mean: float = attrs.field(default=-0.1, validator=between(-2, 2))
    jump_std: float = attrs.field(default=0.05, validator=between(0, 2))
    implied: float | None = attrs.field(default=None, validator=is_vol)
    tenors: tuple[str, ...] = attrs.field(default=TENORS, converter=as_tuple)

    def sampler(self, grid: Grid) -> Sampler:
        steps, expected = len(grid.years), self.jumps * grid.years
        means = grid.growth - (self.vol**2 / 2 + self.jumps * self._mean_jump) * grid.years
        if self.implied is None:
            quotes = tuple((tenor, strike) for tenor in self.tenors for strike in STRIKES)
            vols = np.concatenate([self._smile(time) for time in tenor_years(self.tenors)])
        else:
            quotes, vols = FLAT, np.array(self.implied)

        @functools.cache
        def at_most(count: int) -> Array:
            return pdtr(count, expected)

        def draw(draws: Draws) -> Paths:
            uniforms = draws.uniforms(1, steps)
            counts, count = np.zeros_like(uniforms), 0
            while (more := uniforms > at_most(count)).any():
                counts, count = counts + more, count + 1
            moves = self.vol * np.sqrt(grid.years) * draws.normals(0, steps)[:, :steps]
            moves += self.jump_mean * counts
            moves += self.jump_std * np.sqrt(counts) * draws.normals(2, steps)[:, :steps]
            return Paths(walk(self.spot, means, np.ones(steps), moves)[:, None], vols)

        return Sampler((self.symbol,), quotes, draw)

    @property
    def _mean_jump(self) -> float:
        return math.expm1(self.jump_mean + self.jump_std**2 / 2)

    def _smile(self, time: float) -> Array:
        def characteristic(u: Array) -> Array:
            jump = np.exp(1j * u * self.jump_mean - (u * self.jump_std) ** 2 / 2) - 1
            diffusion = -(self.vol**2) * u * (u + 1j) / 2
            return np.exp(time * (diffusion + self.jumps * (jump - 1j * u * self._mean_jump)))

        variance = self.vol**2 + self.jumps * (self.jump_mean**2 + self.jump_std**2)
        return smile_vols(characteristic, np.array([variance * time]), time)[0]

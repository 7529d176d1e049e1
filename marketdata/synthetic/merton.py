"""Merton's jump diffusion."""

import functools
import math
from typing import NamedTuple

import attrs
import numpy as np

from marketdata.compiled.jit import kernel
from marketdata.compiled.structs import Array
from marketdata.synthetic import smiles
from marketdata.synthetic.draws import Draws, walk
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


class _Jumps(NamedTuple):
    rate: float
    mean: float
    std: float

    @property
    def growth(self) -> float:
        """Of spot at a jump, on average."""
        return math.expm1(self.mean + self.std**2 / 2)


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
    tenors: tuple[str, ...] = attrs.field(default=smiles.TENORS, converter=as_tuple)

    def sampler(self, grid: Grid) -> Sampler:
        steps, scales = len(grid.years), self.vol * np.sqrt(grid.years)
        jumps = _Jumps(*map(float, (self.jumps, self.jump_mean, self.jump_std)))
        expected = self.jumps * grid.years
        means = grid.growth - (self.vol**2 / 2 + self.jumps * jumps.growth) * grid.years
        if self.implied is None:
            quotes, times = smiles.quotes_at(self.tenors), smiles.tenor_years(grid, self.tenors)
            vols = np.concatenate([_smile(self.vol, jumps, time) for time in times])
        else:
            quotes, vols = FLAT, np.array(self.implied)

        def draw(draws: Draws) -> Paths:
            moves, sizes = draws.normals(0, steps), draws.normals(2, steps)
            _jump(
                jumps, expected, np.exp(-expected), scales, draws.uniforms(1, steps), sizes, moves
            )
            return Paths(walk(self.spot, means, np.ones(steps), moves)[:, None], vols)

        return Sampler((self.symbol,), quotes, draw, moving=False)


@kernel
def _jump(
    jumps: _Jumps,
    expected: Array,
    calm: Array,
    scales: Array,
    uniforms: Array,
    sizes: Array,
    moves: Array,
) -> None:
    """`moves` go in as normals, and out as log returns. `calm` is a step's chance of no jump."""
    for path in range(len(moves)):
        for i in range(len(scales)):
            moves[path, i] *= scales[i]
            count, chance, at_most = 0, calm[i], calm[i]
            while uniforms[path, i] > at_most and chance > 0.0:
                count += 1
                chance *= expected[i] / count
                at_most += chance
            if count:
                moves[path, i] += jumps.mean * count + jumps.std * math.sqrt(count) * sizes[path, i]


@functools.lru_cache(maxsize=64)
def _smile(vol: float, jumps: _Jumps, time: float) -> Array:
    def characteristic(u: Array) -> Array:
        jump = np.exp(1j * u * jumps.mean - (u * jumps.std) ** 2 / 2) - 1
        diffusion = -(vol**2) * u * (u + 1j) / 2
        return np.exp(time * (diffusion + jumps.rate * (jump - 1j * u * jumps.growth)))

    variance = vol**2 + jumps.rate * (jumps.mean**2 + jumps.std**2)
    return smiles.fourier_vols(characteristic, np.array([variance * time]), time)[0]

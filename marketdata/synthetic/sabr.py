"""The SABR model of Hagan, Kumar, Lesniewski and Woodward (Managing Smile Risk, 2002)."""

import functools
import math
from typing import NamedTuple

import attrs
import numpy as np

from marketdata.compiled.jit import kernel
from marketdata.compiled.structs import Array
from marketdata.compiled.vectormath import choose, exp, log
from marketdata.synthetic import smiles
from marketdata.synthetic.draws import Draws, walk_by_step
from marketdata.synthetic.model import MAX_VOL, Grid, Model, Paths, Sampler, as_tuple, between
from marketdata.synthetic.smiles import LOWEST_VOL, ROWS_A_VOL


class _Dynamics(NamedTuple):
    beta: float
    vol_of_vol: float
    correlation: float


@attrs.frozen(kw_only=True)
class Sabr(Model):
    """dF = a F^beta dZ and da = vol_of_vol a dW. `vol` is the opening a F^(beta - 1).

    Options are marked by Hagan's formula at `tenors`, raised by `premium`.
    """

    vol: float = attrs.field(default=0.2, validator=between(0.01, 2))
    beta: float = attrs.field(default=1.0, validator=between(0, 1))
    vol_of_vol: float = attrs.field(default=0.6, validator=between(0.001, 5))
    correlation: float = attrs.field(default=-0.5, validator=between(-0.99, 0.99))
    premium: float = attrs.field(default=0.0, validator=between(0, 1))
    tenors: tuple[str, ...] = attrs.field(default=smiles.TENORS, converter=as_tuple)

    def sampler(self, grid: Grid) -> Sampler:
        dynamics = _Dynamics(*map(float, (self.beta, self.vol_of_vol, self.correlation)))
        steps, times = len(grid.years), smiles.tenor_years(grid, self.tenors)
        table = np.hstack([_table(dynamics, self.vol, time) for time in times]) + self.premium

        def draw(draws: Draws) -> Paths:
            moves, vols = draws.by_step(0, steps), np.empty((steps + 1, draws.count))
            vols[0] = self.vol
            _evolve(dynamics, grid.years, draws.by_step(1, steps), vols, moves)
            spots = walk_by_step(self.spot, grid.growth, moves)
            vols *= ROWS_A_VOL
            return Paths(spots, table, vols[:, None])

        notices = []
        if max(times) > (reach := 0.5 / self.vol_of_vol**2):
            notices.append(
                f"With this vol_of_vol, Hagan's formula misprices SABR's options beyond about "
                f"{reach:.2g} years, so their marks are not fair."
            )
        return Sampler((self.symbol,), smiles.quotes_at(self.tenors), draw, (), tuple(notices))


@kernel
def _evolve(model: _Dynamics, years: Array, shocks: Array, vols: Array, moves: Array) -> None:
    """An exact step in a, and an Euler step in F^(1 - beta), whose vol does not depend on F.

    `vols` are lognormal ones. `moves` go in as normals, and out as log returns.
    """
    beta, vol_of_vol, correlation = model
    power = 1 - beta
    for i in range(len(years)):
        old, new, shock, move, time = vols[i], vols[i + 1], shocks[i], moves[i], years[i]
        deviation = vol_of_vol * math.sqrt(time)
        for path in range(len(old)):
            vol, growth = old[path], exp(deviation * (shock[path] - deviation / 2))
            total = vol * vol * time * (1 + growth * growth) / 2
            change = correlation / vol_of_vol * vol * (growth - 1) - beta * total / 2
            change += math.sqrt((1 - correlation * correlation) * total) * move[path]
            factor = max(1 + power * change, 0.1)
            move[path] = choose(power > 1e-6, log(factor) / power, change)
            new[path] = min(max(vol * growth / factor, LOWEST_VOL), MAX_VOL)


@functools.lru_cache(maxsize=64)
def _table(model: _Dynamics, opening: float, time: float) -> Array:
    beta, nu, rho = model

    def calls(level: Array, x: Array) -> Array:  # their (2.17), on a forward of 1
        y = (1 - beta) * x
        vol = level * np.exp(-y / 2)
        z = -nu / vol * x
        chi = np.log((np.sqrt(1 - 2 * rho * z + z * z) + z - rho) / (1 - rho))
        shape = np.where(np.abs(z) < 1e-6, 1 - rho * z / 2, z / chi) / (1 + y**2 / 24 + y**4 / 1920)
        ageing = ((1 - beta) * vol) ** 2 + 6 * rho * beta * nu * vol + (2 - 3 * rho**2) * nu**2
        return smiles.black_calls(x, vol * shape * (1 + ageing * time / 24) * math.sqrt(time))

    return smiles.proportional_table(calls, opening, time)

"""Local vol: the vol of spot is a fixed function of spot.

Paths and prices are worked out in y, the integral of dx / vol(x), which moves as a Brownian motion
with a drift (Lamperti's transform). Here x = ln(S/F), with F the opening forward to that time.
"""

import functools
import math
from typing import NamedTuple

import attrs
import numpy as np
from scipy.interpolate import CubicSpline

from marketdata.compiled.jit import kernel
from marketdata.compiled.structs import Array
from marketdata.synthetic import smiles
from marketdata.synthetic.draws import Draws, walk_by_step
from marketdata.synthetic.model import Grid, Model, Paths, Sampler, as_tuple, between

_RANGE = math.log(5.0)  # local vol stays within this factor of `vol`
_REACH, _ROWS = 30.0, 100.0  # the tables span this much y either side, with so many rows a unit
_Y = np.arange(-_REACH * _ROWS, _REACH * _ROWS + 1) / _ROWS
_FINE = 10  # a tree's nodes to a standard deviation
_WIDE = 7  # and its standard deviations either side


class _Shape(NamedTuple):
    vol: float
    skew: float
    convexity: float

    def at(self, x: Array) -> Array:
        """The parabola whose harmonic mean has this skew and convexity (Berestycki, Busca and
        Florent, 2002), bent smoothly into its range.
        """
        ratio = (1 + self.skew * x / self.vol) ** 2 + 1.5 * self.convexity * (x / self.vol) ** 2
        return self.vol * np.exp(_RANGE * np.tanh(np.log(ratio + 1e-300) / _RANGE))


@attrs.frozen(kw_only=True)
class LocalVol(Model):
    """Short-dated options open on the smile vol + skew x + convexity x^2 / (2 vol).

    Options are marked on the model's own smile at `tenors`, raised by `premium`.
    """

    vol: float = attrs.field(default=0.2, validator=between(0.01, 1))
    skew: float = attrs.field(default=-0.4, validator=between(-2, 2))
    convexity: float = attrs.field(default=0.1, validator=between(0, 2))
    premium: float = attrs.field(default=0.0, validator=between(0, 1))
    tenors: tuple[str, ...] = attrs.field(default=smiles.TENORS, converter=as_tuple)

    def sampler(self, grid: Grid) -> Sampler:
        shape, steps = _Shape(self.vol, self.skew, self.convexity), len(grid.years)
        table = np.hstack([_table(shape, time) for time in smiles.tenor_years(grid, self.tenors)])
        table += self.premium
        x = _x_of(shape)(_Y)
        vols = shape.at(x)
        drift = -(vols + np.gradient(np.log(vols), _Y)) / 2

        def draw(draws: Draws) -> Paths:
            moves, rows = draws.by_step(0, steps), np.empty((steps + 1, draws.count))
            rows[0] = _REACH * _ROWS
            _evolve(x, drift, grid.years, rows, moves)
            spots = walk_by_step(self.spot, grid.growth, moves)
            return Paths(spots, table, rows[:, None])

        return Sampler((self.symbol,), smiles.quotes_at(self.tenors), draw)


@kernel
def _evolve(x: Array, drift: Array, years: Array, rows: Array, moves: Array) -> None:
    """Heun's scheme, in rows of the tables. `moves` go in as normals, and out as log returns."""
    last = len(x) - 2.0
    for i in range(len(years)):
        time, root = years[i] * _ROWS, math.sqrt(years[i]) * _ROWS
        for path in range(rows.shape[1]):
            old, shock = rows[i, path], root * moves[i, path]
            low = np.uint64(min(max(old, 0.0), last))
            ahead = np.uint64(min(max(old + 0.5 + shock + time * drift[low], 0.0), last))
            here = drift[np.uint64(min(max(old + 0.5, 0.0), last))]
            new = rows[i + 1, path] = old + shock + time * (here + drift[ahead]) / 2
            high, one = np.uint64(min(max(new, 0.0), last)), np.uint64(1)
            before = x[low] + (old - low) * (x[low + one] - x[low])
            moves[i, path] = x[high] + (new - high) * (x[high + one] - x[high]) - before


@functools.lru_cache(maxsize=16)
def _x_of(shape: _Shape) -> CubicSpline:
    x = shape.vol / 10 * np.sinh(np.linspace(-9, 9, 8001))  # past any y that a tree reaches
    y = CubicSpline(x, 1 / shape.at(x)).antiderivative()
    return CubicSpline(y(x) - y(0.0), x)


@functools.lru_cache(maxsize=64)
def _table(shape: _Shape, time: float) -> Array:
    """One tenor's smile at each of `_Y`, from a trinomial tree around each of some of them."""
    starts = np.sinh(np.linspace(-1, 1, 61) * math.asinh(_REACH))
    middle, steps = _FINE * _WIDE, 3 * _FINE**2
    nodes = _x_of(shape)(starts[:, None] + np.arange(-middle, middle + 1) * time**0.5 / _FINE)
    vols, x = shape.at(nodes), nodes - nodes[:, middle, None]
    rise, fall = np.expm1(np.diff(x)[:, 1:]), -np.expm1(-np.diff(x)[:, :-1])
    # Each step keeps the forward, and has the variance of the vol over the nodes that it spans.
    variance = vols[:, 1:-1] ** (4 / 3) * (vols[:, :-2] * vols[:, 2:]) ** (1 / 3) * time / steps
    up, down = variance / (rise * (rise + fall)), variance / (fall * (rise + fall))
    mass = np.zeros(x.shape)
    mass[:, middle] = 1.0
    for _ in range(steps):
        risen, fallen = up * mass[:, 1:-1], down * mass[:, 1:-1]
        mass[:, 1:-1] -= risen + fallen
        mass[:, 2:] += risen
        mass[:, :-2] += fallen
    strikes = np.exp(x)
    puts = strikes * mass.cumsum(axis=1) - (strikes * mass).cumsum(axis=1)
    puts += mass * np.gradient(strikes, axis=1) / 12  # Euler-Maclaurin's term for the kink
    curves = [CubicSpline(*each) for each in zip(x, puts, strict=True)]

    def calls(at: Array) -> Array:
        return np.array([curve(row) for curve, row in zip(curves, at, strict=True)]) - np.expm1(at)

    quoted = smiles.quoted_vols(calls, vols[:, middle], time)
    return np.exp(CubicSpline(starts, np.log(quoted))(_Y))

"""Rough Bergomi (Bayer, Friz and Gatheral, Pricing under rough volatility, 2016).

Paths follow the hybrid scheme of Bennedsen, Lunde and Pakkanen: the kernel is exact over the latest
step, and a sum of exponentials before it. So a step costs the same however long the path is.
"""

import functools
import math
from typing import NamedTuple

import attrs
import numpy as np
from scipy.linalg import toeplitz
from scipy.special import ndtri

from marketdata.compiled.jit import inline, kernel, routine
from marketdata.compiled.structs import Array
from marketdata.compiled.vectormath import choose, exp, scaled_tail
from marketdata.conventions.tenors import MAX_YEARS
from marketdata.synthetic import smiles
from marketdata.synthetic.draws import Draws, walk_by_step
from marketdata.synthetic.model import Grid, Model, Paths, Sampler, as_tuple, between
from marketdata.synthetic.smiles import ROWS_A_VOL

_TILE = 128  # paths whose factors stay in the nearest cache
_TABLE_PATHS = 1 << 14
_TABLE_STEPS = 252  # at most, in a tenor


class _Dynamics(NamedTuple):
    hurst: float
    vol_of_vol: float
    correlation: float

    def latest(self, step: Array) -> tuple[Array, Array]:
        """What a step adds to ln v: by its own normal, and by an independent one."""
        whole, share = self.vol_of_vol * step**self.hurst, 2 * self.hurst / (self.hurst + 0.5) ** 2
        return whole * math.sqrt(share), whole * math.sqrt(1 - share)


class _Scheme(NamedTuple):
    """Rows are steps, or the instants after them. A node is a time ahead; the first is now."""

    root: Array  # of a step's years
    own: Array  # as `_Dynamics.latest`
    other: Array
    kept: Array  # by step and factor
    added: Array
    earlier: Array  # the loadings of ln v on the factors as they were before the step
    loadings: Array  # of ln forward variance, by node and factor
    means: Array  # and its mean, by instant and node
    weights: Array  # of forward variance, by tenor and node
    variance: float  # at the start
    correlation: float


@attrs.frozen(kw_only=True)
class RoughBergomi(Model):
    """Variance is lognormal with mean `vol`^2: ln v is `vol_of_vol` times a Riemann-Liouville
    process of variance t^(2 hurst). Options are marked on its own smile, raised by `premium`.
    """

    vol: float = attrs.field(default=0.2, validator=between(0.01, 1))
    hurst: float = attrs.field(default=0.1, validator=between(0.01, 0.5))
    vol_of_vol: float = attrs.field(default=1.9, validator=between(0, 4))
    correlation: float = attrs.field(default=-0.9, validator=between(-0.99, 0.5))
    premium: float = attrs.field(default=0.0, validator=between(0, 1))
    tenors: tuple[str, ...] = attrs.field(default=smiles.TENORS, converter=as_tuple)

    def sampler(self, grid: Grid) -> Sampler:
        model = _Dynamics(*map(float, (self.hurst, self.vol_of_vol, self.correlation)))
        steps, step = len(grid.years), smiles.tenor_years(grid, ["1B"])[0] / self.steps_per_day
        times = smiles.tenor_years(grid, self.tenors)
        tables, shares = zip(*(_table(model, self.vol, time, step) for time in times), strict=True)
        table = np.hstack(tables) + self.premium
        nodes = np.r_[0.0, step * 2.0 ** np.arange(math.ceil(math.log2(max(times) / step)) + 1)]
        weights = np.array([_on_nodes(nodes, *each) for each in zip(times, shares, strict=True)])
        scheme = _scheme(model, self.vol, grid.years, nodes, weights)

        def draw(draws: Draws) -> Paths:
            moves, shocks, others = (draws.by_step(stream, steps) for stream in range(3))
            rows = np.empty((steps + 1, len(times), draws.count))
            rows[0] = ROWS_A_VOL * self.vol
            factors, forward = (np.empty((count, _TILE)) for count in scheme.loadings.shape[::-1])
            _evolve(scheme, shocks, others, factors, forward, rows, moves)
            return Paths(walk_by_step(self.spot, grid.growth, moves), table, rows)

        return Sampler((self.symbol,), smiles.quotes_at(self.tenors), draw)


def _on_nodes(nodes: Array, time: float, shares: Array) -> Array:
    """The shares of a tenor's even steps, moved to the nodes by interpolation in log time."""
    ahead = np.arange(len(shares)) * time / len(shares)
    at, known = np.log(ahead + nodes[1] / 2), np.log(nodes + nodes[1] / 2)
    return np.array([shares @ np.interp(at, known, unit) for unit in np.eye(len(nodes))])


def _scheme(model: _Dynamics, vol: float, years: Array, nodes: Array, weights: Array) -> _Scheme:
    hurst, eta = model.hurst, model.vol_of_vol
    shortest, longest = nodes[1] / 2, 2.0 * MAX_YEARS
    rates = np.geomspace(0.1 / longest, 2 / shortest, round(math.log(longest / shortest)) + 2)
    lags = np.geomspace(shortest, longest, 200)[:, None]
    fit = np.exp(-rates * lags) / lags ** (hurst - 0.5)
    sizes = eta * math.sqrt(2 * hurst) * np.linalg.lstsq(fit, np.ones(len(lags)))[0]
    decay = np.maximum(rates * years[:, None], 1e-300)
    variance = (np.cumsum(years)[:, None] + nodes) ** (2 * hurst) - nodes ** (2 * hurst)
    return _Scheme(
        np.sqrt(years),
        *model.latest(years),
        kept=np.exp(-decay),
        added=-np.expm1(-decay) / decay * np.sqrt(years)[:, None],
        earlier=sizes * np.exp(-decay),
        loadings=sizes * np.exp(-rates * nodes[:, None]),
        means=2 * math.log(vol) - eta**2 / 2 * variance,
        weights=weights,
        variance=float(vol) ** 2,
        correlation=model.correlation,
    )


@kernel
def _evolve(
    scheme: _Scheme,
    shocks: Array,
    others: Array,
    factors: Array,
    forward: Array,
    rows: Array,
    moves: Array,
) -> None:
    """`moves` go in as normals, and out as log returns. The last index is the path."""
    rho, now = scheme.correlation, forward[0]
    for first in range(0, moves.shape[1], _TILE):
        end = min(first + _TILE, moves.shape[1])
        for path in range(_TILE):
            now[path] = scheme.variance
            for j in range(len(factors)):
                factors[j, path] = 0.0
        for i in range(len(moves)):
            shock, other, move = shocks[i, first:end], others[i, first:end], moves[i, first:end]
            root, own_size, other_size = scheme.root[i], scheme.own[i], scheme.other[i]
            for path in range(len(move)):
                deviation = math.sqrt(now[path]) * root
                normal = rho * shock[path] + math.sqrt(1 - rho * rho) * move[path]
                move[path] = deviation * (normal - deviation / 2)
                now[path] = own_size * shock[path] + other_size * other[path]
            _roll_curve(scheme, i, shock, factors, forward)
            for tenor in range(len(scheme.weights)):
                row = rows[i + 1, tenor, first:end]
                _fill(row, 0.0)
                _add_weighted(row, scheme.weights[tenor], forward)
                for path in range(len(row)):
                    row[path] = ROWS_A_VOL * math.sqrt(row[path])


@inline
def _roll_curve(scheme: _Scheme, step: int, shock: Array, factors: Array, forward: Array) -> None:
    """The first node comes with the step's own part of its log, and the others with nothing."""
    _add_weighted(forward[0, : len(shock)], scheme.earlier[step], factors)
    for j in range(len(factors)):
        factor, kept, added = factors[j], scheme.kept[step, j], scheme.added[step, j]
        for path in range(len(shock)):
            factor[path] = kept * factor[path] + added * shock[path]
    for node in range(len(forward)):
        level, mean = forward[node, : len(shock)], scheme.means[step, node]
        if node:
            _fill(level, 0.0)
            _add_weighted(level, scheme.loadings[node], factors)
        for path in range(len(level)):
            level[path] = exp(level[path] + mean)


@inline
def _fill(row: Array, value: float) -> None:
    for path in range(len(row)):
        row[path] = value


@routine
def _add_weighted(total: Array, weights: Array, parts: Array) -> None:
    """Four rows of `parts` at a time, which spares loading and storing the total."""
    last = len(weights) - 1
    for j in range(0, len(weights), 4):
        k, m, n = min(j + 1, last), min(j + 2, last), min(j + 3, last)
        a, b, c, d = weights[j], weights[k] * (k > j), weights[m] * (m > k), weights[n] * (n > m)
        if abs(a) + abs(b) + abs(c) + abs(d) > 1e-9:
            w, x, y, z = parts[j], parts[k], parts[m], parts[n]
            for path in range(len(total)):
                total[path] += (a * w[path] + b * x[path]) + (c * y[path] + d * z[path])


@functools.lru_cache(maxsize=64)
def _table(model: _Dynamics, vol: float, time: float, step: float) -> tuple[Array, Array]:
    """A tenor's smiles on flat forward variance, and each step's share in its vol swap.

    Those shares turn any curve of forward variance into the flat one that prices alike.
    """
    steps = min(max(round(time / step), 1), _TABLE_STEPS)
    step, power, rho = time / steps, model.hurst + 0.5, model.correlation
    own, other = model.latest(np.array(step))
    loadings = np.r_[0.0, own * np.diff(np.arange(steps) ** power)]
    shocks, others = _table_normals(steps)
    logs = shocks @ toeplitz(np.zeros(steps), loadings)
    logs[:, 1:] += other * others[:, 1:]
    roots = np.exp(logs / 2 - (np.cumsum(loadings**2) + other**2 * (loadings > 0)) / 4)
    total = step * np.einsum("ij,ij->i", roots, roots)
    driven = rho * math.sqrt(step) * np.einsum("ij,ij->i", roots, shocks)
    shares = total**-0.5 @ roots**2

    def calls(levels: Array, x: Array) -> Array:
        """Given the path of variance, spot is lognormal (Romano and Touzi, 1997)."""
        prices, work = np.empty(x.shape), np.empty(_TABLE_PATHS)
        for row, level in enumerate(levels[:, 0]):
            forwards, logs, deviations = given(level)
            _mean_puts(forwards, logs, deviations, x[row], work, prices[row])
        return prices - np.expm1(x)

    @functools.cache
    def given(level: float) -> tuple[Array, Array, Array]:
        forwards = np.exp(np.maximum(level * driven - (level * rho) ** 2 * total / 2, -500))
        forwards /= forwards.mean()
        return forwards, np.log(forwards), level * np.sqrt((1 - rho**2) * total)

    return smiles.proportional_table(calls, vol, time), shares / shares.sum()


def _table_normals(steps: int) -> tuple[Array, Array]:
    """The same for every seed. Sobol's points give the slow waves, which matter most."""
    from scipy.stats import qmc

    draws, slow = Draws(0, 0, _TABLE_PATHS), min(steps, 24)
    normals = draws.normals(8, steps)[:, :steps]
    points = qmc.Sobol(slow, scramble=False).random(_TABLE_PATHS)
    normals[:, :slow] = ndtri(points + 0.5 / _TABLE_PATHS)
    middles = np.arange(steps) + 0.5
    waves = np.cos(np.outer(middles, middles) * math.pi / steps) * math.sqrt(2 / steps)
    return normals @ waves, draws.normals(9, steps)[:, :steps]


@kernel
def _mean_puts(
    forwards: Array, logs: Array, deviations: Array, x: Array, work: Array, prices: Array
) -> None:
    for column in range(len(x)):
        at, strike = x[column], math.exp(x[column])
        for i in range(len(work)):
            d1 = (logs[i] - at) / deviations[i] + deviations[i] / 2
            d2, density = d1 - deviations[i], forwards[i] * exp(-d1 * d1 / 2)
            stock, cash = density * scaled_tail(d1), density * scaled_tail(d2)
            paid = choose(d2 > 0.0, cash, strike - cash)
            work[i] = paid - choose(d1 > 0.0, stock, forwards[i] - stock)
        total = 0.0
        for i in range(len(work)):
            total += work[i]
        prices[column] = total / len(work)

"""Random numbers that depend only on a seed, a path and a position.

Each is SplitMix64's hash of its own counter. So any path can be drawn alone, on any thread, a
longer path begins as the shorter one did, and the loops run in SIMD lanes.
"""

import math
from typing import Any

import attrs
import numpy as np

from marketdata.compiled.jit import inline, kernel
from marketdata.compiled.structs import Array
from marketdata.compiled.vectormath import exp, log, polynomial

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_PATHS_AT_ONCE = 16
# Taylor series in x^2, constant term first. Good to 1e-15 within an eighth of a turn.
_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(8))
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in range(9))


@attrs.frozen
class Draws:
    """The random numbers of `count` paths from `first`, a row a path. Streams are independent."""

    seed: int
    first: int
    count: int

    def uniforms(self, stream: int, size: int) -> Array:
        """Strictly between 0 and 1."""
        out = np.empty((self.count, size))
        _fill_uniforms(self.seed, stream, self.first, out)
        return out

    def normals(self, stream: int, size: int) -> Array:
        """At least `size` a row: whole SIMD lanes cost less than a scalar tail."""
        out = np.empty((self.count, size + -size % 16))
        _fill_normals(self.seed, stream, self.first, out)
        return out

    def by_step(self, stream: int, size: int) -> Array:
        """`normals` with a column a path, for a model that moves many paths in SIMD lanes."""
        out = np.empty((size + size % 2, self.count))
        _fill_by_step(self.seed, stream, self.first, np.empty(self.count, np.uint64), out)
        return out[:size]

    def walk(self, stream: int, spot: float, means: Array, scales: Array) -> Array:
        """`walk` on a stream's normals, a few paths at a time, so that they stay in the cache."""
        prices = np.empty((self.count, len(means) + 1))
        shocks = np.empty((min(self.count, _PATHS_AT_ONCE), len(means) + -len(means) % 16))
        _draw_and_walk(self.seed, stream, self.first, float(spot), means, scales, shocks, prices)
        return prices


@inline
def _hash(key: Any, position: int) -> Any:
    z = key + np.uint64(position + 1) * _GOLDEN
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inline
def _key(seed: int, stream: int, path: int) -> Any:
    return _hash(_hash(_hash(np.uint64(seed), 0), stream), path)


@inline
def _uniform(key: Any, position: int) -> float:
    return (np.int64(_hash(key, position) >> np.uint64(12)) + 0.5) * 2.0**-52


@kernel
def _fill_uniforms(seed: int, stream: int, first: int, out: Array) -> None:
    for path in range(len(out)):
        key, row = _key(seed, stream, first + path), out[path]
        for i in range(len(row)):
            row[i] = _uniform(key, i)


@inline
def _normal_pair(key: Any, pair: int) -> tuple[float, float]:
    """Box-Muller. The angle is drawn at a quarter of its size and doubled twice."""
    radius = math.sqrt(-2.0 * log(_uniform(key, 2 * pair)))
    angle = (_uniform(key, 2 * pair + 1) - 0.5) * (math.pi / 2)
    sine = angle * polynomial(angle * angle, _SINE)
    cosine = polynomial(angle * angle, _COSINE)
    sine, cosine = 2.0 * sine * cosine, cosine * cosine - sine * sine
    return radius * (cosine * cosine - sine * sine), radius * (2.0 * sine * cosine)


@kernel
def _fill_normals(seed: int, stream: int, first: int, out: Array) -> None:
    for path in range(len(out)):
        key, row = _key(seed, stream, first + path), out[path]
        for i in range(len(row) // 2):
            row[2 * i], row[2 * i + 1] = _normal_pair(key, i)


@kernel
def _fill_by_step(seed: int, stream: int, first: int, keys: Array, out: Array) -> None:
    for path in range(len(keys)):
        keys[path] = _key(seed, stream, first + path)
    for i in range(len(out) // 2):
        even, odd = out[2 * i], out[2 * i + 1]
        for path in range(len(keys)):
            even[path], odd[path] = _normal_pair(keys[path], i)


def walk_by_step(spot: float, means: Array, moves: Array) -> Array:
    """By path, symbol and instant, from log returns that have a column a path and lack `means`."""
    prices = np.empty((moves.shape[1], len(means) + 1))
    _walk_by_step(float(spot), means, moves, prices)
    return prices[:, None]


@kernel
def _walk_by_step(spot: float, means: Array, moves: Array, prices: Array) -> None:
    for path in range(len(prices)):
        level = prices[path, 0] = 0.0
        for i in range(len(means)):
            level += means[i] + moves[i, path]
            prices[path, i + 1] = level
    _grow(spot, prices)


@inline
def _grow(spot: float, logs: Array) -> None:
    for path in range(len(logs)):
        row = logs[path]
        for i in range(len(row)):
            row[i] = spot * exp(row[i])


def walk(spot: float, means: Array, scales: Array, shocks: Array) -> Array:
    """For each row of `shocks`, the prices from `spot` whose log returns are mean + scale shock."""
    prices = np.empty((len(shocks), len(means) + 1))
    _walk(float(spot), means, scales, np.ascontiguousarray(shocks), prices)
    return prices


@kernel
def _walk(spot: float, means: Array, scales: Array, shocks: Array, prices: Array) -> None:
    for path in range(len(prices)):
        level = prices[path, 0] = 0.0
        for i in range(len(means)):
            level += means[i] + scales[i] * shocks[path, i]
            prices[path, i + 1] = level
    _grow(spot, prices)


@kernel
def _draw_and_walk(
    seed: int,
    stream: int,
    first: int,
    spot: float,
    means: Array,
    scales: Array,
    shocks: Array,
    prices: Array,
) -> None:
    for done in range(0, len(prices), len(shocks)):
        some = prices[done : done + len(shocks)]
        _fill_normals(seed, stream, first + done, shocks[: len(some)])
        _walk(spot, means, scales, shocks, some)

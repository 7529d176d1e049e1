"""Fit the network by gradient descent through the hedge's whole account."""

import contextlib
import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import torch

from marketdata.compiled.structs import Array
from marketdata.errors import InputError
from simulator.replay.hedgers import BASIS_POINT
from simulator.training.examples import Examples
from simulator.training.network import Network
from simulator.training.objectives import Objective

_BATCH_ROWS, _BATCH_PATHS = 24_000, (256, 2048)  # decisions in a batch; its least and most paths
_RATE = 0.02
_FIRST_WIDTH = 0.1  # of the book's usual delta
_MARGIN = 0.05  # of an input's range and of its level, within which it still counts as seen


class Fit:
    """The network, in units in which the inputs and the book's delta are about 1."""

    def __init__(self, examples: Examples, costs: Array, unwind: bool, seed: int) -> None:
        self._costs, self._unwind, self._random = costs, unwind, np.random.default_rng(seed)
        seen = examples.inputs[examples.size != 0]
        if not np.isfinite(seen).all():
            raise InputError("the book's Greeks are not finite on some of these paths.")
        low, high = seen.min(axis=0).astype(float), seen.max(axis=0).astype(float)
        margin = _MARGIN * (high - low + np.minimum(np.abs(low), np.abs(high))) + 1e-9
        self.low, self.high = low - margin, high + margin
        self._mean, std = seen.mean(axis=0, dtype=float), seen.std(axis=0, dtype=float)
        varies = std > 1e-6 * np.abs(self._mean) + 1e-9
        varies[-1] = False  # the position's value is only watched
        self._gain = varies / np.where(varies, std, 1.0)
        self._scale = float(np.sqrt(self._mean[0] ** 2 + std[0] ** 2)) or 1.0
        self._money = float(examples.pnl.std()) or 1.0
        self._pnl = examples.pnl
        scaled = (examples.inputs - np.float32(self._mean)) * np.float32(self._gain)
        self._columns = [
            torch.from_numpy(each.astype(np.float32, copy=False))
            for each in (scaled, *examples[1:-1])
        ]
        sizes = len(Network.INPUTS), Network.WIDTH, Network.WIDTH, 2
        layers = [self._random.normal(0, n**-0.5, (n + 1, m)) for n, m in itertools.pairwise(sizes)]
        layers[-1][:-1] *= 0.01
        layers[-1][-1] = 0.0, _FIRST_WIDTH
        self._layers = [torch.tensor(x, dtype=torch.float32, requires_grad=True) for x in layers]

    def layers(self) -> list[Array]:
        """In the units of `Network.inputs`."""
        first, second, last = (each.detach().numpy().astype(float) for each in self._layers)
        weights = first[:-1] * self._gain[:, None]
        return [np.vstack([weights, first[-1] - self._mean @ weights]), second, last * self._scale]

    def hedge_pnl(self, paths: Array) -> tuple[Any, Any]:
        """What the hedge makes on these paths after costs; and the luck in that, of mean zero."""
        chosen = torch.from_numpy(paths)
        inputs, size, delta, spot, gain, surprise, closed = (
            each.index_select(0, chosen) for each in self._columns
        )
        values = inputs.flatten(0, -2)
        for depth, layer in enumerate(self._layers):
            values = torch.addmm(layer[-1], values.relu_() if depth else values, layer[:-1])
        centre, half_width = values.T.reshape(2, *size.shape) * (self._scale * size)
        half_width = half_width.abs() if self._unwind else half_width.abs() + 1e30 * closed
        hedges = _held(centre - delta - half_width, centre - delta + half_width)
        traded = hedges.diff(prepend=torch.zeros_like(hedges[..., :1])).abs()
        bps, per_unit, impact = self._costs.tolist()
        costs = traded * (bps * BASIS_POINT * spot + per_unit)
        if impact:
            costs = costs + impact * BASIS_POINT * spot * traded**1.5
        return (hedges * gain - costs).sum((1, 2)), (hedges * surprise).sum((1, 2))

    def descend(
        self, objective: Objective, iterations: int, progress: Callable[[float], None] | None
    ) -> None:
        count, rows = len(self._pnl), self._columns[1][0].numel()
        batch = min(int(np.clip(_BATCH_ROWS // rows, *_BATCH_PATHS)), count)
        adam = torch.optim.Adam(self._layers, betas=(0.9, 0.99))
        with _one_thread():
            for done in range(iterations):
                share = done / iterations
                adam.param_groups[0]["lr"] = _RATE * min(20 * share + 0.01, 1 - share)
                paths = self._random.choice(count, batch, replace=False)
                pnl, luck = self.hedge_pnl(paths)
                weights = objective.weights(self._pnl[paths] + pnl.detach().numpy())
                # Luck has no mean, but in one batch it would drown the gradient.
                loss = (luck - torch.from_numpy(weights).float() * pnl).mean() / self._money
                adam.zero_grad()
                loss.backward()
                adam.step()
                if progress:
                    progress((done + 1) / iterations)


def _held(lower: Any, upper: Any) -> Any:
    """The hedge after each decision, from none: the last edge that moved it.

    Finding that edge needs no gradient, so the graph has one step however long the path is.
    """
    low, high = (np.moveaxis(each.detach().numpy(), -1, 0).copy() for each in (lower, upper))
    steps, hedge = len(low), np.zeros_like(low[0])
    sources, source = np.empty(low.shape, np.int64), np.full(hedge.shape, 2 * steps)
    for step in range(steps):
        source = np.where(hedge < low[step], step, source)
        sources[step] = source = np.where(hedge > high[step], steps + step, source)
        hedge = np.minimum(np.maximum(hedge, low[step]), high[step])
    edges = torch.cat([lower, upper, torch.zeros_like(lower[..., :1])], -1)
    return edges.gather(-1, torch.from_numpy(np.moveaxis(sources, 0, -1)))


@contextlib.contextmanager
def _one_thread() -> Iterator[None]:
    """The matrices are too small to share out, and a seed then gives the same bits."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)

import datetime
import math
from collections.abc import Iterator
from pathlib import Path
from typing import TypeAlias

import attrs
import numpy as np
import numpy.typing as npt

from hedgers.rebalancing.band import nearest_edge
from hedgers.trading_cost import unmodelled_terms
from marketdata import InputError
from simulator import Costs, Execution, Hedger, Network, Risk, state

Array: TypeAlias = npt.NDArray[np.float64]

_WIDTH, _INPUTS = Network.WIDTH, len(Network.INPUTS)
_inputs, _layer = Network.inputs, Network.layer  # compiled code cannot name a class


@attrs.define(kw_only=True)
class Learned(Hedger):
    """Trade to the edge of the band of a network, from a `file` that `hedgesim train` wrote.

    An input beyond the range that it was trained on is held at the end of that range, with a
    notice. A backtest that begins before the end of its training data is labelled hindsight.
    """

    cached = True

    file: Path = attrs.field(converter=Path)

    _network: Network | None = state(None)
    _first: Array = state(np.zeros((_INPUTS + 1, _WIDTH)))
    _second: Array = state(np.zeros((_WIDTH + 1, _WIDTH)))
    _last: Array = state(np.zeros((_WIDTH + 1, 2)))
    _low: Array = state(np.zeros(_INPUTS))
    _high: Array = state(np.zeros(_INPUTS))
    _unwind: bool = state(True)
    _values: Array = state(np.zeros((3, _WIDTH)))  # of the inputs, and of each hidden layer
    # For the notices:
    _outside: Array = state(np.zeros(_INPUTS), tally=True)
    _decisions: float = state(0.0, tally=True)
    _time: float = state(math.nan)  # of the last decision, while there is a book
    _intervals: float = state(0.0, tally=True)
    _days: float = state(0.0, tally=True)

    def __attrs_post_init__(self) -> None:
        if self.file.exists():  # the scenario that trains it may name it already
            self._network = network = Network.load(self.file)
            self._first, self._second, self._last = map(
                np.ascontiguousarray, (network.first, network.second, network.last)
            )
            self._low, self._high = network.low, network.high
            self._unwind = network.unwind

    @property
    def trained_until(self) -> datetime.date | None:
        return self._network.trained_until if self._network else None

    def delta(self, risk: Risk) -> float:
        if risk.units == 0.0 or math.isinf(risk.time_left):
            kept = not self._unwind and risk.is_trade
            self._time = math.nan
            return -risk.hedge if kept else risk.delta
        self._decisions += 1
        if not math.isnan(self._time):
            self._intervals += 1
            self._days += (risk.time - self._time) * risk.days_a_year
        self._time = risk.time
        size = risk.units
        centre, half_width = self._band(_inputs(risk, size))
        return -nearest_edge(risk.hedge, size * centre - risk.delta, size * abs(half_width))

    def _band(self, inputs: tuple[float, ...]) -> tuple[float, float]:
        values = self._values
        for i in range(_INPUTS):
            values[0, i] = min(max(inputs[i], self._low[i]), self._high[i])
            if values[0, i] != inputs[i]:
                self._outside[i] += 1
        _layer(values[0], self._first, values[1])
        _layer(values[1], self._second, values[2])
        centre, half_width = self._last[_WIDTH, 0], self._last[_WIDTH, 1]
        for i in range(_WIDTH):
            centre += values[2, i] * self._last[i, 0]
            half_width += values[2, i] * self._last[i, 1]
        return centre, half_width

    def terms_notices(self, costs: Costs, execution: Execution) -> Iterator[str]:
        if self._network is None:
            raise InputError(f"there is no file {self.file}. Make it with `hedgesim train`.")
        if not np.allclose(Network.costs_of(costs), self._network.costs, rtol=0.1, atol=0):
            yield f"it was trained on other costs, with hedge_bps = {self._network.costs[0]:g}."
        allowed = ("hedge_impact_bps", "hedge_per_unit")
        if left_out := [x for x in unmodelled_terms(costs, execution) if x not in allowed]:
            yield f"its training does not allow for {', '.join(left_out)}."

    def notices(self) -> Iterator[str]:
        counts = dict(sorted(zip(Network.INPUTS, self._outside, strict=True)))  # a name's largest
        if found := [f"{name} in {count:,.0f}" for name, count in counts.items() if count]:
            yield (
                f"an input was outside the range that it was trained on: {', '.join(found)} of "
                f"{self._decisions:,.0f} decisions. If that is often, train it on paths that are "
                "more like this run."
            )
        if self._network and self._intervals:
            trained, interval = self._network.interval, self._days / self._intervals
            if not 2 / 3 * trained < interval < 3 / 2 * trained:
                yield (
                    f"it decided every {interval:.2g} trading days, but was trained to decide "
                    f"every {trained:.2g}. Give it the rule that it was trained with."
                )

import math
from collections.abc import Iterable, Sequence

import attrs
import numpy as np

from hedgers.overlays.least_squares import Floats
from simulator import Contract, ContractRisk, LegRisk, Overlay, Risk, state

_PERCENTS = (*range(50, 80, 5), *np.arange(80, 120, 2.5), *range(120, 150, 5), *range(150, 201, 10))
_MOST = 100  # options for each leg
_FAR = 0.5  # how many standard deviations a strike may miss its place by, on average, unremarked


@attrs.define(kw_only=True)
class CarrWu(Overlay):
    """Carr and Wu's static hedge: replace each option by a few shorter ones, held to their expiry.

    An option with t years left after the hedge expires is matched by `options` of its own type.
    With Gauss-Hermite nodes x and weights w, their strikes are K exp(x vol sqrt(2t) + (q - r -
    vol^2 / 2) t) and their amounts exp(-q t) w / sqrt(pi). Each is the nearest of `strikes`.
    Source: Carr and Wu, Static Hedging of Standard Options (2014).
    """

    cached = True

    options: int = 5
    tenor: str = "1M"
    strikes: tuple[float | str, ...] = tuple(f"{each:g}%" for each in _PERCENTS)

    _nodes: Floats = state(np.zeros(0))
    _weights: Floats = state(np.zeros(0))
    _book_changed: bool = state(False)
    _others: float = state(0.0, tally=True)
    _far: float = state(0.0, tally=True)
    _outlived: float = state(0.0, tally=True)

    def __attrs_post_init__(self) -> None:
        if not 1 <= self.options <= _MOST:
            raise ValueError(f"options must be from 1 to {_MOST}.")
        self._nodes, weights = np.polynomial.hermite.hermgauss(self.options)
        self._weights = weights / math.sqrt(math.pi)

    @property
    def instruments(self) -> list[Contract]:  # type: ignore[override]
        return [Contract(kind, x, self.tenor) for kind in ("call", "put") for x in self.strikes]

    def observe(self, risk: Risk) -> None:
        if risk.is_trade:
            self._book_changed = True

    def hedge(self, risk: Risk, contracts: Sequence[ContractRisk], quantities: Floats) -> None:
        if not (self._book_changed or contracts[0].is_new):
            return
        self._book_changed = False
        quantities[:] = 0.0
        for leg in risk.legs:
            if leg.sign:
                self._match(leg, contracts, quantities)
            elif leg.vega:
                self._others += 1

    def _match(self, leg: LegRisk, contracts: Sequence[ContractRisk], quantities: Floats) -> None:
        time = max(leg.time - contracts[0].time, 0.0)
        self._outlived += int(leg.time < contracts[0].time / 2)
        drift = (leg.yield_ - leg.rate - leg.vol**2 / 2) * time
        missed = 0.0
        for node, weight in zip(self._nodes, self._weights):  # noqa: B905  # numba has no `strict`
            strike = leg.strike * math.exp(node * leg.vol * math.sqrt(2 * time) + drift)
            nearest, gap = 0, math.inf
            for j, each in enumerate(contracts):
                if each.sign == leg.sign and abs(each.strike - strike) < gap:
                    nearest, gap = j, abs(each.strike - strike)
            quantities[nearest] -= leg.quantity * math.exp(-leg.yield_ * time) * weight
            missed += weight * gap / abs(strike)
        if missed > _FAR * leg.vol * math.sqrt(max(leg.time, contracts[0].time)):
            self._far += 1

    def notices(self) -> Iterable[str]:
        if self._others:
            yield "It hedges only calls and puts, so the book's other legs were left unhedged."
        if self._outlived:
            yield (
                f"{self._outlived:,.0f} options were hedged with ones of over twice their life, "
                "which is no static hedge. Shorten its `tenor`."
            )
        if self._far:
            yield (
                f"{self._far:,.0f} options were matched poorly, since `strikes` had none near "
                "those that they needed. Add more strikes."
            )

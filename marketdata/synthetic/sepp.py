"""Sepp's single-factor smile: a parabola whose level moves with spot (his 5.2)."""

import math
from typing import Literal, NamedTuple

import attrs
import numpy as np

from marketdata.compiled.jit import kernel
from marketdata.compiled.structs import Array
from marketdata.compiled.vectormath import expm1
from marketdata.errors import InputError
from marketdata.synthetic.draws import Draws, walk_by_step
from marketdata.synthetic.model import MAX_VOL, Grid, Model, Paths, Sampler, between

REGIMES = {"sticky-delta": 0.0, "sticky-strike": 1.0, "sticky-local-vol": 2.0, "jumpy": 3.0}
SEPP_BETA = 1.58  # his estimate for the S&P 500, 2007 to 2010
_STRIKES = {"98%F": math.log(0.98), "ATM": 0.0, "102%F": math.log(1.02)}
_TENORS = ("1B", "10Y")  # every expiry between them has the same parabola
_ROWS_A_VOL = 4000.0  # of the table: between rows, a quote near 20% is off by under 1e-9


class _Dynamics(NamedTuple):
    linear: float  # beta skew
    square: float  # alpha convexity / 2
    noise: float
    reversion: float
    premium: float
    floor: float


@attrs.frozen(kw_only=True)
class Sepp(Model):
    """ATM vol starts at `implied`, and a return R moves it by
    beta skew R + alpha convexity R^2 / (2 atm), plus `noise` and a pull back at `reversion`.

    Realised vol is the ATM vol less `premium`. `regime` sets beta to that of one of Bennett's four.
    """

    implied: float = attrs.field(default=0.2, validator=between(0.01, MAX_VOL))
    skew: float = attrs.field(default=-0.68, validator=between(-5, 5))
    convexity: float = attrs.field(default=0.5, validator=between(0, 20))
    regime: Literal["sticky-delta", "sticky-strike", "sticky-local-vol", "jumpy"] | None = None
    beta: float | None = attrs.field(default=None, validator=between(-10, 10))
    alpha: float = attrs.field(default=0.0, validator=between(-20, 20))
    noise: float = attrs.field(default=0.0, validator=between(0, 2))
    reversion: float = attrs.field(default=0.0, validator=between(0, 100))
    premium: float = attrs.field(default=0.0, validator=between(-1, 1))

    def __attrs_post_init__(self) -> None:
        if self.regime is not None and self.regime not in REGIMES:
            raise InputError.unknown("regime", str(self.regime), REGIMES)
        if self.regime is not None and self.beta is not None:
            raise InputError("a regime sets beta: give one of the two.")
        if self.implied < max(self._floor, self.premium):
            raise InputError(
                f"implied must be at least {max(self._floor, self.premium):g} with this skew and "
                "premium, so that every vol is positive."
            )

    @property
    def _floor(self) -> float:
        """The lowest ATM vol, at which every quote is still positive."""
        return 0.01 + 0.02 * abs(self.skew)

    def sampler(self, grid: Grid) -> Sampler:
        beta = REGIMES[self.regime] if self.regime else self.beta
        linear = (SEPP_BETA if beta is None else beta) * self.skew
        others = self.noise, self.reversion, self.premium, self._floor
        dynamics = _Dynamics(*map(float, (linear, self.alpha * self.convexity / 2, *others)))
        steps, x = len(grid.years), np.tile(list(_STRIKES.values()), len(_TENORS))
        atm = np.maximum(np.arange(MAX_VOL * _ROWS_A_VOL + 1) / _ROWS_A_VOL, 0.01)[:, None]
        table = atm + self.skew * x + self.convexity * x**2 / (2 * atm)

        def draw(draws: Draws) -> Paths:
            moves, levels = draws.by_step(0, steps), np.empty((steps + 1, draws.count))
            shocks = draws.by_step(1, steps) if self.noise else np.zeros(moves.shape)
            levels[0] = self.implied
            _evolve(dynamics, grid.years, grid.growth, shocks, levels, moves)
            spots = walk_by_step(self.spot, np.zeros(steps), moves)
            levels *= _ROWS_A_VOL
            return Paths(spots, table, levels[:, None])

        quotes = tuple((tenor, strike) for tenor in _TENORS for strike in _STRIKES)
        return Sampler((self.symbol,), quotes, draw)


@kernel
def _evolve(
    model: _Dynamics, years: Array, growth: Array, shocks: Array, levels: Array, moves: Array
) -> None:
    """`moves` go in as normals, and out as log returns."""
    for i in range(len(years)):
        old, new, shock, logs = levels[i], levels[i + 1], shocks[i], moves[i]
        root, pull, drift = math.sqrt(years[i]), math.expm1(-model.reversion * years[i]), growth[i]
        opening = levels[0, 0]
        for path in range(len(old)):
            atm = old[path]
            deviation = max(atm - model.premium, 0.0) * root
            logs[path] = drift + deviation * (logs[path] - deviation / 2)
            move = expm1(logs[path])
            change = model.linear * move + model.square * move * move / atm
            change += model.noise * root * shock[path] + (atm - opening) * pull
            new[path] = min(max(atm + change, model.floor), MAX_VOL)

import math
from collections.abc import Iterator
from typing import Literal

import attrs
import numpy as np

from hedgers.forecasts import Floats, ex_dividend
from marketdata import InputError, barrier_spread, implied_barrier, validate_choices
from simulator import Hedger, Risk, state

_FEWEST_DAYS = 20


@attrs.define(kw_only=True)
class Merton(Hedger):
    """Hedge a CDS in shares, by Merton's model with an uncertain barrier, as in CreditGrades.

    delta = D + dV/ds ds/dS, for the model's spread s. The barrier is a share `barrier` of the
    signal "NAME debt", or by default the one that gives the spread "NAME CDS".
    """

    cached = True

    vol: float | Literal["realised", "implied"] = "realised"
    window: int = 252
    barrier: float | None = None
    uncertainty: float = 0.3
    recovery: float = 0.4

    _share: float = state(math.nan)
    _vol: float = state(math.nan)
    _squares: Floats = state(np.zeros(1))  # a ring of daily log returns
    _days: int = state(0)
    _close: float = state(math.nan, price=True)
    _is_implied: bool = state(False)
    _unhedged: int = state(0)

    def __attrs_post_init__(self) -> None:
        validate_choices(self)
        if not (0 <= self.recovery < 1 and 0 < self.uncertainty < 2):
            raise ValueError("recovery and uncertainty are decimals, such as 0.4 and 0.3.")
        if self.barrier is not None and not 0 < self.barrier <= 2:
            raise ValueError("barrier is a share of the debt, such as 0.5.")
        if not _FEWEST_DAYS <= self.window <= 2520:
            raise ValueError(f"window must be from {_FEWEST_DAYS} to 2,520 days.")
        if not isinstance(self.vol, str) and not 0 < self.vol <= 5:
            raise ValueError('vol is "realised", "implied" or a decimal such as 0.4.')
        self._share, self._is_implied = self.barrier or math.nan, self.vol == "implied"
        self._vol = math.nan if isinstance(self.vol, str) else float(self.vol)
        self._squares = np.zeros(self.window)

    def observe(self, risk: Risk) -> None:
        self._close *= ex_dividend(risk)
        if risk.is_close:
            if self._close > 0 and risk.spot > 0:
                self._squares[self._days % self.window] = math.log(risk.spot / self._close) ** 2
                self._days += 1
            self._close = risk.spot

    def share_vol(self, risk: Risk) -> float:
        if self._vol > 0:
            return self._vol
        if self._is_implied or self._days < _FEWEST_DAYS:
            return risk.atm_vol
        return math.sqrt(self._squares.sum() * risk.days_a_year / min(self._days, self.window))

    def delta(self, risk: Risk) -> float:
        total, unhedged = risk.delta, False
        for leg in risk.legs:
            if leg.credit_delta:
                slope = self.slope(risk, leg.time, leg.rate)
                if math.isfinite(slope):
                    total += leg.quantity * leg.credit_delta * slope
                else:
                    unhedged = True
        self._unhedged += unhedged
        return total

    def slope(self, risk: Risk, time: float, rate: float) -> float:
        vol, recovery, uncertainty = self.share_vol(risk), self.recovery, self.uncertainty
        if self._share > 0:
            barrier = self._share * risk.signal("{symbol} debt")
            if not barrier > 0:
                raise InputError("with a barrier, merton needs each name's signal 'NAME debt'.")
        else:
            spread = risk.signal("{symbol} CDS")
            if not spread > 0:
                raise InputError("merton needs each name's spread as the signal 'NAME CDS'.")
            barrier = implied_barrier(risk.spot, vol, spread, time, rate, recovery, uncertainty)
        return barrier_spread(risk.spot, vol, barrier, time, rate, recovery, uncertainty).slope

    def notices(self) -> Iterator[str]:
        if self._unhedged:
            yield (
                f"a CDS was left unhedged at {self._unhedged:,} decisions. It needs an implied vol "
                f"or {_FEWEST_DAYS} earlier closes, and a spread that some barrier gives."
            )

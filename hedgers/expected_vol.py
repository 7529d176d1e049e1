import math
from typing import Literal

import attrs

from simulator import Hedger, Risk, state


@attrs.define(kw_only=True)
class ExpectedVol(Hedger):
    """Black-Scholes delta at a forecast of realised vol (Bennett).

    `forecast` is a vol, or "ewma": v = decay v + (1 - decay) 252 ln(S1/S0)^2 at each close,
    starting from the first 1M ATM variance.
    """

    cached = True

    forecast: float | Literal["ewma"] = "ewma"
    decay: float = 0.94

    _learns: bool = state(True)
    _vol: float = state(math.nan)
    _close: float = state(math.nan, price=True)

    def __attrs_post_init__(self) -> None:
        if not 0 < self.decay < 1:
            raise ValueError("decay must lie between 0 and 1.")
        if self.forecast != "ewma":
            if not (isinstance(self.forecast, int | float) and 0 < self.forecast <= 5):
                raise ValueError('forecast must be "ewma" or a decimal vol, such as 0.12.')
            self._learns, self._vol = False, float(self.forecast)

    def observe(self, risk: Risk) -> None:
        if math.isnan(self._vol):
            self._vol = risk.atm_vol
        elif self._learns and risk.is_close and not math.isnan(self._close):
            realised = 252 * math.log(risk.spot / self._close) ** 2
            self._vol = math.sqrt(self.decay * self._vol**2 + (1 - self.decay) * realised)
        if risk.is_close:
            self._close = risk.spot

    def delta(self, risk: Risk) -> float:
        return risk.delta_at(self._vol)

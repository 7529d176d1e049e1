import math

import attrs
import numpy as np

from hedgers.forecasts import Floats
from hedgers.option_regression import OptionRegression, Options
from marketdata import black_scholes
from simulator import Risk


@attrs.define(kw_only=True)
class RufWang(OptionRegression):
    """Ruf and Wang's regression on delta, vega and vanna: (1 + a) D + b vega / S + c vanna.

    It is fitted as `min-variance` is, but on options at or out of the money alone. An option in
    the money is hedged as a forward and the other option of its strike. Ruf and Wang (2022).
    """

    cached = True
    on_exotics = "they keep their own delta, as it is fitted to calls and puts."

    def regressors(self, options: Options) -> Floats:
        greeks = np.stack([options.delta, options.vega, options.vanna], axis=-1)
        return greeks * (options.sign * options.moneyness >= -1e-12)[..., None]

    def delta(self, risk: Risk) -> float:
        total = risk.delta
        for leg in risk.legs:
            if leg.sign != 0.0 and leg.time > 0.0:
                forward = risk.spot * math.exp((leg.rate - leg.yield_) * leg.time)
                # At the forward itself both are at the money, and each keeps its own side.
                away = leg.strike / forward - 1
                sign = leg.sign if abs(away) < 1e-12 else math.copysign(1.0, away)
                own = black_scholes(
                    sign, risk.spot, leg.strike, leg.time, leg.vol, leg.rate, leg.yield_
                )
                a, b, c = self._coefficients[0 if sign > 0 else 1]
                total += leg.quantity * (a * own.delta + b * own.vega / risk.spot + c * own.vanna)
        return total

import math

import attrs
import numpy as np

from hedgers.forecasts import Floats
from hedgers.option_regression import OptionRegression, Options
from simulator import Risk


@attrs.define(kw_only=True)
class MinVariance(OptionRegression):
    """The delta that minimised past hedging error: D + vega (a + b D + c D^2) / (S sqrt(T)).

    Unless given as `calls` and `puts`, a, b and c are refitted every `refit_every`, for calls and
    puts apart: least squares on the one-day price changes, over the last `months`, of options
    struck each day at five deltas and at each of `tenors`. They are zero until there are
    `min_days` days. Hull and White (2017), equations 3 and 5.
    """

    cached = True
    on_exotics = "they keep their own delta, as it is fitted to calls and puts."

    def regressors(self, options: Options) -> Floats:
        exposure = options.vega / np.sqrt(options.time)
        return np.stack([exposure, exposure * options.delta, exposure * options.delta**2], axis=-1)

    def delta(self, risk: Risk) -> float:
        total = risk.delta
        for leg in risk.legs:
            if leg.sign != 0.0 and leg.time > 0.0:
                a, b, c = self._coefficients[0 if leg.sign > 0 else 1]
                response = a + b * leg.delta + c * leg.delta**2
                total += leg.quantity * leg.vega * response / (risk.spot * math.sqrt(leg.time))
        return total

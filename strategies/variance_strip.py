"""Replicate a variance or gamma swap with a strip of options (Demeterfi and others, 1999)."""

from typing import Literal

import attrs
import numpy as np

from marketdata import InputError
from simulator import Leg, Size
from strategies.rolling import Rolling

_MOST_STRIKES = 998


def _share(strike: str) -> tuple[str, float]:
    """The suffix of a strike in percent, and its share; no suffix for any other strike."""
    number, percent, rest = str(Leg("call", strike).strike).strip().upper().partition("%")
    return percent + rest, float(number) / 100 if percent else 0.0


@attrs.frozen(kw_only=True)
class VarianceStrip(Rolling):
    """Buy the puts and calls that, delta-hedged, pay what a variance swap does.

    Strikes lie `step` percent apart, from `low` through 100% to `high`. Their payoff joins the
    points of the log contract, 2 (k - 1 - ln k), or for "gamma" of 2 (k ln k - k + 1).
    """

    size: Size = Size(vega=1.0)
    low: str = "50%F"
    high: str = "160%F"
    step: float = 1.0
    replicates: Literal["variance", "gamma"] = "variance"

    def structure(self) -> list[Leg]:
        (kind, low), (other, high) = map(_share, (self.low, self.high))
        step = self.step / 100
        if kind != other or not kind or not low < 1 < high:
            raise InputError("low and high lie either side of 100%, both in % or both in %F.")
        if not (high - low) / _MOST_STRIKES <= step < min(low, 1 - low, high - 1) + 1e-9:
            raise InputError(
                f"step is in percent. It must fit below low and on both sides of 100%, and give "
                f"at most {_MOST_STRIKES} strikes."
            )
        legs = []
        for name, side, reach in (("put", -1, 1 - low), ("call", 1, high - 1)):
            # The outermost option's slope runs to one more point.
            k = np.maximum(1 + side * step * np.arange(int(reach / step + 1e-9) + 2), 1e-2 * low)
            payoff = k - 1 - np.log(k) if self.replicates == "variance" else k * np.log(k) - k + 1
            quantities = np.diff(2 * np.abs(np.diff(payoff) / np.diff(k)), prepend=0.0)
            legs += [
                Leg(name, f"{100 * strike:.10g}{kind}", quantity)
                for strike, quantity in zip(k, quantities.tolist(), strict=False)
            ]
        return legs

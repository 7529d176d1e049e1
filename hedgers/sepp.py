import attrs

from simulator import Hedger, Risk


@attrs.frozen(kw_only=True)
class Sepp(Hedger):
    """Sepp's family, in which ATM vol moves by `lambda` times the skew and the smile bends by `q`.

    delta = D + vega [(lambda - 1) s0 - q (s - s0)] / S for each leg, with the smile's slope s at
    its strike and s0 at the forward. Sepp (2010), equations 3.3 and 5.9.
    """

    cached = True

    lambda_: float = 1.0
    q: float = 0.0

    def delta(self, risk: Risk) -> float:
        bend = risk.vega_slope - risk.vega_skew
        return risk.delta + ((self.lambda_ - 1) * risk.vega_skew - self.q * bend) / risk.spot

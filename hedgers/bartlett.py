import attrs

from simulator import Hedger, Risk


@attrs.frozen
class Bartlett(Hedger):
    """Bartlett's SABR delta, in which vol moves with spot as far as their correlation implies.

    The smile travels with spot, and its level moves by rho nu, which is twice the skew s0 at the
    forward: delta = D + vega (2 s0 - s) / S. This is the leading order of Bartlett (2006), at
    which SABR's beta drops out (Hagan and Lesniewski, 2017).
    """

    cached = True

    def delta(self, risk: Risk) -> float:
        return risk.delta + (2 * risk.vega_skew - risk.vega_slope) / risk.spot

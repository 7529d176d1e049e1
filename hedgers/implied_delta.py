import attrs

from simulator import Hedger, Risk


@attrs.frozen
class ImpliedDelta(Hedger):
    """The delta that the smile implies when it travels with spot (sticky moneyness).

    Sepp (2010), equations 3.3 and 3.4.
    """

    cached = True

    def delta(self, risk: Risk) -> float:
        return risk.delta - risk.vega_slope / risk.spot

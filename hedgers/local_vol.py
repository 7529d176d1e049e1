import attrs

from simulator import Hedger, Risk


@attrs.frozen
class LocalVol(Hedger):
    """Sticky local vol: a strike's vol moves by the skew, and ATM vol by twice the skew.

    delta = D + vega s0 / S, which is lambda = 2 and q = 0 in Sepp (2010), equation 5.9.
    """

    cached = True

    def delta(self, risk: Risk) -> float:
        return risk.delta + risk.vega_skew / risk.spot

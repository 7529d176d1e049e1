import attrs

from simulator import Hedger, Risk


@attrs.frozen
class StickyStrike(Hedger):
    """Black-Scholes delta at implied vol: each strike keeps its vol.

    Many desks call this one the implied delta.
    """

    cached = True

    def delta(self, risk: Risk) -> float:
        return risk.delta

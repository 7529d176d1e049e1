import attrs

from simulator import Hedger, Risk


@attrs.frozen
class Unhedged(Hedger):
    """No hedge."""

    cached = True

    def delta(self, risk: Risk) -> float:
        return 0.0

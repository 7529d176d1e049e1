import attrs

from simulator import Risk, Rule


@attrs.frozen
class EveryClose(Rule):
    """Hedge at each close."""

    cached = True

    def due(self, risk: Risk) -> bool:
        return risk.is_close

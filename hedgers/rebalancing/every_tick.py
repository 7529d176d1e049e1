import attrs

from simulator import Rule


@attrs.frozen
class EveryTick(Rule):
    """Hedge at each spot tick, closes included."""

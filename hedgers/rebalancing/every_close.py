import attrs

from simulator import Rule


@attrs.frozen
class EveryClose(Rule):
    """Hedge at each close, and when a barrier is touched."""

    closes_only = True

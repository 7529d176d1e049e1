import attrs

from simulator import Rule


@attrs.frozen
class EveryClose(Rule):
    """Hedge at each close."""

    closes_only = True

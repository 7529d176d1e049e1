"""The two short straddle indices that Oliveira and Warssentein (2023) describe, on 100 of capital.

A strategy does not choose its hedge: the scenarios in `examples/` pair each with its own.
"""

import attrs

from simulator import Size
from strategies.short_straddle import ShortStraddle


@attrs.frozen(kw_only=True)
class IndexStraddle3M(ShortStraddle):
    """Sell a 3M straddle with a vega of 1% of capital. The index hedges beyond 10% delta."""

    tenor: str = "3M"
    size: Size = Size(vega=1.0)


@attrs.frozen(kw_only=True)
class IndexStraddle1M(ShortStraddle):
    """Sell a slice of a 1M straddle every trading day. The index does not hedge."""

    slices: int = 21
    every: str | None = "1B"

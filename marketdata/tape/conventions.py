"""A market's settings, as kernels read them."""

from marketdata.conventions.fx import (
    LONG_SPOT_DELTA,
    MARKET_STRANGLE,
    NEUTRAL_ATM,
    PREMIUM_ADJUSTED,
    SPOT_DELTA,
)
from marketdata.market import Market
from marketdata.surface.records import Conventions, Form


def conventions_of(market: Market) -> Conventions:
    conventions = Conventions.new()
    conventions.form = Form[market.smile.upper()]
    conventions.flat_short_end = market.short_end == "flat"
    conventions.sticky_moneyness = market.sticky == "moneyness"
    conventions.stale_days = market.stale_days
    conventions.rate, conventions.yield_ = market.rate or 0.0, market.yield_ or 0.0
    conventions.assumed_skew = market.assumed_skew
    conventions.assumed_convexity = market.assumed_convexity
    conventions.usual_quoting = -1
    for flags, choice, when in (
        (SPOT_DELTA | LONG_SPOT_DELTA, market.delta, "spot"),
        (PREMIUM_ADJUSTED, market.premium_adjusted, True),
        (NEUTRAL_ATM, market.atm, "delta-neutral"),
        (MARKET_STRANGLE, market.strangle, "market"),
    ):
        if choice not in (None, "usual"):
            conventions.usual_quoting &= ~flags
            conventions.quoting |= flags if choice == when else 0
    return conventions

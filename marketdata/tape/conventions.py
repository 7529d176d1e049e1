"""A market's settings, as kernels read them."""

from marketdata.market import Market
from marketdata.tape.chunk import Conventions, Form


def conventions_of(market: Market) -> Conventions:
    conventions = Conventions.new()
    conventions.form = Form[market.smile.upper()]
    conventions.flat_short_end = market.short_end == "flat"
    conventions.sticky_moneyness = market.sticky == "moneyness"
    conventions.stale_days = market.stale_days
    conventions.rate, conventions.yield_ = market.rate or 0.0, market.yield_ or 0.0
    conventions.assumed_skew = market.assumed_skew
    conventions.assumed_convexity = market.assumed_convexity
    return conventions

"""A market's settings, as kernels read them."""

from collections.abc import Mapping

from marketdata.compiled.structs import Array
from marketdata.conventions.calendars import time_of_day
from marketdata.conventions.expiries import AT_CLOSE, AT_OPEN
from marketdata.conventions.fx import (
    LONG_SPOT_DELTA,
    MARKET_STRANGLE,
    NEUTRAL_ATM,
    PREMIUM_ADJUSTED,
    SPOT_DELTA,
    usual_quoting,
)
from marketdata.conventions.symbols import Symbol
from marketdata.errors import InputError
from marketdata.market import Market
from marketdata.surface.assumed import stated_shape
from marketdata.surface.records import (
    BACHELIER,
    FUTURE,
    INDEX,
    NO_SKEW,
    VOL_INDEX,
    Conventions,
    Form,
    SymbolTerms,
)


def conventions_of(market: Market) -> Conventions:
    conventions = Conventions.new()
    conventions.form = Form[market.smile.upper()]
    conventions.flat_short_end = market.short_end == "flat"
    conventions.sticky_moneyness = market.sticky == "moneyness"
    conventions.stale_days = market.stale_days
    conventions.rate, conventions.yield_ = market.rate or 0.0, market.yield_ or 0.0
    shape = stated_shape(market.assumed_skew, market.assumed_convexity)
    conventions.assumed_skew, conventions.assumed_convexity = shape
    conventions.days_a_year = market.trading_calendar().days_a_year
    conventions.business = market.clock == "business"
    conventions.requotes = bool(market.weights) and market.model is None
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


def terms_of(symbols: Mapping[str, Symbol], conventions: Conventions) -> Array:
    """The `SymbolTerms` of each symbol."""
    rows = []
    for name, symbol in symbols.items():
        is_normal = symbol.model == "bachelier"
        if is_normal and conventions.form == Form.SVI:
            raise InputError(f'{name} has Bachelier\'s vols, which smile = "svi" cannot fit.')
        quoting = usual_quoting(name) if symbol.type in (None, "fx") else 0
        quoting = quoting & conventions.usual_quoting | conventions.quoting
        traits = FUTURE * symbol.is_future | VOL_INDEX * (symbol.type == "vol-index")
        traits |= INDEX * (symbol.type == "index")
        traits |= NO_SKEW * (symbol.type not in (None, "stock", "index"))
        when = symbol.settlement or "PM"
        settles = {"PM": AT_CLOSE, "AM": AT_OPEN}.get(when) or time_of_day(when)
        rows.append((quoting, traits | BACHELIER * is_normal, symbol.spot_days or 0, settles))
    table = SymbolTerms.table(len(rows))
    table[:] = rows
    return table

"""The smile of a period that starts later, by Bennett's three rules (his Figures 55 to 57)."""

import math
from typing import Any, Literal, get_args

from marketdata.compiled.jit import kernel, routine
from marketdata.compiled.vectormath import exp
from marketdata.pricing.lognormal import vanilla_value
from simulator.contracts.market_view import LOWEST_VOL, MarketView, carry_until, smile_at
from simulator.exotics.terms import derived

ForwardSmile = Literal["constant", "additive", "today"]
_CONSTANT, _ADDITIVE, _TODAY = range(3)
METHODS = {
    "constant": "the forward vol at the money, plus today's skew for a period of that length",
    "additive": "the forward vol of each strike",
    "today": "today's smile for a period of that length",
}


def rule_number() -> Any:
    return derived(lambda self: get_args(ForwardSmile).index(self.smile))


@routine
def _vol(market: MarketView, moneyness: float, time: float) -> float:
    return smile_at(market, moneyness * market.spot * exp(carry_until(market, time)[1]), time).vol


@routine
def _additive(market: MarketView, moneyness: float, begin: float, end: float) -> float:
    variance = _vol(market, moneyness, end) ** 2 * end - _vol(market, moneyness, begin) ** 2 * begin
    return math.sqrt(max(variance / (end - begin), 0.0))


@kernel
def return_option(
    market: MarketView, sign: float, strike: float, begin: float, end: float, rule: int
) -> float:
    """The expected payoff of a call (`sign` 1) or put on S(end) / S(begin)."""
    growth = exp(carry_until(market, end)[1] - carry_until(market, begin)[1])
    if not (0.0 < strike < math.inf and end > begin):
        return max(sign * (growth - strike), 0.0)
    moneyness, length = strike / growth, end - begin
    if rule == _TODAY or begin <= 0.0:
        vol = _vol(market, moneyness, length)
    elif rule == _ADDITIVE:
        vol = _additive(market, moneyness, begin, end)
    else:
        skew = _vol(market, moneyness, length) - _vol(market, 1.0, length)
        vol = _additive(market, 1.0, begin, end) + skew
    return vanilla_value(sign, growth, strike, max(vol, LOWEST_VOL) * math.sqrt(length))

"""How deltas, ATM and butterflies are quoted, and the usual choices for each currency pair."""

import re

# A symbol's quoting is a set of these. With none: plain forward delta, ATM at the forward, and a
# butterfly that is the smile's own.
SPOT_DELTA = 1  # up to one year
LONG_SPOT_DELTA = 2  # beyond it
PREMIUM_ADJUSTED = 4
NEUTRAL_ATM = 8
MARKET_STRANGLE = 16

_MAJORS = "USD EUR GBP AUD NZD CAD CHF NOK SEK DKK JPY"
_LATIN = "ARS BRL CLP COP MXN PEN"
_OTHERS = "AED CNH CNY CZK HKD HUF IDR ILS INR KRW MYR PHP PLN RON RUB SAR SGD THB TRY TWD ZAR"
# The premium is paid in whichever currency of the pair comes first here.
_CURRENCIES = [*_MAJORS.split()[:-1], *sorted(f"{_LATIN} {_OTHERS}".split()), "JPY", "XAU", "XAG"]
_PAIR = re.compile(r"([A-Z]{3})[/._ -]?([A-Z]{3})(?:=X|=| (?:\w+ )?CURNCY)?")


def pair_of(symbol: str) -> tuple[str, str] | None:
    """The two currencies, if `symbol` names a pair such as EURUSD or USD/JPY."""
    match = _PAIR.fullmatch(symbol.upper())
    return (match[1], match[2]) if match and set(match.groups()) <= set(_CURRENCIES) else None


def usual_spot_days(symbol: str) -> int:
    """The trading days from a trade in a currency pair to its spot date."""
    pair = set(pair_of(symbol) or ())
    return 1 if "USD" in pair and pair & {"CAD", "TRY", "RUB", "PHP"} else 2


def usual_quoting(symbol: str) -> int:
    """The interbank conventions if `symbol` names a currency pair."""
    if not (pair := pair_of(symbol)):
        return 0
    base, quote = pair
    quoting = MARKET_STRANGLE
    if base in _MAJORS.split() and quote in _MAJORS.split():
        quoting |= SPOT_DELTA
    if _CURRENCIES.index(base) < _CURRENCIES.index(quote):
        quoting |= PREMIUM_ADJUSTED
    if not {base, quote} & set(_LATIN.split()):
        quoting |= NEUTRAL_ATM
    return quoting


def describe(quoting: int) -> str:
    delta = "forward delta"
    if quoting & SPOT_DELTA:
        delta = "spot delta" + ("" if quoting & LONG_SPOT_DELTA else " (forward beyond one year)")
    return (
        f"{delta}, {'' if quoting & PREMIUM_ADJUSTED else 'not '}premium-adjusted; ATM vols are "
        f"{'delta-neutral' if quoting & NEUTRAL_ATM else 'at the forward'}; butterflies are "
        f"{'market' if quoting & MARKET_STRANGLE else 'smile'} strangles"
    )

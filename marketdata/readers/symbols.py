"""What tickers and the names of files say about an underlying."""

import re

from marketdata.readers.dates import dates_in

_CURRENCY = (
    "(?:USD|EUR|JPY|GBP|CHF|AUD|NZD|CAD|SEK|NOK|DKK|PLN|HUF|CZK|RON|RUB|TRY|ZAR|ILS|MXN|BRL|CLP|COP"
    "|PEN|ARS|CNH|CNY|HKD|SGD|TWD|KRW|INR|IDR|THB|MYR|PHP|SAR|AED|XAU|XAG|BTC|ETH)"
)
PAIR = re.compile(rf"(?<![A-Z])({_CURRENCY})[-/_. ]?({_CURRENCY})(?![A-UW-Z])(?:=X?)?")
# Each index is the level of a variance swap on this underlying, at this tenor.
VOL_INDICES = {
    name: (underlying, tenor)
    for names, underlying, tenor in (
        ("VIX VIXCLS", "SPX", "30D"),
        ("VIX9D VXST", "SPX", "9D"),
        ("VIX3M VXV VXVCLS", "SPX", "93D"),
        ("VIX6M VXMT", "SPX", "184D"),
        ("VIX1Y", "SPX", "366D"),
        ("VXN VXNCLS", "NDX", "30D"),
        ("RVX RVXCLS", "RUT", "30D"),
        ("VXD VXDCLS", "DJX", "30D"),
        ("VVIX", "VIX", "30D"),
        ("VSTOXX V2X V2TX", "SX5E", "30D"),
        ("VDAX V1X", "DAX", "30D"),
        ("INDIAVIX", "NIFTY", "30D"),
        ("OVX OVXCLS", "USO", "30D"),
        ("GVZ GVZCLS", "GLD", "30D"),
        ("VXEEM", "EEM", "30D"),
        ("VXAPL", "AAPL", "30D"),
    )
    for name in names.split()
}
_ALIASES = {"GSPC": "SPX", "SP500": "SPX", "SPXW": "SPX", "SPXPM": "SPX", "VIXW": "VIX"}
_ALIASES |= {"NDXP": "NDX", "RUTW": "RUT"}
_PLAIN_WORDS = re.compile(
    r"(?i)(adj|adjusted|all|and|atm|bbg|bf|bloomberg|book|by|cboe|chain|close|copy|csv|curve|daily"
    r"|data|dataframe|date|day|delta|dividend|download|dte|eod|example|export|file|final|for|fund"
    r"|fx|grid|gz|hist|historical|history|holding|implied|import|in|index|input|intraday|iv|long"
    r"|mark|market|minute|monthly|my|new|of|ohlc|ohlcv|old|option|out|output|parquet|pq|price"
    r"|quote|rate|raw|report|rr|sample|serie|sheet|smile|split|spot|stock|surface|table|temp|term"
    r"|test|tick|tmp|tsv|txt|us|v|vol|volatility|weekly|weight|wide|workbook|xls|xlsm|xlsx|yahoo"
    r"|yield|zip)s?\d*|\d.*"
)


def ticker(text: str) -> str:
    """A symbol without its vendor's trimmings: `^GSPC` and `SPX Index` are both `SPX`."""
    text = re.sub(r"(?i)( [A-Z]{2})? Equity$| (Index|Curncy|Comdty)$", "", text.strip())
    text = text.lstrip("^$.")
    if pair := PAIR.fullmatch(text.upper()):
        return pair[1] + pair[2]
    return _ALIASES.get(text.upper(), text)


def is_pair(symbol: str) -> bool:
    return bool(PAIR.fullmatch(symbol))


def symbol_in_name(name: str) -> str | None:
    """The ticker that a file, folder or sheet is named after, if one stands out."""
    if pair := PAIR.search(name.upper()):
        return pair[1] + pair[2]
    for date in dates_in(name):
        name = name.replace(date, " ")
    name = re.sub(r"(?i)india[-_ ]vix", "INDIAVIX", re.sub(r"(?i)s&p ?500", "SPX", name))
    words = re.findall(r"[A-Z]+[-.][A-C](?![A-Za-z0-9])|[A-Za-z0-9]+", name)
    words = [word for word in words if len(word) <= 10 and not _PLAIN_WORDS.fullmatch(word)]
    capitals = [word for word in words if word.isupper()]
    if len(capitals) == 1:
        return ticker(capitals[0])
    leads = words and name.lstrip("^$_ ").startswith(words[0]) and len(words[0]) <= 5
    if len(words) == 1 or (leads and all(len(word) > 5 for word in words[1:])):
        return ticker(words[0].upper())
    return None

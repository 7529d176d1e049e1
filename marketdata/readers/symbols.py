"""What tickers and the names of files say about an underlying."""

import re
import tomllib
from pathlib import Path

from marketdata.readers.dates import dates_in

_CURRENCY = (
    "(?:USD|EUR|JPY|GBP|CHF|AUD|NZD|CAD|SEK|NOK|DKK|PLN|HUF|CZK|RON|RUB|TRY|ZAR|ILS|MXN|BRL|CLP|COP"
    "|PEN|ARS|CNH|CNY|HKD|SGD|TWD|KRW|INR|IDR|THB|MYR|PHP|SAR|AED|XAU|XAG|BTC|ETH)"
)
PAIR = re.compile(rf"(?<![A-Z])({_CURRENCY})[-/_. ]?({_CURRENCY})(?![A-UW-Z])(?:=X?)?")
TICKERS = tomllib.loads(Path(__file__).with_name("tickers.toml").read_text("utf-8"))
VOL_INDICES: dict[str, list[str]] = {
    name + ending: mark
    for names, mark in TICKERS["vol_indices"].items()
    for name in names.split()
    for ending in ("", "CLS")
}
FUTURES = {root: rule for roots, rule in TICKERS["futures"].items() for root in roots.split()}
_ALIASES = {name: symbol for symbol, names in TICKERS["aliases"].items() for name in names.split()}
# Bloomberg's codes of the larger exchanges.
EXCHANGE = "(?:U[SNWQPA]|LN|G[YR]|FP|NA|SW|SM|IM|SS|J[TP]|HK|C[NTH]|A[UT]|KS|TT|I[NS]|SP|BZ)"
# Refinitiv's name for a currency's deposit rate (with D), or for its forward points.
CURVE_RIC = re.compile(rf"({_CURRENCY})(ON|TN|SN|SW|\d+[WMY])(D?)=")
_SPELT_OUT = {
    r"india[-_ ]vix": "INDIAVIX",
    r"(cboe volatility index|s&p ?500 vix)(?! fut)": "VIX",
    r"s&p ?500": "SPX",
    r"nasdaq[-_ ]?100": "NDX",
    r"russell[-_ ]?2000": "RUT",
    r"euro[-_ ]?stoxx[-_ ]?50": "SX5E",
}
# With its exchange, as SAP.DE and AAPL.O are, or Yahoo's mark of a future.
SUFFIXED = r"[A-Z0-9-]{1,10}(?:\.(?!RR|BF|D?[CP]\b|IV|GZ|PQ)[A-Z]{1,2}|=F)"
# Refinitiv names a currency's dollar rate, ATM vol, risk reversal and butterfly so.
_RIC = re.compile(rf"^({_CURRENCY})(?:(ON|SW|\d+[WMY])(O|RR|BF))?=(X?)")
_PLAIN_WORDS = re.compile(
    r"(?i)(adj|adjusted|all|and|atm|bbg|bf|bloomberg|book|by|cboe|chain|close|copy|csv|curve|daily"
    r"|data|dataframe|date|day|delta|dividend|download|dte|eod|example|export|file|final|for|fund"
    r"|fx|grid|gz|hist|historical|history|holding|implied|import|in|index|input|intraday|iv|long"
    r"|mark|market|minute|monthly|my|new|of|ohlc|ohlcv|old|option|out|output|parquet|pq|price"
    r"|quote|rate|raw|report|rr|sample|serie|sheet|smile|split|spot|stock|surface|table|temp|term"
    r"|test|tick|tmp|tsv|txt|us|v|vol|volatility|weekly|weight|wide|workbook|xls|xlsm|xlsx|yahoo"
    r"|yield|zip|ask|bid|contract|deribit|dvol|forward|future|hourly|more|nse|trade)s?\d*|\d.*"
)


def ticker(text: str) -> str:
    """A symbol without its vendor's trimmings: `^GSPC` and `SPX Index` are both `SPX`."""
    text = re.sub(r"(?i)( [A-Z]{2})? Equity$| (Index|Curncy|Comdty)$", "", text.strip())
    text = re.sub(r"^([A-Z0-9/]+) [A-Z]{2}$", r"\1", text)  # its exchange
    text = spelt_ric(text.lstrip("^$.")).strip()
    if pair := PAIR.fullmatch(text.upper()):
        return pair[1] + pair[2]
    return text.upper() if text.upper() in VOL_INDICES else _ALIASES.get(text.upper(), text)


def plain_symbol(symbol: str) -> str:
    """What the spellings of one symbol have in common: `brk-b`, `BRK/B US Equity`, `BRK.B.N`."""
    text = re.sub(r"(?<=.)\.(?![A-C]$)[A-Z]{1,2}$", "", ticker(symbol.upper()))
    return re.sub(r"[-/ ]([A-C])$", r".\1", text)


def is_currency(symbol: str) -> bool:
    return bool(re.fullmatch(_CURRENCY, symbol))


def spelt_ric(text: str) -> str:
    """`EUR=` as `EURUSD`, and `JPY1MRR=` as `USDJPY 1M 25RR`. Yahoo's `EUR=X` is `USDEUR`."""

    def spelt(match: re.Match[str]) -> str:
        leads = match[1] in ("EUR", "GBP", "AUD", "NZD", "XAU", "XAG", "BTC", "ETH")
        pair = f"{match[1]}USD" if leads and not match[4] else f"USD{match[1]}"
        strike = "ATM" if match[3] == "O" else f"25{match[3]}"
        return f"{pair} {match[2]} {strike} " if match[2] else f"{pair} "

    return _RIC.sub(spelt, text)


def is_pair(symbol: str) -> bool:
    return bool(PAIR.fullmatch(symbol))


def symbol_in_name(name: str) -> str | None:
    """The ticker that a file, folder or sheet is named after, if one stands out."""
    if pair := PAIR.search(name.upper()):
        return pair[1] + pair[2]
    if whole := re.fullmatch(rf"([A-Z]|{SUFFIXED})\.[a-z.]+", name):
        return whole[1]
    for date in dates_in(name):
        name = name.replace(date, " ")
    for pattern, symbol in _SPELT_OUT.items():
        name = re.sub(pattern, symbol, name, flags=re.IGNORECASE)
    name = re.sub(r"_[dwm](?=\.)", "", name)  # Stooq's mark of the interval
    words = re.findall(r"[A-Z]+[-.][A-C](?![A-Za-z0-9])|[A-Za-z0-9]+", name)
    words = [word for word in words if len(word) <= 10 and not _PLAIN_WORDS.fullmatch(word)]
    capitals = [word for word in words if word.isupper()]
    if len(capitals) == 1:
        return ticker(capitals[0])
    leads = words and name.lstrip("^$_ ").startswith(words[0]) and len(words[0]) <= 5
    if len(words) == 1 or (leads and all(len(word) > 5 for word in words[1:])):
        return ticker(words[0].upper())
    return None

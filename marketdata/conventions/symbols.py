"""What each symbol is: a `[market.symbols.NAME]` table, and the defaults of well-known tickers."""

import re
from collections.abc import Mapping
from typing import Any, Literal, get_args

import attrs

from marketdata.conventions.calendars import time_of_day
from marketdata.conventions.fx import pair_of, usual_spot_days
from marketdata.errors import InputError

SymbolType = Literal["stock", "index", "future", "vol-index", "fx", "coin"]
Exercise = Literal["european", "american"]
Delivery = Literal["shares", "cash"]
Model = Literal["black", "bachelier"]

_KNOWN: dict[str, tuple[SymbolType, str]] = {
    name: (kind, currency)  # type: ignore[misc]
    for kind, currency, names in (
        ("index", "USD", "SPX XSP NDX RUT DJX OEX XEO"),
        ("index", "EUR", "SX5E DAX CAC AEX"),
        ("index", "GBP", "UKX FTSE"),
        ("index", "CHF", "SMI"),
        ("index", "JPY", "NKY N225 TOPIX"),
        ("index", "HKD", "HSI HSCEI"),
        ("index", "INR", "NIFTY BANKNIFTY"),
        ("index", "KRW", "KOSPI200"),
        ("vol-index", "USD", "VIX"),
        ("vol-index", "EUR", "VSTOXX V2X V2TX"),
        ("stock", "USD", "SPY QQQ IWM DIA TLT GLD SLV USO EEM EFA HYG"),
        ("stock", "USD", "AAPL AMZN GOOG GOOGL META MSFT NVDA TSLA"),
    )
    for name in names.split()
}
# Many of these are also the tickers of stocks, so a root alone is no future.
FUTURE_ROOTS = {
    **dict.fromkeys("ES MES NQ MNQ RTY YM VX CL BZ NG RB HO GC SI HG PL".split(), "USD"),  # noqa: SIM905
    **dict.fromkeys("ZT ZF ZN ZB SR3 ZC ZS ZW KC SB CC CT".split(), "USD"),  # noqa: SIM905
    **dict.fromkeys("FESX FDAX FGBL FGBM FGBS FVS".split(), "EUR"),  # noqa: SIM905
}
_CONTRACT = re.compile(rf"/?({'|'.join(FUTURE_ROOTS)}) ?[FGHJKMNQUVXZ](?:\d|\d\d|20\d\d)")
_CONTINUOUS = re.compile(r"([A-Z0-9]{1,4})=F|/([A-Z0-9]{1,4})|([A-Z]{1,4})[12]!")
_COIN = re.compile(r"(?:BTC|XBT|ETH)|(?:BTC|XBT|ETH|SOL|XRP|BNB|DOGE)[-/_]?(USD[TC]?|EUR|GBP|JPY)")
_CURRENCY = re.compile(r"[A-Z]{3,4}|GBp|ZAc")


def check_currency(code: str | None) -> None:
    if code is not None and not (isinstance(code, str) and _CURRENCY.fullmatch(code)):
        raise InputError(f"currency is a code in capitals, such as USD, not {str(code)[:40]!r}.")


@attrs.frozen(kw_only=True)
class Symbol:
    """What a symbol is. A key that is left out takes its ticker's default.

    `settlement` is "PM", "AM" or a time of day such as "10:00". `spot_days` are the trading days
    from a trade to its spot date, by which a currency pair's tenors are counted; 0 counts from the
    trade. `delivery` is what its American options deliver, where "shares" may be futures.
    """

    type: SymbolType | None = None
    currency: str | None = None
    exercise: Exercise | None = None
    delivery: Delivery | None = None
    calendar: str | None = None
    settlement: str | None = None
    model: Model | None = None
    spot_days: int | None = None

    def __attrs_post_init__(self) -> None:
        known = {"type": SymbolType, "exercise": Exercise, "delivery": Delivery, "model": Model}
        for key, choices in known.items():
            if getattr(self, key) not in (None, *get_args(choices)):
                raise InputError.unknown(key, str(getattr(self, key)), get_args(choices))
        check_currency(self.currency)
        if not isinstance(self.calendar, str | None):
            raise InputError('calendar is a name, such as "XNYS" or "24/7".')
        if self.settlement not in (None, "AM", "PM"):
            try:
                time_of_day(str(self.settlement))
            except InputError:
                raise InputError('settlement is "PM", "AM" or a time such as "10:00".') from None
        if self.spot_days not in (None, 0, 1, 2, 3):
            raise InputError("spot_days must be 0, 1, 2 or 3.")

    @property
    def is_future(self) -> bool:
        """Whether its options are on futures."""
        return self.type in ("future", "vol-index")

    @property
    def is_american(self) -> bool:
        """Whether its options are priced with early exercise, which Bachelier's model lacks."""
        return self.exercise == "american" and self.model != "bachelier"

    @property
    def delivers(self) -> Delivery:
        return self.delivery or (
            "cash" if self.type in ("index", "vol-index", "coin") else "shares"
        )


def symbol_table(table: Mapping[str, Any] | None) -> dict[str, Symbol] | None:
    """The converter of `Market.symbols`, whose values may be dicts."""
    if table is None:
        return None
    if not isinstance(table, Mapping):
        raise InputError("symbols is a table for each symbol, such as [market.symbols.CL].")
    symbols = {}
    for name, keys in table.items():
        if not isinstance(keys, Mapping | Symbol):
            raise InputError(f'symbols.{name} is a table, such as {{ type = "future" }}.')
        try:
            if isinstance(keys, Mapping):
                for key in keys.keys() - attrs.fields_dict(Symbol).keys():
                    raise InputError.unknown("key", key, attrs.fields_dict(Symbol))
            symbols[name] = Symbol(**keys) if isinstance(keys, Mapping) else keys
        except InputError as error:
            raise InputError(f"symbols.{name}: {error}") from None
    return symbols


def by_ticker(name: str) -> Symbol:
    """What a ticker alone says. Every key is None for one that is not well known."""
    name = name.upper()
    if name in _KNOWN:
        return Symbol(type=_KNOWN[name][0], currency=_KNOWN[name][1])
    if coin := _COIN.fullmatch(name):
        return Symbol(type="coin", currency=coin[1] or "USD")
    if pair := pair_of(name):
        return Symbol(type="fx", currency=pair[1])
    if future := _CONTRACT.fullmatch(name) or _CONTINUOUS.fullmatch(name):
        return Symbol(type="future", currency=FUTURE_ROOTS.get(future[future.lastindex or 0]))
    return Symbol()


def currencies_of(name: str) -> tuple[str, str] | None:
    """The two currencies of a pair or a coin, whose price is one of the first in the second."""
    if coin := _COIN.fullmatch(name.upper()):
        base = coin[0].removesuffix(coin[1] or "").rstrip("-/_")
        return base.replace("XBT", "BTC"), coin[1] or "USD"
    return pair_of(name)


def is_one_contract(name: str) -> bool:
    """Whether a ticker names a futures contract with its month, as CLM24 does."""
    return bool(_CONTRACT.fullmatch(name.upper()))


def resolve_symbol(name: str, declared: Symbol | None, has_futures: bool) -> Symbol:
    """The declared keys, then what the ticks and the ticker say. `type` is None if nothing does."""
    given = attrs.asdict(declared or Symbol(), filter=lambda _, value: value is not None)
    usual = by_ticker(name)
    if usual.type is None and (has_futures or given.get("type") == "future"):
        usual = Symbol(type="future", currency=FUTURE_ROOTS.get(name.upper()))
    if given.get("type") == "future" and usual.type == "vol-index":
        del given["type"]  # it is a kind of future
    if given.get("type") == "fx":
        usual = attrs.evolve(usual, spot_days=usual_spot_days(name))
    symbol = attrs.evolve(usual, **given)
    if symbol.model == "bachelier" and not symbol.is_future:
        raise InputError(f'symbols.{name}: Bachelier\'s model needs type = "future".')
    return symbol


def describe_symbol(symbol: Symbol) -> str:
    """As a run's assumptions give it."""
    kind = {
        None: "taken to be a stock",
        "stock": "a stock",
        "index": "an index",
        "future": "a future",
        "vol-index": "a volatility index, traded through its futures",
        "fx": "a currency pair",
        "coin": "a coin",
    }[symbol.type]
    model = "Black-76" if symbol.is_future else "Black-Scholes"
    when = {None: "the close", "PM": "the close", "AM": "the open"}.get(symbol.settlement)
    style = "American" if symbol.is_american else "European"
    text = (
        f"{kind}, in {symbol.currency or 'an unnamed currency'}. Options are {style}, priced by "
        f"{'Bachelier' if symbol.model == 'bachelier' else model}, and settle at "
        f"{when or symbol.settlement}."
    )
    if symbol.model == "bachelier":
        text += " Vols are in units of the price, and a vol point is 0.01 of one."
    if symbol.spot_days:
        text += f" Tenors count from the spot date, T+{symbol.spot_days}."
    if symbol.type == "coin":
        text += f" Options that settle in coin are valued in {symbol.currency or 'the quote'}."
    return text

"""Option chains, long or with calls and puts side by side, as one table of quotes."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from marketdata.compiled.structs import Array
from marketdata.conventions.calendars import DAY, localize
from marketdata.conventions.tenors import MAX_YEARS
from marketdata.readers.cells import recoded
from marketdata.readers.dates import NO_TIME, is_date
from marketdata.readers.heading import is_number
from marketdata.readers.layouts.contracts import Contracts, holds_contracts, read_contracts
from marketdata.readers.layouts.parity import in_one_unit
from marketdata.readers.reading import (
    EXPIRY,
    SIDE,
    STRIKE,
    SYMBOL,
    TIME,
    Reading,
    names,
    parse_side,
)
from marketdata.readers.symbols import ticker
from marketdata.readers.table import key
from marketdata.ticks import Stamp

# What each option has of its own. In a side-by-side chain these come twice.
_OWN = {
    "bid": names("bid bideod bestbid bidprice bidpx pxbid closebid bid1545"),
    "ask": names("ask askeod bestoffer bestask askprice askpx pxask offer closeask ask1545"),
    "price": names(
        "settleprice settlementprice settlepr sttlmpric settlement settle mid midprice mark "
        "markprice meanprice close closeprice closingprice clspric pxlast last lastprice lastsale "
        "lasttradeprice ltp price premium optionprice"
    ),
    "volume": names("volume tradevolume totalvolume noofcontracts contracts ttltradgvol vol"),
}
_SPOT = names(
    "spot spotprice underlyinglast underlyingprice underlyingclose underlyingvalue underlyingmid "
    "stockpriceclose stockprice stkpx undrlygpric undprice indexlevel activeunderlyingprice "
    "activeunderlyingprice1545 adjustedstockcloseprice"
)
_SPOT_BID = names("underlyingbid underlyingbideod underlyingbid1545")
_SPOT_ASK = names("underlyingask underlyingaskeod underlyingask1545")
_FUTURE = names("futuresprice futureprice futprice futures future")
_DAYS_LEFT = names("dte daystoexpiry daystoexpiration")
_ROOT = names("root optionroot rootsymbol tradingclass")
_SETTLE = names("amsettlement settlementtype settletype ampm settle settlement")
_UNNEEDED = re.compile(
    r"(c|p|call|put)?(delta|gamma|theta|vega|rho|iv|impl.*|open|high|low|net|openint.*|vwap|exchange"
    r"|.*size.*|companyname|.*turnover.*)(1545)?"
)
# Options under these roots settle on the opening prices of their last day.
_MORNING_ROOTS = names("SPX NDX RUT DJX VIX VIXW MNX")
_ZONES = {
    "et": "America/New_York",
    "est": "America/New_York",
    "ct": "America/Chicago",
    "utc": "UTC",
}
_LAST = re.compile(r"\bLast: *(\d[\d,]*(?:\.\d+)?)")
_LEAST_SNAPSHOT = 4  # quotes


def _own_columns(reading: Reading) -> dict[int, dict[str, int]]:
    """The columns of bid, ask, price and volume: under sign 0, or under 1 and -1."""
    found: dict[tuple[int, str], list[tuple[bool, int, int]]] = {}
    for i in range(len(reading.table.names)):
        text = re.sub(r"^([cp])(?=[A-Z])", r"\1 ", reading.table.label(i))  # cBidPx
        text = re.sub(r"\.\d$| as of .*", "", text.lower())
        sided = re.fullmatch(
            r"\W*(?:(call|put)s?|(c|p)e?(?![a-z]))(.+)|(.+?)(?:(call|put)s?|[\W_](c|p)e?)\W*", text
        )
        side = sided and (sided[1] or sided[2] or sided[5] or sided[6])
        name = key(sided[3] or sided[4]) if sided else key(text)
        for role, wanted in _OWN.items():
            if name in wanted and i not in reading.taken:
                entry = i not in reading.mapped, wanted.index(name), i
                found.setdefault((parse_side(side or ""), role), []).append(entry)
    columns: dict[int, dict[str, int]] = {}
    for (sign, role), entries in found.items():
        best, *others = sorted(entries)
        if sign == 0 and others and others[0][:2] == best[:2]:  # calls on the left, by custom
            columns.setdefault(1, {})[role] = best[2]
            columns.setdefault(-1, {})[role] = others[0][2]
        else:
            columns.setdefault(sign, {})[role] = best[2]
    priced = {s: own for s, own in columns.items() if "price" in own or {"bid", "ask"} <= set(own)}
    return {sign: own for sign, own in priced.items() if sign} or priced


def _contract_columns(reading: Reading) -> list[int]:
    return [i for i in range(len(reading.headers)) if holds_contracts(reading.table, i)]


def is_chain(reading: Reading) -> bool:
    own = _own_columns(reading)
    typed = 0 not in own or reading.find(SIDE) is not None
    listed = (
        typed and reading.find(STRIKE) is not None and reading.find(EXPIRY + _DAYS_LEFT) is not None
    )
    return bool(own) and (listed or bool(_contract_columns(reading)))


def needed_columns(reading: Reading) -> Collection[int] | None:
    """From the header alone: a chain's Greeks and sizes are never split out of the file."""
    if not is_chain(reading):
        return None
    quoted = [own for own in _own_columns(reading).values() if "bid" in own and "ask" in own]
    spare = {own.get(role) for own in quoted for role in ("price", "volume")}
    headers = enumerate(map(key, reading.table.names))
    return [
        i for i, name in headers if name in _SETTLE or not (i in spare or _UNNEEDED.fullmatch(name))
    ]


def read_chain(reading: Reading) -> pd.DataFrame:
    """The quotes, as `chain_ticks` takes them."""
    table = reading.table
    listed = _contract_columns(reading)
    contracts = read_contracts(table, listed[0]) if listed else None
    for column in listed:
        reading.take(column, "the option's ticker")
    time, stamp = _times(reading)
    symbol, symbols = _symbols(reading, contracts)
    strikes = reading.find(STRIKE)
    expiry, strike = _expiries(reading, contracts, time), _strikes(reading, contracts)
    root, roots = _roots(reading, contracts)
    morning = _mornings(reading, root, roots, symbols)
    spot = _spots(reading)
    if not (sides := _own_columns(reading)):
        raise reading.fail("no column holds the options' prices. Name one: --column HEADER=price.")
    reading.layout = "option chain" + (", calls and puts side by side" if 0 not in sides else "")
    sign = _signs(reading, contracts) if 0 in sides else np.ones(len(table), np.int8)

    kept = np.ones(len(table), bool)
    for reason, rows in {
        "rows that are neither call nor put": sign == 0,
        "rows with no date": time == NO_TIME,
        "rows with no symbol": np.array([not name for name in symbols])[symbol],
        "rows with no expiry or strike": (expiry == NO_TIME) | ~(strike > 0),
    }.items():
        reading.drop(rows & kept, reason)
        kept &= ~rows
    common = pd.DataFrame(
        {
            "time": _snapshot_times(reading, time, stamp, kept),
            "symbol": pd.Categorical.from_codes(symbol, symbols),
            "expiry": expiry.view("M8[ns]"),
            "strike": strike,
            "sign": sign,
            "spot": spot,
            "settle": pd.Categorical.from_codes(morning.astype(np.int8), ["PM", "AM"]),
        },
        copy=False,
    )
    kept &= ~_other_products(reading, common, root, roots, kept)
    parts = [
        common.assign(sign=side or sign, **_prices(reading, side, own))[kept]
        for side, own in sides.items()
    ]
    quotes = parts[0] if len(parts) == 1 else pd.concat(parts, ignore_index=True)
    return in_one_unit(reading, quotes, strikes)


def _times(reading: Reading) -> tuple[Array, Array]:
    table = reading.table
    dated = (i for i in reading.find_all(TIME) if not re.match(r"\d\d?:", "".join(table.sample(i))))
    column = next(dated, None)
    if column is None:
        column = next(
            (
                i
                for i, name in enumerate(table.names)
                if key(name) not in EXPIRY
                and not re.search("last|exp", key(name))
                and (sample := table.sample(i))
                and all(is_date(text) and not text.isdigit() for text in sample)
            ),
            None,
        )
    return (reading.date() if column is None else reading.times(column))[:2]


def _snapshot_times(reading: Reading, time: Array, stamp: Array, kept: Array) -> pd.DatetimeIndex:
    """Dates, wall-clock times or instants. Times that differ row by row stand for their day."""
    index = pd.DatetimeIndex(time.view("M8[ns]"))
    stamps = np.flatnonzero(np.bincount(stamp[kept], minlength=1))
    if len(stamps) > 1:
        odd = kept & (stamp != stamp[kept][0])
        raise reading.table.fail(int(odd.argmax()), "this time is not written as the others are.")
    if not len(stamps) or stamps[0] == Stamp.DATE:
        return index
    if kept.sum() < _LEAST_SNAPSHOT * len(pd.unique(time[kept])):
        reading.note("the rows' times differ one by one, so each day is taken as one snapshot.")
        return index.normalize()
    calendar = reading.choices.calendar
    if calendar.name == "weekdays" and not calendar.close_time:
        reading.note(
            "its quotes are intraday, so the hour of expiry matters. Give the exchange, such as "
            "--calendar XNYS, here and to the run."
        )
    if stamps[0] == Stamp.UTC:
        return index.tz_localize("UTC")
    for header in reading.headers:
        zone = re.search(r"(?i)(?:time|date|at|ts|stamp)[\W_]+(et|est|ct|utc)\W*$", header)
        if zone and not calendar.timezone:
            name = _ZONES[zone[1].lower()]
            reading.note(f"times are read as {name}, after {header!r} (--timezone sets another).")
            return pd.DatetimeIndex(localize(time, name).view("M8[ns]"), tz="UTC")
    return index


def _symbols(reading: Reading, contracts: Contracts | None) -> tuple[Array, tuple[str, ...]]:
    for column in reading.find_all(SYMBOL + _ROOT):
        sample = reading.table.sample(column)
        priced = key(reading.table.names[column]) == "underlying" and any(map(is_number, sample))
        if sample and not priced and not holds_contracts(reading.table, column):
            return reading.symbols(column)
    if contracts is None:
        return np.zeros(len(reading.table), np.int32), (reading.symbol(),)
    underlyings = [ticker(root).rstrip("0123456789") for root in contracts.roots]
    return recoded(contracts.root, underlyings)


def _expiries(reading: Reading, contracts: Contracts | None, now: Array) -> Array:
    column = reading.find(EXPIRY)
    if column is None and contracts is not None:
        return contracts.expiry
    if column is None:
        column = next(reading.find_all(_DAYS_LEFT))
        reading.take(column, "expiry", "calendar days left")
        days = np.floor(reading.table.numbers(column))
        known = (np.abs(days) <= 366 * MAX_YEARS) & (now != NO_TIME)
        return np.where(known, (now // DAY + np.where(known, days, 0).astype(int)) * DAY, NO_TIME)
    reading.take(column, "expiry")
    time, _, offset = reading.table.times(column)
    return np.where(time == NO_TIME, time, (time + offset) // DAY * DAY)


def _strikes(reading: Reading, contracts: Contracts | None) -> Array:
    if (column := reading.find(STRIKE)) is None:
        assert contracts is not None
        return contracts.strike
    strike = reading.table.numbers(column)
    # OptionMetrics multiplies its strikes by 1,000.
    thousandths = (
        key(reading.table.names[column]) == "strikeprice" and "best_offer" in reading.table
    )
    if contracts is not None:
        thousandths = np.isclose(strike[:1000], 1000 * contracts.strike[:1000]).mean() > 0.5
    reading.take(column, "strike", "thousandths" if thousandths else "")
    return strike / 1000 if thousandths else strike


def _signs(reading: Reading, contracts: Contracts | None) -> Array:
    for column in reading.find_all(SIDE):
        if (sign := reading.table.parsed(column, parse_side, np.int8)).any():
            reading.take(column, "call or put")
            return sign
    if contracts is None:
        raise reading.fail("no column says call or put. Name it with --column HEADER=type.")
    return contracts.sign


def _roots(reading: Reading, contracts: Contracts | None) -> tuple[Array, tuple[str, ...]]:
    if contracts is not None:
        return contracts.root, contracts.roots
    for column, name in enumerate(reading.table.names):
        if key(name) in _ROOT:
            reading.take(column, "root")
            return reading.table.labels(column)
    return np.zeros(len(reading.table), np.int32), ("",)


def _mornings(
    reading: Reading, root: Array, roots: tuple[str, ...], symbols: tuple[str, ...]
) -> Array:
    for column in reading.find_all(_SETTLE):
        words = {text.upper() for text in reading.table.labels(column)[1]}
        flag = key(reading.table.names[column]) == "amsettlement"
        if any(words) and words <= ({"0", "1", ""} if flag else {"AM", "PM", ""}):
            reading.take(column, "AM or PM settlement")
            return reading.table.parsed(column, lambda text: text.upper() in ("AM", "1"), bool)
    if early := [name for name in roots if name.upper() in _MORNING_ROOTS]:
        reading.note(f"options under the root {', '.join(early)} are taken as AM-settled.")
    elif not any(roots) and set(symbols) & set(_MORNING_ROOTS):
        reading.note(
            "no root tells AM from PM settlement, so all is taken as PM (--column HEADER=settle "
            "names a column that does)."
        )
    return np.array([name in early for name in roots])[root]


def _other_products(
    reading: Reading, quotes: pd.DataFrame, root: Array, roots: tuple[str, ...], kept: Array
) -> Array:
    """Rows of a root that is not the underlying's own and lists the same contracts as that does.

    Binary options and contracts adjusted for a corporate action come in the same files.
    """
    symbols = set(quotes["symbol"].cat.categories)
    foreign = np.array([bool(name) and not {ticker(name), name[:-1]} & symbols for name in roots])
    foreign |= [name[-1:].isdigit() and name not in symbols for name in roots]
    if not foreign.any():
        return np.zeros(len(root), bool)
    contract = quotes.groupby(["symbol", "expiry", "strike"], dropna=False).ngroup().to_numpy()
    clashes = foreign[root] & np.isin(contract, contract[~foreign[root]])
    for code in np.unique(root[clashes]):
        reading.drop(
            kept & (root == code), f"rows of another product, under the root {roots[code]}"
        )
    return np.isin(root, root[clashes])


def _spots(reading: Reading) -> Array:
    table = reading.table
    priced = (
        i for i in reading.find_all((*_SPOT, "underlying")) if any(map(is_number, table.sample(i)))
    )
    bid, ask = reading.find(_SPOT_BID), reading.find(_SPOT_ASK)
    if (column := next(priced, None)) is not None:
        reading.take(column, "spot")
        spot = table.numbers(column)
    elif bid is not None and ask is not None:
        reading.take(bid, "spot, bid")
        reading.take(ask, "spot, ask")
        low, high = table.numbers(bid), table.numbers(ask)
        spot = np.where((low > 0) & (high > 0), (low + high) / 2, np.nan)
    elif (column := reading.find(_FUTURE)) is not None:
        reading.take(column, "spot")
        reading.note("the future's price stands for spot, which so jumps when the contract rolls.")
        spot = table.numbers(column)
    elif table.mark == "point" and (last := _LAST.search(reading.titles)):
        reading.note(f"spot is taken from the title: {last[1]}.")
        spot = np.full(len(table), float(last[1].replace(",", "")))
    else:
        return np.full(len(table), np.nan)
    return np.where(spot > 0, spot, np.nan)


def _prices(reading: Reading, sign: int, own: dict[str, int]) -> dict[str, Array]:
    side = {1: "call ", -1: "put ", 0: ""}[sign]
    quoted = "bid" in own and "ask" in own
    roles = ("bid", "ask") if quoted else [role for role in ("price", "volume") if role in own]
    values = {}
    for role in roles:
        reading.take(own[role], side + role)
        values[role] = reading.table.numbers(own[role])
    if quoted:
        return values
    price = values.pop("price")
    marked = key(reading.table.names[own["price"]]).startswith(("mid", "mark", "mean"))
    return {"bid": price, "ask": price} | ({} if marked else values)  # a mid needs no trade

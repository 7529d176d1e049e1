"""Option chains, long or with calls and puts side by side, as one table of quotes."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from marketdata.chains.snapshots import COINS, as_snapshots
from marketdata.compiled.structs import Array
from marketdata.conventions.calendars import DAY, date_number
from marketdata.conventions.contract_months import parse_contract
from marketdata.conventions.tenors import MAX_YEARS
from marketdata.readers.cells import recoded
from marketdata.readers.columns import PLACEHOLDERS
from marketdata.readers.dates import NO_TIME, Times, is_date
from marketdata.readers.heading import is_number
from marketdata.readers.layouts import futures
from marketdata.readers.layouts.chain_units import in_one_unit
from marketdata.readers.layouts.contracts import (
    MORNING_ROOTS,
    Contracts,
    contract_columns,
    holds_contracts,
    read_contracts,
)
from marketdata.readers.layouts.keys import Labels, is_blank
from marketdata.readers.layouts.plausibility import check_unused
from marketdata.readers.reading import Dropped, Reading
from marketdata.readers.symbols import ticker
from marketdata.readers.table import key
from marketdata.readers.timing import holds_clock, read_times, stated_date, table_time
from marketdata.readers.vocabulary import ROLES, cell_word, parse_side
from marketdata.ticks import Stamp, Ticks

_OWN = ("bid", "ask", "price", "volume", "iv")  # in a side-by-side chain these come twice
_UNNEEDED = re.compile(
    r"(c|p|call|put)?(delta|gamma|theta|vega|rho|open|high|low|net|openint.*|vwap|exchange"
    r"|.*size.*|companyname|.*turnover.*)(1545)?$"
)
_LAST = re.compile(r"(?:\bLast: *|^\S+ \(.*?\) )(\d[\d,]*(?:\.\d+)?)")
_VOLS_CHECKED = 20_000  # rows
_NEGATIVE = (
    "a strike or an underlying's price is below zero, and a chain gives only lognormal vols. For "
    'model = "bachelier", give normal vols as `vol` ticks.'
)


def _own_columns(reading: Reading) -> dict[int, dict[str, int]]:
    """The columns that each option has of its own: under sign 0, or under 1 and -1."""
    found: dict[tuple[int, str], list[tuple[bool, int, int]]] = {}
    for i in reading.free:
        text = re.sub(r"\.\d$| as of .*", "", reading.table.label(i).lower())
        whole = key(text)
        parts = re.fullmatch(r"(calls?|puts?|[cp]e?)(.+)", whole)
        ending = re.fullmatch(r"(.+?)(calls?|puts?|[cp]e?)", whole)
        forms = [("", whole), *([parts.groups()] if parts else [])]
        forms += [ending.groups()[::-1]] if ending else []
        known = ((side, name, role) for side, name in forms for role in _OWN if name in ROLES[role])
        if first := next(known, None):
            side, name, role = first
            entry = i not in reading.mapped, ROLES[role].index(name), i
            found.setdefault((parse_side(side), role), []).append(entry)
    columns: dict[int, dict[str, int]] = {}
    for (sign, role), entries in found.items():
        best, *others = sorted(entries)
        if sign == 0 and others and others[0][:2] == best[:2]:  # calls on the left, by custom
            columns.setdefault(1, {})[role] = best[2]
            columns.setdefault(-1, {})[role] = others[0][2]
        else:
            columns.setdefault(sign, {})[role] = best[2]
    priced = {s: own for s, own in columns.items() if "price" in own or {"bid", "ask"} <= set(own)}
    if not {1, -1} <= set(priced):
        return {0: priced[0]} if 0 in priced else priced
    checked = "iv" in priced[1] and "iv" in priced[-1]
    return {s: {k: i for k, i in priced[s].items() if checked or k != "iv"} for s in (1, -1)}


def is_chain(reading: Reading) -> bool:
    if not (own := _own_columns(reading)):
        return False
    typed = 0 not in own or reading.find("type") is not None
    termed = reading.find("tenor", "days", "months", "years") is not None or reading.choices.tenor
    expires = reading.find("expiry", "days_left") is not None or not termed
    listed = typed and expires and reading.find("strike") is not None
    return listed or bool(contract_columns(reading.table))


def needed_columns(reading: Reading) -> Collection[int] | None:
    """From the first rows alone: a chain's Greeks and sizes are never split out of the file."""
    if not is_chain(reading):
        return None
    quoted = [own for own in _own_columns(reading).values() if "bid" in own and "ask" in own]
    spare = {own.get(role) for own in quoted for role in ("price", "volume")}
    names = enumerate(map(key, reading.table.names))
    return [
        i
        for i, name in names
        if name in ROLES["settle"] or not (i in spare or _UNNEEDED.match(name))
    ]


def read_chain(reading: Reading) -> tuple[pd.DataFrame, Ticks | None]:
    """The quotes, as `chain_ticks` takes them, and the futures that have rows among them."""
    table = reading.table
    listed = contract_columns(table)
    contracts = read_contracts(table, listed[0]) if listed else None
    for column in listed:
        reading.take(column, "the option's ticker")
    times = _times(reading, contracts)
    symbol, symbols = _symbols(reading, contracts)
    strikes = reading.find("strike")
    expiry, strike = _expiries(reading, contracts, times.time), _strikes(reading, contracts)
    root, roots = _roots(reading, contracts)
    morning = _mornings(reading, root, roots, symbols)
    levels = _levels(reading)
    if not (sides := _own_columns(reading)):
        raise reading.fail("no column holds the options' prices. Name one: --column HEADER=price.")
    reading.layout = "option chain" + (", calls and puts side by side" if 0 not in sides else "")
    sign, is_future = np.ones(len(table), np.int8), np.zeros(len(table), bool)
    if 0 in sides:
        sign, is_future = _signs(reading, contracts)
    prices = {side: _prices(reading, side, own) for side, own in sides.items()}

    own_rows = None
    if is_future.any():
        mid = (prices[0]["bid"] + prices[0]["ask"]) / 2
        own_rows = futures.future_ticks(reading, times, (symbol, symbols), expiry, mid, is_future)
    elif "future" in levels:
        ends = futures.contract_expiries(reading, (symbol, symbols), times.time, ~is_future)
        levels["contract"] = np.where(ends == NO_TIME, np.nan, ends // DAY)
    check_unused(reading, times, None if levels or own_rows else strike)
    for values in (strike, *levels.values()):
        below = (values < 0) & ~np.isin(values, (-1, *PLACEHOLDERS))
        table.refuse(below & (sign != 0) & ~is_future, _NEGATIVE)
    reasons = {
        "rows that are neither call nor put": sign == 0,
        "rows with no date": times.time == NO_TIME,
        "rows with no symbol": is_blank(symbol, symbols),
        "rows with no expiry or strike": (expiry == NO_TIME) | ~(strike > 0),
    }
    kept = reading.without(reasons, ~is_future)
    columns = {
        "time": _instants(reading, times, kept, symbols),
        "symbol": pd.Categorical.from_codes(symbol, symbols),
        "expiry": expiry.view("M8[ns]"),
        "strike": strike,
        "sign": sign,
        "settle": pd.Categorical.from_codes(morning.astype(np.int8), ["PM", "AM"]),
    }
    levels = {role: np.where(level > 0, level, np.nan) for role, level in levels.items()}
    common = pd.DataFrame(columns | levels, copy=False)
    kept &= ~_other_products(reading, common, root, roots, kept)
    parts = [common.assign(sign=side or sign, **own)[kept] for side, own in prices.items()]
    quotes = parts[0] if len(parts) == 1 else pd.concat(parts, ignore_index=True)
    if (times.stamp[kept][:1] != Stamp.DATE).any():
        quotes, stale = as_snapshots(quotes, reading.note)
        if stale:
            reason = "quotes that a later one of the same minute replaces"
            reading.dropped.append(Dropped(reason, stale, table.source.name))
    return in_one_unit(reading, quotes, strikes), own_rows


def _times(reading: Reading, contracts: Contracts | None) -> Times:
    table = reading.table
    found = [i for i in reading.find_all("time", "bar_start") if not holds_clock(reading, i)]
    found += (
        i
        for i in reading.free
        if not found
        and not reading.has_role(i, "expiry")
        and not re.search("last|exp", key(table.names[i]))
        and (sample := table.sample(i))
        and all(is_date(text) and not text.isdigit() for text in sample)
    )
    expiry, undated = reading.choices.expiry, not found and not reading.choices.date
    if contracts is None and not expiry and reading.find("expiry", "days_left") is None:
        nameless = reading.find("symbol", "root") is None and not reading.choices.symbol
        raise reading.fail(
            "nothing says when these options expire. Import it with --expiry 2024-04-19"
            + " --date 2024-03-08" * (undated and stated_date(reading)[0] is None)
            + " --symbol NAME" * (nameless and not reading.named_after())
            + ", or name the column of expiries with --column HEADER=expiry."
        )
    if found:
        return read_times(reading, found[0])
    times = table_time(reading)
    expires = reading.profile.constants(table).get("expiry")
    if undated and (expires or (expiry and stated_date(reading)[0] == expiry)):
        raise reading.fail("the date in its name is the expiry. Give the day's: --date 2024-03-08.")
    return times


def _instants(
    reading: Reading, times: Times, kept: Array, symbols: tuple[str, ...]
) -> pd.DatetimeIndex:
    """Dates, wall-clock times or instants."""
    index, stamp = pd.DatetimeIndex(times.time.view("M8[ns]")), times.stamp
    stamps = np.flatnonzero(np.bincount(stamp[kept], minlength=1))
    if len(stamps) > 1:
        odd = kept & (stamp != stamp[kept][0])
        reading.table.refuse(odd, "this time is not written as the others are.")
    if not len(stamps) or stamps[0] == Stamp.DATE:
        return index
    calendar = reading.choices.calendar
    if not calendar.name.isupper() and not calendar.close_time:  # no exchange, and no hours given
        if set(symbols) <= set(COINS):
            raise reading.fail(
                "options on coins expire at 08:00 UTC, and their vols depend on it. Give "
                "--calendar 24/7 --close-time 08:00, here and to the run."
            )
        reading.note(
            "its quotes are intraday, so the hour of expiry matters. Give the exchange, such as "
            "--calendar XNYS, here and to the run."
        )
    return index.tz_localize("UTC") if stamps[0] == Stamp.UTC else index


def _symbols(reading: Reading, contracts: Contracts | None) -> Labels:
    for column in reading.find_all("symbol", "root"):
        sample = reading.table.sample(column)
        priced = reading.has_role(column, "spot") and any(map(is_number, sample))
        if sample and not priced and not holds_contracts(reading.table, column):
            codes, names = reading.symbols(column)
            if reading.has_role(column, "root"):
                stems = [name.rstrip("0123456789") for name in names]
                names = tuple(s if s in names else n for s, n in zip(stems, names, strict=True))
            return recoded(codes, list(map(futures.underlying, names)))
    if contracts is None:
        return np.zeros(len(reading.table), np.int32), (reading.symbol(),)
    return recoded(contracts.root, [ticker(root.rstrip("0123456789")) for root in contracts.roots])


def _expiries(reading: Reading, contracts: Contracts | None, now: Array) -> Array:
    if (column := reading.find("expiry")) is not None:
        return futures.read_expiries(reading, column)
    if contracts is not None:
        return contracts.expiry
    if (column := reading.find("days_left")) is None:
        assert reading.choices.expiry is not None
        return np.full(len(now), date_number(reading.choices.expiry) * DAY)
    reading.take(column, "expiry", "calendar days left")
    days = np.floor(reading.table.numbers(column))
    known = (np.abs(days) <= 366 * MAX_YEARS) & (now != NO_TIME)
    return np.where(known, (now // DAY + np.where(known, days, 0).astype(int)) * DAY, NO_TIME)


def _strikes(reading: Reading, contracts: Contracts | None) -> Array:
    if (column := reading.find("strike")) is None:
        assert contracts is not None
        return contracts.strike
    strike = reading.numbers(column, "strike")
    for factor in (1000, 0.001) if contracts else ():  # the tickers tell the unit
        if contracts and np.isclose(strike[:1000], factor * contracts.strike[:1000]).mean() > 0.5:
            reading.taken[column] = "strike", "thousandths" * (factor > 1)
            return np.round(strike / factor, 8)
    return strike


def _signs(reading: Reading, contracts: Contracts | None) -> tuple[Array, Array]:
    """Each row's side, and whether it is a future's."""
    table, columns = reading.table, list(reading.find_all("type"))
    for column in columns:
        if (sign := table.parsed(column, parse_side, np.int8)).any():
            reading.take(column, "call or put")
            is_future = table.parsed(column, lambda text: cell_word(text) == "future", bool)
            return sign, is_future
    if contracts is not None:
        return contracts.sign, np.zeros(len(table), bool)
    if not columns:
        raise reading.fail("no column says call or put. Name it with --column HEADER=type.")
    header = reading.headers[columns[0]]
    words = [*dict.fromkeys(text[:40] for text in table.sample(columns[0])), "A", "B"]
    raise reading.fail(
        f"{words[0]!r} and {words[1]!r} in {header!r} are not known as call or put. Say which is "
        f'which: --value "{header}:{words[0]}=call" --value "{header}:{words[1]}=put", or the '
        "other way round."
    )


def _roots(reading: Reading, contracts: Contracts | None) -> Labels:
    if contracts is not None:
        return contracts.root, contracts.roots
    for column in range(len(reading.headers)):
        if reading.has_role(column, "root"):
            reading.take(column, "root")
            codes, texts = reading.table.labels(column)
            return recoded(codes, [text.upper() for text in texts])
    return np.zeros(len(reading.table), np.int32), ("",)


def _mornings(
    reading: Reading, root: Array, roots: tuple[str, ...], symbols: tuple[str, ...]
) -> Array:
    for column in reading.find_all("settle"):
        words = {text.upper() for text in reading.table.labels(column)[1]}
        flag = key(reading.table.names[column]) == "amsettlement"
        if any(words) and words <= ({"0", "1", ""} if flag else {"AM", "PM", ""}):
            reading.take(column, "AM or PM settlement")
            return reading.table.parsed(column, lambda text: text.upper() in ("AM", "1"), bool)
    if early := [name for name in roots if name in MORNING_ROOTS]:
        reading.note(f"options under the root {', '.join(early)} are taken as AM-settled.")
    elif not any(roots) and set(symbols) & set(MORNING_ROOTS):
        reading.note(
            "no root tells AM from PM settlement, so all is taken as PM (--column HEADER=settle "
            "names a column that does)."
        )
    return np.array([name in early for name in roots])[root]


def _other_products(
    reading: Reading, quotes: pd.DataFrame, root: Array, roots: tuple[str, ...], kept: Array
) -> Array:
    """Rows of contracts adjusted for a corporate action, whose root has gained a digit, and of
    any other root that lists the same contracts as the underlying's own, as binary options do."""
    symbols = set(quotes["symbol"].cat.categories)
    numbered = np.array([name[-1:].isdigit() and name not in symbols for name in roots])
    others = numbered & [ticker(name[:-1]) in symbols for name in roots]
    foreign = numbered | [bool(name) and not {ticker(name), name[:-1]} & symbols for name in roots]
    if others[root].all():
        if "adjusted" in reading.choices.accept:
            return np.zeros(len(root), bool)
        raise reading.fail(
            f"its root {roots[root[0]]} marks contracts that were adjusted for a corporate action, "
            "and deliver something other than 100 shares. --accept adjusted reads them even so."
        )
    if (foreign & ~others).any():
        contracts = quotes.groupby(["symbol", "expiry", "strike"], dropna=False, observed=True)
        contract = contracts.ngroup().to_numpy()
        others[root[foreign[root] & np.isin(contract, contract[~foreign[root]])]] = True
    for code in np.flatnonzero(others):
        reason = f"rows of another product, under the root {roots[code]}"
        reading.drop(kept & (root == code), reason)
    return others[root]


def _levels(reading: Reading) -> dict[str, Array]:
    """The prices of spot and of each option's future or forward, as far as the table has them."""
    table = reading.table
    levels: dict[str, Array] = {}
    for role in ("spot", "future", "forward"):
        for column in reading.find_all(role):
            sample = table.sample(column)
            months = role == "future" and all(map(parse_contract, sample))
            wanted = column in reading.mapped or (role != "forward" and role not in levels)
            if wanted and not months and any(map(is_number, sample)):
                level = reading.numbers(column, role)  # a second column fills the first one's gaps
                first = levels.get(role)
                levels[role] = level if first is None else np.where(first > 0, first, level)
    bid, ask = reading.find("spot_bid"), reading.find("spot_ask")
    if "spot" not in levels and bid is not None and ask is not None:
        low, high = reading.numbers(bid, "spot, bid"), reading.numbers(ask, "spot, ask")
        levels["spot"] = np.where((low > 0) & (high > 0), (low + high) / 2, np.nan)
    if not levels and table.mark == "point" and (last := _LAST.search(reading.titles)):
        reading.note(f"spot is taken from the title: {last[1]}.")
        levels["spot"] = np.full(len(table), float(last[1].replace(",", "")))
    return levels


def _prices(reading: Reading, sign: int, own: dict[str, int]) -> dict[str, Array]:
    side, table = {1: "call ", -1: "put ", 0: ""}[sign], reading.table
    quoted = "bid" in own and "ask" in own
    roles = ("bid", "ask") if quoted else [role for role in ("price", "volume") if role in own]
    values = {role: reading.numbers(own[role], side + role) for role in roles}
    if "iv" in own and table.sample(own["iv"]):
        reading.take(own["iv"], f"{side}vol, to check ours by")
        values["iv"] = np.full(len(table), np.nan, np.float32)
        values["iv"][:_VOLS_CHECKED] = table.first_numbers(own["iv"], _VOLS_CHECKED)
    if quoted:
        return values
    price = values.pop("price")
    if key(table.names[own["price"]]).startswith(("mid", "mark", "mean")):
        values.pop("volume", None)  # a mid needs no trade
    return values | {"bid": price, "ask": price}

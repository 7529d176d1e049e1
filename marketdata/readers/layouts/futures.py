"""Futures prices by contract: in a history of their own, or among the rows of a chain."""

import re

import numpy as np

from marketdata.compiled.structs import Array
from marketdata.conventions.calendars import DAY, date_number
from marketdata.conventions.contract_months import last_days, parse_contract
from marketdata.conventions.tenors import UNITS, Unit
from marketdata.readers.cells import recoded
from marketdata.readers.columns import Units, check
from marketdata.readers.dates import NO_TIME, Times, is_date
from marketdata.readers.headers import meaning_of
from marketdata.readers.layouts.keys import Labels, date_columns, is_blank
from marketdata.readers.reading import Reading
from marketdata.readers.symbols import FUTURES, ticker
from marketdata.readers.timing import read_times, stated_date, table_time
from marketdata.ticks import Kind, Ticks

_VIX_RESCALED = np.datetime64("2007-03-26", "ns").astype(np.int64)  # ten times the index before it


def contract_column(reading: Reading) -> int | None:
    """A column of contract months, such as 202406, `M (Jun 24)` or ESM24."""
    samples = ((i, reading.table.sample(i)) for i in reading.find_all("contract"))
    months = ((i, [parse_contract(text) is not None for text in some]) for i, some in samples)
    return next((i for i, parsed in months if parsed and np.mean(parsed) >= 0.5), None)


def _restates_the_date(reading: Reading, column: int) -> bool:
    """A column of each row's own month, as one adds to group by, names no contract."""
    dated = date_columns(reading)
    if not dated or dated[0] == column:
        return False
    own = reading.table.times(dated[0]).time.view("M8[ns]").astype("M8[M]").astype(int) % 12 + 1
    named = reading.table.parsed(column, lambda text: (parse_contract(text) or [0] * 3)[2], int)
    return reading.table.names[column].lower() == "month" and (own == named).mean() > 0.9


def _named_contract(reading: Reading) -> str:
    """The contract of a well-known root, such as ESM2024, that names a file of settlements."""
    if reading.find("symbol", "contract", "expiry") is not None or reading.find("settle") is None:
        return ""
    words = re.findall(r"[A-Z0-9]+", reading.table.file_name.upper())
    name = next((w for w in words if (parse_contract(w) or [""])[0] in FUTURES), "")
    # A file that is named after the contract alone holds the closes of that symbol.
    return "" if reading.choices.symbol or name == reading.named_after() else name


def _expiry_column(reading: Reading) -> int | None:
    found = (i for i in reading.find_all("expiry") if not reading.has_role(i, "ex_date"))
    return next((i for i in found if any(map(is_date, reading.table.sample(i)))), None)


def is_futures(reading: Reading) -> bool:
    if reading.find("strike", "moneyness", "delta", "tenor") is not None or reading.lists_options:
        return False
    priced = reading.find("price") is not None or None not in map(reading.find, ("bid", "ask"))
    kinds = {each.kind for each in map(meaning_of, reading.table.names) if each}
    if (months := contract_column(reading)) is not None and _restates_the_date(reading, months):
        months = None
    if not priced or Kind.VOL in kinds or re.search(r"(?i)vol|rate|yield", reading.table.file_name):
        return priced and months is not None
    stated = (reading.choices.expiry and reading.names_futures) or _named_contract(reading)
    return bool(stated) or (months, _expiry_column(reading)) != (None, None)


def read_futures(reading: Reading) -> Ticks:
    reading.layout = "futures by contract"
    if name := _named_contract(reading):
        reading.table = reading.table.with_constants({"contract": name})
        reading.headers, reading.zones = (*reading.headers, "file's name"), (*reading.zones, "")
    months, listed = contract_column(reading), _expiry_column(reading)
    dated = [i for i in date_columns(reading) if i not in (months, listed)]
    times = read_times(reading, dated[0]) if dated else table_time(reading)
    if (named := reading.find("symbol", "root")) is not None:
        symbol = reading.symbols(named)
    elif months is not None and _roots(reading, months)[1] != ("",):
        symbol = _roots(reading, months)
    else:
        symbol = np.zeros(len(reading.table), np.int32), (reading.symbol(),)
    if (column := reading.find("price")) is not None:
        price = reading.numbers(column, "future")
    else:
        sides = [(reading.find(side), f"future, {side}") for side in ("bid", "ask")]
        price = np.mean([reading.numbers(i, what) for i, what in sides if i is not None], axis=0)
    expiry = np.full(len(price), NO_TIME)
    if listed is not None:
        expiry = read_expiries(reading, listed)
    elif reading.choices.expiry:
        expiry[:] = date_number(reading.choices.expiry) * DAY
    return future_ticks(reading, times, symbol, expiry, price, np.ones(len(price), bool))


def _roots(reading: Reading, column: int) -> Labels:
    codes, texts = reading.table.labels(column)
    return recoded(codes, [(parse_contract(text) or ("",))[0] for text in texts])


def read_expiries(reading: Reading, column: int) -> Array:
    reading.take(column, "expiry")
    time, _, offset = reading.table.times(column)
    return np.where(time == NO_TIME, time, (time + offset) // DAY * DAY)


def underlying(root: str) -> str:
    """VX futures are on VIX."""
    return (FUTURES.get(root.upper(), ())[2:] or [root])[0]


def contract_expiries(reading: Reading, symbol: Labels, now: Array, rows: Array) -> Array:
    """The last day of the contract month of each of `rows`, where a column gives that."""
    expiry = np.full(len(now), NO_TIME)
    if (column := contract_column(reading)) is None:
        return expiry
    reading.take(column, "contract month")
    codes, texts = reading.table.labels(column)
    year, month = np.array([(parse_contract(t) or ("", -1, 0))[1:] for t in texts])[codes].T
    rows = rows & (month > 0) & (now != NO_TIME)
    today = np.where(rows, now, 0).view("M8[ns]").astype("M8[Y]").astype(int) + 1970
    cycle = np.where(year < 0, 10, 100)  # one digit of the year is written as -1 to -10
    year = np.where(year > 99, year, today + (np.where(year < 0, -1 - year, year) - today) % cycle)
    months = ((year - 1970) * 12 + month - 1).astype("M8[M]")
    for code in np.unique(symbol[0][rows]):
        own, name = rows & (symbol[0] == code), symbol[1][code]
        rule, exchange = FUTURES.get(name.upper(), ("last day", "weekdays"))[:2]
        expiry[own] = last_days(months[own], rule, exchange) * DAY
        named, place = stated_date(reading) if len(texts) == 1 else (None, "")
        last = date_number(named) if named and place else 0
        if np.datetime64(last, "D").astype("M8[M]") == months[own][0] and (
            last >= now[own].max() // DAY and reading.profile.name
        ):
            expiry[own] = last * DAY  # the exchange names the file after the last day
        else:
            basis = "as a stand-in" if exchange == "weekdays" else "by the exchange's rule"
            reading.note(
                f"{name} futures are taken to end on this day of their month, {basis}: {rule}. "
                "A column of dates sets it: --column HEADER=expiry."
            )
    return expiry


def future_ticks(
    reading: Reading, times: Times, symbol: Labels, expiry: Array, price: Array, rows: Array
) -> Ticks:
    """The ticks of `rows`. Where `expiry` is missing, the contract month gives it."""
    if (undated := rows & (expiry == NO_TIME)).any():
        expiry = np.where(undated, contract_expiries(reading, symbol, times.time, undated), expiry)
    codes, symbols = recoded(symbol[0], [ticker(underlying(name)) for name in symbol[1]])
    vix = np.array([name == "VIX" for name in symbols])[codes]
    if (tenfold := rows & vix & (times.time < _VIX_RESCALED) & (price > 90)).any():
        reading.note("VIX futures were quoted at ten times the index until 26 March 2007: divided.")
        price = np.where(tenfold, np.round(price / 10, 10), price)
    reasons = {
        "futures with no date, symbol or expiry": (times.time == NO_TIME)
        | (expiry == NO_TIME)
        | is_blank(codes, symbols),
        "futures with no price, or a price of 0": np.isnan(price) | (price == 0),
        "futures priced after their last day": times.time // DAY > expiry // DAY,
    }
    kept = reading.without(reasons, rows)
    tenor = (np.where(kept, expiry // DAY, 0) * UNITS + Unit.DATE).astype(np.int32)
    kind, zeros = np.full(len(price), Kind.FUTURE, np.uint8), np.zeros(len(price), np.int32)
    ticks = Ticks(
        *(times.time, times.stamp, codes, kind, price, tenor, zeros, zeros, reading.table.lines),
        *(None, None, symbols, ("",), (reading.table.source,)),
    )
    return check(ticks.take(kept), Units())

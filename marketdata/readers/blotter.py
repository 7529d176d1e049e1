"""Read a desk's option trades from a table."""

import datetime
import os
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from marketdata.compiled.structs import Array
from marketdata.errors import InputError
from marketdata.readers.choices import Choices
from marketdata.readers.columns import is_morning
from marketdata.readers.dates import NO_TIME, DateOrder, is_date
from marketdata.readers.dispatch import read_rows
from marketdata.readers.layouts.contracts import (
    MORNING_ROOTS,
    Contracts,
    contract_columns,
    read_contracts,
)
from marketdata.readers.layouts.futures import read_expiries
from marketdata.readers.numbers import DecimalMark
from marketdata.readers.profiles import load_profiles, vendors
from marketdata.readers.reading import Reading
from marketdata.readers.symbols import plain_symbol, ticker
from marketdata.readers.table import key
from marketdata.readers.tables import read_table
from marketdata.readers.timing import read_times
from marketdata.readers.vocabulary import cell_word, parse_side
from marketdata.ticks import Stamp


class Fill(NamedTuple):
    """One row. `time` has no zone where the file gives none, and is midnight if only `dated`."""

    time: pd.Timestamp
    dated: bool
    symbol: str
    type: str
    strike: float
    expiry: datetime.date
    quantity: float
    price: float | None
    multiplier: float | None
    settle: Literal["PM", "AM"]
    where: str
    terms: str = ""  # of an exotic, such as "barrier=80 knock=in"


def read_blotter(
    path: str | os.PathLike[str],
    symbols: Sequence[str] = (),
    *,
    date_order: DateOrder | None = None,
    decimal: DecimalMark | None = None,
    columns: Mapping[str, str] | None = None,
    values: Mapping[str, str] | None = None,
    profile: str | os.PathLike[str] | None = None,
    skip_bad_rows: bool = False,
) -> tuple[list[Fill], tuple[str, ...]]:
    """A blotter's trades, and notices about the file. The options are those of `import_files`.

    A vendor's spelling of one of `symbols` becomes that symbol: `SPXW` and `SPX Index` are `SPX`.
    """
    choices = Choices(
        date_order=date_order,
        decimal=decimal,
        columns=columns or {},
        values=values or {},
        profiles=load_profiles(profile),
        skip_bad_rows=skip_bad_rows,
    )
    sections = [each.section for each in (*choices.profiles, *vendors()) if each.section]
    table = read_table(path, spelling=choices.spelling, sections=sections)
    for header in choices.columns:
        if not table.named(header):
            raise InputError.unknown(f"column in {table.source.name}:", header, table.names)
    way = "The strategy's key skip_bad_rows = true"
    reading, fills = read_rows(table, choices, lambda each: _fills(each, symbols), way)
    reading.check_map(choices)
    plain = all(reading.taken.get(i, ("",))[0] == name for i, name in enumerate(reading.headers))
    notices = [*[f"read as {reading.title}. {reading.account()}"] * (not plain), *reading.notices]
    notices += [f"left out, {why}: {n:,}, the first in {at}." for why, n, at in reading.dropped]
    return fills, (*table.notices, *(f"{table.source.name}: {each}" for each in notices))


def _fills(reading: Reading, symbols: Sequence[str]) -> list[Fill]:
    reading.layout = "blotter"
    contracts = _contracts(reading)
    table = reading.table
    if not len(table):
        raise reading.fail("no trades in options." if reading.dropped else "no trades.")
    timed = [i for i in reading.find_all("time") if any(map(is_date, table.sample(i)))]
    timed.sort(
        key=lambda i: (not {":", ";"} & set(table.sample(i)[0]), key(table.names[i]) != "time")
    )
    times = read_times(reading, timed[0] if timed else _column(reading, "time"))
    reading.taken = {i: (how.replace("date", "time"), u) for i, (how, u) in reading.taken.items()}
    terms = np.full(len(table), "")
    if contracts is None:
        if has_terms := "terms" in (headers := list(map(key, table.names))):
            reading.take(headers.index("terms"), "terms")
            terms = table.texts(headers.index("terms"))
        names, kinds = (
            table.texts(_column(reading, "symbol", take=True)),
            _types(reading, has_terms),
        )
        strikes = reading.numbers(_column(reading, "strike"), "strike")
        expiries = read_expiries(reading, _column(reading, "expiry"))
        roots = np.full(len(table), "")
    else:
        names = roots = np.array(contracts.roots, object)[contracts.root]
        if reading.find("symbol") is not None:
            names = table.texts(_column(reading, "symbol", take=True))
        kinds = np.where(contracts.sign > 0, "call", "put")
        strikes, expiries = contracts.strike, contracts.expiry
        adjusted = np.array([root[-1:].isdigit() and root not in symbols for root in roots])
        table.refuse(
            adjusted, "this contract was adjusted for a corporate action, as its root says."
        )
    quantities, multipliers = _quantities(reading), _multipliers(reading)
    prices = np.full(len(table), np.nan)
    if (column := reading.find("contract_price")) is not None:
        table.refuse(np.isnan(multipliers), "a price for one contract needs a multiplier.")
        prices = np.abs(reading.numbers(column, "price of a contract")) / multipliers
    elif (column := reading.find("fill")) is not None:
        prices = reading.numbers(column, "price")
    table.refuse(times.time == NO_TIME, "the time is missing.")
    table.refuse(names == "", "the symbol is missing.")
    table.refuse(expiries == NO_TIME, "the expiry is missing.")
    table.refuse(~(strikes > 0), "the strike must be a price above 0.")
    table.refuse(prices < 0, "a price is 0 or more, for a sale too.")
    days = [each.astype("M8[ns]").astype("M8[D]") for each in (times.time, expiries)]
    table.refuse(days[1] < days[0], "the option expired before it was traded.")
    morning = np.isin(roots, MORNING_ROOTS)
    if (column := reading.find("settle")) is not None and table.names[column].lower() == "settle":
        reading.take(column, "settle")
        morning = table.parsed(column, is_morning, bool)
    known = {name: _among(symbols, name) for name in set(names)}
    return [
        Fill(
            pd.Timestamp(times.time[row], tz="UTC" if times.stamp[row] == Stamp.UTC else None),
            times.stamp[row] == Stamp.DATE,
            known[names[row]],
            str(kinds[row]),
            float(strikes[row]),
            days[1][row].item(),
            float(quantities[row]),
            None if np.isnan(prices[row]) else float(prices[row]),
            None if np.isnan(multipliers[row]) else float(multipliers[row]),
            "AM" if morning[row] else "PM",
            table.where(row),
            str(terms[row]),
        )
        for row in range(len(table))
    ]


def _contracts(reading: Reading) -> Contracts | None:
    """The options' tickers, if a column has them. Rows that have none are no option trades."""
    if not (listed := contract_columns(reading.table)):
        return None
    for each in listed:
        reading.take(each, "the option's ticker")
    options = read_contracts(reading.table, listed[0]).sign != 0
    if (column := reading.find("strike")) is not None and reading.table.sample(column):
        unread = ~options & ~reading.table.matches(column, "0?")
        reading.table.refuse(unread, "cannot read this option's ticker as the others are.")
    reading.drop(~options, "rows that name no option")
    reading.table = reading.table.take(options)
    return read_contracts(reading.table, listed[0])


def _among(symbols: Sequence[str], name: str) -> str:
    alike = (each for each in symbols if plain_symbol(each) == plain_symbol(name))
    return next((s for s in (name, ticker(name), *alike) if s in symbols), name)


def _column(reading: Reading, role: str, take: bool = False) -> int:
    found = sorted(reading.find_all(role), key=lambda i: key(reading.table.names[i]) != role)
    if not found:
        raise reading.fail(
            f"no column {role!r}. A blotter has the columns time, symbol, type, strike, expiry and "
            "quantity, and may have price, side, multiplier and settle. To name it, give the "
            f'strategy columns = {{ HEADER = "{role}" }}.'
        )
    if take:
        reading.take(found[0], role)
    return found[0]


def _types(reading: Reading, has_terms: bool) -> Array:
    """With a column of terms, a plain name may be that of an exotic."""
    table = reading.table
    typed = (i for i in reading.find_all("type") if any(map(parse_side, table.sample(i))))
    column = next(typed, _column(reading, "type"))
    reading.take(column, "type")
    sign = table.parsed(column, parse_side, np.int8)
    table.refuse(table.texts(column) == "", "the type is missing.")
    unknown = (sign == 0) & ~(has_terms & table.matches(column, r"[\w-]+"))
    word = table.texts(column)[unknown.argmax()][:40]
    table.refuse(
        unknown,
        f"the type is call or put, not {word!r}. If it is one, give the strategy values = "
        f'{{ "{word}" = "call" }}. Leave out the desk\'s own hedges: the hedgers make theirs. '
        "An exotic needs a column `terms`, which may be empty.",
    )
    return np.where(sign == 0, table.texts(column), np.where(sign > 0, "call", "put"))


def _quantities(reading: Reading) -> Array:
    table = reading.table
    quantities = reading.numbers(_column(reading, "quantity"), "quantity")
    table.refuse(np.isnan(quantities) | (quantities == 0), "the quantity is missing or 0.")
    if (side := reading.find("side")) is None:  # a missed sale would count as a purchase
        side = next((i for i in reading.free if _holds_sides(table.sample(i))), None)
    if side is None:
        return quantities
    reading.take(side, "side")
    signs = table.parsed(side, _buys_or_sells, np.int8)
    table.refuse((signs > 0) & (quantities < 0), "a purchase has a negative quantity.")
    return signs * np.abs(quantities)


def _holds_sides(sample: list[str]) -> bool:
    worded = any(text.lower() not in ("b", "s", "btc") for text in sample)  # these may be tickers
    return worded and set(map(cell_word, sample)) <= {"buy", "sell"}


def _buys_or_sells(text: str) -> int:
    if (word := cell_word(text)) not in ("buy", "sell"):
        raise InputError(
            f"unknown side {text[:40]!r}. Say whether it is buy or sell: give the strategy values "
            f'= {{ "{text[:40]}" = "sell" }}, for example.'
        )
    return 1 if word == "buy" else -1


def _multipliers(reading: Reading) -> Array:
    if (column := reading.find("multiplier")) is None:
        if usual := reading.profile.multiplier:
            reading.note(f"a contract is taken to be {usual:g} units, as is usual for the broker.")
        return np.full(len(reading.table), usual or np.nan)
    multipliers = reading.numbers(column, "multiplier")
    reading.table.refuse(~(multipliers > 0), "the multiplier must be positive.")
    return multipliers

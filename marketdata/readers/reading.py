"""One table on its way to ticks, with the account of what was taken for what."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import attrs
import numpy as np

from marketdata.compiled.structs import Array
from marketdata.conventions.calendars import DAY, date_number
from marketdata.errors import InputError
from marketdata.readers import dates
from marketdata.readers.cells import is_missing, recoded
from marketdata.readers.choices import Choices
from marketdata.readers.dates import NO_TIME, DateOrder, Times
from marketdata.readers.symbols import PAIR, SUFFIXED, symbol_in_name, ticker
from marketdata.readers.table import Table, key
from marketdata.ticks import Stamp


def names(text: str) -> tuple[str, ...]:
    return tuple(text.split())


# Headers as `key` gives them, the likeliest first.
TIME = names(
    "quotets quotedatetime quotetime quotetimestamp quotereadtime quotedate datadate tradedate "
    "date dates datetime timestamp time asofdate asof tradingday businessdate pricedate valuedate "
    "observationdate exchangedate snapshottime creationtimestamp traddt datum day ts dt"
)
SYMBOL = names(
    "underlyingsymbol underlying underlyingticker ticker symbol actsymbol tckrsymb pair ccypair "
    "currencypair sym security holdingticker stock asset instrument ric"
)
EXPIRY = names(
    "expiry expiration expirationdate expirydate expirydt optionexpiration expiredate expirdate "
    "expdate exdate xprydt maturity maturitydate exp"
)
STRIKE = names("strike strikeprice strikepr strkpric exerciseprice k")
SIDE = names("optiontype callput putcall cpflag cp pc optiontyp optntp opttype right type")


class Dropped(NamedTuple):
    reason: str
    count_: int
    first: str  # file and line


@attrs.define(eq=False)
class Reading:
    """`table` bears the column map's names, and `headers` are the file's own."""

    table: Table
    choices: Choices
    headers: tuple[str, ...]
    mapped: dict[int, str]  # the map's key for each column that it names
    name_order: DateOrder | None = None  # that the names of all the files prove
    layout: str = ""
    taken: dict[int, tuple[str, str]] = attrs.Factory(dict)  # meaning and unit, by column
    dropped: list[Dropped] = attrs.Factory(list)
    notices: list[str] = attrs.Factory(list)
    named: bool = False  # whether it took its symbol from the user

    @classmethod
    def of(cls, table: Table, choices: Choices) -> "Reading":
        count = len(table.names)
        mapped = {
            i: header
            for header in choices.columns
            for i in range(count)
            if header == f"#{i + 1}"
            or header.strip().lower() in (table.names[i].lower(), table.label(i).lower())
        }
        given = {i: choices.columns[header] for i, header in mapped.items()}
        ousted = {key(name) for name in given.values()}
        renamed = attrs.evolve(
            table,
            names=tuple(
                given.get(i, "ignore" if key(table.label(i)) in ousted else table.names[i])
                for i in range(count)
            ),
            groups=tuple("" if i in given else table.groups[i] for i in range(count)),
        )
        headers = tuple(table.label(i) or f"#{i + 1}" for i in range(count))
        return cls(renamed if given else table, choices, headers, mapped)

    def fail(self, cause: str) -> InputError:
        return InputError(f"{self.table.source.name}: {cause}")

    def note(self, notice: str) -> None:
        if notice not in self.notices:
            self.notices.append(notice)

    def take(self, column: int, meaning: str, unit: str = "") -> None:
        self.taken.setdefault(column, (meaning, unit))

    def drop(self, rows: Array, reason: str) -> None:
        """Count the rows of a mask as left out."""
        if rows.any():
            first = self.table.where(int(rows.argmax()))
            self.dropped.append(Dropped(reason, int(rows.sum()), first))

    def find(self, wanted: tuple[str, ...]) -> int | None:
        return next(self.find_all(wanted), None)

    def find_all(self, wanted: tuple[str, ...]) -> Iterator[int]:
        """The free columns with these headers: the mapped ones, then the likeliest."""
        found = [
            (i not in self.mapped, wanted.index(key(name)), i)
            for i, name in enumerate(self.table.names)
            if key(name) in wanted and i not in self.taken
        ]
        return (i for *_, i in sorted(found))

    def times(self, column: int) -> Times:
        """A column of times, joined with the time of day where that has a column of its own."""
        time, stamp, offset = self.table.times(column)
        known = time != NO_TIME
        if not ((time + offset)[known] % DAY).any():  # midnight in some zone
            time, stamp = np.where(known, time + offset, time), np.full_like(stamp, Stamp.DATE)
        clock = self.find(names("time quotetime timeofday hour"))
        if clock not in (None, column) and (stamp[known] == Stamp.DATE).all():
            assert clock is not None
            self.take(clock, "time of day")
            if (hours := self.table.parsed(clock, _clock, np.int64)).any():
                time, stamp = np.where(known, time + hours, time), np.full_like(stamp, Stamp.LOCAL)
        dated = (stamp[known] == Stamp.DATE).all()
        numeric = any(map(dates.is_numeric_date, self.table.sample(column)[:1]))
        order = self.table.date_order if numeric else None
        self.take(column, "date" if dated else "time", _ORDERS[order] if order else "")
        return Times(time, stamp)

    def symbols(self, column: int) -> tuple[Array, tuple[str, ...]]:
        """A column of tickers, as codes and names."""
        self.take(column, "symbol")
        codes, texts = self.table.tickers(column)
        tickers = ["" if text != "NA" and is_missing(text) else ticker(text) for text in texts]
        for text, name in zip(texts, tickers, strict=True):
            if (
                name
                and name not in re.split(r"[ ^$.=]", text.upper().replace("/", ""))
                and name != text
            ):
                self.note(f"{text} is taken as {name}.")
        return recoded(codes, tickers)

    def named_after(self) -> str | None:
        """The symbol in the file's name, or else in its titles, its sheet's or its folder's."""
        path = Path(self.table.source.path or "")
        of_sheet = symbol_in_name(self.table.sheet) if self.table.sheet.isupper() else None
        tickers = re.findall(r"\b[A-Z0-9]+(?: [A-Z]{2})? (?:Index|Equity|Curncy)\b", self.titles)
        tickers += re.findall(r"(?i:ticker|symbol)\W+([A-Z][A-Z0-9.]*)\b(?![a-z])", self.titles)
        tickers += re.findall(rf"^({SUFFIXED}) Price History", self.titles)
        return (
            (of_sheet if self.table.source.name.endswith("]") else None)
            or (ticker(tickers[0]) if tickers else None)
            or symbol_in_name(path.name)
            or (symbol_in_name(self.titles) if PAIR.search(self.titles) else None)
            or of_sheet
            or (symbol_in_name(path.parent.name) if dates.dates_in(path.name) else None)
        )

    @property
    def titles(self) -> str:
        return " ".join(self.table.titles)

    def symbol(self) -> str:
        """The symbol of a table that has no column for it."""
        if self.choices.symbol:
            self.named = True
            return self.choices.symbol
        if found := self.named_after():
            self.note(f"the symbol is taken to be {found}, by name or title (--symbol sets it).")
            return found
        raise self.fail("nothing says which symbol it holds. Import it with --symbol.")

    def date(self, also_needed: str = "") -> Times:
        """The date of a table that has no column for it, for each of its rows."""
        day = self.choices.date
        places = {
            "sheet's name": self.table.sheet,
            "file's name": Path(self.table.source.path or "").name,
            "title": " ".join((self.titles, *self.headers[:2] * ("as of" in self._heads))),
        }
        for place, text in places.items():
            if day is None and (found := dates.dates_in(text)):
                order = self.choices.date_order or dates.date_order(found) or self.name_order
                try:
                    day = dates.parse_date(found[0], order or self.table.date_order)
                except ValueError:
                    raise self.fail(f"in the {place}, {dates.ambiguity(found[0])}") from None
                self.note(f"the date is taken from the {place} (--date sets it).")
        if day is None:
            raise self.fail(
                "there is no date in its columns, title or name. Import it with --date 2024-03-08"
                f"{also_needed}, or name the column of dates with --column HEADER=date."
            )
        count = len(self.table)
        return Times(np.full(count, date_number(day) * DAY), np.full(count, Stamp.DATE, np.uint8))

    @property
    def _heads(self) -> str:
        return " ".join(self.headers[:2]).lower()


_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def _clock(text: str) -> int:
    try:
        return dates.parse_clock(re.sub(r"^(\d\d)(\d\d)(\d\d)$", r"\1:\2:\3", text))
    except ValueError:
        raise InputError(f"cannot read {text[:40]!r} as a time of day. Write 15:30:00.") from None


def parse_side(text: str) -> int:
    """1 for a call, -1 for a put, and 0 for what is neither, such as a future."""
    word = text.upper()
    return (word in ("C", "CALL", "CALLS", "CE", "CA")) - (word in ("P", "PUT", "PUTS", "PE", "PA"))

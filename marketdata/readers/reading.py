"""One table on its way to ticks or trades, with the account of what was taken for what."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import attrs
import numpy as np

from marketdata.compiled.structs import Array
from marketdata.errors import InputError
from marketdata.readers import dates
from marketdata.readers.cells import is_missing, recoded
from marketdata.readers.choices import Choices
from marketdata.readers.profiles import Profile, vendors
from marketdata.readers.symbols import PAIR, SUFFIXED, symbol_in_name, ticker
from marketdata.readers.table import Table, key
from marketdata.readers.vocabulary import has_role, headers_of, parse_header, parse_side
from marketdata.ticks import Ticks

_MOST_SHOWN = 12  # columns, in an account of one line


class Dropped(NamedTuple):
    reason: str
    count_: int
    first: str  # file and line


@attrs.define(eq=False)
class Reading:
    """`table` bears the names that the profile and the map give. `headers` are the file's own."""

    table: Table
    choices: Choices  # the user's, and then the profile's
    profile: Profile
    headers: tuple[str, ...]
    names: tuple[str, ...]  # the file's main row of headers
    mapped: dict[int, str]  # the map's key for each column that it names
    zones: tuple[str, ...]  # that each header states
    name_order: dates.DateOrder | None = None  # that the names of all the files prove
    layout: str = ""
    taken: dict[int, tuple[str, str]] = attrs.Factory(dict)  # meaning and unit, by column
    dropped: list[Dropped] = attrs.Factory(list)
    notices: list[str] = attrs.Factory(list)
    named: bool = False  # whether it took its symbol from the user
    side: str = ""  # BID or ASK, where the table holds one side of a market

    @classmethod
    def of(cls, table: Table, choices: Choices) -> "Reading":
        profile = next((p for p in (*choices.profiles, *vendors()) if p.fits(table)), Profile())
        proved = vars(table).get("date_order")  # a pass over the dates, if it was made already
        if profile.date_order and profile not in choices.profiles and table.date_order:
            profile = attrs.evolve(profile, date_order=None)  # the file may have been saved again
            proved = table.date_order
        names, table = table.names, table.with_constants(profile.constants(table))
        headers = tuple(table.label(i) or f"#{i + 1}" for i in range(len(table.names)))
        mapped = {i: header for header in choices.columns for i in table.named(header)}
        own = {key(choices.columns[header]) for header in mapped.values()} - {"ignore"}
        for header, meaning in profile.columns.items():
            if key(parse_header(meaning).name) not in own:
                mapped = dict.fromkeys(table.named(header), header) | mapped
        choices = choices.after(profile)
        table = table.replaced(choices.values).filled_down(profile.fill_down)
        given = {i: choices.columns[header] for i, header in mapped.items()}
        ousted = {key(parse_header(name).name) for name in given.values()} - {""}
        parts = [
            parse_header(given.get(i, "ignore" if key(table.label(i)) in ousted else name))
            for i, name in enumerate(table.names)
        ]
        renamed = attrs.evolve(
            table,
            names=tuple(part.name for part in parts),
            groups=tuple("" if i in given else group for i, group in enumerate(table.groups)),
            divisors={i: part.divisor for i, part in enumerate(parts) if part.divisor != 1},
            spelling=attrs.evolve(
                table.spelling,
                date_order=table.spelling.date_order or choices.date_order or proved,
                decimal=choices.decimal,
            ),
        )
        zones = tuple(p.zone or parse_header(h).zone for p, h in zip(parts, headers, strict=True))
        reading = cls(renamed, choices, profile, headers, names, mapped, zones)
        for header, pattern in profile.keep.items():
            for column in table.named(header):
                kept = reading.table.matches(column, pattern)
                reading.drop(~kept, f"rows of another kind, by {header!r}")
                reading.table = reading.table.take(kept)
        return reading

    def fail(self, cause: str) -> InputError:
        return InputError(f"{self.table.source.name}: {cause}")

    def note(self, notice: str) -> None:
        if notice not in self.notices:
            self.notices.append(notice)

    def take(self, column: int, meaning: str, unit: str = "") -> None:
        if divisor := self.table.divisors.get(column):
            unit = f"{unit} after division by {divisor:,.0f}".strip()
        self.taken.setdefault(column, (meaning, unit))

    def numbers(self, column: int, meaning: str) -> Array:
        self.take(column, meaning)
        return self.table.numbers(column)

    def drop(self, rows: Array, reason: str, of: Ticks | None = None) -> None:
        """Count the rows of a mask, in the table or in some of its ticks, as left out."""
        if rows.any():
            first = (self.table if of is None else of).where(int(rows.argmax()))
            self.dropped.append(Dropped(reason, int(rows.sum()), first))

    def without(self, reasons: dict[str, Array], kept: Array | None = None) -> Array:
        """The rows that are left, with each of the others counted under its first reason."""
        kept = np.ones(len(self.table), bool) if kept is None else kept
        for reason, rows in reasons.items():
            self.drop(rows & kept, reason)
            kept = kept & ~rows
        return kept

    def find(self, *roles: str) -> int | None:
        return next(self.find_all(*roles), None)

    def find_all(self, *roles: str) -> Iterator[int]:
        """The free columns that have these roles: the mapped ones, then the likeliest."""
        wanted = headers_of(*roles)
        found = [
            (i not in self.mapped, wanted.index(name), i)
            for i, name in enumerate(map(key, self.table.names))
            if name in wanted and i not in self.taken
        ]
        return (i for *_, i in sorted(found))

    def has_role(self, column: int, *roles: str) -> bool:
        return has_role(self.table.names[column], *roles)

    @property
    def free(self) -> list[int]:
        """The columns that are neither taken nor set aside."""
        names = enumerate(self.table.names)
        return [i for i, name in names if i not in self.taken and name.lower() != "ignore"]

    def check_map(self, stated: Choices) -> None:
        """Each column that the user has named must have served."""
        for column in self.mapped.keys() & self.free:
            if meaning := stated.columns.get(self.mapped[column]):
                raise self.fail(
                    f"{self.headers[column]!r} cannot serve as {meaning!r} in this "
                    f'{self.layout}. Write date, symbol, close, "vol 1M ATM", "rate 3M", '
                    "expiry, strike, type, bid, ask, spot, weight or ignore, for example."
                )

    @property
    def title(self) -> str:
        return self.layout + f" ({self.profile.name})" * bool(self.profile.name)

    def account(self) -> str:
        """What each column became, in one line."""

        def listed(texts: list[str]) -> str:
            more = len(texts) - _MOST_SHOWN
            return "; ".join(texts[:_MOST_SHOWN]) + f"; and {more:,} more" * (more > 0)

        taken = sorted(self.taken.items())
        used = [f"{self.headers[i]} = {', '.join(filter(None, how))}" for i, how in taken]
        unused = [header for i, header in enumerate(self.headers) if i not in self.taken]
        return f"Columns: {listed(used)}." + f" Not used: {listed(unused)}." * bool(unused)

    def symbols(self, column: int) -> tuple[Array, tuple[str, ...]]:
        """A column of tickers, as codes and names."""
        self.take(column, "symbol")
        codes, texts = self.table.tickers(column)
        if self.headers[column] in self.profile.constants(self.table):
            texts = tuple(map(str.upper, texts))
        tickers = [
            "" if text not in ("NA", "NC") and is_missing(text) else ticker(text) for text in texts
        ]
        for text, name in zip(texts, tickers, strict=True):
            words = re.split(r"[ ^$.=]", text.upper().replace("/", ""))
            if name and name != text and name not in words:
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

    @property
    def names_futures(self) -> bool:
        """Whether the file, its folder, its titles or a header speak of futures."""
        words = " ".join([*Path(self.table.source.path or "").parts[-2:], self.titles])
        words += " futures" * ("futures" in map(key, self.names))
        return bool(re.search(r"(?i)(?<![a-z])fut(ures?)?(?![a-z])", words))

    @property
    def lists_options(self) -> bool:
        """Whether a column that is not yet taken names both calls and puts."""
        sides = (set(map(parse_side, self.table.labels(i)[1])) for i in self.find_all("type"))
        return any({1, -1} <= each for each in sides)

    def symbol(self) -> str:
        """The symbol of a table that has no column for it."""
        if self.choices.symbol:
            self.named = True
            return self.choices.symbol
        if found := self.named_after():
            self.note(f"the symbol is taken to be {found}, by name or title (--symbol sets it).")
            return found
        raise self.fail("nothing says which symbol it holds. Import it with --symbol.")

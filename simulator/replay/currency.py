"""Choose a run's reporting currency, and find each day's rate into it."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import attrs
import numpy as np
import pandas as pd

from marketdata.compiled.structs import Array
from marketdata.conventions.calendars import as_date
from marketdata.conventions.groups import SUBUNITS
from marketdata.conventions.symbols import currencies_of
from marketdata.errors import InputError
from marketdata.tape.loading import Tape
from simulator.contracts.sections import Section
from simulator.engine.state import NEVER, Engine
from simulator.formatting import listed
from simulator.replay.columns import account_of, sum_by
from simulator.replay.ledger import DayTable

if TYPE_CHECKING:
    from simulator import Results


@attrs.frozen
class Rate:
    """One unit of a currency in another, on each day of the calendar; NaN before it is known."""

    values: Array
    ages: Array  # in trading days
    pairs: tuple[str, ...] = ()

    def __mul__(self, other: "Rate") -> "Rate":
        ages = np.maximum(self.ages, other.ages)
        return Rate(self.values * other.values, ages, self.pairs + other.pairs)


@attrs.frozen
class Currencies:
    """`reporting` is None where no currency is named, or where several are mixed."""

    reporting: str | None
    own: dict[str, str | None]  # by symbol
    rates: dict[str, Rate] = attrs.Factory(dict)  # of those to convert

    @classmethod
    def of(cls, tape: Tape, symbols: Sequence[str]) -> "Currencies":
        own = {name: tape.symbol(name).currency for name in symbols}
        named = list(dict.fromkeys(filter(None, own.values())))
        if wanted := tape.market.currency:
            rates = {each: _rate(tape, each, wanted) for each in named if each != wanted}
            for each in (each for each, rate in rates.items() if rate is None):
                raise InputError(
                    f"there is no rate to convert {each} into {wanted}. Add the closes of "
                    f"{each}{wanted} or {wanted}{each} to the files, or of both against USD."
                )
            return cls(wanted, own, {each: rate for each, rate in rates.items() if rate})
        if len(named) < 2:
            return cls(named[0] if named and all(own.values()) else None, own)
        wanted = "USD" if "USD" in named else named[0]
        rates = {each: _rate(tape, each, wanted) for each in named if each != wanted}
        found = {each: rate for each, rate in rates.items() if rate}
        return cls(wanted, own, found) if len(found) == len(rates) else cls(None, own)

    @property
    def is_mixed(self) -> bool:
        return self.reporting is None and len(set(self.own.values()) - {None}) > 1

    def rows(self) -> list[int]:
        """Each symbol's row of `table`; 0 where it needs no converting."""
        rows = {currency: row for row, currency in enumerate(self.rates, 1)}
        return [rows.get(each or "", 0) for each in self.own.values()]

    def table(self) -> Array:
        """Before its first rate a currency counts for nothing: `notices` refuses such days."""
        rates = [np.nan_to_num(rate.values) for rate in self.rates.values()]
        return np.array([np.ones_like(rates[0]), *rates]) if rates else np.zeros((0, 0))

    def assumptions(self) -> Iterator[str]:
        for currency, rate in self.rates.items():
            source = (
                f"at each day's close of {' and '.join(rate.pairs)}" if rate.pairs else "at par"
            )
            yield (
                f"P&L in {currency} is converted into {self.reporting} {source}. Prices, sizes "
                f"and fixed costs stay in {currency}."
            )
        if self.reporting and (unnamed := [name for name, each in self.own.items() if not each]):
            yield (
                f"{listed(unnamed)}: taken to be in {self.reporting}. If not, set `currency` "
                f"under [market.symbols.{unnamed[0]}]."
            )

    def with_rates(self, tape: Tape, days: pd.DataFrame) -> pd.DataFrame:
        """The table of days, with each row's rate as `fx` if any is converted."""
        if not self.rates:
            return days
        rows = np.take(self.rows(), days["symbol"].cat.codes)
        return days.assign(fx=self.table()[rows, _day_numbers(tape, days["date"])])

    def sections(self, results: "Results") -> list[Section]:
        """A book that mixes currencies shows them apart."""
        if not self.is_mixed:
            return []
        tables = results.tables
        codes, names = pd.factorize(np.array([x or "unnamed" for x in self.own.values()], object))
        sums = sum_by(
            tables.columns, tables.days, codes[tables.days["symbol"].cat.codes], len(names)
        )
        pnl = [account_of(tables.columns, sums, i)["pnl"] for i in range(len(results.hedgers))]
        table = pd.DataFrame(pnl, pd.Index(results.hedgers, name="hedger"), names)
        note = "Every other table adds these up as they stand."
        return [Section("currencies", "P&L by currency", note, table)]

    def notices(self, tape: Tape, table: DayTable, engine: Engine) -> Iterator[str]:
        """Raises `InputError` where a symbol traded before its currency's first rate."""
        if self.is_mixed:
            yield (
                f"The totals mix {listed(sorted(set(filter(None, self.own.values()))))}, as the "
                "files have no rates to convert by. Add their closes, and set `currency` under "
                "[market]."
            )
        if not self.rates:
            return
        trades, opened = engine.trades[: engine.status.trades], np.full(len(self.own), NEVER)
        np.minimum.at(opened, engine.orders["symbol"][trades["order"]], trades["timestamp"])
        if (shared := engine.books["share"][: len(opened)] != 0).any():  # members hedge for a group
            opened[shared] = opened[shared].min()
        days, dates = table.frame, tape.days.table["date"]
        codes, day = days["symbol"].cat.codes.to_numpy(), _day_numbers(tape, days["date"])
        traded, rows = days["time"].to_numpy("M8[ns]").view(np.int64) >= opened[codes], self.rows()
        for row, (currency, rate) in enumerate(self.rates.items(), 1):
            used, pairs = day[traded & (np.take(rows, codes) == row)], " and ".join(rate.pairs)
            if len(missing := used[np.isnan(rate.values[used])]):
                raise InputError(
                    f"there is no close of {pairs} by {as_date(dates[missing[0]])}, so P&L in "
                    f"{currency} cannot be converted. Add earlier closes, or start the run later."
                )
            if len(old := np.unique(used[rate.ages[used] > 0])):
                yield (
                    f"Days with no close of {pairs}, converted at the close before: {len(old):,}, "
                    f"the first on {as_date(dates[old[0]])}. The oldest rate was "
                    f"{rate.ages[old].max():,} trading days old."
                )


def _day_numbers(tape: Tape, dates: pd.Series | pd.Index) -> Array:
    return np.searchsorted(tape.days.table["date"], dates.to_numpy("M8[D]").astype(np.int64))


def _rate(tape: Tape, source: str, target: str) -> Rate | None:
    count = len(tape.days.table)
    (source, per_source), (target, per_target) = (SUBUNITS.get(x, (x, 1)) for x in (source, target))
    scale = Rate(np.full(count, per_source / per_target), np.zeros(count, np.int64))
    if source == target:
        return scale
    if direct := _quoted(tape, source, target):
        return scale * direct
    first, second = _quoted(tape, source, "USD"), _quoted(tape, "USD", target)
    return scale * first * second if first and second else None


def _quoted(tape: Tape, source: str, target: str) -> Rate | None:
    for name in tape.symbols:
        if (pair := currencies_of(name)) in ((source, target), (target, source)):
            closes, dates = tape.history(name).closes, tape.days.table["date"]
            if not len(closes):
                continue
            day = _day_numbers(tape, closes.index)
            latest = np.searchsorted(day, np.arange(len(dates)), "right")
            values = np.r_[np.nan, closes][latest] ** (1 if pair == (source, target) else -1)
            return Rate(values, np.arange(len(dates)) - np.r_[0, day][latest], (name,))
    return None

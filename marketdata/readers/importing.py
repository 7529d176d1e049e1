"""Turn a desk's own files into a tick file, and account for every column and row."""

import datetime
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Literal

import attrs
import numpy as np
import pandas as pd

from marketdata.conventions.calendars import Calendar
from marketdata.conventions.symbols import Exercise, Symbol
from marketdata.duplicates import StrikeTable, settle_duplicates
from marketdata.errors import InputError
from marketdata.readers import import_report
from marketdata.readers.choices import Choices, StrikeUnit
from marketdata.readers.columns import ValueUnit
from marketdata.readers.dates import DateOrder
from marketdata.readers.dispatch import TICK_FILE, Gathered, TickFile
from marketdata.readers.files import expand
from marketdata.readers.joining import are_intraday_coins, having
from marketdata.readers.numbers import DecimalMark
from marketdata.readers.profiles import OPTIONS, Profile, load_profiles, save_profiles
from marketdata.readers.reading import Dropped
from marketdata.readers.tickfile import joined, listed
from marketdata.readers.writing import check_target, write_ticks
from marketdata.ticks import Kind, Tally, Ticks


@attrs.frozen(eq=False, repr=False)
class Imported:
    """What `import_files` made of some files.

    `columns` says what each was read as, `dropped` counts what was left out by reason, and `fits`
    has a row for each smile fitted to an option chain.
    """

    ticks: Ticks
    columns: pd.DataFrame
    dropped: pd.DataFrame
    fits: pd.DataFrame
    notices: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<Imported {repr(self.ticks)[1:]}"

    @property
    def contents(self) -> pd.DataFrame:
        """For each symbol, its first and last date and how many ticks it has of each kind."""
        ticks, width = self.ticks, len(Kind)
        cells = ticks.symbol.astype(np.int64) * width + ticks.kind
        counts = np.bincount(cells, minlength=len(ticks.symbols) * width).reshape(-1, width)
        table = pd.DataFrame(counts, columns=[kind.name.lower() for kind in Kind])
        span = pd.Series(ticks.time.view("M8[ns]")).groupby(ticks.symbol).agg(["min", "max"])
        span = pd.DataFrame({"first": span["min"].dt.date, "last": span["max"].dt.date})
        table = span.join(table.loc[:, counts.any(axis=0)])
        return table.set_axis(
            pd.Index([ticks.symbols[i] or "(all)" for i in table.index], name="symbol")
        )


def import_files(
    files: TickFile | Sequence[TickFile],
    *,
    out: str | os.PathLike[str] | None = None,
    symbol: str | None = None,
    date: datetime.date | str | None = None,
    expiry: datetime.date | str | None = None,
    tenor: str | None = None,
    index: str | None = None,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
    values: Mapping[str, str] | None = None,
    skip_bad_rows: bool = False,
    accept: Sequence[str] | str = (),
    profile: str | os.PathLike[str] | None = None,
    save_profile: str | os.PathLike[str] | None = None,
    vol_unit: ValueUnit | None = None,
    rate_unit: ValueUnit | None = None,
    strike_unit: StrikeUnit | None = None,
    date_order: DateOrder | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
    rate: float | None = None,
    fit: Literal["spline", "svi"] = "spline",
    calendar: Calendar | str = "weekdays",
    exercise: Exercise | None = None,
) -> Imported:
    """Read files, folders or DataFrames of any recognised layout, and write the ticks to `out`.

    No option is needed unless an error asks for it. `symbol`, `date`, `expiry`, `tenor` and
    `index` (that holdings weigh in) supply what a file lacks; `symbol` also renames the only
    symbol, or picks one of several. `columns` maps a header, or a position such as `"#3"`, to a
    header that is understood: `{"Px": "close", "V1": "vol 1M ATM", "Junk": "ignore"}`. `values`
    does so for cells: `{"Art:Kauf": "call"}`. `accept` names the checks to overrule.
    `save_profile` keeps these options in a file, for `profile` to use again. `rate`, `fit`,
    `calendar` and `exercise` serve to imply vols from option chains.
    """
    choices = Choices(
        symbol=symbol,
        date=date,
        expiry=expiry,
        tenor=tenor,
        index=index,
        sheet=sheet,
        columns=columns or {},
        values=values or {},
        skip_bad_rows=skip_bad_rows,
        accept=(accept,) if isinstance(accept, str) else tuple(accept),
        profiles=load_profiles(profile),
        vol_unit=vol_unit,
        rate_unit=rate_unit,
        strike_unit=strike_unit,
        date_order=date_order,
        decimal=decimal,
        encoding=encoding,
        rate=rate,
        fit=fit,
        calendar=Calendar(calendar) if isinstance(calendar, str) else calendar,
        symbols={"": Symbol(exercise=exercise)},
    )
    sources = listed(files)
    if out is not None:
        paths = (each for each in sources if isinstance(each, str | os.PathLike))
        check_target(Path(out), [file for path in paths for file in expand(path)[0]])
    gathered = Gathered(choices)
    gathered.read(sources)
    ticks = joined(gathered)
    if choices.calendar == Calendar() and gathered.has_raw_files and are_intraday_coins(ticks):
        gathered = Gathered(attrs.evolve(choices, calendar=Calendar("24/7", close_time="08:00")))
        gathered.notices.append(
            "Coins trade on weekends, so every day closes at 08:00 UTC, as in a run that names no "
            "calendar (--close-time sets another close, on the days of --calendar)."
        )
        gathered.read(sources)
        ticks = joined(gathered)
    for reading in gathered.readings:
        reading.check_map(choices)
    if profile and not any(each.profile in choices.profiles for each in gathered.readings):
        raise InputError(f"{Path(profile).name}: no file has the headers that this profile names.")
    ticks = _in_order(_of_symbol(ticks, gathered), gathered)
    if out is not None:
        write_ticks(ticks, Path(out))
    if save_profile is not None:
        save_profiles(Path(save_profile), _profiles(gathered, Path(save_profile).stem))
    notices = (*import_report.notices(gathered), *ticks.notices, *_lacks(ticks))
    tables = import_report.column_table(gathered), import_report.dropped_table(gathered)
    ticks = attrs.evolve(ticks, notices=(*import_report.digest(gathered), *ticks.notices))
    return Imported(ticks, *tables, gathered.fits, notices)


def _profiles(gathered: Gathered, name: str) -> list[Profile]:
    """The options in force, once for each set of headers that was read."""
    found: dict[tuple[str, ...], Profile] = {}
    for each in (each for each in gathered.readings if each.layout != TICK_FILE):
        options = {option: getattr(each.choices, option) for option in OPTIONS}
        options["columns"] = {h: each.choices.columns[h] for h in each.mapped.values()}
        headers = each.profile.headers or tuple(filter(None, each.names))
        width = each.profile.width or (None if headers else len(each.names))
        title = name + f" {len(found) + 1}" * bool(found)
        made = attrs.evolve(each.profile, name=title, headers=headers, width=width, **options)
        found.setdefault(each.headers, made)
    return list(found.values())


def _of_symbol(ticks: Ticks, gathered: Gathered) -> Ticks:
    """Rename the only symbol, or keep one of several, unless `symbol` has named a file's."""
    symbol = gathered.choices.symbol
    if symbol is None or any(each.named for each in gathered.readings):
        return ticks
    if (named := sorted(having(ticks, *Kind) - {""})) in ([], [symbol]):
        return ticks
    if len(named) == 1:
        gathered.notices.append(f"{named[0]} is renamed {symbol}.")
        return attrs.evolve(ticks, symbols=tuple(name and symbol for name in ticks.symbols))
    if symbol not in named:
        raise InputError.unknown("symbol", symbol, named)
    others = np.array([name not in ("", symbol) for name in ticks.symbols])[ticks.symbol]
    first = ticks.where(int(others.argmax()))
    gathered.dropped.append(Dropped("ticks of other symbols", int(others.sum()), first))
    return ticks.take(~others)


def _in_order(ticks: Ticks, gathered: Gathered) -> Ticks:
    """By time, with repeats counted once and conflicts refused. A chain alone is so already."""
    if len(gathered.parts) == 1 and len(gathered.fits):
        return ticks
    ticks, tally = ticks.take(np.lexsort((ticks.time, ticks.symbol))), Tally()
    try:
        kept = settle_duplicates(ticks, StrikeTable.of(ticks), np.zeros(len(ticks), bool), tally)
    except InputError as error:
        sheets = any(each.table.source.name.endswith("]") for each in gathered.readings)
        hint = " --sheet reads one sheet alone." * sheets
        if raw := [each for each in gathered.readings if each.layout != TICK_FILE]:
            hint += (
                " If a column tells the rows apart, name it with --column HEADER=symbol, time, "
                "expiry, strike or type. Within a file, --accept repeats keeps the last. "
                + raw[0].account()
            )
        raise InputError(f"{error}{hint}") from None
    gathered.dropped += [Dropped("repeats of a value", *case) for case in tally.cases.values()]
    ticks = ticks if kept is None else ticks.take(kept)
    return ticks.take(np.argsort(ticks.time, kind="stable"))


def _lacks(ticks: Ticks) -> Iterator[str]:
    prices, vols = having(ticks, Kind.CLOSE, Kind.FIXING, Kind.FUTURE), having(ticks, Kind.VOL)
    for symbols, what in ((vols - prices, "prices"), (set() if vols else prices, "vols")):
        if symbols:
            shown = ", ".join(sorted(symbols)[:5]) + ", ..." * (len(symbols) > 5)
            yield f"There are no {what} for {shown}: a backtest needs a file of them too."

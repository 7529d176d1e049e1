from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from marketdata.errors import InputError
from simulator.cli import options, terminal

if TYPE_CHECKING:
    from marketdata.readers.importing import Imported

_LACKS, _AMBIGUOUS, _CHAINS = "What a file lacks", "Where a file is ambiguous", "Option chains"
_PROFILES = "Profiles"
_SYMBOLS_SHOWN = 30


def _option(panel: str, metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help, rich_help_panel=panel)


@options.with_market(without=("start", "end", "rate", "vol_unit", "rate_unit"))
def import_(
    market: dict[str, Any],
    files: Annotated[
        list[Path], typer.Argument(help="CSV, TSV, gzip, Parquet or Excel files, or folders.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A .parquet, .csv or .csv.gz. Without it, only look."),
    ] = None,
    json: options.Json = False,
    symbol: Annotated[
        str | None, _option(_LACKS, "NAME", "Its symbol. Also renames one, or picks one of many.")
    ] = None,
    date: Annotated[str | None, _option(_LACKS, "DAY", "Its date, as 2024-03-08.")] = None,
    expiry: Annotated[
        str | None, _option(_LACKS, "DAY", "The expiry of its options or its future.")
    ] = None,
    tenor: Annotated[str | None, _option(_LACKS, "PERIOD", "Its vols' tenor, as 1M.")] = None,
    index: Annotated[str | None, _option(_LACKS, "NAME", "The index of its holdings.")] = None,
    column: Annotated[
        list[str] | None,
        _option(_AMBIGUOUS, "HEADER=MEANING", 'Such as Px=close or "#3=vol 1M ATM"; repeat it.'),
    ] = None,
    value: Annotated[
        list[str] | None,
        _option(_AMBIGUOUS, "CELL=MEANING", 'Such as Kauf=call or "Type:1=call"; repeat it.'),
    ] = None,
    skip_bad_rows: Annotated[
        bool,
        typer.Option(
            "--skip-bad-rows", help="Leave out and count bad rows.", rich_help_panel=_AMBIGUOUS
        ),
    ] = False,
    accept: Annotated[
        list[str] | None,
        _option(_AMBIGUOUS, "CHECK", "Go on despite the check that a message names; repeat it."),
    ] = None,
    sheet: Annotated[str | None, _option(_AMBIGUOUS, "NAME", "Read this sheet alone.")] = None,
    date_order: Annotated[str | None, _option(_AMBIGUOUS, "ORDER", "dmy, mdy or ymd.")] = None,
    decimal: Annotated[str | None, _option(_AMBIGUOUS, "MARK", "point or comma.")] = None,
    encoding: Annotated[str | None, _option(_AMBIGUOUS, "NAME", "Such as cp1250.")] = None,
    vol_unit: Annotated[str | None, _option(_AMBIGUOUS, "UNIT", "decimal or percent.")] = None,
    rate_unit: Annotated[str | None, _option(_AMBIGUOUS, "UNIT", "decimal or percent.")] = None,
    strike_unit: Annotated[
        str | None, _option(_AMBIGUOUS, "UNIT", "percent (of spot), price or delta.")
    ] = None,
    rate: Annotated[
        float | None, _option(_CHAINS, "DECIMAL", "For put-call parity, where no file gives rates.")
    ] = None,
    fit: Annotated[str, _option(_CHAINS, "FORM", "spline or svi.")] = "spline",
    exercise: Annotated[
        str | None, _option(_CHAINS, "STYLE", "american, to take early exercise out of quotes.")
    ] = None,
    profile: Annotated[
        Path | None, _option(_PROFILES, "FILE", "Take options from a saved profile.")
    ] = None,
    save_profile: Annotated[
        Path | None, _option(_PROFILES, "FILE", "Save this import's options, as a .toml.")
    ] = None,
) -> None:
    """Turn your own files into a tick file, and say how they were read."""
    from marketdata.conventions.calendars import Calendar
    from marketdata.readers.importing import import_files

    calendar = Calendar(market.pop("calendar", "weekdays"), **market)
    stated = options.given(
        symbol=symbol,
        date=date,
        expiry=expiry,
        tenor=tenor,
        index=index,
        sheet=sheet,
        date_order=date_order,
        decimal=decimal,
        encoding=encoding,
        vol_unit=vol_unit,
        rate_unit=rate_unit,
        strike_unit=strike_unit,
        rate=rate,
        fit=fit,
        exercise=exercise,
        columns=_pairs("--column", column or [], "HEADER=MEANING, as Px=close"),
        values=_pairs("--value", value or [], "CELL=MEANING, as Kauf=call"),
        skip_bad_rows=skip_bad_rows,
        accept=accept,
        profile=profile,
        save_profile=save_profile,
    )
    with terminal.progress("Importing"):
        imported = import_files(files, out=out, calendar=calendar, **stated)
    terminal.print_notices(imported.notices)
    (_print_json if json else _print)(imported)
    count = f"{len(imported.ticks):,} ticks"
    terminal.note(f"Wrote {count} to {out}" if out else f"Read {count}. --out FILE writes them.")


def _pairs(flag: str, pairs: list[str], form: str) -> dict[str, str]:
    for pair in pairs:
        if not all(pair.rpartition("=")[: 3 if flag == "--column" else 2]):
            raise InputError(f"cannot read {flag} {pair!r}. Write {form}.")
    return dict(pair.rpartition("=")[::2] for pair in pairs)


def _print(imported: "Imported") -> None:
    from marketdata.readers.import_report import UNUSED

    for (file, layout), columns in imported.columns.groupby(["file", "layout"], sort=False):
        unused = columns["read_as"] == UNUSED
        table = columns[~unused].set_index("column")[["read_as", "unit"]]
        caption = f"Not used: {', '.join(columns['column'][unused])}." if unused.any() else ""
        table = table.loc[:, (table != "").any()].rename(columns={"read_as": "read as"})
        terminal.print_table(f"{file}: {layout}", table, caption)
    if len(imported.dropped):
        terminal.print_table("Left out", imported.dropped.set_index("reason"))
    contents = imported.contents
    more = len(contents) - _SYMBOLS_SHOWN
    caption = f"And {more:,} more symbols." if more > 0 else ""
    terminal.print_table("Ticks", contents.head(_SYMBOLS_SHOWN), caption)


def _print_json(imported: "Imported") -> None:
    terminal.print_json(
        {
            "format": 1,
            "ticks": len(imported.ticks),
            "symbols": imported.contents.to_dict("index"),
            "columns": imported.columns.to_dict("records"),
            "dropped": imported.dropped.to_dict("records"),
            "notices": imported.notices,
        }
    )


def register(app: typer.Typer) -> None:
    app.command("import")(import_)

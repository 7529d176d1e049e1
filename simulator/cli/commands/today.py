"""`hedgesim today`."""

from pathlib import Path
from typing import Annotated

import typer

from marketdata.errors import InputError
from simulator.cli import options


def register(app: typer.Typer) -> None:
    app.command("today")(today_command)


def today_command(
    scenario: Annotated[Path, typer.Argument(help="A scenario file, or a results folder.")],
    held: Annotated[
        list[str] | None,
        typer.Option(metavar="SYMBOL=UNITS", help="The hedge really held. Repeat for each symbol."),
    ] = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Show the book's Greeks at the last tick, and what each hedger trades there."""
    from simulator.cli.present import present_study
    from simulator.studies.today import today

    source = scenario / "scenario.toml" if scenario.is_dir() else scenario
    present_study(today(source, _holdings(held or [])), out, as_json)


def _holdings(texts: list[str]) -> dict[str, float]:
    held = {}
    for text in texts:
        symbol, _, units = (part.strip() for part in text.rpartition("="))
        if symbol in held:
            raise InputError(f"--held names {symbol} twice. Give its total once.")
        try:
            held[symbol] = float(units if symbol else "")
        except ValueError:
            raise InputError(
                f"cannot read --held {text[:80]!r}. Write SYMBOL=UNITS, as in SPX=-12.5."
            ) from None
    return held

from pathlib import Path
from typing import Annotated, Any

import typer

from simulator.cli import options
from simulator.cli.present import present_study


@options.with_market()
def inspect(
    market: dict[str, Any],
    files: Annotated[list[Path], typer.Argument(help="Market data files or folders.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write every case, and a picture of the surface, here."),
    ] = None,
    json: options.Json = False,
    symbol: Annotated[str | None, typer.Option(help="Look at this one alone.")] = None,
) -> None:
    """Show what market data holds: symbols, span, gaps, stale marks, jumps and arbitrage."""
    from marketdata.market import Market
    from simulator.studies.inspection import inspect_market

    present_study(inspect_market(Market(files, **market), symbol=symbol), out, json)


def register(app: typer.Typer) -> None:
    app.command("inspect")(inspect)

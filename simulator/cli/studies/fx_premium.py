"""`hedgesim study fx-premium`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from simulator.cli import options, terminal


def register(app: typer.Typer) -> None:
    app.command("fx-premium")(fx_premium)


@options.with_market()
def fx_premium(
    market: dict[str, Any],
    files: Annotated[list[Path], typer.Argument(help="Closes and ATM vols of one pair or more.")],
    symbol: Annotated[list[str] | None, typer.Option(help="Repeat for more. Default: all.")] = None,
    tenor: Annotated[
        list[str] | None, typer.Option(help="Repeat for more. Default: 1W, 1M, 6M and 1Y.")
    ] = None,
    stagger: Annotated[bool, typer.Option(help="Sell a slice each week.")] = True,
    lag: Annotated[
        bool, typer.Option(help="Where there are fixings, take the delta at 10:00 New York.")
    ] = True,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Split short straddles' P&L into the vol premium and luck with gamma, by pair and tenor."""
    from marketdata.market import Market
    from simulator.cli.present import present_study
    from simulator.studies.fx_premium import TENORS, fx_premium_study

    with terminal.progress("Selling straddles") as progress:
        study = fx_premium_study(
            Market(files, **market),
            symbols=symbol or (),
            tenors=tenor or TENORS,
            stagger=stagger,
            lag=lag,
            progress=progress,
        )
    present_study(study, out, as_json)

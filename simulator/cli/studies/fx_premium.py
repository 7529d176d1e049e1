"""`hedgesim study fx-premium`."""

from pathlib import Path
from typing import Annotated

import typer

from simulator.cli import options, terminal


def register(app: typer.Typer) -> None:
    app.command("fx-premium")(fx_premium)


def fx_premium(
    files: Annotated[list[Path], typer.Argument(help="Closes and ATM vols of one pair or more.")],
    symbol: Annotated[list[str] | None, typer.Option(help="Repeat for more. Default: all.")] = None,
    tenor: Annotated[
        list[str] | None, typer.Option(help="Repeat for more. Default: 1W, 1M, 6M and 1Y.")
    ] = None,
    stagger: Annotated[bool, typer.Option(help="Sell a slice each week.")] = True,
    lag: Annotated[
        bool, typer.Option(help="Where there are fixings, take the delta at 10:00 New York.")
    ] = True,
    start: options.Start = None,
    end: options.End = None,
    calendar: options.Calendar = None,
    vol_unit: options.VolUnit = None,
    rate_unit: options.RateUnit = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Split short straddles' P&L into the vol premium and luck with gamma, by pair and tenor."""
    from marketdata.market import Market
    from simulator.cli.present import present_study
    from simulator.studies.fx_premium import TENORS, fx_premium_study

    settings = options.given(
        start=start, end=end, calendar=calendar, vol_unit=vol_unit, rate_unit=rate_unit
    )
    with terminal.progress("Selling straddles") as progress:
        study = fx_premium_study(
            Market(files, **settings),
            symbols=symbol or (),
            tenors=tenor or TENORS,
            stagger=stagger,
            lag=lag,
            progress=progress,
        )
    present_study(study, out, as_json)

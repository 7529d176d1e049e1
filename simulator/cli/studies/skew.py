"""`hedgesim study skew`."""

from pathlib import Path
from typing import Annotated

import typer

from simulator.cli import options, terminal


def register(app: typer.Typer) -> None:
    app.command("skew")(skew)


def skew(
    files: Annotated[list[Path], typer.Argument(help="Closes, and vols at three strikes or more.")],
    symbol: Annotated[str | None, typer.Option(help="Needed if there are several.")] = None,
    tenor: Annotated[str, typer.Option(help="Of the options.")] = "1M",
    wing: Annotated[float, typer.Option(help="From the forward to each outer strike.")] = 0.05,
    beta: Annotated[
        float | None, typer.Option(help="Of the third delta. Default: Sepp's 1.58.")
    ] = None,
    start: options.Start = None,
    end: options.End = None,
    calendar: options.Calendar = None,
    vol_unit: options.VolUnit = None,
    rate_unit: options.RateUnit = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Ask whether skew and convexity paid for themselves, and which delta hedged them best."""
    from marketdata.market import Market
    from simulator.cli.present import present_study
    from simulator.studies.skew import skew_study

    settings = options.given(
        start=start, end=end, calendar=calendar, vol_unit=vol_unit, rate_unit=rate_unit
    )
    # As in the paper, every trading day is 1/252 of a year and the parabola does not age.
    market = Market(files, clock="business", short_end="flat", **settings)
    with terminal.progress("Replaying"):
        study = skew_study(
            market, symbol=symbol, tenor=tenor, wing=wing, **options.given(beta=beta)
        )
    present_study(study, out, as_json)

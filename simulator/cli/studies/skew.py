"""`hedgesim study skew`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from simulator.cli import options, terminal


def register(app: typer.Typer) -> None:
    app.command("skew")(skew)


@options.with_market(without=("clock",))
def skew(
    market: dict[str, Any],
    files: Annotated[list[Path], typer.Argument(help="Closes, and vols at three strikes or more.")],
    symbol: Annotated[str | None, typer.Option(help="Needed if there are several.")] = None,
    tenor: Annotated[str, typer.Option(help="Of the options.")] = "1M",
    wing: Annotated[float, typer.Option(help="From the forward to each outer strike.")] = 0.05,
    beta: Annotated[
        float | None, typer.Option(help="Of the third delta. Default: Sepp's 1.58.")
    ] = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Ask whether skew and convexity paid for themselves, and which delta hedged them best."""
    from marketdata.market import Market
    from simulator.cli.present import present_study
    from simulator.studies.skew import skew_study

    # As in the paper, every trading day is 1/252 of a year and the parabola does not age.
    source = Market(files, clock="business", short_end="flat", **market)
    with terminal.progress("Replaying"):
        study = skew_study(
            source, symbol=symbol, tenor=tenor, wing=wing, **options.given(beta=beta)
        )
    present_study(study, out, as_json)

"""`hedgesim study benchmarks`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from simulator.cli import options


def register(app: typer.Typer) -> None:
    app.command("benchmarks")(benchmarks)


@options.with_market()
def benchmarks(
    market: dict[str, Any],
    files: Annotated[list[Path], typer.Argument(help="Tick files of the S&P 500.")],
    indices: Annotated[
        list[Path],
        typer.Option(metavar="FILE", help="Published levels: a column an index. Repeat for more."),
    ],
    symbol: Annotated[str | None, typer.Option(help="Needed if the files hold several.")] = None,
    half_spread: Annotated[
        float, typer.Option(help="What each option trade pays, in vol points.")
    ] = 0.5,
    assumed_skew: Annotated[
        float | None, typer.Option(help="The 1M skew under a VAR mark; default the calibrated one.")
    ] = None,
    at_close: Annotated[
        bool, typer.Option("--at-close", help="Roll at the close, with no estimated prices.")
    ] = False,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Rebuild Cboe's BXM, PUT, PPUT and CNDR, and compare them with the published indices."""
    from marketdata.market import Market
    from simulator.cli.present import present_study
    from simulator.studies.benchmarks import benchmarks_study

    market |= options.given(assumed_skew=assumed_skew)
    study = benchmarks_study(
        Market(files, **market), indices, symbol, half_spread=half_spread, at_close=at_close
    )
    present_study(study, out, as_json)

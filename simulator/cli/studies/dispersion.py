"""`hedgesim study dispersion`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from simulator.cli import options


def register(app: typer.Typer) -> None:
    app.command("dispersion")(dispersion)


@options.with_market()
def dispersion(
    market: dict[str, Any],
    files: Annotated[list[Path], typer.Argument(help="Tick files of an index and its members.")],
    index: Annotated[
        str | None,
        typer.Option(metavar="SYMBOL", help="Default: the one that looks like an index."),
    ] = None,
    member: Annotated[
        list[str] | None, typer.Option(metavar="SYMBOL", help="Repeat for more. Default: all.")
    ] = None,
    tenor: Annotated[str, typer.Option(help="Of the straddles.")] = "1M",
    min_months: Annotated[int, typer.Option(help="History that a name's regression needs.")] = 24,
    option_vol_points: Annotated[float, typer.Option(help="Cost of a straddle.")] = 0.5,
    hedge_bps: Annotated[float, typer.Option(help="Cost of a hedge.")] = 2.5,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Compare dynamic long/short gamma with its two always-on baselines."""
    from marketdata.market import Market
    from simulator.cli.present import present_study
    from simulator.scenarios.scenario import Costs
    from simulator.studies.dispersion import dispersion_study

    study = dispersion_study(
        Market(files, **market),
        index=index,
        members=member or (),
        tenor=tenor,
        costs=Costs(hedge_bps=hedge_bps, option_vol_points=option_vol_points),
        min_months=min_months,
    )
    present_study(study, out, as_json)

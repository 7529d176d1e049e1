from pathlib import Path
from typing import Annotated

import typer

from simulator.cli import options
from simulator.cli.present import present_study


def inspect(
    files: Annotated[list[Path], typer.Argument(help="Market data files or folders.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write every case, and a picture of the surface, here."),
    ] = None,
    json: options.Json = False,
    symbol: Annotated[str | None, typer.Option(help="Look at this one alone.")] = None,
    start: options.Start = None,
    end: options.End = None,
    calendar: options.Calendar = None,
    close_time: options.CloseTime = None,
    timezone: options.Timezone = None,
    clock: options.Clock = None,
    rate: options.Rate = None,
    vol_unit: options.VolUnit = None,
    rate_unit: options.RateUnit = None,
) -> None:
    """Show what market data holds: symbols, span, gaps, stale marks, jumps and arbitrage."""
    from marketdata.market import Market
    from simulator.inspection import inspect_market

    settings = options.given(
        start=start,
        end=end,
        calendar=calendar,
        close_time=close_time,
        timezone=timezone,
        clock=clock,
        rate=rate,
        vol_unit=vol_unit,
        rate_unit=rate_unit,
    )
    present_study(inspect_market(Market(files, **settings), symbol=symbol), out, json)


def register(app: typer.Typer) -> None:
    app.command("inspect")(inspect)

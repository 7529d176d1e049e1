from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from marketdata.errors import InputError
from simulator.cli import options, terminal
from simulator.cli.present import present_run

if TYPE_CHECKING:
    from simulator.scenarios.scenario import Scenario

_QUICK_LOOK = "Without a scenario file"


@options.with_market()
def run(
    market: dict[str, Any],
    files: Annotated[list[Path], typer.Argument(help="A scenario (.toml), or market data files.")],
    out: options.Out = None,
    json: options.Json = False,
    quick: options.Quick = False,
    details: options.Details = False,
    strategy: Annotated[
        str | None, typer.Option(help="Default: short-straddle.", rich_help_panel=_QUICK_LOOK)
    ] = None,
    hedger: Annotated[
        list[str] | None,
        typer.Option(
            help="A name or file.py:Class; repeat it. Default: the demo's four.",
            rich_help_panel=_QUICK_LOOK,
        ),
    ] = None,
    symbol: Annotated[
        str | None, typer.Option(help="Needed if there are several.", rich_help_panel=_QUICK_LOOK)
    ] = None,
    tenor: Annotated[
        str | None, typer.Option(help="Default: 1M.", rich_help_panel=_QUICK_LOOK)
    ] = None,
) -> None:
    """Replay a scenario, or take a quick look at market data files."""
    import attrs

    from simulator import runner

    scenario = _scenario(
        files, market, options.given(name=strategy, symbol=symbol, tenor=tenor), hedger
    )
    if out is None:  # nobody would read the events
        scenario = attrs.evolve(scenario, output=attrs.evolve(scenario.output, ledger="totals"))
    with terminal.progress("Replaying") as progress:
        results = runner.run(scenario, out=out, quick=quick, progress=progress)
    present_run(results, out, json, details)


def _scenario(
    files: list[Path], market: dict[str, Any], strategy: dict[str, Any], hedgers: list[str] | None
) -> "Scenario":
    import attrs

    from marketdata.market import Market
    from simulator.demo import HEDGERS
    from simulator.scenarios.scenario_file import load_scenario

    if not any(file.suffix.lower() == ".toml" for file in files):
        return load_scenario(
            {
                "market": {"files": files} | market,
                "strategy": {"name": "short-straddle"} | strategy,
                "hedgers": hedgers or HEDGERS,
            }
        )
    if len(files) > 1 or strategy or hedgers:
        raise InputError("a scenario file names its own data, strategy and hedgers: give it alone.")
    scenario = load_scenario(files[0])
    assert isinstance(scenario.market, Market)
    return attrs.evolve(scenario, market=attrs.evolve(scenario.market, **market))


def register(app: typer.Typer) -> None:
    app.command("run")(run)

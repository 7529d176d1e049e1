from pathlib import Path
from typing import Annotated

import typer

from simulator.cli import options, terminal


def check(
    plugin: Annotated[str, typer.Argument(help="file.py:Class, or an installed name.")],
    set: options.Parameters = None,
    data: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Ticks, in place of the made-up market.")
    ] = None,
    json: options.Json = False,
) -> None:
    """Test a plugin of any kind for the faults that a backtest would hide."""
    import attrs

    from simulator.checks import checks
    from simulator.checks.checkup import CheckError

    parameters = options.parameters(set)
    with terminal.progress("Checking"):
        try:
            checkup = checks.check(plugin, parameters=parameters, market=data)
        except CheckError as error:
            checkup = error.checkup
    if json:
        terminal.print_json(attrs.asdict(checkup) | {"passed": not checkup.failures})
    else:
        for line in checkup.lines():
            terminal.say(line, indent=" " * 6)
    if checkup.failures:
        raise typer.Exit(1)


def register(app: typer.Typer) -> None:
    app.command("check")(check)

import tomllib
from pathlib import Path
from typing import Annotated, Any

import typer

from marketdata.errors import InputError
from simulator.cli import options, terminal


def check(
    plugin: Annotated[str, typer.Argument(help="file.py:Class, or an installed name.")],
    set: Annotated[
        list[str] | None, typer.Option(metavar="KEY=VALUE", help="A parameter; repeat it.")
    ] = None,
    data: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Ticks, in place of the made-up market.")
    ] = None,
    json: options.Json = False,
) -> None:
    """Test a plugin of any kind for the faults that a backtest would hide."""
    import attrs

    from simulator.checks import checks
    from simulator.checks.checkup import CheckError

    parameters = dict(map(_parameter, set or ()))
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


def _parameter(setting: str) -> tuple[str, Any]:
    """The value is read as TOML, or else as text."""
    key, equals, text = setting.partition("=")
    if not equals:
        raise InputError(f"write --set KEY=VALUE, not {setting[:40]!r}.")
    try:
        return key.strip(), tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return key.strip(), text.strip()


def register(app: typer.Typer) -> None:
    app.command("check")(check)

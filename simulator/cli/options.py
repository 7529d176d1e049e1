"""Options that several commands share."""

import functools
import inspect
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from marketdata.errors import InputError

Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Write a results folder here.")]
Json = Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")]
Quick = Annotated[bool, typer.Option("--quick", help="Skip the intervals and the report.")]
Details = Annotated[
    bool, typer.Option("--details", help="Print every table, such as the attribution.")
]
Parameters = Annotated[
    list[str] | None, typer.Option(metavar="KEY=VALUE", help="A parameter; repeat it.")
]

Command = Callable[..., None]

_MARKET = {  # keys of a scenario's [market]
    "start": (str, "DATE", "First trading day. Earlier data is used as history."),
    "end": (str, "DATE", "Last trading day."),
    "calendar": (str, "NAME", "weekdays (default), or an exchange such as XNYS."),
    "close_time": (str, "HH:MM", "The close on the weekdays calendar (21:00)."),
    "timezone": (str, "ZONE", "The time zone of --close-time (UTC)."),
    "clock": (str, "NAME", "calendar (default) or business."),
    "rate": (float, "DECIMAL", "The interest rate, if the files give none."),
    "vol_unit": (str, "UNIT", "Vols are decimal or percent."),
    "rate_unit": (str, "UNIT", "Rates are decimal or percent."),
}


def with_market(*, without: tuple[str, ...] = ()) -> Callable[[Command], Command]:
    """Give a command the market's flags. Its parameter `market` gets those that the user set."""
    added = [_market_flag(name) for name in _MARKET if name not in without]

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def gathering(**arguments: Any) -> None:
            market = given(**{each.name: arguments.pop(each.name) for each in added})
            command(market=market, **arguments)

        own = inspect.signature(command).parameters.values()
        flags = [each for each in own if each.name != "market"] + added
        gathering.__signature__ = inspect.Signature(flags)  # type: ignore[attr-defined]
        gathering.__annotations__ = {each.name: each.annotation for each in flags}
        return gathering

    return decorate


def _market_flag(name: str) -> inspect.Parameter:
    kind, metavar, help = _MARKET[name]
    option = typer.Option(metavar=metavar, help=help, rich_help_panel="Market")
    annotation = Annotated[kind | None, option]  # type: ignore[valid-type]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def given(**options: Any) -> dict[str, Any]:
    """The options that the user set."""
    return {name: value for name, value in options.items() if value is not None}


def parameters(settings: list[str] | None) -> dict[str, Any]:
    return dict(map(_parameter, settings or ()))


def _parameter(setting: str) -> tuple[str, Any]:
    """The value is read as TOML, or else as text."""
    key, equals, text = setting.partition("=")
    if not equals:
        raise InputError(f"write --set KEY=VALUE, not {setting[:40]!r}.")
    try:
        return key.strip(), tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return key.strip(), text.strip()

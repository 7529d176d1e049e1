import json as json_format
import math
from typing import Annotated

import typer

from marketdata.errors import InputError
from simulator.cli import options, terminal

_KINDS = {
    "strategy": "strategies",
    "hedger": "hedgers",
    "rule": "rules",
    "overlay": "overlays",
    "instrument": "instruments",
}
_MARGIN = " " * 23


def list_(
    which: Annotated[
        str | None,
        typer.Argument(
            help="strategies, hedgers, rules, overlays, instruments, or one plugin's name."
        ),
    ] = None,
    json: options.Json = False,
) -> None:
    """Show every installed strategy, hedger, rule, overlay and instrument, with its parameters."""
    import attrs

    from simulator.plugins.registry import list_plugins

    every = list_plugins()
    plugins = [each for each in every if which in (None, each.name, each.kind, _KINDS[each.kind])]
    if not plugins:
        raise InputError.unknown(
            "plugin", str(which), [*_KINDS.values(), *(each.name for each in every)]
        )
    if json:
        terminal.print_json([attrs.asdict(each, value_serializer=_as_json) for each in plugins])
        return
    for kind in dict.fromkeys(each.kind for each in plugins):
        terminal.say(_KINDS[kind].capitalize())
        for plugin in (each for each in plugins if each.kind == kind):
            about = f"BROKEN: {plugin.error}" if plugin.error else plugin.help
            about += " It works on arrays." if plugin.on_arrays else ""
            terminal.say(f"  {plugin.name:<20} {about}", indent=_MARGIN)
            if plugin.parameters:
                shown = ", ".join(_parameter(*item) for item in plugin.parameters.items())
                terminal.say(_MARGIN + shown, indent=_MARGIN)
        terminal.say()


def _as_json(_: object, __: object, value: object) -> object:
    if value is ...:
        return "required"
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def _parameter(key: str, default: object) -> str:
    if default is ...:
        return f"{key} (required)"
    if isinstance(default, float):
        return f"{key}={default:g}"
    return key if default is None else f"{key}={json_format.dumps(default, default=str)}"


def register(app: typer.Typer) -> None:
    app.command("list")(list_)

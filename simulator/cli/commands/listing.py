import json as json_format

import typer

from simulator.cli import options, terminal

_TITLES = {"strategy": "Strategies", "hedger": "Hedgers", "rule": "Rebalancing rules"}


def list_(json: options.Json = False) -> None:
    """Show every installed strategy, hedger and rebalancing rule, with its parameters."""
    import attrs

    from simulator.plugins.registry import list_plugins

    plugins = list_plugins()
    if json:
        terminal.print_json([attrs.asdict(plugin) for plugin in plugins])
        return
    for kind, title in _TITLES.items():
        terminal.say(title)
        for plugin in (each for each in plugins if each.kind == kind):
            terminal.say(f"  {plugin.name:<20} {plugin.error or plugin.help}", indent=" " * 23)
            if plugin.parameters:
                shown = ", ".join(_parameter(*item) for item in plugin.parameters.items())
                terminal.say(" " * 23 + shown, indent=" " * 23)
        terminal.say()


def _parameter(key: str, default: object) -> str:
    if default is ...:
        return f"{key} (required)"
    return key if default is None else f"{key}={json_format.dumps(default, default=str)}"


def register(app: typer.Typer) -> None:
    app.command("list")(list_)

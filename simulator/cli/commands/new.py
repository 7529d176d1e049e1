from typing import Annotated

import typer

from simulator.cli import terminal

_USES = {
    "hedger": "hedgesim run FILE --hedger sticky-strike --hedger {}",
    "array-hedger": "hedgesim run FILE --hedger sticky-strike --hedger {}",
    "strategy": "hedgesim run FILE --strategy {}",
    "rule": 'rebalance = "{}"   (under [[hedgers]] in a scenario)',
    "overlay": 'overlay = "{}"   (under [[hedgers]] in a scenario)',
    "instrument": 'legs = [{{ type = "{}" }}]   (under [strategy], with name = "structure")',
}


def new(
    kind: Annotated[
        str, typer.Argument(help="hedger, array-hedger, strategy, rule, overlay or instrument.")
    ],
    name: Annotated[str, typer.Argument(help="Such as my-hedger.")],
    package: Annotated[
        bool, typer.Option("--package", help="Make it installable, with its entry point.")
    ] = False,
) -> None:
    """Write a small working plugin, with its test."""
    from simulator.plugins.scaffold import names_for, new_plugin

    files, names = new_plugin(kind, name, package=package), names_for(name)
    plugin = names["name"] if package else f"{files[0]}:{names['cls']}"
    terminal.say(f"Wrote {', '.join(map(str, files))}. Next:")
    steps = [f"hedgesim check {plugin}", f"pytest {files[1]}", _USES[kind].format(plugin)]
    for step in [f"pip install -e ./{files[0].parent}"] * package + steps:
        print(f"  {step}")


def register(app: typer.Typer) -> None:
    app.command("new")(new)

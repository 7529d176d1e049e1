"""What a release offered stays. To record additions: `python tests/test_public_surface.py`."""

import importlib
import inspect
import re
from pathlib import Path

import typer

from simulator import list_plugins
from simulator.cli.main import build_app

RELEASED = Path(__file__).with_name("public_surface.txt")
PACKAGES = ("marketdata", "simulator", "strategies", "hedgers")
MANUAL = "".join(page.read_text("utf-8") for page in RELEASED.parents[1].glob("docs/*.md"))
DOCUMENTED = set(re.findall(r"[`.]([a-z]\w*)", MANUAL)) - {"stream"}  # a workload's name
BUILT_BY_USERS = {
    *("Calendar", "Market", "SingleFactor", "Scenario", "Hedging", "Execution", "Costs", "Output"),
    *("Order", "Leg", "Size", "Chart", "Section", "Study"),
}


def arguments(function):
    """Those that may be passed by position come with their place."""
    parameters = inspect.signature(function).parameters.values()
    named = [each for each in parameters if each.name[0] != "_" and each.name != "self"]
    return [
        each.name if each.kind == each.KEYWORD_ONLY else f"{place}:{each.name}"
        for place, each in enumerate(named)
    ]


def python_names():
    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            thing, title = getattr(package, name), f"{package.__name__}.{name}"
            if not (inspect.isroutine(getattr(thing, "py_func", thing)) or inspect.isclass(thing)):
                yield title, []
            elif not inspect.isclass(thing) or package.__name__ in PACKAGES[2:]:
                yield title, arguments(getattr(thing, "py_func", thing))
            else:
                own = set(dir(thing)) - {*dir(tuple), *dir(Exception)}
                members = sorted(f".{each}" for each in own & DOCUMENTED if name != "Ticks")
                yield title, (arguments(thing) if name in BUILT_BY_USERS else []) + members


def commands(command, title):
    yield title, [flag for each in command.params for flag in each.opts if flag[0] == "-"]
    for name, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, f"{title} {name}")


def surface():
    plugins = ((f"{each.kind} {each.name}", list(each.parameters)) for each in list_plugins())
    flags = commands(typer.main.get_command(build_app()), "hedgesim")
    return dict(sorted([*python_names(), *plugins, *flags]))


def lost(now):
    lines = (line.partition(" =") for line in RELEASED.read_text(encoding="utf-8").splitlines())
    return [
        (title, sorted(set(words.split()) - set(now.get(title, ()))))
        for title, _, words in lines
        if title not in now or not set(words.split()) <= set(now[title])
    ]


def test_every_released_name_argument_and_flag_is_still_there():
    assert lost(surface()) == []


def test_a_loss_is_noticed():
    now = surface()
    now["hedgesim run"].remove("--out")
    del now["simulator.run"]
    assert [title for title, _ in lost(now)] == ["hedgesim run", "simulator.run"]


if __name__ == "__main__":
    lines = (" ".join([title, "=", *words]) + "\n" for title, words in surface().items())
    RELEASED.write_text("".join(lines), encoding="utf-8")

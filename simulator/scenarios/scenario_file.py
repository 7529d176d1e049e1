"""Read a scenario from TOML or a dict, and write one back."""

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs

from marketdata.errors import InputError
from marketdata.market import Market
from marketdata.tape.loading import Tape
from simulator.errors import SettingError, within
from simulator.plugins.parameters import (
    arguments_of,
    check_keys,
    convert,
    from_table,
    parameters_of,
    resolve_paths,
    to_table,
)
from simulator.plugins.registry import build_plugin, find_plugin, name_of
from simulator.scenarios.scenario import Costs, Execution, Hedging, Output, Scenario, check_labels

MAX_BYTES = 1 << 20
MAX_DEPTH = 32  # of brackets
_TABLES = ("market", "strategy", "costs", "hedgers", "output")
_HEDGING_KEYS = ("label", "compile", "rebalance", "execution")


def load_scenario(source: str | os.PathLike[str] | Mapping[str, Any]) -> Scenario:
    """A scenario from a TOML file, or from a dict with the same tables.

    Paths are relative to the file. A plugin named as `file.py:Class` is run as code.
    """
    if isinstance(source, Mapping):
        return build_scenario(source, Path())
    path = Path(source)
    text, table = read_toml(path)
    try:
        return build_scenario(table, path.parent)
    except SettingError as error:
        line = _line_of(text, error.keys, error.cause)
        raise InputError(f"{path.name}{f' line {line}' if line else ''}: {error}") from None
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None


def read_toml(path: Path) -> tuple[str, dict[str, Any]]:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path.name}: a scenario may hold at most {MAX_BYTES:,} bytes.")
    try:
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path.name} line {line}: not UTF-8 text. Save it as UTF-8.") from None
    text, depth = re.sub(r"\r\n?", "\n", text), 0
    for bracket in re.findall(r"[\[\]{}]", text):
        depth += 1 if bracket in "[{" else -1
        if depth > MAX_DEPTH:
            raise InputError(f"{path.name}: brackets may nest at most {MAX_DEPTH} deep.")
    try:
        return text, tomllib.loads(text)
    except (tomllib.TOMLDecodeError, ValueError, RecursionError) as error:
        raise InputError(f"{path.name}: not valid TOML: {error}.") from None


def build_scenario(table: Mapping[str, Any], folder: Path) -> Scenario:
    check_keys(table, _TABLES)
    for header in ("[market]", "[strategy]", "[[hedgers]]"):
        if header.strip("[]") not in table:
            raise InputError(f"there is no {header} table.")
    with within("market"):
        market = _market(table["market"], folder)
    with within("strategy"):
        strategy = _plugin("strategy", table["strategy"], folder)
    hedgers = []
    if not isinstance(table["hedgers"], list | tuple):
        raise SettingError("write [[hedgers]], in double brackets, for each hedger.", ("hedgers",))
    for position, hedger in enumerate(table["hedgers"]):
        with within("hedgers", position):
            hedgers.append(_hedging(hedger, folder))
            check_labels(hedgers)
    with within("costs"):
        costs = from_table(Costs, table.get("costs", {}))
    with within("output"):
        output = from_table(Output, table.get("output", {}))
    return Scenario(market, strategy, hedgers, costs=costs, output=output)


def _market(table: Any, folder: Path) -> Market:
    market = from_table(Market, table)
    if market.model is not None:
        from marketdata.synthetic.ticks import model_class  # loads scipy

        with within("model"):
            model = from_table(model_class(market.model), market.model, ("name",))
        market = attrs.evolve(market, model={"name": market.model["name"]} | to_table(model))
    files = [
        folder / Path(each).expanduser() if isinstance(each, str | os.PathLike) else each
        for each in market.files
    ]
    return attrs.evolve(market, files=files)


def _plugin(kind: str, table: Any, folder: Path, others: tuple[str, ...] = ()) -> Any:
    table = {"name": table} if isinstance(table, str) else table
    if not isinstance(table, Mapping) or not isinstance(table.get("name"), str | type):
        raise InputError(f'give the {kind} a name, as in name = "...".')
    with within("name"):
        name = table["name"]
        cls = name if isinstance(name, type) else find_plugin(kind, name, folder)
    own, parameters = ("name", *others), parameters_of(cls)
    if taken := [key for key in own if key in parameters]:
        raise InputError(
            f"{cls.__name__} has a parameter {taken[0]!r}, which is a key of every {kind}. "
            "Rename it."
        )
    for key in attrs.fields_dict(Execution):
        if kind == "hedger" and key in table and key not in parameters:
            raise SettingError(f"write it as execution = {{ {key} = ... }}.", (key,))
    return build_plugin(cls, resolve_paths(cls, table, folder), own)


def _hedging(table: Any, folder: Path) -> Hedging:
    table = {"name": table} if isinstance(table, str) else table
    model = _plugin("hedger", table, folder, _HEDGING_KEYS)
    with within("rebalance"):
        rule = _plugin("rule", table.get("rebalance", "every-close"), folder)
    with within("execution"):
        execution = from_table(Execution, table.get("execution", {}))
    with within("label"):
        label = convert(table.get("label", getattr(table["name"], "__name__", table["name"])), str)
        if not label.strip():
            raise InputError("a label must not be blank.")
    with within("compile"):
        compile = table.get("compile", "auto")
        return Hedging(model, rebalance=rule, execution=execution, label=label, compile=compile)


def _line_of(text: str, keys: tuple[str | int, ...], cause: str) -> int | None:
    """The line that holds the last of `keys` that can be found, looking for each after the last."""
    position, found, wanted = 0, False, list(keys)
    while wanted:
        key = re.escape(str(wanted.pop(0)))
        skip = wanted.pop(0) if wanted and isinstance(wanted[0], int) else 0
        headers = list(re.finditer(rf"^\s*\[\[?\s*{key}\s*\]", text[position:], re.MULTILINE))
        match = (
            headers[int(skip)]
            if len(headers) > int(skip)
            else re.search(rf"""(?<![\w-])["']?{key}["']?\s*[=\].]""", text[position:])
        )
        if match is None:
            break
        position, found = position + match.end(), True
        if skip and not headers:  # an item of an array of inline tables
            items = [each.end() for each in re.finditer(r"\{", text[position:])]
            position += items[int(skip)] if len(items) > int(skip) else 0
    if found and text[position - 1] == "]":
        position += _culprit(text[position:], cause)
    return text.count("\n", 0, position) + 1 if found else None


def _culprit(body: str, cause: str) -> int:
    """Where a table's body holds the key that `cause` opens with, or the value that it quotes."""
    for line in re.finditer(r"^[ \t]*(?:\[|([\w-]+) *= *(.*))", body, re.MULTILINE):
        if line[1] is None:  # the next table
            break
        value = line[2].partition("#")[0].strip().strip("\"'")
        if cause.startswith(f"{line[1]} ") or f"'{value.lower()}'" in cause.lower():
            return line.start()
    return 0


def scenario_table(scenario: Scenario) -> dict[str, Any]:
    """A scenario with every default filled in, as `load_scenario` takes it."""
    market = scenario.market.market if isinstance(scenario.market, Tape) else scenario.market
    files = [
        str(Path(each).resolve()) if isinstance(each, str | os.PathLike) else "<in memory>"
        for each in market.files
    ]
    return {
        "market": to_table(attrs.evolve(market, files=files)),
        "strategy": _plugin_table("strategy", scenario.strategy),
        "costs": to_table(scenario.costs),
        "output": to_table(scenario.output),
        "hedgers": [
            _plugin_table("hedger", each.model)
            | {"label": each.label, "compile": each.compile, "execution": to_table(each.execution)}
            | {"rebalance": _plugin_table("rule", each.rebalance)}
            for each in scenario.hedgers
        ],
    }


def _plugin_table(kind: str, plugin: Any) -> dict[str, Any]:
    return {"name": name_of(kind, type(plugin))} | arguments_of(plugin)

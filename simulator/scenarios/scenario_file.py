"""Read a scenario from TOML or a dict, and write one back."""

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs

from marketdata.errors import InputError
from marketdata.tape.loading import Tape
from simulator.errors import SettingError, within
from simulator.plugins.parameters import (
    arguments_of,
    check_keys,
    from_table,
    to_table,
)
from simulator.plugins.registry import name_of
from simulator.scenarios import portfolio
from simulator.scenarios.capital import Capital
from simulator.scenarios.costs import Costs
from simulator.scenarios.hedging import Hedging, hedging_from_table
from simulator.scenarios.plugins import plugin_from_table
from simulator.scenarios.scenario import (
    Output,
    Scenario,
    check_labels,
    market_from_table,
    portfolio_from,
)

MAX_BYTES = 1 << 20
MAX_DEPTH = 32  # of brackets, and of the parts of a dotted key
_TEXT = re.compile(  # TOML's four kinds of string, and its comments
    r'"""(?:\\.|.)*?(?:"{3,5}|\Z)|"(?:\\.|[^"\n])*"?|' r"'''.*?(?:'{3,5}|\Z)|'[^'\n]*'?|#[^\n]*",
    re.DOTALL,
)
_TABLES = ("market", "strategy", "costs", "hedgers", "output", "capital")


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
    text = re.sub(r"\r\n?", "\n", text)
    _check_depth(text, path.name)
    try:
        return text, tomllib.loads(text)
    except (tomllib.TOMLDecodeError, ValueError, RecursionError) as error:
        raise InputError(f"{path.name}: not valid TOML: {error}.") from None


def _check_depth(text: str, name: str) -> None:
    """tomllib's time and memory grow as the square of a key's parts."""
    bare, depth = _TEXT.sub(lambda found: "\n" * found[0].count("\n"), text), 0
    for number, line in enumerate(bare.split("\n"), 1):
        if any(key.count(".") >= MAX_DEPTH for key in re.split("[=,]", line)):
            raise InputError(f"{name} line {number}: a key may have at most {MAX_DEPTH} parts.")
        for bracket in re.findall(r"[\[\]{}]", line):
            depth += 1 if bracket in "[{" else -1
            if depth > MAX_DEPTH:
                raise InputError(
                    f"{name} line {number}: brackets may nest at most {MAX_DEPTH} deep."
                )


def build_scenario(table: Mapping[str, Any], folder: Path) -> Scenario:
    check_keys(table, _TABLES)
    for header in ("[market]", "[strategy]", "[[hedgers]]"):
        if header.strip("[]") not in table:
            raise InputError(f"there is no {header} table.")
    with within("market"):
        market = market_from_table(table["market"], folder)
    with within("strategy"):
        if entries := portfolio.listed_strategies(table["strategy"]):
            strategy = portfolio_from(entries, folder)
        else:
            strategy = plugin_from_table("strategy", table["strategy"], folder)
    hedgers = []
    if not isinstance(table["hedgers"], list | tuple):
        raise SettingError("write [[hedgers]], in double brackets, for each hedger.", ("hedgers",))
    for position, hedger in enumerate(table["hedgers"]):
        with within("hedgers", position):
            hedgers.append(hedging_from_table(hedger, folder))
            check_labels(hedgers)
    with within("costs"):
        costs = from_table(Costs, table.get("costs", {}))
    with within("output"):
        output = from_table(Output, table.get("output", {}))
    with within("capital"):
        capital = from_table(Capital, table["capital"]) if "capital" in table else None
    return Scenario(market, strategy, hedgers, costs=costs, output=output, capital=capital)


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
    table = to_table(attrs.evolve(market, files=files))
    table["calendar"] = str(market.calendar)
    if not market.names_calendar:
        del table["calendar"]  # the ticks may yet choose one
    return {
        "market": table,
        "strategy": _strategy_table(scenario.strategy),
        "costs": to_table(scenario.costs),
        "output": to_table(scenario.output),
        **({"capital": to_table(scenario.capital)} if scenario.capital else {}),
        "hedgers": [_hedging_table(each) for each in scenario.hedgers],
    }


def _hedging_table(hedging: Hedging) -> dict[str, Any]:
    table = _plugin_table("hedger", hedging.model) | {
        "label": hedging.label,
        "compile": hedging.compile,
        "execution": to_table(hedging.execution),
        "rebalance": _plugin_table("rule", hedging.rebalance),
    }
    if overlay := hedging.overlay:
        own = {"rebalance": _plugin_table("rule", overlay.rebalance), "costs": overlay.costs}
        table["overlay"] = _plugin_table("overlay", overlay.plugin) | to_table(own)
    return table | to_table({"costs": hedging.costs})


def _strategy_table(strategy: Any) -> dict[str, Any]:
    if not isinstance(strategy, portfolio.Portfolio):
        return _plugin_table("strategy", strategy)
    members = strategy.strategies.items()
    tables = [_plugin_table("strategy", each) | {"label": label} for label, each in members]
    return {"name": portfolio.NAME, "strategies": tables}


def _plugin_table(kind: str, plugin: Any) -> dict[str, Any]:
    return {"name": name_of(kind, type(plugin))} | arguments_of(plugin)

"""Turn a scenario and the values of some of its keys into the points of a sweep."""

import decimal
import itertools
import math
import os
import re
import tomllib
from collections.abc import Iterable, Mapping, Sequence, Sized
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from marketdata.errors import InputError
from marketdata.tape.loading import Tape
from simulator.errors import PluginError, SettingError
from simulator.plugins.fields import declared_fields, same
from simulator.plugins.parameters import arguments_of, from_table, parameters_of
from simulator.scenarios.hindsight import with_hindsight
from simulator.scenarios.portfolio import Portfolio, listed_strategies, strategies_of
from simulator.scenarios.scenario import Scenario
from simulator.scenarios.scenario_file import (
    MAX_DEPTH,
    build_scenario,
    load_scenario,
    read_toml,
    scenario_table,
)

MAX_POINTS = 10_000
_TABLES = ("market", "strategy", "costs", "hedgers", "capital")
_NAMED = ("strategy", "rebalance", "overlay")  # may be written as a name alone


@attrs.frozen(eq=False)
class Point:
    """One hedger in one variant of the scenario. It has `scenario`, or the `error` that bars it."""

    values: dict[str, Any]  # of the keys that apply to it
    hedger: str
    variant: int  # points of one variant differ only in the hedger
    scenario: Scenario | None = None
    error: str | None = None


def parse_axis(text: str) -> tuple[str, list[Any]]:
    """`KEY=a,b,c` with values as in TOML (words need no quotes), or `KEY=first:last:step`.

    >>> parse_axis("strategy.tenor=1M,3M"), parse_axis("costs.hedge_bps=0:0.3:0.1")[1]
    (('strategy.tenor', ['1M', '3M']), [0.0, 0.1, 0.2, 0.3])
    """
    key, _, values = (part.strip() for part in text.partition("="))
    if not (key and values):
        raise InputError(f"cannot read {text[:80]!r}. Write KEY=a,b,c or KEY=first:last:step.")
    number = r"\s*(-?(?:\d{1,12}(?:\.\d{0,12})?|\.\d{1,12}))\s*"
    if span := re.fullmatch(":".join([number] * 3), values):
        first, last, step = map(decimal.Decimal, span.groups())
        if step <= 0 or last < first:
            raise InputError(f"{key}: a range first:last:step must rise, by a positive step.")
        _check_size(count := int((last - first) // step) + 1)
        return key, [(float if "." in values else int)(first + i * step) for i in range(count)]
    if values[0] not in "[{\"'":
        return key, [_toml_value(each.strip(), each.strip()) for each in values.split(",")]
    depths = itertools.accumulate((each in "[{") - (each in "]}") for each in values)
    if max(depths) > MAX_DEPTH or (parsed := _toml_value(f"[{values}]", None)) is None:
        raise InputError(f"{key}: cannot read the values as TOML, nested at most {MAX_DEPTH} deep.")
    return key, parsed


def _toml_value(text: str, otherwise: Any) -> Any:
    text = re.sub(r"^(-?)[.](?=\d)", r"\g<1>0.", text)  # TOML wants the 0 of 0.5
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return otherwise


def _check_size(count: int) -> None:
    if count > MAX_POINTS:
        raise InputError(f"the grid has {count:,} points, past the limit of {MAX_POINTS:,}.")


def points_of(
    source: Scenario | str | os.PathLike[str] | Mapping[str, Any], grid: Mapping[str, Iterable[Any]]
) -> list[Point]:
    """Every combination. A hedger is repeated only over the keys that apply to it."""
    table, folder, labels = _base(source)
    axes = {key: _sized(key, values) for key, values in grid.items()}
    if not axes:
        raise InputError("name at least one key to vary, as in strategy.tenor=1M,3M.")
    routes = {key: _route(key, labels) for key in axes}
    shared = [key for key in axes if routes[key][0] is None]
    own = [[key for key in axes if i in (routes[key][0] or ())] for i in range(len(labels))]
    _check_size(sum(math.prod(len(axes[key]) for key in shared + keys) for keys in own))

    def combinations(keys: list[str]) -> Iterable[dict[str, Any]]:
        lists = ([_plain(each) for each in axes[key]] for key in keys)
        return (dict(zip(keys, each, strict=True)) for each in itertools.product(*lists))

    def changed(base: Any, values: dict[str, Any]) -> Any:
        for key in sorted(values, key=lambda key: len(routes[key][1])):  # a table before its keys
            try:
                base = _with(base, routes[key][1], values[key])
            except InputError as error:
                raise InputError(f"{key}: {error}") from None
        return base

    points = []
    for variant, common in enumerate(combinations(shared)):
        varied = changed(table, common)
        for hedger, label, keys in zip(table["hedgers"], labels, own, strict=True):
            for values in combinations(keys):
                hedging = changed(_as_table(hedger), values)
                point = Point(common | values, label, variant)
                points.append(_built(point, varied | {"hedgers": [hedging]}, folder))
    for key in axes:
        touched = [point for point in points if key in point.values]
        if all(point.error for point in touched):
            raise InputError(f"no point that varies {key} is valid. The first: {touched[0].error}")
    return points


def _built(point: Point, table: Mapping[str, Any], folder: Path) -> Point:
    try:
        scenario = with_hindsight(build_scenario(table, folder))
    except Exception as error:  # a plugin's constructor may raise anything
        if isinstance(error, SettingError) and error.keys[:1] == ("hedgers",):
            error = SettingError(error.cause, ("hedgers", point.hedger, *error.keys[2:]))
        return attrs.evolve(point, error=explain(error))
    return attrs.evolve(point, scenario=scenario, hedger=scenario.hedgers[0].label)


def explain(error: Exception) -> str:
    """Why a point failed."""
    return str(error) if isinstance(error, InputError | PluginError) else repr(error)


def _sized(key: str, values: Any) -> Any:
    if isinstance(values, str | Mapping) or not isinstance(values, Sized) or not len(values):
        raise InputError(f"{key} needs a list of values.")
    return values


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def _route(key: str, labels: Sequence[str]) -> tuple[Sequence[int] | None, list[str]]:
    """The hedgers that a key is about, if any, and its parts from there."""
    table, _, rest = key.partition(".")
    if table not in _TABLES:
        raise InputError(
            f"{InputError.unknown('table', table, _TABLES)} A key is written as strategy.tenor or "
            "hedgers.LABEL.rebalance.width."
        )
    if key.count(".") > MAX_DEPTH:
        raise InputError(f"a key may have at most {MAX_DEPTH} parts.")
    if table != "hedgers":
        return None, key.split(".")
    choices = {str(i + 1): [i] for i in range(len(labels))} | {"*": list(range(len(labels)))}
    choices |= {label: [i] for i, label in enumerate(labels)}
    for name in sorted(choices, key=len, reverse=True):  # a label may hold dots
        if rest.startswith(f"{name}."):
            return choices[name], rest.removeprefix(f"{name}.").split(".")
    if rest in choices:
        raise InputError(f"{key} names a hedger. Add one of its keys, as in {key}.rebalance.")
    raise InputError(
        f"{key}: {InputError.unknown('hedger', rest.partition('.')[0], [*labels, '*'])}"
    )


def _as_table(plugin: Any) -> Any:
    return {"name": plugin} if isinstance(plugin, str) else plugin


def _with(holder: Any, parts: Sequence[str], value: Any) -> Any:
    """A copy of a table or list with `value` at `parts`. Lists count from 1."""
    if not parts:
        return value
    if isinstance(holder, list | tuple):
        positions = [str(i + 1) for i in range(len(holder))]
        if parts[0] not in positions:
            raise InputError.unknown("position", parts[0], positions)
        pairs = zip(positions, holder, strict=True)
        return [_with(item, parts[1:], value) if i == parts[0] else item for i, item in pairs]
    if not isinstance(holder, Mapping):
        raise InputError(f"{holder!r:.40} is a value, and has no key {parts[0]!r}.")
    inner = holder.get(parts[0], {"name": "every-close"} if parts[0] == "rebalance" else {})
    inner = _as_table(inner) if parts[0] in _NAMED else inner
    return {**holder, parts[0]: _with(inner, parts[1:], value)}


def _base(
    source: Scenario | str | os.PathLike[str] | Mapping[str, Any],
) -> tuple[dict[str, Any], Path, list[str]]:
    """The scenario as tables, the folder of its files, and its hedgers' labels."""
    scenario = source if isinstance(source, Scenario) else load_scenario(source)
    labels = [each.label for each in scenario.hedgers]
    if isinstance(source, Scenario):
        return _table_of(source), Path(), labels
    if isinstance(source, Mapping):
        table, folder = dict(source), Path()
    else:
        table, folder = read_toml(Path(source))[1], Path(source).parent
    if entries := listed_strategies(table["strategy"]):
        table["strategy"] = [_as_table(each) for each in entries]
    return table, folder, labels


def _table_of(scenario: Scenario) -> dict[str, Any]:
    """It keeps data and classes as objects, since they may have no file."""

    def plugin(table: dict[str, Any], instance: Any) -> dict[str, Any]:
        defaults = parameters_of(type(instance))  # left out, so that `name` can vary too
        given = {key: value for key, value in table.items() if value != defaults.get(key, ...)}
        _check_remade(instance)
        return given | {"name": type(instance)}

    def with_rule(table: dict[str, Any], instance: Any, rule: Any) -> dict[str, Any]:
        return plugin(table, instance) | {"rebalance": plugin(table["rebalance"], rule)}

    table = scenario_table(scenario)
    market = scenario.market.market if isinstance(scenario.market, Tape) else scenario.market
    table["market"]["files"] = list(market.files)
    if isinstance(scenario.strategy, Portfolio):
        pairs = zip(table["strategy"]["strategies"], strategies_of(scenario.strategy), strict=True)
        table["strategy"] = [plugin(*each) for each in pairs]
    else:
        table["strategy"] = plugin(table["strategy"], scenario.strategy)
    for each, hedging in zip(table["hedgers"], scenario.hedgers, strict=True):
        if overlay := hedging.overlay:
            each["overlay"] = with_rule(each["overlay"], overlay.plugin, overlay.rebalance)
    table["hedgers"] = [
        with_rule(each, hedging.model, hedging.rebalance)
        for each, hedging in zip(table["hedgers"], scenario.hedgers, strict=True)
    ]
    return table


def _check_remade(plugin: Any) -> None:
    """Each point makes its plugins anew from their arguments, which must give the same again."""
    cls = type(plugin)
    try:
        twin = from_table(cls, arguments_of(plugin))
        names = [*getattr(plugin, "__dict__", ()), *(each.name for each in declared_fields(plugin))]
        values = ((getattr(plugin, name, None), getattr(twin, name, None)) for name in names)
        alike = all(same(one, other) or one == other for one, other in values if _is_data(one))
    except (ValueError, TypeError):
        alike = False
    if not alike:
        raise InputError(
            f"{cls.__name__} cannot be made again from its attributes. Keep each argument of its "
            "constructor in self, unchanged, or give the scenario as a dict or a file."
        )


def _is_data(value: Any) -> bool:
    return isinstance(value, int | float | str | np.ndarray)

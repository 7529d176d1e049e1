"""Make a plugin from its name or its table."""

import inspect
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs

from marketdata.errors import InputError
from simulator.errors import SettingError, within
from simulator.plugins.functions import as_class
from simulator.plugins.overrides import check_overrides
from simulator.plugins.parameters import parameters_of, resolve_paths
from simulator.plugins.registry import KINDS, build_plugin, find_plugin
from simulator.scenarios.execution import Execution


def as_plugin(kind: str, plugin: Any) -> Any:
    """An instance as it is, a name as that plugin with its defaults, or a dict as its table."""
    if isinstance(plugin, Mapping):
        with within(kind):
            return plugin_from_table(kind, plugin, Path())
    if isinstance(plugin, str):
        return build_plugin(find_plugin(kind, plugin), {})
    if kind == "hedger" and inspect.isfunction(plugin):
        return as_class(plugin)()
    if not isinstance(plugin, KINDS[kind][1]):
        raise InputError(f"{plugin!r} is not an instance of simulator.{KINDS[kind][1].__name__}.")
    check_overrides(type(plugin))  # type: ignore[arg-type]  # a class is hashable
    return plugin


def plugin_from_table(
    kind: str, table: Any, folder: Path, others: tuple[str, ...] = (), shared: tuple[str, ...] = ()
) -> Any:
    """`others` are keys for the caller. So are `shared`, which a plugin may take as well."""
    table = {"name": table} if isinstance(table, str) else table
    if not isinstance(table, Mapping) or not isinstance(as_class(table.get("name")), str | type):
        raise InputError(f'give the {kind} a name, as in name = "...".')
    with within("name"):
        name = as_class(table["name"])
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
    return build_plugin(cls, resolve_paths(cls, table, folder), (*own, *shared))

"""Compile a plugin's own methods with numba, with `self` as a record of its numeric fields."""

import hashlib
import inspect
import itertools
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.compiler_lock import global_compiler_lock

from marketdata.compiled.cache import keep_on_disk, source_key
from marketdata.compiled.hooks import address_of
from marketdata.compiled.pipeline import without_collection
from simulator.engine.plugin_hooks import METHODS
from simulator.plugins.fields import Plugin, record_of
from simulator.plugins.hints import no_such_field
from simulator.plugins.jit.safety import CompileError
from simulator.plugins.jit.translation import NeedsFraction, Translation

# Machine code lives only as long as its translation. An error in place of hooks says why it failed.
_versions: dict[Any, list[tuple[Translation, dict[str, int] | CompileError]]] = {}


@global_compiler_lock
def compile_plugin(
    plugin: Plugin, methods: tuple[str, ...], signatures: Mapping[str, Any] = METHODS
) -> tuple[Translation, dict[str, int]]:
    """The address of each of `methods`, compiled once a process. Raises `CompileError`."""
    record = record_of(plugin)
    arrays = [name for name in record.names or () if record[name].shape]
    for one, other in itertools.combinations(arrays, 2):
        if np.shares_memory(getattr(plugin, one), getattr(plugin, other)):
            raise CompileError(f"self.{one} and self.{other} share their numbers: copy one")
    versions = _versions.setdefault((type(plugin), record, methods), [])
    version = next((each for each in versions if not each[0].changed(plugin)), None)
    if version is None:
        versions.append(version := _attempt(plugin, {x: signatures[x] for x in methods}, ()))
    translation, hooks = version
    if isinstance(hooks, CompileError):
        raise type(hooks)(str(hooks))
    return translation, hooks


def _attempt(
    plugin: Plugin, methods: Mapping[str, Any], fractional: tuple[str, ...]
) -> tuple[Translation, dict[str, int] | CompileError]:
    cls, record = type(plugin), record_of(plugin, fractional)
    tag = hashlib.sha256(f"{cls.__module__}.{cls.__qualname__}{record}".encode()).hexdigest()[:12]
    translation = Translation(plugin, record, tag)
    try:
        return translation, {
            name: _compile_method(translation, name, methods[name]) for name in methods
        }
    except NeedsFraction as found:
        return _attempt(plugin, methods, (*fractional, found.args[0]))
    except CompileError as error:
        return translation, type(error)(str(error))  # without its frames
    except Exception as error:  # numba raises all kinds
        return translation, CompileError(_reason(error))


def _compile_method(translation: Translation, name: str, signature: Any) -> int:
    cls = type(translation.plugin)
    method = translation.member(name)
    if not inspect.isfunction(method):
        raise CompileError(f"{name} is not a plain method")
    dispatcher = translation.dispatcher(method, (0,), entry=True)
    if vars(cls).get("cached") and (key := _source_key(cls)):
        keep_on_disk(dispatcher, f"{key}-{translation.tag}")
    with without_collection():
        return address_of(dispatcher, signature, numba.from_dtype(translation.record))


def _source_key(cls: type) -> str | None:
    """A digest of the files of the class and its bases. None for one typed into a notebook."""
    try:
        files = [Path(inspect.getfile(base)) for base in cls.__mro__[:-1]]
        latest = hashlib.sha256(files[0].read_bytes()).hexdigest()[:8]  # it may have been reloaded
        return source_key(Path(__file__), *files) + latest
    except (OSError, TypeError):
        return None


def _reason(error: Exception) -> str:
    """The line of numba's long message that says what it could not compile, and where."""
    text = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
    text = re.sub(r"Record\(sign[^)]*?is_new.*?;\d+;\w+\)", "ContractRisk", text)
    text = re.sub(r"array\(Record\(sign.*?;\d+;\w+\), 1d, C\)", "risk.legs", text)
    text = re.sub(r"Record\(.*?;\d+;(True|False)\)", "self", text)
    lines = [line.strip() for line in text.splitlines()]
    cause = next((each for each in lines if each and not each.startswith("Failed in")), repr(error))
    if name := re.match(r"Untyped global name '(\w+)'", cause):
        cause = f"numba cannot use {name[1]}"
    elif name := re.match(r"Unknown attribute '(\w+)' of type Module\(<module '([\w.]+)'", cause):
        cause = f"numba has no {name[2]}.{name[1]}"
    elif name := re.match(r"Unknown attribute '(\w+)' of type (\w*Risk)$", cause):
        cause = no_such_field(name[2], name[1])
    elif re.search(r"\.(signal|spot_of|vol_of|record)\b.*Risk|'(signal|\w+_of|record)'\)", cause):
        cause = "the name that is read or recorded must be a fixed text"
    elif cause.startswith("Signature mismatch"):
        cause = "a method is decorated, or does not take the contract's arguments"
    elif "yield in a closure" in cause:
        cause = "numba has no generator expressions: put it in square brackets, or write a loop"
    elif cause.startswith("Type of variable '$"):
        cause = "numba lost track of a value: in an inner function, write = in place of :="
    elif call := re.search(r"No implementation of function.*?>>> ([^\n]*)", text, re.DOTALL):
        cause = f"numba has no {call[1]}"
    elif result := re.match(r"No conversion from (.+?) to (\S+) for '\$\w*return", cause):
        cause = f"a method returns {result[1]} where {result[2]} is due"
    places = re.findall(r'File "(.+?)", line (\d+)', text)
    theirs = [(Path(file).name, line) for file, line in places if "numba" not in Path(file).parts]
    return cause[:600].rstrip(".") + (" ({} line {})".format(*theirs[0]) if theirs else "")

"""Find plugins by entry point or as `file.py:Class`. Built-ins are found like anyone's."""

import functools
import hashlib
import importlib.metadata
import importlib.util
import inspect
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

import attrs

from marketdata.errors import InputError, unknown
from simulator.errors import PluginError
from simulator.hedging import Hedger, Rule
from simulator.settings import parameters_of
from simulator.strategy import Strategy

KINDS: dict[str, tuple[str, type]] = {
    "strategy": ("hedgesim.strategies", Strategy),
    "hedger": ("hedgesim.hedgers", Hedger),
    "rule": ("hedgesim.rebalancing", Rule),
}
_FILE_MODULE = "_hedgesim_plugin_"


@attrs.frozen
class PluginInfo:
    """An installed plugin. `error` says why it could not be loaded, if so."""

    kind: str
    name: str
    help: str = ""
    parameters: dict[str, Any] = attrs.Factory(dict)  # defaults; `...` where one is required
    error: str | None = None


@functools.cache
def _entry_points(kind: str) -> dict[str, importlib.metadata.EntryPoint]:
    return {each.name: each for each in _installed().select(group=KINDS[kind][0])}


@functools.cache
def _installed() -> importlib.metadata.EntryPoints:
    return importlib.metadata.entry_points()  # type: ignore[return-value]


def list_plugins() -> list[PluginInfo]:
    """Every installed strategy, hedger and rule. A broken one is listed with its error."""
    found = []
    for kind in KINDS:
        for name in sorted(_entry_points(kind)):
            try:
                cls = find_plugin(kind, name)
                summary = (inspect.getdoc(cls) or "").partition("\n")[0]
                found.append(PluginInfo(kind, name, summary, parameters_of(cls)))
            except (InputError, PluginError) as error:
                found.append(PluginInfo(kind, name, error=str(error)))
    return found


def find_plugin(kind: str, name: str, folder: Path = Path()) -> Any:
    """An installed plugin's class, or `file.py:Class` with the file found from `folder`."""
    file, colon, member = name.rpartition(":")
    if colon and file.endswith(".py"):
        module = _load_file((folder / Path(file).expanduser()).resolve())
        if not hasattr(module, member):
            classes = (key for key, each in vars(module).items() if _is_a(kind, each))
            raise unknown(f"class in {file}:", member, classes)
        cls = getattr(module, member)
    elif name.endswith(".py"):
        raise InputError(f"name the class too, as in {name}:MyClass.")
    elif name in _entry_points(kind):
        cls = _load_entry_point(_entry_points(kind)[name])
    else:
        raise unknown(kind, name, _entry_points(kind))
    if not _is_a(kind, cls):
        raise InputError(f"{name} is not a subclass of simulator.{KINDS[kind][1].__name__}.")
    return cls


def _is_a(kind: str, cls: Any) -> bool:
    return inspect.isclass(cls) and issubclass(cls, KINDS[kind][1]) and cls is not KINDS[kind][1]


def name_of(kind: str, cls: type) -> str:
    """The name by which a scenario finds `cls`."""
    for name, entry in _entry_points(kind).items():
        if entry.value == f"{cls.__module__}:{cls.__qualname__}":
            return name
    file = getattr(sys.modules.get(cls.__module__), "__file__", None)
    return f"{file}:{cls.__name__}" if file else cls.__name__


def _load_entry_point(entry: importlib.metadata.EntryPoint) -> Any:
    package = entry.module.partition(".")[0]
    if package in ("strategies", "hedgers"):
        spec = importlib.util.find_spec(package)
        origin = spec and (spec.origin or next(iter(spec.submodule_search_locations or ()), None))
        if origin and Path(origin).resolve().parents[1] != Path(__file__).resolve().parents[2]:
            raise InputError(
                f"{origin} hides hedgesim's own {package!r} package, so {entry.name} cannot be "
                "loaded. Rename it, or use the hedgesim command, which is not affected."
            )
    try:
        return entry.load()
    except Exception as error:
        raise PluginError(f"{entry.name} ({entry.value}) failed to load: {error!r}") from error


def _load_file(path: Path) -> ModuleType:
    """Run a plugin file under a private name, so that it may be called `hedgers.py`."""
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None
    name = _FILE_MODULE + hashlib.sha256(bytes(path) + source).hexdigest()[:16]
    if name not in sys.modules:
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        sys.path.append(str(path.parent))  # last, so that its neighbours hide nothing
        try:
            exec(compile(source, path, "exec"), vars(module))
        except Exception as error:
            del sys.modules[name]
            raise PluginError(f"{path.name} failed to load: {error!r}") from error
    return sys.modules[name]

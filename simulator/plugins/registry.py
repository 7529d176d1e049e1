"""Find plugins by entry point or as `file.py:Class`. Built-ins are found like anyone's."""

import contextlib
import functools
import hashlib
import importlib.metadata
import importlib.util
import inspect
import sys
import traceback
from collections.abc import Callable, Collection
from pathlib import Path
from types import ModuleType
from typing import Any

import attrs

from marketdata.errors import InputError
from simulator.contracts.arrays import ArrayHedger
from simulator.contracts.hedging import Hedger, Overlay, Rule
from simulator.contracts.instrument import Instrument
from simulator.contracts.strategy import Strategy
from simulator.errors import PluginError
from simulator.plugins.functions import as_class
from simulator.plugins.overrides import check_overrides
from simulator.plugins.parameters import from_table, parameters_of

KINDS: dict[str, tuple[str, type]] = {
    "strategy": ("hedgesim.strategies", Strategy),
    "hedger": ("hedgesim.hedgers", Hedger),
    "rule": ("hedgesim.rebalancing", Rule),
    "overlay": ("hedgesim.overlays", Overlay),
    "instrument": ("hedgesim.instruments", Instrument),
}
_ALIASES = {"black-scholes": "sticky-strike", "sticky-delta": "implied-delta"}  # of hedgers
_FILE_MODULE = "_hedgesim_plugin_"
_folders: list[str] = []  # of the plugin files loaded so far


@attrs.frozen
class PluginInfo:
    """An installed plugin. `error` says why it could not be loaded, if so."""

    kind: str
    name: str
    help: str = ""
    parameters: dict[str, Any] = attrs.Factory(dict)  # defaults; `...` where one is required
    error: str | None = None
    on_arrays: bool = False


@functools.cache
def _installed() -> list[importlib.metadata.EntryPoint]:
    """Our groups' entry points, ours first. A package with damaged metadata is passed over."""
    groups = {group for group, _ in KINDS.values()}
    found: dict[tuple[str, ...], importlib.metadata.EntryPoint] = {}
    for package in importlib.metadata.distributions():
        with contextlib.suppress(ValueError, TypeError, OSError):
            found |= {
                (e.group, e.name, e.value): e for e in package.entry_points if e.group in groups
            }
    return sorted(found.values(), key=lambda entry: (_owner(entry) != "hedgesim", entry.value))


def _owner(entry: importlib.metadata.EntryPoint) -> str:
    return entry.dist.name if entry.dist else "an unknown package"


@functools.cache
def _entry_points(kind: str) -> dict[str, importlib.metadata.EntryPoint]:
    return {each.name: each for each in reversed(_installed()) if each.group == KINDS[kind][0]}


def installed_names(kind: str) -> Collection[str]:
    return _entry_points(kind).keys()


def is_installed(kind: str, name: str) -> bool:
    return _own_name(kind, name) in _entry_points(kind)


def _own_name(kind: str, name: str) -> str:
    """A plugin that is installed under an alias keeps it."""
    is_alias = kind == "hedger" and name not in _entry_points(kind)
    return _ALIASES.get(name, name) if is_alias else name


def list_plugins() -> list[PluginInfo]:
    """Every installed plugin of each kind. A broken one is listed with its error."""
    return [
        _describe(kind, entry)
        for kind, (group, _) in KINDS.items()
        for entry in sorted(_installed(), key=lambda entry: entry.name)
        if entry.group == group
    ]


def _describe(kind: str, entry: importlib.metadata.EntryPoint) -> PluginInfo:
    first = _entry_points(kind)[entry.name]
    if first.value != entry.value:
        error = f"{entry.value} cannot be used, since {_owner(first)} has taken its name."
        return PluginInfo(kind, entry.name, error=error)
    try:
        cls = find_plugin(kind, entry.name)
        summary = " ".join(inspect.cleandoc(cls.__doc__ or "").partition("\n\n")[0].split())
        return PluginInfo(
            kind, entry.name, summary, parameters_of(cls), None, issubclass(cls, ArrayHedger)
        )
    except (InputError, PluginError) as error:
        return PluginInfo(kind, entry.name, error=str(error))
    except Exception as error:  # from its annotations or its defaults
        return PluginInfo(kind, entry.name, error=f"its parameters cannot be read: {error!r}")


def kind_of(plugin: Any) -> str:
    """Which of `KINDS` a class, an instance, an installed name or `file.py:Class` is."""
    if not isinstance(plugin, str):
        cls = as_class(plugin) if inspect.isclass(as_class(plugin)) else type(plugin)
    elif _names_a_file(plugin):
        cls = _find_in_file(plugin, Path())
    else:
        kinds = [kind for kind in KINDS if is_installed(kind, plugin)]
        if not kinds:
            raise InputError.unknown("plugin", plugin, (each.name for each in _installed()))
        if len(kinds) > 1:
            raise InputError(f"{plugin} is a {' and a '.join(kinds)}: name it as file.py:Class.")
        return kinds[0]
    for kind in KINDS:
        if _is_a(kind, cls):
            return kind
    name = getattr(cls, "__name__", plugin)
    raise InputError(
        f"{name} is not a subclass of simulator.Hedger, Rule, Overlay, Instrument or Strategy."
    )


def find_plugin(kind: str, name: str, folder: Path = Path()) -> Any:
    """An installed plugin's class, or `file.py:Class` with the file found from `folder`."""
    if _names_a_file(name):
        cls = _find_in_file(name, folder)
    elif is_installed(kind, name):
        cls = as_class(_load_entry_point(_entry_points(kind)[_own_name(kind, name)]))
    elif other := next((each for each in KINDS if is_installed(each, name)), None):
        raise InputError(f"{name} is {_a(other)}, not {_a(kind)}. `hedgesim list` shows each kind.")
    elif ":" in name:
        file, _, member = name.rpartition(":")
        raise InputError(f"name a class by its file, as in {file}.py:{member}.")
    else:
        raise _unknown(kind, name)
    if not _is_a(kind, cls):
        raise InputError(f"{name} is not a subclass of simulator.{KINDS[kind][1].__name__}.")
    return cls


def _a(kind: str) -> str:
    return f"an {kind}" if kind[0] in "io" else f"a {kind}"


def _unknown(kind: str, name: str) -> InputError:
    side, _, rest = name.lower().replace("_", "-").partition("-")
    if kind == "hedger" and (side, rest) == ("sticky", "moneyness"):
        return InputError(f"unknown hedger {name!r}. That model is called 'implied-delta' here.")
    if kind == "strategy" and side in ("long", "short", "buy", "sell"):
        for each in (rest, f"short-{rest}"):
            if is_installed(kind, each):
                summary = _describe(kind, _entry_points(kind)[each]).help
                return InputError(
                    f"unknown strategy {name!r}. There is {each!r}: {summary} For the opposite "
                    "trade give it a negative size, such as size = { notional = -100 }."
                )
    return InputError.unknown(kind, name, _entry_points(kind))


def build_plugin(cls: Any, table: Any, also_known: Collection[str] = ()) -> Any:
    """A `ValueError` from its constructor refuses a parameter. Any other is the plugin's fault."""
    check_overrides(cls)
    try:
        return from_table(cls, table, also_known)
    except (ValueError, PluginError):
        raise
    except Exception as error:
        raise PluginError(f"{cls.__name__} could not be made: {error!r}.") from error


def plugin_line(error: BaseException) -> str | None:
    """The last line of a plugin file that `error` came through, if any."""
    places = [
        f"{Path(frame.f_code.co_filename).name} line {line}"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if frame.f_globals.get("__name__", "").startswith(_FILE_MODULE)
    ]
    return places[-1] if places else None


def _names_a_file(name: str) -> bool:
    return name.endswith(".py") or name.rpartition(":")[0].endswith(".py")


def _find_in_file(name: str, folder: Path) -> Any:
    file, _, member = (name, "", "") if name.endswith(".py") else name.rpartition(":")
    module = _load_file((folder / Path(file).expanduser()).resolve())
    classes = [
        key
        for key, each in vars(module).items()
        if any(_is_a(kind, each) for kind in KINDS) and each.__module__ == module.__name__
    ]
    if not member:
        raise InputError(f"name the class too, as in {file}:{(classes or ['MyClass'])[0]}.")
    if not hasattr(module, member):
        raise InputError.unknown(f"class in {file}:", member, classes)
    return as_class(getattr(module, member))


def _is_a(kind: str, cls: Any) -> bool:
    return inspect.isclass(cls) and issubclass(cls, KINDS[kind][1]) and cls is not KINDS[kind][1]


def name_of(kind: str, cls: type) -> str:
    """The name by which a scenario finds `cls`."""
    for name, entry in _entry_points(kind).items():
        if entry.value == f"{cls.__module__}:{cls.__qualname__}":
            return name
    file = getattr(sys.modules.get(cls.__module__), "__file__", None)
    return f"{file}:{cls.__name__}" if file else cls.__name__


def _guarded(what: str, load: Callable[..., Any], *arguments: Any) -> Any:
    """Run someone else's code, which may print, raise or exit."""
    try:
        with contextlib.redirect_stdout(sys.stderr):
            return load(*arguments)
    except (Exception, SystemExit) as error:
        cause = f"SyntaxError: {error}" if isinstance(error, SyntaxError) else repr(error)
        raise PluginError(f"{what} failed to load: {cause}") from error


@functools.cache
def _resolved(path: str) -> Path:
    return Path(path).resolve()


def _load_entry_point(entry: importlib.metadata.EntryPoint) -> Any:
    package = entry.value.partition(".")[0]
    if package in ("strategies", "hedgers") and (spec := importlib.util.find_spec(package)):
        origin = _resolved(spec.origin or next(iter(spec.submodule_search_locations or [""])))
        if origin != _resolved(__file__).parents[2] / package / "__init__.py":
            raise InputError(
                f"{origin} hides hedgesim's own {package!r} package, so {entry.name} cannot be "
                "loaded. Rename it, or use the hedgesim command, which is not affected."
            )
    return _guarded(f"{entry.name} ({entry.value})", entry.load)


def _load_file(path: Path) -> ModuleType:
    """Run a plugin file under a private name, so that it may be called `hedgers.py`."""
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None
    name = _FILE_MODULE + hashlib.sha256(bytes(path) + source).hexdigest()[:16]
    if name not in sys.modules:
        _offer_neighbours(path.parent)
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        try:
            code = _guarded(path.name, compile, source, path, "exec", 0, True)  # no inherited flags
            _guarded(path.name, exec, code, vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def _offer_neighbours(folder: Path) -> None:
    """Let a file import its neighbours: after what is installed, before other plugins' folders."""
    if str(folder) in sys.path and str(folder) not in _folders:
        return
    others = [each for each in _folders if each != str(folder) and each in sys.path]
    for name, module in list(sys.modules.items()) if others else ():
        file = getattr(module, "__dict__", {}).get("__file__")
        if file and str(Path(file).parent) in others and (folder / f"{name}.py").is_file():
            del sys.modules[name]  # another plugin's neighbour of the same name
    sys.path[:] = [each for each in sys.path if each not in _folders]
    _folders[:] = [str(folder), *others]
    sys.path += _folders
    importlib.invalidate_caches()

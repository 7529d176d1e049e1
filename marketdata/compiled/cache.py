"""A disk cache for compiled code, keyed on every source file that the code can reach.

numba's own cache misses an edit to a callee in another file, and writes beside the source.
"""

import functools
import hashlib
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite.binding
import platformdirs
from numba.core import caching, config
from numba.core.runtime import rtsys

from marketdata.compiled.entries import Entries
from marketdata.errors import InputError

_ROOT = Path(__file__).parents[2]
_PACKAGES = ("marketdata", "simulator", "hedgers")
_IMPORT = re.compile(
    rb"^from ((?:marketdata|simulator|hedgers)[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE
)
# A plugin imports the lazy top-level packages, which hide the kernels that it is linked with.
_PLUGIN_KERNELS = _ROOT / "simulator" / "plugins" / "jit" / "compiler.py"

compile_listeners: list[Callable[[str], None]] = []
"""Called with a kernel's module, whenever it is not in the cache and has to be compiled."""

compiled_elsewhere: dict[Any, Callable[[], object]] = {}
"""For the function of each kernel that another process is compiling, a way to wait for it."""


def cache_folder() -> Path:
    """Where compiled code is kept: `HEDGESIM_CACHE`, or the user's cache folder."""
    return Path(os.environ.get("HEDGESIM_CACHE") or platformdirs.user_cache_dir("hedgesim"))


def cpu_name() -> str:
    return llvmlite.binding.get_host_cpu_name()


def _homes(package: Path, names: bytes) -> list[Path]:
    """The files that define these public names of a top-level package."""
    stub = package / "__init__.pyi"
    listed = re.findall(rb"from \.(\S+) import (\w+)", stub.read_bytes()) if stub.is_file() else []
    homes = [module.decode() for module, name in listed if name in re.findall(rb"\w+", names)]
    return [package.joinpath(*home.split(".")).with_suffix(".py") for home in homes]


@functools.cache
def _scan(path: Path) -> tuple[bytes, list[Path]]:
    """A file's digest, and the project's files that it imports at its top level."""
    source = path.read_bytes()
    imported = []
    for module, names in _IMPORT.findall(source):
        base = _ROOT.joinpath(*module.decode().split("."))
        if base.parent == _ROOT:
            imported += [_PLUGIN_KERNELS, *_homes(base, names)]
        imported.append(base.with_suffix(".py"))
        imported += [base / f"{name.decode()}.py" for name in re.findall(rb"\w+", names)]
    return hashlib.sha256(source).digest(), [each for each in imported if each.is_file()]


@functools.cache
def source_key(*paths: Path) -> str:
    """A digest of these files and of all that they import from the project."""
    seen, waiting = set(paths), list(paths)
    while waiting:
        new = set(_scan(waiting.pop())[1]) - seen
        seen |= new
        waiting += new
    return hashlib.sha256(b"".join(sorted(_scan(path)[0] for path in seen))).hexdigest()[:20]


class _Locator(caching._CacheLocator):
    def __init__(self, function: Any) -> None:
        self._py_file = function.__code__.co_filename
        self._function = function

    @classmethod
    def from_function(cls, function: Any, _: str) -> "_Locator":
        return cls(function)

    def get_cache_path(self) -> str:
        return str(cache_folder() / self._function.cache_key)

    def get_source_stamp(self) -> str:
        return self._function.cache_key

    def get_disambiguator(self) -> str:
        return str(self._function.__code__.co_firstlineno)


class _Storage(caching.CompileResultCacheImpl):
    _locator_classes = (_Locator,)


class _Cache(caching.FunctionCache):
    _impl_class = _Storage

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file = Entries(Path(self._cache_path), self._impl.filename_base)

    def load_overload(self, signature: Any, context: Any) -> Any:
        if config.DISABLE_JIT:
            raise InputError(
                "NUMBA_DISABLE_JIT is set, but the engine runs only as compiled code. Unset it. "
                "To step through a hedger or a rule, give it compile = false."
            )
        if (found := self._load(signature, context)) is None:
            for listener in list(compile_listeners):
                listener(self._py_func.__module__ or "")
            if wait := compiled_elsewhere.pop(self._py_func, None):
                wait()
                return self._load(signature, context)
        return found

    def _load(self, signature: Any, context: Any) -> Any:
        try:
            # `refresh` imports most of numba, which only other people's code may need to load.
            own = Path(self._py_func.__code__.co_filename).parents
            if any(_ROOT / package in own for package in _PACKAGES):
                rtsys.initialize(context)
            else:
                context.refresh()
            return self._load_overload(signature, context)
        except Exception:  # a damaged or unreadable cache only costs a compilation
            return None

    def has_entries(self) -> bool:
        return self._cache_file.exist()

    def save_overload(self, signature: Any, result: Any) -> None:
        try:
            super().save_overload(signature, result)
        except OSError:  # a read-only home: compile in every process
            return


def is_compiled(dispatcher: Any) -> bool:
    """Whether it has been, here or in an earlier process, for any arguments."""
    return bool(dispatcher.overloads) or dispatcher._cache.has_entries()


def keep_on_disk(dispatcher: Any, key: str) -> None:
    """Cache what `dispatcher` compiles, for as long as `key` stays the same."""
    dispatcher.py_func.cache_key = key
    dispatcher._cache = _Cache(dispatcher.py_func)

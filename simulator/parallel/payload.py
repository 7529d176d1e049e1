"""A job packed for another process, with the plugin files and data files that it needs."""

import atexit
import importlib.util
import io
import os
import pickle
import shutil
import sys
import tempfile
import threading
import uuid
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path, PurePath
from typing import Any

import attrs

from marketdata.errors import InputError
from marketdata.readers.files import expand
from simulator.plugins.registry import name_of
from simulator.scenarios.scenario import Scenario

MAX_BYTES = 1 << 31  # of the files sent to a cluster
_OURS = ("marketdata", "simulator", "strategies", "hedgers")


def plugins_of(scenario: Scenario) -> Iterator[tuple[str, type]]:
    """The kind and class of each of a scenario's plugins."""
    yield "strategy", type(scenario.strategy)
    for hedging in scenario.hedgers:
        yield "hedger", type(hedging.model)
        yield "rule", type(hedging.rebalance)


def plugin_modules(scenarios: Iterable[Scenario]) -> dict[str, tuple[Path, Path]]:
    """The modules of plugins that are not installed, and those imported from beside them.

    Each has the folder that it is imported from, and its file within that.
    """
    found = {}
    for kind, cls in {each for scenario in scenarios for each in plugins_of(scenario)}:
        name = cls.__module__
        file = getattr(sys.modules.get(name), "__file__", None)
        if file and ":" in name_of(kind, cls) and name != "__main__":
            found[name] = _split(name, Path(file))
    folders = {folder for folder, _ in found.values()}
    for name, module in list(sys.modules.items()) if folders else ():
        file = getattr(module, "__dict__", {}).get("__file__") or ""
        if file.endswith(".py") and name.partition(".")[0] not in _OURS:
            folder, inside = _split(name, Path(file))
            if folder in folders and inside.parts[0].removesuffix(".py") == name.partition(".")[0]:
                found[name] = folder, inside
    return found


def files_in(path: Path) -> list[Path]:
    """A file, or those of a folder that a reader would find there."""
    try:
        return [file for file in expand(path)[0] if file.is_file()]
    except InputError:  # an empty folder, which whoever reads it will report
        return []


def _split(name: str, file: Path) -> tuple[Path, Path]:
    depth = name.count(".") + (file.name == "__init__.py")
    folder = file.parents[min(depth, len(file.parents) - 1)]
    return folder, file.relative_to(folder)


@attrs.frozen(eq=False)
class Payload:
    """`files` is empty where the worker shares our disk."""

    job: bytes
    modules: dict[str, tuple[str, str]]  # each one's folder, and its file within that
    files: dict[str, bytes]  # by their place under a folder of the worker's
    key: str = attrs.Factory(lambda: f"hedgesim-{uuid.uuid4().hex}")


def pack(job: Any, *, with_files: bool) -> Payload:
    import cloudpickle

    sent: dict[str, Path] = {}
    numbers: dict[Path, int] = {}

    def place(folder: Path, inside: PurePath) -> tuple[str, str]:
        if not with_files:
            return str(folder), inside.as_posix()
        number = numbers.setdefault(folder, len(numbers))
        for file in files_in(folder / inside):
            sent[f"{number}/{file.relative_to(folder).as_posix()}"] = file
        return str(number), inside.as_posix()

    class Packer(cloudpickle.Pickler):
        def persistent_id(self, item: Any) -> tuple[str, str] | None:
            if isinstance(item, Path) and item.exists():
                whole = Path(os.path.abspath(item))
                return place(whole.parent, PurePath(whole.name))
            return None

    modules = {name: place(*where) for name, where in plugin_modules(job.scenarios).items()}
    try:
        Packer(buffer := io.BytesIO()).dump(job)
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(
            f"the scenario cannot be sent to a worker: {error}. Use one worker."
        ) from None
    if (size := sum(path.stat().st_size for path in sent.values())) > MAX_BYTES:
        raise InputError(f"the files come to {size:,} bytes, past the limit of {MAX_BYTES:,}.")
    return Payload(buffer.getvalue(), modules, {name: p.read_bytes() for name, p in sent.items()})


class _ReceivedPayload:
    """A payload at a worker. Its first task opens it, so that a fault reaches the sender."""

    def __init__(self, payload: Payload) -> None:
        self.payload, self.lock = payload, threading.Lock()
        self.job: Callable[[int], Any] | None = None
        self.root = Path()
        self.folders: list[str] = []

    def open(self) -> Callable[[int], Any]:
        with self.lock:
            if self.job is None:
                self._write_files()
                self._import_plugins()
                reader: Any = _Unpacker(io.BytesIO(self.payload.job))
                reader.root = self.root
                self.job = reader.load()
            return self.job

    def close(self) -> None:
        """Forget the plugins, so that the next job may bring new ones of the same names."""
        sys.path[:] = [each for each in sys.path if each not in self.folders]
        if self.payload.files and self.root != Path():
            for name, module in list(sys.modules.items()):
                file = getattr(module, "__dict__", {}).get("__file__") or ""
                if file.startswith(str(self.root)):
                    del sys.modules[name]
            shutil.rmtree(self.root, ignore_errors=True)

    def _write_files(self) -> None:
        if self.payload.files and self.root == Path():
            self.root = Path(tempfile.mkdtemp(prefix="hedgesim-"))
            atexit.register(shutil.rmtree, self.root, ignore_errors=True)
            for name, content in self.payload.files.items():
                (self.root / name).parent.mkdir(parents=True, exist_ok=True)
                (self.root / name).write_bytes(content)

    def _import_plugins(self) -> None:
        places = {name: (self.root / a, b) for name, (a, b) in self.payload.modules.items()}
        self.folders = list({str(folder) for folder, _ in places.values()} - set(sys.path))
        sys.path += self.folders
        for name, (folder, inside) in places.items():
            # A file named as `file.py:Class` has a private name, which no import would find.
            if name not in sys.modules and not inside.startswith(name.partition(".")[0]):
                spec: Any = importlib.util.spec_from_file_location(name, folder / inside)
                module = sys.modules[name] = importlib.util.module_from_spec(spec)
                try:
                    spec.loader.exec_module(module)
                except BaseException:
                    del sys.modules[name]
                    raise


class _Unpacker(pickle.Unpickler):
    root: Path

    def persistent_load(self, place: tuple[str, str]) -> Path:
        return self.root.joinpath(*place)


_received: dict[str, _ReceivedPayload] = {}


def receive(payload: Payload) -> None:
    _received[payload.key] = _ReceivedPayload(payload)


def discard(key: str) -> None:
    if received := _received.pop(key, None):
        received.close()


def perform(key: str, task: int) -> Any:
    """Do one task of a job that this process has received."""
    return _received[key].open()(task)

"""The entry point. Exits 0, 2 for bad input, 1 for anything else."""

import atexit
import gc
import importlib
import io
import os
import pkgutil
import sys
import traceback
import warnings
from types import ModuleType
from typing import Annotated, Any

import typer

from marketdata.errors import InputError
from simulator.cli import commands, studies
from simulator.cli.interrupts import stopping_on_signals
from simulator.cli.terminal import note
from simulator.errors import PluginError

_ORDER = ("demo", "run", "list", "import", "inspect", "new", "check", "mc", "sweep", "report")
_LESS_MEMORY = (
    "Use fewer files, days, paths or workers, or write the ledger to disk with --out. Large tick "
    "files are read in parts if they are Parquet."
)


def _group(package: ModuleType, help: str) -> typer.Typer:
    app = typer.Typer(
        help=help, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
    )
    for module in pkgutil.iter_modules(package.__path__):
        importlib.import_module(f"{package.__name__}.{module.name}").register(app)
    rank = {name: i for i, name in enumerate(_ORDER)}
    app.registered_commands.sort(key=lambda command: rank.get(command.name or "", len(rank)))
    return app


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"hedgesim {version('hedgesim')}")
        raise typer.Exit


def _options(
    log: Annotated[bool, typer.Option("--log", help="Log to stderr.")] = False,
    log_json: Annotated[bool, typer.Option("--log-json", help="Log to stderr as JSON.")] = False,
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version)
    ] = False,
) -> None:
    if log or log_json:
        from simulator.log import log_to_stderr

        log_to_stderr(as_json=log_json)


def build_app() -> typer.Typer:
    app = _group(commands, "Replay markets through option strategies, and compare hedging rules.")
    app.add_typer(_group(studies, "Repeat a published study on your own files."), name="study")
    app.callback()(_options)
    return app


def _show_warning(
    message: object, category: type, filename: str, lineno: int, file: Any = None, line: Any = None
) -> None:
    note(f"warning: {message} ({os.path.basename(filename)} line {lineno})")


def main(arguments: list[str] | None = None) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a label may lie outside the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    if arguments is not None:
        _run(arguments)
        return
    # Importing and compiling make many objects that last. Collecting them takes a fifth longer.
    gc.set_threshold(200_000, 50, 100)
    atexit.register(gc.freeze)
    warnings.showwarning = _show_warning
    with stopping_on_signals():
        _run(None)


def _out_of_memory(error: BaseException) -> bool:
    """Under a cap on memory, a new thread or a library that loads late may be the one to fail."""
    words = ("can't start new thread", "failed to map segment", "Failed to launch worker thread")
    if isinstance(error, InputError | PluginError):
        return isinstance(error.__cause__, MemoryError)
    return isinstance(error, MemoryError) or any(each in str(error) for each in words)


def _run(arguments: list[str] | None) -> None:
    try:
        try:
            build_app()(args=arguments, prog_name="hedgesim")
        except Exception as error:
            if not _out_of_memory(error):
                raise
            note(f"error: memory ran out. {_LESS_MEMORY}")
            sys.exit(1)
    except InputError as error:
        from simulator.plugins.registry import plugin_line

        note(": ".join(filter(None, ("error", plugin_line(error), str(error)))))
        sys.exit(2)
    except PluginError as error:
        if error.__cause__ is not None:
            cause = error.__cause__
            frames = cause.__traceback__ and cause.__traceback__.tb_next  # past our own call
            for line in "".join(
                traceback.format_exception(type(cause), cause, frames)
            ).splitlines():
                note(line)
        note(f"error: {error}")
        sys.exit(1)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except OSError as error:
        note(f"error: {error}")
        sys.exit(1)

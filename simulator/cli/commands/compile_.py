import os
import sys
from typing import Annotated

import typer

from marketdata.errors import InputError
from simulator.cli import terminal

_PORTABLE = {"NUMBA_CPU_NAME": "x86-64-v3", "NUMBA_CPU_FEATURES": ""}


def compile_(
    portable: Annotated[
        bool, typer.Option("--portable", help="For any x86-64 processor with AVX2, not this one.")
    ] = False,
) -> None:
    """Compile every built-in feature now, for an image or a cluster, so that no run has to."""
    if portable:
        _aim_at_any_processor()
    from marketdata.compiled.cache import cache_folder
    from marketdata.threads import cores
    from simulator.precompiling import compile_all

    terminal.note("Compiling. With nothing in the cache, this takes a few minutes.")
    compile_all(cores(), terminal.note)
    terminal.say(f"The compiled code is in {cache_folder()}.")
    if portable:
        settings = " ".join(f'{name}="{value}"' for name, value in _PORTABLE.items())
        terminal.say(f"To use it, set HEDGESIM_CACHE to a copy of that folder, and {settings}.")


def _aim_at_any_processor() -> None:
    import platform

    if platform.machine().lower() not in ("x86_64", "amd64"):
        raise InputError(f"--portable is for x86-64 processors, and this is {platform.machine()}.")
    if "numba" in sys.modules:
        raise InputError("--portable needs a process of its own: run it as a command.")
    os.environ.update(_PORTABLE)


def register(app: typer.Typer) -> None:
    app.command("compile")(compile_)

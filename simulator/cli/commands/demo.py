import os
import tempfile
from pathlib import Path

import typer

from marketdata.errors import InputError
from simulator.cli import options, terminal
from simulator.cli.present import present_run

_FOLDER = Path("hedgesim-demo")


def demo(
    out: options.Out = None,
    json: options.Json = False,
    quick: options.Quick = False,
    details: options.Details = False,
) -> None:
    """Compare four hedgers on a short S&P 500 straddle, 2014 to 2018. Needs no files.

    Without --out, its results and report go to ./hedgesim-demo.
    """
    from simulator.demo import demo_scenario
    from simulator.runner import run

    if out is None and not quick:
        out = _own_folder()
    with terminal.progress("Replaying") as progress:
        results = run(demo_scenario(), out=out, quick=quick, progress=progress)
    present_run(results, out, json, details)


def _own_folder() -> Path:
    """Here if that is free and writable, and else among the temporary files."""
    from simulator.results.storage import check_replaceable

    try:
        check_replaceable(_FOLDER)
        if os.access(".", os.W_OK):
            return _FOLDER.resolve()
    except InputError:
        pass
    return Path(tempfile.mkdtemp(prefix=f"{_FOLDER}-"))


def register(app: typer.Typer) -> None:
    app.command("demo")(demo)

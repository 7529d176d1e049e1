"""Print results to stdout and everything else to stderr. Users' text always stays text."""

import contextlib
import json
import math
import re
import shutil
import sys
import textwrap
import time
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]")
_PATIENCE = 1.0  # seconds before a progress bar appears


def plain(text: object) -> str:
    """`text` with control characters spelt out, so that it cannot steer the terminal."""
    return _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), str(text))


def _width() -> int:
    return shutil.get_terminal_size((100, 24)).columns


def say(text: str = "", indent: str = "") -> None:
    """A paragraph of results."""
    lines = textwrap.fill(
        plain(text),
        _width(),
        subsequent_indent=indent,
        break_long_words=False,
        break_on_hyphens=False,
    )
    print(lines)


def note(text: str) -> None:
    with contextlib.suppress(OSError):  # keeps the order when both streams go to one pipe
        sys.stdout.flush()
    print(plain(text), file=sys.stderr, flush=True)


def print_json(content: Any) -> None:
    from simulator.formatting import as_json

    print(json.dumps(as_json(content), indent=2))


def print_notices(notices: Iterable[str]) -> None:
    for notice in notices:
        note(f"notice: {notice}")


def print_list(title: str, items: Iterable[str]) -> None:
    if items := list(items):
        say()
        say(title)
        for item in items:
            say(f"- {item}", indent="  ")


def print_table(
    title: str, table: "pd.DataFrame", caption: str = "", style: str | None = None
) -> None:
    """A DataFrame with its index. One that is too wide is printed in parts, never cut."""
    from rich.cells import cell_len

    from simulator.formatting import as_text, is_labelled, is_numeric

    text = as_text(table, style)
    labels = text.index.nlevels
    text = text.reset_index(allow_duplicates=True, names=[name or "" for name in text.index.names])
    if not is_labelled(table):
        text, labels = text.iloc[:, 1:], 0
    columns = [[plain(name), *map(plain, cells)] for name, cells in text.items()]
    widths = [max(map(cell_len, column)) for column in columns]
    right = [False] * labels + [is_numeric(column) for _, column in table.items()]

    spare = _width() - sum(widths)
    space = 1 if len(widths) - 1 <= spare < 2 * (len(widths) - 1) else 2  # to keep it in one part
    start = sum(widths[:labels]) + space * labels
    parts, used = [list(range(labels))], start
    for i in range(labels, len(columns)):
        if used + widths[i] > _width() and len(parts[-1]) > labels:
            parts, used = [*parts, list(range(labels))], start
        parts[-1].append(i)
        used += widths[i] + space
    say()
    say(title)
    for part in parts:
        rows = [[columns[i][row] for i in part] for row in range(len(text) + 1)]
        rows.insert(1, ["-" * widths[i] for i in part])
        for cells in rows:
            gaps = [" " * (widths[i] - cell_len(cell)) for i, cell in zip(part, cells, strict=True)]
            padded = zip(part, cells, gaps, strict=True)
            aligned = (gap + cell if right[i] else cell + gap for i, cell, gap in padded)
            print((" " * space).join(aligned).rstrip())
        if part is not parts[-1]:
            print()
    if caption:
        say(caption)


_PARTS = {
    "marketdata.tape": "the reading of the market",
    "marketdata.synthetic": "the simulated market",
    "simulator.engine.loop": "the event loop",
    "simulator.instruments": "the instruments",
    "simulator.lenses": "the attribution",
    "simulator.montecarlo": "Monte Carlo",
    "hedgers": "the hedgers",
}


@contextlib.contextmanager
def progress(description: str) -> Iterator[Callable[[float], None]]:
    """Say when kernels compile, and yield a function that shows the share done on a long run."""
    from marketdata.compiled.cache import compile_listeners

    started, shown = time.monotonic(), 0.0
    with contextlib.ExitStack() as stack:
        stack.enter_context(contextlib.redirect_stdout(sys.stderr))  # a plugin may print
        bar: Any = None
        named: set[str] = set()

        def compiling(module: str) -> None:
            if not named:
                note(
                    "Compiling. A first run takes up to half a minute; later ones load the result."
                )
            part = next((_PARTS[x] for x in _PARTS if module.startswith(x)), "")
            if part and part not in named:
                note(f"{time.monotonic() - started:3.0f} s: compiling {part}")
            named.add(part)

        def update(share: float) -> None:
            nonlocal bar, shown
            if time.monotonic() - started < _PATIENCE or (bar is None and share >= 1):
                return
            if sys.stderr.isatty():
                bar = bar or _start_bar(stack, description)
                bar.update(bar.task_ids[0], completed=share)
            elif math.floor(10 * share) > math.floor(10 * shown):  # a log gets a line a tenth
                note(f"{description}: {share:.0%}")
                shown = share

        compile_listeners.append(compiling)
        try:
            yield update
        finally:
            compile_listeners.remove(compiling)


def _start_bar(stack: contextlib.ExitStack, description: str) -> Any:
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
    stack.enter_context(bar).add_task(description, total=1.0)
    return bar

"""A page of parts, each a few tables and charts, as one file of HTML."""

import functools
import importlib.resources
import importlib.util
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from simulator.results.analysis.downsample import extremes
from simulator.results.report import figures
from simulator.results.report.blocks import DayView, Part, Plot, Table
from simulator.results.report.cells import cells
from simulator.results.report.figures import Spec
from simulator.results.report.terms import Terms

_DATA_BYTES = 4_200_000  # plotly.js takes 5 MB of the page's 10
_CHART_BYTES = 1_000_000, 3_500_000  # the least and the most of that for the charts
_POINTS = 6000  # of a line, before the page needs to shrink
_FIGURES = 7  # significant, of the largest value in a series


def render(
    title: str,
    subtitle: str,
    verdict: str,
    caveats: Sequence[str],
    parts: Sequence[Part],
    hedgers: Sequence[str] = (),
    terms: Terms | None = None,
) -> str:
    """The page. A label among `hedgers` carries its colour wherever a table shows it."""
    parts = [part for part in parts if part.blocks]
    blocks = [block for part in parts for block in part.blocks]
    plots = [block for block in blocks if isinstance(block, Plot)]
    days = next((_for_script(each.data) for each in blocks if isinstance(each, DayView)), "")
    scripts = ["labels.js", "print.js", *(["day.js"] if days else []), "page.js"]
    return _template("page.html").render(
        title=title,
        subtitle=subtitle,
        verdict=verdict,
        caveats=caveats,
        parts=parts,
        terms=terms,
        days=days,
        colours={label: figures.colour(i) for i, label in enumerate(hedgers)},
        charts=_pack(plots, int(np.clip(_DATA_BYTES - len(days), *_CHART_BYTES))),
        plotly=_plotly_js() if plots else "",
        style=_asset("page.css"),
        script="\n".join(map(_asset, scripts)),
    )


def notebook_html(title: str, tables: Sequence[Table], verdict: str) -> str:
    return _template("notebook.html").render(title=title, tables=tables, verdict=verdict)


@functools.cache
def _template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_asset), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    environment.globals |= {"cells": cells, "kind": lambda block: type(block).__name__}
    return environment.get_template(name)


def _asset(name: str) -> str:
    return (importlib.resources.files(__package__) / "assets" / name).read_text(encoding="utf-8")


def _plotly_js() -> str:
    # Read as a file, since importing plotly.offline is slow.
    spec = importlib.util.find_spec("plotly")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("the report's charts need the plotly package")
    return (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_text("utf-8")


def _for_script(content: Any) -> str:
    return _dumps(content).replace("<", "\\u003c")


def _pack(plots: Sequence[Plot], room: int) -> str:
    """The charts as JSON that is safe inside a script element, thinned until they fit."""
    limit = _POINTS
    while True:
        arrays = _Arrays()
        charts = [
            [
                [key, spec["layout"], [arrays.refer(trace, limit) for trace in spec["data"]]]
                for key, spec in plot.views.items()
            ]
            for plot in plots
        ]
        packed = f'{{"arrays":[{",".join(arrays.texts)}],"charts":{_dumps(charts)}}}'
        if len(packed) <= room or limit <= 16:
            return packed.replace("<", "\\u003c")
        limit = max(int(min(limit, arrays.longest) * min(0.5, room / len(packed))), 16)


class _Arrays:
    """The page's arrays, each stored once: most series share their dates, and many their values."""

    def __init__(self) -> None:
        self.texts: list[str] = []
        self.longest = 0
        self._positions: dict[Any, int] = {}

    def refer(self, trace: Spec, limit: int) -> Spec:
        """The trace, thinned, with its arrays replaced by their positions."""
        kept: Any = slice(None)
        if isinstance(trace["y"], np.ndarray):  # and not labels
            self.longest = max(self.longest, len(trace["y"]))
            kept = extremes(trace["y"], limit)
        arrays = {key: value for key, value in trace.items() if isinstance(value, np.ndarray)}
        return trace | {key: {"stored": self._position(each[kept])} for key, each in arrays.items()}

    def _position(self, array: np.ndarray) -> int:
        key = (array.dtype.str, tuple(array) if array.dtype.kind == "O" else array.tobytes())
        if key not in self._positions:
            self._positions[key] = len(self.texts)
            self.texts.append(_dumps(_plain(array)))
        return self._positions[key]


def _plain(array: np.ndarray) -> list[Any]:
    if array.dtype.kind == "M":
        unit = next((u for u in ("D", "m", "s") if (array == array.astype(f"M8[{u}]")).all()), "ms")
        return np.datetime_as_string(array.astype(f"M8[{unit}]")).tolist()
    if array.dtype.kind == "f":
        known = np.isfinite(array)
        top = np.abs(array[known]).max(initial=1e-12)
        rounded = array.round(_FIGURES - 1 - int(np.floor(np.log10(top))))
        return np.where(known, rounded, np.array(None)).tolist()
    return array.tolist()


def _dumps(content: Any) -> str:
    return json.dumps(content, separators=(",", ":"), allow_nan=False)

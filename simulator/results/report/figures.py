"""Plotly figures as plain dicts: plotly's own objects take longer to build than a run does."""

import colorsys
import html
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from simulator.formatting import name_of

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

Spec = dict[str, Any]

INK, GREY, GRID, REALISED = "#1c2430", "#8a94a3", "#e8ebf0", "#c0392b"
# After Okabe and Ito's, which stay apart for colour-blind readers.
_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#6f4bb8", "#7a5c2e")
FONT = "system-ui, -apple-system, 'Segoe UI', Roboto, 'Liberation Sans', sans-serif"
_SHOWN = 48  # characters of a name


def colour(position: int) -> str:
    if position < len(_COLOURS):
        return _COLOURS[position]
    parts = colorsys.hls_to_rgb(position * 0.381966 % 1, 0.35 + 0.1 * (position % 3), 0.6)
    return "#" + "".join(f"{round(255 * part):02x}" for part in parts)


def text(label: Any) -> str:
    """A label that plotly shows as it is: it would read tags, and a notebook would read $TeX$."""
    return html.escape(name_of(label), quote=False).replace("$", "&#36;").replace("%{", "%&#123;")


def along(values: Any) -> np.ndarray:
    """Positions on an axis: numbers, times in UTC, or else labels."""
    index = values if isinstance(values, pd.Index) else pd.Index(values)
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    elif index.inferred_type == "date":
        index = pd.DatetimeIndex(index)
    if isinstance(index, pd.DatetimeIndex):
        return (index.tz_convert(None) if index.tz else index).to_numpy()
    if index.dtype.kind in "fiu":
        return index.to_numpy(float, na_value=np.nan)
    return np.array([text(label) for label in index], object)


def line(name: Any, values: pd.Series, colour: str, **style: Any) -> Spec:
    """A series against its index. `style` is that of a plotly line."""
    return _trace("scatter", name, values) | {
        "mode": "lines" if len(values) > 30 else "lines+markers",
        "line": {"color": colour, "width": 1.5} | style,
        "marker": {"size": 5},
    }


def bars(name: Any, values: pd.Series, colour: str) -> Spec:
    return _trace("bar", name, values) | {"marker": {"color": colour}}


def points(name: Any, values: pd.Series, colour: str, **style: Any) -> Spec:
    marker = {"color": colour, "size": 11 if len(values) < 50 else 5} | style
    marker["line"] = {"color": colour, "width": 2 if len(values) < 50 else 0}
    return _trace("scatter", name, values) | {"mode": "markers", "marker": marker}


def labelled(trace: Spec, labels: Iterable[Any]) -> Spec:
    """Points with their names beside them. The page moves or hides names that would overlap."""
    names = np.array([text(label) for label in labels], object)
    style = {"textposition": "top center", "textfont": {"size": 11}, "cliponaxis": False}
    return trace | style | {"mode": "markers+text", "text": names}


def _trace(kind: str, name: Any, values: pd.Series) -> Spec:
    y = values.to_numpy(float, na_value=np.nan)
    y = np.where(np.isfinite(y), y, np.nan)
    return {"type": kind, "name": text(name), "x": along(values.index), "y": y}


def figure(traces: Iterable[Spec], x_title: str, y_title: str, **layout: Any) -> Spec:
    """The house style. `xaxis` and `yaxis` in `layout` add to it, other keys replace it."""
    data = list(traces)
    kinds = {"M": "date", "O": "category"}
    kind = kinds.get(data[0]["x"].dtype.kind, "linear") if data else "linear"
    axis = {"gridcolor": GRID, "zerolinecolor": GREY, "automargin": True, "exponentformat": "B"}
    x_axis = axis | {"title": {"text": text(x_title), "standoff": 8}, "type": kind}
    y_axis = axis | {"title": {"text": text(y_title), "standoff": 8}, "hoverformat": ",.5~r"}
    scattered = any(trace.get("mode", "").startswith("markers") for trace in data)
    house = {
        "xaxis": x_axis | {"zeroline": False} | layout.pop("xaxis", {}),
        "yaxis": y_axis | layout.pop("yaxis", {}),
        "font": {"family": FONT, "size": 12, "color": INK},
        "margin": {"l": 56, "r": 12, "t": 28, "b": 40},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "hovermode": "closest" if scattered else "x unified",
        "hoverlabel": {"namelength": _SHOWN},
        "showlegend": True,
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
    }
    return {"data": data, "layout": house | layout}


def as_plotly(spec: Spec, title: str) -> "Figure":
    from plotly.graph_objects import Figure

    heading = {"text": text(title), "x": 0.01, "y": 0.98, "yanchor": "top"}
    margin = spec["layout"]["margin"] | {"t": 90}
    return Figure(spec["data"], spec["layout"] | {"title": heading, "margin": margin})

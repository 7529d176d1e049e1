"""A sweep's points as a heat map: one key across, and the hedger and the other keys down."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from simulator.contracts.sections import Study
from simulator.formatting import (
    HIGHER_IS_BETTER,
    abbreviated,
    heading_of,
    name_of,
    number,
    style_of,
)
from simulator.results.analysis.comparison import is_hindsight
from simulator.results.report import figures
from simulator.results.report.blocks import Plot
from simulator.results.report.figures import Spec

_MEASURES = {
    "risk": ("daily_std", "std"),
    "sharpe": ("sharpe",),
    "mean": ("pnl", "mean"),
    "other": ("max_drawdown", "expected_shortfall", "costs"),
}
_UNUSED = "not used"  # a key that does not touch a hedger
_WRITTEN = (14, 30)  # the most columns and rows whose cells have room for their numbers
_CELLS = 150_000  # in all the views
_SHADES = [[0, "#f7fafd"], [1, "#5fa8dc"]]


def heat_map(study: Study) -> Plot | None:
    """None for a study that is not a sweep."""
    points = next((each.table for each in study.sections if each.name == "points"), pd.DataFrame())
    keys, chosen = study.summary.get("keys"), study.summary.get("select")
    if not keys or chosen not in _MEASURES or not {"hedger", *keys} <= set(points):
        return None
    order = np.argsort(pd.factorize(points["hedger"])[0], kind="stable")
    points, names = points.iloc[order], _short_names(keys)
    across = max(keys, key=lambda key: points[key].nunique())
    down = [key for key in keys if key != across]
    columns = points[across].map(_label, na_action="ignore").fillna(_UNUSED)
    rows = pd.Series(
        ", ".join([hedger, *(f"{names[k]} {_label(v)}" for k, v in given if not pd.isna(v))])
        for hedger, *values in points[["hedger", *down]].itertuples(index=False)
        for given in [zip(down, values, strict=True)]
    )
    (row, y), (column, x) = pd.factorize(rows), pd.factorize(columns)
    rivals = np.ones((len(y), 1), bool)
    rivals[row, 0] = ~points["hedger"].map(is_hindsight).to_numpy(bool)
    measures = dict.fromkeys(n for each in (chosen, *_MEASURES) for n in _MEASURES[each])
    known = [name for name in measures if name in points and points[name].notna().any()]
    views = {}
    for measure in known[: max(_CELLS // (len(x) * len(y)), 1)]:
        grid = np.full((len(y), len(x)), np.nan)
        grid[row, column] = points[measure]
        views[(heading_of(measure),)] = _figure(grid, rivals, x, y, names[across], measure)
    note = (
        "Each cell is one run over the whole sample. Darker is better, and the best cell has a "
        "frame. Trust a dark area more than a single dark cell, which may be luck."
    )
    return Plot("Heat map", note, views, ("measure",), height=min(130 + 34 * len(y), 760))


def _short_names(keys: Sequence[str]) -> dict[str, str]:
    last = [key.rpartition(".")[2] for key in keys]
    return {
        key: (name if last.count(name) == 1 else key.replace(".", " ")).replace("_", " ")
        for key, name in zip(keys, last, strict=True)
    }


def _label(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else name_of(value)


def _figure(
    grid: np.ndarray, rivals: np.ndarray, x: pd.Index, y: pd.Index, across: str, measure: str
) -> Spec:
    """`rivals` says which rows can be the best: those that do not see the future."""
    higher = HIGHER_IS_BETTER[measure]
    trace = {
        "type": "heatmap",
        "x": figures.along(x),
        "y": list(figures.along(y)),
        "z": [[float(f"{v:.5g}") if np.isfinite(v) else None for v in row] for row in grid],
        "colorscale": _SHADES,
        "reversescale": not higher,
        "colorbar": {"thickness": 10, "outlinewidth": 0, "exponentformat": "B"},
        "hoverongaps": False,
        "hovertemplate": "%{y}<br>%{x}: %{z:,.5~r}<extra></extra>",
    }
    if len(x) <= _WRITTEN[0] and len(y) <= _WRITTEN[1]:
        style = style_of(grid, 3)
        cells = [
            [abbreviated(v, 1e4) or number(v, style) if np.isfinite(v) else "" for v in row]
            for row in grid
        ]
        trace |= {"text": cells, "texttemplate": "%{text}", "xgap": 2, "ygap": 2}
        trace["showscale"] = False
    scores = np.where(rivals & np.isfinite(grid), grid if higher else -grid, -np.inf)
    row, column = map(int, np.unravel_index(scores.argmax(), grid.shape))
    frame = {"x0": column - 0.5, "x1": column + 0.5, "y0": row - 0.5, "y1": row + 0.5}
    return figures.figure(
        [trace],
        across,
        "",
        xaxis={"showgrid": False},
        yaxis={"type": "category", "autorange": "reversed", "showgrid": False},
        shapes=[frame | {"type": "rect", "line": {"color": figures.INK, "width": 2}}]
        if np.isfinite(scores.max())
        else [],
        hovermode="closest",
        showlegend=False,
    )

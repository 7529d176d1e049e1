"""A table's cells as the page shows them: large numbers short, and the best value marked."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simulator.formatting import (
    LARGE,
    abbreviated,
    as_text,
    is_labelled,
    is_numeric,
)
from simulator.results.analysis.comparison import is_hindsight
from simulator.results.report.blocks import Table

MAX_ROWS = 300  # of a table; the folder has them all
_QUOTED = {"strike", "spot", "price", "forward", "close", "bid", "ask"}  # every digit counts


class Cell(NamedTuple):
    text: str
    full: str  # where the text is abbreviated
    numeric: bool
    best: bool


def cells(block: Table) -> dict[str, Any]:
    shown = block.table.head(MAX_ROWS)
    text, best = as_text(shown, block.style), _best(block)
    amounts = {
        i: column.to_numpy(float, na_value=np.nan)
        for i, (name, column) in enumerate(shown.items())
        if column.dtype.kind == "f" and name not in _QUOTED
    }
    is_large = any((np.abs(each) >= LARGE).any() for each in amounts.values())
    numeric, columns = [bool(is_numeric(column)) for _, column in shown.items()], []
    for i, full in enumerate(text.to_numpy().T):
        short = [""] * len(full)
        if is_large and i in amounts:
            short = [abbreviated(value, 1e3) for value in amounts[i]]
        columns.append(
            [
                Cell(brief or whole, whole if brief else "", numeric[i], marked)
                for brief, whole, marked in zip(short, full, best[:, i], strict=False)
            ]
        )
    labelled = is_labelled(shown)
    return {
        "corner": [name or "" for name in text.index.names] if labelled else [],
        "headings": list(text.columns),
        "numeric": numeric,
        "rows": [
            (list(labels) if labelled else [], [column[row] for column in columns])
            for row, labels in enumerate(text.index)
        ],
        "total": len(block.table),
        "marked": bool(best[:MAX_ROWS].any()),
    }


def _best(block: Table) -> np.ndarray:
    """Which cells to mark. Hedgers compete along a row with `best`, and else down a column."""
    table, marks = block.table, np.zeros(block.table.shape, bool)
    if block.best:
        values = table.to_numpy(float, na_value=np.nan) * (1 if block.best == "high" else -1)
        return _highest(values.T, table.columns).T
    if table.index.names in (["hedger"], ["point"]) and table.columns.name != "hedger":
        labels = table.get("hedger", table.index)
        for i, (name, column) in enumerate(table.items()):
            if name in block.higher_is_better and column.dtype.kind == "f":
                sign = 1 if block.higher_is_better[name] else -1
                marks[:, [i]] = _highest(sign * column.to_numpy(float)[:, None], labels)
    return marks


def _highest(values: np.ndarray, labels: pd.Index | pd.Series) -> np.ndarray:
    """Down each column. A hedger that sees the future does not compete, and a draw has no best."""
    rivals = np.isfinite(values) & np.array([[not is_hindsight(str(each))] for each in labels])
    top = np.where(rivals, values, -np.inf).max(axis=0)
    winners = rivals & np.isclose(values, top, rtol=1e-9, atol=1e-12)
    return winners & (winners.sum(axis=0) < rivals.sum(axis=0))

"""Numbers and tables as text, the same in the terminal and in the report."""

import math

import numpy as np
import pandas as pd

MISSING = "n/a"


def as_text(table: pd.DataFrame) -> pd.DataFrame:
    """Every cell as text. A column of floats shares one precision, with four figures at its top."""
    text = pd.DataFrame({i: _column(table.iloc[:, i]).to_numpy() for i in range(table.shape[1])})
    levels = [
        _column(table.index.get_level_values(i).to_series()) for i in range(table.index.nlevels)
    ]
    text.index = pd.MultiIndex.from_arrays(
        [each.to_numpy() for each in levels], names=table.index.names
    )
    text.columns = [
        " ".join(map(str, n)) if isinstance(n, tuple) else str(n) for n in table.columns
    ]
    return text


def _column(column: pd.Series) -> pd.Series:
    if column.dtype.kind == "f":
        finite = np.abs(column[np.isfinite(column)])
        top = finite.max() if len(finite) else 0.0
        decimals = min(max(3 - math.floor(math.log10(top)), 0), 6) if top > 1e-9 else 2
        return column.map(lambda value: MISSING if pd.isna(value) else f"{value:z,.{decimals}f}")
    if column.dtype.kind == "M" and (column.dropna() == column.dropna().dt.normalize()).all():
        column = column.dt.strftime("%Y-%m-%d")
    return column.astype(object).map(lambda value: MISSING if pd.isna(value) else str(value))

"""Numbers and tables as text, the same in the terminal and in the report."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

ASSUMED_VOL = "ATM vol is assumed"  # begins a notice that the report shows with its verdict
MISSING = "n/a"
HEADINGS = {
    "pnl": "P&L",
    "daily_mean": "daily mean",
    "daily_std": "daily risk",
    "daily_std_held": "risk with position",
    "expected_shortfall_held": "shortfall with position",
    "best_day": "best day",
    "worst_day": "worst day",
    "sharpe": "Sharpe",
    "sortino": "Sortino",
    "max_drawdown": "drawdown",
    "expected_shortfall": "shortfall",
    "spot_beta": "spot beta",
    "variance_saved": "variance saved",
    "std_ratio": "risk ratio",
    "mean_difference": "extra mean P&L",
    "sharpe_difference": "extra Sharpe",
    "std": "risk",
    "mean_error": "error of mean",
    "std_error": "error of risk",
    "shortfall_error": "error of shortfall",
    "discounted_mean": "discounted mean",
    "discounted_std": "discounted risk",
    "worst_path": "worst path",
    "best_path": "best path",
    "in_sample": "in sample",
    "out_of_sample": "out of sample",
    "theory_mean": "mean in theory",
    "theory_std": "risk in theory",
    "theory_costs": "costs in theory",
    "theory_sharpe": "Sharpe in theory",
    "dgamma": "gamma change",
    "higher_order": "higher order",
    "not_applicable": "other instruments",
    "p_value": "p-value",
    "r_squared": "R²",
    "var_95": "95% VaR",
    "var_99": "99% VaR",
}
HIGHER_IS_BETTER = {
    **dict.fromkeys(("pnl", "mean", "daily_mean", "sharpe", "sortino", "variance_saved"), True),
    **dict.fromkeys(("best_day", "worst_day"), True),
    **dict.fromkeys(("daily_std", "daily_std_held", "std", "max_drawdown", "costs"), False),
    **dict.fromkeys(("expected_shortfall", "expected_shortfall_held", "turnover"), False),
}
LARGE = 1e5  # from here on, the report abbreviates
_WORDS = {"pnl": "P&L", "atm": "ATM", "nav": "NAV", "fx": "FX", "rmse": "RMSE", "vix": "VIX"}
_NAMING = ("component", "metric", "measure")  # columns and index levels whose values are our names
_STYLES = {"variance_saved": "z,.1%", "sharpe": "z,.2f", "sortino": "z,.2f", "kurtosis": "z,.2f"}
_PRICES = ("spot", "strike")
_NOISE = 1e-12  # what rounding leaves of a zero
_LISTED = 5


def style_of(values: Any, figures: int = 4) -> str:
    """One format for numbers of one unit: `figures` for the largest, and two for most."""
    sizes = np.abs(np.asarray(values, float).ravel())
    sizes = sizes[np.isfinite(sizes)]
    top = sizes.max(initial=0.0)
    if top < _NOISE:
        return "z.2f"
    if not 1e-5 <= top < 1e13:
        return f"z.{figures - 1}e"
    decimals = figures - 1 - math.floor(math.log10(top))
    typical = 1 - math.floor(math.log10(np.median(sizes[sizes > 1e-9 * top])))
    return f"z,.{max(decimals, min(typical, decimals + 2), 0)}f"


def number(value: Any, style: str | None = None) -> str:
    if pd.isna(value) or not math.isfinite(value):
        return MISSING
    return format(value, style or style_of(value))


def abbreviated(value: float, least: float = LARGE) -> str:
    """Three figures and k, M or B. A number under `least` gives no text.

    >>> [abbreviated(each) for each in (-1_234_567, 999_999, 25e9, 99_000)]
    ['-1.23M', '1.00M', '25.0B', '']
    """
    if not least <= abs(value) < 1e15:
        return ""
    rounded = float(f"{value:.3g}")
    power = min(int(math.log10(abs(rounded))) // 3, 3)
    scaled = rounded / 1000**power
    return f"{scaled:,.{max(2 - int(math.log10(abs(scaled))), 0)}f}{' kMB'[power]}"


def heading_of(name: Any) -> str:
    """A column's name in words. Any other text, such as a symbol, stays as it is.

    >>> [heading_of(each) for each in ("daily_std", "hedge_pnl", "BRK_B")]
    ['daily risk', 'hedge P&L', 'BRK_B']
    """
    if isinstance(name, tuple):
        return " ".join(filter(None, map(heading_of, name)))
    if name in HEADINGS:
        return HEADINGS[name]
    if isinstance(name, str) and re.fullmatch(r"[a-z][a-z\d]*([_.][a-z\d]+)*", name):
        return " ".join(_WORDS.get(word, word) for word in re.split("[_.]", name))
    return name_of(name)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Sequence[str], conjunction: str = "and") -> str:
    """Such as "a, b and c". A long list ends with how many more there are."""
    if len(names) > _LISTED + 1:
        names = [*names[:_LISTED], f"{len(names) - _LISTED:,} others"]
    return f" {conjunction} ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def name_of(label: Any) -> str:
    """A row's or column's label as text."""
    if isinstance(label, tuple):
        return " ".join(filter(None, map(name_of, label)))
    return f"{label:g}" if isinstance(label, float) else str(label)


def as_text(table: pd.DataFrame, style: str | None = None) -> pd.DataFrame:
    """Every cell as text. Floats take the format `style`, or else one that suits their column."""
    heading, styles = (name_of, {}) if has_hedgers_across(table) else (heading_of, _STYLES)
    cells = {
        i: _cells(column, style or styles.get(name))
        for i, (name, column) in enumerate(table.items())
    }
    if "metric" in table.index.names and style is None and {x.kind for x in table.dtypes} == {"f"}:
        rows = [_cells(row, None) for _, row in table.iterrows()]  # each has a unit of its own
        cells = {i: [row[i] for row in rows] for i in cells}
    levels = [table.index.get_level_values(i).to_series() for i in range(table.index.nlevels)]
    index = pd.MultiIndex.from_arrays(
        [_cells(level, "g" if level.dtype.kind == "f" else "d") for level in levels],
        names=[None if name is None else heading_of(name) for name in table.index.names],
    )
    text = pd.DataFrame(cells, index=index, dtype=object)
    text.columns = [heading(name) for name in table.columns]
    return text


def has_hedgers_across(table: pd.DataFrame) -> bool:
    """Whether the columns are users' labels, which are never reworded."""
    return table.columns.name == "hedger"


def by_component(attribution: pd.DataFrame) -> pd.DataFrame:
    """Components down, hedgers across. Of those that booked nothing, only the residual stays."""
    table = attribution.T.rename_axis(index="component")
    return table[table.any(axis=1) | (table.index == "residual")]


def is_labelled(table: pd.DataFrame) -> bool:
    """Whether the index says more than the order of the rows."""
    return not isinstance(table.index, pd.RangeIndex) or table.index.name is not None


def is_numeric(column: pd.Series) -> bool:
    """Whether a column is read from the right: numbers, or text that starts with them."""
    if column.dtype.kind in "fiu":
        return True
    texts = column.dropna().astype(str)
    return column.dtype.kind == "O" and texts.str.match(rf"[-+]?\d|{MISSING}$|$").all()


def _cells(column: pd.Series, style: str | None) -> list[str]:
    if column.dtype.kind == "f":
        if column.name in _PRICES and not style and column.abs().max() > 30 * column.abs().min():
            return [number(value, style_of(value, 5)) for value in column]  # of unlike symbols
        style = style or style_of(column.astype(float))
        return [number(value, style) for value in column]
    if column.dtype.kind in "iu":
        plain = style == "d" or column.name == "year"
        return [number(value, "d" if plain else ",d") for value in column]
    if column.dtype.kind == "M":
        times = column.dropna()
        if (times == times.dt.normalize()).all():
            column = column.dt.strftime("%Y-%m-%d")
        else:
            column = column.dt.strftime("%Y-%m-%d %H:%M" + ":%S" * bool(times.dt.second.any()))
    if column.name in _NAMING:
        return [heading_of(_cell(value)) for value in column]
    return [_cell(value) for value in column]


def _cell(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float | np.floating):
        return number(value)
    return MISSING if pd.isna(value) is True else str(value)


def as_json(content: Any) -> Any:
    """`content` as plain data for `json`. A number that is not finite becomes None."""
    if isinstance(content, np.ndarray | np.number | np.bool_):
        content = content.tolist()
    if isinstance(content, Mapping):
        return {str(key): as_json(value) for key, value in content.items()}
    if isinstance(content, list | tuple):
        return [as_json(each) for each in content]
    if isinstance(content, float):
        return content if math.isfinite(content) else None
    if isinstance(content, str | int):
        return content
    return None if pd.isna(content) is True else str(content)

"""A lens's components as the report shows them."""

from typing import TYPE_CHECKING

import pandas as pd

from simulator.formatting import heading_of

if TYPE_CHECKING:
    from simulator.results.results import Results

MENU, NETTED, APART = "gamma and theta", "netted", "apart"
# Each pair is large and of opposite sign, so that drawn apart it flattens every other line.
_PAIRS = (("gamma", "theta"), ("spot", "time"))
_ABOUT = {
    "greeks": "The greeks lens splits each move by the Greeks held before it.",
    "premium": "The premium lens shows how much came from realised vol against the vol traded.",
    "smile": "The smile lens separates moves of spot and ATM vol from changes in the smile.",
    "revaluation": "The revaluation lens reprices the book for each cause.",
}


def about(lenses: tuple[str, ...]) -> str:
    return " ".join(_ABOUT[lens] for lens in lenses if lens in _ABOUT)


def booked(results: "Results", lens: str) -> list[str]:
    """The components that ever booked anything, and always the residual."""
    daily, names = results.daily, results.tables.totals[lens].columns
    floor = 1e-12 * daily["pnl"].abs().max()
    return [n for n in names if n == "residual" or daily[f"{lens}_{n}"].abs().max() > floor]


def groups(names: list[str], how: str) -> dict[str, list[str]]:
    """Each line's name, and the components that it adds up."""
    pairs = [pair for pair in _PAIRS if how == NETTED and set(pair) <= set(names)]
    members = [next((list(pair) for pair in pairs if name in pair), [name]) for name in names]
    return {" + ".join(map(heading_of, each)): each for each in members}


def grouped(table: pd.DataFrame, how: str) -> pd.DataFrame:
    """A table that has a row for each component, with a row for each line."""
    lines = groups(list(table.index), how)
    values = table.to_numpy(float)
    sums = [values[table.index.isin(each)].sum(axis=0) for each in lines.values()]
    return pd.DataFrame(sums, pd.Index(list(lines), name=table.index.name), table.columns)

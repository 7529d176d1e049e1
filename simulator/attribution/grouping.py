"""Sum a lens's components over a run."""

from typing import TYPE_CHECKING

import pandas as pd

from marketdata.errors import unknown

if TYPE_CHECKING:
    from simulator.results import Results


def attribute(results: "Results", lens: str, by: str | None, unit: str) -> pd.DataFrame:
    if lens not in results.lenses:
        raise unknown("lens", lens, results.lenses)
    if by is not None:
        raise unknown("grouping", by, ())
    if unit != "money":
        raise unknown("unit", unit, ["money"])
    names = [name for name in results.daily.columns if name.startswith(f"{lens}_")]
    totals = results.daily.groupby("hedger")[names].sum()
    totals.index = totals.index.astype(str)
    return totals.rename(columns=lambda name: name.removeprefix(f"{lens}_"))

"""Net asset value, returns and margin, for a run that has `[capital]`."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from marketdata.compiled.structs import Array
from marketdata.errors import InputError
from simulator.formatting import counted, number
from simulator.results.analysis.metrics import deviation, ratio

if TYPE_CHECKING:
    from simulator.results.run_tables import RunTables

_YEAR = pd.Timedelta(days=365.25)


def with_capital(tables: "RunTables", daily: pd.DataFrame, dates: Array) -> pd.DataFrame:
    """`daily` with `nav` and its parts. `dates` numbers the date of each row of the days."""
    if "capital" not in tables.scenario:
        return daily
    count, columns = len(tables.columns.hedgers), {}
    for name in ("interest", "funding", "margin"):
        if f"0.{name}" in tables.days:
            sums = [np.bincount(dates, tables.days[f"{i}.{name}"]) for i in range(count)]
            columns[name] = np.column_stack(sums).ravel()
    change = daily["pnl"].to_numpy() + columns["interest"] - columns.get("funding", 0.0)
    nav = tables.scenario["capital"]["initial"] + change.reshape(-1, count).cumsum(axis=0)
    return daily.assign(nav=nav.ravel(), **columns)


def _initial(tables: "RunTables") -> float:
    if "capital" not in tables.scenario:
        raise InputError("this run has no capital. Add [capital] with `initial` to the scenario.")
    return tables.scenario["capital"]["initial"]


def returns(tables: "RunTables") -> pd.DataFrame:
    """Simple returns from close to close. There is none on a value of zero or less."""
    initial = _initial(tables)
    nav = tables.by_hedger("nav").loc[tables.closed_pnl.index]
    before = nav.shift(fill_value=initial)
    return (nav / before - 1).where((before > 0).cummin())


def performance(tables: "RunTables") -> pd.DataFrame:
    """A row for each hedger. Returns, vol, drawdown and VaR are decimals of the value."""
    initial, daily, nav = _initial(tables), returns(tables), tables.by_hedger("nav")
    years, rows = (nav.index[-1] - nav.index[0]) / _YEAR, {}
    for hedger, values in nav.items():
        own, growth = daily[hedger].dropna().to_numpy(), values.iloc[-1] / initial
        std, peak = deviation(own), np.maximum(values.cummax(), initial)
        rows[hedger] = {
            "final_nav": values.iloc[-1],
            "total_return": growth - 1,
            "annual_return": _annual(growth, years) if (values > 0).all() else None,
            "annual_vol": None if std is None else std * math.sqrt(tables.periods_a_year),
            "max_drawdown": (1 - values / peak).max(),
            "var_95": 0.0 - np.quantile(own, 0.05) if len(own) else None,
            "var_99": 0.0 - np.quantile(own, 0.01) if len(own) else None,
        }
        if "margin" in tables.daily:
            margin, pnl, funding = (
                tables.by_hedger(name)[hedger] for name in ("margin", "pnl", "funding")
            )
            rows[hedger] |= {
                "mean_margin": margin.mean(),
                "peak_margin": margin.max(),
                "peak_margin_use": (margin / values.where(values > 0)).max(),
                "return_on_margin": ratio(pnl.sum() - funding.sum(), margin.mean() * years),
            }
    return pd.DataFrame.from_dict(rows, orient="index", dtype=float).rename_axis("hedger")


def _annual(growth: float, years: float) -> float | None:
    with np.errstate(over="ignore"):
        rate = float(np.expm1(np.log(growth) / years)) if years else math.inf
    return rate if math.isfinite(rate) else None


def capital_notices(tables: "RunTables") -> Iterator[str]:
    if "capital" not in tables.scenario:
        return
    for hedger, nav in tables.by_hedger("nav").items():
        if len(ruined := nav.index[nav <= 0]):
            yield (
                f"{hedger} lost all its capital on {ruined[0].date()}. It has no returns after "
                "that day."
            )
        if "margin" not in tables.daily:
            continue
        margin = tables.by_hedger("margin")[hedger]
        if len(short := (margin - nav)[(margin > nav) & (margin > 0)]):
            yield (
                f"{hedger} needed more margin than its capital on {counted(len(short), 'day')}, "
                f"first on {short.index[0].date()}. The largest shortfall was "
                f"{number(short.max())}, on {short.idxmax().date()}. No position was cut: add "
                "capital, or trade a smaller size."
            )

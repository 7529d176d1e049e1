"""The demo: a short straddle on the S&P 500 closes and the VIX that ship with `arch`."""

import importlib.util
from pathlib import Path

import pandas as pd

from simulator.lenses.catalogue import LENSES
from simulator.scenarios.scenario import Scenario
from simulator.scenarios.scenario_file import load_scenario

HEDGERS = ("sticky-strike", "implied-delta", "regression-beta", "expected-vol")


def _series(name: str, column: str) -> pd.Series:
    # Importing arch takes longer than the whole demo, so read its files directly.
    spec = importlib.util.find_spec("arch")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("the demo's data comes with the arch package")
    path = Path(spec.origin).parent / "data" / name / f"{name}.csv.gz"
    table = pd.read_csv(
        path, na_values=".", index_col="Date", parse_dates=True, date_format="%m/%d/%Y"
    )
    return table[column].rename("value").rename_axis("time").dropna()


def demo_ticks() -> pd.DataFrame:
    """Closes and VIX marks from 2014 to 2018, in the tick format."""
    vix = _series("vix", "vix") / 100
    closes = _series("sp500", "Close").loc[vix.index[0] :]
    marks = vix.loc[: closes.index[-1]].reset_index().assign(kind="vol", tenor="30D", strike="VAR")
    ticks = pd.concat([closes.reset_index().assign(kind="close"), marks], ignore_index=True)
    return ticks.assign(symbol="SPX")[["time", "symbol", "kind", "value", "tenor", "strike"]]


def demo_scenario() -> Scenario:
    """One-month straddles on 100 of notional, sold and held to expiry, under four hedgers."""
    return load_scenario(
        {
            "market": {"files": [demo_ticks()], "calendar": "XNYS"},
            "strategy": {"name": "short-straddle", "tenor": "1M", "size": {"notional": 100}},
            "costs": {"hedge_bps": 1.0, "option_vol_points": 0.25},
            "hedgers": list(HEDGERS),
            "output": {"lenses": list(LENSES)},
        }
    )

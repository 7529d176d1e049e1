"""American options beside European ones, and their pricer beside QuantLib's."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
import pandas as pd
import pyarrow as pa

from marketdata.conventions.symbols import Exercise
from marketdata.market import Market
from marketdata.pricing.american.prices import american_price
from simulator.bench import markets
from simulator.runner import run
from simulator.scenarios.scenario_file import load_scenario

RATE = 0.05
Work = Callable[[], float]


def _short_put(ticks: pd.DataFrame, exercise: Exercise, tenor: str, rule: str) -> Work:
    legs = [{"type": "put", "quantity": -1, "exercise": exercise}]
    scenario = load_scenario(
        {
            "market": {"files": [ticks]},
            "strategy": {"name": "structure", "tenor": tenor, "legs": legs},
            "hedgers": [{"name": "sticky-strike", "rebalance": rule, "compile": True}],
            "output": {"ledger": "event", "lenses": ["greeks"]},
        }
    )
    scenario = attrs.evolve(scenario, market=Market(ticks, rate=RATE).load().prepare())
    return lambda: float(run(scenario).daily["pnl"].sum())


def on_ticks(count: int, exercise: Exercise) -> Work:
    ticks = pa.concat_tables(markets.tick_tables(count)).to_pandas()
    return _short_put(ticks, exercise, "1Y", "every-tick")


def on_closes(years: int, exercise: Exercise, dividends: bool = False) -> Work:
    """Each dividend is announced a quarter ahead, so that one is nearly always in the way."""
    market = markets.daily(years)
    ticks = markets.daily_ticks(market)
    if dividends:
        told, ex_dates = market.iloc[:-63:63], market.index[63::63].strftime("%Y-%m-%d")
        paid = {"time": told.index, "value": 0.005 * told["spot"].to_numpy(), "tenor": ex_dates}
        ticks = pd.concat([ticks, pd.DataFrame(paid).assign(kind="dividend", symbol="X")])
    return _short_put(ticks, exercise, "3M", "every-close")


def _vols(count: int) -> list[float]:
    return [float(each) for each in np.linspace(0.1, 0.5, count)]


def prices(count: int) -> Work:
    vols = _vols(count)
    return lambda: sum(american_price(-1, 100, 100, 1, vol, RATE, 0.02) for vol in vols)


def quantlib_prices(count: int) -> Work:
    """Its objects are made once, and only the vol's quote changes."""
    import QuantLib as ql

    today, days, quote = ql.Date(2, 1, 2023), ql.Actual365Fixed(), ql.SimpleQuote(0.2)
    ql.Settings.instance().evaluationDate = today
    surface = ql.BlackConstantVol(today, ql.NullCalendar(), ql.QuoteHandle(quote), days)
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(100.0)),
        *(ql.YieldTermStructureHandle(ql.FlatForward(today, x, days)) for x in (0.02, RATE)),
        ql.BlackVolTermStructureHandle(surface),
    )
    exercise, vols = ql.AmericanExercise(today, today + 365), _vols(count)
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, 100.0), exercise)
    option.setPricingEngine(ql.QdFpAmericanEngine(process, ql.QdFpAmericanEngine.fastScheme()))

    def price(vol: float) -> Any:
        quote.setValue(vol)
        return option.NPV()

    return lambda: sum(map(price, vols))

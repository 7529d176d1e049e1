"""Dispersion over 18 years of daily data, beside a QuantLib loop over the same options."""

import functools
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from marketdata import Market, read_ticks
from simulator import Output, Scenario, run
from simulator.bench.timing import peak_megabytes
from strategies import Dispersion

DAYS = 18 * 252
LENSES = Output().lenses
HEDGERS = ("sticky-strike", "implied-delta", "regression-beta", "expected-vol")


@functools.cache
def prices(names, days=DAYS):
    """Closes and 1M vols, a column a symbol. Every vol moves every day."""
    random, dates = np.random.default_rng(0), pd.bdate_range("2005-01-03", periods=days)
    shocks = 0.6 * random.standard_normal((days, 1)) + 0.8 * random.standard_normal((days, names))
    moves = 0.3 / np.sqrt(252) * np.c_[shocks.mean(axis=1), shocks]
    vols = np.r_[0.2, [0.3] * names] * np.exp(0.02 * random.standard_normal(moves.shape))
    symbols = ["INDEX", *(f"N{i:03}" for i in range(names))]
    return tuple(
        pd.DataFrame(each, dates, symbols) for each in (100 * np.exp(moves.cumsum(0)), vols)
    )


def ticks(names, days=DAYS):
    closes, vols = prices(names, days)
    keys = {
        "time": pd.Categorical(closes.index.strftime("%Y-%m-%d")).repeat(names + 1),
        "symbol": pd.Categorical.from_codes(np.tile(np.arange(names + 1), days), closes.columns),
    }
    weights = {"time": "2005-01-03", "symbol": closes.columns[1:], "value": 1 / names}
    tables = [
        keys | {"kind": "close", "value": closes.to_numpy().ravel()},
        keys | {"kind": "vol", "value": vols.to_numpy().ravel(), "tenor": "1M", "strike": "ATM"},
        weights | {"kind": "weight", "strike": "INDEX"},
    ]
    return read_ticks([pd.DataFrame(table) for table in tables])


def ours(read, hedgers=HEDGERS, lenses=LENSES):
    """From ticks in memory to the table of hedgers."""
    return replay(Market(read), hedgers, lenses)


def replay(market, hedgers=HEDGERS, lenses=LENSES):
    output = Output(ledger="close", lenses=lenses)
    results = run(Scenario(market, Dispersion(index="INDEX"), hedgers, output=output))
    results.table  # noqa: B018
    return results


def quantlib_loop(closes, vols, trades):
    """Mark and delta-hedge the same legs every day, with one hedger and no attribution."""
    import QuantLib as ql

    dates, counter = [ql.Date.from_date(day.date()) for day in closes.index], ql.Actual365Fixed()
    flat = ql.YieldTermStructureHandle(ql.FlatForward(0, ql.NullCalendar(), 0.0, counter))
    types, pnl = {"call": ql.Option.Call, "put": ql.Option.Put}, 0.0
    for symbol, legs in trades.groupby("symbol"):
        spot, vol = ql.SimpleQuote(), ql.SimpleQuote()
        surface = ql.BlackConstantVol(0, ql.NullCalendar(), ql.QuoteHandle(vol), counter)
        engine = ql.AnalyticEuropeanEngine(
            ql.BlackScholesMertonProcess(
                ql.QuoteHandle(spot), flat, flat, ql.BlackVolTermStructureHandle(surface)
            )
        )
        opened = {}
        for leg in legs.itertuples():
            opened.setdefault(ql.Date.from_date(leg.time.date()), []).append(leg)
        book, value, hedge, before = [], 0.0, 0.0, 0.0
        for date, close, mark in zip(dates, closes[symbol], vols[symbol], strict=True):
            ql.Settings.instance().evaluationDate = date
            spot.setValue(close)
            vol.setValue(mark)
            now = sum(q * (o.NPV() if date < end else pays(close)) for q, o, pays, end in book)
            pnl += now - value + hedge * (close - before)
            book = [each for each in book if date < each[-1]]
            for leg in opened.get(date, ()):
                pays = ql.PlainVanillaPayoff(types[leg.type], leg.strike)
                end = ql.Date.from_date(leg.expiry.date())
                option = ql.VanillaOption(pays, ql.EuropeanExercise(end))
                option.setPricingEngine(engine)
                book.append((leg.quantity, option, pays, end))
            value = sum(q * option.NPV() for q, option, *_ in book)
            hedge, before = -sum(q * option.delta() for q, option, *_ in book), close
    return pnl


@pytest.mark.benchmark(group="dispersion")
@pytest.mark.parametrize("names", [50, 500])
@pytest.mark.parametrize("lenses", [LENSES, ()], ids=["all lenses", "no lens"])
def test_ours_with_four_hedgers(benchmark, names, lenses):
    results = benchmark.pedantic(ours, (ticks(names), HEDGERS, lenses), rounds=3, warmup_rounds=1)
    assert results.trades["symbol"].nunique() == names + 1


@pytest.mark.benchmark(group="dispersion")
def test_ours_on_a_prepared_tape(benchmark):
    """QuantLib's loop too is handed its data ready to use."""
    results = benchmark.pedantic(replay, (Market(ticks(50)).load().prepare(),), rounds=5)
    assert results.trades["symbol"].nunique() == 51


@pytest.mark.benchmark(group="dispersion")
def test_quantlib_with_one_hedger_on_50_names(benchmark):
    results = ours(ticks(50), HEDGERS[:1])
    pnl = benchmark.pedantic(quantlib_loop, (*prices(50), results.trades), rounds=3)
    assert pnl == pytest.approx(results.table["pnl"].iloc[0], rel=1e-8)


@pytest.mark.xfail(reason="a missed target: see docs/performance.md")
def test_500_names_fit_in_4_gb(record_property):
    done = subprocess.run([sys.executable, __file__], capture_output=True, text=True, check=True)
    record_property("peak_megabytes", peak := json.loads(done.stdout))
    print(f"\n{peak:,.0f} MB for 500 names")
    assert peak < 4000


if __name__ == "__main__":
    ours(ticks(500))
    print(peak_megabytes())

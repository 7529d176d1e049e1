import json
import re

import numpy as np
import pandas as pd
import pytest
from helpers import Orders, daily, random_ticks, simulate, straddle
from hypothesis import given
from hypothesis import strategies as st

from marketdata.errors import InputError
from simulator import Chart, Hedging, Results, Section, Study
from simulator.results.analysis.downsample import Downsampler, extremes
from simulator.results.analysis.realised import realised_slope, realised_vol
from simulator.results.report.sections import study_page


@pytest.fixture(scope="module")
def results():
    hedgers = ["sticky-strike", Hedging("none", label="<b>bare</b>")]
    return simulate(random_ticks(40), hedgers=hedgers)


@pytest.mark.parametrize("method", [name for name in dir(Results) if name.startswith("plot_")])
def test_each_chart_is_a_plotly_figure_with_units(results, method):
    figure = getattr(results, method)()
    assert type(figure).__name__ == "Figure"
    assert all(len(trace.x) == len(trace.y) > 0 for trace in figure.data)
    assert "(" in figure.layout.xaxis.title.text + figure.layout.yaxis.title.text


def test_the_charts_end_on_the_tables_figures(results):
    assert [t.y[-1] for t in results.plot_pnl().data] == pytest.approx(list(results.table["pnl"]))
    deepest = [max(trace.y) for trace in results.plot_drawdown().data]
    assert deepest == pytest.approx(list(results.table["max_drawdown"]))
    for lens in results.lenses:
        *parts, total = results.plot_attribution(lens, hedger="<b>bare</b>").data
        assert "residual" in [part.name for part in parts]
        assert sum(part.y for part in parts) == pytest.approx(total.y)
        assert total.y[-1] == pytest.approx(results.table["pnl"].iloc[1])


def test_a_wrong_choice_names_the_right_ones(results):
    with pytest.raises(InputError, match="Did you mean 'gamma'"):
        results.plot_greeks("gama")
    with pytest.raises(InputError, match="unknown symbol"):
        results.plot_vol("Y")


def test_a_notebook_shows_the_table_and_the_verdict_as_text(results):
    html = results._repr_html_()
    assert "&lt;b&gt;bare&lt;/b&gt;" in html
    assert "<b>" not in html
    assert "95% interval" in html


def test_the_worst_day_is_explained():
    closes, vols = [100, 100, 100, 90, 90], [0.2, 0.2, 0.2, 0.23, 0.23]
    results = simulate(daily(closes, vols))
    worst = results.worst_days.iloc[0]
    assert (worst.name, worst["pnl"]) == (pd.Timestamp("2024-01-05"), results.daily["pnl"].min())
    assert (worst["spot_move"], worst["vol_move"]) == pytest.approx((-10, 3))
    assert worst["causes"].startswith("gamma -")


def test_worst_days_are_the_largest_losses_whichever_hedger_had_them():
    results = simulate(random_ticks(120), hedgers=["sticky-strike", "none"])
    losses = results.daily.groupby("date")["pnl"].min().nsmallest(10)
    assert results.worst_days["pnl"].to_dict() == losses.to_dict()
    assert results.worst_days["pnl"].is_monotonic_increasing


def test_realised_vol_and_skew_recover_what_was_planted():
    moves = pd.Series(np.resize([0.01, -0.01], 100))
    returns = np.expm1(moves)
    assert realised_vol(returns, 252).iloc[-1] == pytest.approx(0.01 * 252**0.5)
    assert realised_slope(returns, 0.2 - 1.5 * moves.cumsum()).iloc[-1] == pytest.approx(-1.5)


@given(st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=200), st.integers(2, 30))
def test_thinning_keeps_the_ends_the_highest_and_the_lowest(values, limit):
    values = np.array(values)
    kept = extremes(values, limit)
    assert len(kept) <= limit + 3
    assert (kept[0], kept[-1]) == (0, len(values) - 1)
    assert (values[kept].min(), values[kept].max()) == (values.min(), values.max())


def test_an_outline_follows_whole_instants_however_the_ledger_is_cut():
    ticks = random_ticks(8, symbols=("X", "Y"), fixings=3)
    ledger = simulate(ticks, Orders(straddle(), straddle(symbol="Y", quantity=1.0))).ledger
    wealth = ledger.groupby("time")["pnl"].sum().cumsum()
    downsampled = Downsampler()
    for first in range(0, len(ledger), 3):
        downsampled.add(ledger.iloc[first : first + 3])
    series = downsampled.table().groupby("series")["value"]
    assert series.get_group("pnl").to_numpy() == pytest.approx(wealth.to_numpy())
    drawdown = wealth.cummax().clip(lower=0) - wealth
    assert series.get_group("drawdown").to_numpy() == pytest.approx(drawdown.to_numpy())


def test_an_outline_of_ten_million_events_is_short_and_keeps_a_one_tick_spike():
    size, downsampled = 1_000_000, Downsampler()
    codes = np.zeros(size, np.int8)
    for first in range(0, 10 * size, size):
        pnl = np.zeros(size)
        pnl[123_457:123_459] = (-7.0, 7.0) if first == 6 * size else (1.0, -1.0)
        piece = {
            "time": pd.DatetimeIndex((first + np.arange(size)).astype("M8[s]"), tz="UTC"),
            "event": pd.Categorical.from_codes(codes, ["fixing"]),
            "hedger": pd.Categorical.from_codes(codes, ["a"]),
        }
        downsampled.add(pd.DataFrame(piece | {"pnl": pnl, "hedge": 0.0}))
    series = downsampled.table().groupby("series")["value"]
    assert series.size().max() < 4100
    assert (series.min()["pnl"], series.max()["pnl"], series.max()["drawdown"]) == (-7, 1, 8)


def test_a_page_of_ten_million_points_is_under_10_mb_and_keeps_the_extremes():
    values = np.random.default_rng(0).standard_normal((100_000, 100))
    values[54_321, 7], values[99, 70] = 123.5, -77.25
    table = pd.DataFrame(values, pd.date_range("2020-01-01", periods=len(values), freq="s"))
    page = study_page(Study("Long", [Section("t", "T", "", table, Chart("line", "time", "y"))]))
    assert len(page.encode()) < 10_000_000
    data = json.loads(re.search(r'id="charts">(.*?)</script>', page)[1])
    traces = data["charts"][0][0][2]
    assert max(data["arrays"][traces[7]["y"]["stored"]]) == 123.5
    assert min(data["arrays"][traces[70]["y"]["stored"]]) == -77.25

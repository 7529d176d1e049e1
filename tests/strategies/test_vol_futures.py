import math

import numpy as np
import pandas as pd
import pytest
from helpers import daily, frame, tick, weekdays

from marketdata import InputError
from simulator import monte_carlo, run, stress, sweep

EXPIRIES = ["2024-01-17", "2024-02-14", "2024-03-20", "2024-04-17"]
DAYS = weekdays(40)
PRICES = pd.DataFrame(
    [15, 16, 17, 18] * np.exp(0.04 * np.random.default_rng(0).standard_normal((40, 4)).cumsum(0)),
    DAYS,
    EXPIRIES,
)


def futures(prices=PRICES):
    quotes = prices.stack().dropna().items()
    return frame([tick(d, "future", x, end, symbol="VIX") for (d, end), x in quotes if d <= end])


def roll(ticks=None, tables=(), **keys):
    market = {"files": [futures() if ticks is None else ticks], "calendar": "weekdays"}
    strategy = {"name": "vol-futures-roll", **keys}
    return run({"market": market, "strategy": strategy, "hedgers": ["none"]} | dict(tables))


def contracts(holidays=()):
    """For a notional of 100, by the index's published rule."""
    held, ends = PRICES * 0, ["2023-12-20", *EXPIRIES]
    for day in DAYS:
        i = np.searchsorted(ends, day, "right")
        starts = np.array([day, ends[i - 1]], "M8[D]") + np.array([1, 0])
        left = np.divide(*np.busday_count(starts, ends[i], holidays=holidays))
        held.loc[day, ends[i : i + 2]] = left, 1 - left
    return held.div((held * PRICES).sum(axis=1) / 100, axis=0)


INDEX_RETURNS = (contracts().shift() * PRICES.diff()).sum(axis=1).to_numpy() / 100


def test_the_roll_earns_the_indexs_return_and_pays_only_for_what_changes():
    found = roll(tables={"costs": {"hedge_bps": 10}}).daily
    traded = (contracts() - contracts().shift(fill_value=0)).abs()
    np.testing.assert_allclose(found["costs"], 1e-3 * (traded * PRICES).sum(axis=1), rtol=1e-9)
    np.testing.assert_allclose(found["pnl"] + found["costs"], 100 * INDEX_RETURNS, atol=1e-10)


@pytest.mark.parametrize("leverage", [2, -0.5])
def test_a_note_compounds_its_leverage_less_its_fee(leverage):
    capital = {"capital": {"initial": 1000}}
    nav = roll(tables=capital, size={"nav": 1}, leverage=leverage, fee=0.01).daily["nav"]
    years = np.r_[0, np.diff(pd.to_datetime(DAYS)) / np.timedelta64(365, "D")]
    np.testing.assert_allclose(nav, 1000 * np.cumprod(1 + leverage * INDEX_RETURNS - 0.01 * years))


def test_without_a_calendar_the_roll_of_vix_counts_new_yorks_days():
    holidays = ["2023-12-25", "2024-01-01", "2024-01-15", "2024-02-19"]
    days = [each for each in DAYS if each not in holidays]
    expected = (contracts(holidays).loc[days].shift() * PRICES.loc[days].diff()).sum(axis=1)
    results = roll(tables={"market": {"files": [futures(PRICES.loc[days])]}})
    np.testing.assert_allclose(results.daily.set_index("date")["pnl"][days], expected, atol=1e-10)
    assert "leaves out New York's holidays" in " ".join(results.notices)


def test_a_sweep_leaves_the_calendar_unnamed(tmp_path):
    futures().to_csv(file := tmp_path / "vix.csv", index=False)
    table = {
        "market": {"files": [file]},
        "strategy": {"name": "vol-futures-roll"},
        "hedgers": ["none"],
    }
    pnl = run(table).table["pnl"].iloc[0]
    swept = sweep(table, {"strategy.leverage": [1, 2]}, workers=1)["points"]["pnl"]
    assert swept.tolist() == pytest.approx([pnl, 2 * pnl])


@pytest.mark.parametrize("name", ["vol-futures-roll", "future-vs-variance", "capital-structure"])
@pytest.mark.parametrize("market", [{"model": {"name": "gbm"}}, {"files": [futures()]}])
def test_monte_carlo_refuses_what_needs_futures_or_signals(name, market):
    with pytest.raises(InputError, match=r"the strategy needs .* only spots and vols"):
        monte_carlo({"market": market, "strategy": {"name": name}, "hedgers": ["none"]}, paths=2)


def test_a_stress_moves_the_future_with_vol_so_that_it_offsets_the_variance():
    ticks = [daily([100] * 40, 0.2, symbol="SPX"), futures(PRICES * 0 + 20.0)]
    table = {
        "market": {"files": ticks, "clock": "business"},
        "strategy": {"name": "future-vs-variance"},
    }
    book = stress(table | {"hedgers": ["none"]}, DAYS[0], vol_moves=[-0.1, 0, 0.1])
    np.testing.assert_allclose(book["ladder"], [[10**2 / 40, 0, 10**2 / 40]] * 9, atol=1e-2)
    assert book["vega"]["legs"].sum() == 2
    assert book["vega"]["vega"].sum() == pytest.approx(0, abs=1e-2)


def test_weekly_contracts_are_left_alone():
    weeklies = PRICES.assign(**{"2024-01-10": 50.0, "2024-01-24": 60.0, "2024-02-21": 70.0})
    np.testing.assert_allclose(roll(futures(weeklies)).daily["pnl"], 100 * INDEX_RETURNS, atol=1e-9)


def test_a_missing_price_holds_the_position_and_says_so():
    prices = PRICES.copy()
    prices.loc[DAYS[5], EXPIRIES[1]] = math.nan
    results = roll(futures(prices))
    assert pd.Timestamp(DAYS[5]).date() not in set(results.trades["time"].dt.date)
    assert "Closes with no roll, as a contract had no price: 1." in results.notices


def test_a_delta_hedger_alone_gets_a_notice():
    results = roll(tables={"hedgers": ["sticky-strike"]})
    assert any("a delta hedge cancels it" in each for each in results.notices)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"fee": 0.85}, "write 0.85% as 0.0085"),
        ({"size": {"theta": 1}}, "size futures by"),
        ({"leverage": 0}, "leverage is a multiple"),
        ({"first": 4, "last": 7}, "monthly contracts 4 to 7"),
        ({"ticks": daily([100, 101])}, "as `future` ticks"),
    ],
)
def test_bad_terms_get_one_message(keys, cause):
    with pytest.raises(InputError, match=cause):
        roll(**keys)


def against_variance(ticks, market=(), **keys):
    strategy = {"name": "future-vs-variance", **keys}
    market = {"files": ticks} | dict(market)
    return run({"market": market, "strategy": strategy, "hedgers": ["none"]})


@pytest.mark.parametrize("later", [0.1, 0.3])
def test_variance_against_a_future_gains_the_square_of_the_move_less_the_gap(later):
    vols = np.r_[0.2, np.full(39, later)]
    prices = PRICES * 0 + 100 * vols[:, None]
    prices.iloc[0] = 19.0
    ticks = [daily([100] * 40, vols, symbol="SPX"), futures(prices)]
    trades = against_variance(ticks, {"clock": "business"}).trades
    first = trades[trades["time"] == trades["time"].min()]
    assert set(first["exit_time"].dt.strftime("%F")) == {"2024-02-13"}
    assert first["pnl"].sum() == pytest.approx(10**2 / (2 * 20) - 1, abs=1e-3)
    picky = against_variance(ticks, max_gap=0.005).trades
    assert str(picky["time"].min().date()) == DAYS[1]


@pytest.mark.parametrize(
    ("start", "end", "share", "calendar"),
    [
        ("2018-01-02", "2018-06-29", 1.0, {"calendar": "XNYS"}),
        ("2018-01-02", "2018-06-29", 1.0, {}),
        pytest.param("2005-12-20", "2023-03-06", 0.98, {}, marks=pytest.mark.slow),
    ],
)
def test_the_roll_matches_spvxsp(data, start, end, share, calendar):
    market = {"files": data / "series/vix-futures.csv.gz"} | calendar
    pnl = roll(tables={"market": market | {"start": start, "end": end}}).daily.set_index("date")
    levels = pd.read_csv(data / "series/vix-etps-and-indices.csv.gz", index_col=0, parse_dates=[0])
    gaps = (pnl["pnl"][1:] / 100 - levels["SPVXSP"].dropna().pct_change()).dropna().abs()
    assert (gaps < 1e-4).mean() >= share
    assert gaps["2018-02-05"] < 1e-5

import math

import attrs
import numpy as np
import pandas as pd
import pytest
from helpers import Orders, close, frame, scenario, simulate, tick, weekdays

from marketdata import InputError, barrier_spread, risky_annuity
from simulator import Leg, Limit, Order, Output, Size, monte_carlo, run
from strategies import Structure

DAYS = weekdays(70)
YEARS = (pd.to_datetime(DAYS) - pd.Timestamp(DAYS[0])).days.to_numpy() / 365
LIFE = 1826 / 365


def market(spreads, prices=50.0, symbol="X"):
    prices = np.broadcast_to(prices, len(spreads))
    return frame(
        [close(day, x, symbol=symbol) for day, x in zip(DAYS, prices, strict=False)],
        [tick(d, "signal", x, symbol=f"{symbol} CDS") for d, x in zip(DAYS, spreads, strict=False)],
    )


def protection(symbol="X", tenor="1826D", repeat=False, **terms):
    return Order(symbol, Leg("cds", **terms), tenor, Size(notional=1000), repeat=repeat)


def test_it_is_marked_at_the_spread_and_pays_its_coupon_each_quarter():
    spreads = np.linspace(0.02, 0.03, 70)
    results = simulate(market(spreads), protection(strike=0.01), ["none"])
    upfront = [
        (x - 0.01) * risky_annuity(x, LIFE - t, 0.0, 0.4)
        for x, t in zip(spreads, YEARS, strict=True)
    ]
    expected = 1000 * (np.array(upfront) - upfront[0] - 0.01 * YEARS)
    np.testing.assert_allclose(results.daily["pnl"].cumsum(), expected, atol=1e-9)
    assert results.ledger["option_value"].iloc[65] == pytest.approx(1000 * upfront[65])
    assert results.notices == []


@pytest.mark.parametrize("lens", ["greeks", "revaluation"])
def test_the_lenses_book_the_spread_with_rates(lens):
    plan = scenario(market([0.02, 0.03]), protection(), ["none"])
    results = run(attrs.evolve(plan, output=Output(lenses=[lens])))
    found = results.attribution(lens).iloc[0]
    assert found["rates"] == pytest.approx(10 * risky_annuity(0.03, LIFE, 0.0, 0.4), rel=1e-3)
    assert found["residual"] == pytest.approx(0, abs=1e-9)


def test_a_default_pays_the_loss_less_the_coupon_so_far_and_ends_the_roll():
    ticks = frame(market([0.02] * 20), tick(DAYS[10], "signal", 0.25, symbol="X default"))
    results = simulate(ticks, protection(repeat=True), ["none"])
    assert results.trades["exit_reason"].tolist() == ["default"]
    assert results.table["pnl"].iloc[0] == pytest.approx(750 - 20 * YEARS[10])


def test_a_stale_spread_gets_a_notice_only_while_it_marks_a_leg():
    ticks = frame(market([0.02] * 3), [close(day, 50.0) for day in DAYS[3:20]])
    (notice,) = simulate(ticks, protection(), ["none"]).notices
    assert f"'X CDS' on 12 days from {DAYS[8]}" in notice
    assert simulate(ticks, protection(tenor=DAYS[7]), ["none"]).notices == []


def test_a_default_after_the_shares_last_price_gets_a_notice():
    others = [close(day, 10, symbol="Y") for day in DAYS[:5]]
    ticks = frame(market([0.02] * 3), others, tick(DAYS[3], "signal", 0.25, symbol="X default"))
    notices = " ".join(simulate(ticks, protection(), ["none"]).notices)
    assert f"The P&L leaves out the signal 'X default' of {DAYS[3]}" in notices


@pytest.mark.parametrize(
    "leg", [{"type": "cds"}, {"type": "variance-call", "vol_of_variance": "V"}]
)
def test_a_simulated_market_has_no_signals(leg):
    strategy = {"name": "structure", "legs": [leg | {"compile": False}]}
    table = {"market": {"model": {"name": "gbm"}}, "strategy": strategy, "hedgers": ["none"]}
    with pytest.raises(InputError, match=r"needs the signal '(X CDS|V)', but a simulated market"):
        monte_carlo(table, paths=2)


def test_each_name_reads_its_own_spread_and_pays_its_half_spread():
    ticks = frame(market([0.02] * 2), market([0.04] * 2, symbol="Y"))
    orders = Orders(*(protection(name, half_spread=0.05) for name in "XY"))
    trades = simulate(ticks, orders, ["none"]).trades
    assert trades["strike"].tolist() == [0.02, 0.04]
    expected = [50 * x * risky_annuity(x, LIFE, 0.0, 0.4) for x in (0.02, 0.04)]
    assert trades["costs"].tolist() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("ticks", "cause"),
    [
        (market([150.0] * 2), r"write 100 bp as 0\.01"),
        (market([0.01, 150.0]), "at 2024-01-03.*are decimals"),
        (market([0.01] * 2).query("kind == 'close'"), "no `signal` tick so far for 'X CDS'"),
    ],
)
def test_bad_spreads_get_one_message(ticks, cause):
    with pytest.raises(InputError, match=cause):
        simulate(ticks, protection(), ["none"])


@pytest.mark.slow
def test_at_its_fair_spread_it_makes_nothing():
    """Over names whose times of default are the quantiles of the hazard's law."""
    parts, count, hazard = [], 200, 0.6 / 0.6
    for i in range(count):
        parts.append(market([0.6] * 70, symbol=f"N{i}"))
        day = np.searchsorted(YEARS, -math.log1p(-(i + 0.5) / count) / hazard)
        if day < 70:
            parts.append(tick(DAYS[day], "signal", 0.4, symbol=f"N{i} default"))
    orders = Orders(*(protection(f"N{i}", DAYS[69]) for i in range(count)))
    pnl = simulate(frame(*parts), orders, ["none"], rate=0.03).table["pnl"].iloc[0] / count
    assert abs(pnl) < 2  # the coupons are worth 140, and one default more or less is 3


@pytest.mark.parametrize("barrier", [None, 0.5])
def test_merton_hedges_a_spread_that_follows_the_model(barrier):
    assets = 100 * np.exp(0.2 / 16 * np.random.default_rng(0).standard_normal(70).cumsum())
    prices = assets - 50
    spreads = [
        barrier_spread(price, 0.2 * value / price, 50.0, 5.0, 0.0, 0.4, 0.3).spread
        for price, value in zip(prices, assets, strict=True)
    ]
    ticks = frame(market(spreads, prices), tick(DAYS[0], "signal", 100, symbol="X debt"))
    hedging = {"name": "merton", "vol": 0.4, "barrier": barrier, "compile": True}
    results = simulate(ticks, protection(), ["none", hedging])
    assert results.table["daily_std"].iloc[1] < 0.1 * results.table["daily_std"].iloc[0]


def test_merton_says_when_it_has_no_vol():
    prices = 50 + np.arange(25) % 2
    results = simulate(market([0.02] * 25, prices), protection(), ["merton"])
    assert (results.ledger["hedge"] > 0).tolist() == [False] * 20 + [True] * 5
    assert "left unhedged at 20 decisions" in " ".join(results.notices)


def test_a_stop_needs_no_vols():
    strategy = Structure(legs=[Leg("cds")], tenor="5Y", stop_loss=Limit(money=1))
    results = simulate(market([0.03, 0.029, 0.02, 0.02]), strategy, ["none"])
    assert results.trades["exit_reason"].tolist() == ["stop-loss"]

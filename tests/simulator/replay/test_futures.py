"""Options on futures, against Black-76 and a hedge worked out by hand."""

import math

import attrs
import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from helpers import Orders, close, daily, frame, scenario, simulate, straddle, tick, vol, weekdays

from marketdata import InputError, Market
from simulator import Costs, Execution, Hedging, Leg, Order, load_results, monte_carlo, run, stress

DAYS = weekdays(70)
NEAR, FAR, LAST = DAYS[20], DAYS[45], DAYS[69]
RATE = 0.05


def prices(seed=0):
    """Three contracts that move apart, at very different levels."""
    moves = np.random.default_rng(seed).standard_normal((len(DAYS), 4)) * 0.012
    paths = np.exp((moves[:, :1] + 0.5 * moves[:, 1:]).cumsum(axis=0)) * [80, 115, 60]
    table = pd.DataFrame(paths, DAYS, [NEAR, FAR, LAST])
    return table.where(np.less_equal.outer(DAYS, [NEAR, FAR, LAST]))


def market(table, level=0.3):
    futures = [
        tick(day, "future", p, expiry) for (day, expiry), p in table.stack().dropna().items()
    ]
    return frame(futures, [vol(day, level) for day in table.index])


def black(sign, price, strike, day, expiry):
    years = (pd.Timestamp(expiry) - pd.Timestamp(day)).days / 365
    if not years:
        return max(sign * (price - strike), 0.0), 0.0
    payoff = ql.PlainVanillaPayoff(sign, strike)
    found = ql.BlackCalculator(payoff, price, 0.3 * math.sqrt(years), math.exp(-RATE * years))
    return found.value(), found.deltaForward()


def by_hand(path, strike, start, expiry, quantity, bps=0.0):
    """The daily P&L of a straddle hedged in its own contract, which ties up no cash."""
    path = path[start:expiry]
    both = [np.add(*(black(s, p, strike, d, expiry) for s in (1, -1))) for d, p in path.items()]
    value, delta = quantity * np.array(both).T
    years = np.diff(pd.to_datetime(path.index)) / pd.Timedelta(days=365)
    pnl = np.diff(value) - delta[:-1] * np.diff(path) - value[:-1] * np.expm1(RATE * years)
    costs = np.abs(np.diff(delta, prepend=0.0)) * path * bps / 1e4
    return (np.r_[0.0, pnl] - costs).reindex(DAYS, fill_value=0.0)


def test_an_option_is_priced_hedged_and_settled_on_its_own_contract():
    table = prices()
    results = simulate(market(table), straddle(DAYS[40], 115), rate=RATE)
    expected = by_hand(table[FAR], 115, DAYS[0], DAYS[40], -1)
    np.testing.assert_allclose(results.daily["pnl"], expected, atol=1e-11)
    assert set(results.trades["future"]) == {pd.Timestamp(FAR)}
    assert results.trades["exit_spot"].tolist() == [table.at[DAYS[40], FAR]] * 2
    np.testing.assert_array_equal(results.ledger["spot"][:41], table[FAR][:41])
    assert results.daily["greeks_residual"].abs().sum() < 0.05 * expected.abs().sum() + 0.3


@pytest.mark.parametrize("compile", [True, False])
def test_options_on_two_contracts_are_each_hedged_in_their_own(compile):
    table = prices(1)
    legs = [Leg(kind, 80, -1, NEAR) for kind in ("call", "put")]
    legs += [Leg(kind, 115, 2, FAR) for kind in ("call", "put")]
    hedger, costs = Hedging("sticky-strike", compile=compile), Costs(hedge_bps=5)
    results = simulate(market(table), Order("X", legs), [hedger], rate=RATE, costs=costs)
    expected = by_hand(table[NEAR], 80, DAYS[0], NEAR, -1, 5)
    expected += by_hand(table[FAR], 115, DAYS[0], FAR, 2, 5)
    np.testing.assert_allclose(results.daily["pnl"], expected, atol=1e-11)
    np.testing.assert_allclose(results.ledger["pnl"], expected, atol=1e-11)
    np.testing.assert_allclose(
        results.ledger["traded"].cumsum(), results.ledger["hedge"], atol=1e-12
    )


def test_a_roll_is_two_trades():
    table, costs = prices(2), Costs(hedge_bps=5)
    results = simulate(market(table), straddle("15B", repeat=True), rate=RATE, costs=costs)
    legs, days = results.trades.drop_duplicates("trade"), results.daily.set_index("date")
    assert legs["future"].dt.strftime("%Y-%m-%d").tolist() == [NEAR, FAR, FAR, LAST]
    before, after = results.ledger["hedge"][[14, 15]]
    both = abs(before) * table.at[DAYS[15], NEAR] + abs(after) * table.at[DAYS[15], FAR]
    assert days.at[DAYS[15], "turnover"] == pytest.approx(both)
    assert days.at[DAYS[15], "costs"] == pytest.approx(5e-4 * both)
    assert "waited for a price of its futures contract" in " ".join(results.notices)


HEDGERS = [
    *("implied-delta", "expected-vol", "regression-beta", "min-variance"),
    Hedging("sticky-strike", label="move", rebalance="spot-move"),
    Hedging("sticky-strike", label="late", execution=Execution(lag=1)),
]


@pytest.mark.parametrize(
    "strategy",
    ["short-straddle", {"name": "calendar", "size": {"cash_gamma": 500}}, "swap"],
    ids=str,
)
def test_a_gap_between_contracts_is_no_move_of_price(strategy):
    """Contracts that are multiples of one series make what that series makes, for one notional."""
    series = prices(3)[LAST]
    table = pd.DataFrame({NEAR: series * 0.6, FAR: series * 1.7, "2024-12-20": series})
    table = table.where(np.less_equal.outer(DAYS, list(table)))
    hedgers = HEDGERS[:-2] if isinstance(strategy, dict) else HEDGERS[:-1]
    rolled = simulate(market(table), strategy, hedgers, rate=RATE)
    plain = simulate(daily(series.to_numpy(), 0.3), strategy, hedgers, rate=RATE, yield_=RATE)
    assert rolled.trades["future"].nunique() > 1
    np.testing.assert_allclose(rolled.daily["pnl"], plain.daily["pnl"], atol=1e-7)
    np.testing.assert_allclose(rolled.tables.returns, plain.tables.returns, atol=1e-13)
    closes = Market(market(table)).load().history("X").closes
    np.testing.assert_allclose(closes / closes.iloc[-1], series / series.iloc[-1])


def test_chunks_and_saving_change_nothing(tmp_path):
    tape = Market(market(prices(4)), rate=RATE).load()
    order = straddle("12B", repeat=True)
    whole = simulate(tape, order, HEDGERS, costs=Costs(hedge_bps=2))
    pieces = scenario(attrs.evolve(tape, chunk_ticks=1), order, HEDGERS, costs=Costs(hedge_bps=2))
    run(pieces, out=tmp_path / "out", quick=True)
    pd.testing.assert_frame_equal(load_results(tmp_path / "out").ledger, whole.ledger)


def test_a_late_hedge_is_sold_with_its_expired_contract():
    table, late = prices(5), Hedging("sticky-strike", execution=Execution(lag=2))
    ledger = simulate(market(table), straddle(NEAR, 60), [late]).ledger
    assert ledger["hedge"][20] == pytest.approx(1)
    assert not ledger.loc[21:, ["hedge", "pnl"]].to_numpy().any()
    assert ledger["traded"].sum() == pytest.approx(0)


def test_a_ticker_with_a_month_is_priced_by_black_76():
    """Haug, The Complete Guide to Option Pricing Formulas (1998), section 1.1.4: 1.7011."""
    ticks = frame(close("2024-01-02", 19, symbol="CLZ24"), vol("2024-01-02", 0.28, symbol="CLZ24"))
    order = Order("CLZ24", [Leg("call", 19), Leg("put", 19)], "2024-10-02T15:00Z")
    assert simulate(ticks, order, rate=0.1).trades["price"].tolist() == pytest.approx(
        [1.7011] * 2, abs=5e-5
    )


def vix(*more):
    index = [
        close(day, price, symbol="VIX") for day, price in zip(DAYS, (15, 20, 25), strict=False)
    ]
    forwards = [
        tick(day, "forward", p, DAYS[2], symbol="VIX")
        for day, p in zip(DAYS, (18, 21), strict=False)
    ]
    ticks = frame(index, forwards, vol(DAYS[0], 0.9, symbol="VIX"), *more)
    legs = [Leg("call", 18, -100, settle="AM"), Leg("put", 18, 100, settle="AM")]
    return simulate(ticks, Order("VIX", legs, DAYS[2]), ["sticky-strike", "none"])


def test_vix_options_are_hedged_in_the_future_that_parity_implies():
    results = vix()
    assert results.table["pnl"].tolist() == pytest.approx([0, -700], abs=1e-9)
    assert "settled on a stand-in" in " ".join(results.notices)


@pytest.mark.parametrize(("kind", "tenor"), [("open", ""), ("future", DAYS[2])])
def test_vix_options_settle_on_their_futures_final_price(kind, tenor):
    results = vix(tick(DAYS[2], kind, 23, tenor, symbol="VIX"))
    assert results.table["pnl"].tolist() == pytest.approx([0, -500], abs=1e-9)
    assert "stand-in" not in " ".join(results.notices)


def test_a_contract_with_a_missing_price_is_reported():
    table = prices()
    table.loc[DAYS[5], FAR] = math.nan
    notices = " ".join(simulate(market(table), straddle(FAR)).notices)
    assert "a future that was held had no price, and kept its last: X 1" in notices


def test_an_expiry_past_the_last_contract_is_refused():
    with pytest.raises(InputError, match="no future to trade on"):
        simulate(market(prices()), straddle("1Y"))


def test_the_stress_ladder_moves_each_legs_own_contract():
    table = prices()
    plan = scenario(market(table), straddle(FAR, 115), ["none"], rate=RATE)
    pnl = stress(plan, DAYS[3], spot_moves=[0.1], vol_moves=[0.0]).summary["pnl"][0][0]
    price = table.at[DAYS[3], FAR]
    up, now = (
        sum(black(s, p, 115, DAYS[3], FAR)[0] for s in (1, -1)) for p in (1.1 * price, price)
    )
    assert pnl == pytest.approx(now - up)


def test_a_simulated_future_needs_its_yield_and_then_equals_its_replay():
    keys = {"model": {"name": "heston", "days": 10}, "symbols": {"X": {"type": "future"}}}
    plan = {
        "market": keys | {"rate": RATE},
        "strategy": "short-straddle",
        "hedgers": ["sticky-strike"],
    }
    with pytest.raises(InputError, match="yield equal to its rate"):
        monte_carlo(plan, paths=4)
    plan["market"]["yield"] = RATE
    paths = monte_carlo(plan, paths=4)
    assert paths.pnl.iloc[3, 0] == pytest.approx(paths.replay(3).table["pnl"].iloc[0])


NORMAL = {"X": {"model": "bachelier"}}


def crash():
    """Crude oil in April 2020, roughly."""
    path = pd.Series([12.0, 6.0, -5.0, -20.0, 3.0, 8.0], DAYS[:6])
    return path, market(path.to_frame(DAYS[5]), 60.0)


@pytest.mark.parametrize("strike", [-4.0, 0.0, 10.0])
def test_bachelier_prices_and_hedges_through_zero(strike):
    path, ticks = crash()
    results = simulate(ticks, Order("X", [Leg("put", strike)], DAYS[5]), symbols=NORMAL, rate=RATE)
    years = (pd.Timestamp(DAYS[5]) - pd.to_datetime(path.index)).days.to_numpy() / 365

    def put(shift):
        return np.array(
            [
                ql.bachelierBlackFormula(-1, strike, p + shift, 60 * t**0.5, math.exp(-RATE * t))
                for p, t in zip(path, years, strict=True)
            ]
        )

    np.testing.assert_allclose(results.ledger["option_value"][:5], put(0)[:5], atol=1e-12)
    np.testing.assert_allclose(
        results.ledger["hedge"][:5], (put(-1e-5) - put(1e-5))[:5] / 2e-5, atol=1e-8
    )
    assert results.trades["exit_price"][0] == max(strike - 8, 0)


def test_bachelier_strikes_by_delta_and_reads_a_smile_by_price():
    _, ticks = crash()
    smile = [vol(DAYS[0], level, DAYS[5], strike) for strike, level in ((2, 70), (22, 50))]
    ticks = frame(ticks[ticks["kind"] == "future"], smile)
    order = Order("X", [Leg("put", "25DP"), Leg("call", 7)], DAYS[5])
    trades = simulate(ticks, order, symbols=NORMAL).trades
    assert trades["delta"][0] == pytest.approx(-0.25)
    assert trades["vol"][1] == pytest.approx(65)


@pytest.mark.parametrize(
    ("symbols", "order", "cause"),
    [
        (None, straddle(DAYS[5]), r'row 2: .* is at -5, .* model = "bachelier"'),
        (NORMAL, Order("X", [Leg("variance-swap")], DAYS[5]), "no price in Bachelier's model"),
    ],
)
def test_what_one_model_cannot_price_is_refused(symbols, order, cause):
    with pytest.raises(InputError, match=cause):
        simulate(crash()[1], Orders(order), symbols=symbols, vol_unit="decimal")


@pytest.mark.filterwarnings("error")
def test_lognormal_hedgers_keep_the_marked_delta_of_a_bachelier_option():
    hedgers = ["sticky-strike", "expected-vol", "leland"]
    results = simulate(crash()[1], straddle(DAYS[5], 5), hedgers, symbols=NORMAL)
    hedges = results.ledger["hedge"].to_numpy().reshape(-1, 3)
    np.testing.assert_allclose(hedges, hedges[:, [0, 0, 0]])


def test_a_stress_at_a_negative_price_moves_the_hedge_with_the_option():
    plan = scenario(crash()[1], Order("X", [Leg("put", 90)], DAYS[5]), symbols=NORMAL)
    np.testing.assert_allclose(stress(plan, DAYS[3], vol_moves=[0.0])["ladder"], 0, atol=1e-9)

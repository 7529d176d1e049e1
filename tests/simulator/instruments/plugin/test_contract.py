"""The contract of instruments, on plugins that run as Python unless a test says otherwise."""

import math

import attrs
import numpy as np
import pytest
from helpers import close, daily, fixing, frame, scenario, simulate, tick, vol, weekdays
from helpers.ticks import random_ticks

from marketdata import InputError
from simulator import (
    CheckError,
    Event,
    Fixings,
    Hedger,
    Hedging,
    Instrument,
    Leg,
    Order,
    Output,
    PluginError,
    check,
    level,
    load_results,
    load_scenario,
    run,
    state,
    stress,
)

pytestmark = pytest.mark.slow


@attrs.frozen
class Put(Instrument):
    def payoff(self, market):
        return max(market.strike - market.spot, 0.0)

    def value(self, market):
        return market.option(-1, market.strike)


@attrs.define
class Drip(Instrument):
    """Pays 1 at each fixing, and the price that ends it."""

    barrier: float = level("90%")
    monitor: str = "close"
    dead: bool = state(False)

    def fixings(self):
        return Fixings(every="2B")

    def observe(self, market):
        self.dead = market.low <= self.barrier
        return Event.KNOCK_OUT if self.dead else Event.NONE

    def payment(self, market):
        return 1.0

    def payoff(self, market):
        return market.spot

    def value(self, market):
        return market.spot + market.fixings_left


@attrs.frozen
class Reader(Hedger):
    def delta(self, risk):
        return risk.delta_at(0.3) + risk.vega_slope + 2 * risk.vega_skew + risk.legs[0].vega


def with_lenses(plan, *lenses):
    return attrs.evolve(plan, output=Output(ledger="event", lenses=lenses))


def test_a_put_written_as_a_plugin_is_the_built_in_put_to_every_hedger_and_lens():
    ticks = random_ticks(15, fixings=1, rates=True)
    hedgers = ["sticky-strike", "local-vol", "implied-delta", Hedging(Reader(), compile=False)]
    plans = [scenario(ticks, Order("X", Leg(kind, "97%"), "2M"), hedgers) for kind in (Put, "put")]
    own, plain = (run(with_lenses(each, "greeks", "revaluation")) for each in plans)
    for name in ("delta", "gamma", "vega", "theta"):
        np.testing.assert_allclose(own.tables.days[name], plain.tables.days[name], rtol=2e-5)
    terms = ["hedge", "pnl", "greeks_vanna", "greeks_volga", "greeks_theta", "revaluation_time"]
    np.testing.assert_allclose(own.ledger[terms], plain.ledger[terms], rtol=1e-4, atol=1e-4)
    assert own.ledger["revaluation_residual"].abs().max() < 1e-12
    np.testing.assert_allclose(*(stress(each).summary["pnl"] for each in plans), atol=1e-10)


@pytest.mark.parametrize("compile", [False, True])
def test_payments_and_a_knock_reach_the_pnl_the_trades_and_the_ledger(compile):
    order = Order("X", Leg(Drip, quantity=2, compile=compile), "10B")
    plan = scenario(daily([100, 101, 102, 103, 104, 85, 90]), order, ["none"])
    results = run(with_lenses(plan, "revaluation", "premium"))
    ledger, (leg,) = results.ledger, results.trades.to_dict("records")
    assert ledger["leg_event"].tolist() == ["", "", "fixing", "", "fixing", "knock-out", ""]
    assert ledger["pnl"].tolist() == [0, 2, 2, 2, 2, 2 * (85 - 107), 0]
    assert not ledger[["revaluation_residual", "premium_residual"]].round(9).any(axis=None)
    assert (leg["type"], leg["paid"], leg["exit_reason"]) == ("Drip", 2, "knock-out")
    assert leg["pnl"] == ledger["pnl"].sum()


def test_a_continuous_watch_sees_ticks_and_lows_and_books_the_price_that_traded():
    days = weekdays(4)
    closes = daily([100, 100, 97, 99])
    intraday, low = fixing(f"{days[1]}T15:00:00Z", 88), tick(days[2], "low", 89)
    for extra, monitor, exit_price in [
        (intraday, "continuous", 88),
        (low, "continuous", 97),
        (tick(days[0], "low", 80), "continuous", None),  # it may have come before the trade
        (intraday, "close", None),
    ]:
        results = simulate(frame(closes, extra), Order("X", Leg(Drip, monitor=monitor)))
        leg = results.trades.iloc[0]
        assert (leg["exit_price"] if leg["status"] == "expired" else None) == exit_price
        assert any("only the close" in x for x in results.notices) == (
            monitor == "continuous" and exit_price != 88
        )


def test_a_split_changes_nothing_but_the_count_of_shares_in_the_hedge():
    days, prices = weekdays(5), np.array([100, 96, 98, 88, 90.0])
    halved = [close(day, x) for day, x in zip(days, prices / [1, 1, 2, 2, 2], strict=True)]
    smile = [vol(day, x, strike=k) for day in days for k, x in (("90%", 0.25), ("ATM", 0.2))]
    whole = frame([close(day, x) for day, x in zip(days, prices, strict=True)], smile)
    split = frame(halved, smile, tick(f"{days[2]}T00:00:00Z", "split", 2))
    order = Order("X", [Leg(Drip), Leg(Put, 100)])
    plain, other = (simulate(each, order, ledger="close").ledger for each in (whole, split))
    np.testing.assert_allclose(other["pnl"], plain["pnl"], atol=1e-8)
    np.testing.assert_allclose(other["hedge"], plain["hedge"] * [1, 1, 2, 2, 2], atol=1e-8)


def test_a_stress_through_the_barrier_knocks():
    plan = scenario(daily([100, 100]), Order("X", Leg(Drip), "10B"), ["none"])
    ladder = stress(plan, spot_moves=[-0.2, -0.05], vol_moves=[0]).summary["pnl"]
    assert np.ravel(ladder) == pytest.approx([-25, -5])


def test_a_file_is_found_from_its_scenario_and_saved_with_its_keys(tmp_path):
    (tmp_path / "own.py").write_text(
        "import attrs, simulator\n@attrs.frozen\nclass Own(simulator.Instrument):\n    cap: float\n"
        "    def payoff(self, market): return self.cap\n    value = payoff\n"
    )
    (tmp_path / "own.toml").write_text(
        'hedgers = ["none"]\n[market]\nmodel = { name = "gbm", days = 3 }\n'
        '[strategy]\nname = "structure"\nlegs = [{ type = "own.py:Own", cap = 7 }]\n'
    )
    run(tmp_path / "own.toml", out=tmp_path / "out", quick=True)
    assert load_results(tmp_path / "out").trades[["type", "price"]].values.tolist() == [["Own", 7]]
    (leg,) = load_scenario(tmp_path / "out" / "scenario.toml").strategy.legs
    assert attrs.evolve(leg, quantity=2).instrument.cap == 7


@pytest.mark.parametrize(
    ("kind", "keys", "message"),
    [
        ("barrier-put", {}, "'barrier' is missing"),
        ("barrier-put", {"barrier": "low"}, "cannot read the strike"),
        ("barrier-put", {"barrier": 80, "knock": "up"}, "unknown value 'up'"),
        ("barrier-put", {"barrier": 80, "rebat": 1}, "Did you mean 'rebate'"),
        ("barier-put", {}, "Did you mean 'barrier-put'"),
        ("cliquet", {"every": "2024-03-08"}, "period between fixings"),
        ("digital-put", {"width": 2}, "width must be a decimal from 0 to 0.5"),
    ],
)
def test_bad_terms_are_refused(kind, keys, message):
    with pytest.raises(InputError, match=message):
        Leg(kind, **keys)


@pytest.mark.parametrize(
    ("kind", "keys", "message"),
    [
        (
            "barrier-put",
            {"barrier": 100},
            "on X cannot be traded at 2024-01-02.*barrier is at spot",
        ),
        ("forward-start-put", {"start": "2M"}, "first fixing must come after the trade and before"),
    ],
)
def test_terms_that_do_not_fit_the_market_are_refused(kind, keys, message):
    with pytest.raises(InputError, match=message):
        simulate(daily([100, 101]), Order("X", Leg(kind, compile=False, **keys)))


class Fragile(Put):
    def value(self, market):
        return math.log(101 - market.spot)


@pytest.mark.parametrize("compile", [False, True])
def test_a_failure_names_the_method_the_symbol_and_the_time(compile):
    with pytest.raises(PluginError, match=r"Fragile.value raised ValueError.* X at 2024-01-03"):
        simulate(daily([100, 102]), Order("X", Leg(Fragile, compile=compile)))


class WrongDelta(Put):
    def delta(self, market):
        return -0.5

    def value(self, market):
        return 1.5 * market.option(-1, market.strike)


def test_check_finds_a_wrong_greek_and_an_unfair_value():
    assert {each.status for each in check(Put).findings[:-1]} == {"pass"}
    with pytest.raises(CheckError) as failure:
        check(WrongDelta)
    found = {each.check: each.status for each in failure.value.checkup.findings}
    assert (found["delta matches its value"], found["value matches payoff"]) == ("fail", "note")

"""Products on several assets, through the whole replay."""

import attrs
import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from helpers import (
    Orders,
    close,
    daily,
    frame,
    random_ticks,
    scenario,
    simulate,
    tick,
    vol,
    weekdays,
)

from marketdata import InputError, Market
from simulator import Capital, Leg, Limit, Order, Output, Size, monte_carlo, run, stress, today
from simulator.results.report.tables import heading
from strategies import Structure

LENSES = ("greeks", "premium", "smile", "revaluation")
FOREIGN = {"A": {"currency": "EUR"}}


def on(kind, symbols="AB", correlation=0.5, strike="ATM", tenor="1M", size=100, **keys):
    leg = Leg(kind, strike, symbols=list(symbols), correlation=correlation, **keys)
    return Order("", leg, tenor, Size(notional=size), repeat=True)


def total(results, column="option_pnl"):
    return results.tables.days.groupby("date")[column].sum()


def walk(days, vols, rho, seed=0):
    """Prices from 1, with a row for each of two assets."""
    shocks = np.random.default_rng(seed).multivariate_normal([0, 0], [[1, rho], [rho, 1]], days - 1)
    returns = shocks * vols / 252**0.5 - np.square(vols) / 504
    return np.exp(np.cumsum(np.vstack([[0, 0], returns]), axis=0)).T


@pytest.mark.parametrize("right", ["call", "put"])
def test_best_plus_worst_equals_the_two_vanillas_with_their_hedges(right):
    ticks = random_ticks(20, symbols="AB", fixings=1, rates=True)
    ticks = ticks[(ticks["kind"] != "rate") | (ticks["symbol"] == "A")]
    ticks.loc[ticks["kind"] == "rate", "symbol"] = ""
    hedgers = ["sticky-strike", "bartlett", "local-vol"]
    both = Orders(*(on(f"{side}-of-{right}", strike="97%") for side in ("best", "worst")))
    alone = Orders(*(Order(name, Leg(right, "97%"), "1M", Size(notional=100)) for name in "AB"))
    found, expected = (simulate(ticks, each, hedgers).daily["pnl"] for each in (both, alone))
    assert expected.abs().max() > 0.05
    np.testing.assert_allclose(found, expected, atol=1e-9)


def test_a_covariance_swap_equals_its_three_variance_swaps():
    (a, b), vols = walk(22, [0.1, 0.15], -0.3), {"A": 0.1, "B": 0.15}
    vols["AB"] = (0.1**2 + 0.15**2 - 2 * 0.3 * 0.1 * 0.15) ** 0.5
    ticks = frame(
        *(daily(x, vols[name], symbol=name) for name, x in zip(vols, (a, b, a * b), strict=True))
    )
    # One unit of a variance swap pays 100 / (2 K) for each unit of variance.
    sizes = {name: Size(units=each if name == "AB" else -each) for name, each in vols.items()}
    swaps = Orders(
        *(Order(name, Leg("variance-swap"), "21B", size) for name, size in sizes.items())
    )
    swap = on("covariance-swap", correlation=-0.3, tenor="21B")
    found = total(results := simulate(ticks, swap, clock="business"))
    np.testing.assert_allclose(found, total(simulate(ticks, swaps, clock="business")), atol=1e-7)
    realised = 12 * np.diff(np.log(a)) @ np.diff(np.log(b))
    assert found.sum() == pytest.approx(100 * (realised + 0.3 * 0.1 * 0.15))
    cross_gamma = 1200 * (np.diff(a) / a[:-1]) @ (np.diff(b) / b[:-1])
    assert results.attribution("greeks")["cross_gamma"].iloc[0] == pytest.approx(cross_gamma)


def test_each_product_settles_on_its_payoff():
    ticks = random_ticks(11, symbols="ABC", smile=False)
    closes = ticks[ticks["kind"] == "close"].pivot(index="time", columns="symbol", values="value")
    (a, b, c), returns = closes.iloc[-1] / closes.iloc[0], np.log(closes).diff().dropna()
    sums = (returns.T @ returns).to_numpy()
    pairs = (sums / np.sqrt(np.outer(sums.diagonal(), sums.diagonal())))[np.triu_indices(3, 1)]
    payoffs = {
        on("worst-of-put", "ABC", strike="110%"): 1.1 - min(a, b, c),
        on("best-of-call", "ABC", strike="90%"): max(a, b, c) - 0.9,
        on("basket-call", "ABC", strike="90%", weights=[2, 1, 1]): a / 2 + b / 4 + c / 4 - 0.9,
        on("outperformance-put", "CA", strike="120%"): 0.2 - (c - a),
        on("correlation-swap", "ABC", strike=0.3): pairs.mean() - 0.3,
    }
    orders = (attrs.evolve(each, tenor="10B", repeat=False) for each in payoffs)
    trades = simulate(ticks, Orders(*orders)).trades.set_index("type")
    assert (trades["status"] == "expired").all()
    for order, payoff in payoffs.items():
        assert trades["exit_price"][order.legs[0].type] == pytest.approx(payoff, abs=1e-12)


def abroad(pair, days=22):
    """A share in euros, with a rate of 5% and a yield of 4%. The dollar's rate is 8%."""
    share, euro = walk(days, [0.2, 0.1], 0.3)
    rate, dollar = (1.25 * euro, "rate") if pair == "EURUSD" else (0.8 / euro, "yield")
    rates = [("A", "rate", 0.05), ("A", "yield", 0.04), (pair, dollar, 0.08)]
    rates.append((pair, "yield" if dollar == "rate" else "rate", 0.05))
    curves = [tick(weekdays(1)[0], kind, value, symbol=name) for name, kind, value in rates]
    return frame(daily(100 * share, symbol="A"), daily(rate, 0.1, symbol=pair), curves), share, euro


@pytest.mark.parametrize("pair", ["EURUSD", "USDEUR"])
def test_a_quanto_and_a_composite_are_priced_and_hedged_in_their_currencies(pair):
    ticks, share, euro = abroad(pair)
    market, years = {"symbols": FOREIGN, "currency": "USD", "clock": "calendar"}, 29 / 365
    black = {}
    for kind, spot, growth, variance in (
        ("quanto", 100, 0.01 - 0.3 * 0.2 * 0.1, 0.04),
        ("composite", 125, 0.04, 0.04 + 0.01 + 2 * 0.3 * 0.2 * 0.1),
    ):
        order = on(f"{kind}-call", "A", 0.3, "90%", "21B", spot, currency="USD")
        results = simulate(ticks, attrs.evolve(order, repeat=False), **market)
        payoff, forward = (
            ql.PlainVanillaPayoff(ql.Option.Call, 0.9 * spot),
            spot * np.exp(growth * years),
        )
        black = ql.BlackCalculator(
            payoff, forward, (variance * years) ** 0.5, np.exp(-0.08 * years)
        )
        trade, hedges = (
            results.trades.iloc[0],
            results.ledger.groupby("symbol", observed=True)["hedge"].first(),
        )
        level = share[-1] * (euro[-1] if kind == "composite" else 1)
        assert trade["price"] == pytest.approx(black.value())
        assert trade["vol"] == pytest.approx(variance**0.5)
        assert (f"needs no trade in {pair}" in str(results.assumptions)) == (kind == "quanto")
        assert trade["exit_price"] == pytest.approx(spot * (level - 0.9))
        dollars = spot * black.delta(spot)
        assert hedges["A"] == pytest.approx(-dollars / 125)
        euros = 0 if kind == "quanto" else -dollars / 1.25
        assert hedges[pair] == pytest.approx(euros if pair == "EURUSD" else -euros * 1.25)
        assert results.attribution("greeks")["delta"].abs().max() < 1e-12


def test_a_hedged_quanto_has_no_exposure_to_a_volatile_currency():
    share, euro = walk(1261, [0.2, 0.4], 0.5)
    ticks = frame(daily(100 * share, symbol="A"), daily(euro, 0.4, symbol="EURUSD"))
    order = on("quanto-call", "A", strike="80%", tenor="21B", currency="USD")
    pnl = simulate(ticks, order, symbols=FOREIGN, clock="business").daily["pnl"][1:]
    # Shares bought with dollars would leave about 100 of exposure, and 2.5 of daily risk.
    moves = np.diff(np.log([share, euro])).T
    assert np.abs(np.linalg.lstsq(moves, pnl)[0]).max() < 0.2
    assert pnl.std() < 0.05
    assert abs(pnl.mean()) < 3 * pnl.sem()


def apart(days=30, seed=0):
    """A closes at 06:00 and B at 21:00. B has no close on the sixth day."""
    rows = []
    for day, (a, b) in zip(weekdays(days), walk(days, [0.2, 0.3], 0.5, seed).T, strict=True):
        for name, time, price in (("A", f"{day}T06:00:00Z", a), ("B", f"{day}T21:00:00Z", b)):
            rows += [close(time, 100 * price, symbol=name), vol(time, 0.25, symbol=name)]
    return frame([row for row in rows if row[:2] != (f"{weekdays(6)[-1]}T21:00:00Z", "B")])


def test_a_member_that_closes_early_never_sees_a_later_close():
    ticks, order = (
        apart(),
        on("worst-of-put", correlation="realised", correlation_days=3, tenor="5B"),
    )
    base = simulate(ticks, order)
    assert (base.trades["time"].dt.hour == 21).all()
    for day in weekdays(30)[4::6]:
        later = (ticks["time"] > f"{day}T06:00:00Z") & (ticks["kind"] == "close")
        moved = simulate(ticks.assign(value=ticks["value"] * np.where(later, 1.1, 1)), order).ledger
        early = base.ledger["time"] <= pd.Timestamp(f"{day}T06:00:00Z")
        pd.testing.assert_frame_equal(moved[early], base.ledger[early], check_exact=True)
        assert not moved["hedge"].equals(base.ledger["hedge"])


def test_a_product_settles_late_when_a_member_has_no_close():
    results = simulate(apart(), on("worst-of-put", tenor="5B"))
    assert str(results.trades["exit_time"][0].date()) == weekdays(7)[-1]
    assert any("settled late" in each for each in results.notices)


@pytest.mark.parametrize("days", [4, 5])  # B has no close on the second expiry
def test_a_members_price_and_hedge_end_at_its_own_close_on_the_expiry(days):
    order = attrs.evolve(on("basket-call", strike="50%", tenor=f"{days}B"), repeat=False)
    results, (a, b) = simulate(apart(), order), walk(30, [0.2, 0.3], 0.5)
    last = b[4 if days == 4 else 6]
    assert results.trades["exit_price"][0] == pytest.approx((a[days] + last) / 2 - 0.5)
    hedges = results.ledger.query("symbol == 'A' and event == 'close'")["hedge"].to_numpy()
    np.testing.assert_allclose(hedges[1:days], -0.5)
    assert not hedges[days:].any()


def test_a_swap_is_not_hedged_at_the_close_of_a_member_that_closes_early():
    results = simulate(apart(), on("correlation-swap", tenor="10B"))
    assert total(results).abs().sum() > 1
    assert not results.ledger["hedge"].any()


def margins(ticks, orders, margin="scan"):
    plan = scenario(ticks, orders, ["sticky-strike", "none"])
    return run(attrs.evolve(plan, capital=Capital(1000, margin=margin)), quick=True).daily["margin"]


def test_best_plus_worst_has_the_margin_of_the_two_vanillas():
    ticks, other = random_ticks(6, symbols="ABC"), Order("C", Leg("put"), "1M", Size(units=-1))
    both = Orders(*(on(f"{side}-of-put", size=-100) for side in ("best", "worst")), other)
    alone = Orders(*(Order(name, Leg("put"), "1M", Size(notional=-100)) for name in "AB"), other)
    expected = margins(ticks, alone)
    assert expected.min() > 10
    np.testing.assert_allclose(margins(ticks, both), expected, rtol=1e-9)
    with pytest.raises(InputError, match="do not cover a product on A\\+B"):
        margins(ticks, both, "cboe")


def test_the_margin_of_a_short_covariance_swap_comes_from_members_that_move_together():
    ticks = frame(*(daily([100, 100], 0.2, symbol=name) for name in "AB"))
    order = on("covariance-swap", correlation=0.0, tenor="21B", size=-100)
    assert margins(ticks, order)[0] == pytest.approx(1200 * np.log(0.85) ** 2)


def test_a_run_names_the_group_and_a_stress_its_correlation():
    ticks, put = random_ticks(3, symbols="ABC"), Order("C", Leg("put"))
    plan = scenario(ticks, Orders(on("worst-of-put", "ABC"), put))
    assert heading(run(plan, quick=True))[0].endswith(" on A+B+C and C")
    assert any("Its correlation is 0.5" in each for each in stress(plan).assumptions)


def test_keys_that_a_product_would_ignore_are_refused():
    ticks, order = random_ticks(3, symbols="ABC"), on("worst-of-put")
    with pytest.raises(InputError, match="Leave out `symbol`"):
        simulate(ticks, Structure(symbol="C", legs=order.legs))
    with pytest.raises(InputError, match="cannot be sized by cash_gamma"):
        simulate(ticks, attrs.evolve(order, size=Size(cash_gamma=1)))


def test_a_stop_closes_the_trade_at_the_first_close_beyond_it():
    order = attrs.evolve(on("worst-of-call", size=-100), repeat=False)
    made = total(simulate(apart(seed=1), order)).cumsum()
    limit = Limit(money=-made.min() / 2)
    trade = simulate(apart(seed=1), attrs.evolve(order, stop_loss=limit)).trades.iloc[0]
    assert trade["exit_reason"] == "stop-loss"
    assert trade["pnl"] == pytest.approx(made[made <= -limit.money].iloc[0])


def test_no_bit_depends_on_the_size_of_a_chunk():
    ticks = frame(apart(), daily(100 * walk(30, [0.2, 0.2], 0)[0], symbol="C"))
    orders = Orders(
        on("worst-of-put", "ABC", "realised", correlation_days=5), on("covariance-swap", "CA")
    )
    tape, hedgers = Market(ticks).load(), ["sticky-strike", "expected-vol"]
    whole, cut = (simulate(attrs.evolve(tape, chunk_ticks=n), orders, hedgers) for n in (10**6, 13))
    pd.testing.assert_frame_equal(cut.ledger, whole.ledger, check_exact=True)


@pytest.mark.parametrize("kind", ["worst-of-put", "covariance-swap"])
def test_splits_and_special_dividends_move_no_money(kind):
    (a, b), day = 100 * walk(15, [0.2, 0.3], 0.5), weekdays(8)[-1]
    later, other = np.arange(15) >= 7, daily(b, 0.3, symbol="B")
    special = tick(day, "dividend", 0.1 * a[7], strike="special", symbol="A")
    expected = total(simulate(frame(daily(a, symbol="A"), other), on(kind)))
    for ratio, action in ((0.25, tick(day, "split", 4, symbol="A")), (0.9, special)):
        ticks = frame(daily(a * np.where(later, ratio, 1), symbol="A"), other, action)
        np.testing.assert_allclose(total(simulate(ticks, on(kind))), expected, atol=1e-10)


def test_every_lens_has_cross_gamma_and_correlation():
    ticks, days = random_ticks(40, symbols="ABC", rates=True), weekdays(40)
    marks = [tick(day, "signal", 0.3 + 0.01 * i, symbol="RHO") for i, day in enumerate(days)]
    plan = scenario(frame(ticks, marks), on("worst-of-call", "ABC", "RHO", tenor="3M"))
    results = run(attrs.evolve(plan, output=Output(lenses=LENSES)))
    daily, totals = results.daily, {each: results.attribution(each).iloc[0] for each in LENSES}
    assert daily["greeks_residual"].abs().sum() < 0.1 * total(results).abs().sum()
    assert daily["greeks_delta"].abs().max() < 1e-12
    for lens in LENSES[1:]:
        assert daily[f"{lens}_residual"].abs().max() < 1e-10
    for parts in totals.values():
        assert parts["correlation"] == totals["greeks"]["correlation"] > 0
        assert parts["cross_gamma"] == totals["greeks"]["cross_gamma"] > 0
    by_trade = results.attribution("greeks", by="trade").iloc[0]
    pd.testing.assert_series_equal(by_trade, totals["greeks"], check_names=False, atol=1e-10)
    assert any("the latest tick of RHO" in each for each in results.assumptions)


def test_a_hedger_with_its_own_vol_gets_each_members_delta_at_that_vol():
    prices, hedger = 100 * walk(10, [0.2, 0.2], 0.5), {"name": "expected-vol", "forecast": 0.27}

    def hedges(vols, hedger):
        ticks = frame(
            *(daily(*each[1:], symbol=each[0]) for each in zip("AB", prices, vols, strict=True))
        )
        return simulate(ticks, on("worst-of-put"), [hedger]).ledger.query("symbol == 'A'")["hedge"]

    found = hedges((0.2, 0.3), hedger)
    np.testing.assert_allclose(found, hedges((0.27, 0.3), "sticky-strike"), atol=1e-3)
    assert np.abs(found - hedges((0.2, 0.3), "sticky-strike")).max() > 0.02


def test_a_hedger_that_keeps_the_marked_delta_says_so():
    results = simulate(random_ticks(3, symbols="AB"), on("worst-of-put"), ["leland"])
    assert sum("several assets under leland" in each for each in results.notices) == 1


def test_correlation_is_implied_by_an_index_or_trails_what_was_realised():
    model = {"name": "basket", "days": 30, "implied_correlation": 0.55, "vol": 0.3}
    tape = Market(model=model | {"weights": [5, 1, 1, 1, 2]}).load()
    implied = simulate(tape, on("covariance-swap", correlation="INDEX"))
    assert implied.trades["strike"][0] == pytest.approx(0.55 * 0.09, rel=1e-6)
    trailing = simulate(
        tape, on("covariance-swap", "AB", None, correlation_days=20, correlation_premium=0.05)
    )
    a, b = (np.diff(np.log(tape.history(name).closes))[:20] for name in "AB")
    rho = a @ b / np.sqrt((a @ a) * (b @ b))
    assert trailing.trades["strike"][0] == pytest.approx((rho + 0.05) * 0.09, rel=1e-6)
    assert any("last 20 daily returns realised, plus 0.05" in each for each in trailing.assumptions)


def test_today_gives_an_order_for_each_member_and_the_value_of_the_group():
    plan = scenario(apart(), on("worst-of-put", tenor="3M"))
    found, last = today(plan).summary, run(plan).ledger.drop_duplicates("symbol", keep="last")
    last = last.set_index(last["symbol"].astype(str))
    assert {x["symbol"]: x["target"] for x in found["orders"]} == dict(last["hedge"][["A", "B"]])
    assert found["book"][0]["value"] == pytest.approx(last["option_value"]["A+B"])


def test_a_member_with_no_vols_is_named():
    ticks = apart().query("symbol == 'A' or kind == 'close'")
    with pytest.raises(InputError, match="B has no vol marks"):
        simulate(ticks, on("basket-call"))


def test_a_path_of_a_batch_equals_its_replay():
    market = Market(model={"name": "basket", "days": 30}, rate=0.03)
    stopped = attrs.evolve(on("worst-of-put", "CAB", size=-100), stop_loss=Limit(money=1))
    paths = monte_carlo(scenario(market, Orders(stopped, on("basket-call"))), paths=6, workers=1)
    for path in (1, 5):
        assert paths.pnl.iloc[path, 0] == pytest.approx(paths.replay(path).daily["pnl"].sum())


FAIR = {
    "worst-of-put": "ABC",
    "best-of-call": "AB",
    "basket-call": "ABC",
    "outperformance-call": "AB",
    "correlation-swap": "ABC",
    "covariance-swap": "AB",
    "quanto-call": "A",
    "composite-put": "A",
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", FAIR)
def test_a_fair_product_has_a_mean_of_zero_and_one_at_a_wrong_correlation_has_not(kind):
    is_foreign = len(FAIR[kind]) == 1
    model = {"name": "basket", "members": ["A", "B", "C", "EURUSD"], "vol": [0.2, 0.3, 0.25, 0.3]}
    symbols = {"A": {"currency": "EUR"}, "EURUSD": {"currency": "USD"}} if is_foreign else None
    market = Market(model=model | {"days": 252, "correlation": 0.4}, symbols=symbols, rate=0.03)

    def errors(correlation, paths):
        order = on(
            kind, FAIR[kind], correlation, tenor="21B", currency="USD" if is_foreign else None
        )
        plan = attrs.evolve(scenario(market, order), output=Output(lenses=()))
        pnl = monte_carlo(plan, paths=paths, workers=1).pnl.iloc[:, 0]
        return abs(pnl.mean()) / pnl.sem()

    assert errors(0.4, 60 if is_foreign else 200) < 3
    assert errors(0.9, 20) > 3


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"symbols": "AZ"}, "unknown member 'Z'"),
        ({"symbols": "AA"}, "A is named twice"),
        ({"symbols": "A"}, "takes two or more"),
        ({"correlation": 50}, "write 50% as 0.5"),
        ({"correlation": "RHO"}, "unknown correlation 'RHO'"),
        ({"correlation": "C"}, "not known to be an index"),
        ({"kind": "covariance-swap", "cap": 2}, "has no cap"),
        ({"correlation": "realised"}, "has no value at any close"),
        ({"correlation_premium": 0.05}, "not with one that is given as a number"),
        ({"symbols": "ABC", "correlation": -0.6}, "not positive definite. The least is -0.5"),
        (
            {"symbols": "ABC", "correlation": [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]},
            "matrix of A\\+B\\+C is not positive definite",
        ),
        ({"correlation": [[1, 0.2], [0.3, 1]]}, "must be symmetric"),
        ({"strike": 100}, 'a share such as "100%", not 100'),
        ({"weights": [1, 1]}, "only for a basket"),
        ({"kind": "call"}, "only for a product on several assets"),
        ({"kind": "outperformance-call", "strike": "5%"}, "is a hurdle of 5%"),
        ({"kind": "quanto-call", "symbols": "A"}, "needs the currency that it pays in"),
        ({"kind": "quanto-call", "symbols": "A", "currency": "USD"}, "Add the closes of EURUSD"),
        ({"kind": "quanto-call", "symbols": "B", "currency": "USD"}, "market.symbols.B"),
    ],
)
def test_bad_terms_get_one_clear_message(keys, message):
    with pytest.raises(InputError, match=message):
        simulate(
            random_ticks(5, symbols="ABC"), on(**{"kind": "worst-of-put"} | keys), symbols=FOREIGN
        )

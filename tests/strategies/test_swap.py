"""Swaps against published values, payoffs worked by hand, and the options that replicate them."""

import json
import math

import attrs
import numpy as np
import pandas as pd
import pytest
from helpers import close, daily, frame, random_ticks, scenario, simulate, tick, vol, weekdays
from scipy.special import ndtr

from marketdata import InputError, Market
from marketdata.chains.marks import chain_ticks
from simulator import Size
from simulator.replay.replay import Replay
from simulator.replay.swap_notices import cap_notices
from strategies import Swap, VarianceStrip

CLOSES = np.array([100.0, 101.0, 99.0, 100.0])
SQUARES = np.diff(np.log(CLOSES)) ** 2
DEMETERFI_TIME = 90 / 365
DEMETERFI_DAYS = 64  # weekdays
BUSINESS = {"clock": "business"}  # on which a swap's year is the surface's


def once(ticks, hedger="none", market=None, **keys):
    return simulate(ticks, Swap(roll="never", **keys), [hedger], **(market or {}))


def strike(ticks, **keys):
    return once(ticks, **keys).trades["strike"].iloc[0]


def demeterfi():
    """Spot 100, a rate of 5%, and vols that fall a point for every 5 of strike."""
    marks = [vol("2024-01-02", 0.2 - 0.002 * (k - 100), "90D", k) for k in range(50, 140, 5)]
    return frame(close("2024-01-02", 100), tick("2024-01-02", "rate", 0.05), marks)


@pytest.mark.parametrize(
    ("tenor", "vol_of_vol", "ratio"),
    [("63B", 0.85, 1.030), ("126B", 0.70, 1.041), ("252B", 0.55, 1.050), ("504B", 0.40, 1.053)],
)
def test_variance_over_vol_swap_is_bennetts_figure_35(tenor, vol_of_vol, ratio):
    ticks = daily([100.0], 0.3)
    variance = strike(ticks, tenor=tenor, market=BUSINESS)
    assert variance == pytest.approx(0.3, abs=1e-7)
    for keys in ({}, {"vol_of_vol": vol_of_vol}):
        level = strike(ticks, type="vol-swap", tenor=tenor, market=BUSINESS, **keys)
        assert variance / level == pytest.approx(ratio, abs=5e-4)


def test_strip_has_demeterfis_weights_and_fair_variance():
    strip = VarianceStrip(
        tenor="90D", low="50%", high="135%", step=5, size=Size(notional=1e4 / DEMETERFI_TIME)
    )
    legs = simulate(demeterfi(), strip).trades
    weights = legs.set_index(["type", legs["strike"].round()])["quantity"]
    # As in QuantLib's test of the example, in variance points.
    assert weights["put", 50] == pytest.approx(163.04, abs=0.005)
    assert weights["put", 100] == pytest.approx(20.98, abs=0.005)
    assert weights["call", 135] == pytest.approx(22.27, abs=0.005)
    growth = math.exp(0.05 * DEMETERFI_TIME)
    drift = 2 / DEMETERFI_TIME * (0.05 * DEMETERFI_TIME - (growth - 1))
    variance = drift + growth * (legs["quantity"] @ legs["price"]) / 1e4
    assert variance == pytest.approx(0.04189, abs=1e-5)


@pytest.mark.parametrize("kind", ["variance", "gamma"])
def test_fair_strike_is_the_limit_of_a_finer_and_finer_strip(kind):
    ticks = demeterfi()
    fair, misses = strike(ticks, type=f"{kind}-swap", tenor="90D") ** 2, []
    fair *= DEMETERFI_DAYS / 252 / DEMETERFI_TIME
    for step in (2.0, 1.0, 0.5):
        size = Size(notional=1 / DEMETERFI_TIME)
        strip = VarianceStrip(tenor="90D", low="20%F", step=step, size=size, replicates=kind)
        legs = simulate(ticks, strip).trades
        misses.append(legs["quantity"] @ legs["price"] - fair)
    if kind == "variance":
        assert misses[0] / misses[1] == pytest.approx(4, rel=0.05)
        assert misses[1] / misses[2] == pytest.approx(4, rel=0.05)
    else:  # the swap weighs by S / S0, so its strike also has the forward's mean growth
        assert misses[2] == pytest.approx(-fair * 0.05 * DEMETERFI_TIME / 2, abs=3e-5)


def test_swap_on_the_white_papers_chains_has_its_variance_plus_the_wings(data):
    paper = json.loads((data.parent / "reference-values.json").read_text())["vix_white_paper"]
    expiry = pd.Timestamp("2024-02-02 21:00", tz="UTC")
    for name, (low, high), minutes, rate, expected in zip(
        ("near", "next"),
        ((1370, 2125), (1275, 2200)),  # the outermost strikes that Cboe's rule keeps
        paper["inputs"]["minutes"],
        paper["inputs"]["rates"],
        paper["expected"]["variance"],
        strict=True,
    ):
        rows = np.array(paper["inputs"][name])
        sides = [
            pd.DataFrame(
                {"strike": rows[:, 0], "sign": sign, "bid": rows[:, i], "ask": rows[:, i + 1]}
            )
            for sign, i in ((1, 1), (-1, 3))
        ]
        quotes = pd.concat(sides).assign(
            time=expiry - pd.Timedelta(minutes=minutes),
            symbol="X",
            expiry=expiry.tz_localize(None).normalize(),
            spot=1963.0,
        )
        ticks = chain_ticks(quotes, rate=rate).ticks
        ticks = ticks.assign(kind=ticks["kind"].astype(str).replace("fixing", "close"))
        tape = Market(ticks, rate=rate).load()
        level = once(tape, tenor="2024-02-02").trades["vol"].iloc[0]
        # Cboe's strip stops at the last bids, and a swap's runs on along the smile's wings.
        size = Size(notional=525_600 / minutes)
        strip = simulate(tape, VarianceStrip(tenor="2024-02-02", low="10%F", step=0.2, size=size))
        wings = strip.trades[~strip.trades["strike"].between(low, high)]
        inside = level**2 - wings["quantity"] @ wings["price"]
        assert math.sqrt(inside) == pytest.approx(math.sqrt(expected), abs=5e-4)


@pytest.mark.parametrize(
    ("keys", "variance", "share"),
    [
        ({}, 252 * SQUARES.mean(), 1),
        ({"type": "gamma-swap"}, 252 * (SQUARES * CLOSES[1:] / 100).mean(), 1),
        ({"type": "corridor-swap", "high": "100.5%"}, 252 * SQUARES[[0, 2]].mean(), 2 / 3),
        ({"type": "forward-variance", "start": "1B"}, 252 * SQUARES[1:].mean(), 1),
    ],
)
def test_swaps_settle_at_their_payoff(keys, variance, share):
    results = once(daily(CLOSES), tenor="3B", **keys)
    level = results.trades["strike"].iloc[0]
    expected = share * 100 * (variance - level**2) / (2 * level)
    assert results.table["pnl"].iloc[0] == pytest.approx(expected, rel=1e-9)


def test_vol_swap_pays_realised_less_strike():
    results = once(daily(CLOSES), type="vol-swap", tenor="3B", strike=0.2)
    assert results.trades["exit_price"].iloc[0] == pytest.approx(22.4508 - 20, abs=1e-4)


def test_cap_limits_the_settlement():
    ticks = daily([100.0, 50.0, 100.0])
    for keys, cap in (({}, 2.5), ({"cap": 2}, 2)):
        pnl = once(ticks, tenor="2B", strike=0.2, market=BUSINESS, **keys).table["pnl"].iloc[0]
        assert pnl == pytest.approx(20 * (cap**2 - 1) / 2)


def test_splits_and_dividends_realise_no_variance():
    events = tick("2024-01-03", "split", 2), tick("2024-01-04", "dividend", 5)
    results = once(frame(daily([100.0, 50.0, 45.0, 45.0]), *events), tenor="3B", market=BUSINESS)
    assert results.table["pnl"].iloc[0] == pytest.approx(-20 / 2)


def test_mark_blends_accrued_and_implied_variance():
    results = once(daily(CLOSES, [0.2, 0.2, 0.3, 0.3]), tenor="10B", market=BUSINESS)
    variance = (252 * SQUARES.sum() + 7 * 0.3**2) / 10
    assert results.table["pnl"].iloc[0] == pytest.approx(100 * (variance - 0.04) / 0.4, rel=1e-6)


def test_forward_variance_is_struck_at_the_forward_vol():
    marks = vol("2024-01-02", 0.2, "63B"), vol("2024-01-02", 0.25, "126B")
    keys = {"type": "forward-variance", "start": "63B", "tenor": "126B"}
    level = strike(frame(close("2024-01-02", 100), *marks), market={"clock": "business"}, **keys)
    assert level == pytest.approx(math.sqrt(2 * 0.25**2 - 0.2**2), abs=1e-6)


def test_up_and_down_corridors_add_up_to_the_whole():
    ticks, keys = daily([100.0, 97.0, 98.0, 101.0, 104.0]), {"tenor": "4B", "strike": 0.2}
    whole, up, down = (
        once(ticks, **keys, **more).trades["exit_price"].iloc[0]
        for more in (
            {},
            {"type": "corridor-swap", "low": "99%"},
            {"type": "corridor-swap", "high": "99%"},
        )
    )
    assert up != 0 != down
    assert up + down == pytest.approx(whole)


@pytest.mark.parametrize("kind", ["variance", "gamma"])
def test_hedged_strip_tracks_the_swap_day_by_day(kind):
    model = {"name": "gbm", "vol": 0.3, "implied": 0.2, "days": 252, "seed": 2}
    tape = Market(model=model).load()
    swap = simulate(tape, Swap(type=f"{kind}-swap", tenor="21B")).daily["pnl"]
    strip = simulate(tape, VarianceStrip(tenor="21B", step=0.5, replicates=kind)).daily["pnl"]
    # What is left is the cube of the day's return.
    assert (strip - swap).std() < 0.03 * swap.std()
    assert strip.sum() == pytest.approx(swap.sum(), rel=0.01)


def test_lenses_that_do_not_cover_swaps_say_so():
    results = simulate(random_ticks(50), Swap(), ["none"], **BUSINESS)
    pnl = results.table["pnl"].iloc[0]
    for lens in ("premium", "smile"):
        parts = results.attribution(lens).iloc[0]
        assert parts["not_applicable"] == pytest.approx(pnl)
        assert parts.drop(["not_applicable", "hedge"]).abs().max() < 1e-9
    greeks = results.attribution("greeks").iloc[0]
    assert abs(greeks["residual"]) < 0.02 * abs(greeks["gamma"])


@pytest.mark.parametrize("keys", [{"low": "50%"}, {"high": "90%F"}, {"step": 0.01}, {"step": 80}])
def test_a_strip_that_cannot_be_laid_out_is_refused(keys):
    with pytest.raises(InputError, match="100%"):
        attrs.evolve(VarianceStrip(), **keys)


@pytest.mark.parametrize("atm", [0.2, 0.4])
def test_a_parabolas_strip_has_linear_variance_beyond_two_deviations(atm):
    smile, time = np.poly1d([0.5, -0.2, atm]), 91 / 365
    marks = [vol("2024-01-02", smile(math.log(k / 100)), "3M", f"{k}%F") for k in (90, 100, 110)]
    x = np.linspace(-20, 20, 400_000)
    edge, sign = np.clip(x, -2 * atm * time**0.5, 2 * atm * time**0.5), np.sign(x)
    deviation = np.sqrt(time * smile(edge) * (smile(edge) + 2 * smile.deriv()(edge) * (x - edge)))
    d1 = deviation / 2 - x / deviation
    prices = sign * (np.exp(-x) * ndtr(sign * d1) - ndtr(sign * (d1 - deviation)))
    expected = math.sqrt(2 / time * np.trapezoid(prices, x))
    ticks = frame(close("2024-01-02", 100), marks)
    assert once(ticks, tenor="3M").trades["vol"].iloc[0] == pytest.approx(expected, abs=1e-6)


def test_a_distant_flat_smile_leaves_a_splines_strip_alone():
    ticks = frame(demeterfi(), vol("2024-01-02", 0.2, "2Y"))
    assert strike(ticks, tenor="90D") == strike(demeterfi(), tenor="90D")


def test_a_corridor_on_a_flat_smile_is_struck_at_its_vol_however_old_the_mark():
    ticks = frame(daily([100.0]), [close(day, 101) for day in weekdays(6)[1:]])
    strategy = Swap(type="corridor-swap", low="97%", high="103%", tenor="5B", roll="1B")
    strikes = simulate(ticks, strategy, ["none"], rate=0.05, **BUSINESS).trades["strike"]
    assert strikes.tolist() == pytest.approx([0.2] * 6, abs=1e-4)


def test_a_dividend_earns_a_swap_no_gamma():
    ticks = frame(daily([100.0, 100.0, 98.0]), tick("2024-01-04", "dividend", 2))
    parts = once(ticks).attribution("greeks").iloc[0]
    assert parts[["gamma", "residual"]].tolist() == pytest.approx([0, 0], abs=1e-6)


def alternating(days, variances):
    """Closes whose squared returns are `variances`, with a flat vol of 20%."""
    moves = np.sqrt(variances) * np.resize([1, -1], len(variances))
    spots = 100 * np.exp(np.r_[0, moves].cumsum())
    return frame(*([close(day, s), vol(day, 0.2)] for day, s in zip(days, spots, strict=True)))


@pytest.mark.parametrize("calendar", ["weekdays", "XNYS"])
@pytest.mark.parametrize(
    "keys",
    [{}, {"type": "forward-variance", "start": "1D"}, {"type": "corridor-swap", "low": "50%"}],
)
def test_a_holiday_week_that_realises_its_implied_variance_makes_nothing_on_any_day(calendar, keys):
    days = ["2024-01-12", "2024-01-16", "2024-01-17", "2024-01-18", "2024-01-19"]
    if calendar == "weekdays":
        days.insert(1, "2024-01-15")
    gaps = np.diff(np.array(days, "M8[D]")).astype(float)
    ticks = alternating(days, 0.04 * gaps / 365)
    results = once(ticks, tenor="1W", market={"calendar": calendar}, **keys)
    gaps = gaps["start" in keys :]
    fair = math.sqrt(0.04 * gaps.sum() / 365 * 252 / len(gaps))
    assert results.trades["strike"].iloc[0] == pytest.approx(fair, abs=1e-6)
    assert results.daily["pnl"].abs().max() < 1e-4
    assert abs(results.attribution("greeks")["vega"].iloc[0]) < 1e-4


@pytest.mark.parametrize(
    ("first", "tenor", "closed", "expected"),
    [
        ("2001-09-04", "1M", ["2001-09-11", "2001-09-12", "2001-09-13", "2001-09-14"], 22),
        ("2018-11-30", "1W", ["2018-12-05"], 5),
        ("2018-12-03", "1W", ["2018-12-05"], 4),  # by then it was announced
        ("2018-11-30", "4B", ["2018-12-05"], 4),
    ],
)
def test_n_counts_the_days_that_were_expected_at_the_trade(first, tenor, closed, expected):
    days = pd.bdate_range(first, periods=23 if tenor == "1M" else 6).strftime("%Y-%m-%d")
    days = days.drop(closed)
    ticks = alternating(days, np.full(len(days) - 1, 1e-4))
    results = once(ticks, tenor=tenor, strike=0.2, market={"calendar": "XNYS"})
    variance = 252 / expected * 1e-4 * (len(days) - 1)
    assert results.trades["exit_price"].iloc[0] == pytest.approx(100 * (variance - 0.04) / 0.4)


@pytest.mark.parametrize(
    ("clock", "years", "within"),
    [
        ("business", [1 / 252], 2e-4),
        ("business", [1 / 252] * 5, 2e-4),
        ("business", [1 / 252] * 21, 2e-4),
        ("calendar", np.array([1, 1, 1, 3, 1]) / 365, 3e-4),  # the weekend is one large fixing
        ("calendar", np.array([1, 1, 1, 3, 1] * 4) / 365, 3e-4),
    ],
)
def test_a_vol_swap_is_struck_at_the_mean_of_simulated_realised_vol(clock, years, within):
    squares = np.random.default_rng(0).chisquare(1, (2_000_000 // len(years), len(years)))
    mean = np.sqrt(252 * (0.04 * squares * years).mean(axis=1)).mean()
    keys = {"type": "vol-swap", "tenor": f"{len(years)}B", "market": {"clock": clock}}
    assert strike(daily([100.0]), vol_of_vol=0, **keys) == pytest.approx(mean, abs=within)


def notices_of(ticks, **keys):
    plan = scenario(ticks, Swap(roll="never", tenor="4B", strike=0.2, **keys), ["none"], **BUSINESS)
    replay = Replay(plan, plan.market.load())
    list(replay.play())
    return list(cap_notices(replay.engine, replay.symbols))


def test_the_cap_shows_in_the_mark_on_the_day_it_binds_and_a_notice_says_what_it_saved():
    ticks, short = daily([100.0, 100.0, 90.0, 90.0, 90.0]), Size(units=-1)
    results = once(ticks, tenor="4B", strike=0.2, size=short, market=BUSINESS)
    assert results.book["option_value"].tolist()[2:4] == pytest.approx([-52.5, -52.5])
    assert results.daily["pnl"].iloc[3:].abs().max() < 1e-9
    assert not results.book[["gamma", "vega"]].iloc[2:].any(axis=None)

    saved = 100 * (252 / 4 * math.log(0.9) ** 2 - 0.25) / 0.4
    (notice,) = notices_of(ticks, size=short)
    assert f"first on 2024-01-04 (X). Without the cap, P&L would be {saved:.1f} lower." in notice
    assert "higher" in notices_of(ticks)[0]
    assert notices_of(ticks, cap=math.inf) == []


def wide_chain(expiries):
    """Prices at a flat 30%, quoted 10 wide, so that the wings are 0 bid and 10 offered."""
    strikes, rows = np.r_[1100:2000:100, 2000:3300:25].astype(float), []
    for days in expiries:
        deviation = 0.3 * math.sqrt(days / 365)
        d1 = np.log(2630 / strikes) / deviation + deviation / 2
        for sign in (1, -1):
            price = sign * (2630 * ndtr(sign * d1) - strikes * ndtr(sign * (d1 - deviation)))
            bid, expiry = (
                np.maximum(price - 5, 0),
                pd.Timestamp("2018-02-05") + pd.Timedelta(days, "D"),
            )
            columns = {"strike": strikes, "sign": sign, "bid": bid, "ask": bid + 10}
            rows.append(pd.DataFrame(columns).assign(expiry=expiry))
    quotes = pd.concat(rows).assign(time=pd.Timestamp("2018-02-05"), symbol="X", spot=2630.0)
    return chain_ticks(quotes).ticks


@pytest.mark.parametrize("expiries", [[23], [16, 37], [37], [16]])
def test_wings_with_no_bid_do_not_set_the_level(expiries):
    level = once(wide_chain(expiries), tenor="2018-02-28").trades["vol"].iloc[0]
    # With its wings the strip gives 32.5%. Cboe's rule misses by half a point, on the low side.
    assert level == pytest.approx(0.3, abs=0.006)


def test_a_corridor_weighs_the_weekend_by_its_own_chance_of_counting():
    elapsed, lengths = np.array([1, 2, 3, 6]) / 365, np.array([1, 1, 1, 3, 1]) / 365
    deviations = 0.2 * np.sqrt(elapsed)
    chances = np.r_[1, ndtr(-math.log(0.99) / deviations - deviations / 2)]
    fair = math.sqrt(0.04 * 252 * (chances @ lengths) / chances.sum())
    level = strike(daily([100.0]), type="corridor-swap", low="99%", tenor="1W")
    assert level == pytest.approx(fair, abs=2e-5)

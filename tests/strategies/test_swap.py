"""Swaps against published values, payoffs worked by hand, and the options that replicate them."""

import json
import math

import attrs
import numpy as np
import pandas as pd
import pytest
from helpers import close, daily, frame, random_ticks, simulate, tick, vol, weekdays
from scipy.special import ndtr

from marketdata import InputError, Market
from marketdata.chains.marks import chain_ticks
from simulator import Size
from strategies import Swap, VarianceStrip

CLOSES = np.array([100.0, 101.0, 99.0, 100.0])
SQUARES = np.diff(np.log(CLOSES)) ** 2
DEMETERFI_TIME = 90 / 365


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
    variance = strike(ticks, tenor=tenor)
    assert variance == pytest.approx(0.3, abs=1e-7)
    for keys in ({}, {"vol_of_vol": vol_of_vol}):
        level = strike(ticks, type="vol-swap", tenor=tenor, **keys)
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
        level = once(tape, tenor="2024-02-02").trades["strike"].iloc[0]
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
    assert once(ticks, tenor="2B").table["pnl"].iloc[0] == pytest.approx(20 * (2.5**2 - 1) / 2)
    assert once(ticks, tenor="2B", cap=2).table["pnl"].iloc[0] == pytest.approx(20 * 3 / 2)


def test_splits_and_dividends_realise_no_variance():
    events = tick("2024-01-03", "split", 2), tick("2024-01-04", "dividend", 5)
    results = once(frame(daily([100.0, 50.0, 45.0, 45.0]), *events), tenor="3B")
    assert results.table["pnl"].iloc[0] == pytest.approx(-20 / 2)


def test_mark_blends_accrued_and_implied_variance():
    results = once(daily(CLOSES, [0.2, 0.2, 0.3, 0.3]), tenor="10B")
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
    results = simulate(random_ticks(50), Swap(), ["none"])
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
    assert strike(ticks, tenor="3M") == pytest.approx(expected, abs=1e-6)


def test_a_distant_flat_smile_leaves_a_splines_strip_alone():
    ticks = frame(demeterfi(), vol("2024-01-02", 0.2, "2Y"))
    assert strike(ticks, tenor="90D") == strike(demeterfi(), tenor="90D")


def test_a_corridor_on_a_flat_smile_is_struck_at_its_vol_however_old_the_mark():
    ticks = frame(daily([100.0]), [close(day, 101) for day in weekdays(6)[1:]])
    strategy = Swap(type="corridor-swap", low="97%", high="103%", tenor="5B", roll="1B")
    strikes = simulate(ticks, strategy, ["none"], rate=0.05).trades["strike"]
    assert strikes.tolist() == pytest.approx([0.2] * 6, abs=1e-4)


def test_a_dividend_earns_a_swap_no_gamma():
    ticks = frame(daily([100.0, 100.0, 98.0]), tick("2024-01-04", "dividend", 2))
    parts = once(ticks).attribution("greeks").iloc[0]
    assert parts[["gamma", "residual"]].tolist() == pytest.approx([0, 0], abs=1e-6)

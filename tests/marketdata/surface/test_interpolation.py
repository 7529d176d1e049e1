"""Smiles, term structures and rate curves, read at a close and checked against NumPy and SciPy."""

import math

import numpy as np
import pytest
from helpers import START, close, frame, tick, vol
from scipy import interpolate

from marketdata import Market

QUOTES = {80: 0.31, 90: 0.25, 97: 0.21, 100: 0.2, 108: 0.185, 120: 0.2}  # by percent of forward


def smile(percents=QUOTES, tenor="30D", shift=0.0, date=START):
    return [vol(date, QUOTES[each] + shift, tenor, f"{each}%F") for each in percents]


def history(*ticks, **market):
    return Market(frame(close(START, 100), *ticks), **market).load().history("X")


def read(past, tenor, x):
    """The last close's option at x = ln(K/F)."""
    return past.options(tenor, f"{100 * math.exp(x):.15f}%F").iloc[-1]


def natural_spline(shift=0.0):
    x, vols = np.log(np.array(list(QUOTES)) / 100), np.array(list(QUOTES.values()))
    return interpolate.CubicSpline(x, vols + shift, bc_type="natural")


@pytest.mark.parametrize(
    ("percents", "form"),
    [((90,), "spline"), ((90, 108), "spline"), ((90, 97, 120), "spline"), (QUOTES, "quadratic")],
    ids=["flat", "line", "parabola", "least squares"],
)
def test_few_quotes_give_a_polynomial_in_log_moneyness(percents, form):
    past = history(smile(percents), smile=form)
    knots, vols = np.log(np.array(list(percents)) / 100), [QUOTES[each] for each in percents]
    exact = np.poly1d(np.polyfit(knots, vols, min(len(vols) - 1, 2)))
    for x in (-0.1, 0.0, 0.07):
        found = read(past, "30D", x)[["vol", "slope", "curvature"]].tolist()
        assert found == pytest.approx([exact.deriv(n)(x) for n in range(3)], abs=1e-12)


def test_more_quotes_give_the_natural_cubic_spline():
    past, exact = history(smile()), natural_spline()
    for x in np.linspace(-0.22, 0.18, 11):
        found = read(past, "30D", x)[["vol", "slope", "curvature"]].tolist()
        assert found == pytest.approx([float(exact(x, n)) for n in range(3)], abs=1e-11)


@pytest.mark.parametrize(("edge", "beyond"), [(math.log(0.8), -0.4), (math.log(1.2), 0.4)])
def test_variance_is_linear_beyond_the_outer_quotes(edge, beyond):
    exact = natural_spline()
    variance = exact(edge) ** 2 + 2 * exact(edge) * exact(edge, 1) * beyond
    assert read(history(smile()), "30D", edge + beyond)["vol"] == pytest.approx(variance**0.5)


def test_a_falling_smile_is_floored_at_a_tenth_of_atm():
    assert read(history(smile((90, 100))), "30D", 2.0)["vol"] == pytest.approx(0.02)


def test_every_way_to_name_a_strike_finds_the_same_smile():
    forward = 100 * math.exp(0.03 * 30 / 365)
    names = {80: "80%F", 90: f"{0.9 * forward}%", 97: 0.97 * forward, 100: "ATM"}
    quotes = [vol(START, each, "30D", names.get(key, f"{key}%F")) for key, each in QUOTES.items()]
    past = history(quotes, rate=0.05, yield_=0.02)
    for x in (-0.15, -0.05, 0.1):
        assert read(past, "30D", x)["vol"] == pytest.approx(natural_spline()(x), abs=1e-12)


def test_20_at_30_days_and_30_at_90_mark_60_days_at_27_839():
    past = history(vol(START, 0.2, "30B"), vol(START, 0.3, "90B"), clock="business")
    assert past.vols("60B").iloc[0] == pytest.approx(0.27839, abs=5e-6)


def test_total_variance_is_linear_in_time_at_fixed_moneyness():
    past = history(smile(), smile(tenor="91D", shift=0.04))

    def exact(x):
        totals = [30 * natural_spline()(x) ** 2, 91 * natural_spline(0.04)(x) ** 2]
        return math.sqrt(np.interp(49, [30, 91], totals) / 49)

    for x in (-0.15, 0.02, 0.1):
        low, middle, high = (exact(x + step) for step in (-1e-4, 0, 1e-4))
        found = read(past, "49D", x)
        assert found["vol"] == pytest.approx(middle, abs=1e-12)
        assert found["slope"] == pytest.approx((high - low) / 2e-4, abs=1e-6)
        assert found["curvature"] == pytest.approx((high - 2 * middle + low) / 1e-8, abs=1e-5)


@pytest.mark.parametrize(
    ("days", "short_end", "scale"),
    [
        (7, "delta", (30 / 7) ** 0.5),
        (7, "flat", 1),
        (91, "delta", (30 / 91) ** 0.5),
        (91, "flat", (30 / 91) ** 0.5),
    ],
)
def test_outside_the_tenors_the_nearest_smile_is_rescaled(days, short_end, scale):
    found, exact = read(history(smile(), short_end=short_end), f"{days}D", -0.05), natural_spline()
    assert found[["vol", "slope", "curvature"]].tolist() == pytest.approx(
        [exact(-0.05 * scale, n) * scale**n for n in range(3)], abs=1e-11
    )


@pytest.mark.parametrize(("sticky", "x"), [("strike", math.log(0.9)), ("moneyness", 0.0)])
def test_between_marks_a_strike_or_a_moneyness_keeps_its_vol(sticky, x):
    past = history(smile(), close("2024-01-03", 90), sticky=sticky)
    assert past.vols("2024-02-01", 90).iloc[-1] == pytest.approx(natural_spline()(x), abs=1e-12)


def test_a_day_between_marks_reads_the_earlier_one():
    ticks = vol("2024-01-01", 0.2), close("2024-01-03", 100), vol("2024-01-05", 0.4)
    assert history(*ticks).vols()["2024-01-03"] == 0.2


def test_calendar_arbitrage_names_both_tenors_and_gives_no_nan():
    tape = Market(frame(close(START, 100), vol(START, 0.5, "3M"), vol(START, 0.2, "6M"))).load()
    stream = tape.prepare().stream(["X"])
    assert any("calendar arbitrage" in each and "3M to 6M" in each for each in stream.notices())
    assert 0.2 < tape.history("X").vols("4M").iloc[0] < 0.5


def zero_rate(past, days):
    return -math.log(past.options(f"{days}D")["discount"].iloc[-1]) * 365 / days


def rate(value, tenor="", date=START, symbol="X"):
    return tick(date, "rate", value, tenor, symbol=symbol)


@pytest.mark.parametrize("days", [1, 7, 28, 49, 91, 182, 364, 728])
def test_rate_times_time_is_linear_between_tenors_and_the_rate_flat_outside(days):
    past = history(rate(0.05, "4W"), rate(-0.01, "13W"), rate(0.03, "52W"))
    tenors, within = np.array([28, 91, 364]), np.clip(days, 28, 364)
    exact = np.interp(within, tenors, tenors * [0.05, -0.01, 0.03]) / within
    assert zero_rate(past, days) == pytest.approx(exact, abs=1e-12)


def test_a_rate_replaces_only_its_own_tenor_and_all_tenors_count_from_today():
    later = "2024-01-16"
    past = history(rate(0.01, "4W"), rate(0.03, "52W"), rate(0.02, "4W", later), close(later, 100))
    assert [zero_rate(past, 28), zero_rate(past, 364)] == pytest.approx([0.02, 0.03], abs=1e-12)


def test_a_rate_to_a_date_that_has_passed_gives_way_to_the_rest_of_its_curve():
    alone = rate(0.01, "2024-01-10"), close("2024-02-06", 100)
    assert zero_rate(history(*alone), 7) == pytest.approx(0.01)
    assert zero_rate(history(*alone, rate(0.05, "2024-06-21")), 7) == pytest.approx(0.05)


def test_a_rate_with_no_symbol_serves_the_symbols_that_have_none():
    ticks = frame(
        close(START, 100), close(START, 50, symbol="Y"), rate(0.05), rate(0.01, symbol="")
    )
    tape = Market(ticks, rate=0.2).load()
    assert [zero_rate(tape.history(each), 28) for each in "XY"] == pytest.approx([0.05, 0.01])


def test_the_forward_grows_at_the_rate_less_the_yield_on_act_365_whatever_the_clock():
    past = history(rate(0.05), tick(START, "yield", 0.02), clock="business")
    option = past.options("13W").iloc[0]
    assert option["forward"] == pytest.approx(100 * math.exp(0.03 * 91 / 365), abs=1e-12)
    assert option["time"] == pytest.approx(65 / 252, abs=1e-12)

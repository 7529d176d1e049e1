import numpy as np
import pytest
import QuantLib as ql

from marketdata import InputError, american_greeks, american_price, black_scholes

TODAY = ql.Date(2, 1, 2024)


def quantlib(sign, spot, days, vol, rate, yield_, engine):
    ql.Settings.instance().evaluationDate, count = TODAY, ql.Actual365Fixed()
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(spot)),
        *(ql.YieldTermStructureHandle(ql.FlatForward(TODAY, x, count)) for x in (yield_, rate)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(TODAY, ql.NullCalendar(), vol, count)),
    )
    payoff = ql.PlainVanillaPayoff(int(sign), 100.0)
    option = ql.VanillaOption(payoff, ql.AmericanExercise(TODAY, TODAY + int(days)))
    option.setPricingEngine(engine(process))
    return option.NPV()


def precise(process):
    return ql.QdFpAmericanEngine(process, ql.QdFpAmericanEngine.highPrecisionScheme())


def random_terms(count, days):
    random = np.random.default_rng(1)
    for i in range(count):
        rate, vol = random.uniform(0.001, 0.1), 0.07 * 13 ** random.random()
        yield_ = (rate, 0.0, random.uniform(-0.02, 0.1))[i % 3]
        spot = 100 * np.exp(random.uniform(-0.3, 0.3))
        yield (-1) ** i, spot, random.choice(days), vol, rate, yield_


def test_prices_are_within_1e_5_of_spot_of_quantlibs_precise_engine():
    for sign, spot, days, *market in random_terms(120, [1, 7, 30, 91, 365, 1095]):
        expected = quantlib(sign, spot, days, *market, precise)
        price = american_price(sign, spot, 100, days / 365, *market)
        assert price == pytest.approx(expected, abs=3e-6 * spot)


def test_the_grid_agrees_with_it_where_the_dividend_is_next_to_nothing():
    misses = []
    for sign, spot, days, *market in random_terms(240, [7, 30, 91, 365, 730, 1095]):
        time = days / 365
        price = american_price(sign, spot, 100, time, *market, [(0.4 * time, 1e-9)])
        misses.append(abs(price - american_price(sign, spot, 100, time, *market)) / spot)
    assert max(misses) < 1e-5


@pytest.mark.parametrize(("rate", "premium"), [(0.05, 0.1069527), (0.075, 0.3671112)])
def test_premiums_of_andersen_lake_and_offengenden(rate, premium):
    terms = -1, 100, 100, 1, 0.25, rate, 0.05
    assert american_price(*terms) - black_scholes(*terms).value == pytest.approx(premium, abs=1e-4)


@pytest.mark.parametrize(
    ("terms", "dividend", "expected"),
    [
        ((1, 80, 82, 1 / 3, 0.3, 0.06), (0.25, 4), 4.3860),  # Roll, Geske and Whaley, in Haug
        ((1, 100, 100, 1, 0.3, 0.06), (0.5, 7), 11.19708),  # from a fine implicit grid
        ((-1, 100, 100, 1, 0.3, 0.06), (0.5, 7), 12.45148),
    ],
)
def test_published_prices_with_a_cash_dividend(terms, dividend, expected):
    assert american_price(*terms, dividends=[dividend]) == pytest.approx(expected, abs=5e-4)


@pytest.mark.parametrize("wait", [1 / 365, 0.1, 0.49])
def test_a_call_with_one_dividend_is_the_better_of_exercise_and_a_european_call(wait):
    z = np.linspace(-7, 7, 4001)
    stock = (112 - 3 * np.exp(-0.03 * wait)) * np.exp((0.03 - 0.02) * wait + 0.2 * wait**0.5 * z)
    held = [black_scholes(1, each, 100, 0.5 - wait, 0.2, 0.03, 0).value for each in stock]
    weights = np.exp(-z * z / 2)
    expected = np.exp(-0.03 * wait) * np.average(np.maximum(held, stock + 3 - 100), weights=weights)
    price = american_price(1, 112, 100, 0.5, 0.2, 0.03, dividends=[(wait, 3)])
    assert price == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("sign", "spot", "rate", "yield_"), [(-1, 85, -0.005, -0.03), (1, 115, -0.02, 0)]
)
def test_negative_rates_agree_with_a_tree(sign, spot, rate, yield_):
    expected = quantlib(
        sign, spot, 365, 0.15, rate, yield_, lambda x: ql.BinomialVanillaEngine(x, "lr", 3001)
    )
    assert expected > black_scholes(sign, spot, 100, 1, 0.15, rate, yield_).value + 0.05
    assert american_price(sign, spot, 100, 1, 0.15, rate, yield_) == pytest.approx(
        expected, abs=1e-3
    )


@pytest.mark.parametrize(
    ("sign", "spot", "yield_", "dividends", "h", "tolerance"),
    [
        (-1, 77, 0.0, [], 0.1, 0.02),  # near the boundary, where theta's parts nearly cancel
        (-1, 100, 0.0, [], 0.1, 0.002),
        (1, 120, 0.08, [], 0.1, 0.002),
        (-1, 85, 0.0, [(0.3, 1.5)], 2.0, 0.05),
        (1, 115, 0.0, [(0.8, 4.0)], 2.0, 0.05),
    ],
)
def test_greeks_are_finite_differences(sign, spot, yield_, dividends, h, tolerance):
    def f(move=0.0, shift=0.0, wait=0.0):
        sooner = [(time - wait, amount) for time, amount in dividends]
        return american_price(sign, spot + move, 100, 1 - wait, 0.25 + shift, 0.05, yield_, sooner)

    k = h / 100
    expected = (
        f(),
        (f(h) - f(-h)) / (2 * h),
        (f(h) + f(-h) - 2 * f()) / h**2,
        (f(0, k) - f(0, -k)) / (2 * k),
        (f(wait=k) - f(wait=-k)) / (2 * k),
        (f(h, k) - f(h, -k) - f(-h, k) + f(-h, -k)) / (4 * h * k),
        (f(0, k) + f(0, -k) - 2 * f()) / k**2,
    )
    greeks = american_greeks(sign, spot, 100, 1, 0.25, 0.05, yield_, dividends)
    assert greeks[:-1] == pytest.approx(expected[:-1], rel=tolerance)
    assert greeks.volga == pytest.approx(expected[-1], rel=0.3 if dividends else tolerance)


def test_once_exercised_and_at_expiry_it_is_its_payoff():
    assert american_greeks(-1, 60, 100, 1, 0.2, 0.05) == (40, -1, 0, 0, 0, 0, 0)
    assert american_greeks(1, 130, 100, 0.1, 0.2, 0.05, 0, [(0, 2)]) == (30, 1, 0, 0, 0, 0, 0)
    assert american_greeks(-1, 90, 100, 0, 0.2, 0.05)[:4] == pytest.approx((10, -1, 0, 0))


def test_a_call_without_dividends_is_european():
    terms = 1, 120, 100, 1, 0.2, 0.05, 0
    assert american_greeks(*terms) == pytest.approx(black_scholes(*terms), rel=1e-12)


@pytest.mark.parametrize("vol", [1e-4, 0.01, 1.0, 4.0])
@pytest.mark.parametrize("dividends", [[], [(1e-6, 1.0)]])
def test_extreme_terms_stay_within_their_bounds(vol, dividends):
    for sign in (1, -1):
        for spot in (2, 99, 100, 1e4):
            for time, rate, yield_ in ((1e-5, 0.05, 0.05), (5, 1e-8, 0.3), (5, 0.3, -0.05)):
                terms = sign, spot, 100, time, vol, rate, yield_
                greeks, ceiling = american_greeks(*terms, dividends), spot if sign > 0 else 100
                assert np.isfinite(greeks).all(), terms
                assert sign * (spot - 100) - 1e-9 <= greeks.value <= ceiling * 1.29, terms


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ((0, 100, 100, 1, 0.2, 0), "sign"),
        ((1, 100, 100, 1, -0.2, 0), "positive"),
        ((1, 100, 100, 1, 0.2, 0, 0, [(0.5, 120)]), "as much as spot"),
    ],
)
def test_bad_terms_are_refused(terms, words):
    with pytest.raises(InputError, match=words):
        american_price(*terms)

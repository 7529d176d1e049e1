"""The models' marks, held to the errors that the manual states."""

import math

import numpy as np
import pytest
import QuantLib as ql
from scipy import integrate, stats

from marketdata import InputError, Market
from marketdata.synthetic.smiles import STRIKES
from marketdata.synthetic.ticks import Simulation

TODAY, POINT = ql.Date(2, 1, 2024), 0.01
DELTAS = stats.norm.ppf([0.95, 0.75, 0.5, 0.25, 0.05])


def simulation(name, **keys):
    return Simulation(Market(model={"name": name} | keys))


def strikes_of(vols, days):
    """Those of `STRIKES`, on a forward of 1."""
    deviation = vols * math.sqrt(days / 252)
    return np.exp(deviation * (deviation / 2 - DELTAS) * (DELTAS != 0))


def black(strike, vol, days):
    """The option that is out of the money, and its vega."""
    root = math.sqrt(days / 252)
    d1, sign = -np.log(strike) / (vol * root) + vol * root / 2, np.where(strike < 1, -1, 1)
    value = sign * (stats.norm.cdf(sign * d1) - strike * stats.norm.cdf(sign * (d1 - vol * root)))
    return value, stats.norm.pdf(d1) * root


def payoffs(ends, strikes):
    return np.maximum(np.where(strikes < 1, -1, 1) * (ends[:, None] - strikes), 0)


def assert_priced(values, errors, vols, days, points):
    """`values` have standard `errors`, and agree with `vols` within so many vol points."""
    marked, vega = black(strikes_of(vols, days), vols, days)
    assert (np.abs(values - marked) <= 3 * errors + np.multiply(points, POINT) * vega).all()


def quantlib_option(strike, days, engine):
    """Every day is a trading day on `curve`."""
    payoff = ql.PlainVanillaPayoff(ql.Option.Put if strike < 1 else ql.Option.Call, float(strike))
    option = ql.VanillaOption(payoff, ql.EuropeanExercise(TODAY + days))
    option.setPricingEngine(engine)
    return option.NPV()


@pytest.fixture
def curve():
    ql.Settings.instance().evaluationDate = TODAY
    return ql.YieldTermStructureHandle(
        ql.FlatForward(TODAY, 0.0, ql.Business252(ql.NullCalendar()))
    )


def heston_engine(curve, vol):
    spot = ql.QuoteHandle(ql.SimpleQuote(1.0))
    process = ql.HestonProcess(curve, curve, spot, vol**2, 2.0, 0.04, 0.4, -0.7)
    return ql.AnalyticHestonEngine(ql.HestonModel(process), 1e-10, 100_000)


def test_hestons_quotes_are_quantlibs_in_every_state_of_a_path(curve):
    paths = simulation("heston").draw(3, 1)
    states, quoted = paths.rows[:, 0, 0] / 1000, paths.quoted(25)[0, 0].reshape(-1, 5, 5)
    for instant in np.argsort(states)[[12, 60, 126, 200, -1]]:
        engine = heston_engine(curve, states[instant])
        for days, vols in zip((5, 21, 63, 126, 252), quoted[instant], strict=True):
            values = [quantlib_option(each, days, engine) for each in strikes_of(vols, days)]
            assert_priced(np.array(values), 0.0, vols, days, 0.01)


@pytest.mark.parametrize("days", [1, 3, 10, 42, 90, 180])
def test_heston_between_its_quotes_is_within_the_stated_error(curve, days):
    history = Market(model={"name": "heston", "days": 1}).load().history("X")
    for strike in ("5DP", "10DP", "35DP", "ATM", "35DC", "10DC", "5DC"):
        mark = history.options(f"{days}B", strike).iloc[0]
        value, vega = black(mark["strike"] / 100, mark["vol"], days)
        own = quantlib_option(mark["strike"] / 100, days, heston_engine(curve, 0.2))
        assert abs(value - own) / vega < (0.3 if days > 5 else 1.0) * POINT


@pytest.mark.parametrize("beta", [0.5, 1.0])
def test_sabr_is_marked_by_hagans_formula_in_every_state(beta):
    paths = simulation("sabr", beta=beta, tenors="126B").draw(1, 1)
    for instant in (0, 100, 252):
        vols, level = paths.quoted(5)[0, 0, instant], paths.rows[instant, 0, 0] / 1000
        hagan = [
            ql.sabrVolatility(k, 1.0, 0.5, level, beta, 0.6, -0.5) for k in strikes_of(vols, 126)
        ]
        assert vols == pytest.approx(hagan, abs=0.01 * POINT)


def test_sabr_gives_notice_where_hagans_formula_is_poor():
    assert not simulation("sabr").sampler.notices
    assert "beyond about 0.5 years" in simulation("sabr", vol_of_vol=1.0).sampler.notices[0]


def test_local_vol_opens_on_the_smile_that_was_asked_for():
    keys = {"skew": -0.3, "convexity": 0.4, "tenors": "1B", "days": 1}
    vols = simulation("local-vol", **keys).draw(0, 1).quoted(5)[0, 0, 0]
    x = np.log(strikes_of(vols, 1))
    assert vols == pytest.approx(0.2 - 0.3 * x + 0.4 * x * x / 0.4, abs=0.01 * POINT)


def test_local_vol_has_the_prices_of_dupires_equation_wherever_spot_goes():
    paths = simulation("local-vol", tenors="63B").draw(2, 1)
    for instant in (0, 252):
        strikes, vols = np.linspace(0.02, 2.0, 991), paths.quoted(5)[0, 0, instant]
        x = np.log(strikes[1:-1] * paths.spots[0, 0, instant] / 100)
        ratio = (1 - 2 * x) ** 2 + 0.15 * (x / 0.2) ** 2
        local = 0.2 * 5 ** np.tanh(np.log(ratio) / math.log(5))
        calls, steps = np.maximum(1 - strikes, 0), 30_000
        spread = np.minimum((local * strikes[1:-1] / 0.002) ** 2 * 0.25 / steps / 2, 0.5)
        for _ in range(steps):
            calls[1:-1] += spread * np.diff(calls, 2)
        quoted = strikes_of(vols, 63)
        values = np.interp(quoted, strikes, calls) - np.maximum(1 - quoted, 0)
        assert_priced(values, 0.0, vols, 63, 0.02)


def test_rough_bergomis_marks_are_the_prices_of_an_exact_cholesky_scheme():
    days, count, hurst, eta, rho = 21, 200_000, 0.1, 1.9, -0.9
    times, power = np.arange(1, days) / 252, hurst - 0.5

    def covariance(s, t):
        rule = {"weight": "alg", "wvar": (0, power)}
        low, high = min(s, t), max(s, t)
        if s == t:
            return s ** (2 * hurst)
        return 2 * hurst * integrate.quad(lambda u: (high - u) ** power, 0, low, **rule)[0]

    swept = np.maximum(times[:, None] - np.arange(days + 1) / 252, 0) ** (power + 1)
    on_shocks = -np.diff(swept) * math.sqrt(2 * hurst * 252) / (power + 1)
    rest = np.array([[covariance(s, t) for s in times] for t in times]) - on_shocks @ on_shocks.T
    shocks, others, free = np.random.default_rng(1).standard_normal((3, count, days))
    rough = shocks @ on_shocks.T + others[:, 1:] @ np.linalg.cholesky(rest).T
    logs = np.c_[np.zeros(count), eta * rough - eta**2 * times ** (2 * hurst) / 2]
    step = 0.2 * np.exp(logs / 2) / math.sqrt(252)
    ends = np.exp((step * (rho * shocks + math.sqrt(1 - rho**2) * free - step / 2)).sum(axis=1))

    vols = simulation("rough-bergomi", days=1).draw(0, 1).quoted(25)[0, 0, 0, 5:10]
    paid = payoffs(ends, strikes_of(vols, days))
    assert_priced(paid.mean(axis=0), paid.std(axis=0) / math.sqrt(count), vols, days, 0.1)


@pytest.mark.parametrize(
    ("name", "keys", "points"),
    [
        ("rough-bergomi", {}, [0.5, 0.2, 0.2, 0.2, 0.5]),
        ("sabr", {"beta": 0.5}, 0.02),
        ("local-vol", {}, 0.02),
    ],
)
def test_options_bought_later_are_fair_whether_vol_is_then_low_or_high(name, keys, points):
    model, batches = simulation(name, days=42, **keys), []
    for first in range(0, 120_000, 1000):
        paths = model.draw(first, 1000)
        later = paths._replace(spots=paths.spots[:, :, :1], rows=paths.rows[21:22])
        vols = later.quoted(5 * len(STRIKES))[:, 0, 0, 5:10]
        strikes = strikes_of(vols, 21)
        paid = payoffs(paths.spots[:, 0, 42] / paths.spots[:, 0, 21], strikes)
        value, vega = black(strikes, vols, 21)
        batches.append(np.c_[vols[:, 2], (paid - value) / vega])
    found = np.concatenate(batches)
    for misses in np.array_split(found[found[:, 0].argsort(), 1:], 3):
        error = misses.std(axis=0) / math.sqrt(len(misses))
        assert (np.abs(misses.mean(axis=0)) < 3 * error + np.multiply(points, POINT)).all()


def test_a_model_with_no_smile_at_its_opening_vol_is_refused():
    with pytest.raises(InputError, match="too extreme"):
        simulation("sabr", vol_of_vol=5, correlation=0.5)


def test_rough_bergomis_smile_for_one_step_is_flat_at_its_spot_vol():
    vols = simulation("rough-bergomi", tenors="1B", days=1).draw(0, 1).quoted(5)[0, 0, 0]
    assert vols == pytest.approx(0.2, abs=0.02 * POINT)


def test_a_steep_local_vol_has_a_smile_at_every_level():
    paths = simulation("local-vol", skew=-0.68, convexity=0.5, tenors="252B").draw(0, 1)
    assert 0.04 < paths.vols.min() < paths.vols.max() < 1.0  # the range of its local vol

import json

import numpy as np
import pytest
import QuantLib as ql
from helpers import close, frame, simulate, straddle, tick, vol
from helpers.chains import black_price

from marketdata import InputError, Market
from marketdata.conventions.fx import describe, usual_quoting

DAY = "2025-01-02"  # 1Y is 365 days on
CONVENTIONS = {
    "Spot": {"delta": "spot", "premium_adjusted": False},
    "PaSpot": {"delta": "spot", "premium_adjusted": True},
    "Fwd": {"delta": "forward", "premium_adjusted": False},
    "PaFwd": {"delta": "forward", "premium_adjusted": True},
}


def ticks(symbol, spot, rate, yield_, quotes, tenor="1Y"):
    return frame(
        close(DAY, spot, symbol=symbol),
        tick(DAY, "rate", rate, symbol=symbol),
        tick(DAY, "yield", yield_, symbol=symbol),
        [vol(DAY, value, tenor, strike, symbol=symbol) for strike, value in quotes.items()],
    )


def reader(symbol, *quoted, tenor="1Y", **market):
    """Gives the option at a strike."""
    history = Market(ticks(symbol, *quoted, tenor), **market).load().history(symbol)
    return lambda strike: history.options(tenor, strike).iloc[0]


def calculator(sign, convention, option, spot, yield_, level):
    """QuantLib's, for the expiry of `option`."""
    kind, time = getattr(ql.DeltaVolQuote, convention), option["time"]
    deviation = level * np.sqrt(time)
    return ql.BlackDeltaCalculator(
        sign, kind, spot, option["discount"], np.exp(-yield_ * time), deviation
    )


def test_strikes_match_the_reference_table(data):
    table = json.loads((data.parent / "reference-values.json").read_text())["fx_delta_strike"]
    for sign, convention, spot, home, abroad, level, _, delta, strike in table["rows"]:
        rates = -np.log([home, abroad])
        at = reader("X", spot, *rates, {"ATM": level}, **CONVENTIONS[convention])
        name = f"{abs(delta) * 100:g}D{'C' if sign > 0 else 'P'}"
        assert at(name)["strike"] == pytest.approx(strike, rel=1e-8)


@pytest.mark.parametrize(("convention", "strike"), [("Spot", 97.47), ("PaSpot", 97.22)])
def test_castagnas_25_delta_put(convention, strike):
    """FX Options and Smile Risk (2009), as QuantLib's tests of `BlackDeltaCalculator` cite it."""
    rates = -np.log([0.99482, 0.98508])
    at = reader("X", 103.0, *rates, {"ATM": 0.07247845}, **CONVENTIONS[convention])
    assert at("25DP")["strike"] == pytest.approx(strike, abs=0.01)


@pytest.mark.parametrize(
    ("convention", "delta"),
    [("Spot", 33.15), ("Fwd", 34.16), ("PaSpot", 31.05), ("PaFwd", 32.00)],
)
def test_wystups_call_has_its_four_deltas(convention, delta):
    at = reader("EURUSD", 1.2, 0.025, 0.03, {"ATM": 0.1}, **CONVENTIONS[convention])
    assert at(f"{delta}DC")["strike"] == pytest.approx(1.25, abs=2e-5)


def test_clarks_one_year_eurusd_by_the_usual_conventions():
    """Inputs from Clark's tables 3.3 and 3.4; outputs as FinancePy gives them."""
    at = reader("EURUSD", 1.3465, 0.0294, 0.0346, {"ATM": 0.1825, "25RR": -0.006, "25BF": 0.0095})
    assert at("ATM")["strike"] == pytest.approx(1.339516, abs=2e-6)
    assert list(at("DN")[["strike", "vol"]]) == pytest.approx([1.36201, 0.1825], abs=2e-6)
    strangle = sum(
        black_price(sign, 1.339516, strike, 1, at(strike)["vol"], 0.0294)
        for sign, strike in ((1, 1.544922), (-1, 1.205034))
    )
    assert strangle == pytest.approx(0.078634, abs=2e-6)
    assert list(at("25DC")[["strike", "vol"]]) == pytest.approx([1.541, 0.1889], abs=2e-4)
    assert list(at("25DP")[["strike", "vol"]]) == pytest.approx([1.2034, 0.1949], abs=2e-4)


STEEP = {"ATM": 0.16, "25RR": -0.05, "25BF": 0.005, "10RR": -0.1, "10BF": 0.04}


@pytest.mark.parametrize("convention", CONVENTIONS)
def test_a_steep_smile_prices_both_market_strangles_and_keeps_its_risk_reversals(convention):
    at = reader("USDJPY", 90.0, 0.01, 0.03, STEEP, **CONVENTIONS[convention])
    atm = at("ATM")
    for delta in (25, 10):
        level, miss = 0.16 + STEEP[f"{delta}BF"], 0.0
        for sign in (1, -1):
            strike = calculator(sign, convention, atm, 90.0, 0.03, level).strikeFromDelta(
                sign * delta / 100
            )
            prices = black_price(sign, atm["forward"], strike, 1, np.r_[level, at(strike)["vol"]])
            miss += prices[0] - prices[1]
        assert miss == pytest.approx(0, abs=1e-7)
        call, put = at(f"{delta}DC")["vol"], at(f"{delta}DP")["vol"]
        assert call - put == pytest.approx(STEEP[f"{delta}RR"], abs=1e-10)
    assert abs((at("25DC")["vol"] + at("25DP")["vol"]) / 2 - 0.165) > 0.001


def test_a_smile_strangle_is_read_as_it_stands():
    at = reader("USDJPY", 90.0, 0.01, 0.03, STEEP, strangle="smile")
    assert [at("25DC")["vol"], at("25DP")["vol"]] == pytest.approx([0.14, 0.19])


def test_market_strangles_that_no_smile_prices_are_read_as_smile_strangles_and_said():
    quotes = {"ATM": 0.16, "25RR": -0.08, "25BF": 0.002, "10RR": -0.16, "10BF": 0.03}
    results = simulate(
        ticks("USDJPY", 90.0, 0.01, 0.03, quotes), straddle("1Y", "25DC", symbol="USDJPY")
    )
    assert results.trades["vol"][0] == pytest.approx(0.122)
    assert "no smile prices as market strangles" in " ".join(results.notices)


def test_calls_and_puts_of_a_delta_displace_its_risk_reversal_and_butterfly():
    quotes = {"ATM": 0.1, "25DC": 0.0951, "25DP": 0.115, "25RR": -0.02, "25BF": 0.005}
    assert reader("EURUSD", 1.1, 0.0, 0.0, quotes)("25DC")["vol"] == pytest.approx(0.0951)


@pytest.mark.parametrize(
    ("symbol", "tenor", "convention"),
    [
        ("EURUSD", "1Y", "Spot"),
        ("EURUSD", "2Y", "Fwd"),
        ("USDJPY", "3M", "PaSpot"),
        ("USDJPY", "18M", "PaFwd"),
        ("EURGBP", "1M", "PaSpot"),
        ("AUDUSD", "1M", "Spot"),
        ("USDTRY", "1M", "PaFwd"),
    ],
)
def test_each_pair_is_quoted_its_usual_way(symbol, tenor, convention):
    at = reader(symbol, 2.0, 0.01, 0.06, {"ATM": 0.12, "25DC": 0.11, "25DP": 0.14}, tenor=tenor)
    put, neutral = at("25DP"), at("DN")
    assert (put["vol"], neutral["vol"]) == pytest.approx((0.14, 0.12))
    delta = calculator(-1, convention, put, 2.0, 0.06, 0.14).deltaFromStrike(put["strike"])
    assert delta == pytest.approx(-0.25)
    theirs = calculator(1, convention, put, 2.0, 0.06, 0.12)
    assert neutral["strike"] == pytest.approx(theirs.atmStrike(ql.DeltaVolQuote.AtmDeltaNeutral))


@pytest.mark.parametrize(("symbol", "market"), [("USDBRL", {}), ("EURUSD", {"atm": "forward"})])
def test_atm_vols_can_be_at_the_forward(symbol, market):
    at = reader(symbol, 5.0, 0.1, 0.04, {"ATM": 0.2, "25DC": 0.24, "25DP": 0.18}, **market)
    assert at("ATM")["vol"] == pytest.approx(0.2)


def test_pairs_are_known_by_their_common_spellings_and_nothing_else_is():
    spellings = ["USD/JPY", "usdjpy", "USDJPY Curncy", "USDJPY=X"]
    assert {describe(usual_quoting(each)) for each in spellings} == {
        "spot delta (forward beyond one year), premium-adjusted; ATM vols are delta-neutral; "
        "butterflies are market strangles"
    }
    assert not any(usual_quoting(each) for each in ("SPX", "GOOGLE", "USDJPY1M"))


def test_a_delta_neutral_straddle_on_a_skew_has_no_delta():
    quotes = {"90%F": 0.29, "DN": 0.25, "115%F": 0.22}
    trades = simulate(ticks("X", 100, 0.0, 0.0, quotes), straddle("1Y", "DN")).trades
    assert trades["delta"].sum() == pytest.approx(0, abs=1e-12)
    assert trades["strike"][0] == pytest.approx(100 * np.exp(0.25**2 / 2))


def test_an_atm_order_stays_at_the_forward_and_the_conventions_are_printed():
    results = simulate(
        ticks("EURUSD", 1.1, 0.04, 0.02, {"ATM": 0.1}), straddle("1Y", symbol="EURUSD")
    )
    assert results.trades["strike"][0] == pytest.approx(1.1 * np.exp(0.02))
    assert any(line.startswith("EURUSD: spot delta") for line in results.assumptions)


@pytest.mark.parametrize(
    ("quotes", "message"),
    [
        ({"ATM": 0.8, "60DC": 0.8}, "no strike has one of the deltas"),
        ({"ATM": 0.1, "25RR": 0.01}, "needs the butterfly"),
    ],
)
def test_quotes_that_give_no_smile_are_refused(quotes, message):
    with pytest.raises(InputError, match=f"DataFrame row .*{message}"):
        reader("USDJPY", 90.0, 0.0, 0.0, quotes)

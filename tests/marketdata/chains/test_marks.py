import numpy as np
import pandas as pd
import pytest
from helpers.chains import STRIKES, black_price, chain, skewed

from marketdata import Calendar, InputError, Market
from marketdata.chains.marks import chain_ticks

TWIN = "in the money, so used for the forward alone"


def of_kind(result, kind):
    return result.ticks[result.ticks["kind"] == kind]


def vols(result):
    rows = of_kind(result, "vol")
    return rows.set_index(rows["strike"].astype(float))


def requote(quotes, strike, sign, bid, ask):
    quotes.loc[(quotes["strike"] == strike) & (quotes["sign"] == sign), ["bid", "ask"]] = bid, ask
    return quotes


def test_parity_finds_the_forward_without_being_told_the_yield():
    result = chain_ticks(chain(rate=0.05, yield_=0.02), rate=0.05)
    assert of_kind(result, "forward")["value"].item() == pytest.approx(
        100 * np.exp(0.03 * 91 / 365)
    )
    assert of_kind(result, "rate")["value"].item() == 0.05
    assert of_kind(result, "close")["value"].item() == 100


def test_one_stale_pair_does_not_move_the_forward():
    result = chain_ticks(requote(chain(), 100, 1, 3.0, 3.01))
    assert result.fits["forward"].item() == pytest.approx(100)


def test_bids_and_asks_become_vols():
    marks = vols(chain_ticks(chain(rate=0.05, yield_=0.05), rate=0.05))
    assert marks["bid"].to_numpy() == pytest.approx(skewed(np.log(STRIKES / 100)) - 0.005)
    assert marks["ask"].to_numpy() == pytest.approx(skewed(np.log(STRIKES / 100)) + 0.005)


@pytest.mark.parametrize("fit", ["spline", "svi"])
def test_smoothing_comes_nearer_the_true_smile_than_noisy_mids(fit):
    strikes = np.arange(80.0, 120.0, 0.25)
    noise = np.repeat(np.random.default_rng(3).uniform(-0.003, 0.003, len(strikes)), 2)
    result = chain_ticks(chain(strikes=strikes, smile=lambda x: skewed(x) + noise), fit=fit)
    errors = vols(result)["value"] - skewed(np.log(strikes / 100))
    assert np.sqrt(np.mean(errors**2)) < noise.std() / 3
    assert result.fits["inside"].item() == 1
    assert not result.fits["arbitrage"].item()


def test_svi_recovers_an_svi_smile():
    marks = vols(chain_ticks(chain(spread=0.0), fit="svi"))
    assert marks["value"].to_numpy() == pytest.approx(skewed(np.log(STRIKES / 100)), abs=1e-7)


@pytest.mark.parametrize("fit", ["spline", "svi"])
@pytest.mark.parametrize(("bid", "ask"), [(1.0, 9.0), (3.5, 3.51)], ids=["wide", "tight"])
def test_a_wrong_quote_does_not_bend_the_smile(fit, bid, ask):
    result = chain_ticks(requote(chain(spread=0.002), 95, -1, bid, ask), fit=fit)
    assert vols(result)["value"][95] == pytest.approx(skewed(np.log(0.95)), abs=0.002)


def test_the_share_inside_counts_calls_and_puts_from_10_to_90_delta():
    fits = chain_ticks(requote(chain(), 95, -1, 3.5, 3.51)).fits
    # By the smile's own vols, the strikes from 87.5 to 112.5 lie in that range.
    assert (fits["judged"].item(), fits["inside"].item()) == (22, 21 / 22)


def test_arbitrage_that_the_fit_must_keep_is_reported():
    kinked = chain(strikes=np.arange(90.0, 111), spread=0.0, smile=lambda x: 0.2 + 5 * np.abs(x))
    assert chain_ticks(kinked, fit="svi").fits["arbitrage"].item()


@pytest.mark.parametrize(
    ("sign", "bid", "ask", "reason"),
    [
        (-1, 2.10, 2.00, "crossed"),
        (-1, 0, 0, "no price"),
        (-1, np.nan, np.nan, "no price"),
        (-1, -999, -999, "a placeholder for a price"),
        (-1, 1.0, 0, "a bid with no ask"),
        (1, 9.0, 9.5, "below its floor"),
        (-1, 1.0, 9999, "above its ceiling"),
    ],
)
def test_a_bad_quote_is_counted_and_the_other_side_serves(sign, bid, ask, reason):
    result = chain_ticks(requote(chain(), 90, sign, bid, ask))
    assert result.dropped == {reason: 1, TWIN: len(STRIKES) - 1}
    assert vols(result)["value"][90] == pytest.approx(skewed(np.log(0.9)), abs=0.002)
    assert f"1 {reason}" in " ".join(result.notices)


def test_a_quote_with_no_bid_is_valid_and_caps_the_mark():
    mark = vols(chain_ticks(requote(chain(), 130, 1, 0, 0.05))).loc[130]
    assert mark["bid"] == 0
    assert black_price(1, 100, 130, 91 / 365, mark["ask"]) == pytest.approx(0.05)
    assert 0.1 < mark["value"] < mark["ask"]


def test_a_stale_price_deep_in_the_money_does_not_pass_for_a_vol():
    result = chain_ticks(requote(requote(chain(), 70, -1, 0, 0), 70, 1, 36, 36))
    assert result.dropped["too deep in the money to give a vol"] == 1
    assert vols(result)["value"].max() < 0.3


def test_an_expiry_whose_smile_would_run_away_is_dropped_and_counted():
    # A line through these two is below zero at the forward.
    wild = chain(expiry="2024-03-01", strikes=np.array([110.0, 111.0]), smile=lambda x: 6 * x - 0.3)
    result = chain_ticks(pd.concat([chain(), wild]))
    assert result.dropped["too sparse or erratic to draw a smile"] == 2
    assert list(result.fits["expiry"].dt.month) == [4]


@pytest.mark.parametrize("seed", range(12))
def test_the_tape_takes_whatever_comes_of_a_scrambled_chain(seed):
    random = np.random.default_rng(seed)
    expiries = ("2024-01-04", "2024-03-01", "2026-01-02")
    quotes = pd.concat([chain(expiry=each, strikes=np.arange(40, 200, 0.5)) for each in expiries])
    quotes = quotes.sample(frac=random.choice([0.01, 0.1]), random_state=seed)
    quotes[["bid", "ask"]] *= random.lognormal(0, 0.3, (len(quotes), 1))
    quotes = pd.concat([quotes.round({"bid": 2, "ask": 2}), chain(expiry="2024-02-02")])
    result = chain_ticks(quotes)
    assert len(vols(result)) + sum(result.dropped.values()) == len(quotes)
    history = Market(result.ticks, vol_unit="decimal").load().history("X")
    highest = vols(result)[["value", "ask"]].max(axis=None)
    assert all(0 < history.vols(each).item() < 2 * highest for each in expiries)


def test_lone_prices_have_no_spread_and_need_a_trade():
    quotes = chain(spread=0.0)
    result = chain_ticks(quotes.assign(volume=np.where(quotes["strike"] == 110, 0, 5)))
    assert result.dropped["one price and no trade"] == 2
    assert vols(result)[["bid", "ask"]].isna().all(axis=None)


def test_order_and_repeats_change_no_tick():
    quotes = pd.concat([chain(), chain("2024-01-03"), chain(expiry="2024-02-02", symbol="Y")])
    messy = pd.concat([quotes, quotes[:3], chain(spread=0.02)[:2]]).sample(frac=1, random_state=0)
    result = chain_ticks(messy)
    pd.testing.assert_frame_equal(result.ticks, chain_ticks(quotes).ticks)
    assert (result.dropped["repeated"], result.dropped["quoted twice, the tighter kept"]) == (3, 2)
    assert len(vols(result)) + sum(result.dropped.values()) == len(messy)


def test_calls_alone_take_their_forward_from_spot_and_say_so():
    result = chain_ticks(chain(rate=0.03).query("sign == 1"), rate=0.03)
    assert result.fits["forward"].item() == pytest.approx(100 * np.exp(0.03 * 91 / 365))
    assert "no call and put" in " ".join(result.notices)


def test_a_missing_spot_is_implied_and_said():
    result = chain_ticks(chain(rate=0.03).drop(columns="spot"), rate=0.03)
    assert of_kind(result, "close")["value"].item() == pytest.approx(100)
    assert "no spot" in " ".join(result.notices)


def test_a_day_whose_quotes_have_all_expired_keeps_its_close():
    last = chain(spot=93.0).assign(time=pd.Timestamp("2024-04-02"))
    result = chain_ticks(pd.concat([chain(), last]))
    assert list(of_kind(result, "close")["value"]) == [100, 93]
    assert result.dropped["expired"] == len(last)


def test_morning_settlement_has_less_time_left():
    quotes = chain(expiry="2024-01-09", spread=0.001, strikes=np.arange(95.0, 106))
    both = pd.concat([quotes.assign(settle="AM"), quotes.assign(settle="PM")])
    marks = vols(chain_ticks(both, calendar=Calendar("XNYS"))).loc[100].set_index("settle")["ask"]
    assert marks["AM"] / marks["PM"] == pytest.approx(np.sqrt(168 / (168 - 6.5)))


def test_a_saturday_expiry_is_fridays():
    assert list(chain_ticks(chain("2015-01-05", "2015-01-17")).fits["expiry"].dt.day) == [16]


def test_the_last_snapshot_within_hours_is_the_close():
    hours = ["10:00", "15:45", "16:15"]
    quotes = pd.concat([chain(f"2024-01-02 {hour}") for hour in hours])
    spots = chain_ticks(quotes, calendar=Calendar("XNYS")).ticks.query("tenor.isna()")
    assert list(spots["kind"]) == ["fixing", "close", "fixing"]


@pytest.mark.parametrize("clock", ["calendar", "business"])
@pytest.mark.parametrize("time", ["2024-03-08", "2024-03-08 11:30"])
def test_the_tape_gives_back_the_quoted_prices(clock, time):
    quotes = chain(time, rate=0.05, yield_=0.01, spread=0.0, smile=lambda x: 0.2 + 0 * x)
    ticks = chain_ticks(quotes, rate=0.05, calendar=Calendar("XNYS", clock)).ticks
    history = Market(ticks, calendar="XNYS", clock=clock).load().history("X")
    put = history.options("2024-04-02", 97.5).iloc[0]
    price = put["discount"] * black_price(-1, put["forward"], 97.5, put["time"], put["vol"])
    assert price == pytest.approx(quotes.query("strike == 97.5")["bid"].min(), rel=2e-5)


@pytest.mark.parametrize(
    ("quotes", "options", "message"),
    [
        (chain(), {"rate": -0.618873}, "looks like percent. Divide by 100"),
        (chain(), {"fit": "splin"}, "Did you mean 'spline'"),
        (chain().drop(columns="ask"), {}, "no column 'ask'"),
        (chain().assign(bid="x"), {}, "'bid' must hold numbers"),
        (chain().assign(expiry="soon"), {}, "'expiry' must hold dates"),
        (chain().assign(expiry="2099-01-01"), {}, "limit of 30 years"),
        (chain().assign(settle="noon"), {}, "AM or PM"),
        (chain().assign(bid=0.0, ask=0.0), {}, "no quote of the chain can be used.*50 no price"),
        (chain()[:0], {}, "no row of the chain"),
    ],
)
def test_bad_input_is_refused_with_its_cause(quotes, options, message):
    with pytest.raises(InputError, match=message):
        chain_ticks(quotes, **options)

import attrs
import numpy as np
import pandas as pd
import pytest
from helpers import close, daily, fixing, frame, random_ticks, simulate, straddle, tick, weekdays

from marketdata import InputError, Market
from simulator import Costs, Execution, Hedging, Leg, Order

DAYS = weekdays(100)
EX = DAYS[3]
SHORT_HEDGE = Order("X", [Leg("call", 100)], "1M")


def announce(day, amount=2.0, ex=EX):
    return tick(day, "dividend", amount, ex)


def forwards(*ticks, tenor=DAYS[20], **market):
    return list(Market(frame(*ticks), **market).load().history("X").options(tenor)["forward"])


def paid(*ticks):
    """The dividend that each event brought a share, found from the hedge's P&L."""
    ledger = simulate(frame(*ticks), SHORT_HEDGE).ledger
    held = ledger["hedge"].shift()
    assert (held[1:] < 0).all()
    income = (ledger["pnl"] - ledger["option_value"].diff()) / held - ledger["spot"].diff()
    return {
        str(time)[:16]: each
        for time, each in zip(ledger["time"], income.round(9), strict=True)
        if abs(each) > 0
    }


FALLING = daily([100, 100, 100, 98, 98, 98])


@pytest.mark.parametrize(
    "dividends",
    [
        [tick(EX, "dividend", 2)],
        [tick(EX, "dividend", 2)] * 2,
        [announce(DAYS[1])],
        [announce(DAYS[1]), announce(DAYS[1], 1, DAYS[10])],
        [announce(EX)],
        [announce(day) for day in DAYS[:4]],
        [announce(DAYS[0], 1.5), announce(DAYS[1])],
        [announce(DAYS[1], 1.5), tick(EX, "dividend", 2)],
    ],
    ids=[
        "plain",
        "repeated",
        "announced",
        "one of two",
        "on the day",
        "daily",
        "revised",
        "restated",
    ],
)
def test_a_short_hedge_pays_a_dividend_once(dividends):
    assert paid(FALLING, dividends) == {f"{EX} 21:00": 2}


def test_an_announced_dividend_goes_ex_with_the_first_price_of_its_day():
    early = [tick(f"{EX}T06:00:00Z", "rate", 0), fixing(f"{EX}T14:30:00Z", 98)]
    ticks = (FALLING, early, announce(DAYS[1]), tick(EX, "dividend", 2))
    assert paid(*ticks) == {f"{EX} 14:30": 2}


def test_a_dividend_of_zero_cancels_its_announcement():
    assert paid(FALLING, announce(DAYS[1]), tick(EX, "dividend", 0)) == {}


def test_a_dividend_whose_day_has_no_close_is_paid_at_the_next():
    assert paid(FALLING[FALLING["time"] != EX], announce(DAYS[1])) == {f"{DAYS[4]} 21:00": 2}


def test_a_dividend_enters_the_forward_only_once_known_and_only_beyond_its_date():
    assert forwards(FALLING, announce(DAYS[1])) == pytest.approx([100, 98, 98, 98, 98, 98])
    assert forwards(FALLING, announce(DAYS[0]), tenor=DAYS[2])[:2] == pytest.approx([100, 100])


def test_known_dividends_earn_interest_from_their_dates():
    ticks = (FALLING, announce(DAYS[0]), announce(DAYS[0], 1, DAYS[10]))
    expected = np.dot([100, -2, -1], np.exp(0.05 * np.array([28, 25, 14]) / 365))
    assert forwards(*ticks, rate=0.05)[0] == pytest.approx(expected)


def test_a_quoted_forward_does_not_count_a_dividend_twice():
    quoted = [tick(day, "forward", 98, DAYS[20]) for day in DAYS[:6]]
    assert forwards(FALLING, announce(DAYS[0]), quoted) == pytest.approx([98] * 6)


def test_a_forward_quoted_before_the_ex_date_does_not_fall_with_spot():
    ticks = (FALLING, tick(DAYS[2], "forward", 98, DAYS[20]), tick(EX, "dividend", 2))
    assert forwards(*ticks)[3] == pytest.approx(98 * (100 / 98) ** (1 / 26))  # a day's carry


def test_a_quoted_forward_is_no_income_on_the_hedge():
    assert paid(FALLING, tick(DAYS[0], "forward", 97, DAYS[20])) == {}


def test_going_ex_as_announced_leaves_a_hedged_book_as_it_was():
    with_dividend = simulate(frame(FALLING, announce(DAYS[0])), SHORT_HEDGE).daily["pnl"]
    without = simulate(daily([98] * 6), SHORT_HEDGE).daily["pnl"]
    assert list(with_dividend) == pytest.approx(list(without), abs=1e-12)


def test_a_dividend_announced_after_its_date_is_left_out_and_said():
    notices = simulate(frame(FALLING, announce(DAYS[4])), SHORT_HEDGE).notices
    assert "announced after their ex-date: 1" in " ".join(notices)


def test_dividends_above_the_spot_are_refused():
    with pytest.raises(InputError, match="add up to the whole spot"):
        forwards(FALLING, announce(DAYS[0], 150))


def split(ticks, day, ratio):
    """The same market with a split, dated `day`, from that day's first price."""
    ticks = ticks.copy()
    per_share = ticks["kind"].isin(["close", "fixing", "dividend", "forward"])
    ticks.loc[per_share & (ticks["time"] >= day), "value"] /= ratio
    return frame(ticks, tick(day, "split", ratio))


HEDGERS = [
    "sticky-strike",
    "implied-delta",
    "expected-vol",
    "regression-beta",
    "min-variance",
    Hedging("sticky-strike", label="late", execution=Execution(lag=1)),
    Hedging("sticky-strike", label="band", rebalance="band"),
    Hedging("sticky-strike", label="move", rebalance="spot-move"),
    Hedging("sticky-strike", label="ticks", rebalance="every-tick"),
]


@pytest.mark.parametrize(("ratio", "fixings"), [(4, 0), (0.1, 0), (1.5, 2)])
def test_a_split_changes_no_pnl_and_no_attribution(ratio, fixings):
    ticks = frame(
        random_ticks(80, fixings=fixings, rates=True),
        announce(DAYS[60], 1, DAYS[72]),
        tick(DAYS[69], "forward", 101, "3M"),
    )
    ticks = ticks[~((ticks["kind"] == "vol") & ticks["time"].isin(DAYS[70:72]))]
    costs = Costs(hedge_bps=2, option_vol_points=0.5)
    plain, after = (
        simulate(each, "short-straddle", HEDGERS, costs=costs).ledger
        for each in (ticks, split(ticks, DAYS[70], ratio))
    )
    money = [name for name in plain if name.split("_")[0] in ("pnl", "greeks", "premium", "smile")]
    pd.testing.assert_frame_equal(after[money], plain[money], atol=1e-9, rtol=0)
    assert after["hedge"].iloc[-1] == pytest.approx(ratio * plain["hedge"].iloc[-1])


def test_a_split_is_no_realised_variance():
    ticks, swap = random_ticks(30), Order("X", [Leg("variance-swap")], "1M")
    plain, after = (simulate(each, swap).daily["pnl"] for each in (ticks, split(ticks, EX, 2)))
    assert list(after) == pytest.approx(list(plain))


def test_a_split_adjusts_the_history():
    ticks = frame(random_ticks(10), tick(DAYS[1], "dividend", 1), tick(DAYS[1], "high", 120))
    plain, after = (Market(each).load().history("X") for each in (ticks, split(ticks, EX, 2)))
    pd.testing.assert_frame_equal(after.bars, plain.bars / 2)


def test_marks_by_absolute_strike_follow_a_split():
    quotes = [tick(DAYS[0], "vol", v, "1M", k) for k, v in ((90, 0.3), (100, 0.2), (110, 0.18))]
    ticks = frame(close(DAYS[0], 100), quotes, tick(DAYS[1], "split", 2), close(DAYS[1], 51))
    history = Market(ticks).load().history("X")
    assert history.vols("2024-02-02", 45).iloc[1] == pytest.approx(0.3)


def test_a_split_that_the_price_does_not_follow_is_reported():
    notices = simulate(frame(daily([100] * 6), tick(EX, "split", 2)), straddle()).notices
    assert "the price does not follow" in " ".join(notices)


def test_chunk_size_changes_nothing_across_dividends_and_splits():
    ticks = frame(random_ticks(12, fixings=1), announce(DAYS[0], 1, DAYS[6]))
    tape = Market(split(ticks, EX, 3)).load()
    whole, daily_ = (simulate(each).ledger for each in (tape, attrs.evolve(tape, chunk_ticks=1)))
    pd.testing.assert_frame_equal(daily_, whole, check_exact=True)


def test_a_dividend_goes_to_the_holder_at_the_close_before():
    for dividend in (tick(EX, "dividend", 2), tick(f"{EX}T18:00Z", "dividend", 2), announce(EX)):
        assert paid(FALLING, fixing(f"{EX}T10:00Z", 98), dividend) == {f"{EX} 10:00": 2}


@pytest.mark.parametrize(
    "dividends",
    [
        [tick(EX, "dividend", 0.5), tick(EX, "dividend", 1.5)],
        [announce(DAYS[0], 0.5), announce(DAYS[1], 1.5)],
        [announce(DAYS[0], 0.9), announce(DAYS[0], 1.1)],
        [announce(day, amount) for day in DAYS[:3] for amount in (0.5, 1.5)],
        [announce(DAYS[0], 0.5), announce(DAYS[1], 1.5), tick(EX, "dividend", 2)],
        [announce(DAYS[0], 7), announce(DAYS[1], 0), announce(DAYS[2], 2)],
    ],
    ids=["paid", "announced apart", "together", "daily", "then paid", "cancelled"],
)
def test_dividends_of_one_day_all_count(dividends):
    assert paid(FALLING, dividends) == {f"{EX} 21:00": 2}


@pytest.mark.parametrize(
    "dividend",
    [tick(EX, "dividend", 15), tick(DAYS[0], "dividend", 15, EX, "special")],
    ids=["large", "announced"],
)
def test_a_special_dividend_lowers_strikes(dividend):
    ticks = frame(daily([100, 100, 100, 85, 85, 70]), dividend)
    results = simulate(ticks, straddle(DAYS[5], 95), ["none"], rate=0.03)
    assert results.trades[["strike", "exit_price"]].to_numpy().tolist() == [[95, 0], [95, 10]]
    fresh = simulate(daily([85], start=EX), straddle(DAYS[5], 80), rate=0.03).ledger
    assert results.ledger["option_value"][3] == pytest.approx(fresh["option_value"][0])
    assert results.tables.days["option_pnl"].sum() == pytest.approx(results.trades["pnl"].sum())
    for lens in results.lenses:
        assert abs(results.ledger[f"{lens}_residual"][3]) < 0.05  # of a delta term of 14


@pytest.mark.parametrize("instrument", ["spot", "forward"])
def test_a_special_dividend_costs_a_hedged_deep_call_nothing(instrument):
    ticks = frame(daily([100, 100, 100, 85, 85, 85]), tick(EX, "dividend", 15))
    hedger = Hedging("sticky-strike", execution=Execution(instrument=instrument))
    results = simulate(ticks, Order("X", [Leg("call", 50)], DAYS[5]), [hedger])
    assert list(results.daily["pnl"]) == pytest.approx([0] * 6, abs=1e-9)


def test_a_large_dividend_can_be_called_regular():
    ticks = frame(daily([100, 100, 100, 85]), tick(EX, "dividend", 15, "", "regular"))
    assert simulate(ticks, Order("X", [Leg("put", 95)], EX)).trades["exit_price"][0] == 10


def test_two_splits_of_one_day_both_count():
    ticks = random_ticks(8, fixings=1)
    plain, both = (simulate(each) for each in (ticks, split(split(ticks, EX, 2), EX, 1.05)))
    assert list(both.daily["pnl"]) == pytest.approx(list(plain.daily["pnl"]))
    assert "does not follow" not in " ".join(both.notices)


@pytest.mark.parametrize(
    ("closes", "action", "warned"),
    [
        ([100] * 5, tick(EX, "split", 1.05), True),
        ([100, 100, 100, 95.3, 95], tick(EX, "split", 1.05), False),
        ([100, 100, 100, 50, 50], tick(EX, "split", 0.5), True),
        ([100, 100, 100, 50, 50], tick(EX, "split", 3), True),
        ([100] * 5, tick(f"{EX}T01:00Z", "split", 2), True),
        ([100] * 5, tick(EX, "dividend", 5), True),
        ([100] * 5, announce(DAYS[0], 5), True),
        ([100, 100, 100, 95.5, 95], announce(DAYS[0], 5), False),
    ],
)
def test_every_action_is_checked_against_the_prices(closes, action, warned):
    notices = simulate(frame(daily(closes), action), straddle()).notices
    assert ("the price does not follow" in " ".join(notices)) == warned


@pytest.mark.parametrize(("follow", "expected"), [(True, [0.3, 1.2]), (False, [0.3, 0.3])])
def test_a_lot_and_a_limit_follow_a_split_on_request(follow, expected):
    execution = Execution(lot=0.1, limit=0.3, follow_splits=follow)
    hedger, order = Hedging("sticky-strike", execution=execution), straddle(strike=80)
    ledger = simulate(split(daily([100] * 5), EX, 4), order, [hedger]).ledger
    assert list(ledger["hedge"][[2, 4]]) == pytest.approx(expected)


def test_a_known_dividend_stays_in_the_forward_through_the_day():
    prices = [fixing(f"{DAYS[2]}T{hour:02}:00Z", 100 + hour / 10) for hour in (1, 10, 20)]
    forward = Order("X", [Leg("call", 100), Leg("put", 100, -1)], EX)
    ledger = simulate(frame(FALLING, prices, announce(DAYS[0])), forward).ledger[:6]
    assert list(ledger["option_value"]) == pytest.approx(list(ledger["spot"] - 102))


@pytest.mark.parametrize("quoted", [80, 100], ids=["outright", "by parity"])
def test_a_special_dividend_counts_once_beside_a_quoted_forward(quoted):
    known = tick(DAYS[0], "dividend", 20, EX, "special"), tick(DAYS[0], "forward", quoted, DAYS[5])
    results = simulate(frame(daily([100, 100, 100, 80, 80, 80]), *known), straddle(DAYS[5], 50))
    assert results.trades["price"][0] == pytest.approx(50)
    assert results.table["pnl"].iloc[0] == pytest.approx(0, abs=1e-9)


def test_a_strike_is_restated_for_the_actions_since_its_date():
    ticks = frame(
        daily([100, 80, 40, 40]), tick(DAYS[1], "dividend", 20), tick(DAYS[2], "split", 2)
    )
    history, dates = Market(ticks).load().history("X"), pd.to_datetime(DAYS[:3]).date
    assert [history.restate(90, date) for date in dates] == [(35, 2), (45, 2), (90, 1)]


def test_a_dividend_is_discounted_at_the_rate_to_its_own_date():
    curve = [tick(DAYS[0], "rate", 0.02, "1M"), tick(DAYS[0], "rate", 0.08, "2024-04-01")]
    (found,) = forwards(daily([100]), curve, announce(DAYS[0], 3, DAYS[5]), tenor="2024-04-01")
    assert found == pytest.approx((100 - 3 * np.exp(-0.02 * 7 / 365)) * np.exp(0.08 * 90 / 365))


@pytest.mark.parametrize("kind", ["rate", "yield"])
@pytest.mark.parametrize("first", [0, 3])
def test_closes_before_the_first_rate_or_yield_are_counted(kind, first):
    notices = simulate(frame(daily([100] * 5), tick(DAYS[first], kind, 0.05))).notices
    said = f"X: closes before the first {kind} in the files, which take a {kind} of 0: 3, the first"
    assert [each for each in notices if "before the first" in each] == (
        [f"{said} on {DAYS[0]}."] if first else []
    )

"""A hedge in futures around its roll. Every future equals spot."""

import pytest
from helpers import daily, frame, scenario, simulate, tick, weekdays

from simulator import Execution, Hedging, Leg, Order, today

DAYS, PRICES = weekdays(40), [100, 100, 105, 95, 95]
HEDGER = Hedging("sticky-strike", execution=Execution(instrument="future"))
INDEX = {"symbols": {"X": {"type": "index"}}}
SHARES = Order("X", [Leg("underlying")], "1M")


def market(next_days):
    """The front contract expires on day 2, and the next has prices on these days."""
    front = [tick(DAYS[i], "future", PRICES[i], DAYS[2]) for i in range(3)]
    return frame(
        daily(PRICES), front, [tick(DAYS[i], "future", PRICES[i], DAYS[39]) for i in next_days]
    )


@pytest.mark.parametrize(
    ("next_days", "pnl", "notice"),
    [
        (range(5), 0, ""),
        ((0, 1, 3, 4), -10, "Rolls at which sticky-strike was unhedged until the next"),
        ((3, 4), -10, "Rolls at which sticky-strike was unhedged until the next"),
        ((), -10, "Closes at which sticky-strike held a future that had no price"),
    ],
)
def test_no_stale_price_is_traded_and_a_gap_is_told(next_days, pnl, notice):
    results = simulate(market(next_days), SHARES, [HEDGER], **INDEX)
    assert results.ledger["pnl"].sum() == pytest.approx(pnl)
    told = [each for each in results.notices if " at which " in each]
    assert [each.startswith(notice) for each in told] == [True] * bool(notice)


def test_today_asks_for_the_roll_and_never_trades_an_expired_contract():
    last_day, after = (
        today(scenario(market(range(5)), SHARES, [HEDGER], end=DAYS[i], **INDEX)) for i in (2, 3)
    )
    assert any("target in the next contract" in each for each in last_day.notices)
    assert not any("next contract" in each for each in after.notices)
    assert [(x["contract"], x["trade"]) for x in after.summary["orders"]] == [(DAYS[39], 0)]

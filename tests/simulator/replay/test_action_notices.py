import pytest
from helpers import daily, frame, simulate, tick, weekdays
from helpers.ticks import with_split

from simulator import Leg, Order

DAYS = weekdays(12)


def says(results, words):
    return any(words in each for each in results.notices)


@pytest.mark.parametrize(
    ("strike", "roll", "warns"),
    [(95, "expiry", True), ("95%", "expiry", False), (95, "never", False)],
)
def test_a_price_that_is_struck_again_after_a_split(strike, roll, warns):
    legs = [{"type": "put", "strike": strike}]
    strategy = {"name": "structure", "tenor": "1W", "roll": roll, "legs": legs}
    results = simulate(with_split(daily([100] * 12), DAYS[2], 2), strategy)
    assert says(results, "after a split of X at the same strike as before it: 2.") == warns


@pytest.mark.parametrize(("tenor", "warns"), [("2W", True), ("2B", False)])
def test_a_corridor_that_is_held_over_a_special_dividend(tenor, warns):
    ticks = frame(daily([100] * 4 + [85] * 8), tick(DAYS[0], "dividend", 15, DAYS[4], "special"))
    results = simulate(ticks, Order("X", [Leg("corridor-swap", low="90%")], tenor))
    assert says(results, "Corridor swaps held over a special dividend: 1.") == warns

import attrs
import pytest
from helpers import frame, random_ticks, simulate, straddle, tick

from simulator import Strategy, monte_carlo
from simulator.replay.notices import UNQUOTED


@pytest.mark.parametrize(("strike", "count"), [(0.95, 1), (9500, 1), ("95%", 0), (95, 0)])
def test_a_strike_in_the_wrong_unit_is_reported(strike, count):
    notices = simulate(random_ticks(5), straddle("1M", strike)).notices
    assert sum("Options struck far from spot: 2," in each for each in notices) == count


def test_a_symbol_that_has_only_a_weight_is_named_as_idle_and_nowhere_else():
    class Both(Strategy):
        def symbols(self, available):
            return available

        def on_start(self, context):
            context.open(straddle(symbol="X"))

    weight = tick("2024-01-02", "weight", 0.5, strike="X", symbol="IDLE")
    results = simulate(frame(random_ticks(5), weight), Both())
    assert results.summary["symbols"] == ["X"]
    assert "Symbols with no spot: IDLE." in results.notices
    assert "IDLE" not in " ".join(results.assumptions)


def test_a_strategy_may_name_its_one_symbol_as_a_text():
    @attrs.frozen
    class One(Strategy):
        def symbols(self, available):
            return "SPY"

    assert simulate(random_ticks(3, symbols=("SPY", "S")), One()).summary["symbols"] == ["SPY"]


def test_monte_carlo_passes_on_what_a_hedger_says():
    plan = {
        "market": {"model": {"name": "gbm", "days": 21}},
        "strategy": {"name": "short-straddle"},
        "hedgers": ["regression-beta"],
    }
    notices = monte_carlo(plan, paths=4, workers=1).notices
    assert any(each.startswith("On path 0: regression-beta on X: beta was 1") for each in notices)


@pytest.mark.parametrize(
    ("tenor", "count"), [("1W", 1), ("1M", 0), ("2M", 0), ("4M", 0), ("1Y", 1)]
)
def test_an_expiry_far_outside_the_quoted_ones_is_reported(tenor, count):
    notices = simulate(random_ticks(3), straddle(tenor)).notices
    assert notices.count(f"{UNQUOTED}: X 2.") == count

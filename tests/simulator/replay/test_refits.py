import pytest
from helpers import Orders, random_ticks, simulate, straddle, weekdays

from simulator import Hedger, Hedging, PluginError

TICKS = random_ticks(8, fixings=2, symbols=("X", "Y"))
BOOK = Orders(straddle(at="tick"), straddle(at="tick", symbol="Y"))


class Fitted(Hedger):
    """Sets its model in `refit`, as scikit-learn's `fit` does. It holds one unit for each close."""

    refit_every = "3B"

    def refit(self, history):
        self.closes = len(history)

    def delta(self, risk):
        return -float(self.closes)


@pytest.mark.parametrize("warm_up", [0, 2])
def test_a_refit_comes_before_the_first_decision_and_the_later_ones_keep_their_days(warm_up):
    hedging = Hedging(Fitted(), rebalance="every-tick")
    ledger = simulate(TICKS, BOOK, [hedging], start=weekdays(3)[warm_up]).ledger
    for _, rows in ledger.groupby("symbol"):
        assert (rows["hedge"] - warm_up).tolist()[:12] == [0, 0, *[1] * 9, 4]


class NeedsCloses(Hedger):
    def __init__(self, count):
        self.count, self.level = count, 0.0

    def refit(self, history):
        self.level = history.closes.iloc[-self.count]

    def delta(self, risk):
        return self.level


def test_only_a_refit_with_no_history_at_all_may_fail():
    ledger = simulate(TICKS, BOOK, [Hedging(NeedsCloses(1), rebalance="every-tick")]).ledger
    assert ledger["hedge"].iloc[-1] < -90
    with pytest.raises(PluginError, match=r"refit raised IndexError.*T21:00"):
        simulate(TICKS, BOOK, [Hedging(NeedsCloses(2), rebalance="every-tick")])

import pandas as pd
import pytest
from helpers import random_ticks

from marketdata import Market


@pytest.fixture(scope="module")
def history():
    return Market(random_ticks(12, fixings=2), clock="business").load().history("X")


@pytest.mark.parametrize("count", [1, 5, 12, 99])
def test_a_tail_is_the_end_of_every_series(history, count):
    pd.testing.assert_frame_equal(history.tail(count).options(), history.options().tail(count))
    pd.testing.assert_frame_equal(history.tail(count).bars, history.bars.tail(count))


def test_the_business_clock_moves_a_day_at_each_close(history):
    assert list(history.clock.diff()[1:]) == pytest.approx([1 / 252] * 11)

import numpy as np
import pytest
from helpers import daily, simulate

from marketdata import InputError
from strategies import ShortStraddle


def calls(ticks, **keys):
    trades = simulate(ticks, ShortStraddle(**keys)).trades
    return trades[trades["type"] == "call"]


def test_weekly_slices_each_carry_a_quarter_of_the_size():
    trades = calls(daily([100.0] * 60), slices=4, every="1W")
    assert list(trades["time"].dt.day_name()) == ["Tuesday"] * 12
    np.testing.assert_allclose(trades["quantity"], -0.25)


def test_daily_slices_enter_on_every_trading_day():
    assert calls(daily([100.0] * 50), slices=21, every="1B")["time"].nunique() == 50


def test_slices_that_never_roll_are_entered_once():
    assert len(calls(daily([100.0] * 60), slices=3, every="1W", roll="never")) == 3


def test_slices_do_not_pile_up_while_marks_are_missing():
    ticks = daily([100.0] * 60)
    gap = (ticks["kind"] == "vol") & ticks["time"].between("2024-01-04", "2024-02-20")
    trades = calls(ticks[~gap], slices=4, every="1W")
    assert trades["time"].is_unique
    assert not trades["time"].between("2024-01-12", "2024-02-20").any()


@pytest.mark.parametrize("keys", [{"slices": 4}, {"slices": 0}, {"every": "0D"}])
def test_bad_staggering_is_refused(keys):
    with pytest.raises(InputError, match="period"):
        ShortStraddle(**keys)

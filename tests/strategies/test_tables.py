import pytest

from marketdata import InputError
from simulator import Leg, Size
from strategies import Dispersion, Limit, Signal, Strangle, Structure, Swap


def test_a_dict_stands_for_a_table():
    signal = {"name": "vol-premium", "above": 0.01}
    assert Strangle(stop_loss={"premium": 2}, take_profit={"money": 1}, signal=signal) == Strangle(
        stop_loss=Limit(premium=2), take_profit=Limit(money=1), signal=Signal(**signal)
    )
    assert Dispersion(size={"vega": 2}) == Dispersion(size=Size(vega=2))
    assert Swap(size={"vega": 1}) == Swap(size=Size(vega=1))
    assert Structure(legs=[{"type": "put", "strike": 90}]) == Structure(legs=[Leg("put", 90)])


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"size": {"vga": 1}}, "Did you mean 'vega'"),
        ({"size": {"vega": "1"}}, "size: a value .* wrong type"),
        ({"size": 3}, "size takes a Size or a dict"),
        ({"signal": {"above": 0.01}}, "signal: the key 'name' is missing"),
    ],
)
def test_a_wrong_table_is_refused_before_the_run(keys, cause):
    with pytest.raises(InputError, match=cause):
        Strangle(**keys)

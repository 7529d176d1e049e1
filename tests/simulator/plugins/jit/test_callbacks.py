import attrs
import numpy as np
import pytest
from helpers.simulated import call
from scipy.stats import norm

from simulator import Hedger, PluginError, in_python, run, state


@in_python
def call_delta(inputs, outputs):
    spot, time, strike = inputs
    if strike < 0:
        raise KeyError("no such strike")
    outputs[0] = norm.cdf(np.log(spot / strike) / (0.2 * time**0.5) + 0.1 * time**0.5)


@attrs.define
class WithScipy(Hedger):
    strike: float = 100.0
    _found: np.ndarray = state(np.zeros(1))

    def delta(self, risk):
        if risk.units == 0:
            return 0.0
        inputs = np.zeros(3)
        inputs[0], inputs[1], inputs[2] = risk.spot, risk.time_left, self.strike
        call_delta(inputs, self._found)
        return -self._found[0]


def test_a_compiled_plugin_calls_python_and_shows_its_errors():
    results = run(call(hedgers=["sticky-strike", {"name": WithScipy, "compile": True}]))
    assert not results.notices
    assert results.table["pnl"].iloc[1] == pytest.approx(results.table["pnl"].iloc[0], abs=1e-9)
    with pytest.raises(PluginError, match="no such strike"):
        run(call(hedgers=[{"name": WithScipy, "compile": True, "strike": -1}]))

import attrs
import numpy as np
import pytest
from helpers import daily, frame, simulate, tick

from marketdata import Market
from simulator import Strategy


@pytest.mark.parametrize("chunk_ticks", [1, 1000])
def test_returns_undo_splits_and_dividends_and_never_look_ahead(chunk_ticks):
    seen = []

    class Watcher(Strategy):
        def symbols(self, available):
            return ["X", "Y"]

        def on_close(self, context):
            seen.append(np.exp(context.returns(2).to_numpy()))

    other = daily([10.0, 11.0, 12.0, 22.0], symbol="Y")
    other = other[other["time"] != "2024-01-04"]
    events = tick("2024-01-03", "split", 2), tick("2024-01-04", "dividend", 5)
    ticks = frame(daily([100.0, 55.0, 50.0, 60.0]), other, *events)
    simulate(attrs.evolve(Market(ticks).load(), chunk_ticks=chunk_ticks), Watcher())
    expected = np.array([[np.nan, np.nan], [1.1, 1.1], [1.0, np.nan], [1.2, 2.0]])
    assert len(seen) == 4
    for day, returns in enumerate(seen):
        np.testing.assert_allclose(returns, expected[max(day - 1, 0) : day + 1])

"""Whatever orders come, the ledger and the trades tell the same story."""

import attrs
import numpy as np
import pandas as pd
import pytest
from helpers import simulate
from helpers.busy import SWAPS, ragged_ticks

from marketdata import Market
from simulator import Costs, Leg, Order, Size, Strategy

LEGS = [
    *(Leg(kind, strike) for kind in ("call", "put") for strike in ("ATM", "97%", "30DC")),
    *(Leg("put", quantity=-2, tenor="2M"), Leg("underlying", quantity=-1), *SWAPS[:4]),
]


class Erratic(Strategy):
    """Opens, quotes, closes and cancels at random."""

    def __init__(self, seed):
        self.random, self.entered = np.random.default_rng(seed), []

    def symbols(self, available):
        return available

    def pick(self, *choices):
        return choices[self.random.integers(len(choices))]

    def on_tick(self, context):
        order = Order(
            self.pick(*context.symbols),
            [self.pick(*LEGS) for _ in range(self.pick(1, 2, 5))],
            self.pick("1B", "3B", "1W", "1M"),
            self.pick(Size(units=1), Size(notional=-100)),
            hold=self.pick(None, None, "1B", "1W"),
            close_before=self.pick(None, None, "2B"),
            repeat=self.pick(False, True),
            at=self.pick("close", "tick"),
            expiries=self.pick("any", "monthly"),
        )
        action = self.pick("open", "open", "quote", "close", "cancel")
        if action == "open" or not self.entered:
            self.entered.append(context.open(order))
        elif action == "quote":
            context.quote(order)
        elif action == "cancel":
            context.cancel(self.pick(*self.entered))
        else:
            context.close(self.pick(None, *self.entered), at=order.at)


@pytest.mark.parametrize("seed", range(3))
def test_the_ledger_adds_up_to_the_trades_whatever_the_chunks(seed):
    ticks = ragged_ticks().query("kind not in ('rate', 'yield', 'dividend')")
    tape, costs = Market(ticks).load(), Costs(hedge_bps=5, option_vol_points=0.5)
    whole, chunked = (
        simulate(each, Erratic(seed), ["none"], costs=costs)
        for each in (tape, attrs.evolve(tape, chunk_ticks=1))
    )
    pd.testing.assert_frame_equal(chunked.ledger, whole.ledger, check_exact=True)
    pd.testing.assert_frame_equal(chunked.trades, whole.trades, check_exact=True)
    ledger, legs = whole.ledger.groupby("symbol"), whole.trades
    held = (legs["quantity"] * legs["exit_price"] * (legs["status"] == "open")).groupby(legs.symbol)
    totals = legs.groupby("symbol")[["pnl", "costs"]].sum()
    assert set(legs["status"]) == {"open", "closed", "expired"}
    np.testing.assert_allclose(ledger["costs"].sum(), totals["costs"], atol=1e-9)
    np.testing.assert_allclose(ledger["pnl"].sum(), totals["pnl"] - totals["costs"], atol=1e-9)
    np.testing.assert_allclose(ledger["option_value"].last(), held.sum(), atol=1e-9)

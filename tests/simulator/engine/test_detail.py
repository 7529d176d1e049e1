"""Columns that nothing reads are left unfilled, and no result shows it."""

import attrs
import pandas as pd
import pytest
from helpers import frame, random_ticks, scenario, straddle, tick, weekdays

from marketdata import Market
from simulator import Hedger, Hedging, Output, run
from simulator.engine.state import DETAIL_OF, Detail
from simulator.plugins.jit.reads import fields_read
from simulator.replay import workspace
from simulator.replay.replay import Replay


@attrs.frozen
class Least(Hedger):
    def delta(self, risk):
        legs = risk.delta_at(0.3)
        for leg in risk.legs:
            legs += risk.leg_delta(leg, leg.vol) + leg.slope + leg.rate + leg.gamma + leg.vega
        flags = risk.is_close + 2 * risk.is_trade + 4 * risk.is_mark + risk.hedge_cost
        flags += risk.days_a_year + (risk.symbol == "X") + risk.spot_of("X")
        flags += risk.signal("mood") + (risk.vol_of("X") > 0.2)  # no vol at the first tick
        risk.record("flags", flags)
        return risk.delta + risk.value / risk.spot + risk.hedge / 2 + risk.time + legs + flags


@attrs.frozen
class More(Hedger):
    def delta(self, risk):
        return risk.gamma + risk.vega + risk.vega_slope + 2 * risk.vega_skew + risk.units


@attrs.frozen
class Most(Hedger):
    def delta(self, risk):
        return risk.theta + risk.vanna + risk.date


def test_the_hedgers_here_read_every_field_that_needs_less_than_all():
    assert fields_read(Least.delta) | fields_read(More.delta) == set(DETAIL_OF)


@pytest.mark.parametrize("rates", [False, True])
@pytest.mark.parametrize(
    ("model", "lenses", "detail"),
    [
        (Least(), ["greeks", "premium"], Detail.DELTA),
        (Least(), ["smile"], Detail.SMILE),
        (More(), [], Detail.SMILE),
        (Most(), [], Detail.ALL),
    ],
)
def test_less_detail_changes_no_bit(model, lenses, detail, rates, monkeypatch):
    monkeypatch.setattr(workspace, "MAX_ROWS", 7)  # so that most blocks end no day
    noon = [tick(f"{day}T12:01:00Z", "vol", 0.27, "1M", "95%") for day in weekdays(6)]
    mood = tick("2023-12-29", "signal", 0.5, symbol="mood")
    tape = Market(frame(random_ticks(6, fixings=60, rates=rates), noon, mood)).load()
    hedgers = [Hedging(model, rebalance="every-tick", compile=True)]
    plan = scenario(tape, straddle("2B", repeat=True), hedgers)
    plan = attrs.evolve(plan, output=Output(lenses=lenses))
    assert Replay(plan, tape).engine.setup.detail == detail
    found = run(plan)
    monkeypatch.setattr("simulator.replay.hedgers.DETAIL_OF", {})
    assert Replay(plan, tape).engine.setup.detail == Detail.ALL
    for table in ("ledger", "book"):
        expected = getattr(run(plan), table)
        pd.testing.assert_frame_equal(getattr(found, table), expected, check_exact=True)

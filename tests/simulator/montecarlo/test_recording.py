import attrs
import numpy as np
import pytest
from helpers.simulated import call

from marketdata import InputError
from simulator import Hedger, Hedging, Leg, Order, Strategy, load_scenario, monte_carlo, run
from simulator.contracts.arrays import NO_LEG
from simulator.contracts.risk import RISK_COLUMNS
from simulator.montecarlo.distribution import simulated
from simulator.montecarlo.recording import record_risk

LEVELS = [name for name in RISK_COLUMNS if name != "hedge"]


class Dips(Strategy):
    def on_close(self, context):
        if context.spot() < 100:
            context.open(Order("X", [Leg("put")], "3B"))


@pytest.mark.parametrize(
    ("name", "strategy"),
    [("gbm", None), ("heston", None), ("gbm", Dips())],
    ids=["gbm", "heston", "dips"],
)
def test_a_recording_holds_what_a_hedger_sees_on_that_path(name, strategy):
    seen = []

    class Witness(Hedger):
        def observe(self, risk):
            leg = risk.legs[0] if risk.legs else NO_LEG
            seen.append([*(getattr(risk, each) for each in LEVELS), len(risk.legs), *leg])

        def delta(self, risk):
            return 0.0

    scenario = load_scenario(
        call(6, name=name, steps_per_day=2, market={"rate": 0.03, "yield": 0.01})
    )
    scenario = attrs.evolve(scenario, strategy=strategy or scenario.strategy)
    recording = record_risk(
        scenario, 5, [*LEVELS, "legs", *(f"legs[0].{x}" for x in NO_LEG._fields)]
    )
    run(simulated(attrs.evolve(scenario, hedgers=[Hedging(Witness(), compile=False)]), path=3))
    np.testing.assert_allclose(recording.risk[3], seen, rtol=1e-9, atol=1e-12)


def test_a_hedge_worked_out_on_the_recording_earns_what_the_account_gives_it():
    market = {"rate": 0.05, "yield": 0.02}
    scenario = load_scenario(call(market=market))
    seen = record_risk(scenario, 50, ["spot", "delta", "move", "interest", "dividends"])
    spot, delta, move, interest, dividends = np.moveaxis(seen.risk, 2, 0)
    made = -delta[:, :-1] * ((move + dividends)[:, 1:] - spot[:, :-1] * interest[:, 1:])
    expected = monte_carlo(scenario, paths=50, workers=1)
    np.testing.assert_allclose(seen.pnl + made.sum(axis=1), expected.pnl.iloc[:, 0], atol=1e-10)
    worth = seen.discounted + made @ seen.discounts[1:]
    np.testing.assert_allclose(worth, expected.discounted.iloc[:, 0], atol=1e-10)


def test_an_unknown_field_is_refused():
    with pytest.raises(InputError, match="delta"):
        record_risk(load_scenario(call()), 5, ["detla"])

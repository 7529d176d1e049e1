import sys

import numpy as np
import pytest
from helpers import daily, random_ticks, simulate, straddle

from marketdata import InputError
from simulator import Hedger, PluginError, state


def calling(function):
    return type("Mine", (Hedger,), {"delta": lambda _, risk: function(risk)})()


def test_a_risk_that_a_plugin_keeps_stays_as_it_was():
    kept, closes = [], [100, 101, 101, 99]
    simulate(daily(closes), straddle(), [calling(lambda risk: kept.append(risk) or 0.0)])
    assert [risk.spot for risk in kept] == closes
    with pytest.raises(RuntimeError, match="earlier Risk"):
        kept[0].legs  # noqa: B018


def test_legs_add_up_to_the_book_in_each_symbol():
    gaps = []

    def compare(risk):
        gaps.append(sum(leg.quantity * leg.delta for leg in risk.legs) - risk.delta)
        gaps.extend(risk.leg_delta(leg, leg.vol) - leg.quantity * leg.delta for leg in risk.legs)
        return risk.delta

    simulate(random_ticks(30, fixings=2, rates=True), hedgers=[calling(compare)], clock="business")
    assert len(gaps) == 90
    np.testing.assert_allclose(gaps, 0, atol=1e-12)


def test_calls_leak_no_references():
    answer, counts = float("0.123"), []
    plugin = calling(
        lambda risk: counts.append((sys.getrefcount(answer), sys.getrefcount(risk.spot))) or answer
    )
    simulate(random_ticks(30), hedgers=[plugin])
    assert len(set(counts)) == 1


def test_an_interrupt_passes_through_the_compiled_loop():
    def interrupt(risk):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        simulate(daily([100, 101]), hedgers=[calling(interrupt)])


@pytest.mark.parametrize("answer", [None, "0.5"])
def test_an_answer_that_is_no_number_is_named(answer):
    with pytest.raises(PluginError, match=f"returned a {type(answer).__name__}, not a number"):
        simulate(daily([100, 101]), hedgers=[calling(lambda _: answer)])


def test_minus_one_is_an_answer_like_any_other():
    assert simulate(daily([100]), hedgers=[calling(lambda _: -1)]).ledger["hedge"][0] == 1


def test_state_outside_attrs_is_refused_with_the_mend():
    class Loose(Hedger):
        total = state(0.0)

        def delta(self, risk):
            return self.total

    with pytest.raises(InputError, match=r"Loose.total uses state\(\), which needs @attrs.define"):
        simulate(daily([100]), hedgers=[Loose()])


def test_the_future_is_given_only_to_a_plugin_that_declares_hindsight():
    class Sly(Hedger):
        def foresee(self, history):
            self.last = history.closes.iloc[-1]

        def delta(self, risk):
            return self.last

    with pytest.raises(InputError, match="must declare hindsight"):
        simulate(daily([100, 107]), hedgers=[Sly()])
    Sly.hindsight = True
    ledger = simulate(daily([100, 107]), hedgers=[Sly()]).ledger
    assert (ledger["hedger"][0], ledger["hedge"][0]) == ("Sly (hindsight)", -107)


def test_observe_sees_every_spot_tick_and_delta_only_the_live_closes():
    calls = []

    class Counting(Hedger):
        def observe(self, risk):
            calls.append("observe")

        def delta(self, risk):
            calls.append("delta")
            return 0.0

    simulate(random_ticks(3, fixings=1), hedgers=[Counting()], start="2024-01-03")
    assert calls == ["observe"] * 2 + ["observe", "observe", "delta"] * 2

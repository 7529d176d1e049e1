import math

import numpy as np
import pytest
from helpers import daily, random_ticks, simulate, straddle

from hedgers import Neutral
from marketdata import InputError
from simulator import Contract, Costs, Hedging, Leg, Order, Size, monte_carlo

pytestmark = pytest.mark.slow

GREEKS = ["gamma", "vega", "vanna", "volga"]


def hedged(order, greeks, *contracts, ticks=None, costs=None, **keys):
    """The results, and the `Risk` and legs that the delta model saw at each close."""
    seen = []

    def watch(risk):
        seen.append((risk._replace(), list(risk.legs)))
        return risk.delta

    overlay = Neutral(greeks=greeks, instruments=contracts, **keys)
    ticks = random_ticks(4) if ticks is None else ticks
    return simulate(ticks, order, [Hedging(watch, overlay=overlay)], costs=costs), seen


def test_four_contracts_offset_four_greeks():
    contracts = [Contract("put", x, "3M") for x in ("25DP", "ATM", "25DC")] + [Contract("call")]
    _, seen = hedged(straddle("2M", "98%"), GREEKS, *contracts)
    assert np.abs([[getattr(risk, name) for name in GREEKS] for risk, _ in seen]).max() < 1e-9


def test_forward_variance_offsets_vega_and_leaves_gamma():
    results, seen = hedged(straddle(), "vega", Contract("forward-variance", tenor="3M", start="1M"))
    assert [risk.vega for risk, _ in seen] == pytest.approx([0] * 4, abs=1e-9)
    np.testing.assert_allclose([risk.gamma for risk, _ in seen], results.book["gamma"])


def test_a_share_is_offset_and_a_band_trades_less():
    ticks, order, call = random_ticks(15), straddle("2M"), Contract("call", "ATM", "3M")
    results, seen = hedged(order, "vega", call, ticks=ticks, share=0.25)
    np.testing.assert_allclose([risk.vega for risk, _ in seen], 0.75 * results.book["vega"])
    results, seen = hedged(order, "vega", call, ticks=ticks, band=0.03)
    assert 1 < len(results.overlay_trades) < 10
    assert np.abs([risk.vega for risk, _ in seen] / results.book["vega"]).max() < 0.03


def test_vega_is_weighted_by_root_time_or_shared_between_tenors():
    near, far = Contract("call", tenor="1M"), Contract("call", tenor="3M")
    _, [(_, legs), *_] = hedged(straddle("2M"), "weighted-vega", far)
    assert sum(x.quantity * x.vega / math.sqrt(x.time) for x in legs) == pytest.approx(0, abs=1e-9)
    _, [(_, (call, put, short, long)), *_] = hedged(straddle("2M"), "vega-by-tenor", near, far)
    later = (call.time - short.time) / (long.time - short.time)
    vegas = [each.quantity * each.vega / (call.vega + put.vega) for each in (short, long)]
    assert vegas == pytest.approx([1 - later, later])


def test_contracts_that_are_nearly_alike_give_no_huge_position():
    alike = Contract("call", 100, "3M"), Contract("call", 100.01, "3M")
    results, _ = hedged(straddle(), ["gamma", "vega", "vanna"], *alike)
    assert results.overlay_trades["held"].abs().max() < 3


def test_a_far_contract_is_held_back_with_a_notice():
    results, _ = hedged(straddle(), "vega", Contract("call", "125%"))
    assert results.overlay_trades["held"].abs().max() <= 20
    assert any("hedges were partial" in each for each in results.notices)


def test_a_penalty_moves_the_hedge_to_the_cheaper_contract():
    dear = Contract("put", "100%F", costs={"option_vol_points": 2})
    terms = {"costs": Costs(option_vol_points=0.2), "ticks": daily([100])}
    for penalty, ratio in ((0, 1), (1, 100)):  # the ridge's weights are the squares of the costs
        cheap = Contract("call", "100%F")
        results, _ = hedged(straddle(), "vega", cheap, dear, penalty=penalty, **terms)
        calls, puts = results.overlay_trades["held"]
        assert calls / puts == pytest.approx(ratio, rel=1e-4)


def test_the_tail_hedge_spends_its_budget_costs_included():
    put = {"type": "put", "strike": "92%", "tenor": "3M", "roll": "2W"}
    hedger = {"name": "none", "overlay": {"name": "tail", "budget": 0.02, "instruments": [put]}}
    shares = Order("X", Leg("underlying"), "1Y", Size(units=50))
    results = simulate(daily([100] * 15), shares, [hedger], costs=Costs(option_vol_points=0.5))
    bought = results.overlay_trades.query("quantity > 0").eval("quantity * price + costs")
    assert bought.tolist() == pytest.approx([0.02 * 5000 * 14 / 365] * 2)


def test_the_tail_hedge_does_not_guess_the_notional_of_a_swap():
    with pytest.raises(InputError, match="give `tail` a `notional`"):
        simulate(daily([100]), Order("X", Leg("variance-swap")), [Hedging("none", overlay="tail")])


def test_an_overlay_that_never_trades_gets_a_notice():
    results, _ = hedged(straddle(), "vega", Contract("call"), share=0)
    assert any("never traded. Check its contracts" in each for each in results.notices)


@pytest.mark.slow
def test_on_heston_paths_a_vega_overlay_removes_most_of_what_a_delta_hedge_leaves():
    overlay = {"name": "neutral", "instruments": [{"type": "call", "tenor": "63B"}]}
    found = monte_carlo(
        {
            "market": {"model": {"name": "heston", "days": 10}},
            "strategy": {"name": "short-straddle", "tenor": "126B"},
            "hedgers": [
                "sticky-strike",
                {"name": "sticky-strike", "label": "v", "overlay": overlay},
            ],
            "output": {"lenses": []},
        },
        paths=60,
        workers=1,
    )
    delta, vega = found.pnl.var()
    assert vega < 0.25 * delta

import numpy as np
import pytest
from helpers import daily, simulate

from hedgers import CarrChou, DermanErgenerKani
from marketdata import black_scholes
from simulator import ContractRisk, Hedging, Leg, LegRisk, MarketView, Order, Overlaying, Risk


def bought_against_a_sale(overlay, spot, time, vol, rate, yield_):
    """The amounts, and what they cost."""
    contracts = []
    for each in overlay.instruments:
        sign, strike = (1.0 if each.type == "call" else -1.0), float(each.strike[:-1]) * spot / 100
        left = int(each.tenor[:-1]) / 12
        value = black_scholes(sign, spot, strike, left, vol, rate, yield_).value
        contracts.append(ContractRisk(sign, strike, 0.0, left, vol, value, is_new=1.0))
    leg = LegRisk(0.0, contracts[0].strike, -1.0, time, vol, 0.0, rate, yield_, 0.0, 0.0, 1.0, 1.0)
    amounts = np.zeros(len(contracts))
    overlay.hedge(Risk(spot, find_legs=lambda _: [leg]), contracts, amounts)
    return amounts, amounts @ [each.value for each in contracts]


def test_derman_ergener_and_kani_give_hulls_amounts():
    """Hull, Options, Futures and Other Derivatives, on static options replication."""
    overlay = DermanErgenerKani(type="call", barrier="120%", tenor="9M", earlier=("3M", "6M"))
    amounts, cost = bought_against_a_sale(overlay, 50.0, 0.75, 0.3, 0.1, 0.0)
    assert amounts == pytest.approx([1, 0.282, 0.973, -2.664], abs=6e-4)
    assert cost == pytest.approx(0.7303, abs=1e-4)


@pytest.mark.parametrize(("kind", "barrier"), [("put", "80%"), ("call", "90%"), ("call", "130%")])
def test_carr_and_chous_options_cost_what_the_knock_out_does(kind, barrier):
    market = MarketView(vol=0.25, rate=0.05, yield_=0.03)
    option = Leg(f"barrier-{kind}", barrier=float(barrier[:-1]), monitor="continuous").instrument
    option.on_trade(market)
    overlay = CarrChou(type=kind, barrier=barrier, tenor="12M", options=60, width=0.001)
    _, cost = bought_against_a_sale(overlay, 100.0, 1.0, 0.25, 0.05, 0.03)
    assert cost == pytest.approx(option.value(market), abs=1e-3)


def test_a_static_hedge_is_held_until_the_knock_and_then_sold():
    put = Leg("barrier-put", "100%", -1, barrier="90%", monitor="continuous", compile=False)
    static = Hedging(
        "none", overlay=Overlaying(CarrChou(width=0.002)), compile=False, label="static"
    )
    results = simulate(daily([100, 96, 99, 93, 90, 80, 85]), Order("X", put), ["none", static])
    pnl = results.daily.groupby("hedger", observed=True)["pnl"].apply(lambda each: each.abs().max())
    assert pnl["static"] < 0.02 * pnl["none"]
    (trades,) = (each.table for each in results.sections if each.name == "overlay_trades")
    assert trades["time"].dt.day.unique().tolist() == [2, 8]

"""The words at the top of a run's page."""

import attrs
import pytest
from helpers import random_ticks, scenario, simulate

from hedgers import Band, EveryPeriod, RegressionBeta
from simulator import Costs, Execution, Hedger, Hedging, Leg, Limit, Size, run, sweep
from simulator.results.report.run_page import run_page
from simulator.results.report.terms import terms_of
from strategies import RiskReversal, ShortStraddle, Signal, Structure

TICKS = random_ticks(10)


@attrs.frozen
class Half(Hedger):
    share: float = 0.5

    def delta(self, risk):
        return self.share * risk.delta


def test_the_trade_its_size_and_its_costs_are_put_in_words():
    strategy = RiskReversal(tenor="3M", size=Size(notional=25e6), stop_loss=Limit(premium=2))
    costs = Costs(hedge_bps=1.5, hedge_fixed=4)
    facts = terms_of(simulate(TICKS, strategy, costs=costs, currency="EUR")).facts
    assert facts["Traded"].startswith("risk-reversal bought puts and sold calls on X, struck at")
    assert facts["Traded"].endswith(
        "in 1 trade. The tenor is 3 months, rolled at expiry. "
        "A trade is closed at a loss of 200% of its premium."
    )
    assert facts["Size"].startswith("EUR 25.0M of notional per trade.")
    assert facts["Currency"] == "All P&L is in EUR, after costs."
    assert facts["Costs"] == (
        "The book pays 1.5 bp on each hedge trade and a fee of EUR 4 per hedge trade."
    )


@pytest.mark.parametrize(("units", "verb", "side"), [(1, "sold", "short"), (-1, "bought", "long")])
def test_the_side_comes_from_the_legs_and_not_from_the_name(units, verb, side):
    facts = terms_of(simulate(TICKS, ShortStraddle(size=Size(units=units)))).facts
    assert f"{verb} calls and puts" in facts["Traded"]
    assert f"1 unit of the underlying per trade. On average the book was {side}" in facts["Size"]
    assert facts["Costs"] == "No trading costs are charged."


def test_each_hedger_is_told_with_its_own_rule_and_settings():
    hedgers = [
        "none",
        Hedging(RegressionBeta(window=120), rebalance=EveryPeriod(period="2W")),
        Hedging(Half(), rebalance=Band(width=0.15), execution=Execution(lag="close", lot=100)),
    ]
    none, beta, half = terms_of(simulate(TICKS, hedgers=hedgers)).hedgers.values()
    assert none == "Does not hedge."
    assert beta.endswith("Settings: window 120. Rebalances every 2 weeks.")
    assert half == (
        "Uses the custom model Half. Settings: share 0.5. Rebalances when the net delta is over "
        "15% of the position, filled at the next close, in lots of 100."
    )


def test_a_spread_says_which_legs_are_short_and_a_signal_when_it_trades():
    legs = [Leg("put", "90%"), Leg("put", "95%", -1)]
    strategy = Structure(legs=legs, signal=Signal(name="vol-premium", above=-0.5, window=3))
    traded = terms_of(simulate(TICKS, strategy)).facts["Traded"]
    assert "(typically bought puts at 90% and sold puts at 95% of spot)" in traded
    assert traded.endswith("It trades only while vol-premium over 3 days is above -0.5.")


def test_the_page_of_a_sweep_begins_with_the_book_and_the_market(tmp_path):
    plan = {"market": {"model": {"name": "gbm", "days": 5}}, "strategy": "put-write"}
    plan |= {"hedgers": ["sticky-strike"], "costs": {"hedge_bps": 3}}
    sweep(plan, {"strategy.tenor": ["1W", "2W"]}, paths=10).save(tmp_path / "out")
    top = (tmp_path / "out/report.html").read_text(encoding="utf-8").partition("</header>")[0]
    for words in ("put-write.", "100 of notional", "Simulated: gbm", "3 bp", "strategy.tenor, in"):
        assert words in top


def test_a_book_shows_its_capital_and_each_strategy():
    strategies = [{"name": "put-write", "size": {"nav": 0.5}}, {"name": "strangle"}]
    plan = {"market": {"files": TICKS}, "hedgers": ["none", "sticky-strike"]}
    results = run(plan | {"strategy": strategies, "capital": {"initial": 2e6, "margin": "cboe"}})
    facts, page = terms_of(results).facts, run_page(results)
    first, second = facts["Traded"].splitlines()
    assert first.startswith("put-write sold puts on X")
    assert second.startswith("strangle sold calls and puts on X")
    assert "put-write: a notional of 50% of net asset value" in facts["Size"]
    assert facts["Capital"] == "2.00M at the start. Margin follows Cboe's rules."
    for title in ("Net asset value", "Margin", "Returns on capital", "P&amp;L by strategy"):
        assert f"<h3>{title}</h3>" in page


def test_a_run_with_no_lens_has_a_page():
    plan = scenario(TICKS)
    results = run(attrs.evolve(plan, output=attrs.evolve(plan.output, lenses=())))
    assert "<h2>Any day</h2>" in run_page(results)

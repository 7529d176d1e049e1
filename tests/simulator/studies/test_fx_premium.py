import json

import numpy as np
import pytest
from helpers import close, daily, fixing, frame, random_ticks, simulate, vol, weekdays

from marketdata import InputError, Market
from marketdata.pricing.black import black_scholes
from simulator import Execution, Hedging, Leg, Order
from simulator.plugins.registry import find_plugin
from simulator.studies.fx_premium import fx_premium_study

FIGURES = ["scaling_factor", "rho", "rho_std", "covariance_effect"]


def test_eurusd_lands_on_an_independent_recomputation(data):
    market = Market(data / "ticks" / "fx-atm.csv.gz", start="2008-01-02", end="2020-12-31")
    study = fx_premium_study(market, symbols=["EURUSD"], tenors=["1M", "6M", "1Y"], stagger=False)
    recomputed = [[2.88, 1.12, 0.85], [-0.02, 0.05, 0.05], [0.23, 0.11, 0.11], [-0.03, 0.41, 0.32]]
    for name, row, margin in zip(FIGURES, recomputed, (0.02, 0.01, 0.01, 0.05), strict=True):
        assert study[name].loc["EURUSD"].tolist() == pytest.approx(row, abs=margin)


def test_weekly_straddles_at_constant_vol_match_an_independent_simulation():
    model = {"name": "gbm", "symbol": "X", "vol": 0.1, "implied": 0.1, "days": 7000}
    study = fx_premium_study(Market(model=model), tenors=["1W"])
    found = [study[name].loc["X", "1W"] for name in FIGURES[:3]]
    # A year is 252 days here, and the simulation's was 52 weeks.
    assert found[0] * 260 / 252 == pytest.approx(5.58, rel=0.02)
    assert found[1:] == pytest.approx([-0.19, 0.51], abs=0.04)


def test_a_known_premium_comes_out_in_vol_points_however_entry_is_staggered():
    model = {"name": "gbm", "symbol": "X", "vol": 0.1, "implied": 0.12, "days": 2500}
    tape = Market(model=model).load()
    whole, sliced = (fx_premium_study(tape, tenors=["1M"], stagger=each) for each in (False, True))
    assert sliced["counts"].iloc[0, 0] > 4 * whole["counts"].iloc[0, 0]
    gap = 12 - 100 * np.sqrt(252 * np.mean(tape.history("X").closes.pct_change() ** 2))
    ex_ante = 12 * np.sqrt(2 / np.pi / 12) * (0.1 + 0.12) / (2 * 0.12)  # from a year of vegas
    for study in (whole, sliced):
        assert study["vol_premium"].iloc[0, 0] == pytest.approx(gap, abs=0.3)
        assert study["attribution"]["pnl"].iloc[0] == pytest.approx(gap, abs=0.3)
        assert study["scaling_factor"].iloc[0, 0] == pytest.approx(ex_ante, rel=0.06)


def test_the_lag_decides_on_the_fixing_with_yesterdays_vol_and_trades_at_the_close():
    second = weekdays(2)[1]
    ticks = frame(
        daily([100, 104], [0.2, 0.3]),
        fixing(f"{second}T13:00Z", 101),
        fixing(f"{second}T15:00Z", 102),  # 10:00 in New York
        fixing(f"{second}T18:00Z", 103),
    )
    rule = find_plugin("rule", "time-of-day")(time="10:00", timezone="America/New_York")
    hedging = Hedging("sticky-strike", rebalance=rule, execution=Execution(lag="close"))
    ledger = simulate(ticks, Order("X", [Leg("call", 100, -1)], "30D"), [hedging]).ledger
    delta = black_scholes(1.0, 102.0, 100.0, 29.25 / 365, 0.2, 0.0, 0.0).delta
    assert ledger["traded"].tolist() == pytest.approx([0, 0, 0, 0, delta])
    assert ledger["spot"].iloc[-1] == 104


@pytest.mark.parametrize("lag", [1, 3])
def test_a_lag_of_ticks_holds_the_hedge_of_that_many_ticks_ago(lag):
    hedgers = [
        Hedging("sticky-strike", rebalance="every-tick", execution=Execution(lag=n), label=str(n))
        for n in (0, lag)
    ]
    ledger = simulate(random_ticks(30, fixings=3), hedgers=hedgers).ledger
    hedges = ledger.pivot(index="time", columns="hedger", values="hedge")
    assert hedges[str(lag)].tolist() == hedges["0"].shift(lag, fill_value=0).tolist()


def test_the_study_lags_only_symbols_that_have_fixings():
    ticks = frame(random_ticks(40, symbols="A", fixings=5), random_ticks(40, symbols="B"))
    tape = Market(ticks).load()
    study = fx_premium_study(tape, tenors=["1W"])
    prompt = fx_premium_study(tape, tenors=["1W"], lag=False)
    changes = (study["attribution"] - prompt["attribution"]).abs() > 1e-9
    assert changes["hedge"].tolist() == [True, False]
    assert not changes["vol_premium"].any()
    assert "No fixings for B" in " ".join(study.assumptions)


def test_the_command_prints_seven_tables_and_says_what_it_left_out(hedgesim, tmp_path):
    ticks = frame(random_ticks(90, symbols=("A", "B")), close("2024-01-02", 1, symbol="C"))
    ticks.to_csv("ticks.csv", index=False)
    code, out, err = hedgesim("study", "fx-premium", "ticks.csv", "--out", "out")
    assert code == 0
    assert all(f"\n{number}. " in out for number in range(1, 8))
    assert "nan" not in out.lower()
    assert "n/a" not in out
    assert "vol mark: C" in err
    assert "A 6M, A 1Y, B 6M and B 1Y" in err
    assert "A has no 1W vols" in err
    assert (tmp_path / "out" / "report.html").exists()
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    parts = summary["symbols"]["A"]["1M"]["attribution"]
    assert parts.pop("pnl") == pytest.approx(sum(parts.values()))


def test_a_market_that_never_moves_has_no_correlations_and_says_so():
    study = fx_premium_study(Market(daily([100] * 30)), tenors=["1W"])
    assert study.summary["symbols"]["X"]["1W"]["rho"] is None
    assert "never varied" in " ".join(study.notices)


@pytest.mark.parametrize(
    ("ticks", "arguments", "message"),
    [
        (daily([100, 101, 102]), {}, "too few days"),
        (frame([close(day, 100) for day in weekdays(30)]), {}, "no close with a vol mark"),
        (frame(vol("2024-01-02", 0.2)), {}, "no close with a vol mark"),
        (daily([100] * 30), {"tenors": ["2025-01-17"]}, "a period such as"),
        (daily([100] * 30), {"symbols": ["Y"]}, "symbol"),
    ],
)
def test_what_is_lacking_is_named(ticks, arguments, message):
    with pytest.raises(InputError, match=message):
        fx_premium_study(Market(ticks), **arguments)

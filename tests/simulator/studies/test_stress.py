import json
import math

import pytest
from helpers import daily, frame, random_ticks, scenario, simulate, straddle

from marketdata import InputError, Market
from simulator import Leg, Order
from simulator.studies.stress import stress
from strategies import Calendar, Swap


def test_ladder_reprices_as_quantlib_does():
    ql = pytest.importorskip("QuantLib")

    def price(spot, vol):
        sides, deviation = (ql.Option.Call, ql.Option.Put), vol * (29 / 365) ** 0.5
        return sum(ql.blackFormula(side, 100, spot, deviation) for side in sides)

    run = scenario(daily([100.0, 98.0, 90.0]), straddle("30D"), ["none", "sticky-strike"])
    moves = {"spot_moves": [-0.1], "vol_moves": [0.05]}
    naked = stress(run, "2024-01-03", **moves)["ladder"].iloc[0, 0]
    assert naked == pytest.approx(price(98, 0.2) - price(88.2, 0.25))
    delta = (price(98.001, 0.2) - price(97.999, 0.2)) / 0.002
    hedged = stress(run, "2024-01-03", hedger="sticky-strike", **moves)["ladder"].iloc[0, 0]
    assert hedged == pytest.approx(naked - 9.8 * delta)


def test_vega_by_tenor_splits_the_books_vega():
    ticks = random_ticks(30)
    vega = stress(scenario(ticks, Calendar()), "2024-01-10")["vega"]["vega"]
    book = simulate(ticks, Calendar()).book.set_index("date")
    assert vega["1M"] < 0 < vega["3M"]
    assert vega.sum() == pytest.approx(book.loc["2024-01-10", "vega"] / 100)


@pytest.mark.parametrize(("move", "shift"), [(0.01, 0.0), (-0.2, 0.0), (0.0, 0.2), (0.1, -0.05)])
def test_variance_swap_gains_the_shock_as_realised_variance(move, shift):
    run = scenario(daily([100.0]), Swap(tenor="21B"), clock="business")
    variance = min(12 * math.log1p(move) ** 2 + (0.2 + shift) ** 2, (2.5 * 0.2) ** 2)  # the cap
    found = stress(run, spot_moves=[move], vol_moves=[shift])["ladder"].iloc[0, 0]
    assert found == pytest.approx(100 * (variance - 0.04) / 0.4, rel=1e-5)


def test_empty_book_says_so():
    study = stress(scenario(daily([100.0] * 5), Order("X", [Leg("put")], "1B")))
    assert "empty" in study.verdict
    assert not study["ladder"].to_numpy().any()


@pytest.mark.parametrize("date", ["2024-01-06", "2023-01-03", "2025-01-02"])
def test_date_outside_the_run_is_refused(date):
    with pytest.raises(InputError, match=r"trading day|date range"):
        stress(scenario(frame(daily([100.0] * 10))), date)


def test_command_reads_a_results_folder(hedgesim, tmp_path):
    daily([100.0] * 10).to_csv(tmp_path / "x.csv", index=False)
    simulate(Market(tmp_path / "x.csv")).save(tmp_path / "out")
    done = hedgesim("stress", tmp_path / "out", "--date", "2024-01-05", "--spot", "-0.1", "--json")
    assert json.loads(done.out)["pnl"][0][0] < 0

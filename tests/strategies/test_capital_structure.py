import runpy
from pathlib import Path

import numpy as np
import pytest
from helpers import close, frame, tick, weekdays

from marketdata import InputError, barrier_spread
from simulator import run

DAYS = weekdays(30)
PRICES = 50 * np.exp(0.025 * (np.arange(30) % 2))
FAIR = np.array(
    [barrier_spread(x, 0.025 * 252**0.5, 50.0, 5.0, 0.0, 0.4, 0.3).spread for x in PRICES]
)


def ticks(factors, days=30):
    spreads = FAIR * np.r_[np.ones(15), factors, np.ones(15 - len(factors))]
    return frame(
        [close(day, x) for day, x in zip(DAYS[:days], PRICES, strict=False)],
        [tick(day, "signal", x, symbol="X CDS") for day, x in zip(DAYS, spreads, strict=True)],
        tick(DAYS[0], "signal", 100, symbol="X debt"),
    )


def trade(*files, **keys):
    strategy = {"name": "capital-structure", "window": 10, "fit_days": 9, **keys}
    return run({"market": {"files": [frame(*files)]}, "strategy": strategy, "hedgers": ["none"]})


@pytest.mark.parametrize("barrier", [None, 0.5])
@pytest.mark.parametrize(("factors", "side"), [([2, 1.2, 0.9], -1), ([0.5, 0.8, 1.1], 1)])
def test_it_trades_the_spread_back_to_the_models(factors, side, barrier):
    results = trade(ticks(factors), barrier=barrier)
    (row,) = results.trades.itertuples()
    assert [str(each.date()) for each in (row.time, row.exit_time)] == [DAYS[15], DAYS[17]]
    assert row.quantity * row.spot == pytest.approx(100 * side)
    assert row.pnl > 0
    assert results.sections[0].table["barrier"]["X"] == pytest.approx(0.5, rel=1e-3)


def test_a_seller_pays_at_default_and_trades_no_more():
    default = tick(DAYS[17], "signal", 0.1, symbol="X default")
    trades = trade(ticks([2] * 10), default, side="sell").trades
    assert trades["exit_reason"].tolist() == ["default"]
    assert trades["pnl"][0] == pytest.approx(-90, abs=0.05)
    assert trade(ticks([2] * 2), side="buy").trades.empty


def test_it_does_not_trade_on_a_stale_spread():
    rows = ticks([])
    rows = rows[(rows["symbol"] != "X CDS") | (rows["time"] <= DAYS[15])]
    rows.loc[(rows["kind"] == "close") & (rows["time"] >= DAYS[22]), "value"] /= 2
    results = trade(rows, barrier=0.5)
    assert results.trades.empty
    assert "older than `stale_days`: X 9." in " ".join(results.notices)


def test_a_default_with_no_close_is_refused():
    others = [close(day, 10, symbol="Y") for day in DAYS]
    with pytest.raises(InputError, match="no close on or after its default"):
        trade(ticks([2] * 3, days=17), others, tick(DAYS[17], "signal", 0.1, symbol="X default"))


def test_a_name_without_its_signals_is_refused():
    with pytest.raises(InputError, match="X needs the signals 'X CDS' and 'X debt'"):
        trade([close(day, 10) for day in DAYS])


@pytest.mark.slow
def test_the_run_through_2008_holds_lehmans_default(data, monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", ["", str(data)])
    found = runpy.run_path(Path(__file__).parents[2] / "examples" / "credit_2008.py")
    assert "2008-09-15 20:00:00+00:00  89.848" in capsys.readouterr().out
    lehman = found["days"].query("symbol == 'LEH'").set_index("date")["assets"]
    assert lehman[["2008-08-28", "2008-08-29", "2008-09-15"]].tolist() == [786035, 639432, 639432]

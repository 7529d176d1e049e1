import attrs
import numpy as np
import pandas as pd
import pytest
from helpers import daily, frame, random_ticks, simulate, tick, vol

from marketdata import InputError, Market
from simulator import Size, run
from strategies import Dispersion

NAMES = ("I", "A", "B", "C")


def dispersion(**keys):
    return Dispersion(**{"index": "I"} | keys)


def one_day(**vols):
    spots = dict(zip(NAMES, (4000.0, 50.0, 120.0, 300.0), strict=True))
    return frame(*(daily([spots[name]], each, symbol=name) for name, each in vols.items()))


def basket(days=756, **keys):
    model = {"name": "basket", "symbol": "I", "vol": [0.2, 0.25, 0.3, 0.35, 0.4], "seed": 5}
    return Market(model=model | {"days": days} | keys).load()


def tables(results):
    return {section.name: section.table for section in results.sections}


@pytest.mark.parametrize("instrument", ["straddle", "strangle", "variance-swap", "vol-swap"])
@pytest.mark.parametrize(("weighting", "vega"), [("theta", 80), ("vega", 100), ("gamma", 125)])
def test_members_vega_is_bennetts_figure_45(instrument, weighting, vega):
    strategy = dispersion(instrument=instrument, weighting=weighting, size=Size(vega=100))
    trades = simulate(one_day(I=0.2, A=0.25, B=0.25), strategy).trades
    vegas = trades.groupby("symbol")["quantity" if "swap" in instrument else "vega"].sum()
    assert vegas.to_dict() == pytest.approx({"I": -100, "A": vega / 2, "B": vega / 2}, rel=1e-5)


@pytest.mark.parametrize(
    ("weighting", "level"), [("theta", 0.375), ("vega", 0.35), ("gamma", 0.33)]
)
def test_each_weighting_breaks_even_where_figure_45_says(weighting, level):
    vols = {"I": [0.2, 0.3], "A": [0.25, level], "B": [0.25, level]}
    ticks = frame(*(daily([100.0] * 2, each, symbol=name) for name, each in vols.items()))
    results = simulate(ticks, dispersion(weighting=weighting, size=Size(vega=100)))
    assert results.attribution("greeks")["vega"].iloc[0] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("weighting", ["theta", "gamma"])
@pytest.mark.parametrize("instrument", ["straddle", "strangle"])
def test_book_is_neutral_with_unlike_members(weighting, instrument):
    wings = [vol("2024-01-02", 0.5, "1M", "90%F", symbol=name) for name in NAMES]
    ticks = frame(one_day(I=0.2, A=0.25, B=0.4, C=0.45), wings)
    keys = {"weights": {"A": 0.5, "B": 0.3, "C": 0.2}, "put": "95%", "size": Size(notional=100)}
    book = simulate(ticks, dispersion(weighting=weighting, instrument=instrument, **keys)).book
    greek = book[weighting] * (book["spot"] ** 2 if weighting == "gamma" else 1)
    assert greek.sum() == pytest.approx(0, abs=1e-9 * greek.abs().max())


def test_top_names_come_from_the_latest_weight_ticks():
    weights = [
        tick(day, "weight", weight, strike="I", symbol=name)
        for day, each in (("2024-01-02", (0.5, 0.3, 0.2)), ("2024-01-20", (0.1, 0.3, 0.6)))
        for name, weight in zip("ABC", each, strict=True)
    ]
    strategy = dispersion(top=2, weighting="index", size=Size(notional=72))
    results = simulate(frame(random_ticks(30, symbols=NAMES), weights), strategy)
    calls = results.trades.query("type == 'call'")
    assert "".join(sorted(calls["symbol"][:3]) + sorted(calls["symbol"][3:])) == "ABIBCI"
    assert sorted(calls["quantity"] * calls["spot"]) == pytest.approx([-72, -72, 24, 27, 45, 48])
    assert any("hold 85% of I" in notice for notice in results.notices)


def test_weights_table_survives_a_scenario_file(tmp_path):
    one_day(I=0.2, A=0.25, B=0.4, C=0.6).to_csv(tmp_path / "x.csv", index=False)
    strategy = dispersion(weights={"A": 0.75, "B": 0.25}, weighting="vega")
    simulate(Market(tmp_path / "x.csv"), strategy).save(tmp_path / "out")
    vegas = run(tmp_path / "out" / "scenario.toml").trades.groupby("symbol")["vega"].sum()
    assert vegas.to_dict() == pytest.approx({"A": 0.75, "B": 0.25, "I": -1})


def test_theta_weighted_earns_in_proportion_to_implied_less_realised_correlation():
    gaps, means = np.array([-0.2, 0.0, 0.1, 0.2]), []
    for gap in gaps:
        tape = basket(5040, correlation=0.4, implied_correlation=0.4 + gap)
        results = simulate(tape, dispersion(tenor="21B"), ledger="totals")
        monthly = results.daily["pnl"].to_numpy()[1:].reshape(240, 21).sum(axis=1)
        means.append(monthly.mean())
        # A hedged straddle is expected to earn its vega times implied less realised vol.
        own, cross = 0.019, 0.071
        expected = 100 * (np.sqrt(own + (0.4 + gap) * cross) - np.sqrt(own + 0.4 * cross))
        # Ten points of correlation are worth 1.6, which is twice the most that noise may be.
        assert abs(monthly.mean() - expected) < 3 * monthly.std() / np.sqrt(240) < 0.8
    assert np.corrcoef(gaps, means)[0, 1] > 0.99


@pytest.mark.parametrize("instrument", ["variance-swap", "vol-swap"])
def test_split_explains_all_of_a_swap_dispersion(instrument):
    strategy = dispersion(tenor="21B", instrument=instrument)
    split = tables(simulate(basket(252, implied_correlation=0.6), strategy, ["none"]))["split"]
    assert split["correlation"].iloc[0] > 10
    assert split["path"].iloc[0] == pytest.approx(0, abs=1e-6)


def test_split_tells_cheap_volatility_from_rich_correlation():
    cheap = basket(2520, vol=0.36, implied=0.3)
    split = tables(simulate(cheap, dispersion(weighting="gamma")))["split"].iloc[0]
    assert abs(split["correlation"]) < 0.15 * split["volatility"]

    found = tables(simulate(basket(2520, implied_correlation=0.6), dispersion()))
    split = found["split"].iloc[0]
    assert abs(split["volatility"]) < 0.15 * split["correlation"]
    assert found["correlation"].loc["correlation"].tolist() == pytest.approx([0.6, 0.4], abs=0.03)
    assert found["names"]["P&L sticky-strike"].sum() == pytest.approx(split["pnl"])


def test_names_with_only_a_weight_are_not_listed():
    weights = (tick("2024-01-02", "weight", 0.3, strike="I", symbol=name) for name in "ABZ")
    results = simulate(frame(one_day(I=0.2, A=0.25, B=0.25), *weights), dispersion())
    assert set(tables(results)["names"].index) == {"I", "A", "B"}


def test_margin_keeps_the_trade_on_only_while_correlation_is_rich():
    tape = basket(300, implied_correlation=0.5)
    results = simulate(tape, dispersion(margin=0.1, window=42))
    returns = np.log(results.book.pivot(index="date", columns="symbol", values="spot")).diff()
    vols = np.sqrt((returns**2).rolling(42).mean())
    members = vols.drop(columns="I") / 5
    own = (members**2).sum(axis=1)
    realised = (vols["I"] ** 2 - own) / (members.sum(axis=1) ** 2 - own)
    on = results.book.query("symbol == 'I'").set_index("date")["vega"] < 0
    assert 0.1 < on.mean() < 0.9
    assert on.tolist() == (0.5 - realised > 0.1).tolist()


def test_names_that_start_late_stop_or_lack_marks_are_reported():
    ticks = random_ticks(90, symbols=(*NAMES, "LATE", "GONE", "BARE"))
    symbol, time = ticks["symbol"], ticks["time"]
    missing = (symbol == "LATE") & (time < "2024-02-15")
    missing |= (symbol == "GONE") & (time > "2024-02-15")
    missing |= (symbol == "BARE") & (ticks["kind"] == "vol")
    results = simulate(ticks[~missing], dispersion())
    trades = results.trades.groupby("symbol")["trade"].nunique()
    assert trades.to_dict() == {"A": 5, "B": 5, "C": 5, "I": 5, "GONE": 2, "LATE": 3}
    assert any("BARE 5, GONE 3, LATE 2" in notice for notice in results.notices)
    assert any("last mark" in notice and "GONE" in notice for notice in results.notices)
    assert all(np.isfinite(table.to_numpy(float)).all() for table in tables(results).values())


def test_cutting_the_tape_changes_no_earlier_trade():
    ticks = random_ticks(150, symbols=NAMES, smile=False)
    strategy = dispersion(margin=0.3, window=21, review="1W")
    tape = attrs.evolve(Market(ticks).load(), chunk_ticks=200)
    whole = simulate(tape, strategy).trades
    cut = simulate(ticks[ticks["time"] < "2024-05-15"], strategy).trades
    assert 0 < len(cut) < len(whole)
    columns = ["time", "symbol", "strike", "quantity", "price"]
    earlier = whole.loc[whole["time"] < "2024-05-15", columns]
    pd.testing.assert_frame_equal(cut[columns], earlier, check_exact=True)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"weights": {"A": 60, "B": 40}}, "add up to 100.*percents"),
        ({"weights": {"A": 1.2, "B": -0.2}}, "B has -0.2"),
        ({"weights": {"A": 0.5, "B": 0.5}, "members": ["A", "C"]}, "same symbols: B, C"),
        ({"weights": {"A": 0.5, "BB": 0.5}}, "unknown member 'BB'. Did you mean 'B'"),
        ({"members": ["A", "I"]}, "cannot be a member"),
        ({"weights": "ticks"}, "no weight ticks"),
        ({"top": 2}, "needs weights"),
        ({"index": "SPX"}, "unknown index"),
        ({"index": None}, "which of"),
        ({"margin": 0.1}, "too short a history"),
        ({"margin": 10}, "decimal"),
    ],
)
def test_bad_settings_get_a_clear_error(keys, message):
    with pytest.raises(InputError, match=message):
        simulate(random_ticks(10, symbols=NAMES), dispersion(**keys))


@pytest.mark.parametrize(("symbols", "last"), [(NAMES, "2024-01-15"), (["C"], "2025")])
def test_split_of_swaps_allows_for_a_holiday_and_for_a_name_that_stops(symbols, last):
    ticks = random_ticks(22, symbols=NAMES, smile=False)
    ticks["value"] = ticks["value"].mask(ticks["kind"] == "vol", 0.2)
    ticks = ticks[~(ticks["symbol"].isin(symbols) & ticks["time"].between("2024-01-15", last))]
    strategy = dispersion(tenor="21B", instrument="variance-swap")
    results = simulate(ticks, strategy, ["none"], clock="business")
    assert tables(results)["split"]["path"].iloc[0] == pytest.approx(0, abs=1e-6)

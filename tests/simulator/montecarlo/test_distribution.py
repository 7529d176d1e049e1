import json
import math
import tracemalloc

import attrs
import numpy as np
import pandas as pd
import pytest
import tomli_w
from helpers.simulated import call, every
from scipy import stats

from marketdata import InputError, Market
from simulator import (
    Costs,
    Hedger,
    Hedging,
    Leg,
    Order,
    PluginError,
    Rule,
    Scenario,
    Strategy,
    load_scenario,
    monte_carlo,
)
from simulator.montecarlo import statistics
from simulator.montecarlo.job import PathJob
from strategies import ShortStraddle

STAGGERED = ShortStraddle(tenor="5B", slices=2, every="2B")
STATEFUL = [
    "expected-vol",
    {"name": "sticky-strike", "rebalance": {"name": "band"}, "execution": {"lag": 2}},
]


class Timetable(Strategy):
    """Opens at every close and closes it all on Fridays, without reading a price."""

    def on_close(self, context):
        if context.date.weekday() == 4:
            context.close()
        context.open(Order("X", [Leg("put", "98%", -1.0)] * 3, "10B"))


class Watchful(Timetable):
    def on_close(self, context):
        context.spot()
        super().on_close(context)


class Pair(Strategy):
    def symbols(self, available):
        return ["A", "B"]

    def on_start(self, context):
        context.open_each(Order("", [Leg("call")], "5B"), [2, -3])


class Withdrawing(Strategy):
    def on_start(self, context):
        self.order = context.open(Order("X", [Leg("call")], "3B", repeat=True))
        context.set_timer("5B")

    def on_timer(self, context, name):
        context.cancel(self.order)


class Dips(Strategy):
    def on_close(self, context):
        if context.spot() < 99:
            context.open(Order("X", [Leg("put")], "3B"))


@attrs.frozen
class Fragile(Hedger):
    def delta(self, risk):
        return math.nan if risk.spot > 110 else risk.delta


def rolling(model, symbol=None, **market):
    return {
        "market": {"model": {"days": 12, "steps_per_day": 2} | model, "rate": 0.05} | market,
        "strategy": {"name": "short-straddle", "tenor": "5B"}
        | ({"symbol": symbol} if symbol else {}),
        "hedgers": STATEFUL,
        "costs": {"hedge_bps": 3, "option_vol_points": 0.5},
    }


def timed(strategy):
    market = Market(model={"name": "gbm", "days": 14}, rate=0.03)
    return Scenario(market, strategy, ["sticky-strike"], costs=Costs(option_vol_points=1))


@pytest.mark.parametrize(
    "scenario",
    [
        rolling({"name": "gbm"}),
        rolling({"name": "gbm"}, start="2024-01-05", end="2024-01-16"),
        rolling({"name": "sepp"}),
        rolling({"name": "merton", "tenors": "1M"}),
        rolling({"name": "basket"}, "B"),
        timed(Timetable()),
        timed(Dips()),
        timed(STAGGERED),
        timed(Withdrawing()),
        Scenario(Market(model={"name": "basket", "days": 7}, rate=0.03), Pair(), ["none"]),
    ],
    ids=[
        *("gbm", "warm-up", "sepp", "merton", "basket", "timetable", "reads prices"),
        *("staggered", "cancels", "many symbols"),
    ],
)
def test_every_path_and_its_attribution_are_those_of_an_ordinary_run(scenario):
    found = monte_carlo(scenario, paths=4, seed=7)
    runs = [found.replay(path) for path in range(4)]
    for path, results in enumerate(runs):
        assert found.pnl.loc[path].tolist() == pytest.approx(results.table["pnl"], abs=1e-11)
        ledger = results.ledger
        years = (ledger["time"] - ledger["time"].min()) / pd.Timedelta(days=365)
        worth = ledger["pnl"] * np.exp(-found.scenario.market.rate * years)
        worth = worth.groupby(ledger["hedger"]).sum()
        assert found.discounted.loc[path].tolist() == pytest.approx(worth.tolist(), abs=1e-11)
    for lens in runs[0].lenses:
        parts = np.array([each.attribution(lens)[found.attribution(lens).columns] for each in runs])
        assert found.attribution(lens).to_numpy() == pytest.approx(parts.mean(axis=0), abs=1e-11)
        errors = found.attribution(lens, errors=True).to_numpy()
        assert errors == pytest.approx(stats.sem(parts), abs=1e-11)


def test_a_strategy_is_batched_unless_it_reads_a_price_and_the_numbers_agree():
    blind, watchful = timed(Timetable()), timed(Watchful())
    assert [PathJob(each, 2).batched for each in (blind, watchful)] == [True, False]
    batched, single = (monte_carlo(each, paths=10).pnl for each in (blind, watchful))
    assert batched.to_numpy() == pytest.approx(single.to_numpy(), abs=1e-11)


def test_cancelling_prevents_batching_only_if_the_order_might_yet_have_filled():
    assert [PathJob(timed(each), 2).batched for each in (STAGGERED, Withdrawing())] == [True, False]


def test_an_interpreted_hedger_gives_the_numbers_of_a_compiled_one():
    hedgers = [{"name": "expected-vol", "compile": False}]
    interpreted = monte_carlo(call(hedgers=hedgers), paths=10).pnl
    compiled = monte_carlo(call(hedgers=["expected-vol"]), paths=10).pnl
    assert interpreted.to_numpy() == pytest.approx(compiled.to_numpy(), abs=1e-11)


def test_a_seed_gives_the_same_bits_on_any_number_of_threads_and_another_seed_does_not():
    scenario = rolling({"name": "gbm"})
    one, three = (monte_carlo(scenario, paths=12_000, seed=1, workers=n) for n in (1, 3))
    assert one.study.summary == three.study.summary
    assert one.pnl.equals(three.pnl)
    assert monte_carlo(scenario, paths=10, seed=1).pnl.equals(one.pnl[:10])
    assert not np.isin(monte_carlo(scenario, paths=10, seed=2).pnl, one.pnl).any()


def test_attribution_errors_pool_across_batches():
    found = monte_carlo(rolling({"name": "gbm"}), paths=6000)
    costs = found._totals[2]
    assert found.attribution()["costs"].tolist() == pytest.approx(-costs.mean(axis=1))
    errors = found.attribution(errors=True)["costs"]
    assert errors.tolist() == pytest.approx(stats.sem(costs, axis=1))


def test_memory_grows_with_paths_but_not_with_paths_times_steps():
    scenario = load_scenario(call(100))
    monte_carlo(scenario, paths=2)
    peaks = []
    for paths in (10_000, 40_000):
        tracemalloc.start()
        monte_carlo(scenario, paths=paths, workers=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert (peaks[1] - peaks[0]) / 30_000 < 32  # bytes a path, whose prices alone take 808


def test_standard_errors_match_the_scatter_of_repeated_samples():
    random = np.random.default_rng(0)
    samples = -random.chisquare(4, (400, 2000))
    table = pd.DataFrame([statistics.describe(each, each, each) for each in samples])
    for name, error in (("mean", "mean"), ("std", "std"), ("expected_shortfall", "shortfall")):
        assert table[f"{error}_error"].mean() == pytest.approx(table[name].std(), rel=0.12)
    noisier = samples + random.normal(0.5, 2.0, samples.shape)
    found = [statistics.compare(*pair) for pair in zip(noisier, samples, strict=True)]
    for metric, truth in (("mean_difference", 0.5), ("std_ratio", math.sqrt(12 / 8))):
        covered = np.mean([each[metric][1] < truth < each[metric][2] for each in found])
        assert covered == pytest.approx(0.95, abs=0.03)


def test_a_hedger_that_fails_on_one_path_names_that_path():
    market = Market(model={"name": "gbm", "days": 21})
    scenario = Scenario(market, "short-straddle", [Hedging(Fragile(), compile=True)])
    prices = PathJob(scenario, 2).simulation.draw(0, 200).spots[:, 0]
    first = (prices.max(axis=1) > 110).argmax()
    with pytest.raises(PluginError, match=f"path {first}: Fragile: Fragile.delta gave no finite"):
        monte_carlo(scenario, paths=200)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"paths": 10**9}, "1,000,000,000 paths are past the limit"),
        ({"paths": 1}, "at least 2"),
        ({"seed": -1}, "seed must be"),
        ({"workers": 0}, "workers must be"),
        ({"workers": 2, "scheduler": "x"}, "one of the two"),
    ],
)
def test_bad_arguments_are_refused_at_once(keys, message):
    with pytest.raises(InputError, match=message):
        monte_carlo(call(), **keys)


def test_the_command_prints_saves_and_replays_a_path(hedgesim, tmp_path):
    scenario = call(hedgers=["sticky-strike", every(5)])
    (tmp_path / "s.toml").write_text(tomli_w.dumps(scenario))
    code, out, _ = hedgesim("mc", "s.toml", "--paths", 500, "--seed", 3, "--json", "--out", "mc")
    summary, pnl = json.loads(out), monte_carlo(scenario, paths=500, seed=3).pnl
    own = summary["hedgers"]["every 5"]
    assert code == 0
    assert (own["mean"], own["std"]) == pytest.approx((pnl["every 5"].mean(), pnl["every 5"].std()))
    assert {row["metric"]: row["low"] for row in summary["comparison"]}["std_ratio"] > 1.5
    assert "Distribution of total" in (tmp_path / "mc" / "report.html").read_text("utf-8")

    out = hedgesim("mc", "s.toml", "--seed", 3, "--path", own["worst_path"], "--json").out
    assert json.loads(out)["hedgers"]["every 5"]["pnl"] == pytest.approx(pnl["every 5"].min())


def test_a_market_that_never_moves_prints_no_nan(hedgesim, tmp_path):
    scenario = call(hedgers=["sticky-strike", "none"], vol=0.0, implied=0.2)
    (tmp_path / "s.toml").write_text(tomli_w.dumps(scenario))
    code, out, _ = hedgesim("mc", "s.toml", "--paths", 3, "--out", "mc")
    assert code == 0
    assert "nan" not in out.lower()


def test_a_misspelt_model_key_names_its_line_and_history_is_pointed_to_the_bootstrap(
    hedgesim, tmp_path
):
    rest = '[strategy]\nname = "short-straddle"\n[[hedgers]]\nname = "none"\n'
    (tmp_path / "s.toml").write_text('[market.model]\nname = "gbm"\nvoll = 0.2\n' + rest)
    code, _, err = hedgesim("mc", "s.toml")
    assert code == 2
    assert "s.toml line 3: market.model.voll: unknown key 'voll'. Did you mean 'vol'?" in err
    (tmp_path / "s.toml").write_text('[market]\nfiles = ["x.csv"]\n' + rest)
    assert "bootstrap" in hedgesim("mc", "s.toml").err


def test_the_verdict_has_intervals_and_the_tables_only_what_was_booked():
    scenario = call(hedgers=["sticky-strike", "none"]) | {"output": {"lenses": ["greeks"]}}
    assert "cannot tell" in monte_carlo(scenario, paths=2).study.verdict
    study = monte_carlo(scenario, paths=200).study
    assert "more risk (95% interval " in study.verdict
    assert list(study["attribution_greeks"].index) == ["delta", "gamma", "theta", "residual"]


class AtMarks(Rule):
    def due(self, risk):
        return risk.is_mark


@pytest.mark.parametrize(
    ("strategy", "rule"),
    [
        ({"name": "swap", "type": "corridor-swap", "low": "97%", "high": "104%"}, "every-close"),
        ({"name": "short-straddle"}, {"name": AtMarks}),
    ],
)
@pytest.mark.parametrize("compile", [True, False])
def test_a_path_equals_its_replay_for_what_notices_a_flat_vol_marked_again(strategy, rule, compile):
    hedger = {"name": "sticky-strike", "rebalance": rule, "compile": compile}
    plan = call(30, hedgers=[hedger], steps_per_day=2) | {"strategy": strategy}
    found = monte_carlo(plan, paths=3, workers=1)
    replayed = [found.replay(path).ledger["pnl"].sum() for path in range(3)]
    np.testing.assert_allclose(found.pnl.iloc[:, 0], replayed, rtol=1e-11)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("quantity", [1e200, 1e308])
def test_pnl_that_is_not_finite_stops_the_run(quantity):
    with pytest.raises(InputError, match=r"path 0: .*not finite"):
        monte_carlo(call(quantity=quantity), paths=5)


class Remembering(Hedger):
    def __init__(self):
        self.spots = []

    def delta(self, risk):
        self.spots.append(risk.spot)
        risk.record("spots", len(self.spots))
        if risk.spot > 104:
            risk.spot_of("X")  # which no batch has
        return risk.delta * np.mean(self.spots) / 100


def test_a_hedger_in_plain_python_starts_each_path_of_a_batch_afresh():
    scenario = load_scenario(call(5, hedgers=[{"name": Remembering, "compile": False}]))
    assert PathJob(scenario, 30).batched
    result = monte_carlo(scenario, paths=30, workers=1)
    alone = [result.replay(path).daily["pnl"].sum() for path in range(30)]
    np.testing.assert_allclose(result.pnl.iloc[:, 0], alone, atol=1e-12)


@pytest.mark.parametrize(
    ("keys", "batched"),
    [
        ({}, True),
        ({"instrument": "strangle", "weighting": "gamma", "size": {"notional": 100}}, True),
        ({"instrument": "variance-swap"}, True),
        ({"instrument": "strangle", "put": "95", "call": "105", "size": {"units": 1}}, False),
    ],
)
def test_dispersion_is_batched_where_its_orders_do_not_depend_on_the_path(keys, batched):
    model = {"name": "basket", "days": 12, "members": ["A", "B"], "vol": [0.2, 0.4]}
    scenario = Scenario(Market(model=model), {"name": "dispersion", "tenor": "1W"} | keys, ["sepp"])
    assert PathJob(scenario, 4).batched == batched
    result = monte_carlo(scenario, paths=4, workers=1)
    assert result.pnl.iloc[3, 0] == pytest.approx(result.replay(3).daily["pnl"].sum(), rel=1e-9)

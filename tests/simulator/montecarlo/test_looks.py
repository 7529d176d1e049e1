"""Orders that are decided for a whole batch must give each path the P&L of its own replay."""

import attrs
import pytest

from marketdata import Market
from simulator import Costs, Scenario, monte_carlo
from simulator.bench.features import ArrayDelta
from simulator.montecarlo.job import PathJob
from strategies import Dispersion

BASKET = {"name": "basket", "days": 24, "members": ["A", "B", "C"], "vol": [0.2, 0.4, 0.3]}
TIMED = {"name": "dispersion", "tenor": "1W", "margin": 0.0, "window": 5}
UNITS = {"name": "dispersion", "tenor": "1W", "size": {"units": 2}}
GAMMA = {"name": "dynamic-gamma", "min_months": 6}
PATHS = 5


def check(scenario, batched=True):
    assert PathJob(scenario, PATHS).batched == batched
    result = monte_carlo(scenario, paths=PATHS, workers=1)
    alone = [result.replay(path).daily["pnl"].sum() for path in range(PATHS)]
    assert len(set(alone)) > 2
    assert result.pnl.iloc[:, 0].tolist() == pytest.approx(alone, rel=1e-9)


@pytest.mark.parametrize(
    ("strategy", "model"),
    [
        (TIMED, {}),
        (TIMED | {"review": "3B", "tenor": "2W", "top": 2}, {"steps_per_day": 2}),
        (TIMED | {"instrument": "variance-swap", "size": {"notional": 100}}, {}),
        (TIMED | {"index": "INDEX", "members": ["C", "A"], "size": {"theta": 5}}, {}),
        (UNITS, {}),
        (UNITS | {"instrument": "strangle", "weighting": "index"}, {}),
        (GAMMA, {"days": 200}),
        (GAMMA | {"months": 6, "hedge_ratio": "one", "tenor": "2W"}, {"days": 180}),
    ],
)
def test_each_path_of_a_batch_equals_its_replay(strategy, model):
    market, costs = Market(model=BASKET | model, rate=0.03), Costs(hedge_bps=2)
    check(Scenario(market, strategy, ["sticky-strike"], costs=costs))


def test_a_date_range_leaves_the_earlier_returns_in_view():
    market = Market(model=BASKET)
    start, end = market.load().history("A").dates[[7, 20]].tolist()
    check(Scenario(attrs.evolve(market, start=start, end=end), TIMED, ["sticky-strike"]))


def test_a_hedger_on_arrays_sees_each_paths_own_book():
    check(Scenario(Market(model=BASKET), TIMED, [ArrayDelta()]))


def test_a_subclass_runs_path_by_path():
    class Late(Dispersion):
        def enter(self, context, expiry, vols):
            return super().enter(context, expiry, vols) if context.spot("A") > 95 else None

    check(Scenario(Market(model=BASKET), Late(tenor="1W", margin=-0.5, window=5), ["sepp"]), False)

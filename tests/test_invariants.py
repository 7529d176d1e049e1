"""What must hold of any valid scenario, tried on those of `helpers/generator.py`.

By default there is one scenario for each strategy, and the invariants take turns. With
`HEDGESIM_SEEDS=0-500`, every invariant is tried on each of those seeds.
"""

import functools
import os
from pathlib import Path

import attrs
import numpy as np
import pandas as pd
import pytest
from helpers.generator import Draw, installed

from simulator import load_results, monte_carlo, run

pytestmark = pytest.mark.slow

ROUNDING = 1e-8  # of the largest amount in a ledger
BUMPED = 1e-4  # the same where gamma comes from bumps of 1e-5, which magnify rounding 1e10 times
NOT_MONEY = ["spot", "hedge", "traded"]


def money(results):
    return results.ledger.select_dtypes("number").drop(columns=NOT_MONEY)


def assert_close(draw, found, expected):
    scale = (BUMPED if draw.has_exotics else ROUNDING) * expected.abs().max(axis=None)
    pd.testing.assert_frame_equal(found, expected, rtol=0, atol=scale)


def compiled_equals_interpreted(draw, base):
    plan = draw.scenario()
    hedgers = [attrs.evolve(each, compile=False) for each in plan.hedgers]
    assert_close(draw, money(run(attrs.evolve(plan, hedgers=hedgers))), money(base))


def scaling_prices_changes_nothing(draw, base):
    if "VIX" in set(draw.related["symbol"]):
        pytest.skip("vol futures have no level of prices")
    assert_close(draw, money(run(draw.scenario(level=8))), money(base))


def a_split_changes_nothing(draw, base):
    if draw.counts_shares:
        pytest.skip("a setting is in shares")
    assert_close(draw, money(run(draw.scenario(split=None if draw.split else 4.0))), money(base))


def twice_the_size_gives_twice_the_pnl(draw, base):
    assert_close(draw, money(run(draw.scenario(size=2))), 2 * money(base))


def another_hedger_changes_nothing(draw, base):
    plan = draw.scenario()
    alone = run(attrs.evolve(plan, hedgers=plan.hedgers[1:])).ledger
    among = base.ledger[base.ledger["hedger"] == plan.hedgers[1].label]
    np.testing.assert_array_equal(alone.select_dtypes("number"), among.select_dtypes("number"))


def a_cut_tape_keeps_its_prefix(draw, base):
    plan = draw.scenario()
    times = base.ledger["time"][base.ledger["time"] >= base.trades["time"].min()]
    (ticks,), cut = plan.market.files, times.iloc[int(draw.cut * len(times))]
    market = attrs.evolve(plan.market, files=[ticks[ticks["time"] <= cut]])
    found, expected = (
        ledger[(ledger["time"] <= cut) & ~ledger["hedger"].str.contains("hindsight")]
        for ledger in (run(attrs.evolve(plan, market=market)).ledger, base.ledger)
    )
    if "leg_event" in expected and "leg_event" not in found:  # the first one comes after the cut
        assert not expected.pop("leg_event").any()
    pd.testing.assert_frame_equal(found, expected, check_exact=True)


def a_saved_run_repeats(draw, base):
    plan = draw.scenario()
    plan.market.files[0].to_parquet("ticks.parquet", index=False)
    run(
        attrs.evolve(plan, market=attrs.evolve(plan.market, files=["ticks.parquet"])),
        out="saved",
        quick=True,
    )
    for found in (load_results("saved"), run(Path("saved", "scenario.toml"))):
        pd.testing.assert_frame_equal(found.ledger, base.ledger, check_exact=True)


def a_simulated_path_equals_its_replay(draw, _):
    if len(draw.related):
        pytest.skip("no model gives the ticks that it needs")
    paths = monte_carlo(draw.simulated(), paths=3, workers=1)
    ledger = paths.replay(2).ledger
    totals = ledger.groupby("hedger", observed=True)["pnl"].sum()[paths.pnl.columns]
    scale = (BUMPED if draw.has_exotics else ROUNDING) * ledger["pnl"].abs().max()
    np.testing.assert_allclose(paths.pnl.loc[2], totals, rtol=0, atol=scale)


INVARIANTS = [
    compiled_equals_interpreted,
    scaling_prices_changes_nothing,
    a_split_changes_nothing,
    twice_the_size_gives_twice_the_pnl,
    another_hedger_changes_nothing,
    a_cut_tape_keeps_its_prefix,
    a_saved_run_repeats,
    a_simulated_path_equals_its_replay,
]


def cases():
    if seeds := os.environ.get("HEDGESIM_SEEDS"):
        first, _, last = seeds.partition("-")
        wanted = range(int(first), int(last or first) + 1)
        return [(seed, each) for seed in wanted for each in INVARIANTS]
    count = max(len(installed(kind)) for kind in ("strategy", "hedger", "rule"))
    found = []
    for seed in range(count):
        usable = [
            each
            for each in INVARIANTS
            if each is not a_split_changes_nothing or not Draw(seed).counts_shares
        ]
        found.append((seed, usable[seed % len(usable)]))
    return found


@functools.lru_cache(1)
def base_of(seed):
    draw = Draw(seed)
    return draw, run(draw.scenario())


@pytest.mark.parametrize(("seed", "invariant"), cases())
def test_a_drawn_scenario_holds_no_nan_and_keeps_an_invariant(
    seed, invariant, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    print(Draw(seed))  # shown if it fails
    draw, base = base_of(seed)
    assert np.isfinite(base.ledger.select_dtypes("number")).all(axis=None)
    assert np.isfinite(base.daily.select_dtypes("number")).all(axis=None)
    if base.trades.empty:
        pytest.skip("its signal never held")
    invariant(draw, base)

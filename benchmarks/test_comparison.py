"""Intervals for twenty years of days and four hedgers, and the page that shows them."""

import numpy as np
import pandas as pd
import pytest

from simulator import demo_scenario, run
from simulator.results.analysis.bootstrap import RESAMPLES
from simulator.results.analysis.comparison import compare
from simulator.results.report.run_page import run_page

PNL = pd.DataFrame(np.random.default_rng(0).normal(0, [1, 0.9, 1.1, 1.2], (5040, 4)))


@pytest.mark.benchmark(group="intervals")
def test_ours_on_three_metrics_with_the_confidence_set(benchmark):
    row = benchmark(compare, PNL).of("std_ratio")[0]
    assert row["low"] < 0.9 < row["high"]


@pytest.mark.benchmark(group="intervals")
def test_arch_on_the_risk_ratio_alone(benchmark):
    from arch.bootstrap import StationaryBootstrap

    def intervals():
        bootstrap = StationaryBootstrap(17, PNL.to_numpy(), seed=0)
        return bootstrap.conf_int(lambda days: (std := days.std(axis=0))[1:] / std[0], RESAMPLES)

    low, high = benchmark(intervals)[:, 0]
    assert low < 0.9 < high


@pytest.mark.benchmark(group="report")
def test_the_demos_page(benchmark):
    assert len(benchmark(run_page, run(demo_scenario()))) < 10_000_000

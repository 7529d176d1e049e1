"""The workloads of `hedgesim bench`, under pytest-benchmark. Each group has a baseline.

HEDGESIM_BENCH_SCALE multiplies their sizes.
"""

import os

import attrs
import pytest

from simulator.bench.contenders import Setting
from simulator.bench.measuring import agree
from simulator.bench.workloads import WORKLOADS

SCALE = float(os.environ.get("HEDGESIM_BENCH_SCALE", 1))
RISK = 0.4367  # of a Monte Carlo path's P&L, to 2%: a fast wrong answer fails
CASES = [
    pytest.param(name, contender, id=f"{name}: {contender.name}")
    for name, workload in WORKLOADS.items()
    for contender in workload.contenders
    if workload.default and callable(contender.build)
]


@pytest.mark.parametrize(("name", "contender"), CASES)
def test_workload(benchmark, tmp_path, name, contender):
    workload = WORKLOADS[name]
    setting = Setting(max(round(workload.size * SCALE), 2), tmp_path)
    if workload.prepare:
        workload.prepare(setting)
    work = contender.build(attrs.evolve(setting, size=round(setting.size * contender.share)))
    benchmark.group = name
    checksum = benchmark.pedantic(work, rounds=contender.rounds, warmup_rounds=1)
    benchmark.extra_info.update(events=setting.size * workload.events, checksum=checksum)
    if name == "monte-carlo" and SCALE >= 1:
        assert checksum == pytest.approx(RISK, rel=0.02)
    expected = workload.contenders[0].build(setting)()
    if contender.same_work:
        assert agree(checksum, expected)
    elif contender.baseline != "plain":
        # Another set of paths: four standard errors of a standard deviation
        assert checksum == pytest.approx(expected, rel=5.5 / setting.size**0.5)

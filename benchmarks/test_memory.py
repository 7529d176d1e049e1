"""With `ledger = "totals"`, memory beyond the tape does not grow with the run."""

import tracemalloc

from simulator.bench.contenders import Setting
from simulator.bench.workloads import WORKLOADS


def peak_bytes(work):
    work()  # compiles
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_totals_need_no_more_memory_for_ten_times_the_ticks(benchmark, tmp_path):
    build = WORKLOADS["hedgers"].contenders[0].build
    short = peak_bytes(build(Setting(1_000_000, tmp_path)))
    long = benchmark.pedantic(peak_bytes, [build(Setting(10_000_000, tmp_path))])
    benchmark.extra_info.update(short_bytes=short, long_bytes=long)
    print(f"\n{short / 1e6:.1f} MB for 1 million ticks, {long / 1e6:.1f} MB for 10 million")
    assert long < 1.5 * short

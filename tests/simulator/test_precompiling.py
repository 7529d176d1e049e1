import subprocess
import sys

import pytest

SCENARIO = """
market.model = { name = "sabr", days = 10 }
strategy = { name = "swap" }
hedgers = [{ name = "leland", rebalance = "zakamouline" }]
costs.hedge_bps = 1
output.lenses = ["revaluation"]
"""


@pytest.mark.slow
def test_after_compiling_ahead_a_run_compiles_nothing(hedgesim, tmp_path):
    assert hedgesim("compile").code == 0
    (tmp_path / "swap.toml").write_text(SCENARIO)
    command = [sys.executable, "-m", "simulator", "mc", "swap.toml", "--paths", "10"]
    done = subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, text=True)
    assert "Compiling" not in done.stderr


def test_a_cache_that_cannot_be_written_is_refused(hedgesim, tmp_path, monkeypatch):
    import simulator.precompiling  # noqa: F401  # so that its kernels keep the usual cache

    (tmp_path / "file").touch()
    monkeypatch.setenv("HEDGESIM_CACHE", str(tmp_path / "file" / "cache"))
    done = hedgesim("compile")
    assert done.code == 2
    assert "Set HEDGESIM_CACHE" in done.err

"""Real worker processes, local and on a loopback Dask cluster, give the numbers of one core."""

import os
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest
from helpers.simulated import call

from marketdata import InputError, Market
from marketdata.synthetic.ticks import model_ticks
from simulator import monte_carlo, sweep

pytestmark = pytest.mark.slow

# On a worker, the first hedge of the longest tenor waits to be killed, so that the kill is sure to
# fall in mid-task.
PLUGIN = """
import os, time
from pathlib import Path
import attrs
from simulator import Hedger
from beside_the_plugin import scaled

@attrs.frozen
class Partial(Hedger):
    share: float = 1.0

    def delta(self, risk):
        if (trap := os.environ.get("TRAP")) and risk.time_left > 0.2 and self.share == 0.5:
            assert Path(__file__).parent != Path(trap).parent, "not the copy that was sent"
            if not Path(trap).exists():
                Path(trap + ".new").write_text(str(os.getpid()))
                os.rename(trap + ".new", trap)
                time.sleep(600)
        return scaled(risk.delta, self.share)
"""
GRID = {"strategy.tenor": ["1W", "2W", "1M", "2M", "3M"], "hedgers.1.share": [0.5, 1.0]}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("desk")
    (folder / "partial.py").write_text(PLUGIN)
    (folder / "beside_the_plugin.py").write_text("def scaled(a, b):\n    return a * b\n")
    ticks = model_ticks(Market(model={"name": "gbm", "days": 70}))
    ticks.to_frame().to_csv(folder / "x.csv", index=False)
    return folder


@pytest.fixture(scope="module")
def scenario(folder):
    return {
        "market": {"files": [str(folder / "x.csv")]},
        "strategy": {"name": "short-straddle"},
        "hedgers": [{"name": f"{folder / 'partial.py'}:Partial", "label": "partial"}],
    }


@pytest.fixture(scope="module")
def cluster(folder, tmp_path_factory):
    """A scheduler and two workers on 127.0.0.1. Gives the address, workers by id, scheduler."""
    distributed = pytest.importorskip("distributed")
    home, started = tmp_path_factory.mktemp("cluster"), []

    def start(program, *arguments):
        command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *arguments]
        command += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        with (home / f"{len(started)}.log").open("w") as log:
            environment = os.environ | {"TRAP": str(folder / "trap")}
            started.append(subprocess.Popen(command, cwd=home, env=environment, stderr=log))
        return started[-1]

    try:
        scheduler = start("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        arguments = "--scheduler-file", "scheduler.json", "--nthreads", "1", "--no-nanny"
        workers = [start("worker", *arguments, "--local-directory", ".") for _ in range(2)]
        wait_for(home / "scheduler.json")
        file = str(home / "scheduler.json")
        with distributed.Client(scheduler_file=file, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            address = client.scheduler.address
        yield address, {each.pid: each for each in workers}, scheduler
    finally:
        for process in started:
            process.kill()
            process.wait()


def wait_for(path):
    deadline = time.monotonic() + 300
    while not path.exists():
        assert time.monotonic() < deadline, f"{path} never appeared"
        time.sleep(0.05)


def test_local_processes_give_the_table_of_one(scenario):
    one, two = (sweep(scenario, GRID, workers=count)["points"] for count in (1, 2))
    assert one["error"].isna().all()
    pd.testing.assert_frame_equal(one, two, check_exact=True)


def test_monte_carlo_on_a_cluster_equals_the_local_one(cluster):
    scenario = call(hedgers=["sticky-strike", "none"], market={"rate": 0.02})
    local = monte_carlo(scenario, paths=10_000, workers=1)
    remote = monte_carlo(scenario, paths=10_000, scheduler=cluster[0])
    assert remote.pnl.equals(local.pnl)
    assert remote.study.summary == local.study.summary


def test_a_sweep_outlives_a_worker_killed_in_mid_task(cluster, scenario, folder):
    address, workers, _ = cluster
    local = sweep(scenario, GRID, workers=1)["points"]
    with ThreadPoolExecutor(1) as background:
        running = background.submit(sweep, scenario, GRID, scheduler=address)
        wait_for(folder / "trap")
        workers[int((folder / "trap").read_text())].kill()
        remote = running.result(timeout=300)["points"]
    pd.testing.assert_frame_equal(remote, local, check_exact=True)


def test_a_lost_scheduler_is_one_error(cluster, scenario, folder, monkeypatch, caplog):
    """The last test of this cluster."""
    monkeypatch.setattr("simulator.parallel.cluster.PATIENCE", 1)
    (folder / "trap").unlink(missing_ok=True)
    with ThreadPoolExecutor(1) as background:
        running = background.submit(sweep, scenario, GRID, scheduler=cluster[0])
        wait_for(folder / "trap")
        cluster[2].kill()
        with pytest.raises(ConnectionError, match=r"scheduler at tcp://127\S+ was lost"):
            running.result(timeout=120)
    assert "Traceback" not in caplog.text


def test_an_address_with_no_scheduler_is_refused(monkeypatch):
    monkeypatch.setattr(pytest.importorskip("simulator.parallel.cluster"), "PATIENCE", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            monte_carlo(call(), scheduler=address)

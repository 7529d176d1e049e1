import os
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

from simulator.cli.main import main

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real market data, with `scenarios/` and `reference-values.json` beside it."""
    if not os.environ.get("HEDGESIM_DATA"):
        pytest.skip("HEDGESIM_DATA does not name the folder of real market data")
    return Path(os.environ["HEDGESIM_DATA"]).resolve()


class Exit(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def hedgesim(capsys, tmp_path, monkeypatch):
    """Run the command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def command(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(each) for each in arguments])
        return Exit(stop.value.code, *capsys.readouterr())

    return command

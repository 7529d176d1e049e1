import tomllib
from pathlib import Path

import numpy as np
import pytest

from simulator import list_plugins, run

EXAMPLES = sorted((Path(__file__).parents[1] / "examples").glob("*.toml"))


def test_every_built_in_strategy_has_an_example():
    shown = {tomllib.loads(path.read_text())["strategy"]["name"] for path in EXAMPLES}
    assert {each.name for each in list_plugins() if each.kind == "strategy"} <= shown


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_example_trades_and_its_lenses_add_up(path):
    results = run(path)
    assert results.trades["trade"].nunique() > 1
    for lens in results.lenses:
        np.testing.assert_allclose(results.attribution(lens).sum(axis=1), results.table["pnl"])

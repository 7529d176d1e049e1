import tomllib
from pathlib import Path

import pytest

from simulator import list_plugins, run

EXAMPLES = sorted((Path(__file__).parents[1] / "examples").glob("*.toml"))


def test_every_built_in_strategy_has_an_example():
    shown = {tomllib.loads(path.read_text())["strategy"]["name"] for path in EXAMPLES}
    assert {each.name for each in list_plugins() if each.kind == "strategy"} <= shown


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_example_trades_and_each_lens_explains_nine_tenths_of_its_options_pnl(path):
    results = run(path)
    assert results.trades["trade"].nunique() > 1
    moves = results.tables.days.groupby("date")["option_pnl"].sum().abs().sum()
    daily = results.daily[results.daily["hedger"] == results.hedgers[0]]
    for lens in results.lenses:
        assert daily[f"{lens}_residual"].abs().sum() < 0.1 * moves

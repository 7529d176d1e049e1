import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import random_ticks

from marketdata import InputError
from simulator import PluginError, Risk, run
from simulator.plugins import registry

SHADOW = '''
from __future__ import annotations

import attrs
from hedgers import StickyStrike  # ours, even from a file of the same name
from simulator import Hedger, Risk

@attrs.frozen
class Shadow(Hedger):
    """Black-Scholes delta plus the vega that a spot move drags along."""

    slope: float = -1.0

    def delta(self, risk: Risk) -> float:
        return risk.delta + risk.vega * self.slope / risk.spot
'''


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Make a package look installed, from its entry points and the source of its one module."""
    monkeypatch.syspath_prepend(tmp_path)

    def forget():
        registry._installed.cache_clear()
        registry._entry_points.cache_clear()

    def package(name, entry_points, source=""):
        folder = tmp_path / f"{name}-1.dist-info"
        folder.mkdir()
        (folder / "METADATA").write_text(f"Name: {name}\nVersion: 1\n")
        (folder / "entry_points.txt").write_text(f"[hedgesim.hedgers]\n{entry_points}\n")
        (tmp_path / f"{name}.py").write_text(source)
        monkeypatch.syspath_prepend(tmp_path)
        forget()

    yield package
    forget()


@pytest.mark.parametrize("file", ["shadow.py", "hedgers.py"])
def test_a_plugin_file_gives_one_ledger_interpreted_and_compiled(tmp_path, file):
    (tmp_path / file).write_text(SHADOW)
    shadow = {"name": f"{tmp_path / file}:Shadow", "slope": -0.8}
    results = run(
        {
            "market": {"files": [random_ticks(fixings=2)]},
            "strategy": "short-straddle",
            "hedgers": [
                "sticky-strike",
                shadow | {"label": "python", "compile": False},
                shadow | {"label": "compiled", "compile": True},
            ],
        }
    )
    plain, python, compiled = (
        rows.drop(columns="hedger").reset_index(drop=True)
        for _, rows in results.ledger.groupby("hedger", sort=False)
    )
    pd.testing.assert_frame_equal(python, compiled, check_exact=True)
    beyond = (python["hedge"] - plain["hedge"])[python["event"] == "close"]
    np.testing.assert_allclose(beyond, 0.8 * results.book["vega"] / results.book["spot"])


def test_an_edited_file_is_read_anew(tmp_path):
    for slope in (-1.0, -2.0):
        (tmp_path / "a.py").write_text(SHADOW.replace("-1.0", str(slope)))
        assert registry.find_plugin("hedger", "a.py:Shadow", tmp_path)().slope == slope


def test_each_file_gets_its_own_neighbour(tmp_path):
    for slope in (1.0, 2.0):
        (folder := tmp_path / str(slope)).mkdir()
        (folder / "neighbour.py").write_text(f"SLOPE = {slope}")
        source = SHADOW.replace("-1.0", "SLOPE").replace(
            "import attrs", "import attrs\nfrom neighbour import SLOPE"
        )
        (folder / "a.py").write_text(source)
        assert (
            registry.find_plugin("hedger", "a.py:Shadow", folder)().delta(Risk(vega=100)) == slope
        )


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("a.py", "name the class too, as in a.py:Shadow"),
        ("a.py:Shadwo", "Did you mean 'Shadow'"),
        ("a.py:Risk", "not a subclass of simulator.Hedger"),
        ("b.py:Shadow", "No such file"),
        ("sticky_strike", "Did you mean 'sticky-strike'"),
    ],
)
def test_a_wrong_name_is_refused_with_the_mend(tmp_path, name, message):
    (tmp_path / "a.py").write_text(SHADOW)
    with pytest.raises(InputError, match=message):
        registry.find_plugin("hedger", name, tmp_path)


def test_a_file_that_cannot_load_gives_its_own_error(tmp_path):
    (tmp_path / "a.py").write_text("def f(:\n")
    with pytest.raises(PluginError, match=r"a.py failed to load") as stop:
        registry.find_plugin("hedger", "a.py:F", tmp_path)
    assert stop.value.__cause__.lineno == 1


@pytest.mark.parametrize(
    ("kind", "name", "file"),
    [("hedger", "none", "hedgers.py"), ("strategy", "structure", "strategies/__init__.py")],
)
def test_a_folder_that_hides_our_package_is_named(tmp_path, monkeypatch, kind, name, file):
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).touch()
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, Path(file).parts[0].removesuffix(".py"), raising=False)
    with pytest.raises(InputError, match="hides hedgesim's own") as stop:
        registry.find_plugin(kind, name)
    assert str(tmp_path.resolve() / file) in str(stop.value)


def test_broken_packages_break_no_other_plugin(install, hedgesim):
    install("good_one", "good = good_one:Shadow", SHADOW + "print('hello')")
    install("raises_one", "raises = raises_one:X", "1 / 0")
    install("exits_one", "exits = exits_one:X", "raise SystemExit(3)")
    install(
        "odd_one", "odd = odd_one:Shadow", SHADOW.replace("slope: float", "slope: attrs.nothing")
    )
    install("garbled_one", "no equals sign")
    install("usurping_one", "none = good_one:Shadow")
    code, out, _ = hedgesim("list", "hedgers", "--json")
    listed = json.loads(out)
    assert code == 0
    assert [each["name"] for each in listed if each["error"]] == ["exits", "none", "odd", "raises"]
    assert {"slope": -1.0} in [each["parameters"] for each in listed]
    assert registry.find_plugin("hedger", "none").__name__ == "Unhedged"
    printed = " ".join(hedgesim("list").out.split())
    assert "BROKEN: raises (raises_one:X) failed to load: ZeroDivision" in printed


def test_list_shows_help_and_parameters(hedgesim):
    out = hedgesim("list", "sepp").out
    assert "Sepp's family" in out
    assert "lambda=1, q=0" in out
    assert hedgesim("list", "hedgres").code == 2


@pytest.mark.parametrize(
    ("kind", "name", "advice"),
    [
        ("hedger", "sticky-moneyness", "called 'implied-delta'"),
        ("strategy", "sell-straddle", "'short-straddle': .* opposite trade .* negative size"),
        ("strategy", "short-strangle", "'strangle': Sell a put"),
    ],
)
def test_another_model_or_the_opposite_trade_is_never_offered_as_a_typo(kind, name, advice):
    with pytest.raises(InputError, match=advice) as refusal:
        registry.find_plugin(kind, name)
    assert "Did you mean" not in str(refusal.value)

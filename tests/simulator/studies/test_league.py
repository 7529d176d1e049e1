import hashlib
import json

import attrs
import pytest

from marketdata import InputError
from simulator import Hedger, league_study, monte_carlo
from simulator.studies.league import suite

pytestmark = pytest.mark.slow


class Fragile(Hedger):
    cached = True

    def delta(self, risk):
        if risk.gamma > 0:
            raise InputError("it is long gamma.")
        return risk.delta


@pytest.fixture
def lognormal(monkeypatch):
    monkeypatch.setattr(suite, "MARKETS", {suite.LOGNORMAL: suite.MARKETS[suite.LOGNORMAL]})
    labels = suite.BASELINE, suite.OPTIMUM, "whalley-wilmott"
    kept = [each for each in suite.BUILT_INS if each.get("label", each["name"]) in labels]
    monkeypatch.setattr(suite, "BUILT_INS", kept)


def test_a_change_to_the_suite_is_a_new_version():
    terms = suite.MARKETS, suite.BOOKS, suite.COSTS, suite.BUILT_INS, suite.AVERSION, suite.PATHS
    digest = hashlib.sha256(repr((*terms, suite.WARM_UP, suite.LIFE)).encode()).hexdigest()[:8]
    assert (suite.VERSION, digest) == (1, "37fe0a5a")


def test_a_copy_of_a_built_in_ties_with_it_and_the_optimum_is_first(lognormal):
    study = league_study("whalley-wilmott", paths=1000, workers=1)
    table = study["standings"]
    assert table["rank"].to_dict() == {
        "optimal": "1",
        "whalley-wilmott": "2",
        "whalley-wilmott 2": "2",
        "sticky-strike": "4",
    }
    runs = (attrs.evolve(scenario, output={"lenses": []}) for _, scenario in suite.cases())
    found = sum(monte_carlo(each, paths=1000, aversion=suite.AVERSION).certainty for each in runs)
    costs = -found["certainty_equivalent"]
    assert table["gain"][found.index].tolist() == pytest.approx((100 * found["gain"] / 6).tolist())
    above = 100 * (costs / costs["optimal"] - 1)
    assert table["% above optimum"][found.index].tolist() == pytest.approx(above.tolist())
    assert "whalley-wilmott 2 is number 2 of 4" in study.verdict


def test_a_hedger_that_stops_has_no_rank_and_its_cases_are_named(lognormal):
    study = league_study(Fragile, paths=100, workers=1)
    assert study["standings"].loc[["Fragile", "Fragile + optimal"], "rank"].tolist() == ["-", "-"]
    assert "Fragile stopped in 4 of 6 cases" in study.notices[0]
    assert "lognormal, long strangle, 2 bp" in study.notices[0]
    assert study["extremes Fragile + optimal"]["lead"].tolist() != []
    assert json.dumps(study.summary, allow_nan=False)


def test_a_strategy_cannot_play(hedgesim):
    assert "ranks delta models and rules" in hedgesim("study", "league", "strangle").err


@pytest.mark.slow
def test_every_built_in_finishes_the_whole_suite_and_the_optimum_is_first():
    table = league_study(paths=1000)["standings"]
    assert table.index[0] == "optimal"
    assert table.notna().all(axis=None)

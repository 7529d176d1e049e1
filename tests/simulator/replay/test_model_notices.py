import pytest

from marketdata import Market
from simulator import Output, Scenario, monte_carlo, run

FAR, WING = "far from the tenors that the model quotes", "the model quotes none below 5"


def put(tenor, strike="92%", **model):
    legs = [{"type": "put", "strike": strike}]
    strategy = {"name": "structure", "tenor": tenor, "roll": "never", "legs": legs}
    market = Market(model={"name": "heston", "days": 42} | model)
    return Scenario(market, strategy, ["sticky-strike"], output=Output(lenses=()))


def says(notices, words):
    return [each for each in notices if words in each]


def test_the_tenor_that_the_notice_names_removes_the_false_profit():
    between = monte_carlo(put("42B"), paths=40_000)
    assert 'Add "42B"' in says(between.notices, FAR)[0]
    quoted = monte_carlo(put("42B", tenors=["5B", "21B", "42B"]), paths=40_000)
    assert not says(quoted.notices, FAR)
    false, fair = (each.table.iloc[0] for each in (between, quoted))
    assert false["mean"] > 4 * false["mean_error"]
    assert abs(fair["mean"]) < 3 * fair["mean_error"]


def test_one_path_has_the_notices_too():
    notices = run(put("10B", "85%"), quick=True).notices
    assert says(notices, FAR)
    assert says(notices, WING)


@pytest.mark.parametrize(
    "scenario",
    [
        put("1M", "95%"),
        put("42B", "70%", name="gbm"),
        put("42B", "70%", name="sepp"),
        put("42B", "70%", name="merton", implied=0.2),
    ],
)
def test_quoted_options_and_imposed_marks_have_none(scenario):
    notices = run(scenario, quick=True).notices
    assert not says(notices, FAR) + says(notices, WING)

import pytest
from helpers import frame, random_ticks, simulate, tick, weekdays

from hedgers import Band, EveryPeriod, TimeOfDay
from simulator import Execution, Hedging, load_results


def run_with(ticks=None, **keys):
    hedgers = ["sticky-strike", Hedging("sticky-strike", label="mine", **keys), "none"]
    return simulate(random_ticks(40) if ticks is None else ticks, hedgers=hedgers)


def notices(**keys):
    return " ".join(run_with(**keys).notices)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"rebalance": Band(width=10)}, "never left its band of width 10"),
        (
            {"execution": Execution(lot=50)},
            "mine never traded, so its results are those of no hedge",
        ),
        ({"execution": Execution(lot=50)}, "Its lot is 50, but the book's delta was at most"),
        (
            {"execution": Execution(lot=1.2)},
            "mine trades in lots of 1.2, but the book's delta in X",
        ),
        ({"execution": Execution(limit=99)}, "their execution settings had no effect"),
        ({"rebalance": TimeOfDay(time="15:45")}, "no price at 15:45 on 40 of 40 days"),
        ({"rebalance": TimeOfDay(time="23:00")}, "no price at 23:00 on 40 of 40 days"),
        ({"rebalance": EveryPeriod(period="15min")}, "hedged once a day, not every 15min"),
    ],
)
def test_a_setting_that_did_nothing_gets_a_notice(keys, words):
    assert words in notices(**keys)


@pytest.mark.parametrize("keys", [{}, {"rebalance": Band()}, {"execution": Execution(lot=0.1)}])
def test_a_setting_that_works_gets_none(keys):
    assert notices(**keys) == notices()
    assert "mine" not in notices(**keys)


@pytest.mark.parametrize("rule", [TimeOfDay(time="15:45"), EveryPeriod(period="15min")])
def test_intraday_rules_say_nothing_of_intraday_prices(rule):
    fixings = [tick(f"{day} 15:50", "fixing", 100.0) for day in weekdays(40)]
    assert "mine" not in notices(ticks=frame(random_ticks(40), fixings), rebalance=rule)


def test_a_saved_run_gives_each_notice_once(tmp_path):
    results = run_with(execution=Execution(lot=50))
    results.save(tmp_path / "out")
    assert load_results(tmp_path / "out").notices == results.notices

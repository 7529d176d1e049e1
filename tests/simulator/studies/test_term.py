import json
import math

import pytest
from helpers import close, frame, vol

from marketdata import InputError, Market
from simulator.studies.term import term_study


def marks(*days):
    """Ordinary days at 30%, and a move of 8% on the seventh trading day."""
    variances = {n: (0.09 * (n - 1) / 252 + 0.08**2 if n >= 7 else 0.09 * n / 252) for n in days}
    vols = [vol("2024-01-02", math.sqrt(each * 252 / n), f"{n}B") for n, each in variances.items()]
    return frame(close("2024-01-02", 100), vols)


@pytest.mark.parametrize("days", [(5, 10), (10, 30)])
def test_jump_is_recovered_with_or_without_an_expiry_before_it(days):
    study = term_study(Market(marks(*days), clock="business"), event="2024-01-11")
    assert study["jump"]["deviation"].iloc[0] == pytest.approx(0.08)


def test_event_after_every_expiry_is_refused():
    with pytest.raises(InputError, match="a quoted expiry after it"):
        term_study(Market(marks(5, 10)), event="2024-06-03")


def test_command_prints_the_quoted_tenors(hedgesim, tmp_path):
    marks(5, 10, 30).to_csv(tmp_path / "x.csv", index=False)
    done = hedgesim("study", "term", "x.csv", "--json")
    assert list(json.loads(done.out)["term"]) == ["5B", "10B", "30B"]
    assert "No vol cone" in done.err

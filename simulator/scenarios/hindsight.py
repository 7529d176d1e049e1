"""Label a hedger that is backtested on days that it learned from."""

import datetime
from collections.abc import Iterator
from typing import TYPE_CHECKING

import attrs

from marketdata.conventions.calendars import as_date
from marketdata.tape.loading import Tape
from simulator.contracts.hedging import as_hindsight
from simulator.scenarios.hedging import Hedging
from simulator.scenarios.scenario import Scenario

if TYPE_CHECKING:
    from marketdata.synthetic.ticks import Simulation


def _trained_until(hedging: Hedging) -> datetime.date | None:
    dates = (getattr(each, "trained_until", None) for each in hedging.plugins)
    return max((each for each in dates if type(each) is datetime.date), default=None)


def _has_seen(hedging: Hedging, tape: Tape) -> bool:
    until, start = _trained_until(hedging), as_date(int(tape.days.table["date"][tape.start_day]))
    return until is not None and tape.market.model is None and start <= until


def with_hindsight(scenario: Scenario, tape: Tape | None = None) -> Scenario:
    """The scenario with honest labels. Without its `tape`, the market is read only at need."""
    if not any(map(_trained_until, scenario.hedgers)):
        return scenario
    if tape is None:
        tape = scenario.market if isinstance(scenario.market, Tape) else scenario.market.load()
    hedgers = [
        attrs.evolve(each, label=as_hindsight(each.label)) if _has_seen(each, tape) else each
        for each in scenario.hedgers
    ]
    return attrs.evolve(scenario, hedgers=hedgers)


def hindsight_notices(scenario: Scenario, tape: Tape) -> Iterator[str]:
    for each in scenario.hedgers:
        if _has_seen(each, tape):
            yield (
                f"{each.label} learned from days up to {_trained_until(each)}, so it has seen this "
                "run's future. For a fair test, start the run after that day."
            )


def seen_history_notices(scenario: Scenario, simulation: "Simulation") -> Iterator[str]:
    """Of hedgers that are tried on a bootstrap of days that they learned from."""
    from marketdata.synthetic.bootstrap import Bootstrap  # a run on history loads no model

    model = simulation.model
    for each in scenario.hedgers:
        until = _trained_until(each)
        if until and isinstance(model, Bootstrap) and model.dates(simulation.grid)[0] < until:
            yield (
                f"{each.label} learned from days up to {until}, and these paths draw on those "
                f"days, which flatters it. For a fair test, set the model's `since` to {until}."
            )

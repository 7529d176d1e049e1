"""The checks of an instrument."""

import time
from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import pandas as pd

from marketdata.errors import InputError
from marketdata.market import Market
from simulator.checks.checkup import Finding, compared, explained
from simulator.checks.markets import Book, random_market
from simulator.checks.trial import ROUNDING, difference
from simulator.contracts.instrument import Instrument
from simulator.errors import PluginError
from simulator.instruments.orders import Leg
from simulator.montecarlo.distribution import monte_carlo
from simulator.plugins.binding import NotCompiled
from simulator.plugins.fields import defines
from simulator.results.results import Results
from simulator.runner import run
from simulator.scenarios.scenario import Output, Scenario

_GREEKS = ("delta", "gamma", "vega", "theta")
_COMPARED = ["hedge", "option_value", "pnl"]
_PATHS, _SURE = 200, 4.0  # standard errors
_CLOSE_ENOUGH = 0.01  # of the largest value of a Greek


@attrs.frozen
class _Trial:
    cls: type[Instrument]
    keys: Mapping[str, Any]  # of its leg

    def scenario(self, market: Market, compile: bool = False, repeat: bool = True) -> Scenario:
        leg = Leg(self.cls, **{**self.keys, "compile": compile})  # type: ignore[arg-type]
        book = Book((("2M", (leg,)),), repeat)
        return Scenario(market, book, ["sticky-strike"], output=Output(ledger="event"))

    def run(self, market: Market, compile: bool = False) -> Results:
        return run(self.scenario(market, compile), quick=True)


def _ledger(results: Results) -> pd.DataFrame:
    return results.ledger.astype({"symbol": str}).set_index(["time", "symbol"])[_COMPARED]


def instrument_findings(
    cls: type[Instrument], keys: Mapping[str, Any], market: Market | None
) -> Iterator[Finding]:
    """`keys` may have the leg's `strike` and `tenor` too. It trades two months by default."""
    trial, market = _Trial(cls, keys), market or random_market(("X",))
    trial.scenario(market)  # a fault in the keys is not the plugin's
    try:
        results = trial.run(market)
        ledger = _ledger(results)
        yield Finding("runs", "pass")
        started, again = time.process_time(), _ledger(trial.run(market))
        cost = 1e6 * (time.process_time() - started) / len(ledger)
        mend = "Keep state in fields of self, and read no clock or random numbers."
        yield compared("deterministic", difference(again, ledger), mend)
        yield from _greeks(trial, market, results)
        yield _fair(trial)
        yield _compiled(trial, market, ledger)
        yield Finding("cost per event", "note", f"{cost:,.0f} microseconds as Python.")
    except (PluginError, InputError) as error:
        yield Finding("runs", "fail", explained(error))


def _greeks(trial: _Trial, market: Market, results: Results) -> Iterator[Finding]:
    given = [name for name in _GREEKS if defines(trial.cls.__new__(trial.cls), name)]
    if not given:
        return
    members = {name: getattr(Instrument, name) for name in given} | {"__slots__": ()}
    bare = type(f"Bumped{trial.cls.__name__}", (trial.cls,), members)
    own, bumped = results.tables.days, _Trial(bare, trial.keys).run(market).tables.days
    for name in given:
        gaps, found = (own[name] - bumped[name]).abs(), None
        if gaps.max() > _CLOSE_ENOUGH * bumped[name].abs().max() + ROUNDING:
            one, other = own.loc[gaps.idxmax()], bumped[name][gaps.idxmax()]
            found = f"on {one['date']:%Y-%m-%d} it is {one[name]:.6g}, and by bumps {other:.6g}"
        yield compared(f"{name} matches its value", found, "Mend it, or leave it out.")


def _fair(trial: _Trial) -> Finding:
    """A value may be meant to be cautious, so a gap is no failure."""
    name, market = "value matches payoff", Market(model={"name": "gbm", "days": 45}, rate=0.03)
    once = trial.scenario(market, repeat=False)
    once = attrs.evolve(once, output=Output(lenses=()))  # which would bump the vols at every close
    pnl = monte_carlo(once, paths=_PATHS, workers=1).discounted
    mean, error = pnl.iloc[:, 0].mean(), pnl.iloc[:, 0].sem()
    if abs(mean) <= _SURE * error + ROUNDING:
        return Finding(name, "pass")
    detail = (
        f"bought and hedged in a lognormal market, it makes {mean:.4g} on average, with a standard "
        f"error of {error:.2g}. Its value is not the fair price of what it pays."
    )
    return Finding(name, "note", detail)


def _compiled(trial: _Trial, market: Market, ledger: pd.DataFrame) -> Finding:
    name = "compiled equals interpreted"
    try:
        found = difference(_ledger(trial.run(market, True)), ledger, 100 * ROUNDING)  # of bumps
    except NotCompiled as error:
        return Finding(name, "note", f"it runs as Python only, since {error.reason}.")
    mend = "Change state only in on_trade and observe, or set compile = false."
    return compared(name, found and f"compiled, {found}", mend)

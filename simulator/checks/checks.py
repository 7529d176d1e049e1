"""The checks, in the order in which they are made."""

import inspect
import os
from collections.abc import Callable, Iterator, Mapping
from typing import Any, Literal

import attrs
import pandas as pd

from marketdata.errors import InputError
from marketdata.market import Market
from simulator.checks.checkup import CheckError, Checkup, Finding, compared, explained
from simulator.checks.instruments import instrument_findings
from simulator.checks.markets import Book, random_market, still_market
from simulator.checks.shared_state import shared_state
from simulator.checks.trial import ROUNDING, Trial, difference
from simulator.contracts.arrays import ArrayHedger
from simulator.contracts.hedging import Overlay, honest_label
from simulator.contracts.risk import Source
from simulator.contracts.strategy import Strategy
from simulator.errors import PluginError
from simulator.instruments.orders import Leg
from simulator.montecarlo.array_hedgers import DIFFERS
from simulator.plugins.functions import as_class
from simulator.plugins.mentions import mentions
from simulator.plugins.parameters import arguments_of
from simulator.plugins.registry import build_plugin, find_plugin, kind_of, name_of

_SCALES = 0.3, 3.0  # of the Black-Scholes hedge
_MORE_RISK = 1.2  # that an overlay may bring unremarked
_BATCH = "a batch equals its paths"
_OWN_STATE = "Keep state in fields of self: a run copies them for each symbol."


def _books(tenor: str, *strikes: tuple[str, float]) -> list[Book]:
    """Those options, sold and then bought."""
    sides = [tuple(Leg(*each, quantity) for each in strikes) for quantity in (-1.0, 1.0)]
    return [Book(((tenor, legs),)) for legs in sides]


_EDGES = {
    "finite at expiry": (
        _books("1B", ("call", 100.0), ("put", 100.0)),
        "Near expiry time and vega go to zero, gamma explodes, and here spot stands still.",
    ),
    "finite in the wings": (
        _books("2B", ("put", 0.01), ("call", 1e6)),
        "Far from the money delta, gamma and vega are exactly zero: guard what divides by them.",
    ),
    "finite on an empty book": (
        [Book(())],
        "With no options there are no legs, the Greeks and units are 0, and time_left is infinite.",
    ),
}


def check(
    plugin: Any,
    *,
    parameters: Mapping[str, Any] | None = None,
    market: Market | str | os.PathLike[str] | None = None,
) -> Checkup:
    """Try a hedger, rule, overlay, instrument or strategy, and raise `CheckError` if it fails.

    `plugin` is an instance; or a class, an installed name or "file.py:Class", which is given
    `parameters`. `market` replaces the made-up one, for a plugin that needs particular data.
    """
    __tracebackhide__ = True  # pytest then shows the caller's line
    kind = kind_of(plugin)
    given = plugin if isinstance(plugin, str) else None
    plugin = find_plugin(kind, given) if given else as_class(plugin)
    cls: Any = plugin if inspect.isclass(plugin) else type(plugin)
    if parameters and plugin is not cls:
        raise InputError("parameters go with a class or a name, not with an instance.")
    name = given or name_of(kind, cls).rpartition(":")[2]
    if market is not None:
        market = market if isinstance(market, Market) else Market(market)
        market.load()  # a fault in the files is not the plugin's
    if kind == "instrument":
        keys = parameters or {} if plugin is cls else arguments_of(plugin)
        checkup = Checkup(name, kind, tuple(instrument_findings(cls, keys, market)))
    else:
        plugin = build_plugin(cls, parameters or {}) if plugin is cls else plugin
        trial = Trial(plugin, name if kind == "strategy" else honest_label(name, plugin))
        checkup = Checkup(trial.name, kind, tuple(_findings(trial, market or trial.market())))
    if checkup.failures:
        raise CheckError(checkup)
    return checkup


def _findings(trial: Trial, market: Market) -> Iterator[Finding]:
    hedges = not isinstance(trial.plugin, Strategy)
    before = shared_state(type(trial.plugin))
    try:
        ledger = trial.ledger(market)
    except (PluginError, InputError) as error:
        hint = " Give it a tick file with --data." if _reads_others(trial) else ""
        yield Finding("runs", "fail", explained(error) + (hint if market is trial.market() else ""))
        return
    if ledger["option_value"].any():
        yield Finding("runs", "pass")
    else:
        yield Finding("runs", "note", "it made no trade, so little is tested. Give it other data.")
    if hedges:
        yield from _edges(trial)
        is_overlay = isinstance(trial.plugin, Overlay)
        yield from (_overlay_risk if is_overlay else _sign_and_scale)(trial, market, ledger)
    try:
        repeats = difference(trial.ledger(market), ledger)
        yield compared("deterministic", repeats, "Seed random numbers in self; read no clock.")
        yield _between_runs(trial, before)
        if repeats is None:  # or else any two runs differ
            if hedges:
                yield _if_it_can("no state between symbols", lambda: _between_symbols(trial))
            yield _later_data(trial, market, ledger)
            compiles = False
            if isinstance(trial.plugin, ArrayHedger):
                yield _if_it_can(_BATCH, lambda: _in_a_batch(trial))
            elif hedges:
                yield (compiled := _compiled(trial, market, ledger))
                compiles = compiled.status == "pass"
            yield _if_it_can("cost per event", lambda: _cost(trial, market, compiles))
    except (PluginError, InputError) as error:
        yield Finding("runs again", "fail", explained(error))


def _reads_others(trial: Trial) -> bool:
    if isinstance(trial.plugin, Strategy):
        return False
    contracts = getattr(trial.plugin, "instruments", ())
    in_futures = isinstance(trial.plugin, Overlay) and any(
        getattr(each, "is_future", False) for each in contracts
    )
    return in_futures or bool(set(mentions(trial.plugin)[0]) - {Source.RECORD})


def _if_it_can(name: str, find: Callable[[], Finding]) -> Finding:
    """A made-up market may lack a signal or a symbol that the plugin reads."""
    try:
        return find()
    except InputError as error:
        return Finding(name, "note", f"not tested. On the made-up market, {error}")


def _edges(trial: Trial) -> Iterator[Finding]:
    for name, (books, hint) in _EDGES.items():
        try:
            for book in books:
                trial.ledger(still_market(), book)
            yield Finding(name, "pass")
        except InputError as error:  # it knows the case, and refuses it
            yield Finding(name, "note", str(error))
        except PluginError as error:
            yield Finding(name, "fail", f"{explained(error)} {hint}")
    try:
        trial.ledger(still_market(late_vols=True))
    except (PluginError, InputError):
        detail = (
            "it stops if a run starts before the first vol mark, while atm_vol and skew are NaN."
        )
        yield Finding("finite before any vol", "note", detail)


def _sign_and_scale(trial: Trial, market: Market, ledger: pd.DataFrame) -> Iterator[Finding]:
    """A hedge far from Black-Scholes may be meant, so it is no failure."""
    plain = _black_scholes(market)["hedge"]
    if not (plain.any() and ledger["hedge"].any()):
        return
    ratio = ledger["hedge"] @ plain / (plain @ plain)
    if ratio < 0:
        detail = (
            "its hedge adds to the book's risk. Check the sign: a hedger returns the book's delta, "
            "and a rule the hedge, which is minus that."
        )
    elif not _SCALES[0] < ratio < _SCALES[1]:
        detail = (
            f"its hedge is about {ratio:.3g} times the Black-Scholes hedge. Check the units: delta "
            "is in units of the underlying, for the whole book, and vega is per 1.00 of vol."
        )
    else:
        detail = ""
    yield Finding("sign and scale", "note" if detail else "pass", detail)


def _overlay_risk(trial: Trial, market: Market, ledger: pd.DataFrame) -> Iterator[Finding]:
    plain = _black_scholes(market)["pnl"]
    if ledger["pnl"].equals(plain):
        detail = "it held no contract. Write the units to hold into `quantities`."
    elif ledger["pnl"].std() > _MORE_RISK * plain.std() > 0:
        detail = (
            f"the book has {ledger['pnl'].std() / plain.std():.3g} times the risk that it has with "
            "a delta hedge alone. Check the sign and the units: a positive quantity is long, and "
            "a contract's Greeks are those of one unit."
        )
    else:
        detail = ""
    yield Finding("sign and scale", "note" if detail else "pass", detail)


def _black_scholes(market: Market) -> pd.DataFrame:
    return Trial(find_plugin("hedger", "sticky-strike")(), "plain").ledger(market)


def _between_runs(trial: Trial, before: dict[str, bytes]) -> Finding:
    after = shared_state(type(trial.plugin))
    changed = sorted(name for name in after if after[name] != before.get(name))
    found = f"a run changed {', '.join(changed)}, which all runs share" if changed else None
    return compared("no state between runs", found, _OWN_STATE)


def _between_symbols(trial: Trial) -> Finding:
    alone, together = (trial.ledger(random_market(each)) for each in (("Y",), ("X", "Y")))
    found = difference(alone, together)
    return compared("no state between symbols", found and f"alone, {found}", _OWN_STATE)


def _later_data(trial: Trial, market: Market, ledger: pd.DataFrame) -> Finding:
    name, times = "unchanged by later data", ledger.index.get_level_values("time")
    found = None
    for share in (0.3, 0.7):
        end = times[int(share * len(times))].date()
        found = found or difference(trial.ledger(attrs.evolve(market, end=end)), ledger)
    if getattr(trial.plugin, "hindsight", False):
        use = "uses" if found else "may use"
        return Finding(
            name, "note", f"no: it declares hindsight and {use} it. It cannot be traded."
        )
    mend = "Read only what you are handed, or declare hindsight."
    if found:
        return Finding(name, "fail", f"with the data cut short, {found}. {mend}")
    return Finding(name, "pass", "this cannot see files that the plugin reads itself.")


def _compiled(trial: Trial, market: Market, ledger: pd.DataFrame) -> Finding:
    name = "compiled equals interpreted"
    try:
        if reason := trial.why_not_compiled(market):
            return Finding(name, "note", f"it runs as Python only, since {reason}.")
        found = difference(trial.ledger(market, compile=True), ledger, ROUNDING)
    except (PluginError, InputError) as error:
        return Finding(name, "fail", explained(error))
    return compared(name, found and f"compiled, {found}", "Set compile = false.")


def _in_a_batch(trial: Trial) -> Finding:
    if reason := trial.why_not_batched():
        status: Literal["fail", "note"] = "fail" if reason == DIFFERS else "note"
        return Finding(
            _BATCH, status, f"Monte Carlo must run its paths one by one, since {reason}."
        )
    return Finding(_BATCH, "pass")


def _cost(trial: Trial, market: Market, compiles: bool) -> Finding:
    if isinstance(trial.plugin, Strategy):
        detail = (
            f"{trial.cost(market, False) / 1000:,.1f} microseconds, with the engine's own work."
        )
        return Finding("cost per event", "note", detail)
    ticks = random_market(("X",), days=6, steps=4000)
    engine = Trial(find_plugin("rule", "every-tick")(), "engine").cost(ticks, True)
    detail = f"{trial.cost(ticks, False):,.0f} ns as Python"
    if compiles:
        detail += f", {trial.cost(ticks, True):,.0f} ns compiled"
    return Finding("cost per event", "note", f"{detail}; the engine alone takes {engine:,.0f}.")

"""Say where a run's options did not expire, settle or get exercised as their terms say."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from marketdata.compiled.structs import Array
from marketdata.conventions.calendars import DAY, as_date
from marketdata.conventions.expiries import AT_CLOSE, AT_OPEN, expiry_day
from marketdata.conventions.fx import usual_spot_days
from marketdata.conventions.tenors import UNITS, Unit
from simulator.engine.positions import AMERICAN, NORMAL, VANILLA, Exit
from simulator.formatting import listed
from simulator.replay.ex_dates import ExDate

if TYPE_CHECKING:
    from simulator.replay.replay import Replay

_MINUTE = 60 * 10**9
_SERIAL = 100 * DAY  # an option may expire this long before its future, as a serial month's does


class _Legs:
    """The traded legs, with what the notices need to know of each."""

    def __init__(self, replay: "Replay") -> None:
        engine, self.days = replay.engine, replay.tape.days
        self.all = legs = engine.legs[: engine.status.legs]
        self.names, self.kinds = replay.symbols, [replay.tape.symbol(x) for x in replay.symbols]
        order = engine.trades["order"][legs["trade"]]
        self.symbol, self.monthly = engine.orders["symbol"][order], engine.orders["monthly"][order]
        self.opened = engine.trades["timestamp"][legs["trade"]]
        self.tenor = engine.specs["tenor"][legs["spec"]]
        self.expiry = self.days.table["date"][legs["expiry_day"]]

    def where(self, **keys: object) -> Array:
        """Those on a symbol whose keys each have one of these values."""
        found = [
            all(getattr(kind, key) in values for key, values in keys.items())  # type: ignore[operator]
            for kind in self.kinds
        ]
        return np.array(found, bool)[self.symbol]

    def say(self, cases: Array, what: str, advice: str = "") -> Iterator[str]:
        if len(found := np.flatnonzero(cases)):
            first = found[self.opened[found].argmin()]
            name = self.names[self.symbol[first]]
            example = f"the first is {name} of {as_date(self.expiry[first])}"
            yield f"{what}: {len(found):,}; {example}. {advice.replace('NAME', name)}".strip()


def settlement_notices(replay: "Replay") -> Iterator[str]:
    legs = _Legs(replay)
    yield from _dates(legs, replay)
    yield from _stand_ins(legs)
    yield from _early_exercise(legs, replay.ex_dates.regular)
    yield from _missed_dividends(legs, replay)
    if (normal := legs.all["capabilities"] & NORMAL != 0).any():
        yield (
            f"{listed([legs.names[i] for i in np.unique(legs.symbol[normal])])}: only the greeks "
            "lens explains options in Bachelier's model. A hedger that reprices each option at "
            "its own forecast of vol, as expected-vol does, uses their marked delta."
        )


def _dates(legs: _Legs, replay: "Replay") -> Iterator[str]:
    unit, written = legs.tenor % UNITS, legs.tenor // UNITS
    dated = ((unit == Unit.DATE) | (unit == Unit.MORNING_DATE)) & (legs.monthly == 0)
    if len(moved := np.flatnonzero(dated & (written != legs.expiry) & (legs.all["settles"] < 0))):
        was, now = (as_date(dates[moved[0]]) for dates in (written, legs.expiry))
        yield (
            f"Expiries moved because the calendar is shut or the chain has no such date: "
            f"{len(moved):,}, the first for {legs.names[legs.symbol[moved[0]]]} from {was} to "
            f'{now}. For a market that trades every day, set calendar = "24/7".'
        )
    is_friday = legs.expiry % 7 == 1
    yield from legs.say(
        (legs.monthly != 0) & ~is_friday, "Monthly expiries moved back from a Friday holiday"
    )
    known, dates = legs.days.known[0], legs.days.table["date"]
    if max(legs.expiry.max(initial=0), dates[replay.tape.last_day]) > known:
        yield (
            f"The holidays of {replay.tape.market.calendar} are known only up to {as_date(known)}. "
            "Later dates, which this run reaches, count every weekday as a trading day."
        )
    by_trade_date = legs.where(type=["fx"], spot_days=[None]) & (unit == Unit.MONTHS)
    for leg in np.flatnonzero(by_trade_date & (legs.monthly == 0)):
        name = legs.names[legs.symbol[leg]]
        today = int(np.searchsorted(legs.days.table["close"], legs.opened[leg]))
        usual = expiry_day(legs.days, today, legs.tenor[leg], usual_spot_days(name))
        if usual != legs.all["expiry_day"][leg]:
            yield (
                f"{name}: tenors are counted from the trade date. By the market's rule, which "
                f"counts from the spot date, the expiry of {as_date(legs.expiry[leg])} would be "
                f'{as_date(dates[usual])}. For that rule, set type = "fx" under '
                f"[market.symbols.{name}]."
            )
            break


def _stand_ins(legs: _Legs) -> Iterator[str]:
    stand_in, settles, contract = (legs.all[name] for name in ("stand_in", "settles", "contract"))
    on_spot = (stand_in != 0) & (contract == 0)
    yield from legs.say(
        on_spot & (settles == AT_OPEN),
        "AM-settled legs with no opening price, settled on the first price after the open",
        "Add an `open` tick with the settlement value.",
    )
    late = legs.all["closing_time"] > legs.all["expiry_time"] + _MINUTE
    yield from legs.say(
        (legs.all["exit"] == Exit.EXPIRED)
        & (settles == AT_OPEN)
        & (stand_in + contract == 0)
        & late,
        "AM-settled legs whose hedge stayed on from the open until the next price",
        "To unwind it at the open, add a `fixing` there and rebalance at every tick.",
    )
    yield from legs.say(
        on_spot & (settles != AT_OPEN) & (settles != AT_CLOSE),
        "Legs with no price at their time of expiry, settled on the first price after it",
    )
    yield from legs.say(
        (stand_in != 0) & (contract != 0),
        "Legs whose future had no price of its own at their expiry, settled on a stand-in (the "
        "index for a volatility index, and otherwise the contract's nearest price)",
        "Add a `future` tick with the settlement price.",
    )
    wait = contract - legs.days.table["close"][legs.all["expiry_day"]]
    yield from legs.say(
        wait > np.where(legs.where(type=["vol-index"]), 0, _SERIAL),
        "Legs put on a later future, as the files have none for their own expiry",
        "Trade a listed expiry, or add its contract.",
    )


def _held_over(legs: _Legs, among: Array, dividends: list[ExDate]) -> Array:
    """Which are calls that were in the money on the eve of one of these ex-dates."""
    found, cases = legs.all, np.zeros(len(among), bool)
    strike = (found["strike"] * found["split"] + found["cuts"]) * found["first_shares"]
    calls = np.flatnonzero(among & (found["sign"] > 0))
    ends = np.where(found["exit"] == Exit.OPEN, np.iinfo(np.int64).max, found["closing_time"])
    for symbol, time, price in dividends if len(calls) else ():
        held = calls[(legs.symbol[calls] == symbol) & (legs.opened[calls] < time)]
        held = held[ends[held] >= time]
        cases[held] |= price > strike[held]
    return cases


def _missed_dividends(legs: _Legs, replay: "Replay") -> Iterator[str]:
    if not (american := legs.all["capabilities"] & AMERICAN != 0).any():
        return
    yield from legs.say(
        _held_over(legs, american, replay.ex_dates.unannounced),
        "American calls in the money that were not exercised before a dividend, because the files "
        "give it only on its ex-date",
        "Announce it earlier, with a `dividend` tick that has the ex-date as its tenor.",
    )
    yield from legs.say(
        _held_over(legs, american, replay.ex_dates.after_gaps),
        "American calls in the money that could not be exercised on the eve of a dividend, "
        "because that day has no close",
    )


def american_assumptions(replay: "Replay") -> Iterator[str]:
    legs = replay.engine.legs[: replay.engine.status.legs]
    if (legs["capabilities"] & AMERICAN).any():
        yield (
            "Some legs are American: spot less its announced dividends is lognormal, at the vol of "
            "the leg's strike. Each is exercised or assigned in full at the first close at which "
            "that is best for its holder. Delivered shares join the hedge."
        )


def _early_exercise(legs: _Legs, dividends: list[ExDate]) -> Iterator[str]:
    found = legs.all
    may_be_american = legs.where(type=[None, "stock", "future"], exercise=[None])
    may_be_american &= found["capabilities"] & (VANILLA | AMERICAN) == VANILLA
    if not may_be_american.any():
        return
    strike = found["strike"] * found["split"] + found["cuts"]
    cases = found["price"] < found["sign"] * (found["opening_spot"] - strike) - 1e-4 * strike
    cases |= _held_over(legs, may_be_american, dividends)
    yield from legs.say(
        cases & may_be_american,
        "Options that might be exercised early if they are American, as most on stocks are (calls "
        "in the money before a dividend, or options priced below their payoff)",
        'They are priced as European. Set exercise = "american" under [market.symbols.NAME], '
        'or exercise = "european" if they are that.',
    )

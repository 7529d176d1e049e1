"""Sort a chain's rows into snapshots and expiries, and drop the quotes that cannot be used."""

import attrs
import numpy as np
import pandas as pd

from marketdata.compiled.structs import Array
from marketdata.conventions.calendars import (
    DAY,
    FIRST_YEAR,
    LAST_YEAR,
    YEAR,
    Calendar,
    add_tenor,
    as_date,
    just_after_close,
    localize,
    wall_time,
)
from marketdata.conventions.tenors import MAX_YEARS, UNITS, Unit
from marketdata.errors import InputError

MOST_SPOT_RANGE = 0.01  # from its median, within one snapshot
QUOTED_TWICE = "quoted twice, the tighter kept"
_REQUIRED = ("time", "symbol", "expiry", "strike", "sign", "bid", "ask")


@attrs.define
class Quotes:
    """Rows by expiry, strike and side, with a count of those dropped so far."""

    expiry: Array  # a row of the table of expiries
    strike: Array
    sign: Array
    bid: Array
    ask: Array
    dropped: dict[str, int]

    def drop(self, reasons: dict[str, Array]) -> Array:
        """Drop rows, each counted under the first reason that holds. Returns which were kept."""
        kept = np.ones(len(self.expiry), bool)
        for reason, rows in reasons.items():
            if count := int(np.count_nonzero(rows & kept)):
                self.dropped[reason] = self.dropped.get(reason, 0) + count
                kept &= ~rows
        if not kept.all():
            positions = np.flatnonzero(kept)
            for name in ("expiry", "strike", "sign", "bid", "ask"):
                setattr(self, name, getattr(self, name).take(positions))
        return kept

    @property
    def mid(self) -> Array:
        return (self.bid + self.ask) / 2

    def same_strike(self) -> Array:
        """For each row but the last, whether the next has its expiry and strike."""
        return (self.expiry[1:] == self.expiry[:-1]) & (self.strike[1:] == self.strike[:-1])


def arrange(table: pd.DataFrame, calendar: Calendar) -> tuple[Quotes, pd.DataFrame, pd.DataFrame]:
    """The usable quotes; a row for each symbol, time and expiry, in that order; and the vols that
    the vendor gives."""
    if missing := [name for name in _REQUIRED if name not in table]:
        raise InputError(
            f"the chain has no column {missing[0]!r}. It needs {', '.join(_REQUIRED)}."
        )
    strike, sign = _numbers(table, "strike"), _numbers(table, "sign")
    named = table[["time", "symbol", "expiry"]].notna().all(axis=1).to_numpy()
    named = named & (strike > 0) & np.isfinite(strike) & (np.abs(sign) == 1)
    if not named.any():
        raise InputError("no row of the chain has a time, symbol, expiry, strike and side.")
    dropped = {}
    if not named.all():
        dropped["no time, symbol, expiry, strike or side"] = int((~named).sum())
        table, strike, sign = table[named], strike[named], sign[named]

    expiry, expiries, shadowed = _expiries(table, calendar)
    rank, strikes = pd.factorize(strike, sort=True)
    order = np.argsort((expiry * len(strikes) + rank) * 2 + (sign < 0), kind="stable")
    bid, ask = _numbers(table, "bid")[order], _numbers(table, "ask")[order]
    quotes = Quotes(expiry[order], strike[order], sign[order], bid, ask, dropped)
    quotes.bid = np.where(np.isnan(bid), 0.0, bid)
    untraded = _numbers(table, "volume")[order] == 0 if "volume" in table else False
    quotes.drop(
        {
            "expiring on a day off, beside the expiry that it moves to": shadowed[order],
            "a placeholder for a price": (bid < 0) | (ask < 0) | np.isinf(bid) | np.isinf(ask),
            "no price": ~(ask > 0) & ~(bid > 0),
            "a bid with no ask": ~(ask > 0),
            "crossed": bid > ask,
            "one price and no trade": (bid == ask) & untraded,
        }
    )
    _drop_repeats(quotes)
    iv = _numbers(table, "iv") if "iv" in table else np.empty(0)
    given = np.flatnonzero(iv > 0)
    vols = {"expiry": expiry[given], "strike": strike[given], "iv": iv[given]}
    return quotes, expiries, pd.DataFrame(vols)


def underlying_of(expiries: pd.DataFrame) -> Array:
    """What exercise delivers: each expiry's future, or else spot."""
    on_spot = expiries["future"].isna() & ~expiries["is_future"]
    return expiries["spot"].where(on_spot).fillna(expiries["forward"]).to_numpy()


def _numbers(table: pd.DataFrame, name: str) -> Array:
    if name not in table:
        return np.full(len(table), np.nan)
    try:
        return table[name].to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError):
        raise InputError(f"the chain's column {name!r} must hold numbers.") from None


def _drop_repeats(quotes: Quotes) -> None:
    """Of several quotes for one option at one time, the tightest stays."""
    repeat = np.r_[False, quotes.same_strike() & (quotes.sign[1:] == quotes.sign[:-1])]
    if repeat.any():
        option = np.cumsum(~repeat) - 1
        best = np.lexsort((quotes.ask, quotes.ask - quotes.bid, option))[~repeat][option]
        spare = best != np.arange(len(best))
        equal = (quotes.bid == quotes.bid[best]) & (quotes.ask == quotes.ask[best])
        quotes.drop({"repeated": spare & equal, QUOTED_TWICE: spare})


def _distinct_times(column: pd.Series) -> tuple[Array, pd.DatetimeIndex]:
    codes, distinct = pd.factorize(column)
    try:
        if pd.api.types.is_numeric_dtype(distinct):
            raise ValueError
        times = pd.DatetimeIndex(pd.to_datetime(distinct, format="ISO8601")).as_unit("ns")
        if times.min().year < FIRST_YEAR or times.max().year > LAST_YEAR:
            raise ValueError
    except (TypeError, ValueError):
        raise InputError(
            f"the chain's column {column.name!r} must hold dates or times from {FIRST_YEAR} to "
            f"{LAST_YEAR}, such as 2024-03-08."
        ) from None
    rank, times = times.factorize(sort=True)
    return rank[codes], times


def _is_morning(table: pd.DataFrame) -> Array:
    if "settle" not in table:
        return np.zeros(len(table), bool)
    codes, distinct = pd.factorize(table["settle"])
    texts = [str(text).strip().upper() for text in distinct]
    if wrong := set(texts) - {"AM", "PM", ""}:
        raise InputError(f"the chain's settle must be AM or PM, not {min(wrong)[:40]!r}.")
    return (np.array([*texts, ""]) == "AM")[codes]


def _expiries(table: pd.DataFrame, calendar: Calendar) -> tuple[Array, pd.DataFrame, Array]:
    """Place times and expiries on the calendar as the tape will, so that vols give back prices.

    The mask is of rows whose expiry, moved off a day off, falls on one that is listed too.
    """
    when, times = _distinct_times(table["time"])
    days, zone = calendar.days(times[0].year, times[-1].year)
    dates, closes = days.table["date"], days.table["close"]
    dated = times.tz is None and not (times.asi8 % DAY).any()
    if dated:
        day = np.searchsorted(dates, times.asi8 // DAY)
        instants = closes[day] - (dates[day] * DAY - times.asi8)
    else:
        instants = times.asi8 if times.tz else localize(times.asi8, zone)

    code, listed = _distinct_times(table["expiry"])
    listed = listed.tz_localize(None).asi8 // DAY
    if listed[-1] - instants[-1] // DAY > 366 * MAX_YEARS:
        raise InputError(
            f"the expiry {as_date(listed[-1])} is more than the limit of {MAX_YEARS} years away."
        )
    rolled = np.array([add_tenor(days, 0, int(each) * UNITS + Unit.DATE.value) for each in listed])
    last_day = rolled[code]
    symbol, symbols = pd.factorize(table["symbol"], sort=True)
    shape = (len(symbols), len(times), len(dates), 2)
    keys = np.ravel_multi_index((symbol, when, last_day, ~_is_morning(table)), shape)
    expiry, keys = pd.factorize(keys, sort=True)
    shadowed = np.zeros(len(code), bool)
    if not np.diff(rolled).all():
        moved = np.abs(listed - dates[rolled])[code]
        shadowed = moved > pd.Series(moved).groupby(expiry).transform("min").to_numpy()

    symbol, when, last_day, afternoon = np.unravel_index(keys, shape)
    snapshot, morning = pd.factorize(symbol * len(times) + when)[0], afternoon == 0
    now, ends = instants[when], np.where(morning, days.table["open"][last_day], closes[last_day])
    today = wall_time(instants, zone)[when] // DAY
    if (late := just_after_close(days, now)).any():  # the tape puts a day's only one at the bell
        lone = pd.Series(when).groupby([symbol, today]).transform("nunique").to_numpy() == 1
        now = np.where(late & lone, closes[np.searchsorted(closes, now) - 1], now)
    clock = days.table["quoted_clock"]
    left = np.interp(ends - closes[0], closes - closes[0], clock)
    left -= np.interp(now - closes[0], closes - closes[0], clock)
    expiries = pd.DataFrame(
        {
            "time": times[when],
            "symbol": pd.Categorical.from_codes(symbol, symbols.astype(str)),
            "expiry": dates[last_day].astype("M8[D]"),
            "settle": pd.Categorical.from_codes(morning.astype(np.int8), ["PM", "AM"]),
            "snapshot": snapshot,
            "date": today,
            "dated": dated,
            "after_close": now > closes[np.searchsorted(dates, today)],
            "years": np.maximum(ends - now, 0) / YEAR,
            "left": np.where(ends > now, left, 0.0),
            "now": now,
            "ends": ends,
        }
    )
    expiries["strays"] = False
    for name in ("spot", "future", "forward", "contract"):
        middle = np.full(len(expiries), np.nan)
        if name in table:
            middle, strays = _by_expiry(_numbers(table, name), expiry, len(expiries))
            expiries["strays"] |= strays & (name in ("spot", "future"))
        expiries[name] = middle
    return expiry, expiries, shadowed


def _by_expiry(level: Array, expiry: Array, count: int) -> tuple[Array, Array]:
    """The median price of each expiry's rows, and whether any of them strays from it."""
    middle, strays = np.full(count, np.nan), np.zeros(count, bool)
    middle[expiry] = level
    if not ((middle[expiry] == level).all() and ((middle > 0) & np.isfinite(middle)).all()):
        level = np.where((level > 0) & np.isfinite(level), level, np.nan)
        middle = pd.Series(level).groupby(expiry).median().to_numpy()
        strays[expiry[np.abs(level - middle[expiry]) > MOST_SPOT_RANGE * level]] = True
    return middle, strays

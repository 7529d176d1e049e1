"""The rates and futures that other files give, as each snapshot of a chain knew them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from marketdata.compiled.structs import Array
from marketdata.conventions.calendars import DAY, Calendar, Days, add_tenor, as_date, localize
from marketdata.conventions.tenors import NO_TENOR, OVERNIGHT, UNITS
from marketdata.ticks import Kind, Stamp, Ticks

_FRESH = 3600 * 10**9  # how old a future's price may be, to stand for a forward


def rates_at(expiries: pd.DataFrame, ticks: Ticks | None, calendar: Calendar) -> Array:
    """Each expiry's rate as the tape will give it: r T is linear between points and r is flat
    outside them, and a symbol's own rates serve before those of all. NaN with none."""
    rates = np.full(len(expiries), np.nan)
    if ticks is None or not (ticks.kind == Kind.RATE).any():
        return rates
    days, zone = days_of(expiries, calendar)
    closes, ends = days.table["close"], expiries["ends"].to_numpy()
    for shared in (True, False):
        for rows, now, tenors, values in _known(expiries, ticks, Kind.RATE, shared, days, zone):
            day = int(np.searchsorted(closes, now))
            spans = (OVERNIGHT if each == NO_TENOR else int(each) for each in tenors)
            points = closes[[add_tenor(days, day, each) for each in spans]] - now
            order = np.argsort(points)[(points <= 0).sum() :]
            if len(order):
                left = np.clip(ends[rows] - now, points[order[0]], points[order[-1]])
                rates[rows] = np.interp(left, points[order], (values * points)[order]) / left
    return rates


def futures_at(expiries: pd.DataFrame, ticks: Ticks | None, calendar: Calendar) -> Array:
    """The price of the first contract that ends on or after each expiry. NaN with none."""
    prices = np.full(len(expiries), np.nan)
    if ticks is None or not (ticks.kind == Kind.FUTURE).any():
        return prices
    days, zone = days_of(expiries, calendar)
    last_days = expiries["expiry"].to_numpy("M8[D]").astype(np.int64)
    for rows, _, tenors, values in _known(expiries, ticks, Kind.FUTURE, False, days, zone):
        prices[rows] = np.r_[values, np.nan][np.searchsorted(tenors // UNITS, last_days[rows])]
    return prices


def days_of(expiries: pd.DataFrame, calendar: Calendar) -> tuple[Days, str]:
    return calendar.days(*(as_date(each).year for each in expiries["date"].agg(["min", "max"])))


def instants_of(ticks: Ticks, days: Days, zone: str) -> Array:
    day = np.searchsorted(days.table["date"], ticks.time // DAY).clip(0, len(days.table) - 1)
    early = ticks.time < days.table["date"][0] * DAY
    time = np.where(ticks.stamp == Stamp.LOCAL, localize(ticks.time, zone), ticks.time)
    return np.where((ticks.stamp == Stamp.DATE) & ~early, days.table["close"][day], time)


def _known(
    expiries: pd.DataFrame, ticks: Ticks, kind: Kind, shared: bool, days: Days, zone: str
) -> Iterator[tuple[Array, int, Array, Array]]:
    """For each snapshot: its rows, its instant, and the latest value at each tenor, in order."""
    ticks = ticks.take(ticks.kind == kind)
    time = instants_of(ticks, days, zone)
    table = pd.DataFrame({"time": time, "tenor": ticks.tenor, "value": ticks.value})
    for symbol, own in expiries.groupby("symbol", observed=True):
        name = "" if shared else symbol
        if name not in ticks.symbols:
            continue
        some = table[ticks.symbol == ticks.symbols.index(name)]
        curve = some.drop_duplicates(["time", "tenor"], keep="last")
        curve = curve.pivot(index="time", columns="tenor", values="value")
        times, tenors, values = curve.index.to_numpy(), curve.columns.to_numpy(), curve.ffill()
        latest = values.to_numpy()
        for now, rows in own.groupby("now").indices.items():
            if (row := np.searchsorted(times, now, "right") - 1) >= 0:
                has = ~np.isnan(latest[row])
                fresh = kind == Kind.RATE or now - times[row] <= _FRESH
                if fresh:
                    yield own.index.to_numpy()[rows], now, tenors[has], latest[row][has]

"""Which quotes make one snapshot, and at what time it stands."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from marketdata.conventions.calendars import DAY, Calendar, as_date, wall_time

COINS = ("BTC", "ETH", "SOL", "XRP")
_SECOND = 10**9
_LEAST_SNAPSHOT = 4  # quotes
_EVENING = 17 * 3600 * _SECOND  # from when a day off may hold the next session's trading


def as_snapshots(quotes: pd.DataFrame, note: Callable[[str], None]) -> tuple[pd.DataFrame, int]:
    """Rows that each bear their own time, gathered; and how many a later quote replaces.

    A snapshot is a day if no option comes twice in one, else a burst of rows, else a minute. It
    stands at the time of its last row, when all its quotes existed.
    """
    when, times = pd.factorize(quotes["time"], sort=True)
    gaps, ragged = np.diff(times.asi8), len(quotes) < _LEAST_SNAPSHOT * len(times)
    if not len(gaps) or (not ragged and gaps.min() > 10 * _SECOND):
        return quotes, 0
    terms = ["symbol", "expiry", "strike", "sign", "settle"]
    option = quotes.groupby(terms, observed=True).ngroup().to_numpy()
    quoted = pd.unique(when * (options := option.max() + 1) + option)
    starts = np.r_[True, gaps > 60 * _SECOND]
    burst = np.cumsum(starts) - 1
    groups = {
        "day": times.asi8[starts][burst] // DAY,
        "burst of rows": burst,
        "minute": -(-times.asi8 // (60 * _SECOND)),
    }
    repeats = {
        span: not pd.Index(group[quoted // options] * options + quoted % options).is_unique
        for span, group in groups.items()
    }
    span = next((span for span in groups if not repeats[span]), "minute")
    if not ragged and (repeats[span] or span == "minute"):
        return quotes, 0
    note(f"the rows' times differ, so each {span} is one snapshot, at the time of its last row.")
    last = np.searchsorted(groups[span], groups[span], "right") - 1
    stale = np.zeros(len(quotes), bool)
    if repeats[span]:
        order = np.argsort(when, kind="stable")
        stale[order] = pd.Index((last[when] * options + option)[order]).duplicated("last")
    return quotes.assign(time=times[last[when]])[~stale], int(stale.sum())


def on_open_days(
    quotes: pd.DataFrame, calendar: Calendar, note: Callable[[str], None]
) -> tuple[pd.DataFrame, int]:
    """A lone snapshot of a day off holds the quotes of the close before, and is dated so.

    If that day has its own, it is left out; the count is of those rows. Coins never close.
    """
    when, times = pd.factorize(quotes["time"], sort=True)
    if not len(times):
        return quotes, 0
    days, zone = calendar.days(times[0].year, times[-1].year)
    dates, closes = days.table["date"], days.table["close"]
    wall = wall_time(times.asi8, zone) if times.tz else times.asi8
    day = np.maximum(np.searchsorted(dates, wall // DAY, "right") - 1, 0)
    shut = (dates[day] < wall // DAY) & (wall < (dates[day + 1] - 1) * DAY + _EVENING)
    if not shut.any():
        return quotes, 0
    rows = pd.DataFrame({"symbol": quotes["symbol"].array, "when": when})
    which = rows.groupby(["symbol", "when"], observed=True).ngroup().to_numpy()
    each = rows.drop_duplicates().sort_values(["symbol", "when"])
    each = each.assign(date=wall[each["when"]] // DAY, day=day[each["when"]])
    lone = ~each.duplicated(["symbol", "date"], keep=False) & ~each["symbol"].isin(COINS)
    moved = shut[each["when"]] & lone.to_numpy()
    stale = moved & each.duplicated(["symbol", "day"]).to_numpy()
    if (moved & ~stale).any():
        first = each[moved & ~stale].iloc[0]
        note(
            f"Snapshots dated on a day off: {(moved & ~stale).sum():,}. Each is taken as the close "
            f"before it: {as_date(first['date'])} as {as_date(dates[first['day']])}."
        )
    closing = closes if times.tz else wall_time(closes, zone) if (wall % DAY).any() else dates * DAY
    time = np.where(moved[which], closing[day[when]], times.asi8[when]).view("M8[ns]")
    dated = quotes.assign(time=pd.DatetimeIndex(time, tz=times.tz))
    return dated[~stale[which]], int(stale[which].sum())

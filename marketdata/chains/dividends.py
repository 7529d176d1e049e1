"""The cash dividends that other files give, as each snapshot of an American chain knew them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from marketdata.chains.curves import days_of, instants_of
from marketdata.compiled.structs import Array
from marketdata.conventions.calendars import DAY, YEAR, Calendar, Days, add_tenor
from marketdata.conventions.tenors import NO_TENOR
from marketdata.errors import InputError
from marketdata.pricing.american.terms import MAX_DIVIDENDS
from marketdata.ticks import Kind, Ticks

FORESEEN = 91  # days: a chain's prices hold the next quarter's dividend, announced or not
_LARGE = 0.1  # of spot; such a dividend is special, and lowers strikes instead
_COLUMNS = {"row": int, "ex_date": int, "amount": float, "foreseen": bool, "when": float}


def dividends_at(expiries: pd.DataFrame, ticks: Ticks | None, calendar: Calendar) -> pd.DataFrame:
    """A line for each American `row` of `expiries` and each dividend in its life, in order.

    `when` is the eve of the ex-date as a share of the time left, and `wait` the years to it.
    """
    found = [pd.DataFrame(columns=[*_COLUMNS, "wait"]).astype(_COLUMNS | {"wait": float})]
    if ticks is not None and (ticks.kind == Kind.DIVIDEND).any():
        days, zone = days_of(expiries, calendar)
        ticks = ticks.take(np.isin(ticks.kind, (Kind.DIVIDEND, Kind.SPLIT)))
        time = instants_of(ticks, days, zone)
        for name, own in expiries[expiries["american"]].groupby("symbol", observed=True):
            if name in ticks.symbols:
                rows = np.flatnonzero(ticks.symbol == ticks.symbols.index(name))
                rows = rows[np.argsort(time[rows], kind="stable")]
                found += _of_symbol(own, ticks.take(rows), time[rows], days)
    table = pd.concat(found).drop_duplicates(["row", "ex_date"], keep="last")
    table = table[table["amount"] > 0].sort_values(["row", "ex_date"], ignore_index=True)
    if table["row"].value_counts().max() > MAX_DIVIDENDS:
        raise InputError(f"an American option may span at most {MAX_DIVIDENDS} dividends.")
    return table


def _of_symbol(own: pd.DataFrame, ticks: Ticks, time: Array, days: Days) -> Iterator[pd.DataFrame]:
    table, is_split = days.table, ticks.kind == Kind.SPLIT
    closes, now, ends = table["close"], own["now"].to_numpy(), own["ends"].to_numpy()
    today = np.searchsorted(table["date"], own["date"])
    clock = np.interp(now - closes[0], closes - closes[0], table["quoted_clock"])
    shares = np.r_[1.0, np.cumprod(ticks.value[is_split])]
    shares_now = shares[np.searchsorted(time[is_split], now, "right")]
    announced = set()
    for i in np.flatnonzero(~is_split & (time > closes[0]) & (time < ends.max())):
        day, foreseen = int(np.searchsorted(closes, time[i])), ticks.tenor[i] == NO_TENOR
        ex_day = day if foreseen else add_tenor(days, day, int(ticks.tenor[i]))
        label = ticks.strikes[ticks.strike[i]].lower()
        if label == "special" or (foreseen and ex_day in announced):
            continue
        announced.add(ex_day)
        ratio = shares[np.searchsorted(time[is_split], time[i], "right")] / shares_now
        held = (now >= time[i] - FORESEEN * DAY * foreseen) & (today < ex_day)
        held &= (table["open"][ex_day] <= ends) & ~(foreseen & (ratio != 1.0))
        held &= (label == "regular") | ~(ticks.value[i] * ratio > _LARGE * own["spot"].to_numpy())
        yield pd.DataFrame(
            {
                "row": own.index[held],
                "ex_date": table["date"][ex_day],
                "amount": (ticks.value[i] * ratio)[held],
                "foreseen": foreseen,
                "when": (table["quoted_clock"][ex_day - 1] - clock[held]).clip(0)
                / own["left"].to_numpy()[held],
                "wait": (closes[ex_day] - now[held]) / YEAR,
            }
        )


def announcements(dividends: pd.DataFrame, expiries: pd.DataFrame) -> pd.DataFrame:
    """Ticks that tell a run of each foreseen dividend, from the first snapshot that held it."""
    first = dividends[dividends["foreseen"]].join(expiries[["time", "symbol"]], on="row")
    first = first.drop_duplicates(["symbol", "ex_date"])
    tenor = first["ex_date"].to_numpy().astype("M8[D]").astype(str)
    return first[["time", "symbol"]].assign(kind="dividend", value=first["amount"], tenor=tenor)

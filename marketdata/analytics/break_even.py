"""The vol, skew and convexity that the market's moves paid for (Sepp, 2010, section 4)."""

import datetime

import numpy as np
import pandas as pd

from marketdata.conventions.calendars import TRADING_DAYS
from marketdata.errors import InputError
from marketdata.tape.history import History
from marketdata.validation import optional_date

Date = datetime.date | str | None


def smile_moves(
    history: History, tenor: str = "1M", start: Date = None, end: Date = None
) -> pd.DataFrame:
    """A row for each step between closes that have their own vol marks, dated at its end.

    `atm`, `skew`, `convexity` and `time` are the smile's at the start; `move` is spot's simple
    return, `atm_change` the change at the same tenor, and `dt` the step in years of 252 days.
    """
    smiles, closes = history.smiles(tenor), history.closes
    dates = closes.index.to_numpy().astype("M8[D]")
    weekdays = np.busday_count(dates[:-1], dates[1:])
    # One weekday with no close is taken for a holiday. More are a gap, or weekly data.
    days = np.r_[0, np.where(weekdays > 2, weekdays, 1).cumsum()][: len(dates)]
    marked = smiles.assign(close=closes, days=days)[history.mark_ages == 0].dropna()
    marked = marked.loc[_stamp(start) : _stamp(end)]
    changes = marked.diff()
    moves = marked[list(smiles)].shift()
    moves["move"] = marked["close"].pct_change()
    moves["atm_change"], moves["dt"] = changes["atm"], changes["days"] / TRADING_DAYS
    return moves.iloc[1:]


def _stamp(date: Date) -> pd.Timestamp | None:
    day = optional_date(date)
    return None if day is None else pd.Timestamp(day)


def window_sums(terms: pd.DataFrame, window: int | None, at_least: int, what: str) -> pd.DataFrame:
    """Sums over each run of `window` rows, or over all, dated at the last. `days` counts them."""
    if window is not None and not (isinstance(window, int | np.integer) and window >= at_least):
        raise InputError(f"window must be a whole number of days, at least {at_least}.")
    if len(terms) < (window or at_least):
        raise InputError(
            f"too few days for {what}: there are {len(terms)} steps between closes with vol marks, "
            f"and it needs {window or at_least}."
        )
    window = window or len(terms)
    return terms.assign(days=1).rolling(window).sum().iloc[window - 1 :].astype({"days": int})


def break_evens(
    history: History,
    *,
    tenor: str = "1M",
    window: int | None = None,
    start: Date = None,
    end: Date = None,
) -> pd.DataFrame:
    """The mean implied `vol`, `skew` and `convexity`, each beside its `break_even_` level: that at
    which a straddle, risk reversal or butterfly, reopened each day, would have made nothing.

    There is one row for the whole period, or one for each day that ends a `window` of days.
    """
    moves = smile_moves(history, tenor, start, end)
    atm, skew, move, dt = (moves[name] for name in ("atm", "skew", "move", "dt"))
    scaled, vol_return = move / atm, moves["atm_change"] / atm
    terms = {
        "dt": dt,
        "implied_variance": atm**2 * dt,
        "skew": skew * dt,
        "squared_skew": skew**2 * dt,
        "convexity": moves["convexity"] * dt,
        "variance": move**2,
        # His five sigmas.
        "s1": scaled**2,
        "s2": scaled * vol_return,
        "s3": (scaled * skew) ** 2,
        "s4": vol_return**2,
        "s5": scaled * vol_return * skew,
    }
    sums = window_sums(pd.DataFrame(terms), window, 2, f"{history.symbol}'s break-evens")
    mean = sums.div(sums["dt"], axis=0)
    # 4.13 prints the squared skew with a plus sign; 4.12 gives minus.
    earned = 3 * mean["s3"] + mean["s4"] - 4 * mean["s5"] - mean["squared_skew"]
    return pd.DataFrame(
        {
            "days": sums["days"],
            "vol": np.sqrt(mean["implied_variance"]),
            "break_even_vol": np.sqrt(mean["variance"].clip(lower=0)),
            "skew": mean["skew"],
            "break_even_skew": mean["s2"] / (1 + mean["s1"]),
            "convexity": mean["convexity"],
            "break_even_convexity": earned / (1 + 2 * mean["s1"]),
        }
    )

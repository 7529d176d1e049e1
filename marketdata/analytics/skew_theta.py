"""What gamma costs across a surface, after Bennett's "Trading Volatility"."""

import itertools
from collections.abc import Sequence

import numpy as np
import pandas as pd

from marketdata.analytics.break_even import Date
from marketdata.conventions.calendars import TRADING_DAYS
from marketdata.errors import InputError
from marketdata.pricing.black import black_scholes
from marketdata.tape.history import History
from marketdata.validation import optional_date

TENORS = ("1M", "3M", "1Y")
STRIKES = ("80%F", "90%F", "ATM", "110%F", "120%F")
_PER = 1e6  # of gamma per 1%


def theta_grid(
    history: History,
    *,
    tenors: Sequence[str] = TENORS,
    strikes: Sequence[str | float] = STRIKES,
    date: Date = None,
) -> pd.DataFrame:
    """A row for each tenor and strike, at the last close up to `date` that has fresh vol marks.

    `theta` (a trading day, interest apart) and `gamma_per_percent` (S^2 gamma / 100) are one long
    option's. The rest are a trading day's P&L on a million of that gamma: `total_theta` is
    `gamma_theta`, the cost at the ATM vol, plus `skew_theta`; `slide` is what the option gains as
    its vol moves to a shorter tenor's on an unchanged surface.
    """
    marked = history.vols().dropna().loc[: pd.Timestamp(optional_date(date) or "2200")]
    if marked.empty:
        until = f" up to {date}" if date else ""
        raise InputError(f"{history.symbol} has no close with a fresh vol mark{until}.")
    if not (len(tenors) and len(strikes)):
        raise InputError("give at least one tenor and one strike.")
    day, rows = marked.index[-1], {}
    for tenor, strike in itertools.product(tenors, strikes):
        option = history.options(tenor, strike).loc[day]
        time, vol, forward = option["time"], option["vol"], option["forward"]
        if not time > 0:
            raise InputError(f"the tenor {tenor} is not after {day.date()}.")
        # S^2 gamma is the same whether the option is priced on spot or on the forward.
        gamma = black_scholes(1.0, forward, option["strike"], time, vol, 0.0, 0.0).gamma
        gamma *= option["discount"] * forward**2 / 100
        daily = -_PER * 100 / (2 * TRADING_DAYS)
        total, atm = daily * vol**2, daily * history.vols(tenor)[day] ** 2
        rows[str(tenor), str(strike)] = {
            "vol": vol,
            "theta": total * gamma / _PER,
            "gamma_per_percent": gamma,
            "total_theta": total,
            "gamma_theta": atm,
            "skew_theta": total - atm,
            "slide": _PER * 100 * vol * time * _ageing(history, day, option) / TRADING_DAYS,
        }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis(["tenor", "strike"])
    table.attrs["date"] = day.date()
    return table


def _ageing(history: History, day: pd.Timestamp, option: pd.Series) -> float:
    """How fast the vol at this x rises as the tenor shortens, per year."""
    share = f"{100 * option['strike'] / option['forward']:.10f}%F"
    # An expiry on a day off rolls forward, so step back until the option is a shorter one.
    for back in range(1, 8):
        expiry = np.full(len(history), option["expiry"].to_datetime64() - np.timedelta64(back, "D"))
        shorter = history.options(expiry, share).loc[day]
        if 0 < shorter["time"] < option["time"]:
            return (shorter["vol"] - option["vol"]) / (option["time"] - shorter["time"])
    return 0.0  # it expires at the next close

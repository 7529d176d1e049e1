"""The monthly contracts of a volatility index, among any weekly ones."""

import datetime
import itertools

from marketdata import InputError
from simulator import Context

INDEX_LIFE = datetime.timedelta(30)  # of the variance that the index measures


def usual_expiry(date: datetime.date) -> datetime.date:
    """In the month of `date`: 30 days before the third Friday of the next. Holidays may move it."""
    fifteenth = (date.replace(day=1) + datetime.timedelta(31)).replace(day=15)
    return fifteenth + datetime.timedelta((4 - fifteenth.weekday()) % 7) - INDEX_LIFE


def monthly_futures(context: Context, symbol: str) -> dict[datetime.date, float]:
    """Each month's contract that is nearest to its usual expiry, with today's price or NaN."""
    prices = context.futures(symbol)
    months = itertools.groupby(prices, usual_expiry)
    nearest = {usual: min(own, key=lambda day: abs(day - usual)) for usual, own in months}
    # Once the usual contract has gone, a later one of its month is a weekly.
    has_usual = any(abs(day - usual).days <= 1 for usual, day in nearest.items())
    return {
        day: prices[day]
        for usual, day in nearest.items()
        if not has_usual or abs(day - usual).days < 5
    }


def no_futures(symbol: str, wanted: str) -> InputError:
    return InputError(
        f"no close of {symbol} has the price of {wanted}. Give each contract's prices as `future` "
        'ticks, and set type = "vol-index" under [market.symbols.NAME] if the name is not VIX.'
    )

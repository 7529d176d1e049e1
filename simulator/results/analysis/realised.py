"""What the market did, from a run's table of days. Tables have a column for each symbol."""

import numpy as np
import pandas as pd

VOL_WINDOW = 21  # closes: the month of the implied vol beside it
SKEW_WINDOW = 63


def by_symbol(days: pd.DataFrame, values: pd.Series) -> pd.DataFrame:
    """One column of `days`, with a row for each date. It is NaN where a symbol had no event."""
    row, dates = pd.factorize(days["date"].to_numpy(), sort=True)
    symbols = days["symbol"].cat
    table = np.full((len(dates), len(symbols.categories)), np.nan)
    table[row, symbols.codes] = values
    return pd.DataFrame(table, pd.DatetimeIndex(dates, name="date"), symbols.categories)


def spot_returns(days: pd.DataFrame) -> pd.DataFrame:
    """Simple returns from close to close. A split is not one, nor has a negative price any."""
    shares = by_symbol(days, days.get("split", 1.0)).fillna(1.0).cumprod()
    closes = by_symbol(days, days["spot"].where(days["close"])) * shares
    before = closes.ffill().shift()
    return (closes / before - 1).where((closes > 0) & (before > 0))


def realised_vol(returns: pd.Series, periods_a_year: float) -> pd.Series:
    """Over the last 21 closes, with no mean removed."""
    squares = np.log1p(returns.dropna()) ** 2
    return np.sqrt(periods_a_year * squares.rolling(VOL_WINDOW, min_periods=5).mean())


def realised_slope(returns: pd.Series, vols: pd.Series) -> pd.Series:
    """The change of ATM vol for a unit of log return: least squares over the last 63 closes."""
    moves = np.log1p(returns.dropna())
    changes = vols.reindex(moves.index).diff()
    products, squares = (
        (moves * each).where(changes.notna()).rolling(SKEW_WINDOW, min_periods=15).sum()
        for each in (changes, moves)
    )
    return products / squares.where(squares > 0)

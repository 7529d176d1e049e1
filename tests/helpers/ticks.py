"""Made-up ticks, as DataFrames in the tick format. The symbol is X unless named."""

import numpy as np
import pandas as pd

START = "2024-01-02"  # a Tuesday
COLUMNS = ["time", "symbol", "kind", "value", "tenor", "strike"]


def tick(time, kind, value, tenor="", strike="", *, symbol="X"):
    return (str(time), symbol, kind, float(value), str(tenor), str(strike))


def close(time, value, *, symbol="X"):
    return tick(time, "close", value, symbol=symbol)


def fixing(time, value, *, symbol="X"):
    return tick(time, "fixing", value, symbol=symbol)


def vol(time, value, tenor="1M", strike="ATM", *, symbol="X"):
    return tick(time, "vol", value, tenor, strike, symbol=symbol)


def frame(*parts):
    """One table from single ticks, lists of ticks and other tables."""
    rows = []
    for part in parts:
        if isinstance(part, pd.DataFrame):
            rows += part[COLUMNS].itertuples(index=False, name=None)
        else:
            rows += [part] if isinstance(part, tuple) else part
    return pd.DataFrame(rows, columns=COLUMNS)


def instants(ticks):
    """Each tick's time on the default calendar."""
    return pd.to_datetime(ticks["time"].str.replace(r"^.{10}$", r"\g<0>T21:00:00Z", regex=True))


def weekdays(count, start=START):
    """ISO dates."""
    return list(pd.bdate_range(start, periods=count).strftime("%Y-%m-%d"))


def daily(closes, vols=0.2, *, start=START, tenor="1M", symbol="X"):
    """A close and a flat vol on each weekday. `vols` is one number, or one a day."""
    days, vols = weekdays(len(closes), start), np.broadcast_to(vols, len(closes))
    return frame(
        [close(day, each, symbol=symbol) for day, each in zip(days, closes, strict=True)],
        [vol(day, each, tenor, symbol=symbol) for day, each in zip(days, vols, strict=True)],
    )


def random_ticks(
    days=60, *, symbols=("X",), fixings=0, smile=True, rates=False, seed=0, start=START
):
    """Random walks from 100, closing at 21:00 UTC, with 1M and 3M vols that rise as spot falls.

    `fixings` a day come before each close, and the symbols share half their variance. `smile` adds
    90%F and 110%F quotes; `rates` adds a rate and a yield that move daily.
    """
    random, steps = np.random.default_rng(seed), fixings + 1
    dates, common = weekdays(days, start), random.standard_normal((days, steps))
    minutes = pd.to_timedelta(21 * 60 - np.arange(fixings, 0, -1) * (1200 // steps), "min")
    times = (pd.Timestamp(0) + minutes).strftime("T%H:%M:00Z")
    wings = {"90%F": 0.04, "ATM": 0.0, "110%F": -0.02} if smile else {"ATM": 0.0}
    rows = []
    for symbol in symbols:
        returns = (common + random.standard_normal((days, steps))) * 0.2 / np.sqrt(2 * 252 * steps)
        spots = 100 * np.exp(returns.cumsum()).reshape(days, steps)
        levels = 0.2 * 100 / spots[:, -1] * np.exp(0.02 * random.standard_normal(days))
        curves = [0.04, 0.015] + 0.002 * random.standard_normal((days, 2))
        for date, path, level, (rate, yield_) in zip(dates, spots, levels, curves, strict=True):
            rows += [fixing(date + time, path[i], symbol=symbol) for i, time in enumerate(times)]
            rows.append(close(date, path[-1], symbol=symbol))
            for tenor, atm, scale in (("1M", level, 1.0), ("3M", 0.7 * level + 0.065, 0.6)):
                rows += [
                    vol(date, atm + scale * wing, tenor, strike, symbol=symbol)
                    for strike, wing in wings.items()
                ]
            if rates:
                rows.append(tick(date, "rate", rate, symbol=symbol))
                rows.append(tick(date, "yield", yield_, symbol=symbol))
    return frame(rows)


def with_split(ticks, day, ratio):
    """The ticks of one symbol, with `ratio` new shares for each from the first price of `day`."""
    later = (ticks["time"] >= day) & ticks["kind"].isin(["close", "fixing"])
    first = ticks[later].iloc[0]
    ticks = ticks.assign(value=ticks["value"].mask(later, ticks["value"] / ratio))
    return frame(ticks, tick(first["time"], "split", ratio, symbol=first["symbol"]))

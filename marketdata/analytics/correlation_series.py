"""One correlation for all pairs of a group, through time. No value has a later tick in it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from marketdata.analytics.correlation import implied_correlation
from marketdata.compiled.structs import Array
from marketdata.conventions.groups import Group
from marketdata.errors import InputError
from marketdata.surface.records import SPOT
from marketdata.tape.history import History, Past
from marketdata.tape.loading import Tape
from marketdata.tape.panel import Panel

REALISED = "realised"
_NEVER = 2**63 - 1


class CorrelationSeries(NamedTuple):
    times: Array  # from which each value is known
    values: Array
    source: str  # in words


def correlation_series(tape: Tape, group: Group, name: str, days: int) -> CorrelationSeries:
    """`name` is "realised", a signal or an index. `days` are trading days: back, or to expiry."""
    if name == REALISED:
        times, values, source = trailing_correlation(tape, group, days)
    elif name in tape.signals:
        times, values, source = _of_signal(tape, name)
    elif name in (indices := _indices(tape)):
        times, values, source = index_correlation(tape, name, days)
    elif name in tape.symbols:
        raise InputError(
            f"a correlation cannot be implied from {name}, which is not known to be an index. If "
            f'it is, add its `weight` ticks or set type = "index" under [market.symbols.{name}].'
        )
    else:
        unknown = InputError.unknown("correlation", name, (REALISED, *tape.signals, *indices))
        raise InputError(f"{unknown} Or give a number with no quotes, such as 0.5.")
    return CorrelationSeries(times[~np.isnan(values)], values[~np.isnan(values)], source)


def group_returns(tape: Tape, group: Group) -> tuple[Array, Array]:
    """The instants at which all members had closed, and their log returns from each to the next."""
    past = _past(tape, group.members)
    closes = [History(past, i, name).times for i, name in enumerate(group.members)]
    times = pd.concat(closes, axis=1, join="inner").max(axis=1)
    levels = Panel(past, group.members).returns(_NEVER, _NEVER).fillna(0.0).cumsum()
    return times.to_numpy(np.int64), np.diff(levels.loc[times.index], axis=0) * group.powers


def mean_correlation(sums: Array) -> Array:
    """Over all pairs, from matrices of the summed products of returns along the last two axes."""
    first, second = np.triu_indices(sums.shape[-1], 1)
    squares = sums[..., first, first] * sums[..., second, second]
    return (sums[..., first, second] / np.sqrt(np.where(squares > 0, squares, np.nan))).mean(-1)


def trailing_correlation(tape: Tape, group: Group, days: int) -> CorrelationSeries:
    times, returns = group_returns(tape, group)
    products = returns[:, :, None] * returns[:, None, :]
    sums = np.cumsum(np.pad(products, ((1, 0), (0, 0), (0, 0))), axis=0)
    source = f"what the last {days:,} daily returns realised"
    source += " (the mean over all pairs)" if group.members[2:] else ""
    return CorrelationSeries(times[days:], mean_correlation(sums[days:] - sums[:-days]), source)


def index_correlation(tape: Tape, index: str, days: int) -> CorrelationSeries:
    """From the index's `weight` ticks. Without any, every stock in the files has one weight."""
    ticks = tape.weights().query("`index` == @index")
    stocks = [name for name in tape.symbols if tape.symbol(name).type in (None, "stock")]
    members = [name for name in ticks["symbol"].unique() if name in tape.symbols] or stocks
    members = [name for name in members if name != index]
    if len(members) < 2:
        raise InputError(f"to imply a correlation from {index}, add two or more of its members.")
    past, tenor = _past(tape, [index, *members]), f"{days}B"
    own, day = History(past, 0, index), tape.days.table["close"].searchsorted
    times, vols, weights = own.times.to_numpy(), [], []
    for i, name in enumerate(members, 1):
        history, given = History(past, i, name), ticks[ticks["symbol"] == name]
        closes = history.times.to_numpy()
        age = day(times) - latest(closes, day(closes), times)
        vol = latest(closes, history.vols(tenor).to_numpy(), times)
        vols.append(np.where(age <= tape.market.stale_days, vol, np.nan))
        weight = latest(given["time"].array.asi8, given["weight"].to_numpy(), times)
        weights.append(np.where(vols[-1] > 0, weight if len(ticks) else 1.0, np.nan))
    shares = np.nan_to_num(weights).T
    shares *= len(members) / np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)
    values = implied_correlation(own.vols(tenor).to_numpy(), np.nan_to_num(vols).T * shares)
    which = "members at their weights" if len(ticks) else "stocks in the files at equal weights"
    source = f"implied by the {days:,}-day ATM vols of {index} and of the {len(members):,} {which}"
    return CorrelationSeries(times, np.where((shares > 0).sum(axis=1) > 1, values, np.nan), source)


def latest(times: Array, values: Array, at: Array) -> Array:
    """NaN before the first."""
    return np.r_[np.nan, values][np.searchsorted(times, at, "right")]


def _indices(tape: Tape) -> list[str]:
    weighted = set(tape.weights()["index"])
    return [name for name in tape.symbols if name in weighted or tape.symbol(name).type == "index"]


def _of_signal(tape: Tape, name: str) -> CorrelationSeries:
    pieces = [(each, each.flags & SPOT != 0) for each in tape.stream([name]).chunks]
    times = np.concatenate([chunk.timestamp[steps] for chunk, steps in pieces])
    values = np.concatenate([chunk.spot[steps] for chunk, steps in pieces])
    for row in np.flatnonzero(np.abs(values) > 1)[:1]:
        raise InputError(
            f"the signal {name} is {values[row]:g} on {pd.Timestamp(times[row]):%Y-%m-%d}, but a "
            "correlation is a decimal from -1 to 1. If it is in percent, divide it by 100."
        )
    return CorrelationSeries(times, values, f"the latest tick of {name}")


def _past(tape: Tape, symbols: Sequence[str]) -> Past:
    past = Past()
    for chunk in tape.stream(symbols).chunks:
        past.add(chunk)
    return past

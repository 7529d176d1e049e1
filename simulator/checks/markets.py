"""The made-up markets, and the book, that plugins are checked on."""

import functools
from collections.abc import Sequence

import attrs
import numpy as np
import pandas as pd

from marketdata.conventions.calendars import TRADING_DAYS
from marketdata.market import Market
from simulator.contracts.strategy import Strategy
from simulator.instruments.orders import Leg, Order
from simulator.replay.context import Context

FIRST_DAY = "2021-01-04"
LIVE_DAYS = 60  # those before them are warm-up
DAYS, BASKET_DAYS = 320, 860  # enough for a daily and for a monthly regression
_WINGS = {"90%F": 0.04, "ATM": 0.0, "110%F": -0.02}
_CLOSE = pd.Timedelta(hours=21)


@attrs.frozen
class Book(Strategy):
    """Holds each of `orders`, a tenor and its legs, in every symbol, and rolls them."""

    orders: tuple[tuple[str, tuple[Leg, ...]], ...] = (
        ("1M", (Leg("call", "ATM", -1.0), Leg("put", "ATM", -1.0))),
        ("6W", (Leg("put", "95%F", 0.5), Leg("call", "105%F", -0.5))),
    )
    repeat: bool = True

    def symbols(self, available: Sequence[str]) -> Sequence[str]:
        return available

    def on_start(self, context: Context) -> None:
        for symbol in context.symbols:
            for tenor, legs in self.orders:
                context.open(Order(symbol, legs, tenor, repeat=self.repeat, at="tick"))


def _ticks(times: pd.Index, kind: str, values: object, **more: str) -> pd.DataFrame:
    return pd.DataFrame({"time": times, "kind": kind, "value": values} | more)


def _symbol_ticks(times: pd.DatetimeIndex, spots: np.ndarray, vols: np.ndarray) -> pd.DataFrame:
    """`times` and `spots` have a row for each day, whose last entry is the close."""
    steps = spots.shape[1]
    closes, is_close = times[steps - 1 :: steps], np.arange(spots.size) % steps == steps - 1
    parts = [
        _ticks(times[~is_close], "fixing", spots.ravel()[~is_close]),
        _ticks(closes, "close", spots[:, -1]),
        _ticks(times[::steps], "open", spots[:, 0]),
        _ticks(closes, "high", spots.max(axis=1)),
        _ticks(closes, "low", spots.min(axis=1)),
    ]
    for tenor, atm, scale in (("1M", vols, 1.0), ("3M", 0.6 * vols + 0.085, 0.6)):
        for strike, wing in _WINGS.items():
            parts.append(_ticks(closes, "vol", atm + scale * wing, tenor=tenor, strike=strike))
    return pd.concat(parts).dropna(subset="value")


def _times(days: int, before_close: pd.TimedeltaIndex) -> pd.DatetimeIndex:
    closes = pd.bdate_range(FIRST_DAY, periods=days, tz="UTC") + _CLOSE
    return closes.repeat(len(before_close)) - np.tile(before_close, days)


def _walk(seed: int, days: int, steps: int) -> tuple[np.ndarray, np.ndarray]:
    """Spots at 20% vol, and ATM vols that rise as spot falls."""
    random = np.random.default_rng(seed)
    moves = random.standard_normal(days * steps) * 0.2 / np.sqrt(TRADING_DAYS * steps)
    spots = 100 * np.exp(moves.cumsum()).reshape(days, steps)
    return spots, 0.2 * np.sqrt(100 / spots[:, -1]) * np.exp(0.02 * random.standard_normal(days))


@functools.cache
def random_market(
    symbols: tuple[str, ...], index: str | None = None, days: int = DAYS, steps: int = 3
) -> Market:
    """Closes, fixings, bars and smiles. A symbol's ticks depend on its name alone."""
    times = _times(days, pd.to_timedelta(np.linspace(10, 0, steps) * 3600 // 1, "s"))
    walks = {name: _walk(int.from_bytes(name.encode()), days, steps) for name in symbols}
    parts = []
    if index:
        spots, vols = (np.mean(each, axis=0) for each in zip(*walks.values(), strict=True))
        walks[index] = spots, 0.8 * vols
        parts = [
            _ticks(times[:1], "weight", 1 / len(symbols), symbol=name, strike=index)
            for name in symbols
        ]
    parts += [_symbol_ticks(times, *walk).assign(symbol=name) for name, walk in walks.items()]
    start = times[-LIVE_DAYS * steps].date() if days > LIVE_DAYS else None
    return Market(pd.concat(parts), start=start, rate=0.03, yield_=0.01)


@functools.cache
def still_market(late_vols: bool = False) -> Market:
    """A week with spot pinned at 100, and ticks up to a second before each close."""
    times = _times(5, pd.to_timedelta([3600, 60, 1, 0], "s"))
    vols = np.where(np.arange(5) < 2 * late_vols, np.nan, 0.2)
    ticks = _symbol_ticks(times, np.full((5, 4), 100.0), vols).assign(symbol="X")
    return Market(ticks, start=None if late_vols else times[4].date(), rate=0.0, yield_=0.0)

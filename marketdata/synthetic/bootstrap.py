"""New paths from blocks of a user's own history."""

import datetime
from typing import TYPE_CHECKING

import attrs
import numpy as np

from marketdata.compiled.structs import Array
from marketdata.errors import InputError
from marketdata.synthetic.draws import Draws, walk
from marketdata.synthetic.model import (
    FLAT,
    MAX_DAYS,
    Grid,
    Model,
    Paths,
    Sampler,
    as_tuple,
    is_vol,
    whole,
)
from marketdata.synthetic.smiles import periods_of
from marketdata.validation import optional_date

if TYPE_CHECKING:
    from marketdata import History

_STRIKES = ("10DP", "25DP", "ATM", "25DC", "10DC")


@attrs.frozen(kw_only=True)
class Bootstrap(Model):
    """Runs of `block` days from the market's `files`: each day's return, with its vol surface.

    A path's first block is history as it was. Each later block's vols and returns are scaled so
    that ATM vol does not jump at the join. With `implied`, marks are flat and nothing is scaled.
    `since` and `until` bound the closes that are used.
    """

    symbol: str = ""  # the files' only one
    block: int = attrs.field(default=21, validator=whole(1, MAX_DAYS))
    implied: float | None = attrs.field(default=None, validator=is_vol)
    tenors: tuple[str, ...] = attrs.field(default=("1M", "3M", "1Y"), converter=as_tuple)
    since: datetime.date | None = attrs.field(default=None, converter=optional_date)
    until: datetime.date | None = attrs.field(default=None, converter=optional_date)

    def __attrs_post_init__(self) -> None:
        if self.steps_per_day != 1:
            raise InputError("a bootstrap draws whole days: steps_per_day must be 1.")
        periods_of(self.tenors)

    def sampler(self, grid: Grid) -> Sampler:
        history = self._history(grid)
        used = self._used(history)
        bars = history.bars[used]
        returns = np.log((bars["close"] + bars["dividend"]) / bars["close"].shift()).to_numpy()[1:]
        if self.implied is None:
            quotes = tuple((tenor, strike) for tenor in self.tenors for strike in _STRIKES)
            vols = np.column_stack([history.vols(*quote) for quote in quotes])[used]
        else:
            quotes, vols = FLAT, np.full((len(bars), 1), self.implied)
        atm = 0 if quotes is FLAT else _STRIKES.index("ATM")
        marked = np.isfinite(vols).all(axis=1)
        days = np.flatnonzero(marked[:-1] & marked[1:])  # each is the close before a return
        if len(days) < 2 * self.block:
            raise InputError(
                f"{history.symbol} has {len(days):,} daily returns with fresh vol marks, fewer "
                f"than two blocks of {self.block}. Shorten `block`, or give a flat `implied` vol."
            )
        notices = [
            f"Paths are drawn from {len(days):,} days of {history.symbol}, "
            f"{bars.index[days[0]].date()} to {bars.index[days[-1] + 1].date()}."
        ]
        if left_out := len(returns) - len(days):
            notices.append(f"Days with no vol marks, left out of the bootstrap: {left_out:,}.")
        # Per unit of vol, because rescaled days do not keep the mean of their plain returns.
        scaled = (returns / vols[:-1, atm])[days]
        means = np.zeros(self.days) if self.drift is None else grid.growth
        block, offset = np.divmod(np.arange(self.days), self.block)

        def draw(draws: Draws) -> Paths:
            firsts = (draws.uniforms(0, block[-1] + 1) * len(days)).astype(np.int64)
            drawn = days[(firsts[:, block] + offset) % len(days)]  # circular: no day is favoured
            levels, marks = _levels(vols[:, atm], drawn), vols[np.c_[drawn[:, 0], drawn + 1]]
            marks *= (levels / marks[:, :, atm])[:, :, None]
            moves = returns[drawn] * (levels[:, :-1] / vols[drawn, atm])
            if self.drift is not None:
                moves -= levels[:, :-1] * (scaled.mean() + levels[:, :-1] * scaled.var() / 2)
            spots = walk(self.spot, means, np.ones(self.days), moves)
            return Paths(spots[:, None], marks[:, None])

        flat = quotes is FLAT
        return Sampler((history.symbol,), quotes, draw, (), tuple(notices), not flat, flat)

    def dates(self, grid: Grid) -> list[datetime.date]:
        """Of the closes that it draws on."""
        history = self._history(grid)
        return list(history.bars.index[self._used(history)].date)

    def _used(self, history: "History") -> Array:
        dates = history.bars.index.date
        return (dates >= (self.since or datetime.date.min)) & (
            dates <= (self.until or datetime.date.max)
        )

    def _history(self, grid: Grid) -> "History":
        if not grid.market.files:
            raise InputError("a bootstrap needs a history: give `files` in [market].")
        tape = attrs.evolve(grid.market, model=None, start=None, end=None).load()
        if not self.symbol and len(tape.symbols) != 1:
            listed = ", ".join(tape.symbols[:20])
            raise InputError(f"the files hold {listed}: choose one with the model's `symbol`.")
        return tape.history(self.symbol or tape.symbols[0])


def _levels(atm: Array, drawn: Array) -> Array:
    """ATM vol that changes by the drawn days' ratios, but stays within the range of history."""
    levels = np.empty((len(drawn), drawn.shape[1] + 1))
    levels[:, 0], low, high = atm[drawn[:, 0]], np.nanmin(atm), np.nanmax(atm)
    for i, days in enumerate(drawn.T):
        levels[:, i + 1] = np.clip(levels[:, i] / atm[days] * atm[days + 1], low, high)
    return levels

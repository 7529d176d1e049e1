"""Markets of constant vol: one name, or a basket with its index."""

import math

import attrs
import numpy as np

from marketdata.compiled.structs import Array
from marketdata.errors import InputError
from marketdata.synthetic.draws import Draws, walk
from marketdata.synthetic.model import (
    FLAT,
    MAX_VOL,
    Grid,
    Model,
    Paths,
    Sampler,
    as_tuple,
    between,
    is_vol,
)

MAX_MEMBERS = 1000


def _log_moments(vol: float, grid: Grid) -> tuple[Array, Array]:
    """The mean and deviation of each step's log return."""
    return grid.growth - vol**2 * grid.years / 2, vol * np.sqrt(grid.years)


@attrs.frozen(kw_only=True)
class Gbm(Model):
    """Geometric Brownian motion at `vol`. Options are marked at `implied`, by default the same."""

    vol: float = attrs.field(default=0.2, validator=between(0, MAX_VOL))
    implied: float | None = attrs.field(default=None, validator=is_vol)

    def __attrs_post_init__(self) -> None:
        if not (self.implied or self.vol):
            raise InputError("with a vol of 0, give an implied vol to mark the options at.")

    def sampler(self, grid: Grid) -> Sampler:
        moments = _log_moments(self.vol, grid)

        def draw(draws: Draws) -> Paths:
            spots = draws.walk(0, self.spot, *moments)
            return Paths(spots[:, None], np.array(self.implied or self.vol))

        return Sampler((self.symbol,), FLAT, draw, moving=False)


@attrs.frozen(kw_only=True)
class Basket(Model):
    """Lognormal `members` with one `correlation`, and their index, which is called `symbol`.

    The index is rebalanced to `weights` at every step. Its implied vol follows from the members'
    and from `implied_correlation`. `vol`, `implied` and `weights` take one number or one a member.
    """

    symbol: str = "INDEX"
    members: tuple[str, ...] = attrs.field(default=("A", "B", "C", "D", "E"), converter=as_tuple)
    weights: tuple[float, ...] = attrs.field(
        default=(1.0,), converter=as_tuple, validator=between(1e-9, 10**15)
    )
    vol: tuple[float, ...] = attrs.field(default=(0.3,), converter=as_tuple, validator=is_vol)
    implied: tuple[float, ...] | None = attrs.field(
        default=None, converter=as_tuple, validator=is_vol
    )
    correlation: float = attrs.field(default=0.4, validator=between(-1, 1))
    implied_correlation: float | None = attrs.field(default=None, validator=between(-1, 1))

    def __attrs_post_init__(self) -> None:
        count = len(self.members)
        if not 2 <= count <= MAX_MEMBERS:
            raise InputError(f"a basket takes from 2 to {MAX_MEMBERS:,} members, not {count:,}.")
        if len({self.symbol, *self.members}) <= count:
            raise InputError("the index and each of its members need a name of their own.")
        for name in ("weights", "vol", "implied"):
            if (given := getattr(self, name)) is not None and len(given) not in (1, count):
                raise InputError(f"{name} takes one number, or one for each of {count} members.")
        for name in ("correlation", "implied_correlation"):
            if (getattr(self, name) or 0.0) <= -1 / (count - 1):
                raise InputError(f"{name} must be above {-1 / (count - 1):.3g} for {count} names.")

    def width(self) -> int:
        return len(self.members) + 1

    def sampler(self, grid: Grid) -> Sampler:
        count, steps = len(self.members), len(grid.years)
        weights, vols, implied = (
            np.resize(np.array(each, float), count)
            for each in (self.weights, self.vol, self.implied or self.vol)
        )
        weights /= weights.sum()
        priced = self.correlation if self.implied_correlation is None else self.implied_correlation
        parts = weights * implied
        index_vol = math.sqrt(priced * parts.sum() ** 2 + (1 - priced) * (parts**2).sum())
        # The symmetric square root of the correlation matrix.
        own = math.sqrt(1 - self.correlation)
        common = (math.sqrt(1 + (count - 1) * self.correlation) - own) / count

        def draw(draws: Draws) -> Paths:
            shocks = [draws.normals(member, steps) for member in range(count)]
            shared = common * sum(shocks)
            spots, growth = np.empty((draws.count, count + 1, steps + 1)), 0.0
            for member, shock in enumerate(shocks):
                prices = walk(self.spot, *_log_moments(vols[member], grid), own * shock + shared)
                spots[:, member + 1] = prices
                growth += weights[member] * prices[:, 1:] / prices[:, :-1]
            spots[:, 0, 0], spots[:, 0, 1:] = self.spot, self.spot * np.cumprod(growth, axis=1)
            return Paths(spots, np.r_[index_vol, implied][:, None, None])

        return Sampler(
            (self.symbol, *self.members), FLAT, draw, tuple(weights.tolist()), moving=False
        )

"""Dispersion: short an index's volatility, long its members' (Bennett, "Correlation trading")."""

import datetime
import math
from collections.abc import Sequence
from typing import Literal

import attrs
import numpy as np

from marketdata import VOL_POINT, InputError, implied_correlation, vol_of_returns
from simulator import Context, Leg, Look, Order, Quote, Results, Section, Size
from strategies.arrays import Array
from strategies.basket import Basket, listing
from strategies.dispersion_results import Period, Split
from strategies.rolling import check_period, scaled
from strategies.tables import from_keys

_VARIANCE_SWAPS = ("variance-swap", "gamma-swap")
_MOST_WEIGHT = 1.05  # rounded weights, or ones of different dates, may pass 1 by a little
_ENOUGH_DAYS = 0.8  # of the window, for a name to count in the realised correlation


@attrs.define
class _Record:
    periods: list[Period] = attrs.Factory(list)
    coverage: list[float] = attrs.Factory(list)  # of the index's weight, at each roll
    unweighted: int = 0  # rolls that fell back on equal weights
    had_members: bool = False
    had_history: bool = False


@attrs.frozen(kw_only=True)
class Dispersion(Basket):
    """Sell an index's straddles, strangles or swaps, and buy its members'.

    `size` is the index's. The members match its notional ("index" `weighting`), vega, theta or
    gamma. `weights` are a table of members, "ticks" or "equal"; by default the ticks if there are
    any. With a `margin`, the trade is on only while implied correlation exceeds that of the last
    `window` days by so much, which is checked at each roll and each `review`.
    """

    instrument: Literal["straddle", "strangle", "variance-swap", "vol-swap", "gamma-swap"] = (
        "straddle"
    )
    put: str = "25DP"
    call: str = "25DC"
    size: Size = Size(vega=1.0)
    weighting: Literal["index", "vega", "theta", "gamma"] = "theta"
    weights: Literal["ticks", "equal"] | dict[str, float] | None = None
    top: int | None = None
    margin: float | None = None
    window: int = 63
    review: str = "1B"
    _record: _Record = attrs.field(init=False, factory=_Record, eq=False, repr=False)

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        object.__setattr__(self, "size", from_keys(Size, "size", self.size))
        check_period("review", self.review)
        self._legs()
        if self.top is not None and self.top < 2:
            raise InputError("top must be 2 or more.")
        if self.margin is not None and not abs(self.margin) < 1:
            raise InputError("margin is a decimal: write 5 correlation points as 0.05.")
        if self.window < 5:
            raise InputError("window must be 5 days or more.")
        if len(self.named_members()) == 1:
            raise InputError("dispersion needs two members or more.")
        if isinstance(self.weights, dict):
            _check_weights(self.weights, "the weights")
            if odd := sorted(set(self.members or self.weights) ^ set(self.weights)):
                raise InputError(f"members and weights must name the same symbols: {listing(odd)}.")
        elif self.weights not in (None, "ticks", "equal"):
            raise InputError(
                'weights are "ticks", "equal" or a table such as { A = 0.6, B = 0.4 }.'
            )

    @property
    def same_on_flat_vols(self) -> bool:
        return self.margin is None

    def named_members(self) -> Sequence[str]:
        return self.members or (list(self.weights) if isinstance(self.weights, dict) else ())

    def enter(self, context: Context, expiry: datetime.date, vols: Array) -> Sequence[int] | None:
        record, index, symbols = self._record, self._run.index, context.symbols
        weights = self._weights(context)
        places = self._choose(weights, vols)
        record.had_members |= len(places) > 1
        if len(places) < 2 or not self._is_rich(context, vols, weights, places):
            return None
        self._run.left_out.append(np.flatnonzero((weights > 0) & np.isnan(vols)))
        if self.weights is None and not context.weights(symbols[index]):
            record.unweighted += 1
        elif self.weights != "equal":
            record.coverage.append(weights[places].sum())

        shares, everyone = weights[places] / weights[places].sum(), np.append(index, places)
        short, long, factors = self._orders(context, expiry, everyone, shares, vols)
        years = context.quote(short)[0].time if self.instrument.endswith("swap") else None
        record.periods.append(Period(context.date, expiry, everyone, shares, vols[everyone], years))
        return [context.open(short), *context.open_each(long, factors)]

    def look_on_paths(self, context: Context) -> Look | None:
        index, (expiry, vols), weights = (
            self._run.index,
            self.market(context),
            self._weights(context),
        )
        places = self._choose(weights, vols)
        if type(self) is not Dispersion or len(places) < 2:  # a subclass may trade otherwise
            return None
        shares, everyone = weights[places] / weights[places].sum(), np.append(index, places)
        short, long, sizes = self._orders(context, expiry, everyone, shares, vols)
        spot, per_year = context.spot(short.symbol), context.history(short.symbol).days_a_year
        # The members' sizes follow the index's level from units of options, or a swap's notional.
        swaps = self.instrument.endswith("swap")
        power = -bool(self.size.notional) if swaps else int(bool(self.size.units))

        def factors(spots: Array, returns: Array) -> Array:
            each = sizes * (spots[:, index, None] / spot) ** power
            each[:, index] = 1.0
            if self.margin is not None:
                excess = self._excess(vols, self._realised(returns, per_year), weights, places)
                each[~(excess > self.margin)] = math.nan
            return each

        review = datetime.date.max if self.margin is None else context.expiry(self.review)
        return Look((short, long), factors, expiry, review)

    def next_look(self, context: Context) -> datetime.date:
        if self.margin is None:
            return self._run.expiry
        return min(self._run.expiry, context.expiry(self.review))

    def on_timer(self, context: Context, name: str) -> None:
        run = self._run
        if context.date >= run.expiry:
            super().on_timer(context, name)
            return
        if not self._stays_on(context):
            for order in run.orders:
                context.close(order, reason="signal")
            self._record.periods[-1].end(context)
            run.orders, run.expiry = [], context.expiry("1B")
        context.set_timer(self.next_look(context))

    def on_end(self, context: Context) -> None:
        super().on_end(context)
        record, index = self._record, context.symbols[self._run.index]
        if not record.had_members:
            raise InputError(
                f"{index} never has two members with a weight, a close and a fresh vol mark."
            )
        if self.margin is not None and not record.had_history:
            raise InputError(
                f"too short a history for the margin: realised correlation needs {self.window} "
                "days of closes. Add earlier ticks, or lower window."
            )
        if self._run.orders:
            record.periods[-1].end(context)
        if record.unweighted:
            context.notify(
                f"{index} had no weight ticks at {record.unweighted:,} of {len(record.periods):,} "
                "rolls, where its members have equal weights. Correlations are approximate "
                "unless the index is just that basket."
            )
        if record.coverage and np.mean(record.coverage) < 0.99:
            context.notify(
                f"The members traded hold {np.mean(record.coverage):.0%} of {index} on average. "
                "Their weights are scaled up to 100%, so correlations are approximate."
            )

    def sections(self, results: Results, context: Context) -> Sequence[Section]:
        if results.trades.empty:
            return []
        split = Split(self._record.periods, results, context, self.instrument)
        names = self.names_section(results, split.holdings())
        return [split.correlation(), split.parts(), split.periods(), names]

    def _legs(self) -> tuple[Leg, ...]:
        if self.instrument == "straddle":
            return Leg("call"), Leg("put")
        if self.instrument == "strangle":
            return Leg("call", self.call), Leg("put", self.put)
        return (Leg(self.instrument),)

    def _orders(
        self, context: Context, expiry: datetime.date, places: Array, shares: Array, vols: Array
    ) -> tuple[Order, Order, Array]:
        """The index's, the members', and each symbol's factor. `places` has the index first."""
        tag, legs, symbols = str(context.date), self._legs(), context.symbols
        short = Order(symbols[places[0]], legs, expiry, scaled(self.size, -1), tag=tag)
        key, amounts = self._sizes(context, short, places, shares, vols[places])
        long = Order("", legs, expiry, Size(**{key: 1.0}), tag=tag)
        return short, long, np.bincount(places[1:], amounts, len(symbols))

    def _weights(self, context: Context) -> Array:
        """For each of the context's symbols."""
        index, given = context.symbols[self._run.index], self.weights
        if given in (None, "ticks"):
            given = context.weights(index)
            if given:
                _check_weights(given, f"on {context.date}, the latest weight ticks of {index}")
            elif self.weights == "ticks":
                raise InputError(f"{index} has no weight ticks by {context.date}.")
        if isinstance(given, dict) and given:
            weights = np.array([given.get(symbol, 0.0) for symbol in context.symbols])
        elif self.top is None:
            weights = np.full(len(context.symbols), 1 / (len(context.symbols) - 1))
        else:
            raise InputError(f"top needs weights to rank by, and {index} has none.")
        weights[self._run.index] = 0.0
        return weights

    def _choose(self, weights: Array, vols: Array) -> Array:
        places = np.flatnonzero((weights > 0) & (vols > 0))
        return np.sort(places[np.argsort(-weights[places], kind="stable")[: self.top]])

    def _is_rich(self, context: Context, vols: Array, weights: Array, places: Array) -> bool:
        """Whether implied correlation exceeds realised by the margin."""
        if self.margin is None:
            return True
        index, returns = self._run.index, context.returns(self.window).to_numpy()
        realised = self._realised(returns, context.history(context.symbols[index]).days_a_year)
        places = places[realised[places] > 0]
        if len(places) < 2 or not realised[index] > 0:
            return False
        self._record.had_history = True
        return bool(self._excess(vols, realised, weights, places) > self.margin)

    def _realised(self, returns: Array, per_year: float) -> Array:
        """NaN until the window is full."""
        if len(returns) < self.window:
            return np.full(returns.shape[1:], math.nan)
        enough = math.ceil(_ENOUGH_DAYS * self.window)
        return vol_of_returns(returns[-self.window :], at_least=enough, per_year=per_year)

    def _excess(self, vols: Array, realised: Array, weights: Array, places: Array) -> Array:
        """Of implied correlation over realised. Symbols run along the last axis."""
        implied, past = (
            implied_correlation(each[..., self._run.index], each[..., places], weights[places])
            for each in (vols, realised)
        )
        return implied - past

    def _stays_on(self, context: Context) -> bool:
        vols, weights = self.market(context)[1], self._weights(context)
        places = self._choose(weights, vols)
        can_tell = len(places) > 1 and vols[self._run.index] > 0
        return not can_tell or self._is_rich(context, vols, weights, places)

    def _sizes(
        self, context: Context, short: Order, places: Array, shares: Array, vols: Array
    ) -> tuple[str, Array]:
        """The key and amounts of the members' sizes. `places` and `vols` have the index first."""
        swaps, by_index = self.instrument.endswith("swap"), self.weighting == "index"
        key = "units" if swaps else "notional" if by_index else "vega"
        amounts = self._size_as(context, short, key) * shares
        if self.weighting == "vega" or (by_index and self.instrument not in _VARIANCE_SWAPS):
            return key, amounts
        if self.instrument != "straddle":
            orders = (attrs.evolve(short, symbol=context.symbols[place]) for place in places)
            vols = np.array([self._level(context.quote(order)) for order in orders])
        # Theta goes as vega times vol; gamma and variance notional as vega over vol.
        ratios = vols[1:] / vols[0]
        if by_index:
            return key, amounts * ratios
        return key, amounts / (shares @ (ratios if self.weighting == "theta" else 1 / ratios))

    def _size_as(self, context: Context, short: Order, key: str) -> float:
        """`size`, restated in units, notional or vega."""
        given, amount = self.size.rule
        if given == key:
            return amount
        legs = context.quote(short)
        if key == "vega":
            return -VOL_POINT * sum(leg.quantity * leg.vega for leg in legs)
        return -legs[0].quantity * (context.spot(short.symbol) if key == "notional" else 1.0)

    def _level(self, legs: Sequence[Quote]) -> float:
        """The one vol that turns the legs' vega into their theta, or their gamma."""
        if self.instrument.endswith("swap"):
            return legs[0].strike
        power = 1 if self.weighting == "theta" else -1
        vols, vegas = np.array([(leg.vol, leg.quantity * leg.vega) for leg in legs]).T
        return float(np.average(vols**power, weights=vegas) ** power)


def _check_weights(weights: dict[str, float], what: str) -> None:
    for name, weight in weights.items():
        if not 0 <= weight < math.inf:
            raise InputError(f"{what} must be 0 or more, but {name} has {weight:g}.")
    total = sum(weights.values())
    if total > _MOST_WEIGHT:
        mend = "Divide percents by 100" if total > 5 else "Give a name that has left a weight of 0"
        raise InputError(f"{what} add up to {total:g}, which is more than 1. {mend}.")
    if sum(weight > 0 for weight in weights.values()) < 2:
        raise InputError(f"{what} must have two members or more above 0.")

"""Set up the books of a run's groups, feed them their correlations, and say what they assumed."""

import contextlib
import functools
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import attrs
import numpy as np
import pandas as pd

from marketdata.analytics.correlation_series import (
    REALISED,
    CorrelationSeries,
    correlation_series,
    latest,
)
from marketdata.compiled.hooks import address_of
from marketdata.compiled.structs import Array
from marketdata.conventions.calendars import as_date
from marketdata.conventions.groups import Group
from marketdata.errors import InputError
from marketdata.pricing.several.extremes import Points
from marketdata.pricing.several.lognormals import Lognormals
from marketdata.surface.records import CLOSE, Chunk
from simulator.contracts.sections import Chart, Section
from simulator.engine import hooks
from simulator.engine.state import NONE, Lens
from simulator.formatting import listed
from simulator.instruments.orders import Leg, Order
from simulator.instruments.several import payoffs, records
from simulator.instruments.several.products import PRODUCTS
from simulator.instruments.several.records import GroupBook
from simulator.instruments.several.sharing import Memberships, give_risk, take_risk
from simulator.instruments.several.terms import GroupTerms, Unit, group_terms
from simulator.lenses.members import Routes, book_members, routes_for
from simulator.plugins.mentions import in_reach
from simulator.replay.workspace import open_legs
from simulator.scenarios.scenario import Scenario

if TYPE_CHECKING:
    from simulator.replay.replay import Replay

DAYS = 63  # of a measured correlation, unless a leg says otherwise
_MARGIN = 0.01  # that a measured correlation keeps from the least and the most that can be
_address = functools.cache(address_of)


@attrs.define
class _Series:
    """A measured correlation of one group, and the closes at which it was in doubt."""

    symbol: int
    row: int
    measured: CorrelationSeries
    premium: float
    limited: int = 0
    stale: int = 0
    closes: list[pd.Series] = attrs.Factory(list)  # its value at each, by date, for each chunk


class GroupBooks:
    """`groups` are the first of the run's symbols."""

    def __init__(self, replay: "Replay", scenario: Scenario, groups: list[Group]) -> None:
        self._replay, self.groups = replay, groups
        self._series: dict[tuple[int, str, int, float], _Series] = {}
        self._said: dict[str, None] = {}
        self._costs = scenario.costs
        _refuse_others(scenario, groups[0])
        self.books = [self._new_book(symbol, each) for symbol, each in enumerate(groups)]
        self._memberships = [self._join(name) for name in replay.symbols[len(groups) :]]
        if replay.columns.lenses:
            self._routes = routes_for(replay.columns.lenses, replay.columns.flows)
            last, at = Lens.table(1), self._routes.address
            last[0] = _address(book_members, hooks.book_lens, Routes, Routes), at, at
            replay.engine.lenses = np.r_[replay.engine.lenses, last]

    @property
    def measures(self) -> bool:
        """Whether any correlation is read from the market."""
        return bool(self._series)

    def check(self, symbols: Iterable[int], order: Order) -> None:
        for symbol in symbols:
            name, leg = self._replay.symbols[symbol], order.legs[0]
            if leg.group != (name if symbol < len(self.groups) else None):
                raise InputError(
                    f"a {leg.type} on {leg.group or 'one symbol'} cannot trade on {name}."
                )
            if leg.group and order.size.cash_gamma:
                raise InputError(
                    f"the {leg.type} on {name} has a gamma in each member, so it cannot be sized "
                    "by cash_gamma. Give its size as notional, units, vega or theta."
                )

    @contextlib.contextmanager
    def shocking(self, symbol: int, member: int) -> Iterator[None]:
        """Within it, a repricing of the group's legs moves that member alone."""
        self.books[symbol].progress.shocked = member
        try:
            yield
        finally:
            self.books[symbol].progress.shocked = NONE

    def bind(self, leg: Leg) -> tuple[GroupTerms, int]:
        """A leg's terms, and the size of its state."""
        symbol = self._replay.symbols.index(str(leg.group))
        product, group, book = PRODUCTS[leg.type], self.groups[symbol], self.books[symbol]
        terms = group_terms(product, leg)
        terms.price = _address(getattr(payoffs, product.price), records.price)
        if product.read_vols:
            terms.read_vols = _address(getattr(payoffs, product.read_vols), records.read_vols)
        if product.side and len(group.members) > 2:
            book.points = Points.of(len(group.members))
        if isinstance(leg.correlation, str | None):
            series = self._series_of(symbol, leg)
            terms.series, source = series.row, series.measured.source
            source += f", plus {series.premium:g}" if series.premium else ""
        else:
            source = "the matrix given" if np.ndim(leg.correlation) else f"{leg.correlation:g}"
        how = f"The {leg.type} on {group.name} is marked by {product.marking}."
        self._said[f"{how} Its correlation is {source}."] = None
        self._said |= dict.fromkeys(self._caveats(leg, group))
        return terms, records.state_words(len(group.members))

    def load(self, chunk: Chunk) -> None:
        for symbol, book in enumerate(self.books):
            steps = chunk.bounds[symbol + 1] - chunk.bounds[symbol]
            book.exposures = records.Exposure.table(steps * len(book.members))
            book.correlations = np.zeros((0, steps))
        for series in self._series.values():
            self._load_series(series)

    def assumptions(self) -> Iterator[str]:
        yield from self._said
        for group in self.groups:
            foreign = [name for name in group.members if group.conversions[name].pair]
            if foreign and "+" in group.name:
                yield (
                    f"{group.name} pays in {group.currency} on each member's own return. The "
                    f"forwards of {listed(foreign)} are not adjusted for their covariance with "
                    "the exchange rate, as a quanto's is."
                )

    def notices(self) -> Iterator[str]:
        """Raises `InputError` where a member never had a vol, or a correlation a value."""
        replay = self._replay
        chunk, steps = replay.engine.chunk, replay.engine.books["step"]
        marks = chunk.snapshots[chunk.snapshots["marked"][chunk.snapshot[steps]]]
        for group, book in zip(self.groups, self.books, strict=True):
            for symbol in book.links["symbol"]:
                if marks["end_smile"][symbol] == marks["first_smile"][symbol]:
                    raise InputError(
                        f"{replay.symbols[symbol]} has no vol marks, so nothing can be priced on "
                        f"{group.name}. Add its implied vols."
                    )
        for each in (binding for own in replay.bindings for binding in own):
            if what := getattr(each.plugin, "on_exotics", ""):
                yield f"Products on several assets under {each.label}: {what}"
        for series in self._series.values():
            name, (times, _, source) = replay.symbols[series.symbol], series.measured
            if not any(map(len, series.closes)):
                raise InputError(
                    f"the correlation of {name} is {source}, which has no value at any close of "
                    "the run. Add earlier ticks, or give `correlation` as a number."
                )
            first = replay.tape.days.table["close"].searchsorted(times[0])
            if first > replay.tape.start_day:
                date = as_date(replay.tape.days.table["date"][first])
                yield f"The correlation of {name} is known from {date}. Orders waited for it."
            if series.limited:
                yield (
                    f"Closes at which the correlation of {name} was beyond what is possible, and "
                    f"was brought within {_MARGIN} of the limit: {series.limited:,}."
                )
            if series.stale:
                yield (
                    f"Closes at which the correlation of {name} was over "
                    f"{replay.tape.market.stale_days} trading days old: {series.stale:,}."
                )

    def values(self) -> Iterator[tuple[Group, float, float]]:
        """Each group with the value and the theta of its open legs."""
        engine = self._replay.engine
        for symbol, group in enumerate(self.groups):
            value = theta = 0.0
            for leg in engine.legs[open_legs(engine, symbol)]:
                now = records.last_reading(engine.states[leg["state"] :], len(group.members))
                value += leg["quantity"] * now["value"]
                theta += leg["quantity"] * (now["theta"] + now["rate"] * now["value"])
            yield group, float(value), float(theta)

    def sections(self) -> Iterator[Section]:
        columns = {}
        for (symbol, name, days, premium), series in self._series.items():
            label = f"{self.groups[symbol].name}: {name}" + (
                f", {days} days" if days != DAYS else ""
            )
            columns[label + (f", {premium:+g}" if premium else "")] = pd.concat(series.closes)
        if columns:
            note = "At which the products on several assets were marked, at each close."
            chart, table = Chart("line", "date", "correlation"), pd.DataFrame(columns)
            yield Section("marked_correlation", "Correlation", note, table, chart, printed=False)

    def _caveats(self, leg: Leg, group: Group) -> Iterator[str]:
        if PRODUCTS[leg.type].unit == Unit.SHARE:
            share, pair = group.members
            yield (
                f"The quanto on {group.name} needs no trade in {pair}. Its hedge in {share} is "
                f"financed in that share's currency, which cancels the currency risk, and is "
                f"resized as {pair} moves."
            )
        if leg.type == "correlation-swap" and self._costs.option_vol_points and leg.price is None:
            yield (
                "A new correlation swap has no vega, so option_vol_points charges nothing for it. "
                "To pay a spread, give its leg a `price`, such as 0.01 for one point."
            )

    def _new_book(self, symbol: int, group: Group) -> GroupBook:
        place, count = self._replay.symbols.index, len(group.members)
        links = records.Link.table(count)
        for i, (name, power) in enumerate(zip(group.members, group.powers, strict=True)):
            scale, pair, pair_power = group.conversions[name]
            links[i] = place(name), power, scale, place(pair) if pair else NONE, pair_power
        words, first = np.zeros(records.step_words(count), np.int64), records.step_words(0)
        book = GroupBook(
            progress=records.Progress.new(),
            links=links,
            rate_link=records.Link.new(),
            words=words,
            now=words[:first].view(records.Reading.dtype)[0],
            members=words[first:].view(records.Member.dtype),
            market=Lognormals.of(np.ones(count), 1.0, 0.0),
            known=np.zeros((count, count)),
        )
        source, is_yield = group.rate_source
        book.rate_link.symbol, book.rate_link.power = place(group.symbols[source]), 1 - 2 * is_yield
        book.progress.symbol, book.progress.first_leg = symbol, NONE
        book.progress.shocked = NONE
        book.progress.at_other_vols = self._asks_other_vols()
        own = self._replay.engine.books[symbol]
        own["is_group"], own["sharing"] = 1, book.address
        own["share"] = _address(give_risk, hooks.share, GroupBook)
        return book

    def _join(self, name: str) -> Memberships:
        found = [(x, y) for x, y in zip(self.books, self.groups, strict=True) if name in y.members]
        memberships = Memberships(
            groups=np.array([book.address for book, _ in found], np.int64),
            places=np.array([group.members.index(name) for _, group in found], np.int64),
        )
        if found:
            own = self._replay.engine.books[self._replay.symbols.index(name)]
            own["share"] = _address(take_risk, hooks.share, Memberships)
            own["sharing"] = memberships.address
        return memberships

    def _asks_other_vols(self) -> bool:
        plugins = (binding.plugin for own in self._replay.bindings for binding in own)
        return any(in_reach(each)[0] & {"leg_delta", "delta_at"} for each in plugins)

    def _series_of(self, symbol: int, leg: Leg) -> _Series:
        name, days = str(leg.correlation or REALISED), leg.correlation_days or DAYS
        key = symbol, name, days, leg.correlation_premium or 0.0
        if key not in self._series:
            measured = correlation_series(self._replay.tape, self.groups[symbol], name, days)
            row = len(self.books[symbol].correlations)
            self._series[key] = _Series(symbol, row, measured, key[-1])
            self._load_series(self._series[key])
        return self._series[key]

    def _load_series(self, series: _Series) -> None:
        chunk, tape, book = self._replay.engine.chunk, self._replay.tape, self.books[series.symbol]
        span, (times, values, _) = slice(*chunk.bounds[series.symbol :][:2]), series.measured
        measured = latest(times, values, chunk.timestamp[span]) + series.premium
        used: Array = np.clip(measured, _MARGIN - 1 / (len(book.members) - 1), 1 - _MARGIN)
        book.correlations = np.vstack([book.correlations, used])
        days = latest(times, tape.days.table["close"].searchsorted(times), chunk.timestamp[span])
        closes = (chunk.flags[span] & CLOSE != 0) & (chunk.day[span] >= tape.start_day)
        series.limited += int((np.abs(used - measured) > 0)[closes].sum())
        series.stale += int((chunk.day[span] - days > tape.market.stale_days)[closes].sum())
        dates = tape.days.table["date"][chunk.day[span][closes]].astype("M8[D]").astype("M8[ns]")
        series.closes.append(pd.Series(used[closes], pd.Index(dates, name="date")).dropna())


def _refuse_others(scenario: Scenario, group: Group) -> None:
    if scenario.capital and scenario.capital.margin == "cboe":
        raise InputError(
            f"Cboe's margin rules do not cover a product on {group.name}. "
            'Use margin = "scan" under [capital].'
        )
    for each in scenario.hedgers:
        if each.overlay:
            raise InputError(
                f"{each.label} has an overlay, which cannot hedge a product on {group.name}. "
                "Hold the members' options as further strategies instead."
            )

"""Replay a desk's own option trades."""

import contextlib
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

import attrs

from marketdata import Fill, InputError, read_blotter
from simulator import Context, Leg, Order, Position, Size, Strategy

_INHERITED = "Trades from before the run, opened at the mid of its first close"
_EXPIRED = "Trades left out because they expired before the run could open them"
_LAST_DAY = "Trades on their expiry day, left out because no spot price comes before the close"
_LATE = "Trades after the end of the run, left out"
_DEAR = "Prices over ten times the mid (a price is for one unit, not one contract)"
_FAR = "Strikes over ten times spot or under a tenth of it (a strike is in the unit of spot)"
_CHEAP = "Prices under a tenth of the mid (the closes may be adjusted for a later split)"
_SPLIT = (
    "Strikes that are a usual split ratio away from spot (the closes may be adjusted for a later "
    "split, and then strikes, prices and quantities must be in new shares too)"
)
_DAY_OFF = "Trades on a day that the calendar does not have, filled on the next trading day"
_SPLIT_RATIOS = (2, 3, 4, 5, 6, 7, 8, 10)
_UNPRICED = "Trades without a price, filled at the mid and the scenario's spread"
_MOST_DAYS_OFF = 3  # by which an expiry may roll back to the day of its trade
_LEGS = 100  # in one order


@attrs.define
class _Progress:
    waiting: dict[str, list[Fill]] = attrs.Factory(dict)  # by the name of their timer
    expiring: dict[int, list[Fill]] = attrs.Factory(dict)  # orders entered on their expiry day
    notices: tuple[str, ...] = ()
    cases: dict[str, list[Fill]] = attrs.Factory(dict)

    def note(self, case: str, fills: Sequence[Fill]) -> None:
        if fills:
            self.cases.setdefault(case, []).extend(fills)


def _leg(fill: Fill) -> Leg:
    """An exotic's terms are pairs such as `barrier=80`, apart by spaces or semicolons."""
    terms: dict[str, Any] = {}
    try:
        for pair in fill.terms.replace(";", " ").split():
            name, equals, text = pair.partition("=")
            if not equals:
                raise InputError(f"write each term as in barrier=80, not as {pair[:40]!r}.")
            terms[name] = {"true": True, "false": False}.get(text, text)
            with contextlib.suppress(ValueError):
                terms[name] = float(text)
        plain = fill.type in ("call", "put") and not terms
        given = fill.type, fill.strike, fill.quantity, fill.expiry, fill.price
        return Leg(*given, settle=fill.settle, terms=None if plain else terms)
    except InputError as error:
        raise InputError(f"{fill.where}: {error}") from None


def _inherited(context: Context, fills: list[Fill]) -> list[Fill]:
    """Earlier trades of one time and symbol, for the next close and in today's shares."""
    if not fills:
        return []
    for fill in fills:
        if fill.type not in ("call", "put"):
            raise InputError(
                f"{fill.where}: this {fill.type} was traded before the run, so its knocks and "
                "fixings are not known. Start the run by its trade date."
            )
    history = context.history(fills[0].symbol)
    return [
        fill._replace(dated=True, strike=strike, quantity=fill.quantity * shares)
        for fill in fills
        for strike, shares in [history.restate(fill.strike, fill.time.date())]
    ]


@attrs.frozen(kw_only=True)
class Blotter(Strategy):
    """Replay the option trades in a `file`: time, symbol, type, strike, expiry, quantity, price.

    A quantity times `multiplier` is units of the underlying; negative is a sale. A price is
    optional, and for one unit. With `symbol`, only its trades are replayed. `columns`, `values`,
    `profile` and `skip_bad_rows` are the options of an import, for a file that needs them.
    """

    file: Path = attrs.field(converter=Path)
    symbol: str | None = None
    multiplier: float = 1.0
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal["point", "comma"] | None = None
    columns: dict[str, str] | None = None
    values: dict[str, str] | None = None
    profile: Path | None = attrs.field(default=None, converter=attrs.converters.optional(Path))
    skip_bad_rows: bool = False
    _run: _Progress = attrs.field(init=False, factory=_Progress, eq=False, repr=False)

    def __attrs_post_init__(self) -> None:
        if not 0 < self.multiplier < math.inf:
            raise InputError("multiplier must be positive.")

    def symbols(self, available: Sequence[str]) -> Sequence[str]:
        run = self._run
        fills, run.notices = read_blotter(
            self.file,
            available,
            date_order=self.date_order,
            decimal=self.decimal,
            columns=self.columns,
            values=self.values,
            profile=self.profile,
            skip_bad_rows=self.skip_bad_rows,
        )
        fills = [self._in_units(fill) for fill in fills]
        first = {fill.symbol: fill for fill in reversed(fills)}
        if self.symbol is not None and self.symbol not in first:
            raise InputError.unknown(f"symbol in {self.file.name}:", self.symbol, first)
        symbols = sorted(first) if self.symbol is None else [self.symbol]
        for symbol in sorted(set(symbols) - set(available)):
            raise InputError(
                f"{first[symbol].where}: {InputError.unknown('symbol', symbol, available)}"
            )
        run.waiting = {}
        for fill in fills:
            if self.symbol in (None, fill.symbol):
                name = f"{fill.time} {fill.dated} {fill.symbol}"
                run.waiting.setdefault(name, []).append(fill)
        return symbols

    def _in_units(self, fill: Fill) -> Fill:
        if fill.multiplier is not None and self.multiplier not in (1, fill.multiplier):
            raise InputError(
                f"{fill.where}: its multiplier is {fill.multiplier:g}, and the scenario's "
                f"{self.multiplier:g}. Give one of them."
            )
        return fill._replace(quantity=fill.quantity * (fill.multiplier or self.multiplier))

    def wakes_for(self, handler: str) -> bool:
        fills = (fill for group in self._run.waiting.values() for fill in group)
        if handler in ("on_close", "on_expiry"):
            late = ((fill.expiry - fill.time.date()).days <= _MOST_DAYS_OFF for fill in fills)
            return bool(self._run.expiring) or any(late)
        return super().wakes_for(handler)

    def on_start(self, context: Context) -> None:
        run = self._run
        rows = [fill for fills in run.waiting.values() for fill in fills]
        if any(fill.price is not None for fill in rows):
            run.note(_UNPRICED, [fill for fill in rows if fill.price is None])
        for name, fills in list(run.waiting.items()):
            if fills[0].time.date() < context.date:
                del run.waiting[name]
                live = [fill._replace(price=None) for fill in fills if fill.expiry > context.date]
                run.note(_EXPIRED, [fill for fill in fills if fill.expiry <= context.date])
                run.note(_INHERITED, live)
                self._open(context, _inherited(context, live))
                continue
            try:
                context.set_timer(fills[0].time, name)
            except InputError:  # earlier today than the first tick
                self.on_timer(context, name)

    def on_timer(self, context: Context, name: str) -> None:
        fills = [self._on_calendar(context, fill) for fill in self._run.waiting.pop(name)]
        self._open(context, [fill for fill in fills if fill.expiry > context.date])
        # These can fill only before today's close, and whether a tick will come is not yet known.
        last_day = [fill for fill in fills if fill.expiry <= context.date]
        self._run.expiring |= self._open(context, last_day)

    def _on_calendar(self, context: Context, fill: Fill) -> Fill:
        """The trade with its expiry on the last trading day, if that has come."""
        traded, last_day = fill.time.date(), context.expiry(fill.expiry)
        if context.expiry(traded) != traded:
            if last_day < traded:
                raise InputError(
                    f"{fill.where}: the calendar has no {traded:%A %Y-%m-%d}, and the option "
                    f"expires on {fill.expiry}, before the next trading day. Give [market] a "
                    "calendar that trades on that day, or mend the row."
                )
            self._run.note(_DAY_OFF, [fill])
        return fill._replace(expiry=last_day) if last_day == context.date else fill

    def on_expiry(self, context: Context, position: Position) -> None:
        self._run.expiring.pop(position.order, None)

    def on_close(self, context: Context) -> None:
        for order, fills in self._run.expiring.items():
            context.cancel(order)
            self._run.note(_LAST_DAY, fills)
        self._run.expiring.clear()

    def on_end(self, context: Context) -> None:
        run = self._run
        run.note(_LATE, [fill for fills in run.waiting.values() for fill in fills])
        for notice in run.notices:
            context.notify(notice)
        for case, fills in run.cases.items():
            context.notify(f"{case}: {len(fills):,}, the first at {fills[0].where}.")

    def _open(self, context: Context, fills: list[Fill]) -> dict[int, list[Fill]]:
        """Enter trades of one time and symbol."""
        orders = {}
        for start in range(0, len(fills), _LEGS):
            part = fills[start : start + _LEGS]
            order = Order(
                part[0].symbol,
                [_leg(each) for each in part],
                size=Size(units=1),
                at="close" if part[0].dated else "tick",
                tag=part[0].where,
            )
            if part[0].expiry > context.date:
                self._check_prices(context, order, part)
            orders[context.open(order)] = part
        return orders

    def _check_prices(self, context: Context, order: Order, fills: list[Fill]) -> None:
        spot = context.spot(order.symbol)
        noise = 0.01 * spot
        mids = [quote.price for quote in context.quote(order)] or [math.nan] * len(fills)
        for fill, mid in zip(fills, mids, strict=False):
            price = math.nan if fill.price is None else fill.price
            apart = max(fill.strike / spot, spot / fill.strike)
            fair = abs(price - mid) < mid / 2 + noise / 10
            ratios = _SPLIT_RATIOS if fill.price is None else (1.5, *_SPLIT_RATIOS)
            for case, holds in {
                _FAR: apart > 10,
                _DEAR: price > 10 * mid + noise,
                _CHEAP: 10 * price + noise < mid,
                _SPLIT: not fair and any(abs(apart / ratio - 1) < 0.12 for ratio in ratios),
            }.items():
                self._run.note(case, [fill] if holds else [])

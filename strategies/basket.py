"""What the strategies that trade an index against its members share."""

import datetime
from collections.abc import Sequence
from typing import Literal

import attrs
import numpy as np
import pandas as pd

from marketdata import InputError, validate_choices
from simulator import Context, Results, Section, Strategy
from strategies.arrays import Array
from strategies.rolling import check_period

_INDICES = {"INDEX", "SPX", "SPY", "OEX", "NDX", "QQQ", "RUT", "DJX", "DJI", "INDU", "SX5E"}
_INDICES |= {"DAX", "UKX", "NKY", "HSI", "NIFTY", "BANKNIFTY"}


def listing(names: Sequence[str]) -> str:
    return ", ".join(names[:10]) + (f" and {len(names) - 10:,} more" if names[10:] else "")


@attrs.define
class _Progress:
    """What a run has done so far. A *place* is a position among the context's symbols."""

    index: int = 0  # its place
    orders: Sequence[int] = ()
    expiry: datetime.date = datetime.date.min
    quoted: bool = False  # the index has had a fresh mark
    left_out: list[Array] = attrs.Factory(list)  # for each roll, the places with no market


@attrs.frozen(kw_only=True)
class Basket(Strategy):
    """Trades all names for one expiry, and again on that day."""

    index: str | None = None
    members: tuple[str, ...] = attrs.field(default=(), converter=tuple)
    tenor: str = "1M"
    expiries: Literal["any", "monthly"] = "any"
    _run: _Progress = attrs.field(init=False, factory=_Progress, eq=False, repr=False)

    def __attrs_post_init__(self) -> None:
        validate_choices(self)
        check_period("tenor", self.tenor)
        members = self.named_members()
        if members and self.index is None:
            raise InputError('name the index too, as in index = "SPX".')
        if self.index in members:
            raise InputError(f"{self.index} is the index, so it cannot be a member.")
        if len(set(members)) < len(members):
            twice = next(name for name in members if members.count(name) > 1)
            raise InputError(f"the member {twice} is named twice.")

    def named_members(self) -> Sequence[str]:
        return self.members

    def enter(self, context: Context, expiry: datetime.date, vols: Array) -> Sequence[int] | None:
        """Open what to hold until `expiry`. Returns the orders, or None to look again tomorrow.

        `vols` has each symbol's ATM vol at that expiry, and NaN for one that cannot be traded.
        """
        raise NotImplementedError

    def symbols(self, available: Sequence[str]) -> Sequence[str]:
        known, members = set(available), self.named_members()
        if self.index is not None and self.index not in known:
            raise InputError.unknown("index", self.index, available)
        for member in members:
            if member not in known:
                raise InputError.unknown("member", member, available)
        if len(available) < 2:
            raise InputError(f"the files hold only {listing(available)}: add the index's members.")
        return [self.index, *members] if self.index and members else available

    def on_start(self, context: Context) -> None:
        self._run.index = context.symbols.index(self.index or _find_index(context))
        context.set_timer("0D")

    def on_timer(self, context: Context, name: str) -> None:
        run = self._run
        for order in run.orders:
            context.cancel(order)  # one that never filled must not outlive its expiry
        expiry, vols = self.market(context)
        run.quoted |= vols[run.index] > 0
        orders = self.enter(context, expiry, vols) if vols[run.index] > 0 else None
        run.orders = orders or ()
        run.expiry = context.expiry("1B") if orders is None else expiry
        context.set_timer(self.next_look(context))

    def next_look(self, context: Context) -> datetime.date:
        return self._run.expiry

    def market(self, context: Context) -> tuple[datetime.date, Array]:
        expiry = context.expiry(self.tenor, expiries=self.expiries)
        return expiry, np.where(context.spots() > 0, context.vols(expiry), np.nan)

    def on_end(self, context: Context) -> None:
        run, symbols = self._run, context.symbols
        if not run.quoted:
            raise InputError(
                f"no vol mark to trade on: the index {symbols[run.index]} has none that is fresh "
                "at any close of the run."
            )
        if run.left_out:
            missed = np.bincount(np.concatenate(run.left_out), minlength=len(symbols))
            order = np.argsort(-missed, kind="stable")[: np.count_nonzero(missed)]
            if named := [f"{symbols[place]} {missed[place]:,}" for place in order]:
                context.notify(
                    f"Rolls, of {len(run.left_out):,}, at which a member was left out because it "
                    f"had no close or no fresh vol mark: {listing(named)}."
                )
        stopped = [symbols[place] for place in np.flatnonzero(np.isnan(context.spots()))]
        legs = [leg for symbol in stopped for leg in context.positions(symbol)]
        if held := sorted({leg.symbol for leg in legs if leg.expiry >= context.date}):
            context.notify(
                "Names whose prices stop with legs open, which stay at their last mark: "
                f"{listing(held)}."
            )

    def names_section(self, results: Results, columns: dict[str, pd.Series]) -> Section:
        """Each name's P&L under each hedger, after `columns`."""
        if results.lenses:
            parts = results.attribution(results.lenses[0], by="symbol").sum(axis=1)
        else:
            parts = results.ledger.groupby(["symbol", "hedger"], observed=True)["pnl"].sum()
        pnl = parts.unstack("hedger")[list(results.hedgers)]
        pnl.index = pd.Index(pnl.index.astype(str), name="symbol")
        # A fund's holdings may name hundreds of members that the files have no prices for.
        pnl = pnl[pnl.index.isin(results.book["symbol"][results.book["spot"] > 0].unique())]
        pnl = pnl.sort_values(results.hedgers[0], ascending=False)
        before = pd.DataFrame(columns).reindex(pnl.index, fill_value=0).fillna(0)
        return Section(
            "names",
            "P&L by name",
            "Each name's options and its own hedge, after costs, for each hedger.",
            pd.concat([before, pnl.add_prefix("P&L ")], axis=1),
        )


def _find_index(context: Context) -> str:
    symbols = context.symbols
    found = [symbol for symbol in symbols if symbol.upper().lstrip("^$.") in _INDICES]
    if len(found) != 1:
        found = [symbol for symbol in symbols if context.weights(symbol)]
    if len(found) != 1:
        raise InputError(
            f"say which of {listing(symbols)} is the index, with `index` (--index in a study)."
        )
    context.notify(f"{found[0]} is taken as the index. Set `index` to choose another.")
    return found[0]

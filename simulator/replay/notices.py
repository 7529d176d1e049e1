"""Say what kept a run's orders from trading or settling as written, and what its hedgers report."""

import itertools
from collections.abc import Iterator

import numpy as np

from marketdata.errors import InputError
from simulator.engine.positions import DELTA_ONE, VANILLA, Exit
from simulator.replay.action_notices import action_notices
from simulator.replay.columns import LedgerColumns, account_of
from simulator.replay.exotic_notices import FAR
from simulator.replay.ledger import DayTable
from simulator.replay.model_notices import model_notices
from simulator.replay.quote_notices import quote_notices
from simulator.replay.replay import Replay
from simulator.replay.settlement import settlement_notices
from simulator.replay.smile_notices import assumed_vol_notices
from simulator.replay.swap_notices import cap_notices

_UNEXPLAINED = 0.1  # the share of the P&L beyond which the Greeks are a poor guide
UNQUOTED = "Legs priced at extrapolated vols, because they expire far from any quoted expiry"


def trading_notices(replay: Replay, days: DayTable) -> Iterator[str]:
    """Raises `InputError` where orders were entered and none could fill."""
    engine, count = replay.engine, len(replay.symbols)
    orders, books = engine.orders[: len(replay.orders.entered)], engine.books[:count]
    waits = np.bincount(orders["symbol"], orders["waits"], count)
    unpriced = np.bincount(orders["symbol"], orders["waits_for_future"], count)
    if not engine.status.trades:
        symbols = ", ".join(replay.symbols[:10])
        if unpriced.any():
            raise InputError(
                f"no future to trade on: no close of {symbols} has the price of a contract that "
                "expires with the options or later. Add that contract, or trade a shorter tenor."
            )
        if waits.any() and any(order and order.listed for order in replay.orders.entered):
            raise InputError(
                f"no listed option to trade on: no close of {symbols} has vol marks of that day "
                "with an expiry date and a strike price. Import a chain, or leave out `listed`."
            )
        if waits.any():
            raise InputError(
                f"no vol mark to trade on: {symbols} has none, at any close of the run, that is "
                f"at most {replay.tape.market.stale_days} trading days old."
            )
        if len(orders) and not days.closes:
            raise InputError(f"no close to trade on: {symbols} has none in the date range.")
        yield "The strategy made no trade."
    legs = engine.legs[: engine.status.legs]
    overdue = legs["trade"][
        (legs["exit"] == Exit.OPEN) & (legs["expiry_day"] < replay.tape.last_day)
    ]
    stranded = np.bincount(orders["symbol"][engine.trades["order"][overdue]], minlength=count)
    if idle := [replay.symbols[i] for i in np.flatnonzero(np.isnan(books["spot"]))]:
        yield f"Symbols with no spot: {', '.join(idle[:10])}{', ...' if idle[10:] else ''}."
    for what, cases in (
        ("Legs left at their last mark, with no close since they expired", stranded),
        ("Times that an order waited for a fresh vol mark or quote", waits),
        ("Times that an order waited for a price of its futures contract", unpriced),
        (
            "Closes at which a future that was held had no price, and kept its last",
            books["unpriced"],
        ),
        (
            "Legs settled late, because their expiry day has no close",
            books["late_settlements"],
        ),
        # A simulated market is its own surface, at any expiry.
        (UNQUOTED, books["unquoted"] * (replay.tape.market.model is None)),
    ):
        named = [f"{replay.symbols[i]} {cases[i]:,.0f}" for i in np.flatnonzero(cases)]
        if named:
            yield f"{what}: {', '.join(named[:10])}{', ...' if named[10:] else ''}."
    spots = np.abs(legs["opening_spot"])
    strikes = np.where(legs["capabilities"] & VANILLA, legs["strike"] * legs["split"], spots)
    if len(far := np.flatnonzero((strikes > FAR * spots) | (strikes < spots / FAR))):
        yield (
            f"Options struck far from spot: {len(far):,}, such as {strikes[far[0]]:.6g} with spot "
            f'at {spots[far[0]]:.6g}. A bare strike is a price; a share of spot is written "95%".'
        )
    if days.unclosed:
        yield f"Days with no close, whose P&L counts in totals but not in risk: {days.unclosed:,}."
    yield from settlement_notices(replay)
    yield from replay.orders.plugins.notices(replay.ex_dates)
    yield from action_notices(replay)
    yield from quote_notices(replay)
    yield from cap_notices(engine, replay.symbols)
    yield from assumed_vol_notices(replay)
    yield from model_notices(replay)
    yield from _hedged_away(replay, days)
    yield from _unexplained(replay, days)
    yield from hedger_notices(replay)


def _hedged_away(replay: Replay, days: DayTable) -> Iterator[str]:
    """A position in shares or futures alone is all delta."""
    legs, hedgers = replay.engine.legs[: replay.engine.status.legs], replay.columns.hedgers
    if not len(legs) or not (legs["capabilities"] & DELTA_ONE).all():
        return
    if all(days[f"{i}.hedge_pnl"].any() for i in range(len(hedgers))):
        yield (
            "The book holds only shares or futures, so a delta hedge cancels it. "
            "To see its own P&L, add the hedger `none`."
        )


def _unexplained(replay: Replay, days: DayTable) -> Iterator[str]:
    """Days count without their signs, so that errors cannot cancel."""
    columns = replay.columns
    if "greeks" not in columns.lenses or "revaluation" in columns.lenses:
        return
    greeks = LedgerColumns(("greeks",), columns.hedgers)
    account = account_of(greeks, {name: days[name] for name in columns.additive}, 0)
    left, pnl = (np.abs(account[name]).sum() for name in ("greeks_residual", "pnl"))
    if left > _UNEXPLAINED * pnl > 0:
        yield (
            f"The Greeks leave {left / pnl:.0%} of the daily P&L unexplained, with the hedger "
            f'{columns.hedgers[0]}. To explain all of it, add "revaluation" to `lenses` under '
            "[output]."
        )


def hedger_notices(replay: Replay) -> Iterator[str]:
    """What the models and rules have to say of a replay that is over."""
    for binding in itertools.chain(*replay.bindings):
        yield from binding.notices(replay.symbols)

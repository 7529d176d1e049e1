"""The account of a hedger that has an overlay, a proxy or costs of its own."""

from marketdata.compiled.jit import hook, inline, routine
from marketdata.compiled.structs import Array
from simulator.engine.accounts import run_account
from simulator.engine.currency import convert
from simulator.engine.hedges.overlay import run_overlay
from simulator.engine.hedges.proxy import run_proxy
from simulator.engine.hedges.records import Hedges, Tariff
from simulator.engine.posting import post_column
from simulator.engine.state import NONE, Engine, Setup, padded, span

SAVED = 10  # the columns that `_copy_book` copies


@hook
def run_hedges(engine: Engine, hedges: Hedges, first: int, end: int) -> bool:
    """The overlay trades first, and the delta model then sees the book with its holdings."""
    position, block, work = engine.status.hedger, engine.block, hedges.work
    plan = hedges.plans[position]
    has_overlay = plan.holdings > 0 and block.symbol == block.home
    _charge(engine.setup, hedges.tariffs[position])
    if has_overlay:
        _copy_book(engine, hedges.saved, False)
        if not run_overlay(engine, hedges, plan, first, end):
            return False
        _post(engine, work.other_pnl, plan.overlay_day, plan.overlay_event)
        block.add_legs = hedges.add_legs[0]
    if plan.proxy != NONE:
        if not run_proxy(engine, hedges, plan, first, end):
            return False
        _post(engine, work.other_pnl, plan.miss_day, plan.miss_event)
    elif not run_account(engine, position, first, end):
        return False
    if has_overlay:
        block.add_legs = 0
        _copy_book(engine, hedges.saved, True)
        _add(engine, engine.postings.hedge_pnl, work.delta_pnl)
        _add(engine, engine.postings.hedge_carry, work.carry)
        _add(engine, engine.postings.hedge_costs, work.costs)
    _charge(engine.setup, hedges.tariffs[len(hedges.plans)])
    return True


@inline
def _charge(setup: Setup, tariff: Tariff) -> None:
    setup.hedge_cost, setup.fixed_cost = tariff.hedge_cost, tariff.fixed_cost
    setup.impact, setup.unit_cost = tariff.impact, tariff.unit_cost


@routine
def _post(engine: Engine, column: Array, day: int, event: int) -> None:
    if engine.block.converted:
        convert(engine, column)
    post_column(engine, column, day, event)


@routine
def _add(engine: Engine, total: Array, column: Array) -> None:
    if engine.block.converted:
        convert(engine, column)
    for i in span(0, engine.block.rows + 1):
        total[i] += column[i]


@routine
def _copy_book(engine: Engine, saved: Array, back: bool) -> None:
    rows = engine.rows
    greeks = rows.delta, rows.gamma, rows.vega, rows.theta, rows.vanna, rows.volga
    others = rows.value, rows.vega_slope, rows.vega_skew, rows.flags
    for place in range(len(greeks)):
        _copy(engine, greeks[place], saved[place], back)
    for place in range(len(others)):
        _copy(engine, others[place], saved[len(greeks) + place], back)


@routine
def _copy(engine: Engine, column: Array, saved: Array, back: bool) -> None:
    rows = span(0, padded(engine.block.rows + 1))
    if back:
        for i in rows:
            column[i] = saved[i]
    else:
        for i in rows:
            saved[i] = column[i]

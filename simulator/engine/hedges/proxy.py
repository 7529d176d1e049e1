"""Hold a delta hedge in another symbol, or in a future: beta S / P of it for each unit."""

import math

import numpy as np

from marketdata.compiled.jit import inline, routine
from marketdata.compiled.structs import Array
from marketdata.surface.records import CLOSE, SPOT
from simulator.engine.accounts import Hooks, decide, execute, has_knocked
from simulator.engine.blocks import dividend_at
from simulator.engine.currency import convert
from simulator.engine.hedges.records import PROXY, Hedges, Plan, Price, ProxyAccount, new_fill
from simulator.engine.state import Engine


@routine
def run_proxy(engine: Engine, hedges: Hedges, plan: Plan, first: int, end: int) -> bool:
    """Fill `postings` as for the spot hedge that it stands for, and put what the proxy makes beyond
    that in `work.other_pnl`. Its costs wait until all symbols' trades can be netted.
    """
    block, rows, postings, miss = engine.block, engine.rows, engine.postings, hedges.work.other_pnl
    config = engine.hedgers[engine.status.hedger]
    index = block.symbol * len(engine.hedgers) + engine.status.hedger
    account, proxy = engine.accounts[index], hedges.proxies[index]
    hooks = Hooks(config.observe, config.rule_observe, config.due, config.delta, config.target)
    flags, days = engine.chunk.flags[block.step :], engine.chunk.day[block.step :]
    prices = hedges.prices[plan.proxy * len(engine.chunk.timestamp) + block.step :]
    account.sold = 0.0  # the book's own futures are not held
    for i in range(block.rows + 1):
        price, held = prices[i], account.hedge
        postings.hedge_pnl[i] = postings.hedge_carry[i] = miss[i] = 0.0
        if i:
            postings.hedge_pnl[i] = held * rows.move[i]
            postings.hedge_carry[i] = held * (
                rows.dividends[i] - rows.spot[i - 1] * rows.interest[i]
            )
            made = (price.gain - prices[i - 1].gain) + (price.carry - prices[i - 1].carry)
            miss[i] = proxy.units * made - postings.hedge_pnl[i] - postings.hedge_carry[i]
            paid = dividend_at(engine.chunk, block.step + i)
            proxy.growth *= (rows.spot[i] + paid) / rows.spot[i - 1]
        if first <= i < end:
            if price.contract != proxy.contract:
                _roll(engine, hedges, proxy, price, i)
            is_close, is_priced = flags[i] & CLOSE != 0, price.day == days[i]
            proxy.unpriced += is_close and not is_priced and proxy.units != 0.0
            if plan.beta_days and is_close and is_priced and not proxy.is_itself:
                _fit_beta(proxy, price, hedges.returns[index], plan.beta_days)
            if flags[i] & SPOT:
                rows.hedge[i] = held
                acts = flags[i] & config.acts_on != 0 or (i == 0 and has_knocked(engine, config))
                live = days[i] >= engine.setup.start_day and acts
                target, failed = decide(engine, rows, hooks, account.model, account.rule, i, live)
                if failed:
                    return False
                target = execute(engine, config, index, target, is_close)
                shares = engine.books[block.home].shares_now
                if not math.isnan(target):
                    proxy.waiting, proxy.target = 1, target / shares
                if proxy.waiting and is_priced:
                    account.hedge = _fill(engine, hedges, plan, proxy, price, i)
                proxy.waits += proxy.waiting and is_close and proxy.target * shares != held
        postings.hedge[i], postings.traded[i] = account.hedge, account.hedge - held
        postings.hedge_costs[i] = postings.turnover[i] = 0.0
    if block.converted:
        convert(engine, postings.hedge_pnl)
        convert(engine, postings.hedge_carry)
    return True


@routine
def _fill(
    engine: Engine, hedges: Hedges, plan: Plan, proxy: ProxyAccount, price: Price, i: int
) -> float:
    """Trade to the target. Returns the units of spot that the position then stands for."""
    target = proxy.target * engine.books[engine.block.home].shares_now
    ratio = proxy.beta * engine.rows.spot[i] / price.spot
    scale = price.shares if plan.follows_splits else 1.0
    wanted, lot, limit = target * ratio, plan.lot * scale, plan.limit * scale
    units = min(max(np.rint(wanted / lot) * lot if lot else wanted, -limit), limit)
    traded = units - proxy.units * price.shares
    if traded:
        proxy.units = units / price.shares
        _log(engine, hedges, proxy, i, traded, units, price.spot, 0)
        proxy.unfitted += proxy.returns < plan.beta_days and not proxy.is_itself
    proxy.waiting = 0
    return target if units == wanted else units / ratio


@inline
def _roll(engine: Engine, hedges: Hedges, proxy: ProxyAccount, price: Price, i: int) -> None:
    if proxy.units:
        _log(engine, hedges, proxy, i, -proxy.units, 0.0, price.left_at, 1)
        proxy.gaps += price.has_gap
    proxy.contract = price.contract
    if proxy.units:
        _log(engine, hedges, proxy, i, proxy.units, proxy.units, price.entered_at, 1)


@routine
def _log(
    engine: Engine,
    hedges: Hedges,
    proxy: ProxyAccount,
    i: int,
    traded: float,
    held: float,
    price: float,
    reason: int,
) -> None:
    fill = new_fill(engine, hedges, PROXY, i)
    fill.serial, fill.reason, fill.beta = proxy.contract, reason, proxy.beta
    fill.quantity, fill.held, fill.price = traded, held, price


@routine
def _fit_beta(proxy: ProxyAccount, price: Price, ring: Array, days: int) -> None:
    """The slope of the symbol's daily total returns on the proxy's, up to this close."""
    own, other = proxy.growth - 1.0, (price.gain + price.paid - proxy.gain) / proxy.worth
    if math.isfinite(own + other):
        at = 2 * (proxy.returns % days)
        ring[at], ring[at + 1] = own, other
        proxy.returns += 1
    proxy.growth, proxy.gain, proxy.worth = 1.0, price.gain + price.paid, price.shares * price.spot
    if proxy.returns < days:
        return
    mean = covariance = variance = 0.0
    for day in range(days):
        mean += ring[2 * day + 1] / days
    for day in range(days):
        covariance += ring[2 * day] * (ring[2 * day + 1] - mean)
        variance += (ring[2 * day + 1] - mean) ** 2
    if variance > 0.0:
        proxy.beta = covariance / variance

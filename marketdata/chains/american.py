"""Take early exercise out of American quotes, so that they can be fitted as European ones."""

import math
from collections.abc import Callable, Iterator

import attrs
import numpy as np
import pandas as pd

from marketdata.chains.dividends import FORESEEN
from marketdata.chains.quotes import Quotes, underlying_of
from marketdata.compiled.jit import kernel
from marketdata.compiled.structs import Array, Record
from marketdata.pricing.american.pricer import american, new_dividends
from marketdata.pricing.american.terms import Option, european
from marketdata.pricing.implied_vol import implied_deviation

_ROUNDS = 16
_NEAR = 26  # the quotes around the money, which give the forward
_FORWARD_MOVE, _VOL_MOVE = 2e-5, 2e-4  # as shares; below them a premium is not priced again


class _Expiry(Record):
    spot: float
    forward: float
    time: float
    years: float
    rt: float
    first: int  # its dividends
    end: int


def to_european(
    rows: Quotes,
    expiries: pd.DataFrame,
    dividends: pd.DataFrame,
    with_forwards: Callable[[Quotes], pd.DataFrame],
) -> None:
    """Lower each quote by its premium for early exercise, at the vol of its strike.

    The premium depends on that vol and on the forward, and both depend on it, so they are found in
    rounds: near the money until the forward settles, and then at every strike.
    """
    table = with_forwards(rows)
    forward, is_american = table["forward"].to_numpy(), expiries["american"].to_numpy()[rows.expiry]
    inside = (rows.sign > 0) == (rows.strike < forward[rows.expiry])
    twin, place = rows.same_strike(), np.arange(len(inside))
    source = place + inside * (np.r_[twin, False].astype(int) - np.r_[False, twin])
    away = pd.Series(np.abs(rows.strike - forward[rows.expiry])).where(rows.bid > 0)
    near = away.groupby(rows.expiry).rank().to_numpy() <= _NEAR
    premium, priced_vol, priced_forward = np.zeros((3, len(place)))
    schedule, before = dividends[["when", "wait", "amount"]].to_numpy(float), 0.0
    for turn in range(_ROUNDS):
        forward, discount = (
            table[name].to_numpy()[rows.expiry] for name in ("forward", "discount")
        )
        price = rows.mid - premium
        deviation = implied_deviation(rows.sign, discount * forward, discount * rows.strike, price)
        deviation = deviation[source]
        stale = np.abs(priced_vol / deviation - 1) > _VOL_MOVE
        stale |= np.abs(priced_forward / forward - 1) > _FORWARD_MOVE
        stale &= is_american & (deviation > 0) & (table["left"].to_numpy()[rows.expiry] > 0)
        if not stale.any():
            break
        settled = np.abs(before / forward - 1) <= _FORWARD_MOVE
        due = np.flatnonzero(stale & (near | settled | (turn >= _ROUNDS // 2)))
        terms, before = _terms(table, dividends), forward
        _premiums(terms, schedule, due, rows.expiry, rows.sign, rows.strike, deviation, premium)
        priced_vol[due], priced_forward[due] = deviation[due], forward[due]
        table = with_forwards(_lowered(rows, premium, inside))
    payoff = rows.sign * (underlying_of(table)[rows.expiry] - rows.strike)
    blind = is_american & inside & (source == place) & (stale | (rows.mid <= payoff * (1 + 1e-9)))
    lowered = _lowered(rows, premium, inside)
    rows.bid, rows.ask = lowered.bid, lowered.ask
    rows.drop({"American, and too near its payoff to give a vol": blind})


def _lowered(rows: Quotes, premium: Array, inside: Array) -> Quotes:
    """Out of the money the premium grows with the price, so a bid of nothing stays so."""
    share = np.where(inside, 0.0, premium / rows.mid)
    bid, ask = (price * (1 - share) - premium * inside for price in (rows.bid, rows.ask))
    return attrs.evolve(rows, bid=bid.clip(0), ask=ask)


def _terms(table: pd.DataFrame, dividends: pd.DataFrame) -> Array:
    terms = _Expiry.table(len(table))
    terms["spot"], terms["forward"] = underlying_of(table), table["forward"]
    terms["time"], terms["years"] = table["left"], table["years"]
    terms["rt"] = -np.log(table["discount"])
    bounds = np.searchsorted(dividends["row"], np.arange(len(table) + 1))
    terms["first"], terms["end"] = bounds[:-1], bounds[1:]
    return terms


@kernel
def _premiums(
    terms: Array,
    schedule: Array,
    due: Array,
    expiry: Array,
    sign: Array,
    strike: Array,
    deviation: Array,
    premium: Array,
) -> None:
    dividends, last, stock, growth = new_dividends(), -1, 0.0, 0.0
    for i in due:
        own = terms[expiry[i]]
        if expiry[i] != last:
            last, dividends.count, stock = expiry[i], own.end - own.first, own.spot
            for _ in range(8):  # the yield is what the dividends do not explain of the forward
                growth, stock = math.log(own.forward / stock), own.spot
                for k in range(dividends.count):
                    when, wait, amount = schedule[own.first + k]
                    dividends.when[k] = min(when, 1.0)
                    dividends.value[k] = amount * math.exp(-growth * wait / own.years)
                    stock -= dividends.value[k]
        vol = deviation[i] / math.sqrt(own.time)
        option = Option(sign[i], stock, strike[i], own.time, vol, own.rt, own.rt - growth)
        extra = american(option, dividends, False)[0].value - european(option).value
        premium[i] = extra if extra > 0.0 else 0.0


def conversion_notices(
    expiries: pd.DataFrame, dividends: pd.DataFrame, has_rate: bool
) -> Iterator[str]:
    own = expiries[expiries["american"]]
    paying = set(expiries["symbol"][dividends["row"].unique()])
    if dividends["foreseen"].any():
        yield (
            "Dividends that the files give only on their ex-date are taken as known "
            f"{FORESEEN} days before it, since the chain's prices already hold them."
        )
    if names := sorted(set(own["symbol"][own["future"].isna() & ~own["is_future"]]) - paying):
        yield (
            f"No dividend is known for {', '.join(names[:5])}{', ...' * (len(names) > 5)}. If "
            "there are any, they count as a yield, and calls are not exercised on the eve of "
            "their ex-dates. Import a file of dividends with the chain."
        )
    if not has_rate and own["curve"].isna().any():
        yield "Early exercise depends on the rate, here 0. Give --rate, or a file of rates."

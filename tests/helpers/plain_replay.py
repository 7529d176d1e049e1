"""A slow replay of a rolling structure that shares no code with the engine.

It keeps positions and a cash account. After each event all equity is paid out, and that payment is
the event's P&L. It reads `random_ticks` with two quotes a smile, on the default calendar.
"""

import math
from collections import deque

import numpy as np
import pandas as pd
import QuantLib as ql
from helpers.ticks import instants

YEAR = pd.Timedelta(days=365)
CLOSE = pd.Timedelta(hours=21)


def _expiry(time, tenor):
    date = ql.WeekendsOnly().adjust(ql.Date.from_date(time.date()) + ql.Period(tenor))
    return pd.Timestamp(date.to_date(), tz="UTC") + CLOSE


def _business_years(time):
    date = time.date()
    span = pd.Timedelta(days=3 if date.weekday() == 0 else 1)
    left = (time.normalize() + CLOSE - time) / span
    return (np.busday_count("2020-01-01", date) - left) / 252


class _Market:
    def __init__(self, clock):
        self.business, self.rate, self.yield_ = clock == "business", 0.0, 0.0

    def apply(self, time, rows):
        self.time, quotes = time, {}
        for row in rows:
            if row.kind == "vol":
                x = 0.0 if row.strike == "ATM" else math.log(float(row.strike[:-2]) / 100)
                quotes.setdefault(_expiry(time, row.tenor), []).append((x, row.value))
            else:
                setattr(self, {"rate": "rate", "yield": "yield_"}.get(row.kind, "spot"), row.value)
        if quotes:
            self.marked = time, self.spot, self.rate - self.yield_
            self.smiles = [
                (self.years(time, expiry), np.polyfit(*zip(*points, strict=True), 1))
                for expiry, points in sorted(quotes.items())
            ]

    def years(self, start, end):
        if self.business:
            return _business_years(end) - _business_years(start)
        return (end - start) / YEAR

    def forward(self, expiry):
        return self.spot * math.exp((self.rate - self.yield_) * ((expiry - self.time) / YEAR))

    def vol(self, strike, expiry):
        time, spot, growth = self.marked
        x = math.log(strike / spot) - growth * ((expiry - time) / YEAR)
        years, tenors = self.years(time, expiry), [each for each, _ in self.smiles]
        if years <= tenors[0]:
            slope, atm = self.smiles[0][1]
            return max(atm + slope * x * math.sqrt(tenors[0] / years), atm / 10)
        totals = [each * np.polyval(smile, x) ** 2 for each, smile in self.smiles]
        return math.sqrt(np.interp(years, tenors, totals) / years)

    def hedge_ratio(self, model, sign, strike, expiry):
        """`model` is a hedger's name, or the one vol at which to take the delta."""
        if model == "implied-delta":  # the smile travels with spot, so the strike slides down it
            _, delta, vega = self.price(sign, strike, expiry)
            up, down = (self.vol(strike * math.exp(x), expiry) for x in (1e-5, -1e-5))
            return delta - 100 * vega * (up - down) / 2e-5 / self.spot
        return self.price(sign, strike, expiry, None if model == "sticky-strike" else model)[1]

    def price(self, sign, strike, expiry, vol=None):
        """One option's value, delta and vega per point."""
        if expiry == self.time:
            return np.array([max(sign * (self.spot - strike), 0.0), 0.0, 0.0])
        years = self.years(self.time, expiry)
        black = ql.BlackCalculator(
            ql.PlainVanillaPayoff(sign, strike),
            self.forward(expiry),
            (vol or self.vol(strike, expiry)) * math.sqrt(years),
            math.exp(-self.rate * ((expiry - self.time) / YEAR)),
        )
        return np.array([black.value(), black.delta(self.spot), black.vega(years) / 100])


def plain_replay(
    ticks,
    legs,
    *,
    tenor,
    hold=None,
    clock="calendar",
    hedge_bps=0,
    vol_points=0,
    every_tick=False,
    lag=0,
    model="sticky-strike",
    vega_hedge=None,
):
    """The ledger of one symbol's `legs`: (sign, share of the forward, notional) for each.

    `vega_hedge` is an option that offsets the vega at each close: (sign, share, tenor, roll).
    """
    market, decisions = _Market(clock), deque([None] * lag)
    book, hedge, cash, ends, ledger = [], 0.0, 0.0, None, []
    cover, rolls = [], None
    for time, rows in ticks.groupby(instants(ticks)):
        if ledger:
            years = (time - market.time) / YEAR
            cash *= math.exp(market.rate * years)
            cash += hedge * market.spot * math.expm1(market.yield_ * years)
        market.apply(time, rows.itertuples())
        is_close = "close" in set(rows["kind"])

        if is_close and (ends is None or time >= ends):
            expiry = _expiry(time, tenor)
            ends = min(expiry, _expiry(time, hold or tenor))
            new = [
                (notional / market.spot, (sign, share * market.forward(expiry), expiry))
                for sign, share, notional in legs
            ]
            for bought, option in new + [(-units, option) for units, option in book]:
                value, _, vega = market.price(*option)
                cash -= bought * value + abs(bought) * vega * vol_points
            book = new
        value = sum(units * market.price(*each)[0] for units, each in book)
        if is_close and vega_hedge:
            sign, share, life, roll = vega_hedge
            trades = [(-units, option) for units, option in cover]
            if rolls is None or time >= rolls:
                rolls, expiry = _expiry(time, roll), _expiry(time, life)
                held = sign, share * market.forward(expiry), expiry
            vega = sum(units * market.price(*each)[2] for units, each in book)
            cover = [(-vega / market.price(*held)[2], held)]
            for option in {option for _, option in trades + cover}:
                bought = sum(units for units, each in trades + cover if each == option)
                price, _, vega = market.price(*option)
                cash -= bought * price + abs(bought) * vega * vol_points
        delta = sum(units * market.hedge_ratio(model, *each) for units, each in book + cover)

        decisions.append(-delta if is_close or every_tick else None)
        target = decisions.popleft()
        traded = 0.0 if target is None else target - hedge
        cash -= (traded + abs(traded) * hedge_bps / 1e4) * market.spot
        hedge += traded

        equity = cash + value + hedge * market.spot
        equity += sum(units * market.price(*each)[0] for units, each in cover)
        cash -= equity
        ledger.append((value, hedge, traded, equity))
    return pd.DataFrame(ledger, columns=["option_value", "hedge", "traded", "pnl"])

"""The workloads written without hedgesim. Each returns the P&L, so that the two can be compared."""

import math

import numpy as np
import pandas as pd

from marketdata.compiled.jit import kernel
from marketdata.compiled.structs import Array
from marketdata.conventions.calendars import TRADING_DAYS, YEAR
from simulator.bench.markets import EXPIRY, SEED, STEPS, VOL


def bare_loop(time: Array, spot: Array) -> float:
    """A scalar numba loop: reprice a short straddle, hedge it and write nine columns."""
    return _bare_loop(time, spot, np.empty((9, len(spot))))


@kernel
def _bare_loop(time: Array, spot: Array, out: Array) -> float:
    strike, total = spot[0], 0.0
    value = delta = gamma = theta = left = 0.0
    for i in range(len(spot)):
        now_left = (EXPIRY - time[i]) / YEAR
        deviation = VOL * math.sqrt(now_left)
        d1 = math.log(spot[i] / strike) / deviation + deviation / 2
        now_delta = math.erfc(d1 / math.sqrt(2.0)) - 1.0
        now_value = spot[i] * now_delta - strike * (
            math.erfc((d1 - deviation) / math.sqrt(2.0)) - 1.0
        )
        now_gamma = -2 * math.exp(-d1 * d1 / 2) / (math.sqrt(2 * math.pi) * spot[i] * deviation)
        move = spot[i] - spot[max(i - 1, 0)]
        pnl = now_value - value - delta * move if i else 0.0
        gamma_pnl, theta_pnl = gamma * move * move / 2, theta * (left - now_left)
        out[0, i], out[1, i], out[2, i] = now_value, -now_delta, delta - now_delta
        out[3, i], out[4, i], out[5, i] = pnl, delta * move, -delta * move
        out[6, i], out[7, i], out[8, i] = gamma_pnl, theta_pnl, pnl - gamma_pnl - theta_pnl
        value, delta, gamma, left = now_value, now_delta, now_gamma, now_left
        theta = -0.5 * (VOL * spot[i]) ** 2 * gamma
        total += pnl
    return total


def plain_numpy(time: Array, spot: Array) -> float:
    """The same nine columns from whole-array operations."""
    from scipy.special import ndtr

    left = (EXPIRY - time) / YEAR
    deviation = VOL * np.sqrt(left)
    d1 = np.log(spot / spot[0]) / deviation + deviation / 2
    delta = 1 - 2 * ndtr(d1)
    value = spot * delta - spot[0] * (1 - 2 * ndtr(d1 - deviation))
    gamma = -2 * np.exp(-d1 * d1 / 2) / (math.sqrt(2 * math.pi) * spot * deviation)
    move = np.diff(spot)
    delta_pnl, gamma_pnl = delta[:-1] * move, gamma[:-1] * move**2 / 2
    theta_pnl = 0.5 * (VOL * spot[:-1]) ** 2 * gamma[:-1] * np.diff(left)
    pnl = np.diff(value) - delta_pnl
    columns = value, -delta, -np.diff(delta), pnl, delta_pnl, -delta_pnl, gamma_pnl, theta_pnl
    return float((*columns, pnl - gamma_pnl - theta_pnl)[3].sum())


def numpy_paths(paths: int) -> Array:
    """Each path's P&L of a short call hedged daily. It needs deltas alone, and no marks."""
    from scipy.special import ndtr

    step = VOL / math.sqrt(TRADING_DAYS)
    shocks = np.random.default_rng(SEED).standard_normal((paths, STEPS))
    logs = np.zeros((paths, STEPS + 1))
    np.cumsum(step * shocks - step**2 / 2, axis=1, out=logs[:, 1:])
    spots, deviation = 100 * np.exp(logs), step * np.sqrt(np.arange(STEPS, 0, -1))
    deltas = ndtr(logs[:, :-1] / deviation + deviation / 2)
    premium = 100 * (2 * ndtr(deviation[0] / 2) - 1)
    return premium + (deltas * np.diff(spots)).sum(axis=1) - np.maximum(spots[:, -1] - 100, 0)


def quantlib_loop(market: pd.DataFrame) -> float:
    """A Python loop over QuantLib's options: a rolling short 1M straddle, hedged at each close."""
    import QuantLib as ql

    spot, vol, days, weekdays = (
        ql.SimpleQuote(),
        ql.SimpleQuote(),
        ql.Actual365Fixed(),
        ql.WeekendsOnly(),
    )
    flat = ql.YieldTermStructureHandle(ql.FlatForward(0, weekdays, 0.0, days))
    surface = ql.BlackVolTermStructureHandle(
        ql.BlackConstantVol(0, weekdays, ql.QuoteHandle(vol), days)
    )
    engine = ql.AnalyticEuropeanEngine(ql.BlackScholesProcess(ql.QuoteHandle(spot), flat, surface))
    legs, expiry = [], ql.Date.minDate()
    total = value = hedge = last = strike = units = 0.0
    for date, close, implied in market.itertuples():
        today = ql.Date(date.day, date.month, date.year)
        ql.Settings.instance().evaluationDate = today
        spot.setValue(close)
        vol.setValue(implied)
        total += hedge * (close - last) - value
        if today >= expiry:
            total += units * abs(close - strike)
            strike, units = close, -100 / close
            expiry = weekdays.adjust(today + ql.Period(1, ql.Months), ql.Following)
            payoffs = (
                ql.PlainVanillaPayoff(kind, strike) for kind in (ql.Option.Call, ql.Option.Put)
            )
            legs = [ql.VanillaOption(payoff, ql.EuropeanExercise(expiry)) for payoff in payoffs]
            for leg in legs:
                leg.setPricingEngine(engine)
            value = units * (legs[0].NPV() + legs[1].NPV())
        else:
            value = units * (legs[0].NPV() + legs[1].NPV())
            total += value
        hedge, last = -units * (legs[0].delta() + legs[1].delta()), close
    return total

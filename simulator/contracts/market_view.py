"""What an instrument sees: its leg's market, now."""

import ctypes
import math

from marketdata.compiled.jit import inline, kernel, routine
from marketdata.compiled.vectormath import exp, log
from marketdata.compiled.views import view
from marketdata.conventions.calendars import TRADING_DAYS, YEAR, add_tenor
from marketdata.conventions.closures import unexpected_closures
from marketdata.conventions.tenors import UNITS
from marketdata.pricing.lognormal import digital_value, vanilla_value
from marketdata.surface.interpolation import carry_to, vol_at
from marketdata.surface.records import Chunk
from marketdata.surface.smile import VolPoint
from marketdata.surface.strip import strip_variance

LOWEST_VOL = 1e-4  # after a shift


@view
class MarketView(ctypes.Structure):
    """Prices are in the shares of the trade date, so an instrument never sees a split. Times are
    years from now on the run's clock, and rates are for that clock.

    One that is made by hand, for a test, has one flat `vol` and evenly spread fixings.
    """

    spot: float
    strike: float  # the leg's
    time: float  # to expiry
    rate: float  # to expiry
    yield_: float  # to expiry, with cash dividends and borrow
    high: float  # today's, for a leg that is watched continuously; otherwise spot
    low: float
    unbumped_spot: float  # where a grid may put its nodes
    is_close: int
    is_fixing: int
    fixings: int  # so far
    fixings_left: int
    closes_left: int
    days_a_year: float  # the calendar's trading days
    dividends: float  # since the trade: the regular ones, and what the yield has earned
    added_back: float  # since the trade, to realised variance: all cash dividends, but an index's
    # The rest is the engine's.
    quoted_step: int  # at which its signals are read
    chunk: Chunk
    in_run: int  # otherwise it has no chunk
    step: int
    curves: int  # the snapshot of its rates
    smiles: int  # and of its vols
    log_forward: float  # against which strikes are read on those smiles
    first_step: int  # of the block, whose smiles are in the shares of before any split in it
    first_split: float
    last_split: float
    flat_vol: float  # in place of them, or 0
    shift: float  # of every vol
    tilt: float  # and of each, by so many times the smile's slope there
    clock_ratio: float  # ACT/365 years for one on the run's clock
    expiry_time: int
    expiry_clock: float
    expiry_day: int
    anchor_day: int  # fixing k is k periods after it
    period: int  # a tenor
    skipped: int  # 1 if that day is itself no fixing
    record: int  # these three describe a call of the plugin in Python
    method: int
    lenient: int

    def __init__(
        self,
        spot: float = 100.0,
        strike: float = 100.0,
        time: float = 1.0,
        vol: float = 0.2,
        **fields: float,
    ) -> None:
        if unknown := fields.keys() - {each[0] for each in self._fields_}:
            raise TypeError(f"a MarketView has no field {unknown.pop()!r}")
        prices = dict.fromkeys(("spot", "high", "low", "unbumped_spot"), spot)
        usual = {"is_close": 1, "closes_left": round(TRADING_DAYS * time), "flat_vol": vol}
        usual |= {"days_a_year": TRADING_DAYS, "clock_ratio": 1.0}
        super().__init__(**{"strike": strike, "time": time, **prices, **usual, **fields})

    def vol(self, strike: float, time: float = math.inf) -> float:
        """The implied vol of a strike: at the leg's expiry, or at an earlier `time`."""
        return smile_at(self, float(strike), float(time)).vol

    def slope(self, strike: float, time: float = math.inf) -> float:
        """The slope of the smile there, in the log of the strike."""
        return smile_at(self, float(strike), float(time)).slope

    def forward(self, time: float = math.inf) -> float:
        """To the leg's expiry, or to an earlier `time`."""
        return self.spot * math.exp(carry_until(self, float(time))[1])

    def discount(self, time: float = math.inf) -> float:
        """The value of 1 paid at the leg's expiry, or at an earlier `time`."""
        return math.exp(-carry_until(self, float(time))[0])

    def option(self, sign: float, strike: float) -> float:
        """The value on the smile of a European call (`sign` 1) or put (-1) to the leg's expiry."""
        return option_on_smile(self, float(sign), float(strike))

    def digital(self, sign: float, strike: float) -> float:
        """The value on the smile of 1 paid if spot ends above (`sign` 1) or below (-1) a strike."""
        return digital_on_smile(self, float(sign), float(strike))

    def variance(self, time: float = math.inf) -> float:
        """The square of a variance swap's vol: to the leg's expiry, or to any other `time`."""
        return swap_variance(self, float(time))

    def years(self) -> float:
        """The time to expiry on ACT/365."""
        return self.time * self.clock_ratio

    def scheduled_years(self) -> float:
        """The closes that are expected up to expiry, in years, as a swap's terms count them."""
        return expected_closes(self) / self.days_a_year

    def fixing_time(self, later: int = 0) -> float:
        """The time to the next fixing, or to the one that is so many `later`."""
        return time_to_fixing(self, int(later))


@kernel
def carry_until(market: MarketView, time: float) -> tuple[float, float]:
    """r t and (r - q) t, up to a time or the expiry."""
    time = min(max(time, 0.0), market.time)
    if time < market.time and market.in_run:
        if market.chunk.snapshots[market.curves].rolls:
            return _on_curves(market, _years_until(market, time))
        if market.rate or market.yield_:
            time = _years_until(market, time) / market.clock_ratio
    return market.rate * time, (market.rate - market.yield_) * time


@routine
def _years_until(market: MarketView, time: float) -> float:
    """Interest and dividends accrue on ACT/365, however unevenly the run's clock goes."""
    if not time or abs(market.clock_ratio - 1.0) < 1e-9:
        return time * market.clock_ratio
    days, clock = market.chunk.days.table, market.expiry_clock - (market.time - time)
    low, high = market.chunk.day[market.step] - 1, market.expiry_day
    while high - low > 1:
        middle = (low + high) // 2
        if days[middle].clock < clock - 1e-12:
            low = middle
        else:
            high = middle
    share = (days[high].clock - clock) / (days[high].clock - days[low].clock)
    left = market.expiry_time - days[high].close + share * (days[high].close - days[low].close)
    return max(market.time * market.clock_ratio - max(left, 0.0) / YEAR, 0.0)


@routine
def _on_curves(market: MarketView, years: float) -> tuple[float, float]:
    snapshot, left = market.chunk.snapshots[market.curves], market.time * market.clock_ratio - years
    instant = market.expiry_time - int(left * YEAR)
    carry = carry_to(market.chunk, snapshot, max(instant, snapshot.timestamp + 10**9))
    return carry.rate * years, (carry.rate - carry.yield_) * years


@kernel
def smile_at(market: MarketView, strike: float, time: float) -> VolPoint:
    if market.flat_vol:
        return VolPoint(market.flat_vol, 0.0, 0.0)
    if not (market.in_run and strike > 0.0):
        return VolPoint(math.nan, math.nan, math.nan)
    chunk, x, clock = market.chunk, log(strike) - market.log_forward, market.expiry_clock
    if time < market.time:
        x += (market.rate - market.yield_) * market.time - carry_until(market, time)[1]
        clock -= market.time - max(time, 1e-6)
    vol, slope, curvature = vol_at(chunk, chunk.snapshots[market.smiles], x, clock)
    vol = max(vol + market.shift + market.tilt * slope, LOWEST_VOL)
    return VolPoint(vol, slope + market.tilt * curvature, curvature)


@kernel
def swap_variance(market: MarketView, time: float) -> float:
    if market.flat_vol or not market.in_run:
        return market.flat_vol**2
    chunk, clock = market.chunk, market.expiry_clock
    clock += time - market.time if time < math.inf else 0.0
    variance = strip_variance(
        chunk, chunk.snapshots[market.smiles], clock, -math.inf, math.inf, 0.0
    )
    return max(math.sqrt(variance) + market.shift, LOWEST_VOL) ** 2


@kernel
def expected_closes(market: MarketView) -> int:
    if not market.in_run:
        return market.closes_left
    days, today = market.chunk.days, int(market.chunk.day[market.step])
    return market.closes_left + unexpected_closures(days, today, today, market.expiry_day)


@inline
def forward_to_expiry(market: MarketView) -> float:
    return market.spot * exp((market.rate - market.yield_) * market.time)


@kernel
def option_on_smile(market: MarketView, sign: float, strike: float) -> float:
    forward, discount = forward_to_expiry(market), exp(-market.rate * market.time)
    if strike <= 0.0:
        return discount * max(sign * (forward - strike), 0.0)
    deviation = smile_at(market, strike, math.inf).vol * math.sqrt(market.time)
    return discount * vanilla_value(sign, forward, strike, deviation)


@kernel
def digital_on_smile(market: MarketView, sign: float, strike: float) -> float:
    point, root = smile_at(market, strike, math.inf), math.sqrt(market.time)
    forward = forward_to_expiry(market)
    chance = digital_value(sign, forward, strike, point.vol * root, point.slope * root)
    return exp(-market.rate * market.time) * chance


@routine
def fixing_day(market: MarketView, number: int) -> int:
    """The trading day of a leg's fixing, counted from 0. The last may be its expiry."""
    count, unit = (number + market.skipped) * (market.period // UNITS), market.period % UNITS
    day = market.anchor_day
    if count:
        day = add_tenor(market.chunk.days, day, count * UNITS + unit)
    return min(day, market.expiry_day)


@kernel
def time_to_fixing(market: MarketView, later: int) -> float:
    if not 0 <= later < market.fixings_left:
        return math.nan
    if not market.in_run:
        return market.time * (later + 1) / market.fixings_left
    clock = market.chunk.days.table[fixing_day(market, market.fixings + later)].clock
    return min(max(market.time - (market.expiry_clock - clock), 0.0), market.time)

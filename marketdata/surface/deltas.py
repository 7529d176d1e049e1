"""Turn a strike that is named by percent or delta into a price."""

import math

from marketdata.compiled.jit import routine
from marketdata.conventions.fx import LONG_SPOT_DELTA, PREMIUM_ADJUSTED, SPOT_DELTA
from marketdata.conventions.strikes import StrikeKind
from marketdata.surface.contracts import underlying_at
from marketdata.surface.interpolation import Carry, carry_to, forward_at, strike_vol
from marketdata.surface.records import BACHELIER, Chunk

_ONE_YEAR = 1.02  # with room for a leap day and a long weekend
_SECANTS = 20  # steps after which a search only bisects, which cannot stall


@routine
def normal_quantile(p: float) -> float:
    """By Halley's method from the logistic approximation."""
    z = math.log(p / (1.0 - p)) / 1.702
    z = min(max(z, -4.0), 4.0)
    for _ in range(30):
        miss = (0.5 * math.erfc(-z / math.sqrt(2.0)) - p) * math.sqrt(2 * math.pi)
        miss *= math.exp(0.5 * z * z)
        z -= min(max(miss / max(1.0 + 0.5 * z * miss, 0.5), -1.0), 1.0)
        if abs(miss) < 1e-13:
            break
    return z


@routine
def delta_to_x(sign: float, delta: float, deviation: float, quoting: int, carry: Carry) -> float:
    """ln(K/F) of the call (`sign` 1) or put whose delta has this size. NaN where none has."""
    delta, quantile = _forward_delta(delta, quoting, carry)
    return _x_of(sign, delta, quantile, deviation, quoting)


@routine
def _forward_delta(delta: float, quoting: int, carry: Carry) -> tuple[float, float]:
    """And its normal quantile."""
    if quoting & (SPOT_DELTA if carry.years < _ONE_YEAR else LONG_SPOT_DELTA):
        delta *= math.exp(carry.yield_ * carry.years)
    return delta, normal_quantile(min(delta, 1.0 - 1e-9))


@routine
def _x_of(sign: float, delta: float, quantile: float, deviation: float, quoting: int) -> float:
    d = quantile - sign * deviation  # sign * d2
    if quoting & PREMIUM_ADJUSTED:
        d = _adjust_for_premium(d, sign * deviation, delta)
    elif delta >= 1.0:
        return math.nan
    return -deviation * (sign * d + 0.5 * deviation)


@routine
def _adjust_for_premium(d: float, deviation: float, delta: float) -> float:
    """Solve K/F N(d) = delta, where `deviation` is negative for a put.

    A call's has a peak. Its log is concave, so Newton's method stays on the side of high strikes.
    """
    for _ in range(100):
        chance = 0.5 * math.erfc(-d / math.sqrt(2.0))
        slope = math.exp(-0.5 * d * d) / (math.sqrt(2 * math.pi) * chance) - deviation
        if not slope > 0.0:
            break
        miss = math.log(chance / delta) - deviation * (d + 0.5 * deviation)
        d -= max(min(miss / slope, 1.0), -1.0)
        if abs(miss) < 1e-13:
            return d
    return math.nan


@routine
def neutral_x(deviation: float, quoting: int) -> float:
    """ln(K/F) of the straddle that has no delta."""
    return (-0.5 if quoting & PREMIUM_ADJUSTED else 0.5) * deviation * deviation


@routine
def normal_x(sign: float, delta: float, deviation: float) -> float:
    """K - F of the call or put whose delta, in Bachelier's model, has this size."""
    return -sign * deviation * normal_quantile(delta)


@routine
def resolve_strike(
    chunk: Chunk, step: int, kind: int, number: float, expiry: int, clock: float
) -> float:
    """The strike at `step` for the expiry at the instant `expiry`. NaN where there is none."""
    if kind == StrikeKind.ABSOLUTE:
        return number
    if kind == StrikeKind.OF_SPOT:
        return number * underlying_at(chunk, step, expiry)
    forward = forward_at(chunk, step, expiry)
    if kind == StrikeKind.ATM:
        return forward
    if kind == StrikeKind.OF_FORWARD:
        return number * forward
    sign = 1.0 if kind == StrikeKind.CALL_DELTA else -1.0
    root_time = math.sqrt(clock - chunk.clock[step])
    snapshot = chunk.snapshots[chunk.snapshot[step]]
    carry, is_normal = carry_to(chunk, snapshot, expiry), snapshot.traits & BACHELIER

    # The vol depends on the strike, so walk out from the forward to the nearest x that its own vol
    # implies, then close in on it. A parabola's far wings can hold other roots.
    near = far = 0.0
    stride = 0.5 * strike_vol(chunk, step, forward, expiry, clock).vol * root_time
    direction, bracketed = 0.0, False
    delta, quantile = _forward_delta(number or 0.5, snapshot.quoting, carry)
    x = gap = secant = math.nan
    for tries in range(120):
        before, gap_before = x, gap
        x = 0.5 * (near + far) if bracketed else far
        if bracketed and tries < _SECANTS and (secant - near) * (secant - far) < 0.0:
            x = secant
        strike = forward + x if is_normal else forward * math.exp(x)
        vol = strike_vol(chunk, step, strike, expiry, clock).vol
        if is_normal:
            gap = normal_x(sign, number, vol * root_time) - x
        elif kind == StrikeKind.DELTA_NEUTRAL:
            gap = neutral_x(vol * root_time, snapshot.quoting) - x
        else:
            gap = _x_of(sign, delta, quantile, vol * root_time, snapshot.quoting) - x
        secant = x - gap * (x - before) / (gap - gap_before)
        direction = direction or math.copysign(1.0, gap)
        if abs(gap) < 1e-14 or (bracketed and abs(far - near) < 1e-15 * max(abs(x), 1.0)):
            return strike
        if gap * direction < 0.0:
            far, bracketed = x, True
        else:
            near = x
            far = far if bracketed else x + direction * stride
    return math.nan

"""Turn a strike that is named by percent or delta into a price."""

import math

from marketdata.compiled.jit import routine
from marketdata.strikes import StrikeKind
from marketdata.surface import forward_at, strike_vol
from marketdata.tape.chunk import Chunk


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
def delta_to_x(sign: float, delta: float, deviation: float) -> float:
    """ln(K/F) of the call (`sign` 1) or put whose forward delta has this size."""
    return deviation * (0.5 * deviation - sign * normal_quantile(delta))


@routine
def resolve_strike(
    chunk: Chunk, step: int, kind: int, number: float, expiry: int, clock: float
) -> float:
    """The strike at `step` for the expiry at the instant `expiry`. NaN where there is none."""
    if kind == StrikeKind.ABSOLUTE:
        return number
    if kind == StrikeKind.OF_SPOT:
        return number * chunk.spot[step]
    forward = forward_at(chunk, step, expiry)
    if kind == StrikeKind.ATM:
        return forward
    if kind == StrikeKind.OF_FORWARD:
        return number * forward
    sign = 1.0 if kind == StrikeKind.CALL_DELTA else -1.0
    root_time = math.sqrt(clock - chunk.clock[step])

    # The vol depends on the strike, so walk out from the forward to the nearest x that its own vol
    # implies, then bisect. A parabola's far wings can hold other roots.
    near = far = 0.0
    stride = 0.5 * strike_vol(chunk, step, forward, expiry, clock).vol * root_time
    direction, bracketed = 0.0, False
    for _ in range(120):
        x = 0.5 * (near + far) if bracketed else far
        vol = strike_vol(chunk, step, forward * math.exp(x), expiry, clock).vol
        gap = delta_to_x(sign, number, vol * root_time) - x
        direction = direction or math.copysign(1.0, gap)
        if abs(gap) < 1e-14 or (bracketed and abs(far - near) < 1e-15):
            return forward * math.exp(x)
        if gap * direction < 0.0:
            far, bracketed = x, True
        else:
            near = x
            far = far if bracketed else x + direction * stride
    return math.nan

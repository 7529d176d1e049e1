"""The condition under which a smile has no butterfly arbitrage."""

from marketdata.compiled.jit import inline


@inline
def density_ratio(x: float, time: float, vol: float, slope: float, curvature: float) -> float:
    """The density that the smile implies at x, over that of a flat smile at the same vol.

    This is Durrleman's g. Where it is negative, so is the price of a narrow butterfly.
    """
    lean, tilt = 1.0 - x * slope / vol, 0.5 * time * vol * slope
    return lean * lean - tilt * tilt + time * vol * curvature

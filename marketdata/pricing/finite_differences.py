"""Steps of a pricing equation on nodes that are evenly spaced in the log of spot."""

from marketdata.compiled.jit import inline, routine
from marketdata.compiled.structs import Array


@routine
def step_back(
    values: Array,
    edges: tuple[float, float],
    variances: Array,
    growth: float,
    spacing: float,
    implicit: float,
    work: Array,
) -> None:
    """Replace `values` by their expectations a step earlier, where the outer two are `edges`.

    `variances` and `growth` are those of the step. `implicit` is 0.5 for Crank and Nicolson's.
    """
    last, behind = len(values) - 1, values[0]
    work[0], values[0] = 0.0, edges[0]
    for i in range(1, last):  # the Thomas algorithm
        spread = 0.5 * variances[i] / spacing**2
        drift = 0.5 * (growth - 0.5 * variances[i]) / spacing
        spread = max(spread, abs(drift))  # or values would oscillate
        down, up, here = spread - drift, spread + drift, values[i]
        known = here + (1.0 - implicit) * (down * behind + up * values[i + 1] - 2 * spread * here)
        pivot = 1.0 / (1.0 + implicit * (2 * spread - down * work[i - 1]))
        work[i], values[i] = (
            implicit * up * pivot,
            (known + implicit * down * values[i - 1]) * pivot,
        )
        behind = here
    values[last] = edges[1]
    for i in range(last - 1, 0, -1):
        values[i] += work[i] * values[i + 1]


@inline
def cubic(values: Array, u: float) -> float:
    """Through the first four values, at `u` nodes from the first."""
    first, second, third = values[1] - values[0], values[2] - values[1], values[3] - values[2]
    bend, twist = second - first, third - 2 * second + first
    return values[0] + u * (first + (u - 1) / 2 * (bend + (u - 2) / 3 * twist))


@inline
def dupire(x: float, variance: float, slope: float, curvature: float) -> float:
    """What divides the growth of total `variance` at x = ln(K/F), to give the local variance."""
    lean = 1.0 - 0.5 * x * slope / variance
    return lean * lean - 0.25 * slope * slope * (1.0 / variance + 0.25) + 0.5 * curvature

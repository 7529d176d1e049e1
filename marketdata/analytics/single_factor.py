"""ATM vol driven by spot alone (Sepp, 2010, section 5): the fit, and the P&L that it implies."""

from typing import Any

import attrs
import numpy as np
import pandas as pd

from marketdata.analytics.break_even import Date, smile_moves, window_sums
from marketdata.conventions.calendars import TRADING_DAYS
from marketdata.errors import InputError
from marketdata.tape.history import History

STRUCTURES = ("straddle", "risk-reversal", "butterfly")
FLAT = 1e-6  # a skew or convexity below this is rounding
# Bennett's regimes lie at realised skews of -1, 0 and 1, and above 1, with a tenth left for noise.
_REGIMES = ("sticky-delta", "sticky-strike", "sticky-local-vol", "jumpy")
_BORDERS = (-0.5, 0.5, 1.1)


def skew_regression(
    history: History,
    *,
    tenor: str = "1M",
    window: int | None = None,
    start: Date = None,
    end: Date = None,
) -> pd.DataFrame:
    """Fit the change of ATM vol to `beta` skew R + `alpha` convexity R^2 / (2 atm), by least
    squares with no intercept. `realised_skew` is beta - 1, and `regime` Bennett's name for it.

    There is one row for the whole period, or one for each day that ends a `window` of days in which
    spot moved along a skew. `alpha` is 0 where the smile has no convexity.
    """
    moves = smile_moves(history, tenor, start, end)
    skew, convexity = (moves[n].where(moves[n].abs() > FLAT, 0.0) for n in ("skew", "convexity"))
    u, y = skew * moves["move"], moves["atm_change"]
    v = convexity * moves["move"] ** 2 / (2 * moves["atm"])
    products = {"uu": u * u, "uv": u * v, "vv": v * v, "uy": u * y, "vy": v * y, "yy": y * y}
    sums = window_sums(pd.DataFrame(products), window, 3, f"{history.symbol}'s skew regression")
    if not skew.any():
        raise InputError(
            f"{history.symbol} has no skew at {tenor}. Add vols on both sides of the money, such "
            "as 95% and 105%, or a risk reversal and a butterfly."
        )
    sums = sums[sums["uu"] > 1e-12 * products["uu"].max()]
    if sums.empty:
        raise InputError(f"{history.symbol}'s spot never moved, so there is nothing to regress on.")
    uu, uv, vv, uy, vy, yy = (sums[name] for name in products)
    determinant = uu * vv - uv * uv
    curved = (vv > 1e-12 * products["vv"].max()) & (determinant > 1e-12 * uu * vv)
    alpha = ((vy * uu - uy * uv) / determinant).where(curved, 0.0)
    beta = (uy - alpha * uv) / uu
    explained = ((beta * uy + alpha * vy) / yy).where(yy > 1e-20, 1.0)
    return pd.DataFrame(
        {
            "days": sums["days"],
            "beta": beta,
            "alpha": alpha,
            "r_squared": explained.clip(0, 1),
            "realised_skew": beta - 1,
            "regime": np.array(_REGIMES)[np.digitize(beta - 1, _BORDERS)],
        }
    )


@attrs.frozen(eq=False, kw_only=True)
class SingleFactor:
    """A parabola with `time` years to run, whose ATM vol follows spot by `beta` and `alpha`.

    Every number may be an array. Results are per unit of cash gamma (S^2 gamma / 2), which Sepp
    shares out thus, for wings at x = -k and k: 1/2 for each leg of the straddle, 1 / (4 k atm) for
    the risk reversal and 1 / (2 k^2) for the butterfly.

    >>> model = SingleFactor(atm=0.24, skew=-0.68, convexity=0.5, beta=1.58, alpha=3.29)
    >>> round(10_000 * model.pnl("straddle", -0.02), 2)
    10.94
    """

    atm: Any
    skew: Any
    convexity: Any
    beta: Any
    alpha: Any = 0.0
    time: Any = 1 / 12

    def atm_change(self, move: Any) -> Any:
        """After a simple return `move` (his 5.1)."""
        return move * (self.beta * self.skew + self.alpha * self.convexity * move / (2 * self.atm))

    def pnl(self, structure: str, move: Any, *, dt: Any = 1 / TRADING_DAYS) -> Any:
        """A long structure's P&L over `dt` years, hedged at the implied delta (5.5 to 5.7)."""
        atm, s, c, beta, t = self.atm, self.skew, self.convexity, self.beta, self.time
        bend, scaled = c * (1 + self.alpha), (move / atm) ** 2
        if structure == "straddle":
            gamma = 1 + t * (atm * beta * s + bend) - (t * atm * s * (1 - beta)) ** 2 / 4
            return -(atm**2) * dt + 2 * atm * t * beta * s * move + gamma * move**2
        if structure == "risk-reversal":
            gamma = beta - 1 + t * (bend + beta * (s * atm + 2 * c)) / 2
            return s * (dt - s * t * beta * move / atm - gamma * scaled)
        if structure == "butterfly":
            gamma = s**2 * ((beta - 2) ** 2 - 1) - 2 * c
            gamma = gamma + t * c * (c + 2 * s**2 * beta * (beta + 2)) / 2
            return -(c + s**2) * dt + gamma * scaled
        raise InputError.unknown("structure", structure, STRUCTURES)

    def hedging_error(
        self, position: str | float, move: Any, *, lambda_: float = 1.0, q: float = 0.0
    ) -> Any:
        """What vega makes on the part of a vol's move that the delta did not allow for (5.8).

        `position` is a structure, or one option's x = ln(K/F). `lambda_` and `q` choose the delta:
        1 and 0 for sticky strike, 0 and 1 for the implied delta.
        """
        curvature = self.convexity / self.atm
        # The surprise in a strike's vol, and vega over cash gamma, are both linear in x.
        level = (self.beta - lambda_) * self.skew * move
        level = level + (self.skew + curvature * (1 + self.alpha)) * move**2 / 2
        slope = curvature * ((q - 1) * move + move**2 / 2)
        vega, vega_slope = 2 * self.atm * self.time, 2 * self.skew * self.time
        if not isinstance(position, str):
            return (vega + vega_slope * position) * (level + slope * position)
        errors = {
            "straddle": vega * level,
            "risk-reversal": -(vega * slope + vega_slope * level) / (2 * self.atm),
            "butterfly": vega_slope * slope,
        }
        if position not in errors:
            raise InputError.unknown("structure", position, STRUCTURES)
        return errors[position]

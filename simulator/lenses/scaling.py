"""What each trade stood to make on a point of vol premium (Daviaud and Mukhopadhyay, 2022)."""

import numpy as np

from marketdata.compiled.structs import Array
from marketdata.pricing.black import VOL_POINT
from simulator.engine.positions import VANILLA


def premium_figures(legs: Array, trades: Array) -> dict[str, Array]:
    """Each leg's `realised_vol` and `scaling_factor`, and its trade's `rho`, from the engine's
    records. A leg's vol premium is its scaling factor times realised less traded vol, in points.
    """
    option = legs["capabilities"] & VANILLA != 0
    realised = np.sqrt(_ratio(legs["squared_returns"], np.where(option, legs["elapsed"], 0.0)))
    mean_vol = (np.nan_to_num(realised) + legs["opening_vol"]) / 2
    elsewhere = legs["contract"] != legs["contract"][trades["first_leg"][legs["trade"]]]
    on_one_price = np.bincount(legs["trade"], elsewhere, len(trades)) == 0
    return {
        "realised_vol": realised,
        "scaling_factor": np.where(option, legs["gamma_time"] * mean_vol * VOL_POINT, 0.0),
        "rho": np.where(on_one_price[legs["trade"]], _rho(trades)[legs["trade"]], np.nan),
    }


@np.errstate(invalid="ignore", over="ignore")  # a price of 0 has no return
def _rho(trades: Array) -> Array:
    """The time-weighted correlation of G with R^2 / dt. NaN where either never changed."""
    t, g, v = trades["elapsed"], trades["sum_g"], trades["sum_v"]
    spread_g, spread_v = t * trades["sum_gg"] - g * g, t * trades["sum_vv"] - v * v
    varies = (spread_g > 1e-12 * g * g) & (spread_v > 1e-12 * v * v)
    scale = np.sqrt(np.where(varies, spread_g * spread_v, 0.0))
    return np.clip(_ratio(t * trades["sum_gv"] - g * v, scale), -1, 1)


def _ratio(top: Array, bottom: Array) -> Array:
    return np.divide(top, bottom, out=np.full(len(top), np.nan), where=bottom > 0)

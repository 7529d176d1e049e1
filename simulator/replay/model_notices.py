"""Say where a simulated market's mark for a new leg may not be a fair price.

A gap in price at the trade is a gap in mean P&L, which many paths make look significant.
"""

from collections.abc import Iterator

import numpy as np

from marketdata.compiled.structs import Array
from simulator.engine.positions import DELTA_ONE, ON_CURVES, VANILLA
from simulator.formatting import listed
from simulator.replay.replay import Replay

_NEAR = np.log(1.15)  # the factor in time within which a quoted tenor gives the model's price
_LOWEST_DELTA = 0.045  # the outer quotes are at 5 deltas
_EFFECT = "can move the mean P&L by several percent of the premium"


def model_notices(replay: Replay, which: str = "") -> Iterator[str]:
    """`which` begins a notice that another path might not give."""
    engine, model = replay.engine, replay.tape.market.model
    if model is None:
        return
    from marketdata.synthetic.ticks import priced_tenors

    if model["name"] == "bootstrap" and engine.books["unquoted"].any():
        yield (
            "Legs expire far from any tenor that the bootstrap draws, so their vols are "
            "extrapolated. If your files quote a nearer one, add it to `tenors`."
        )
    legs = engine.legs[: engine.status.legs]
    legs = legs[legs["capabilities"] & (DELTA_ONE | ON_CURVES) == 0]
    if not (len(legs) and (tenors := priced_tenors(model))):
        return
    yield from _off_tenors(replay, legs, tenors)
    if (np.abs(legs["opening_delta"][legs["capabilities"] & VANILLA != 0]) < _LOWEST_DELTA).any():
        yield (
            f"{which}Options were traded below 5 deltas, where the model has no quote. Their "
            "prices are extrapolated, and may be off by a fifth or more."
        )


def _off_tenors(replay: Replay, legs: Array, tenors: tuple[str, ...]) -> Iterator[str]:
    from marketdata.synthetic.smiles import tenor_spans

    table, trades = replay.tape.days.table, replay.engine.trades[legs["trade"]]
    today = table["close"].searchsorted(trades["timestamp"])
    quoted, years = np.transpose(list(tenor_spans(table[replay.tape.start_day :], tenors)))
    days = np.maximum(legs["expiry_day"] - today, 1)
    gaps = np.abs(np.log(days[:, None] / quoted))
    is_far, missing = gaps.min(axis=1) > _NEAR, list[int]()
    for each in np.unique(days[is_far]).tolist():
        if not missing or np.log(each / missing[-1]) > _NEAR:
            missing.append(each)
    if missing:
        names = listed([f'"{each}B"' for each in missing])
        yield (
            "Legs were traded far from the tenors that the model quotes. Their prices are "
            f"interpolated, which {_EFFECT}. Add {names} to `tenors` under [market.model]."
        )
    usual = days * (years / quoted)[gaps.argmin(axis=1)]
    if (np.abs(np.log((legs["expiry_clock"] - trades["clock"]) / usual)) > _NEAR).any():
        yield (
            "Some legs have far more or less time on the clock than their tenor usually has, as "
            "over a weekend or an event. The model's smile is for the usual time, which "
            f"{_EFFECT}."
        )

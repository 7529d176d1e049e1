"""Say where a model that is marked at its own prices had to interpolate an option's price."""

from collections.abc import Iterator

import numpy as np

from marketdata.conventions.calendars import TRADING_DAYS
from simulator.engine.positions import VANILLA
from simulator.replay.replay import Replay

_NEAR = 1.15  # the factor in time within which a quoted tenor gives the model's price
_LOWEST_DELTA = 0.045  # the outer quotes are at 5 deltas


def model_notices(replay: Replay) -> Iterator[str]:
    """A gap in price at the trade is a gap in mean P&L, which many paths make look significant."""
    if replay.tape.market.model is None:
        return
    from marketdata.synthetic.ticks import priced_tenors

    engine, quoted = replay.engine, priced_tenors(replay.tape.market.model)
    legs = engine.legs[: engine.status.legs]
    if not quoted or not (is_option := legs["capabilities"] & VANILLA != 0).any():
        return
    lives = (legs["expiry_clock"] - engine.trades["clock"][legs["trade"]])[is_option]
    gaps = np.abs(np.log(lives[:, None] / quoted)).min(axis=1)
    if gaps.max() > np.log(_NEAR):
        days = max(round(lives[gaps.argmax()] * TRADING_DAYS), 1)
        yield (
            "Options were traded far from the tenors that the model quotes. Their prices are "
            "interpolated, which can move the mean P&L by several percent of the premium. Add "
            f'"{days}B" to `tenors` under [market.model].'
        )
    deltas = np.abs(legs["opening_delta"][is_option])
    if deltas.min() < _LOWEST_DELTA:
        yield (
            f"An option was traded at {100 * deltas.min():.2g} deltas, and the model quotes none "
            "below 5. Its price is extrapolated, and may be off by a fifth or more."
        )

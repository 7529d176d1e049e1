"""Say where a leg's terms did not follow a split or a special dividend."""

from collections.abc import Iterator

import numpy as np

from marketdata.conventions.strikes import StrikeKind
from simulator.engine.positions import PER_SHARE
from simulator.formatting import listed
from simulator.instruments.catalogue import place_of
from simulator.replay.exotic_notices import held_over
from simulator.replay.replay import Replay


def action_notices(replay: Replay) -> Iterator[str]:
    engine, specials = replay.engine, replay.ex_dates.special
    legs = engine.legs[: engine.status.legs]
    if specials:
        is_corridor = engine.specs["instrument"][legs["spec"]] == place_of("corridor-swap")
        if count := held_over(engine, legs[is_corridor], specials):
            yield (
                f"Corridor swaps held over a special dividend: {count:,}. Their ranges are not "
                "adjusted for it, as the strikes of calls and puts are."
            )
    if (legs["first_shares"] != 1.0).any():
        is_price = engine.specs["strike_kind"][legs["spec"]] == StrikeKind.ABSOLUTE
        legs = legs[is_price & (legs["capabilities"] & PER_SHARE != 0) & (legs["contract"] == 0)]
        symbols = engine.orders["symbol"][engine.trades["order"][legs["trade"]]]
        rules = legs["spec"] * len(replay.symbols) + symbols
        _, first, each = np.unique(rules, return_index=True, return_inverse=True)
        if len(stale := symbols[legs["first_shares"] != legs["first_shares"][first][each]]):
            names = listed([replay.symbols[i] for i in np.unique(stale)])
            yield (
                f"Legs traded after a split of {names} at the same strike as before it: "
                f'{len(stale):,}. For a strike that follows spot, write a share such as "95%".'
            )

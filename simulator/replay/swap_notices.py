"""Say when a swap's cap changed a run's P&L."""

from collections.abc import Iterator, Sequence

import numpy as np

from marketdata.conventions.calendars import as_date
from simulator.engine.state import Engine
from simulator.formatting import counted, number
from simulator.instruments.catalogue import instrument_named, instrument_names
from simulator.instruments.swap_payoffs import SwapState


def cap_notices(engine: Engine, symbols: Sequence[str]) -> Iterator[str]:
    """For a replay that is over. A swap that is still open counts at its last mark."""
    legs = engine.legs[: engine.status.legs]
    is_swap = np.array([instrument_named(each).state is SwapState for each in instrument_names()])
    legs = legs[is_swap[engine.specs["instrument"][legs["spec"]]]]
    words = legs["state"][:, None] + np.arange(len(SwapState.names))
    states = engine.states[words].view(SwapState.dtype)[:, 0]
    capped = np.flatnonzero(states["capped_from"])
    if not len(capped):
        return
    first = capped[states["capped_from"][capped].argmin()]
    symbol = symbols[engine.orders["symbol"][engine.trades["order"][legs["trade"][first]]]]
    saved = -float(legs["quantity"] @ (states["over_cap"] - states["opening_over_cap"]))
    effect = f"P&L would be {number(abs(saved))} {'lower' if saved > 0 else 'higher'}"
    yield (
        f"The cap limited the value of {counted(len(capped), 'swap')}, first on "
        f"{as_date(states['capped_from'][first])} ({symbol}). Without the cap, "
        f"{effect if saved else 'total P&L would be the same'}. Set cap = inf for uncapped swaps."
    )

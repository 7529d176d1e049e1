"""Say when a swap's cap changed a run's P&L, or may have."""

from collections.abc import Iterator, Sequence

import numpy as np

from marketdata.compiled.structs import Array
from marketdata.conventions.calendars import as_date
from simulator.engine.state import Engine
from simulator.formatting import counted, number
from simulator.instruments.catalogue import instrument_named, instrument_names
from simulator.instruments.swap_payoffs import SwapState
from simulator.instruments.swap_terms import SwapTerms


def _are_swaps(specs: Array) -> Array:
    is_swap = np.array([instrument_named(each).state is SwapState for each in instrument_names()])
    return is_swap[specs["instrument"]]


def unpriced_cap_notices(engine: Engine) -> Iterator[str]:
    """For many paths, of which the first may never reach the cap."""
    specs = engine.specs[_are_swaps(engine.specs) & (engine.specs["mark"] != 0)]
    caps = engine.terms.view(float)[specs["terms"] + SwapTerms.names.index("cap")]
    if np.isfinite(caps).any():
        yield (
            f"Swaps are capped at {caps.min():g} times their strike, but the strike does not allow "
            "for that. If some paths reach the cap, the mean P&L favours the seller. Set cap = inf "
            "to compare."
        )


def cap_notices(engine: Engine, symbols: Sequence[str]) -> Iterator[str]:
    """For a replay that is over. A swap that is still open counts at its last mark."""
    legs = engine.legs[: engine.status.legs]
    legs = legs[_are_swaps(engine.specs)[legs["spec"]]]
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

"""When an order is entered and left, for the engine to decide at each close."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple, Protocol

import attrs

from marketdata.conventions.tenors import Tenor
from marketdata.errors import InputError
from marketdata.validation import validate_choices


class Condition(Protocol):
    """What the engine reads of a `strategies.Signal`."""

    @property
    def name(self) -> str: ...
    @property
    def window(self) -> int: ...
    @property
    def forecast(self) -> float | None: ...
    @property
    def series(self) -> Any: ...
    @property
    def bounds(self) -> tuple[float, float]: ...


@attrs.frozen(kw_only=True)
class Timing:
    """The arguments of `Context.open_when`."""

    signal: Condition | None
    exit_signal: Condition | None
    every: str | None
    times: int | None
    reenter: Literal["roll", "at-once"]

    def __attrs_post_init__(self) -> None:
        validate_choices(self)
        if not all(x is None or hasattr(x, "bounds") for x in (self.signal, self.exit_signal)):
            raise InputError("signal and exit_signal are each a strategies.Signal.")
        if self.times is not None and not (isinstance(self.times, int) and 0 < self.times < 2**62):
            raise InputError("times must be a whole number, at least 1.")
        count, unit = Tenor.parse(self.every or "1B")
        if unit == "date" or count == 0:
            raise InputError(f"every must be a period such as 1B, 1W or 1M, not {self.every}.")


class Tally(NamedTuple):
    """What an order from `Context.open_when` has done so far."""

    entries: int
    stopped: int
    taken: int
    missed: int  # entries, because vol marks were stale
    measured: Mapping[str, bool]  # for each signal that was asked, whether it ever had a value
    run_out: Sequence[str]  # the signals whose series ended before they were last asked

"""The contract of strategies."""

import datetime
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, ClassVar, NamedTuple

from marketdata.errors import InputError

if TYPE_CHECKING:
    from marketdata.compiled.structs import Array
    from simulator import Context, Order, Position, Results, Section


class Look(NamedTuple):
    """What a strategy would do at one close, on any simulated path.

    A path that holds nothing enters `orders` and holds them to `expiry`; the order with no symbol
    is for all that no other names. `factors(spots, returns)` scales them, by path and symbol. Its
    `spots` are laid out likewise, and its `returns` have a first axis for the days so far. A row of
    NaN keeps a path out until tomorrow, and closes its trades if it asked for this `review`.
    """

    orders: Sequence["Order"]
    factors: Callable[["Array", "Array"], "Array"]
    expiry: datetime.date
    review: datetime.date = datetime.date.max


class Strategy:
    """Decides what options to hold. It wakes only for the handlers that it overrides.

    At one instant the order is `on_start`, `on_expiry`, `on_timer`, `on_close`, `on_tick`: after
    the book is marked and settled, and before orders fill and hedgers trade. A run works on a copy.
    """

    __slots__ = ()

    needs_files: ClassVar[str] = ""
    """What it needs that no simulated market has, in words. Monte Carlo then refuses it."""

    @property
    def same_on_flat_vols(self) -> bool:
        """Set it true if prices set only the size of its orders, and not what it trades or when.

        On flat vols, Monte Carlo then compares two paths' orders, and reuses them if they agree.
        """
        return False

    def look_on_paths(self, context: "Context") -> Look | None:
        """Say at each close what the handlers would do, for Monte Carlo to decide many paths at
        once. It is asked on flat vols, after `on_start`, on one path on which nothing is traded.
        """
        return None

    def symbols(self, available: Sequence[str]) -> Sequence[str]:
        """The symbols to replay: by default the `symbol` attribute, or the files' only one."""
        if symbol := getattr(self, "symbol", None):
            return [symbol]
        if len(available) != 1:
            listed = ", ".join(available[:20])
            raise InputError(f"the files hold {listed}: choose one with `symbol` (or --symbol).")
        return available

    def wakes_for(self, handler: str) -> bool:
        """Whether to call "on_close", "on_tick" or "on_expiry": by default, if it is overridden."""
        return getattr(type(self), handler) is not getattr(Strategy, handler)

    def on_start(self, context: "Context") -> None:
        """At the first tick of the run, after any warm-up."""

    def on_expiry(self, context: "Context", position: "Position") -> None:
        """For each leg that has just settled."""

    def on_timer(self, context: "Context", name: str) -> None:
        """When a timer from `context.set_timer` is due."""

    def on_close(self, context: "Context") -> None:
        """At each instant with a close."""

    def on_tick(self, context: "Context") -> None:
        """At each instant with a tick of any kind."""

    def on_end(self, context: "Context") -> None:
        """After the last tick. Orders entered here never fill."""

    def sections(self, results: "Results", context: "Context") -> Sequence["Section"]:
        """After the replay: the strategy's own tables, for the terminal and the report."""
        return ()

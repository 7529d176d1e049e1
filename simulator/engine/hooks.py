"""The signature of each kind of kernel that the engine calls by address."""

from marketdata.compiled.hooks import Own, signature
from simulator.engine.positions import LegSpec, PositionRecord, Trade
from simulator.engine.state import Engine, Marks, Pricing

# mypy: disable-error-code="empty-body"


@signature
def resolve(address: int, engine: Engine, leg: PositionRecord, spec: LegSpec) -> None:
    """Fix a new leg's strike and state at row 0 of the block. A strike of NaN refuses the order."""


@signature
def mark(address: int, engine: Engine, leg: PositionRecord, marks: Marks) -> None:
    """Fill `marks` for rows 0 to n, with the payoff at row n if the leg settles there.

    Row 0 may be marked many times, the others only once.
    """


@signature
def spread(address: int, engine: Engine, leg: PositionRecord, marks: Marks, traded: float) -> float:
    """What buying `traded` units costs beyond their mark; NaN for the scenario's cost."""


@signature
def next_event(address: int, engine: Engine, leg: PositionRecord, after: int, end: int) -> int:
    """The first step after `after` at which the leg knocks, fixes or is exercised, or else `end`.

    It changes nothing. The block ends at that step, where `mark` acts on the event. `leg_events`
    has what `mark` then calls. An event that leaves the leg open need not end the block.
    """


@signature
def reprice(address: int, engine: Engine, leg: PositionRecord, marks: Marks, at: Pricing) -> float:
    """One unit's value in the market `at`, once `mark` has filled `marks`. It changes nothing.

    With every part from one row, it gives that row's mark.
    """


@signature
def delta_at(
    address: int, engine: Engine, leg: PositionRecord, marks: Marks, row: int, vol: float
) -> float:
    """One unit's delta at a row of the block, priced at one flat `vol`."""


@signature
def book_lens(address: int, engine: Engine, trade: Trade, columns: Own, work: Own) -> None:
    """Add one trade's components to rows 1 to n of the lens's `columns`."""


@signature
def account(address: int, engine: Engine, own: Own, first: int, end: int) -> bool:
    """Do the work of `run_account` for the hedger in `engine.status`."""


@signature
def share(address: int, engine: Engine, own: Own) -> None:
    """Pass risk between a group's book and its members', once the block's legs are marked."""


@signature
def add_legs(address: int, engine: Engine, own: Own, row: int) -> int:
    """Put an overlay's holdings after the book's legs in `engine.views`. Returns the new count."""


@signature
def watch(address: int, engine: Engine, own: Own, symbol: int, stop: int) -> int:
    """The first step before `stop` at which a limit or a signal may change the book, or `stop`.

    With `stop` NONE it acts at the book's step, and says whether `settle` has a trade to end.
    """


@signature
def advance(address: int, engine: Engine, until: int, finish: bool) -> int:
    """The event loop itself, for a kernel that must not compile it a second time."""

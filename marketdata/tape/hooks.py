"""The signature of each kernel that the builder calls by address, so that only the markets that
need it compile it.
"""

from marketdata.compiled.hooks import signature
from marketdata.surface.records import Chunk, Smile, Snapshot
from marketdata.tape.builder_input import BuilderInput, Cursor

# mypy: disable-error-code="empty-body"


@signature
def update_curves(address: int, chunk: Chunk, inputs: BuilderInput, snapshot: Snapshot) -> None:
    """Give `snapshot` its own points: the old ones that still hold, and this instant's ticks."""


@signature
def pay_dividends(address: int, chunk: Chunk, snapshot: Snapshot, step: int) -> bool:
    """Pay those that go ex. False if those still to come add up to the whole spot."""


@signature
def price_contracts(
    address: int, chunk: Chunk, inputs: BuilderInput, snapshot: Snapshot, step: int
) -> None:
    """Apply the instant's prices of futures to `snapshot`, which has just got its own points."""


@signature
def apply_split(address: int, chunk: Chunk, index: int, ratio: float) -> int:
    """Copy a snapshot in new shares. Returns the copy's index."""


@signature
def assume_smiles(
    address: int, chunk: Chunk, inputs: BuilderInput, snapshot: Snapshot, fresh: int
) -> bool:
    """Draw the instant's variance marks, which lie before `fresh`. False if one gives no smile."""


@signature
def draw_svi(address: int, chunk: Chunk, smile: Smile, time: float) -> None:
    """Fit an SVI smile to the knots."""


@signature
def match_strangles(
    address: int, chunk: Chunk, cursor: Cursor, snapshot: Snapshot, smile: Smile
) -> float:
    """Refit so that the smile prices its market strangles. Gives the largest miss, in vol."""

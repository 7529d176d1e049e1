"""What a workload is made of."""

from collections.abc import Callable, Sequence
from pathlib import Path

import attrs

Work = Callable[[], float | None]  # does it once, and gives a checksum


@attrs.frozen
class Setting:
    """What a contender is built from."""

    size: int
    folder: Path  # shared by a workload's contenders
    hedger: str = "sticky-strike"


@attrs.frozen
class Contender:
    """One way to do a workload. It aims to take at most `target` times as long as `baseline`."""

    name: str
    build: Callable[[Setting], Work] | str  # a text names a peer
    baseline: str | None = None
    target: float | None = None
    same_work: bool = True  # so its checksum must equal that of the workload's first contender
    share: float = 1.0  # of the workload's size
    rounds: int = 5
    most_ns: float | None = None  # a target for an event, in place of a ratio


@attrs.frozen
class Workload:
    description: str
    size: int
    contenders: Sequence[Contender]
    events: int = 1  # for each unit of size
    prepare: Callable[[Setting], None] | None = None  # writes the files that contenders read
    default: bool = True

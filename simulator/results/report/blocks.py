"""What a page is made of."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import attrs
import pandas as pd

from marketdata.errors import InputError
from simulator.formatting import HIGHER_IS_BETTER
from simulator.results.report.figures import Spec, as_plotly

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


@attrs.frozen(eq=False)
class Table:
    title: str
    note: str
    table: pd.DataFrame
    style: str | None = None  # the format of all its floats
    folded: bool = False
    half: bool = False  # shares a row with its neighbour on a wide screen
    best: Literal["high", "low"] | None = None  # the value to mark in a row of hedgers
    higher_is_better: Mapping[str, bool] = HIGHER_IS_BETTER  # the columns with a best value
    opens_days: bool = False  # its rows are dates, which a click opens


@attrs.frozen(eq=False)
class Plot:
    """A chart. With `menus`, it has a view for each combination of their choices."""

    title: str
    note: str
    views: Mapping[Any, Spec]  # keyed by a tuple with a choice from each menu
    menus: tuple[str, ...] = ()
    half: bool = False
    height: int | None = None  # pixels

    @property
    def choices(self) -> list[list[str]]:
        return [list(dict.fromkeys(column)) for column in zip(*self.views, strict=True)]

    def figure(self, *chosen: str | None) -> "Figure":
        """The view for a choice from each menu. One that is None or left out is the first."""
        if not self.views:
            raise InputError(f"this run has nothing to draw for {self.title!r}.")
        key = [choices[0] for choices in self.choices]
        for position, choice in enumerate(chosen):
            if choice is not None and choice not in self.choices[position]:
                raise InputError.unknown(self.menus[position], choice, self.choices[position])
            key[position] = key[position] if choice is None else choice
        return as_plotly(self.views[tuple(key)], ", ".join([self.title, *key]))


@attrs.frozen
class Text:
    """A list of remarks, or with `code` one block shown as it is."""

    title: str
    items: Sequence[str]
    code: bool = False


@attrs.frozen(eq=False)
class DayView:
    """Any date of a run, which `assets/day.js` draws from `data`."""

    title: str
    note: str
    data: Mapping[str, Any]


Block = Table | Plot | Text | DayView


def _filled(blocks: Sequence[Block]) -> list[Block]:
    return [
        block
        for block in blocks
        if not (isinstance(block, Plot) and not block.views)
        and not (isinstance(block, Table) and block.table.empty)
    ]


@attrs.frozen
class Part:
    """Blocks under one heading. Those with nothing to show are left out."""

    title: str
    blocks: Sequence[Block] = attrs.field(converter=_filled)

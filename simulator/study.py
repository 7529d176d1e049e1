"""The form in which studies, Monte Carlo runs and sweeps present their results."""

from typing import Any, Literal

import attrs
import pandas as pd


@attrs.frozen
class Chart:
    """How to draw a section's table: its index along x, and a series for each column.

    With `x` and `series`, the table is long instead: `columns[0]` against the column `x`, with a
    series for each value of the column `series`. Titles of axes carry their units.
    """

    kind: Literal["line", "bar", "scatter"]
    x_title: str
    y_title: str
    columns: tuple[str, ...] = ()  # default: all
    x: str | None = None
    series: str | None = None


@attrs.frozen(eq=False)
class Section:
    """One table, with a sentence on how to read it. `name` is its key and its file's stem."""

    name: str
    title: str
    note: str
    table: pd.DataFrame
    chart: Chart | None = None
    printed: bool = True  # false for a long series, which is only drawn and saved


@attrs.frozen(eq=False)
class Study:
    """Titled tables. `study["name"]` is the table of that section."""

    title: str
    sections: tuple[Section, ...] = attrs.field(converter=tuple)
    verdict: str = attrs.field(default="", kw_only=True)
    notices: tuple[str, ...] = attrs.field(default=(), converter=tuple, kw_only=True)
    assumptions: tuple[str, ...] = attrs.field(default=(), converter=tuple, kw_only=True)
    summary: dict[str, Any] = attrs.field(factory=dict, kw_only=True)  # what --json prints

    def __getitem__(self, name: str) -> pd.DataFrame:
        return {section.name: section.table for section in self.sections}[name]

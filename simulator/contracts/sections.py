"""The form in which studies, Monte Carlo runs and sweeps present their results."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import attrs
import pandas as pd

from marketdata.errors import InputError

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


def _texts(texts: Iterable[str]) -> tuple[str, ...]:
    return (texts,) if isinstance(texts, str) else tuple(texts)


@attrs.frozen
class Chart:
    """How to draw a section's table: its index along x, and a series for each column.

    With `x`, that column goes along x. With `series` too, the table is long: `columns[0]` has a
    series for each value of the column `series`. Titles of axes carry their units.
    """

    kind: Literal["line", "bar", "scatter"]
    x_title: str
    y_title: str
    columns: tuple[str, ...] = attrs.field(default=(), converter=_texts)  # default: all numbers
    x: str | None = None
    series: str | None = None
    log_x: bool = attrs.field(default=False, kw_only=True)
    log_y: bool = attrs.field(default=False, kw_only=True)


@attrs.frozen(eq=False)
class Section:
    """One table, with a sentence on how to read it. `name` is its key and its file's stem."""

    name: str
    title: str
    note: str
    table: pd.DataFrame = attrs.field(repr=False)
    chart: Chart | None = None
    printed: bool = True  # false for a long series, which is only drawn and saved
    decimals: int | None = attrs.field(default=None, kw_only=True)  # default: to suit each column

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.table, pd.DataFrame):
            kind = type(self.table).__name__
            raise InputError(f"the section {self.name!r} needs a DataFrame, not a {kind}.")
        if self.chart is not None and len(self.table):
            known = [*self.table.columns, *filter(None, self.table.index.names)]
            for name in (*self.chart.columns, self.chart.x, self.chart.series):
                if name is not None and name not in known:
                    raise InputError.unknown("column to chart", str(name), map(str, known))

    def plot(self) -> "Figure":
        from simulator.results.report.figures import as_plotly
        from simulator.results.report.sections import section_figure

        if self.chart is None:
            raise InputError(f"the section {self.name!r} has no chart.")
        return as_plotly(section_figure(self.table, self.chart, []), self.title)


def as_sections(sections: Iterable[Section]) -> tuple[Section, ...]:
    listed = tuple(sections) if isinstance(sections, Iterable) else (sections,)
    if not all(isinstance(each, Section) for each in listed):
        raise InputError("sections must be a list of Section(name, title, note, table).")
    return listed


@attrs.frozen(eq=False)
class Study:
    """Titled tables. `study["name"]` is the table of that section."""

    title: str
    sections: tuple[Section, ...] = attrs.field(converter=as_sections)
    verdict: str = attrs.field(default="", kw_only=True)
    notices: tuple[str, ...] = attrs.field(default=(), converter=_texts, kw_only=True)
    assumptions: tuple[str, ...] = attrs.field(default=(), converter=_texts, kw_only=True)
    summary: dict[str, Any] = attrs.field(factory=dict, kw_only=True, repr=False)  # for --json

    def __getitem__(self, name: str) -> pd.DataFrame:
        tables = {section.name: section.table for section in self.sections}
        if name not in tables:
            raise KeyError(str(InputError.unknown("section", str(name), tables)))
        return tables[name]

    def plot(self, name: str) -> "Figure":
        """The chart of a section."""
        sections = {section.name: section for section in self.sections}
        if name not in sections:
            raise InputError.unknown("section", name, sections)
        return sections[name].plot()

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write a folder of the tables, summary.json and report.html, whole or not at all."""
        from simulator.results.storage import save_study

        save_study(self, Path(folder))

    def _repr_html_(self) -> str:
        from simulator.results.report.page import notebook_html
        from simulator.results.report.sections import section_table

        printed = [section_table(each) for each in self.sections if each.printed]
        return notebook_html(self.title, printed, self.verdict)

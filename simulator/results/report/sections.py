"""Draw sections, and lay out the page of a study."""

from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd
import tomli_w

from simulator.contracts.sections import Chart, Section, Study
from simulator.formatting import ASSUMED_VOL, counted, has_hedgers_across, heading_of, name_of
from simulator.results.report import components, figures
from simulator.results.report.blocks import Part, Plot, Table, Text
from simulator.results.report.figures import Spec
from simulator.results.report.heat_map import heat_map

_MARKS = {"line": figures.line, "bar": figures.bars, "scatter": figures.points}
_FIXED = {"implied": figures.INK, "realised": figures.REALISED}  # as in the charts of a run
# plotly's own would label 20 and 0.2 alike, as 2
_LOG_TICKS = [step * 10.0**power for power in range(-9, 13) for step in (1, 2, 5)]
_LEGEND = 24  # more series than this would crowd out the chart
_NAMED = 60  # points of a scatter that are named, the first series first


def section_figure(table: pd.DataFrame, chart: Chart, seen: list[str]) -> Spec:
    """`seen` lists the series drawn so far, so that each name keeps its colour; it is added to."""
    traces, named = [], 0
    for name, values, labels in _series(table, chart):
        trace = _MARKS[chart.kind](name, values, _colour(name_of(name), seen))
        if labels is not None and chart.kind == "scatter":
            trace["hovertext"] = np.array([figures.text(label) for label in labels], object)
            if labels.inferred_type == "string" and (named := named + len(labels)) <= _NAMED:
                trace = figures.labelled(trace, labels) | {"hoverinfo": "x+y+text"}
        traces.append(trace)
    x_axis, y_axis = (
        {"type": "log", "tickvals": _LOG_TICKS} if log else {} for log in (chart.log_x, chart.log_y)
    )
    legend = 1 < len(traces) <= _LEGEND
    return figures.figure(
        traces, chart.x_title, chart.y_title, xaxis=x_axis, yaxis=y_axis, showlegend=legend
    )


def _colour(name: str, seen: list[str]) -> str:
    if name not in seen and name in _FIXED:
        return _FIXED[name]
    if name not in seen:
        seen.append(name)
    return figures.colour(seen.index(name))


def _series(table: pd.DataFrame, chart: Chart) -> Iterator[tuple[Any, pd.Series, pd.Index | None]]:
    """Each series' name, its values against x, and the rows' own labels where x is a column."""

    def column(name: str) -> pd.Index:
        return pd.Index(table[name]) if name in table else table.index.get_level_values(name)

    numbers = [n for n in table.select_dtypes("number") if n not in (chart.x, chart.series)]
    names = chart.columns or numbers
    x = table.index if chart.x is None else column(chart.x)
    labels = None if chart.x is None or isinstance(table.index, pd.RangeIndex) else table.index
    if chart.series is None:
        heading = name_of if has_hedgers_across(table) else heading_of
        yield from ((heading(n), table[n].set_axis(x), labels) for n in names)
        return
    if chart.x is None and chart.series in x.names and x.nlevels > 1:
        x = x.droplevel(chart.series)
    values, groups = table[names[0]].set_axis(x), column(chart.series)
    for group in groups.unique():
        rows = np.asarray(groups == group)
        yield group, values[rows], None if labels is None else labels[rows]


def section_table(section: Section) -> Table:
    style = None if section.decimals is None else f"z,.{section.decimals}f"
    return Table(section.title, section.note, section.table, style, folded=not section.printed)


def section_blocks(section: Section, seen: list[str]) -> Iterator[Table | Plot]:
    if section.chart is not None and len(section.table):
        yield _section_plot(section, section.chart, seen)
        if section.printed:
            yield attrs.evolve(section_table(section), title="", note="")
    else:
        yield section_table(section)


def _section_plot(section: Section, chart: Chart, seen: list[str]) -> Plot:
    table = section.table
    if table.index.name != "component" or not has_hedgers_across(table):
        return Plot(section.title, section.note, {(): section_figure(table, chart, seen)})
    views = {
        (how,): section_figure(components.grouped(table, how), chart, seen)
        for how in (components.NETTED, components.APART)
    }
    return Plot(section.title, section.note, views, (components.MENU,))


def remarks(notices: Sequence[str], assumptions: Sequence[str]) -> list[Text]:
    return [
        Text("Warnings", notices or ["There are no warnings."]),
        *([Text("Assumptions", assumptions)] if assumptions else []),
    ]


def scenario_text(scenario: dict[str, Any]) -> Text:
    return Text("Scenario", [tomli_w.dumps(_given(scenario))], code=True)


def _given(value: Any) -> Any:
    """Without the nulls that JSON has for infinities, which TOML cannot hold."""
    if isinstance(value, dict):
        return {key: _given(each) for key, each in value.items() if each is not None}
    return [_given(v) for v in value if v is not None] if isinstance(value, list) else value


def list_caveats(notices: Sequence[str], assumptions: Sequence[str]) -> list[str]:
    """What a reader of the verdict must know before the foot of the page."""
    caveats = [
        each.split(". ")[0].rstrip(".") + "." for each in assumptions if "approximate" in each
    ]
    caveats += [each for each in notices if each.startswith(ASSUMED_VOL)]
    warnings = f"{counted(len(notices), 'warning')} about the data or the settings."
    return [*caveats, warnings] if notices else caveats


def study_page(study: Study) -> str:
    from simulator.results.report.page import render  # printing a section needs no template engine
    from simulator.results.report.terms import planned_terms

    seen: list[str] = []
    parts = [Part(each.title, list(section_blocks(each, seen))) for each in study.sections]
    if (plot := heat_map(study)) is not None:
        parts.insert(0, Part(plot.title, [plot]))
    basis = remarks(study.notices, study.assumptions)
    terms = None
    if isinstance(scenario := study.summary.get("scenario"), dict):
        basis.append(scenario_text(scenario))
        if "paths" in study.summary:  # a sweep, or Monte Carlo
            terms = planned_terms(_given(scenario), study.summary.get("keys", ()))
    parts.append(Part("Data and assumptions", basis))
    caveats = list_caveats(study.notices, study.assumptions)
    return render(study.title, "", study.verdict, caveats, parts, terms=terms)

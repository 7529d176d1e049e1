"""A Monte Carlo run as a study."""

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from simulator.contracts.sections import Chart, Section, Study
from simulator.formatting import as_json, by_component, number, style_of
from simulator.montecarlo.certainty import ENOUGH_PATHS
from simulator.scenarios.scenario_file import scenario_table

if TYPE_CHECKING:
    from simulator.montecarlo.distribution import Distribution

FORMAT = 1
_BINS = 50
_MIN_PATHS = 20  # with two, the interval of a ratio has no width


def plain_rows(table: pd.DataFrame) -> list[dict[str, Any]]:
    """A table's rows for JSON, with None for what is missing."""
    return as_json(table.to_dict("records"))


def study_of(found: "Distribution", model: Mapping[str, Any]) -> Study:
    pnl, seed = found.pnl, model.get("seed", 0)
    scenario = scenario_table(found.scenario)
    extremes = pd.DataFrame({"worst_path": pnl.idxmin(), "best_path": pnl.idxmax()})
    hedgers = dict(zip(pnl.columns, plain_rows(found.table.join(extremes)), strict=True))
    for label, each in hedgers.items():
        each["certainty"] = plain_rows(found.certainty.loc[[label]])[0]
        each["quantiles"] = found.quantiles.loc[label].to_dict()
        for key, errors in (("attribution", False), ("attribution_error", True)):
            each[key] = {
                lens: found.attribution(lens, errors=errors).loc[label].to_dict()
                for lens in found.scenario.output.lenses
            }
    return Study(
        f"{scenario['strategy']['name']} on {len(pnl):,} {model['name']} paths, seed {seed}",
        list(_sections(found, pnl, extremes)),
        verdict=" ".join(_verdicts(found.comparison, len(pnl))),
        notices=found.notices,
        assumptions=found.assumptions,
        summary={
            "format": FORMAT,
            "paths": len(pnl),
            "seed": seed,
            "aversion": found.aversion,
            "hedgers": hedgers,
            "comparison": plain_rows(found.comparison),
            "scenario": scenario,
            "assumptions": found.assumptions,
            "notices": found.notices,
        },
    )


def _sections(
    found: "Distribution", pnl: pd.DataFrame, extremes: pd.DataFrame
) -> Iterator[Section]:
    table = found.table
    decimals = len(number(table["std"].max() or 1.0).partition(".")[2][:6])  # of P&L in any table
    moments = table[["mean", "mean_error", "std", "std_error", "skew", "kurtosis", "costs"]]
    note = "Each error is the standard error of the figure before it, and falls with more paths."
    yield Section("hedgers", "Total P&L of a path", note, moments)
    if not pnl.equals(found.discounted):
        note = "Each event's P&L is discounted at the market's rate."
        discounted = table[["discounted_mean", "discounted_std"]]
        yield Section("discounted", "Discounted to the start", note, discounted)
    yield Section(
        "distribution",
        "Distribution of total P&L",
        "A narrower peak is less risk. The outer bins also hold what lies beyond them.",
        _histogram(pnl),
        Chart("line", "total P&L (quote currency)", "% of paths"),
        printed=False,
    )
    yield Section("quantiles", "Quantiles of total P&L", "", found.quantiles, decimals=decimals)
    yield Section(
        "tails",
        "Tails",
        "Expected shortfall is the mean loss on the worst 5% of paths. "
        "The last two columns number paths: replay one with its full ledger by adding --path N.",
        table[["expected_shortfall", "shortfall_error"]].join(extremes.astype(str)),
    )
    yield _certainty(found)
    if len(found.comparison):
        yield Section(
            "comparison",
            f"Against {pnl.columns[0]}, path by path",
            "Low and high bound a 95% interval. A risk ratio below 1 means less risk.",
            found.comparison.drop(columns="baseline").set_index(["hedger", "metric"]),
        )
    for lens in found.scenario.output.lenses:
        means = by_component(found.attribution(lens))
        error = found.attribution(lens, errors=True).max(axis=None)
        note = f"A hedger's components add up to its mean. No standard error is above {error:.2g}."
        chart = Chart("bar", "component", "mean P&L (quote currency)")
        title = f"Mean attribution: {lens}"
        yield Section(f"attribution_{lens}", title, note, means, chart, decimals=decimals)
    yield Section("paths", "Total P&L of every path", "", pnl, printed=False)


def _certainty(found: "Distribution") -> Section:
    table = found.certainty
    note = "The sure P&L that is as good under exponential utility. Gain is over the first hedger."
    if table["paths_that_count"].min() < ENOUGH_PATHS:
        note += (
            f" Where under {ENOUGH_PATHS} paths count, it cannot be trusted: add paths, or lower"
            " --aversion."
        )
    return Section("certainty", f"Certainty equivalent at aversion {found.aversion:g}", note, table)


def _histogram(pnl: pd.DataFrame) -> pd.DataFrame:
    low, high = np.quantile(pnl.to_numpy(), (0.001, 0.999))
    bins = min(math.isqrt(len(pnl)) + 1, _BINS)
    edges = np.histogram_bin_edges([], bins, (low, max(high, low + 1e-9 * max(abs(low), 1))))
    shares = {
        label: 100 * np.histogram(column.clip(edges[0], edges[-1]), edges)[0] / len(column)
        for label, column in pnl.items()
    }
    return pd.DataFrame(shares, pd.Index((edges[1:] + edges[:-1]) / 2, name="total P&L"))


def _verdicts(comparison: pd.DataFrame, paths: int) -> Iterator[str]:
    if paths < _MIN_PATHS and len(comparison):
        yield f"{paths} paths cannot tell a difference from chance: a verdict needs {_MIN_PATHS}."
        return
    for (label, baseline), rows in comparison.groupby(["hedger", "baseline"], sort=False):
        findings = [_finding(*row) for row in rows[["metric", "estimate", "low", "high"]].values]
        yield f"Against {baseline}, {label} has {' and '.join(reversed(findings))}."


def _finding(metric: str, estimate: float, low: float, high: float) -> str:
    is_risk = metric == "std_ratio"
    gap, what = estimate - is_risk, "risk" if is_risk else "mean P&L"
    if not (low > is_risk or high < is_risk) or abs(gap) < 1e-12:  # a bound may be NaN
        return f"no clear difference in {what}"
    near, far = sorted(abs(bound - is_risk) for bound in (low, high))
    style = ".1%" if is_risk else style_of(gap, 3)
    interval = f"95% interval {number(near, style)} to {number(far, style)}"
    return f"{number(abs(gap), style)} {'more' if gap > 0 else 'less'} {what} ({interval})"

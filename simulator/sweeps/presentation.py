"""A sweep as a study: its table, its frontier, and its best point in and out of sample."""

import functools
import json
import math
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from marketdata.compiled.structs import Array
from marketdata.conventions.calendars import as_date
from simulator.contracts.sections import Chart, Section, Study
from simulator.formatting import number, style_of
from simulator.montecarlo.presentation import FORMAT, plain_rows
from simulator.results.analysis.comparison import is_hindsight
from simulator.results.analysis.frontier import efficient
from simulator.sweeps.grid import Point
from simulator.sweeps.job import Outcome
from simulator.sweeps.selection import METRICS, MIN_BLOCK, best, followed, walk_forward

_PRINTED = 40  # points
_NOTICES = 10
_DAILY = ("pnl", "daily_std", "sharpe", "max_drawdown", "costs")
_BY_PATH = ("mean", "mean_error", "std", "sharpe", "expected_shortfall", "costs")
_WORDS = {"sharpe": "Sharpe ratio", "risk": "risk", "mean": "mean P&L"}


def _text(value: Any) -> str:
    return json.dumps(value, default=str) if isinstance(value, dict | list | bool) else str(value)


def _column(values: list[Any]) -> pd.Series:
    """Numbers stay numbers; any mixture becomes text. None is a key that does not apply."""
    kinds = {type(value) for value in values if value is not None}
    if kinds <= {int, float} and all(math.isfinite(value or 0) for value in values):
        return pd.Series(values, dtype="Int64" if kinds == {int} else float)
    return pd.Series([None if value is None else _text(value) for value in values], dtype="str")


@attrs.frozen(eq=False, slots=False)
class Findings:
    """Nobody chooses their market or their costs, so points compete only within one *setting*:
    one combination of the keys under those two tables.
    """

    keys: Sequence[str]
    points: Sequence[Point]
    outcomes: Sequence[Outcome]
    metric: str
    folds: int
    paths: int | None

    def study(self, notices: list[str], scenario: dict[str, Any]) -> Study:
        table, assumptions = self.table, self._distinct("assumptions")
        notices = [*notices, *self._failures(), *self._distinct("notices")]
        selection, folds = self._selection(notices)
        if not (table["costs"] > 0).any():
            notices.append(
                "No point paid any costs, so there is no frontier. Set them under [costs]."
            )
        units = {each.currency for each in self.outcomes if not each.error}
        if unit := units.pop() if len(units) == 1 else None:
            scenario = scenario | {"market": scenario["market"] | {"currency": unit}}
        sections = [
            self._overview(),
            *self._frontier(unit or "quote currency"),
            *self._selected(selection, folds),
        ]
        sections.append(Section("points", "Every point", "", table, printed=False))
        over = f", {self.paths:,} paths each" if self.paths else ""
        return Study(
            f"Sweep of {', '.join(self._short.values())}: {len(table):,} points{over}",
            sections,
            verdict=" ".join(self._verdicts(selection)),
            notices=notices,
            assumptions=assumptions,
            summary={
                "format": FORMAT,
                "keys": list(self.keys),
                "paths": self.paths,
                "select": self.metric,
                "points": plain_rows(table.reset_index()),
                "selection": plain_rows(selection),
                "folds": plain_rows(folds),
                "scenario": scenario,
                "assumptions": assumptions,
                "notices": notices,
            },
        )

    @functools.cached_property
    def table(self) -> pd.DataFrame:
        keys = {key: _column([each.values.get(key) for each in self.points]) for key in self.keys}
        table = pd.DataFrame({"hedger": [each.hedger for each in self.points]} | keys)
        table = table.join(pd.DataFrame([each.measures for each in self.outcomes], dtype=float))
        table["frontier"] = False
        for rivals in self._settings.values():
            known = table.loc[rivals, ["costs", self._risk]].dropna()
            table.loc[known.index, "frontier"] = efficient(*known.to_numpy().T)
        table["error"] = pd.Series([each.error for each in self.outcomes], dtype="str")
        return table.rename_axis("point")

    @property
    def _unit(self) -> str:
        return "path" if self.paths else "day"

    @property
    def _risk(self) -> str:
        return "std" if self.paths else "daily_std"

    @functools.cached_property
    def _given(self) -> list[str]:
        return [key for key in self.keys if key.partition(".")[0] in ("market", "costs")]

    @functools.cached_property
    def _settings(self) -> dict[str, list[int]]:
        """The points that may be chosen in each setting."""
        settings: dict[str, list[int]] = {}
        for i, (point, outcome) in enumerate(zip(self.points, self.outcomes, strict=True)):
            if outcome.error is None and not is_hindsight(point.hedger):
                settings.setdefault(self._describe(point, self._given), []).append(i)
        return settings

    @functools.cached_property
    def _short(self) -> dict[str, str]:
        """Each key's last part, where that is enough to tell it from the others."""
        last = {key: key.rpartition(".")[2] for key in self.keys}
        taken = [*last.values(), "hedger", "point", "frontier", *_DAILY, *_BY_PATH]
        return {key: name if taken.count(name) == 1 else key for key, name in last.items()}

    def _describe(self, point: Point, keys: Sequence[str]) -> str:
        return ", ".join(
            f"{self._short[k]} {_text(point.values[k])}" for k in keys if k in point.values
        )

    def _name(self, index: int, *, in_full: bool = False) -> str:
        point = self.points[index]
        keys = [key for key in self.keys if in_full or key not in self._given]
        return ", ".join(filter(None, (point.hedger, self._describe(point, keys))))

    def _distinct(self, kind: str) -> list[str]:
        lines = list(dict.fromkeys(line for each in self.outcomes for line in getattr(each, kind)))
        more = [f"And {len(lines) - _NOTICES:,} more {kind}."] if lines[_NOTICES:] else []
        return lines[:_NOTICES] + more

    def _failures(self) -> Iterator[str]:
        failed = [i for i, each in enumerate(self.outcomes) if each.error]
        for i in failed[:_NOTICES]:
            yield f"Point {i} ({self._name(i, in_full=True)}) failed: {self.outcomes[i].error}"
        if failed[_NOTICES:]:
            yield f"In all, {len(failed):,} points failed: see the column `error`."

    def _brief(self, rows: pd.DataFrame) -> pd.DataFrame:
        measures = _BY_PATH if self.paths else _DAILY
        return rows[["hedger", *self.keys, *measures]].rename(columns=self._short)

    def _overview(self) -> Section:
        table = self.table
        if len(table) <= _PRINTED:
            note = "Over the whole sample."
            if table[list(self.keys)].isna().any(axis=None):
                note += " A setting shows n/a for a hedger that does not use it."
            return Section("overview", "Points", note, self._brief(table))
        column = {"risk": self._risk, "mean": "mean" if self.paths else "pnl"}.get(self.metric)
        ranked = table.sort_values(
            column or "sharpe", ascending=self.metric == "risk", kind="stable"
        )
        title = f"The best {_PRINTED} points by {_WORDS[self.metric]}"
        return Section(
            "overview",
            title,
            "Use --out or --json to get every point.",
            self._brief(ranked[:_PRINTED]),
        )

    def _frontier(self, unit: str) -> Iterator[Section]:
        rows = self.table[self.table["error"].isna()]
        if not (rows["costs"] > 0).any():
            return
        edge = rows[rows["frontier"]].sort_values([*self._given, "costs"], kind="stable")
        note = "No other point has both lower costs and lower risk"
        note += ", in the same market and at the same rates of cost." if self._given else "."
        brief = self._brief(edge)
        yield Section(
            "frontier", "Cost against risk: the frontier", note, brief, None, len(edge) <= _PRINTED
        )
        rows = rows.sort_values("frontier", ascending=False, kind="stable")  # for steady colours
        group = np.where(rows["frontier"], "on the frontier", "behind it")
        yield Section(
            "cost_risk",
            "Cost against risk: every point",
            "Lower and further left is better. Risk is the standard deviation of P&L.",
            pd.DataFrame(
                {"costs": rows["costs"], "risk": rows[self._risk], "group": group}
            ).set_axis(pd.Index([self._name(i, in_full=True) for i in rows.index], name="point")),
            Chart(
                "scatter",
                f"costs ({unit})",
                f"risk ({unit})",
                ("risk",),
                "costs",
                "group",
            ),
            printed=False,
        )

    def _aligned(self, rivals: list[int]) -> tuple[Array, Array]:
        """The rivals' P&L, a row each, on the days that all of them have; and those days.

        Days on which none had a position are left out.
        """
        outcomes = [self.outcomes[i] for i in rivals]
        if self.paths:
            return np.array([each.pnl for each in outcomes]), np.arange(self.paths)
        dates = functools.reduce(
            np.intersect1d, {e.dates.tobytes(): e.dates for e in outcomes}.values()
        )
        pnl = np.array([e.pnl[np.searchsorted(e.dates, dates)] for e in outcomes])
        held = np.count_nonzero(pnl, axis=0) > 0
        held[:-1] |= held[1:]  # a trade at a close, with no costs, shows in the next day's P&L
        return pnl[:, held], dates[held]

    def _scores(self, pnl: Array, periods_a_year: float) -> dict[str, float]:
        scores = {name: float(METRICS[name](pnl)) for name in ("mean", "risk", "sharpe")}
        scores["sharpe"] *= math.sqrt(periods_a_year)
        return scores

    def _best_score(self, pnl: Array, periods_a_year: float) -> float:
        return self._scores(pnl[best(pnl, self.metric)], periods_a_year)[self.metric]

    def _selection(self, notices: list[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
        """For each setting: the best point beside the walk-forward choice; and each fold."""
        rows: list[dict[str, Any]] = []
        steps: list[dict[str, Any]] = []
        stamp = int if self.paths else lambda day: str(as_date(day))
        for setting, rivals in self._settings.items():
            pnl, when = self._aligned(rivals)
            if len(rivals) < 2 or len(when) < 2:
                continue
            winner, year = best(pnl, self.metric), self.outcomes[rivals[0]].periods_a_year
            lines = [("best in sample", self._name(rivals[winner]), pnl[winner])]
            if len(when) < MIN_BLOCK * (self.folds + 1):
                unit = f"{self._unit}s"
                short = f"No walk-forward: it needs {MIN_BLOCK} {unit} a fold, and as many before."
                notices += [short] if self.folds and short not in notices else []
            elif folds := walk_forward(pnl, self.metric, self.folds):
                tested = pnl[:, folds[0].first :]
                hindsight = best(tested, self.metric)
                lines += [
                    ("best in the folds", self._name(rivals[hindsight]), tested[hindsight]),
                    ("walk-forward", "each fold's choice", followed(pnl, folds)),
                ]
                steps += [
                    {
                        "setting": setting,
                        "first": stamp(when[first]),
                        "last": stamp(when[end - 1]),
                        "chosen": self._name(rivals[chosen]),
                        "in_sample": self._scores(pnl[chosen, :first], year)[self.metric],
                        "out_of_sample": self._scores(pnl[chosen, first:end], year)[self.metric],
                        "hindsight": self._best_score(pnl[:, first:end], year),
                    }
                    for first, end, chosen in folds
                ]
            rows += [
                {"setting": setting, "selection": how, "point": name, f"{self._unit}s": len(series)}
                | self._scores(series, year)
                for how, name, series in lines
            ]
        return pd.DataFrame(rows), pd.DataFrame(steps)

    def _selected(self, selection: pd.DataFrame, folds: pd.DataFrame) -> Iterator[Section]:
        def indexed(table: pd.DataFrame, *names: str) -> pd.DataFrame:
            table = table.set_index(["setting", *names])
            return table if self._given else table.droplevel("setting")

        words, unit = _WORDS[self.metric], self._unit
        if len(selection):
            note = f"Mean and risk are for one {unit}."
            if len(folds):
                note += (
                    f" The last two rows cover the same {unit}s, so compare those. Only"
                    " walk-forward chooses without hindsight."
                )
            yield Section(
                "selection", f"Selection by {words}", note, indexed(selection, "selection")
            )
        if len(folds):
            note = (
                f"For each period, the point with the best {words} on all earlier {unit}s is "
                f'chosen. "In sample" is its score on those {unit}s, and "out of sample" its score '
                'in the period. "Hindsight" is the best score of any point in the period. '
                "No cost is charged for switching."
            )
            yield Section("folds", "Walk-forward", note, indexed(folds, "first", "last"))

    def _verdicts(self, selection: pd.DataFrame) -> Iterator[str]:
        if not len(selection) or selection["setting"].nunique() > _NOTICES:
            return
        extreme, unit = "lowest" if self.metric == "risk" else "highest", self._unit
        for setting, rows in selection.dropna(subset=self.metric).groupby("setting", sort=False):
            scores, names, counts = (
                rows[key].tolist() for key in (self.metric, "point", f"{unit}s")
            )
            style = "z.2f" if self.metric == "sharpe" else style_of(scores[1:] or scores)
            shown, words = [number(each, style) for each in scores], _WORDS[self.metric]
            opening = f"With {setting}, over" if setting else "Over"
            best_of_all = (
                f"{opening} all {counts[0]:,} {unit}s, the point with the {extreme} {words} "
                f"is {names[0]}"
            )
            if len(scores) < 3:
                yield f"{best_of_all}: {shown[0]}. This is in sample, so it may be luck."
                continue
            yield (
                f"{best_of_all}. On the last {counts[2]:,} {unit}s, choosing from earlier {unit}s "
                f"alone gives a {words} of {shown[2]} out of sample. The best point in sample on "
                f"those same {unit}s gives {shown[1]} ({names[1]})."
            )

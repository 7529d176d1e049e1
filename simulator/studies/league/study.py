"""Rank hedgers by their certainty equivalent over the suite."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from marketdata.compiled.structs import Array
from marketdata.errors import InputError
from simulator.contracts.sections import Chart, Section, Study
from simulator.formatting import listed
from simulator.montecarlo.certainty import ENOUGH_PATHS
from simulator.montecarlo.presentation import FORMAT, plain_rows
from simulator.montecarlo.statistics import Z95, standard_error
from simulator.results.analysis.comparison import is_hindsight
from simulator.studies.league import suite
from simulator.studies.league.playing import Played, entries_of, play

MIN_PATHS, MAX_PATHS = 100, 500_000  # each keeps 2 kB
_BP = 100.0  # of notional, in 1 of money
_SHOWN = 3  # of a guest's best cases, and of its worst


def league_study(
    *plugins: Any,
    parameters: Mapping[str, Any] | None = None,
    paths: int = suite.PATHS,
    workers: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> Study:
    """Rank the built-in hedgers, and any others, on a fixed suite of markets, books and costs.

    A plugin is a model or a rule: an instance; or a class, an installed name or "file.py:Class",
    which is given `parameters`. It may also be a whole `Hedging`.
    """
    if not (isinstance(paths, int) and MIN_PATHS <= paths <= MAX_PATHS):
        raise InputError(f"paths must be from {MIN_PATHS} to {MAX_PATHS:,}, not {paths!r}.")
    if parameters and len(plugins) != 1:
        raise InputError("parameters need exactly one plugin to go to.")
    guests = [entry for each in plugins for entry in entries_of(each, parameters or {})]
    played = play(guests, paths, workers, progress)
    table, cases = _standings(played), _cases(played)
    sections = [
        Section("standings", "Standings", _NOTES["standings"], table, decimals=1),
        *(_split(played, key, table.index) for key in suite.Case._fields),
        *(each for guest in played.guests for each in _extremes(cases, guest)),
        Section("cases", "Every case", _NOTES["cases"], cases, printed=False),
    ]
    notices = [*played.notices, *_notices(played)]
    return Study(
        f"The league, version {suite.VERSION}: {len(played.cases)} cases of {paths:,} paths",
        sections,
        verdict=" ".join(_verdicts(played, table)),
        notices=notices,
        assumptions=_ASSUMPTIONS,
        summary={
            "format": FORMAT,
            "version": suite.VERSION,
            "paths": paths,
            "aversion": suite.AVERSION,
            "standings": plain_rows(table.reset_index()),
            "cases": plain_rows(cases.reset_index()),
            "notices": notices,
        },
    )


_NOTES = {
    "standings": (
        f"Gain is in certainty equivalent over {suite.BASELINE} at each close, in basis points of "
        "notional, as a mean of the cases. The optimum is known on the lognormal market alone: "
        "there, a hedge costs that much more. Each +/- gives a 95% interval."
    ),
    "cases": "In basis points of notional. The rival is the best of the other built-ins there.",
}
_ASSUMPTIONS = (
    f"Each book has 100 of notional and is held for {suite.LIFE} days, after {suite.WARM_UP} days "
    f"of warm-up. Prices are closes. Aversion is {suite.AVERSION:g}.",
    f"A model is hedged at each close, and a rule uses the delta of {suite.BASELINE}.",
    "History is the demo's five years of the S&P 500, with no drift and an assumed smile. Its "
    "intervals cover the drawing of paths, and not the luck of those years.",
)


def _mean(played: Played, row: int, columns: Any = slice(None)) -> tuple[float, Array]:
    influence = played.influences[row, columns].mean(axis=0, dtype=float)
    return _BP * float(played.values[row, columns].mean()), _BP * influence


def _gap(played: Played, row: int, other: int, columns: Any = slice(None)) -> tuple[float, float]:
    """One entry's mean gain over another, and half of its 95% interval."""
    (own, influence), (theirs, others) = (_mean(played, each, columns) for each in (row, other))
    return own - theirs, Z95 * standard_error(influence - others)


def _above_optimum(played: Played, row: int) -> tuple[float, float]:
    """The ratio of two costs, less 1, in percent; and half of its interval, by the delta method."""
    columns = [i for i, case in enumerate(played.cases) if case.market == suite.LOGNORMAL]
    own, influence = _mean(played, row, columns)
    best, best_influence = _mean(played, played.labels.index(suite.OPTIMUM), columns)
    error = standard_error((influence - own / best * best_influence) / best)
    return 100 * (own / best - 1), 100 * Z95 * error


def _standings(played: Played) -> pd.DataFrame:
    """One that stopped in any case, or that sees the future, has no rank."""
    baseline, labels = played.labels.index(suite.BASELINE), pd.Index(played.labels, name="hedger")
    rows = [(*_gap(played, i, baseline), *_above_optimum(played, i)) for i in range(len(labels))]
    table = pd.DataFrame(rows, labels, ["gain", "gain +/-", "% above optimum", "% +/-"])
    ranks = table["gain"].mask(labels.map(is_hindsight).to_numpy(bool)).round(6)
    ranks = ranks.rank(ascending=False, method="min")
    table.insert(0, "rank", ["-" if np.isnan(each) else f"{each:.0f}" for each in ranks])
    return table.sort_values("gain", ascending=False, kind="stable")


def _split(played: Played, key: str, order: pd.Index) -> Section:
    gains = _BP * (played.values - played.values[played.labels.index(suite.BASELINE)])
    names = np.array([getattr(case, key) for case in played.cases])
    means = {
        f"{name} bp" if key == "hedge_bps" else name: gains[:, names == name].mean(axis=1)
        for name in dict.fromkeys(names.tolist())
    }
    table = pd.DataFrame(means, pd.Index(played.labels, name="hedger")).loc[order]
    what = "cost" if key == "hedge_bps" else key
    chart = Chart("bar", "hedger", "gain (basis points of notional)")
    return Section(f"by_{what}", f"Gain by {what}", "", table, chart, decimals=1)


def _cases(played: Played) -> pd.DataFrame:
    rows = []
    for row, label in enumerate(played.labels):
        rivals = [i for i in range(len(suite.BUILT_INS)) if i != row]
        for column, case in enumerate(played.cases):
            rival = rivals[int(np.nan_to_num(played.values[rivals, column], nan=-np.inf).argmax())]
            lead, margin = _gap(played, row, rival, [column])
            found = {
                "certainty_equivalent": _BP * played.values[row, column],
                "rival": played.labels[rival],
                "lead": lead,
                "lead +/-": margin,
                "paths_that_count": played.counted[row, column],
            }
            rows.append({"hedger": label, "case": str(case)} | found)
    return pd.DataFrame(rows).set_index(["hedger", "case"])


def _extremes(cases: pd.DataFrame, guest: str) -> Iterator[Section]:
    own = cases.loc[guest, ["rival", "lead", "lead +/-"]].dropna()
    own = own.sort_values("lead", ascending=False, kind="stable")
    if len(own):
        shown = own if len(own) <= 2 * _SHOWN else pd.concat([own[:_SHOWN], own[-_SHOWN:]])
        wins, losses = ((sign * own["lead"] > own["lead +/-"] + 1e-9).sum() for sign in (1, -1))
        note = (
            f"Its lead over the best built-in of each case, in basis points. Of {len(own)} cases, "
            f"it is clearly ahead in {wins} and clearly behind in {losses}."
        )
        title = f"Where {guest} does best and worst"
        yield Section(f"extremes {guest}", title, note, shown, decimals=1)


def _notices(played: Played) -> Iterator[str]:
    for label in played.labels:
        if stops := [(case, why) for (who, case), why in played.errors.items() if who == label]:
            yield (
                f"{label} stopped in {len(stops)} of {len(played.cases)} cases, so it has no rank. "
                f"The first is {stops[0][0]}: {stops[0][1]}"
            )
    thin = played.counted < ENOUGH_PATHS
    if thin.any():
        who = [label for label, row in zip(played.labels, thin, strict=True) if row.any()]
        yield (
            f"Under {ENOUGH_PATHS} bad paths decide the score of {listed(who)} in some cases, such "
            f"as {played.cases[thin.any(axis=0).argmax()]}. Those intervals may be too narrow."
        )


def _verdicts(played: Played, table: pd.DataFrame) -> Iterator[str]:
    ranked = table.index[table["rank"] != "-"]
    first = ranked[0]

    def against(label: str, other: str) -> str:
        gap, margin = _gap(played, played.labels.index(label), played.labels.index(other))
        if abs(gap) <= margin + 1e-9:
            return f"cannot be told apart from {other}"
        side = "ahead of" if gap > 0 else "behind"
        return f"is {abs(gap):.2f} +/- {margin:.2f} basis points {side} {other}"

    yield f"{first} is first, and {against(first, ranked[1])}."
    for guest in (each for each in played.guests if each != first):
        if guest in ranked:
            rank = table.loc[guest, "rank"]
            yield f"{guest} is number {rank} of {len(ranked)}, and {against(guest, first)}."
        else:
            why = "sees the future" if is_hindsight(guest) else "stopped"
            yield f"{guest} has no rank: it {why}."

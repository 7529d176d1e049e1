"""What a run shows, in plain words. It claims no difference that its interval does not bear out."""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from simulator.formatting import counted, listed, number
from simulator.results.analysis.comparison import MIN_DAYS, SAME, Comparison, is_hindsight, riskier
from simulator.results.analysis.risk_ratio import FEW_DAYS

if TYPE_CHECKING:
    from simulator.results.results import Results
    from simulator.results.run_tables import RunTables

Row = dict[str, Any]
_MATERIAL = 0.01  # a change of leader by less is not worth a sentence


def verdict(results: "Results") -> str:
    return " ".join(_alone(results) if len(results.hedgers) == 1 else _compared(results))


def _name(label: str) -> str:
    """In a sentence, "none" alone would read as "no hedger"."""
    return "none (no hedge)" if label == "none" else label


def _names(rows: Sequence[Row], conjunction: str = "and") -> str:
    return listed([_name(row["hedger"]) for row in rows], conjunction)


def _days(results: "Results") -> str:
    return counted(len(results.tables.held_pnl), "day") + " with a position" * results.tables.idle


def _alone(results: "Results") -> Iterator[str]:
    label = results.hedgers[0]
    pnl, std = (results.tables.measures[label][name] for name in ("pnl", "daily_std_held"))
    risk = "" if std is None else f", with a daily risk of {number(std)}"
    outcome = f"{'lost' if pnl < 0 else 'made'} {number(abs(pnl))} over {_days(results)}"
    yield f"{_name(label)} {outcome}{risk}."
    yield from on_crash(results.tables, "Real risk may be higher.")
    yield "Add a second hedger to compare."


def _compared(results: "Results") -> Iterator[str]:
    pnl, baseline = results.tables.held_pnl, _name(results.hedgers[0])
    compared = results.tables.comparison(results.quick)
    rows = compared.of("std_ratio")
    if pnl.empty:
        yield "The book never had a position, so the hedgers made the same P&L on every day."
        return
    if len(pnl) < 2:
        yield f"There is no clear difference: {_days(results)} is too little to measure risk."
        return
    if (pnl.max(axis=1) - pnl.min(axis=1)).max() <= SAME * pnl.abs().to_numpy().max():
        yield "There is no clear difference: the hedgers made the same P&L on every day."
        return
    if rows[0]["estimate"] is None:
        yield f"No hedger can cut risk: the daily P&L of {baseline}, the baseline, never varies."
        return

    rows = sorted(rows, key=lambda row: row["estimate"])
    rivals = [row for row in rows if not is_hindsight(row["hedger"])]
    if rivals and rivals[0]["low"] is None:
        yield _without_intervals(rivals[0], results)
    elif rivals:
        yield from _on_risk(compared, rivals)
        yield from _on_few_days(compared, rivals) or _on_largest_days(results)
        yield from _on_mean(compared.of("mean_difference"), pnl.iloc[:, 0].std())
    yield from on_crash(results.tables)
    if benchmarks := [row for row in rows if is_hindsight(row["hedger"])]:
        row = benchmarks[0]
        unclear = row["low"] is not None and not riskier(row)
        effect = "makes no clear difference to daily risk" if unclear else _change(row)
        yield f"{row['hedger']} knows the future, so it is only a benchmark: it {effect}."
    if is_hindsight(baseline):
        yield "The baseline knows the future, so nobody could have traded it."
    if results.tables.idle and len(pnl) >= MIN_DAYS:
        yield f"This comparison uses only the {_days(results)}."


def _without_intervals(best: Row, results: "Results") -> str:
    if len(results.tables.held_pnl) < MIN_DAYS:
        return (
            f"There is no clear difference: {_days(results)} are too few to compare risk. "
            f"At least {MIN_DAYS} are needed."
        )
    return f"{_measured(best)}. That may be chance: a quick run has no intervals."


def _measured(row: Row) -> str:
    """Such as "b had 12% less daily risk than a"."""
    own, baseline, change = _name(row["hedger"]), _name(row["baseline"]), row["estimate"] - 1
    if abs(change) < 0.005:
        return f"{own} had about the same daily risk as {baseline}"
    side = "less" if change < 0 else "more"
    return f"{own} had {abs(change):,.0%} {side} daily risk than {baseline}"


def _on_risk(compared: Comparison, rivals: Sequence[Row]) -> Iterator[str]:
    baseline = _name(rivals[0]["baseline"])
    better = [row for row in rivals if riskier(row) == row["baseline"]]
    worse = [row for row in rivals if riskier(row) == row["hedger"]]
    unclear = [row for row in rivals if not riskier(row)]
    if better:
        yield f"{_names(better[:1])} {_change(better[0])} against {baseline}."
        if better[1:]:
            yield f"{_names(better[1:])} {'are' if better[2:] else 'is'} also less risky."
        candidates = [row for row in better + unclear if row["hedger"] in compared.members]
        if better[1:] and candidates[1:]:
            yield f"The least risky could be {_names(candidates, 'or')}."
    if unclear and better:
        yield f"The difference is unclear for {_names(unclear)}."
    elif unclear:
        row, others = unclear[0], _names(unclear, "or")
        yield f"There is no clear difference in daily risk between {baseline} and {others}."
        if row["low"] < 1 - SAME and row["high"] > 1 + SAME:
            yield (
                f"{_measured(row)}, but the 95% interval runs from {1 - row['low']:.0%} less to "
                f"{row['high'] - 1:,.0%} more."
            )
    if worse and (better or unclear):
        yield f"{_names(worse)} {'are' if worse[1:] else 'is'} riskier than {baseline}."
    elif worse:
        yield f"{baseline} has the lowest risk: {_names(worse[:1])} {_change(worse[0])}."


def _change(row: Row) -> str:
    """Such as "cuts daily risk by 12% (95% interval 4 to 19%)"."""
    sign, verb = (-1, "cuts") if row["estimate"] < 1 else (1, "raises")
    estimate = 100 * sign * (row["estimate"] - 1)
    if row["low"] is None:
        return f"{verb} daily risk by {estimate:z,.{_decimals(estimate)}f}%"
    low, high = sorted(100 * sign * (row[end] - 1) for end in ("low", "high"))
    style = f"z,.{_decimals(low)}f"
    return (
        f"{verb} daily risk by {estimate:{style}}% (95% interval {low:{style}} to {high:{style}}%)"
    )


def _decimals(percent: float) -> int:
    """Enough for a change not to read as zero."""
    return min(max(-math.floor(math.log10(abs(percent))), 0), 4) if percent else 0


def _on_few_days(compared: Comparison, rivals: Sequence[Row]) -> list[str]:
    labels = (row["hedger" if row["estimate"] > 1 else "baseline"] for row in rivals)
    return [
        f"Just {FEW_DAYS} days make up {compared.fragile[label]:.0%} of the P&L variance of "
        f"{_name(label)}, which is too few to rank it."
        for label in labels
        if label in compared.fragile
    ][:1]


def _on_largest_days(results: "Results") -> Iterator[str]:
    table = results.without_largest_days.dropna(subset="rank_without")
    if table.empty:
        return
    trimmed = table["daily_std_without"]
    old, new = table["daily_std"].idxmin(), trimmed.idxmin()
    if trimmed[old] > (1 + _MATERIAL) * trimmed[new]:
        yield (
            f"Without the five largest days, {_name(new)} would have the lowest risk instead of "
            f"{_name(old)}."
        )


def _on_mean(rows: Sequence[Row], scale: float) -> Iterator[str]:
    rivals = [row for row in rows if not is_hindsight(row["hedger"])]
    more = [row for row in rivals if row["low"] > SAME * scale]
    less = [row for row in rivals if row["high"] < -SAME * scale]
    for word, clear in (("higher", more), ("lower", less)):
        if clear:
            yield f"Average P&L is significantly {word} with {_names(clear)}."
    if not more and not less:
        yield "The differences in average P&L are not statistically significant."


def on_crash(
    tables: "RunTables", warning: str = "A crash could change the ranking."
) -> Iterator[str]:
    if len(tables.held_pnl) >= MIN_DAYS and tables.moves.calm:
        several = tables.returns.shape[1] > 1
        move = "the median symbol's largest daily move" if several else "its largest daily move"
        yield (
            f"The sample is too short or too calm to include a {'market ' * several}crash: {move} "
            f"was {tables.moves.largest:.1%}. {warning}"
        )

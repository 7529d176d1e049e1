"""What a run shows, in plain words. It claims no difference that its interval does not bear out."""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from simulator.formatting import counted, listed, number
from simulator.results.analysis.comparison import MIN_DAYS, is_hindsight

if TYPE_CHECKING:
    from simulator.results.results import Results

Row = dict[str, Any]
_SAME = 1e-9  # a relative difference that is only rounding
_MATERIAL = 0.01  # a change of leader by less is not worth a sentence


def verdict(results: "Results") -> str:
    if len(results.hedgers) == 1:
        return _alone(results)
    return " ".join(_sentences(results))


def _name(label: str) -> str:
    """In a sentence, "none" alone would read as "no hedger"."""
    return "none (no hedge)" if label == "none" else label


def _rows(results: "Results", metric: str) -> list[Row]:
    rows = results.tables.comparison(results.quick).of(metric)
    return [row | {key: _name(row[key]) for key in ("hedger", "baseline")} for row in rows]


def _alone(results: "Results") -> str:
    label, days = results.hedgers[0], len(results.tables.closed_pnl)
    pnl, std = (results.tables.measures[label][name] for name in ("pnl", "daily_std"))
    risk = "" if std is None else f", with a daily risk of {number(std)}"
    outcome = f"{'lost' if pnl < 0 else 'made'} {number(abs(pnl))} over {counted(days, 'day')}"
    return f"{_name(label)} {outcome}{risk}. Add a second hedger to compare."


def _sentences(results: "Results") -> Iterator[str]:
    pnl, baseline = results.tables.closed_pnl, _name(results.hedgers[0])
    rows = _rows(results, "std_ratio")
    if len(pnl) < 2:
        yield "There is no clear difference: risk needs two days with a close."
        return
    if (pnl.max(axis=1) - pnl.min(axis=1)).max() <= _SAME * pnl.abs().to_numpy().max():
        yield "There is no clear difference: the hedgers made the same P&L on every day."
        return
    if rows[0]["estimate"] is None:
        yield f"No hedger can cut risk: the daily P&L of {baseline}, the baseline, never varies."
        return

    rows = sorted(rows, key=lambda row: row["estimate"])
    rivals = [row for row in rows if not is_hindsight(row["hedger"])]
    if rivals and rivals[0]["low"] is None:
        yield _without_intervals(rivals[0], len(pnl))
    elif rivals:
        yield from _on_risk(rivals, baseline)
        yield from _on_confidence_set(results, rivals)
        yield from _on_largest_days(results)
        yield from _on_mean(_rows(results, "mean_difference"), pnl.iloc[:, 0].std())
    if benchmarks := [row for row in rows if is_hindsight(row["hedger"])]:
        row = benchmarks[0]
        unclear = row["low"] is not None and row["low"] <= 1 <= row["high"]
        effect = "makes no clear difference to daily risk" if unclear else _change(row)
        yield f"{row['hedger']} knows the future, so it is only a benchmark: it {effect}."
    if is_hindsight(baseline):
        yield "The baseline knows the future, so nobody could have traded it."


def _without_intervals(best: Row, days: int) -> str:
    figure = (
        f"{best['hedger']} has {best['estimate']:.3g} times the daily risk of {best['baseline']}"
    )
    if days < MIN_DAYS:
        return (
            f"There is no clear difference: {figure}, but {days} days are too few to tell that "
            f"from chance. Intervals need {MIN_DAYS}."
        )
    return f"{figure}. That may be chance: a quick run has no intervals."


def _on_risk(rivals: Sequence[Row], baseline: str) -> Iterator[str]:
    better = [row for row in rivals if row["high"] < 1 - _SAME]
    worse = [row for row in rivals if row["low"] > 1 + _SAME]
    unclear = [row for row in rivals if row not in better and row not in worse]
    if better:
        yield f"{better[0]['hedger']} {_change(better[0])} against {baseline}."
        if better[1:]:
            yield f"{_names(better[1:])} {'also cut' if better[2:] else 'also cuts'} it."
    if unclear and better:
        yield f"The difference is unclear for {_names(unclear)}."
    elif unclear:
        row = unclear[0]
        yield (
            f"There is no clear difference in daily risk between {baseline} and "
            f"{_names(unclear, 'or')}: {row['hedger'] if unclear[1:] else 'the latter'} has "
            f"{row['estimate']:.2f} times as much (95% interval {row['low']:.2f} to "
            f"{row['high']:.2f})."
        )
    if worse and (better or unclear):
        yield f"{_names(worse)} {'raise' if worse[1:] else 'raises'} it."
    elif worse:
        yield f"{baseline} has the lowest risk: {worse[0]['hedger']} {_change(worse[0])}."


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


def _on_confidence_set(results: "Results", rivals: Sequence[Row]) -> Iterator[str]:
    members = [_name(label) for label in results.tables.comparison(results.quick).members]
    if len(members) > 1 and sum(row["high"] < 1 - _SAME for row in rivals) > 1:
        yield f"The least risky could be {listed(members, 'or')}."


def _on_largest_days(results: "Results") -> Iterator[str]:
    table = results.without_largest_days.dropna(subset="rank_without")
    if table.empty:
        return
    trimmed = table["daily_std_without"]
    old, new = table["daily_std"].idxmin(), trimmed.idxmin()
    if trimmed[old] > (1 + _MATERIAL) * trimmed[new]:
        change = f"from {_name(old)} to {_name(new)}"
        yield f"Five days decide the lead: without them it passes {change}."


def _on_mean(rows: Sequence[Row], scale: float) -> Iterator[str]:
    rivals = [row for row in rows if not is_hindsight(row["hedger"])]
    more = [row for row in rivals if row["low"] > _SAME * scale]
    less = [row for row in rivals if row["high"] < -_SAME * scale]
    for word, clear in (("higher", more), ("lower", less)):
        if clear:
            yield f"Mean P&L is clearly {word} with {_names(clear)}."
    if not more and not less:
        yield "Mean P&L cannot be told apart."


def _names(rows: Sequence[Row], conjunction: str = "and") -> str:
    return listed([row["hedger"] for row in rows], conjunction)

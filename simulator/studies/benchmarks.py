"""Rebuild Cboe's strategy indices from a market, and set them beside the published ones."""

import math
import os
from collections.abc import Iterator, Sequence
from typing import Any, Literal, TypeAlias

import attrs
import numpy as np
import pandas as pd

from marketdata.errors import InputError
from marketdata.market import Market
from marketdata.tape.loading import Tape
from simulator.contracts.sections import Chart, Section, Study
from simulator.formatting import as_json, listed
from simulator.results.results import Results
from simulator.runner import run
from simulator.scenarios.capital import Capital
from simulator.scenarios.scenario import Costs, Output, Scenario
from simulator.scenarios.series import read_series
from simulator.studies.benchmark_rules import RULES, Benchmark
from simulator.studies.roll_mornings import morning_ticks

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame
_YEAR = pd.Timedelta(days=365.25)
_MIN_DAYS = 40
_BREAK = 0.15  # a day's gap in log return beyond this is a fault in the published level
_PERIOD = 5  # years


def benchmarks_study(
    market: Market,
    indices: Source | Sequence[Source],
    symbol: str | None = None,
    *,
    half_spread: float = 0.5,
    at_close: bool = False,
) -> Study:
    """Rebuild those of BXM, PUT, PPUT and CNDR that `indices` have a column of levels for.

    Where several tables have a day, the first serves. If the market has no dividends, the columns
    SPTR and SPX give them. Each option trade but CNDR's pays `half_spread`, in vol points.
    The indices roll in the morning, at estimated prices, unless `at_close` is set.
    """
    published, notices = _published(indices)
    tape = market.load()
    if symbol is None and len(tape.symbols) > 1:
        raise InputError(f"the files hold {listed(tape.symbols)}: choose one with --symbol.")
    symbol = symbol or tape.symbols[0]
    if tape.symbol(symbol).is_future:
        raise InputError(f"{symbol} is a future, and Cboe's indices hold the index itself.")
    tape, assumptions = _with_dividends(market, tape, symbol, published, notices)
    bars = tape.prepare([symbol]).history(symbol).bars
    has_opens = bool(bars["open"].notna().any())
    if not at_close and not tape.spans().reindex(columns=["fixing"]).loc[symbol, "fixing"] > 0:
        files = [*tape.market.files, morning_ticks(symbol, bars)]
        tape = attrs.evolve(tape.market, files=files).load()
        assumptions.append(
            f"The files have no morning prices{'' if has_opens else ' or opens'}, so those of each "
            "roll day are interpolated from the prices around them, that day's close included. "
            "--at-close uses only the prices given."
        )
    settle: Literal["AM", "PM"] = "AM" if has_opens or not at_close else "PM"
    levels, rows, gaps, periods = dict[str, pd.Series](), {}, {}, {}
    costs, output = Costs(option_vol_points=half_spread), Output(ledger="totals", lenses=())
    for name in (each for each in RULES if each in published):
        strategy = Benchmark(index=name, symbol=symbol, settle=settle, morning=not at_close)
        paid = Costs() if RULES[name].at_mid else costs
        made = Scenario(tape, strategy, ["none"], costs=paid, output=output, capital=Capital(100))
        results = run(made, quick=True)
        # There is no hedge, and what a notice says of P&L is in units of no interest here.
        notices += [x.partition(" If it is that")[0] for x in results.notices if "hedge" not in x]
        if (pair := _side_by_side(results, name, published[name], notices)) is None:
            notices.append(f"{name} is left out: it shares under {_MIN_DAYS} days with the market.")
            continue
        levels |= {f"{name} {column}": 100 * each / each.iloc[0] for column, each in pair.items()}
        rows[name], gaps[name] = _tracking(pair, results), _gap(pair, results)
        periods[name] = _vol_points_by_period(pair, results)
    if not rows:
        raise InputError(f"no index shares {_MIN_DAYS} days with the market. Check their dates.")
    tracking, gap = (pd.DataFrame(x).T.rename_axis("index").infer_objects() for x in (rows, gaps))
    assumptions += _assumptions(list(rows), half_spread, settle == "AM", at_close)
    return Study(
        f"Cboe's strategy indices, rebuilt on {symbol}",
        _sections(tracking, gap, pd.DataFrame(periods), pd.DataFrame(levels)),
        verdict=" ".join(_verdict(name, rows[name], gaps[name]) for name in rows),
        notices=list(dict.fromkeys(notices)),
        assumptions=[*assumptions, *(x for x in results.assumptions if not _is_said(x))],
        summary=as_json({"indices": {name: rows[name] | gaps[name] for name in rows}}),
    )


def _published(indices: Source | Sequence[Source]) -> tuple[dict[str, pd.Series], list[str]]:
    """Each index's levels. Tables are joined by their returns, since their levels may differ."""
    names, found, notices = (*RULES, "SPTR", "SPX"), dict[str, pd.Series](), list[str]()
    for source in [indices] if isinstance(indices, str | os.PathLike | pd.DataFrame) else indices:
        if isinstance(source, pd.DataFrame):
            table = source.set_index("date") if "date" in source else source
            table = table.set_axis(pd.DatetimeIndex(table.index)).sort_index()
        else:
            table, remarks = read_series(source, names)
            notices += remarks
        table = table.set_axis(pd.DatetimeIndex(table.index).tz_localize(None).normalize())
        for name in (each for each in names if each in table):
            own = table[name].dropna().astype(float)
            if len(wrong := own.index[(own <= 0) | own.index.duplicated()]):
                raise InputError(f"{name} needs one level above 0 on {wrong[0].date()}.")
            found[name] = _spliced(found[name], own, name) if name in found else own
    if not found.keys() & RULES.keys():
        raise InputError(f"the indices need a column called {listed(list(RULES), 'or')}.")
    return found, notices


def _spliced(first: pd.Series, other: pd.Series, name: str) -> pd.Series:
    shared = first.index.intersection(other.index)
    if shared.empty:
        raise InputError(f"the tables of {name} share no day, so they cannot be joined.")
    before, after = (other * (first[day] / other[day]) for day in (shared[0], shared[-1]))
    return pd.concat(
        [before[other.index < first.index[0]], first, after[other.index > first.index[-1]]]
    )


def _with_dividends(
    market: Market, tape: Tape, symbol: str, published: dict[str, pd.Series], notices: list[str]
) -> tuple[Tape, list[str]]:
    """Where the ticks have none: the yield of the year before, from the total return index."""
    counts = tape.spans().reindex(columns=["dividend", "yield", "forward", "rate"]).loc[symbol]
    if market.rate is None and not counts["rate"] > 0:
        notices.append("The market has no interest rate, so the bills earn nothing. Give --rate.")
    if market.yield_ is not None or counts.drop("rate").sum() > 0:
        return tape, []
    if not {"SPTR", "SPX"} <= published.keys():
        notices.append(
            "The market has no dividends, so the indices that hold shares earn too little. Add "
            "`yield` ticks, or the columns SPTR and SPX to the indices."
        )
        return tape, []
    paid = np.log(published["SPTR"] / published["SPX"]).dropna()
    start = np.maximum(paid.index.searchsorted(paid.index - _YEAR), 0)
    years = (paid.index - paid.index[start]) / _YEAR
    yields = ((paid - paid.to_numpy()[start]) / years)[years > 0.2]
    days = tape.history(symbol).closes.index
    known = yields.reindex(days, method="ffill").dropna()
    if len(late := days[days > paid.index[-1]]):
        notices.append(
            f"SPTR ends on {paid.index[-1].date()}, so its last yield of {known.iloc[-1]:.2%} "
            f"serves for the {len(late):,} days after. Set --end, or add `yield` ticks."
        )
    ticks = pd.DataFrame({"time": known.index.date, "symbol": symbol, "kind": "yield"})
    files = [*market.files, ticks.assign(value=known.to_numpy())]
    return attrs.evolve(market, files=files).load(), [
        "Dividends accrue at the yield of the year before, from SPTR and SPX."
    ]


def _side_by_side(
    results: Results, name: str, index: pd.Series, notices: list[str]
) -> pd.DataFrame | None:
    """From the first roll, and from the first interest rate if the market's begin later."""
    if results.trades.empty:
        return None
    daily = results.daily[results.daily["close"]].set_index("date")
    start = results.trades["time"].iloc[0].tz_localize(None).normalize()
    earning = daily.index[daily["interest"] != 0]
    if len(earning) and earning[0] > start:
        notices.append(f"The comparison starts on {earning[0].date()}, with the interest rates.")
        start = earning[0]
    pair = pd.DataFrame({"rebuilt": daily["nav"], "published": index}).dropna().loc[start:]
    moves = np.log(pair).diff().fillna(0.0)
    breaks = (moves["rebuilt"] - moves["published"]).where(lambda gap: gap.abs() > _BREAK, 0.0)
    for day in breaks.index[breaks != 0]:
        notices.append(
            f"The published {name} moves {np.expm1(moves['published'][day]):+.1%} on {day.date()}, "
            f"against {np.expm1(moves['rebuilt'][day]):+.1%} rebuilt. That is taken for a break "
            "in the file, and the rebuilt return serves for that day."
        )
    pair["published"] *= np.exp(breaks.cumsum())
    return pair if len(pair) >= _MIN_DAYS else None


def _years(pair: pd.DataFrame) -> float:
    return (pair.index[-1] - pair.index[0]) / _YEAR


def _tracking(pair: pd.DataFrame, results: Results) -> dict[str, Any]:
    daily, root = pair.pct_change().dropna(), math.sqrt(results.tables.periods_a_year)
    monthly = pair.groupby(pair.index.to_period("M")).last().pct_change().dropna()
    annual = 100 * ((pair.iloc[-1] / pair.iloc[0]) ** (1 / _years(pair)) - 1)
    return {
        "start": str(pair.index[0].date()),
        "end": str(pair.index[-1].date()),
        "correlation": daily.corr().iloc[0, 1],
        "monthly_correlation": monthly.corr().iloc[0, 1],
        "rebuilt_return": annual["rebuilt"],
        "published_return": annual["published"],
        "difference": annual["rebuilt"] - annual["published"],
        "tracking_error": 100 * root * (daily["rebuilt"] - daily["published"]).std(),
    }


def _gap(pair: pd.DataFrame, results: Results) -> dict[str, float]:
    """The difference in log return, in points a year, by the days on which it arose."""
    logs, legs, years = np.log(pair).diff().dropna(), results.trades, _years(pair)
    gap, dates = (
        logs["rebuilt"] - logs["published"],
        legs["time"].dt.tz_localize(None).dt.normalize(),
    )
    rolls = logs.index.isin(dates)
    nav = results.daily.set_index("date")["nav"]
    # An error in vol has shown in full only once the options have expired.
    inside = dates[dates.between(pair.index[0], pair.index[-1])]
    whole = ~rolls & (logs.index > inside.min()) & (logs.index < inside.max())
    sold = dates.between(inside.min(), inside.max(), "left").to_numpy()
    vega = (legs["vega"] / nav.reindex(dates).to_numpy())[sold].sum()
    return {
        "roll_days": 100 * gap[rolls].sum() / years,
        "other_days": 100 * gap[~rolls].sum() / years,
        "vol_points": -gap[whole].sum() / vega if vega else math.nan,
        "correlation_on_other_days": logs[~rolls].corr().iloc[0, 1],
    }


def _vol_points_by_period(pair: pd.DataFrame, results: Results) -> pd.Series:
    firsts = pd.DatetimeIndex(pair.index).year // _PERIOD * _PERIOD
    return pd.Series(
        {
            f"{first} to {first + _PERIOD - 1}": _gap(own, results)["vol_points"]
            for first, own in pair.groupby(firsts)
            if _years(own) > 1
        },
        dtype=float,
    ).rename_axis("years")


def _headed(table: pd.DataFrame) -> pd.DataFrame:
    return table.rename(columns=lambda name: name.replace("_", " "))


def _sections(
    tracking: pd.DataFrame, gap: pd.DataFrame, periods: pd.DataFrame, levels: pd.DataFrame
) -> list[Section]:
    note = (
        "Returns are in percent a year, and so is the tracking error of daily returns. The "
        "difference is rebuilt less published."
    )
    why = (
        "In percentage points a year of log return. On roll days the index settles at the opening "
        "and trades during the morning, at prices that the files may not have. On other days the "
        "gap comes from option prices. Vol points is the error in the files' vols that would "
        "explain it: above 0, they are higher than those at which the index traded."
    )
    chart = Chart("line", "date", "level, from 100", log_y=True)
    return [
        Section("tracking", "Rebuilt against published", note, _headed(tracking), decimals=3),
        Section("gap", "Where the difference arises", why, _headed(gap), decimals=3),
        Section(
            "periods",
            "Vol points by period",
            "The same measure, for each five years.",
            periods,
            printed=len(periods) > 1,
            decimals=2,
        ),
        Section("levels", "Levels", "Each pair starts at 100.", levels, chart, printed=False),
    ]


def _assumptions(
    names: list[str], half_spread: float, has_opens: bool, at_close: bool
) -> Iterator[str]:
    yield from (f"{name} {RULES[name].text}." for name in names)
    yield (
        f"Options settle at the {'opening' if has_opens else 'close'} of each third Friday. The "
        f"next are traded at {'its close' if at_close else '11:45 in New York'}, on strikes 5 "
        f"points apart, {half_spread:g} vol points from the mid (CNDR's at the mid)."
    )


def _is_said(assumption: str) -> bool:
    """Whether the study's own assumptions replace this one of its runs."""
    return "account" in assumption or "settle at" in assumption


def _verdict(name: str, row: dict[str, Any], gap: dict[str, float]) -> str:
    side = "more" if row["difference"] > 0 else "less"
    return (
        f"{name} has a correlation of {row['correlation']:.3f} and returns "
        f"{abs(row['difference']):.1f} points a year {side} than published "
        f"({gap['roll_days']:+.1f} on roll days, and {gap['other_days']:+.1f} on others, as if "
        f"the vols were {abs(gap['vol_points']):.1f} points too "
        f"{'high' if gap['vol_points'] > 0 else 'low'})."
    )

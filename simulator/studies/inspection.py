"""What a market's files hold, and what looks wrong in them."""

from collections.abc import Iterator, Sequence

import pandas as pd

from marketdata.analytics.inspection.survey import PROBLEMS, Survey, survey
from marketdata.conventions.calendars import as_date
from marketdata.errors import InputError
from marketdata.market import Market
from marketdata.readers.dispatch import TickFile
from marketdata.tape.loading import Tape
from simulator.contracts.sections import Chart, Section, Study
from simulator.formatting import as_json, counted, listed

_WORST = 3  # cases printed for each problem
_NOUNS = {
    "gap": "gap",
    "stale": "stale spell",
    "unchanged": "unchanged spell",
    "jump": "jump",
    "butterfly": "butterfly arbitrage",
    "calendar": "calendar arbitrage",
}
_LEGEND = (
    "A gap is a run of trading days with no close; holidays count unless the calendar has them. "
    "Stale and unchanged count spells. Arbitrage counts smiles, out to 1 delta."
)


def inspect_market(
    market: Market | TickFile | Sequence[TickFile], *, symbol: str | None = None
) -> Study:
    """Look over a market, or its files, for gaps, stale marks, jumps and arbitrage.

    The tables are `contents`, `problems` (counts), `worst` and `findings` (every case). `history`
    and `surface` are charts of `symbol`, or of the first that has vols; the surface is the last up
    to the market's `end`.
    """
    tape = (market if isinstance(market, Market) else Market(market)).load()
    if symbol is not None and symbol not in tape.symbols:
        raise InputError.unknown("symbol", symbol, tape.symbols)
    contents = tape.spans().rename(index={"": "(all)"})
    contents = contents if symbol is None else contents.loc[[symbol]]
    has_price = contents.filter(["close", "fixing"]).sum(axis=1) > 0
    priced = list(contents.index[has_price])
    surveys, notices, assumptions = survey(tape, priced) if priced else ({}, [], [])
    if "vol" in contents and (bare := list(contents.index[~has_price & (contents["vol"] > 0)])):
        notices.append(f"{listed(bare)}: the vols are not checked, as there is no price.")

    findings = _findings(tape, surveys)
    counts = pd.crosstab(findings["symbol"], findings["problem"])
    problems = counts.reindex(index=list(surveys), columns=list(PROBLEMS), fill_value=0)
    problems = problems.rename_axis(index="symbol", columns=None).astype(int)
    worst = findings.sort_values(["problem", "size"], ascending=[True, False], kind="stable")
    worst = worst.groupby("problem").head(_WORST).drop(columns="size").reset_index(drop=True)
    findings = findings.drop(columns="size")
    sections = [
        Section("contents", "Contents", "Ticks of each kind.", contents),
        Section("problems", "Problems", _LEGEND, problems, printed=bool(surveys)),
        Section("worst", "The worst of each", "", worst, printed=bool(len(worst))),
        *_pictures(tape, surveys),
        Section("findings", "Every case", "", findings, printed=False),
    ]
    found = [counted(n, _NOUNS[name]) for name, n in problems.sum().items() if n]
    verdict = f"Found {listed(found)}." if found else "No gaps, stale marks, jumps or arbitrage."
    spans = contents.astype({"first": str, "last": str}).to_dict("index")
    summary = {
        "format": 1,
        "symbols": spans,
        "problems": problems.to_dict("index"),
        "findings": findings.astype({"date": str}).to_dict("records"),
        "notices": notices,
    }
    return Study(
        f"{listed(list(contents.index))}, {contents['first'].min():%Y-%m-%d} to "
        f"{contents['last'].max():%Y-%m-%d}",
        sections,
        verdict=verdict if surveys else "Nothing could be checked: there are no prices.",
        notices=notices,
        assumptions=assumptions,
        summary=as_json(summary),
    )


def _findings(tape: Tape, surveys: dict[str, Survey]) -> pd.DataFrame:
    rows = [
        (symbol, *case)
        for symbol, each in surveys.items()
        for case in each.findings(tape.market.stale_days)
    ]
    table = pd.DataFrame(rows, columns=["symbol", "date", "problem", "size", "detail"])
    table["date"] = tape.days.table["date"][table["date"].to_numpy(int)].astype("M8[D]")
    table["problem"] = pd.Categorical(table["problem"], PROBLEMS)
    return table.sort_values(["symbol", "date", "problem"], ignore_index=True)


def _pictures(tape: Tape, surveys: dict[str, Survey]) -> Iterator[Section]:
    dates = tape.days.table["date"]
    for symbol, each in surveys.items():
        if each.marks is None:
            continue
        yield Section(
            "surface",
            f"{symbol}: the surface on {as_date(dates[each.marks.day[0]])}",
            "A line for each expiry, as a run reads it, across the strikes that are quoted.",
            each.surface(),
            Chart("line", "strike, % of forward", "implied vol, %", ("vol",), "strike", "expiry"),
            printed=False,
        )
        daily = each.daily()
        index = pd.DatetimeIndex(dates[daily["day"]].astype("M8[D]"), name="date")
        yield Section(
            "history",
            f"{symbol}: the one-month vol at the money",
            "At each close, from the latest marks.",
            daily[["close", "vol"]].assign(vol=100 * daily["vol"]).set_axis(index),
            Chart("line", "date", "implied vol, %", ("vol",)),
            printed=False,
        )
        return

"""Dynamic long/short gamma beside its two baselines (Oliveira and Warssentein, 2023)."""

import math
from collections.abc import Iterator, Sequence

import attrs
import numpy as np
import pandas as pd

from marketdata.analytics.estimators import rolling_vol
from marketdata.conventions.calendars import TRADING_DAYS, add_tenor
from marketdata.conventions.tenors import format_tenor, parse_tenor
from marketdata.errors import InputError
from marketdata.market import Market
from marketdata.surface.records import DIVIDEND
from marketdata.tape.loading import Tape
from simulator.contracts.sections import Chart, Section, Study
from simulator.plugins.registry import find_plugin
from simulator.results.analysis.bootstrap import Resampling
from simulator.results.analysis.metrics import deviation, drawdown, ratio
from simulator.results.results import Results
from simulator.runner import run
from simulator.scenarios.scenario import Costs, Output, Scenario

PAPERS_COSTS = Costs(hedge_bps=2.5, option_vol_points=0.5)
_VARIANTS = {
    "always, ratio 1": {"select": "all", "hedge_ratio": "one"},
    "always, theta ratio": {"select": "all", "hedge_ratio": "theta"},
    "dynamic": {"select": "cheap", "hedge_ratio": "theta"},
}
_MONTH = 21  # trading days


def dispersion_study(
    market: Market | Tape,
    *,
    index: str | None = None,
    members: Sequence[str] = (),
    tenor: str = "1M",
    costs: Costs = PAPERS_COSTS,
    min_months: int = 24,
) -> Study:
    """Run the three on 100 of members' straddles, each hedged daily at its Black-Scholes delta."""
    tape = market if isinstance(market, Tape) else market.load()
    kind = find_plugin("strategy", "dynamic-gamma")
    base = kind(index=index, members=members, tenor=tenor, min_months=min_months)
    symbols = base.symbols(tape.symbols)
    tape.prepare(symbols)
    output = Output(ledger="totals")
    runs = {
        name: run(
            Scenario(
                tape, attrs.evolve(base, **keys), ["sticky-strike"], costs=costs, output=output
            )
        )
        for name, keys in _VARIANTS.items()
    }
    first, dynamic = runs["always, ratio 1"], runs["dynamic"]
    since = first.trades["time"].min()
    bought = first.trades.query("quantity > 0")
    closes = first.book[first.book["close"] & first.book["symbol"].isin(bought["symbol"])]
    last_closes = closes.groupby("symbol", observed=True)["date"].max()
    until = min(bought["expiry"].max(), last_closes.max())
    days = {name: _between(results, since, until) for name, results in runs.items()}
    net = pd.DataFrame({name: daily["pnl"] for name, daily in days.items()})
    gross = net + pd.DataFrame({name: daily["costs"] for name, daily in days.items()})
    if len(net) <= _MONTH:
        raise InputError(f"too short a history: only {len(net)} days are left to trade.")
    performance = {name: _performance(gross[name], net[name]) for name in runs}
    table = pd.DataFrame(performance, dtype=float)
    gains = _sharpe_gains(gross, net)
    sections = _sections(table, gains, gross, net, dynamic, _screen(tape, symbols, net.index))
    return Study(
        "Dynamic long/short gamma",
        sections,
        verdict=_verdict(table, gains),
        notices=dynamic.notices,
        assumptions=[
            _universe(last_closes, net.index[-1]),
            *_approximations(tape, symbols, tenor),
            f"Costs: {costs.option_vol_points:g} vol points a straddle and {costs.hedge_bps:g} bp "
            "a hedge.",
            *dynamic.assumptions,
        ],
        summary={
            "start": str(net.index[0].date()),
            "end": str(net.index[-1].date()),
            **{
                section.name: section.table.to_dict("index")
                for section in sections
                if section.printed
            },
            "strategies": performance,
        },
    )


def _sections(
    table: pd.DataFrame,
    gains: pd.DataFrame,
    gross: pd.DataFrame,
    net: pd.DataFrame,
    dynamic: Results,
    screen: pd.DataFrame,
) -> list[Section]:
    return [
        Section(
            "strategies",
            f"The three strategies, {net.index[0].date()} to {net.index[-1].date()}",
            "P&L is on 100 of members' straddles, of which the filter holds a part. Each sells the "
            "index's straddle: as much of it (ratio 1), or enough to earn back the members' theta.",
            table.rename_axis("measure"),
        ),
        Section(
            "gains",
            "What the filter adds to the Sharpe ratio",
            "Dynamic less each baseline, with a 95% interval from resampling blocks of days.",
            gains,
        ),
        *(
            Section(
                f"{name}_pnl",
                f"P&L {when} costs",
                "Cumulative.",
                pnl.cumsum(),
                Chart("line", "date", "P&L"),
                printed=False,
            )
            for name, when, pnl in (("gross", "before", gross), ("net", "after", net))
        ),
        *dynamic.sections,
        Section(
            "screen",
            "Realised over implied vol",
            "The mean, over days, of the next month's realised vol over the 1M ATM vol. The lower "
            "an index's ratio, the more there is to earn by selling it.",
            screen,
            Chart("bar", "symbol", "realised / implied", ("ratio",)),
        ),
    ]


def _between(results: Results, since: pd.Timestamp, until: pd.Timestamp) -> pd.DataFrame:
    """The days with a trade on: an index's file may run for years either side of its members'."""
    daily = results.daily.set_index("date")
    return daily.loc[since.tz_localize(None).normalize() : until]


def _sharpe(pnl: pd.Series) -> float | None:
    return ratio(math.sqrt(TRADING_DAYS) * pnl.mean(), deviation(pnl.to_numpy()))


def _performance(gross: pd.Series, net: pd.Series) -> dict[str, float | None]:
    return {
        "P&L before costs": gross.sum(),
        "Sharpe before costs": _sharpe(gross),
        "costs": (gross - net).sum(),
        "P&L after costs": net.sum(),
        "Sharpe after costs": _sharpe(net),
        "daily risk": deviation(net.to_numpy()),
        "drawdown": drawdown(net.cumsum().to_numpy()).max(),
    }


def _sharpe_gains(gross: pd.DataFrame, net: pd.DataFrame) -> pd.DataFrame:
    resampling, rows = Resampling(len(net)), {}
    for when, pnl in (("before", gross), ("after", net)):
        *baselines, dynamic = (resampling.moments(pnl[name].to_numpy())[2] for name in pnl)
        for name, baseline in zip(pnl, baselines, strict=False):
            gain = dynamic - baseline
            rows[f"{name}; {when} costs"] = gain.estimate + gain.margin() * np.array([0, -1, 1])
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["gain", "low", "high"])
    return math.sqrt(TRADING_DAYS) * table.rename_axis("over")


def _screen(tape: Tape, symbols: Sequence[str], dates: pd.Index) -> pd.DataFrame:
    rows = {}
    for symbol in symbols:
        history = tape.history(symbol)
        if len(history) > _MONTH:
            realised = rolling_vol(history.bars, _MONTH).shift(-_MONTH)
            days = pd.DataFrame({"implied": history.vols(), "realised": realised})
            rows[symbol] = days.loc[dates[0] : dates[-1]].dropna()
    table = pd.DataFrame.from_dict(
        {
            symbol: {
                "days": len(days),
                **days.mean(),
                "ratio": (days["realised"] / days["implied"]).mean(),
            }
            for symbol, days in rows.items()
            if len(days)
        },
        orient="index",
        columns=["days", "implied", "realised", "ratio"],
    )
    return table.sort_values("ratio").rename_axis("symbol")


def _universe(last_closes: pd.Series, end: pd.Timestamp) -> str:
    text = f"the {len(last_closes)} members have equal weights, and need not be the whole index."
    if (last_closes >= end - pd.Timedelta(weeks=1)).all():
        text += " None ever drops out: if they were picked as survivors, results are biased."
    return f"Approximate: {text}"


def _approximations(tape: Tape, symbols: Sequence[str], tenor: str) -> Iterator[str]:
    """What the files lack beside the paper's data, as far as the files themselves show it."""
    dates = tape.days.table["date"]
    wanted = add_tenor(tape.days, tape.last_day, parse_tenor(tenor))
    longer, flat, paid = dict[str, str](), set[str](), False
    for chunk in tape.stream(symbols).chunks:
        paid |= bool((chunk.flags & DIVIDEND).any())
        for symbol, last in zip(symbols, chunk.bounds[1:] - 1, strict=True):
            marks = chunk.snapshots[chunk.snapshots["marked"][chunk.snapshot[last]]]
            if marks["end_smile"] == marks["first_smile"]:
                continue
            smile = chunk.smiles[marks["first_smile"]]
            life = dates[smile["expiry_day"]] - dates[smile["day"]]
            if life > 1.5 * (dates[wanted] - dates[tape.last_day]):
                longer[symbol] = format_tenor(smile["tenor"])
            else:
                longer.pop(symbol, None)
            if smile["end_knot"] - smile["first_knot"] == 1 and not smile["assumed"]:
                flat.add(symbol)
    if longer:
        yield (
            f"Approximate: {len(longer)} names are quoted no nearer than "
            f"{', '.join(sorted(set(longer.values()))[:3])}. That vol stands in for {tenor}, so it "
            "shows neither their term structure nor their earnings dates."
        )
    if flat:
        yield f"Approximate: {len(flat)} names have one vol an expiry, and so no skew."
    if not paid:
        yield "The files have no dividends: closes are taken as already adjusted for them."


def _verdict(table: pd.DataFrame, gains: pd.DataFrame) -> str:
    sharpe = table.fillna(0.0).loc[["Sharpe before costs", "Sharpe after costs"], "dynamic"]
    gain, low, high = gains.iloc[-1]
    finding = "a real difference" if low * high > 0 else "which may be chance"
    return (
        f"The dynamic strategy's Sharpe ratio is {sharpe.iloc[0]:.2f} before costs and "
        f"{sharpe.iloc[1]:.2f} after. After costs the filter changes it by {gain:+.2f} "
        f"({low:+.2f} to {high:+.2f}), {finding}."
    )

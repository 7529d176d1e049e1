"""Short straddles by pair and tenor, through the premium lens (Ungari and others, 2021)."""

import itertools
from collections.abc import Callable, Sequence

import attrs
import numpy as np
import pandas as pd

from marketdata.errors import InputError
from marketdata.market import Market
from marketdata.pricing.black import VOL_POINT
from marketdata.tape.loading import Tape
from simulator.contracts.sections import Chart, Section, Study
from simulator.formatting import as_json, counted, listed
from simulator.plugins.registry import find_plugin
from simulator.results.analysis.metrics import deviation
from simulator.results.results import Results
from simulator.runner import run
from simulator.scenarios.scenario import Execution, Hedging, Output, Scenario
from simulator.studies.survey import Survey, extrapolation, run_notices, survey, weeks_in

TENORS = ("1W", "1M", "6M", "1Y")
MIN_TRADES = 3  # held to expiry; fewer carry no correlation
_NOTIONAL = 100.0
_MEAN = "mean"
# The note's tables 1 to 7, in its order.
_TABLES = {
    "scaling_vs_realised": (
        "Correlation of the scaling factor with realised vol",
        "Near 0, a trade's exposure to the premium does not depend on the vol regime.",
    ),
    "scaling_vs_premium": (
        "Correlation of the scaling factor with the vol premium",
        "Near 0, the straddles earn the mean premium times a constant, like a vol swap.",
    ),
    "scaling_factor": (
        "Scaling factor a year, for 100 of notional",
        "What a year of these straddles makes on each vol point of premium.",
    ),
    "covariance_effect": (
        "Gamma covariance effect, in vol points",
        "What the seller made because large moves came when gamma was small, or lost if not.",
    ),
    "rho": (
        "Mean rho",
        "The correlation, over a trade's life, of the position's gamma with squared returns.",
    ),
    "vol_premium": ("Mean vol premium, in vol points", "Traded less realised vol."),
    "rho_std": ("Standard deviation of rho", "From trade to trade."),
}


@attrs.frozen(eq=False)
class _Cell:
    """One symbol at one tenor."""

    figures: dict[str, float]
    attribution: pd.Series  # in vol points
    history: pd.DataFrame  # by month: cumulative money over a year's scaling factor
    trades: pd.DataFrame


def fx_premium_study(
    market: Market | Tape,
    *,
    symbols: Sequence[str] = (),
    tenors: Sequence[str] = TENORS,
    stagger: bool = True,
    lag: bool = True,
    progress: Callable[[float], None] | None = None,
) -> Study:
    """Sell straddles on 100 of notional, hedge them daily and hold them to expiry.

    `stagger` sells a slice each week. With `lag`, a symbol that has fixings takes its delta at
    10:00 New York and trades it at the close.
    """
    tape = market if isinstance(market, Tape) else market.load()
    weeks = {tenor: weeks_in(tenor) for tenor in ([tenors] if isinstance(tenors, str) else tenors)}
    if not weeks:
        raise InputError("give at least one tenor.")
    chosen = [symbols] if isinstance(symbols, str) else symbols or tape.symbols
    found = {symbol: survey(tape, symbol) for symbol in chosen}
    usable = [symbol for symbol, each in found.items() if each.longest]
    if not usable:
        raise InputError(
            f"the study needs closes and implied vols, and there is no close with a vol mark for "
            f"{listed(list(found))}."
        )
    notices, cells, short, unquoted = [], {}, [], set()
    if unusable := [symbol for symbol in found if symbol not in usable]:
        notices.append(f"Left out, with no close that has a vol mark: {listed(unusable)}.")
    lagged = [symbol for symbol in usable if lag and _has_fixings(found[symbol])]
    for done, (symbol, tenor) in enumerate(itertools.product(usable, weeks), 1):
        slices = max(round(weeks[tenor]), 1) if stagger else 1
        results = _sell_straddles(tape, symbol, tenor, slices, symbol in lagged)
        notices += run_notices(results)
        if cell := _measure(results, _NOTIONAL / slices):
            cells[symbol, tenor] = cell
            if notice := extrapolation(symbol, found[symbol], tenor):
                notices += notice
                unquoted.add(tenor)
        else:
            short.append(f"{symbol} {tenor}")
        if progress:
            progress(done / (len(usable) * len(weeks)))
    if not cells:
        raise InputError(
            f"too few days: the study needs {MIN_TRADES} straddles held to expiry, and "
            f"{counted(max(each.closes for each in found.values()), 'close')} give fewer at "
            f"{listed(list(weeks), 'or')}. Add history, or choose a shorter tenor."
        )
    if short:
        notices.append(f"Left out, with under {MIN_TRADES} straddles expired: {listed(short)}.")
    method = _method(stagger, lagged, [symbol for symbol in usable if lag and symbol not in lagged])
    if fixed := [symbol for symbol in usable if found[symbol].fixing_days]:
        method.append(f"{listed(fixed)}: realised vol counts the fixings as well as the closes.")
    assumptions = [*method, *tape.prepare(usable).stream(usable).assumptions()]
    return _present(cells, unquoted, list(dict.fromkeys(notices)), assumptions)


def _has_fixings(found: Survey) -> bool:
    return 2 * found.fixing_days > found.closes


def _sell_straddles(tape: Tape, symbol: str, tenor: str, slices: int, lag: bool) -> Results:
    entry = {"slices": slices, "every": "1W"} if slices > 1 else {}
    strategy = find_plugin("strategy", "short-straddle")(symbol=symbol, tenor=tenor, **entry)
    hedging = Hedging("sticky-strike")
    if lag:
        fixing = find_plugin("rule", "time-of-day")(time="10:00", timezone="America/New_York")
        hedging = attrs.evolve(hedging, rebalance=fixing, execution=Execution(lag="close"))
    output = Output(ledger="totals", lenses=("premium",))
    return run(Scenario(tape, strategy, [hedging], output=output))


def _measure(results: Results, notional: float) -> _Cell | None:
    trades = results.trade_premiums
    trades = trades[~trades["open"]].drop(columns=["symbol", "open"])
    if len(trades) < MIN_TRADES:
        return None
    scaling = -trades["scaling_factor"] * _NOTIONAL / notional
    premium = (trades["traded_vol"] - trades["realised_vol"]) / VOL_POINT
    points = results.attribution("premium", unit="vol-points").iloc[0].drop("not_applicable")
    figures = {
        "trades": len(trades),
        "scaling_vs_realised": _correlation(scaling, trades["realised_vol"]),
        "scaling_vs_premium": _correlation(scaling, premium),
        "scaling_factor": scaling.sum() / trades["years"].sum(),
        "covariance_effect": points["gamma_covariance"],
        "rho": trades["rho"].mean(),
        "vol_premium": premium.mean(),
        "rho_std": trades["rho"].std(),
    }
    months = results.attribution("premium", by="month").droplevel("hedger")
    history = months[["vol_premium", "gamma_covariance"]].assign(pnl=months.sum(axis=1)).cumsum()
    history.index = pd.to_datetime(history.index) + pd.offsets.MonthEnd()
    return _Cell(figures, points, history / figures["scaling_factor"], trades)


def _correlation(a: pd.Series, b: pd.Series) -> float:
    return a.corr(b) if deviation(a.to_numpy()) and deviation(b.to_numpy()) else np.nan


def _method(stagger: bool, lagged: Sequence[str], unlagged: Sequence[str]) -> list[str]:
    entry = "in equal weekly slices" if stagger else "whole, each as the last expires"
    lines = [
        f"At-the-money straddles on {_NOTIONAL:g} of notional are sold {entry}, held to expiry and "
        "hedged at each close at the Black-Scholes delta, with no costs.",
        "Statistics of trades count those that expired. Vol points count the whole run: they are "
        "money over the sum of all trades' scaling factors.",
    ]
    if lagged:
        lines.append(f"{listed(lagged)}: the delta is taken at 10:00 New York, before the close.")
    if unlagged:
        lines.append(f"No fixings for {listed(unlagged)}, so the hedge has no lag.")
    return lines


def _present(
    cells: dict[tuple[str, str], _Cell],
    unquoted: set[str],
    notices: list[str],
    assumptions: list[str],
) -> Study:
    index = pd.MultiIndex.from_tuples(cells, names=["symbol", "tenor"])
    figures = pd.DataFrame([cell.figures for cell in cells.values()], index)
    points = pd.DataFrame([cell.attribution for cell in cells.values()], index)
    trades = pd.concat({key: cell.trades for key, cell in cells.items()}, names=index.names)
    if figures.isna().any(axis=None):
        notices.append("A correlation is left empty where one of its two series never varied.")

    sections = [
        Section(name, f"{number}. {title}", note, _pairs_by_tenors(figures[name]), decimals=2)
        for number, (name, (title, note)) in enumerate(_TABLES.items(), 1)
    ]
    points["pnl"] = points.sum(axis=1)
    used = points.loc[:, (points.abs() > 1e-9).any() | points.columns.isin(["pnl", "residual"])]
    by_tenor = used.groupby("tenor", sort=False).mean()
    sections += [
        Section(
            "attribution",
            "Where the P&L came from, in vol points",
            "The components add up to the P&L; those that are zero throughout are left out.",
            used,
            decimals=2,
        ),
        Section(
            "attribution_by_tenor",
            "Attribution by tenor",
            "In vol points, as a mean over the symbols.",
            by_tenor,
            Chart("bar", "tenor", "vol points"),
            printed=False,
        ),
        *_histories(cells),
        Section(
            "counts",
            "Straddles held to expiry",
            "Weekly slices overlap, so they are far from independent.",
            _pairs_by_tenors(figures["trades"], means=False).fillna(0).astype(int),
            printed=False,
        ),
        Section("trades", "Each trade", "Vols are decimals.", trades, printed=False),
    ]
    first, last = trades["time"].min().date(), trades["expiry"].max().date()
    summary: dict[str, dict[str, object]] = {}
    for symbol, tenor in cells:
        own = cells[symbol, tenor].figures | {"attribution": points.loc[symbol, tenor].to_dict()}
        summary.setdefault(symbol, {})[tenor] = own
    verdict = _verdict(points.groupby("tenor", sort=False).mean(), unquoted)
    words = {"verdict": verdict, "assumptions": assumptions, "notices": notices}
    return Study(
        f"The volatility premium in short straddles, {first} to {last}",
        sections,
        verdict=verdict,
        notices=notices,
        assumptions=assumptions,
        summary=as_json({"format": 1, "start": first, "end": last, "symbols": summary} | words),
    )


def _pairs_by_tenors(figure: pd.Series, *, means: bool = True) -> pd.DataFrame:
    symbols, tenors = (figure.index.unique(level) for level in ("symbol", "tenor"))
    table = figure.unstack("tenor").loc[symbols, sorted(tenors, key=weeks_in)]
    if means and len(table) > 1:
        table = pd.concat([table, table.mean().to_frame(_MEAN).T])
    return table.rename_axis(index="symbol", columns=None)


def _histories(cells: dict[tuple[str, str], _Cell]) -> list[Section]:
    titles = {
        "pnl": "P&L",
        "vol_premium": "The vol premium's part",
        "gamma_covariance": "The gamma covariance effect",
    }
    sections = []
    for name, title in titles.items():
        table = pd.DataFrame({" ".join(key): cell.history[name] for key, cell in cells.items()})
        sections.append(
            Section(
                f"cumulative_{name}",
                f"{title} over time",
                "Cumulative, over a year's scaling factor: one vol point of premium adds 1 a year.",
                table.ffill().fillna(0.0).rename_axis("date"),
                Chart("line", "date", "vol points times years"),
                printed=False,
            )
        )
    return sections


def _verdict(by_tenor: pd.DataFrame, unquoted: set[str]) -> str:
    parts = [
        f"{tenor} {row['pnl']:z.2f} (premium {row['vol_premium']:z.2f}, gamma covariance "
        f"{row['gamma_covariance']:z.2f})"
        for tenor, row in by_tenor.iterrows()
    ]
    verdict = f"Selling straddles made, in vol points and before costs: {'; '.join(parts)}."
    if unquoted:
        verdict += f" The vols of {listed(sorted(unquoted, key=weeks_in))} are another tenor's."
    return verdict

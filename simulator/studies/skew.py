"""A straddle, a risk reversal and a butterfly, reopened each day (Sepp, 2010)."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from marketdata.analytics.break_even import break_evens, smile_moves
from marketdata.analytics.single_factor import STRUCTURES, SingleFactor, skew_regression
from marketdata.errors import InputError
from marketdata.market import Market
from marketdata.synthetic.sepp import SEPP_BETA
from marketdata.tape.loading import Tape
from simulator.contracts.sections import Chart, Section, Study
from simulator.formatting import as_json, listed
from simulator.instruments.orders import Leg, Size
from simulator.plugins.registry import find_plugin
from simulator.results.analysis.comparison import MIN_DAYS, Comparison, compare, riskier
from simulator.results.analysis.metrics import deviation, kurtosis, skewness
from simulator.results.analysis.verdict import on_crash
from simulator.results.results import Results
from simulator.runner import run
from simulator.scenarios.scenario import Hedging, Output, Scenario
from simulator.studies.survey import Survey, extrapolation, run_notices, survey

CASH_GAMMA = 10_000.0  # of each leg: about what his 10,000, 500 and 50 contracts come to
_BASELINE, _IMPLIED, _FITTED = "sticky-strike", "implied-delta", "hindsight beta"
_TERMS = ["smile_theta", "smile_gamma", "smile_vega", "smile_volga", "smile_vanna"]
_MONTH, _QUARTER = 21, 63  # trading days
_FAR, _TOO_FAR = 2.0, 6.0  # ATM standard deviations: such a wing has little gamma to size it by


def skew_study(
    market: Market | Tape,
    *,
    symbol: str | None = None,
    tenor: str = "1M",
    wing: float = 0.05,
    beta: float = SEPP_BETA,
) -> Study:
    """Hedge each structure at the implied delta, at sticky strike and with `beta`, which defaults
    to Sepp's; and, in hindsight, with the beta of these very days.

    The wings lie `wing` below and above the forward.
    """
    if not 0 < wing < 1:
        raise InputError(f"wing is a share of the forward, such as 0.05, not {wing:g}.")
    if not math.isfinite(beta):
        raise InputError("beta must be a finite number.")
    tape = market if isinstance(market, Tape) else market.load()
    (symbol,) = find_plugin("strategy", "short-straddle")(symbol=symbol).symbols(tape.symbols)
    found, history, start = survey(tape, symbol), tape.history(symbol), tape.market.start
    cautions = _check_marks(symbol, found, tenor)
    moves = smile_moves(history, tenor, start)
    if len(moves) < MIN_DAYS:
        raise InputError(
            f"too few days: the study needs {MIN_DAYS + 1} closes with their own vol marks, and "
            f"{symbol} has {len(moves) + bool(len(moves))}."
        )
    fit = skew_regression(history, tenor=tenor, start=start).iloc[0]
    cautions += _cautions(moves, wing, fit["alpha"])
    model = SingleFactor(
        **{name: moves[name] for name in ("atm", "skew", "convexity", "time")},
        beta=fit["beta"],
        alpha=fit["alpha"],
    )
    family = find_plugin("hedger", "regression-beta")
    hedgers = [
        Hedging(_IMPLIED),
        Hedging(_BASELINE),
        Hedging(family(beta=beta), label=f"beta {beta:g}"),
        Hedging(family(beta=fit["beta"]), label=_FITTED),
    ]
    runs = {name: _roll(tape, symbol, name, tenor, wing, hedgers) for name in STRUCTURES}
    days = {name: _days_held(results) for name, results in runs.items()}
    pnl = {name: _by_hedger(each, hedgers) for name, each in days.items()}
    explained = {name: _explain(name, each, model, moves, wing) for name, each in days.items()}

    first = runs["straddle"]
    compared = {
        name: compare(each[[_BASELINE, *each.columns.drop(_BASELINE)]], first.tables.periods_a_year)
        for name, each in pnl.items()
    }
    risk = _stack({name: _risk(each) for name, each in compared.items()})
    whole = break_evens(history, tenor=tenor, start=start).iloc[0]
    tables = _tables(symbol, pnl, risk, fit, whole, explained)
    notices = list(dict.fromkeys(notice for each in runs.values() for notice in run_notices(each)))
    notices += cautions
    assumptions = [
        f"Each {tenor} structure is bought at a close and sold at the next, with wings at "
        f"{_percent(1 - wing)} and {_percent(1 + wing)} of the forward and no costs.",
        *first.assumptions,
    ]
    verdict = " ".join([_verdict(fit, whole, compared), *on_crash(first.tables)])
    dates = pnl["straddle"].index
    summary = {"format": 1, "symbol": symbol, "start": dates[0].date(), "end": dates[-1].date()}
    summary |= {each.name: each.table.reset_index().to_dict("records") for each in tables}
    summary |= {"verdict": verdict, "assumptions": assumptions, "notices": notices}
    return Study(
        f"Skew and convexity in {symbol} at {tenor}, {summary['start']} to {summary['end']}, "
        f"{len(dates):,} days",
        [*tables, *_rolling(tape, symbol, tenor, len(moves)), *_charts(pnl, explained)],
        verdict=verdict,
        notices=notices,
        assumptions=assumptions,
        summary=as_json(summary),
    )


def _check_marks(symbol: str, found: Survey, tenor: str) -> list[str]:
    """Refuse files with no smile. Gives what the user should know of the others."""
    if not found.smiles:
        has = "only variance-swap marks" if found.assumed_smiles else "no close with a vol mark"
        raise InputError(
            f"{symbol} has no skew to study: it has {has}. Add vols at three strikes, such as 95%, "
            "ATM and 105%."
        )
    cautions = extrapolation(symbol, found, tenor)
    if found.marked_apart:
        cautions.append(
            f"At {found.marked_apart:,} of {found.closes:,} closes the vols were marked at an "
            "earlier spot, which pulls beta toward 1 and biases the break-evens. Give closing "
            "marks the time of their close."
        )
    return cautions


def _tables(
    symbol: str,
    pnl: dict[str, pd.DataFrame],
    risk: pd.DataFrame,
    fit: pd.Series,
    whole: pd.Series,
    explained: dict[str, pd.DataFrame],
) -> list[Section]:
    levels = {n: (whole[n], whole[f"break_even_{n}"]) for n in ("vol", "skew", "convexity")}
    return [
        Section(
            "statistics",
            "Daily P&L under each delta",
            f"Sepp's exhibit 11. The straddle's legs have a cash gamma of {CASH_GAMMA / 2:,.0f} "
            f"each, the others' {CASH_GAMMA:,.0f}.",
            _stack({name: _statistics(each) for name, each in pnl.items()}),
        ),
        Section(
            "risk",
            "Daily risk against sticky strike's",
            "The ratio of standard deviations, with its 95% interval from resampling blocks of "
            "days. An interval that spans 1 shows no difference.",
            risk,
            decimals=2,
        ),
        Section(
            "regression",
            "How ATM vol followed spot",
            "Its daily change on beta skew R + alpha convexity R^2 / (2 atm). Realised skew is "
            "beta - 1; long skew breaks even at about 1.",
            fit.to_frame(symbol).T.infer_objects().rename_axis("symbol"),
        ),
        Section(
            "break_evens",
            "Implied and break-even levels",
            "The buyer of vol or convexity gains if break-even is above implied; the buyer of the "
            "risk reversal, if it is below.",
            pd.DataFrame(levels, ["implied", "break_even"]).T.rename_axis("parameter"),
        ),
        Section(
            "explained",
            "Share of the variance of daily P&L that each account explains",
            "R^2 at the implied delta. Predicted reprices with skew and convexity frozen; "
            "approximate is the five Greeks; single factor knows only the return.",
            pd.DataFrame({name: _fits(each) for name, each in explained.items()}).rename_axis(
                "fit"
            ),
        ),
    ]


def _percent(share: float) -> str:
    return f"{100 * share:g}%"


def _roll(
    tape: Tape, symbol: str, structure: str, tenor: str, wing: float, hedgers: list[Hedging]
) -> Results:
    put, call = f"{_percent(1 - wing)}F", f"{_percent(1 + wing)}F"
    legs = {
        "straddle": [Leg("call", "ATM", 0.5), Leg("put", "ATM", 0.5)],
        "risk-reversal": [Leg("put", put, 1), Leg("call", call, -1)],
        "butterfly": [
            *(Leg("put", put, 1), Leg("call", call, 1)),
            *(Leg("call", "ATM", -1), Leg("put", "ATM", -1)),
        ],
    }
    strategy = find_plugin("strategy", "structure")(
        symbol=symbol,
        tenor=tenor,
        roll="1D",
        size=Size(cash_gamma=CASH_GAMMA),
        legs=legs[structure],
    )
    return run(Scenario(tape, strategy, hedgers, output=Output(ledger="totals", lenses=("smile",))))


def _days_held(results: Results) -> pd.DataFrame:
    """The daily table summed from close to close, over the steps that began with a trade open."""
    daily, book = results.daily, results.book[results.book["close"]]
    closes = book["date"].to_numpy()
    step = np.searchsorted(closes, daily["date"].to_numpy())
    held = np.r_[False, book["option_value"].to_numpy()[:-1] != 0, False][step]
    daily = daily[held].assign(date=closes[step[held]])
    return daily.groupby(["hedger", "date"], observed=True).sum()


def _by_hedger(days: pd.DataFrame, hedgers: list[Hedging]) -> pd.DataFrame:
    return pd.DataFrame({each.label: days.loc[each.label, "pnl"] for each in hedgers})


def _stack(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=["structure", "delta"])


def _statistics(pnl: pd.DataFrame) -> pd.DataFrame:
    measures: dict[str, Callable[[Any], Any]] = {
        "daily_mean": np.mean,
        "daily_std": deviation,
        "skewness": skewness,
        "kurtosis": kurtosis,
        "best_day": np.max,
        "worst_day": np.min,
    }
    table = {name: [of(pnl[each].to_numpy()) for each in pnl] for name, of in measures.items()}
    return pd.DataFrame(table, pnl.columns, dtype=float)


def _risk(compared: Comparison) -> pd.DataFrame:
    rows = compared.of("std_ratio")
    table = pd.DataFrame(rows).set_index("hedger")[["estimate", "low", "high"]]
    return table.rename(columns={"estimate": "std_ratio"}).astype(float)


def _explain(
    structure: str, days: pd.DataFrame, model: SingleFactor, moves: pd.DataFrame, wing: float
) -> pd.DataFrame:
    """Sepp's 6.2 to 6.4 and his single factor, before carry, where each step has fresh marks."""
    own = days.loc[_IMPLIED]
    approximate = own[_TERMS].sum(axis=1)
    size = {"straddle": 1.0, "risk-reversal": 4 * wing * model.atm, "butterfly": 2 * wing**2}
    single = model.pnl(structure, moves["move"], dt=moves["dt"]) * size[structure] * CASH_GAMMA
    table = {
        "actual": own["pnl"] - own["smile_carry"],
        "predicted": approximate + own["smile_higher_order"],
        "approximate": approximate,
    }
    # A step between marks may span several closes.
    step = np.searchsorted(moves.index, own.index)
    inside = step < len(moves)
    sums = pd.DataFrame(table)[inside].groupby(moves.index[step[inside]]).sum()
    return sums.assign(single_factor=single)


def _fits(pnl: pd.DataFrame) -> pd.Series:
    squared = pnl.corr() ** 2
    fits = {f"actual by {n.replace('_', ' ')}": squared.loc["actual", n] for n in pnl.columns[1:]}
    return pd.Series(fits | {"predicted by approximate": squared.loc["predicted", "approximate"]})


def _cautions(moves: pd.DataFrame, wing: float, alpha: float) -> Iterator[str]:
    distance = (wing / (moves["atm"] * np.sqrt(moves["time"]))).median()
    if distance > _FAR:
        caution = (
            f"wings lie {distance:.1f} standard deviations out, where sizing by cash gamma makes "
            f"huge positions. Try a wing of {1.5 * wing / distance:.1g}."
        )
        if distance > _TOO_FAR:
            raise InputError(f"the {caution}")
        yield f"The {caution}"
    if not alpha:
        yield "The smile has no convexity, so alpha is not fitted. Add vols at a third strike."


def _rolling(tape: Tape, symbol: str, tenor: str, days: int) -> Iterator[Section]:
    history, start = tape.history(symbol), tape.market.start
    if days > _MONTH:
        table = break_evens(history, tenor=tenor, window=_MONTH, start=start)
        for name in ("vol", "skew", "convexity"):
            yield Section(
                f"rolling_{name}",
                f"Implied and break-even {name}",
                f"Over the last {_MONTH} days.",
                table[[name, f"break_even_{name}"]].set_axis(["implied", "break-even"], axis=1),
                Chart("line", "date", name),
                printed=False,
            )
    if days > _QUARTER:
        yield Section(
            "rolling_regression",
            "Realised skew",
            f"Over the last {_QUARTER} days: -1 is sticky delta, 0 sticky strike, 1 sticky local "
            "vol, and above that jumpy.",
            skew_regression(history, tenor=tenor, window=_QUARTER, start=start),
            Chart("line", "date", "beta - 1", ["realised_skew"]),
            printed=False,
        )


def _charts(pnl: dict[str, pd.DataFrame], explained: dict[str, pd.DataFrame]) -> Iterator[Section]:
    for structure in STRUCTURES:
        name, words = structure.replace("-", "_"), structure.replace("-", " ")
        yield Section(
            f"{name}_pnl",
            f"The {words}'s P&L",
            "Cumulative, under each delta.",
            pnl[structure].cumsum(),
            Chart("line", "date", "P&L"),
            printed=False,
        )
        yield Section(
            f"{name}_explained",
            f"The {words}'s P&L, explained",
            "A point for each day. Those of a perfect account would lie on the diagonal.",
            explained[structure],
            Chart("scatter", "actual P&L", "explained P&L", x="actual"),
            printed=False,
        )


def _verdict(fit: pd.Series, levels: pd.Series, compared: dict[str, Comparison]) -> str:
    implied, needed = levels["skew"], levels["break_even_skew"]
    paid = "paid" if (implied - needed) * implied < 0 else "did not pay"
    sentences = [
        f"ATM vol moved by {fit['beta']:.2f} times the skew (R^2 {fit['r_squared']:.2f}): "
        f"nearest to the {fit['regime']} regime. Skew stood at {implied:.2f} and broke even at "
        f"{needed:.2f}: to first order, owning it {paid} for itself."
    ]
    for structure in STRUCTURES:
        rivals = [row for row in compared[structure].of("std_ratio") if row["hedger"] != _FITTED]
        sides = {
            side: [row["hedger"] for row in rivals if riskier(row) == row[loser]]
            for side, loser in (("less", "baseline"), ("more", "hedger"))
        }
        clear = [
            f"{listed(names)} left {side} risk than sticky strike"
            for side, names in sides.items()
            if names
        ]
        found = ", and ".join(clear) or "no delta's risk differs clearly from sticky strike's"
        sentences.append(f"{structure.replace('-', ' ').capitalize()}: {found}.")
    return " ".join(sentences)

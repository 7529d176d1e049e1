"""Bennett's four cases of delta hedging, and the best frequency under costs: theory beside paths.

The option is one at-the-money call on a spot of 100, with no drift and no interest. It is bought
when realised vol is above implied, and sold otherwise.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
import pandas as pd

from marketdata.conventions.calendars import TRADING_DAYS
from marketdata.errors import InputError
from marketdata.pricing.black import Greeks, black_scholes
from marketdata.synthetic.lognormal import Gbm
from simulator.contracts.sections import Chart, Section, Study
from simulator.montecarlo.distribution import monte_carlo
from simulator.montecarlo.presentation import FORMAT, plain_rows
from simulator.replay.hedgers import BASIS_POINT
from simulator.scenarios.scenario import Costs

SPOT = 100.0
_FINE_STEPS = 2000  # at least, in the option's life, stand for continuous hedging


@attrs.frozen(slots=False)
class Theory:
    """The mean, risk and costs of the hedged call in closed form."""

    vol: float
    implied: float
    time: float

    def call(self, vol: float) -> Greeks:
        return black_scholes(1.0, SPOT, SPOT, self.time, float(vol), 0.0, 0.0)

    @property
    def edge(self) -> float:
        """The mean P&L before costs, whatever the hedge."""
        return abs(self.call(self.vol).value - self.call(self.implied).value)

    def noise(self, hedges: float) -> float:
        """Derman and Kamal: vol vega sqrt(pi / (4 N)), for N hedges in the option's life."""
        return self.vol * self.call(self.vol).vega * math.sqrt(math.pi / (4 * hedges))

    @functools.cached_property
    def gamma_time(self) -> tuple[float, float]:
        """The mean and deviation of the integral of S^2 gamma at implied vol, over the life.

        S^2 gamma is a normal density in ln S, so the mean of a product is a bivariate one.
        """
        nodes, weights = np.polynomial.legendre.leggauss(200)
        root, weights = (nodes + 1) / 2, weights * (nodes + 1) / 2  # squares crowd to the peak
        late = self.time * (1 - root[:, None] ** 2)
        early = late * (1 - root**2)
        a, b = (self.vol**2 * t + self.implied**2 * (self.time - t) for t in (early, late))
        mean = self.time * weights @ (SPOT * np.exp(-b / 8) / np.sqrt(2 * math.pi * b)).ravel()
        shared = self.vol**2 * early
        determinant = a * b - shared**2
        exponent = a * b * (a + b - 2 * shared) / (8 * determinant)
        product = SPOT**2 * np.exp(-exponent) / (2 * math.pi * np.sqrt(determinant))
        square = 2 * self.time * (weights[:, None] * late * weights * product).sum()
        return float(mean), math.sqrt(square - mean**2)

    def leland(self, hedges: float, cost: float) -> float:
        """Leland's number: rehedging costs as much as this share of realised variance earns."""
        return math.sqrt(8 * hedges / (math.pi * self.time)) * cost / self.vol

    def path_risk(self, leland: float = 0.0) -> float:
        """Of hedging continuously at implied vol, which earns the gap in variance times half the
        integral of S^2 gamma (Ahmad and Wilmott). Costs narrow the gap.
        """
        gap = abs(self.vol**2 - self.implied**2) - leland * self.vol**2
        return abs(gap) / 2 * self.gamma_time[1]

    def risk(self, hedges: float, cost: float = 0.0) -> float:
        """At implied vol. Bennett adds the two variances, which is approximate.

        Large moves bring large costs, which damps a buyer's noise and adds to a seller's.
        """
        leland, side = self.leland(hedges, cost), 1 if self.vol > self.implied else -1
        damping = 1 - side * leland + (math.pi - 2) / 4 * leland**2
        return math.hypot(self.noise(hedges) * math.sqrt(damping), self.path_risk(leland))

    def costs(self, hedges: float, cost: float) -> float:
        """Rehedging at implied vol, and the first and last trades."""
        ends = SPOT * (self.call(self.implied).delta + self.call(self.vol).delta)
        return self.leland(hedges, cost) * self.vol**2 / 2 * self.gamma_time[0] + cost * ends

    def sharpe(self, hedges: float, cost: float) -> float:
        return (self.edge - self.costs(hedges, cost)) / self.risk(hedges, cost)


def hedging_error_study(
    *,
    vol: float = 0.25,
    implied: float = 0.2,
    days: int = 63,
    hedge_bps: float = 5.0,
    paths: int = 10_000,
    seed: int = 0,
    workers: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> Study:
    """Hedge a call of `days` trading days, priced at `implied`, while spot moves at `vol`."""
    Gbm(vol=vol, implied=implied, days=days), Costs(hedge_bps=hedge_bps)  # these check their keys
    if vol <= 0:
        raise InputError("vol must be positive.")
    theory = Theory(vol, implied, days / TRADING_DAYS)
    per_day = max(2 ** math.ceil(math.log2(_FINE_STEPS / days)), 2)
    steps, counts = days * per_day, _hedge_counts(days, per_day)
    model = {"name": "gbm", "spot": SPOT, "vol": vol, "implied": implied, "days": days}
    leg = {"type": "call", "quantity": 1 if vol > implied else -1}
    strategy = {"name": "structure", "tenor": f"{days}B", "roll": "never", "legs": [leg]}

    def simulate(part: int, cases: list[tuple[bool, int]], costs: float) -> pd.DataFrame:
        hedgers = [
            ({"name": "expected-vol", "forecast": vol} if known else {"name": "sticky-strike"})
            | {"label": str(i), "rebalance": {"name": "every-period", "period": steps // hedges}}
            for i, (known, hedges) in enumerate(cases)
        ]
        scenario = {
            "market": {"model": model | {"steps_per_day": per_day}},
            "strategy": strategy | {"size": {"units": 1}},
            "hedgers": hedgers,
            "costs": {"hedge_bps": costs},
            "output": {"lenses": []},
        }
        shown = progress and (lambda share: progress((part + share) / 2))
        found = monte_carlo(scenario, paths=paths, seed=seed, workers=workers, progress=shown)
        table = found.table.assign(losing=100 * (found.pnl < 0).mean())
        return table.set_axis(pd.MultiIndex.from_tuples(cases))

    free = simulate(0, [*((True, n) for n in counts), (False, steps), (False, days)], 0.0)
    costly = simulate(1, [(False, n) for n in counts], hedge_bps).loc[False]
    frequency = _frequency(theory, costly, hedge_bps * BASIS_POINT)
    sections = [_cases(theory, free, steps, days), _convergence(theory, free.loc[True]), frequency]
    optimum = _optimum(theory, frequency.table, hedge_bps * BASIS_POINT)
    return Study(
        f"Hedging error: {'long' if vol > implied else 'short'} a {days}-day call at "
        f"{implied:.1%} implied and {vol:.1%} realised vol, on {paths:,} paths",
        sections,
        verdict=_verdict(optimum, days, hedge_bps),
        assumptions=["Spot and strike 100, lognormal, with no drift, interest or overnight gaps."],
        summary={"format": FORMAT, "paths": paths, "seed": seed, "optimum": optimum}
        | {each.name: plain_rows(each.table.reset_index()) for each in sections},
    )


def _hedge_counts(days: int, per_day: int) -> list[int]:
    """Counts that divide the path evenly, each at least about twice the last."""
    counts = [days << doubling for doubling in range(per_day.bit_length())]
    for count in range(days - 1, 0, -1):
        if days * per_day % count == 0 and count <= 0.6 * counts[0]:
            counts.insert(0, count)
    return counts


def _cases(theory: Theory, found: pd.DataFrame, steps: int, days: int) -> Section:
    rows = {}
    for hedging, hedges in (("continuous", steps), ("daily", days)):
        for known in (True, False):
            own = found.loc[known, hedges]
            rows[hedging, "known" if known else "unknown"] = {
                "theory_mean": theory.edge,
                "mean": own["mean"],
                "mean_error": own["mean_error"],
                "theory_std": theory.noise(hedges) if known else theory.risk(hedges),
                "std": own["std"],
                "% losing": own["losing"],
            }
    note = (
        f"Known vol hedges at realised, unknown at implied. Continuous is {steps:,} hedges; in the "
        f"limit its std is 0 with known vol and {theory.path_risk():.3g} with unknown."
    )
    table = pd.DataFrame(rows).T.rename_axis(["hedging", "vol"])
    return Section("cases", "P&L in Bennett's four cases, before costs", note, table)


def _convergence(theory: Theory, found: pd.DataFrame) -> Section:
    table = found[["std", "std_error"]].rename_axis("hedges")
    table.insert(0, "theory_std", table.index.map(theory.noise))
    return Section(
        "convergence",
        "Hedging error with known vol",
        "Four times the hedges halve the error. The formula is a limit for many hedges.",
        table,
        Chart(
            "line",
            "hedges",
            "std of P&L (per 100 of spot)",
            ("theory_std", "std"),
            log_x=True,
            log_y=True,
        ),
    )


def _frequency(theory: Theory, found: pd.DataFrame, cost: float) -> Section:
    hedges = found.index
    table = pd.DataFrame(
        {
            "theory_costs": [theory.costs(n, cost) for n in hedges],
            "costs": found["costs"],
            "mean": found["mean"],
            "theory_std": [theory.risk(n, cost) for n in hedges],
            "std": found["std"],
            "theory_sharpe": [theory.sharpe(n, cost) for n in hedges],
            "sharpe": found["mean"] / found["std"],
        }
    )
    return Section(
        "frequency",
        "Hedging at implied vol, after costs",
        "Sharpe is the mean over the std of one option's P&L. Theory is a limit for many hedges.",
        table.rename_axis("hedges"),
        Chart("line", "hedges", "mean / std of P&L", ("theory_sharpe", "sharpe"), log_x=True),
    )


def _optimum(theory: Theory, table: pd.DataFrame, cost: float) -> dict[str, Any] | None:
    """None where no frequency leaves a profit."""
    hedges = max(range(1, int(table.index[-1]) + 1), key=lambda n: theory.sharpe(n, cost))
    if theory.sharpe(hedges, cost) <= 0:
        return None
    return {
        "theory_hedges": hedges,
        "theory_sharpe": theory.sharpe(hedges, cost),
        "hedges": int(table["sharpe"].idxmax()),
        "sharpe": float(table["sharpe"].max()),
    }


def _verdict(optimum: dict[str, Any] | None, days: int, hedge_bps: float) -> str:
    if optimum is None:
        return f"At {hedge_bps:g} bp no frequency leaves a profit: the gap in vols is too small."
    return (
        f"At {hedge_bps:g} bp, theory puts the best Sharpe ratio, {optimum['theory_sharpe']:.2f}, "
        f"at {optimum['theory_hedges']:,} hedges ({optimum['theory_hedges'] / days:.2g} a day). "
        f"The best of those simulated is {optimum['sharpe']:.2f}, at {optimum['hedges']:,}."
    )

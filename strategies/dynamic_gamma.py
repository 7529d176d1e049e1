"""Dynamic long/short gamma (Oliveira and Warssentein, 2023)."""

import datetime
from collections.abc import Sequence
from typing import Literal

import attrs
import numpy as np
import pandas as pd

from marketdata import InputError
from simulator import Chart, Context, Leg, Look, Order, Results, Section, Size
from strategies.arrays import Array
from strategies.basket import Basket, listing
from strategies.vol_ratio import MONTH, Fit, monthly_vols

_STRADDLE = (Leg("call"), Leg("put"))
_FEWEST_MONTHS = 6


@attrs.define
class _Record:
    fit: Fit | None = None  # at the last roll
    most_months: int = 0
    bought: list[Array] = attrs.Factory(list)  # places, for each roll
    unfitted: set[int] = attrs.Factory(set)


@attrs.frozen(kw_only=True)
class DynamicGamma(Basket):
    """Buy the straddles of the names that look cheap against the index, and sell the index's.

    Each name has an equal part of `notional`. It is cheap when its implied vol over the index's is
    below the projected ratio of their realised vols, fitted on the last `months` (default all).
    The baselines are `select = "all"`, with a `hedge_ratio` of "theta" (about the ratio of implied
    vols) or "one". All three trade only names with `min_months` of history.
    """

    notional: float = 100.0
    select: Literal["cheap", "all"] = "cheap"
    hedge_ratio: Literal["theta", "one"] = "theta"
    min_months: int = 24
    months: int | None = None
    _record: _Record = attrs.field(init=False, factory=_Record, eq=False, repr=False)

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        Size(notional=self.notional)
        if self.min_months < _FEWEST_MONTHS:
            raise InputError(f"min_months must be {_FEWEST_MONTHS} or more.")
        if self.months is not None and self.months < self.min_months:
            raise InputError(f"months must be at least min_months, which is {self.min_months}.")

    def enter(self, context: Context, expiry: datetime.date, vols: Array) -> Sequence[int] | None:
        record, index = self._record, self._run.index
        quoted = (vols > 0) & (np.arange(len(vols)) != index)
        if not quoted.any():
            return None
        returns = context.returns(self._days).to_numpy()
        if len(returns) < 2 * MONTH:
            return None
        per_year = context.history(context.symbols[index]).days_a_year
        fit = Fit.of(monthly_vols(returns, per_year), index, self.min_months)
        record.most_months = max(record.most_months, fit.months[quoted].max())
        eligible = quoted & (fit.projection > 0)
        if not eligible.any():
            return None
        factors = self._factors(fit, vols, eligible, (expiry - context.date).days)
        record.fit = fit
        record.bought.append(np.flatnonzero(factors > 0))
        record.unfitted.update(np.flatnonzero(quoted & ~eligible).tolist())
        self._run.left_out.append(np.flatnonzero(np.isnan(vols)))
        return context.open_each(self._order(expiry), factors)

    def look_on_paths(self, context: Context) -> Look | None:
        if type(self) is not DynamicGamma:  # a subclass may trade otherwise
            return None
        index, (expiry, vols) = self._run.index, self.market(context)
        history, days = context.history(context.symbols[index]), (expiry - context.date).days
        per_year = history.days_a_year

        def factors(spots: Array, returns: Array) -> Array:
            recent = monthly_vols(returns[-(self._days or len(returns)) :], per_year)
            fit = Fit.of(recent, index, self.min_months)
            return self._factors(fit, vols, fit.projection > 0, days)

        is_ready = len(history) // MONTH > self.min_months
        return Look([self._order(expiry)] * is_ready, factors, expiry)

    @property
    def _days(self) -> int | None:
        return self.months and (self.months + 1) * MONTH

    def _order(self, expiry: datetime.date) -> Order:
        return Order("", _STRADDLE, expiry, Size(notional=self.notional))

    def _factors(self, fit: Fit, vols: Array, eligible: Array, days: int) -> Array:
        """Symbols run along the last axis. NaN where none is eligible."""
        index = self._run.index
        ratio = vols / vols[index]
        bought = eligible & ((ratio < fit.projection) | (self.select == "all"))
        # A straddle at the forward has a theta proportional to vol exp(-vol^2 T / 8).
        theta = ratio * np.exp((vols[index] ** 2 - vols**2) * (days / 365) / 8)
        factors, count = bought.astype(float), eligible.sum(axis=-1, keepdims=True)
        hedges = np.where(bought, theta if self.hedge_ratio == "theta" else 1.0, 0.0)
        # One path adds up only the names that it buys, which rounds differently.
        factors[..., index] = -(hedges[bought] if bought.ndim == 1 else hedges).sum(axis=-1)
        return factors / np.where(count, count, np.nan)

    def on_end(self, context: Context) -> None:
        super().on_end(context)
        record = self._record
        if record.fit is None:
            raise InputError(
                f"too short a history: the regression needs {self.min_months + 1} months of closes "
                "of the index and of a member with vol marks, and had "
                f"{record.most_months and record.most_months + 1}. Add earlier closes (they need "
                "no vols), or lower min_months."
            )
        if late := [context.symbols[place] for place in sorted(record.unfitted)]:
            context.notify(f"Names left out at times for too short a history: {listing(late)}.")

    def sections(self, results: Results, context: Context) -> Sequence[Section]:
        record, symbols = self._record, pd.Index(context.symbols, name="symbol")
        assert record.fit is not None
        trades = np.bincount(np.concatenate(record.bought), minlength=len(symbols))
        trades[self._run.index] = sum(len(places) > 0 for places in record.bought)
        regression = Section(
            "regression",
            "The regression at the last roll",
            "Next month's ln(name vol / index vol) on this month's (persistence) and on "
            "ln(index vol) (market), all realised. A t beyond 2 either way is significant.",
            record.fit.table(symbols),
        )
        held = pd.Series(trades / len(record.bought), symbols)
        names = self.names_section(results, {"share of rolls": held})
        return [regression, *_spectrum_sections(record.fit.spectrum()), names]


def _spectrum_sections(spectrum: pd.DataFrame) -> list[Section]:
    if spectrum.empty:
        return []
    values, (_, low, high, months) = spectrum["eigenvalue"], spectrum.iloc[0]
    above = int((values > high).sum())
    check = pd.DataFrame(
        {"smallest": [values.min(), low], "largest": [values.max(), high]},
        pd.Index(["residuals", "noise"], name="eigenvalues of"),
    )
    finding = (
        f"{above} above the range of noise: the names share more than the index's vol explains."
        if above
        else "none above the range of noise, so one common factor is enough."
    )
    note = f"The residuals' correlations, {len(values)} names over {months:.0f} months: {finding}"
    chart = Chart("line", "rank", "eigenvalue", ("eigenvalue", "low", "high"))
    return [
        Section("marchenko_pastur", "Marchenko-Pastur check", note, check),
        Section("eigenvalues", "Eigenvalues", note, spectrum, chart, printed=False),
    ]

"""Where a dispersion trade's P&L came from: correlation, or the level of volatility.

A hedged option or a vol swap is expected to earn vega (realised - implied), and a variance swap
vega (realised^2 - implied^2) / (2 implied). Take the index vol that the members' realised vols
would have given at the implied correlation. What the trade earns at that index vol is the
volatility part, and what the index's own realised vol adds is the correlation part.
"""

import datetime
from collections.abc import Sequence

import attrs
import numpy as np
import pandas as pd

from marketdata import VOL_POINT, basket_vol, implied_correlation
from simulator import Chart, Context, Results, Section
from strategies.arrays import Array


@attrs.define
class Period:
    """One trade. `places` and `atm` have the index first, and then the members."""

    start: datetime.date
    expiry: datetime.date
    places: Array
    weights: Array
    atm: Array
    years: float | None  # of a swap, whose days are those expected, with a close or not
    ended: datetime.date | None = None  # before its expiry
    remark: Array | float = 1.0  # the ATM vols then, over those at the start

    def end(self, context: Context) -> None:
        if context.date < self.expiry:
            self.ended = context.date
            self.remark = np.nan_to_num(context.vols(self.expiry)[self.places] / self.atm, nan=1.0)


class Split:
    """The tables of a finished run."""

    def __init__(
        self, periods: Sequence[Period], results: Results, context: Context, instrument: str
    ) -> None:
        self._periods, self._results, self._symbols = periods, results, context.symbols
        self._instrument = instrument
        returns = context.returns()
        self._dates, self._returns = returns.index.to_numpy("M8[D]"), returns.to_numpy()
        self._stops = len(returns) - np.isfinite(self._returns[::-1]).argmax(axis=0)  # rows priced
        legs = results.trades
        if instrument.endswith("swap"):  # it settles on its strike and its notional
            legs = legs.assign(vega=legs["quantity"], vol=legs["strike"])
        place = pd.Index(context.symbols).get_indexer(legs["symbol"])
        terms = legs.assign(place=place, vega_vol=legs["vega"] * legs["vol"])
        terms["gamma_vol"] = terms["gamma"] * terms["spot"] ** 2 * terms["vol"]
        sums = terms.groupby(["tag", "place"])[["vega", "vega_vol", "gamma_vol"]].sum()
        traded = set(legs["tag"])
        rows = [
            self._explain(period, *sums.loc[tag].reindex(period.places).to_numpy().T)
            for period in periods
            if (tag := str(period.start)) in traded
        ]
        self._table = pd.DataFrame(rows).set_index("start").dropna()

    def _explain(
        self, period: Period, vega: Array, vega_vol: Array, gamma_vol: Array
    ) -> dict[str, object]:
        filled = ~np.isnan(vega)
        implied = np.where(filled, vega_vol / vega, period.atm)
        vega = np.where(filled, vega / VOL_POINT, 0.0)
        end = period.ended or period.expiry
        # Legs that expire on a day with no close settle at the next.
        bounds = np.searchsorted(self._dates, np.array([period.start, end], "M8[D]"))
        first, last = np.minimum(bounds + 1, len(self._dates))
        days = last - first + np.busday_count(end, period.expiry)
        # An option's vega is S^2 gamma vol T, which gives T on the run's own clock.
        years = period.years or np.nanmedian(vega / gamma_vol)
        # A name whose prices stop stays at its mark, as if it realised that vol from then on.
        seen = np.clip(self._stops[period.places], first, last) - first
        variance = np.nansum(self._returns[first:last, period.places] ** 2, axis=0) / years
        realised = np.sqrt(variance + (1 - seen / days) * (implied * period.remark) ** 2)

        def earns(vols: Array) -> float:
            squared = self._instrument in ("variance-swap", "gamma-swap")
            return float(
                vega @ ((vols**2 - implied**2) / (2 * implied) if squared else vols - implied)
            )

        rho = implied_correlation(implied[0], implied[1:], period.weights)
        volatility = earns(np.r_[basket_vol(rho, realised[1:], period.weights), realised[1:]])
        return {
            "start": pd.Timestamp(period.start),
            "names": len(period.weights),
            "implied": float(rho),
            "realised": float(implied_correlation(realised[0], realised[1:], period.weights)),
            "index implied": implied[0],
            "index realised": realised[0],
            "members implied": period.weights @ implied[1:],
            "members realised": period.weights @ realised[1:],
            "correlation part": earns(realised) - volatility,
            "volatility part": volatility,
        }

    def correlation(self) -> Section:
        means = self._table.mean()
        table = pd.DataFrame(
            {
                kind: means[[kind, f"index {kind}", f"members {kind}"]].to_numpy()
                for kind in ("implied", "realised")
            },
            index=pd.Index(["correlation", "index vol", "members' vol"], name="mean"),
        )
        note = (
            f"Means over {len(self._table):,} trades: as struck, and as realised over their life."
        )
        return Section("correlation", "Implied and realised", note, table)

    def parts(self) -> Section:
        totals, parts = self._results.table, self._table.filter(like=" part").sum()
        table = pd.DataFrame(
            {
                "correlation": parts["correlation part"],
                "volatility": parts["volatility part"],
                "path": totals["pnl"] + totals["costs"] - parts.sum(),
                "costs": 0.0 - totals["costs"],
                "pnl": totals["pnl"],
            }
        )
        note = (
            "Correlation and volatility are what the realised vols are expected to pay. Path is "
            "the rest: gamma that moved with spot, hedging error and carry."
        )
        return Section("split", "Correlation or volatility", note, table)

    def periods(self) -> Section:
        note = "Each trade's correlation as struck, and as realised over its life."
        chart = Chart("line", "trade date", "correlation", ("implied", "realised"))
        return Section("periods", "Correlation by trade", note, self._table, chart, printed=False)

    def holdings(self) -> dict[str, pd.Series]:
        """Each symbol's number of trades, and its mean weight over all of them."""
        places = np.concatenate([period.places for period in self._periods])
        weights = np.concatenate([np.r_[-1.0, period.weights] for period in self._periods])
        count = len(self._symbols)
        columns = {
            "trades": np.bincount(places, minlength=count),
            "weight": np.bincount(places, weights, count) / len(self._periods),
        }
        return {name: pd.Series(values, self._symbols) for name, values in columns.items()}

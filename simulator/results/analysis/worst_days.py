"""The days on which the hedgers lost most, and why."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from marketdata.pricing.black import VOL_POINT
from simulator.formatting import number, style_of
from simulator.replay.columns import account_of, arrays_of
from simulator.results.analysis.realised import by_symbol

if TYPE_CHECKING:
    from simulator.results.results import Results

_DAYS, _CAUSES = 10, 4
_SLIGHT = 0.01  # of the worst loss
_MINOR = 0.1  # of the largest cause
_COLUMNS = ["date", "hedger", "pnl", "symbol", "spot_move", "vol_move", "causes"]


def worst_days(results: "Results") -> pd.DataFrame:
    """The days of the largest losses by any hedger, worst first.

    A row is about the hedger that lost most that day, and the symbol in which it lost most.
    `spot_move` is in percent and `vol_move` in points; `causes` come from the first lens.
    """
    pnl, days = results.tables.by_hedger("pnl"), results.tables.days
    losses = pnl.min(axis=1)
    losses = losses[losses < min(_SLIGHT * losses.min(), 0)]
    vol_moves = by_symbol(days, days["atm_vol"]).ffill().diff() / VOL_POINT
    rows, style = [], style_of(pnl.min().min(), figures=3)
    for date in losses.nsmallest(_DAYS).index:
        position = int(pnl.loc[date].to_numpy().argmin())
        book, place = results.tables.book_of(position)
        day = arrays_of(book.days[days["date"] == date])
        account = account_of(book.columns, day, place)
        symbol = day["symbol"][account["pnl"].argmin()]
        moves = (100 * results.tables.returns.at[date, symbol], vol_moves.at[date, symbol])
        causes = _causes(account, results.lenses[0], style) if results.lenses else ""
        rows.append((date, results.hedgers[position], pnl.loc[date].min(), symbol, *moves, causes))
    return pd.DataFrame(rows, columns=_COLUMNS).set_index("date")


def _causes(account: dict[str, Any], lens: str, style: str) -> str:
    prefix = f"{lens}_"
    parts = {name: each.sum() for name, each in account.items() if name.startswith(prefix)}
    sizes = pd.Series(parts).abs().nlargest(_CAUSES)
    return ", ".join(
        f"{name.removeprefix(prefix)} {number(parts[name], style)}"
        for name in sizes.index[sizes >= _MINOR * sizes.max()]
    )

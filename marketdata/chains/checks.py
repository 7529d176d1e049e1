"""What speaks against the way in which a chain was read."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from marketdata.chains.quotes import MOST_SPOT_RANGE, QUOTED_TWICE, Quotes, underlying_of
from marketdata.chains.smoothing import Vols

_MOST_REPEATS = 0.02  # of the rows
_MOST_ERROR = 3.0  # vol points
_FAR = 0.15  # of the vendor's vol, and two vol points at least
_IMPOSSIBLE = ("below its floor", "above its ceiling", "too sparse or erratic to draw a smile")


def beside_vendors(
    vendors: pd.DataFrame, rows: Quotes, vols: Vols, expiries: pd.DataFrame
) -> pd.DataFrame:
    """Our vol and the vendor's nearest the money, for each smile with a day or more to run."""
    near = np.flatnonzero(
        (np.bincount(vendors["expiry"], minlength=len(expiries)) > 0)[rows.expiry]
    )
    ours = {"expiry": rows.expiry, "strike": rows.strike, "vol": vols.fitted, "x": np.abs(vols.x)}
    ours |= {"bid": vols.bid, "ask": vols.ask}
    both = pd.DataFrame({name: column[near] for name, column in ours.items()})
    both = both.merge(vendors, on=["expiry", "strike"]).sort_values("x", kind="stable")
    both = both.groupby("expiry").head(4).groupby("expiry")[["vol", "iv", "bid", "ask"]].median()
    both = both.join(expiries[["symbol", "time", "expiry", "years", "left"]])
    both = both[both["years"] >= 1 / 365]
    both["iv"] /= 100 if (both["iv"] / both["vol"]).median() > 10 else 1
    calendar_vol = both["vol"] * np.sqrt(both["left"] / both["years"])  # as vendors count time
    gap = np.minimum((both["vol"] - both["iv"]).abs(), (calendar_vol - both["iv"]).abs())
    outside = ~both["iv"].between(both["bid"], both["ask"])
    return both.assign(far=outside & (gap > np.maximum(_FAR * both["iv"], 0.02)))


def early_exercise(rows: Quotes, expiries: pd.DataFrame) -> Iterator[str]:
    """A European option may be worth less than its payoff, and an American one never is."""
    call = np.flatnonzero(rows.same_strike())
    call = call[expiries["unstated"].to_numpy()[rows.expiry[call]]]
    expiry, strike = rows.expiry[call], rows.strike[call]
    forward, discount = (expiries[name].to_numpy()[expiry] for name in ("forward", "discount"))
    own, other = call + (strike > forward), call + (strike <= forward)
    mid, spot = rows.mid, underlying_of(expiries)[expiry]
    european = mid[other] + discount * np.abs(forward - strike)
    gap = rows.sign[own] * (spot - strike) - european
    telling = (rows.bid[own] > 0) & (gap > np.maximum(1e-3 * spot, (rows.ask - rows.bid)[own] / 4))
    votes = pd.Series((mid[own] - european > gap / 2)[telling])
    votes = votes.groupby(expiries["symbol"].array[expiry[telling]], observed=True)
    if names := [name for name, own in votes if len(own) >= 5 and own.mean() > 0.7]:
        yield (
            f"The quotes of {', '.join(map(str, names[:5]))}{', ...' * (len(names) > 5)} show "
            "early exercise: deep in the money they stay at their payoff. Read as European, their "
            f'vols and forwards are biased. Set exercise = "american" under '
            f"[market.symbols.{names[0]}], or import with --exercise american. If they are "
            "European, the rate may be too high."
        )


def _poor(fits: pd.DataFrame) -> pd.Series:
    """A miss counts only if the spreads do not explain it."""
    return (fits["error"] > _MOST_ERROR) & ~(fits["inside"] > 0.5)


def _smile(row: pd.Series) -> str:
    return f"{row['symbol']} on {row['time']:%Y-%m-%d}, expiring on {row['expiry']:%Y-%m-%d}"


def _far_vol(compared: pd.DataFrame) -> str:
    first = compared[compared["far"]].iloc[0]
    return (
        f"{compared['far'].sum():,} of {len(compared):,} smiles, such as {first['vol']:.1%} "
        f"against {first['iv']:.1%} for {_smile(first)}"
    )


def failed_checks(
    expiries: pd.DataFrame,
    fits: pd.DataFrame,
    compared: pd.DataFrame,
    dropped: dict[str, int],
    count: int,
) -> Iterator[tuple[str, str]]:
    """The name of each check that the chain of `count` rows fails as a whole, and why."""
    if (twice := dropped.get(QUOTED_TWICE, 0)) > _MOST_REPEATS * count:
        yield (
            "repeats",
            f"{twice:,} of {count:,} rows quote an option again, at the same time and another "
            "price. A column that tells them apart may have been missed: name it with --column "
            "HEADER=time, symbol, root or settle.",
        )
    varies = (expiries["strays"] | (expiries["spot_range"] > 2 * MOST_SPOT_RANGE)).groupby(
        expiries["snapshot"]
    )
    if varies.any().mean() > 0.25:
        yield (
            "spot",
            "the underlying's price varies within a snapshot, as for "
            f"{_smile(expiries[varies.transform('any')].iloc[0])}. The rows may be of several "
            "times (--column HEADER=time), or the column may not be spot (--column HEADER=future "
            "or HEADER=ignore).",
        )
    impossible = sum(dropped.get(reason, 0) for reason in _IMPOSSIBLE)
    if _poor(fits).sum() > fits["error"].count() / 2 or impossible > count / 2:
        yield (
            "fit",
            f"the prices fit no smile: the median error is {fits['error'].median():.1f} vol "
            f"points, and {impossible:,} of {count:,} quotes are impossible. They may be stale, "
            "or of several times. Name better ones with --column HEADER=bid, ask or price.",
        )
    if compared["far"].sum() > len(compared) / 2:
        yield (
            "vols",
            f"our vols are far from the file's own in {_far_vol(compared)}. The date, the hour of "
            "expiry or the rate may be wrong: see --date, --calendar, --close-time and --rate.",
        )


def remarks(fits: pd.DataFrame, compared: pd.DataFrame) -> Iterator[str]:
    """The same faults, where only some smiles have them."""
    if (poor := _poor(fits)).any():
        yield (
            f"Smiles that miss their prices by over {_MOST_ERROR:g} vol points: {poor.sum():,}, "
            f"the first of {_smile(fits[poor].iloc[0])}."
        )
    if fits["error"].median() > _MOST_ERROR:
        yield (
            "The fit is far from the mids of most smiles, so their vols are known only within wide "
            "spreads. Inspect them before you trust a run."
        )
    if 0 < compared["far"].sum() <= len(compared) / 2:
        yield f"Our vols are far from the file's own in {_far_vol(compared)}."

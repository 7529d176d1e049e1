"""Turn an option chain into ticks: spot, forwards by expiry, and smoothed vols by strike."""

from collections.abc import Iterator, Mapping
from typing import Literal

import attrs
import numpy as np
import pandas as pd

from marketdata.chains import checks
from marketdata.chains.curves import futures_at, rates_at
from marketdata.chains.parity import Pair, parity_forwards
from marketdata.chains.quotes import Quotes, arrange
from marketdata.chains.scoring import score
from marketdata.chains.smile_checks import erratic
from marketdata.chains.smoothing import Vols, smooth
from marketdata.compiled.structs import Array
from marketdata.conventions.calendars import Calendar, describe_hours
from marketdata.conventions.symbols import Exercise, Symbol, by_ticker
from marketdata.errors import InputError
from marketdata.pricing.implied_vol import implied_deviation
from marketdata.threads import in_threads
from marketdata.ticks import AMERICAN, MAX_RATE, PARTLY_AMERICAN, Ticks

_FITS = ("spline", "svi")
_KINDS = ("close", "fixing", "rate", "forward", "vol", "future")
_DEEP = 2.0  # standard deviations
_LEAST_BASIS = 0.0025  # between expiries; a spot that is fetched for each moves by less
_TWIN = "in the money, so used for the forward alone"


@attrs.frozen(eq=False)
class ChainTicks:
    """`ticks` in the tick format, a row of `fits` for each smile, and the quotes `dropped`.

    Every row of the chain is either a `vol` tick or counted in `dropped`, under its reason.
    `failed_checks` holds what speaks against the reading of the chain, by the name of the check.
    """

    ticks: pd.DataFrame
    fits: pd.DataFrame
    dropped: dict[str, int]
    notices: tuple[str, ...]
    failed_checks: dict[str, str]


def chain_ticks(
    quotes: pd.DataFrame,
    *,
    rate: float | None = None,
    fit: Literal["spline", "svi"] = "spline",
    calendar: Calendar = Calendar(),  # noqa: B008 (it is frozen)
    exercise: Exercise | None = None,
) -> ChainTicks:
    """Fit a smile to each symbol, time and expiry of a chain.

    `quotes` has `time`, `symbol`, `expiry`, `strike`, `sign` (1 for a call, -1 for a put), `bid`
    and `ask` (equal where there is one price), and may have `spot`, `future`, `settle`, `volume`
    and `iv`. The vols give back the prices in a run that has the same `calendar`, `rate` and
    `exercise`.
    """
    fitted = fit_chain(quotes, rate, fit, calendar, None, {"": Symbol(exercise=exercise)})
    failed_checks = (reason[0].upper() + reason[1:] for reason in fitted.failed_checks.values())
    return attrs.evolve(fitted, notices=(*fitted.notices, *failed_checks))


def fit_chain(
    quotes: pd.DataFrame,
    rate: float | None,
    fit: Literal["spline", "svi"],
    calendar: Calendar,
    beside: Ticks | None,
    symbols: Mapping[str, Symbol],
) -> ChainTicks:
    """As `chain_ticks`, on the rates, futures and dividends among the ticks `beside` the chain.

    `symbols` has what is declared of each, where "" stands for all.
    """
    if fit not in _FITS:
        raise InputError.unknown("fit", str(fit), _FITS)
    if rate is not None and not abs(rate) <= MAX_RATE:
        raise InputError(f"rate {rate:g} looks like percent. Divide by 100.")
    rows, expiries, vendors = arrange(quotes, calendar)
    expiries["curve"] = rates_at(expiries, beside, calendar)
    expiries["listed"] = futures_at(expiries, beside, calendar)
    expiries["discount"] = np.exp(-expiries["curve"].fillna(rate or 0.0) * expiries["years"])
    _add_styles(expiries, symbols)
    foreseen, on_exercise = None, list[str]()
    if expiries["american"].any():
        foreseen, on_exercise = _convert(rows, expiries, beside, calendar, rate is not None)
    _add_forwards(rows, expiries)
    on_exercise += checks.early_exercise(rows, expiries)
    _drop_unpriceable(rows, expiries)
    both_sides = attrs.evolve(rows)
    vols = _vols(rows, expiries)
    smooth(vols, fit)
    if (wild := erratic(vols)).any():
        kept = rows.drop({"too sparse or erratic to draw a smile": wild[rows.expiry]})
        vols.bounds = np.searchsorted(rows.expiry, np.arange(len(expiries) + 1))
        for name in ("x", "bid", "mid", "ask", "fitted", "weight"):
            setattr(vols, name, getattr(vols, name)[kept])
    if not len(vols.x):
        raise InputError(f"no quote of the chain can be used. {_dropped(rows.dropped)}")
    fits = score(both_sides, rows, vols, expiries)
    fitted = expiries[np.diff(vols.bounds) > 0]
    compared = checks.beside_vendors(vendors, rows, vols, expiries)
    failed_checks = dict(checks.failed_checks(expiries, fits, compared, rows.dropped, len(quotes)))
    notices = (
        *_fit_notices(fits, fit, rows.dropped),
        *checks.remarks(fits, compared),
        *_assumptions(expiries, fitted, rate, calendar),
        *on_exercise,
    )
    ticks = _ticks(rows, vols, expiries, rate)
    if foreseen is not None and len(foreseen):
        ticks = pd.concat([ticks, foreseen]).sort_values("time", kind="stable", ignore_index=True)
        ticks = ticks.astype(dict.fromkeys(("kind", "tenor"), "category"))
    style = expiries["american"]
    label = str(calendar) + (AMERICAN if style.all() else PARTLY_AMERICAN * bool(style.any()))
    marked = (ticks["kind"] == "forward").to_numpy(np.int8)
    ticks["implied_on"] = pd.Categorical.from_codes(marked, ["", label])
    return ChainTicks(ticks, fits, rows.dropped, notices, failed_checks)


def _add_styles(expiries: pd.DataFrame, symbols: Mapping[str, Symbol]) -> None:
    names, usual = expiries["symbol"].cat, symbols.get("", Symbol())
    own = [symbols.get(name, usual) for name in names.categories]
    known = [by_ticker(name) for name in names.categories]
    futures = [each.is_future for each in known]
    in_cash = np.array([each.delivers == "cash" for each in known])  # those are European
    expiries["american"] = np.array([each.is_american for each in own])[names.codes]
    expiries["unstated"] = (np.array([not each.exercise for each in own]) & ~in_cash)[names.codes]
    expiries["is_future"] = (np.array([each.is_future for each in own]) | futures)[names.codes]


def _convert(
    rows: Quotes, expiries: pd.DataFrame, beside: Ticks | None, calendar: Calendar, has_rate: bool
) -> tuple[pd.DataFrame, list[str]]:
    """Make American quotes European. Returns the dividends that it foresaw, and its notices."""
    from marketdata.chains import american, dividends

    def with_forwards(quotes: Quotes) -> pd.DataFrame:
        _add_forwards(quotes, table := expiries.copy())
        return table

    known = dividends.dividends_at(expiries, beside, calendar)
    american.to_european(rows, expiries, known, with_forwards)
    notices = american.conversion_notices(with_forwards(rows), known, has_rate)
    return dividends.announcements(known, expiries), list(notices)


def _add_forwards(rows: Quotes, expiries: pd.DataFrame) -> None:
    """Add `forward`, and make `spot` one number for each snapshot."""
    call = np.flatnonzero(rows.same_strike() & (rows.bid[1:] > 0) & (rows.bid[:-1] > 0))
    put, mid, spread = call + 1, rows.mid, rows.ask - rows.bid
    discount = expiries["discount"].to_numpy()
    pairs = Pair.table(len(call))
    pairs["forward"] = rows.strike[call] + (mid[call] - mid[put]) / discount[rows.expiry[call]]
    pairs["distance"] = rows.ask[call] + rows.ask[put]
    pairs["tolerance"] = np.maximum((spread[call] + spread[put]) / 2, 1e-3 * pairs["distance"])
    forward = np.empty(len(expiries))
    bounds = np.searchsorted(rows.expiry[call], np.arange(len(expiries) + 1))
    parity_forwards(pairs, bounds, forward)
    forward[~(forward > 0)] = np.nan

    _tell_futures(expiries, forward)
    snapshot, level = expiries["snapshot"], expiries["future"].fillna(expiries["forward"])
    given = expiries["spot"].groupby(snapshot).transform("first")
    expiries["spot_range"] = (expiries["spot"] / given - 1).abs()
    level = level.fillna(expiries["listed"].where(given.isna()))
    known = [name for name in expiries["symbol"].cat.categories if by_ticker(name).is_future]
    on_futures = expiries["symbol"].isin(known)
    # Each expiry has its own future, so none stands for spot. Quotes after expiry are stale.
    unpriced = on_futures & given.isna() & level.isna()
    unpriced &= expiries["now"] <= expiries["ends"]
    expiries["future"] = expiries["future"].mask(unpriced, pd.Series(forward))
    on_futures |= level.notna().groupby(expiries["symbol"], observed=True).transform("any")
    implied = pd.Series(forward * discount).groupby(snapshot).transform("first")
    spot = given.fillna(implied.where(~on_futures))
    expiries["spot"], expiries["spot_implied"] = spot, given.isna() & spot.notna()
    # An expiry with no pair takes the yield of the next that has one, or else of the last.
    yield_ = np.log(spot / (forward * discount)) / expiries["years"].where(expiries["left"] > 0)
    yield_ = yield_.groupby(snapshot).bfill().groupby(snapshot).ffill().fillna(0.0)
    forward = expiries["forward"].fillna(pd.Series(forward)).to_numpy()  # the exchange's own
    expiries["parity"] = ~np.isnan(forward)
    carried = spot * np.exp(-yield_ * expiries["years"]) / discount
    expiries["forward"] = np.where(np.isnan(forward), level.fillna(carried), forward)


def _tell_futures(expiries: pd.DataFrame, forward: Array) -> None:
    """A "spot" that differs by expiry, as the forwards of parity do, is each expiry's future."""
    spot, snapshot = expiries["spot"], expiries["snapshot"]
    basis = np.log(spot / spot.groupby(snapshot).transform("first")).abs()
    if not (basis > _LEAST_BASIS).any():
        return
    farthest = basis.groupby(snapshot).transform("max")
    farthest = farthest.where(spot.groupby(snapshot).transform("count") > 1)
    miss = np.log(spot / forward).abs().groupby(snapshot).transform("mean")
    telling = ((farthest > _LEAST_BASIS) & ~(miss > farthest / 4)).where(farthest.notna())
    futures = (
        telling.astype(float).groupby(expiries["symbol"], observed=True).transform("mean") > 0.5
    )
    expiries["future"] = expiries["future"].fillna(spot.where(futures))
    expiries["spot"] = spot.where(~futures)


def _discounted(rows: Quotes, expiries: pd.DataFrame) -> tuple[Array, Array]:
    """Each row's forward and strike, as of today."""
    discount = expiries["discount"].to_numpy()[rows.expiry]
    return discount * expiries["forward"].to_numpy()[rows.expiry], discount * rows.strike


def _drop_unpriceable(rows: Quotes, expiries: pd.DataFrame) -> None:
    stock, pv_strike = _discounted(rows, expiries)
    rows.drop(
        {
            "expired": expiries["left"].to_numpy()[rows.expiry] <= 0,
            "no spot, and no call and put to give a forward": np.isnan(stock),
            "below its floor": rows.ask <= rows.sign * (stock - pv_strike),
            "above its ceiling": rows.ask >= np.where(rows.sign > 0, stock, pv_strike),
        }
    )


def _vols(rows: Quotes, expiries: pd.DataFrame) -> Vols:
    """Keep one quote a strike, out of the money if there is one, and imply its vols."""
    twin, forward = rows.same_strike(), expiries["forward"].to_numpy()[rows.expiry]
    in_the_money = (rows.sign > 0) == (rows.strike < forward)
    rows.drop(
        {
            _TWIN: in_the_money & (np.r_[twin, False] | np.r_[False, twin])[: len(forward)],
            "too deep in the money to give a vol": _too_deep(rows, forward, in_the_money),
        }
    )
    stock, pv_strike = _discounted(rows, expiries)
    root_time = np.sqrt(expiries["left"].to_numpy())[rows.expiry]
    bid, mid, ask = in_threads(
        lambda price: implied_deviation(rows.sign, stock, pv_strike, price) / root_time,
        (rows.bid, rows.mid, rows.ask),
    )
    bids = np.bincount(rows.expiry, bid > 0, len(expiries))
    kept = rows.drop(
        {
            "below its floor": np.isnan(mid + ask),
            "no bid in its whole expiry": bids[rows.expiry] == 0,
        }
    )
    return Vols(
        bounds=np.searchsorted(rows.expiry, np.arange(len(expiries) + 1)),
        times=expiries["left"].to_numpy(copy=True),
        x=np.log(pv_strike / stock)[kept],
        bid=np.fmax(bid[kept], 0.0),
        mid=mid[kept],
        ask=ask[kept],
    )


def _too_deep(rows: Quotes, forward: Array, in_the_money: Array) -> Array:
    """Deep in the money, a stale price passes for a huge vol. Such quotes go where others serve."""
    outside = np.flatnonzero(~in_the_money & (rows.bid > 0))
    counts = np.bincount(rows.expiry[outside], minlength=rows.expiry.max(initial=0) + 1)
    dearest = np.zeros(len(counts))
    np.maximum.at(dearest, rows.expiry[outside], rows.mid[outside])
    # An option at the money costs 0.4 standard deviations of the price.
    reach = np.where(counts >= 3, _DEEP * dearest / 0.4, np.inf)
    return in_the_money & (np.abs(rows.strike - forward) > reach[rows.expiry])


def _ticks(rows: Quotes, vols: Vols, expiries: pd.DataFrame, rate: float | None) -> pd.DataFrame:
    spots = expiries.dropna(subset="spot").drop_duplicates("snapshot")
    # A day's close is its last snapshot within trading hours or, with none, its first after them.
    rank = np.where(spots["after_close"], -spots["snapshot"] - 1, spots["snapshot"])
    days = spots.assign(rank=rank).groupby(["symbol", "date"], observed=True)
    closes = days["rank"].transform("max") == rank
    on_curve = expiries["curve"].notna().groupby(expiries["symbol"], observed=True).cummax()
    priced = expiries[~on_curve].dropna(subset=["spot", "forward"], how="all")
    rates = priced.drop_duplicates("snapshot").index[: 0 if rate is None else None]
    stated = pd.to_datetime(expiries["contract"], unit="D")
    last_day = stated.fillna(expiries["expiry"])
    futures = expiries.assign(last=last_day).dropna(subset="future")
    futures = futures[futures["last"].to_numpy("M8[D]").astype(int) >= futures["date"]]
    futures = futures.drop_duplicates(["snapshot", "last"])
    fitted = np.flatnonzero(np.bincount(rows.expiry))
    source = np.concatenate([spots.index, rates, fitted, rows.expiry, futures.index])
    counts = [len(rates), len(fitted), len(rows.expiry), len(futures)]
    kind = np.r_[~closes, np.repeat([2, 3, 4, 5], counts)].astype(np.int8)
    others, after = len(spots) + len(rates) + len(fitted), np.full(len(futures), np.nan)
    value = np.r_[spots["spot"], np.full(len(rates), rate or 0.0), expiries["forward"][fitted]]
    tenor, dates = pd.factorize(pd.concat([expiries["expiry"], futures["last"]]))
    tenor = np.r_[tenor[source[: len(source) - len(futures)]], tenor[len(expiries) :]]
    strike, strikes = pd.factorize(rows.strike)
    unquoted = np.where(rows.bid == rows.ask, np.nan, 0.0)  # a lone price has no spread to pay
    dated = kind >= _KINDS.index("forward")
    settled = dated & (kind != _KINDS.index("future"))
    table = pd.DataFrame(
        {
            "time": expiries["time"].array.take(source),
            "symbol": expiries["symbol"].array.take(source),
            "kind": pd.Categorical.from_codes(kind, _KINDS),
            "value": np.r_[value, vols.fitted, futures["future"]],
            "tenor": pd.Categorical.from_codes(
                np.where(dated, tenor, -1), dates.strftime("%Y-%m-%d")
            ),
            "strike": pd.Categorical.from_codes(
                np.r_[np.full(others, -1), strike, np.full(len(futures), -1)],
                [np.format_float_positional(each, trim="-") for each in strikes],
            ),
            "bid": np.r_[np.full(others, np.nan), vols.bid + unquoted, after],
            "ask": np.r_[np.full(others, np.nan), vols.ask + unquoted, after],
            "settle": expiries["settle"].array.take(np.where(settled, source, -1), allow_fill=True),
        }
    )
    moment = pd.factorize(expiries["time"], sort=True)[0][source]
    return table.take(np.argsort(moment, kind="stable")).reset_index(drop=True)


def _dropped(dropped: dict[str, int]) -> str:
    return "Quotes left out: " + "; ".join(f"{n:,} {why}" for why, n in dropped.items()) + "."


def _fit_notices(fits: pd.DataFrame, fit: str, dropped: dict[str, int]) -> Iterator[str]:
    text = f"Smiles fitted ({fit}): {len(fits):,}."
    if fits["error"].notna().any():
        text += (
            f" Between 10 and 90 delta the median error is {fits['error'].median():.2f} vol points"
        )
        if judged := fits["judged"].sum():
            inside = (fits["inside"] * fits["judged"]).sum() / judged
            text += f", {inside:.1%} of fitted prices lie inside bid and ask"
        text += f", and there is butterfly arbitrage in {fits['arbitrage'].sum():,} of the smiles."
    yield text
    if dropped:
        yield _dropped(dropped)


def _assumptions(
    expiries: pd.DataFrame, fitted: pd.DataFrame, rate: float | None, calendar: Calendar
) -> Iterator[str]:
    discounting = "no rate was given, so 0 is assumed" if rate is None else f"the rate is {rate:g}"
    if (curved := expiries["curve"].notna()).any():
        lacking = f"; for {(~curved).sum():,} smiles before its first date, {discounting}"
        discounting = "the rates are those of the imported curve" + lacking * (not curved.all())
    if futures := sorted(set(expiries["symbol"][expiries["future"].notna()])):
        yield (
            f"The options on {', '.join(futures[:5])}{', ...' * (len(futures) > 5)} are on "
            "futures, each a `future` tick. Where the file does not name the contract, it is "
            "taken to end with its option."
        )
    style = "Options are treated as European"
    if (american := expiries["american"]).any():
        style = "Quotes are" if american.all() else "The quotes of American symbols are"
        style += " converted from American to European prices before the fit"
    yield f"{style}. Forwards come from put-call parity; {discounting}."
    if count := (~fitted["parity"]).sum():
        yield (
            f"Smiles with no call and put bid at one strike: {count:,}. Their forwards come from "
            "their future, or from spot with the yield of a neighbouring expiry or else none."
        )
    if count := expiries["snapshot"][expiries["spot_implied"]].nunique():
        yield (
            f"Snapshots with no spot: {count:,}. The nearest forward, discounted, stands for it, "
            "and so jumps when that expiry passes."
        )
    if not expiries["dated"].iloc[0]:
        yield "Each day's last snapshot is taken as its close, and the others as fixings."
        if expiries["time"].dt.tz is None and calendar.name == "weekdays" and not calendar.timezone:
            yield (
                "Times with no offset are read as UTC, which sets the hours to expiry. If they are "
                "local, name the exchange's calendar, or a timezone and close time."
            )
    hours = describe_hours(calendar)
    yield (
        f"The vols give back the quoted prices on the calendar {hours} with the {calendar.clock} "
        "clock. Run with the same, or import again."
    )

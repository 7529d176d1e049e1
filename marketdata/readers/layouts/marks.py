"""Tables of prices, vols and rates: histories, wide and long surfaces, grids and FX quotes.

They are one layout. A value's time, symbol, tenor and strike each come from its row, from its
column's header, or from the file's name.
"""

import re

import attrs
import numpy as np
import pandas as pd

from marketdata.compiled.structs import Array
from marketdata.conventions.calendars import DAY, as_date, localize
from marketdata.conventions.tenors import MAX_YEARS, NO_TENOR, parse_tenor
from marketdata.errors import InputError
from marketdata.readers.cells import is_missing
from marketdata.readers.columns import PLACEHOLDERS, Units, check
from marketdata.readers.dates import NO_TIME
from marketdata.readers.joining import POINTS
from marketdata.readers.layouts.keys import (
    Keys,
    Labels,
    is_blank,
    read_keys,
    unrecognised,
    without_stubs,
)
from marketdata.readers.layouts.plausibility import check_range, check_rate_steps, check_unused
from marketdata.readers.layouts.series.columns import BARS, RATES, Series, column_of, name_bars
from marketdata.readers.layouts.series.finding import find_series, identity
from marketdata.readers.layouts.units import find_units
from marketdata.readers.rates import as_continuous
from marketdata.readers.reading import Reading
from marketdata.readers.vocabulary import cell_word
from marketdata.ticks import Kind, Stamp, Ticks, merge

_MAX_NEGATIVE_SHARE = 0.2  # beyond it, a column holds returns rather than a few bad prices


def read_marks(reading: Reading) -> Ticks:
    name_bars(reading)
    without_stubs(reading)
    if (priced := column_of(reading, "SPOT", "CLOSE", "LAST")) is None:  # to judge strikes by
        priced = column_of(reading, "FORWARD") if reading.find("strike") is not None else None
    spot = None if priced is None else reading.table.numbers(priced)
    keys = read_keys(reading, spot)
    found = find_series(reading, keys, spot)
    found = [each for each in found if _usable(reading, each, found)]
    has_vols = any(each.meaning.kind == Kind.VOL for each in found)
    if found and not has_vols and (keys.strike is not None or reading.lists_options):
        raise reading.fail(
            "it lists options, but no vols or quotes were found. Name what is missing with "
            f"--column HEADER=type, strike, expiry, price or vol. {reading.account()}"
        )
    found = _with_one_side(reading, found)
    values = [_values(reading, each) for each in found]
    units = find_units(reading, found, values)
    sides: dict[tuple[object, ...], dict[str, tuple[Series, Array, str]]] = {}
    for series, value, unit in zip(found, values, units, strict=True):
        decimals = _from_percent(reading, series, value) if unit == "percent" else value
        side = series.meaning.side or "MID"
        sides.setdefault(identity(series), {})[side] = series, decimals, unit
    parts = [part for each in sides.values() if (part := _ticks(reading, keys, each)) is not None]
    if not parts:
        raise unrecognised(reading)
    reading.layout = _name(keys, found)
    if Kind.CLOSE in (each.meaning.kind for each in found):
        check_unused(reading, keys.times_of(0))
    ticks = merge(parts)
    ticks = attrs.evolve(ticks, source=np.zeros_like(ticks.source), sources=ticks.sources[:1])
    ticks = _without_applied_splits(reading, _with_fixings(reading, ticks))
    guessed = {
        (each.meaning.kind, unit)
        for each, unit in zip(found, units, strict=True)
        if not each.meaning.unit
    }
    if not reading.choices.rate_unit and any((kind, "percent") in guessed for kind in RATES):
        check_rate_steps(ticks)
    # Vols that only seem to be decimals are held to the limits of a tick file.
    seeming = not reading.choices.vol_unit and (Kind.VOL, "decimal") in guessed
    if keys.kind == Kind.FORWARD:  # points may be negative
        return ticks
    return check(ticks, Units(None if seeming else "decimal", "decimal"))


def _with_one_side(reading: Reading, found: list[Series]) -> list[Series]:
    """A file may hold bids alone, by its headers or its name. Another then holds the asks."""
    sides = {each.meaning.side for each in found}
    named = set(re.findall(r"(?<![A-Z])(BID|ASK)S?(?![A-Z])", reading.table.file_name.upper()))
    if (sides := named if sides == {""} else sides) not in ({"BID"}, {"ASK"}):
        return found
    reading.side = sides.pop()
    return [each.but(side="") for each in found]


def _name(keys: Keys, found: list[Series]) -> str:
    strikes = {each.meaning.strike for each in found if each.meaning.kind == Kind.VOL}
    if not strikes:
        priced = any(each.meaning.kind == Kind.CLOSE for each in found)
        return "price history" if priced else "history"
    if keys.tenor is not None and keys.strike is not None:
        return "long surface"
    if keys.tenor is not None or keys.strike is not None:
        return "grid of vols"
    if any(strike.endswith("RR") for strike in strikes):
        return "FX quotes"
    return "vol index" if strikes == {"VAR"} else "wide surface"


def _usable(reading: Reading, series: Series, found: list[Series]) -> bool:
    meaning, header = series.meaning, reading.headers[series.column]
    if re.fullmatch(r"\d+[DWMYB]", meaning.tenor):
        try:
            parse_tenor(meaning.tenor)
        except InputError:
            reading.note(f"tenors beyond {MAX_YEARS} years are left out.")
            return False
    if meaning.kind not in (Kind.FORWARD, Kind.DIVIDEND):
        return True
    closes = (each for each in found if each.meaning.kind == Kind.CLOSE)
    close = next((each for each in closes if each.meaning.symbol == meaning.symbol), None)
    if meaning.kind == Kind.DIVIDEND:
        return close is None or _pays_apart(reading, series, close)
    if meaning.strike != POINTS and _holds_points(reading, series, close):
        reading.note(f"{header!r} is left out: it holds points, not outright forwards.")
        return False
    return True


def _holds_points(reading: Reading, forward: Series, close: Series | None) -> bool:
    values = _values(reading, forward)
    if close is None or close.rows is not None or forward.rows is not None:
        # With no spot to judge by, go by the custom: a terminal's EURUSD1M is in points.
        coded = forward.rows is not None or "CURNCY" in reading.headers[forward.column].upper()
        return bool((values < 0).any()) or (coded and forward.column not in reading.mapped)
    spot = _values(reading, close)
    return not pd.Series(values / np.where(spot > 0, spot, np.nan)).dropna().between(0.5, 2).all()


def _pays_apart(reading: Reading, dividend: Series, close: Series) -> bool:
    """Adjusted closes hold the dividends, which a hedge must not earn twice."""
    header = reading.headers[dividend.column]
    if dividend.column in reading.mapped or not (_values(reading, dividend) > 0).any():
        return True
    if re.search("(?i)adj", reading.headers[close.column]):
        reading.note(f"{header!r} is left out, as adjusted closes hold the dividends already.")
        return False
    headers = " ".join(reading.headers).lower()
    if "stock splits" in headers and "adj" not in headers:
        reading.note(
            "yfinance adjusts such closes for dividends, unless auto_adjust=False. If these are "
            f'adjusted, dividends count twice: import it with --column "{header}=ignore".'
        )
    return True


def _values(reading: Reading, series: Series) -> Array:
    """As written, with NaN for what is missing or is another ticker's."""
    table = reading.table
    if series.meaning.kind == Kind.SPLIT and re.search(
        "[:/]|for", "".join(table.sample(series.column))
    ):
        return table.parsed(series.column, _ratio, float)
    values = table.figures(series.column).values
    absent = np.isin(values, PLACEHOLDERS)
    return np.where(absent if series.rows is None else absent | ~series.rows, np.nan, values)


def _ratio(text: str) -> float:
    """New shares for old, as `2:1`, `3/2` or `4 for 1`."""
    if is_missing(text):
        return np.nan
    match = re.fullmatch(r"(\d+(?:\.\d+)?)(?:(?: ?[:/] ?|[- ]for[- ])([1-9]\d*(?:\.\d+)?))?", text)
    if not match:
        raise InputError(f"cannot read the split {text[:40]!r}. Write 2 or 2:1.")
    return float(match[1]) / float(match[2] or 1)


def _from_percent(reading: Reading, series: Series, values: Array) -> Array:
    signed = reading.table.figures(series.column).percent
    if signed is not None and (unsigned := ~signed & (np.abs(values) > 0)).any():
        cause = f"{values[unsigned][0]:g} lacks the percent sign that others in its column have."
        reading.table.refuse(unsigned, cause)
    return np.round(values / 100, 14)  # 8.293 gives 0.08293, as if it had been written so


def _ticks(
    reading: Reading, keys: Keys, sides: dict[str, tuple[Series, Array, str]]
) -> Ticks | None:
    """One thing's ticks, from its mid, bid, ask and spread columns."""
    series = next(iter(sides.values()))[0]
    meaning, kind = series.meaning, series.meaning.kind
    assert kind is not None
    value, bid, ask, used = _quote({side: each[1] for side, each in sides.items()}, kind)
    if value is None:
        return None
    for side in used:
        words = (meaning.symbol, kind.name.lower(), meaning.tenor, meaning.strike)
        shown = reading.side if side == "MID" else side
        text = " ".join(filter(None, words)) + f", {shown.lower()}" * bool(shown)
        reading.take(sides[side][0].column, text, sides[side][2])

    count = len(value)
    time, stamp, _ = keys.times_of(series.column)
    symbol, symbols = _labels(meaning.symbol, keys.symbol, count)
    strike, strikes = _labels(meaning.strike, keys.strike if kind == Kind.VOL else None, count)
    if kind == Kind.DIVIDEND and not meaning.strike:
        strike, strikes = _specials(reading), ("", "special")
    if meaning.quoting and symbols == ("",):
        strikes = (meaning.quoting.currency,)
    termed = kind in (Kind.VOL, Kind.FORWARD, *RATES)
    tenor = np.full(count, parse_tenor(meaning.tenor) if meaning.tenor else NO_TENOR, np.int32)
    if termed and not meaning.tenor and keys.tenor is not None:
        tenor = keys.tenor

    kept = np.ones(count, bool) if series.rows is None else series.rows.copy()
    kept &= ~(np.isnan(value) & (time == NO_TIME))  # below a series shorter than its neighbours
    if kind == Kind.VOL:
        kept &= keys.wanted
    if kind in (Kind.DIVIDEND, Kind.SPLIT):  # most days have none
        kept &= ~np.isnan(value) & (value != 0) & ((value != 1) | (kind == Kind.DIVIDEND))
    if kind == Kind.CLOSE and (value < 0).sum() > _MAX_NEGATIVE_SHARE * count:
        header = reading.headers[series.column]
        cause = f"{header!r} is often negative, so it holds no prices. Leave it out with --column"
        raise reading.table.fail(int((value < 0).argmax()), f'{cause} "{header}=ignore".')
    signed = kind in RATES or np.array([s.endswith(("RR", "BF", POINTS)) for s in strikes])[strike]
    reasons = {
        "values with no date": time == NO_TIME,
        "missing values": np.isnan(value),
        "values with no symbol": is_blank(symbol, symbols) & (kind not in RATES),
        "vols with no tenor or strike": (kind == Kind.VOL)
        & ((tenor == NO_TENOR) | is_blank(strike, strikes)),
        "prices and vols that are not positive": np.logical_not(signed) & (value <= 0),
        "quotes with a bid above the ask": np.zeros(count, bool) if bid is None else bid > ask,
    }
    kept = reading.without(reasons, kept)
    if kind != Kind.VOL and (keys.tenor is not None or keys.strike):  # repeated for every vol
        columns = {"time": time, "symbol": symbol, "tenor": tenor, "value": value}
        kept[kept] = ~pd.DataFrame(columns)[kept].duplicated().to_numpy()
    if kind != Kind.VOL:
        bid = ask = None
    kinds, source = np.full(count, kind, np.uint8), np.zeros(count, np.int32)
    ticks = Ticks(
        *(time, stamp, symbol, kinds, value, tenor, strike, source, reading.table.lines, bid, ask),
        *(symbols, strikes, (reading.table.source,)),
    ).take(kept)
    check_range(reading, ticks, series.column)
    if not (quoting := meaning.quoting) or not quoting.basis:
        return ticks
    reading.note(
        f"{quoting.currency} rates on the basis {quoting.basis} are made continuous, on ACT/365."
        + " A month's average is known from the next month's second weekday."
        * bool(quoting.average)
    )
    return as_continuous(ticks, quoting)


def _specials(reading: Reading) -> Array:
    """1 for each dividend that a column marks as special."""
    for column in reading.find_all("dividend_type"):
        marks = reading.table.parsed(column, lambda text: cell_word(text) == "special", np.int32)
        if reading.table.names[column].lower() == "special":
            marks |= reading.table.matches(column, "1|y|yes|true")
        if marks.any():
            reading.take(column, "special or ordinary")
            return marks
    return np.zeros(len(reading.table), np.int32)


def _quote(
    sides: dict[str, Array], kind: Kind
) -> tuple[Array | None, Array | None, Array | None, list[str]]:
    """Value, bid and ask, and the sides that went into them."""
    mid = sides.get("MID")
    if kind == Kind.CLOSE and {"BID", "ASK"} <= set(sides) and (mid is None or not (mid > 0).any()):
        mid, sides = None, {side: sides[side] for side in ("BID", "ASK")}  # nothing traded
    if mid is not None and kind != Kind.VOL:
        return mid, None, None, ["MID"]
    if "BID" in sides and "ASK" in sides:
        bid, ask = sides["BID"], sides["ASK"]
        used = [side for side in sides if side != "SPREAD"]
        return (bid + ask) / 2 if mid is None else mid, bid, ask, used
    if mid is not None and "SPREAD" in sides:
        return mid, mid - sides["SPREAD"] / 2, mid + sides["SPREAD"] / 2, ["MID", "SPREAD"]
    return mid, None, None, ["MID"]


def _labels(own: str, keyed: Labels | None, count: int) -> Labels:
    if own or keyed is None:
        return np.zeros(count, np.int32), (own,)
    return keyed[0].astype(np.int32), keyed[1]


def _with_fixings(reading: Reading, ticks: Ticks) -> Ticks:
    """Of several prices in one trading day the last is the close, and the others are fixings."""
    rows = np.flatnonzero((ticks.kind == Kind.CLOSE) & (ticks.stamp != Stamp.DATE))
    if not len(rows):
        return ticks
    time = ticks.time[rows]
    years = (as_date(each // DAY).year for each in (time.min(), time.max()))
    days, zone = reading.choices.calendar.days(*years)
    time = np.where(ticks.stamp[rows] == Stamp.LOCAL, localize(time, zone), time)
    day = np.searchsorted(days.table["close"], time)
    last = pd.Series(time).groupby([ticks.symbol[rows], day]).transform("max").to_numpy() == time
    if last.all():
        return ticks
    reading.note(
        "prices are intraday: each is taken as known at its time, and a trading day's last as its "
        "close (--calendar, --close-time and --timezone set the day)."
    )
    kind = ticks.kind.copy()
    kind[rows[~last]] = Kind.FIXING
    bars = np.isin(kind, BARS)
    reading.drop(bars, "opens, highs and lows of bars shorter than a day", ticks)
    return attrs.evolve(ticks, kind=kind).take(~bars)


def _without_applied_splits(reading: Reading, ticks: Ticks) -> Ticks:
    """Many vendors list a split beside closes that are adjusted for it. It must not count twice."""
    applied = np.zeros(len(ticks), bool)
    for row in np.flatnonzero(ticks.kind == Kind.SPLIT):
        own = (ticks.kind == Kind.CLOSE) & (ticks.symbol == ticks.symbol[row])
        closes = pd.Series(ticks.value[own], ticks.time[own]).sort_index()
        before, after = closes[closes.index < ticks.time[row]], closes.loc[ticks.time[row] :]
        if len(before) and len(after):
            move = np.log(after.iloc[0] / before.iloc[-1])
            applied[row] = abs(move) < abs(move + np.log(ticks.value[row]))
    reading.drop(applied, "splits that the closes are already adjusted for", ticks)
    if applied.any():
        reading.note(
            f"its closes are adjusted for the split at {ticks.where(int(applied.argmax()))}. "
            "Strikes, prices and quantities of earlier trades and chains are then in other units: "
            "restate them in new shares, or import closes that are not adjusted."
        )
    return ticks.take(~applied) if applied.any() else ticks

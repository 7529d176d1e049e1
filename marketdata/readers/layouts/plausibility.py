"""Stop where the values of a table do not bear out what its headers were taken to mean."""

import re

import numpy as np
import pandas as pd

from marketdata.compiled.structs import Array
from marketdata.errors import InputError
from marketdata.readers.dates import Times, is_date
from marketdata.readers.heading import is_number
from marketdata.readers.reading import Reading
from marketdata.readers.table import key
from marketdata.readers.vocabulary import SUSPECTS
from marketdata.ticks import MAX_RATE, MAX_VOL, Kind, Stamp, Ticks

_HUNDREDFOLD = (70, 140)  # with room for a day's move
_FAR = 1.5  # of spot over a strike, or the other way round
_RANGES = {Kind.RATE: (-0.2, 1.0), Kind.YIELD: (-1.0, 1.0), Kind.CLOSE: (0.0, 1e14)}
_MOST_USUAL_MOVE = 0.25  # of a price from one row to the next, as a median
_MOST_RESTATED = 0.01  # the share by which ticks of one instant may differ
_MIDNIGHTS = {0, 4 * 3600, 5 * 3600}  # of UTC and New York
_TIMED = r"(.*[ T])?(?!00:00(:00)?\b)\d\d?:\d\d.*|1\d{9}(\d{3}){0,3}"


def check_unused(reading: Reading, times: Times, strikes: Array | None = None) -> None:
    """Ask about an unused column that looks like a better source than the one chosen.

    `strikes` are those of a chain that has no spot.
    """
    if reading.profile.name:
        return
    used = {word for meaning, _ in reading.taken.values() for word in re.findall(r"\w+", meaning)}
    chosen = " ".join(
        reading.table.names[i] for i, how in reading.taken.items() if "price" in how[0]
    )
    lacking = {
        "time of day": (times.stamp == Stamp.DATE).all(),
        "bid": "price" in used,
        "ask": "price" in used,
        "price": "price" in used and not re.search(SUSPECTS["price"], chosen.lower()),
        "spot": strikes is not None,
    }
    found: dict[str, int] = {}
    for column in reading.free:
        name = key(reading.table.names[column])
        sample = reading.table.sample(column)
        innocent = re.search(SUSPECTS["innocent"], re.sub("time|date", "", name))
        if not sample or innocent or column in reading.mapped:
            continue
        if all(re.fullmatch(_TIMED, text) for text in sample):
            seconds = {int(text[:10]) % 86_400 for text in sample if text.isdigit()}
            counted = seconds - _MIDNIGHTS and re.search("time|ts|stamp|start|epoch", name)
            if ":" in sample[0] or counted:
                found.setdefault("time of day", column)
        elif all(map(is_number, sample)) and "option chain" in reading.layout:
            roles = [role for role in ("bid", "ask", "price") if re.search(SUSPECTS[role], name)]
            if strikes is not None and _like_spot(reading, column, strikes):
                roles = ["spot"]
            found = dict.fromkeys(roles[:1], column) | found
    if not {"bid", "ask"} <= found.keys():
        found = {role: i for role, i in found.items() if role not in ("bid", "ask")}
    if unused := {role: reading.headers[i] for role, i in found.items() if lacking[role]}:
        whole = "time of day" in unused and len(reading.table.sample(found["time of day"])[0]) > 9
        maps = {header: "time" if whole and " " in r else r for r, header in unused.items()}
        raise reading.fail(
            ", ".join(f"{header!r} looks like the {role}" for role, header in unused.items())
            + ", but would not be used. Import it with "
            + " ".join(f'--column "{header}={role}"' for header, role in maps.items())
            + ", or write ignore after the equals sign."
        )


def _like_spot(reading: Reading, column: int, strikes: Array) -> bool:
    """Among the strikes, and either named so or one number, with decimals, row after row."""
    values = reading.table.first_numbers(column, 30)
    named = re.search(SUSPECTS["spot"], key(reading.table.names[column]))
    steady = len(values) > 3 and (values == values[0]).all() and values[0] % 1 > 0
    return bool((named or steady) and np.nanmin(strikes) < values[0] < np.nanmax(strikes))


def check_range(reading: Reading, ticks: Ticks, column: int) -> None:
    """`ticks` are those of one column."""
    if not len(ticks) or "range" in reading.choices.accept:
        return
    kind, value, cause = Kind(ticks.kind[0]), ticks.value, ""
    low, high = _RANGES.get(kind, (-np.inf, np.inf))
    wrong = (value < low) | (value > high)
    if kind == Kind.VOL and np.median(value) > MAX_VOL and reading.choices.vol_unit != "decimal":
        wrong = value > MAX_VOL
    if kind == Kind.CLOSE and all(is_date(f"{each:.12g}") for each in value[:20]):
        wrong = value > 0  # dates, as 20240313
    if wrong.any():
        shown = f"{value[wrong][0]:,.0f}" if kind == Kind.CLOSE else f"{value[wrong][0]:,.0%}"
        cause = f"a {kind.name.lower()} of {shown} is outside any real range"
    elif kind == Kind.CLOSE:
        some = ticks.take(np.argsort(ticks.symbol[:5000], kind="stable"))
        moves = np.abs(np.diff(np.log(some.value)))[np.diff(some.symbol) == 0]
        spaced = np.abs(np.diff(some.time))[np.diff(some.symbol) == 0]
        moves = moves[(spaced > 0) & (spaced < 8 * 86_400e9)]
        if len(moves) >= 10 and np.median(moves) > _MOST_USUAL_MOVE:
            cause = f"its usual move from row to row is {np.median(moves):.0%}, unlike a price's"
    if cause:
        header = reading.headers[column]
        raise InputError(
            f"{ticks.where(int(wrong.argmax()))}: in {header!r}, {cause}. Leave the column out "
            f'with --column "{header}=ignore" or say what it holds, or pass --accept range.'
        )


def without_restated(reading: Reading, ticks: Ticks) -> Ticks:
    """Of several values for one thing at one instant, the last serves if they lie close together.

    Others stay, to be refused as conflicts: a column that tells them apart may have been missed.
    """
    accepted, steps = "repeats" in reading.choices.accept, np.diff(ticks.time)
    if (steps > 0).all() or not (accepted or (ticks.stamp != Stamp.DATE).any()):
        return ticks
    columns = {name: getattr(ticks, name) for name in ("time", "symbol", "tenor", "strike")}
    columns["kind"] = np.where(ticks.kind == Kind.FIXING, Kind.CLOSE, ticks.kind)
    rows = pd.Series(np.arange(len(ticks))).groupby(list(columns.values()), sort=False)
    newest_first = (steps < 0).sum() > (steps > 0).sum()
    final = ticks.value[rows.transform("min" if newest_first else "max").to_numpy()]
    restated = ticks.value != final
    near = np.abs(ticks.value - final) <= _MOST_RESTATED * np.abs(final)
    if not accepted and not (near & (ticks.stamp != Stamp.DATE))[restated].all():
        return ticks
    reading.drop(restated, "values that a later row with the same time replaces", ticks)
    return ticks.take(~restated)


def check_rate_steps(ticks: Ticks) -> None:
    """One rate in percent among decimals would have them all divided by 100."""
    rates = ticks.take(np.isin(ticks.kind, (Kind.RATE, Kind.YIELD)))
    rates = rates.take(np.lexsort((rates.time, rates.tenor, rates.kind, rates.symbol)))
    same = ~np.diff([rates.symbol, rates.kind, rates.tenor]).any(axis=0)
    size = np.abs(rates.value)
    low, high = np.minimum(size[1:], size[:-1]), np.maximum(size[1:], size[:-1])
    stepped = (high > _HUNDREDFOLD[0] * low) & (high < _HUNDREDFOLD[1] * low)
    if (wrong := same & stepped & (100 * high > MAX_RATE)).any():
        row = int(wrong.argmax()) + 1
        before, after = 100 * rates.value[row - 1 : row + 1]
        raise InputError(
            f"{rates.where(row)}: {after:g} follows {before:g}, so percents and decimals seem "
            "mixed. Mend the column or, if all are in percent, pass --rate-unit percent."
        )


def check_strikes(reading: Reading, column: int, strikes: Array, spot: Array) -> None:
    """Strikes around 100 or 1, and none near spot, are more likely shares of it than prices."""
    known = (strikes > 0) & (spot > 0)
    strikes, spot = strikes[known], spot[known]
    if not len(strikes) or (np.abs(np.log(strikes / spot)) < np.log(_FAR)).any():
        return
    if any(strikes.min() <= whole <= strikes.max() for whole in (1, 100)):
        raise reading.fail(
            f"the strikes in {reading.headers[column]!r} are far from spot, so they may be shares "
            "of it. Import it with --strike-unit percent or --strike-unit price."
        )

"""Percent or decimal: as stated, as marked, or as only one of the two can be."""

from collections.abc import Sequence

import numpy as np

from marketdata.compiled.structs import Array
from marketdata.readers.columns import MAX_TYPICAL_VOL
from marketdata.readers.layouts.series.columns import RATES, Series
from marketdata.readers.reading import Reading
from marketdata.readers.symbols import is_pair
from marketdata.ticks import MAX_RATE, Kind

_MAX_DECIMAL_VOL = 1.2  # a median from here to MAX_TYPICAL_VOL could be either
_MAX_DECIMAL_FX_VOL = 0.4  # pegged currencies trade under 1%
_MAX_DECIMAL_WING = 0.2  # of a risk reversal or butterfly
_MAX_DECIMAL_RATE = 0.2


def find_units(reading: Reading, found: Sequence[Series], values: Sequence[Array]) -> list[str]:
    """The unit of each series, where it has one."""
    units = [_declared(reading, each) for each in found]

    def undeclared(*kinds: Kind) -> list[int]:
        return [
            i
            for i, each in enumerate(found)
            if each.meaning.kind in kinds and not units[i] and np.isfinite(values[i]).any()
        ]

    for index in (i for i in undeclared(Kind.VOL) if found[i].meaning.word == "INDEX"):
        units[index] = "percent" if np.nanmedian(values[index]) > MAX_TYPICAL_VOL else "decimal"
    vols = undeclared(Kind.VOL)
    vol_unit = _vol_unit(reading, [(found[i], values[i]) for i in vols]) if vols else ""
    for index in vols:
        units[index] = vol_unit

    columns = {kind: undeclared(kind) for kind in RATES}
    largest = {
        kind: max(np.nanmax(np.abs(values[i])) for i in indices)
        for kind, indices in columns.items()
        if indices
    }
    in_percent = any(size > MAX_RATE for size in largest.values())
    for kind, size in largest.items():
        first = found[columns[kind][0]]
        if size > MAX_RATE or (in_percent and (size > 0.1 or is_pair(first.meaning.symbol))):
            unit = "percent"
        elif size == 0 or (vol_unit == "decimal" and size < _MAX_DECIMAL_RATE and not in_percent):
            unit = "decimal"
        else:
            raise reading.fail(_unit_question(reading, first, size, "rate"))
        for index in columns[kind]:
            units[index] = unit
    return units


def _declared(reading: Reading, series: Series) -> str:
    meaning, choices = series.meaning, reading.choices
    if meaning.kind not in (Kind.VOL, *RATES):
        return ""
    if reading.table.figures(series.column).percent is not None:
        return "percent"
    stated = choices.vol_unit if meaning.kind == Kind.VOL else choices.rate_unit
    if series.column in reading.mapped:
        return meaning.unit or stated or ""
    if meaning.word == "INDEX":
        return meaning.unit
    if not stated and meaning.unit == "percent":
        _check_percent(reading, series)
    return stated or meaning.unit


def _check_percent(reading: Reading, series: Series) -> None:
    """A spreadsheet stores the cell that it shows as 21.5% as 0.215, whatever its header says."""
    meaning, values = series.meaning, np.abs(reading.table.numbers(series.column))
    if meaning.side == "SPREAD" or meaning.strike.endswith(("RR", "BF")) or not (values > 0).any():
        return
    size = float(np.nanmax(values))
    if meaning.kind != Kind.VOL:
        if reading.table.sheet and size < _MAX_DECIMAL_RATE:
            raise reading.fail(_unit_question(reading, series, size, "rate"))
    elif size < (_MAX_DECIMAL_FX_VOL if is_pair(meaning.symbol) else _MAX_DECIMAL_VOL):
        raise reading.fail(_unit_question(reading, series, size, "vol"))


def _vol_unit(reading: Reading, vols: list[tuple[Series, Array]]) -> str:
    """One unit serves all the vols of a table, so its columns must agree."""
    levels = [
        (series, float(np.median(values[values > 0])))
        for series, values in vols
        if series.meaning.side != "SPREAD"
        and not series.meaning.strike.endswith(("RR", "BF"))
        and (values > 0).any()
    ]
    if not levels:
        size = max(np.nanmax(np.abs(values)) for _, values in vols)
        if size > _MAX_DECIMAL_WING:
            return "percent"
        raise reading.fail(_unit_question(reading, vols[0][0], size, "vol"))
    keyed = not levels[0][0].meaning.strike  # a long table may mix in risk reversals
    if keyed and np.nanquantile(vols[0][1], 0.9) > 2.5 * MAX_TYPICAL_VOL:
        return "percent"
    large = [level > MAX_TYPICAL_VOL for _, level in levels]
    small = [
        level < (_MAX_DECIMAL_FX_VOL if is_pair(series.meaning.symbol) else _MAX_DECIMAL_VOL)
        for series, level in levels
    ]
    if any(large) != any(small):
        return "percent" if any(large) else "decimal"
    series, level = min(levels, key=lambda each: each[1])
    raise reading.fail(_unit_question(reading, series, level, "vol"))


def _unit_question(reading: Reading, series: Series, size: float, what: str) -> str:
    return (
        f"{size:g} in {reading.headers[series.column]!r} may be percent or decimal. Pass "
        f"--{what}-unit percent or --{what}-unit decimal."
    )

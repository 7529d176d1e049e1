"""Read ticks from files and DataFrames, in the tick format or in any layout that is recognised."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from marketdata.conventions.calendars import Calendar
from marketdata.conventions.symbols import Symbol, symbol_table
from marketdata.errors import InputError
from marketdata.readers.choices import Choices
from marketdata.readers.columns import ValueUnit
from marketdata.readers.dispatch import Gathered
from marketdata.readers.dispatch import TickFile as TickFile
from marketdata.readers.import_report import digest
from marketdata.ticks import Ticks, merge


def read_ticks(
    sources: TickFile | Sequence[TickFile],
    *,
    vol_unit: ValueUnit | None = None,
    rate_unit: ValueUnit | None = None,
    rate: float | None = None,
    calendar: Calendar | None = None,
    symbols: Mapping[str, Symbol] | None = None,
) -> Ticks:
    """Read, check and merge files, folders or DataFrames.

    In the tick format vols and rates are decimals: values that look like percent are refused
    unless a unit is given. Other layouts are read as `import_files` reads them, and what it
    assumed is among the notices. `rate`, `calendar` and the `symbols` of a `Market` serve to
    imply vols from option chains.
    """
    calendar = calendar or Calendar()
    choices = Choices(
        vol_unit=vol_unit,
        rate_unit=rate_unit,
        rate=rate,
        calendar=calendar,
        symbols=symbol_table(symbols) or {},
    )
    gathered = Gathered(choices)
    gathered.read(listed(sources))
    ticks = joined(gathered)
    return attrs.evolve(ticks, notices=(*digest(gathered), *ticks.notices))


def listed(sources: Any) -> Sequence[TickFile]:
    return sources if isinstance(sources, list | tuple) else [sources]


def joined(gathered: Gathered) -> Ticks:
    if not any(map(len, gathered.parts)):
        raise InputError(" ".join(["no row could be used.", *digest(gathered)]))
    return merge(gathered.parts)

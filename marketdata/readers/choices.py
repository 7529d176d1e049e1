"""What a user may state about files that do not show it themselves."""

import datetime
from collections.abc import Mapping
from typing import Literal, get_args

import attrs

from marketdata.conventions.calendars import FIRST_YEAR, LAST_YEAR, Calendar
from marketdata.errors import InputError
from marketdata.readers.columns import Units, ValueUnit
from marketdata.readers.dates import DateOrder
from marketdata.readers.numbers import DecimalMark
from marketdata.readers.table import Spelling
from marketdata.validation import optional_date

StrikeUnit = Literal["percent", "price", "delta"]


@attrs.frozen(kw_only=True)
class Choices:
    """The options of `import_files`, which describes them."""

    symbol: str | None = None
    date: datetime.date | None = attrs.field(default=None, converter=optional_date)
    tenor: str | None = None
    index: str | None = None
    sheet: str | None = None
    columns: Mapping[str, str] = attrs.Factory(dict)
    vol_unit: ValueUnit | None = None
    rate_unit: ValueUnit | None = None
    strike_unit: StrikeUnit | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    rate: float | None = None
    fit: Literal["spline", "svi"] = "spline"
    calendar: Calendar = Calendar()

    def __attrs_post_init__(self) -> None:
        if self.date and not FIRST_YEAR <= self.date.year <= LAST_YEAR:
            raise InputError(f"the date {self.date} is outside {FIRST_YEAR} to {LAST_YEAR}.")
        for what, value, known in (
            ("vol unit", self.vol_unit, ValueUnit),
            ("rate unit", self.rate_unit, ValueUnit),
            ("strike unit", self.strike_unit, StrikeUnit),
            ("date order", self.date_order, DateOrder),
            ("decimal mark", self.decimal, DecimalMark),
        ):
            if value is not None and value not in get_args(known):
                raise InputError.unknown(what, str(value), get_args(known))

    @property
    def units(self) -> Units:
        return Units(self.vol_unit, self.rate_unit)

    @property
    def spelling(self) -> Spelling:
        return Spelling(date_order=self.date_order, decimal=self.decimal, encoding=self.encoding)

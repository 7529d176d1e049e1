"""What a user may state about files that do not show it themselves."""

import datetime
from collections.abc import Mapping
from typing import Literal, get_args

import attrs

from marketdata.conventions.calendars import FIRST_YEAR, LAST_YEAR, Calendar
from marketdata.conventions.symbols import Symbol
from marketdata.errors import InputError
from marketdata.readers.columns import Units, ValueUnit
from marketdata.readers.dates import DateOrder
from marketdata.readers.numbers import DecimalMark
from marketdata.readers.profiles import OPTIONS, Profile
from marketdata.readers.table import Spelling
from marketdata.validation import optional_date

StrikeUnit = Literal["percent", "price", "delta"]
Check = Literal["range", "repeats", "spot", "fit", "vols", "adjusted"]


@attrs.frozen(kw_only=True)
class Choices:
    """The options of `import_files`, which describes them."""

    symbol: str | None = None
    date: datetime.date | None = attrs.field(default=None, converter=optional_date)
    expiry: datetime.date | None = attrs.field(default=None, converter=optional_date)
    tenor: str | None = None
    index: str | None = None
    sheet: str | None = None
    columns: Mapping[str, str] = attrs.Factory(dict)
    values: Mapping[str, str] = attrs.Factory(dict)
    profiles: tuple[Profile, ...] = ()
    skip_bad_rows: bool = False
    accept: tuple[str, ...] = ()
    vol_unit: ValueUnit | None = None
    rate_unit: ValueUnit | None = None
    strike_unit: StrikeUnit | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    rate: float | None = None
    fit: Literal["spline", "svi"] = "spline"
    calendar: Calendar = Calendar()
    symbols: Mapping[str, Symbol] = attrs.Factory(dict)  # as declared; "" stands for all

    def __attrs_post_init__(self) -> None:
        for date in (self.date, self.expiry):
            if date and not FIRST_YEAR <= date.year <= LAST_YEAR:
                raise InputError(f"the date {date} is outside {FIRST_YEAR} to {LAST_YEAR}.")
        for what, value, known in (
            ("vol unit", self.vol_unit, ValueUnit),
            ("rate unit", self.rate_unit, ValueUnit),
            ("strike unit", self.strike_unit, StrikeUnit),
            ("date order", self.date_order, DateOrder),
            ("decimal mark", self.decimal, DecimalMark),
            *(("check", name, Check) for name in self.accept),
        ):
            if value is not None and value not in get_args(known):
                raise InputError.unknown(what, str(value), get_args(known))

    def after(self, profile: Profile) -> "Choices":
        """With the profile's options, where these leave them open."""
        options = {name: getattr(self, name) or getattr(profile, name) for name in OPTIONS}
        for name in ("columns", "values"):
            options[name] = {**getattr(profile, name), **getattr(self, name)}
        options["accept"] = (*self.accept, *profile.accept)
        return attrs.evolve(self, **options)

    @property
    def units(self) -> Units:
        return Units(self.vol_unit, self.rate_unit)

    @property
    def spelling(self) -> Spelling:
        return Spelling(**{name: getattr(self, name) for name in attrs.fields_dict(Spelling)})

"""The `[market]` table of a scenario: where the ticks are and how to read them."""

import datetime
from typing import TYPE_CHECKING, Any, Literal

import attrs
import pandas as pd

from marketdata.conventions.calendars import Calendar
from marketdata.conventions.symbols import check_currency, symbol_table
from marketdata.conventions.weights import Weights, weights_table
from marketdata.errors import InputError
from marketdata.readers.columns import ValueUnit
from marketdata.ticks import MAX_RATE
from marketdata.validation import optional_date, validate_choices

if TYPE_CHECKING:
    from marketdata import Tape


class _Unnamed(str):
    """The default calendar, which gives way to one that the symbols have."""

    __slots__ = ()


def _clock(market: "Market") -> Literal["calendar", "business"]:
    return "calendar" if market.model is None else "business"


def _sources(files: Any) -> tuple[Any, ...]:
    listed = files if isinstance(files, list | tuple) else (files,)
    return tuple(_signal_ticks(each) if isinstance(each, pd.Series) else each for each in listed)


def _signal_ticks(series: pd.Series) -> pd.DataFrame:
    if not (isinstance(series.name, str) and series.name.strip()):
        raise InputError('a Series is a signal, so it needs a name: series.rename("my_signal").')
    if isinstance(series.index, pd.PeriodIndex | pd.MultiIndex | pd.IntervalIndex):
        raise InputError(
            f"the signal {series.name} has a {type(series.index).__name__}. Index it by the date "
            "or time at which each value became known."
        )
    columns = {"time": series.index, "symbol": series.name, "kind": "signal"}
    return pd.DataFrame(columns | {"value": series.to_numpy()})


@attrs.frozen(eq=False, kw_only=True)
class Market:
    """Ticks, and the conventions that turn them into a market.

    `files` holds paths, DataFrames, `Ticks`, or named Series, each of which is a signal indexed by
    the times at which it became known; `model` describes a simulated market instead.
    Ticks before `start` only warm up hedgers and signals. `rate` and `yield_` serve where the
    files give none. `delta`, `premium_adjusted`, `atm` and `strangle` say how vols are quoted; by
    default, as is usual for the currency pair that a symbol names. `symbols` says what each symbol
    is, `currency` is the one to report in, and `weights` shape the variance clock. `assumed_skew`
    and `assumed_convexity` replace the calibrated smile under a variance-swap mark.
    """

    files: tuple[Any, ...] = attrs.field(default=(), converter=_sources, kw_only=False)
    model: dict[str, Any] | None = None
    start: datetime.date | None = attrs.field(default=None, converter=optional_date)
    end: datetime.date | None = attrs.field(default=None, converter=optional_date)
    calendar: str = _Unnamed("weekdays")
    close_time: str | None = None
    timezone: str | None = None
    clock: Literal["calendar", "business"] = attrs.field(default=attrs.Factory(_clock, True))
    smile: Literal["spline", "quadratic", "svi"] = "spline"
    short_end: Literal["delta", "flat"] = "delta"
    sticky: Literal["strike", "moneyness"] = "strike"
    stale_days: int = 5
    rate: float | None = None
    yield_: float | None = None
    assumed_skew: float | None = None
    assumed_convexity: float | None = None
    delta: Literal["usual", "spot", "forward"] = "usual"
    premium_adjusted: bool | None = None
    atm: Literal["usual", "forward", "delta-neutral"] = "usual"
    strangle: Literal["usual", "market", "smile"] = "usual"
    vol_unit: ValueUnit | None = None
    rate_unit: ValueUnit | None = None
    currency: str | None = None
    symbols: dict[str, Any] | None = attrs.field(default=None, converter=symbol_table)
    weights: Weights | None = attrs.field(default=None, converter=weights_table)

    def __attrs_post_init__(self) -> None:
        validate_choices(self)
        check_currency(self.currency)
        calendars = {each.calendar for each in (self.symbols or {}).values()} - {None}
        if not self.names_calendar and len(calendars) == 1:
            object.__setattr__(self, "calendar", calendars.pop())
        if self.model is not None:
            self._check_simulated()
        if self.start and self.end and self.start > self.end:
            raise InputError(
                f"the date range is empty: start {self.start} is after end {self.end}."
            )
        if self.premium_adjusted not in (None, True, False):
            raise InputError("premium_adjusted must be true or false.")
        if not 0 <= self.stale_days <= 100_000:
            raise InputError("stale_days must be from 0 to 100,000.")
        if not (abs(self.assumed_skew or 0) <= 5 and 0 <= (self.assumed_convexity or 0) <= 10):
            raise InputError(
                "assumed_skew must be from -5 to 5 and assumed_convexity from 0 to 10. They are "
                "decimals, such as -0.68 and 0.5."
            )
        for name, value in (("rate", self.rate), ("yield", self.yield_)):
            if value is not None and not abs(value) <= MAX_RATE and self.rate_unit != "decimal":
                raise InputError(
                    f"{name} {value:g} looks like percent. Divide by 100, or, if it really is a "
                    'decimal, set rate_unit = "decimal".'
                )

    def _check_simulated(self) -> None:
        symbols = list((self.symbols or {}).values())
        if len({attrs.evolve(each, currency=None) for each in symbols}) > 1:
            raise InputError(
                "a simulated market takes one symbol's table, which serves all. Several tables "
                "may differ only in their currency."
            )
        if any(each.model == "bachelier" for each in symbols):
            raise InputError("a simulated market has lognormal vols: it cannot be Bachelier's.")
        if any(each.is_future for each in symbols) and (self.yield_ or 0) != (self.rate or 0):
            raise InputError("a simulated future needs a yield equal to its rate: set `yield`.")
        if self.weights and self.weights.divides_the_day:
            raise InputError("a simulated market has no nights: its steps divide the day evenly.")

    @property
    def names_calendar(self) -> bool:
        return not isinstance(self.calendar, _Unnamed)

    def trading_calendar(self) -> Calendar:
        hours = self.close_time, self.timezone
        return Calendar(str(self.calendar), self.clock, *hours, weights=self.weights)

    def load(self) -> "Tape":
        """Read the files and place them on the calendar."""
        from marketdata.tape.loading import load_tape

        return load_tape(self)

"""Converters and checks shared by the classes that hold a scenario's settings."""

import datetime
import functools
import typing
from typing import Any, Literal

import attrs

from marketdata.errors import InputError


def optional_date(value: datetime.date | str | None) -> datetime.date | None:
    if isinstance(value, datetime.datetime):
        return value.date()
    if value is None or isinstance(value, datetime.date):
        return value
    try:
        return datetime.date.fromisoformat(value)
    except (TypeError, ValueError):
        raise InputError(f"cannot read {value!r} as a date. Write it as 2024-03-08.") from None


@functools.cache
def _choices(cls: Any) -> dict[str, tuple[str, ...]]:
    return {
        field.name: typing.get_args(field.type)
        for field in attrs.fields(cls)
        if typing.get_origin(field.type) is Literal
    }


def validate_choices(settings: Any) -> None:
    """Check each `Literal` field of an attrs instance, which Python itself does not."""
    for name, choices in _choices(type(settings)).items():  # type: ignore[arg-type]
        if getattr(settings, name) not in choices:
            raise InputError.unknown(name, str(getattr(settings, name)), choices)

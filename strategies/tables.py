"""Take a dict wherever a scenario file takes a table."""

from collections.abc import Mapping
from typing import Any, TypeVar

import attrs

from marketdata import InputError

T = TypeVar("T")


def from_keys(cls: type[T], key: str, given: Any) -> T:
    """`given` as an instance of `cls`, which it may be already. `key` names it in an error."""
    if isinstance(given, cls):
        return given
    fields = attrs.fields_dict(cls)  # type: ignore[arg-type]
    if not isinstance(given, Mapping):
        raise InputError(f"{key} takes a {cls.__name__} or a dict of its keys, not {given!r:.40}.")
    given = getattr(cls, "gather_terms", dict)(given)
    for name in given.keys() - fields.keys():
        raise InputError.unknown(f"key of {key}:", str(name), fields)
    for name, field in fields.items():
        if field.default is attrs.NOTHING and name not in given:
            raise InputError(f"{key}: the key {name!r} is missing.")
    try:
        return cls(**given)
    except TypeError:
        raise InputError(f"{key}: a value of {given!r:.80} has the wrong type.") from None

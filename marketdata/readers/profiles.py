"""Profiles: how to read the files of one vendor, or of one desk, as a table of TOML."""

import functools
import json
import os
import re
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import cattrs

from marketdata.errors import InputError
from marketdata.readers import files
from marketdata.readers.table import Table, key

_MOST_BYTES = 1 << 20


@attrs.frozen(kw_only=True)
class Profile:
    """The first four fields recognise a file. `docs/vendors.md` describes them all."""

    headers: tuple[str, ...] = ()
    width: int | None = None
    file: str = ".*"
    cells: dict[str, str] = attrs.Factory(dict)
    name: str = ""
    section: str = ""
    keep: dict[str, str] = attrs.Factory(dict)
    fill_down: tuple[str, ...] = ()
    timezone: str = ""
    round_the_clock: bool = False
    multiplier: float | None = None
    # The rest are options of the import.
    columns: dict[str, str] = attrs.Factory(dict)
    values: dict[str, str] = attrs.Factory(dict)
    tenor: str | None = None
    index: str | None = None
    vol_unit: str | None = None
    rate_unit: str | None = None
    strike_unit: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    skip_bad_rows: bool = False
    accept: tuple[str, ...] = ()

    def __attrs_post_init__(self) -> None:
        for pattern in (self.file, self.section, *self.cells.values(), *self.keep.values()):
            re.compile(pattern)

    def fits(self, table: Table) -> bool:
        return (
            set(map(key, self.headers)) <= set(map(key, table.names))
            and (self.width is None or (self.width == len(table.names) and not any(table.names)))
            and bool(re.fullmatch(self.file, table.file_name))
            and all(
                any(re.fullmatch(pattern, text) for i in table.named(h) for text in table.sample(i))
                for h, pattern in self.cells.items()
            )
        )

    def constants(self, table: Table) -> dict[str, str]:
        """The columns that the file's name gives."""
        match = re.fullmatch(self.file, table.file_name)
        return {name: text for name, text in match.groupdict().items() if text} if match else {}


OPTIONS = tuple(attrs.fields_dict(Profile))[list(attrs.fields_dict(Profile)).index("columns") :]


def load_profiles(path: str | os.PathLike[str] | None) -> tuple[Profile, ...]:
    if path is None:
        return ()
    path = Path(path)
    with files.reading(path), path.open("rb") as file:
        content = file.read(_MOST_BYTES + 1)
    if len(content) > _MOST_BYTES:
        raise InputError(f"{path.name}: a profile may have at most 1 MiB.")
    try:
        tables = tomllib.loads(content.decode("utf-8-sig"))
        return tuple(_profile(name, table) for name, table in tables.items())
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path.name}: cannot read the profile: {error}") from None


def _profile(name: str, table: object) -> Profile:
    if not isinstance(table, dict):
        raise InputError(f"{name!r} must stand under a title, such as [desk].")
    for unknown in table.keys() - attrs.fields_dict(Profile).keys():
        raise InputError.unknown("key", unknown, attrs.fields_dict(Profile))
    try:
        return _CONVERTER.structure(table | {"name": name}, Profile)
    except (re.error, TypeError, AttributeError) as error:
        raise InputError(f"in [{name}], {error}.") from None


def _texts(value: object, _: object) -> tuple[str, ...]:
    if not isinstance(value, list):
        raise TypeError(f"{value!r} must be a list")
    return tuple(map(str, value))


_CONVERTER = cattrs.Converter(detailed_validation=False)
_CONVERTER.register_structure_hook_func(lambda hint: hint == tuple[str, ...], _texts)


@functools.cache
def vendors() -> tuple[Profile, ...]:
    paths = sorted(Path(__file__).with_name("vendors").glob("*.toml"))
    return tuple(profile for path in paths for profile in load_profiles(path))


def save_profiles(path: Path, profiles: Sequence[Profile]) -> None:
    """Replaces only an earlier profile."""
    if path.suffix != ".toml":
        raise InputError(f"{path}: the name of a profile must end in .toml.")
    if path.exists():
        load_profiles(path)

    def toml(value: Any) -> str:
        if isinstance(value, Mapping):
            return "{ " + ", ".join(f"{toml(k)} = {toml(v)}" for k, v in value.items()) + " }"
        return json.dumps(value, ensure_ascii=False)

    blank, lines = attrs.asdict(Profile()), []
    for profile in profiles:
        stated = attrs.asdict(profile)
        lines += ["", f"[{toml(stated.pop('name'))}]"]
        lines += [f"{k} = {toml(value)}" for k, value in stated.items() if value != blank[k]]
    with files.reading(path):
        path.write_text("\n".join([*lines[1:], ""]), "utf-8")

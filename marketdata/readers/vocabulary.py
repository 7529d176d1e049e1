"""Look headers and cells up in `vocabulary.toml`."""

import functools
import re
import tomllib
from pathlib import Path
from typing import NamedTuple

from marketdata.readers.table import key

_TABLES = tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))
ROLES = {role: tuple(text.split()) for role, text in _TABLES["roles"].items()}
WORDS = {word: name for name, text in _TABLES["words"].items() for word in (name, *text.split())}
SUSPECTS: dict[str, str] = _TABLES["suspects"]
_CELLS, _ZONES = (
    {word: name for name, text in _TABLES[table].items() for word in text.split()}
    for table in ("cells", "zones")
)
_UNIT = re.compile(
    rf"(?i)[ _(\[]+(?:in )?({'|'.join(_TABLES['units'])})[)\]]?$| /([1-9]\d*(?:e\d\d?)?)$"
)


class Header(NamedTuple):
    """A header taken apart: `Time (ET)`, `Rate (bp)`, `close /100`."""

    name: str
    zone: str = ""
    divisor: float = 1.0


@functools.lru_cache(maxsize=4096)
def parse_header(text: str) -> Header:
    if (unit := _UNIT.search(text)) and unit.start():
        divisor, left = _TABLES["units"][unit[1].lower()] if unit[1] else (float(unit[2]), "")
        return Header(f"{text[: unit.start()]} {left}".strip(), divisor=divisor)
    if re.search(r"(?i)time|date|stamp|start|(?<![a-z])(at|ts)(?![a-z])", text):
        for word in re.finditer(r"(?:Africa|America|Asia|Australia|Europe)/\w+|[A-Za-z]+", text):
            if zone := word[0] if "/" in word[0] else _ZONES.get(word[0].lower()):
                return Header(text[: word.start()] + text[word.end() :], zone)
    return Header(text)


def headers_of(*roles: str) -> tuple[str, ...]:
    return sum((ROLES[role] for role in roles), ())


def has_role(header: str, *roles: str) -> bool:
    return key(header) in headers_of(*roles)


def cell_word(text: str) -> str:
    """`call`, `buy` and so on for a cell that is one of their spellings, and otherwise ""."""
    return _CELLS.get("".join(filter(str.isalpha, text.lower())), "")


def parse_side(text: str) -> int:
    """1 for a call, -1 for a put, and 0 for what is neither, such as a future."""
    return {"call": 1, "put": -1}.get(cell_word(text), 0)

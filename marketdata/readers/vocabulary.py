"""Look headers and cells up in `vocabulary.toml`."""

import functools
import re
import tomllib
from pathlib import Path
from typing import NamedTuple

from marketdata.readers.symbols import is_currency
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
_OFFSET = re.compile(r"(?i)(?:UTC|GMT) ?([-+])(\d\d?):?(\d\d)?")
_PRICE_IN = re.compile(r"(?i)(.*(?:close|price|last|open|high|low|dividend)s?) ?\((\w{3})\)")


class Header(NamedTuple):
    """A header taken apart: `Time (ET)`, `Rate (bp)`, `close /100`."""

    name: str
    zone: str = ""
    divisor: float = 1.0


@functools.lru_cache(maxsize=4096)
def parse_header(text: str) -> Header:
    if priced := _PRICE_IN.fullmatch(text):
        if priced[2] in ("GBp", "GBX", "GBx"):
            return Header(priced[1], divisor=100.0)
        if is_currency(priced[2]) and priced[2] not in ("BTC", "ETH", "XAU", "XAG"):
            return Header(priced[1])
    if (unit := _UNIT.search(text)) and unit.start():
        divisor, left = _TABLES["units"][unit[1].lower()] if unit[1] else (float(unit[2]), "")
        return Header(f"{text[: unit.start()]} {left}".strip(), divisor=divisor)
    if re.search(r"(?i)time|date|stamp|start|(?<![a-z])(at|ts)(?![a-z])", text):
        if offset := _OFFSET.search(text):
            return Header(text.replace(offset[0], ""), _offset_zone(*offset.groups("00")))
        for word in re.finditer(r"(?:Africa|America|Asia|Australia|Europe)/\w+|[A-Za-z]+", text):
            if zone := word[0] if "/" in word[0] else _ZONES.get(word[0].lower()):
                return Header(text[: word.start()] + text[word.end() :], zone)
    return Header(text)


def _offset_zone(sign: str, hours: str, minutes: str) -> str:
    """The names under Etc have the opposite sign. An offset with no name is refused when used."""
    if minutes == "00":
        return f"Etc/GMT{'-' if sign == '+' else '+'}{int(hours)}"
    name = f"UTC{sign}{int(hours)}:{minutes}"
    return {"UTC+5:30": "Asia/Kolkata", "UTC+9:30": "Australia/Darwin"}.get(name, name)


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

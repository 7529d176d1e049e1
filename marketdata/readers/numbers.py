"""Numbers as people write them: decimal commas, thousands, percent and currency signs."""

import contextlib
from typing import Literal, NamedTuple, TypeAlias

import pyarrow as pa
import pyarrow.compute as pc

from marketdata.compiled.structs import Array
from marketdata.readers.cells import MISSING, CellError, encode, first_row

DecimalMark: TypeAlias = Literal["point", "comma"]

_DRESS = r"""^'|^="|["\x{200b}-\x{200f}\x{feff}$€£¥₹]"""
_GAP = r"[ '\x{a0}\x{202f}\x{2009}\x{2019}]"
_THIRTY_SECONDS = r"^(9\d|1\d\d)'([0-2]\d|3[01])\d$"


def _grammar(point: str, group: str) -> str:
    """Digits come in threes, or in twos and a last three as in India."""
    whole = rf"(\d+|[1-9]\d{{0,2}}(({group}|{_GAP})\d{{2,3}})*({group}|{_GAP})\d{{3}})"
    return rf"^[-+]?({whole}({point}\d*)?|{point}\d+)([eE][-+]?\d+)?$"


_GRAMMARS = {"point": _grammar(r"\.", ","), "comma": _grammar(",", r"\.")}


class Figures(NamedTuple):
    values: Array  # as written: 5% is 5. NaN where missing
    percent: Array | None  # the cells with a percent sign, if there are any


def decimal_mark(texts: pa.Array) -> DecimalMark | None:
    """The mark that more of these cells prove, if any do: 1,234 and 1.234 prove nothing."""
    point, comma = _readable(_undress(texts)[0])
    points, commas = (point & ~comma).sum(), (comma & ~point).sum()
    return "point" if points > commas else "comma" if commas else None


def parse_numbers(column: pa.ChunkedArray, mark: DecimalMark | None, stated: bool) -> Figures:
    """`mark` is the table's. A column may prove another, unless the user `stated` it."""
    if pa.types.is_floating(column.type) or pa.types.is_integer(column.type):
        return Figures(column.cast(pa.float64(), safe=False).to_numpy(), None)
    if mark == "point":
        with contextlib.suppress(pa.ArrowException):
            column[:1000].cast(pa.float64())  # a cast that fails is slow to do so
            return Figures(column.cast(pa.float64()).to_numpy(), None)

    codes, written = encode(column)
    texts, percent = _undress(written)
    missing = _matches(texts, MISSING)
    point, comma = _readable(texts)
    if not stated:
        if not missing.all() and (missing | _matches(texts, _THIRTY_SECONDS)).all():
            first = int((~missing)[codes].argmax())
            raise CellError(
                first,
                f"{written[codes[first]].as_py()} may be a bond's price in 32nds. Write those "
                "as decimals or, if the mark parts thousands, pass --decimal point.",
            )
        points, commas = (point & ~comma)[codes].sum(), (comma & ~point)[codes].sum()
        mark = "point" if points > commas else "comma" if commas > points else mark
    if (row := first_row(codes, ~missing & ~(comma if mark == "comma" else point))) is not None:
        cell = codes[row]
        why = " beside the others' decimal mark" if point[cell] or comma[cell] else ""
        raise CellError(row, f"cannot read {written[cell].as_py()[:40]!r} as a number{why}.")
    if mark is None and (row := first_row(codes, _matches(texts, r"\d[.,]"))) is not None:
        raise CellError(
            row,
            f"the mark in {written[codes[row]].as_py()!r} may be a decimal mark or a thousands "
            "separator. Import the file with --decimal point or --decimal comma.",
        )
    groups = rf"\.|{_GAP}" if mark == "comma" else f",|{_GAP}"
    texts = pc.replace_substring(pc.replace_substring_regex(texts, groups, ""), ",", ".")
    values = pc.if_else(missing, None, texts).cast(pa.float64()).to_numpy(zero_copy_only=False)
    return Figures(values[codes], percent[codes] if percent.any() else None)


def _undress(texts: pa.Array) -> tuple[pa.Array, Array]:
    texts = pc.utf8_trim_whitespace(pc.replace_substring_regex(texts, _DRESS, ""))
    percent = _matches(texts, r"\d.*%\)?$")
    for pattern, replacement in (
        (r"(\d)[\s\x{a0}\x{202f}]*%(\)?)$", r"\1\2"),
        (r"^[\x{2212}\x{2013}-]\s*([\d.,])", r"-\1"),
        (r"^\((.*\d)\s*\)$", r"-\1"),  # as accountants write a loss
        (r"^(\d[\d.,]*)-$", r"-\1"),
    ):
        texts = pc.replace_substring_regex(texts, pattern, replacement)
    return texts, percent


def _readable(texts: pa.Array) -> tuple[Array, Array]:
    return _matches(texts, _GRAMMARS["point"]), _matches(texts, _GRAMMARS["comma"])


def _matches(texts: pa.Array, pattern: str) -> Array:
    return pc.match_substring_regex(texts, pattern).to_numpy(zero_copy_only=False)

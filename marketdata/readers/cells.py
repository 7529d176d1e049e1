"""What the parsers of cells share: distinct texts, marks of a missing value, and their error."""

import re
import unicodedata

import numpy as np
import pyarrow as pa

from marketdata.compiled.structs import Array

MISSING = (
    r"(?i)^(|\.+|-+|[\x{2013}\x{2014}?]|\\N|n\.?/?a\.?|n/?[cd]|nan|nat|null|none|nil|missing|<na>"
    r"|#n/?[av].*|#(value|ref|num|name|null|div/0|wert)[!?])$"
)
_MISSING = re.compile(MISSING.replace(r"\x{2013}\x{2014}", "\u2013\u2014"))
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200c\u200d\u200e\u200f\u2060\ufeff"))
FORMULA_SIGNS = ("=", "+", "-", "@", "\t", "\r")


class CellError(Exception):
    """A cell that cannot be read. A table turns it into an `InputError` with file and line."""

    def __init__(self, row: int, cause: str) -> None:
        super().__init__(cause)
        self.row = row


def is_missing(text: str) -> bool:
    return bool(_MISSING.match(text))


def clean(text: str) -> str:
    """A cell without the padding and the guards that spreadsheets put around text."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.translate(_INVISIBLE))
    text = text.strip()
    if len(text) > 1 and text.endswith('"') and text.startswith(('="', '"')):
        return text.removeprefix("=")[1:-1].strip()
    guarded = text.startswith("'") and (text[1:2].isdigit() or text[1:2] in FORMULA_SIGNS)
    return text[1:] if guarded else text


def encode(column: pa.ChunkedArray) -> tuple[Array, pa.Array]:
    """A column as codes and the distinct texts that they stand for. An empty cell is ""."""
    if column.null_count == len(column):
        return np.zeros(len(column), np.int32), pa.array([""])
    if not pa.types.is_dictionary(column.type):
        column = column.dictionary_encode()
    whole = column.combine_chunks()
    texts, codes = whole.dictionary.cast(pa.string()).fill_null(""), whole.indices.cast(pa.int32())
    if codes.null_count:
        codes, texts = codes.fill_null(len(texts)), pa.concat_arrays([texts, pa.array([""])])
    return codes.to_numpy(), texts


def labels(column: pa.ChunkedArray) -> tuple[Array, tuple[str, ...]]:
    """As `encode`, with the texts cleaned and sorted."""
    codes, texts = encode(column)
    return recoded(codes, [clean(text) for text in texts.to_pylist()])


def recoded(codes: Array, texts: list[str]) -> tuple[Array, tuple[str, ...]]:
    """Codes into `texts` as codes into the distinct ones among them."""
    distinct, position = np.unique(np.array(texts, object), return_inverse=True)
    if list(distinct) == texts:
        return codes, tuple(texts)
    return position.astype(np.int32).take(codes), tuple(distinct)


def first_row(codes: Array, wrong: Array) -> int | None:
    """The first row whose code is marked in `wrong`."""
    rows = wrong[codes] if wrong.any() else wrong
    return int(rows.argmax()) if rows.any() else None

"""Options' own tickers: OCC's `SPXW  180131C01200000`, Bloomberg's `SPY US 05/16/25 C350`."""

import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from marketdata.compiled.structs import Array
from marketdata.readers.cells import encode, labels
from marketdata.readers.table import Table

_ROOT = r"(?i)^\s*(?:O:|\.)?(?P<root>[A-Z][A-Z0-9./]*?)"
_OCC = _ROOT + r" *(?P<y>\d\d)(?P<m>\d\d)(?P<d>\d\d)(?P<side>[CP])(?P<strike>\d{8})\b"
_BLOOMBERG = (
    _ROOT + r"(?: [A-Z]{2})? (?P<m>\d\d?)/(?P<d>\d\d?)/(?P<y>\d\d) (?P<side>[CP])"
    r"(?P<strike>\d+(?:\.\d+)?)\b"
)


class Contracts(NamedTuple):
    """A row for each of the table's. `sign` is 0 where the cell is no option's ticker."""

    root: Array  # an index into `roots`
    roots: tuple[str, ...]
    expiry: Array  # nanoseconds since 1970
    strike: Array
    sign: Array


def holds_contracts(table: Table, column: int) -> bool:
    sample = table.sample(column)
    return 2 * sum(bool(re.match(_OCC, t) or re.match(_BLOOMBERG, t)) for t in sample) > len(sample)


def read_contracts(table: Table, column: int) -> Contracts:
    codes, texts = encode(table.columns[column])
    occ = any(re.match(_OCC, text) for text in table.sample(column))
    parts = pc.extract_regex(texts, _OCC if occ else _BLOOMBERG)
    fields = dict(zip((field.name for field in parts.type), parts.flatten(), strict=True))
    year, month, day, strike = (
        fields[name].fill_null("1").cast(pa.float64()).to_numpy()
        for name in ("y", "m", "d", "strike")
    )
    months = (12 * (year + 30) + month - 1).astype("M8[M]")
    expiry = months.astype("M8[D]") + (day - 1).astype("m8[D]")
    side = pc.utf8_upper(fields["side"]).fill_null("")
    sign = pc.equal(side, "C").cast(pa.int8()).to_numpy()
    sign = sign - pc.equal(side, "P").cast(pa.int8()).to_numpy()
    sign[(expiry.astype("M8[M]") != months) | (month < 1) | (month > 12)] = 0
    root, roots = labels(pa.chunked_array([pc.utf8_upper(fields["root"])]))
    nanoseconds = expiry.astype("M8[ns]").view(np.int64)
    strike = strike / 1000 if occ else strike
    return Contracts(root[codes], roots, nanoseconds[codes], strike[codes], sign[codes])

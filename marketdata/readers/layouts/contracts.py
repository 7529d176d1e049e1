"""Options' own tickers: OCC's `SPXW  180131C01200000`, Bloomberg's `SPY US 05/16/25 C350`,
OptionMetrics' `SPXW 180131C1200000` and Deribit's `BTC-19APR24-70000-C`."""

import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from marketdata.compiled.structs import Array
from marketdata.readers.cells import encode, labels
from marketdata.readers.table import Table

_MONTHS = "JAN|FEB|MAR|APR|MAY|JUN|JUL|AUG|SEP|OCT|NOV|DEC"
_ROOT = r"(?i)^\s*(?:O:|\.)?(?P<root>[A-Z][A-Z0-9./]*?)"
_DATED = r"(?P<y>\d\d)(?P<m>\d\d)(?P<d>\d\d)(?P<side>[CP])"
_STRIKE = r"(?P<strike>\d+(?:\.\d+)?)\b"
_FORMS = {  # and what each multiplies its strikes by
    _ROOT + rf" *{_DATED}(?P<strike>\d{{8}})\b": 1000,
    _ROOT + rf" {_DATED}(?P<strike>\d{{2,7}}0)$": 1000,
    _ROOT + rf"{_DATED}{_STRIKE}": 1,
    _ROOT + rf"(?: [A-Z]{{2}})? (?P<m>\d\d?)/(?P<d>\d\d?)/(?P<y>\d\d) (?P<side>[CP]){_STRIKE}": 1,
    _ROOT + rf"-(?P<d>\d\d?)(?P<m>{_MONTHS})(?P<y>\d\d)-{_STRIKE}-(?P<side>[CP])\b": 1,
}


class Contracts(NamedTuple):
    """A row for each of the table's. `sign` is 0 where the cell is no option's ticker."""

    root: Array  # an index into `roots`
    roots: tuple[str, ...]
    expiry: Array  # nanoseconds since 1970
    strike: Array
    sign: Array


def holds_contracts(table: Table, column: int) -> bool:
    return _form(table, column) is not None


def _form(table: Table, column: int) -> str | None:
    sample = table.sample(column)
    fitting = (f for f in _FORMS if 2 * sum(bool(re.match(f, t)) for t in sample) > len(sample))
    return next(fitting, None)


def read_contracts(table: Table, column: int) -> Contracts:
    codes, texts = encode(table.columns[column])
    form = _form(table, column)
    assert form is not None
    parts = pc.extract_regex(texts, form)
    fields = dict(zip((field.name for field in parts.type), parts.flatten(), strict=True))
    if _MONTHS in form:
        fields["m"] = pc.index_in(pc.utf8_upper(fields["m"]), pa.array(["", *_MONTHS.split("|")]))
    year, month, day, strike = (
        fields[name].cast(pa.float64()).fill_null(1).to_numpy()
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
    strike = strike / _FORMS[form]
    return Contracts(root[codes], roots, nanoseconds[codes], strike[codes], sign[codes])

"""Options' own tickers: OCC's `SPXW  180131C01200000`, Bloomberg's `SPY US 05/16/25 C350`,
OptionMetrics' `SPXW 180131C1200000` Deribit's `BTC-19APR24-70000-C`, Interactive Brokers'
`SPY 19APR24 500 C` and Cboe's old `(SPX1128A1075-E)`, whose letter tells month and side."""

import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from marketdata.compiled.structs import Array
from marketdata.readers.cells import encode, labels
from marketdata.readers.table import Table

# Options under these roots settle on the opening prices of their last day.
MORNING_ROOTS = ("SPX", "NDX", "RUT", "DJX", "VIX", "VIXW", "MNX")
_MONTHS = "JAN|FEB|MAR|APR|MAY|JUN|JUL|AUG|SEP|OCT|NOV|DEC"
_ROOT = r"(?i)^\s*(?:O:|[-.])?(?P<root>[A-Z][A-Z0-9./]*?)"
_DATED = r"(?P<y>\d\d)(?P<m>\d\d)(?P<d>\d\d)(?P<side>[CP])"
_STRIKE = r"(?P<strike>\d+(?:\.\d+)?)\b"
_ENDING = rf"[- ]{_STRIKE}[- ](?P<side>[CP])\b"
_FORMS = {  # and what each multiplies its strikes by
    _ROOT + rf" *{_DATED}(?P<strike>\d{{8}})\b": 1000,
    _ROOT + rf" {_DATED}(?P<strike>\d{{2,7}}0)$": 1000,
    _ROOT + rf"{_DATED}{_STRIKE}": 1,
    _ROOT + rf"(?: [A-Z]{{2}})? (?P<m>\d\d?)/(?P<d>\d\d?)/(?P<y>\d\d) (?P<side>[CP]){_STRIKE}": 1,
    _ROOT + rf"(?:_USD[CT])?[- ](?P<d>\d\d?)(?P<m>{_MONTHS})(?P<y>\d\d){_ENDING}": 1,
    _ROOT + rf"(?:-USD)?-(?P<y>\d\d)(?P<m>\d\d)(?P<d>\d\d){_ENDING}": 1,
    _ROOT + rf" (?P<m>\d\d?)/(?P<d>\d\d?)/20(?P<y>\d\d) (?P<side>[CP])(?:all|ut) \$?{_STRIKE}$": 1,
    _ROOT + rf" (?P<m>\d\d)/(?P<d>\d\d)/20(?P<y>\d\d){_ENDING}": 1,
    rf".*\((?P<root>[A-Z]+\d??)(?P<y>\d\d)(?P<d>\d\d)(?P<letter>[A-X]){_STRIKE}(?:-\w)?\)": 1,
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


def contract_columns(table: Table) -> list[int]:
    return [i for i in range(len(table.names)) if holds_contracts(table, i)]


def _form(table: Table, column: int) -> str | None:
    sample = [
        text for text in table.sample(column) if len(text) > 9 and text.lower() != text.upper()
    ]
    fitting = (f for f in _FORMS if 2 * sum(bool(re.match(f, t)) for t in sample) > len(sample))
    return next(fitting, None)


def read_contracts(table: Table, column: int) -> Contracts:
    codes, texts = encode(table.columns[column])
    form = _form(table, column)
    assert form is not None
    parts = pc.extract_regex(pc.replace_substring(texts, "\xa0", " "), form)
    fields = dict(zip((field.name for field in parts.type), parts.flatten(), strict=True))
    if _MONTHS in form:
        fields["m"] = pc.index_in(pc.utf8_upper(fields["m"]), pa.array(["", *_MONTHS.split("|")]))
    if "letter" in fields:  # A to L are the months of calls, and M to X those of puts
        place = pc.index_in(fields["letter"], pa.array(list("ABCDEFGHIJKLMNOPQRSTUVWX")))
        fields["side"] = pc.if_else(pc.less(place, 12), "C", "P")
        fields["m"] = pa.array(place.fill_null(0).to_numpy() % 12 + 1)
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

"""The columns that a partitioned Parquet data set keeps in the names of its folders."""

import itertools
from pathlib import Path
from urllib.parse import unquote

import attrs
import pyarrow as pa

from marketdata.readers.reading import EXPIRY, SIDE, SYMBOL, TIME
from marketdata.readers.table import Table, key

_ROLES = (TIME, SYMBOL, EXPIRY, SIDE, ("kind",), ("tenor",))
_NULL = "__HIVE_DEFAULT_PARTITION__"


def with_partitions(table: Table, path: Path) -> Table:
    """`symbol=SPX/part-0.parquet` gains a column, unless it has one of its own for the symbol."""
    if path.suffix.lower() not in (".parquet", ".pq"):
        return table
    for folder in itertools.takewhile(lambda each: "=" in each.name, path.absolute().parents):
        name, _, text = map(unquote, folder.name.partition("="))
        role = next((each for each in _ROLES if key(name) in each), ())
        if role and not any(key(each) in role for each in table.names):
            column = pa.chunked_array([pa.repeat("" if text == _NULL else text, len(table))])
            table = attrs.evolve(
                table,
                names=(*table.names, name),
                columns=(*table.columns, column),
                groups=(*table.groups, ""),
            )
    return table

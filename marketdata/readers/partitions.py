"""The columns that a partitioned Parquet data set keeps in the names of its folders."""

import itertools
from pathlib import Path
from urllib.parse import unquote

from marketdata.readers.table import Table
from marketdata.readers.vocabulary import has_role

_ROLES = ("time", "symbol", "expiry", "type", "kind", "tenor")
_NULL = "__HIVE_DEFAULT_PARTITION__"


def with_partitions(table: Table, path: Path) -> Table:
    """`symbol=SPX/part-0.parquet` gains a column, unless it has one of its own for the symbol."""
    if path.suffix.lower() not in (".parquet", ".pq"):
        return table
    for folder in itertools.takewhile(lambda each: "=" in each.name, path.absolute().parents):
        name, _, text = map(unquote, folder.name.partition("="))
        role = next((each for each in _ROLES if has_role(name, each)), None)
        if role and not any(has_role(each, role) for each in table.names):
            table = table.with_constants({name: "" if text == _NULL else text})
    return table

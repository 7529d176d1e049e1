"""A table with a row for each field, as `pandas.melt` and terminals' APIs give it, made wide."""

import re
from collections.abc import Collection

import attrs
import numpy as np
import pandas as pd
import pyarrow as pa

from marketdata.readers.columns import is_tick_table
from marketdata.readers.table import ROW_NUMBERS, Table, key

_MOST_CELLS = 50  # of the wide table for each row of the long one, which bounds the memory


def widened(table: Table, mapped: Collection[str]) -> Table:
    """`date,variable,value` with a column for each variable. Other tables stay as they are."""
    keys = [key(name) for name in table.names]
    named = [i for i, name in enumerate(keys) if name in ("variable", "field")]
    if len(named) != 1 or keys.count("value") != 1 or not len(table) or is_tick_table(table):
        return table
    field, value = named[0], keys.index("value")
    if {keys[field], "value", str(field + 1), str(value + 1)} & set(map(key, mapped)):
        return table
    ids = [
        i
        for i, name in enumerate(table.names)
        if i not in (field, value)
        and not (
            (not name or re.fullmatch(ROW_NUMBERS, name)) and "".join(table.sample(i)).isdigit()
        )
    ]
    column, fields = table.labels(field)
    rows = pd.DataFrame({i: table.labels(i)[0] for i in ids} | {field: column})
    rows[value] = rows.groupby([*ids, field]).cumcount()  # a repeat gets a row of its own
    row = rows.groupby([*ids, value], sort=False).ngroup().to_numpy()
    firsts = np.unique(row, return_index=True)[1]
    if len(firsts) * len(fields) > _MOST_CELLS * len(table):
        return table
    cells = np.full((len(fields), len(firsts)), -1)
    cells[column, row] = np.arange(len(table))
    values = (table.columns[value].take(pa.array(each, mask=each < 0)) for each in cells)
    return attrs.evolve(
        table,
        source=attrs.evolve(table.source, counts=f"rows that go with {table.source.counts}"),
        names=(*(table.names[i] for i in ids), *fields),
        columns=(*(table.columns[i].take(firsts) for i in ids), *values),
        lines=table.lines[firsts],
        groups=("",) * (len(ids) + len(fields)),
        symbols=(),
    )

"""Say how files were read. Files that were read alike, as a folder's are, are told of once."""

from collections.abc import Iterator

import pandas as pd

from marketdata.readers.dispatch import TICK_FILE, Gathered
from marketdata.readers.reading import Reading

UNUSED = "not used"


def _groups(gathered: Gathered) -> dict[str, list[Reading]]:
    alike: dict[object, list[Reading]] = {}
    for each in gathered.readings:
        alike.setdefault((each.layout, each.headers, *each.taken.items()), []).append(each)
    groups: dict[str, list[Reading]] = {}
    for first, *others in alike.values():
        name = first.table.source.name + f" and {len(others)} more" * bool(others)
        groups[name if name not in groups else f"{name} ({len(groups) + 1})"] = [first, *others]
    return groups


def column_table(gathered: Gathered) -> pd.DataFrame:
    rows = [
        (name, first.title, header, *first.taken.get(column, (UNUSED, "")))
        for name, (first, *_) in _groups(gathered).items()
        for column, header in enumerate(first.headers)
        if column in first.taken or first.table.label(column)
    ]
    return pd.DataFrame(rows, columns=["file", "layout", "column", "read_as", "unit"])


def dropped_table(gathered: Gathered) -> pd.DataFrame:
    rows = [*(each for reading in gathered.readings for each in reading.dropped), *gathered.dropped]
    table = pd.DataFrame(rows, columns=["reason", "count", "first"])
    return table.groupby("reason", sort=False, as_index=False).agg(
        {"count": "sum", "first": "first"}
    )


def notices(gathered: Gathered) -> Iterator[str]:
    for name, readings in _groups(gathered).items():
        for notice in dict.fromkeys(notice for each in readings for notice in each.notices):
            yield f"{name}: {notice}"
    yield from gathered.notices


def digest(gathered: Gathered) -> Iterator[str]:
    """The whole account in a few lines, for a run that reads the files itself."""
    for name, (first, *_) in _groups(gathered).items():
        if first.layout != TICK_FILE:
            units = dict.fromkeys(
                f"{word}s in {unit}"
                for meaning, unit in first.taken.values()
                for word in meaning.split()
                if word in ("vol", "rate", "yield", "weight")
            )
            how = ", ".join([first.title, *units])
            yield f"{name}: read as {how}. {first.account()}"
    for reason, count, where in dropped_table(gathered).itertuples(index=False):
        yield f"Left out, {reason}: {count:,}, the first in {where}."
    yield from notices(gathered)

"""One set of results from runs of one hedger each, where trades are sized on net asset value.

The tables keep their usual form, with the first hedger's option book. Each other hedger's book
stands beside it: as `<position>.<name>` among the days, and under a column `hedger` among trades.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from simulator.replay.columns import labelled
from simulator.results.results import Results
from simulator.results.run_tables import RunTables, interleaved


def joined(runs: Sequence[Results], scenario: dict[str, Any]) -> Results:
    labels, parts = tuple(each.hedgers[0] for each in runs), [each.tables for each in runs]

    def days() -> pd.DataFrame:
        tables = [parts[0].days]
        for position, part in enumerate(parts[1:], 1):
            own = part.days.select_dtypes(float)
            tables.append(own.rename(columns=lambda x, i=position: f"{i}.{x.removeprefix('0.')}"))
        return pd.concat(tables, axis=1)

    def stacked(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
        codes = np.arange(len(tables)).repeat([len(each) for each in tables])
        return pd.concat(tables, ignore_index=True).assign(hedger=labelled(codes, labels))

    def ledger() -> Iterator[pd.DataFrame]:
        for pieces in zip(*(each.ledger() for each in parts), strict=True):
            yield interleaved(pieces, labels)

    shared = [each for each in runs[0].notices if all(each in run.notices for run in runs)]
    own = [
        notice if label in notice else f"With {label}: {notice}"
        for label, run in zip(labels, runs, strict=True)
        for notice in run.notices
        if notice not in shared
    ]
    return Results(
        scenario=scenario,
        notices=[*shared, *own],
        assumptions=[
            *runs[0].assumptions,
            "Trades are sized on each hedger's own net asset value. The tables of legs and Greeks "
            f"are for the first hedger, {labels[0]}.",
        ],
        tables=RunTables(
            scenario=scenario,
            columns=attrs.evolve(parts[0].columns, hedgers=labels),
            days=days,
            trades=lambda: stacked([each.trades for each in parts]),
            trade_totals=lambda: stacked([each.trade_totals for each in parts]),
            ledger=ledger,
        ),
        sections=lambda _: runs[0].sections,
        fitted=lambda: {label: run.fitted[label] for label, run in zip(labels, runs, strict=True)},
    )

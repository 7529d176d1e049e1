"""Give each group steps of its own, ahead of the symbols of a chunk.

A group has a step at each instant at which one of its symbols has one, once all have a price. It
closes at the instant when the last of them has closed that day, so it waits for no later tick. Its
spot and its flat vol are its members' averages, which serve signals and charts but price nothing.
"""

import copy
import math
from collections.abc import Sequence

import numpy as np

from marketdata.compiled.structs import Array
from marketdata.conventions.expiries import AT_CLOSE
from marketdata.conventions.groups import Group
from marketdata.surface.records import (
    CLOSE,
    CURVES,
    SPLIT,
    SPOT,
    VOLS,
    Chunk,
    Form,
    Smile,
    Snapshot,
)

FIRST_SPOT = 100.0
_LIVES = (1e-9, 1e3)  # of its two smiles, in years: every expiry lies between them


class GroupSteps:
    """Follows one group from chunk to chunk. `symbols` are those of the chunks."""

    def __init__(self, group: Group, symbols: Sequence[str]) -> None:
        self._group, self._places = group, [symbols.index(each) for each in group.symbols]
        self._shares = np.ones(len(group.members))  # now, for each at the start of the tape
        self._first: Array | None = None

    def of(self, chunk: Chunk) -> dict[str, Array]:
        """Its columns of steps, with `snapshots` and `smiles` that count from 0."""
        spans = [slice(*chunk.bounds[each : each + 2]) for each in self._places]
        lead_in = max(chunk.timestamp[each.start] for each in spans)
        times = np.unique(np.concatenate([chunk.timestamp[each] for each in spans]))
        times = times[times >= lead_in]
        latest = np.array(
            [
                each.start + np.searchsorted(chunk.timestamp[each], times, "right") - 1
                for each in spans
            ]
        )
        is_kept = ~np.isnan(chunk.spot[latest]).any(axis=0)
        is_kept[0] = True
        times, latest = times[is_kept], latest[:, is_kept]
        is_now = chunk.timestamp[latest] == times
        newest = latest[is_now.argmax(axis=0), np.arange(len(times))]
        steps = {
            "timestamp": times,
            "clock": chunk.clock[newest],
            "day": chunk.day[newest],
            "spot": self._spots(chunk, spans, latest),
            "flags": _flags(chunk, spans, latest, is_now, chunk.day[newest]),
        }
        is_new = np.diff(chunk.snapshot[latest], prepend=-1).any(axis=0)
        steps["snapshot"] = (np.cumsum(is_new) - 1).astype(np.int32)
        snapshots = self._snapshots(chunk, chunk.snapshot[latest[:, is_new]])
        for name in ("timestamp", "clock", "spot"):
            snapshots[name] = steps[name][is_new]
        return steps | {"snapshots": snapshots, "smiles": _smiles(snapshots)}

    def _spots(self, chunk: Chunk, spans: list[slice], latest: Array) -> Array:
        prices = np.empty((len(self._shares), latest.shape[1]))
        for i, (span, steps) in enumerate(zip(spans[: len(prices)], latest, strict=False)):
            splits = chunk.snapshots["split"][chunk.snapshot[span]]
            shares = np.cumprod(
                np.r_[self._shares[i], np.where(chunk.flags[span] & SPLIT, splits, 1)]
            )
            prices[i], self._shares[i] = (
                chunk.spot[steps] * shares[steps - span.start + 1],
                shares[-1],
            )
        prices[:, np.isnan(chunk.spot[latest]).any(axis=0)] = math.nan
        if self._first is None and len(known := np.flatnonzero(~np.isnan(prices[0]))):
            self._first = prices[:, known[:1]]
        growth = prices if self._first is None else np.log(prices / self._first)
        return FIRST_SPOT * np.exp(_mean(growth))

    def _snapshots(self, chunk: Chunk, own: Array) -> Array:
        """`own` has a row of snapshots for each symbol. The group's vols date from the oldest."""
        held, count = chunk.snapshots, own.shape[1]
        members, (source, is_yield) = own[: len(self._shares)], self._group.rate_source
        marks, table = held["marked"][members], Snapshot.table(count)
        has_vols = (held["end_smile"][marks] > held["first_smile"][marks]).all(axis=0)
        table["marked"], table["day"] = np.arange(count), held["day"][marks].min(axis=0)
        table["first_smile"] = len(_LIVES) * np.arange(count)
        table["end_smile"] = table["first_smile"] + len(_LIVES) * has_vols
        table["rate"] = held["yield_" if is_yield else "rate"][own[source]]
        table["atm_vol"] = _mean(held["atm_vol"][members])
        table["open"] = table["high"] = table["low"] = math.nan
        table["split"], table["settles"] = 1.0, AT_CLOSE
        return table


def with_groups(groups: Sequence[GroupSteps], chunk: Chunk) -> Chunk:
    parts, joined = [each.of(chunk) for each in groups], copy.copy(chunk)
    snapshots, smiles = len(chunk.snapshots), len(chunk.smiles)
    for part in parts:
        part["snapshot"] += snapshots
        part["snapshots"]["marked"] += snapshots
        part["snapshots"]["first_smile"] += smiles
        part["snapshots"]["end_smile"] += smiles
        snapshots, smiles = snapshots + len(part["snapshots"]), smiles + len(part["smiles"])
    for name in ("timestamp", "clock", "spot", "day", "snapshot", "flags"):
        setattr(
            joined, name, np.concatenate([*(each[name] for each in parts), getattr(chunk, name)])
        )
    for name in ("snapshots", "smiles"):
        tables = [getattr(chunk, name), *(each[name] for each in parts)]
        words = np.concatenate([each.view(np.int64) for each in tables])  # not field by field
        setattr(joined, name, words.view(tables[0].dtype))
    starts = np.cumsum([0, *(len(each["timestamp"]) for each in parts)])
    joined.bounds, joined.used = (
        np.r_[starts[:-1], chunk.bounds + starts[-1]],
        copy.copy(chunk.used),
    )
    joined.used.steps, joined.used.snapshots = len(joined.timestamp), snapshots
    joined.used.smiles = smiles
    return joined


def _mean(rows: Array) -> Array:
    """Row by row, so that no bit depends on the size of the chunk."""
    return np.cumsum(rows, axis=0)[-1] / len(rows)


def _flags(chunk: Chunk, spans: list[slice], latest: Array, is_now: Array, days: Array) -> Array:
    arrived = np.bitwise_or.reduce(chunk.flags[latest] * is_now, axis=0)
    closed = arrived & CLOSE != 0
    for span, steps in zip(spans, latest, strict=True):
        last = np.maximum.accumulate(np.where(chunk.flags[span] & CLOSE, chunk.day[span], -1))
        closed &= last[steps - span.start] == days
    flags = arrived & (SPOT | VOLS) | CLOSE * closed
    return np.where((flags == 0) & (arrived != 0), CURVES, flags).astype(np.uint8)


def _smiles(snapshots: Array) -> Array:
    smiles = Smile.table(len(snapshots) * len(_LIVES)).reshape(len(snapshots), -1)
    smiles["expiry_clock"] = snapshots["clock"][:, None] + _LIVES
    smiles["atm"], smiles["spot"] = snapshots["atm_vol"][:, None], snapshots["spot"][:, None]
    smiles["day"], smiles["split"], smiles["form"] = snapshots["day"][:, None], 1.0, Form.QUADRATIC
    return smiles.reshape(-1)

"""The builder's kernels that only some markets need, and which of them a set of ticks does."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from marketdata.compiled.hooks import address_of
from marketdata.compiled.structs import Array
from marketdata.conventions.fx import MARKET_STRANGLE
from marketdata.conventions.strikes import StrikeKind
from marketdata.surface.records import FUTURE, Conventions, Form
from marketdata.tape import curves, dividends, fitting, futures, hooks, splits, variance_marks
from marketdata.ticks import Kind

KERNELS: dict[str, tuple[Any, Any]] = {  # by the field of `Cursor` that holds the address
    "curves_at": (curves.update_curves, hooks.update_curves),
    "dividends_at": (dividends.pay_dividends, hooks.pay_dividends),
    "splits_at": (splits.apply_split, hooks.apply_split),
    "assumed_at": (variance_marks.assume_smiles, hooks.assume_smiles),
    "svi_at": (fitting.draw_svi, hooks.draw_svi),
    "strangles_at": (fitting.match_strangles, hooks.match_strangles),
    "futures_at": (futures.price_contracts, hooks.price_contracts),
}


@functools.cache
def kernel_address(field: str) -> int:
    return address_of(*KERNELS[field])


def needed_by(
    kinds: Array, strikes: Array, terms: Array, conventions: Conventions
) -> Iterator[str]:
    """The fields for ticks of these `kinds`, spots apart, and for these kinds of strike."""
    seen = set(np.flatnonzero(np.bincount(kinds)).tolist())
    has_futures = (terms["traits"] & FUTURE).any()
    if has_futures or seen - {Kind.SPLIT, Kind.OPEN, Kind.HIGH, Kind.LOW, Kind.VOL}:
        yield "curves_at"
    if Kind.DIVIDEND in seen:
        yield "dividends_at"
    if Kind.SPLIT in seen:
        yield "splits_at"
    if StrikeKind.VARIANCE in strikes:
        yield "assumed_at"
    if conventions.form == Form.SVI:
        yield "svi_at"
    if (terms["quoting"] & MARKET_STRANGLE).any() and StrikeKind.BUTTERFLY in strikes:
        yield "strangles_at"
    if has_futures:
        yield "futures_at"

"""What the page holds of a book that is too large for it. test_browser.py opens the days."""

import base64
import zlib

import numpy as np
import pytest
from helpers import Orders, random_ticks, simulate, straddle

from simulator.results.report import day_view


def unpacked(data):
    planes = np.frombuffer(zlib.decompress(base64.b64decode(data["packed"])), np.uint8)
    numbers = np.frombuffer(planes.reshape(4, -1).T.tobytes(), "<f4")
    return np.split(numbers, np.cumsum(data["lengths"]))


def test_a_large_book_keeps_every_date_and_its_largest_symbol_and_says_so(monkeypatch):
    ticks = random_ticks(12, symbols=("X", "Y"))
    results = simulate(ticks, Orders(straddle(), straddle(symbol="Y")), ledger="close")
    assert "at most" not in day_view.day_view(results).note
    for name, limit in {"SYMBOL_NUMBERS": 200, "LEGS": 3, "LENS_NUMBERS": 1}.items():
        monkeypatch.setattr(day_view, name, limit)
    view = day_view.day_view(results)
    series, (hedger,) = unpacked(view.data), view.data["hedgers"]

    pnl = results.ledger.groupby("date")["pnl"]
    assert np.abs(series[hedger["book"]["pnl"]]) == pytest.approx(
        pnl.agg(lambda each: each.abs().max()).to_numpy()
    )
    assert series[hedger["totals"]["pnl"]] == pytest.approx(pnl.sum().to_numpy())
    assert list(view.data["lenses"]) == ["greeks"]
    assert all(each in view.note for each in ("1 symbol", "3 of the 4 legs", "every lens"))

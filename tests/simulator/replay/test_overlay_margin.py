"""Margin with an overlay or a proxy, against books that hold the same positions themselves."""

import attrs
import numpy as np
import pytest
from helpers import Orders, daily, frame, random_ticks, scenario, straddle, tick, weekdays
from helpers.ticks import with_split

from marketdata import InputError
from simulator import Capital, Contract, Hedging, Leg, Order, Overlay, run


@attrs.frozen
class Hold(Overlay):
    units: float
    instruments: tuple[Contract, ...]

    def hedge(self, risk, contracts, quantities):
        if contracts[0].is_new:
            quantities[0] = self.units


def holding(units, contract, model="sticky-strike"):
    return Hedging(model, overlay=Hold(units, (contract,)), label="overlay")


def margins(method, ticks, strategy, hedgers, chunk_ticks=1 << 16, **market):
    made = scenario(ticks, strategy, hedgers, **market)
    tape = attrs.evolve(made.market.load(), chunk_ticks=chunk_ticks)
    days = run(attrs.evolve(made, market=tape, capital=Capital(1000, margin=method))).daily
    return days.pivot(index="date", columns="hedger", values="margin")


@pytest.mark.parametrize(
    ("method", "kind", "strike"),
    [("cboe", "put", "97%"), ("scan", "put", "97%"), ("scan", "variance-swap", "ATM")],
)
def test_an_overlay_needs_the_margin_of_a_book_with_its_contracts(method, kind, strike):
    ticks = with_split(random_ticks(25, fixings=1, rates=True), weekdays(25)[22], 2)
    book, hedgers = straddle("2M"), ["sticky-strike"]
    own = Order("X", [Leg(kind, strike, 0.7)], "3M", hold="2W", repeat=True)
    hedgers.append(holding(0.7, Contract(kind, strike, "3M", roll="2W")))
    found = margins(method, ticks, book, hedgers, chunk_ticks=60)
    for label, strategy in (("sticky-strike", book), ("overlay", Orders(book, own))):
        expected = margins(method, ticks, strategy, hedgers[:1])["sticky-strike"]
        np.testing.assert_allclose(found[label], expected, rtol=1e-10)


@pytest.mark.parametrize(("method", "share"), [("cboe", 0.5), ("scan", 0.15)])
def test_a_proxy_offsets_only_the_book_in_its_own_symbol(method, share):
    ticks = random_ticks(8, symbols=["X", "P"])
    hedgers = ["none", "sticky-strike"]
    for name in "XP":
        hedgers.append({"name": "sticky-strike", "label": name, "execution": {"proxy": name}})
    found = margins(method, ticks, straddle(), hedgers)
    book = run(scenario(ticks, straddle())).book
    value = (book["delta"] * book["spot"]).abs().to_numpy()
    np.testing.assert_allclose(found["P"], found["none"] + share * value)
    np.testing.assert_allclose(found["X"], found["sticky-strike"])


def test_futures_are_scanned_and_refused_by_cboe():
    futures = [
        tick(day, "future", price, "2024-03-20", symbol=name)
        for day in weekdays(2)
        for name, price in (("VIX", 20.0), ("X", 104.0))
    ]
    ticks, index = frame(daily([100, 100]), futures), {"symbols": {"X": {"type": "index"}}}
    shares = Order("X", [Leg("underlying", quantity=1.0)], "1M")
    # The shares lose 15, three vol futures five points each, and half a short future makes 7.8.
    for units, symbol, expected in ((3.0, "VIX", 30.0), (-0.5, None, 7.2)):
        hedger = holding(units, Contract("future", symbol=symbol), "none")
        np.testing.assert_allclose(margins("scan", ticks, shares, [hedger], **index), expected)
    in_future = {"name": "sticky-strike", "execution": {"instrument": "future"}}
    np.testing.assert_allclose(margins("scan", ticks, shares, [in_future], **index), 0, atol=1e-9)
    for each in (hedger, in_future):
        with pytest.raises(InputError, match=r"rules do not cover the .*future"):
            margins("cboe", ticks, shares, [each], **index)


@pytest.mark.filterwarnings("error")
def test_the_margin_of_many_hedgers_gives_no_warning():
    hedgers = [{"name": "sticky-strike", "label": str(i)} for i in range(40)]
    assert (margins("scan", daily([100, 101]), straddle(), hedgers).nunique(axis=1) == 1).all()

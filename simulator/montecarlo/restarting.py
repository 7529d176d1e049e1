"""Make an unplayed replay ready to run path after path, on the orders that a pilot entered."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from marketdata.compiled.structs import Array, address
from marketdata.surface.records import CLOSE
from simulator.montecarlo.kernel import Start
from simulator.plugins.binding import Binding
from simulator.replay.replay import Replay

_CHANGING = ("books", "orders", "accounts", "queues")
_POOLS = ("trades", "legs", "states")
_MOST_TRADES = 20_000  # beyond the first path's; a path that needs more is played alone
_MOST_OPEN = 256  # legs, likewise
_LINE = 64  # bytes


def enter_orders(replay: Replay, pilot: Replay) -> None:
    """All at once: an order waits until it is due."""
    engine, book, watches = replay.engine, replay.orders, replay.watches
    for order, record in zip(pilot.orders.entered, pilot.engine.orders, strict=False):
        if order is None:
            at = "close" if record["fills_on"] == CLOSE else "tick"
            book.close(record["symbol"], record["target"], record["due"], at)
            watches.end(record["symbol"], record["target"], record["due"])
        elif timing := pilot.watches.timings.get(len(book.entered)):
            watches.add(book.hold(record["symbol"], order, record["due"]), timing)
        else:
            number = book.open(record["symbol"], order, record["due"])
            engine.orders[number]["amount"] = record["amount"]  # `open_each` scales it
    engine.orders = engine.orders[: len(book.entered)]
    if pilot.watches.is_on:
        watches.start()


def make_room(replay: Replay, pilot: Replay, possible: Array, closes: int) -> None:
    """As much as the pilot needed, and `possible` orders. A watched order may trade again at any
    of a path's `closes`.
    """
    engine, played, timings = replay.engine, pilot.engine, pilot.watches.timings
    legs = possible["end_spec"] - possible["first_spec"]
    words = legs.sum() * engine.specs["state_size"].max()
    extra = np.array([np.count_nonzero(legs), legs.sum(), words])
    slots = max(len(played.marks), legs.max(initial=0) + 1)
    for number, order in enumerate(engine.orders if pilot.watches.is_on else ()):
        specs = engine.specs[order["first_spec"] : order["end_spec"]]
        limited = order["stop_loss"] or order["take_profit"]
        if number in timings or (limited and order["repeat"]):
            extra += closes * np.array([1, len(specs), specs["state_size"].sum()])
            slots += len(specs) * (closes if number in timings and timings[number].every else 1)
    extra = extra * _MOST_TRADES // max(extra[0], _MOST_TRADES)
    for name, more in zip(_POOLS, extra, strict=True):
        setattr(engine, name, np.zeros(played.status[name] + more, getattr(played, name).dtype))
    engine.trade_totals = np.zeros_like(played.trade_totals)
    slots = min(slots, len(played.marks) + _MOST_OPEN)
    sizes = {"marks": slots, "slots": slots, "views": slots + len(engine.contracts)}
    for name, size in sizes.items() if slots > len(engine.marks) else ():
        kind = getattr(engine, name).dtype
        setattr(engine, name, _aligned(size * kind.itemsize).view(kind))


def gather_state(replay: Replay) -> Start:
    """Move all that a run changes into one piece of memory, which one copy then resets."""
    engine, groups = replay.engine, replay.groups.books if replay.groups else []
    owned: list[tuple[Any, str]] = [(engine, name) for name in _CHANGING]
    if replay.watches.timings:
        owned += [(replay.watches.kernel, "plans"), (replay.watches.kernel.gauges, "table")]
    if replay.hedges and replay.hedges.contracts:
        owned += [(replay.hedges.kernel, "holdings"), (replay.hedges.kernel, "overlays")]
    owned += [(engine, name) for name in _POOLS]
    records = [(engine, "status"), *((each, "progress") for each in groups)]
    plugins = [each.records for each, _ in plugin_addresses(replay) if each.compiled]
    tables = [*plugins, *(np.atleast_1d(getattr(*each)) for each in (*records, *owned))]
    memory = _aligned(sum(map(_padded_size, tables)))
    moved = _moved_into(memory, tables)
    shifts = [address(next(moved)) - address(each) for each in plugins]
    for owner, name in records:
        setattr(owner, name, next(moved)[0])
    for owner, name in owned:
        setattr(owner, name, next(moved))
    compiled = (places for each, places in plugin_addresses(replay) if each.compiled)
    for places, shift in zip(compiled, shifts, strict=True):
        places += shift
    state, pools = memory.view(np.int64), (getattr(engine, name) for name in _POOLS)
    places = np.ravel([(address(each) - address(state), each.itemsize) for each in pools])
    return Start(state=state, fresh=state.copy(), pools=places // state.itemsize)


def plugin_addresses(replay: Replay) -> Iterator[tuple[Binding, Array]]:
    """Each plugin, and the engine's own note of where its record lies in each book."""
    count = len(replay.bindings)
    for position, bindings in enumerate(replay.bindings):
        accounts = replay.engine.accounts[position::count]
        places = [accounts["model"], accounts["rule"]]
        if replay.hedges:
            overlays = replay.hedges.kernel.overlays[position::count]
            places += [overlays["overlay"], overlays["rule"]]
        yield from zip(bindings, places, strict=False)


def _padded_size(table: Array) -> int:
    return table.nbytes + -table.nbytes % _LINE


def _aligned(size: int) -> Array:
    """Zeroed bytes that begin a cache line."""
    memory = np.zeros(size + _LINE, np.uint8)
    return memory[-address(memory) % _LINE :][:size]


def _moved_into(memory: Array, tables: list[Array]) -> Iterator[Array]:
    offset = 0
    for table in tables:
        moved: Array = np.ndarray(table.shape, table.dtype, memory, offset)
        moved[...] = table
        offset += _padded_size(table)
        yield moved

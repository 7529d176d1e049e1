"""The plugins' counts, added over paths so that their notices cover the whole run.

They travel as one row of numbers: by hedger, plugin, book and field.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from marketdata.compiled.structs import Array, address
from simulator.montecarlo.restarting import plugin_addresses
from simulator.plugins.binding import Binding
from simulator.plugins.fields import tallies_of
from simulator.replay.replay import Replay

_WORD = 8  # bytes


def _names(binding: Binding) -> list[str]:
    return [] if binding.on_arrays else tallies_of(binding.plugin)


def _fields(replay: Replay) -> Iterator[tuple[Binding, int, str]]:
    for binding in itertools.chain(*replay.bindings):
        for book, name in itertools.product(range(len(replay.engine.books)), _names(binding)):
            yield binding, book, name


def read_tallies(replay: Replay, *, only_python: bool = False) -> Array:
    """Of the path that has just been played."""
    values = (
        np.ravel(binding.read(book, name))
        for binding, book, name in _fields(replay)
        if not (only_python and binding.compiled)
    )
    return np.concatenate([np.zeros(0), *values])


def tally_places(replay: Replay, state: Array) -> Array:
    """Each one's word in `state`, which holds the compiled plugins; -1 for those in Python."""
    places: list[int] = []
    records = {id(binding): each for binding, each in plugin_addresses(replay)}
    for binding, book, name in _fields(replay):
        size = np.size(getattr(binding.plugin, name))
        if binding.compiled:
            record = int(records[id(binding)][book]) - address(state)
            first = (record + address(binding.records[name]) - address(binding.records)) // _WORD
            places += range(first, first + size)
        else:
            places += [-1] * size
    return np.array(places, np.int64)


def pooled_notices(pilot: Replay, tallies: Array) -> Iterator[str]:
    """What the plugins of the first path say, once they hold the tallies of all paths."""
    for binding, book, name in _fields(pilot):
        shape = np.shape(getattr(binding.plugin, name))
        own, tallies = np.split(tallies, [np.prod(shape, dtype=int)])
        binding.write(book, name, own.reshape(shape) if shape else own.item())
    for binding in itertools.chain(*pilot.bindings):
        which = "Over all paths" if _names(binding) else "On path 0"
        yield from (f"{which}: {each}" for each in binding.notices(pilot.symbols))

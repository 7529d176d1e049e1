"""The instruments that an order can name."""

import attrs

from simulator.instruments import swaps
from simulator.instruments.american import as_american
from simulator.instruments.instrument import InstrumentKernels
from simulator.instruments.listed import as_listed
from simulator.instruments.normal_options import as_normal
from simulator.instruments.options import CALL, PUT
from simulator.instruments.plugin.kernels import PLUGIN
from simulator.instruments.several.products import ON_GROUPS
from simulator.instruments.underlying import UNDERLYING


def _with_variants(option: InstrumentKernels) -> InstrumentKernels:
    listed = as_listed(option)
    listed = attrs.evolve(listed, normal=as_normal(listed), american=as_american(listed))
    return attrs.evolve(
        option, listed=listed, normal=as_normal(option), american=as_american(option)
    )


INSTRUMENTS: dict[str, InstrumentKernels] = {
    "call": _with_variants(CALL),
    "put": _with_variants(PUT),
    "underlying": UNDERLYING,
    "variance-swap": swaps.VARIANCE_SWAP,
    "forward-variance": swaps.FORWARD_VARIANCE,
    "gamma-swap": swaps.GAMMA_SWAP,
    "corridor-swap": swaps.CORRIDOR_SWAP,
    "vol-swap": swaps.VOL_SWAP,
    **ON_GROUPS,
}
_plugins: list[str] = []  # the names of those that have been ordered


def instrument_named(name: str) -> InstrumentKernels:
    """All plugins share one set of kernels."""
    return INSTRUMENTS.get(name, PLUGIN)


def instrument_names() -> list[str]:
    """In the order of `LegSpec.instrument`."""
    return [*INSTRUMENTS, *_plugins]


def short_name(name: str) -> str:
    """Without the file, for a plugin that is named by one."""
    return name.rpartition(":")[2]


def place_of(name: str) -> int:
    if short_name(name) not in instrument_names():
        _plugins.append(short_name(name))
    return instrument_names().index(short_name(name))

"""The instruments that an order can name."""

import attrs

from simulator.instruments import swaps
from simulator.instruments.instrument import Instrument
from simulator.instruments.listed import as_listed
from simulator.instruments.options import CALL, PUT
from simulator.instruments.underlying import UNDERLYING

INSTRUMENTS: dict[str, Instrument] = {
    "call": attrs.evolve(CALL, listed=as_listed(CALL)),
    "put": attrs.evolve(PUT, listed=as_listed(PUT)),
    "underlying": UNDERLYING,
    "variance-swap": swaps.VARIANCE_SWAP,
    "forward-variance": swaps.FORWARD_VARIANCE,
    "gamma-swap": swaps.GAMMA_SWAP,
    "corridor-swap": swaps.CORRIDOR_SWAP,
    "vol-swap": swaps.VOL_SWAP,
}

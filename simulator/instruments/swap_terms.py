"""The terms of a swap on variance or vol, as an order's leg gives them."""

import math
from enum import IntEnum
from typing import TYPE_CHECKING

from marketdata.compiled.structs import Record
from marketdata.conventions.strikes import StrikeKind, parse_option_strike
from marketdata.conventions.tenors import NO_TENOR, parse_tenor
from marketdata.errors import InputError
from marketdata.ticks import MAX_VOL

if TYPE_CHECKING:
    from simulator import Leg


class Payoff(IntEnum):
    VARIANCE = 0
    GAMMA = 1
    CORRIDOR = 2
    VOL = 3


class SwapTerms(Record):
    payoff: int
    start: int  # a tenor
    cap: float  # a multiple of the strike
    low: float  # the corridor, in shares of spot at the trade
    high: float
    vol_of_vol: float  # NaN for what is typical


def swap_terms(payoff: Payoff, leg: "Leg", *, needs: tuple[str, ...] = ()) -> SwapTerms:
    """`needs` are keys of which the leg must have one."""
    if needs and all(getattr(leg, key) is None for key in needs):
        raise InputError(f"a {leg.type} needs {' or '.join(needs)}.")
    kind, vol = parse_option_strike(leg.strike)
    if kind != StrikeKind.ATM and not (kind == StrikeKind.ABSOLUTE and vol <= MAX_VOL):
        raise InputError("a swap's strike is a decimal vol such as 0.2, or left out for fair.")
    terms = SwapTerms.new()
    terms.payoff, terms.cap, (terms.low, terms.high) = payoff, leg.cap, leg.corridor
    if not (terms.cap >= 1 and terms.low < terms.high and (leg.vol_of_vol or 0) >= 0):
        raise InputError("a swap needs cap at least 1, low below high, and vol_of_vol at least 0.")
    terms.start = NO_TENOR if leg.start is None else parse_tenor(leg.start)
    terms.vol_of_vol = math.nan if leg.vol_of_vol is None else leg.vol_of_vol
    return terms

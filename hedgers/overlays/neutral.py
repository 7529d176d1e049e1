import math
from collections.abc import Iterable, Sequence
from typing import Literal, get_args

import attrs
import numpy as np

from hedgers.overlays.least_squares import Floats, bounded_solution
from marketdata import InputError
from simulator import Contract, ContractRisk, Overlay, Risk, state

Greek = Literal["gamma", "vega", "vanna", "volga", "weighted-vega", "vega-by-tenor"]
GREEKS = get_args(Greek)
_SUMS, _BY_TENOR = 5, 5  # how many of those are one number each, and the place of the last
_SHORTEST = 1 / 365  # years
_VOL_FUTURE = 0.25  # the least life that one counts as having, since its vega does not decay


def _names(given: str | Iterable[Greek]) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(given)


@attrs.define(kw_only=True)
class Neutral(Overlay):
    """Offset a `share` of the book's `greeks`, by least squares if the contracts are too few.

    Nothing trades while what is left is within `band` times what is to be offset. `penalty` weighs
    costs against that. The positions add up to at most `leverage` times the book's.
    """

    cached = True

    greeks: tuple[Greek, ...] = attrs.field(default=("vega",), converter=_names)
    instruments: tuple[Contract, ...] = (Contract("call", "ATM", "3M", roll="1M"),)
    share: float = 1.0
    band: float = 0.0
    penalty: float = 0.0
    leverage: float = 10.0

    _chosen: Floats = state(np.zeros(len(GREEKS)))
    _held_back: float = state(0.0, tally=True)

    def __attrs_post_init__(self) -> None:
        for greek in self.greeks:
            if greek not in GREEKS:
                raise InputError.unknown("Greek", str(greek), GREEKS)
            self._chosen[GREEKS.index(greek)] = 1.0
        if not self.greeks:
            raise ValueError('greeks must name at least one, such as ["vega"].')
        if not 0 <= self.share <= 2:
            raise ValueError("share is a decimal from 0 to 2: write half as 0.5.")
        if not 0 <= self.band < 1:
            raise ValueError("band is a decimal from 0 up to 1: write 20% as 0.2.")
        if not (0 <= self.penalty < math.inf and self.leverage > 0):
            raise ValueError("penalty must be zero or more, and leverage positive.")

    def hedge(self, risk: Risk, contracts: Sequence[ContractRisk], quantities: Floats) -> None:
        count, time, vol = len(contracts), 0.0, 0.0
        for each in contracts:
            least = _VOL_FUTURE if each.vega and not each.vol else _SHORTEST
            time, vol = time + max(each.time, least) / count, max(vol, each.vol)
        vol = vol or 0.2  # futures have none
        # Each Greek is measured by that of an ATM option with the contracts' mean life.
        spot = max(abs(risk.spot), 1e-9)
        vega = 0.4 * spot * math.sqrt(time)
        move = spot * vol * math.sqrt(time)
        scales = (move * move / (vol * vega), 1 / vega, move / vega, vol / vega)

        table, sizes = np.zeros((_SUMS + count, count + 1)), np.ones(count)  # the book comes last
        for j, each in enumerate(contracts):
            if not each.sign and each.vega:  # a swap or a vol future counts by its vega
                sizes[j] = vega / abs(each.vega)
            for row, amount in enumerate((each.gamma, each.vega, each.vanna, each.volga)):
                table[row, j] = sizes[j] * amount * scales[row]
            _add_vega(table, j, sizes[j] * each.vega / vega, each.time, time, contracts)
        for row, amount in enumerate((risk.gamma, risk.vega, risk.vanna, risk.volga)):
            table[row, count] = amount * scales[row]
        gross = 0.0
        for leg in risk.legs:
            _add_vega(table, count, leg.quantity * leg.vega / vega, leg.time, time, contracts)
            gross += abs(leg.quantity) * (1.0 if leg.sign else abs(leg.vega) / vega)

        held, weights, wanted, left = np.zeros(count), np.zeros(count), 0.0, 0.0
        for j, each in enumerate(contracts):
            held[j] = each.quantity / sizes[j]
            weights[j] = self.penalty * (each.cost * sizes[j] / (0.01 * vega)) ** 2  # in vol points
        for row in range(len(table)):
            table[row, count] *= self.share
            gap = table[row, count]
            for j in range(count + 1):
                table[row, j] *= self._chosen[min(row, _BY_TENOR)]
            for j in range(count):
                gap += table[row, j] * held[j]
            if self._chosen[min(row, _BY_TENOR)]:
                wanted, left = wanted + table[row, count] ** 2, left + gap * gap
        if left < self.band**2 * wanted:
            return
        self._held_back += bounded_solution(table, weights, held, self.leverage * gross)
        for j in range(count):
            quantities[j] = held[j] * sizes[j]

    def notices(self) -> Iterable[str]:
        if self._held_back:
            yield (
                f"{self._held_back:,.0f} hedges were partial, as a full one needed a huge size. "
                "The contracts were nearly alike, had little of these Greeks or reached `leverage`."
            )


def _add_vega(
    table: Floats,
    column: int,
    vega: float,
    time: float,
    mean: float,
    contracts: Sequence[ContractRisk],
) -> None:
    """Weight it by root time; and share it between the two nearest expiries, linearly in time."""
    table[_SUMS - 1, column] += vega * math.sqrt(mean / max(time, _SHORTEST))
    before, after = -1, -1
    for j, each in enumerate(contracts):
        if 0.0 < each.time <= time and (before < 0 or each.time > contracts[before].time):
            before = j
        if each.time > time and (after < 0 or each.time < contracts[after].time):
            after = j
    if before < 0 or after < 0:
        table[_SUMS + max(before, after, 0), column] += vega
        return
    later = (time - contracts[before].time) / (contracts[after].time - contracts[before].time)
    table[_SUMS + before, column] += vega * (1 - later)
    table[_SUMS + after, column] += vega * later

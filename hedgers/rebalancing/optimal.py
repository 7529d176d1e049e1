import math
from collections.abc import Iterator

import attrs
import numpy as np

from hedgers.rebalancing.no_trade_region import Array
from hedgers.rebalancing.region_table import COLUMNS, ROWS, TERMS, edges_at, fill_table
from hedgers.rebalancing.whalley_wilmott import WhalleyWilmott
from hedgers.trading_cost import one_way_cost, unmodelled_terms
from marketdata import black_scholes
from simulator import Costs, Execution, Risk, state

MAX_STEPS = 512
_DOUBTFUL = 1.2  # a ratio of vols, either way, that earns a notice
_JUMP = 5.0  # deviations
_BY_CHANCE = 2e-5  # of moves: 35 times the share of such jumps among normal ones


def _rounded(number: float) -> float:
    """To 4%. Books that are nearly alike share a solution, at a cost of the second order."""
    return math.exp(round(math.log(number) * 25) / 25)


@attrs.define(kw_only=True)
class Optimal(WhalleyWilmott):
    """Trade to the edge of the no-trade region that is best under exponential utility.

    It is solved whenever the book changes, for `steps_per_day` prices a day, lognormal with no
    drift at the book's implied vol, and placed around the model's delta. It needs European options
    of one expiry; any other book gets Whalley and Wilmott's band, with a notice. With `unwind`
    false the last hedge is not closed at expiry. Hodges and Neuberger (1989).
    """

    cached = True

    steps_per_day: int = 1
    unwind: bool = True

    _table: Array = state(np.zeros((ROWS, COLUMNS)))
    _solved: bool = state(False)
    _book: float = state(0.0)  # a sum that changes with the legs, and not with a split
    # At the solution:
    _forward: float = state(math.nan, price=True)
    _notional: float = state(0.0)
    _vol: float = state(math.nan)
    _life: float = state(math.nan)
    _steps: float = state(0.0)
    # For the notices:
    _last_forward: float = state(math.nan, price=True)
    _last_life: float = state(math.nan)
    _decisions: float = state(0.0, tally=True)
    _unsolved: float = state(0.0, tally=True)
    _remarked: float = state(0.0, tally=True)
    _interrupted: float = state(0.0, tally=True)
    _coarse: float = state(0.0, tally=True)
    _moves: float = state(0.0, tally=True)
    _jumps: float = state(0.0, tally=True)
    _days: float = state(0.0, tally=True)
    _squares: float = state(0.0, tally=True)

    def __attrs_post_init__(self) -> None:
        WhalleyWilmott.__attrs_post_init__(self)
        if not 1 <= self.steps_per_day <= 86_400:
            raise ValueError("steps_per_day must be a whole number from 1 to 86,400.")

    def target(self, risk: Risk, delta: float) -> float:
        book = size = vol = life = rate = yield_ = 0.0
        for leg in risk.legs:
            if leg.sign != 0.0 or leg.vega != 0.0:
                book += leg.quantity * (leg.strike * (leg.sign + math.pi) if leg.sign else 1.0)
                size, vol = size + abs(leg.quantity), vol + abs(leg.quantity) * leg.vol
                life, rate, yield_ = leg.time, leg.rate, leg.yield_
        if size == 0.0 or life <= 0.0:
            kept = not self.unwind and risk.is_trade and self._book != 0.0
            self._end(risk)
            return risk.hedge if kept else 0.0 - delta
        forward, vol = risk.spot * math.exp((rate - yield_) * life), vol / size
        if risk.is_trade or abs(book - self._book) > 1e-9 * abs(book):
            self._end(risk)
            self._book, self._forward, self._notional = book, forward, size * forward
            self._vol, self._life = vol, life
            self._solved = _is_european(risk, life) and self._solve(risk)
        elif self._solved:
            self._watch(risk, forward, life, vol)
        self._decisions += 1
        self._last_forward, self._last_life = forward, life
        if not self._solved:
            self._unsolved += 1
            return WhalleyWilmott.target(self, risk, delta)
        place = math.log(forward / self._forward) / (self._vol * math.sqrt(self._life))
        lower, upper = edges_at(self._table, self._steps * life / self._life, place)
        shares = self._notional / self._forward * math.exp(-yield_ * life)
        return min(max(risk.hedge, shares * lower - delta), shares * upper - delta)

    def _solve(self, risk: Risk) -> bool:
        """For a forward of 1 and a book of size 1."""
        steps = max(round(self._life * risk.days_a_year * self.steps_per_day), 1)
        self._steps = float(min(steps, MAX_STEPS))
        self._coarse += int(steps > MAX_STEPS)
        deviation, size = self._vol * math.sqrt(self._life), self._notional / self._forward
        legs, count, shares = risk.legs, TERMS, 0.0
        terms = np.zeros(TERMS + 2 * len(legs))
        for leg in legs:
            quantity = round(leg.quantity / size * 1e4) / 1e4
            if leg.sign != 0.0:
                terms[count] = round(math.log(leg.strike / self._forward) / deviation * 50) / 50
                terms[count + 1] = quantity
                count += 2
            shares += quantity * (leg.delta if leg.sign == 0.0 else min(leg.sign, 0.0))
        terms[0], terms[1] = self._steps, _rounded(deviation)
        terms[2] = one_way_cost(self._cost, risk)
        terms[3] = _rounded(self.aversion * self._notional)
        terms[4], terms[5] = 1.0 if self.unwind else 0.0, shares
        fill_table(terms[:count], self._table.ravel())
        return not math.isnan(self._table[0, 0])

    def _end(self, risk: Risk) -> None:
        """The book has changed. A week covers the last step to an expiry, holidays included."""
        if self._solved and self._last_life * risk.days_a_year > 5:
            self._interrupted += 1
        self._solved, self._book = False, 0.0

    def _watch(self, risk: Risk, forward: float, life: float, vol: float) -> None:
        self._remarked += int(abs(math.log(vol / self._vol)) > math.log(_DOUBTFUL))
        years = self._last_life - life
        if years > 0.0:
            square = math.log(forward / self._last_forward) ** 2 / (self._vol**2 * years)
            self._moves += 1
            self._jumps += int(square > _JUMP**2)
            self._days += years * risk.days_a_year
            self._squares += square

    def terms_notices(self, costs: Costs, execution: Execution) -> Iterator[str]:
        if left_out := unmodelled_terms(costs, execution):
            yield f"it is not the optimum, since it does not allow for {', '.join(left_out)}."

    def notices(self) -> Iterator[str]:
        if self._unsolved:
            yield (
                f"{self._unsolved:,.0f} of {self._decisions:,.0f} decisions used Whalley and "
                "Wilmott's band. The optimum needs European options of one expiry, and an aversion "
                "that is not too high. Aversion is per unit of money: lower it for a large book."
            )
        if self._coarse:
            yield f"it was solved for {MAX_STEPS} steps to expiry, fewer than the options have."
        if broken := list(self._broken_assumptions()):
            yield f"it may not be the optimum here, since {'; '.join(broken)}."

    def _broken_assumptions(self) -> Iterator[str]:
        if self._interrupted:
            yield f"it plans to expiry, and {self._interrupted:,.0f} of its books changed sooner"
        if not self._moves:
            return
        ratio, pace = math.sqrt(self._squares / self._moves), self._moves / self._days
        allowed = max(math.log(_DOUBTFUL), 3 / math.sqrt(2 * self._moves))  # 3 standard errors
        if not math.exp(-allowed) < ratio < math.exp(allowed):
            yield f"spot moved at {ratio:.2f} times the vol that it was solved for"
        if self._jumps > _BY_CHANCE * self._moves:
            yield f"{self._jumps:,.0f} of {self._moves:,.0f} moves were over {_JUMP:g} deviations"
        if self._remarked:
            yield (
                f"implied vol was over {_DOUBTFUL - 1:.0%} away from that of the solution at "
                f"{self._remarked:,.0f} of {self._decisions:,.0f} decisions"
            )
        if not 2 / 3 < pace / self.steps_per_day < 3 / 2:
            yield f"the data have {pace:.3g} prices a day and steps_per_day is {self.steps_per_day}"


def _is_european(risk: Risk, life: float) -> bool:
    """Whether every leg is shares, or an option of this expiry that Black-Scholes reprices."""
    for leg in risk.legs:
        if leg.sign == 0.0:
            if leg.vega != 0.0 or leg.gamma != 0.0:
                return False
        elif abs(leg.time - life) > 1e-9 or min(risk.spot, leg.strike, leg.vol) <= 0.0:
            return False
        else:
            plain = black_scholes(
                leg.sign, risk.spot, leg.strike, leg.time, leg.vol, leg.rate, leg.yield_
            )
            if abs(plain.value - leg.value) > 1e-6 * risk.spot:
                return False
    return True

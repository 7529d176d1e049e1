import datetime
from collections.abc import Iterator, Sequence

import attrs

from hedgers.overlays.least_squares import Floats
from simulator import Contract, ContractRisk, Overlay, Risk, state

_SAME_EXPIRY = 0.02  # years


@attrs.define(kw_only=True)
class JellyRoll(Overlay):
    """Hedge dividends by buying a synthetic forward to `tenor`, and selling one to `start`.

    Give it the tenor and start of the dividend legs. With no `start`, and once that has passed, the
    delta hedge sells shares in place of the near forward. With a `start` it is traded only once.
    """

    cached = True

    tenor: str | datetime.date = "1Y"
    start: str | datetime.date | None = None

    _unmatched: float = state(0.0, tally=True)

    @property
    def instruments(self) -> tuple[Contract, ...]:  # type: ignore[override]
        tenors = [self.tenor] if self.start is None else [self.tenor, self.start]
        roll = "expiry" if self.start is None and not str(self.tenor)[-1].isdigit() else "never"
        return tuple(
            Contract(x, "ATM", each, roll=roll) for each in tenors for x in ("call", "put")
        )

    def hedge(self, risk: Risk, contracts: Sequence[ContractRisk], quantities: Floats) -> None:
        forwards, unmatched = 0.0, False
        for leg in risk.legs:
            if abs(leg.time - contracts[0].time) < _SAME_EXPIRY:
                forwards += leg.quantity * leg.dividend_delta
            elif leg.dividend_delta:
                unmatched = True
        self._unmatched += unmatched
        for j, each in enumerate(contracts):
            quantities[j] = each.sign * (forwards if j < 2 else -forwards)

    def notices(self) -> Iterator[str]:
        if self._unmatched:
            yield (
                f"dividend legs were left unhedged at {self._unmatched:,.0f} decisions, because "
                "they do not expire with the jelly roll. Give it their `tenor`."
            )

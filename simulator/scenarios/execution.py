"""How, and in what, a delta hedge is filled."""

import math
from collections.abc import Mapping, Sequence
from typing import Literal

import attrs

from marketdata.errors import InputError
from marketdata.validation import validate_choices

MAX_LAG = 100_000  # ticks
MAX_BETA_DAYS = 2520


@attrs.frozen(kw_only=True)
class Execution:
    """How a hedge decision is filled.

    `lag` is a number of spot ticks, or "close" for the first close after the decision. The hedge
    is a multiple of `lot`, and at most `limit` either way, in units of the underlying. A
    `forward` runs to the book's last expiry, and is counted in the units of spot that it equals.
    With `follow_splits`, `lot` and `limit` are in the shares that the files begin with.

    With a `proxy`, or in a `future`, a unit of hedge is held as beta S / P units of that, and `lot`
    and `limit` are in those units. `beta` is a number, a number for each symbol, or "rolling" over
    `beta_days` daily returns (60 unless given).
    """

    lag: int | Literal["close"] = 0
    lot: float | None = None
    limit: float | None = None
    instrument: Literal["spot", "forward", "future"] = "spot"
    follow_splits: bool = False
    proxy: str | None = None
    beta: float | Literal["rolling"] | dict[str, float] | None = attrs.field(
        default=None, hash=False
    )
    beta_days: int | None = None

    def __attrs_post_init__(self) -> None:
        validate_choices(self)
        if self.lag != "close" and not (isinstance(self.lag, int) and 0 <= self.lag <= MAX_LAG):
            raise InputError(f'lag must be "close" or a number of ticks from 0 to {MAX_LAG:,}.')
        for name, amount in (("lot", self.lot), ("limit", self.limit)):
            if amount is not None and not 0 < amount < math.inf:
                raise InputError(f"{name} must be positive.")
        if self.lot and self.limit and self.lot > self.limit:
            raise InputError("limit must be at least one lot, or no hedge could be held.")
        self._check_proxy()

    def _check_proxy(self) -> None:
        if self.proxy is None and self.beta is not None:
            raise InputError('beta is to a proxy: add one, as in proxy = "SPX".')
        if self.proxy is not None and self.instrument == "forward":
            raise InputError('a proxy is held as "spot" or as a "future", not as a forward.')
        betas = self.beta.values() if isinstance(self.beta, Mapping) else [self.beta]
        for beta in () if self.beta in (None, "rolling") else betas:
            if (
                isinstance(beta, bool)
                or not isinstance(beta, int | float)
                or not math.isfinite(beta)
            ):
                raise InputError('beta is a number, a table of numbers by symbol, or "rolling".')
        if self.beta_days is not None:
            if self.beta != "rolling":
                raise InputError('beta_days goes with beta = "rolling".')
            if not (isinstance(self.beta_days, int) and 5 <= self.beta_days <= MAX_BETA_DAYS):
                raise InputError(f"beta_days must be a whole number from 5 to {MAX_BETA_DAYS:,}.")

    def betas(self, symbols: Sequence[str]) -> list[float]:
        """Each symbol's at the start. In a book of several, the proxy's own is 1."""
        if isinstance(self.beta, Mapping):
            given = {self.proxy: 1.0} | dict(self.beta)
            for name in (each for each in symbols if each not in given):
                raise InputError(f"beta has no number for {name}.")
            return [given[each] for each in symbols]
        beta = self.beta if isinstance(self.beta, int | float) else 1.0
        return [1.0 if each == self.proxy and len(symbols) > 1 else beta for each in symbols]

    @property
    def days_of_beta(self) -> int:
        return (self.beta_days or 60) if self.beta == "rolling" else 0

    @property
    def ticks_of_lag(self) -> int:
        return 0 if self.lag == "close" else self.lag

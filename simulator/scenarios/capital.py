"""The `[capital]` table of a scenario."""

import math
from typing import Literal

import attrs

from marketdata.errors import InputError
from marketdata.validation import validate_choices


@attrs.frozen(kw_only=True)
class Capital:
    """The account that holds the book: its `initial` value, in the reporting currency.

    It earns `rate`, by default the market's, and pays `funding_spread` a year on its margin.
    Cboe's rules charge `margin_rate` of spot, by default 15% for an index and 20% for a stock. The
    scan moves spot by up to the share `scan_spot` and vol by `scan_vol`, either way.
    """

    initial: float = attrs.field(kw_only=False)
    margin: Literal["cboe", "scan"] | None = None
    rate: float | None = None
    funding_spread: float = 0.0
    margin_rate: float | None = None
    scan_spot: float = 0.15
    scan_vol: float = 0.05

    def __attrs_post_init__(self) -> None:
        validate_choices(self)
        if self.margin not in (None, "cboe", "scan"):
            raise InputError.unknown("margin", str(self.margin), ("cboe", "scan"))
        if not 0 < self.initial < math.inf:
            raise InputError("initial must be a positive amount of money.")
        if not abs(self.rate or 0.0) < 1:
            raise InputError("rate is a decimal: write 4% as 0.04.")
        for name in ("funding_spread", "margin_rate", "scan_spot", "scan_vol"):
            if not 0 <= (getattr(self, name) or 0.0) < 1:
                raise InputError(f"{name} is a decimal from 0 to under 1: write 5% as 0.05.")
        if self.funding_spread and not self.margin:
            raise InputError('funding_spread is paid on margin: add margin = "cboe" or "scan".')
        if self.margin_rate is not None and self.margin != "cboe":
            raise InputError('margin_rate is a term of margin = "cboe".')

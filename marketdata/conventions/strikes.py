"""The ways to name a strike: `ATM`, `95%`, `95%F`, `4000`, `25DC`, `25RR`, `VAR` and so on."""

import functools
import re
from enum import IntEnum

from marketdata.errors import InputError


class StrikeKind(IntEnum):
    ATM = 1
    OF_SPOT = 2
    OF_FORWARD = 3
    ABSOLUTE = 4
    CALL_DELTA = 5
    PUT_DELTA = 6
    DELTA_NEUTRAL = 7  # where a straddle has no delta
    # The rest are quotes on several options.
    RISK_REVERSAL = 8
    BUTTERFLY = 9
    VARIANCE = 10


_WORDS = {"ATM": StrikeKind.ATM, "DN": StrikeKind.DELTA_NEUTRAL, "VAR": StrikeKind.VARIANCE}
_SUFFIXES = {
    "": StrikeKind.ABSOLUTE,
    "%": StrikeKind.OF_SPOT,
    "%F": StrikeKind.OF_FORWARD,
    "DC": StrikeKind.CALL_DELTA,
    "DP": StrikeKind.PUT_DELTA,
    "RR": StrikeKind.RISK_REVERSAL,
    "BF": StrikeKind.BUTTERFLY,
}


@functools.lru_cache(maxsize=65536)
def parse_strike(strike: str | float) -> tuple[StrikeKind, float]:
    """The kind of a strike and its number: a price, or a decimal for percents and deltas."""
    text = str(strike).strip().upper()
    if text in _WORDS:
        return _WORDS[text], 0.5 if text == "DN" else 0.0
    match = re.fullmatch(r"(-?(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d{1,2})?) ?(%F|%|DC|DP|RR|BF|)", text)
    if match:
        kind, number = _SUFFIXES[match[2]], float(match[1])
        if kind == StrikeKind.ABSOLUTE:  # Bachelier's model takes a price of any sign
            return kind, number
        if number > 0 and (kind < StrikeKind.ABSOLUTE or number < 100):
            return kind, number / 100
    raise InputError(
        f"cannot read the strike {text[:40]!r}. Write ATM, 95% (of spot), 95%F (of the forward), "
        "a price such as 4000, 25DC, 25DP, DN (delta-neutral), 25RR, 25BF or VAR."
    )


def parse_option_strike(strike: str | float) -> tuple[StrikeKind, float]:
    """As `parse_strike`, for the strike of one option."""
    kind, number = parse_strike(strike)
    if kind >= StrikeKind.RISK_REVERSAL:
        raise InputError(f"{strike} is a quote, not the strike of one option.")
    return kind, number

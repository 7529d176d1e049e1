"""What the terms of several exotics share."""

import math
from collections.abc import Callable
from typing import Any, Literal

import attrs

Monitor = Literal["close", "continuous"]


def derived(read: Callable[[Any], Any]) -> Any:
    """A number that follows from other terms, for compiled code, which reads no text."""
    return attrs.field(default=attrs.Factory(read, takes_self=True), init=False, repr=False)


def at_closes() -> Any:
    return derived(lambda self: self.monitor == "close")


def between(low: float, high: float, default: float | None) -> Any:
    def check(_: Any, field: Any, value: float | None) -> None:
        if value is not None and not low <= value <= high:
            limits = f"from {low:g} to {high:g}" if high < math.inf else f"{low:g} or more"
            raise ValueError(f"{field.name} must be a decimal {limits}, not {value:g}.")

    return attrs.field(default=default, validator=check)


def watched(monitor: str) -> str:
    """For the sentence that says how a leg is marked."""
    if monitor == "continuous":
        return "It is watched at every price, and at each day's high and low."
    return "It is watched at closes, with the correction of Broadie, Glasserman and Kou."

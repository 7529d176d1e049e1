"""What the engine must know of an instrument."""

import functools
import pkgutil
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import attrs

from marketdata.compiled.hooks import address_of
from marketdata.compiled.structs import Record
from simulator.engine import hooks
from simulator.engine.positions import DELTA_ONE

if TYPE_CHECKING:
    from simulator import Leg

Kernel = Callable[..., Any] | str  # or "module:name", which is imported when it is first used


@attrs.frozen(kw_only=True, eq=False)
class InstrumentKernels:
    """Terms are data and pricers are functions. `engine.hooks` has each kernel's signature."""

    resolve: Kernel
    mark: Kernel
    capabilities: int = 0  # see `engine.positions`
    sign: float = 0.0  # of a vanilla: 1 for a call, -1 for a put
    needs_vols: bool = True  # an order for it waits for fresh vol marks

    keys: tuple[str, ...] = ()  # of `Leg`, which no other instrument takes
    terms: Callable[["Leg"], Record] | None = None  # checks a leg, and gives its record of terms
    state: type[Record] = Record  # what each traded leg keeps, starting from zeros

    spread: Kernel | None = None
    next_event: Kernel | None = None
    reprice: Kernel | None = None
    delta_at: Kernel | None = None  # by default, a vanilla has Black's and any other its own delta
    on_split: Callable[[Any, float], None] | None = None  # restates a leg's state, in Python

    listed: "InstrumentKernels | None" = None  # what stands in for it in a `listed` order
    normal: "InstrumentKernels | None" = None  # and on a symbol with Bachelier's model
    american: "InstrumentKernels | None" = None  # and with early exercise
    shock_note: str = ""  # what `reprice` assumes, for the stress ladder

    def variant(
        self, listed: bool, normal: bool, american: bool = False
    ) -> "InstrumentKernels | None":
        """None where it has no price in Bachelier's model."""
        own = self.listed if listed and self.listed else self
        own = own.american if american and own.american else own
        return own.normal if normal and not own.capabilities & DELTA_ONE else own

    @functools.cache  # noqa: B019  # instruments last as long as the process
    def address(self, name: str) -> int:
        """Of one of its kernels, which is compiled on first use; 0 where it has none."""
        kernel = getattr(self, name)
        kernel = pkgutil.resolve_name(kernel) if isinstance(kernel, str) else kernel
        return address_of(kernel, getattr(hooks, name)) if kernel else 0

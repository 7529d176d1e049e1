"""The signature of each method of a hedging plugin. A failure is the caller's to explain."""

from typing import Any

from marketdata.compiled.hooks import Own, catching_signature
from simulator.engine.risk_view import Contracts, Quantities, RiskView

# mypy: disable-error-code="empty-body"


@catching_signature
def observe(address: int, plugin: Own, risk: RiskView) -> None:
    """See `HedgingPlugin.observe`."""


@catching_signature
def due(address: int, plugin: Own, risk: RiskView) -> float:
    """See `Rule.due`; 0 for false."""


@catching_signature
def delta(address: int, plugin: Own, risk: RiskView) -> float:
    """See `Hedger.delta`."""


@catching_signature
def target(address: int, plugin: Own, risk: RiskView, delta: float) -> float:
    """See `Rule.target`."""


@catching_signature
def hedge(
    address: int, plugin: Own, risk: RiskView, contracts: Contracts, quantities: Quantities
) -> None:
    """See `Overlay.hedge`."""


METHODS: dict[str, Any] = {
    "observe": observe,
    "due": due,
    "delta": delta,
    "target": target,
    "hedge": hedge,
}

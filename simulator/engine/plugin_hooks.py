"""The signature of each method of a hedger or a rule. A failure is the caller's to explain."""

from typing import Any

from marketdata.compiled.hooks import Own, catching_signature
from simulator.engine.risk_view import RiskView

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


METHODS: dict[str, Any] = {"observe": observe, "due": due, "delta": delta, "target": target}

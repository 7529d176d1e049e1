"""Run a hedger that works on arrays in an ordinary replay, on arrays of one element."""

from marketdata.compiled.structs import Array
from simulator.contracts.arrays import ArrayHedger, ArrayRisk, as_deltas
from simulator.contracts.risk import Risk

Reads = set[tuple[str, int | None]]  # the arguments of `ArrayRisk.read`


class _Watched(ArrayRisk):
    reads: Reads

    def read(self, name: str, leg: int | None = None) -> Array:
        self.reads.add((name, leg))
        return super().read(name, leg)


class OnePath:
    """Has a plain hedger's methods. `reads` gathers the fields that a batch will need."""

    def __init__(self, hedger: ArrayHedger, reads: Reads) -> None:
        self._hedger, self._reads = hedger, reads

    def observe(self, risk: Risk) -> None:
        self._hedger.observe(self._arrays(risk))

    def delta(self, risk: Risk) -> float:
        return as_deltas(self._hedger.delta(self._arrays(risk)), 1)[0]

    def _arrays(self, risk: Risk) -> ArrayRisk:
        arrays = _Watched(risk)
        arrays.reads = self._reads
        return arrays

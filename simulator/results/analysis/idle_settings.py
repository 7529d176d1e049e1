"""Notices about a hedger's settings that did nothing in a run."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from simulator.formatting import listed, number

if TYPE_CHECKING:
    from simulator.results.run_tables import RunTables

SAME_TRADES = "made exactly the same trades as"


def idle_settings(tables: "RunTables") -> Iterator[str]:
    days, seen = tables.days, dict[tuple[str, bytes], tuple[str, dict[str, Any]]]()
    deltas = np.zeros(len(days["symbol"].cat.categories))  # each symbol's largest, at a day's end
    np.fmax.at(deltas, days["symbol"].cat.codes.to_numpy(), np.abs(days["delta"].to_numpy()))
    if not deltas.any():
        return
    for position, hedger in enumerate(tables.scenario["hedgers"]):
        label, turnover = tables.columns.hedgers[position], days[f"{position}.turnover"].to_numpy()
        settings = {key: hedger.get(key, {}) for key in ("rebalance", "execution")}
        overlay = days.get(f"{position}.overlay")
        if hedger["name"] == "none" or (overlay is not None and overlay.any()):
            continue  # an overlay may leave no delta to hedge
        in_proxy = settings["execution"].get("proxy")  # whose lots are in other units
        lot = 0.0 if in_proxy else settings["execution"].get("lot") or 0.0
        small = (deltas > 0) & (deltas < lot)
        if not turnover.any():
            reason = _reason(settings["rebalance"], lot, deltas.max())
            yield f"{label} never traded, so its results are those of no hedge. {reason}"
        elif small.any():
            yield (
                f"{label} trades in lots of {lot:,g}, but the book's delta in "
                f"{listed(list(days['symbol'].cat.categories[small]))} was at most "
                f"{number(deltas[small].max())}. Use a smaller lot or a larger position."
            )
        else:
            model = {key: hedger[key] for key in hedger.keys() - {"label", "compile", *settings}}
            key = repr(sorted(model.items())), turnover.tobytes()
            twin, its_settings = seen.setdefault(key, (label, settings))
            if differing := [name for name in settings if settings[name] != its_settings[name]]:
                yield (
                    f"{label} {SAME_TRADES} {twin}, so the difference in their "
                    f"{listed(differing)} settings had no effect."
                )


def _reason(rule: dict[str, Any], lot: float, delta: float) -> str:
    if lot > delta:
        return (
            f"Its lot is {lot:,g}, but the book's delta was at most {number(delta)}. "
            "Use a smaller lot or a larger position."
        )
    if rule.get("name") == "band":
        return f"The delta never left its band of width {rule['width']:g}. Write 10 deltas as 0.1."
    return "Check its rebalance and execution settings."

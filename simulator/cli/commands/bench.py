from pathlib import Path
from typing import Annotated, Any

import typer

from marketdata.errors import InputError
from simulator.cli import options, terminal

_HEADINGS = {
    "events_per_second": "events/s",
    "ns_per_event": "ns/event",
    "peak_megabytes": "peak MB",
    "setup_seconds": "setup s",
    "compile_or_load_seconds": "compile/load s",
}


def bench(
    workloads: Annotated[
        list[str] | None,
        typer.Argument(
            help="ticks, parquet, interpreted, lenses, hedgers, daily, monte-carlo, threads, "
            "strategies, arrays, history (the default set); startup, stream.",
            show_default=False,
        ),
    ] = None,
    json: options.Json = False,
    hedger: Annotated[
        str, typer.Option(help="Time this hedger: a name or file.py:Class.")
    ] = "sticky-strike",
    scale: Annotated[float, typer.Option(help="Multiply every workload's size.")] = 1.0,
    peer_python: Annotated[
        str | None,
        typer.Option(metavar="PATH", help="A Python that has NautilusTrader or pfhedge."),
    ] = None,
    compare: Annotated[
        tuple[Path, Path] | None,
        typer.Option(metavar="OLD NEW", help="Compare two saved --json results; time nothing."),
    ] = None,
    fail_above: Annotated[
        float | None,
        typer.Option(
            metavar="RATIO",
            help="With --compare, exit with 1 if anything takes over RATIO times as long, such as "
            "1.25, or its P&L has changed.",
        ),
    ] = None,
) -> None:
    """Time the engine beside a bare numba loop, NumPy, QuantLib and other simulators."""
    from simulator.bench import measuring

    if compare:
        table = measuring.compare(*compare)
        worse = []
        if fail_above is not None:
            worse = measuring.regressions(table, fail_above) + measuring.missing(*compare)
        if json:
            from simulator.formatting import as_json

            terminal.print_json(as_json(table.reset_index().to_dict("records")))
        else:
            terminal.print_table(
                "Before and after", table.rename(columns=lambda n: n.replace("_", " "))
            )
        for line in worse:
            terminal.note(f"error: {line}")
        raise typer.Exit(1 if worse else 0)
    if fail_above is not None:
        raise InputError("--fail-above goes with --compare OLD NEW.")
    result = measuring.bench(
        workloads or (),
        hedger=hedger,
        scale=scale,
        peer_python=peer_python,
        announce=lambda name: terminal.note(f"Timing {name}"),
    )
    terminal.print_json(result) if json else _print(result)
    if any(row.get("agrees") is False for row in result["results"]):
        terminal.note("error: two contenders did the same work and got different P&L.")
        raise typer.Exit(1)


def _print(result: dict[str, Any]) -> None:
    import pandas as pd

    from simulator.bench.workloads import WORKLOADS

    terminal.say(", ".join(f"{name} {value}" for name, value in result["machine"].items()))
    for name in dict.fromkeys(row["workload"] for row in result["results"]):
        rows = [row for row in result["results"] if row["workload"] == name]
        timed = pd.DataFrame([row for row in rows if "seconds" in row]).set_index("contender")
        table = timed.reindex(columns=list(_HEADINGS)).astype(float).rename(columns=_HEADINGS)
        table["checksum"] = [None if pd.isna(each) else f"{each:.9g}" for each in timed["checksum"]]
        terminal.print_table(f"{name}: {WORKLOADS[name].description}", table)
        for row in rows:
            if sentence := _sentence(row):
                terminal.say(f"{row['contender']}: {sentence}")


def _sentence(row: dict[str, Any]) -> str:
    if "ratio" not in row:
        return f"skipped, {row['skipped']}." if "skipped" in row else ""
    sentence = f"an event takes {row['ratio']:.3g} times as long as for {row['yardstick']}."
    if "target" in row:
        sentence += f" Target {row['target']:.3g}: {'met' if row['met'] else 'MISSED'}."
    if "target_ns" in row:
        sentence += f" Target {row['target_ns']:,.0f} ns: {'met' if row['met'] else 'MISSED'}."
    if "agrees" in row:
        sentence += " Same P&L." if row["agrees"] else " THE P&L DIFFERS."
    return sentence


def register(app: typer.Typer) -> None:
    app.command("bench")(bench)

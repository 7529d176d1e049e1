import typer

from simulator.cli import options, terminal
from simulator.cli.present import present_run


def demo(out: options.Out = None, json: options.Json = False) -> None:
    """Compare four hedgers on a short S&P 500 straddle, 2014 to 2018. Needs no files."""
    from simulator.demo import demo_scenario
    from simulator.runner import run

    with terminal.progress("Replaying") as progress:
        results = run(demo_scenario(), out=out, progress=progress)
    present_run(results, out, json)


def register(app: typer.Typer) -> None:
    app.command("demo")(demo)

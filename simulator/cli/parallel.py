"""Options of the commands that spread their work over cores."""

from typing import Annotated

import typer

_WHERE = "Where to run"
Workers = Annotated[
    int | None,
    typer.Option(metavar="N", help="Local cores to use. Default: all.", rich_help_panel=_WHERE),
]
Scheduler = Annotated[
    str | None,
    typer.Option(
        metavar="ADDRESS", help="A Dask scheduler on a trusted network.", rich_help_panel=_WHERE
    ),
]
Seed = Annotated[int | None, typer.Option(help="Default: the model's, which is 0 unless set.")]

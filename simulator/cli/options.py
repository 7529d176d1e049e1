"""Options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Write a results folder here.")]
Json = Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")]
Quick = Annotated[bool, typer.Option("--quick", help="Skip the intervals and the report.")]

_MARKET = "Market"
Start = Annotated[
    str | None,
    typer.Option(
        metavar="DATE", help="First trading day; earlier ticks warm up.", rich_help_panel=_MARKET
    ),
]
End = Annotated[
    str | None, typer.Option(metavar="DATE", help="Last trading day.", rich_help_panel=_MARKET)
]
Calendar = Annotated[
    str | None,
    typer.Option(help="weekdays (default), or an exchange such as XNYS.", rich_help_panel=_MARKET),
]
CloseTime = Annotated[
    str | None,
    typer.Option(metavar="HH:MM", help="When weekdays close (21:00).", rich_help_panel=_MARKET),
]
Timezone = Annotated[
    str | None,
    typer.Option(metavar="ZONE", help="Of weekdays' hours (UTC).", rich_help_panel=_MARKET),
]
Clock = Annotated[
    str | None, typer.Option(help="calendar (default) or business.", rich_help_panel=_MARKET)
]
Rate = Annotated[
    float | None,
    typer.Option(metavar="DECIMAL", help="Where the files give none.", rich_help_panel=_MARKET),
]
VolUnit = Annotated[
    str | None,
    typer.Option(metavar="UNIT", help="Vols are decimal or percent.", rich_help_panel=_MARKET),
]
RateUnit = Annotated[
    str | None,
    typer.Option(metavar="UNIT", help="Rates are decimal or percent.", rich_help_panel=_MARKET),
]


def given(**options: Any) -> dict[str, Any]:
    """The options that the user set."""
    return {name: value for name, value in options.items() if value is not None}

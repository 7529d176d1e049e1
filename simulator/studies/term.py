"""One symbol's term structure, vol cone and implied earnings jump."""

import datetime

import numpy as np
import pandas as pd

from marketdata.analytics.term import WINDOWS, forward_vol, implied_jump, term_structure, vol_cone
from marketdata.conventions.tenors import format_tenor
from marketdata.errors import InputError
from marketdata.market import Market
from marketdata.tape.history import History, Past
from marketdata.tape.loading import Tape
from marketdata.validation import optional_date
from simulator.contracts.sections import Chart, Section, Study


def term_study(
    market: Market | Tape, symbol: str | None = None, *, event: datetime.date | str | None = None
) -> Study:
    """The quoted tenors at the last marked close. `event` is the day that news moves the price."""
    tape = market if isinstance(market, Tape) else market.load()
    if symbol is None and len(tape.symbols) > 1:
        raise InputError(
            f"the files hold {', '.join(tape.symbols[:20])}: choose one with --symbol."
        )
    symbol, past = symbol or tape.symbols[0], Past()
    stream = tape.stream([symbol])
    for chunk in stream.chunks:
        past.add(chunk)
    marks = chunk.snapshots[chunk.snapshots["marked"][chunk.snapshot[chunk.bounds[1] - 1]]]
    smiles = chunk.smiles[marks["first_smile"] : marks["end_smile"]]
    history = History(past, 0, symbol)
    term = term_structure(history, [format_tenor(tenor) for tenor in smiles["tenor"]])
    date = term.attrs["date"]
    sections = [
        Section(
            "term",
            "Term structure",
            "Forward vol and the normalised term structure (in the units of 1Y less 3M) run from "
            "the tenor before. Skew is the vol at 90% of the forward less ATM; normalised, it is "
            "times the root of the years.",
            term,
            Chart("line", "tenor", "vol", ("atm", "forward_vol")),
        )
    ]
    closes = history.closes.loc[pd.Timestamp(tape.market.start or history.closes.index[0]) :]
    notices = stream.notices()
    if len(closes) > min(WINDOWS):
        note = "The range of realised vol over windows of so many trading days."
        chart = Chart("line", "window in days", "realised vol")
        sections.append(Section("cone", "Vol cone", note, vol_cone(closes), chart))
    else:
        notices.append(f"No vol cone: it needs more than {min(WINDOWS)} closes.")
    if day := optional_date(event):
        sections.append(_jump(term, date, day))
    summary = {each.name: each.table.replace({np.nan: None}).to_dict("index") for each in sections}
    return Study(
        f"{symbol} on {date}",
        sections,
        notices=notices,
        assumptions=stream.assumptions(),
        summary={"symbol": symbol, "date": str(date), **summary},
    )


def _jump(term: pd.DataFrame, today: datetime.date, event: datetime.date) -> Section:
    expiries = term["expiry"]
    before, after = term[expiries < str(event)], term[expiries >= str(event)]
    if event <= today or after.empty or len(term) < 2:
        raise InputError(
            f"the jump needs an event after {today}, a quoted expiry after it, and one more."
        )
    first = after.iloc[0]
    if len(before):
        diffusive, source = before["atm"].iloc[-1], f"the vol of {before.index[-1]}"
    else:
        diffusive = forward_vol(*first[["atm", "time"]], *after.iloc[1][["atm", "time"]])
        source = f"the forward vol from {after.index[0]} to {after.index[1]}"
    jump = implied_jump(first["atm"], first["time"], diffusive)
    table = pd.DataFrame(
        {"vol": first["atm"], "ordinary_vol": diffusive, **jump._asdict()},
        pd.Index([after.index[0]], name="tenor"),
    )
    note = (
        f"Ordinary days are taken at {source}. Deviation is that of the day's return and move its "
        "expected size, as shares of spot."
    )
    return Section("jump", f"Implied jump on {event}", note, table)

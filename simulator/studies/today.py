"""What to trade now: the book at the last tick of the data, and each hedger's order there."""

import functools
import math
import os
from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd

from marketdata.conventions.calendars import as_date, day_of
from marketdata.errors import InputError
from marketdata.pricing.black import VOL_POINT
from marketdata.tape.loading import Tape
from simulator.contracts.sections import Section, Study
from simulator.engine.accounts import ROUNDING
from simulator.formatting import as_json, listed, number
from simulator.replay import ledger
from simulator.replay.exits import with_exits
from simulator.replay.hedge_tables import overlay_trades
from simulator.replay.notices import trading_notices
from simulator.replay.trades import trade_table
from simulator.scenarios.scenario import Scenario
from simulator.scenarios.scenario_file import load_scenario
from simulator.studies.last_decision import LastDecision, Place, View

Row = dict[str, Any]
_ORDER = ("hedger", "symbol", "contract", "delta", "held", "target", "trade")
_GONE = View(0.0, True, None)  # of a futures contract that the book has left


def today(
    scenario: Scenario | str | os.PathLike[str] | Mapping[str, Any],
    held: Mapping[str, float] | None = None,
) -> Study:
    """Replay a scenario to its last tick, and give each hedger's trade there.

    `held` is the hedge that is really held, in units by symbol, in place of the replay's own. Where
    a symbol is hedged in several futures, name each as `SYMBOL@EXPIRY`.
    """
    if not isinstance(scenario, Scenario):
        scenario = load_scenario(scenario)
    tape = scenario.market if isinstance(scenario.market, Tape) else scenario.market.load()
    held = dict(held or {})
    plays = [_play(scenario, tape, held)]
    funds = plays[0][0].replay.funds
    if funds and funds.is_read and len(scenario.hedgers) > 1:  # each has a book of its own
        plays = [_play(attrs.evolve(scenario, hedgers=[x]), tape, held) for x in scenario.hedgers]
    last, apart = plays[0][0], len(plays) > 1

    def gathered(rows_of: Any) -> list[Row]:
        return [
            ({"hedger": each.labels[0]} if apart else {}) | row
            for each, _ in plays
            for row in rows_of(each)
        ]

    orders = [row for each, _ in plays for row in hedge_orders(each)]
    overlays = [row for each, _ in plays for row in _overlay_orders(each)]
    book, options = gathered(_greeks), gathered(_option_trades)
    time = pd.Timestamp(max(last.times.values()), tz="UTC")
    date = _date(tape, time.value)
    notices = [each for _, found in plays for each in found]
    return Study(
        f"The book on {date}, at {time.tz_convert(tape.timezone):%H:%M %Z}",
        _sections(book, options, overlays, orders),
        verdict=_verdict(overlays, orders),
        notices=[*dict.fromkeys(notices), *_old_prices(last, date), *_rolls_due(last, date)],
        assumptions=[
            *_assumptions(scenario, last, held),
            *last.replay.stream.assumptions(),
            *last.replay.orders.plugins.assumptions(),
            *(last.replay.groups.assumptions() if last.replay.groups else ()),
        ],
        summary=as_json(
            {"date": date, "time": time.isoformat(), "book": book, "options": options}
            | ({"overlay_orders": overlays} if any(x.overlay for x in scenario.hedgers) else {})
            | {"orders": orders}
        ),
    )


def _play(
    scenario: Scenario, tape: Tape, held: Mapping[str, float]
) -> tuple[LastDecision, list[str]]:
    last = LastDecision(scenario, tape, functools.partial(_real_hedge, tape, held))
    replay = last.replay
    if not last.times:
        raise InputError(f"no close or fixing of {listed(replay.symbols)} falls in the date range.")
    priced = [replay.symbols[x] for x in last.times if not replay.engine.books["is_group"][x]]
    for name, units in held.items():
        if name not in priced and name.rpartition("@")[0] not in priced:
            raise InputError.unknown("symbol in `held`:", name, priced)
        if not isinstance(units, int | float | np.number) or not math.isfinite(units):
            raise InputError(f"the hedge held in {name} must be a finite number of units.")
    if held and replay.hedges and replay.hedges.proxies:
        raise InputError(
            "`held` is a hedge in the book's own symbol, so it cannot go with a hedger that trades "
            "a proxy or a future in its place. Take the trade from that hedger's `target`."
        )
    days = ledger.DayTable(replay.columns, replay.symbols, tape.start_day, 0)
    for chunk in replay.play():
        days.add(chunk, replay.engine.days)
    notices = [*replay.stream.notices(), *trading_notices(replay, days), *replay.notices]
    return last, [each for each in notices if last.probe_label not in each]


def _real_hedge(
    tape: Tape, held: Mapping[str, float], symbol: str, contracts: list[int]
) -> dict[int, float]:
    names = {f"{symbol}@{_date(tape, each)}": each for each in contracts if each}
    given = [name for name in held if symbol in (name, name.rpartition("@")[0])]
    if given == [symbol] and (len(contracts) == 1 or not held[symbol]):
        return dict.fromkeys(contracts, held[symbol])
    if not set(given) <= names.keys():
        ways = listed(list(names)) if names else symbol
        raise InputError(f"give the hedge held in {symbol} as {ways}, not as {listed(given)}.")
    return {each: held.get(name, 0.0) for name, each in names.items()} if given else {}


def _date(tape: Tape, time: int) -> str:
    return str(as_date(tape.days.table["date"][day_of(tape.days, time)]))


def _named(last: LastDecision, place: Place) -> Row:
    contract = {"contract": _date(last.replay.tape, place[1])} if place[1] else {}
    return {"symbol": last.replay.symbols[place[0]]} | contract


def _places(last: LastDecision) -> list[Place]:
    """Each symbol; or each of its contracts that has a position, and failing that its latest."""

    def is_held(place: Place) -> bool:
        hedges = (*last.before.get(place, ()), *last.after.get(place, ()))
        return any(hedges) or (place in last.risks and bool(last.risks[place].units))

    places = sorted(last.before.keys() | last.after.keys())
    held = set(filter(is_held, places))
    idle = {symbol: (symbol, contract) for symbol, contract in sorted(last.after)}
    held |= {idle[each] for each in idle.keys() - {symbol for symbol, _ in held}}
    return sorted(each for each in held if not last.replay.engine.books["is_group"][each[0]])


def hedge_orders(last: LastDecision) -> Iterator[Row]:
    """A row for each hedger and instrument that it hedges with. A positive `trade` buys."""
    labels, places = last.labels, _places(last)
    for position, label in enumerate(labels):
        if any(position == own for _, own in last.proxies_after):
            yield from _proxy_orders(last, position)
            continue
        for place in places:
            held, target = (
                x[place][position] if place in x else 0.0 for x in (last.before, last.after)
            )
            dust = ROUNDING * last.replay.engine.books["size"][place[0]]  # as a delivery leaves
            held = target if abs(target - held) < dust else held
            view = last.views[place][position] if place in last.views else _GONE
            low, high = view.band or (None, None)
            yield {
                "hedger": label,
                **_named(last, place),
                "delta": view.delta,
                "held": held,
                "target": target,
                "trade": target - held,
                "band_low": low,
                "band_high": high,
                "due": view.due,
            }


def _proxy_orders(last: LastDecision, position: int) -> Iterator[Row]:
    """Netted over the book's symbols, in units of the proxy."""
    rows: dict[tuple[str, int], Row] = {}
    views: dict[tuple[str, int], list[tuple[View, float]]] = {}
    for column, positions in (("held", last.proxies_before), ("target", last.proxies_after)):
        for (place, own), each in positions.items():
            if own == position and (each.units or column == "target"):
                key, now = (each.symbol, each.contract), last.proxies_after.get((place, own), each)
                if 0 < each.contract < last.times[place[0]]:  # it was rolled on its last day
                    key = now.symbol, now.contract
                rows.setdefault(key, {"held": 0.0, "target": 0.0})[column] += each.units
                if column == "target" and place in last.views:
                    views.setdefault(key, []).append((last.views[place][position], each.ratio))
    for (symbol, contract), units in sorted(rows.items()):
        seen = views.get((symbol, contract), [])
        edges = [ratio * edge for view, ratio in seen for edge in view.band or ()]
        low, high = sorted(edges) if len(seen) == 1 and edges else (None, None)
        yield {
            "hedger": last.labels[position],
            "symbol": symbol,
            **({"contract": _date(last.replay.tape, contract)} if contract else {}),
            "delta": float(sum(view.delta * ratio for view, ratio in seen)),
            **units,
            "trade": units["target"] - units["held"],
            "band_low": low,
            "band_high": high,
            "due": any(view.due for view, _ in seen) or not seen,
        }


def _overlay_orders(last: LastDecision) -> Iterator[Row]:
    """What each overlay trades at the last tick, and what expires there."""
    replay = last.replay
    if not (replay.hedges and replay.hedges.contracts):
        return
    trades = overlay_trades(replay, replay.hedges)
    for each in trades[trades["hedger"].isin(last.labels)].to_dict("records"):
        if each["time"].value == last.times.get(replay.symbols.index(each["symbol"])):
            yield {
                **{name: each[name] for name in ("hedger", "symbol", "contract", "reason")},
                "strike": each["strike"],
                "expiry": str(each["expiry"].date()),
                "held": each["held"] - each["quantity"],
                "target": each["held"],
                "trade": each["quantity"],
                "price": each["price"],
            }


def _greeks(last: LastDecision) -> Iterator[Row]:
    groups = last.replay.groups
    for group, value, theta in groups.values() if groups else ():  # its other Greeks are by member
        yield {
            "symbol": group.name,
            **({"currency": group.currency} if group.currency else {}),
            "spot": None,
            "value": value,
            **dict.fromkeys(("delta", "gamma", "vega")),
            "theta": theta / _days_of_decay(last.replay.tape),
        }
    for place in (each for each in _places(last) if each in last.risks):
        risk, currency = (
            last.risks[place],
            last.replay.currencies.own[last.replay.symbols[place[0]]],
        )
        yield {
            **_named(last, place),
            **({"currency": currency} if currency else {}),
            "spot": risk.spot,
            "value": risk.value,
            "delta": risk.delta,
            "gamma": risk.gamma,
            "vega": risk.vega * VOL_POINT,
            "theta": risk.theta / _days_of_decay(last.replay.tape),
        }


def _days_of_decay(tape: Tape) -> int:
    return tape.market.trading_calendar().days_a_year if tape.market.clock == "business" else 365


def _option_trades(last: LastDecision) -> Iterator[Row]:
    """The legs that end and begin at the last tick, in the shares of their trade date."""
    replay = last.replay
    legs = trade_table(replay.engine, replay.symbols, replay.orders.entered, replay.tape.days.table)
    legs = with_exits(legs, replay.engine, replay.orders)
    times = {replay.symbols[symbol]: time for symbol, time in last.times.items()}
    now = pd.to_datetime([times.get(each) for each in legs["symbol"]], utc=True)
    for ends, column in ((True, "exit_time"), (False, "time")):
        for leg in legs[legs[column] == now].to_dict("records"):
            action = {"expired": "expires", "closed": "close"}[leg["status"]] if ends else "open"
            if action == "expires" and leg["exit_reason"] != "expiry":
                action = leg["exit_reason"]
            yield {
                **{name: leg[name] for name in ("strategy", "symbol") if name in leg},
                "action": action,
                "type": leg["type"],
                "strike": leg["strike"],
                "expiry": str(leg["expiry"].date()),
                "quantity": -leg["quantity"] if ends else leg["quantity"],
                "price": leg["exit_price" if ends else "price"],
            }


def _table(rows: list[Row], keys: tuple[str, ...]) -> pd.DataFrame:
    table = pd.DataFrame(rows).dropna(axis=1, how="all")
    return table.set_index([each for each in keys if each in table])


def _sections(
    book: list[Row], options: list[Row], overlays: list[Row], orders: list[Row]
) -> Iterator[Section]:
    note = (
        "After this tick's option trades, without hedges, in each symbol's currency. Delta is in "
        "units, gamma in units for a move of 1 in spot, vega per vol point and theta per day."
    )
    yield Section("book", "Greeks", note, _table(book, _ORDER[:3]))
    if options:
        note = "At mid. A positive quantity buys. The hedges below take these as done."
        table = _table(options, ("hedger", "strategy", "symbol", "action"))
        yield Section("options", "Option trades", note, table)
    if overlays:
        note = "In units, at mid. A positive trade buys. The hedges below take these as done."
        yield Section("overlay_orders", "Overlay orders", note, _table(overlays, _ORDER[:3]))
    table = _table(orders, _ORDER[:3])
    note = "In units of the symbol shown. A positive trade buys. Delta is the hedger's own."
    if "band_low" in table:
        note += " A rule with a band leaves alone any hedge between its edges."
    if table["due"].all():
        table = table.drop(columns="due")
    else:
        note += " Where due is no, the hedger's rule does not rebalance at this time."
    yield Section("orders", "Hedge orders", note, table)


def _verdict(overlays: list[Row], orders: list[Row]) -> str:
    label, traded = orders[0]["hedger"], [row for row in overlays if row["reason"] != "expiry"]
    trades = [
        f"{'buy' if row['trade'] > 0 else 'sell'} {number(abs(row['trade']))} {row['symbol']}"
        + _contract_in_words(row)
        for row in (*traded, *orders)
        if row["hedger"] == label and row["trade"]
    ]
    return f"With the hedger {label}: {listed(trades) if trades else 'there is no hedge to trade'}."


def _contract_in_words(row: Row) -> str:
    if "expiry" not in row:
        return f" (the {row['contract']} future)" if "contract" in row else ""
    strike = "" if math.isnan(row["strike"]) else f" struck at {number(row['strike'])},"
    return f" (the {row['contract']},{strike} expiring {row['expiry']})"


def _assumptions(scenario: Scenario, last: LastDecision, held: Mapping[str, float]) -> list[str]:
    given = {name for each in held for name in (each, each.rpartition("@")[0])}
    hedged = last.replay.symbols[last.replay.engine.books["is_group"].sum() :]
    lines = [
        f"{each.label} trades with a lag, so its order is one that it decided earlier."
        for each in scenario.hedgers
        if each.execution.lag
    ]
    if any(each.overlay for each in scenario.hedgers):
        lines.append("What an overlay holds is the backtest's own.")
    if last.proxies_after:
        lines.append("The hedges held are the backtest's own.")
    elif own := [each for each in hedged if each not in given]:
        lines.append(
            f"The hedge held in {listed(own)} is the backtest's own. Give the real one with "
            f"--held {own[0]}=UNITS."
        )
    return lines


def _rolls_due(last: LastDecision, date: str) -> Iterator[str]:
    ending = {
        each.symbol
        for each in last.proxies_after.values()
        if each.units and each.contract and _date(last.replay.tape, each.contract) <= date
    }
    if ending:
        yield (
            f"The future of {listed(sorted(ending))} that is hedged in expires by {date}. Close "
            "what you hold of it, and buy or sell the target in the next contract."
        )


def _old_prices(last: LastDecision, date: str) -> Iterator[str]:
    replay = last.replay
    days = {replay.symbols[x]: _date(replay.tape, time) for x, time in last.times.items()}
    if old := [f"{symbol} ({day})" for symbol, day in days.items() if day != date]:
        yield f"No price on {date}, so the orders are those of an earlier day: {listed(old)}."
    chunk, books = replay.engine.chunk, replay.engine.books
    for symbol in last.times:
        marked = chunk.snapshots["marked"][chunk.snapshot[books["step"][symbol]]]
        day = str(as_date(replay.tape.days.table["date"][chunk.snapshots["day"][marked]]))
        has_vols = chunk.snapshots["end_smile"][marked] > chunk.snapshots["first_smile"][marked]
        if has_vols and books["legs"][symbol] and day < days[replay.symbols[symbol]]:
            yield f"The vols of {replay.symbols[symbol]} were last marked on {day}."

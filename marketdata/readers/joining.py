"""Make files that come together work together."""

import re
from collections.abc import Iterator, Mapping

import attrs
import numpy as np
import pandas as pd

from marketdata.compiled.structs import Array
from marketdata.conventions.calendars import DAY
from marketdata.conventions.groups import SUBUNITS
from marketdata.conventions.symbols import Symbol, by_ticker, currencies_of
from marketdata.readers.reading import Dropped, Reading
from marketdata.readers.symbols import is_currency, is_pair, plain_symbol
from marketdata.ticks import Kind, Ticks, merge

POINTS = "points"  # the strike of a forward that awaits its spot
_PRICES = (Kind.CLOSE, Kind.FIXING)
_MOST_BASIS = 1.4  # of spot over forward: under the smallest usual split, 3 for 2


def having(ticks: Ticks, *kinds: Kind) -> set[str]:
    """The symbols that have ticks of these kinds."""
    counts = np.bincount(ticks.symbol[np.isin(ticks.kind, kinds)])
    return {ticks.symbols[code] for code in np.flatnonzero(counts)}


def of_kind(parts: list[Ticks], *kinds: Kind) -> Ticks:
    return merge([part.take(np.isin(part.kind, kinds)) for part in parts])


def _keys(ticks: Ticks, *more: Array) -> pd.MultiIndex:
    names = np.array(ticks.symbols, object)[ticks.symbol]
    return pd.MultiIndex.from_arrays([names, ticks.time, *more])


def _values(ticks: Ticks, at: pd.MultiIndex, *more: Array) -> Array:
    values = pd.Series(ticks.value, _keys(ticks, *more))
    return values[~values.index.duplicated()].reindex(at).to_numpy()


def count(ticks: Ticks, rows: Array, reason: str) -> list[Dropped]:
    return [Dropped(reason, int(rows.sum()), ticks.where(int(rows.argmax())))] if rows.any() else []


def common_names(parts: list[Ticks], chained: set[str]) -> dict[str, str]:
    """One name for the spellings of a symbol. Two listings that each have prices stay apart."""
    groups: dict[str, list[str]] = {}
    for name in sorted(
        chained.union(*(part.symbols for part in parts)) - {""}, key=lambda name: (len(name), name)
    ):
        groups.setdefault(plain_symbol(name), []).append(name)
    rivals = [group for group in groups.values() if len(group) > 1]
    priced = {name for part in parts if rivals for name in having(part, *_PRICES)}
    return _priced_coins(parts, chained) | {
        name: group[0]
        for group in rivals
        if len({re.sub(r"\W", "", name.upper()) for name in group if name in priced}) < 2
        for name in group[1:]
    }


def _priced_coins(parts: list[Ticks], chained: set[str]) -> dict[str, str]:
    """A coin that has only vols joins the one symbol that has its prices in dollars."""
    coins = {
        name: pair[0]
        for name in {name for part in parts for name in part.symbols} - chained
        if by_ticker(name).type == "coin" and (pair := currencies_of(name)) and "USD" in pair[1]
    }
    if len(coins) < 2:
        return {}
    priced = coins.keys() & {name for part in parts for name in having(part, *_PRICES)}
    bare = coins.keys() & {name for part in parts for name in having(part, Kind.VOL)} - priced
    homes = {name: [each for each in priced if coins[each] == coins[name]] for name in sorted(bare)}
    return {name: found[0] for name, found in homes.items() if len(found) == 1}


def are_intraday_coins(ticks: Ticks) -> bool:
    """Whether a run would take the coins' calendar, on which other prices are the closes."""
    types = [by_ticker(name).type if name else "fx" for name in ticks.symbols]
    if "coin" not in types or set(types) - {"coin", "fx"}:
        return False
    fixings = (ticks.kind == Kind.FIXING) & (np.array(types) == "coin")[ticks.symbol]
    return bool((ticks.time[fixings] // DAY % 7 == 2).any())  # date 2 was a Saturday


def renamed(ticks: Ticks, names: dict[str, str]) -> Ticks:
    symbols, codes = np.unique([names.get(s, s) for s in ticks.symbols], return_inverse=True)
    symbol = codes.astype(np.int32)[ticks.symbol]
    return attrs.evolve(ticks, symbol=symbol, symbols=tuple(map(str, symbols)))


def mids(bids: Ticks, asks: Ticks) -> tuple[Ticks, list[Dropped]]:
    """One market from a file of bids and a file of asks."""

    def what(ticks: Ticks) -> tuple[Array, ...]:
        kind = np.where(ticks.kind == Kind.FIXING, Kind.CLOSE, ticks.kind)
        return kind, ticks.tenor, np.array(ticks.strikes, object)[ticks.strike]

    ask = _values(asks, _keys(bids, *what(bids)), *what(asks))
    lone = ~_keys(asks, *what(asks)).isin(_keys(bids, *what(bids)))
    dropped = count(bids, np.isnan(ask), "bids with no ask at their time")
    dropped += count(asks, lone, "asks with no bid at their time")
    dropped += count(bids, bids.value > ask, "quotes with a bid above the ask")
    both = attrs.evolve(bids, value=(bids.value + ask) / 2, bid=bids.value, ask=ask)
    return both.take(bids.value <= ask), dropped


def outrights(ticks: Ticks, parts: list[Ticks]) -> tuple[Ticks, list[Dropped]]:
    """Forward points, added to their pair's close. A pip is 0.01 where spot is over 50."""
    points = ticks.strike == ticks.strikes.index(POINTS)
    spot = _values(of_kind(parts, Kind.CLOSE), _keys(ticks))
    value = np.where(points, spot + ticks.value * np.where(spot > 50, 1e-2, 1e-4), ticks.value)
    reason = "forward points with no spot that day (import the pair's closes with them)"
    strikes = tuple("" if each == POINTS else each for each in ticks.strikes)
    whole = attrs.evolve(ticks, value=value, strikes=strikes)
    return whole.take(value > 0), count(ticks, ~(value > 0), reason)


def _currencies(ticks: Ticks, traded: set[str]) -> Array:
    """A rate names its currency as its symbol or, with no symbol, as its strike."""
    symbol, strike = (
        np.array([name * (is_currency(name) and name not in traded) for name in names], "U3")[codes]
        for names, codes in ((ticks.symbols, ticks.symbol), (ticks.strikes, ticks.strike))
    )
    shared = np.array([not name for name in ticks.symbols])[ticks.symbol]
    return np.where(shared, strike, symbol)


def _currency_of(name: str, declared: Mapping[str, Symbol]) -> str | None:
    """Whose rates it takes: pence take the pound's, and USDT the dollar's."""
    own = declared.get(name, Symbol()).currency or by_ticker(name).currency
    return own and (SUBUNITS[own][0] if own in SUBUNITS else own[:3])


def with_rates_placed(
    parts: list[Ticks],
    chained: set[str],
    declared: Mapping[str, Symbol],
    notices: list[str],
    dropped: list[Dropped],
) -> list[Ticks]:
    """A currency's rates go to its leg of each pair, and to the other symbols if they may."""
    names = {name for part in parts for name in part.symbols + part.strikes}
    if "" in names and (pairs := sorted(filter(is_pair, names | chained))):
        rates = of_kind(parts, Kind.RATE)
        if "" in having(rates.take(_currencies(rates, set()) == ""), Kind.RATE):
            notices.append(
                f"Rates with no symbol or currency serve {pairs[0]} as {pairs[0][3:6]} rates, "
                "unless it has its own. To name their currency: "
                f'--column "HEADER={pairs[0][:3]} rate 3M".'
            )
    if not any(map(is_currency, names)):
        return parts
    traded = chained.union(*(having(part, *_PRICES, Kind.VOL, Kind.FUTURE) for part in parts))
    rates = of_kind(parts, Kind.RATE)
    currency, users = _currencies(rates, traded), sorted(traded)
    found = sorted(set(currency) - {""})
    # Rates of one currency that have no symbol serve every symbol as they stand.
    foreign = any(is_pair(s) or _currency_of(s, declared) not in (None, *found) for s in users)
    settled = not users or not (foreign or having(rates, Kind.RATE) & set(found))
    if not found or (len(found) == 1 and settled):
        return parts
    rest = [p.take((p.kind != Kind.RATE) | (_currencies(p, traded) == "")) for p in parts]

    def copy(code: str, symbol: str, kind: Kind) -> Ticks:
        own = rates.take(currency == code)
        zeros = np.zeros(len(own), np.int32)
        own = attrs.evolve(own, symbol=zeros, strike=zeros, kind=np.full_like(own.kind, kind))
        return attrs.evolve(own, symbols=(symbol,), strikes=("",))

    if not users:
        return [*rest, *(copy(code, code, Kind.RATE) for code in found)]
    home = found[0] if len(found) == 1 else "USD"
    given = {k: {s for p in rest for s in having(p, k)} for k in (Kind.RATE, Kind.YIELD)}
    uses = [
        (code, name, kind)
        for name in users
        for code, kind in (
            [(name[:3], Kind.YIELD), (name[3:6], Kind.RATE)]
            if is_pair(name)
            else [(_currency_of(name, declared) or home, Kind.RATE)]
        )
        if code in found and name not in given[kind]
    ]
    for code in found:
        if told := [f"the {k.name.lower()} of {name}" for c, name, k in uses if c == code]:
            notices.append(f"{code} rates are {', '.join(told[:5])}{', ...' * (len(told) > 5)}.")
        else:
            dropped += count(rates, currency == code, f"{code} rates, which no symbol needs")
    return [*rest, *(copy(*use) for use in uses)]


def unread_currencies(reading: Reading) -> Iterator[str]:
    """Ticks hold no currency, so amounts in several would be added as they stand."""
    for column, header in enumerate(reading.headers):
        if column not in reading.taken and header.strip().lower() in ("currency", "ccy"):
            found = sorted(set(reading.table.labels(column)[1]) - {""})
            if len(found) > 1:
                yield (
                    f"{reading.table.source.name}: the column {header} has {', '.join(found[:5])}, "
                    "and is not read. Give each symbol's currency under [market.symbols], or "
                    "their amounts are added unconverted."
                )


def has_rival(ticks: Ticks, others: list[Ticks]) -> Array:
    """The closes and futures among `ticks` that `others` have too."""
    rival, kinds = np.zeros(len(ticks), bool), (Kind.CLOSE, Kind.FUTURE)
    if others:
        ours, theirs = of_kind([ticks], *kinds), of_kind(others, *kinds)
        rival[np.isin(ticks.kind, kinds)] = _keys(ours, ours.tenor).isin(
            _keys(theirs, theirs.tenor)
        )
    return rival


def closes_off_the_forward(parts: list[Ticks]) -> Iterator[str]:
    """Closes are often adjusted for later splits, and strikes never. The last part is a chain."""
    closes = of_kind(parts, Kind.CLOSE)
    # A chain's expiries are in order, so the first forward is the nearest.
    ratio = closes.value / _values(of_kind(parts[-1:], Kind.FORWARD), _keys(closes))
    if len(far := np.flatnonzero((ratio > _MOST_BASIS) | (ratio < 1 / _MOST_BASIS))):
        symbol, time = _keys(closes)[far[0]]
        yield (
            f"Closes far from the chain's nearest forward: {len(far):,}, the first of {symbol} on "
            f"{pd.Timestamp(time):%Y-%m-%d}, at {ratio[far[0]]:.3g} times it. Spot must be in the "
            "strikes' unit, and not adjusted for later splits."
        )

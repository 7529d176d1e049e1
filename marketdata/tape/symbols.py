"""Settle what each of a tape's symbols is, from the scenario, the ticks and its ticker."""

from collections.abc import Iterator, Mapping, Sequence

import attrs
import numpy as np

from marketdata.conventions.calendars import DAY
from marketdata.conventions.symbols import (
    FUTURE_ROOTS,
    Symbol,
    by_ticker,
    is_one_contract,
    resolve_symbol,
)
from marketdata.errors import InputError
from marketdata.market import Market
from marketdata.surface.records import Snapshot
from marketdata.ticks import Kind, Ticks

COIN_CLOSE = "08:00"  # UTC: when Deribit's options expire


@attrs.frozen
class SymbolTable:
    declared: Mapping[str, Symbol]
    with_futures: frozenset[str] = frozenset()
    simulated: Symbol | None = None  # serves every other symbol of a simulated market
    _resolved: dict[str, Symbol] = attrs.field(factory=dict, init=False, eq=False, repr=False)

    @classmethod
    def of(cls, market: Market, names: Sequence[str], parts: Sequence[Ticks]) -> "SymbolTable":
        declared = market.symbols or {}
        if market.model is not None:
            found = (resolve_symbol(*each, has_futures=False) for each in declared.items())
            usual = next(found, Symbol())
            return cls(
                declared,
                simulated=attrs.evolve(usual, currency=None) if next(found, None) else usual,
            )
        for name in declared.keys() - set(names):
            raise InputError(f"market.symbols: {InputError.unknown('symbol', name, names)}")
        return cls(declared, frozenset(symbols_with(Kind.FUTURE, parts)))

    def __getitem__(self, name: str) -> Symbol:
        if self.simulated is not None and name not in self.declared:
            return self.simulated
        if name not in self._resolved:
            declared = self.declared.get(name)
            self._resolved[name] = resolve_symbol(name, declared, name in self.with_futures)
        return self._resolved[name]


def symbols_with(kind: Kind, parts: Sequence[Ticks]) -> set[str]:
    """Those that have ticks of one of the last kinds, which most files lack."""
    return {
        ticks.symbols[code]
        for ticks in parts
        if ticks.kind.max() >= kind
        for code in np.unique(ticks.symbol[ticks.kind == kind])
    }


def signals_of(parts: Sequence[Ticks]) -> tuple[str, ...]:
    """Raises `InputError` where a signal shares its name with a symbol."""
    names = symbols_with(Kind.SIGNAL, parts)
    for ticks in parts if names else ():
        own = np.array([name in names for name in ticks.symbols])[ticks.symbol]
        for row in np.flatnonzero(own & (ticks.kind != Kind.SIGNAL))[:1]:
            raise InputError(
                f"{ticks.where(row)}: {ticks.symbols[ticks.symbol[row]]} is also the name of a "
                "signal. Give the signal a name of its own."
            )
    return tuple(sorted(names))


def refuse_lognormal_vols(market: Market, parts: Sequence[Ticks]) -> None:
    """A chain's vols are Black's, so they cannot serve a symbol with Bachelier's model."""
    normal = {name for name, each in (market.symbols or {}).items() if each.model == "bachelier"}
    for ticks in parts:
        for name in normal & set(ticks.symbols):
            own = (ticks.symbol == ticks.symbols.index(name)) & (ticks.kind == Kind.FORWARD)
            for source in (ticks.sources[i] for i in np.unique(ticks.source[own])):
                if source.implied_on:
                    raise InputError(
                        f"{source.name}: the vols of {name} come from a chain, so they are "
                        'lognormal. Remove model = "bachelier", or give normal vols as ticks.'
                    )


def for_coins(market: Market, parts: Sequence[Ticks]) -> Market:
    """The market on a calendar of every day, if it names none and has coins with weekend prices.

    Currency pairs may stand beside them, to convert by.
    """
    if market.names_calendar or market.model is not None:
        return market
    declared, has_weekends = market.symbols or {}, False
    signals = symbols_with(Kind.SIGNAL, parts)
    for ticks in parts:
        for code, name in enumerate(ticks.symbols):
            if name in signals:
                continue
            kind = declared.get(name, Symbol()).type or by_ticker(name).type if name else "fx"
            if kind not in ("coin", "fx"):
                return market
            if kind == "coin":
                has_weekends |= bool((ticks.time[ticks.symbol == code] // DAY % 7 == 2).any())
    if not has_weekends:  # date 2 was a Saturday
        return market
    close_time = market.close_time or (None if market.timezone else COIN_CLOSE)
    return attrs.evolve(market, calendar="24/7", close_time=close_time)


def contradictions(
    market: Market, name: str, symbol: Symbol, latest: Snapshot, equals_forwards: bool
) -> Iterator[str]:
    """Where the data or the run do not fit what a symbol is taken to be. NAME stands for it."""
    if equals_forwards and not (market.symbols or {}).get(name, Symbol()).type:
        yield (
            "its price equals its forwards though rates are not zero, as a future's does. If it is "
            'one, set type = "future" under [market.symbols.NAME].'
        )
    elif symbol.type is None and name.upper() in FUTURE_ROOTS:
        yield (
            "this is taken to be a stock, but is also the root of a future. If it is that, set "
            'type = "future" under [market.symbols.NAME].'
        )
    if symbol.type == "vol-index" and not latest["front"]:
        yield (
            "the index cannot be traded, but the run has no futures on it, so options are priced "
            "on the index and hedged in it. Add `future` ticks or an option chain."
        )
    if symbol.type == "future" and not latest["front"] and not is_one_contract(name):
        yield (
            "its prices are one series. If that joins several contracts, each roll counts as a "
            "move of price: give `future` ticks by contract instead."
        )
    if symbol.exercise == "american" and not symbol.is_american:
        yield "its options are American, but in Bachelier's model they are priced as European."
    if symbol.calendar not in (None, market.calendar):
        yield (
            f"it trades on the calendar {symbol.calendar}, but a run has one calendar, and this "
            f"one has {market.calendar}. Set `calendar` under [market]."
        )
    if symbol.model == "bachelier" and latest["atm_vol"] < min(0.01 * latest["spot"], 0.7):
        yield (
            "its vols look too small for Bachelier's model, in which they are in units of the "
            "price: 30% of a price of 80 is 24."
        )

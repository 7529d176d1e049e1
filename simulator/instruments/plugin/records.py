"""A plugin's terms and state in the engine's pools, and how its methods are called.

Its terms are a `PluginTerms`, each compiled method's address, its own record, its levels
and its signals.
A leg's state is a `MarketView` and then three copies of the leg, each a `Progress` and the plugin's
record with room for its checkpoint.
"""

import ctypes
import math
from enum import IntEnum
from typing import NamedTuple

from marketdata.compiled.hooks import Own, catching_signature, signature
from marketdata.compiled.jit import inline, routine
from marketdata.compiled.structs import Record, viewer
from marketdata.compiled.views import address_in, view, view_reader
from simulator.contracts.events import Event
from simulator.contracts.market_view import MarketView
from simulator.engine.positions import PositionRecord
from simulator.engine.state import NONE, Engine

# mypy: disable-error-code="empty-body"

LAST_EVENT = max(Event).value
LIVE, BEFORE, SCRATCH = range(3)  # the copies: as it stands, as it stood at row 0, and a spare


class Method(IntEnum):
    """Those of an `Instrument`, and then the faults in its terms that only a trade can find."""

    ON_TRADE = 0
    OBSERVE = 1
    PAYMENT = 2
    PAYOFF = 3
    VALUE = 4
    DELTA = 5
    GAMMA = 6
    VEGA = 7
    THETA = 8
    FAIR_STRIKE = 9
    CREDIT_DELTA = 10
    DIVIDEND_DELTA = 11
    COST = 12
    NO_LEVEL = 13
    NO_FIXING = 14
    NO_SIGNAL = 15
    NO_STRIKE = 16


@view
class PluginTerms(ctypes.Structure):
    methods: int  # a bit for each that it has
    interpret: int  # the address of the hook that calls Python
    python: int  # and of the object that it calls
    words: int  # of its record
    watches: int  # the flags of the ticks that it observes
    first: int  # the tenors of `Fixings`
    every: int
    bump: float  # of spot, as a share
    levels: int
    signals: int


class Level(Record):
    kind: int  # as of a strike
    number: float
    word: int  # where it lies in the plugin's record


class Signal(Record):
    row: int  # of the engine's `series`; NONE where no symbol has it
    word: int  # where it lies in the plugin's record
    optional: int


@view
class Progress(ctypes.Structure):
    fixings: int
    fixings_left: int
    fixing_day: int  # of the next
    trade_day: int
    last_day: int  # on which it was observed
    blind: int  # days on which a continuous watch saw only the close
    row: int  # of the block, up to which the spare copy has observed for a hedger; or NONE
    dividends: float  # these two as in `MarketView`
    added_back: float


class Price(Record):
    value: float


class Held(NamedTuple):
    """One copy of a leg."""

    terms: PluginTerms
    market: MarketView
    progress: Progress
    at: int  # where the plugin's record begins in the engine's `states`


VIEW_WORDS, PROGRESS_WORDS = ctypes.sizeof(MarketView) // 8, ctypes.sizeof(Progress) // 8
_METHODS_AT, LEVEL_WORDS = ctypes.sizeof(PluginTerms) // 8, len(Level.names)
RECORD_AT = _METHODS_AT + len(Method)
_terms, _progress = view_reader(PluginTerms), view_reader(Progress)
_market, level_at, price_at = view_reader(MarketView), viewer(Level), viewer(Price)
_signal, _SIGNAL_WORDS = viewer(Signal), len(Signal.names)


def state_words(record_words: int) -> int:
    return VIEW_WORDS + 3 * (PROGRESS_WORDS + 2 * record_words)


@catching_signature
def ask_number(address: int, plugin: Own, market: MarketView) -> float:
    """A value, a payment or a Greek."""


@catching_signature
def ask_event(address: int, plugin: Own, market: MarketView) -> int:
    """See `Instrument.observe`."""


@catching_signature
def tell(address: int, plugin: Own, market: MarketView) -> None:
    """See `Instrument.on_trade`."""


@signature
def interpret(address: int, python: int, market: int) -> float:
    """Make the call that the view at this address describes in Python, which words any error."""


@inline
def held_of(engine: Engine, leg: PositionRecord, copy: int) -> Held:
    terms = _terms(engine.terms, engine.specs[leg.spec].terms)
    start = leg.state + VIEW_WORDS + copy * (PROGRESS_WORDS + 2 * terms.words)
    market, progress = _market(engine.states, leg.state), _progress(engine.states, start)
    return Held(terms, market, progress, start + PROGRESS_WORDS)


@routine
def copied(engine: Engine, leg: PositionRecord, source: int, target: int) -> Held:
    one, other = held_of(engine, leg, source), held_of(engine, leg, target)
    for i in range(-PROGRESS_WORDS, one.terms.words):
        engine.states[other.at + i] = engine.states[one.at + i]
    return other


@inline
def has(held: Held, method: Method) -> bool:
    return held.terms.methods >> method.value & 1 != 0


@routine
def read_signals(engine: Engine, leg: PositionRecord, held: Held) -> bool:
    """Write the latest values into the plugin's record. Returns whether it has all it needs."""
    terms, has_all = held.terms, True
    first = engine.specs[leg.spec].terms + RECORD_AT + terms.words + terms.levels * LEVEL_WORDS
    for i in range(terms.signals):
        signal = _signal(engine.terms, first + i * _SIGNAL_WORDS)
        value = (
            math.nan if signal.row == NONE else engine.series[signal.row, held.market.quoted_step]
        )
        price_at(engine.states, held.at + signal.word).value = value
        has_all &= signal.optional != 0 or not math.isnan(value)
    return has_all


@routine
def ask(engine: Engine, leg: PositionRecord, held: Held, method: Method) -> float:
    """Compiled code has no traceback, so a call that fails is made again in Python."""
    address = engine.terms[engine.specs[leg.spec].terms + _METHODS_AT + method.value]
    record = address_in(engine.states, held.at)
    if held.terms.signals:
        read_signals(engine, leg, held)
    if address:
        if method == Method.ON_TRADE:
            result, raised = 0.0, tell(address, record, held.market)[1]
        elif method == Method.OBSERVE:
            event, raised = ask_event(address, record, held.market)
            result = float(event) if 0 <= event <= LAST_EVENT else math.nan
        else:
            result, raised = ask_number(address, record, held.market)
        if not raised and math.isfinite(result):
            return result
    held.market.record, held.market.method = record, method.value
    return interpret(held.terms.interpret, held.terms.python, address_in(engine.states, leg.state))

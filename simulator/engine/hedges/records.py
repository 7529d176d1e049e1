"""What the kernels of overlays and proxies read and write.

The market does not depend on trading, so each contract and proxy is priced once for a whole chunk,
before the loop. Only the quantities are a hedger's own. They are kept in the shares in which a
contract was struck, or in which the files begin, so that a split changes none.
"""

from typing import Annotated

from marketdata.compiled.jit import inline
from marketdata.compiled.structs import Array, Bundle, Ints, Matrix, Record
from simulator.engine.state import Column, Engine

PROXY = -1  # in place of a holding


class Quote(Record):
    """One unit of a rolling contract at one step."""

    serial: int  # one more than its place among the exits; 0 while there is none
    day: int  # on which it can be traded at this price, or 0
    expiry: int  # the instant, or its future's
    expired: int
    shares: float  # units now for each that was struck
    sign: float
    strike: float
    time: float
    time_to_roll: float
    vol: float
    slope: float
    atm_slope: float
    rate: float
    yield_: float
    value: float
    delta: float
    gamma: float
    vega: float
    theta: float
    vanna: float
    volga: float
    buy: float  # the quoted spreads beyond `value`, or NaN
    sell: float


class Quoting(Bundle):
    """Where a replay of the contracts alone writes them."""

    contract_of: Ints  # each order
    quotes: Annotated[Array, Quote]  # by contract, then step
    exits: Annotated[Array, Quote]  # the latest of each leg


class Price(Record):
    """A symbol, a signal or a front future at one step."""

    day: int  # of its latest price
    spot: float
    atm_vol: float
    vol_day: int
    contract: int  # the front future, or 0
    left_at: float  # the prices of the old contract and of the new at the latest roll
    entered_at: float
    has_gap: int  # the new one had no price on the old one's last day
    # For one share from the start of the tape:
    shares: float
    gain: float
    carry: float
    paid: float  # in cash dividends


class Tariff(Record):
    """Costs, as in `Setup`."""

    hedge_cost: float
    fixed_cost: float
    impact: float
    unit_cost: float
    option_cost: float
    option_fee: float


class Plan(Record):
    """One hedger's overlay and proxy. A hook's address is 0 where the plugin does not define it."""

    observe: int
    rule_observe: int
    due: int
    hedge: int
    acts_on: int
    first_holding: int
    holdings: int
    proxy: int  # its row of `prices`, or NONE
    beta_days: int  # 0 for a fixed beta
    lot: float
    limit: float
    follows_splits: int
    # Its columns in the tables of days and events.
    overlay_day: int
    overlay_event: int
    miss_day: int
    miss_event: int


class HoldingTerms(Tariff):
    """One contract of one overlay."""

    contract: int  # its row of `quotes`
    is_future: int
    rolls: int
    multiplier: float


class Holding(Record):
    """One contract of one overlay in one symbol."""

    serial: int
    is_new: int
    has_ended: int  # and will not be struck again
    quantity: float
    worth: float  # of one unit, at the last step
    delta: float  # of the position, in the shares that the files begin with


class OverlayAccount(Record):
    """One hedger's overlay in one book."""

    overlay: int  # the addresses of its plugins' records
    rule: int
    pending: int  # it has yet to be asked since a roll, or since it was due
    waits: int


class ProxyAccount(Record):
    """One hedger's proxy in one book."""

    units: float
    contract: int
    beta: float
    is_itself: int  # the symbol is its own proxy
    waiting: int  # its hedge has yet to fill
    target: float
    waits: int
    unpriced: int  # closes at which it was held, and had no price
    gaps: int  # rolls over which it could not be held
    unfitted: int  # hedges filled before there were returns enough for a beta
    # Since the last close that both had a price at:
    growth: float
    gain: float
    worth: float
    returns: int  # how many there have been


class Fill(Record):
    hedger: int
    holding: int
    step: int
    serial: int  # for a proxy, its future's contract
    reason: int  # 0 for a hedge, 1 for a roll, 2 for an expiry
    expiry: int
    strike: float
    quantity: float
    held: float  # after it
    price: float
    costs: float  # in the reporting currency; a proxy's are netted later
    beta: float


class Work(Record):
    fills: int
    delta_pnl: Column
    other_pnl: Column
    carry: Column
    costs: Column


class Hedges(Bundle):
    add_legs: Ints  # the address of that hook
    plans: Annotated[Array, Plan]
    tariffs: Annotated[Array, Tariff]  # each hedger's, and then the scenario's
    terms: Annotated[Array, HoldingTerms]
    holdings: Annotated[Array, Holding]  # by symbol, then as `terms`
    overlays: Annotated[Array, OverlayAccount]  # as the engine's accounts
    proxies: Annotated[Array, ProxyAccount]
    returns: Matrix  # for each of those, a ring of pairs: its symbol's return and its proxy's
    quotes: Annotated[Array, Quote]  # by contract, then step
    exits: Annotated[Array, Quote]
    no_quote: Quote  # all zeros
    prices: Annotated[Array, Price]  # by proxy, then step
    fills: Annotated[Array, Fill]
    work: Work
    held: Matrix  # a column for each contract of the overlay at hand
    saved: Matrix  # the book's own columns, while a hedger sees its holdings in them


@inline
def new_fill(engine: Engine, hedges: Hedges, holding: int, row: int) -> Fill:
    if hedges.work.fills == len(hedges.fills):
        raise IndexError
    fill = hedges.fills[hedges.work.fills]
    hedges.work.fills += 1
    fill.hedger, fill.holding, fill.step = engine.status.hedger, holding, engine.block.step + row
    return fill

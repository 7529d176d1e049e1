"""Orders, trades and legs, as the compiled loop holds them."""

from enum import IntEnum

from marketdata.compiled.structs import Record

# An instrument's capabilities: all that the engine and the lenses ever ask of its kind.
VANILLA = 1  # Black's formula prices it, so equal legs net and every lens explains it
ON_FORWARD = 2  # it is priced off the forward to its expiry, whose rates are in its marks
TOTAL_RETURN = 4  # it adds dividends back to the moves of spot
PER_SHARE = 8  # a unit is on one share, so a split restates its strike, value and quantity
VEGA_NOTIONAL = 16  # a unit is a vega of one a point
DELTA_ONE = 32  # it needs no vol, and trades as shares do: netted, and at the hedge's cost
NORMAL = 64  # an option in Bachelier's model, whose vol is in units of the price
PAYS_CASH = 128  # it fills `paid` in its marks
AMERICAN = 4096  # a vanilla with early exercise, which fills its marks' last columns itself
ON_GROUP = 1024  # it is on several assets, and its Greeks go to their books
IN_CASH = 16384  # what a unit pays does not grow with the price of a share
ON_CURVES = 8192  # it reads no vols, and fills `credit_delta` and `dividend_delta` in its marks


class Sizing(IntEnum):
    UNITS = 0
    NOTIONAL = 1
    VEGA = 2
    CASH_GAMMA = 3
    THETA = 4
    PER_VOL_POINT = 5


class Exit(IntEnum):
    OPEN = 0
    EXPIRED = 1
    CLOSED = 2


class Reason(IntEnum):
    """Why the engine itself closed a trade early."""

    STOP_LOSS = 1
    TAKE_PROFIT = 2
    SIGNAL = 3


class LegSpec(Record):
    """What an order says of one leg."""

    instrument: int  # its place in the catalogue
    capabilities: int
    resolve: int  # the addresses of its kernels; 0 where it has none
    mark: int
    spread: int
    next_event: int
    delta_at: int
    reprice: int  # filled in only for a lens that calls it
    terms: int  # where its instrument's own terms begin in the engine's pool
    state_size: int  # in words
    listed: int
    is_option: int  # its price counts in the trade's premium
    normal: int  # it is priced in Bachelier's model
    sign: float  # of a vanilla: 1 for a call, -1 for a put
    strike_kind: int
    strike: float
    tenor: int
    quantity: float
    price: float  # NaN to trade at mid
    prefers_morning: int


class PositionRecord(Record):
    """A leg once traded: what legs of every instrument have."""

    spec: int
    state: int  # where its instrument's own state begins in the engine's pool
    trade: int
    mark: int
    capabilities: int
    sign: float
    strike: float
    quantity: float
    units: float  # what it counts for in the size of the position
    price: float  # the mid of one unit when traded
    exit: int
    ended_by: int  # the `Event` that made it expire early, or 0
    knock_time: int  # the instant at which a barrier of its was last touched
    paid: float  # to one unit so far, in the shares of the trade
    delivered: float  # the shares that change hands as it ends, until they have
    called_away: int  # shares that an option of their trade has delivered
    dividends: float  # earned by all its shares so far
    next_expired: int
    expiry_day: int
    expiry_time: int
    expiry_clock: float
    expiry_years: float
    settles_from: int  # at the first step from this instant that has one of these flags
    settles_on: int
    settles: int  # see `expiries`
    stand_in: int  # it settled on another price than the one that its terms name
    contract: int  # the future that it is on, or 0 for spot
    book: int  # whose accounts hedge it; NONE until Python has found one for its future
    split: float  # new shares per old since the trade
    first_shares: float  # shares at the trade for each at the start of the tape
    cut: float  # by which a special dividend lowers the strike at the next step
    cuts: float  # and all of them so far, in the shares of the trade
    opening_spot: float
    opening_vol: float
    on_assumed_smile: int  # when it was traded
    opening_rate: float
    opening_delta: float
    opening_gamma: float
    opening_vega: float
    closing_time: int
    closing_spot: float
    costs: float
    reported_costs: float  # these two are in the reporting currency
    reported_pnl: float  # kept only where it is converted
    by_parity: int  # it was last marked by parity from the leg before it
    # One unit at the last mark.
    value: float
    delta: float
    gamma: float
    vega: float
    tau: float
    years: float
    vol: float
    rate: float
    yield_: float
    # The premium lens's running sums.
    elapsed: float
    gamma_time: float
    squared_returns: float


class LegEvent(Record):
    leg: int
    event: int
    timestamp: int
    day: int
    spot: float
    quantity: float
    cash: float  # for one unit


class Trade(Record):
    order: int
    next: int
    first_leg: int
    end_leg: int
    timestamp: int
    clock: float
    years: float
    spot: float
    units: float
    exits_from: int  # what is left is closed at the first step from here with the order's flags
    reason: int  # or 0
    exit_clock: float  # at that day's close
    first_slot: int  # of its live legs in the block's marks
    end_slot: int
    # The premium lens's time-weighted sums of G, the trade's S^2 gamma, and of V = R^2 / dt.
    elapsed: float
    sum_g: float
    sum_gg: float
    sum_v: float
    sum_vv: float
    sum_gv: float


class OrderRecord(Record):
    """An order as the kernel holds it. One with no legs closes what `target` opened."""

    symbol: int
    next: int
    due: int  # fills at the first step from this instant that has one of these flags
    fills_on: int
    first_spec: int
    end_spec: int
    sizing: int
    amount: float
    monthly: int
    multiplier: float
    hold: int  # a tenor
    close_before: int
    repeat: int
    stop_loss: float  # 0 for none; in money, or in multiples of the premium
    take_profit: float
    stop_by_premium: int
    take_by_premium: int
    target: int  # an earlier order, or NONE for all
    cancelled: int
    without_vols: int  # it fills on a symbol that has none
    waits: int  # chances to fill that had no fresh vols
    waits_for_future: int

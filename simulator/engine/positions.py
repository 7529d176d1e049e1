"""Orders, trades and legs, as the compiled loop holds them."""

from enum import IntEnum

from marketdata.compiled.structs import Record


class Sizing(IntEnum):
    UNITS = 0
    NOTIONAL = 1
    VEGA = 2
    CASH_GAMMA = 3
    THETA = 4
    PER_VOL_POINT = 5


class Family(IntEnum):
    OPTION = 0
    SHARES = 1
    SWAP = 2


class Exit(IntEnum):
    OPEN = 0
    EXPIRED = 1
    CLOSED = 2


class Terms(Record):
    """What an order says of one leg."""

    instrument: int  # its place in the catalogue
    strike_at: int  # the addresses of its kernels
    mark_at: int
    spread_at: int  # 0 unless it is listed
    family: int
    variety: int  # within the family
    sign: float  # 1 for a call, -1 for a put
    strike_kind: int
    strike: float
    tenor: int
    quantity: float
    price: float  # NaN to trade at mid
    prefers_morning: int
    # A swap's.
    start: int
    cap: float
    low: float
    high: float
    vol_of_vol: float


class Holding(Record):
    """A leg once traded."""

    terms: int
    trade: int
    mark_at: int
    family: int
    sign: float
    strike: float
    quantity: float
    units: float  # what it counts for in the size of the position
    price: float  # the mid of one unit when traded
    exit: int
    next_expired: int
    expiry_day: int
    expiry_time: int
    expiry_clock: float
    expiry_years: float
    settles_from: int  # at the first step from this instant that has one of these flags
    settles_on: int
    split: float  # new shares per old since the trade
    opening_vol: float
    opening_rate: float
    opening_delta: float
    opening_gamma: float
    opening_vega: float
    closing_time: int
    closing_spot: float
    costs: float
    spread: float  # what one listed unit paid beyond its mark when opened
    twin: int  # it was last marked by parity from the leg before it
    # One unit at the last mark.
    value: float
    delta: float
    gamma: float
    vega: float
    time: float
    years: float
    # The last reading of the market, as in `Marks`.
    vol: float
    slope: float
    rate: float
    yield_: float
    marked_x: float
    atm: float
    skew: float
    curvature: float
    # The premium lens's running sums.
    elapsed: float
    gamma_time: float
    squared_returns: float
    # A swap's, with prices in the shares of its trade date.
    start_day: int
    days: int  # fixed so far
    days_inside: float
    accrued: float
    growth: float  # the forward's rate
    first_spot: float
    marked_spot: float  # at the last vol mark
    last_close: float
    dividends: float  # since the last close
    vol_of_vol: float


class Trade(Record):
    order: int
    next: int
    first_leg: int
    end_leg: int
    time: int
    clock: float
    years: float
    spot: float
    units: float
    exits_from: int  # what is left is closed at the first step from here with the order's flags
    first_slot: int  # of its live legs in the block's marks
    end_slot: int
    # The premium lens's time-weighted sums of G, the trade's S^2 gamma, and of V = R^2 / dt.
    elapsed: float
    sum_g: float
    sum_gg: float
    sum_v: float
    sum_vv: float
    sum_gv: float


class Ticket(Record):
    """An order as the kernel holds it. One with no terms closes what `target` opened."""

    symbol: int
    next: int
    due: int  # fills at the first step from this instant that has one of these flags
    fills_on: int
    first_terms: int
    end_terms: int
    sizing: int
    amount: float
    monthly: int
    multiplier: float
    hold: int  # a tenor
    close_before: int
    repeat: int
    target: int  # an earlier ticket, or NONE for all
    cancelled: int
    waits: int  # chances to fill that had no fresh vols

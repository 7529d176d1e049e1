"""Initial margin on one stock or index, by the strategy-based rules of Cboe's Margin Manual."""

from collections.abc import Iterable, Sequence

import attrs

FLOOR = 0.10  # of spot for a naked call, and of the strike for a naked put
STOCK = 0.50  # Regulation T, long or short


@attrs.define
class Option:
    """A net position in one contract. `price` is that of one unit."""

    sign: float  # 1 for a call, -1 for a put
    strike: float
    expiry: int
    price: float
    quantity: float


def requirement(options: Sequence[Option], shares: float, spot: float, rate: float) -> float:
    """The proceeds of short options count toward it, as in the manual's examples.

    Shorts are set against longs as spreads, then against shares, then against each other as
    straddles. The pairing is greedy, so a broker's optimiser may find a little less.
    """
    is_mixed = len({each.quantity > 0 for each in options}) > 1
    return STOCK * abs(shares) * spot + min(
        _options(options, shares, spot, rate, spreads) for spreads in {False, is_mixed}
    )


def _naked(option: Option, spot: float, rate: float) -> float:
    out_of_the_money = max(option.sign * (option.strike - spot), 0.0)
    floor = FLOOR * (spot if option.sign > 0 else option.strike)
    return option.price + max(rate * spot - out_of_the_money, floor)


def _options(
    options: Iterable[Option], shares: float, spot: float, rate: float, spreads: bool
) -> float:
    """From here on a quantity is what is left to pair, and is positive."""
    longs = [attrs.evolve(each) for each in options if each.quantity > 0]
    shorts = [attrs.evolve(each, quantity=-each.quantity) for each in options if each.quantity < 0]
    shorts.sort(key=lambda each: -_naked(each, spot, rate))
    total = _spreads(shorts, longs) if spreads else 0.0
    total += _covered(shorts, shares, spot) + _uncovered(shorts, spot, rate)
    return total + sum(each.quantity * each.price for each in longs)


def _take(one: Option, other: Option) -> float:
    units = min(one.quantity, other.quantity)
    one.quantity, other.quantity = one.quantity - units, other.quantity - units
    return units


def _spreads(shorts: Sequence[Option], longs: Sequence[Option]) -> float:
    """The most that the spreads of each expiry can lose on their strikes, plus any net debit."""
    by_expiry: dict[int, list[Option]] = {}
    for short in sorted(shorts, key=lambda each: -each.expiry):
        cover = (x for x in longs if x.sign == short.sign and x.expiry >= short.expiry)
        for long in sorted(cover, key=lambda x: (x.expiry, abs(x.strike - short.strike))):
            if units := _take(short, long):
                pair = attrs.evolve(short, quantity=-units), attrs.evolve(long, quantity=units)
                by_expiry.setdefault(short.expiry, []).extend(pair)
    total = 0.0
    for legs in by_expiry.values():
        worst = min(
            sum(x.quantity * max(x.sign * (at.strike - x.strike), 0.0) for x in legs) for at in legs
        )
        total += max(-worst, 0.0) + max(sum(x.quantity * x.price for x in legs), 0.0)
    return total


def _covered(shorts: Sequence[Option], shares: float, spot: float) -> float:
    """Covered options need nothing, but the shares count for no more than the strike."""
    total, left = 0.0, abs(shares)
    for short in shorts:
        if short.sign * shares > 0:
            units = min(short.quantity, left)
            short.quantity, left = short.quantity - units, left - units
            in_the_money = max(short.sign * (spot - short.strike), 0.0)
            total += units * in_the_money * (STOCK if short.sign > 0 else 1.0)
    return total


def _uncovered(shorts: Sequence[Option], spot: float, rate: float) -> float:
    """A call with a put needs the larger requirement, plus the other's premium."""
    total = 0.0
    for call in (each for each in shorts if each.sign > 0):
        for put in (each for each in shorts if each.sign < 0):
            if units := _take(call, put):
                less, more = sorted((call, put), key=lambda each: _naked(each, spot, rate))
                total += units * (_naked(more, spot, rate) + less.price)
    return total + sum(each.quantity * _naked(each, spot, rate) for each in shorts)

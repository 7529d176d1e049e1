"""A *group* is several symbols as one, such as "A+B" or "SPX+SX5E in USD". Products on several
assets are traded on it. Its members' prices are converted by currency pairs, which join it.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import attrs

from marketdata.conventions.symbols import Symbol, check_currency, currencies_of
from marketdata.errors import InputError

MAX_MEMBERS = 30
SUBUNITS = {"GBp": ("GBP", 0.01), "GBX": ("GBP", 0.01), "ZAc": ("ZAR", 0.01)}


def group_name(members: Sequence[str], currency: str | None) -> str:
    return "+".join(members) + (f" in {currency}" if currency else "")


def is_group_name(name: str) -> bool:
    return "+" in name or " in " in name


def hedged_in(name: str, symbols: Sequence[str]) -> list[str]:
    """The members of a group as far as names tell, for results that have no tape."""
    listed, _, currency = name.partition(" in ")
    has_rate = currency and "+" not in listed
    pairs = [each for each in symbols if has_rate and currency in (currencies_of(each) or ())]
    return [*(each for each in listed.split("+") if each in symbols), *pairs]


class Conversion(NamedTuple):
    """One unit of a symbol's currency is worth `scale` times the price of `pair` to `power`."""

    scale: float
    pair: str | None = None
    power: float = 1.0


@attrs.frozen
class Group:
    """A group of one symbol has that symbol's exchange rate as its second member."""

    name: str
    members: tuple[str, ...]
    powers: tuple[float, ...]  # -1 for an exchange rate that is quoted the other way round
    currency: str | None
    conversions: dict[str, Conversion]  # for the members, and then for any other pairs

    @property
    def symbols(self) -> tuple[str, ...]:
        return tuple(self.conversions)

    @property
    def rate_source(self) -> tuple[int, bool]:
        """Which of `symbols` has the rate of `currency`, and whether that is its yield."""
        pairs = [each.pair for each in self.conversions.values()]
        return (pairs.index(None), False) if None in pairs else (self.symbols.index(pairs[0]), True)

    @classmethod
    def named(
        cls, name: str, known: Sequence[str], kind: Callable[[str], Symbol], reporting: str | None
    ) -> Self:
        listed, _, currency = name.partition(" in ")
        members = tuple(listed.split("+"))
        check_members(members)
        check_currency(currency or None)
        for each in members:
            if each not in known:
                raise InputError.unknown("member", each, known)
            if kind(each).is_future:
                raise InputError(
                    f"{each} is a future, and a product on several assets takes only spot prices."
                )
        own = list(dict.fromkeys(filter(None, (kind(each).currency for each in members))))
        pays = currency or (reporting if own[1:] else None) or next(iter(own), None)
        conversions = {
            each: _conversion(each, kind(each).currency, pays, known) for each in members
        }
        for pair in filter(None, [each.pair for each in conversions.values()]):
            conversions[pair] = _conversion(pair, kind(pair).currency, pays, known)
        if members[1:]:
            return cls(name, members, (1.0,) * len(members), pays, conversions)
        _, rate, power = conversions[listed]
        if rate in (None, listed):
            raise InputError(
                f"{listed} is not known to be in another currency than {pays}, as a quanto or a "
                f"composite needs. Set its `currency` under [market.symbols.{listed}]."
            )
        return cls(name, (listed, str(rate)), (1.0, power), pays, conversions)


def check_members(members: Sequence[str]) -> None:
    if len(members) > MAX_MEMBERS:
        raise InputError(f"a product takes at most {MAX_MEMBERS} symbols, not {len(members):,}.")
    for each in members:
        if members.count(each) > 1:
            raise InputError(f"the member {each} is named twice.")


def _conversion(name: str, own: str | None, pays: str | None, known: Sequence[str]) -> Conversion:
    if own is None or pays is None:
        return Conversion(1.0)
    (own, per_own), (pays, per_paid) = (SUBUNITS.get(each, (each, 1.0)) for each in (own, pays))
    if own == pays:
        return Conversion(per_own / per_paid)
    for pair in (name, *known):
        if (quoted := currencies_of(pair)) in ((own, pays), (pays, own)):
            return Conversion(per_own / per_paid, pair, 1.0 if quoted == (own, pays) else -1.0)
    raise InputError(
        f"{name} is in {own} and the product pays in {pays}, but the files have no rate between "
        f"them. Add the closes of {own}{pays} or {pays}{own}."
    )

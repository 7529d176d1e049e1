"""The terms of a leg on several assets, and their checks."""

from enum import IntEnum
from typing import TYPE_CHECKING, Annotated

import attrs
import numpy as np

from marketdata.compiled.structs import Array, Record
from marketdata.conventions.groups import MAX_MEMBERS, check_members, is_group_name
from marketdata.conventions.strikes import StrikeKind, parse_strike
from marketdata.conventions.symbols import check_currency
from marketdata.errors import InputError
from simulator.engine.state import NONE

if TYPE_CHECKING:
    from simulator import Leg

KEYS = ("symbols", "currency", "correlation", "correlation_days", "correlation_premium")
MAX_DAYS = 2520


class Unit(IntEnum):
    NOTIONAL = 0
    SHARE = 1  # of the first member, with its price paid as it stands
    CONVERTED_SHARE = 2


class GroupTerms(Record):
    price: int  # the addresses of its product's kernels
    read_vols: int
    unit: int
    accrues: int  # it pays on daily returns
    sign: float  # 1 for a call, -1 for a put
    side: float  # `WORST` or `BEST`
    series: int  # its row of `GroupBook.correlations`, or NONE where it has a matrix
    weights: Annotated[Array, MAX_MEMBERS]
    matrix: Annotated[Array, MAX_MEMBERS * MAX_MEMBERS]  # row by row, with no gaps


@attrs.frozen(kw_only=True)
class Product:
    """It names its two kernels, which are in `payoffs`. Without `read_vols`, vols are ATM."""

    price: str
    read_vols: str = ""
    marking: str  # how, for the run's assumptions
    sign: float = 0.0  # 1 for a call, -1 for a put, 0 for a swap on daily returns
    side: float = 0.0
    unit: Unit = Unit.NOTIONAL
    symbols: int | None = None  # how many it takes, if not any number from 2
    keys: tuple[str, ...] = KEYS
    least_strike: float = 0.0


def group_terms(product: Product, leg: "Leg") -> GroupTerms:
    """The replay fills in the addresses, and any series of correlation."""
    _check_symbols(product, leg)
    _check_strike(product, leg)
    _check_series(leg)
    if leg.settle != "PM":
        raise InputError(f"the {leg.type} settles at the close.")
    if leg.cap != attrs.fields(type(leg)).cap.default:
        raise InputError(f"the {leg.type} has no cap. Leave out `cap`.")
    terms, count = GroupTerms.new(), max(len(leg.symbols or ()), 2)
    terms.sign, terms.side, terms.unit = product.sign, product.side, product.unit
    terms.accrues, terms.series = not product.sign, NONE
    terms.weights[:count] = _weights(leg, count)
    if not isinstance(leg.correlation, str | None):
        terms.matrix[: count * count] = _matrix(leg, count).ravel()
    return terms


def _check_symbols(product: Product, leg: "Leg") -> None:
    symbols = leg.symbols or ()
    if not (len(symbols) == product.symbols if product.symbols else len(symbols) > 1):
        takes = {1: "one symbol", 2: "two symbols"}.get(product.symbols or 0, "two or more symbols")
        example = '["A"]' if product.symbols == 1 else '["A", "B"]'
        raise InputError(
            f"the {leg.type} takes {takes}, as in symbols = {example}, and has {len(symbols)}."
        )
    for name in symbols:
        if not isinstance(name, str) or is_group_name(name):
            raise InputError(f"a member is one symbol's name, with no + in it, not {name!r:.40}.")
    check_members(symbols)
    check_currency(leg.currency)
    if product.symbols == 1 and not leg.currency:
        raise InputError(
            f'a {leg.type} needs the currency that it pays in, as in currency = "USD".'
        )


def _check_strike(product: Product, leg: "Leg") -> None:
    kind, number = parse_strike(leg.strike)
    is_number, is_share = kind == StrikeKind.ABSOLUTE, kind == StrikeKind.OF_SPOT
    if not product.sign:
        fits, form = is_number and abs(number) <= 1, "a decimal from -1 to 1, such as 0.5"
    elif product.unit != Unit.NOTIONAL:
        fits, form = is_share or (is_number and number > 0), 'a price, or a share such as "100%"'
    else:
        fits, form = is_share and number >= product.least_strike, 'a share such as "100%"'
        form += ', where "105%" is a hurdle of 5%' if product.least_strike else ""
    if not (fits or kind == StrikeKind.ATM):
        raise InputError(f"the strike of the {leg.type} is {form}, not {leg.strike!r:.40}.")


def _check_series(leg: "Leg") -> None:
    days, premium = leg.correlation_days, leg.correlation_premium
    if not isinstance(leg.correlation, str | None) and (days, premium) != (None, None):
        raise InputError(
            "correlation_days and correlation_premium go with a correlation that is measured, "
            "not with one that is given as a number."
        )
    if days is not None and not (isinstance(days, int) and 2 <= days <= MAX_DAYS):
        raise InputError(f"correlation_days is a whole number from 2 to {MAX_DAYS:,}.")
    if premium is not None and not abs(premium) < 1:
        raise InputError("correlation_premium is a decimal: write 5 points as 0.05.")


def _weights(leg: "Leg", count: int) -> Array:
    weights = np.array([1.0] * count if leg.weights is None else leg.weights, float)
    if weights.shape != (count,) or not (np.isfinite(weights) & (weights > 0)).all():
        raise InputError(f"give a weight above 0 for each of the {count} symbols.")
    return weights / weights.sum()


def _matrix(leg: "Leg", count: int) -> Array:
    try:
        matrix = np.array(leg.correlation, float)
    except (TypeError, ValueError):
        matrix = np.zeros(0)
    if matrix.shape not in ((), (count, count)):
        raise InputError(f"correlation is one number, or a matrix of {count} rows of {count}.")
    if not (np.abs(matrix) <= 1).all():
        raise InputError("a correlation is a decimal from -1 to 1: write 50% as 0.5.")
    if not matrix.shape:
        if matrix < -1 / (count - 1):
            raise InputError(
                f"a correlation of {matrix:g} between all of {count} symbols is not possible: "
                f"its matrix is not positive definite. The least is {-1 / (count - 1):.3g}."
            )
        return np.where(np.eye(count), 1.0, matrix)
    if not np.allclose(matrix, matrix.T, 0, 1e-12) or not np.allclose(
        matrix.diagonal(), 1, 0, 1e-12
    ):
        raise InputError("a correlation matrix must be symmetric, with 1 all along its diagonal.")
    if (least := np.linalg.eigvalsh(matrix)[0]) < -1e-10:
        raise InputError(
            f"the correlation matrix of {leg.group} is not positive definite: its least eigenvalue "
            f"is {least:.3g}. No returns can have these correlations, so move them closer together."
        )
    return matrix

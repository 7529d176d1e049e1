"""Arithmetic that gives Python's answer, or raises, where numba's would quietly give another."""

import math
import operator
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from simulator.engine.state import LegView

_INT64 = 2.0**63


def _compiled(checked: Callable[..., Any], function: Any) -> Any:
    checked.__qualname__ = f"checked_{function.__name__}"  # cached code is linked by name
    return numba.njit(checked, no_cfunc_wrapper=True)


def _in_domain(function: Any) -> Any:
    def checked(x: float) -> float:
        y = function(x)
        if not math.isfinite(y) and (math.isfinite(x) or (math.isnan(y) and math.isinf(x))):
            raise ValueError
        return y

    return _compiled(checked, function)


def _whole(function: Any) -> Any:
    def checked(x: float) -> int:
        if not abs(x) < _INT64:
            raise OverflowError
        return function(x)

    return _compiled(checked, function)


def power(base: Any, exponent: Any) -> Any:
    return base**exponent


def power_in_place(base: Any, exponent: Any) -> Any:
    base **= exponent
    return base


def _float_power(base: Any, exponent: Any) -> Any:
    y = math.pow(float(base), float(exponent))
    if not math.isfinite(y) and math.isfinite(base) and math.isfinite(exponent):
        raise ValueError
    return y


def _whole_power(base: Any, exponent: Any) -> Any:
    if exponent < 0 or math.pow(abs(float(base)), float(exponent)) >= _INT64:
        raise OverflowError
    return base**exponent


@overload(power_in_place, strict=False)
def _scalar_power(base: Any, exponent: Any) -> Any:
    if all(isinstance(each, types.Integer | types.Boolean) for each in (base, exponent)):
        return _whole_power
    if all(isinstance(each, types.Integer | types.Float) for each in (base, exponent)):
        return _float_power
    return None


@overload(power, strict=False)
def _any_power(base: Any, exponent: Any) -> Any:
    return _scalar_power(base, exponent) or power


def _without_overflow(instruction: str) -> Any:
    def checked(_: Any, __: Any, ___: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            both = getattr(builder, instruction)(*values)
            with cgutils.if_unlikely(builder, builder.extract_value(both, 1)):
                context.call_conv.return_user_exc(builder, OverflowError)
            return builder.extract_value(both, 0)

        return types.int64(types.int64, types.int64), generate

    checked.__name__ = instruction
    return intrinsic(checked)


def unshared(operand: Any) -> Any:
    return operand


@overload(unshared, strict=False)
def _unshared(operand: Any) -> Any:
    """NumPy reads all of `b` before `a += b` writes, which matters when the two overlap."""
    return (lambda operand: operand.copy()) if isinstance(operand, types.Array) else unshared


def _median(values: Any) -> float:
    return math.nan if np.isnan(np.asarray(values)).any() else np.median(values)


def clip(value: Any, low: Any, high: Any) -> Any:
    return np.clip(value, low, high)


@overload(clip, strict=False)
def _clip(value: Any, low: Any, high: Any) -> Any:
    if all(isinstance(each, types.Number) for each in (value, low, high)):
        return lambda value, low, high: np.minimum(np.maximum(value, low), high)
    return clip


def _is_legs(value: Any) -> bool:
    return isinstance(value, types.Array) and value.dtype == LegView.numba_type


@overload(bool, strict=False)
def _has_legs(legs: Any) -> Any:
    """`risk.legs` is a list in Python, and an array here."""
    return (lambda legs: len(legs) > 0) if _is_legs(legs) else None


@overload(operator.not_, strict=False)
def _has_no_legs(legs: Any) -> Any:
    return (lambda legs: len(legs) == 0) if _is_legs(legs) else None


_PARTIAL = "sqrt log log1p log2 log10 exp expm1 sin cos tan asin acos sinh cosh acosh atanh gamma"
CALLS: dict[tuple[Any, int], Any] = {  # by function and number of arguments
    **{(getattr(math, name), 1): _in_domain(getattr(math, name)) for name in _PARTIAL.split()},
    **{(each, 1): _whole(each) for each in (int, round, math.floor, math.ceil, math.trunc)},
    (math.pow, 2): numba.njit(_float_power),
    (pow, 2): power,
    (np.median, 1): _compiled(_median, np.median),
    (np.clip, 3): clip,
}
POWERS = {operator.pow: power, operator.ipow: power_in_place}
WHOLE_OPERATORS = {
    operator.add: _without_overflow("sadd_with_overflow"),
    operator.sub: _without_overflow("ssub_with_overflow"),
    operator.mul: _without_overflow("smul_with_overflow"),
}

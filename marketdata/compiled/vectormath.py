"""Branch-free exp, log and normal tail, which LLVM can run in SIMD lanes. Good to about 1e-15."""

import math
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from marketdata.compiled.jit import inline

_LN2_HIGH = 0.6931471803691238  # the low 21 bits are zero, so k * _LN2_HIGH is exact
_LN2_LOW = 1.9082149292705877e-10
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
_EXPM1 = tuple(1 / math.factorial(n) for n in range(2, 14))
_ATANH = tuple(2 / (2 * n + 1) for n in range(1, 11))
# Chebyshev fit of N(-d) exp(d^2 / 2) (d + 5) in (d - 5) / (d + 5), for d from 0 to 38.
_TAIL = (
    0.769193049750063,
    -0.6653825028900568,
    0.4953056159699744,
    -0.313533156671295,
    0.1650203661704895,
    -0.06911863870654726,
    0.020795066797741506,
    -0.0029933767681178934,
    -0.0007978693760496965,
    0.0005448990551012208,
    -5.937586319369767e-05,
    -4.9762818944859676e-05,
    1.66817080194477e-05,
    3.9810916716527455e-06,
    -2.770367409722471e-06,
    -3.3735897515446004e-07,
    4.3455551452017027e-07,
    4.3658784470803284e-08,
    -6.68060839493076e-08,
    -1.0608696930107922e-08,
    7.687142926942085e-09,
    2.2432847650742764e-09,
)


@intrinsic
def _bits(_: Any, __: Any) -> Any:
    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.bitcast(values[0], ir.IntType(64))

    return types.int64(types.float64), generate


@intrinsic
def _from_bits(_: Any, __: Any) -> Any:
    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.bitcast(values[0], ir.DoubleType())

    return types.float64(types.int64), generate


@intrinsic
def polynomial(_: Any, __: Any, coefficients: Any) -> Any:
    """Constant term first. Estrin's scheme has a shorter chain of dependencies than Horner's."""

    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        double = ir.DoubleType()
        fused = builder.module.declare_intrinsic(
            "llvm.fmuladd", [double], ir.FunctionType(double, [double] * 3)
        )
        power, terms = values[0], cgutils.unpack_tuple(builder, values[1])
        while len(terms) > 1:
            pairs = [terms[i : i + 2] for i in range(0, len(terms), 2)]
            terms = [builder.call(fused, [p[1], power, p[0]]) if p[1:] else p[0] for p in pairs]
            power = builder.fmul(power, power)
        return terms[0]

    return types.float64(types.float64, coefficients), generate


@intrinsic
def choose(_: Any, __: Any, ___: Any, ____: Any) -> Any:
    """`a if condition else b`, with both evaluated and no branch."""

    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.select(*values)

    return types.float64(types.boolean, types.float64, types.float64), generate


@inline
def _split_exp(x: float) -> tuple[float, float]:
    """exp(x) as scale * (1 + rest), where scale is a power of two. Clamps x to +/-700."""
    x = choose(x < -700.0, -700.0, choose(x > 700.0, 700.0, x))
    shifted = x * (1 / math.log(2.0)) + _ROUNDER
    k = shifted - _ROUNDER
    r = x - k * _LN2_HIGH - k * _LN2_LOW
    return _from_bits((_bits(shifted) + 1023) << 52), r + r * r * polynomial(r, _EXPM1)


@inline
def exp(x: float) -> float:
    scale, rest = _split_exp(x)
    return scale + scale * rest


@inline
def expm1(x: float) -> float:
    scale, rest = _split_exp(x)
    return (scale - 1.0) + scale * rest


@inline
def log(x: float) -> float:
    """For positive, normal x."""
    k = (_bits(x) - _SQRT_HALF_BITS) >> 52
    mantissa = _from_bits(_bits(x) - (k << 52))
    s = (mantissa - 1.0) / (mantissa + 1.0)
    power = _from_bits(_bits(_ROUNDER) + k) - _ROUNDER
    return power * _LN2_HIGH + (
        2.0 * s + (s * s * s * polynomial(s * s, _ATANH) + power * _LN2_LOW)
    )


@inline
def scaled_tail(d: float) -> float:
    """N(-|d|) exp(d^2 / 2), so that both of Black's probabilities can share one exponential."""
    inverse = 1.0 / (abs(d) + 5.0)
    return inverse * polynomial(1.0 - 10.0 * inverse, _TAIL)

"""The exponential and the logarithm as plain arithmetic, so that loops over them use SIMD.

The C library's versions are calls, which a compiler cannot vectorise. These are within a few units
in the last place of them.
"""

import math

import numba
import numpy as np

# Adding this leaves a number's nearest integer in the low bits of the sum.
_ROUNDER = 1.5 * 2.0**52
# The logarithm of 2 in two parts, of which the first times any exponent is exact.
_LOG_2, _LOG_2_REST = 0.693145751953125, 1.4286068203094172e-06
_LOWEST, _HIGHEST = -708.0, 709.0
_SMALLEST = float(np.finfo(float).tiny)
_ROOT_HALF = int(np.float64(0.5**0.5).view(np.int64))
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(13, 0, -1))
_LOG_SERIES = tuple(2 / power for power in range(21, 0, -2))

# Reordering would undo the rounding trick, so only multiplications and additions may fuse.
arithmetic = numba.njit(fastmath={"contract"}, error_model="numpy", forceinline=True)


@arithmetic
def split_exp(x: float) -> tuple[float, float]:
    """``(scale, rest)``, such that ``exp(x) = scale * (1 + rest)`` and near 0 the scale is 1."""
    rounded = x * (1 / math.log(2)) + _ROUNDER
    power = rounded - _ROUNDER
    small = x - power * _LOG_2 - power * _LOG_2_REST
    rest = 0.0
    for term in _EXP_SERIES:
        rest = (rest + term) * small
    scale = np.int64((np.float64(rounded).view(np.int64) + 1023) << 52).view(np.float64)
    if x < _LOWEST:
        scale, rest = np.float64(0), 0.0
    if x > _HIGHEST:
        scale, rest = np.float64(np.inf), 0.0
    return scale, rest


@arithmetic
def exp(x: float) -> float:
    """The exponential."""
    scale, rest = split_exp(x)
    return scale * (1 + rest)


@arithmetic
def falls(x: float) -> tuple[float, float]:
    """``exp(-x)`` and ``1 - exp(-x)``, each with all its digits."""
    scale, rest = split_exp(-x)
    return scale + scale * rest, (1 - scale) - scale * rest


@arithmetic
def log(x: float) -> float:
    """The logarithm of a finite number; minus infinity below the smallest normal one."""
    bits = np.float64(x).view(np.int64)
    power = (bits - _ROOT_HALF) >> 52
    near_one = np.int64(bits - (power << 52)).view(np.float64)
    ratio = (near_one - 1) / (near_one + 1)
    series = 0.0
    for term in _LOG_SERIES:
        series = series * (ratio * ratio) + term
    exponent = np.int64(np.float64(_ROUNDER).view(np.int64) + power).view(np.float64) - _ROUNDER
    return exponent * math.log(2) + series * ratio if x >= _SMALLEST else -np.inf


@arithmetic
def log1p(x: float) -> float:
    """``log(1 + x)``, corrected for the rounding of that sum."""
    total = 1 + x
    return log(total) + (x - (total - 1)) / total

"""Elementary functions of eight doubles at once, good to a few units in the last place.

The C library has them only one number at a time. Each reduces its argument and sums a Taylor series.
"""

import math

from specrec._simd.compiling import inlined
from specrec._simd.lanes import Lanes, as_doubles, as_words, fma, polynomial, rint, where

_SINE = tuple((-1) ** n * math.pi ** (2 * n + 1) / math.factorial(2 * n + 1) for n in range(11))
_EXPONENTIAL = tuple(1 / math.factorial(n) for n in range(14))
_TWICE_ARTANH = tuple(2 / (2 * n + 1) for n in range(11))

_FRACTION_BITS = 52
_EXPONENT_BIAS = 1023
_WHOLE = 2.0**_FRACTION_BITS  # Added to this, a small whole number is the low bits of the sum.
_WHOLE_BITS = (_EXPONENT_BIAS + _FRACTION_BITS) << _FRACTION_BITS
ONE_BITS = _EXPONENT_BIAS << _FRACTION_BITS
_LN2 = math.log(2)
_LN2_HEAD = 0.693145751953125  # Few bits, so that its product with an exponent is exact.
_LN2_TAIL = 1.4286068203094173e-06
_LARGEST_POWER = 708.0  # exp stays a normal double within ± this.
_ROOT_TWO = math.sqrt(2)


@inlined
def sin_pi_near_zero(x: Lanes) -> Lanes:
    """sin(πx) for |x| ≤ ½."""
    return x * polynomial(x * x, _SINE)


@inlined
def sin_pi_squared(x: Lanes) -> Lanes:
    """sin²(πx)."""
    sine = sin_pi_near_zero(x - rint(x))
    return sine * sine


@inlined
def sin_pi(x: Lanes) -> Lanes:
    """sin(πx)."""
    half_turns = rint(x)
    sine = sin_pi_near_zero(x - half_turns)
    return where(rint(0.5 * half_turns) == 0.5 * half_turns, sine, -sine)


@inlined
def cos_turns(x: Lanes) -> Lanes:
    """cos(2πx): exactly 1 at whole numbers, and as close to them as the C library's."""
    return 1.0 - 2.0 * sin_pi_squared(x)


@inlined
def exp(x: Lanes) -> Lanes:
    """eˣ, levelling off at e^±708."""
    bounded = min(max(x, -_LARGEST_POWER), _LARGEST_POWER)
    exponent = rint(bounded * (1 / _LN2))
    rest = fma(exponent, -_LN2_TAIL, fma(exponent, -_LN2_HEAD, bounded))
    return polynomial(rest, _EXPONENTIAL) * as_doubles(as_words(exponent + (_WHOLE + _EXPONENT_BIAS)) << _FRACTION_BITS)


@inlined
def log(x: Lanes) -> Lanes:
    """ln x for x ≥ 0, levelling off at about ±709 for zero and infinity."""
    bits = as_words(x)
    exponent = as_doubles((bits >> _FRACTION_BITS) | _WHOLE_BITS) - (_WHOLE + _EXPONENT_BIAS)
    fraction = as_doubles((bits & ((1 << _FRACTION_BITS) - 1)) | ONE_BITS)
    large = fraction > _ROOT_TWO
    near_one = where(large, 0.5 * fraction, fraction)
    ratio = (near_one - 1.0) / (near_one + 1.0)
    return fma(where(large, exponent + 1.0, exponent), _LN2, ratio * polynomial(ratio * ratio, _TWICE_ARTANH))

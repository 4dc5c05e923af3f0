"""Random numbers, eight at a time. Each lane has its own SFC64 generator, the same as NumPy's of that name."""

import math
from collections.abc import Callable

import numpy as np

from specrec._simd.compiling import inlined
from specrec._simd.elementary import ONE_BITS, exp, log, sin_pi_near_zero
from specrec._simd.lanes import (
    Lanes,
    Row,
    as_doubles,
    as_half_words,
    as_singles,
    fma,
    polynomial,
    sqrt,
    to_singles,
    widen,
)
from specrec.swarm.state import Swarm


def _fitted(function: Callable[[float], float], low: float, high: float, degree: int) -> tuple[float, ...]:
    """Coefficients of a near-minimax polynomial, rounded so that they do not depend on the C library's last bit."""
    series = np.polynomial.Chebyshev.interpolate(np.vectorize(function), degree, domain=(low, high))
    return tuple(round(float(term), 9) for term in series.convert(kind=np.polynomial.Polynomial).coef)


_ROOT_HALF = math.sqrt(0.5)
_MINUS_TWO_LOG = _fitted(lambda f: -2 * math.log1p(f) / f, _ROOT_HALF - 1, 2 * _ROOT_HALF - 1, 7)
_SINE = _fitted(lambda s: math.sin(math.pi * math.sqrt(s)) / math.sqrt(s), 0, 0.25, 4)
_COSINE = _fitted(lambda s: math.cos(math.pi * math.sqrt(s)), 0, 0.25, 4)
_GAMMA = _fitted(lambda beta: math.gamma(1 + beta / 2), 0, 2, 10)

_ROOT_HALF_BITS = int(np.float32(_ROOT_HALF).view(np.int32))
_SINGLE_FRACTION_BITS = 23
_ODD_ONE_BITS = ONE_BITS | 1  # With its last bit set, a uniform number is never 0.
_TOP_OF_FRACTION = 0xFFFFFFFF << 20
_MINUS_TWO_LN2 = -2 * math.log(2)
_MANTEGNA_CONSTANT = math.sqrt(2 / math.pi)
_HALF_LN2 = math.log(2) / 2
_LONGEST_FLIGHT = math.log(1e100)  # Beyond any box, yet its product with a distance is still finite.
_NORMALS_AT_ONCE = 4
LEVY_FACTOR = 0.01
"""Wang's equation 7: levy(β) is this times `mantegna`."""


@inlined
def bits(swarm: Swarm) -> Lanes:
    """64 random bits."""
    state = swarm.random
    a, b, c, counter = state[0], state[1], state[2], state[3]
    result = a + b + counter
    state[0] = b ^ (b >> 11)
    state[1] = c + (c << 3)
    state[2] = ((c << 24) | (c >> 40)) + result
    state[3] = counter + 1
    return result


@inlined
def uniform(swarm: Swarm) -> Lanes:
    """U(0, 1), without its ends."""
    return as_doubles((bits(swarm) >> 12) | _ODD_ONE_BITS) - 1.0


@inlined
def uniform_pair(swarm: Swarm) -> tuple[Lanes, Lanes]:
    """Two independent U(0, 1) of 32 bits each, for the price of one."""
    word = bits(swarm)
    first = as_doubles(((word >> 12) & _TOP_OF_FRACTION) | _ODD_ONE_BITS)
    second = as_doubles(((word << 20) & _TOP_OF_FRACTION) | _ODD_ONE_BITS)
    return first - 1.0, second - 1.0


@inlined
def cauchy(swarm: Swarm) -> Lanes:
    """C(0, 1) = tan(π(p − ½)), Zhang's equation 3."""
    angle = uniform(swarm) - 0.5
    return sin_pi_near_zero(angle) / sin_pi_near_zero(0.5 - abs(angle))


@inlined
def normals(swarm: Swarm, count: int) -> Row:
    """`count` N(0, 1) in the swarm's scratch row."""
    return finish_normals(swarm, begin_normals(swarm, 0, count))


@inlined
def begin_normals(swarm: Swarm, first: int, count: int) -> int:
    """Draw the bits for `count` N(0, 1) into the scratch row from entry `first`, and give the next free entry."""
    end = first + count
    while first < end:
        swarm.scratch[first] = as_doubles(bits(swarm))
        swarm.scratch[first + 1] = as_doubles(bits(swarm))
        first += _NORMALS_AT_ONCE
    return first


@inlined
def finish_normals(swarm: Swarm, end: int) -> Row:
    """Turn the bits before entry `end` of the scratch row into N(0, 1), by Box and Muller's method.

    They are made in single precision, 32 at a time: about seven digits, and tails out to 6.5 standard deviations.
    The processor overlaps the rounds of two short loops better than those of one long one.
    """
    row = swarm.scratch
    for first in range(0, end, _NORMALS_AT_ONCE):
        # −2 ln u for u = n / 2³¹, from the exponent of n and a fraction between √½ and √2.
        n = as_half_words(to_singles((as_half_words(row[first]) & 0x7FFFFFFF) | 1))
        exponent = (n - _ROOT_HALF_BITS) >> _SINGLE_FRACTION_BITS
        fraction = as_singles(n - (exponent << _SINGLE_FRACTION_BITS)) - 1.0
        square = fma(to_singles(exponent - 31), _MINUS_TWO_LN2, fraction * polynomial(fraction, _MINUS_TWO_LOG))
        row[first] = as_doubles(square)
    for first in range(0, end, _NORMALS_AT_ONCE):
        # An angle on the right half of the circle, and its last bit for the left half.
        word = as_half_words(row[first + 1])
        angle = to_singles(word) * 2.0**-32
        signed = as_singles(as_half_words(sqrt(as_singles(row[first]))) ^ (word << 31))
        row[first], row[first + 1] = widen(signed * polynomial(angle * angle, _COSINE))
        row[first + 2], row[first + 3] = widen(signed * angle * polynomial(angle * angle, _SINE))
    return row


@inlined
def mantegna_scale(beta: Lanes) -> Lanes:
    """ln σ^β for the σ of Wang's equation 5, whose ratio of gammas is 2^β·Γ(1 + β/2)/√π by the duplication formula."""
    sine = sin_pi_near_zero(0.5 - abs(0.5 - 0.5 * beta))
    return _HALF_LN2 * beta + log(_MANTEGNA_CONSTANT * polynomial(beta, _GAMMA) * sine / beta)


@inlined
def mantegna(u: Lanes, v: Lanes, beta: Lanes, scale: Lanes) -> Lanes:
    """The Lévy step σ·u / |v|^(1/β) of Wang's equation 3, from two N(0, 1) and `mantegna_scale(beta)`.

    Wang's equations 4 and 5 give σ to v; Mantegna's rule gives it to u. Near β = 0 the power would overflow.
    """
    return u * exp(min((scale - log(abs(v))) * (1.0 / beta), _LONGEST_FLIGHT))

"""The three papers' test functions, each written once, for a group of particles.

Numbers in the docstrings are Zhang's equations, Chen's Table 1 and Wang's Table III. `placed` adds shift, rotation,
bias and noise to any of them. They share this file because numba's cache watches only a kernel's own.
"""

import math

from specrec._simd.compiling import inlined
from specrec._simd.elementary import cos_turns, exp, sin_pi, sin_pi_squared
from specrec._simd.lanes import Lanes, Row, floor, fma, splat, sqrt, where
from specrec.swarm.random_numbers import uniform
from specrec.swarm.state import Swarm, call_objective, objective

SCHWEFEL_DEPTH = 418.98288727243369
SCHWEFEL_MINIMISER = 420.96874635998205
ROWS_AT_ONCE = 3
_SETTINGS = 4


@objective
def placed(swarm: Swarm, x: Row) -> Lanes:
    """inner(M·(x − x*) + z*) + bias + noise·U(0, 1), which moves the inner function's minimum from z* to x*.

    `data` holds bias, noise, whether to move and whether to rotate; x*; then z* and M, padded to whole ROWS_AT_ONCE.
    """
    n, data = swarm.dimensions, swarm.data
    bias, noise, moved, rotated = data[0], data[1], data[2], data[3]
    z = swarm.scratch if moved else x
    if rotated:
        for d in range(n):
            z[3 * n + d] = x[d] - data[_SETTINGS + d]
        for i in range(0, n, ROWS_AT_ONCE):
            centre, row = _SETTINGS + n + i, _SETTINGS + 2 * n + ROWS_AT_ONCE + i * n
            first, second, third = splat(data[centre]), splat(data[centre + 1]), splat(data[centre + 2])
            for d in range(n):
                first = fma(data[row + d], z[3 * n + d], first)
                second = fma(data[row + n + d], z[3 * n + d], second)
                third = fma(data[row + 2 * n + d], z[3 * n + d], third)
            z[i], z[i + 1], z[i + 2] = first, second, third
    elif moved:
        for d in range(n):
            z[d] = x[d] - data[_SETTINGS + d] + data[_SETTINGS + n + d]
    value = call_objective(swarm.inner, swarm, z) + bias
    return value + noise * uniform(swarm) if noise else value


@inlined
def _squared_length(x: Row, n: int) -> Lanes:
    total = splat(0.0)
    for i in range(n):
        total = fma(x[i], x[i], total)
    return total


@objective
def sphere(swarm: Swarm, x: Row) -> Lanes:
    """Zhang 5."""
    return _squared_length(x, swarm.dimensions)


@objective
def rosenbrock(swarm: Swarm, x: Row) -> Lanes:
    """Zhang 6. Chen's F3 lacks the inner square, which is taken for a misprint."""
    total = splat(0.0)
    for i in range(swarm.dimensions - 1):
        valley, off = x[i + 1] - x[i] * x[i], x[i] - 1.0
        total += fma(100.0 * valley, valley, off * off)
    return total


@objective
def schwefel_1_2(swarm: Swarm, x: Row) -> Lanes:
    """Zhang 7. Wang's F13, "rotated hyper-ellipsoid", is the same as printed."""
    total = partial = splat(0.0)
    for i in range(swarm.dimensions):
        partial += x[i]
        total = fma(partial, partial, total)
    return total


@objective
def schwefel_2_21(swarm: Swarm, x: Row) -> Lanes:
    """Zhang 8."""
    largest = splat(0.0)
    for i in range(swarm.dimensions):
        largest = max(largest, abs(x[i]))
    return largest


@objective
def schwefel_2_22(swarm: Swarm, x: Row) -> Lanes:
    """Zhang 9."""
    total, product = splat(0.0), splat(1.0)
    for i in range(swarm.dimensions):
        total += abs(x[i])
        product *= abs(x[i])
    return total + product


@objective
def quartic(swarm: Swarm, x: Row) -> Lanes:
    """Wang F4, and Zhang 10 before its noise."""
    total = splat(0.0)
    for i in range(swarm.dimensions):
        square = x[i] * x[i]
        total = fma((i + 1) * square, square, total)
    return total


@objective
def rastrigin(swarm: Swarm, x: Row) -> Lanes:
    """Zhang 11."""
    total = splat(0.0)
    for i in range(swarm.dimensions):
        total += x[i] * x[i] - 10.0 * cos_turns(x[i]) + 10.0
    return total


@objective
def ackley(swarm: Swarm, x: Row) -> Lanes:
    """Zhang 12, whose last term is e. It is grouped so that the minimum is exactly 0."""
    n = swarm.dimensions
    cosines = splat(0.0)
    for i in range(n):
        cosines += cos_turns(x[i])
    return 20.0 * (1.0 - exp(-0.2 * sqrt(_squared_length(x, n) / n))) + math.e * (1.0 - exp(cosines / n - 1.0))


@objective
def griewank(swarm: Swarm, x: Row) -> Lanes:
    """Zhang 13."""
    product = splat(1.0)
    for i in range(swarm.dimensions):
        product *= cos_turns(x[i] * (1 / (2 * math.pi * math.sqrt(i + 1))))
    return _squared_length(x, swarm.dimensions) / 4000.0 - product + 1.0


@objective
def levy(swarm: Swarm, x: Row) -> Lanes:
    """Zhang 14, with yᵢ for the misprinted y₁ inside the sum. Here u = y − 1, and sin² has the period π."""
    last = swarm.dimensions - 1
    total = sin_pi_squared(0.25 * (x[0] - 1.0))
    for i in range(last):
        u = 0.25 * (x[i] - 1.0)
        total += u * u * (1.0 + 10.0 * sin_pi_squared(u + 1 / math.pi))
    u = 0.25 * (x[last] - 1.0)
    return total + u * u * (1.0 + sin_pi_squared(2.0 * u))


@objective
def levy_wang(swarm: Swarm, x: Row) -> Lanes:
    """Wang F12, as printed."""
    last = swarm.dimensions - 1
    ripple = sin_pi_squared(3.0 * x[last])
    total = ripple + abs(x[last] - 1.0) * (1.0 + ripple)
    for i in range(last):
        total += (x[i] - 1.0) * (x[i] - 1.0) * (1.0 + sin_pi_squared(3.0 * x[i + 1]))
    return total


@objective
def step(swarm: Swarm, x: Row) -> Lanes:
    """Wang F2."""
    total = splat(0.0)
    for i in range(swarm.dimensions):
        level = floor(x[i] + 0.5)
        total = fma(level, level, total)
    return total


@objective
def schwefel_2_26(swarm: Swarm, x: Row) -> Lanes:
    """Wang F10, with F14's rule that a coordinate moved past ±500 gains nothing."""
    total = splat(0.0)
    for i in range(swarm.dimensions):
        total += SCHWEFEL_DEPTH - where(abs(x[i]) <= 500.0, x[i] * sin_pi(sqrt(abs(x[i])) * (1 / math.pi)), 0.0)
    return total


@objective
def alpine(swarm: Swarm, x: Row) -> Lanes:
    """Wang F11, with the absolute value of its usual form, without which the minimum would not be 0."""
    total = splat(0.0)
    for i in range(swarm.dimensions):
        total += abs(x[i] * (sin_pi(x[i] * (1 / math.pi)) + 0.1))
    return total


@objective
def dixon_price(swarm: Swarm, x: Row) -> Lanes:
    """Chen F1."""
    total = (x[0] - 1.0) * (x[0] - 1.0)
    for i in range(1, swarm.dimensions):
        link = 2.0 * x[i] * x[i] - x[i - 1]
        total += (i + 1) * link * link
    return total


@objective
def exponential(swarm: Swarm, x: Row) -> Lanes:
    """Chen F2."""
    return -exp(-0.5 * _squared_length(x, swarm.dimensions))


@objective
def salomon(swarm: Swarm, x: Row) -> Lanes:
    """Chen F7."""
    length = sqrt(_squared_length(x, swarm.dimensions))
    return 1.0 - cos_turns(length) + 0.1 * length

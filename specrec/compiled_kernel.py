"""A curved `KernelMap` for millions of pixels: its whole formula, for a vector of pixels at a time.

NumPy passes over every pixel's correlations a dozen times. Here they never leave the processor's first cache.
"""

import math
from typing import Any

import numpy as np
from numba.extending import overload
from numpy.typing import NDArray

from specrec._simd.compiling import inlined
from specrec._simd.elementary import exp
from specrec._simd.lanes import DOUBLES, Lanes, as_half_words, as_singles, fma, polynomial, sqrt, where
from specrec._simd.vectors import Compiled, lanes_of, load, scratch, store, transpose, zeros
from specrec.predictors import KernelMap, cancelling_order

_INPUTS, _BANDS = 4, 8  # worked on together, which is as many sums as the processor can keep going
_LANES = 16  # the most numbers in a vector
_WHOLE = 1.5 * 2**23 + 127  # Added to this, a single is rounded, and its low bits are those of its power of two.
_FARTHEST = 60.0  # Correlations level off here, far below rounding and above the slow subnormal numbers.
_POWER_OF_TWO = tuple(  # 2**x for |x| ≤ ½, to the precision of a single
    np.polynomial.Chebyshev.interpolate(np.exp2, 6, [-0.5, 0.5]).convert(kind=np.polynomial.Polynomial).coef.tolist()
)


class CompiledKernel:
    """Gives what `KernelMap.predict` does, for a `power` of 1 or ½. Several threads may share it."""

    def __init__(self, kernel: KernelMap, precision: Any) -> None:
        covariance, leaning = kernel.covariance, kernel.leaning
        linear, positions, gain = covariance.features(kernel.inputs)
        curved = covariance.amplitude * gain[:, None] * kernel.weights
        order, spare = cancelling_order(curved, positions), -len(positions) % _INPUTS
        positions = np.pad(positions[order], ((0, spare), (0, 0)), "edge")
        centre, axes = positions.mean(axis=0), positions.shape[1]
        metric = leaning.metric if leaning else np.zeros((axes, 0))
        reach, apart = np.sqrt(3) / covariance.length, (positions - centre) @ metric
        # Each band is a weighted sum of the correlations and the linear part's inputs, and another of the responses.
        straight = linear.T @ kernel.weights
        process = np.vstack([np.pad(curved[order], ((0, spare), (0, 0))), covariance.mixing @ straight[:-1]])
        weights = np.vstack([process, np.sqrt(covariance.constant) * straight[-1], kernel.matrix.matrix.T])
        weights = np.pad(np.vstack([weights, kernel.matrix.offset]), ((0, 0), (0, -kernel.shape[0] % _BANDS)))
        far = leaning.share if leaning else kernel.matrix_share
        tables = (
            np.concatenate([[covariance.tone, reach, kernel.matrix_share, far], 1 / covariance.scale, centre]),
            _in_groups(reach * (positions - centre), _INPUTS),
            metric.T,
            _in_groups(np.column_stack([(apart**2).sum(axis=1), -2 * apart]), _INPUTS),
            _in_groups(weights.T, _BANDS),
        )
        self._tables = [np.ascontiguousarray(table, precision) for table in tables]
        self._sizes = *kernel.shape, len(positions), metric.shape[1], int(covariance.power == 0.5)
        self._room = len(weights) + axes + metric.shape[1] + weights.shape[1] + _LANES, precision

    def fill(self, responses: NDArray[Any], out: NDArray[Any]) -> NDArray[Any]:
        """Fill `out` with the reflectance (M × N) of responses (M × C)."""
        planes = np.ascontiguousarray(responses.T, out.dtype)
        assert out.shape == (len(responses), self._sizes[0]) and len(planes) == self._sizes[1]
        _predict(planes, out, len(responses), *self._sizes, *self._tables, scratch(*self._room))
        return out


def _in_groups(rows: NDArray[Any], size: int) -> NDArray[Any]:
    """Groups × columns × `size`: the order in which the compiled loops read a table."""
    return rows.reshape(-1, size, rows.shape[1]).transpose(0, 2, 1)


def _decay(distance: Lanes) -> Lanes:
    """exp(−distance). It exists only in compiled code."""


@overload(_decay, jit_options={"forceinline": True}, strict=False)
def _decay_at_precision(distance: Any) -> Any:
    def of_singles(distance: Lanes) -> Lanes:
        rounded = fma(distance, -1 / math.log(2), _WHOLE)
        rest = fma(distance, -1 / math.log(2), _WHOLE - rounded)
        return polynomial(rest, _POWER_OF_TWO) * as_singles(as_half_words(rounded) << 23)

    return (lambda distance: exp(-distance)) if distance == DOUBLES else of_singles


@inlined
def _matern(square: Lanes, gain: Lanes) -> Lanes:
    distance = min(sqrt(square), _FARTHEST)
    return fma(distance, gain, gain) * _decay(distance)


@inlined
def _signed_root(value: Lanes) -> Lanes:
    root = sqrt(abs(value))
    return where(value < 0.0, -root, root)


@inlined
def _nearest(
    work: Any, position: int, point: int, axes: int, directions: int, metric: Any, apart: Any, inputs: int
) -> Lanes:
    """The squared distance to the nearest input, under the leaning's metric."""
    lanes, own = lanes_of(work), zeros(work)
    for direction in range(directions):
        along = zeros(work)
        for axis in range(axes):
            along = fma(load(work, position + axis * lanes), metric[direction * axes + axis], along)
        store(work, point + direction * lanes, along)
        own = fma(along, along, own)
    least, at = own + 1e30, 0
    for _ in range(0, inputs, _INPUTS):
        a, b, c, d = own + apart[at], own + apart[at + 1], own + apart[at + 2], own + apart[at + 3]
        for direction in range(directions):
            along, at = load(work, point + direction * lanes), at + _INPUTS
            a, b = fma(along, apart[at], a), fma(along, apart[at + 1], b)
            c, d = fma(along, apart[at + 2], c), fma(along, apart[at + 3], d)
        least, at = min(least, min(min(a, b), min(c, d))), at + _INPUTS
    return least


@inlined
def _correlate(work: Any, position: int, axes: int, places: Any, inputs: int, gain: Lanes) -> None:
    """Put each input's correlation, times the gain, at the start of `work`."""
    lanes, at = lanes_of(work), 0
    for first in range(0, inputs * lanes, _INPUTS * lanes):
        a = b = c = d = zeros(work)
        for axis in range(axes):
            along = load(work, position + axis * lanes)
            p, q, r, s = along - places[at], along - places[at + 1], along - places[at + 2], along - places[at + 3]
            a, b, c, d, at = fma(p, p, a), fma(q, q, b), fma(r, r, c), fma(s, s, d), at + _INPUTS
        store(work, first, _matern(a, gain))
        store(work, first + lanes, _matern(b, gain))
        store(work, first + 2 * lanes, _matern(c, gain))
        store(work, first + 3 * lanes, _matern(d, gain))


@inlined
def _add_products(
    sums: tuple[Lanes, ...], work: Any, start: int, stop: int, weights: Any, at: int
) -> tuple[Lanes, ...]:
    """Add some vectors of `work` to eight bands' sums, each with its weight for that band."""
    a, b, c, d, e, f, g, h = sums
    for term in range(start, stop):
        value, to = load(work, term * lanes_of(work)), at + term * _BANDS
        a, b = fma(value, weights[to], a), fma(value, weights[to + 1], b)
        c, d = fma(value, weights[to + 2], c), fma(value, weights[to + 3], d)
        e, f = fma(value, weights[to + 4], e), fma(value, weights[to + 5], f)
        g, h = fma(value, weights[to + 6], g), fma(value, weights[to + 7], h)
    return a, b, c, d, e, f, g, h


@inlined
def _write(work: Any, result: int, out: Any, start: int, present: int, bands: int) -> None:
    """From a vector for each band to a row of `out` for each pixel."""
    lanes = lanes_of(work)
    if lanes != lanes_of(out) or bands < lanes:
        for lane in range(present):
            for band in range(bands):
                out[start + lane * bands + band] = work[result + band * lanes + lane]
        return
    spare = result + bands * lanes
    for block in range(0, bands, lanes):
        band = min(block, bands - lanes)
        transpose(work, result + band * lanes, spare)
        for lane in range(present):
            store(out, start + lane * bands + band, load(work, spare + lane * lanes))


def _pixels(
    planes: Any,
    out: Any,
    count: int,
    bands: int,
    channels: int,
    inputs: int,
    directions: int,
    rooted: int,
    numbers: Any,
    places: Any,
    metric: Any,
    apart: Any,
    weights: Any,
    work: Any,
) -> None:
    """`work` holds the terms that `weights` multiply, then the position in two metrics, and then the bands."""
    lanes, axes, zero = lanes_of(work), channels + 1, zeros(work)
    tone, reach, near, far = numbers[0], numbers[1], numbers[2], numbers[3]
    terms, scales, centre = inputs + 2 * axes, 4, 4 + channels
    linear, matrix, position = inputs * lanes, (inputs + axes) * lanes, terms * lanes
    point = position + axes * lanes
    result = point + directions * lanes
    for first in range(0, count, lanes):
        present, brightness = min(lanes, count - first), zero
        for channel in range(channels):
            for lane in range(present):
                work[matrix + channel * lanes + lane] = planes[channel * count + first + lane]
        for channel in range(channels):
            scaled = load(work, matrix + channel * lanes) * numbers[scales + channel]
            store(work, linear + channel * lanes, scaled)
            brightness += abs(scaled)
        brightness = fma(brightness, 1 / channels, 1e-12)
        root, to_chromaticity = sqrt(brightness), 1.0 / sqrt(brightness * channels)
        for channel in range(channels):
            value = _signed_root(load(work, linear + channel * lanes))
            store(work, position + channel * lanes, value * to_chromaticity - numbers[centre + channel])
            if rooted:
                store(work, linear + channel * lanes, value)
        store(work, position + channels * lanes, root * tone - numbers[centre + channels])

        share = zero + near
        if directions:
            past = sqrt(max(_nearest(work, position, point, axes, directions, metric, apart, inputs), 1.0)) - 1.0
            share += (far - near) * (past * past / fma(past, past, 1.0))
        for axis in range(axes):
            store(work, position + axis * lanes, load(work, position + axis * lanes) * reach)
        _correlate(work, position, axes, places, inputs, root if rooted else brightness)
        store(work, linear + channels * lanes, zero + 1.0)
        for channel in range(channels):
            store(work, matrix + channel * lanes, load(work, matrix + channel * lanes) * share)
        store(work, matrix + channels * lanes, share)

        own, none = 1.0 - share, (zero, zero, zero, zero, zero, zero, zero, zero)
        for band in range(0, bands, _BANDS):
            process = _add_products(none, work, 0, inputs + axes, weights, band * terms)
            blended = _add_products(none, work, inputs + axes, terms, weights, band * terms)
            for offset in range(_BANDS):
                mean = process[offset]
                store(
                    work,
                    result + (band + offset) * lanes,
                    fma(mean, own * abs(mean) if rooted else own, blended[offset]),
                )
        _write(work, result, out, first * bands, present, bands)


_predict = Compiled(_pixels)

"""The robust step for millions of pixels: `Solver.solve`, for a vector of pixels at a time.

NumPy passes over every pixel once for each pair of lights. Here its numbers never leave the processor's first cache.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from specrec._simd.compiling import inlined
from specrec._simd.lanes import Lanes, fma
from specrec._simd.vectors import Compiled, lanes_of, load, scratch, store, zeros
from specrec.robust import Solver


class CompiledStep:
    """Gives what `Solver.fill` does. Several threads may share it."""

    def __init__(self, solver: Solver) -> None:
        step = solver.step
        channels, contrasts = len(step.lights), solver.contrasts
        lights = np.array(step.lights) if contrasts else np.zeros(channels, int)
        # The loops take the channels light by light, whatever their order in the planes.
        order = np.argsort(lights, kind="stable")
        ranks = np.arange(1, contrasts + 1)
        scalars = [*solver.growth, solver.least_power, step.evidence * contrasts]
        tables = (
            np.concatenate([scalars, step.flare[order], solver.variances]),
            solver.to_axes[:, order],
            solver.from_axes[order],
            step.spread / np.sqrt(ranks * (ranks + 1)),
        )
        self._tables = [np.ascontiguousarray(table, np.float32) for table in tables]
        self._places = order.astype(np.int64), np.cumsum(np.bincount(lights), dtype=np.int64)
        self._sizes = channels, contrasts
        self._room = (contrasts + 4) * (channels + contrasts)

    def fill(self, planes: NDArray[np.float32]) -> None:
        """Replace C × M responses, which are contiguous, with the likeliest ones."""
        assert planes.dtype == np.float32 and len(planes) == self._sizes[0]
        _step(planes, planes.shape[1], *self._sizes, *self._places, *self._tables, scratch(self._room, np.float32))


@inlined
def _weighted_dot(work: Any, one: int, other: int, weights: int, rows: int) -> Lanes:
    total = zeros(work)
    for row in range(0, rows * lanes_of(work), lanes_of(work)):
        total = fma(load(work, one + row) * load(work, weights + row), load(work, other + row), total)
    return total


@inlined
def _sweep_out(work: Any, channels: int, contrasts: int, weights: int) -> Lanes:
    """Take each contrast out of the later ones and out of the responses, which come last. Gives the cost saved."""
    lanes = lanes_of(work)
    size = (channels + contrasts) * lanes
    saved = zeros(work)
    for number in range(contrasts):
        column = number * size
        rows = channels + number + 1
        length = _weighted_dot(work, column, column, weights, rows)
        inverse = 1.0 / length
        shared = zeros(work)
        for later in range(column + size, (contrasts + 1) * size, size):
            shared = _weighted_dot(work, column, later, weights, rows) * inverse
            for row in range(0, rows * lanes, lanes):
                store(work, later + row, load(work, later + row) - shared * load(work, column + row))
        saved = fma(shared * shared, length, saved)
    return saved


@inlined
def _along_axes(work: Any, signal: int, channels: int, contrasts: int, ends: Any, to_axes: Any, scales: Any) -> None:
    """Put each contrast at the start of `work`, and then the responses. Each has a row more for each penalty."""
    lanes = lanes_of(work)
    size = (channels + contrasts) * lanes
    for axis in range(channels):
        earlier = zeros(work)
        start = 0
        for light in range(contrasts + 1):
            own = zeros(work)
            for channel in range(start, ends[light]):
                own = fma(load(work, signal + channel * lanes), to_axes[axis * channels + channel], own)
            if light:
                store(work, (light - 1) * size + axis * lanes, (earlier - own * light) * scales[light - 1])
            earlier += own
            start = ends[light]
        store(work, contrasts * size + axis * lanes, earlier)
    for vector in range(contrasts + 1):
        for row in range(contrasts):
            store(work, vector * size + (channels + row) * lanes, zeros(work) + (1.0 if row == vector else 0.0))


def _pixels(
    planes: Any,
    count: int,
    channels: int,
    contrasts: int,
    order: Any,
    ends: Any,
    numbers: Any,
    to_axes: Any,
    from_axes: Any,
    scales: Any,
    work: Any,
) -> None:
    """`work` holds the contrasts, the responses along the axes, their weights, a copy of them, and the signal."""
    lanes = lanes_of(work)
    size = (channels + contrasts) * lanes
    responses = contrasts * size
    weights = responses + size
    read = weights + size
    signal = read + size
    flares = 5
    variances = flares + channels
    for first in range(0, count, lanes):
        present = min(lanes, count - first)
        brightness = zeros(work)
        for channel in range(channels):
            source = order[channel] * count + first
            at = signal + channel * lanes
            if present == lanes:
                value = load(planes, source)
            else:
                for lane in range(present):
                    work[at + lane] = planes[source + lane]
                value = load(work, at)
            value -= numbers[flares + channel]
            store(work, at, value)
            brightness += value
        brightness *= 1 / channels
        power = fma(brightness, brightness, numbers[3])
        noise = fma(max(brightness, 0.0), numbers[1], numbers[0]) / power + numbers[2]

        _along_axes(work, signal, channels, contrasts, ends, to_axes, scales)
        for axis in range(channels):
            store(work, weights + axis * lanes, 1.0 / (noise + numbers[variances + axis]))
            store(work, read + axis * lanes, load(work, responses + axis * lanes))
        for row in range(channels, channels + contrasts):
            store(work, weights + row * lanes, power)
        chi_square = _sweep_out(work, channels, contrasts, weights) / power
        undone = numbers[4] / (chi_square + numbers[4]) if numbers[4] else zeros(work)
        for row in range(0, channels * lanes, lanes):
            swept = load(work, responses + row)
            store(work, read + row, fma(load(work, read + row) - swept, undone, swept) * load(work, weights + row))

        for channel in range(channels):
            value = zeros(work) + numbers[flares + channel]
            for axis in range(channels):
                value = fma(load(work, read + axis * lanes), from_axes[channel * channels + axis], value)
            target = order[channel] * count + first
            if present == lanes:
                store(planes, target, value)
            else:
                store(work, signal, value)
                for lane in range(present):
                    planes[target + lane] = work[signal + lane]


_step = Compiled(_pixels)

"""The maps from responses to reflectance that a model can hold, and the range in which they were trained."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from specrec._moved import renamed_fields
from specrec.arrays import Floats, frozen
from specrec.errors import SpecrecError

if TYPE_CHECKING:
    from specrec.compiled_kernel import CompiledKernel

_BLOCK_BYTES = 3 << 17  # of kernel entries worked on at a time, so that they stay in the processor's cache
_BATCH = 1024  # pixels to a matrix product
_NOISE_FLOOR = 0.03  # the brightness, as a share of the training mean, below which noise stops falling
_RANGE_MARGIN = 0.05  # how far past the training range, as a share of it, a sample may lie
_COLOUR_AXES = 3
_REGISTER = 16  # singles; a matrix product is a third quicker with whole registers of bands
_PROBES = 1024
_ROUNDING = 7e-4  # reflectance: what single precision may miss the probes by. A frame's worst pixel misses by more.


class _FrozenArrays:
    """Stores arrays in one memory order, so that a loaded map computes the same bits as the one that was saved."""

    def __post_init__(self: Any) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            object.__setattr__(self, field.name, frozen(value) if field.type == "Floats" else float(value))


@dataclass(frozen=True, eq=False)
class MatrixMap(_FrozenArrays):
    """r = G·v + offset, with `matrix` G of N × C and `offset` of N."""

    matrix: Floats
    offset: Floats

    @property
    def shape(self) -> tuple[int, ...]:
        return self.matrix.shape

    def predict(self, responses: NDArray[Any]) -> NDArray[Any]:
        """Reflectance (M × N) of responses (M × C). Float32 stays float32."""
        if responses.dtype == np.float32:
            return self.fill(responses, np.empty((len(responses), len(self.offset)), np.float32))
        estimates = responses @ self.matrix.T.astype(np.float64)
        if self.offset.any():
            estimates += self.offset
        return estimates

    def fill(self, responses: NDArray[Any], out: NDArray[Any]) -> NDArray[Any]:
        """`predict` for pixels, into a contiguous array of their precision.

        Small batches let BLAS write each estimate just once. The last is padded to a whole one, so that no pixel's
        rounding depends on its place.
        """
        terms = self.matrix.T
        has_offset = self.offset.any()
        is_planar = responses.strides[0] == responses.itemsize
        if has_offset and is_planar:  # A plane of ones carries it for less than an addition would cost.
            responses = np.vstack([responses.T, np.ones(len(responses), out.dtype)]).T
            terms = np.vstack([terms, self.offset])
        terms = terms.astype(out.dtype, order="C")
        channels, bands = terms.shape
        whole = len(responses) // _BATCH * _BATCH
        np.matmul(responses[:whole].reshape(-1, _BATCH, channels), terms, out=out[:whole].reshape(-1, _BATCH, bands))
        if rest := len(responses) - whole:
            last = np.zeros((_BATCH, channels), out.dtype, order="F" if is_planar else "C")
            last[:rest] = responses[whole:]
            out[whole:] = (last @ terms)[:rest]
        if has_offset and not is_planar:
            batches = out[:whole].reshape(-1, _BATCH * bands)
            batches += np.tile(self.offset.astype(out.dtype), _BATCH)  # NumPy is slow over rows as short as a spectrum.
            out[whole:] += self.offset.astype(out.dtype)
        return out

    def sum_of(self, total: Floats, count: int) -> Floats:
        """The sum of what `fill` gives for `count` pixels, from the `total` of their responses."""
        matrix, offset = (terms.astype(np.float32).astype(float) for terms in (self.matrix, self.offset))
        return matrix @ total + count * offset


@dataclass(frozen=True, eq=False)
class Covariance(_FrozenArrays):
    """A Gaussian process's covariance between responses u = v / `scale`, for the target reflectance ** `power`.

        k(u, u') = (u**p·mixing) · (u'**p·mixing) + constant + amplitude · (s·s')**p · Matérn₃⸝₂(|z - z'| / length)

    Here p is `power`, s is the brightness mean(|u|), and z is the chromaticity √(u / (s·C)) followed by `tone`·√s.
    With no constant and no tone, doubling a response doubles its estimate, as a linear camera requires. That lets
    what was learnt about a hue carry over to lighter and darker samples of it. The variance of the noise in
    reflectance grows as s ** `noise_growth`.
    """

    scale: Floats
    mixing: Floats
    power: float
    constant: float
    amplitude: float
    length: float
    tone: float
    noise_growth: float

    def __call__(self, responses: Floats, others: Floats) -> Floats:
        """M × M' covariances."""
        linear, position, gain = self.features(responses)
        other_linear, other_position, other_gain = self.features(others)
        curved = self.matern(position, other_position) * np.outer(self.amplitude * gain, other_gain)
        return linear @ other_linear.T + curved

    def features(self, responses: Floats) -> tuple[Floats, Floats, Floats]:
        """For M responses: the linear part's inputs (M × C+1), the positions z (M × C+1) and the gains s**p (M)."""
        precision = np.float32 if responses.dtype == np.float32 else float
        scaled = responses / self.scale.astype(precision)
        channels = scaled.shape[1]
        brightness = _brightness(scaled)[:, None]
        constant = np.full_like(brightness, np.sqrt(self.constant))
        linear = np.hstack([signed_power(scaled, self.power) @ self.mixing.astype(precision), constant])
        position = np.hstack([signed_power(scaled / (brightness * channels), 0.5), self.tone * np.sqrt(brightness)])
        return linear, position, brightness[:, 0] ** self.power

    def matern(self, positions: Floats, others: Floats) -> Floats:
        """M × M' Matérn correlations of order 3/2."""
        squares = positions @ (-2 * others.T)
        squares += (positions**2).sum(axis=1)[:, None]
        squares += (others**2).sum(axis=1)
        squares *= 3 / self.length**2
        return matern(squares)

    def variance(self, responses: Floats) -> Floats:
        """k(u, u) for each of M responses."""
        linear, _, gain = self.features(responses)
        return (linear**2).sum(axis=1) + self.amplitude * gain**2

    def noise_shape(self, responses: Floats) -> Floats:
        """Each sample's relative noise variance, after its reflectance is raised to `power`."""
        return (_brightness(responses / self.scale) + _NOISE_FLOOR) ** (self.noise_growth + 2 * self.power - 2)


def _brightness(scaled: Floats) -> Floats:
    return np.abs(scaled).mean(axis=1) + 1e-12


@dataclass(frozen=True, eq=False)
class ExtrapolationBlend(_FrozenArrays):
    """How a process gives way to its matrix away from the training samples.

    Attributes:
        metric: from `Covariance` positions to a space in which 1 is the usual way from a sample to its neighbour. It
            stretches the directions in which the samples hardly differ, since a new material shows in those.
        share: the matrix's, far from all samples.
    """

    metric: Floats
    share: float


@renamed_fields(anchors="inputs")
@dataclass(frozen=True, eq=False)
class KernelMap:
    """Gaussian-process regression, blended with a matrix.

        r = (1 - share) · (k(v, inputs)·weights) ** (1 / power) + share · matrix(v)

    The share is `matrix_share` among the training samples, and rises away from them as `leaning` says.

    Attributes:
        inputs: M × C, the training responses.
        weights: M × N.
        noise: the noise variance that the weights were solved with.
        spread: N, which turns the process's standard deviation into each band's.
    """

    covariance: Covariance
    inputs: Floats
    weights: Floats
    noise: float
    spread: Floats
    matrix: MatrixMap
    matrix_share: float
    leaning: ExtrapolationBlend | None = None

    def __post_init__(self) -> None:
        for name in ("inputs", "weights", "spread"):
            object.__setattr__(self, name, frozen(getattr(self, name)))

    def __getstate__(self) -> dict[str, Any]:
        """Without the compiled code's tables, whose layout belongs to one release."""
        return {name: value for name, value in vars(self).items() if name != "_compiled"}

    @property
    def shape(self) -> tuple[int, ...]:
        return self.weights.shape[1], self.inputs.shape[1]

    def predict(self, responses: NDArray[Any]) -> NDArray[Any]:
        """Reflectance (M × N) of responses (M × C). Float32 stays float32, and is within 0.002 of float64."""
        if responses.dtype == np.float32:
            return self._for_pixels.predict(responses).astype(np.float32, copy=False)
        return self._exact.predict(responses)

    def fill(self, responses: NDArray[Any], out: NDArray[Any]) -> NDArray[Any]:
        """`predict` for pixels, into a contiguous array of their precision."""
        evaluator = self._for_pixels if out.dtype == np.float32 else self._exact
        if isinstance(evaluator, MatrixMap):
            return evaluator.fill(responses, out)
        out[...] = evaluator.predict(responses)
        return out

    def compiled(self, precision: Any) -> CompiledKernel:
        """Its formula in compiled code, whose tables are laid out once. This imports numba."""
        from specrec.compiled_kernel import CompiledKernel

        if precision not in self._compiled:
            self._compiled[precision] = CompiledKernel(self, precision)
        return self._compiled[precision]

    @property
    def is_curved(self) -> bool:
        """Whether it differs from every matrix."""
        return bool(self.covariance.power != 1 or self.covariance.amplitude or self.leaning)

    @property
    def pixel_precision(self) -> type[np.floating[Any]]:
        """The least precision at which its sums are within 0.002 of the exact ones."""
        return np.float64 if self._for_pixels is self._exact else np.float32

    def deviation(self, responses: Floats) -> Floats:
        """The standard deviation (M × N) of each estimated band, in reflectance."""
        from scipy.linalg import solve_triangular

        covariance = self.covariance
        deviations = np.empty((len(responses), self.shape[0]))
        for rows in self._blocks(responses):
            block = responses[rows]
            explained = solve_triangular(self._cholesky, covariance(self.inputs, block), lower=True, check_finite=False)
            variance = np.maximum(covariance.variance(block) - (explained**2).sum(axis=0), 0)
            step = np.outer(np.sqrt(variance + self.noise * covariance.noise_shape(block)), self.spread)
            mean, inverse = self._exact.mean(*covariance.features(block)), 1 / covariance.power
            deviations[rows] = (signed_power(mean + step, inverse) - signed_power(mean - step, inverse)) / 2
        return deviations

    def _blocks(self, responses: NDArray[Any]) -> Iterator[slice]:
        size = max(_BLOCK_BYTES // self.inputs[:, 0].nbytes, 256)
        return (slice(start, start + size) for start in range(0, len(responses), size))

    def _as_matrix(self) -> MatrixMap | None:
        """The same map, where the process is linear in the responses and the blend is fixed."""
        if self.is_curved:
            return None
        scale = self.covariance.scale
        estimates = self._exact.predict(np.vstack([np.zeros_like(scale), np.diag(scale)]))
        return MatrixMap((estimates[1:] - estimates[0]).T / scale, estimates[0])

    @cached_property
    def _compiled(self) -> dict[Any, CompiledKernel]:
        return {}

    @cached_property
    def _exact(self) -> _Evaluator:
        return _Evaluator(self, np.float64)

    @cached_property
    def _for_pixels(self) -> _Evaluator | MatrixMap:
        """In single precision, unless large weights that cancel make that miss on and around the inputs."""
        random = np.random.default_rng(0)
        probes = random.choice(self.inputs, _PROBES) * random.uniform(0.5, 1.5, (_PROBES, 1))
        probes *= 1 + random.normal(size=probes.shape) * np.geomspace(1e-4, 0.3, _PROBES)[:, None]
        with np.errstate(all="ignore"):
            quick, pixels = self._as_matrix() or _Evaluator(self, np.float32), probes.astype(np.float32)
            miss = np.abs(quick.predict(pixels) - self._exact.predict(pixels)).max()
        return quick if miss <= _ROUNDING else self._exact

    @cached_property
    def _cholesky(self) -> Floats:
        try:
            return noisy_cholesky(self.covariance, self.inputs, self.noise)
        except np.linalg.LinAlgError:
            raise SpecrecError(
                "The kernel model's covariance is damaged, so it gives no uncertainty. Fit it again."
            ) from None


class _Evaluator:
    """A `KernelMap` at one precision, arranged for the millions of pixels of a cube."""

    def __init__(self, kernel: KernelMap, precision: type[np.floating[Any]]) -> None:
        self._covariance, self._share, self._leaning = kernel.covariance, kernel.matrix_share, kernel.leaning
        linear, inputs, gain = self._covariance.features(kernel.inputs)
        curved = self._covariance.amplitude * gain[:, None] * kernel.weights
        order = cancelling_order(curved, inputs) if precision is np.float32 and curved.any() else slice(None)
        inputs = inputs[order]
        self._linear = (linear.T @ kernel.weights).astype(precision)
        self._curved = np.pad(curved[order], ((0, 0), (0, -curved.shape[1] % _REGISTER))).astype(precision)
        self._matrix = np.vstack([kernel.matrix.matrix.T, kernel.matrix.offset]).astype(precision, order="C")
        self._reach = _Distances(inputs, np.eye(inputs.shape[1]) * np.sqrt(3) / self._covariance.length, precision)
        self._apart = kernel.leaning and _Distances(inputs, kernel.leaning.metric, precision)

    def predict(self, responses: NDArray[Any]) -> NDArray[Any]:
        """Each part's inputs are scaled by its share, since there are fewer of them than of bands."""
        responses = np.asfortranarray(responses, self._matrix.dtype)
        linear, positions, gain = self._covariance.features(responses)
        share = self._shares(positions)
        own = signed_power(1 - share, self._covariance.power)
        estimates = signed_power(self.mean(linear * own[:, None], positions, gain * own), 1 / self._covariance.power)
        estimates += np.vstack([responses.T * share, share]).T @ self._matrix
        return estimates

    def mean(self, linear: NDArray[Any], positions: NDArray[Any], gain: NDArray[Any]) -> NDArray[Any]:
        """The process's mean (M × N), from `Covariance.features`."""
        mean = linear @ self._linear
        if self._covariance.amplitude:
            for rows, squares in self._reach.squares(positions):
                mean[rows] += gain[rows, None] * (matern(squares).T @ self._curved)[:, : mean.shape[1]]
        return mean

    def _shares(self, positions: NDArray[Any]) -> NDArray[Any]:
        """The matrix's: its own within 1 of some input, halfway to the leaning's at 2, and that far away."""
        nearest = np.ones(len(positions), positions.dtype)
        if not (self._leaning and self._apart):
            return self._share * nearest
        for rows, squares in self._apart.squares(positions):
            squares.min(axis=0, out=nearest[rows])
        past = (np.sqrt(np.maximum(nearest, 1)) - 1) ** 2
        return self._share + (self._leaning.share - self._share) * past / (past + 1)


class _Distances:
    """Squared distances to some inputs under a metric, as one matrix product."""

    def __init__(self, inputs: Floats, metric: Floats, precision: type[np.floating[Any]]) -> None:
        self._centre, self._metric = inputs.mean(axis=0).astype(precision), metric.T.astype(precision)
        points = (inputs - self._centre) @ metric
        self._terms = np.column_stack([-2 * points, np.ones(len(points)), (points**2).sum(axis=1)]).astype(precision)

    def squares(self, positions: NDArray[Any]) -> Iterator[tuple[slice, NDArray[Any]]]:
        """Some rows of `positions` at a time, each with its inputs × rows table."""
        points = self._metric @ (positions - self._centre).T
        terms = np.vstack([points, (points**2).sum(axis=0), np.ones_like(points[0])])
        size = max(_BLOCK_BYTES // (terms.itemsize * len(self._terms)) // 64, 1) * 64
        for start in range(0, len(positions), size):
            yield slice(start, start + size), self._terms @ terms[:, start : start + size].copy()


def cancelling_order(weights: Floats, positions: Floats) -> list[int]:
    """An order of the inputs that keeps the running sums of their weights small, and with them the rounding.

    Correlations are roughly linear in the position, so it is the sums and their first moments that count.
    """
    moments = np.column_stack([np.ones(len(positions)), positions - positions.mean(axis=0)])
    costs, order = (weights**2).sum(axis=1) * (moments**2).sum(axis=1) / 2, []
    for _ in weights:
        order.append(last := int(costs.argmin()))
        costs += (weights @ weights[last]) * (moments @ moments[last])
        costs[last] = np.inf
    return order


def matern(squares: NDArray[Any]) -> NDArray[Any]:
    """The Matérn correlation of order 3/2, (1 + d)·exp(−d), from d² = 3·(distance / length)², which it overwrites.

    Rasmussen and Williams, 2006, equation 4.17.
    """
    minus = np.negative(np.sqrt(np.abs(squares, out=squares), out=squares), out=squares)
    correlation = np.exp(minus)
    correlation *= np.subtract(1, minus, out=minus)
    return correlation


Predictor = MatrixMap | KernelMap


@dataclass(frozen=True, eq=False)
class TrainingRange(_FrozenArrays):
    """The span of the training responses' square roots along `axes` (C × K): each channel and the main colour axes."""

    axes: Floats
    low: Floats
    high: Floats

    @classmethod
    def of(cls, responses: Floats) -> TrainingRange:
        roots = signed_power(responses, 0.5)
        principal = np.linalg.svd(roots - roots.mean(axis=0), full_matrices=False)[2][:_COLOUR_AXES]
        axes = np.hstack([np.eye(roots.shape[1]), principal.T])
        along = roots @ axes
        margin = _RANGE_MARGIN * np.ptp(along, axis=0) + 1e-6
        return cls(axes, along.min(axis=0) - margin, along.max(axis=0) + margin)

    def outside(self, responses: NDArray[Any]) -> NDArray[np.bool_]:
        """For M × C responses, whether each is lighter, darker or more colourful than anything in training."""
        roots = signed_power(responses, 0.5).T
        along = self.axes.T.astype(roots.dtype) @ roots
        low, high = (limit.astype(roots.dtype)[:, None] for limit in (self.low, self.high))
        return np.asarray(((along < low) | (along > high)).any(axis=0))


def signed_power(values: NDArray[Any], power: float) -> NDArray[Any]:
    """|x| ** power with the sign of x, so that noise around black passes through."""
    if power == 1:
        return values
    if np.min(values, initial=0) >= 0:
        return values**power
    return np.copysign(np.abs(values) ** power, values)


def noisy_cholesky(covariance: Covariance, responses: Floats, noise: float) -> Floats:
    """The lower Cholesky factor of the responses' covariance with their noise on its diagonal."""
    matrix = covariance(responses, responses)
    matrix[np.diag_indices_from(matrix)] += noise * covariance.noise_shape(responses)
    return np.asarray(np.linalg.cholesky(matrix), dtype=float)


Leaning = ExtrapolationBlend  # its name in the pickles of releases up to 0.3

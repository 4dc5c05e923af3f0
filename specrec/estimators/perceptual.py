"""A matrix refined to minimise CIEDE2000 under one or more illuminants, plus a spectral term.

K illuminants see at most 3K directions of a spectrum. In the others the best matrix is ridge's, so only those few are
fitted again. Near a reference colour ΔE00² is a quadratic form, which makes that a ridge problem too: it gives the
penalty by closed-form leave-one-out, and the start for a descent on ΔE00 itself.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from specrec.arrays import Floats
from specrec.colorimetry import Viewing, delta_e, delta_e_with_gradient, xyz_slopes, xyz_to_lab
from specrec.errors import SpecrecError
from specrec.estimators.descent import Rows, descend
from specrec.estimators.least_squares import RidgePath, transposed, truncated_svd
from specrec.estimators.ridge import PENALTIES, fit_ridge, offset_choices
from specrec.estimators.subsets import Subsets, held_out
from specrec.estimators.training import Fitted
from specrec.predictors import MatrixMap

SPECTRAL_WEIGHT = 20.0  # an RMSE of 0.05 costs as much as one ΔE00
_STEP = 1e-5  # in X/Xn, Y/Yn and Z/Zn, for differences: far under a visible step, and far over rounding
_PAIRS = ((0, 1), (0, 2), (1, 2))


def fit_perceptual(
    subsets: Subsets,
    illuminants: Sequence[str] | None = None,
    spectral_weight: float = SPECTRAL_WEIGHT,
    offset: bool | None = None,
) -> list[Fitted]:
    """Minimise ΔE00, averaged over `illuminants` (by default the scoring one), plus `spectral_weight` × RMSE."""
    if not 0 < spectral_weight < np.inf:
        raise SpecrecError(f"The spectral weight is {spectral_weight}. Give a positive number, such as 20.")
    choices, problems = offset_choices(subsets, offset), []
    losses = np.full((len(choices), len(subsets)), np.inf)
    for loss, choice in zip(losses, choices, strict=True):
        ridges = fit_ridge(choice.subsets, offset=choice.is_free)
        problems.append(ColourProblems(choice.subsets, ridges, illuminants, spectral_weight))
        loss[choice.rows] = subsets.training.loss(held_out(problems[-1].linearised))
    fits: dict[int, Fitted] = {}
    for place, (choice, problem) in enumerate(zip(choices, problems, strict=True)):
        won = np.flatnonzero(losses.argmin(axis=0)[choice.rows] == place)
        fits.update(zip(choice.rows[won], map(choice.restored, problem.refined(won), won.tolist()), strict=True))
    return [fits[row] for row in range(len(subsets))]


class ColourProblems:
    """The visible directions of S ridge fits, fitted again for colour. `linearised` holds the closed-form results.

    Either all the ridge fits have an offset or none has. There are M samples, K illuminants and Q visible directions.
    """

    def __init__(
        self,
        subsets: Subsets,
        ridges: Sequence[Fitted],
        illuminants: Sequence[str] | None = None,
        spectral_weight: float = SPECTRAL_WEIGHT,
    ) -> None:
        training = subsets.training
        count, samples, channels = subsets.responses.shape
        names = illuminants or [training.viewing.illuminant]
        viewings = [Viewing(name, training.viewing.observer) for name in names]
        tables = np.array([viewing.relative_weights(training.wavelengths) for viewing in viewings])
        self._ridges = ridges
        self._basis = truncated_svd(np.hstack(list(tables)))[0]  # N × Q
        self._to_xyz = self._basis.T @ tables  # K × Q × 3
        self._targets = training.reflectance @ self._basis
        self._lab = xyz_to_lab(self._targets @ self._to_xyz)
        constants = np.ones((count, samples, int(ridges[0].details["offset"])))
        self._inputs = np.concatenate([subsets.responses, constants], axis=2)

        size = self._basis.shape[1]
        exponents, kinds = np.unique([ridge.details["weighting"] for ridge in ridges], return_inverse=True)
        spectral = np.array([training.weights(one) for one in exponents]) * spectral_weight**2 / len(self._basis)
        colour = self._to_xyz[:, None] @ _metric(self._targets @ self._to_xyz) @ transposed(self._to_xyz[:, None])
        metric = colour.mean(axis=0) + spectral[..., None, None] * np.eye(size)
        # The penalty is measured in the typical sample's metric, so that it shrinks every direction alike.
        unit = np.linalg.cholesky(np.linalg.inv(metric).mean(axis=1))
        roots = transposed(np.linalg.cholesky(metric))
        self._spectral, self._unit = spectral[kinds], unit[kinds]
        design = np.einsum("smc,smqr->smqcr", self._inputs, (roots @ unit[:, None])[kinds], order="C")
        design, free = np.split(design.reshape(count, samples * size, -1), [channels * size], axis=2)
        path = RidgePath(design, (roots @ self._targets[:, :, None])[kinds].reshape(count, -1, 1), free)

        misses = path.held_out_residuals(PENALTIES, np.repeat(training.groups, size)).reshape(count, -1, samples, size)
        misses = np.linalg.inv(roots)[kinds] @ misses.transpose(0, 2, 3, 1)
        visible = self._targets - misses.transpose(0, 3, 1, 2)  # S × penalties × M × Q
        best = self._delta_e(visible).mean(axis=(2, 3)).argmin(axis=1)
        self._start = np.concatenate(path.solve(PENALTIES[best]), axis=1)[..., 0]
        self._whitening = path.whitening(PENALTIES[best])
        self._penalties = np.outer(PENALTIES[best] * path.power, np.arange(self._start.shape[1]) < channels * size)

        every, estimates = np.arange(count), held_out(ridges)
        estimates += (visible[every, best] - estimates @ self._basis) @ self._basis.T
        chosen = [viewing.illuminant for viewing in viewings]
        self.linearised = [
            Fitted(
                predictor,
                ridge.details | {"colour_penalty": penalty, "illuminants": chosen, "spectral_weight": spectral_weight},
                f"{ridge.explanation.rstrip('.')}, refined to minimise ΔE00 under {', '.join(chosen)}.",
                one,
            )
            for ridge, predictor, penalty, one in zip(
                ridges, self._matrices(self._start, every), PENALTIES[best].tolist(), estimates, strict=True
            )
        ]

    def refined(self, rows: Rows) -> list[Fitted]:
        """Descend from these closed forms on the mean ΔE00 itself, which one bad patch sways less than its square."""
        if not len(rows):
            return []
        # The mean's kink at 0 is rounded off, or the descent would pin the matrix to a few patches.
        errors = self._delta_e(self._estimates(self._start[rows], rows))
        rounding = np.maximum(np.median(errors, axis=(1, 2), keepdims=True), 1e-6)
        typical = np.hypot(errors, rounding).mean(axis=(1, 2))
        whitening = self._whitening[rows] * typical[:, None, None]

        def parameters(steps: Floats, active: Rows) -> Floats:
            return self._start[rows[active]] + (whitening[active] @ steps[..., None])[..., 0]

        def objective(steps: Floats, active: Rows) -> tuple[Floats, Floats]:
            value, gradient = self._cost(parameters(steps, active), rows[active], rounding[active], typical[active])
            scale = typical[active] ** 2
            return value / scale, (gradient[:, None] @ whitening[active])[:, 0] / scale[:, None]

        steps = descend(objective, np.zeros((len(rows), whitening.shape[2])))
        predictors = self._matrices(parameters(steps, np.arange(len(rows))), rows)
        return [replace(self.linearised[row], predictor=one) for row, one in zip(rows, predictors, strict=True)]

    def _cost(self, parameters: Floats, rows: Rows, rounding: Floats, typical: Floats) -> tuple[Floats, Floats]:
        """The colour, spectral and penalty terms, and the gradient. At a typical error the first slopes like ΔE00²."""
        estimates = self._estimates(parameters, rows)
        xyz = estimates[:, None] @ self._to_xyz
        errors, slopes = delta_e_with_gradient(self._lab, xyz_to_lab(xyz))
        rounded, gain = np.sqrt(errors**2 + rounding**2), 2 * typical / len(self._lab)
        slopes = xyz_slopes(xyz, slopes * (gain[:, None, None] * errors / rounded)[..., None])
        misses = estimates - self._targets
        pulls, shrinkage = self._spectral[rows, :, None] * misses, self._penalties[rows] * parameters
        slopes = (slopes @ transposed(self._to_xyz)).sum(axis=1) + 2 * pulls
        value = gain * rounded.sum(axis=(1, 2)) + (pulls * misses).sum(axis=(1, 2)) + (shrinkage * parameters).sum(1)
        gradient = transposed(self._inputs[rows]) @ slopes @ self._unit[rows]
        return value, gradient.reshape(parameters.shape) + 2 * shrinkage

    def _delta_e(self, estimates: Floats) -> Floats:
        """… × K × M, for estimates of … × M × Q."""
        return delta_e(self._lab, xyz_to_lab(estimates[..., None, :, :] @ self._to_xyz))

    def _coefficients(self, parameters: Floats, rows: Rows) -> Floats:
        return parameters.reshape(len(rows), self._inputs.shape[2], -1) @ transposed(self._unit[rows])

    def _estimates(self, parameters: Floats, rows: Rows) -> Floats:
        return self._inputs[rows] @ self._coefficients(parameters, rows)

    def _matrices(self, parameters: Floats, rows: Rows) -> list[MatrixMap]:
        invisible = np.eye(len(self._basis)) - self._basis @ self._basis.T
        predictors = []
        for row, visible in zip(rows, self._basis @ transposed(self._coefficients(parameters, rows)), strict=True):
            ridge = self._ridges[row].predictor
            assert isinstance(ridge, MatrixMap)
            matrix, offset = visible[:, : ridge.shape[1]], visible[:, ridge.shape[1] :].sum(axis=1)
            predictors.append(MatrixMap(invisible @ ridge.matrix + matrix, invisible @ ridge.offset + offset))
        return predictors


def _metric(xyz: Floats) -> Floats:
    """… × 3 × 3: the matrices A with ΔE00² ≈ dᵀ·A·d for a small step d from each colour (… × 3, relative XYZ)."""
    axes = np.eye(3)
    steps = _STEP / 2 * np.vstack([axes, [axes[i] + axes[j] for i, j in _PAIRS]])
    squares = (delta_e(xyz_to_lab(xyz[..., None, :] - steps), xyz_to_lab(xyz[..., None, :] + steps)) / _STEP) ** 2
    metric = squares[..., :3, None] * axes
    for pair, (i, j) in enumerate(_PAIRS, start=3):
        metric[..., i, j] = metric[..., j, i] = (squares[..., pair] - squares[..., i] - squares[..., j]) / 2
    # ΔE00 is not smooth at the neutral axis, where differences can give a form that is not quite positive.
    values, vectors = np.linalg.eigh(metric)
    return (vectors * np.maximum(values, 1e-4 * values[..., -1:])[..., None, :]) @ vectors.swapaxes(-1, -2)

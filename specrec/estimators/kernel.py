"""Gaussian-process regression with a linear part (Rasmussen and Williams, 2006). `Covariance` gives its form."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from specrec.arrays import Floats
from specrec.errors import SpecrecError
from specrec.estimators.auto import fit_auto
from specrec.estimators.clustering import ward_clusters
from specrec.estimators.forward import LINEAR_MARGIN, Flares, is_proportional
from specrec.estimators.least_squares import leave_out, truncated_svd
from specrec.estimators.subsets import Subsets
from specrec.estimators.training import Fitted, Training
from specrec.matching.repeats import Labels
from specrec.parallel import run_tasks
from specrec.predictors import Covariance, ExtrapolationBlend, KernelMap, MatrixMap, noisy_cholesky, signed_power
from specrec.spelling import option

MOST_SAMPLES = 5000  # the fit holds several matrices of this squared, at 200 MB each
_SEARCH_SAMPLES = 300  # the search costs the cube of this; the final fit uses every sample
# Cross-validation chooses among these, so they need only span what a camera can call for.
_AMPLITUDES = (1e-3, 1e-2, 1e-1, 1.0)  # the curved part's variance over the linear part's
_LENGTHS = (1.0, 2.0, 4.0)  # times the median distance between samples
_NOISES = 10.0 ** np.arange(-10, 0.0)  # variances: from a simulation's rounding to a poor capture's
_SHOT_NOISE = 1.0  # variance in proportion to brightness
# None of these is critical: in benchmarks/tuning.py, values well to either side change the test errors by 2% at most.
_TONE = 0.2  # how much brightness counts beside chromaticity, where the camera is not linear
_RIG_NOISE = 1.75  # uneven light and gloss scale a response, which alone would make this 2
_COLOUR_FAMILIES = 8  # about as many as there are basic hues
_NEAR_SHARE, _FAR_SHARE = 0.5, 0.6  # the matrix's, at most: the two err differently, so a mix beats either alone
_ODDS_POWER = 3  # on the ratio of their losses: a matrix with twice the process's loss gets a ninth

_SMALL_TRIANGLE = 64  # rows; it changes only the time, as smaller halves save less than their calls cost
_WORTH_THREADS = 100  # samples; with fewer, threads mostly wait for the interpreter lock
_WEAKEST_DIRECTION = 1e-3  # of the strongest one's variance; weaker ones hold mostly noise


@dataclass(frozen=True)
class _Candidate:
    loss: float
    covariance: Covariance
    noise: float


def fit_kernel(training: Training, seed: int = 0, jobs: int | None = 1, matrix: Fitted | None = None) -> Fitted:
    """Choose the covariance by two closed-form cross-validations, and calibrate the uncertainty on the same two.

    One leaves out each patch with its repeats. The other leaves out whole families of similar colours, which tests the
    extrapolation that a new material asks for. The matrix of `auto` is blended in, by how nearly as well it does on
    patches left out. Those are all of one material and overrate the process, so far from them the matrix leads.
    `matrix` is that fit of `auto`, if the caller has it.
    """
    if len(training) > MOST_SAMPLES and not training.has_virtual:
        raise SpecrecError(
            f"kernel is limited to {MOST_SAMPLES:,} training samples, and there are {len(training):,}. "
            f"Use fewer samples, or {option('method', 'auto')}."
        )
    searched = training.order[np.sort(np.random.default_rng(seed).permutation(len(training))[:_SEARCH_SAMPLES])]
    best = _search(training.rows(searched), jobs)
    covariance = best.covariance
    targets = signed_power(training.reflectance, covariance.power)
    inverse = _lower_inverse(noisy_cholesky(covariance, training.responses, best.noise))
    weights, precision = inverse.T @ (inverse @ targets), inverse.T @ inverse
    by_patch, by_family = (_held_out(precision, weights, labels) for labels in (training.groups, _families(training)))
    spread = np.sqrt(np.mean([misses**2 / variance for misses, variance in (by_patch, by_family)], axis=(0, 1)))

    auto = matrix or fit_auto(Subsets.whole(training))[0]
    assert isinstance(auto.predictor, MatrixMap) and auto.held_out is not None
    process = signed_power(targets - by_patch[0], 1 / covariance.power)
    if covariance.power == 1 and not covariance.amplitude:  # Two matrices extrapolate alike, and fold into one.
        share, leaning, blend = _NEAR_SHARE, None, "It is averaged with the best matrix."
    else:
        odds = float(training.loss(process) / (training.loss(auto.held_out) + 1e-12)) ** _ODDS_POWER
        share = round(min(odds / (1 + odds), _NEAR_SHARE), 2)
        leaning = ExtrapolationBlend(
            _neighbourhood(covariance.features(training.responses)[1], training.distinct), _FAR_SHARE
        )
        blend = f"The best matrix is blended in: {share:.0%} among the training samples, "
        blend += f"and {_FAR_SHARE:.0%} far from them."

    details = {name: getattr(covariance, name) for name in ("power", "amplitude", "length")}
    form = "linear plus Matérn" if covariance.amplitude else "linear"
    space = "reflectance" if covariance.power == 1 else "the square root of reflectance"
    return Fitted(
        KernelMap(covariance, training.responses, weights, best.noise, spread, auto.predictor, share, leaning),
        details | {"noise": best.noise, "matrix_share": share},
        f"A {form} process for {space} did best on patches and colour families that were left out. {blend}",
        process + share * (auto.held_out - process),
    )


def _lower_inverse(lower: Floats) -> Floats:
    """The inverse of a lower triangle, by halves. SciPy has it, but takes longer to import than a fit takes."""
    if len(lower) <= _SMALL_TRIANGLE:
        return np.asarray(np.linalg.inv(lower.T).T, float)  # An upper triangle needs no pivoting.
    half, inverse = len(lower) // 2, np.zeros_like(lower)
    inverse[:half, :half], inverse[half:, half:] = map(_lower_inverse, (lower[:half, :half], lower[half:, half:]))
    inverse[half:, :half] = -inverse[half:, half:] @ (lower[half:, :half] @ inverse[:half, :half])
    return inverse


def _neighbourhood(positions: Floats, distinct: Labels) -> Floats:
    """The whitening under which three samples in four lie within 1 of another material."""
    variances, axes = np.linalg.eigh(np.cov(positions.T, bias=True))
    metric = axes / np.sqrt(np.abs(variances) + _WEAKEST_DIRECTION * variances.max() + 1e-12)
    points = positions[distinct] @ metric
    some, lengths = np.arange(0, len(points), len(points) // _SEARCH_SAMPLES + 1), (points**2).sum(axis=1)
    squares = lengths[some, None] + lengths - 2 * points[some] @ points.T
    squares[np.arange(len(some)), some] = squares.max()
    return np.asarray(metric / np.sqrt(max(np.percentile(squares.min(axis=1), 75), 1e-6)))


def _search(training: Training, jobs: int | None) -> _Candidate:
    proportional = is_proportional(training)
    splits = (training.groups, _families(training))
    covariances = list(_covariances(training, proportional))
    # A poor reference spoils proportion too. Without flare to show for it, a form that scales with the light is tried.
    is_doubtful = not proportional and not Flares.of(Subsets.whole(training)).own.any()
    scaling = list(_covariances(training, proportional, scales=True)) if is_doubtful else []
    jobs = jobs if len(training) >= _WORTH_THREADS else 1
    candidates = list(run_tasks(lambda one: _best_noise(training, one, splits), covariances + scaling, jobs=jobs))
    if scaling:
        free, tied = candidates[: len(covariances)], candidates[len(covariances) :]
        is_needed = min(one.loss for one in free) < (1 - LINEAR_MARGIN) * min(one.loss for one in tied)
        candidates = free if is_needed else tied
    best, linear = (
        min(among, key=lambda candidate: candidate.loss)
        for among in (candidates, [c for c in candidates if c.covariance.power == 1 and not c.covariance.amplitude])
    )
    # The margin guards against a gain that is particular to one material. With a prior, that is the gain wanted.
    guarded = proportional and not training.has_virtual
    return linear if guarded and best.loss > (1 - LINEAR_MARGIN) * linear.loss else best


def _covariances(training: Training, proportional: bool, scales: bool = False) -> Iterator[Covariance]:
    """The forms to try. For a linear camera, or with `scales`, all are in proportion to the exposure."""
    scale = np.abs(training.responses).mean(axis=0)
    scale[scale == 0] = 1
    mixing = np.eye(len(scale)) / np.sqrt(len(scale))
    plain = Covariance(scale, mixing, power=1, constant=0, amplitude=0, length=1, tone=0, noise_growth=_SHOT_NOISE)
    if not proportional:
        plain = replace(plain, noise_growth=_RIG_NOISE)
    if not (proportional or scales):
        plain = replace(plain, constant=1, tone=_TONE)
    # Whitened inputs shrink no direction more than another, which is ordinary least squares.
    _, singular, right = truncated_svd(training.responses / scale)
    yield replace(plain, mixing=right.T @ (right / singular[:, None]))
    for linear in (plain, replace(plain, power=0.5)):
        yield linear
        positions = linear.features(training.responses)[1]
        distances = np.linalg.norm(np.subtract(*positions[np.array(np.triu_indices(len(positions), 1))]), axis=1)
        if distances.any():
            typical = np.median(distances[distances > 0])
            for amplitude in _AMPLITUDES:
                yield from (replace(linear, amplitude=amplitude, length=length * typical) for length in _LENGTHS)


def _best_noise(training: Training, covariance: Covariance, splits: tuple[Labels, ...]) -> _Candidate:
    """One eigendecomposition gives the held-out estimates at every noise level."""
    deviation = np.sqrt(covariance.noise_shape(training.responses))[:, None]
    targets = signed_power(training.reflectance, covariance.power) / deviation
    values, vectors = np.linalg.eigh(covariance(training.responses, training.responses) / (deviation * deviation.T))
    seen = values > values.max() * len(values) * np.finfo(float).eps
    values, vectors = values[seen], vectors[:, seen]
    kept = values / (values + _NOISES[:, None])
    residuals = targets - vectors @ (kept[:, :, None] * (vectors.T @ targets))
    held_out = np.array([targets - leave_out(vectors, kept, residuals, labels) for labels in splits])
    losses = np.sqrt(training.loss(signed_power(held_out * deviation, 1 / covariance.power)).prod(axis=0))
    return _Candidate(float(losses.min()), covariance, float(_NOISES[np.argmin(losses)]))


def _families(training: Training) -> Labels:
    """Labels of spectra with similar shapes, by Ward's clustering. Repeats stay together."""
    first, members = training.distinct, np.unique(training.groups, return_inverse=True)[1]
    if len(first) <= _COLOUR_FAMILIES:
        return training.groups
    shapes = np.sqrt(np.abs(training.reflectance[first])) + 1e-6
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
    families = ward_clusters(shapes, _COLOUR_FAMILIES)
    return families[members] if families.any() else training.groups


def _held_out(precision: Floats, weights: Floats, labels: Labels) -> tuple[Floats, Floats]:
    """Each sample's error (M × N) and predicted variance (M × 1) when all samples with its label are left out."""
    misses, variance = np.empty_like(weights), np.empty((len(weights), 1))
    for label in np.unique(labels):
        rows = np.flatnonzero(labels == label)
        block = np.linalg.inv(precision[np.ix_(rows, rows)])
        misses[rows], variance[rows, 0] = block @ weights[rows], np.abs(np.diag(block))
    return misses, variance

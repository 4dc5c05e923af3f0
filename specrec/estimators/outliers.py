"""Patches whose responses do not belong with their reference: glare, dirt, swapped ids, or a reference out of order."""

from dataclasses import dataclass

import numpy as np

from specrec.arrays import Floats
from specrec.colorimetry import delta_e, xyz_to_lab
from specrec.estimators.least_squares import WeightedPath, truncated_svd
from specrec.estimators.training import Training
from specrec.predictors import signed_power

_FEWEST_MATERIALS = 12  # with fewer, a wrong patch cannot be told from a poor fit
_MOST_DIRECTIONS = 6  # a fit this stiff cannot bend to a wrong patch
_OUTLIER = 5.0  # times the median error, which a sound patch with normal errors all but never reaches
_MISFIT = 3.0  # times the median misfit of the responses, as a second opinion
_LEAST_MISFIT = 0.015  # of the brightest patch's root response: about 1.5 in lightness
_SUSPECT = 2.0  # times the median error: enough to test for a swap
_VISIBLE = 4.0  # ΔE00; smaller errors can be metamerism, however good the rest
_SWAP_LEAVES = 0.4  # the share of two patches' error that is left once they are swapped back
_LEAST_SPREAD = 0.08  # RMS of √reflectance about its mean; a chart has 0.2, and uneven light can swamp less
_MOST_SUSPECTS = 200  # every pair of them is tried for a swap
_NEIGHBOURS = 5  # their median stands two that are faulty too
_ROUNDS = 8  # of reweighting, each of which all but drops the grossest errors that are left
_PENALTY = np.array([1e-9])  # only against collinear inputs: the few directions make the fit stiff
_SPECTRAL_PENALTIES = 10.0 ** np.arange(-8, -1.0)  # for leave-one-out to choose among
_GAMMAS = (0.8, 1.0, 1.2, 1.6, 2.2)  # tone curves to undo: from about linear to a picture's that was not decoded


@dataclass(frozen=True)
class Outliers:
    """Rows: lone patches with their ΔE00 from what the rest predict, and pairs that fit each other's reference."""

    lone: dict[int, float]
    swapped: tuple[tuple[int, int], ...]


def find_outliers(training: Training) -> Outliers:
    """Predict each patch's colour from the others by a robust fit, and name those that are far off.

    Metamerism or noise can put a sound patch far off in colour, so it must also be far off the other way round, from
    its spectrum to its responses. Both fits are stiff and miss a whole corner of a wide gamut, so the patches most like
    it must not be off in the same way.
    """
    if training.materials < _FEWEST_MATERIALS:
        return Outliers({}, ())
    predicted, errors = min((_robust_fit(training, power) for power in (1.0, 0.5)), key=lambda fit: np.median(fit[1]))
    typical = _typical(training, errors)
    worst = np.argsort(-errors)[:_MOST_SUSPECTS]
    suspects = worst[errors[worst] > max(_SUSPECT * typical, _VISIBLE / 2)]
    if not len(suspects):
        return Outliers({}, ())
    past_noise, unexplained = _second_opinion(training, _trust(training, errors))
    crossed = delta_e(training.lab[suspects, None], predicted[suspects])
    left = (crossed + crossed.T) / (errors[suspects, None] + errors[suspects])
    gross = errors > max(_OUTLIER * typical, _VISIBLE)
    partners = left.argmin(axis=1)
    swapped = []
    for one, other in enumerate(partners):
        pair = np.sort(suspects[[one, other]])
        # Among many noisy patches some pair fits by chance, so a pair within the noise must be a glaring case.
        limit = _SWAP_LEAVES if past_noise[pair].any() else _SWAP_LEAVES / 2 * gross[pair].all()
        if one < other and partners[other] == one and left[one, other] < limit:
            swapped.append((int(pair[0]), int(pair[1])))
    lone = gross & past_noise & unexplained
    for row in np.flatnonzero(lone):
        lone[row] = _error_among_neighbours(training, predicted, int(row)) > max(_OUTLIER * typical, _VISIBLE)
    lone[[row for pair in swapped for row in pair]] = False
    return Outliers({int(row): float(errors[row]) for row in worst if lone[row]}, tuple(sorted(swapped)))


def agreement(training: Training) -> float | None:
    """The share of the responses' variation that the reference's main colour axes predict, on patches left out.

    About 0.9 or more when they belong together, and about 0 when the order is wrong. None if there are too few
    materials to tell, or the spectra are too alike, or too irregular for a few axes to describe. It is the upper
    quartile over the channels, since some may see past the reference's range.
    """
    distinct = training.rows(training.distinct)
    if len(distinct) < _FEWEST_MATERIALS:
        return None
    reflectance, responses = (signed_power(values, 0.5) for values in (distinct.reflectance, distinct.responses))
    left, singular, _ = truncated_svd(reflectance - reflectance.mean(axis=0))
    spread = (singular**2).sum()
    if spread < _LEAST_SPREAD**2 * reflectance.size or (singular[:4] ** 2).sum() < 0.8 * spread:
        return None
    path = WeightedPath(left[:, :4] * singular[:4], responses, np.ones(len(distinct)), offset=True)
    misses = path.held_out(_PENALTY, distinct.groups)[0] - responses
    unexplained = (np.mean(misses**2, axis=0) + 1e-12) / (responses.var(axis=0) + 1e-12)
    return float(1 - np.percentile(unexplained, 25))


def _robust_fit(training: Training, power: float) -> tuple[Floats, Floats]:
    """Each patch's CIELAB as the others predict it, and its error, with XYZ ** power linear in responses ** power."""
    weights = training.viewing.weights(training.wavelengths)
    targets = signed_power(training.reflectance @ (weights / weights.sum(axis=0)), power)
    inputs = signed_power(training.responses, power)
    left, singular, _ = truncated_svd(inputs - inputs.mean(axis=0))
    inputs = (left * singular)[:, : min(_MOST_DIRECTIONS, training.materials // 4)]
    evenly = training.weights(2 * power - 2 / 3)
    trust = np.ones(len(training))
    for _ in range(_ROUNDS):
        path = WeightedPath(inputs, targets, evenly * trust, offset=True)
        predicted = xyz_to_lab(signed_power(path.held_out(_PENALTY, training.groups)[0], 1 / power))
        errors = delta_e(training.lab, predicted)
        trust = _trust(training, errors)
    return predicted, errors


def _error_among_neighbours(training: Training, predicted: Floats, row: int) -> float:
    """A patch's ΔE00 once its prediction is moved by what the nearest other materials' need."""
    others = training.distinct
    others = others[training.groups[others] != training.groups[row]]
    roots = signed_power(training.reflectance, 0.5)
    nearest = others[np.argsort(np.linalg.norm(roots[others] - roots[row], axis=1))[:_NEIGHBOURS]]
    shift = np.median(training.lab[nearest] - predicted[nearest], axis=0)
    return float(delta_e(training.lab[row], predicted[row] + shift))


def _second_opinion(training: Training, trust: Floats) -> tuple[np.ndarray, np.ndarray]:
    """Which patches' responses miss what their whole spectrum predicts, under the tone curve that fits best.

    Two masks: by more than the sensor's noise, which the dark patches show; and in tone by more than is usual.
    """
    responses, roots = training.responses, signed_power(training.responses, 0.5)
    candidates: list[Floats] = []
    for gamma in _GAMMAS:
        path = WeightedPath(training.reflectance, signed_power(responses, gamma), training.weights(1) * trust, True)
        candidates += list(signed_power(path.held_out(_SPECTRAL_PENALTIES, training.groups), 0.5 / gamma))
    expected = min(candidates, key=lambda candidate: trust @ np.linalg.norm(candidate - roots, axis=1))
    in_tone = np.linalg.norm(expected - roots, axis=1) / np.linalg.norm(roots, axis=1).max()
    in_light = np.linalg.norm(signed_power(expected, 2) - responses, axis=1)
    brightness = responses.sum(axis=1)
    noise = np.median(in_light[brightness <= np.median(brightness)])
    return in_light > _MISFIT * noise, in_tone > max(_MISFIT * _typical(training, in_tone), _LEAST_MISFIT)


def _trust(training: Training, errors: Floats) -> Floats:
    """Geman and McClure's weights, which all but ignore a gross error."""
    return 1 / (1 + (errors / (3 * _typical(training, errors) + 1e-9)) ** 2) ** 2 + 1e-6


def _typical(training: Training, errors: Floats) -> float:
    """The median error, with each repeated material counted once."""
    return float(np.median(errors[training.distinct]))

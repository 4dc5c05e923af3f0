"""How far a fit can be trusted: its conditioning, and patches that do not belong or that it has to extrapolate to."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from specrec.arrays import Floats
from specrec.colorimetry import delta_e
from specrec.errors import listing, warn
from specrec.estimators.outliers import find_outliers
from specrec.estimators.training import Training
from specrec.inputs.loading import Samples
from specrec.matching.repeats import occurs_in, shared_materials
from specrec.model import Model
from specrec.resampling import resample
from specrec.responses import Responses, light_columns
from specrec.robust import Estimator
from specrec.spectra import Spectra
from specrec.spelling import option

MOST_OVERLAP = 0.5  # the share of training colours past which a test is not held out
_ILL_CONDITIONED = 2.0  # ΔE00 for 1% of one light's exposure; a well-conditioned fit gives about 0.3
_PROBES = 200  # training patches over which a fit's slopes are averaged
_MANY = 0.1  # a share of the test patches past which a finding is a warning; any two charts differ by a few


@dataclass(frozen=True)
class Diagnostics:
    """What the training patches show about a fit.

    Attributes
    ----------
    condition_number : float
        Of the responses: how nearly some channels repeat others. A channel that reads 0 throughout is left out.
        At most 1e16.
    noise_gain : float
        The RMSE in reflectance that noise of 1 in each response causes.
    exposure_sensitivity : float
        The mean ΔE00 that 1% more exposure under one light causes, for the worst light.
    outliers : dict of str to float
        The patches that lie far from what the others predict, with their ΔE00 from it.
    swapped : tuple of (str, str)
        Pairs of patches that fit each other's reference.
    """

    condition_number: float
    noise_gain: float
    exposure_sensitivity: float
    outliers: dict[str, float]
    swapped: tuple[tuple[str, str], ...]


def check_patches(
    samples: Samples, training: Training, role: str
) -> tuple[dict[str, float], tuple[tuple[str, str], ...]]:
    """Warn of outlying and swapped patches, and return their ids."""
    ids, source = samples.responses.ids, samples.responses.source
    found = find_outliers(training)
    outliers = {ids[row]: error for row, error in found.lone.items()}
    swapped = tuple((ids[one], ids[other]) for one, other in found.swapped)
    for one, other in swapped:
        remedy = f", or give {option('exclude', f'{one},{other}')}" if role == "training" else ""
        warn(
            "swapped-patches",
            f"{source}: patches {one} and {other} look swapped: each fits the other's reference. Correct them{remedy}.",
            subject=source,
        )
    if outliers:
        named = listing((f"{name} (ΔE00 {error:.0f})" for name, error in outliers.items()), 12)
        remedy = f", and leave out any that is faulty with {option('exclude')}" if role == "training" else ""
        warn(
            "outlying-patches",
            f"{source}: far from what the other patches predict: {named}. Look for glare, dirt or a wrong id{remedy}.",
            subject=source,
        )
    return outliers, swapped


def diagnose(samples: Samples, training: Training, estimator: Estimator) -> Diagnostics:
    """Measure a fit's conditioning and check its patches, warning of what is wrong."""
    singular = np.linalg.svd(training.responses[:, training.responses.any(axis=0)], compute_uv=False)
    probes = training.responses[training.order[:: len(training) // _PROBES + 1]]
    estimates = estimator.predict(probes)
    step = 1e-4 * float(np.abs(probes).mean())
    slopes = [(estimator.predict(probes + step * axis) - estimates) / step for axis in np.eye(probes.shape[1])]

    def colours(values: Floats) -> Floats:
        return training.viewing.lab(values, training.wavelengths)

    shifts = {
        light: float(delta_e(colours(estimates), colours(estimator.predict(probes * (1 + 0.01 * columns)))).mean())
        for light, columns in light_columns(samples.responses.channels).items()
    }
    worst = max(shifts, key=shifts.__getitem__)
    if shifts[worst] > _ILL_CONDITIONED:
        warn(
            "ill-conditioned",
            f"This fit is ill-conditioned: 1% more exposure under {worst} alone moves colours by "
            f"{shifts[worst]:.1f} ΔE00. Keep the lights steady, or use fewer lights that differ more.",
        )
    return Diagnostics(
        float(singular[0] / max(singular[-1], singular[0] * 1e-16)),
        float(np.sqrt(np.mean(np.sum(np.square(slopes), axis=0)))),
        shifts[worst],
        *check_patches(samples, training, "training"),
    )


def outside_range(model: Model, responses: Responses) -> tuple[str, ...]:
    """The ids of the samples that the model extrapolates to. Warns if they are many."""
    outside = tuple(np.array(responses.ids)[model.training_range.outside(responses.values)].tolist())
    if len(outside) > _MANY * len(responses):
        warn(
            "outside-training-range",
            f"{responses.source}: {len(outside)} of {len(responses)} samples lie outside the training range, so their "
            f"spectra are extrapolated: {listing(outside)}. Train on patches as light, as dark and as colourful.",
            subject=responses.source,
        )
    return outside


def check_overlap(training: Floats, test: Samples) -> float:
    """The share of the test's materials that the training reflectance holds too. Warns if the test is not held out."""
    share = shared_materials(test.reference.values, training)
    if share > MOST_OVERLAP:
        warn(
            "test-repeats-training",
            f"{test.responses.source}: {share:.0%} of the test colours are also training colours, so the test score "
            "shows repeatability, not accuracy on new colours. Test on another chart, or use cross-validation.",
            subject=test.responses.source,
        )
    return share


def check_prior(prior: Spectra | None, training: Training, test: Samples) -> None:
    """Warn if the prior holds the very spectra of the test, so that the model has seen its answers."""
    if prior is None:
        return
    library, new = resample(prior, training.wavelengths).values, test.reference.values
    new = new[~occurs_in(new, training.reflectance)]
    if len(new) and (share := shared_materials(new, library)) > MOST_OVERLAP:
        warn(
            "prior-holds-test",
            f"{test.responses.source}: the prior holds {share:.0%} of the new test colours, so the test score is "
            "optimistic. Test on samples that are not in the prior.",
            subject=test.responses.source,
        )

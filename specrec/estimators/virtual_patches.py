"""A prior for any method: a library of the material's spectra, photographed on paper and weighed by the evidence.

The method is fitted twice. The first fit is to the chart alone. The second is to the chart and the virtual patches,
with each spectrum moved toward what the first fit makes of it. At a weight of 0 the second fit therefore repeats the
first, and at 1 it takes the virtual patches as it would real ones. benchmarks/materials.py measures the gain, and the
harm where a camera has many bands or is far from linear.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from specrec.arrays import Floats
from specrec.estimators.camera.spectral_model import SpectralModel, evenly_spread
from specrec.estimators.least_squares import truncated_svd
from specrec.estimators.training import Fitted, Training
from specrec.findings import warning
from specrec.predictors import Predictor
from specrec.scores import rms

# A larger library is thinned, since `kernel` pays for each virtual patch at each pixel. It is thinned less for a large
# chart, which would otherwise outvote it: to half as many spectra as the chart has patches, within these limits.
_SPECTRA = (150, 500)
_ROWS = 200  # a small library's errors are drawn again until there are about this many, so that they average out
_MOST_PAIRS = 4  # of draws for one spectrum: more would let a handful of spectra outvote the chart
_LEAST_WEIGHT = 0.1  # under this, the luck of a second fit's choices outweighs what the library adds


@dataclass(frozen=True)
class _Weights:
    """How far, from 0 to 1, a fit follows the library: in colour, and in the rest of the spectrum."""

    colour: float = 0.0
    spectrum: float = 0.0


def fit_with_prior(
    fit: Callable[[Training], Fitted], real: Training, plain: Fitted, library: Floats, seed: int
) -> Fitted:
    """A method's fit with a library of L × N spectra. `plain` is what `fit` made of the `real` patches alone.

    The held-out estimates and the figures in the details stay those of the real patches.
    """
    spectra = _usable(library, real)
    channels, fewest = real.responses.shape[1], min(real.materials, len(spectra))
    # The covariances between C channels must be learnt from so few samples. With the outer square left off, five or
    # more similar lights did up to 16% of harm to the RMSE of a real camera, and with it 8%.
    settled = (1 - (channels / fewest) ** 2) ** 2 if fewest > channels else 0
    if settled < _LEAST_WEIGHT:
        few = f"{fewest} different {'patches' if fewest == real.materials else 'spectra in the prior'}"
        return _unchanged(plain, len(library), f"{few} are too few for {channels} channels")
    virtual, expected = _photograph(real.sorted(), spectra, seed)
    colour, spectrum = (settled * _shares_due_to_spectra(plain.predictor, virtual, expected)).tolist()
    # Real patches show colour directly. Squared, its weight kept most of the gain on real cameras, and lost the harm.
    weights = _Weights(round(colour**2, 2), round(spectrum, 2))
    if max(weights.colour, weights.spectrum) < _LEAST_WEIGHT:
        reason = f"with these {channels} channels, too little of the error comes from the shape of the spectra"
        return _unchanged(plain, len(library), reason)
    fitted = fit(_weighted(_joined(real.sorted(), virtual), plain.predictor, weights))
    chosen_by = {key: value for key, value in plain.details.items() if key == "selection_delta_e"}
    some = f"{len(spectra):,} of " if len(spectra) < len(library) else ""
    sentence = (
        f"{some}the prior's {len(library):,} spectra were added as virtual patches, with a weight of "
        f"{weights.spectrum:.0%} in spectral shape and {weights.colour:.0%} in colour."
    )
    return replace(
        fitted,
        details=fitted.details | chosen_by | _details(len(library), len(spectra), weights),
        explanation=f"{fitted.explanation} {sentence[0].upper()}{sentence[1:]}".strip(),
        held_out=plain.held_out,
    )


def _usable(library: Floats, real: Training) -> Floats:
    """The library's different spectra, without those of any patch that is being held out to score this fit."""
    spectra = np.unique(real.without_held_out(library), axis=0)
    return spectra[evenly_spread(spectra, int(np.clip(real.materials // 2, *_SPECTRA)))]


def _photograph(real: Training, spectra: Floats, seed: int) -> tuple[Training, Floats]:
    """Virtual patches, and their responses without errors. Each error comes with its opposite, so that they cancel."""
    camera = SpectralModel.fit(real.responses, real.reflectance, real.wavelengths)
    pairs = int(np.clip(max(_ROWS, real.materials) // (2 * len(spectra)), 1, _MOST_PAIRS))
    errors = camera.errors(np.tile(spectra, (pairs, 1)), seed)
    rows = np.tile(np.arange(len(spectra)), 2 * pairs)
    expected = camera.predict(spectra)[rows]
    responses = expected + np.vstack([errors, -errors])
    return Training(responses, spectra[rows], real.wavelengths, rows, real.viewing, has_virtual=True), expected


def _shares_due_to_spectra(plain: Predictor, virtual: Training, expected: Floats) -> Floats:
    """The shares of the chart's fit's squared ΔE00 and RMSE on the library that a faultless camera would have too.

    Only those come from the spectra, so only those can a library mend. The rest comes from noise and from what the
    chart leaves unknown of the camera, and about that the real patches know best.
    """
    estimates = plain.predict(virtual.responses)
    misses = np.array([estimates - virtual.reflectance, estimates - plain.predict(expected)])
    whole, by_camera = np.column_stack([virtual.delta_e(virtual.reflectance + misses).mean(1), rms(misses).mean(1)])
    return np.asarray(np.clip(1 - (by_camera / (whole + 1e-12)) ** 2, 0, 1))


def _joined(real: Training, virtual: Training) -> Training:
    return replace(
        virtual,
        responses=np.vstack([real.responses, virtual.responses]),
        reflectance=np.vstack([real.reflectance, virtual.reflectance]),
        groups=np.concatenate([real.groups, virtual.groups + real.groups.max() + 1]),
    )


def _weighted(training: Training, plain: Predictor, weights: _Weights) -> Training:
    estimates = plain.predict(training.responses)
    misses = training.reflectance - estimates
    visible = truncated_svd(training.viewing.weights(training.wavelengths))[0]
    in_colour = misses @ visible @ visible.T
    moved = estimates + weights.colour * in_colour + weights.spectrum * (misses - in_colour)
    return replace(training, reflectance=moved)


def _unchanged(plain: Fitted, spectra: int, reason: str) -> Fitted:
    sentence = f"The prior got no weight and changed nothing: {reason}."
    return replace(
        plain,
        details=plain.details | _details(spectra, 0, _Weights()),
        explanation=f"{plain.explanation} {sentence}".strip(),
        warnings=(*plain.warnings, warning("prior-unused", sentence)),
    )


def _details(spectra: int, used: int, weights: _Weights) -> dict[str, dict[str, float]]:
    return {"prior": {"spectra": spectra, "used": used, "weight": weights.spectrum, "colour_weight": weights.colour}}

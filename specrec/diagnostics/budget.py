"""Where a held-out error comes from, found by taking one cause out after another with the reference's help."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from specrec.arrays import Floats
from specrec.estimators.camera.spectral_model import SpectralModel
from specrec.estimators.forward import forward_model
from specrec.estimators.methods import Method, fold_masks
from specrec.estimators.training import Training
from specrec.inputs.samples import Samples
from specrec.model import Model
from specrec.predictors import MatrixMap
from specrec.spelling import option, spelt

_FOLDS = 4  # enough for a linear map of a dozen patches, and each fold costs a fit
_MOST_PATCHES = 300  # More sharpen the parts by less than the method's own roughness.
_FEWEST_MATERIALS = 12  # With fewer, a patch's brightness cannot be told from the fit's own error.
_QUIET = 1e-3  # the noise of a good patch mean, as a share of it

_WORTH_A_KERNEL = 0.5  # ΔE00: no one would act on a smaller part
_TEST_CAUSES = {
    "exposure": "The test capture's exposure or lamp colour",
    "flare": "The test capture's flare or gloss",
    "unevenness": "The test capture's uneven light",
}


@dataclass(frozen=True)
class Cause:
    """One part of a mean ΔE00, and how to be rid of it.

    Attributes
    ----------
    name : str
        What causes this part.
    delta_e : float
        Its estimated size.
    remedy : str
        What would remove it, given how the fit was made.
    """

    name: str
    delta_e: float
    remedy: str


@dataclass(frozen=True, eq=False)
class Circumstances:
    """What the user has done already, so that no remedy asks for it again.

    Attributes:
        anchored: whether the test had anchors.
        lighting: as `Calibration.lighting`.
    """

    samples: Samples
    test: Samples | None
    anchored: bool
    lighting: Mapping[str, Any]
    model: Model

    def for_test_lighting(self, cause: str) -> str:
        """The remedy for one of the test capture's three causes."""
        give = f"add to {option('anchors')}" if self.anchored else f"give {option('anchors')} with"
        if cause == "exposure":
            return f"Keep the lamps and the camera steady, or {give} a few greys."
        if cause == "flare":
            return f"Shield the lens from stray light, or {give} a light and a dark patch of the samples' finish."
        flats = "Take the flat fields again" if self.test and _has_flats(self.test) else "Take flat fields"
        return f"{flats}, or {give} patches from all over the chart."

    @property
    def for_other_colours(self) -> str:
        has_prior = any(name.startswith("prior ") for name in self.model.inputs)
        otherwise = "" if has_prior else f", or give its spectra as {option('prior')}"
        return f"Train on a chart of their material too{otherwise}."

    @property
    def for_brightness(self) -> str:
        glare = "Look for glare, and check that the reference was measured without the gloss (specular excluded)."
        if self.lighting.get("held_out_misfit") or self.lighting.get("field_used") or _has_flats(self.samples):
            return glare
        if self.lighting.get("even_light") == "off":
            return f"Take flat fields, or leave out {option('even-light', 'off')}. {glare}"
        if any(part.chart is None for part in self.samples.sources):
            return f"Give {option('chart')}, so that uneven light can be corrected. {glare}"
        return f"Take flat fields. {glare}"

    @property
    def for_linearity(self) -> str:
        frames = self.samples.preparation
        if frames is None:
            camera = "Check that the responses are linear, with the dark level subtracted."
        elif frames.encoding != "linear":
            camera = "Save raw or linear frames, in place of rendered pictures."
        elif (
            frames.sample_type == "camera raw" or frames.black_level or all(one.dark for one in frames.lights.values())
        ):
            camera = "Shield the lens from stray light."
        else:
            camera = f"Take dark frames, or give {option('black-level')}."
        if self.model.colour_only or "the published" in self.samples.reference.source:
            return f"{camera} Measure this chart's own spectra."
        return f"{camera} Check that the reference is of this very chart."

    @property
    def for_metamers(self) -> str:
        if len(self.model.lights) == 1:
            return "Add a light of another colour."
        return "Use more lights, or lights that differ more in colour."


def error_budget(
    training: Training, crossed: float | None, tested: float | None, matched: Mapping[str, float], case: Circumstances
) -> tuple[Cause, ...]:
    """Estimated parts that add up to the test error, or else to the cross-validated one, largest first.

    Args:
        training: with corrected responses.
        crossed, tested: the mean ΔE00 of each score that there is.
        matched: as in `Evaluation`.
    """
    left = crossed if tested is None else tested
    if left is None or training.materials < _FEWEST_MATERIALS:
        return ()
    causes = []

    def take(name: str, remedy: str, rest: float) -> None:
        nonlocal left
        assert left is not None
        causes.append(Cause(name, max(left - rest, 0), spelt(remedy)))
        left = min(left, rest)

    for stage, rest in matched.items():
        take(_TEST_CAUSES[stage], case.for_test_lighting(stage), rest)
    if tested is not None and crossed is not None:
        take("Test colours unlike the training ones", case.for_other_colours, crossed)
    some_patches = training.rows(training.order[:: len(training) // _MOST_PATCHES + 1])
    as_read, steady, ideal = _stages(some_patches)
    ideal = min(ideal, left)
    share = float(np.clip((steady - ideal) / max(as_read - ideal, 1e-9), 0, 1))
    take("Patches that read too light or too dark", case.for_brightness, ideal + share * (left - ideal))
    take("Responses that are not linear in reflectance", case.for_linearity, ideal)
    # The ideal camera was judged by a matrix. What a curved method does with the same lights is not their fault.
    if isinstance(case.model.predictor, MatrixMap) and left > _WORTH_A_KERNEL:
        curved = Method("kernel").fit(some_patches).held_out
        by_kernel = float(some_patches.delta_e(np.asarray(curved)).mean())
        if by_kernel < left:
            take("What a matrix cannot follow", f"Give {option('method', 'kernel')}, which is no matrix.", by_kernel)
    take("What these lights cannot tell apart", case.for_metamers, 0)
    return tuple(sorted(causes, key=lambda cause: -cause.delta_e))


def _has_flats(samples: Samples) -> bool:
    return samples.preparation is not None and all(light.flat for light in samples.preparation.lights.values())


def _stages(training: Training) -> list[float]:
    """Ridge's leave-one-out error: as read, with each patch's brightness put right, and from an ideal linear camera."""
    values, expected = training.responses, np.zeros_like(training.responses)
    for mask in fold_masks(training.groups, _FOLDS, 0):
        expected[mask] = forward_model(training.rows(~mask)).predict(training.reflectance[mask])
    gains = np.clip((values * expected).sum(axis=1) / ((expected**2).sum(axis=1) + 1e-300), 0.5, 2)
    noise = 1 + _QUIET * np.random.default_rng(0).normal(size=values.shape)

    def error(responses: Floats) -> float:
        held_out = Method("ridge", offset=True, weighting=2 / 3).fit(replace(training, responses=responses)).held_out
        return float(training.delta_e(np.asarray(held_out)).mean())

    ideal = SpectralModel.fit(values, training.reflectance, training.wavelengths, curved=False).predict(
        training.reflectance
    )
    return [error(one) for one in (values, values / gains[:, None], ideal * noise)]

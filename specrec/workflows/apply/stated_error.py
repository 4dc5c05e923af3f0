"""The error that `apply` states of one source, from its budget: of rows, of plain areas or of single pixels."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from specrec.accuracy.budget import Budget, Errors
from specrec.accuracy.remedies import remedy
from specrec.advice import NextStep
from specrec.arrays import Floats
from specrec.correction.result import LightingCorrection
from specrec.cube.noise import left_by_denoising
from specrec.cube.uncertainty import Uncertainty
from specrec.inputs.published import PUBLISHED_AVERAGE
from specrec.lighting.uncertainty import GainStd, LightingUncertainty
from specrec.provenance import ExpectedError
from specrec.spectra import Spectra
from specrec.workflows.apply.request import Request
from specrec.workflows.apply.trust import is_often_far_outside

_NOISE_MATTERS = 0.5  # ΔE00 that noise must add to a pixel's error, as well as a quarter of the rest


@dataclass(frozen=True)
class Stated:
    """A mean error, if one can be stated, and the step that would take most of it away."""

    error: ExpectedError | None = None
    remedy: NextStep | None = None

    @property
    def delta_e(self) -> float | None:
        return self.error.delta_e if self.error else None


def budget_for(request: Request, correction: LightingCorrection) -> Budget:
    reference = request.options.reference
    is_average = reference is None or (isinstance(reference, Spectra) and reference.source == PUBLISHED_AVERAGE)
    return Budget(request.model, request.products.viewing, is_average and bool(correction.anchors))


def of_rows(
    budget: Budget,
    spectra: Spectra,
    errors: Errors | None,
    lighting: LightingUncertainty | None,
    at_rows: Callable[[LightingUncertainty], GainStd],
) -> Stated:
    """The mean over those of the spectra that their provenance trusts."""
    trusted = np.flatnonzero([row is not None and row.trusted for row in spectra.provenance])
    if errors is None or not len(trusted):
        return Stated()
    errors = errors.take(trusted)

    def relit(changed: LightingUncertainty) -> Floats:
        return budget.lighting_part(spectra.values[trusted], at_rows(changed).take(trusted))

    return Stated(errors.mean(), remedy(errors, budget.model, lighting, relit, "apply"))


def of_image(
    budget: Budget, uncertainty: Uncertainty, responses: Floats, places: Floats, denoised: bool
) -> tuple[Stated, Stated]:
    """For the mean of a plain area and for one pixel, from the M × C mean responses of areas at M × 2 places.

    Nothing is stated if many of them lie far outside 0-1, and so are off by far more.
    """
    spectra = budget.model.estimator.predict(responses)
    if not len(spectra) or is_often_far_outside(spectra):
        return Stated(), Stated()
    areas = uncertainty.errors_of_areas(spectra, places)
    if areas is None:
        return Stated(), Stated()

    def relit(changed: LightingUncertainty) -> Floats:
        return budget.lighting_part(spectra, changed.at(places))

    area = Stated(areas.mean(), remedy(areas, budget.model, uncertainty.lighting, relit, "apply"))
    sample = uncertainty.sample(responses, places)
    if sample is None:
        return area, Stated()
    pixels = uncertainty.errors_of_pixels(sample, areas)
    is_outweighed = area.remedy is not None and pixels.dominant == areas.dominant
    return area, Stated(pixels.mean(), None if denoised or is_outweighed else _for_noise(pixels, uncertainty))


def _for_noise(pixels: Errors, uncertainty: Uncertainty) -> NextStep | None:
    now = pixels.total.mean()
    rest = pixels.with_parts(noise=0.0).total.mean()
    if uncertainty.noise is None or now - rest <= max(_NOISE_MATTERS, rest / 4):
        return None
    # What the filter does to this object's detail is known only once it has run.
    left = np.sqrt(left_by_denoising(uncertainty.model, uncertainty.noise))
    then = pixels.with_parts(noise=left * pixels.parts["noise"]).total.mean()
    reason = (
        f"Lower the noise of single pixels. In plain areas, expect {then:.1f} ΔE00 in place of {now:.1f}. "
        "Fine texture gains much less."
    )
    return NextStep(reason, "apply", ("--denoise",), again=True, kind="use-denoise")

"""What the viewer of one object is told: its accuracy, and how its pins are handed on."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from specrec.accuracy.method import HELD_OUT, held_out_scores
from specrec.cube.products import Drafts
from specrec.diagnostics.plausibility import FAR_OUTSIDE
from specrec.findings import Finding
from specrec.formats.instruments.provenance_file import PINS_STEM, blank_sidecar, check_weights
from specrec.formats.pictures.viewer import Accuracy, ForPins
from specrec.workflows.apply.remeasure import remeasuring
from specrec.workflows.apply.request import Request
from specrec.workflows.apply.result import unknowns
from specrec.workflows.apply.scene import Scene
from specrec.workflows.apply.trust import AGAINST_REGION, FAR_REASON, origin_of


def write_viewer(
    drafts: Drafts, request: Request, scene: Scene, findings: tuple[Finding, ...], treatment: Sequence[str]
) -> Finding:
    """`treatment` has a sentence on each thing that was done to the spectra. Gives a note of what is left out."""
    band = None if scene.distrust or request.model.colour_only else scene.band
    accuracy = Accuracy(
        area=scene.area.error,
        pixel=scene.pixel.error,
        distrust=scene.distrust,
        band=band.to_dict(scene.box) if band else None,
        findings=findings,
    )
    remarks = " ".join([*_basis(request, scene), *treatment])
    return drafts.write_viewer(accuracy, remarks, _for_pins(request, scene, findings))


def _basis(request: Request, scene: Scene) -> list[str]:
    """What its accuracy rests on."""
    sentences: list[str] = []
    if scene.area.error:
        if request.model.robust:
            sentences.append(
                "The first figure is for a region that apply measures. Of a rectangle here, expect one pixel's error."
            )
        sentences += unknowns(scene.correction, of_image=True)
        if scores := held_out_scores(request.model):
            name, score = next(iter(scores.items()))
            sentences.append(f"The model scored {score:.2f} ΔE00 ({request.model.viewing}) {HELD_OUT[name]}.")
    return sentences


def _for_pins(request: Request, scene: Scene, findings: Sequence[Finding]) -> ForPins:
    origin = origin_of(scene.source, request.model_sha256, scene.correction, findings, scene.learnt)
    pixel = scene.pixel.error or scene.area.error
    # What the robust step or the denoiser does to neighbouring pixels is alike, and does not average out.
    rectangle = pixel if request.model.robust or request.options.denoise else scene.area.error
    verdicts = {
        "pixel": pixel and pixel.to_dict(),
        "rectangle": rectangle and rectangle.to_dict(),
        "againstRegion": AGAINST_REGION | {"far_outside_0_1": FAR_REASON},
        "flaggedKind": "flagged-pin",
        "farOutside": FAR_OUTSIDE,
        "ofModel": ["colour_only"] if request.model.colour_only else [],
        "checkWeights": check_weights(request.model.wavelengths).tolist(),
    }
    sidecar = blank_sidecar(origin, Path(f"{PINS_STEM}.csv"), scene.budget.viewing)
    return ForPins(remeasuring(request, scene.view), sidecar, verdicts)

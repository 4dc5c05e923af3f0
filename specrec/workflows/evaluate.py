"""Scoring a model on patches that it was not fitted to."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Unpack

from specrec.advice import NextStep
from specrec.colorimetry import Viewing
from specrec.correction.baseline import Baseline, Drift, LightingCorrection
from specrec.correction.options import LightingOptions
from specrec.correction.test_set import prepare_test
from specrec.diagnostics.patches import check_overlap, outside_range
from specrec.errors import collected_warnings, listing, warn
from specrec.formats.disk.atomic import StrPath
from specrec.formats.model_file import load_model
from specrec.inputs.loading import (
    Reading,
    Reference,
    Samples,
    Source,
    load,
    open_source,
    refuse_unknown,
)
from specrec.lighting.setups import corrected
from specrec.model import Model
from specrec.parallel import single_threaded_blas
from specrec.predictors import KernelMap
from specrec.scores import Score

_DRIFT = 0.02
_COST = 0.85  # warn when matching the lighting would leave less than this share of the error
_VISIBLE = 0.5  # ΔE00


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A model's score on a test source.

    Attributes:
        samples: the patches as they were scored.
        exposure: each light's exposure over the training one, as the patches were scored.
        exposure_matched: the mean ΔE00 once that difference is divided out. It uses the reference, so it is no score.
        outside: ids of the patches outside the training range.
        anchors: ids of the patches that set the capture's lighting, and were not scored.
        drift: by the anchors, how far each light has moved since training.
        remaining: the same by the scored patches, after any correction.
        matched: the mean ΔE00 with the remaining "exposure" taken out, then the "flare" too, then the "unevenness".
    """

    score: Score
    samples: Samples
    exposure: dict[str, float]
    exposure_matched: float
    outside: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    anchors: tuple[str, ...] = ()
    drift: Mapping[str, Drift] | None = None
    remaining: Mapping[str, Drift] | None = None
    matched: Mapping[str, float] | None = None
    correction: LightingCorrection | None = None
    next_step: NextStep | None = None

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed in reading the inputs."""
        return self.samples.notes

    def to_dict(self) -> dict[str, Any]:
        """What `specrec evaluate --json` prints."""
        diagnostics = {
            "exposure": self.exposure,
            "exposure_matched_delta_e": self.exposure_matched,
            "anchors": list(self.anchors),
            "drift": {light: asdict(one) for light, one in (self.drift or {}).items()},
            "remaining": {light: asdict(one) for light, one in (self.remaining or {}).items()},
            "matched_delta_e": self.matched,
            "outside_training_range": list(self.outside),
            "left_out": self.samples.left_out,
        }
        return {"test": self.score.to_dict(), "test_diagnostics": diagnostics, "warnings": list(self.warnings)}


def evaluate(
    model: Model | StrPath,
    source: Source,
    reference: Reference | None = None,
    *,
    illuminant: str | None = None,
    observer: int | None = None,
    even_light: str = "auto",
    anchors: str | Sequence[str] | None = None,
    white: str | None = None,
    **reading: Unpack[Reading],
) -> Evaluation:
    """Score a model on a source with measured reflectance. Frames are prepared as the model records.

    Args:
        illuminant, observer: of the score; D65 and 10 unless the model was fitted for others.
        even_light: "off" uses no field: neither the one that the model keeps, nor one from the anchors.
        anchors, white: as in `fit`.
        reading: see `Reading`.
    """
    refuse_unknown(reading, Reading)
    model = model if isinstance(model, Model) else load_model(model)
    viewing = model.viewing.changed(illuminant, observer)
    lighting_options = LightingOptions.of(even_light, anchors, white, reading.get("images"))
    with collected_warnings() as warnings:
        opened = open_source(source, model.lights, model.channels)
        samples = load(opened, reference, reading, model.wavelengths, model.preparation)
        samples = replace(samples, responses=samples.responses.with_channels(model.channels))
        result = score_model(model, samples, viewing, lighting_options, reading.get("keep_flagged", False))
        trained_on = {digest for name, digest in model.inputs.items() if name.startswith("training ")}
        if len(samples.hashes) > 1 and trained_on >= set(samples.hashes.values()):
            warn(f"{samples.responses.source} is what the model was trained on, so this is no test. Use another chart.")
        elif model.patches:
            check_overlap(model.patches.reflectance, result.samples)
    return replace(result, warnings=tuple(warnings))


@single_threaded_blas()
def score_model(
    model: Model, samples: Samples, viewing: Viewing, lighting_options: LightingOptions, keep_flagged: bool
) -> Evaluation:
    """Score loaded samples, whose channels are the model's, and warn of whatever makes the score misleading."""
    baseline = Baseline.of(model)
    test = prepare_test(samples, baseline, viewing, lighting_options, keep_flagged)
    samples, responses = test.samples, test.samples.responses
    deviation = model.predictor.deviation(responses.values) if isinstance(model.predictor, KernelMap) else None
    score = Score(samples.reference, model.predict(responses), viewing, deviation, model.seed, test.basis)

    hindsight = baseline.measure(samples, range(len(responses)), {}, fields=True, sets_exposure=True)
    states, remaining = hindsight.states, hindsight.drift
    exposures = {
        light: replace(state, exposure=remaining[light].exposure, fields=()) for light, state in states.items()
    }
    stages = {
        "exposure": {light: replace(state, flare=0) for light, state in exposures.items()},
        "flare": exposures,
        "unevenness": states,
    }
    matched = {
        name: float(
            replace(score, estimated=model.predict(corrected(responses, stage, samples.positions))).delta_e.mean()
        )
        for name, stage in stages.items()
    }
    _warn_of_drift(responses.source, remaining, float(score.delta_e.mean()), matched, bool(test.correction.anchors))
    exposure = {light: one.exposure for light, one in remaining.items()}
    outside, how = outside_range(model, responses), test.correction
    return Evaluation(
        score, samples, exposure, matched["exposure"], outside, (), how.anchors, how.drift, remaining, matched, how
    )


def _warn_of_drift(
    source: str, remaining: Mapping[str, Drift], error: float, matched: Mapping[str, float], anchored: bool
) -> None:
    drifted = [
        f"{one.exposure - 1:+.0%} under {light}" for light, one in remaining.items() if abs(one.exposure - 1) > _DRIFT
    ]
    more = "Name more patches with --anchors." if anchored else "Give --anchors."
    remedy = more if anchored else "Give --anchors, or --white PATCH, to correct for it."
    if drifted and _is_costly(error, matched["exposure"]):
        warn(
            f"{source}: the exposure differs from training's by {listing(drifted)}. Without that the mean "
            f"ΔE00 would be {matched['exposure']:.2f}, not {error:.2f}. {remedy}"
        )
    if _is_costly(min(error, matched["exposure"]), matched["unevenness"]) and error - matched["unevenness"] > _VISIBLE:
        warn(
            f"{source}: its flare or uneven light differs from training's. Lit alike, the mean ΔE00 would be "
            f"{matched['unevenness']:.2f}, not {error:.2f}. {more}"
        )


def _is_costly(error: float, without: float) -> bool:
    return without < _COST * error

"""From a source and its reference to a scored model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, Unpack

import numpy as np

from specrec.arrays import Floats
from specrec.colorimetry import Viewing
from specrec.correction.options import LightingOptions
from specrec.correction.training_set import TrainingSet
from specrec.diagnostics.budget import Cause, error_budget
from specrec.diagnostics.patches import Diagnostics, check_overlap, diagnose
from specrec.errors import collected_warnings, warn
from specrec.estimators.kernel import MOST_SAMPLES, fit_kernel
from specrec.estimators.methods import Method, fold_masks
from specrec.estimators.training import Fitted, Training
from specrec.formats.disk.atomic import StrPath
from specrec.formats.model_file import save_model
from specrec.inputs.loading import Inputs, Reference, Samples, Source, load_pair
from specrec.model import Model
from specrec.noise import PixelError, pixel_error
from specrec.parallel import run_tasks, single_threaded_blas
from specrec.predictors import TrainingRange
from specrec.scores import Score
from specrec.workflows.evaluate import Evaluation, score_model

FIT_FOLDS = 10
_CLEARLY_BETTER = 0.9  # the share of auto's colour error under which kernel is worth a mention
_MANY_PATCHES = 500
_WORTH_HAVING = 0.1  # ΔE00

Fold = tuple[np.ndarray, np.ndarray, Sequence[str]]
"""Masks of the patches that a fit leaves out and of those among them that it estimates, and the lights that it uses."""


@dataclass(frozen=True, eq=False)
class Calibration:
    """A fitted model with its scores.

    Attributes:
        train: the score on the patches that it was fitted to, which is optimistic.
        cross_validation: each patch estimated by a fit that made all of its choices without that patch and its
            repeats. None with fewer than three materials, or with no `folds`.
        samples: the training patches that were used, with their lighting taken out.
        evaluation: the score on the test source and what was found there, if there was one.
        test_overlap: the share of the test's materials that are training materials too.
        explanation: what the method chose, and why.
        convergence: a swarm's training RMSE over the pseudo-inverse's, at each iteration.
        lighting: each source's exposure, flare and fall-off under each light, and the evidence for using a field.
        single_pixel: the error expected of one pixel of a cube, where the scores are of patch means. None for a table.
    """

    model: Model
    train: Score
    cross_validation: Score | None
    folds: int
    samples: Samples
    diagnostics: Diagnostics
    evaluation: Evaluation | None = None
    test_overlap: float | None = None
    explanation: str = ""
    convergence: Floats | None = None
    warnings: tuple[str, ...] = ()
    lighting: dict[str, Any] | None = None
    single_pixel: PixelError | None = None

    @property
    def test(self) -> Score | None:
        """The score on the test source."""
        return self.evaluation.score if self.evaluation else None

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed in reading the inputs."""
        return tuple(dict.fromkeys(self.samples.notes + (self.evaluation.notes if self.evaluation else ())))

    @cached_property
    def budget(self) -> tuple[Cause, ...]:
        """The causes of the test error, or else of the cross-validated one, largest first. They are estimates."""
        crossed, tested = (float(one.delta_e.mean()) if one else None for one in (self.cross_validation, self.test))
        matched = (self.evaluation and self.evaluation.matched) or {}
        evened = bool(self.lighting and self.lighting["held_out_misfit"]) or _has_flats(self.model)
        return error_budget(self.samples.training(self.model.viewing), crossed, tested, matched, evened)

    def save(self, path: StrPath) -> None:
        """Write the model file."""
        save_model(self.model, path)

    def to_dict(self) -> dict[str, Any]:
        """What `specrec fit --json` prints."""
        model = self.model
        return {
            "method": model.method,
            "lights": list(model.lights),
            **asdict(model.viewing),
            **model.scores,
            "folds": self.folds,
            "explanation": self.explanation,
            "details": model.details,
            "lighting": self.lighting,
            "error_budget": [asdict(cause) for cause in self.budget],
            "diagnostics": asdict(self.diagnostics) | {"left_out": self.samples.left_out},
            "test_diagnostics": self.evaluation and self.evaluation.to_dict()["test_diagnostics"],
            "warnings": list(self.warnings),
        }


def fit(
    source: Source | Sequence[Source],
    reference: Reference | Sequence[Reference] | None = None,
    *,
    lights: Sequence[str] | None = None,
    method: str | Method = "auto",
    illuminant: str = "D65",
    observer: int = 10,
    even_light: str = "auto",
    anchors: str | Sequence[str] | None = None,
    white: str | None = None,
    folds: int = FIT_FOLDS,
    seed: int = 0,
    **inputs: Unpack[Inputs],
) -> Calibration:
    """Fit a model to a chart's responses and its measured reflectance, and score it.

    Args:
        source: a folder of captures, a responses table, `Responses`, or an M × C array. Or a list of them, each
            with an exposure, flare and field of its own; the model is then on the first one's scale.
        reference: a reflectance file, `Spectra`, or an M × 31 array. Or a list, with one for each source.
            Without it, a cc24 is taken to be the published average.
        lights: the lights to use; all of them if not given. For an array, the lights that its columns divide among.
        method: a name such as "pinv", or a `Method` with settings.
        illuminant, observer: of the scores, and of any choice that the method makes by colour.
        even_light: "on" estimates each light's field from the `chart`, and "auto" uses it if held-out patches gain.
        anchors: ids of test patches, or "border", that may set that capture's exposure, flare and field.
        white: the id of a white or light grey anchor, whose word on the exposure is taken as it is.
        folds: of the cross-validation; 0 for none.
        inputs: `chart`, `test`, `test_reference`, `exclude` and others: see `Inputs`.
    """
    method = Method(method) if isinstance(method, str) else method
    viewing = Viewing(illuminant, observer)
    lighting_options = LightingOptions.of(even_light, anchors, white, inputs.get("images"))
    with collected_warnings() as warnings:
        samples, test = load_pair(source, reference, lights, inputs)
        result = calibrate(samples, test, method, viewing, lighting_options, folds, seed, inputs)
    return replace(result, warnings=tuple(dict.fromkeys(warnings)))


@single_threaded_blas()
def calibrate(
    samples: Samples,
    test: Samples | None,
    method: Method,
    viewing: Viewing,
    lighting_options: LightingOptions,
    folds: int,
    seed: int,
    inputs: Inputs,
    crossed: Score | None = None,
) -> Calibration:
    """`fit` for samples that are loaded. `crossed` is the cross-validated score, if the caller has taken it."""
    lighting_options.require_test(test)
    keep_flagged = inputs.get("keep_flagged", False)
    patches = TrainingSet.prepare(samples, [method], viewing, lighting_options, keep_flagged)
    samples, training, baseline = patches.samples, patches.training, patches.baseline
    masks, fitting = fold_masks(training.groups, folds, seed), patches.split().fitting()
    fitted = method.fit(fitting, seed, history=True)
    for doubt in (*training.doubts, *fitted.doubts):
        warn(doubt)
    diagnostics = diagnose(samples, training, fitted.predictor)
    model = Model(
        training.wavelengths,
        samples.responses.channels,
        fitted.predictor,
        TrainingRange.of(training.responses),
        baseline.forward,
        method.name,
        samples.preparation,
        fitted.details,
        seed,
        viewing,
        inputs=input_hashes(samples, test),
        noise=samples.noise,
        lighting=baseline.lighting,
        patches=baseline.patches,
        colour_only=samples.reference.colour_only,
        table_decoding=samples.responses.decoding,
    )
    train = Score(samples.reference, model.predict(samples.responses), viewing, seed=seed, basis=patches.basis(False))
    if masks and crossed is None:
        crossed = cross_validate(patches, method, [(mask, mask, model.lights) for mask in masks], seed, inputs)
    tested = score_model(model, test, viewing, lighting_options, keep_flagged) if test else None
    scores = {"train": train, "cross_validation": crossed, "test": tested and tested.score}
    pixel = _single_pixel(model, samples, crossed, tested)
    return Calibration(
        replace(
            model, scores={name: one and one.to_dict() for name, one in (*scores.items(), ("single_pixel", pixel))}
        ),
        train,
        crossed,
        len(masks),
        samples,
        diagnostics,
        tested,
        check_overlap(training.reflectance, tested.samples) if tested else None,
        fitted.explanation
        + (_kernel_advice(fitting, fitted, seed, inputs.get("jobs")) if method.name == "auto" else ""),
        fitted.convergence,
        lighting=patches.to_dict(),
        single_pixel=pixel,
    )


@single_threaded_blas()
def cross_validate(
    patches: TrainingSet, method: Method, folds: Sequence[Fold], seed: int, inputs: Inputs, knew: str = ""
) -> Score:
    """Each patch estimated by a capture model and a method that were fitted without it."""

    def estimate(fold: Fold) -> Floats:
        left_out, scored, lights = fold
        split = patches.split(~left_out)
        predictor = method.fit(split.fitting(lights), seed).predictor
        return predictor.predict(split.responses[scored][:, split.columns(lights)])

    reference, estimates = patches.read.reference, np.empty_like(patches.raw.reflectance)
    # A small chart's matrices hold the interpreter lock nearly throughout, and a second thread only contends for it.
    jobs = inputs.get("jobs") if method.is_swarm or method.name == "kernel" or len(patches.raw) > _MANY_PATCHES else 1
    results = run_tasks(estimate, folds, jobs=jobs, progress=inputs.get("progress"), label="Cross-validating")
    for (_, scored, _), result in zip(folds, results, strict=True):
        estimates[scored] = result
    basis = patches.basis(True) + knew
    return Score(reference, replace(reference, values=estimates), patches.raw.viewing, seed=seed, basis=basis)


def _single_pixel(
    model: Model, samples: Samples, crossed: Score | None, tested: Evaluation | None
) -> PixelError | None:
    """On the test patches, or else on the training patches, from their cross-validated estimates if there are any."""
    if model.noise is None:
        return None
    patches, estimates = tested.samples if tested else samples, None
    if crossed and not tested:
        if crossed.ids != samples.responses.ids:  # A job's leaves out the patches that any light flags.
            patches = samples.take(list(map(samples.responses.ids.index, crossed.ids)), {})
        estimates = crossed.estimated.values
    values = patches.responses.values, patches.reference.values
    return pixel_error(model.predictor, model.noise, *values, model.wavelengths, model.viewing, estimates, model.seed)


def _has_flats(model: Model) -> bool:
    return model.preparation is not None and all(light.flat for light in model.preparation.lights.values())


def input_hashes(samples: Samples, test: Samples | None) -> dict[str, str]:
    """The SHA-256 of each input file, by role and name."""
    roles = {"training": samples.hashes, "test": test.hashes if test else {}}
    return {f"{role} {name}": digest for role, hashes in roles.items() for name, digest in hashes.items()}


def _kernel_advice(training: Training, matrix: Fitted, seed: int, jobs: int | None) -> str:
    """A sentence on `kernel` if it would do clearly better than the best matrix, judged on the training patches."""
    if not 12 <= training.materials <= MOST_SAMPLES // 5:
        return ""
    ours, kernel = (
        training.delta_e(np.asarray(one.held_out)).mean() for one in (matrix, fit_kernel(training, seed, jobs))
    )
    if kernel > _CLEARLY_BETTER * ours or ours - kernel < _WORTH_HAVING:
        return ""
    return f" If you do not need a matrix, --method kernel would do clearly better: {kernel:.2f} against {ours:.2f}."

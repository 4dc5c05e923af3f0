"""The steps of a fit, which `fit`, `sweep_lights` and a job share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from specrec.arrays import Floats
from specrec.colorimetry import DEFAULT_VIEWING, Lamp, Viewing
from specrec.correction.from_charts import IlluminationFit
from specrec.correction.options import LightingOptions
from specrec.correction.training_set import TrainingSet
from specrec.diagnostics.forecast import Forecast, general_set_notes, prior_hash, trial_score, weak_wavelengths
from specrec.diagnostics.patches import check_overlap, check_prior, diagnose
from specrec.errors import SpecrecError, issue, recall, warn, wrong_type
from specrec.estimators.camera.band import Trial, Trials, foreseen_errors
from specrec.estimators.camera.libraries import GENERAL_LIBRARY
from specrec.estimators.camera.spectral_model import SpectralModel
from specrec.estimators.methods import Method, library_of
from specrec.estimators.robustness import fit_estimators
from specrec.estimators.training import Fitted
from specrec.findings import is_simulated
from specrec.formats.arguments import SpectraLike
from specrec.inputs.samples import Samples
from specrec.model import Model
from specrec.noise import PixelError, pixel_error
from specrec.options.fitting import FitOptions, ScoringOptions
from specrec.parallel import run_tasks, single_threaded_blas
from specrec.predictors import TrainingRange
from specrec.robust import Estimator
from specrec.scores import Score
from specrec.spectra import Spectra
from specrec.spelling import option
from specrec.workflows.calibration import Calibration
from specrec.workflows.evaluate import Evaluation, score_model
from specrec.workflows.fit_advice import best_step

_MANY_PATCHES = 500  # from where a matrix's folds spend their time outside the interpreter, and gain from threads

Fold = tuple[np.ndarray, np.ndarray, Sequence[str]]
"""Masks of the patches that a fit leaves out and of those among them that it estimates, and the lights that it uses."""


class Crossed(NamedTuple):
    """A cross-validation's score, and that of the same folds' bare maps.

    With a prior, `foreseen` is the mean ΔE00 that the folds forecast for the patches that they left out.
    """

    score: Score
    bare: Score
    foreseen: float | None = None


def viewing_of(options: ScoringOptions) -> Viewing:
    return DEFAULT_VIEWING.changed(options.illuminant, options.observer)


def lighting_options_of(options: ScoringOptions) -> LightingOptions:
    return LightingOptions.of(options.even_light, options.anchors, options.white, options.images)


def check_options(options: FitOptions) -> None:
    """Refuse what is wrong with the options alone, before any file is read."""
    viewing_of(options)
    lighting_options_of(options).require_test(options.test)


@single_threaded_blas()
def prepare_patches(samples: Samples, methods: Sequence[Method], options: FitOptions) -> TrainingSet:
    """The training patches without the flagged ones, and with their lighting corrected."""
    return TrainingSet.prepare(
        samples, methods, viewing_of(options), lighting_options_of(options), options.keep_flagged
    )


def method_of(given: object, keyword: str) -> Method:
    """A method, from itself or from its name."""
    if not isinstance(given, str | Method):
        raise wrong_type(keyword, given, 'a method\'s name, such as "auto", or a Method')
    return Method(given) if isinstance(given, str) else given


def with_prior(methods: Sequence[Method], prior: SpectraLike | None, wavelengths: Floats) -> list[Method]:
    """The methods, each with this prior if one is given."""
    for method in methods:  # A Method read its own files when it was made, before this work began.
        for setting in method.settings.values():
            if isinstance(setting, Spectra):
                recall(setting.warnings)
    if prior is None:
        return list(methods)
    if any(method.prior is not None for method in methods):
        raise SpecrecError("A prior is given twice: as `prior`, and in a Method. Give it once.")
    spectra = library_of(prior, wavelengths)
    return [replace(method, prior=spectra) for method in methods]


@single_threaded_blas()
def calibrate(
    patches: TrainingSet,
    test: Samples | None,
    method: Method,
    folds: int,
    options: FitOptions,
    validated: Crossed | None = None,
) -> Calibration:
    """`fit` for patches that are prepared. `validated` is the cross-validation, if the caller has taken it."""
    seed = options.seed
    samples = patches.samples
    training = patches.training
    viewing = patches.raw.viewing
    masks, fitting = patches.folds(folds, seed), patches.split().fitting()
    fitted = method.fit(fitting, seed, history=True)
    issue((*training.warnings, *fitted.warnings))
    if method.prior is not None and samples.reference.colour_only:
        warn(
            "colour-only",
            f"The reference holds only colours, so {option('prior')} rests on a guess of the camera's spectral model. "
            f"Check it with {option('test')}, or leave it out.",
        )
    lights = samples.responses.lights
    estimator = _estimator(method, fitted, patches.split(), lights)
    diagnostics = diagnose(samples, training, estimator)
    if masks and validated is None:
        validated = cross_validate(patches, method, [(mask, mask, lights) for mask in masks], options)
    crossed = validated.score if validated else None

    camera = SpectralModel.fit(training.responses, training.reflectance, training.wavelengths)
    trials = Trials.of(method, fitting, fitted.predictor, camera, seed, estimator.step)
    real = Trial(crossed.measured.values, crossed.estimated.values[None]) if crossed else None
    model = Model(
        training.wavelengths,
        samples.responses.channels,
        fitted.predictor,
        TrainingRange.of(training.responses),
        patches.forward,
        method.name,
        preparation=samples.preparation,
        details=fitted.details,
        seed=seed,
        viewing=viewing,
        inputs=input_hashes(samples, test, method.prior, viewing, [method]),
        noise=samples.noise,
        lighting=patches.lighting,
        patches=patches.patches,
        chart_areas=patches.chart_areas,
        colour_only=samples.reference.colour_only,
        table_decoding=samples.responses.decoding,
        band=trials.band(real, training.wavelengths, viewing, validated.foreseen if validated else None),
        step=estimator.step,
        simulated=is_simulated(samples.notes),
    )
    estimated = replace(samples.reference, values=estimator.predict(samples.responses.values))
    train = Score(samples.reference, estimated, viewing, seed=seed, basis=patches.basis(False))
    tested = None
    if test:
        tested = score_model(model, test, viewing, patches.lighting_options, options.keep_flagged, "fit")
        check_prior(method.prior, training, tested.samples)
    pixel = _single_pixel(model, samples, crossed, tested)
    scored = {
        "train": train,
        "cross_validation": crossed,
        "test": tested.score if tested else None,
        "single_pixel": pixel,
    }
    scores = {name: one.to_dict() if one else None for name, one in scored.items()}
    if model.robust:
        scores["bare_map"] = _bare_scores(model, samples, train, validated, tested)
    forecast = None if model.colour_only else _forecast(trials, method.prior, model, scores["cross_validation"])
    return Calibration(
        replace(model, scores=scores | {"forecast": forecast and forecast.summaries[0]}),
        train,
        crossed,
        len(masks),
        samples,
        diagnostics,
        evaluation=tested,
        test_overlap=check_overlap(training.reflectance, tested.samples) if tested else None,
        explanation=fitted.explanation,
        convergence=fitted.convergence,
        lighting=patches.to_dict(),
        single_pixel=pixel,
        forecast=forecast,
        next_step=best_step(patches, method, fitted, tested, options),
    )


@single_threaded_blas()
def cross_validate(
    patches: TrainingSet, method: Method, folds: Sequence[Fold], options: FitOptions, knew: str = ""
) -> Crossed:
    """Each patch estimated by a capture model and a method that were fitted without it."""

    def estimate(fold: Fold) -> tuple[Floats, Floats | float]:
        left_out, scored, lights = fold
        split = patches.split(~left_out)
        estimator = _estimator(method, method.fit(split.fitting(lights), options.seed), split, lights)
        responses = split.training.responses[scored][:, split.columns(lights)]
        both = np.array([estimator.predict(responses), estimator.predictor.predict(responses)])
        if method.prior is None:
            return both, np.nan
        known = split.known_patches.columns(split.columns(lights))
        return both, foreseen_errors(estimator, known, split.training.reflectance[scored], options.seed)

    reference = patches.read.reference
    estimates = np.empty((2, *patches.raw.reflectance.shape))
    # A small chart's matrices hold the interpreter lock nearly throughout, and a second thread only contends for it.
    heavy = method.is_expensive or method.prior is not None or len(patches.raw) > _MANY_PATCHES
    jobs = options.jobs if heavy else 1
    results = run_tasks(estimate, folds, jobs=jobs, progress=options.progress, label="Cross-validating")
    foreseen = np.empty(len(patches.raw))
    for (_, scored, _), result in zip(folds, results, strict=True):
        estimates[:, scored], foreseen[scored] = result
    basis = patches.basis(True) + knew
    viewing = patches.raw.viewing
    score, bare = (
        Score(reference, replace(reference, values=values), viewing, seed=options.seed, basis=basis)
        for values in estimates
    )
    return Crossed(score, bare, None if method.prior is None else float(foreseen.mean()))


def _estimator(method: Method, fitted: Fitted, split: IlluminationFit, lights: Sequence[str]) -> Estimator:
    """A fit to a split's patches under some lights, with its step if the method is robust."""
    return fit_estimators(method, split.known_patches, np.array([split.columns(lights)]), split.channels, [fitted])[0]


def _bare_scores(
    model: Model, samples: Samples, train: Score, validated: Crossed | None, tested: Evaluation | None
) -> dict[str, Any]:
    """What the same fit would have scored without its step. They hold for its matrix, and for what is exported."""
    bare = replace(model, step=None)

    def rescored(score: Score, patches: Samples) -> Score:
        estimated = replace(score.estimated, values=bare.predictor.predict(patches.responses.values))
        return replace(score, estimated=estimated)

    crossed = validated.bare if validated else None
    scored = {
        "train": rescored(train, samples),
        "cross_validation": crossed,
        "test": rescored(tested.score, tested.samples) if tested else None,
        "single_pixel": _single_pixel(bare, samples, crossed, tested),
    }
    return {name: score.to_dict() if score else None for name, score in scored.items()}


def input_hashes(
    samples: Samples,
    test: Samples | None,
    prior: Spectra | None,
    viewing: Viewing = DEFAULT_VIEWING,
    methods: Sequence[Method] = (),
) -> dict[str, str]:
    """The SHA-256 of each input, by role and name."""
    roles = {"training": samples.hashes, "test": test.hashes if test else {}}
    roles["prior"] = {} if prior is None else {prior.source: prior_hash(prior)}
    illuminants = [viewing.illuminant, *(name for method in methods for name in method.illuminants or ())]
    lamps = [lamp for lamp in illuminants if isinstance(lamp, Lamp)]
    roles["illuminant"] = {name: digest for lamp in lamps for name, digest in lamp.inputs.items()}
    return {f"{role} {name}": digest for role, hashes in roles.items() for name, digest in hashes.items()}


def _single_pixel(
    model: Model, samples: Samples, crossed: Score | None, tested: Evaluation | None
) -> PixelError | None:
    """On the test patches, or else on the training patches, from their cross-validated estimates if there are any."""
    if model.noise is None or model.colour_only:
        return None
    patches = (tested.samples if tested else samples).training(model.viewing)
    estimates = crossed.estimated.values[patches.order] if crossed and not tested else None
    values = patches.responses[patches.order], patches.reflectance[patches.order]
    return pixel_error(
        model.predictor, model.noise, *values, model.wavelengths, model.viewing, estimates, model.seed, model.step
    )


def _forecast(trials: Trials, prior: Spectra | None, model: Model, crossed: dict[str, Any] | None) -> Forecast:
    sets = {GENERAL_LIBRARY: (trials.general, tuple[str, ...]())}
    if prior is not None and trials.prior:
        sets = {prior.source: (trials.prior, prior.ids if len(prior) == len(trials.prior.spectra) else ())} | sets
    return Forecast(
        {
            name: trial_score(one, model.wavelengths, model.viewing, model.seed, ids)
            for name, (one, ids) in sets.items()
        },
        {name: len(trial.spectra) for name, (trial, _) in sets.items()},
        weak_wavelengths(trials.general, model.wavelengths),
        crossed,
        (*(() if prior is None else prior.notes), *general_set_notes(model.wavelengths)),
    )

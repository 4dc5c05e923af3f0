"""From a source and its reference to a scored model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from specrec.advice import NextStep
from specrec.arrays import Floats
from specrec.chart import Chart
from specrec.colorimetry import Viewing
from specrec.correction.options import LightingOptions
from specrec.correction.training_set import TrainingSet
from specrec.diagnostics.forecast import Forecast, general_set_notes, prior_hash, trial_score, weak_wavelengths
from specrec.diagnostics.patches import check_overlap, check_prior, diagnose
from specrec.errors import SpecrecError, collected_warnings, issue, warn, wrong_type
from specrec.estimators.camera.band import Trial, Trials
from specrec.estimators.camera.libraries import GENERAL_LIBRARY
from specrec.estimators.camera.spectral_model import SpectralModel
from specrec.estimators.kernel import MOST_SAMPLES, fit_kernel
from specrec.estimators.methods import FOLDS, Method, library_of
from specrec.estimators.training import Fitted, Training
from specrec.formats.arguments import SpectraLike
from specrec.formats.disk.atomic import StrPath
from specrec.imaging import ImageOptions
from specrec.imaging.frames.options import Corners
from specrec.inputs.loading import Inputs, Reference, load_pair
from specrec.inputs.samples import Samples
from specrec.inputs.sources import Source
from specrec.model import Model
from specrec.noise import PixelError, pixel_error
from specrec.parallel import Progress, run_tasks, single_threaded_blas
from specrec.predictors import TrainingRange
from specrec.scores import Score
from specrec.spectra import Spectra
from specrec.spelling import option
from specrec.workflows.calibration import Calibration
from specrec.workflows.evaluate import Evaluation, score_model

__all__ = ["Calibration"]

_CLEARLY_BETTER = 0.9  # the share of auto's colour error under which kernel is worth a mention
_WORTH_HAVING = 0.1  # ΔE00: a smaller gain is no reason to give up a matrix
_MANY_PATCHES = 500  # from where a matrix's folds spend their time outside the interpreter, and gain from threads

Fold = tuple[np.ndarray, np.ndarray, Sequence[str]]
"""Masks of the patches that a fit leaves out and of those among them that it estimates, and the lights that it uses."""


def fit(
    source: Source | Sequence[Source],
    reference: Reference | Sequence[Reference] | None = None,
    *,
    chart: StrPath | Chart | Sequence[StrPath | Chart | None] | None = None,
    lights: Sequence[str] | None = None,
    method: str | Method = "auto",
    prior: SpectraLike | None = None,
    illuminant: str = "D65",
    observer: int = 10,
    even_light: str = "auto",
    images: ImageOptions | None = None,
    order: str | None = None,
    exclude: str | Sequence[str] | Sequence[list[str]] = (),
    keep_flagged: bool = False,
    test: Source | None = None,
    test_chart: StrPath | Chart | None = None,
    test_reference: Reference | None = None,
    test_corners: Corners | None = None,
    anchors: str | Sequence[str] | None = None,
    white: str | None = None,
    folds: int = FOLDS,
    seed: int = 0,
    overlays: bool = False,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Calibration:
    """Fit a model to a chart's responses and its measured reflectance, and score it.

    Parameters
    ----------
    source : path, dict of arrays, Captures, Extraction, Responses, DataFrame or array_like of shape (M, C)
        The chart under each light: a folder of captures, frames in memory by light, or a table of patch responses.
        Give a list for several sources. Each has its own lighting, and the model is on the first one's scale.
    reference : path, Spectra, DataFrame or array_like of shape (M, 31), optional
        The patches' measured reflectance, as 0-1 factors, or a list with one for each source. The model takes its
        wavelengths; a file is read at 400-700 nm by 10. Without it, a "cc24" is taken to be the published average.
    chart : str, path or Chart, or a list of those, optional
        Such as "sg140", "cc24", "20x12" or a chart file. Captures need it. A table needs it for `even_light`.
    lights : list of str, default all
        The lights to use. For a plain array, the lights that its columns divide among.
    method : str or Method, default "auto"
        Such as "auto", "kernel" or "pinv", or a `Method` with settings.
    prior : path, Spectra, DataFrame or array_like of shape (L, N), optional
        Measured spectra of the material that the model is for. They need not be photographed.
    illuminant : str, default "D65"
        The CIE illuminant of the scores, and of any choice that the method makes by colour.
    observer : {2, 10}, default 10
        Their standard observer.
    even_light : {"auto", "on", "off"}, default "auto"
        Whether to estimate uneven light from the chart and correct it. "auto" does so if held-out patches gain.
    images : ImageOptions, optional
        How to read the frames: their depth, black level, encoding and so on.
    order : {"rows", "columns"}, default "rows"
        How a reference's plain numbers run over the chart.
    exclude : str or list of str, optional
        Ids of training patches to leave out. With several sources, give a list for each, or write "SOURCE/ID".
    keep_flagged : bool, default False
        Use patches that are clipped, hidden or show glare. Otherwise they are left out.
    test : as `source`, optional
        One more source to score the model on. It has no say in the fit.
    test_chart, test_reference : as `chart` and `reference`, default the training ones
        The test's chart and its measured reflectance.
    test_corners : array_like of shape (4, 2), optional
        The centres of the test chart's corner patches, in pixels, in place of a search.
    anchors : str or list of str, optional
        Ids of test patches, or "border", that set that capture's exposure, flare and uneven light. They are not scored.
    white : str, optional
        The id of a white or light grey test patch. The exposure is set from this patch alone.
    folds : int, default 10
        Of the cross-validation; 0 for none.
    seed : int, default 0
        Of the folds, the virtual patches and any swarm.
    overlays : bool, default False
        Keep pictures of what was sampled, for a report.
    jobs : int, default all cores
        The number of threads.
    progress : callable, optional
        Called as ``progress(label, done, total)``.

    Returns
    -------
    Calibration
        The model, its scores and its forecast.

    Examples
    --------
    >>> import specrec
    >>> chart = specrec.simulation.stand_in_test()
    >>> responses = specrec.simulation.simulate_responses(chart, ["A", "D65"], noise=3e-4)
    >>> result = specrec.fit(responses, chart, folds=3)
    >>> result.model.lights
    ('A', 'D65')
    >>> bool(result.cross_validation.delta_e.mean() < 1)
    True
    """
    inputs = inputs_among(locals())
    folds, seed = whole_number("folds", folds, 0), whole_number("seed", seed, 0)
    method, viewing = method_of(method, "method"), Viewing(illuminant, observer)
    with collected_warnings() as warnings:
        lighting_options = LightingOptions.of(even_light, anchors, white, images)
        lighting_options.require_test(test)
        samples, tested = load_pair(source, reference, lights, inputs)
        (method,) = with_prior([method], prior, samples.reference.wavelengths)
        with single_threaded_blas():
            patches = TrainingSet.prepare(samples, [method], viewing, lighting_options, keep_flagged)
        result = calibrate(patches, tested, method, folds, seed, inputs)
    return replace(result, warnings=tuple(dict.fromkeys(warnings)))


def inputs_among(arguments: dict[str, Any]) -> Inputs:
    """Those of a function's arguments that say how to read its sources."""
    inputs: Any = {key: value for key, value in arguments.items() if key in Inputs.__annotations__}
    return inputs


def whole_number(keyword: str, given: object, least: int) -> int:
    """An argument that counts something."""
    if not isinstance(given, Integral) or int(given) < least:
        raise SpecrecError(f"`{keyword}` cannot be {given!r}. Give a whole number, {least} or more.")
    return int(given)


def method_of(given: object, keyword: str) -> Method:
    """A method, from itself or from its name."""
    if not isinstance(given, str | Method):
        raise wrong_type(keyword, given, 'a method\'s name, such as "auto", or a Method')
    return Method(given) if isinstance(given, str) else given


def with_prior(methods: Sequence[Method], prior: SpectraLike | None, wavelengths: Floats) -> list[Method]:
    """The methods, each with this prior if one is given."""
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
    seed: int,
    inputs: Inputs,
    crossed: Score | None = None,
) -> Calibration:
    """`fit` for patches that are prepared. `crossed` is the cross-validated score, if the caller has taken it."""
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
    diagnostics = diagnose(samples, training, fitted.predictor)
    lights = samples.responses.lights
    if masks and crossed is None:
        crossed = cross_validate(patches, method, [(mask, mask, lights) for mask in masks], seed, inputs)

    camera = SpectralModel.fit(training.responses, training.reflectance, training.wavelengths)
    trials = Trials.of(method, fitting, fitted.predictor, camera, seed)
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
        inputs=input_hashes(samples, test, method.prior),
        noise=samples.noise,
        lighting=patches.lighting,
        patches=patches.patches,
        colour_only=samples.reference.colour_only,
        table_decoding=samples.responses.decoding,
        band=trials.band(real, training.wavelengths, viewing),
    )
    estimated = replace(samples.reference, values=fitted.predictor.predict(samples.responses.values))
    train = Score(samples.reference, estimated, viewing, seed=seed, basis=patches.basis(False))
    tested = None
    if test:
        tested = score_model(model, test, viewing, patches.lighting_options, inputs.get("keep_flagged", False), "fit")
        check_prior(method.prior, training, tested.samples)
    pixel = _single_pixel(model, samples, crossed, tested)
    scored = {
        "train": train,
        "cross_validation": crossed,
        "test": tested.score if tested else None,
        "single_pixel": pixel,
    }
    scores = {name: one.to_dict() if one else None for name, one in scored.items()}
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
        next_step=_best_step(_kernel_step(method, fitting, fitted, seed, inputs.get("jobs")), tested),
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
        return predictor.predict(split.training.responses[scored][:, split.columns(lights)])

    reference, estimates = patches.read.reference, np.empty_like(patches.raw.reflectance)
    # A small chart's matrices hold the interpreter lock nearly throughout, and a second thread only contends for it.
    heavy = method.batch == 1 or method.prior is not None or len(patches.raw) > _MANY_PATCHES
    jobs = inputs.get("jobs") if heavy else 1
    results = run_tasks(estimate, folds, jobs=jobs, progress=inputs.get("progress"), label="Cross-validating")
    for (_, scored, _), result in zip(folds, results, strict=True):
        estimates[scored] = result
    basis = patches.basis(True) + knew
    return Score(reference, replace(reference, values=estimates), patches.raw.viewing, seed=seed, basis=basis)


def input_hashes(samples: Samples, test: Samples | None, prior: Spectra | None) -> dict[str, str]:
    """The SHA-256 of each input, by role and name."""
    roles = {"training": samples.hashes, "test": test.hashes if test else {}}
    roles["prior"] = {} if prior is None else {prior.source: prior_hash(prior)}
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
    return pixel_error(model.predictor, model.noise, *values, model.wavelengths, model.viewing, estimates, model.seed)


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


def _kernel_step(
    method: Method, training: Training, matrix: Fitted, seed: int, jobs: int | None
) -> tuple[float, NextStep] | None:
    """If `kernel` would do clearly better than `auto` on the training patches: the ΔE00 that it gains, and the step."""
    if method.name != "auto" or not 12 <= training.materials <= MOST_SAMPLES // 5:
        return None
    # With a prior, the held-out estimates are still those of the chart's own matrix, but the predictor is not.
    curved = fit_kernel(training, seed, jobs, matrix if method.prior is None else None)
    ours, theirs = (float(training.delta_e(np.asarray(one.held_out)).mean()) for one in (matrix, curved))
    if theirs > _CLEARLY_BETTER * ours or ours - theirs < _WORTH_HAVING:
        return None
    reason = f"The method kernel would cut the colour error by about {1 - theirs / ours:.0%}, but gives no matrix."
    return ours - theirs, NextStep(reason, "fit", ("--method", "kernel"), again=True)


def _best_step(kernel: tuple[float, NextStep] | None, tested: Evaluation | None) -> NextStep | None:
    """Of another method and of correcting the test's lighting, whichever gains more."""
    steps = [kernel] if kernel else []
    if tested and tested.next_step:
        error = float(tested.score.delta_e.mean())
        steps.append((error - min((tested.matched or {}).values(), default=error), tested.next_step))
    return max(steps, key=lambda step: step[0])[1] if steps else None

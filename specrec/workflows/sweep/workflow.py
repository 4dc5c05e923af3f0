"""Which lights are worth using: every subset of them, scored by every method."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from statistics import fmean

import numpy as np

from specrec.chart import Chart
from specrec.colorimetry import Illuminant
from specrec.correction.test_set import basis_of, prepare_test
from specrec.diagnostics.patches import check_overlap, check_patches, check_prior
from specrec.errors import SpecrecError, collected_warnings, issue, listing, warn
from specrec.estimators.methods import Method
from specrec.estimators.swarms import LARGE_GAP
from specrec.formats.arguments import SpectraLike
from specrec.formats.disk.atomic import StrPath
from specrec.formats.disk.journal import Journal
from specrec.formats.disk.output_folder import claimed
from specrec.imaging import ImageOptions
from specrec.imaging.frames.options import Corners
from specrec.inputs.arguments import several
from specrec.inputs.loading import Reference, load_pair
from specrec.inputs.samples import Samples
from specrec.inputs.sources import Source, open_source
from specrec.options.declaration import whole_number
from specrec.options.fitting import FitOptions
from specrec.parallel import Progress, single_threaded_blas
from specrec.spelling import option
from specrec.workflows.calibration import Calibration
from specrec.workflows.fitting import (
    Crossed,
    Fold,
    calibrate,
    check_options,
    cross_validate,
    input_hashes,
    method_of,
    prepare_patches,
    with_prior,
)
from specrec.workflows.robust_choice import robust_methods
from specrec.workflows.sweep.plan import FOLDS, METHODS, SIZES, Plan
from specrec.workflows.sweep.result import Sweep, fewest_lights
from specrec.workflows.sweep.scoring import Problem, patch_errors, score_all, subset_scores
from specrec.workflows.sweep.tables import FILES, JOURNAL as JOURNAL, refuse_foreign_files

_RANKING_METHOD = "wiener"  # chooses the lights when only swarms were asked for


def sweep_lights(
    source: Source | Sequence[Source],
    reference: Reference | Sequence[Reference] | None = None,
    *,
    chart: StrPath | Chart | Sequence[StrPath | Chart | None] | None = None,
    lights: Sequence[str] | None = None,
    methods: Sequence[str | Method] = METHODS,
    sizes: Sequence[int] = SIZES,
    prior: SpectraLike | None = None,
    robust: bool | None = None,
    output: StrPath | None = None,
    illuminant: Illuminant = "D65",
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
    repeats: int = 1,
    scheduler: str | None = None,
    overlays: bool = False,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Sweep:
    """Find which lights are worth using, by scoring every subset of them with every method.

    The scores are taken on the `test` source, or without one by cross-validation.

    Parameters
    ----------
    source, reference, chart : as in `fit`
        The training chart under each light, its measured reflectance, and its layout.
    lights : list of str, default all
        The lights to choose among.
    methods : list of str or Method, default ("pinv", "wiener", "auto")
        The methods to score.
    sizes : list of int, default (1, 2, 3, 4, 5)
        How many lights a subset has.
    prior : path, Spectra, DataFrame or array_like of shape (L, N), optional
        Measured spectra of the material to be measured. Every method is fitted with them, and the lights are
        recommended by the forecast for them.
    robust : bool, optional
        Whether noise and the lamps' unequal shading are taken out of responses before the map. By default they are
        for auto, kernel, ridge and perceptual, and not for the published methods.
    output : str or path-like, optional
        A folder for the files of `Sweep.save`. Progress is kept there, so an interrupted sweep resumes.
    illuminant, observer, even_light, images, order, exclude, keep_flagged : as in `fit`
        How the patches are read and scored.
    test, test_chart, test_reference, test_corners, anchors, white : as in `fit`
        A second source to score on. It has no say in the recommendation.
    folds : int, default 5
        Of the cross-validation; 2 or more.
    seed : int, default 0
        Of the folds, the virtual patches and any swarm.
    repeats : int, default 1
        How many seeds each swarm is run from: `seed`, `seed` + 1 and so on. Lights are chosen on the mean over them.
    scheduler : str, optional
        The address of a Dask scheduler, to run on its cluster.
    overlays, jobs, progress : as in `fit`
        Pictures for a report, the number of threads, and a callback.

    Returns
    -------
    Sweep
        Every subset's scores, and the recommended lights.

    Examples
    --------
    >>> import specrec
    >>> chart = specrec.simulation.stand_in_test()
    >>> responses = specrec.simulation.simulate_responses(chart, ["A", "D50", "D65"], noise=3e-4)
    >>> sweep = specrec.sweep_lights(responses, chart, methods=["pinv"], sizes=[1, 2])
    >>> len(sweep.subsets)
    6
    >>> sweep.recommended.lights
    ('A', 'D65')
    """
    options = FitOptions(
        chart=chart,
        exclude=exclude,
        keep_flagged=keep_flagged,
        even_light=even_light,
        jobs=jobs,
        images=images,
        order=order,
        overlays=overlays,
        progress=progress,
        anchors=anchors,
        white=white,
        illuminant=illuminant,
        observer=observer,
        lights=lights,
        prior=prior,
        robust=robust,
        seed=seed,
        test=test,
        test_chart=test_chart,
        test_reference=test_reference,
        test_corners=test_corners,
    )
    folds = whole_number("folds", folds, 0)
    sizes = [whole_number("sizes", size, 1) for size in (sizes if isinstance(sizes, Iterable) else [sizes])]
    given = [method_of(one, "methods") for one in ([methods] if isinstance(methods, str | Method) else methods)]
    given = robust_methods(given, options.robust)
    plan = Plan(given, sizes, folds, options.seed, scheduler, repeats=whole_number("repeats", repeats, 1))
    check_options(options)
    with collected_warnings() as warnings, claimed(output, (*FILES, JOURNAL)):
        if output is not None:
            refuse_foreign_files(output)
        first, *others = several(source)
        opened = open_source(first, lights, images=images)
        plan.subsets(opened.lights)
        samples, tested = load_pair([opened, *others], reference, options)
        plan = replace(plan, methods=with_prior(given, prior, samples.reference.wavelengths))
        result = sweep_samples(samples, tested, plan, output, options)
        if output is not None:
            replace(result, warnings=tuple(warnings)).save(output)
            Path(output, JOURNAL).unlink()
    return replace(result, warnings=tuple(warnings))


def fit_recommended(
    sweep: Sweep, options: FitOptions, method: Method | None = None, folds: int | None = None
) -> Calibration:
    """The fit of a sweep's recommended lights: on its patches, with its decision on uneven light.

    The method and the folds are the sweep's unless they are given.
    """
    assert sweep.as_read is not None
    patches, test = sweep.as_read
    lights, method = sweep.recommended.lights, method or sweep.settings[sweep.recommended.method]
    folds = sweep.folds if folds is None else folds
    options = replace(options, seed=sweep.seed)
    with collected_warnings() as warnings:
        crossed = _cross_validate_the_choice(sweep, method, folds, options)
        test = test and test.with_lights(lights)
        result = calibrate(patches.with_lights(lights), test, method, folds, options, crossed)
    return replace(result, warnings=tuple(warnings))


def _cross_validate_the_choice(sweep: Sweep, method: Method, count: int, options: FitOptions) -> Crossed | None:
    """Each patch estimated by a fit that was made without it, under lights chosen without it if the sweep has those."""
    assert sweep.as_read is not None
    patches = sweep.as_read[0]
    choosing, fitting = (patches.folds(number, sweep.seed) for number in (sweep.folds, count))
    fold_lights = sweep.fold_lights or (sweep.recommended.lights,) * len(choosing)
    folds: list[Fold] = []
    for left_out in fitting:
        for lights in dict.fromkeys(fold_lights):
            chosen = [mask for mask, own in zip(choosing, fold_lights, strict=True) if own == lights]
            if (scored := left_out & np.logical_or.reduce(chosen)).any():
                folds.append((left_out, scored, lights))
    knew = "; the lights were chosen without it too" if sweep.fold_lights else ""
    return cross_validate(patches, method, folds, options, knew) if folds else None


def sweep_samples(
    samples: Samples,
    test: Samples | None,
    plan: Plan,
    output: StrPath | None,
    options: FitOptions,
) -> Sweep:
    """`sweep_lights` for samples that are loaded. It leaves the journal in `output` and writes nothing else."""
    subsets = plan.subsets(samples.responses.lights)
    plan.warn_of_idle_options(samples.responses.lights)
    patches = prepare_patches(samples, plan.methods, options)
    viewing = patches.raw.viewing
    samples, training = patches.samples, patches.training
    check_patches(samples, training, "training")
    tested = correction = None
    if test:
        tested, correction = prepare_test(test, patches, viewing, patches.lighting_options, options.keep_flagged)
    masks = patches.folds(plan.folds, plan.seed)
    if not masks:
        raise SpecrecError(f"{samples.responses.source}: too few different patches to cross-validate. Give 3 or more.")
    nested = plan.nested and len(subsets) > 1 and plan.prior is None  # A forecast scores no patch, so none is picked.
    jobs = options.jobs
    if tested:
        check_prior(plan.prior, training, tested)
    with single_threaded_blas():
        problem = Problem.of(patches, tested, plan.prior, masks, nested, plan.seed, jobs)
    issue(problem.whole.fitting(subsets[-1]).warnings)

    methods = list(plan.methods)
    if not any(map(problem.cross_validates, methods)):
        methods.append(Method(_RANKING_METHOD, prior=plan.prior))
    journal = None if output is None else Journal(Path(output, JOURNAL), problem.fingerprint(methods))
    with single_threaded_blas():
        outcomes = score_all(problem, methods, subsets, plan, journal, jobs, options.progress)
    scores = subset_scores(outcomes)
    ranking = [scores[one.name, subset] for subset in subsets for one in filter(problem.cross_validates, methods)]
    choices = (
        fewest_lights(ranking, [fmean(run.inner[fold] for run in one.runs) for one in ranking]).lights
        for fold in range(len(masks) * nested)
    )
    result = Sweep(
        tuple(scores[method.name, subset] for subset in subsets for method in plan.methods),
        tuple(ranking),
        viewing,
        len(masks),
        plan.seed,
        samples,
        tested,
        check_overlap(training.reflectance, tested) if tested else None,
        {method.name: method for method in methods},
        inputs=input_hashes(samples, test, plan.prior, viewing, methods),
        basis=basis_of(correction) if correction else patches.basis(True),
        fold_lights=tuple(choices),
        as_read=(patches, test),
        correction=correction,
        patch_errors=patch_errors(outcomes),
    )
    _warn_of_gaps(result)
    recommended = problem.whole.fitting(result.recommended.lights)
    curves = {one.name: one.fit(recommended, plan.seed, history=True).convergence for one in methods if one.is_swarm}
    return replace(result, convergence={name: np.asarray(curve) for name, curve in curves.items()})


def _warn_of_gaps(result: Sweep) -> None:
    stalled = [one.method for one in result.subsets if any((run.optimality_gap or 0) > LARGE_GAP for run in one.runs)]
    if stalled:
        seeds = ", from at least one seed" if result.repeats > 1 else ""
        counts = listing((f"{name} in {stalled.count(name)}" for name in dict.fromkeys(stalled)), 12)
        remedy = f"more {option('iterations')}"
        if not all(result.settings[name].whiten for name in stalled):
            remedy = f"{option('whiten')}, and if that is not enough, {remedy}"
        warn(
            "not-converged",
            f"Swarms stopped over {LARGE_GAP - 1:.0%} short of the pseudo-inverse's training RMSE: {counts} of "
            f"{len(result.subsets) // len(result.methods)} subsets{seeds}. Those scores measure the optimiser and not "
            f"the lights. Give {remedy}.",
        )

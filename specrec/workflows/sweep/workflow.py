"""Which lights are worth using: every subset of them, scored by every method."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Unpack

import numpy as np

from specrec.colorimetry import Viewing
from specrec.correction.options import LightingOptions
from specrec.correction.test_set import prepare_test
from specrec.correction.training_set import TrainingSet
from specrec.diagnostics.patches import check_overlap, check_patches
from specrec.errors import SpecrecError, collected_warnings, listing, warn
from specrec.estimators.methods import Method, fold_masks
from specrec.estimators.swarms import LARGE_GAP
from specrec.formats.disk.atomic import StrPath
from specrec.formats.disk.journal import Journal
from specrec.formats.disk.output_folder import claimed
from specrec.inputs.loading import (
    Inputs,
    Reference,
    Samples,
    Source,
    lights_in,
    load_pair,
    open_source,
    several,
)
from specrec.parallel import single_threaded_blas
from specrec.workflows.fit import Calibration, calibrate, input_hashes
from specrec.workflows.sweep.plan import FOLDS, METHODS, SIZES, Plan
from specrec.workflows.sweep.result import Sweep, fewest_lights
from specrec.workflows.sweep.scoring import Problem, score_all

JOURNAL = "sweep-progress.jsonl"
_RANKING_METHOD = "wiener"  # chooses the lights when only swarms were asked for


def sweep_lights(
    source: Source | Sequence[Source],
    reference: Reference | Sequence[Reference] | None = None,
    *,
    lights: Sequence[str] | None = None,
    methods: Sequence[str | Method] = METHODS,
    sizes: Sequence[int] = SIZES,
    output: StrPath | None = None,
    illuminant: str = "D65",
    observer: int = 10,
    even_light: str = "auto",
    anchors: str | Sequence[str] | None = None,
    white: str | None = None,
    folds: int = FOLDS,
    seed: int = 0,
    scheduler: str | None = None,
    **inputs: Unpack[Inputs],
) -> Sweep:
    """Score every subset of the lights by every method: on the `test` source, or without one by cross-validation.

    Args:
        sizes: how many lights a subset has. Sizes past the number of lights are passed over.
        output: a folder for subsets.csv and summary.csv. Progress is kept there, so an interrupted sweep resumes.
        scheduler: the address of a Dask scheduler, to run on its cluster.

    The other arguments are those of `fit`.
    """
    names = [methods] if isinstance(methods, str | Method) else methods
    plan = Plan([Method(one) if isinstance(one, str) else one for one in names], sizes, folds, seed, scheduler)
    viewing = Viewing(illuminant, observer)
    lighting_options = LightingOptions.of(even_light, anchors, white, inputs.get("images"))
    with claimed(output, ("subsets.csv", "summary.csv", JOURNAL)):
        with collected_warnings() as warnings:
            first, *others = several(source)
            opened = open_source(first, lights)
            plan.subsets(lights_in(opened))
            samples, test = load_pair([opened, *others], reference, None, inputs)
            result = sweep_samples(samples, test, plan, viewing, lighting_options, output, inputs)
        if output is not None:
            result.save(output)
            Path(output, JOURNAL).unlink()
    return replace(result, warnings=tuple(dict.fromkeys(warnings)))


def fit_recommended(sweep: Sweep) -> Calibration:
    """The fit behind a sweep's recommendation, on the same patches and folds."""
    assert sweep.as_read is not None
    lights, method = sweep.recommended.lights, sweep.settings[sweep.recommended.method]
    patches, test = sweep.as_read
    chosen = patches.read.with_lights(lights), test and test.with_lights(lights)
    with collected_warnings() as warnings:
        result = calibrate(
            *chosen, method, sweep.viewing, patches.lighting_options, sweep.folds, sweep.seed, {"keep_flagged": True}
        )
    return replace(result, warnings=tuple(warnings))


def sweep_samples(
    samples: Samples,
    test: Samples | None,
    plan: Plan,
    viewing: Viewing,
    lighting_options: LightingOptions,
    output: StrPath | None,
    inputs: Inputs,
) -> Sweep:
    """`sweep_lights` for samples that are loaded. It leaves the journal in `output` and writes nothing else."""
    subsets, keep_flagged = plan.subsets(samples.responses.lights), inputs.get("keep_flagged", False)
    lighting_options.require_test(test)
    patches = TrainingSet.prepare(samples, plan.methods, viewing, lighting_options, keep_flagged)
    samples, training = patches.samples, patches.training
    check_patches(samples, training, "training")
    tested = prepare_test(test, patches.baseline, viewing, lighting_options, keep_flagged) if test else None
    masks = fold_masks(training.groups, plan.folds, plan.seed)
    if not masks:
        raise SpecrecError(f"{samples.responses.source}: too few different patches to cross-validate. Give 3 or more.")
    nested = plan.nested and len(subsets) > 1
    jobs, progress = inputs.get("jobs"), inputs.get("progress")
    testing = tested.samples.training(viewing) if tested else None
    with single_threaded_blas():
        problem = Problem.of(patches, testing, masks, nested, plan.seed, jobs)
    for doubt in problem.whole.fitting(subsets[-1]).doubts:
        warn(doubt)

    methods = list(plan.methods)
    if not any(map(problem.cross_validates, methods)):
        methods.append(Method(_RANKING_METHOD))
    journal = None if output is None else Journal(Path(output, JOURNAL), problem.fingerprint(methods))
    with single_threaded_blas():
        scores = score_all(problem, methods, subsets, journal, plan.scheduler, jobs, progress)
    ranking = [scores[one.name, subset] for subset in subsets for one in filter(problem.cross_validates, methods)]
    choices = (
        fewest_lights(ranking, [one.inner[fold] for one in ranking]).lights for fold in range(len(masks) * nested)
    )
    result = Sweep(
        tuple(scores[method.name, subset] for subset in subsets for method in plan.methods),
        tuple(ranking),
        viewing,
        len(masks),
        plan.seed,
        samples,
        tested.samples if tested else None,
        check_overlap(training.reflectance, tested.samples) if tested else None,
        {method.name: method for method in methods},
        inputs=input_hashes(samples, test),
        basis=tested.basis if tested else patches.basis(True),
        fold_lights=tuple(choices),
        as_read=(patches, test and _without_flagged(test, keep_flagged)),
    )
    _warn_of_gaps(result)
    recommended = problem.whole.fitting(result.recommended.lights)
    curves = {one.name: one.fit(recommended, plan.seed, history=True).convergence for one in methods if one.is_swarm}
    return replace(result, convergence={name: np.asarray(curve) for name, curve in curves.items()})


def _without_flagged(test: Samples, keep_flagged: bool) -> Samples:
    """As `Samples.without_flagged`, but with no second warning."""
    faults = test.faults(keep_flagged)
    return test.take([row for row, name in enumerate(test.responses.ids) if name not in faults], faults)


def _warn_of_gaps(result: Sweep) -> None:
    stalled = [one.method for one in result.subsets if (one.optimality_gap or 0) > LARGE_GAP]
    if stalled:
        counts = listing((f"{name} in {stalled.count(name)}" for name in dict.fromkeys(stalled)), 12)
        warn(
            f"Swarms stopped over {LARGE_GAP - 1:.0%} short of the pseudo-inverse's training RMSE: {counts} of "
            f"{len(result.subsets) // len(result.methods)} subsets. Those scores measure the optimiser and not the "
            "lights. Give --whiten, and if that is not enough, more --iterations."
        )

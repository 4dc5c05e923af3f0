"""The next step after a fit: whichever change is found, by trying it, to cut the colour error most."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from specrec.advice import NextStep
from specrec.correction.training_set import TrainingSet
from specrec.estimators.kernel import MOST_SAMPLES, fit_kernel
from specrec.estimators.methods import Method
from specrec.estimators.training import Fitted, Training
from specrec.options.fitting import FitOptions
from specrec.workflows.evaluate import Evaluation

_CLEARLY_BETTER = 0.9  # the share of the colour error under which a change is worth a mention
_WORTH_HAVING = 0.1  # ΔE00: a smaller gain is no reason to fit again
_FEWEST_MATERIALS = 12
# Beyond a stray highlight: the lightest patches are missing, and those set the scale of every estimate.
_MANY_CLIPPED = 0.1


@dataclass(frozen=True)
class _Gain:
    """A step, and the mean ΔE00 that it would take off."""

    delta_e: float
    step: NextStep


def best_step(
    patches: TrainingSet, method: Method, fitted: Fitted, tested: Evaluation | None, options: FitOptions
) -> NextStep | None:
    """A capture that is at fault comes first, since no option can bring back what it did not record."""
    if step := _less_exposure(patches):
        return step
    gains = (_by_chart(patches), _by_kernel(patches, method, fitted, options), _by_anchors(tested))
    best = max(filter(None, gains), key=lambda gain: gain.delta_e, default=None)
    return best.step if best else None


def _less_exposure(patches: TrainingSet) -> NextStep | None:
    for source in patches.read.sources:
        clipped = {name for name, reason in source.left_out.items() if "clipped" in reason}
        clipped |= {flag.id for flag in source.responses.flags if flag.kind == "clipped"}
        count = len({*source.responses.ids, *source.left_out})
        if len(clipped) >= _MANY_CLIPPED * count:
            reason = (
                f"{len(clipped)} of the {count} patches in {source.responses.source} are clipped. Photograph the "
                "chart again with less exposure, and fit the new captures."
            )
            return NextStep(reason, "fit", again=True, kind="less-exposure")
    return None


def _by_chart(patches: TrainingSet) -> _Gain | None:
    """A table does not say where its patches lay. With their chart named, uneven light is taken out."""
    evened = patches.on_likely_chart()
    if evened is None or evened.read.chart is None:
        return None
    # One quick method judges both, since not every method has held-out estimates of its own.
    before, after = (_held_out_error(one.training, Method("auto").fit(one.training)) for one in (patches, evened))
    if not _is_worthwhile(before, after):
        return None
    name = evened.read.chart.name
    reason = (
        f"The ids fit chart {name}, and the light over it looks uneven. If that is your chart, naming it would cut "
        f"the colour error by about {1 - after / before:.0%}."
    )
    return _Gain(before - after, NextStep(reason, "fit", ("--chart", name), again=True, kind="name-chart"))


def _by_kernel(patches: TrainingSet, method: Method, matrix: Fitted, options: FitOptions) -> _Gain | None:
    if method.name != "auto" or not _FEWEST_MATERIALS <= patches.training.materials <= MOST_SAMPLES // 5:
        return None
    training = patches.split().fitting()
    # With a prior, the held-out estimates are still those of the chart's own matrix, but the predictor is not.
    curved = fit_kernel(training, options.seed, options.jobs, matrix if method.prior is None else None)
    before = _held_out_error(training, matrix)
    after = _held_out_error(training, curved)
    if not _is_worthwhile(before, after):
        return None
    reason = f"The method kernel would cut the colour error by about {1 - after / before:.0%}, but gives no matrix."
    return _Gain(before - after, NextStep(reason, "fit", ("--method", "kernel"), again=True, kind="use-kernel"))


def _by_anchors(tested: Evaluation | None) -> _Gain | None:
    if tested is None or tested.next_step is None:
        return None
    error = float(tested.score.delta_e.mean())
    return _Gain(error - min((tested.matched or {}).values(), default=error), tested.next_step)


def _held_out_error(training: Training, fitted: Fitted) -> float:
    return float(training.delta_e(np.asarray(fitted.held_out)).mean())


def _is_worthwhile(before: float, after: float) -> bool:
    return after <= _CLEARLY_BETTER * before and before - after >= _WORTH_HAVING

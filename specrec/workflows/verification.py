"""An evaluation as a lab's check: what a pass may hide, and the check's row in a history."""

from __future__ import annotations

import hashlib
import math
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING

from specrec._version import __version__
from specrec.accuracy.distrust import reasons_against_all
from specrec.arrays import Floats
from specrec.correction.hindsight import Hindsight, estimate
from specrec.correction.options import LightingOptions
from specrec.correction.test_set import ANCHOR, REPEAT, corrected_test
from specrec.diagnostics.patches import MOST_OVERLAP
from specrec.diagnostics.plausibility import Plausibility
from specrec.errors import SpecrecError, silenced, warn, wrong_type
from specrec.findings import Finding, as_finding, assumption, is_simulated
from specrec.formats.disk.atomic import StrPath
from specrec.formats.history_file import Cell, add_row
from specrec.formats.model_file import model_sha256
from specrec.inputs.published import PUBLISHED_AVERAGE
from specrec.inputs.samples import Samples
from specrec.matching.repeats import shared_materials
from specrec.model import Model
from specrec.responses import light_columns
from specrec.scores import Score

if TYPE_CHECKING:
    from specrec.workflows.evaluate import Evaluation

# Clipping takes the lightest patches, whose errors are not typical. A few are lost in many a sound capture.
_MOST_FLAGGED = 0.25

BASIS = {
    "model_sha256": "model",
    "illuminant": "illuminant",
    "observer": "observer",
    "patches_sha256": "patches or reference",
    "correction": "lighting correction",
    "evened_by": "lighting correction",
    "lit_as": "lighting correction",
    "anchors": "anchors",
    "robust": "robust step",
    "data": "kind of data",
}
"""The columns in which two rows of a history must agree to be points of one trend, each in words."""


def check_tolerance(tolerance: object) -> None:
    if isinstance(tolerance, bool) or not isinstance(tolerance, Real):
        raise wrong_type("tolerance", tolerance, "a number")
    if not 0 < float(tolerance) < math.inf:
        raise SpecrecError(f"The tolerance cannot be {tolerance}. Give a colour difference above 0, such as 1.")


def unanchored(
    result: Evaluation, model: Model, read: Samples, options: LightingOptions, keep_flagged: bool
) -> Samples:
    """The sound patches of a source that was `read`, corrected as they are without anchors."""
    if not result.anchors:
        return result.samples
    with silenced():
        return corrected_test(read, model, replace(options, anchors=(), white=None), keep_flagged)[0]


def with_total_drift(result: Evaluation, model: Model, samples: Samples) -> Evaluation:
    """Adds what the anchors took out: the lights' whole drift, and the error that the scored patches had with it.

    The drift is by all the `unanchored` samples, so that it is the same figure with any anchors and with none.
    """
    if not result.anchors:
        return replace(result, total_drift=result.remaining)
    score = Score(samples.reference, estimate(model, samples.responses), result.score.viewing)
    scored = set(result.score.ids)
    errors = score.delta_e[[name in scored for name in score.ids]]
    drift = Hindsight.of(model, samples, score).remaining
    return replace(result, total_drift=drift, unanchored_delta_e=float(errors.mean()))


def reasons_against_a_pass(
    result: Evaluation, read: Samples, warnings: list[Finding], keep_flagged: bool, is_training: bool
) -> tuple[str, ...]:
    """Why a small mean would not show that the rig is sound."""
    reasons = list(reasons_against_all(warnings))
    if is_training:
        reasons.append("this is the capture that the model was trained on")
    flagged = [name for name in read.faults(keep_flagged) if result.samples.left_out.get(name) not in (ANCHOR, REPEAT)]
    due = len(flagged) + len(result.score.ids)
    if len(flagged) > _MOST_FLAGGED * due:
        reasons.append(f"{len(flagged)} of the {due} patches to be scored were flagged and left out")
    return tuple(reasons)


def with_overlap_noted(training: Floats, samples: Samples) -> Samples:
    """A rig is well checked on its training chart, photographed anew. So a check only says what that cannot show."""
    if shared_materials(samples.reference.values, training) <= MOST_OVERLAP:
        return samples
    source = samples.responses.source
    text = f"{source} has the training colours, so the check shows repeatability, and not accuracy on new colours."
    return samples.with_responses(samples.responses, assumption("test-repeats-training", text, source))


def warn_of_hidden_drift(result: Evaluation, model: Model) -> None:
    """Of a pass that would not carry over to the day's objects."""
    if not (result.passed and result.tolerance):
        return
    source = result.samples.responses.source
    if Plausibility.of(model).judge(result.samples.responses.values):
        warn(
            "passes-but-implausible",
            f"{source} passes, but no surface could give its responses, so `apply` would not trust them. Anchor the "
            "objects on a chart. Or else restore the lighting, or fit again.",
            subject=source,
        )
    bare = result.unanchored_delta_e
    if bare is not None and bare > result.tolerance:
        warn(
            "passes-by-anchors",
            f"{source} passes only with its anchors: without them the same patches score {bare:.2f}. An object needs "
            "a chart beside it to do as well. Or else restore the lighting, or fit again.",
            subject=source,
        )


def judgement(result: Evaluation) -> str:
    """The mean against any tolerance, as the end of a sentence."""
    mean = float(result.score.delta_e.mean())
    tolerance = result.tolerance
    if tolerance is None:
        return f"the mean ΔE00 is {mean:.2f}, and no tolerance was given."
    is_within = mean <= tolerance
    # As many digits as show which side it is on: 1.004 is over 1, and 1.00 is not.
    digits = next((count for count in range(2, 16) if (round(mean, count) <= tolerance) == is_within), 2)
    return f"the mean ΔE00 is {mean:.{digits}f}, {'within' if is_within else 'over'} the tolerance of {tolerance:g}."


def qualifications(result: Evaluation) -> list[str]:
    """Sentences that must be read with the verdict."""
    said = [f"It cannot be trusted, since {' and '.join(result.distrust)}."] if result.distrust else []
    samples = result.samples
    scored = len(result.score.ids)
    # A table from `extract` has lost its flagged patches already, and only its chart shows that.
    total = max(scored + len(samples.left_out), len(samples.chart.ids) if samples.chart else 0)
    said.append(f"Patches scored: {scored} of {total}." if total > scored else f"Patches scored: {scored}.")
    if result.unanchored_delta_e is not None:
        said.append(f"Without the anchors' correction, the mean is {result.unanchored_delta_e:.2f}.")
    if any(samples.reference.provenance):
        said.append("The reference holds estimates by specrec, and not measurements.")
    if samples.reference.colour_only:
        said.append("The reference holds only colours, so the mean is a measurement only under their own illuminant.")
    if PUBLISHED_AVERAGE in samples.hashes:
        said.append("The reference is a published average, and not this chart's own reflectance.")
    elif result.model and f"training {PUBLISHED_AVERAGE}" in result.model.inputs:
        said.append("The model was fitted to a published average, and not to its chart's own reflectance.")
    if is_simulated(result.notes):
        said.append("It rests on simulated data.")
    return said


def colour_drifts(result: Evaluation) -> dict[str, float | None]:
    """Each light's change of colour. One channel cannot show it, and neither can one patch."""
    responses = result.samples.responses
    channels = light_columns(responses.channels)
    is_shown = len(responses) + len(result.anchors) > 1
    return {
        light: moved.colour if is_shown and channels[light].sum() > 1 else None
        for light, moved in (result.total_drift or {}).items()
    }


def drift_column(light: str, quantity: str) -> str:
    return f"{light} {quantity}"


def logged(result: Evaluation, read: Samples, path: StrPath) -> Evaluation:
    """Add the check's row to a history, and give the result all of its rows. `read` is the source as it was loaded."""
    history = add_row(path, _row(result, read))
    *earlier, own = history
    same = (row for row in earlier if all(row.get(name) == own[name] for name in ("capture_sha256", *BASIS)))
    if first := next(same, None):
        warn(
            "capture-logged-before",
            f"{path} holds this very capture already, at {first.get('time')}. The new row says nothing new of the "
            "rig: check that the source is today's.",
            subject=path,
        )
    return replace(result, history=history, history_file=str(path))


def _row(result: Evaluation, read: Samples) -> dict[str, Cell]:
    model = result.model
    assert model and result.time and result.correction
    score = result.score
    summary = score.to_dict()
    colours = colour_drifts(result)
    row: dict[str, Cell] = {
        "time": result.time.isoformat(),
        "verdict": result.verdict,
        "tolerance": result.tolerance,
        **{f"delta_e_{name}": _rounded(summary["delta_e"][name]) for name in ("mean", "p90", "max")},
        "unanchored_delta_e": _rounded(result.unanchored_delta_e),
        "expected_delta_e": _rounded(result.expected_delta_e),
        "rmse_mean": _rounded(summary["rmse"] and summary["rmse"]["mean"]),
        "patches": len(score.ids),
        "left_out": len(result.samples.left_out),
    }
    for light, moved in (result.total_drift or {}).items():
        row[drift_column(light, "exposure")] = _rounded(moved.exposure)
        row[drift_column(light, "colour")] = _rounded(colours[light])
    by_id = sorted(range(len(read.responses)), key=read.responses.ids.__getitem__)
    return row | {
        "illuminant": score.viewing.illuminant,
        "observer": score.viewing.observer,
        "correction": result.correction.name,
        "evened_by": result.correction.field_from,
        "lit_as": result.correction.lit_as,
        # As they were named, so that a day on which one was flagged stays in the trend.
        "anchors": ", ".join(sorted(name for name, why in result.samples.left_out.items() if why == ANCHOR)),
        "robust": "yes" if result.robust else "no",
        "data": "simulated" if is_simulated(result.notes) else "measured",
        "distrust": "; ".join(result.distrust),
        "warnings": " ".join(dict.fromkeys(as_finding(text).kind for text in result.warnings)),
        "source": read.responses.source,
        "reference": read.reference.source,
        "model": result.model_file,
        "model_sha256": model_sha256(model),
        # Of the numbers and not of files, so that a chart is known again in another format or from Python.
        "patches_sha256": hashlib.sha256(read.reference.values[by_id].round(6).tobytes()).hexdigest(),
        "capture_sha256": hashlib.sha256(read.responses.values[by_id].tobytes()).hexdigest(),
        "software": f"specrec {__version__}",
    }


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(value, 5)

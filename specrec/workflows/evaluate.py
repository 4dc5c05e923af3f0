"""Scoring a model on patches that it was not fitted to."""

from __future__ import annotations

import datetime
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from specrec.accuracy.band import half_width_of_rows
from specrec.accuracy.budget import Budget
from specrec.accuracy.distrust import far_outside, reasons_against_all
from specrec.accuracy.remedies import remedy
from specrec.advice import NextStep
from specrec.arrays import Floats
from specrec.chart import Chart
from specrec.colorimetry import Illuminant, Viewing
from specrec.correction.choice import exposure_cost, warn_of_idle_options, warn_of_mix_up
from specrec.correction.hindsight import Hindsight, advise_anchors, estimate
from specrec.correction.options import LightingOptions
from specrec.correction.result import Drift, LightingCorrection
from specrec.correction.test_set import basis_of, prepare_test, scored_rows
from specrec.diagnostics.patches import check_overlap, outside_range
from specrec.diagnostics.plausibility import Alarm, Plausibility
from specrec.display import WithFindings
from specrec.error_band import Z_95
from specrec.errors import SpecrecError, collected_warnings, warn
from specrec.estimators.camera.band import with_band
from specrec.findings import Finding, as_json
from specrec.formats.arguments import ModelLike, model_of
from specrec.formats.disk.atomic import StrPath
from specrec.formats.history_file import check_history
from specrec.formats.instruments.folder import reference_files
from specrec.formats.lamp_file import viewing_in_use
from specrec.formats.model_file import model_sha256
from specrec.imaging import ImageOptions
from specrec.inputs.loading import Reference, load
from specrec.inputs.published import PUBLISHED_AVERAGE
from specrec.inputs.samples import Samples
from specrec.inputs.sources import Source, open_for
from specrec.lighting.uncertainty import LightingUncertainty
from specrec.model import Model
from specrec.options.fitting import PatchOptions
from specrec.parallel import Progress, single_threaded_blas
from specrec.provenance import ExpectedError
from specrec.responses import Responses
from specrec.scores import Score
from specrec.workflows import verification
from specrec.workflows.robust_choice import robust_model

_SAME_READING = 1e-6  # of the largest response: over a model file's rounding, and far under any camera's noise
_PROBES = 25  # patches that are looked for among the training ones


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation(WithFindings):
    """A model's score on a test source, and what that source shows of its lighting.

    Attributes
    ----------
    score : Score
        The estimated spectra beside the measured ones.
    samples : Samples
        The patches as they were scored, with their lighting corrected.
    exposure : dict of str to float
        Each light's exposure that is left after the correction, as a multiple of the training one.
    exposure_matched : float
        The mean ΔE00 once that is divided out. It uses the scored patches' reference, so it is no score.
    outside : tuple of str
        The ids of the patches outside the training range.
    warnings : tuple of Finding
        What limits how far the score can be trusted.
    anchors : tuple of str
        The ids of the patches that set the capture's lighting. They and their repeats are not scored.
    drift : mapping of str to Drift
        By the anchors, how far each light has moved since training.
    remaining : mapping of str to Drift
        The same by the scored patches, after the correction.
    matched : mapping of str to float
        The mean ΔE00 with the remaining "exposure" taken out, then the "flare" too, then the "unevenness".
    correction : LightingCorrection
        How the lighting was corrected before scoring.
    implausible : Alarm or None
        The likely mix-up, such as two lights exchanged, if no surfaces could give these responses.
    next_step : NextStep or None
        The anchors that would help most, if the lighting has changed. Or else the remedy for most of the error.
    robust : bool
        Whether the responses went through the robust step before the map.
    expected_error : ExpectedError or None
        The mean error that `apply` would state of the scored patches, with its parts. It does not use their reference,
        so `score` checks it. None if `apply` would trust none of them, or if the model records no error.
    tolerance : float or None
        The largest mean ΔE00 that passes.
    distrust : tuple of str
        Each reason why a small mean would not show that the rig is sound. Any one bars a pass.
    total_drift : mapping of str to Drift
        How far each light has moved since training, by all sound patches and before any anchors corrected it.
    unanchored_delta_e : float or None
        With anchors, the mean ΔE00 that the scored patches have without them.
    model : Model or None
        The model as it was given. None in the test of a fit, as are `time` and `total_drift`.
    model_file : str
        The file that it was read from, or "".
    time : datetime.datetime or None
        When it was scored, in the local time zone.
    history : tuple of mapping
        With `log`, every row of that file as text, by column. This check's is the last.
    history_file : str
        That file, or "".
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
    implausible: Alarm | None = None
    next_step: NextStep | None = None
    robust: bool = False
    expected_error: ExpectedError | None = None
    tolerance: float | None = None
    distrust: tuple[str, ...] = ()
    total_drift: Mapping[str, Drift] | None = None
    unanchored_delta_e: float | None = None
    model: Model | None = None
    model_file: str = ""
    time: datetime.datetime | None = None
    history: tuple[Mapping[str, str], ...] = ()
    history_file: str = ""

    @property
    def verdict(self) -> str | None:
        """None without a `tolerance`. Else "pass", "fail", or "not trusted" if only `distrust` bars a pass."""
        if self.tolerance is None:
            return None
        if self.score.delta_e.mean() <= self.tolerance:  # A mean that is no number fails.
            return "not trusted" if self.distrust else "pass"
        return "fail"

    @property
    def passed(self) -> bool | None:
        """Whether the `verdict` is "pass". None without a `tolerance`."""
        return None if self.verdict is None else self.verdict == "pass"

    @property
    def expected_delta_e(self) -> float | None:
        """The ΔE00 of `expected_error`."""
        return self.expected_error.delta_e if self.expected_error else None

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed in reading the inputs and in correcting their lighting."""
        return self.samples.notes

    def to_dict(self) -> dict[str, Any]:
        """What `specrec evaluate --json` prints.

        Returns
        -------
        dict
            Of plain JSON types.
        """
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
        return {
            "verdict": self.verdict,
            "passed": self.passed,
            "tolerance": self.tolerance,
            "distrust": list(self.distrust),
            "test": self.score.to_dict(),
            "unanchored_delta_e": self.unanchored_delta_e,
            "total_drift": {light: asdict(one) for light, one in (self.total_drift or {}).items()},
            "model_sha256": self.model and model_sha256(self.model),
            "log": {"file": self.history_file, "rows": len(self.history)} if self.history else None,
            "expected_delta_e": self.expected_delta_e,
            "expected_error": self.expected_error and self.expected_error.to_dict(),
            "robust": self.robust,
            "correction": self.correction and self.correction.to_dict(),
            "test_diagnostics": diagnostics,
            "implausible": self.implausible and self.implausible.to_dict(),
            "next_step": self.next_step and self.next_step.to_dict(),
            **as_json(self.findings),
        }

    def to_pandas(self) -> Any:
        """Each scored patch's errors.

        Returns
        -------
        pandas.DataFrame
            Indexed by id, with the columns of `Score.to_pandas` and "outside_training_range".
        """
        return self.score.to_pandas().assign(outside_training_range=[name in self.outside for name in self.score.ids])

    def _summary(self) -> Mapping[str, object]:
        return {
            "verdict": self.verdict,
            "source": self.samples.responses.source,
            "patches": len(self.score.ids),
            "mean ΔE00": f"{self.score.delta_e.mean():.2f}",
            "expected ΔE00": self.expected_error and f"{self.expected_error.delta_e:.2f}",
            "mean RMSE": None if self.score.measured.colour_only else f"{self.score.rmse.mean():.4f}",
            "correction": self.correction,
        }


def evaluate(
    model: ModelLike,
    source: Source,
    reference: Reference | None = None,
    *,
    chart: StrPath | Chart | None = None,
    illuminant: Illuminant | None = None,
    observer: int | None = None,
    robust: bool | None = None,
    even_light: str = "auto",
    lit_as: StrPath | None = None,
    anchors: str | Sequence[str] | None = None,
    white: str | None = None,
    images: ImageOptions | None = None,
    order: str | None = None,
    exclude: str | Sequence[str] = (),
    keep_flagged: bool = False,
    tolerance: float | None = None,
    log: StrPath | None = None,
    overlays: bool = False,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Evaluation:
    """Score a model on patches of measured reflectance, with the lighting corrected as `apply` corrects it.

    Parameters
    ----------
    model : Model, Calibration or path
        A model, the result of `fit`, or a model file.
    source : path, mapping of str to ndarray, Captures, Extraction, Responses, DataFrame or ndarray of shape (M, C)
        A chart's captures, as a folder or as each light's frame, or its linear responses. Frames are read as the model
        records. A plain array has the model's channels in order.
    reference : path, Spectra, DataFrame or ndarray of shape (M, N), optional
        The patches' reflectance, as a 0-1 factor. For a cc24 it defaults to the published average.
    chart : str, path or Chart, optional
        The chart, such as "sg140". Captures need it. A table needs it to be corrected for uneven light.
    illuminant : str, path or Spectra, optional
        The CIE illuminant or the measured lamp of the score. The default is the model's.
    observer : {2, 10}, optional
        The standard observer of the score, in degrees. The default is the model's.
    robust : bool, optional
        Whether noise and the lamps' unequal shading are taken out of responses before the map. The default is what
        the model records. A model without that step gets one from the training patches that it holds.
    even_light : {"auto", "off"}, default "auto"
        "off" leaves uneven light in, whether the model or the anchors show it.
    lit_as : str or path, optional
        The training source whose lighting to assume. The default is the first.
    anchors : str or sequence of str, optional
        The ids of patches, or "border", that may set this capture's exposure, flare and uneven light. They and their
        repeats are not scored.
    white : str, optional
        The id of a white or light grey anchor. It alone sets the exposure.
    images : ImageOptions, optional
        How to read frames or decode a table, where the model does not record it, and the chart's `corners`.
    order : {"rows", "columns"}, optional
        How ids that are plain numbers run over the chart. The default is by rows.
    exclude : str or sequence of str, default ()
        The ids of patches to leave out.
    keep_flagged : bool, default False
        Whether to score patches that are clipped, hidden or show glare.
    tolerance : float, optional
        The largest mean ΔE00 that passes. Without one there is no verdict.
    log : str or path, optional
        A history to add this check to, as one row of CSV. It is begun if it does not exist.
    overlays : bool, default False
        Whether to keep pictures of what was sampled, in ``samples.extraction``.
    jobs : int, optional
        How many frames to read at once. The default suits the machine.
    progress : callable, optional
        Called with a step's label, the count that is done and the total.

    Returns
    -------
    Evaluation
        The score, any verdict, the lighting correction that was used, and the drift of the lights.
        `specrec.report.write_report` makes its page.

    Examples
    --------
    A simulated chart is photographed later at 80% of the exposure. Two of its patches measure that.

    >>> import specrec
    >>> from specrec import simulation
    >>> training, test = simulation.stand_in_training(), simulation.stand_in_test()
    >>> fitted = specrec.fit(simulation.simulate_responses(training, ["A", "D65"]), training, method="ridge", folds=0)
    >>> later = simulation.simulate_responses(test, ["A", "D65"])
    >>> dimmer = specrec.Responses(0.8 * later.values, later.channels, later.ids)
    >>> result = specrec.evaluate(fitted, dimmer, test, anchors="A1,B1")
    >>> result.correction.name, round(result.drift["A"].exposure, 2)
    ('anchors', 0.8)
    """
    if tolerance is not None:
        verification.check_tolerance(tolerance)
        tolerance = float(tolerance)
    if log is not None:
        check_history(log)
    model_file = os.fspath(model) if isinstance(model, str | os.PathLike) else ""
    given = model_of(model)
    model = robust_model(with_band(given), robust)
    options = LightingOptions.of(even_light, anchors, white, images).after_fit(lit_as)
    reading = PatchOptions(
        chart=chart, images=images, order=order, exclude=exclude, overlays=overlays, jobs=jobs, progress=progress
    )
    with collected_warnings() as warnings:
        viewing = viewing_in_use(model.viewing, illuminant, observer)
        samples = load(open_for(model, source, images), reference, reading, model.wavelengths, model.preparation)
        samples = replace(samples, responses=samples.responses.with_channels(model.channels))
        result = score_model(model, samples, viewing, options, keep_flagged, "evaluate")
        assert result.correction is not None
        result = replace(result, correction=warn_of_idle_options(model, options, result.correction))
        # Other regions of the training frames are a fair test, and the same ones show by their spectra.
        is_loose = bool(samples.chart and samples.chart.regions)
        unanchored = verification.unanchored(result, model, samples, options, keep_flagged)
        is_training = (not is_loose and _is_training_capture(model, samples)) or _reads_as_training(model, unanchored)
        if is_training:
            warn(
                "test-repeats-training",
                f"{samples.responses.source} is what the model was trained on, so this is no test. "
                "Use another chart, or to check the rig, a new capture.",
                subject=samples.responses.source,
            )
        elif model.patches and tolerance is None:
            check_overlap(model.patches.reflectance, result.samples)
        elif model.patches:
            result = replace(result, samples=verification.with_overlap_noted(model.patches.reflectance, result.samples))
        result = replace(
            verification.with_total_drift(result, model, unanchored),
            tolerance=tolerance,
            distrust=verification.reasons_against_a_pass(result, samples, warnings, keep_flagged, is_training),
            model=given,
            model_file=model_file,
            time=datetime.datetime.now().astimezone().replace(microsecond=0),
        )
        verification.warn_of_hidden_drift(result, model)
        if log is not None:
            result = verification.logged(replace(result, warnings=tuple(warnings)), samples, log)
    return replace(result, warnings=tuple(warnings))


@single_threaded_blas()
def score_model(
    model: Model,
    samples: Samples,
    viewing: Viewing,
    lighting_options: LightingOptions,
    keep_flagged: bool,
    command: str,
) -> Evaluation:
    """Score loaded samples, whose channels are the model's, and warn of whatever makes the score misleading."""
    source, mix_up = samples.responses.source, warn_of_mix_up(model, samples, lighting_options)
    try:
        with collected_warnings() as of_lighting:
            scored, correction = prepare_test(samples, model, viewing, lighting_options, keep_flagged)
    except SpecrecError as error:
        if mix_up:
            raise SpecrecError(f"{mix_up.message(source)} ({error})") from None
        raise
    responses = scored.responses
    if not correction.anchors:
        correction = replace(correction, exposure_cost=exposure_cost(model))
    estimated = estimate(model, responses)
    budget = Budget(model, viewing, bool(correction.anchors) and PUBLISHED_AVERAGE in samples.hashes)
    lighting = scored_rows(correction, samples, scored) if correction.uncertainty else None
    half_width = half_width_of_rows(budget, responses.values, estimated.values, lighting)
    deviation = None if half_width is None else half_width / Z_95
    score = Score(scored.reference, estimated, viewing, deviation, model.seed, basis_of(correction))
    trusted = _trusted_rows(model, responses, estimated.values, of_lighting)
    errors = None if mix_up or not len(trusted) else budget.errors(estimated.values, lighting)
    errors = errors and errors.take(trusted)

    def relit(changed: LightingUncertainty) -> Floats:
        std = scored_rows(replace(correction, uncertainty=changed), samples, scored)
        return budget.lighting_part(estimated.values[trusted], std.take(trusted))

    next_step = None
    if errors and command == "evaluate":
        next_step = remedy(errors, model, correction.uncertainty, relit, command)
    hindsight = Hindsight.of(model, scored, score)
    finding = hindsight.finding(with_figures=not correction.anchors)
    if finding and not mix_up and not _is_training_capture(model, samples):
        warn(
            "lighting-changed",
            f"{source}: {'after the anchors, ' if correction.anchors else ''}{finding}",
            subject=source,
        )
        next_step = advise_anchors(model, samples, score, lighting_options, keep_flagged, command) or next_step
    return Evaluation(
        score=score,
        samples=scored.with_responses(scored.responses, *model.notes),
        exposure={light: one.exposure for light, one in hindsight.remaining.items()},
        exposure_matched=hindsight.matched["exposure"],
        outside=outside_range(model, responses),
        anchors=correction.anchors,
        drift=correction.drift,
        remaining=hindsight.remaining,
        matched=hindsight.matched,
        correction=correction,
        implausible=mix_up,
        next_step=next_step,
        robust=model.robust,
        expected_error=errors.mean() if errors else None,
    )


def _trusted_rows(model: Model, responses: Responses, spectra: Floats, warnings: Sequence[Finding]) -> np.ndarray:
    """Those of which `apply` would state an error, from their corrected responses and M × N estimates."""
    if reasons_against_all(warnings) or Plausibility.of(model).judge(responses.values):
        return np.array([], dtype=int)
    flagged = np.isin(responses.ids, [flag.id for flag in responses.flags])
    return np.flatnonzero(~(flagged | far_outside(spectra)))


def _reads_as_training(model: Model, corrected: Samples) -> bool:
    """By its numbers, which also tell the training capture in memory, in another format or as an extracted table."""
    if model.patches is None:
        return False
    trained = model.patches.responses
    rows = corrected.responses.values[:: len(corrected.responses) // _PROBES + 1]
    nearest = [np.abs(trained - row).max(axis=1).min() for row in rows]
    return bool(np.median(nearest) <= _SAME_READING * np.abs(trained).max())


def _is_training_capture(model: Model, samples: Samples) -> bool:
    """By the digests of its responses' files, whatever reference is given with them."""
    own = set(samples.hashes.values()) - {
        samples.hashes.get(Path(one).as_posix()) for one in reference_files(samples.reference.source)
    }
    return bool(own) and own <= {digest for name, digest in model.inputs.items() if name.startswith("training ")}

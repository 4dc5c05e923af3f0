"""A score together with what kind of score it is, so that the two are never shown apart."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from specrec.arrays import Floats
from specrec.colorimetry import srgb_encode
from specrec.diagnostics.patches import MOST_OVERLAP
from specrec.error_band import Z_95
from specrec.errors import SpecrecError, listing, wrong_type
from specrec.inputs.loading import Samples
from specrec.report.layout import Layout, find_layout
from specrec.scores import Score
from specrec.workflows.evaluate import Evaluation
from specrec.workflows.fit import Calibration
from specrec.workflows.sweep.result import Sweep


@dataclass(frozen=True)
class Kind:
    """How one kind of score is marked everywhere. The line style keeps the kinds apart in a grey print.

    No kind is green, amber or red: those colours say how good a score is.
    """

    key: str
    label: str
    colour: str
    line: str


TRAINING = Kind("train", "Training", "#66707d", ":")
CROSS_VALIDATED = Kind("cross_validation", "Cross-validated", "#6b3fb3", "--")
TEST = Kind("test", "Test", "#1558b0", "-")
REPEAT_TEST = Kind("test", "Test on training colours", "#a1307e", "-")
FORECAST = Kind("forecast", "Forecast", "#0b6488", "-.")


@dataclass(frozen=True, eq=False)
class Scored:
    """A score, its kind, and the patches that it was taken on. `colour_only` is the model's."""

    kind: Kind
    score: Score
    samples: Samples
    colour_only: bool = False

    @property
    def is_spectral(self) -> bool:
        """Whether its spectral errors mean anything: the model and this reference both had measured spectra."""
        return not (self.colour_only or self.score.measured.colour_only)

    @property
    def reference_label(self) -> str:
        return "Plausible for the measured colour" if self.score.measured.colour_only else "Measured"

    @property
    def half_widths(self) -> Floats | None:
        """M × N, of the model's 95% band, if the score has it."""
        return Z_95 * self.score.deviation if self.is_spectral and self.score.deviation is not None else None

    @cached_property
    def layout(self) -> Layout | None:
        return find_layout((*self.score.ids, *self.samples.left_out), self.samples.chart)

    @cached_property
    def best_first(self) -> list[int]:
        """The patches' rows, by rising ΔE00."""
        return np.argsort(self.score.delta_e, kind="stable").tolist()

    @cached_property
    def srgb(self) -> Floats:
        """M × 2 × 3: each patch's measured and estimated colour in sRGB, 0-1, clipped to its gamut."""
        score = self.score
        weights = score.viewing.srgb_weights(score.measured.wavelengths)
        return srgb_encode(np.stack([score.measured.values, score.estimated.values], axis=1) @ weights)


def scores_of(calibration: Calibration | Evaluation) -> list[Scored]:
    """A fit's scores, the one that says most about new colours first. An evaluation has one."""
    if isinstance(calibration, Evaluation) and calibration.model:
        repeats = any(finding.kind == "test-repeats-training" for finding in calibration.findings)
        kind = REPEAT_TEST if repeats else TEST
        return [Scored(kind, calibration.score, calibration.samples, calibration.model.colour_only)]
    require(calibration, Calibration)
    assert isinstance(calibration, Calibration)
    found = {TRAINING: (calibration.train, calibration.samples)}
    if calibration.cross_validation:
        found[CROSS_VALIDATED] = calibration.cross_validation, calibration.samples
    if tested := calibration.evaluation:
        found[_test_kind(calibration.test_overlap or 0)] = tested.score, tested.samples
    kinds = [kind for kind in (TEST, CROSS_VALIDATED, REPEAT_TEST, TRAINING) if kind in found]
    return [Scored(kind, *found[kind], calibration.model.colour_only) for kind in kinds]


def choose_score(calibration: Calibration, key: str | None) -> Scored:
    """The score that a caller names, or the first of `scores_of`."""
    scores = scores_of(calibration)
    for scored in scores:
        if key in (None, scored.kind.key):
            return scored
    raise SpecrecError(f"This fit has no {key!r} score. Choose among {listing(one.kind.key for one in scores)}.")


def sweep_kind(sweep: Sweep) -> Kind:
    """The kind of the scores in a sweep's tables."""
    return _test_kind(sweep.test_overlap or 0) if sweep.scored_on == "test" else CROSS_VALIDATED


def require(result: object, *kinds: type) -> None:
    """Refuse to plot a result of any other type."""
    if not isinstance(result, kinds):
        makers = (f"{'sweep_lights' if kind is Sweep else 'fit'}()" for kind in kinds)
        raise wrong_type(
            "sweep" if kinds == (Sweep,) else "calibration", result, f"the result of {' or '.join(makers)}"
        )


def _test_kind(overlap: float) -> Kind:
    return REPEAT_TEST if overlap > MOST_OVERLAP else TEST

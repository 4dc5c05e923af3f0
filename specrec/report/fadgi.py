"""A held-out score beside FADGI's 4-star colour limit. docs/report.md gives the source and what is assumed."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from specrec.colorimetry import Viewing
from specrec.inputs.published import PUBLISHED_AVERAGE
from specrec.inputs.samples import Samples
from specrec.matching.repeats import occurs_in
from specrec.report.score_kinds import CROSS_VALIDATED, TEST, Scored, scores_of
from specrec.scores import Score
from specrec.workflows.fit import Calibration

MEAN_LIMIT = 2.0
P90_LIMIT = 4.0
VIEWING = Viewing("D50", 2)
FEWEST_PATCHES = 12  # with fewer, the 90th percentile is little more than the worst patch


@dataclass(frozen=True, eq=False)
class Judgement:
    """A held-out score under `VIEWING`.

    Attributes:
        new_colours: the same without the test patches whose colours were in training, if there are any. Those patches
            can make a test optimistic, and so can leaving them out, if they are its hardest. So both must pass.
    """

    scored: Scored
    new_colours: Score | None = None

    @property
    def outcome(self) -> str:
        """One of "met", "missed", and "uncertain" for figures under the limit whose mean's interval is not."""
        scores = [score for score in (self.scored.score, self.new_colours) if score]
        if not all(one.delta_e.mean() < MEAN_LIMIT and p90(one) < P90_LIMIT for one in scores):
            return "missed"
        return "met" if all(one.interval and one.interval[1] < MEAN_LIMIT for one in scores) else "uncertain"


def judge(calibration: Calibration) -> Judgement | None:
    """The test score if enough of its colours are new, or else the cross-validated one. None if neither will do."""
    for scored in scores_of(calibration):
        score, every = scored.score, range(len(scored.score.ids))
        new = _new_colours(score, calibration.train) if scored.kind == TEST else every
        if scored.kind in (TEST, CROSS_VALIDATED) and len(new) >= FEWEST_PATCHES:
            whole = replace(scored, score=_rescored(score, every))
            return Judgement(whole, _rescored(score, new) if len(new) < len(every) else None)
    return None


def rests_on_stand_in(sources: Collection[Samples]) -> bool:
    """Whether a published average stood in for a reference. A chart can differ from that by more than the limit."""
    return any(part.reference.source == PUBLISHED_AVERAGE for samples in sources for part in samples.sources)


def objection(sources: Collection[Samples], simulated: bool) -> str | None:
    """Why the limit does not apply to scores on these sources. None if they are real, and their references measured."""
    if rests_on_stand_in(sources):
        return (
            "A published average stood in for the chart's own reflectance. The scores leave out how far this chart "
            "differs from it, and that alone can exceed the limit. Measure the chart to have it judged."
        )
    if any(any(part.reference.provenance) for samples in sources for part in samples.sources):
        return (
            "The reference holds estimates by specrec, and the scores leave out their own error. Measure the chart "
            "with a spectrophotometer to have it judged."
        )
    return "The limit is for a real camera, and these data are simulated." if simulated else None


def p90(score: Score) -> float:
    """The 90th percentile of ΔE00, interpolated linearly."""
    return float(np.percentile(score.delta_e, 90))


def _rescored(score: Score, rows: Sequence[int]) -> Score:
    return Score(score.measured.take(rows), score.estimated.take(rows), VIEWING, seed=score.seed)


def _new_colours(test: Score, training: Score) -> list[int]:
    """The rows of the test patches that are no training material."""
    return np.flatnonzero(~occurs_in(test.measured.values, training.measured.values)).tolist()

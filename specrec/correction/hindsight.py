"""What a scored test shows of its own lighting, and which anchors would have corrected it.

All this uses the scored patches' reference, so its figures are advice and never scores.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from specrec.advice import NextStep
from specrec.arrays import Floats
from specrec.correction.anchoring import measure_lighting
from specrec.correction.facts import SourceFacts
from specrec.correction.options import LightingOptions
from specrec.correction.result import VISIBLE_TINT, Drift, LightingCorrection
from specrec.correction.test_set import corrected_test
from specrec.errors import SpecrecError, listing, silenced
from specrec.inputs.samples import Samples
from specrec.lighting.setups import LightState, corrected
from specrec.model import Model
from specrec.responses import Responses
from specrec.scores import Score
from specrec.spectra import Spectra

_DRIFT = 0.02  # of the exposure: about 0.4 in lightness at mid-grey, and more than steady lamps wander
_COST = 0.85  # a cause is named, and a step advised, if it leaves less than this share of the error
_VISIBLE = 0.5  # ΔE00
_ADVISED_ANCHORS = 8  # twice the fewest that show a field, and a third of the smallest common chart
_TINT_PENALTY = 2.0  # in choosing a white, a spectrum's range counts against its mean by this much


@dataclass(frozen=True, eq=False)
class Hindsight:
    """The lighting that is left in a test's corrected responses.

    Attributes:
        error: the mean ΔE00 as scored.
        levelled: the same with each light's exposure put right, but not its colour.
        matched: with the "exposure" and colour put right, then the "flare" too, then the "unevenness".
    """

    remaining: Mapping[str, Drift]
    error: float
    levelled: float
    matched: Mapping[str, float]

    @classmethod
    def of(cls, model: Model, samples: Samples, score: Score) -> Hindsight:
        """`samples` are the scored patches, with corrected responses."""
        facts = SourceFacts.of_samples(samples)
        as_corrected = LightingCorrection(facts.name, {}, facts.positions, facts=facts)
        rows = range(len(samples.responses))
        found = measure_lighting(model, as_corrected, samples, rows, fields=True, free_exposure=True)

        def error(states: Mapping[str, LightState], **changes: object) -> float:
            states = {light: replace(state, **changes) for light, state in states.items()}  # type: ignore[arg-type]
            estimated = estimate(model, corrected(samples.responses, states, facts.positions))
            return float(replace(score, estimated=estimated).delta_e.mean())

        even = {
            light: replace(state, exposure=found.drift[light].exposure, fields=())
            for light, state in found.states.items()
        }
        matched = {"exposure": error(even, flare=0), "flare": error(even), "unevenness": error(found.states)}
        return cls(found.drift, float(score.delta_e.mean()), error(even, flare=0, balance=1), matched)

    def finding(self, with_figures: bool) -> str:
        """What differs from training at a cost, and that cost; or "". Anchors give figures of their own."""
        exposed = self.matched["exposure"]
        lit = self.matched["unevenness"]
        drifts = self.remaining.items()
        causes = []
        best = self.error
        moved = [f"{one.exposure - 1:+.1%} under {light}" for light, one in drifts if abs(one.exposure - 1) > _DRIFT]
        if moved and self.levelled < _COST * best:
            causes.append("the exposure differs from training's" + (f" by {listing(moved, 4)}" if with_figures else ""))
            best = self.levelled
        light, most = max(drifts, key=lambda pair: pair[1].colour)
        if most.colour > VISIBLE_TINT and exposed < _COST * best:
            changed = f"the bands of {light} have drifted apart" if most.bands else f"lamp {light} has changed colour"
            causes.append(f"{changed} by {most.colour:.1%}" if with_figures else changed)
            best = exposed
        if lit < _COST * min(best, exposed) and self.error - lit > _VISIBLE:
            causes.append("its flare or uneven light differs" + ("" if causes else " from training's"))
            best = lit
        if not causes:
            return ""
        return f"{', and '.join(causes)}. With the lighting corrected, the mean ΔE00 would be {best:.2f}."


def estimate(model: Model, responses: Responses) -> Spectra:
    """Spectra that are only to be scored, from corrected responses in the model's channels."""
    return Spectra(model.estimator.predict(responses.values), model.wavelengths, responses.ids, source=responses.source)


def advise_anchors(
    model: Model, read: Samples, score: Score, options: LightingOptions, keep_flagged: bool, command: str
) -> NextStep | None:
    """The fewest anchors that would clearly help, found by trying them. `read` is the test before any correction.

    None if anchors were given already: whoever named them has chosen which patches to score.
    """
    if options.anchors:
        return None
    errors = dict(zip(score.ids, score.delta_e, strict=True))
    best = None
    least = 1.0
    for trial in _trials(read, score, options):
        try:
            with silenced() as held:
                others, _ = corrected_test(read, model, trial, keep_flagged)
        except SpecrecError:
            continue
        after = Score(others.reference, estimate(model, others.responses), score.viewing).delta_e.mean()
        share = after / np.mean([errors[name] for name in others.responses.ids])
        if share < _COST * least:
            best, least = (trial, after, held), share
    if best is None:
        return None
    trial, after, held = best
    arguments = ("--anchors", ",".join(trial.anchors)) if trial.anchors else ("--white", str(trial.white))
    caveat = "The model stays as it is, so an object gains as much only with a chart beside it."
    if any(one.kind == "anchors-disagree" for one in held):
        caveat = "But a lamp has changed too far for that to be trusted. To measure under it, fit the model again."
    reason = f"With these anchors setting the lighting, the other patches score {after:.2f}. {caveat}"
    return NextStep(reason, command, arguments, again=True, kind="use-anchors")


def _trials(read: Samples, score: Score, options: LightingOptions) -> Iterator[LightingOptions]:
    """A white; that and a black; and those with others that are spread over the chart, or else over the colours."""
    rows = [row for row, name in enumerate(score.ids) if "," not in name]
    if not rows:
        return
    ids = [score.ids[row] for row in rows]
    spectra = score.measured.values[rows]
    white = int((spectra.mean(axis=1) - _TINT_PENALTY * np.ptp(spectra, axis=1)).argmax())
    chosen = list(dict.fromkeys([white, int(spectra.mean(axis=1).argmin())]))
    if options.white is None:
        yield replace(options, white=ids[white])
    yield replace(options, anchors=tuple(ids[row] for row in chosen))
    if (count := min(_ADVISED_ANCHORS, len(ids) // 3)) > len(chosen):
        places = read.positions.places
        row_of = {name: row for row, name in enumerate(read.responses.ids)}
        points = spectra if places is None else places[[row_of[name] for name in ids]]
        yield replace(options, anchors=tuple(ids[row] for row in _spread(points, chosen, count)))


def _spread(points: Floats, chosen: list[int], count: int) -> list[int]:
    """Some rows, and then in turn the one that is furthest from all that have been taken."""
    chosen = list(chosen)
    while len(chosen) < count:
        chosen.append(int(np.linalg.norm(points[:, None] - points[chosen], axis=2).min(axis=1).argmax()))
    return sorted(set(chosen))

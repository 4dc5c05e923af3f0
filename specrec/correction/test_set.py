"""A test source made ready to score: corrected for its lighting, without its anchors, and checked."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from specrec.colorimetry import Viewing
from specrec.correction.anchoring import anchor, sound_anchors
from specrec.correction.choice import choose_correction
from specrec.correction.facts import SourceFacts
from specrec.correction.from_border import border_fields
from specrec.correction.options import BORDER, LightingOptions
from specrec.correction.result import LightingCorrection, std_of_rows
from specrec.correction.stored import Trained, stored_lighting, wants_border
from specrec.diagnostics.disagreement import refuse_disagreement
from specrec.diagnostics.patches import check_patches
from specrec.errors import SpecrecError, listing, warn
from specrec.inputs.samples import Samples
from specrec.lighting.uncertainty import GainStd
from specrec.matching.references import find_id
from specrec.matching.repeats import occurs_in
from specrec.spelling import option

ANCHOR, REPEAT = "an anchor", "a repeat of an anchor"
"""Why such a patch is left out of the score."""


def prepare_test(
    samples: Samples, model: Trained, viewing: Viewing, lighting_options: LightingOptions, keep_flagged: bool
) -> tuple[Samples, LightingCorrection]:
    """The patches to score, with corrected responses, and that correction."""
    scored, correction = corrected_test(samples, model, lighting_options, keep_flagged)
    patches = scored.training(viewing)
    refuse_disagreement(scored, patches)
    check_patches(scored, patches, "test")
    return scored, correction


def corrected_test(
    samples: Samples, model: Trained, options: LightingOptions, keep_flagged: bool
) -> tuple[Samples, LightingCorrection]:
    """`prepare_test` without its checks of the reference."""
    ids = samples.responses.ids
    facts = replace(SourceFacts.of_samples(samples), is_scored=True)
    by_border = wants_border(model, options) and not facts.evened_by_border
    stored = stored_lighting(model, facts, options, border_fields(samples, facts.positions) if by_border else None)
    named, white = _anchor_rows(samples, options)
    left_out = {ids[row]: ANCHOR for row in named}
    anchored = None
    if named:
        if white is not None:
            sound_anchors(samples, [white], keep_flagged)
        rows = sound_anchors(samples, named, keep_flagged)
        # An anchor's repeats would be right by construction, and flatter the score.
        repeats = np.flatnonzero(occurs_in(samples.reference.values, samples.reference.values[rows]))
        left_out = {ids[row]: REPEAT for row in repeats} | left_out
        if len(left_out) == len(ids):
            raise SpecrecError(
                f"{facts.name}: every patch is an anchor or repeats one, so none is left to score. "
                f"Name fewer with {option('anchors')}."
            )
        anchored = anchor(model, stored, samples, rows, options, white)
    correction = choose_correction(model, stored, options, anchored)
    warn_of_unplaced_rows(correction, ids)
    notes = list(correction.notes)
    if repeated := [name for name, why in left_out.items() if why == REPEAT]:
        notes.append(f"{facts.name}: not scored, since they have an anchor's colour: {listing(repeated, 12)}.")
    samples = samples.with_responses(correction.corrected(samples.responses), *notes)
    scored = [row for row, name in enumerate(ids) if name not in left_out]
    return samples.take(scored, left_out).without_flagged(keep_flagged), correction


def scored_rows(correction: LightingCorrection, read: Samples, scored: Samples) -> GainStd:
    """The uncertainty of the correction of a test, `read`, at those of its patches that are `scored`."""
    row_of = {name: row for row, name in enumerate(read.responses.ids)}
    return std_of_rows(correction, len(row_of)).take([row_of[name] for name in scored.responses.ids])


def warn_of_unplaced_rows(correction: LightingCorrection, ids: Sequence[str]) -> None:
    """Warn of the rows of a table that are not on its chart, and so get no field."""
    facts = correction.facts
    if correction.has_field and facts.chart and facts.unplaced:
        warn(
            "uneven-light-kept",
            f"{facts.name}: chart {facts.chart.name} has no patch {listing((ids[row] for row in facts.unplaced), 4)}, "
            "so the uneven light is not taken out of those rows.",
            subject=facts.name,
        )


def basis_of(correction: LightingCorrection) -> str:
    """What a score with this correction was allowed to know, in words."""
    field = {
        "training": "the uneven light measured in training",
        "border": "which of its border patches repeat, which `apply` cannot use",
    }.get(correction.field_from or "")
    known = [field] if field else []
    if field and correction.needs_chart:
        known.append("where its chart lay, which `apply` finds only with a chart to anchor on")
    if count := len(correction.anchors):
        known.append(f"the reflectance of {count} unscored anchor{'s' if count > 1 else ''} in this capture")
    return " and ".join(known) or "nothing of this capture"


def _anchor_rows(samples: Samples, options: LightingOptions) -> tuple[list[int], int | None]:
    """The rows of all the anchors, and that of --white among them."""
    ids = samples.responses.ids
    rows = set()

    def row_of(name: str) -> int:
        try:
            return find_id(name, ids)
        except SpecrecError as error:
            raise SpecrecError(f"{samples.responses.source} cannot be anchored. {error}") from None

    for name in options.anchors:
        rows.update(_border_rows(samples) if name.lower() == BORDER and name not in ids else [row_of(name)])
    white = None if options.white is None else row_of(options.white)
    return sorted(rows if white is None else {*rows, white}), white


def _border_rows(samples: Samples) -> list[int]:
    source = samples.responses.source
    chart = samples.chart
    places = samples.positions.places
    if chart is None or places is None:
        raise SpecrecError(
            f"{source}: {option('anchors', 'border')} needs each patch's place. Name its chart, or give the anchors' "
            "ids."
        )
    if chart.regions:
        raise SpecrecError(f"{source}: the regions of {chart.name} have no border. Give {option('anchors')} their ids.")
    rows = np.flatnonzero(((places == chart.corners[0]) | (places == chart.corners[2])).any(axis=1))
    if not len(rows):
        found = listing(samples.responses.ids)
        raise SpecrecError(
            f"{source} holds no patch of the border of chart {chart.name}. Give {option('anchors')} among {found}."
        )
    return rows.tolist()

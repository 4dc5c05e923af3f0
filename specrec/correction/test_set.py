"""A test source made ready to score: brought to the baseline, without its anchors, and checked."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from specrec.colorimetry import Viewing
from specrec.correction.baseline import Baseline, LightingCorrection, sound_anchors
from specrec.correction.options import BORDER, LightingOptions
from specrec.diagnostics.disagreement import refuse_disagreement
from specrec.diagnostics.patches import check_patches
from specrec.errors import SpecrecError, listing
from specrec.inputs.border import evened_by_border
from specrec.inputs.placing import on_known_chart, places_of
from specrec.inputs.samples import Samples
from specrec.lighting.setups import corrected
from specrec.matching.references import find_id

ANCHOR = "an anchor"
"""Why such a patch is left out of the score."""


@dataclass(frozen=True, eq=False)
class TestSet:
    """The patches to score, with corrected responses; how they came by those; and so what the score knows."""

    samples: Samples
    correction: LightingCorrection
    basis: str


def prepare_test(
    samples: Samples, baseline: Baseline, viewing: Viewing, lighting_options: LightingOptions, keep_flagged: bool
) -> TestSet:
    source, places = samples.responses.source, places_of(samples.chart, samples.positions)
    if samples.chart is None:
        places, positions = on_known_chart(samples.responses.ids, [setup.places for setup in baseline.setups])
        samples = replace(samples, positions=positions)
    how = baseline.as_trained(source, lighting_options.even_light, places, samples.size)
    knows = ["the training light's field"] * how.has_field
    by_border = baseline.lighting and baseline.lighting.by_border and lighting_options.even_light != "off"
    if by_border and (evened := evened_by_border(samples)):
        samples, how, knows = evened, replace(how.without_fields(), notes=()), ["which of its border patches repeat"]

    named = _anchor_rows(samples, lighting_options)
    if len(named) == len(samples.responses):
        raise SpecrecError(f"{source}: every patch is an anchor, so none is left to score. Name fewer with --anchors.")
    if named:
        if lighting_options.white is not None:
            sound_anchors(samples, [find_id(lighting_options.white, samples.responses.ids)])
        rows, assumed = sound_anchors(samples, named, keep_flagged), how
        how = baseline.anchored(samples, rows, how, lighting_options.even_light, lighting_options.white is not None)
        how = replace(how, notes=(assumed.notes if assumed.states else ()) + how.notes)
        knows.append(f"the reflectance of {len(rows)} unscored anchor{'s' * (len(rows) > 1)} in this capture")
    samples = samples.with_responses(corrected(samples.responses, how.states, samples.positions), *how.notes)
    scored = sorted(set(range(len(samples.responses))) - set(named))
    samples = samples.take(scored, {samples.responses.ids[row]: ANCHOR for row in named}).without_flagged(keep_flagged)
    patches = samples.training(viewing)
    refuse_disagreement(samples, patches)
    check_patches(samples, patches, "test")
    return TestSet(samples, how, " and ".join(knows) or "nothing of this capture")


def _anchor_rows(samples: Samples, lighting_options: LightingOptions) -> list[int]:
    ids, rows = samples.responses.ids, set()
    for name in (*lighting_options.anchors, *([] if lighting_options.white is None else [lighting_options.white])):
        if name.lower() == BORDER and name not in ids:
            rows.update(_border_rows(samples))
            continue
        try:
            rows.add(find_id(name, ids))
        except SpecrecError as error:
            raise SpecrecError(f"{samples.responses.source} cannot be anchored. {error}") from None
    return sorted(rows)


def _border_rows(samples: Samples) -> list[int]:
    source, chart, places = samples.responses.source, samples.chart, samples.positions.places
    if chart is None or places is None:
        raise SpecrecError(
            f"{source}: --anchors border needs each patch's place. Name its chart, or give the anchors' ids."
        )
    rows = np.flatnonzero(((places == chart.corners[0]) | (places == chart.corners[2])).any(axis=1))
    if not len(rows):
        found = listing(samples.responses.ids)
        raise SpecrecError(
            f"{source} holds no patch of the border of chart {chart.name}. Give --anchors among {found}."
        )
    return rows.tolist()

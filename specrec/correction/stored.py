"""The lighting that a model keeps of a training source, laid on a later source as far as that can be done."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from specrec.correction.baseline import Baseline
from specrec.correction.facts import SourceFacts
from specrec.correction.options import LightingOptions
from specrec.errors import SpecrecError, listing
from specrec.inputs.samples import source_labels
from specrec.lighting.field import Field, projected
from specrec.lighting.setups import LightState, Setup
from specrec.spelling import option


@dataclass(frozen=True, eq=False)
class StoredLighting:
    """What holds for a source if no lamp has moved.

    Attributes:
        states: of every light, or of none if there is nothing to take out.
        lit_as: the short name of the training source.
        field_from: "training" or "border", if `states` have a field.
        obstacle: why the training source's field cannot be laid on this source, and the remedy; else "".
        needs_chart: whether that field, being of a table, lies in the frame only by the chart that was found there.
        centred: whether the level of flat-fielded light rests on the training chart having lain in the frame's middle.
    """

    states: dict[str, LightState]
    lit_as: str | None = None
    field_from: str | None = None
    obstacle: str = ""
    needs_chart: bool = False
    centred: bool = False


def stored_lighting(baseline: Baseline, facts: SourceFacts, options: LightingOptions) -> StoredLighting:
    """The lighting of the first training source, or of the one that --lit-as names."""
    if not baseline.setups:
        if not facts.border:
            return StoredLighting({})
        states = {light: LightState(white, fields=(facts.border[light],)) for light, white in baseline.whites.items()}
        return StoredLighting(states, field_from="border")
    number, labels = _chosen_source(baseline.setups, options.lit_as), training_labels(baseline)
    setup = baseline.setups[number]
    states = {light: replace(state, fields=()) for light, state in setup.lights.items()}
    if facts.border:
        states = {light: replace(state, fields=(facts.border[light],)) for light, state in states.items()}
        return StoredLighting(states, labels[number], "border")

    fields = {light: state.fields for light, state in setup.lights.items() if state.fields}
    fields = {} if options.even_light == "off" else fields
    evened = set(facts.evened).intersection(fields).difference(setup.evened or ())
    for light in evened:
        middle = np.prod([_at_middle(one, light, setup, facts) for one in fields.pop(light)])
        states[light] = replace(states[light], exposure=states[light].exposure * float(middle))
    obstacle = _obstacle(setup, facts, options) if fields else ""
    if fields and not obstacle:
        needs_chart = bool(facts.size and not setup.size)
        for light, own in fields.items():
            if needs_chart:
                own = tuple(replace(one, to_chart=facts.positions.to_chart(light)) for one in own)
            states[light] = replace(states[light], fields=own)
        return StoredLighting(states, labels[number], "training", needs_chart=needs_chart)
    idle = all(state.is_neutral for state in states.values())
    return StoredLighting(
        {} if idle else states, labels[number], obstacle=obstacle, centred=bool(evened) and not setup.size
    )


def training_labels(baseline: Baseline) -> list[str]:
    """The short name of each training source, as in the ids of its patches."""
    return source_labels([setup.source for setup in baseline.setups])


def _chosen_source(setups: tuple[Setup, ...], lit_as: str | None) -> int:
    if lit_as is None:
        return 0
    sources = [setup.source for setup in setups]
    labels, given = source_labels(sources), Path(lit_as)
    for found in (
        [label == lit_as for label in labels],
        [Path(source) == given for source in sources],
        [Path(source).name == given.name for source in sources],
    ):
        if sum(found) == 1:
            return found.index(True)
    raise SpecrecError(
        f"{option('lit-as')} names {lit_as!r}, but the model was trained on {listing(labels)}. Give one of those."
    )


def _obstacle(setup: Setup, facts: SourceFacts, options: LightingOptions) -> str:
    """A field lies over the frame if both sources have frames, and else over the chart that both are of."""
    if setup.size and facts.size:
        if setup.size == facts.size:
            return ""
        ours, theirs = ("{}×{}".format(*size) for size in (facts.size, setup.size))
        return f"its frames are {ours} and not {theirs}. Use the training size, or anchor on a chart in them"
    if facts.places == setup.places:
        return ""
    if facts.places:
        return "it is of another chart, and a table does not say where its chart lay. Fit and measure from captures"
    if facts.size:
        return (
            "the model was fitted to a table, which does not say where its chart lay. Fit to the captures, or find "
            f"that chart in these with {option('chart')} and {option('reference')}"
        )
    if facts.chart:
        return f"its ids are not those of chart {facts.chart.name}. Check {options.chart_option}"
    return f"a table does not say where its samples lay. If they are the training chart's, give {options.chart_option}"


def _at_middle(field: Field, light: str, setup: Setup, facts: SourceFacts) -> float:
    """The field where an evened source kept its light: the middle of the frame, or for a border that of the chart.

    The model's responses have the training chart's mean light. Where its frame is not known, it is taken as centred.
    """
    place = field.footprint.mean(axis=0)
    if field.to_chart is not None and setup.size and setup.size == facts.size:
        pixel = (np.array(setup.size) - 1) / 2
        if facts.evened_by_border and facts.chart and facts.positions.to_frame:
            pixel = projected(facts.positions.to_frame[light], facts.chart.corners.mean(axis=0))
        place = projected(field.to_chart, pixel)
    return float(field.at(place[None])[0])

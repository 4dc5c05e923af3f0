"""What holds for a source without anchors: the lighting that the model keeps, or the field that a border shows."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Protocol

import numpy as np

from specrec.arrays import Floats
from specrec.correction.facts import SourceFacts
from specrec.correction.options import LightingOptions
from specrec.correction.result import LightingCorrection
from specrec.correction.uncertainty import assumed_uncertainty
from specrec.errors import SpecrecError, listing
from specrec.findings import assumption, warning
from specrec.inputs.samples import source_labels
from specrec.lighting.field import Field, projected
from specrec.lighting.setups import ChartArea, Lighting, LightState, Positions, Setup
from specrec.model import Model, Patches
from specrec.predictors import MatrixMap
from specrec.preparation import Preparation
from specrec.responses import light_columns
from specrec.spelling import option


class Trained(Protocol):
    """What a `Model` keeps of its training. A `TrainingSet` knows as much before any method is fitted."""

    @property
    def channels(self) -> tuple[str, ...]: ...
    @property
    def wavelengths(self) -> Floats: ...
    @property
    def forward(self) -> MatrixMap: ...
    @property
    def patches(self) -> Patches | None: ...
    @property
    def lighting(self) -> Lighting | None: ...
    @property
    def preparation(self) -> Preparation | None: ...
    @property
    def chart_areas(self) -> tuple[ChartArea | None, ...]: ...


def stored_lighting(
    model: Trained, facts: SourceFacts, options: LightingOptions, border: Mapping[str, Field] | None = None
) -> LightingCorrection:
    """The lighting of the first training source, or of the one that --lit-as names, as if no lamp had moved.

    The fields of a `border` take the place of that source's. The result's warnings have not been raised, since anchors
    may yet make them untrue.
    """
    setups = setups_of(model)
    number = _chosen_source(setups, options.lit_as) if setups else 0
    setup = setups[number] if setups else None
    plain = LightingCorrection(facts.name, {}, facts.positions, facts=facts)
    if setups:
        plain = replace(plain, lit_as=training_labels(model)[number])

    if border:
        found = believed = _by_border(plain, model, setup, border)
    elif setup:
        # Uneven light that the user leaves in is still there, and belongs to the error.
        found = believed = _as_trained(plain, setup, facts, options)
        if options.even_light == "off":
            found = _without_fields(plain, setup)
    else:
        found = believed = plain
    area = model.chart_areas[number] if number < len(model.chart_areas) else None
    uncertainty = assumed_uncertainty(found, believed, model.channels, setup, area, model.preparation)
    return replace(found, uncertainty=uncertainty)


def setups_of(model: Trained) -> tuple[Setup, ...]:
    """How each training source was lit; none if one source was taken as it was."""
    if model.lighting is None:
        return ()
    if model.preparation is None:
        return model.lighting.setups
    # Format version 2 records the flats only once, for all its captures.
    flats = tuple(name for name, light in model.preparation.lights.items() if light.flat)
    return tuple(
        replace(setup, evened=flats) if setup.evened is None and setup.size else setup
        for setup in model.lighting.setups
    )


def keeps_field(model: Trained) -> bool:
    """Whether training showed the rig's light to be uneven."""
    return any(setup.has_field for setup in setups_of(model))


def wants_border(model: Trained, options: LightingOptions) -> bool:
    """Whether --shading, given now or to the fit, asks that a chart be evened by its own border."""
    fitted_so = model.lighting is not None and model.lighting.by_border
    return (fitted_so or options.by_border) and options.even_light != "off"


def training_labels(model: Trained) -> list[str]:
    """The short name of each training source, as in the ids of its patches."""
    return source_labels([setup.source for setup in setups_of(model)])


def as_photographed(model: Model) -> tuple[list[int], Floats]:
    """Which of a model's patches are of its first source, and their responses before the lighting was taken out."""
    assert model.patches is not None
    ids = model.patches.ids
    setups = setups_of(model)
    prefix = f"{training_labels(model)[0]}/" if len(setups) > 1 else ""
    rows = [row for row, name in enumerate(ids) if name.startswith(prefix)] or list(range(len(ids)))
    responses = model.patches.responses[rows]
    if not setups:
        return rows, responses
    places = [setups[0].places.get(ids[row].removeprefix(prefix), (np.nan, np.nan)) for row in rows]
    for light, columns in light_columns(model.channels).items():
        if state := setups[0].lights.get(light):
            gains = np.outer(state.gain(Positions(np.array(places, dtype=float)), light), state.balance)
            responses[:, columns] = (responses[:, columns] + state.flare * state.white) * gains
    return rows, responses


def _chosen_source(setups: tuple[Setup, ...], lit_as: str | None) -> int:
    if lit_as is None:
        return 0
    sources = [setup.source for setup in setups]
    labels = source_labels(sources)
    for matches in (
        [label == lit_as for label in labels],
        [Path(source) == Path(lit_as) for source in sources],
        [Path(source).name == Path(lit_as).name for source in sources],
    ):
        if sum(matches) == 1:
            return matches.index(True)
    raise SpecrecError(
        f"{option('lit-as')} names {lit_as!r}, but the model was trained on {listing(labels)}. Give one of those."
    )


def _by_border(
    plain: LightingCorrection, model: Trained, setup: Setup | None, border: Mapping[str, Field]
) -> LightingCorrection:
    states = {}
    for light, columns in light_columns(model.channels).items():
        state = setup.lights[light] if setup else LightState(model.forward.matrix[columns].sum(axis=1))
        states[light] = replace(state, fields=(border[light],))
    return replace(plain, states=states, field_from="border")


def _without_fields(plain: LightingCorrection, setup: Setup) -> LightingCorrection:
    return _unless_neutral(plain, {light: replace(state, fields=()) for light, state in setup.lights.items()})


def _unless_neutral(plain: LightingCorrection, states: Mapping[str, LightState]) -> LightingCorrection:
    return plain if all(state.is_neutral for state in states.values()) else replace(plain, states=states)


def _as_trained(
    plain: LightingCorrection, setup: Setup, facts: SourceFacts, options: LightingOptions
) -> LightingCorrection:
    """One training source's lighting, with its fields if they can be laid on this source."""
    states = {light: replace(state, fields=()) for light, state in setup.lights.items()}
    fields = {light: state.fields for light, state in setup.lights.items() if state.fields}

    # Light is never evened twice. What is left of a field that was divided out already is its level at one place.
    evened = set(facts.evened).intersection(fields).difference(setup.evened or ())
    for light in evened:
        level = np.prod([_at_middle(field, light, setup, facts) for field in fields.pop(light)])
        states[light] = replace(states[light], exposure=states[light].exposure * float(level))

    obstacle = _obstacle(setup, facts, options) if fields else ""
    if fields and not obstacle:
        needs_chart = bool(facts.size and not setup.size)
        for light, own in fields.items():
            if needs_chart:
                own = tuple(replace(field, to_chart=facts.positions.to_chart(light)) for field in own)
            states[light] = replace(states[light], fields=own)
        return replace(plain, states=states, field_from="training", needs_chart=needs_chart)

    found = _unless_neutral(plain, states)
    if obstacle:
        text = f"{facts.name}: the uneven light measured in training is not taken out, because {obstacle}."
        found = replace(found, warnings=(warning("uneven-light-kept", text, facts.name),))
    if evened and not setup.size:
        text = (
            f"{facts.name} was evened as it was read, and the training table was not. Its exposure is matched as if "
            "the training chart lay in the middle of the view."
        )
        found = replace(found, notes=(assumption("lighting-assumed", text),))
    return found


def _obstacle(setup: Setup, facts: SourceFacts, options: LightingOptions) -> str:
    """Why a training source's field cannot be laid on this source, and the remedy; "" if it can.

    A field lies over the frame if both sources have frames, and else over the chart that both are of.
    """
    if setup.size and facts.size:
        if setup.size == facts.size:
            return ""
        ours = "{}×{}".format(*facts.size)
        theirs = "{}×{}".format(*setup.size)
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
    chart_option = option(options.chart_option)
    if facts.chart:
        return f"its ids are not those of chart {facts.chart.name}. Check {chart_option}"
    return f"a table does not say where its samples lay. If they are the training chart's, give {chart_option}"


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

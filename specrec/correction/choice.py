"""The one place where a source's lighting correction is decided, for `evaluate`, `apply`, `sweep` and `run`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from specrec.colorimetry import delta_e
from specrec.correction.anchoring import AnchoredLighting
from specrec.correction.baseline import Baseline
from specrec.correction.facts import SourceFacts
from specrec.correction.options import LightingOptions
from specrec.correction.result import LightingCorrection
from specrec.correction.stored import StoredLighting, stored_lighting, training_labels
from specrec.correction.transfer import from_unknown_place
from specrec.errors import collected_warnings, listing, warn
from specrec.findings import assumption
from specrec.model import Model
from specrec.spelling import option

_PROBES = 200  # patches; their mean is then sure to a few percent
_GREYS = (0.05, 0.2, 0.6)  # stand in for the training patches of a model that does not keep them


def choose_correction(
    baseline: Baseline, facts: SourceFacts, options: LightingOptions, anchored: AnchoredLighting | None = None
) -> LightingCorrection:
    """The correction of one source, by what it states, what the user says, and any anchors in it or elsewhere.

    It starts from the stored lighting. Anchors replace that where their chart lay as the source does, and else they
    adjust it.
    """
    stored = stored_lighting(baseline, facts, options)
    found = LightingCorrection(
        facts.name, stored.states, facts.positions, stored.lit_as, stored.field_from, stored.needs_chart
    )
    with collected_warnings() as warnings:
        if anchored:
            found = replace(found, anchors=anchored.anchors, drift=anchored.drift, notes=anchored.notes)
            alike = _lies_as_anchors(facts, stored, anchored)
            found = (_as_anchors_show if alike else _adjusted_by_anchors)(found, facts, anchored)
        _warn_of_limits(baseline, facts, options, stored, found)
    notes = (*_assumptions(baseline, options, stored, found), *found.notes)
    return replace(found, notes=notes, warnings=tuple(warnings))


def exposure_cost(model: Model) -> float:
    """The mean ΔE00 by which 10% more exposure under every light moves the training patches."""
    if model.patches is None:
        responses = model.forward.predict(np.outer(_GREYS, np.ones_like(model.wavelengths)))
    else:
        responses = model.patches.responses[:: len(model.patches.ids) // _PROBES + 1]
    colours = (model.viewing.lab(model.predictor.predict(gain * responses), model.wavelengths) for gain in (1, 1.1))
    return float(delta_e(*colours).mean())


def _lies_as_anchors(facts: SourceFacts, stored: StoredLighting, anchored: AnchoredLighting) -> bool:
    """Whether the anchors' fields can be laid on the source, and leave out nothing that is stored for it."""
    theirs = anchored.facts
    if set(facts.evened) != set(theirs.evened) or (stored.field_from and not anchored.assumed.field_from):
        return False
    if facts.size:
        return facts.size == theirs.size
    return facts.places == theirs.places and (facts.places is not None or theirs.size is None)


def _as_anchors_show(found: LightingCorrection, facts: SourceFacts, anchored: AnchoredLighting) -> LightingCorrection:
    positions = facts.positions
    if not facts.size:  # A table of the anchors' chart lies where that did.
        positions = replace(positions, to_frame=anchored.facts.positions.to_frame)
    field_from = "anchors" if anchored.shows_field else anchored.assumed.field_from
    return replace(found, states=anchored.states, positions=positions, field_from=field_from)


def _adjusted_by_anchors(
    found: LightingCorrection, facts: SourceFacts, anchored: AnchoredLighting
) -> LightingCorrection:
    """The stored field stays. The anchors give the flare, the lamps' colour and what is sure of the exposure."""
    theirs, stored = anchored.facts, found.states
    gains = {light: drift.exposure for light, drift in anchored.drift.items()}
    if found.has_field:
        gains = from_unknown_place(anchored.states, theirs.positions, stored)
    states = {
        light: replace(
            state,
            exposure=gains[light] * (stored[light].exposure if stored else 1),
            fields=stored[light].fields if stored else (),
        )
        for light, state in anchored.states.items()
    }
    drift = {light: replace(one.at_exposure(gains[light]), unevenness=None) for light, one in anchored.drift.items()}
    notes = found.notes
    if found.has_field:
        warn(
            "exposure-confounded",
            f"{facts.name}: where the chart of {theirs.name} lay in its uneven light is not known, so a change of "
            "exposure is corrected only as far as that light cannot explain it. Anchor on captures like these.",
            subject=facts.name,
        )
    elif any(state.fields for state in anchored.states.values()):
        note = (
            f"{facts.name}: its place in the light of {theirs.name} is not known, so only exposure and flare are set."
        )
        notes = (*notes, assumption("exposure-assumed", note))
    return replace(found, states=states, drift=drift, notes=notes)


def _warn_of_limits(
    baseline: Baseline, facts: SourceFacts, options: LightingOptions, stored: StoredLighting, found: LightingCorrection
) -> None:
    if stored.obstacle and not found.field_from:
        warn(
            "uneven-light-kept",
            f"{facts.name}: the uneven light measured in training is not taken out, because {stored.obstacle}.",
            subject=facts.name,
        )
    by_border = (baseline.by_border or options.by_border) and options.even_light != "off"
    if by_border and found.field_from not in ("border", "anchors") and not facts.evened:
        why = "`apply` cannot" if options.command == "apply" else "this source has no sound border with which to"
        instead = "The lamps are taken to stand as in training" if found.has_field else "Its uneven light stays"
        warn(
            "uneven-light-kept",
            f"{facts.name}: the shading correction evens a chart by its repeated border, but {why} do that. "
            f"{instead}. Anchor on a chart, or use flat fields.",
            subject=facts.name,
        )
    if options.command in ("evaluate", "apply"):
        _warn_of_idle_options(baseline, options, found)


def _warn_of_idle_options(baseline: Baseline, options: LightingOptions, found: LightingCorrection) -> None:
    if options.lit_as is not None and len(baseline.setups) < 2:
        warn("unused-option", f"{option('lit-as')} has no effect, since the model was trained on one source.")
    if options.even_light == "on" and not options.by_border:
        warn(
            "unused-option",
            f"{option('even-light', 'on')} has no effect after the fit: any uneven light that is known is taken out "
            "by default.",
        )
    if options.even_light == "off" and not (baseline.is_uneven or baseline.by_border or found.anchors):
        warn(
            "unused-option",
            f"{option('even-light', 'off')} has no effect, since the model keeps no uneven light and there are no "
            "anchors.",
        )


def _assumptions(
    baseline: Baseline, options: LightingOptions, stored: StoredLighting, found: LightingCorrection
) -> list[str]:
    notes: list[str] = []
    if len(baseline.setups) > 1 and options.lit_as is None and not found.anchors:
        first, *others = training_labels(baseline)
        remedy = (
            f"give {option('lit-as')} with its name"
            if options.command in ("evaluate", "apply")
            else "put that one first"
        )
        notes.append(
            assumption(
                "lit-as-first",
                f"{found.source} is taken to be lit as {first}, the first training source. "
                f"If it was lit as {listing(others, 4)}, {remedy}.",
                subject=found.source,
            )
        )
    if stored.centred and not found.anchors:
        note = (
            f"{found.source} was evened as it was read, and the training table was not. Its exposure is matched as if "
            "the training chart lay in the middle of the view."
        )
        notes.append(assumption("lighting-assumed", note))
    elif found.field_from == "border":
        note = (
            f"{found.source} was evened by its own border ({option('shading')}). `apply` cannot do that, so it may do "
            "worse."
        )
        notes.append(assumption("evened-by-border", note))
    elif found.needs_chart and not found.anchors and options.command != "apply":
        note = (
            f"{found.source}: the training table's uneven light was laid on the chart that was found here. "
            "`apply` can do that only with this chart in view."
        )
        notes.append(assumption("lighting-assumed", note))
    elif found.states and not found.anchors:
        notes.append(f"{found.source}: corrected for {found}, as if no lamp had moved.")
    return notes

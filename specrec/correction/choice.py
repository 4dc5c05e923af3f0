"""The one place where a source's lighting correction is settled, for `evaluate`, `apply`, `sweep` and `run`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from specrec.colorimetry import delta_e
from specrec.correction.anchoring import from_unknown_place
from specrec.correction.facts import SourceFacts
from specrec.correction.options import LightingOptions
from specrec.correction.result import LightingCorrection
from specrec.correction.stored import Trained, keeps_field, setups_of, stored_lighting, training_labels, wants_border
from specrec.correction.uncertainty import transferred_uncertainty
from specrec.diagnostics.plausibility import Alarm, Plausibility
from specrec.errors import issue, listing, warn
from specrec.findings import Finding, assumption, note, warning
from specrec.inputs.samples import Samples
from specrec.model import Model
from specrec.spelling import option

_PROBES = 200  # patches; their mean is then sure to a few percent
_GREYS = (0.05, 0.2, 0.6)  # stand in for the training patches of a model that does not keep them


def choose_correction(
    model: Trained, stored: LightingCorrection, options: LightingOptions, anchored: LightingCorrection | None = None
) -> LightingCorrection:
    """The correction of one source, from its `stored` lighting and that of any anchors in it or elsewhere.

    Anchors replace the stored lighting where their chart lay as the source does, and else they adjust it.
    """
    if anchored is None:
        found = replace(stored, notes=tuple(_assumptions(model, stored, options)))
    elif anchored.facts is stored.facts or _lies_as_anchors(model, stored, anchored, options):
        found = _as_anchors_show(stored, anchored)
    else:
        found = _adjusted_by_anchors(stored, anchored)
    found = replace(found, warnings=(*found.warnings, *_unmet_shading(model, found, options)))
    issue(found.warnings)
    return found


def warn_of_idle_options(model: Trained, options: LightingOptions, found: LightingCorrection) -> LightingCorrection:
    """For a model that is fitted already. The result holds the warnings too."""
    reasons = {}
    if options.lit_as is not None and len(setups_of(model)) < 2:
        reasons[option("lit-as")] = ", since the model was trained on one source"
    if options.even_light == "on" and not options.by_border:
        reasons[option("even-light", "on")] = " after the fit: any uneven light that is known is taken out by default"
    by_border = model.lighting is not None and model.lighting.by_border
    if options.even_light == "off" and not (keeps_field(model) or by_border or found.anchors):
        reasons[option("even-light", "off")] = ", since the model keeps no uneven light and there are no anchors"
    idle = [warning("unused-option", f"{given} has no effect{reason}.") for given, reason in reasons.items()]
    issue(idle)
    return replace(found, warnings=(*found.warnings, *idle))


def warn_of_mix_up(model: Model, samples: Samples, options: LightingOptions) -> Alarm | None:
    """Of exchanged lights, reversed channels, a dead light or raw counts, before anchors can hide that.

    The reference shows any other change.
    """
    stored = stored_lighting(model, SourceFacts.of_samples(samples), options)
    alarm = Plausibility.of(model).judge(stored.corrected(samples.responses).values)
    if alarm is None or not alarm.is_mix_up:
        return None
    warn("implausible-responses", alarm.message(stored.source), subject=stored.source)
    return alarm


def exposure_cost(model: Model) -> float:
    """The mean ΔE00 by which 10% more exposure under every light moves the training patches."""
    if model.patches is None:
        responses = model.forward.predict(np.outer(_GREYS, np.ones_like(model.wavelengths)))
    else:
        responses = model.patches.responses[:: len(model.patches.ids) // _PROBES + 1]
    colours = (model.viewing.lab(model.predictor.predict(gain * responses), model.wavelengths) for gain in (1, 1.1))
    return float(delta_e(*colours).mean())


def _lies_as_anchors(
    model: Trained, stored: LightingCorrection, anchored: LightingCorrection, options: LightingOptions
) -> bool:
    """Whether the anchors' fields can be laid on the source, and leave out nothing that is stored for it."""
    ours = stored.facts
    theirs = anchored.facts
    if set(ours.evened) != set(theirs.evened):
        return False
    if stored.field_from and not stored_lighting(model, theirs, options).field_from:
        return False
    if ours.size:
        return ours.size == theirs.size
    return ours.places == theirs.places and (ours.places is not None or theirs.size is None)


def _as_anchors_show(stored: LightingCorrection, anchored: LightingCorrection) -> LightingCorrection:
    positions = stored.positions
    if not stored.facts.size:  # A table of the anchors' chart lies where that did.
        positions = replace(positions, to_frame=anchored.positions.to_frame)
    return replace(
        stored,
        states=anchored.states,
        positions=positions,
        field_from=anchored.field_from,
        anchors=anchored.anchors,
        drift=anchored.drift,
        notes=anchored.notes,
        warnings=() if anchored.field_from else stored.warnings,
        uncertainty=anchored.uncertainty,
    )


def _adjusted_by_anchors(stored: LightingCorrection, anchored: LightingCorrection) -> LightingCorrection:
    """The stored field stays. The anchors give the flare, the lamps' colour and what is sure of the exposure."""
    gains = {light: drift.exposure for light, drift in anchored.drift.items()}
    notes = anchored.notes
    warnings = stored.warnings
    if stored.has_field:
        gains = from_unknown_place(anchored.states, anchored.positions, stored.states)
        text = (
            f"{stored.source}: where the chart of {anchored.source} lay in its uneven light is not known, so a change "
            "of exposure is corrected only as far as that light cannot explain it. Anchor on captures like these."
        )
        warnings = (*warnings, warning("exposure-confounded", text, stored.source))
    elif anchored.has_field:
        text = (
            f"{stored.source}: its place in the light of {anchored.source} is not known, so only exposure and flare "
            "are set."
        )
        notes = (*notes, assumption("exposure-assumed", text))

    states = {}
    for light, state in anchored.states.items():
        own = stored.states.get(light)
        states[light] = replace(
            state, exposure=gains[light] * (own.exposure if own else 1), fields=own.fields if own else ()
        )
    return replace(
        stored,
        states=states,
        anchors=anchored.anchors,
        drift={light: replace(one.at_exposure(gains[light]), unevenness=None) for light, one in anchored.drift.items()},
        notes=notes,
        warnings=warnings,
        uncertainty=transferred_uncertainty(stored, anchored, gains),
    )


def _unmet_shading(model: Trained, found: LightingCorrection, options: LightingOptions) -> list[Finding]:
    if not wants_border(model, options) or found.field_from in ("border", "anchors") or found.facts.evened:
        return []
    why = "this source has no sound border with which to" if found.facts.is_scored else "`apply` cannot"
    instead = "The lamps are taken to stand as in training" if found.has_field else "Its uneven light stays"
    text = (
        f"{found.source}: the shading correction evens a chart by its repeated border, but {why} do that. "
        f"{instead}. Anchor on a chart, or use flat fields."
    )
    return [warning("uneven-light-kept", text, found.source)]


def _assumptions(model: Trained, stored: LightingCorrection, options: LightingOptions) -> list[str]:
    """What a correction without anchors takes for granted."""
    source = stored.source
    notes: list[str] = []
    if len(setups_of(model)) > 1 and options.lit_as is None:
        first, *others = training_labels(model)
        remedy = f"give {option('lit-as')} with its name" if options.offers_lit_as else "put that one first"
        text = (
            f"{source} is taken to be lit as {first}, the first training source. "
            f"If it was lit as {listing(others, 4)}, {remedy}."
        )
        notes.append(assumption("lit-as-first", text, subject=source))
    if stored.notes:
        notes += stored.notes
    elif stored.field_from == "border":
        text = (
            f"{source} was evened by its own border ({option('shading')}). `apply` cannot do that, so it may do worse."
        )
        notes.append(assumption("evened-by-border", text))
    elif stored.needs_chart and stored.facts.is_scored:
        text = (
            f"{source}: the training table's uneven light was laid on the chart that was found here. "
            "`apply` can do that only with this chart in view."
        )
        notes.append(assumption("lighting-assumed", text))
    elif stored.states:
        notes.append(note("lighting-corrected", f"{source}: corrected for {stored}, as if no lamp had moved.", source))
    return notes

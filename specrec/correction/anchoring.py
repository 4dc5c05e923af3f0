"""The lighting that a source's anchors show, starting from what the model keeps.

Anchors that lie elsewhere than the stored field confound a change of exposure with uneven light. They then show only an
interval for the exposure, and correct conservatively.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from specrec.arrays import Floats
from specrec.correction.from_anchors import AnchorFit, Anchors, fit_anchors
from specrec.correction.options import LightingOptions
from specrec.correction.result import Drift, LightingCorrection
from specrec.correction.stored import Trained, keeps_field
from specrec.correction.uncertainty import anchored_uncertainty
from specrec.errors import SpecrecError, listing, warn
from specrec.estimators.camera.expectation import Expectation, expect, expect_linearly
from specrec.inputs.samples import Samples
from specrec.lighting.field import STRONG_FALL_OFF, Field, LocalField, distance_outside, fall_off, geometric_mean
from specrec.lighting.setups import LightState, Positions
from specrec.responses import light_of

_DARKEST_WHITE = 0.1  # mean reflectance; under it, flare and noise swamp the exposure
_LESS_GLOSS = -0.005  # of white: a sixth of what a semi-gloss chart's specular part adds to its reference
_MOST_TINT = 0.15  # past this it is another lamp, which no gains turn into the first
_MOST_MISFIT = 5.0  # anchors of another finish or material miss by one to three times the training error
_MOST_ANCHORS = 400  # some twenty for each term that is fitted; more only cost time
# Past a chart a field goes on at between these multiples of its last slope. The cos⁴ law steepens, and then flattens.
_ONWARD_SLOPES = (0.5, 2.0)
_IN_A_LINE = 0.05  # anchors whose spread one way is under this share of the other show no slope that way


def anchor(
    model: Trained,
    stored: LightingCorrection,
    samples: Samples,
    rows: Sequence[int],
    options: LightingOptions,
    white: int | None = None,
) -> LightingCorrection:
    """The lighting that the patches in these rows show. `white` is the row of one that sets the exposure alone."""
    source = samples.responses.source
    ids = samples.responses.ids
    setting = list(rows) if white is None else [white]
    if (lightest := samples.reference.values[setting].mean(axis=1).max()) < _DARKEST_WHITE:
        raise SpecrecError(
            f"{source}: patch {listing(ids[row] for row in setting)} cannot set the exposure: it is too dark "
            f"(reflectance {lightest:.2f}). Name a sound white or grey."
        )
    found = measure_lighting(
        model, stored, samples, rows, fields=options.even_light != "off", free_exposure=white is not None, white=white
    )
    if strange := [light for light, one in found.drift.items() if _is_another_lamp(one)]:
        warn(
            "anchors-disagree",
            f"{source}: under {listing(strange)}, the anchors do not read as training predicts, whatever the "
            "exposure, so the spectra cannot be trusted. Check the lamp, the camera's settings and the reference.",
            subject=source,
        )
    named = tuple(ids[row] for row in rows)
    if ignored := [name for name in named if name not in found.anchors]:
        warn(
            "anchor-ignored",
            f"{source}: anchor {listing(ignored)} disagrees with the others and is ignored. "
            "Look for glare, dirt or a shadow.",
            subject=source,
        )
    notes = [f"{source}: anchored on {listing(named, 12)}."]
    if (flare := float(np.mean([one.flare or 0 for one in found.drift.values()]))) < _LESS_GLOSS:
        notes.append(
            f"{source}: the flare is negative ({flare:.1%}): the anchors' reference holds more gloss than the "
            "camera sees. The correction is right for samples of their finish, and makes matt ones too light."
        )
    return replace(found, anchors=named, notes=tuple(notes))


def measure_lighting(
    model: Trained,
    assumed: LightingCorrection,
    samples: Samples,
    rows: Sequence[int],
    *,
    fields: bool,
    free_exposure: bool,
    white: int | None = None,
) -> LightingCorrection:
    """The `assumed` lighting of some samples, put right by these rows. Its `anchors` lack those that were ignored."""
    by_lightness = sorted(rows, key=lambda row: samples.reference.values[row].sum())
    used = sorted({*by_lightness[:: len(rows) // _MOST_ANCHORS + 1], *([] if white is None else [white])})
    chart = assumed.facts.chart
    whole = assumed.positions
    footprints = None
    if fields and chart and whole.places is not None:
        # Over the whole chart, so that the same anchors give the same field whatever other rows there are.
        # The places of any further charts in the scene lie beyond it.
        everywhere = replace(whole, places=np.vstack([chart.centres, whole.places]))
        footprints = {light: everywhere.footprint(light) for light in samples.responses.lights}
    anchors = Anchors(
        values=samples.responses.values[used],
        channels=model.channels,
        expectation=_expected(model, samples.reference.values[used]),
        positions=whole.take(used),
        assumed=assumed.states,
        footprints=footprints,
        uneven=keeps_field(model),
        free_exposure=free_exposure,
        white=None if white is None else used.index(white),
    )
    fits = fit_anchors(anchors)
    states = {light: fit.state for light, fit in fits.items()}
    drift = {light: _drift(light, fit, anchors, whole) for light, fit in fits.items()}
    if anchors.show_field and anchors.lie_beyond_assumed_field:
        states, exposures = _beside_stored_field(assumed.source, states, anchors)
        drift = {light: moved.at_exposure(exposures[light]) for light, moved in drift.items()}
    ignored = {used[row] for fit in fits.values() for row in fit.ignored} - {white}
    return replace(
        assumed,
        states=states,
        field_from="anchors" if anchors.show_field else assumed.field_from,
        anchors=tuple(samples.responses.ids[row] for row in rows if row not in ignored),
        drift=drift,
        uncertainty=anchored_uncertainty(assumed, states, anchors),
    )


def sound_anchors(samples: Samples, rows: Sequence[int], keep_flagged: bool = False) -> list[int]:
    """Those of some rows that no flag speaks against. Warns of the others, and refuses to do with none."""
    responses = samples.responses
    faults = samples.faults(keep_flagged)
    flagged = listing(f"{name} is {faults[name]}" for row in rows if (name := responses.ids[row]) in faults)
    sound = [row for row in rows if responses.ids[row] not in faults]
    if not sound:
        raise SpecrecError(
            f"{responses.source}: patch {flagged}, and cannot set the exposure. Name a sound white or grey."
        )
    if flagged:
        warn("flagged-anchors", f"{responses.source}: some anchors are not used: {flagged}.", subject=responses.source)
    return sound


def _expected(model: Trained, reflectance: Floats) -> Expectation:
    """The corrected responses that patches of this reflectance should have."""
    patches = model.patches
    if patches is None:
        return expect_linearly(model.forward, reflectance)
    rows = np.lexsort(patches.reflectance.T)  # Very many are thinned, which must not go by their order.
    return expect(patches.responses[rows], patches.reflectance[rows], model.wavelengths, reflectance)


def _is_another_lamp(drift: Drift) -> bool:
    """The bands of a stack are exposed one by one, so they may drift apart by any amount."""
    return drift.misfit > _MOST_MISFIT or (drift.colour > _MOST_TINT and not drift.bands)


def _drift(light: str, found: AnchorFit, anchors: Anchors, positions: Positions) -> Drift:
    state = found.state
    assumed = anchors.assumed.get(light) or LightState(state.white)
    change = state.gain(positions, light) / assumed.gain(positions, light)
    balance = state.balance / assumed.balance
    exposure = geometric_mean(change)
    channels = [name for name in anchors.channels if light_of(name) == light]
    return Drift(
        exposure=exposure,
        flare=float(np.mean(state.flare - assumed.flare)) if anchors.show_flare else None,
        unevenness=fall_off(change) if anchors.show_field else None,
        colour=float(np.expm1(np.ptp(np.log(balance)))),
        misfit=found.misfit,
        bands=dict(zip(channels, (exposure * balance).tolist(), strict=True)) if found.by_band else None,
    )


def from_unknown_place(
    measured: Mapping[str, LightState], positions: Positions, stored: Mapping[str, LightState]
) -> dict[str, float]:
    """Each light's exposure over the stored one, by anchors that may have lain anywhere in the stored field.

    Their brightest place was no brighter than the field's, and their dimmest no dimmer.
    """
    seen = [measured[light].gain(positions, light) for light in stored]
    known = [state.exposure * np.prod([one.sampled for one in state.fields], axis=0) for state in stored.values()]
    at_anchors, in_field = (
        _shared_and_own(np.log(np.column_stack(np.broadcast_arrays(*one)))) for one in (seen, known)
    )
    ends = np.array([at_anchors.max(axis=0) - in_field.max(axis=0), at_anchors.min(axis=0) - in_field.min(axis=0)])
    return dict(zip(stored, _conservative_gains(ends.mean(axis=0), ends).tolist(), strict=True))


def _beside_stored_field(
    source: str, measured: Mapping[str, LightState], anchors: Anchors
) -> tuple[dict[str, LightState], dict[str, float]]:
    """The lighting by anchors that all lie beyond the stored field, and each light's exposure over the stored one.

    They may read dim only because the light goes on falling off. So what they show holds at their own chart, and gives
    way to the stored field where that was measured.
    """
    positions = anchors.positions.take(anchors.positions.known)
    change, onward, tilt = np.transpose(
        [_trend(one, anchors.assumed[name], positions, name) for name, one in measured.items()]
    )
    likeliest = change - onward
    possible = [*(change - slope * onward for slope in _ONWARD_SLOPES), likeliest + max(_ONWARD_SLOPES) * tilt]
    conservative = _conservative_gains(_shared_and_own(likeliest), _shared_and_own(np.array(possible)))
    gains = dict(zip(measured, conservative.tolist(), strict=True))

    if moved := [light for light, own in zip(measured, tilt, strict=True) if abs(own) > STRONG_FALL_OFF]:
        warn(
            "lamp-moved",
            f"{source}: under {listing(moved)}, the light over the anchors slopes otherwise than training suggests. "
            "If a lamp has moved, only samples close to them are corrected well. Use flat fields, or fit again.",
            subject=source,
        )
    states = dict(measured)
    for light, state in measured.items():
        stored = anchors.assumed[light]
        if stored.fields:
            exposure = stored.exposure * gains[light]
            local = _local(state.fields[-1], stored.fields[0], state.exposure / exposure)
            states[light] = replace(state, exposure=exposure, fields=(*stored.fields, local))
    return states, gains


def _trend(measured: LightState, stored: LightState, positions: Positions, light: str) -> tuple[float, float, float]:
    """Three logarithms, at the anchor that is nearest to the stored field.

    They are its light over the stored one; what the stored field's last slope accounts for; and what would be added at
    that field's middle if a lamp has moved, going by how the anchors' own slope differs.
    """
    changes = np.log(measured.gain(positions, light) / stored.gain(positions, light))
    if not stored.fields:
        return float(changes.mean()), 0.0, 0.0
    field = stored.fields[0]
    places = positions.within(field, light)
    row = distance_outside(places, field.bounds).argmin()
    onward = np.array([*map(field.log_continued, places)])
    unexplained = changes - onward
    slope = np.linalg.lstsq(places - places.mean(axis=0), unexplained - unexplained.mean(), rcond=_IN_A_LINE)[0]
    return float(changes[row]), float(onward[row]), float(slope @ (field.bounds.mean(axis=0) - places[row]))


def _local(field: Field, stored: Field, gain: float) -> LocalField:
    assert field.to_chart is not None and stored.to_chart is not None
    terms = np.append(field.terms[0] + np.log(gain), field.terms[1:])
    to_other = stored.to_chart @ np.linalg.inv(field.to_chart)
    return LocalField(terms, field.footprint, field.to_chart, field.reach, to_other=to_other, other=stored.bounds)


def _shared_and_own(logs: Floats) -> Floats:
    """… × L logarithms as their mean and each light's difference from it.

    They are judged apart because the lights' ratios give the colour, and are known far better than their level.
    """
    shared = logs.mean(axis=-1, keepdims=True)
    return np.concatenate([shared, logs - shared], axis=-1)


def _conservative_gains(likeliest: Floats, possible: Floats) -> Floats:
    """L gains, from one `_shared_and_own` and K that span its intervals.

    Each is the likeliest value, or as much of it as leaves a smaller error than no correction wherever in its interval
    the truth lies. That holds up to twice the truth.
    """
    shared, *own = np.clip(likeliest, 2 * np.minimum(possible.max(axis=0), 0), 2 * np.maximum(possible.min(axis=0), 0))
    return np.asarray(np.exp(shared + own - np.mean(own)))

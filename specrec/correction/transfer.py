"""Anchors that lie elsewhere than the samples, so that a change of exposure is confounded with uneven light.

The anchors then show only an interval for the exposure. The correction is the likeliest value, or as much of it
as leaves a smaller error than no correction wherever in the interval the truth lies.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from specrec.arrays import Floats
from specrec.correction.from_anchors import Anchors
from specrec.errors import listing, warn
from specrec.lighting.field import STRONG_FALL_OFF, Field, LocalField, distance_outside
from specrec.lighting.setups import LightState, Positions

# Past a chart a field goes on at between these multiples of its last slope. The cos⁴ law steepens, and then flattens.
_ONWARD_SLOPES = (0.5, 2.0)
_IN_A_LINE = 0.05  # anchors whose spread one way is under this share of the other show no slope that way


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
    return dict(zip(stored, _harmless_gains(ends.mean(axis=0), ends).tolist(), strict=True))


def beside_stored_field(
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
    harmless = _harmless_gains(_shared_and_own(likeliest), _shared_and_own(np.array(possible)))
    gains = dict(zip(measured, harmless.tolist(), strict=True))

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
    row, onward = distance_outside(places, field.bounds).argmin(), np.array([*map(field.log_continued, places)])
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


def _harmless_gains(likeliest: Floats, possible: Floats) -> Floats:
    """L gains, from one `_shared_and_own` and K that span its intervals. Up to twice the truth does no harm."""
    shared, *own = np.clip(likeliest, 2 * np.minimum(possible.max(axis=0), 0), 2 * np.maximum(possible.min(axis=0), 0))
    return np.asarray(np.exp(shared + own - np.mean(own)))

"""Anchors that lie elsewhere than the samples, so that a change of exposure is confounded with uneven light.

The anchors then show only an interval for the exposure. The correction is the middle of that interval, or as much of it
as leaves a smaller error than no correction wherever in the interval the truth lies.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from specrec.arrays import Floats
from specrec.correction.from_anchors import Anchors
from specrec.lighting.field import Field, LocalField, distance_outside
from specrec.lighting.setups import LightState, Positions

_STEEPENING = 2.0  # past a chart a field may go on at up to twice its last slope: the cos⁴ law's grows with the radius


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
    ends = at_anchors.max(axis=0) - in_field.max(axis=0), at_anchors.min(axis=0) - in_field.min(axis=0)
    return dict(zip(stored, _harmless_gains(*ends).tolist(), strict=True))


def beside_stored_field(
    measured: Mapping[str, LightState], anchors: Anchors
) -> tuple[dict[str, LightState], dict[str, float]]:
    """The lighting by anchors that all lie beyond the stored field, and each light's exposure over the stored one.

    They may read dim only because the light goes on falling off. So what they show holds at their own chart, and gives
    way to the stored field where that was measured.
    """
    positions, changes, onward = anchors.positions.take(anchors.positions.known), [], []
    for light, state in measured.items():
        stored, row, further = anchors.assumed[light], 0, 0.0
        if stored.fields:
            places = positions.within(stored.fields[0], light)
            row = int(distance_outside(places, stored.fields[0].bounds).argmin())
            further = stored.fields[0].log_continued(places[row])
        changes.append(np.log(state.gain(positions, light) / stored.gain(positions, light))[row])
        onward.append(further)
    ends = _shared_and_own(np.array([changes, changes - _STEEPENING * np.array(onward)]))
    gains = dict(zip(measured, _harmless_gains(*ends).tolist(), strict=True))

    states = dict(measured)
    for light, state in measured.items():
        stored = anchors.assumed[light]
        if stored.fields:
            exposure = stored.exposure * gains[light]
            local = _local(state.fields[-1], stored.fields[0], state.exposure / exposure)
            states[light] = replace(state, exposure=exposure, fields=(*stored.fields, local))
    return states, gains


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


def _harmless_gains(one: Floats, other: Floats) -> Floats:
    """L gains, from the two ends of the intervals of `_shared_and_own`."""
    middle, least = (one + other) / 2, np.where(one * other > 0, np.minimum(np.abs(one), np.abs(other)), 0)
    shared, *own = np.clip(middle, -2 * least, 2 * least)
    return np.asarray(np.exp(shared + own - np.mean(own)))

"""The lighting that a source's anchors show, starting from what the model keeps."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from specrec.correction.baseline import Baseline, Drift
from specrec.correction.facts import SourceFacts
from specrec.correction.from_anchors import AnchorFit, Anchors, fit_anchors
from specrec.correction.options import LightingOptions
from specrec.correction.stored import StoredLighting, stored_lighting
from specrec.correction.transfer import beside_stored_field
from specrec.errors import SpecrecError, listing, warn
from specrec.inputs.samples import Samples
from specrec.lighting.field import fall_off, geometric_mean
from specrec.lighting.setups import LightState, Positions
from specrec.responses import light_of

_DARKEST_WHITE = 0.1  # mean reflectance; under it, flare and noise swamp the exposure
_LESS_GLOSS = -0.005  # of white: a sixth of what a semi-gloss chart's specular part adds to its reference
_MOST_TINT = 0.15  # past this it is another lamp, which no gains turn into the first
_MOST_MISFIT = 5.0  # anchors of another finish or material miss by one to three times the training error
_MOST_ANCHORS = 400  # some twenty for each term that is fitted; more only cost time


@dataclass(frozen=True, eq=False)
class AnchoredLighting:
    """The lighting of the source that holds some anchors.

    Attributes:
        assumed: what would have held for it without them.
        anchors: their ids.
        shows_field: whether they were enough, and placed well enough, to measure uneven light.
    """

    facts: SourceFacts
    assumed: StoredLighting
    states: Mapping[str, LightState]
    drift: Mapping[str, Drift]
    anchors: tuple[str, ...]
    shows_field: bool
    notes: tuple[str, ...] = ()


def anchor(
    baseline: Baseline,
    samples: Samples,
    facts: SourceFacts,
    rows: Sequence[int],
    options: LightingOptions,
    white: int | None = None,
) -> AnchoredLighting:
    """The lighting that the patches in these rows show. `white` is the row of one that sets the exposure alone."""
    source, ids = samples.responses.source, samples.responses.ids
    setting = list(rows) if white is None else [white]
    if (lightest := samples.reference.values[setting].mean(axis=1).max()) < _DARKEST_WHITE:
        raise SpecrecError(
            f"{source}: patch {listing(ids[row] for row in setting)} cannot set the exposure: it is too dark "
            f"(reflectance {lightest:.2f}). Name a sound white or grey."
        )
    assumed = stored_lighting(baseline, facts, options)
    found = measure_lighting(
        baseline,
        samples,
        facts,
        rows,
        assumed,
        fields=options.even_light != "off",
        free_exposure=white is not None,
        white=white,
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
    baseline: Baseline,
    samples: Samples,
    facts: SourceFacts,
    rows: Sequence[int],
    assumed: StoredLighting,
    *,
    fields: bool,
    free_exposure: bool,
    white: int | None = None,
) -> AnchoredLighting:
    """Each light's state by some patches of known reflectance. The result's `anchors` lack those that were ignored."""
    by_lightness = sorted(rows, key=lambda row: samples.reference.values[row].sum())
    used = sorted({*by_lightness[:: len(rows) // _MOST_ANCHORS + 1], *([] if white is None else [white])})
    whole, footprints = facts.positions, None
    if fields and facts.chart and whole.places is not None:
        # Over the whole chart, so that the same anchors give the same field whatever other rows there are.
        chart = replace(whole, places=facts.chart.centres)
        footprints = {light: chart.footprint(light) for light in samples.responses.lights}
    anchors = Anchors(
        values=samples.responses.values[used],
        channels=baseline.channels,
        expectation=baseline.expected(samples.reference.values[used]),
        positions=whole.take(used),
        assumed=assumed.states,
        footprints=footprints,
        uneven=baseline.is_uneven,
        free_exposure=free_exposure,
        white=None if white is None else used.index(white),
    )
    found = fit_anchors(anchors)
    states = {light: one.state for light, one in found.items()}
    drift = {light: _drift(light, one, anchors, whole) for light, one in found.items()}
    if anchors.show_field and anchors.lie_beyond_assumed_field:
        states, exposures = beside_stored_field(facts.name, states, anchors)
        drift = {light: one.at_exposure(exposures[light]) for light, one in drift.items()}
    ignored = {used[row] for one in found.values() for row in one.ignored} - {white}
    kept = tuple(samples.responses.ids[row] for row in rows if row not in ignored)
    return AnchoredLighting(facts, assumed, states, drift, kept, anchors.show_field)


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


def _is_another_lamp(drift: Drift) -> bool:
    """The bands of a stack are exposed one by one, so they may drift apart by any amount."""
    return drift.misfit > _MOST_MISFIT or (drift.colour > _MOST_TINT and not drift.bands)


def _drift(light: str, found: AnchorFit, anchors: Anchors, positions: Positions) -> Drift:
    state = found.state
    assumed = anchors.assumed.get(light) or LightState(state.white)
    change, balance = state.gain(positions, light) / assumed.gain(positions, light), state.balance / assumed.balance
    exposure, channels = geometric_mean(change), [name for name in anchors.channels if light_of(name) == light]
    return Drift(
        exposure=exposure,
        flare=float(np.mean(state.flare - assumed.flare)) if anchors.show_flare else None,
        unevenness=fall_off(change) if anchors.show_field else None,
        colour=float(np.expm1(np.ptp(np.log(balance)))),
        misfit=found.misfit,
        bands=dict(zip(channels, (exposure * balance).tolist(), strict=True)) if found.by_band else None,
    )

"""The evidence behind a correction, gathered into its `LightingUncertainty`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from specrec.arrays import Floats
from specrec.correction.facts import SourceFacts
from specrec.correction.from_anchors import CHANNEL_CORRELATION, Anchors, anchor_weights
from specrec.correction.result import LightingCorrection
from specrec.estimators.camera.priors import lit_channels
from specrec.lighting.field import footprint_of, projected
from specrec.lighting.posterior import FEWEST_FOR_FIELD, Posterior, Readings
from specrec.lighting.setups import ChartArea, LightState, Positions, Setup
from specrec.lighting.uncertainty import LEFT_BY_FLATS, LightingUncertainty, in_diagonals, nodes, split_variance
from specrec.preparation import Preparation
from specrec.responses import light_columns, lights_of

# A stored field is summed up by a few readings of this error. Together they fix it as well as a small chart does, and
# they leave room for a fall-off too slight for the fit to have kept.
_STORED_STD = 0.01
_STORED_PLACES = np.array([(x, y) for y in np.linspace(0, 1, 4) for x in np.linspace(0, 1, 5)])
_UNIT_BOX = np.array([[0.0, 0.0], [1.0, 1.0]])
_MISSING_FLATS = np.array([0.1, 0.02])  # level and ratios: the RMS of a 30% fall-off, of which nothing is known
_MOST_READINGS = 64  # of anchors: a smooth field has far fewer degrees of freedom
_FLARE_PRIOR = 0.03  # of white: a chart of another gloss
_BALANCE_PRIOR = 0.02  # a lamp's colour between sessions
_MEDIAN_MISS = 0.6745  # of a standard Gaussian


def assumed_uncertainty(
    found: LightingCorrection,
    believed: LightingCorrection,
    channels: tuple[str, ...],
    setup: Setup | None,
    area: ChartArea | None,
    preparation: Preparation | None,
) -> LightingUncertainty:
    """Of a correction without anchors.

    Args:
        believed: the lighting that is thought to hold. It has the fields that `found` was told to leave in.
        setup, area: the lighting and the place of the training source that is assumed, as far as they are kept.
    """
    facts = found.facts
    lights = lights_of(channels)
    box = _box(facts)
    under_flats = set(lights) <= set(facts.evened)
    registered = True
    values = None
    if under_flats:
        corners = _corners(box)  # A flat field is a chart that covers everything.
    elif believed.has_field:
        corners = _corners_of_field(believed, lights)
    elif setup and any(setup.lights[light].fields for light in lights if light not in facts.evened):
        # The field cannot be laid on this source, but it shows how uneven the light is.
        corners = _corners(box)
        registered = False
        footprint = next(field.bounds for state in setup.lights.values() for field in state.fields)
        values = _log_gains(setup.lights, lights, Positions(_grid_over(_corners(footprint))))
    elif area and area.size == facts.size:
        corners = area.corners
    else:
        # Even light. A table is taken to lie where the training chart did, and frames to be as even as that was.
        corners = _corners(box)
        registered = facts.size is None

    points = _grid_over(corners)
    if values is None:
        values = _log_gains(believed.states, lights, _at_points(points, facts, lights))
    earlier = Readings(in_diagonals(points, box), values, np.full(len(points), _STORED_STD), in_diagonals(corners, box))

    constant = LEFT_BY_FLATS**2 if under_flats else np.zeros(2)
    had_flats = {name for name, light in preparation.lights.items() if light.flat} if preparation else set()
    if facts.size and not believed.has_field and had_flats.intersection(lights).difference(facts.evened):
        constant = _MISSING_FLATS**2
        registered = False
    return LightingUncertainty(
        channels=channels,
        box=box,
        applied=_log_gains(found.states, lights, _at_points(nodes(box), facts, lights)),
        unplaced=_log_exposures(found.states, lights),
        posterior=Posterior(earlier, None, registered, confined=under_flats or facts.size is None),
        under_flats=under_flats,
        constant=constant,
        balance=np.zeros(len(channels)),
        flare=np.zeros(len(channels)),
    )


def anchored_uncertainty(
    assumed: LightingCorrection, states: Mapping[str, LightState], anchors: Anchors
) -> LightingUncertainty | None:
    """Of the `states` that some anchors gave to their own source."""
    before = assumed.uncertainty
    if before is None or before.posterior is None:
        return None
    facts = assumed.facts
    lights = lights_of(before.channels)
    misses, std, balance, flare = _left_by_anchors(states, anchors)
    found = replace(before, balance=balance, flare=flare)

    if anchors.positions.places is None or not anchors.positions.known.any():
        # They lay anywhere among the samples, so any scatter past their own error is uneven light.
        weights = std**-2 / (std**-2).sum()
        offset = weights @ misses
        scatter = np.average(split_variance(misses - offset), axis=0, weights=weights)
        unevenness = before.anywhere**2
        excess = np.maximum(scatter - weights @ std**2 - unevenness, 0)
        of_mean = unevenness * (weights**2).sum() + np.array([1 / (std**-2).sum(), 0])
        return replace(found, constant=before.constant + excess + of_mean + split_variance(offset))

    placed = np.flatnonzero(anchors.positions.known)
    # Thinned by their rank in lightness, so that the order of a table's rows has no say.
    by_lightness = placed[np.argsort(anchors.expectation.responses[placed].sum(axis=1), kind="stable")]
    rows = by_lightness[:: (len(placed) - 1) // _MOST_READINGS + 1]
    points = anchors.positions.take(rows).points(lights[0])
    cells = anchors.positions.places[placed, None] + _corners(_UNIT_BOX) - 0.5
    outline = replace(anchors.positions, places=cells.reshape(-1, 2)).points(lights[0])
    values = _log_gains(states, lights, _at_points(points, facts, lights)) + misses[rows]
    shows_field = len(placed) >= FEWEST_FOR_FIELD
    posterior = replace(
        before.posterior,
        anchors=Readings(in_diagonals(points, before.box), values, std[rows], in_diagonals(outline, before.box)),
        confined=before.posterior.confined or not (shows_field or before.posterior.registered),
    )
    return replace(
        found,
        applied=_log_gains(states, lights, _at_points(nodes(before.box), facts, lights)),
        unplaced=_log_exposures(states, lights),
        posterior=posterior,
        constant=np.minimum(before.constant, LEFT_BY_FLATS**2) if shows_field else before.constant,
    )


def transferred_uncertainty(
    stored: LightingCorrection, anchored: LightingCorrection, gains: Mapping[str, float]
) -> LightingUncertainty | None:
    """Of the stored lighting times these gains, by anchors whose place beside the source is not known."""
    ours = stored.uncertainty
    theirs = anchored.uncertainty
    if ours is None or theirs is None:
        return None
    withheld = np.log([anchored.drift[light].exposure / gain for light, gain in gains.items()])
    # Either the anchors or the source may have lain anywhere in the uneven light.
    unevenness = np.maximum(theirs.anywhere, ours.anywhere) ** 2 - (0 if ours.is_placed else ours.anywhere**2)
    constant = ours.constant + split_variance(withheld) + unevenness
    return replace(ours, constant=constant, balance=theirs.balance, flare=theirs.flare)


def _left_by_anchors(states: Mapping[str, LightState], anchors: Anchors) -> tuple[Floats, Floats, Floats, Floats]:
    """What the corrected anchors still miss, and so how well they have set the lighting.

    Returns:
        Each anchor's miss in the logarithm of each light (A × L), the standard error of such a miss (A), and the
        standard errors of each channel's balance (C) and of its flare (C, in the units of the responses).
    """
    expectation = anchors.expectation
    misses = []
    variances = []
    balance = np.zeros(len(anchors.channels))
    flare = np.zeros(len(anchors.channels))
    for light, columns in light_columns(anchors.channels).items():
        state = states[light]
        lit = lit_channels(expectation.responses[:, columns])
        if not lit.any():
            misses.append(np.zeros(len(anchors.values)))
            continue
        errors = expectation.errors[:, columns][:, lit]
        corrected = state.corrected(anchors.values[:, columns], anchors.positions, light)
        # In units of its error: each response's miss, and what the light's level and the flare do to it.
        left = (corrected - expectation.responses[:, columns])[:, lit] / errors
        by_level = (expectation.responses[:, columns] + state.flare * state.white)[:, lit] / errors
        by_flare = state.white[lit] / errors

        precision = np.maximum((by_level**2).sum(axis=1), 1.0)
        miss = (left * by_level).sum(axis=1) / precision
        misses.append(np.log1p(np.maximum(miss, -0.9)))
        # A light's channels err together, so they count as fewer than they are.
        weights = anchor_weights(left) / max(1.0, CHANNEL_CORRELATION * lit.sum())
        variances.append(1 / np.maximum(precision * weights, 1.0))

        noise = max(1.0, float(np.median(np.abs(left))) / _MEDIAN_MISS)
        if anchors.show_flare:
            design = np.stack([by_level, by_flare], axis=-1) * np.sqrt(weights)[:, None, None] / noise
            information = np.einsum("aci,acj->ij", design, design) + np.diag([1.0, _FLARE_PRIOR**-2])
            flare[columns] = np.sqrt(np.linalg.inv(information)[1, 1]) * state.white
        if anchors.show_balance and lit.sum() > 1:
            information = (by_level**2).sum(axis=0) / noise**2 / (1 - CHANNEL_CORRELATION) + _BALANCE_PRIOR**-2
            # A change of the lamp's colour that is too slight to be corrected for still shows in what is left.
            tint = ((left - miss[:, None] * by_level) * by_level).sum(axis=0) / (by_level**2).sum(axis=0).clip(1)
            balance[np.flatnonzero(columns)[lit]] = np.maximum(information**-0.5, np.abs(tint))
    std = np.sqrt(np.mean(variances, axis=0)) if variances else np.ones(len(anchors.values))
    return np.column_stack(misses), std, balance, flare


def _box(facts: SourceFacts) -> Floats:
    """Of the source's points: its frame, or else its chart."""
    if facts.size:
        return np.array([(0, 0), facts.size]) - 0.5
    return footprint_of(facts.chart.centres) if facts.chart and facts.positions.places is not None else _UNIT_BOX


def _at_points(points: Floats, facts: SourceFacts, lights: Sequence[str]) -> Positions:
    """Points of a source as positions: a frame's pixels are places that need no mapping."""
    return Positions(points, dict.fromkeys(lights, np.eye(3)) if facts.size else None)


def _corners(box: Floats) -> Floats:
    """4 × 2, clockwise."""
    (left, top), (right, bottom) = box
    return np.array([(left, top), (right, top), (right, bottom), (left, bottom)])


def _corners_of_field(lighting: LightingCorrection, lights: Sequence[str]) -> Floats:
    """The source's points at the outermost patches that measured its field."""
    field = next(field for light in lights for field in lighting.states[light].fields)
    corners = _corners(field.bounds)
    if lighting.facts.size and field.to_chart is not None:
        return projected(np.linalg.inv(field.to_chart).astype(float), corners)
    return corners


def _grid_over(corners: Floats) -> Floats:
    across = _STORED_PLACES[:, :1]
    down = _STORED_PLACES[:, 1:]
    top = corners[0] + across * (corners[1] - corners[0])
    bottom = corners[3] + across * (corners[2] - corners[3])
    return np.asarray(top + down * (bottom - top))


def _log_gains(states: Mapping[str, LightState], lights: Sequence[str], positions: Positions) -> Floats:
    """M × L: the logarithm of the gain that is taken out at M positions."""
    assert positions.places is not None
    logs = np.zeros((len(positions.places), len(lights)))
    for column, light in enumerate(lights):
        if light in states:
            logs[:, column] = np.log(states[light].gain(positions, light))
    return logs


def _log_exposures(states: Mapping[str, LightState], lights: Sequence[str]) -> Floats:
    return np.log([states[light].exposure if light in states else 1.0 for light in lights])

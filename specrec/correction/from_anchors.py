"""A later capture's exposure, flare and field, from patches of known reflectance in it.

A few anchors cannot tell a changed exposure from uneven light, and fitting both freely does harm. So each term has a
narrow prior (nothing changed) and wide ones, and the result is the mean over all combinations, weighed by the evidence.
"""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from specrec.arrays import Floats
from specrec.estimators.camera.expectation import Expectation
from specrec.estimators.camera.priors import lit_channels, trust_in
from specrec.lighting.field import DEGREES, Field, surface_terms
from specrec.lighting.setups import LightState, Positions
from specrec.responses import light_columns

_NOTHING, _FREE = 1e-7, 10.0
_EXPOSURES = (0.02, 0.5)  # of its logarithm
_FLARES = (0.003, 0.03)
_BALANCES, _BALANCE_ODDS = np.array([_NOTHING, 0.05]), np.array([0.8, 0.2])  # for each lamp on its own
_FIELD = np.array([0.08, 0.04, 0.012, 0.006])[DEGREES[1:] - 1]
_FIELD_SIZES = (_NOTHING, 0.3, 1.0, 2.0)
_FIELD_ODDS = {True: (0.4, 0.25, 0.25, 0.1), False: (0.97, 0.02, 0.007, 0.003)}  # by whether the rig is known as uneven
_NOISES = (1.0, 2.0, 4.0)  # times the expected error, for anchors that are unlike the training patches
_ALIKE = 0.7  # the share of a light's channels' error that they have in common
_FEWEST_FOR_FIELD = 4
_FEWEST_TO_DOUBT = 6
_NO_SAY = 0.05
_STEPS = 5


@dataclass(frozen=True, eq=False)
class Anchors:
    """A patches of a capture, and what is known before they are looked at.

    Attributes:
        values: A × C responses, as they were read.
        assumed: each light's state if nothing has changed since training.
        footprints: for each light, that of their whole chart; or None to estimate no field.
        uneven: whether training showed this rig's light to be uneven.
        sets_exposure: take the exposure from them as it is, however few they are.
    """

    values: Floats
    channels: Sequence[str]
    expectation: Expectation
    positions: Positions
    assumed: Mapping[str, LightState]
    footprints: Mapping[str, Floats] | None
    uneven: bool
    sets_exposure: bool = False

    @property
    def show_flare(self) -> bool:
        """Flare shows only between a light patch and a dark one."""
        brightness = self.expectation.responses.mean(axis=1)
        return bool(brightness.min() < brightness.max() / 2)

    @property
    def show_balance(self) -> bool:
        """One anchor cannot tell a change in a lamp's colour from an error in its own."""
        return len(self.values) > 1

    @property
    def show_field(self) -> bool:
        return self.footprints is not None and len(self.values) >= _FEWEST_FOR_FIELD


@dataclass(frozen=True, eq=False)
class Anchored:
    """One light by the anchors.

    Attributes:
        misfit: their median miss that is left, in expected errors.
        ignored: the rows of those that disagree so with the others that they had next to no say.
    """

    state: LightState
    misfit: float
    ignored: tuple[int, ...]


def fit_anchors(anchors: Anchors) -> dict[str, Anchored]:
    """Each light in the capture that holds these anchors."""
    lights = [_Light(anchors, light, columns) for light, columns in light_columns(anchors.channels).items()]
    kept = (0.0, 1.0) if anchors.show_field and any(state.fields for state in anchors.assumed.values()) else (0.0,)
    sizes = zip(_FIELD_SIZES, _FIELD_ODDS[anchors.uneven], strict=True)
    combinations = list(
        itertools.product(
            (_FREE,) if anchors.sets_exposure else _EXPOSURES,
            _FLARES if anchors.show_flare else (_NOTHING,),
            [(_NOTHING, 1.0)]
            if anchors.footprints is None or (anchors.sets_exposure and not anchors.show_field)
            else sizes,
            kept,
            _NOISES,
        )
    )
    widths = np.array([[exposure, flare, *size * _FIELD] for exposure, flare, (size, _), _, _ in combinations])
    odds, dropped, noises = np.array([(chance, drop, noise) for _, _, (_, chance), drop, noise in combinations]).T
    for _ in range(_STEPS):
        evidence, terms = zip(*(light.solve(widths, dropped, noises) for light in lights), strict=True)
        # The lights see the same patches, whose errors they share, so together they weigh less than their number.
        belief = np.log(odds) + np.sum(evidence, axis=0) / np.sqrt(len(lights))
        belief = np.exp(belief - belief.max())
        for light, candidates in zip(lights, terms, strict=True):
            light.terms = belief @ candidates / belief.sum()
    return {light.name: light.result() for light in lights}


class _Light:
    """Its `terms`: log exposure, flare, the new field's, log balance, and the share of the assumed field to drop."""

    def __init__(self, anchors: Anchors, name: str, columns: np.ndarray) -> None:
        self.name, self._anchors, expectation = name, anchors, anchors.expectation
        self._assumed = anchors.assumed.get(name) or LightState(expectation.white[columns])
        self._lit = lit = lit_channels(expectation.responses[:, columns])
        self._expected, self._errors = (
            part[:, columns][:, lit] for part in (expectation.responses, expectation.errors)
        )
        count, channels = self._expected.shape
        self._alike = max(1.0, _ALIKE * channels)
        self._white = self._assumed.white[lit]
        gain = np.broadcast_to(self._assumed.gain(anchors.positions, name), count)
        self._values = (anchors.values[:, columns] / np.outer(gain, self._assumed.balance))[:, lit]

        surface = np.zeros((count, len(_FIELD)))
        if anchors.footprints is not None and anchors.positions.places is not None:
            surface = surface_terms(anchors.positions.places, anchors.footprints[name])[:, 1:]
        self._balancing = np.eye(channels) - 1 / max(channels, 1)
        # A × c × terms: what each adds to the logarithm of the light.
        self._shapes = np.zeros((count, channels, 3 + len(_FIELD) + channels))
        self._shapes[..., 0], self._shapes[..., 2 : 2 + len(_FIELD)] = 1, surface[:, None]
        self._shapes[..., 2 + len(_FIELD) : -1] = self._balancing
        self._shapes[..., -1] = -np.log(gain / self._assumed.exposure)[:, None]
        self.terms = np.zeros(self._shapes.shape[2])
        seen, due = self._values.sum(), self._expected.sum()
        self.terms[0] = np.log(seen / due) if seen > 0 and due > 0 else 0

    @property
    def misses(self) -> Floats:
        """A × c: what the present terms leave unexplained, in expected errors."""
        return np.asarray((self._values / np.exp(self._shapes @ self.terms) - self._veiled) / self._errors)

    @property
    def _veiled(self) -> Floats:
        return np.asarray(self._expected + (self._assumed.flare + self.terms[1]) * self._white)

    def solve(self, widths: Floats, dropped: Floats, noises: Floats) -> tuple[Floats, Floats]:
        """The log evidence and the terms under each of H priors, linearised about the present terms."""
        misses = self.misses
        weights = np.sqrt(_trust(misses) / self._alike)[:, None]
        slopes = self._veiled[..., None] * self._shapes
        slopes[..., 1] = self._white
        slopes = (slopes * (weights / self._errors)[..., None]).reshape(-1, len(self.terms))
        targets = ((misses * weights).ravel() + slopes @ self.terms - dropped[:, None] * slopes[:, -1]) / noises[
            :, None
        ]

        balances = _BALANCES[: 1 + self._anchors.show_balance]
        widths = np.array([np.hstack([widths, np.full((len(widths), misses.shape[1]), one)]) for one in balances])
        scale = widths / noises[:, None]
        normal = (slopes[:, :-1].T @ slopes[:, :-1]) * scale[..., None] * scale[..., None, :] + np.eye(widths.shape[2])
        pull = targets @ slopes[:, :-1] * scale
        solution = np.linalg.solve(normal, pull[..., None])[..., 0]
        cost = (targets**2).sum(axis=1) - (pull * solution).sum(axis=2) + np.linalg.slogdet(normal)[1]
        each = np.log(_BALANCE_ODDS[: len(balances), None]) - cost / 2 - misses.size / self._alike * np.log(noises)
        evidence = np.logaddexp.reduce(each)
        terms = (np.exp(each - evidence)[..., None] * solution * widths).sum(axis=0)
        return evidence, np.column_stack([terms, dropped])

    def result(self) -> Anchored:
        anchors, assumed = self._anchors, self._assumed
        (exposure, flare), terms, tints, (dropped,) = np.split(self.terms, [2, 2 + len(_FIELD), -1])
        fields = [replace(field, terms=(1 - dropped) * field.terms) for field in assumed.fields if dropped < 0.999]
        if anchors.show_field and np.linalg.norm(terms) > 1e-3:
            assert anchors.footprints is not None
            fields.append(
                Field(np.append(0, terms), anchors.footprints[self.name], anchors.positions.to_chart(self.name))
            )
        balance = assumed.balance.copy()
        balance[self._lit] *= np.exp(self._balancing @ tints)
        gain, veil = assumed.exposure * float(np.exp(exposure)), assumed.flare + float(flare)
        misses = self.misses
        return Anchored(
            LightState(assumed.white, gain, veil, tuple(fields), balance),
            float(np.median(np.abs(misses))) if misses.size else 0.0,
            tuple(np.flatnonzero(_trust(misses) < _NO_SAY).tolist()),
        )


def _trust(misses: Floats) -> Floats:
    if len(misses) < _FEWEST_TO_DOUBT or not misses.size:
        return np.ones(len(misses))
    return trust_in(np.maximum((misses**2).mean(axis=1), 1))

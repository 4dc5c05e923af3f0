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
from specrec.lighting.field import DEGREES, Field, centres_within, geometric_mean, surface_terms
from specrec.lighting.posterior import FEWEST_FOR_FIELD
from specrec.lighting.setups import LightState, Positions
from specrec.responses import light_columns

# Each prior is a Gaussian about "as in training", given by its standard deviation. They are judged together by the
# anchored rows of `benchmarks/accuracy.py`.
_NOTHING, _FREE = 1e-7, 10.0  # a term that is held at 0, and one that the anchors alone set
_EXPOSURES = (0.02, 0.5)  # of its logarithm: a lamp that drifted, and an exposure that was set anew
_FLARES = (0.003, 0.03)  # of white: the same rig, and a chart of another gloss
_BALANCES, _BALANCE_ODDS = np.array([_NOTHING, 0.05]), np.array([0.8, 0.2])  # for each lamp on its own
_FIELD = np.array([0.08, 0.04, 0.012, 0.006])[DEGREES[1:] - 1]  # by degree: about a 30% fall-off, mostly a tilt
_FIELD_SIZES = (_NOTHING, 0.3, 1.0, 2.0)  # multiples of that
_FIELD_ODDS = {True: (0.4, 0.25, 0.25, 0.1), False: (0.97, 0.02, 0.007, 0.003)}  # by whether the rig is known as uneven
_NOISES = (1.0, 2.0, 4.0)  # times the expected error, for anchors that are unlike the training patches
CHANNEL_CORRELATION = 0.7
"""The share of their error that a light's channels have in common, through gloss and the reference."""
_FEWEST_FOR_OUTLIERS = 6  # with fewer, the median miss cannot tell which anchor is the odd one
_MIN_WEIGHT = 0.05  # of an anchor's weight; it has then missed by over seven times the median
_NO_FIELD = 1e-3  # RMS of a field's logarithm: a few counts of 12 bits
_STEPS = 5  # of relinearising; the terms are small, and the weights of outliers settle as quickly


@dataclass(frozen=True, eq=False)
class Anchors:
    """A patches of a capture, and what is known before they are looked at.

    Attributes:
        values: A × C responses, as they were read.
        assumed: each light's state if nothing has changed since training.
        footprints: for each light, that of their whole chart; or None to estimate no field.
        uneven: whether training showed this rig's light to be uneven.
        free_exposure: take the exposure from them as it is, however few they are.
        white: the row of one that is to read exactly as expected.
    """

    values: Floats
    channels: Sequence[str]
    expectation: Expectation
    positions: Positions
    assumed: Mapping[str, LightState]
    footprints: Mapping[str, Floats] | None
    uneven: bool
    free_exposure: bool = False
    white: int | None = None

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
        return self.footprints is not None and int(self.positions.known.sum()) >= FEWEST_FOR_FIELD

    @property
    def lie_beyond_assumed_field(self) -> bool:
        """Whether they are in a part of the frame where the assumed field was not measured, and so cannot check it."""
        fields = [(light, one) for light, state in self.assumed.items() for one in state.fields]
        if not fields or self.positions.to_frame is None:
            return False
        return not any(one.covers(self.positions.within(one, light)).any() for light, one in fields)


@dataclass(frozen=True, eq=False)
class AnchorFit:
    """One light by the anchors.

    Attributes:
        misfit: their median miss that is left, in expected errors.
        ignored: the rows of those that disagree so with the others that they had next to no say.
        by_band: whether it is a stack, whose bands were each followed as a light of their own.
    """

    state: LightState
    misfit: float
    ignored: tuple[int, ...]
    by_band: bool = False


def fit_anchors(anchors: Anchors) -> dict[str, AnchorFit]:
    """Each light in the capture that holds these anchors.

    The bands of a stack share a field, but each has an exposure and a flare of its own, as separate lights have.
    """
    columns = light_columns(anchors.channels)
    expected = anchors.expectation
    assumed = {name: anchors.assumed.get(name) or LightState(expected.white[own]) for name, own in columns.items()}
    stacks = [name for name, own in columns.items() if _is_stack(np.array(anchors.channels)[own].tolist())]
    found = {}
    levelled = assumed | {name: _roughly_levelled(anchors, name, assumed[name]) for name in stacks}
    if anchors.show_field or len(stacks) < len(columns):
        lights = [_Light(anchors, name, state) for name, state in levelled.items()]
        found = dict(zip(columns, _fit_together(anchors, lights), strict=True))
    for name in stacks:
        fields = found[name].state.fields if anchors.show_field else assumed[name].fields
        found[name] = _fit_bands(anchors, name, replace(assumed[name], fields=fields))
    return {name: found[name] for name in columns}


def _is_stack(channels: Sequence[str]) -> bool:
    """Any light with several channels but a colour camera's, whose three are exposed at once."""
    initials = sorted(name.rpartition(":")[2][0].upper() for name in channels)
    return len(initials) > 1 and initials != ["B", "G", "R"]


def _roughly_levelled(anchors: Anchors, light: str, state: LightState) -> LightState:
    """With a stack's bands brought to one level, so that their drift does not pass for noise in its field."""
    own = light_columns(anchors.channels)[light]
    seen = anchors.values[:, own].sum(axis=0)
    due = anchors.expectation.responses[:, own].sum(axis=0)
    usable = (seen > 0) & (due > 0)
    ratios = np.where(usable, seen, 1) / np.where(usable, due, 1)
    return replace(state, balance=np.where(usable, ratios / np.median(ratios), state.balance))


def _fit_bands(anchors: Anchors, light: str, assumed: LightState) -> AnchorFit:
    """A stack whose field is settled. Bands that its light does not reach follow the others."""
    lit = np.flatnonzero(lit_channels(anchors.expectation.responses[:, light_columns(anchors.channels)[light]]))
    if not len(lit):
        return AnchorFit(assumed, 0.0, ())
    settled = replace(anchors, footprints=None)
    bands = _fit_together(settled, [_Light(settled, light, assumed, band) for band in lit.tolist()])
    exposures = np.array([band.state.exposure for band in bands])
    exposure = geometric_mean(exposures)
    balance = assumed.balance.copy()
    balance[lit] *= exposures / exposure
    own = np.array([band.state.flare for band in bands], dtype=float)
    flares = np.full(len(balance), float(own.mean()))
    flares[lit] = own
    ignored = [row for band in bands for row in band.ignored]
    return AnchorFit(
        LightState(assumed.white, exposure, flares, assumed.fields, balance),
        float(np.median([band.misfit for band in bands])),
        tuple(row for row in sorted(set(ignored)) if 2 * ignored.count(row) > len(bands)),
        by_band=True,
    )


def _fit_together(anchors: Anchors, lights: Sequence[_Light]) -> list[AnchorFit]:
    """The lights weigh the priors together: if one was exposed anew, so probably were the others."""
    has_field = any(state.fields for state in anchors.assumed.values())
    may_drop = anchors.show_field and has_field and not anchors.lie_beyond_assumed_field
    no_field = anchors.footprints is None or (anchors.free_exposure and not anchors.show_field)
    combinations = list(
        itertools.product(
            (_FREE,) if anchors.free_exposure else _EXPOSURES,
            _FLARES if anchors.show_flare else (_NOTHING,),
            [(_NOTHING, 1.0)] if no_field else zip(_FIELD_SIZES, _FIELD_ODDS[anchors.uneven], strict=True),
            (0.0, 1.0) if may_drop else (0.0,),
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
    return [light.result() for light in lights]


class _Light:
    """Its `terms`: log exposure, flare, the new field's, log balance, and the share of the assumed field to drop."""

    def __init__(self, anchors: Anchors, name: str, assumed: LightState, band: int | None = None) -> None:
        """With a `band`, that one channel of the light is all that is looked at."""
        self.name = name
        self._anchors = anchors
        self._assumed = assumed
        expectation = anchors.expectation
        columns = light_columns(anchors.channels)[name]
        self._lit = lit = lit_channels(expectation.responses[:, columns]) if band is None else np.array([band])
        self._expected = expectation.responses[:, columns][:, lit]
        self._errors = expectation.errors[:, columns][:, lit]
        count, channels = self._expected.shape
        self._correlated = max(1.0, CHANNEL_CORRELATION * channels)
        self._white = self._assumed.white[lit]
        gain = np.broadcast_to(self._assumed.gain(anchors.positions, name), count)
        self._values = (anchors.values[:, columns] / np.outer(gain, self._assumed.balance))[:, lit]

        surface = np.zeros((count, len(_FIELD)))
        if anchors.footprints is not None and anchors.positions.places is not None:
            surface = np.nan_to_num(surface_terms(anchors.positions.places, anchors.footprints[name])[:, 1:])
        self._balancing = np.eye(channels) - 1 / max(channels, 1)
        # A × c × terms: what each adds to the logarithm of the light.
        self._shapes = np.zeros((count, channels, 3 + len(_FIELD) + channels))
        self._shapes[..., 0] = 1
        self._shapes[..., 2 : 2 + len(_FIELD)] = surface[:, None]
        self._shapes[..., 2 + len(_FIELD) : -1] = self._balancing
        self._shapes[..., -1] = -np.log(gain / self._assumed.exposure)[:, None]
        self.terms = np.zeros(self._shapes.shape[2])
        seen = self._values.sum()
        due = self._expected.sum()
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
        weights = np.sqrt(anchor_weights(misses) / self._correlated)[:, None]
        slopes = self._veiled[..., None] * self._shapes
        slopes[..., 1] = self._white
        slopes = (slopes * (weights / self._errors)[..., None]).reshape(-1, len(self.terms))
        targets = (misses * weights).ravel() + slopes @ self.terms - dropped[:, None] * slopes[:, -1]
        targets /= noises[:, None]

        # Each term is scaled by its prior's width, so that one held at 0 leaves the system well conditioned.
        balances = _BALANCES[: 1 + self._anchors.show_balance]
        widths = np.array([np.hstack([widths, np.full((len(widths), misses.shape[1]), one)]) for one in balances])
        scale = widths / noises[:, None]
        normal = (slopes[:, :-1].T @ slopes[:, :-1]) * scale[..., None] * scale[..., None, :] + np.eye(widths.shape[2])
        pull = targets @ slopes[:, :-1] * scale
        solution = np.linalg.solve(normal, pull[..., None])[..., 0]
        cost = (targets**2).sum(axis=1) - (pull * solution).sum(axis=2) + np.linalg.slogdet(normal)[1]
        each = np.log(_BALANCE_ODDS[: len(balances), None]) - cost / 2 - misses.size / self._correlated * np.log(noises)
        evidence = np.logaddexp.reduce(each)
        terms = (np.exp(each - evidence)[..., None] * solution * widths).sum(axis=0)
        return evidence, np.column_stack([terms, dropped])

    def result(self) -> AnchorFit:
        anchors = self._anchors
        assumed = self._assumed
        misses = self.misses
        (exposure, flare), terms, tints, (dropped,) = np.split(self.terms, [2, 2 + len(_FIELD), -1])
        if anchors.white is not None and misses.size:
            due = (self._veiled / self._errors)[anchors.white]
            exposure += np.log(max(1 + misses[anchors.white] @ due / (due @ due), _NOTHING))
        fields = [replace(one, terms=(1 - dropped) * one.terms) for one in assumed.fields if 1 - dropped > _NO_FIELD]
        if anchors.show_field and (np.linalg.norm(terms) > _NO_FIELD or anchors.lie_beyond_assumed_field):
            assert anchors.footprints is not None
            reach = centres_within(anchors.positions.footprint(self.name))
            to_chart = anchors.positions.to_chart(self.name)
            fields.append(Field(np.append(0, terms), anchors.footprints[self.name], to_chart, reach))
        balance = assumed.balance.copy()
        balance[self._lit] *= np.exp(self._balancing @ tints)
        gain = assumed.exposure * float(np.exp(exposure))
        veil = assumed.flare + float(flare)
        return AnchorFit(
            LightState(assumed.white, gain, veil, tuple(fields), balance),
            float(np.median(np.abs(misses))) if misses.size else 0.0,
            tuple(np.flatnonzero(anchor_weights(misses) < _MIN_WEIGHT).tolist()),
        )


def anchor_weights(misses: Floats) -> Floats:
    """From A × c misses in expected errors: 1 for an anchor that agrees with the others, and less for an outlier."""
    if len(misses) < _FEWEST_FOR_OUTLIERS or not misses.size:
        return np.ones(len(misses))
    return trust_in(np.maximum((misses**2).mean(axis=1), 1))

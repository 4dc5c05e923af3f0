"""A later capture brought to a model's baseline: by the lighting that the model keeps, and by anchors in it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from specrec.advice import NextStep
from specrec.arrays import Floats
from specrec.correction.from_anchors import Anchored, Anchors, fit_anchors
from specrec.errors import SpecrecError, listing, warn
from specrec.estimators.camera.expectation import Expectation, expect, expect_linearly
from specrec.inputs.samples import Samples
from specrec.lighting.field import fall_off, geometric_mean
from specrec.lighting.setups import Lighting, LightState, Places, Positions, Setup
from specrec.model import Model, Patches
from specrec.predictors import MatrixMap

_DARKEST_WHITE = 0.1  # mean reflectance; under it, flare and noise swamp the exposure
_LESS_GLOSS = -0.005
_VISIBLE_TINT, _MOST_TINT = 0.005, 0.15  # past the second it is another lamp, which no gains turn into the first
_MOST_MISFIT = 5.0  # anchors of another finish or material miss by one to three times the training error
_MOST_ANCHORS = 400


@dataclass(frozen=True)
class Drift:
    """How far one light has moved since training, by the anchors.

    Attributes:
        exposure: its mean strength over the chart, as a multiple of what it was.
        flare: what is now added to every sample, as a share of white. None if the anchors cannot show it.
        unevenness: the fall-off across the chart that is new. None if the anchors cannot show it.
        colour: by how much its channels have moved against each other, at most.
        misfit: the anchors' median miss that is left, as a multiple of what training leads one to expect.
    """

    exposure: float
    flare: float | None
    unevenness: float | None
    colour: float
    misfit: float

    def __str__(self) -> str:
        shares = {"exposure": self.exposure - 1, "flare": self.flare}
        parts = [f"{name} {share:+z.1%}" for name, share in shares.items() if share is not None]
        parts += [] if self.unevenness is None else [f"unevenness {self.unevenness:.0%}"]
        return ", ".join(parts + [f"colour {self.colour:.1%}"] * (self.colour > _VISIBLE_TINT))


@dataclass(frozen=True, eq=False)
class LightingCorrection:
    """How one source is brought to the baseline. With no `states` it is taken as it is."""

    states: Mapping[str, LightState] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    drift: Mapping[str, Drift] = field(default_factory=dict)
    anchors: tuple[str, ...] = ()
    caveat: str = ""
    next_step: NextStep | None = None

    @property
    def name(self) -> str:
        return "anchors" if self.anchors else "stored" if self.states else "none"

    def __str__(self) -> str:
        return self.name

    def to_dict(self) -> dict[str, Any]:
        return {"name": self.name, "anchors": list(self.anchors)}

    def warn_of_regions(self, boxes: Mapping[str, tuple[int, int, int, int]]) -> None:
        """Warn of regions that lie where a strong field is only assumed."""

    @property
    def has_field(self) -> bool:
        return any(state.fields for state in self.states.values())

    def without_fields(self) -> LightingCorrection:
        return replace(self, states={light: replace(state, fields=()) for light, state in self.states.items()})


@dataclass(frozen=True, eq=False)
class Baseline:
    """What training says of the responses that a model expects."""

    channels: tuple[str, ...]
    wavelengths: Floats
    forward: MatrixMap
    patches: Patches | None
    lighting: Lighting | None

    @classmethod
    def of(cls, model: Model) -> Baseline:
        return cls(model.channels, model.wavelengths, model.forward, model.patches, model.lighting)

    @property
    def setups(self) -> tuple[Setup, ...]:
        return self.lighting.setups if self.lighting else ()

    @property
    def is_uneven(self) -> bool:
        return any(setup.has_field for setup in self.setups)

    def expected(self, reflectance: Floats) -> Expectation:
        if self.patches is None:
            return expect_linearly(self.forward, reflectance)
        return expect(self.patches.responses, self.patches.reflectance, self.wavelengths, reflectance)

    def as_trained(
        self, source: str, even_light: str, places: Places | None, size: tuple[int, int] | None = None
    ) -> LightingCorrection:
        """The lighting of the training source that this one is like: in frames of its size, or on its chart.

        Args:
            places: of the chart that the source's patches lie on, if they all do.
            size: of its frames; None for a table.
        """
        framed = [setup for setup in self.setups if size and setup.size == size]
        charted = [setup for setup in framed or self.setups if places and setup.places == places]
        alike = [setup for setup in charted if framed or not (size and setup.size)] or framed
        if not alike:
            unlike = f"its frames are {size[0]}×{size[1]}" if size else "it is not known to be of that chart (--chart)"
            uneven = [setup for setup in self.setups if setup.has_field and even_light != "off"]
            return LightingCorrection(
                notes=tuple(
                    f"{source}: the uneven light of {setup.source} is not taken out of it, since {unlike}."
                    for setup in uneven[:1]
                )
            )
        setup, found = alike[0], LightingCorrection(alike[0].lights)
        found = found.without_fields() if even_light == "off" else found
        terms = ["uneven light"] * found.has_field + ["exposure and flare"] * (setup is not self.setups[0])
        if not terms:
            return LightingCorrection()
        note = f"{source}: corrected for the {', '.join(terms)} of {setup.source}, as if no lamp had moved."
        return replace(found, notes=(note,))

    def anchored(
        self,
        samples: Samples,
        rows: Sequence[int],
        assumed: LightingCorrection,
        even_light: str,
        sets_exposure: bool = False,
    ) -> LightingCorrection:
        """The lighting that the patches in these rows show, starting from what is assumed."""
        source, ids = samples.responses.source, tuple(samples.responses.ids[row] for row in rows)
        if (lightest := samples.reference.values[list(rows)].mean(axis=1).max()) < _DARKEST_WHITE:
            raise SpecrecError(
                f"{source}: patch {listing(ids)} cannot set the exposure: it is too dark (reflectance {lightest:.2f}). "
                "Name a sound white or grey."
            )
        found = self.measure(samples, rows, assumed.states, even_light != "off", sets_exposure)
        drift = found.drift
        if strange := [light for light, one in drift.items() if one.misfit > _MOST_MISFIT or one.colour > _MOST_TINT]:
            warn(
                f"{source}: under {listing(strange)}, the anchors do not read as training predicts, whatever the "
                "exposure, so the spectra cannot be trusted. Check the lamp, the camera's settings and the reference."
            )
        if ignored := [name for name in ids if name not in found.anchors]:
            warn(
                f"{source}: anchor {listing(ignored)} disagrees with the others and is ignored. Look for glare or dirt."
            )
        notes = [f"{source}: anchored on {listing(ids, 12)}."]
        if (flare := float(np.mean([one.flare or 0 for one in drift.values()]))) < _LESS_GLOSS:
            notes.append(
                f"{source}: the flare is negative ({flare:.1%}): the anchors' reference holds more gloss than the "
                "camera sees. The correction is right for samples of their finish, and makes matt ones too light."
            )
        return replace(found, notes=tuple(notes), anchors=ids)

    def measure(
        self,
        samples: Samples,
        rows: Sequence[int],
        assumed: Mapping[str, LightState],
        fields: bool,
        sets_exposure: bool,
    ) -> LightingCorrection:
        """Each light's state by some patches of known reflectance, and how far that is from the assumed one.

        The result's `anchors` lack those that were ignored.
        """
        used, whole = list(rows[:: len(rows) // _MOST_ANCHORS + 1]), samples.positions
        anchors = Anchors(
            samples.responses.values[used],
            self.channels,
            self.expected(samples.reference.values[used]),
            whole.take(used),
            assumed,
            {light: whole.footprint(light) for light in samples.responses.lights}
            if fields and whole.places is not None
            else None,
            self.is_uneven,
            sets_exposure,
        )
        found = fit_anchors(anchors)
        ignored = {used[row] for one in found.values() for row in one.ignored}
        return LightingCorrection(
            {light: one.state for light, one in found.items()},
            drift={light: _drift(light, one, anchors, whole) for light, one in found.items()},
            anchors=tuple(samples.responses.ids[row] for row in rows if row not in ignored),
        )


def _drift(light: str, found: Anchored, anchors: Anchors, positions: Positions) -> Drift:
    state = found.state
    assumed = anchors.assumed.get(light) or LightState(state.white)
    change = state.gain(positions, light) / assumed.gain(positions, light)
    return Drift(
        geometric_mean(change),
        state.flare - assumed.flare if anchors.show_flare else None,
        fall_off(change) if anchors.show_field else None,
        float(np.expm1(np.ptp(np.log(state.balance / assumed.balance)))),
        found.misfit,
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
        warn(f"{responses.source}: some anchors are not used: {flagged}.")
    return sound

"""The lighting and the responses that a model expects, and how far a later capture has drifted from them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from specrec.arrays import Floats
from specrec.estimators.camera.expectation import Expectation, expect, expect_linearly
from specrec.lighting.setups import Lighting, Setup
from specrec.model import Model, Patches
from specrec.predictors import MatrixMap
from specrec.responses import light_columns

VISIBLE_TINT = 0.005
"""A change of a lamp's colour that is worth naming: anchors on a steady lamp scatter by less."""


@dataclass(frozen=True)
class Drift:
    """How far one light has moved since training, by patches of known reflectance.

    Attributes
    ----------
    exposure : float
        Its mean strength over the chart, as a multiple of what it was.
    flare : float or None
        The change in what is added to every sample, as a share of white. None if the patches cannot show it.
    unevenness : float or None
        The fall-off across the chart that was not there in training, from 0 to 1. None if they cannot show it.
    colour : float
        The largest change in the ratio of two of its channels, such as 0.02 for 2%.
    misfit : float
        The patches' median miss that is left, as a multiple of what training leads one to expect.
    bands : mapping of str to float, or None
        For a stack of bands, the exposure of each channel as a multiple of what it was.
    """

    exposure: float
    flare: float | None
    unevenness: float | None
    colour: float
    misfit: float
    bands: Mapping[str, float] | None = None

    def __str__(self) -> str:
        if self.bands:
            each = (f"{name.rpartition(':')[2]} {gain - 1:+z.1%}" for name, gain in self.bands.items())
            parts = [f"exposure by band ({', '.join(each)})"]
        else:
            parts = [f"exposure {self.exposure - 1:+z.1%}"]
        if self.flare is not None:
            parts.append(f"flare {self.flare:+z.1%}")
        if self.unevenness is not None:
            parts.append(f"unevenness {self.unevenness:.0%}")
        if self.colour > VISIBLE_TINT and not self.bands:
            parts.append(f"colour {self.colour:.1%}")
        return ", ".join(parts)

    def at_exposure(self, exposure: float) -> Drift:
        """The same, with another mean exposure."""
        bands = self.bands and {name: gain * exposure / self.exposure for name, gain in self.bands.items()}
        return replace(self, exposure=exposure, bands=bands)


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
        lighting = model.lighting
        if lighting and model.preparation:  # Format version 2 records the flats only once, for all its captures.
            flats = tuple(name for name, light in model.preparation.lights.items() if light.flat)
            setups = (replace(one, evened=flats) if one.evened is None and one.size else one for one in lighting.setups)
            lighting = replace(lighting, setups=tuple(setups))
        return cls(model.channels, model.wavelengths, model.forward, model.patches, lighting)

    @property
    def setups(self) -> tuple[Setup, ...]:
        return self.lighting.setups if self.lighting else ()

    @property
    def is_uneven(self) -> bool:
        return any(setup.has_field for setup in self.setups)

    @property
    def by_border(self) -> bool:
        """Whether the model was fitted with --shading."""
        return bool(self.lighting and self.lighting.by_border)

    @property
    def whites(self) -> dict[str, Floats]:
        """What a perfect white adds to a perfect black's response, in each light's channels."""
        return {light: self.forward.matrix[own].sum(axis=1) for light, own in light_columns(self.channels).items()}

    def expected(self, reflectance: Floats) -> Expectation:
        """The corrected responses that patches of this reflectance should have."""
        if self.patches is None:
            return expect_linearly(self.forward, reflectance)
        rows = np.lexsort(self.patches.reflectance.T)  # Very many are thinned, which must not go by their order.
        return expect(self.patches.responses[rows], self.patches.reflectance[rows], self.wavelengths, reflectance)

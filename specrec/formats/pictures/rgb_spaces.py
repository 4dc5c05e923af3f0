"""The RGB spaces that pictures are written in, from their published primaries and curves."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from specrec.arrays import Floats
from specrec.colorimetry import PCS_WHITE, Viewing
from specrec.colorimetry.standards import standards
from specrec.errors import SpecrecError, listing
from specrec.formats.pictures.icc import TABLE_ENTRIES, matrix_profile

PCS_VIEWING = Viewing("D50", 2)
"""What the colours in an ICC or DNG profile mean."""

_D65 = (0.3127, 0.3290)


@dataclass(frozen=True)
class RgbSpace:
    """A working space. A linear value v is stored as `slope`·v below `knee`, and else (1 + a)·v^(1/`gamma`) − a.

    Attributes:
        primaries: x and y of red, green and blue.
        white: its x and y, or None for the connection space's D50.
        lift: a in the formula.
    """

    title: str
    primaries: tuple[tuple[float, float], ...]
    white: tuple[float, float] | None
    gamma: float
    lift: float = 0.0
    knee: float = 0.0
    slope: float = 1.0

    @property
    def to_xyz(self) -> Floats:
        """3 × 3, from linear RGB to XYZ, adapted (Bradford) so that 1, 1, 1 is the connection space's D50."""
        corners = np.array([(x, y, 1 - x - y) for x, y in self.primaries]).T
        if self.white is None:
            return corners * np.linalg.solve(corners, PCS_WHITE)
        white, cones = np.array([*self.white, 1 - sum(self.white)]), standards().bradford
        adaptation = np.linalg.solve(cones, ((cones @ PCS_WHITE) / (cones @ white))[:, None] * cones)
        return adaptation @ (corners * np.linalg.solve(corners, white))

    @property
    def from_xyz(self) -> Floats:
        """3 × 3, from D50 XYZ to linear RGB."""
        return np.asarray(np.linalg.inv(self.to_xyz), dtype=float)

    def weights(self, wavelengths: ArrayLike) -> Floats:
        """The N × 3 table that takes reflectance to linear RGB under D50/2°. A perfect white gives 1, 1, 1."""
        return pcs_weights(wavelengths) @ self.from_xyz.T

    def encode(self, linear: ArrayLike) -> NDArray[Any]:
        """Linear values to stored ones, 0-1 to 0-1. Values outside that range are clipped. Float32 stays float32."""
        value = np.clip(linear, 0, 1)
        return np.where(value < self.knee, self.slope * value, (1 + self.lift) * value ** (1 / self.gamma) - self.lift)

    def decode(self, stored: ArrayLike) -> NDArray[Any]:
        """The inverse of `encode`."""
        value = np.clip(stored, 0, 1)
        curved = ((value + self.lift) / (1 + self.lift)) ** self.gamma
        return np.where(value < self.slope * self.knee, value / self.slope, curved)

    def profile(self) -> bytes:
        """The ICC profile to embed."""
        curve = self.decode(np.linspace(0, 1, TABLE_ENTRIES)) if self.knee else self.gamma
        return matrix_profile(self.title, self.to_xyz, (curve, curve, curve), display=True)


RGB_SPACES = {
    # ISO 22028-2
    "prophoto": RgbSpace(
        "ProPhoto RGB (ROMM)", ((0.7347, 0.2653), (0.1596, 0.8404), (0.0366, 0.0001)), None, 1.8, 0, 1 / 512, 16
    ),
    # ISO/TS 22028-4: the curve is CIELAB's L*.
    "ecirgb": RgbSpace(
        "eciRGB v2 compatible", ((0.67, 0.33), (0.21, 0.71), (0.14, 0.08)), None, 3, 0.16, 216 / 24389, 24389 / 2700
    ),
    # Adobe RGB (1998) Color Image Encoding
    "adobe": RgbSpace("Adobe RGB (1998) compatible", ((0.64, 0.33), (0.21, 0.71), (0.15, 0.06)), _D65, 563 / 256),
    # IEC 61966-2-1
    "srgb": RgbSpace("sRGB", ((0.64, 0.33), (0.30, 0.60), (0.15, 0.06)), _D65, 2.4, 0.055, 0.0031308, 12.92),
}


def rgb_space(name: str) -> RgbSpace:
    """One of `RGB_SPACES`, in any case."""
    if name.lower() not in RGB_SPACES:
        raise SpecrecError(f"There is no RGB space {name!r}. Choose one of {listing(RGB_SPACES)}.")
    return RGB_SPACES[name.lower()]


def pcs_weights(wavelengths: ArrayLike) -> Floats:
    """The N × 3 table that takes reflectance to the connection space's XYZ, where a perfect white is `PCS_WHITE`."""
    return PCS_VIEWING.relative_weights(wavelengths) * PCS_WHITE

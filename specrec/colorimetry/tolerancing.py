"""How a batch differs from its standard: the parts of the difference, the formulae that judge it, and metamerism.

Colours are … × 3 arrays of CIELAB. The standard always comes first, since CMC weighs by it alone.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from specrec.arrays import Floats
from specrec.colorimetry.difference import delta_e
from specrec.errors import SpecrecError, listing

FORMULAS = ("de2000", "cmc", "de76")
_DIRECTIONS = 200
_FARTHEST = 200.0  # CIELAB units: no two surface colours lie much further apart
_HALVINGS = 24  # of that distance, which leave 0.00001


@dataclass(frozen=True)
class Formula:
    """A colour difference, by its name in `FORMULAS`. `lightness` and `chroma` are the l and c of CMC(l:c)."""

    name: str = "de2000"
    lightness: float = 2.0
    chroma: float = 1.0

    def __post_init__(self) -> None:
        if self.name not in FORMULAS:
            raise SpecrecError(f"There is no formula {self.name!r}. Choose one of {listing(FORMULAS)}.")
        if not all(0.01 <= weight <= 100 for weight in (self.lightness, self.chroma)):
            raise SpecrecError(f"CMC cannot weigh by {self.lightness:g}:{self.chroma:g}. Give l:c such as 2:1 or 1:1.")

    def __str__(self) -> str:
        return {"de2000": "ΔE00", "cmc": f"CMC({self.lightness:g}:{self.chroma:g})", "de76": "ΔE*ab"}[self.name]

    def __call__(self, standard: Floats, batch: Floats) -> Floats:
        if self.name == "cmc":
            return _cmc(standard, batch, self.lightness, self.chroma)
        return delta_e(standard, batch) if self.name == "de2000" else np.linalg.norm(batch - standard, axis=-1)

    def per_delta_e(self, colours: Floats) -> Floats:
        """What an error of one ΔE00 comes to in this formula at each of M colours, averaged over its directions."""
        if self.name == "de2000":
            return np.ones(len(colours))
        steps = np.arange(_DIRECTIONS) + 0.5  # Fibonacci's lattice on a sphere
        height, angle = 1 - 2 * steps / _DIRECTIONS, steps * math.pi * (3 - math.sqrt(5))
        ring = np.sqrt(1 - height**2)
        directions = np.column_stack([height, ring * np.cos(angle), ring * np.sin(angle)])
        ratios = (self(colours, colours + step) / delta_e(colours, colours + step) for step in 0.1 * directions)
        return sum(ratios, np.zeros(len(colours))) / _DIRECTIONS

    def limits(self, standard: Floats, directions: Floats, tolerance: float) -> Floats:
        """The steps (M × 3) from one standard, along M unit directions, at which the tolerance is reached."""
        near, far = np.zeros((len(directions), 1)), np.full((len(directions), 1), _FARTHEST)
        for _ in range(_HALVINGS):
            middle = (near + far) / 2
            inside = (self(standard, standard + middle * directions) <= tolerance)[:, None]
            near, far = np.where(inside, middle, near), np.where(inside, far, middle)
        return near * directions


def lch_differences(standard: Floats, batch: Floats) -> tuple[Floats, Floats, Floats]:
    """ΔL*, ΔC*ab and ΔH*ab of CIE 15, batch less standard. ΔH* has the sign of the change in hue angle."""
    one, other = _chromatic(standard), _chromatic(batch)
    hue = 2 * np.sqrt(np.abs(one) * np.abs(other)) * np.sin(np.angle(other * np.conj(one)) / 2)
    return batch[..., 0] - standard[..., 0], np.abs(other) - np.abs(one), hue


def metamerism_index(formula: Formula, first: tuple[Floats, Floats], second: tuple[Floats, Floats]) -> Floats:
    """The special metamerism index for a change of illuminant, from the (standard, batch) under each of the two.

    What the pair differs by under the first is taken off the batch under the second: ISO 18314-4's additive correction.
    """
    return formula(second[0], second[1] - (first[1] - first[0]))


def _cmc(standard: Floats, batch: Floats, lightness: float, chroma: float) -> Floats:
    """Clarke, McDonald and Rigg (1984), as in ISO 105-J03."""
    l_star, c_star = standard[..., 0], np.abs(_chromatic(standard))
    hue = np.degrees(np.angle(_chromatic(standard))) % 360
    s_l = np.where(l_star < 16, 0.511, 0.040975 * l_star / (1 + 0.01765 * np.maximum(l_star, 16)))
    s_c = 0.0638 * c_star / (1 + 0.0131 * c_star) + 0.638
    t = np.where(
        (hue >= 164) & (hue <= 345),
        0.56 + np.abs(0.2 * np.cos(np.radians(hue + 168))),
        0.36 + np.abs(0.4 * np.cos(np.radians(hue + 35))),
    )
    f = np.sqrt(c_star**4 / (c_star**4 + 1900))
    d_l, d_c, d_h = lch_differences(standard, batch)
    return np.sqrt((d_l / (lightness * s_l)) ** 2 + (d_c / (chroma * s_c)) ** 2 + (d_h / (s_c * (f * t + 1 - f))) ** 2)


def _chromatic(lab: Floats) -> np.ndarray:
    """a* + i·b*, whose length is the chroma and whose angle is the hue."""
    return lab[..., 1] + 1j * lab[..., 2]

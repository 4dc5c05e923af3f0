"""How one light's strength varies over a chart, and over the frame that the chart lay in."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.polynomial.legendre import legvander
from numpy.typing import NDArray

from specrec.arrays import Floats, frozen

_DEGREE = 4  # follows the cos⁴ law, and a lamp to one side, more closely than any chart can measure them
_ORDERS = [(across, total - across) for total in range(_DEGREE + 1) for across in range(total, -1, -1)]
DEGREES = np.array([sum(orders) for orders in _ORDERS])
"""The degree of each of a field's terms."""
STRONG_FALL_OFF = 0.1
"""Uneven light that is worth a warning: 10% of the light is about 2 in lightness at mid-grey."""
_SAMPLES = np.linspace(0, 1, 17)  # each way; four to a turn of the polynomial, so that its extremes are not missed


@dataclass(frozen=True, eq=False)
class Field:
    """The light at each place, as a multiple of its geometric mean over the patches that it was estimated from.

    Places are on the chart, in pitches. Past the centres of the outermost patches nothing was measured, so there the
    field keeps the value that it has at the nearest of them.

    Attributes:
        terms: of its logarithm, in the order of `surface_terms`.
        footprint: 2 × 2, the least and the greatest (x, y) that the patches cover.
        to_chart: the 3 × 3 homography from the frame's pixels to places, if the chart was found in a frame.
        reach: 2 × 2, the box of the patches' centres, if they fill only a part of the footprint.
    """

    terms: Floats
    footprint: Floats
    to_chart: Floats | None = None
    reach: Floats | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            object.__setattr__(self, name, value if value is None else frozen(value))

    @property
    def bounds(self) -> Floats:
        """2 × 2: the box of the centres of the patches that measured it."""
        return centres_within(self.footprint) if self.reach is None else self.reach

    @property
    def sampled(self) -> Floats:
        """The light at an even grid of places within `bounds`."""
        low, high = self.bounds
        return self.at(low + (high - low) * np.stack(np.meshgrid(_SAMPLES, _SAMPLES), axis=-1).reshape(-1, 2))

    @property
    def fall_off(self) -> float:
        """The share by which its dimmest place gets less light than its brightest."""
        return fall_off(self.sampled)

    def at(self, places: Floats) -> Floats:
        """The light at … × 2 places."""
        return np.exp(self.weight(places) * self._log(places))

    def weight(self, places: Floats) -> Floats:
        """How far it holds at … × 2 places, from 0 to 1."""
        return np.ones(places.shape[:-1])

    def covers(self, places: Floats) -> NDArray[np.bool_]:
        """Which of … × 2 places lie in the cell of a patch that measured it, or between such cells."""
        low, high = footprint_of(self.bounds)
        return np.asarray(((places >= low) & (places <= high)).all(axis=-1))

    def log_continued(self, place: Floats) -> float:
        """What its logarithm would gain from its edge to a place beyond, if it kept the slope of its last pitch."""
        edge = np.clip(place, *self.bounds)
        distance = float(np.linalg.norm(place - edge))
        at_edge, further_in = self._log(np.array([edge, edge - (place - edge) / (distance or 1)]))
        return float(at_edge - further_in) * distance

    def _log(self, places: Floats) -> Floats:
        return surface_terms(np.clip(places, *self.bounds), self.footprint) @ self.terms


@dataclass(frozen=True, eq=False)
class LocalField(Field):
    """A field that holds at its own patches, and fades to 1 towards those of another field.

    Attributes:
        to_other: the homography from its places to the other field's.
        other: that field's `bounds`.
    """

    to_other: Floats = field(kw_only=True)
    other: Floats = field(kw_only=True)

    def weight(self, places: Floats) -> Floats:
        pitch = np.sqrt(abs(np.linalg.det(self.to_other[:2, :2]))) / abs(self.to_other[2, 2])
        from_own = pitch * distance_outside(places, self.bounds)
        from_other = distance_outside(projected(self.to_other, places), self.other)
        return np.asarray(1 - from_own / np.maximum(from_own + from_other, 1e-9))


def distance_outside(places: Floats, box: Floats) -> Floats:
    """How far … × 2 places lie from a 2 × 2 box; 0 within it."""
    return np.asarray(np.linalg.norm(places - np.clip(places, *box), axis=-1))


def centres_within(footprint: Floats) -> Floats:
    """The box of the centres of the patches whose cells a footprint holds."""
    middle = footprint.mean(axis=0)
    return np.array([np.minimum(footprint[0] + 0.5, middle), np.maximum(footprint[1] - 0.5, middle)])


def footprint_of(places: Floats) -> Floats:
    """The box that holds the cells of patches at M × 2 places."""
    return np.array([places.min(axis=0) - 0.5, places.max(axis=0) + 0.5])


def surface_terms(places: Floats, footprint: Floats) -> Floats:
    """… × 15: products of Legendre polynomials over the footprint, each of mean square 1, by rising total degree."""
    unit = np.clip((2 * places - footprint.sum(axis=0)) / np.ptp(footprint, axis=0), -1, 1)
    along = legvander(unit, _DEGREE) * np.sqrt(2 * np.arange(_DEGREE + 1) + 1)
    across, down = np.transpose(_ORDERS)
    return np.asarray(along[..., 0, across] * along[..., 1, down])


def fall_off(light: Floats) -> float:
    """The share by which the dimmest place gets less light than the brightest."""
    return float(1 - light.min() / light.max())


def geometric_mean(light: Floats) -> float:
    return float(np.exp(np.log(light).mean()))


def projected(homography: Floats, points: Floats) -> Floats:
    """… × 2 points under a homography. Those past its horizon go far away, and do not come back on the other side."""
    mapped = points @ homography[:, :2].T + homography[:, 2]
    return np.asarray(mapped[..., :2] / np.maximum(mapped[..., 2:], 1e-9))


def chart_to_frame(corners: Floats, pixels: Floats) -> Floats:
    """The homography from a chart's four corner places to their pixels. A strip is taken to face the camera."""
    if not corners[2].all():
        along = (pixels[2] - pixels[0]) / corners[2].max()
        normal = np.array([-along[1], along[0]])
        axes = (along, normal) if corners[2, 0] else (-normal, along)
        return np.vstack([np.column_stack([*axes, pixels[0]]), [0, 0, 1]])
    points = np.column_stack([corners, np.ones(4)])
    equations = np.hstack([np.kron(np.eye(2), points), -pixels.T.reshape(8, 1) * np.tile(corners, (2, 1))])
    return np.append(np.linalg.solve(equations, pixels.T.ravel()), 1).reshape(3, 3)

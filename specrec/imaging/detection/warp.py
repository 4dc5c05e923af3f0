"""The map from positions on a chart, in pitches, to pixels: a slightly bent plane, in perspective, through a lens."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from specrec.arrays import Floats

Seams = tuple[tuple[int, float], ...]  # (axis, position) of each line at which two panels meet

# Ridge penalties, each the variance of a measured centre (about 0.03 pitch) over the variance expected of a term.
_PERSPECTIVE_PENALTY = 0.01
_LENS_PENALTY = 0.1
_BEND_PENALTY = 0.5
_SEAM_PENALTY = 0.01
_BLURRED_PITCH = 20.0  # Pixels. Below this, the error of a centre is set by the pixel, so the penalties grow.
_LEAST_REACH = 3.0  # Pitches. A few cells say little about bending, so their terms are scaled as a larger grid's.
_BEND_TERMS = 10
_STRAY = 0.15  # Pitches from the fit, past which a measured centre is taken for a mistake.


@dataclass(frozen=True, eq=False)
class View:
    """A plane seen through a lens, by the division model of radial distortion with a free centre.

    With q = (pixel − middle) / scale, the homography takes a point to (q, 1) + lens · |q|², up to a factor.
    """

    homography: Floats
    lens: Floats = field(default_factory=lambda: np.zeros(3))
    middle: Floats = field(default_factory=lambda: np.zeros(2))
    scale: float = 1.0

    @classmethod
    def fit(cls, points: Floats, pixels: Floats, origin: Floats, reach: float) -> View:
        """The direct linear transform from (q, 1, |q|²) to points, which are taken about `origin` over `reach`."""
        middle, target = pixels.mean(axis=0), (points - origin) / reach
        scale = max(float(np.linalg.norm(pixels - middle)), 1e-9) / max(float(np.linalg.norm(target)), 1e-9)
        lifted = _lifted((pixels - middle) / scale)
        design = np.zeros((len(points), 2, 11))
        design[:, 0, :4] = design[:, 1, 4:8] = lifted
        design[:, :, 8:] = -target[:, :, None] * lifted[:, None, [0, 1, 3]]
        rows = design.reshape(-1, 11)
        penalty = np.array([0, 0, 0, _LENS_PENALTY] * 2 + [_PERSPECTIVE_PENALTY] * 2 + [_LENS_PENALTY]) / reach**2
        penalty = penalty * _stiffness(scale / reach) + 1e-9
        terms = np.linalg.solve(rows.T @ rows + np.diag(penalty), rows.T @ target.ravel())
        matrix = np.insert(terms, 10, 1).reshape(3, 4)
        inverse = np.linalg.pinv(matrix[:, :3])
        centred = np.array([[1, 0, -origin[0]], [0, 1, -origin[1]], [0, 0, reach]])
        return cls(inverse @ centred, inverse @ matrix[:, 3], middle, scale)

    def pixels(self, points: Floats) -> Floats:
        mapped = points @ self.homography[:, :2].T + self.homography[:, 2]
        straight = mapped[..., :2] / mapped[..., 2:]
        # q = straight + drift · |q|², which is a quadratic in |q|².
        drift = self.lens[2] * straight - self.lens[:2]
        a = _dot(drift, drift)
        b = 1 - 2 * _dot(straight, drift)
        c = _dot(straight, straight)
        square = 2 * c / np.maximum(b + np.sqrt(np.maximum(b * b - 4 * a * c, 0)), 0.1)
        return self.middle + self.scale * (straight + drift * square[..., None])

    def points(self, pixels: Floats) -> Floats:
        mapped = _lifted((pixels - self.middle) / self.scale) @ np.vstack([np.eye(3), self.lens])
        mapped = mapped @ np.linalg.pinv(self.homography).T
        return mapped[:, :2] / mapped[:, 2:]


@dataclass(frozen=True, eq=False)
class Warp:
    """pixel = view(p + bend(p)).

    The bend is a cubic polynomial, for a bowed card and for what the lens model misses. Past each seam it takes an
    affine step, for panels that do not lie quite in one plane. Its terms are taken about `origin` over `reach`.
    """

    view: View
    bend: Floats = field(default_factory=lambda: np.zeros((_BEND_TERMS, 2)))
    origin: Floats = field(default_factory=lambda: np.zeros(2))
    reach: float = 1.0
    seams: Seams = ()

    @classmethod
    def fit(cls, points: np.ndarray, pixels: Floats, seams: Seams = ()) -> Warp:
        """Fit N × 2 points to their pixels. With few points it tends to an affine map."""
        origin = points.mean(axis=0)
        reach = max(float(np.abs(points - origin).max()), _LEAST_REACH)
        flat = cls(View.fit(points, pixels, origin, reach), origin=origin, reach=reach, seams=seams)
        terms = flat._terms(points)
        penalty = np.where(np.arange(terms.shape[1]) < _BEND_TERMS, _BEND_PENALTY, _SEAM_PENALTY)
        penalty = penalty * _stiffness(flat.view.scale / reach)
        shifts = flat.view.points(pixels) - points
        return replace(flat, bend=np.linalg.solve(terms.T @ terms + np.diag(penalty), terms.T @ shifts))

    @classmethod
    def fit_robustly(cls, points: np.ndarray, pixels: Floats, seams: Seams = ()) -> Warp:
        """Fit, then fit again without the points that stray from the first fit."""
        warp = cls.fit(points, pixels, seams)
        kept = warp.distances(points, pixels) < _STRAY
        return warp if kept.all() or kept.mean() < 0.6 else cls.fit(points[kept], pixels[kept], seams)

    def __call__(self, points: ArrayLike) -> Floats:
        """… × 2 points to … × 2 pixels."""
        return self.view.pixels(self._bent(np.asarray(points, dtype=float)))

    def frames(self, points: np.ndarray) -> Floats:
        """N × 3 × 2: each point's pixel, and the steps in pixels for one pitch along x and along y."""
        step = 0.01
        frames = self(points[:, None] + np.array([[0, 0], [step, 0], [0, step]]))
        frames[:, 1:] = (frames[:, 1:] - frames[:, :1]) / step
        return frames

    def distances(self, points: Floats, pixels: Floats) -> Floats:
        """How far each pixel lies from its point, in pitches."""
        return np.linalg.norm(self.view.points(pixels) - self._bent(points), axis=1)

    def scaled(self, factor: float) -> Warp:
        """The same map into an image `factor` times as large. Pixel centres are at whole numbers."""
        middle, scale = (self.view.middle + 0.5) * factor - 0.5, self.view.scale * factor
        return replace(self, view=replace(self.view, middle=middle, scale=scale))

    def _bent(self, points: Floats) -> Floats:
        return points + self._terms(points) @ self.bend

    def _terms(self, points: Floats) -> Floats:
        scaled = (points - self.origin) / self.reach
        x, y = scaled[..., 0], scaled[..., 1]
        terms = [np.ones_like(x), x, y, x * x, x * y, y * y, x * x * x, x * x * y, x * y * y, y * y * y]
        for axis, position in self.seams:
            terms += [term * (points[..., axis] > position) for term in terms[:3]]
        return np.stack(terms, axis=-1)


def _stiffness(pitch: float) -> float:
    return 1 + (_BLURRED_PITCH / pitch) ** 2


def _dot(first: Floats, second: Floats) -> Floats:
    """Of … × 2 vectors. NumPy's sum is slow along so short an axis."""
    return first[..., 0] * second[..., 0] + first[..., 1] * second[..., 1]


def _lifted(pixels: Floats) -> Floats:
    return np.column_stack([pixels, np.ones(len(pixels)), (pixels**2).sum(axis=1)])

"""How far a lighting correction may be off, at any place of the frame or of the chart.

The error is the true light over the one that is taken out. Its logarithm has two parts: the *level*, which all lights
share and which changes a sample's lightness, and the lights' *ratios*, which change its colour. Each is the root of a
mean square, so it holds what the correction is known to miss as well as what cannot be known.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from specrec.arrays import Floats
from specrec.lighting.plain_areas import TILES, PlainSlopes
from specrec.lighting.posterior import Posterior, Readings, part_of
from specrec.responses import light_columns

_NODES = 2 * TILES + 1  # each way; the error is smooth, so it is found at these and interpolated
LEFT_BY_FLATS = np.array([0.005, 0.001])
"""The level and the ratios under flat fields: a good card is even to about a percent."""
_SECOND_CHART_STD = 0.01  # of a patch's reading
# What shape or graded paint adds to the rise over a plain tile: nothing on a flat print, and much on a vase.
_SURFACE_RISES = (0.002, 0.006, 0.02, 0.06, 0.2)
_OUTLIER_FREEDOM = 3  # of Student's t, by which one shaded object among flat ones loses its weight


@dataclass(frozen=True, eq=False)
class GainStd:
    """The standard deviations of a correction's error at M samples. Its causes are independent of each other.

    Attributes:
        channels: the C responses' names.
        level: M, of the logarithm of the gain that all lights share.
        ratios: M, of that of each light's gain over their geometric mean.
        balance: C, of that of each channel's own gain.
        flare: C, of what is added to every sample, in the units of the responses. The channels err together.
    """

    channels: tuple[str, ...]
    level: Floats
    ratios: Floats
    balance: Floats
    flare: Floats

    @property
    def ratio_shapes(self) -> Floats:
        """L × C: what each of L independent causes adds to the channels' logarithms, where `ratios` is 1."""
        of_light = np.array([*light_columns(self.channels).values()], dtype=float)
        count = len(of_light)
        return np.asarray((of_light - 1 / count) * np.sqrt(count / max(count - 1, 1)))

    def take(self, rows: Sequence[int] | NDArray[np.intp]) -> GainStd:
        return replace(self, level=self.level[list(rows)], ratios=self.ratios[list(rows)])

    def shifts(self, responses: Floats) -> Floats:
        """J × M × C: how M × C corrected responses move with one standard deviation of each of J causes."""
        return np.concatenate(
            [
                [responses * self.level[:, None]],
                responses * self.ratios[:, None] * self.ratio_shapes[:, None],
                responses * np.diag(self.balance)[self.balance > 0, None],
                [np.broadcast_to(self.flare, responses.shape)],
            ]
        )


@dataclass(frozen=True, eq=False)
class LightingUncertainty:
    """The error to expect of one source's correction. Nothing is computed until it is asked for.

    What nothing in the source checks is assumed to be as in training, and adds nothing here: without anchors, that is
    the exposure, the flare and where the lamps stand.

    Attributes:
        channels: the C responses' names.
        box: 2 × 2, the least and the greatest (x, y) of the frame's pixels, or for a table of the chart's places.
        applied: at each of `nodes(box)`, the logarithm of the gain that is taken out of each of L lights.
        unplaced: L, the same for a sample that has no place.
        posterior: of the light, from readings with a value for each light; None if it is as good as known.
        under_flats: whether flat fields were divided out of every light.
        constant: the variances of the level and of the ratios that are the same everywhere.
        balance, flare: as in `GainStd`.
        slopes: of the plain parts of the corrected frame, if they were looked at.
        second_chart: whether to answer as if one more chart of anchors lay where the error is greatest.
    """

    channels: tuple[str, ...]
    box: Floats
    applied: Floats
    unplaced: Floats
    posterior: Posterior | None
    under_flats: bool
    constant: Floats
    balance: Floats
    flare: Floats
    slopes: PlainSlopes | None = None
    second_chart: bool = False

    @property
    def is_placed(self) -> bool:
        """Whether the readings have a known place in the source. If not, a sample may lie at any of them."""
        return self.posterior is None or self.posterior.registered or self.posterior.anchors is not None

    @property
    def anywhere(self) -> Floats:
        """`GainStd.level` and `GainStd.ratios` of a sample that has no place."""
        return self._std[1]

    @property
    def most_level(self) -> float:
        """The greatest `GainStd.level` in the frame or on the chart."""
        return float(self._std[0][0].max())

    def at(self, points: ArrayLike) -> GainStd:
        """At M × 2 pixels (x, y), or for a table at places on its chart. A sample that has no place is NaN."""
        points = np.asarray(points, dtype=float).reshape(-1, 2)
        grid, anywhere = self._std
        across, down = _interpolation(np.nan_to_num(points), self.box)
        level, ratios = np.einsum("mr,prc,mc->pm", down, grid, across, optimize=True)
        unplaced = np.isnan(points).any(axis=1)
        level[unplaced], ratios[unplaced] = anywhere
        return GainStd(self.channels, level, ratios, self.balance, self.flare)

    def in_boxes(self, boxes: Sequence[tuple[int, int, int, int]]) -> GainStd:
        """For the means of boxes (left, top, right, bottom): the RMS over each, which is no less than its mean's."""
        corners = np.array(boxes, dtype=float).reshape(-1, 2, 2)
        shares = np.array([(x, y) for x in (1, 3, 5) for y in (1, 3, 5)]) / 6
        found = self.at(corners[:, :1] - 0.5 + shares * np.diff(corners, axis=1))
        level, ratios = (
            np.sqrt((one**2).reshape(len(corners), -1).mean(axis=1)) for one in (found.level, found.ratios)
        )
        return replace(found, level=level, ratios=ratios)

    def planes(self, left: int, top: int, shape: tuple[int, int]) -> NDArray[np.float32]:
        """2 × rows × width: `GainStd.level` and `GainStd.ratios` of a strip whose first pixel is (`left`, `top`)."""
        rows, width = shape
        _, down = _interpolation(np.column_stack([np.zeros(rows), top + np.arange(rows)]), self.box)
        return down.astype(np.float32) @ self._rows_of_nodes[:, :, left : left + width]

    def with_flat_fields(self) -> LightingUncertainty | None:
        """As it would be with flat fields. None if the source has them."""
        if self.under_flats:
            return None
        return replace(self, posterior=None, under_flats=True, constant=LEFT_BY_FLATS**2, slopes=None)

    def with_second_chart(self) -> LightingUncertainty | None:
        """As it would be with the same anchors once more, at the far side. None if the source has no placed anchors."""
        if self.posterior is None or self.posterior.anchors is None:
            return None
        # The correction would follow the anchors alone, so what the plain areas show would not lessen its error.
        return replace(self, second_chart=True, slopes=None)

    @cached_property
    def _std(self) -> tuple[Floats, Floats]:
        """The level's and the ratios': 2 × rows × columns at the nodes, and 2 for a sample that has no place."""
        squares = np.zeros((2, _NODES**2))
        anywhere = np.zeros(2)
        for number, part in enumerate(self.posterior.parts if self.posterior else ()):
            squares[number], anywhere[number] = self._mean_squares(part)
        if self.under_flats:
            # The posterior's evenest light is the one that a flat field leaves, and `constant` holds that already.
            squares = np.maximum(squares - LEFT_BY_FLATS[:, None] ** 2, 0)
            anywhere = np.maximum(anywhere - LEFT_BY_FLATS**2, 0)
        if not self.is_placed:
            squares[:] = anywhere[:, None]
        grid = np.sqrt(squares + self.constant[:, None]).reshape(2, _NODES, _NODES)
        return grid, np.sqrt(anywhere + self.constant)

    @cached_property
    def _rows_of_nodes(self) -> NDArray[np.float32]:
        """2 × nodes × width: the standard deviations at every pixel along each row of nodes."""
        x = np.arange(round(self.box[1, 0] - self.box[0, 0]))
        across, _ = _interpolation(np.column_stack([x, np.zeros(len(x))]), self.box)
        return np.asarray(self._std[0] @ across.T, dtype=np.float32)

    def _mean_squares(self, part: Posterior) -> tuple[Floats, float]:
        """Of one part of the error: at each node, and for a sample that may lie at any of the readings."""
        points = in_diagonals(nodes(self.box), self.box)
        light = part.at(points)
        variance = light.variance()

        distance = (part.anchors or part.earlier).distance(points)
        if part.registered:
            distance = np.minimum(distance, part.earlier.distance(points))
        squares = ((light.mean - part_of(self.unplaced, part.of_ratios)) ** 2).mean(axis=1) + variance
        anywhere = float(squares[distance <= distance.min()].mean())

        miss = light.mean - part_of(self.applied, part.of_ratios)
        if self.second_chart and part.anchors is not None:
            return _with_second_chart(light.covariance(), points, part.anchors), anywhere
        if self.slopes is not None:
            slopes = replace(self.slopes, rises=part_of(self.slopes.rises, part.of_ratios))
            miss, variance = _given_slopes(miss, light.covariance(), slopes)
            # Plain tiles pass over a sharp step as the edge of a paint. So where the light is known to have such steps,
            # they cannot vouch for it beyond the readings.
            variance = variance + part.sharpness * light.unseen**2
        return (miss**2).mean(axis=1) + variance, anywhere


def split_variance(logs: Floats) -> Floats:
    """… × 2: the squares of the level and of the ratios in … × L errors of the lights' logarithms."""
    return np.stack([logs.mean(axis=-1) ** 2, logs.var(axis=-1)], axis=-1)


def nodes(box: Floats) -> Floats:
    """An even grid of points (x, y) over a 2 × 2 box, row after row."""
    shares = np.linspace(0, 1, _NODES)
    return np.asarray(box[0] + (box[1] - box[0]) * np.stack(np.meshgrid(shares, shares), axis=-1).reshape(-1, 2))


def in_diagonals(points: Floats, box: Floats) -> Floats:
    """Points as a `Posterior` takes them: from the middle of a box, in its diagonals."""
    return np.asarray((points - box.mean(axis=0)) / np.linalg.norm(box[1] - box[0]))


def _interpolation(points: Floats, box: Floats) -> tuple[Floats, Floats]:
    """For M points, the weights of the nodes' columns and those of their rows, each M × nodes."""
    steps = np.clip((points - box[0]) / (box[1] - box[0]), 0, 1) * (_NODES - 1)
    across, down = np.maximum(1 - np.abs(steps.T[..., None] - np.arange(_NODES)), 0)
    return across, down


def _given_slopes(miss: Floats, covariance: Floats, slopes: PlainSlopes) -> tuple[Floats, Floats]:
    """The error's mean and variance at the nodes, once the rises over the plain tiles are known."""
    # A tile's rise is the difference between the nodes in the middles of its two sides.
    rows, columns, axes = slopes.tiles.T
    middles = (2 * rows + 1) * _NODES + 2 * columns + 1
    steps = np.where(axes == 0, _NODES, 1)
    cross = covariance[:, middles + steps] - covariance[:, middles - steps]
    expected = cross[middles + steps] - cross[middles - steps]
    surprise = slopes.rises - (miss[middles + steps] - miss[middles - steps])

    def cost(variances: Floats) -> float:
        total = expected + np.diag(variances)
        return float((surprise * np.linalg.solve(total, surprise)).sum(axis=0).mean() + np.linalg.slogdet(total)[1])

    # The evidence says how flat the surfaces are. One step of reweighting then sets aside those that are less so.
    variances = min((slopes.std**2 + rise**2 for rise in _SURFACE_RISES), key=cost)
    left = variances[:, None] * np.linalg.solve(expected + np.diag(variances), surprise)
    variances = np.maximum(variances, (_OUTLIER_FREEDOM * variances + (left**2).mean(axis=1)) / (_OUTLIER_FREEDOM + 1))
    gain = np.linalg.solve(expected + np.diag(variances), cross.T).T
    return miss + gain @ surprise, np.maximum(covariance.diagonal() - (gain * cross).sum(axis=1), 0)


def _with_second_chart(covariance: Floats, points: Floats, anchors: Readings) -> Floats:
    """The mean square error at the nodes, if anchors of the same extent lay in the corner that is furthest from these.

    The correction would then follow the posterior's mean, so only its variance is left.
    """
    furthest = points[anchors.distance(points).argmax()]
    covered = (np.abs(points - furthest) <= np.ptp(anchors.outline, axis=0)).all(axis=1)
    seen = covariance[np.ix_(covered, covered)] + _SECOND_CHART_STD**2 * np.eye(covered.sum())
    explained = covariance[:, covered] * np.linalg.solve(seen, covariance[covered]).T
    return np.asarray(np.maximum(covariance.diagonal() - explained.sum(axis=1), 0))

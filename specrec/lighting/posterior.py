"""What readings of the light at some points say of it at any other: a mixture of Gaussian processes.

Points are in diagonals from the middle of the frame, and readings are logarithms. Each hypothesis gives the light a
size of unevenness, says whether the lamps have moved or been exposed anew since training, and says how noisy the
anchors are. The hypotheses are weighed by their evidence.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from specrec.arrays import Floats

# How uneven a light is: about the RMS slope of its logarithm, per diagonal. A flat field leaves the first. A copy stand
# has the second or third, and a lamp to one side or a viewing booth the last two.
_SLOPES = np.array([0.01, 0.04, 0.12, 0.35, 0.8])
_SLOPE_ODDS = np.array([0.1, 0.2, 0.3, 0.3, 0.1])
_SLOPE_ODDS_OF_RATIOS = np.array([0.4, 0.35, 0.2, 0.04, 0.01])  # The lens cancels, and lamps often stand together.
# A lens and an aimed lamp are brightest near the middle, and the light falls off from there with the distance squared.
# Usually that is about as steep at the frame's edge as the tilt is.
_USUAL_BOWL, _BOWL = 1.5, 0.75  # its mean and its standard deviation
_MEAN_SQUARE = 1 / 12  # of the distance from the middle, over any frame
_BEND = 0.35  # the slope that any other bending adds, as a share of the tilt
_BEND_LENGTH = 0.6  # diagonals; a lamp or a lens about one diagonal away bends its light over this length
_LEVEL = 0.3  # diagonals from the middle, within which the light has its mean level

# The edge of a beam, or a shade, leaves no trace on a chart that it does not reach. So beyond all the readings the
# light may take a new slope, however even they are. This one loses 30% over the frame, as ordinary lamps and lenses do.
_UNSEEN_SLOPE = 0.35
_UNSEEN_IN_RATIOS = 0.1  # of that
_UNSEEN_LENGTH = 0.7  # diagonals over which that slope holds

_KEPT = np.array([1.0, 0.9, 0.0])  # the correlation of today's light with training's: untouched, nudged, set up anew
_KEPT_ODDS = np.array([0.7, 0.15, 0.15])
_EXPOSURES = (0.02, 0.5)  # a lamp that drifted, and an exposure that was set anew
_NOISES, _NOISE_ODDS = (0.3, 1.0, 2.0, 4.0), (0.2, 0.55, 0.2, 0.05)  # times the anchors' expected error
_ANOTHER_RIG = 0.1  # the odds that lamps which were set up anew are more even than before, or less
_NOISE_IN_RATIOS = 0.3  # Most of a patch's error is in its gloss and its reference, and cancels between the lights.
FEWEST_FOR_FIELD = 4
"""A plane has three parameters, and a fourth anchor checks it."""
_MIN_WEIGHT = 1e-3  # of the likeliest hypothesis's
_ANGLES = np.linspace(0, 2 * np.pi, 32, endpoint=False)
_DIRECTIONS = np.array([np.cos(_ANGLES), np.sin(_ANGLES)])


@dataclass(frozen=True, eq=False)
class Readings:
    """The logarithm of the light, as M patches showed it.

    Attributes:
        points: M × 2, where they lay.
        values: M × K, for each light or for each combination of the lights.
        std: M, the standard error of each.
        outline: P × 2 points whose convex hull is the area that they speak for.
    """

    points: Floats
    values: Floats
    std: Floats
    outline: Floats

    def distance(self, points: Floats) -> Floats:
        """How far some points lie outside that area."""
        support = (self.outline @ _DIRECTIONS).max(axis=0)
        return np.asarray(np.maximum((points @ _DIRECTIONS - support).max(axis=1), 0))


@dataclass(frozen=True)
class _Hypothesis:
    earlier_slope: float
    slope: float
    kept: float
    exposure: float
    noise: float


@dataclass(frozen=True, eq=False)
class Posterior:
    """K independent fields with one prior.

    Attributes:
        earlier: of the training capture. Without `anchors`, the light is assumed to be as it was then.
        anchors: of the capture itself.
        registered: whether the two sets' points are in one frame. If not, the earlier ones show only how uneven this
            rig tends to be.
        confined: whether the samples are known to lie where the earlier readings did, though not at which of them.
        of_ratios: whether the fields are differences between lights.
    """

    earlier: Readings
    anchors: Readings | None
    registered: bool = True
    confined: bool = False
    of_ratios: bool = False

    def at(self, points: Floats) -> tuple[Floats, Floats]:
        """The fields' means (M × K) at M points, and their covariance (M × M), averaged over the fields."""
        readings = self._readings
        smooth = _smooth(points, np.vstack([one.points for one in readings]))
        own = _smooth(points, points)
        means = []
        covariance = np.zeros_like(own)
        for weight, hypothesis in self._weighed:
            bridge = self._bridge(points, hypothesis)
            cross = hypothesis.slope**2 * smooth * np.where(self._is_anchor, 1, hypothesis.kept)
            cross += (hypothesis.exposure**2 + self._gap(hypothesis) * bridge[:, None]) * self._is_anchor
            gain = cross @ np.linalg.inv(self._covariance(hypothesis))
            means.append(self._usual(points, hypothesis.slope) + gain @ self._surprise(hypothesis))
            prior = hypothesis.slope**2 * own + hypothesis.exposure**2 + np.outer(bridge, bridge)
            covariance += weight * (prior - gain @ cross.T)
        weights = np.array([weight for weight, _ in self._weighed])
        mean = np.tensordot(weights, means, 1)
        # The hypotheses' disagreement is part of what is not known.
        spread = np.hstack([np.sqrt(weight) * (one - mean) for weight, one in zip(weights, means, strict=True)])
        covariance += spread @ spread.T / mean.shape[1]
        unseen = np.sqrt(sum(weight * self._unseen(points, hypothesis) ** 2 for weight, hypothesis in self._weighed))
        return mean, covariance + np.outer(unseen, unseen) * _matern(points, points, _UNSEEN_LENGTH)

    @property
    def _readings(self) -> list[Readings]:
        return [one for one in (self.earlier, self.anchors) if one is not None]

    @cached_property
    def _is_anchor(self) -> Floats:
        return np.concatenate([np.full(len(one.points), float(one is self.anchors)) for one in self._readings])

    @cached_property
    def _smooth_at_readings(self) -> Floats:
        points = np.vstack([one.points for one in self._readings])
        return _smooth(points, points)

    @cached_property
    def _weighed(self) -> list[tuple[float, _Hypothesis]]:
        """The hypotheses that the readings leave standing, each with its probability."""
        odds = self._prior_odds()
        hypotheses = list(odds)
        log_odds = np.array([np.log(odds[one]) + self._log_evidence(one) for one in hypotheses])
        weights = np.exp(log_odds - log_odds.max())
        standing = np.flatnonzero(weights > _MIN_WEIGHT)
        return [(float(weights[one] / weights[standing].sum()), hypotheses[one]) for one in standing]

    def _prior_odds(self) -> dict[_Hypothesis, float]:
        slope_odds = _SLOPE_ODDS_OF_RATIOS if self.of_ratios else _SLOPE_ODDS
        slopes = list(zip(_SLOPES, slope_odds, strict=True))
        if self.anchors is None:
            return {_Hypothesis(slope, slope, 1.0, 0.0, 1.0): odds for slope, odds in slopes}

        changes = list(zip(_KEPT, _KEPT_ODDS, strict=True))
        shows_field = len(self.anchors.points) >= FEWEST_FOR_FIELD
        if not self.registered:
            changes = [(0.0, 1.0)]
        elif not shows_field:
            changes = [(1.0, 1.0)]  # What the anchors cannot check is assumed, as it is without them.
        as_trained = None
        if shows_field:
            _, as_trained = max(replace(self, anchors=None)._weighed, key=lambda pair: pair[0])
        found: dict[_Hypothesis, float] = defaultdict(float)
        noises = zip(_NOISES, _NOISE_ODDS, strict=True)
        for (slope, odds), (kept, kept_odds), (noise, noise_odds) in itertools.product(slopes, changes, noises):
            odds = odds * kept_odds * noise_odds
            for exposure in _EXPOSURES if kept else _EXPOSURES[1:]:
                found[_Hypothesis(slope, slope, kept, exposure, noise)] += odds
                if as_trained and not kept:
                    found[_Hypothesis(as_trained.slope, slope, kept, exposure, noise)] += odds * _ANOTHER_RIG
        return found

    def _log_evidence(self, hypothesis: _Hypothesis) -> float:
        values = self._surprise(hypothesis)
        covariance = self._covariance(hypothesis)
        misfit = (values * np.linalg.solve(covariance, values)).sum(axis=0).mean()
        # K differences from the lights' mean add up to 0, so they are K - 1 fields.
        fields = values.shape[1] - self.of_ratios
        return float(-fields * (misfit + np.linalg.slogdet(covariance)[1]) / 2)

    def _covariance(self, hypothesis: _Hypothesis) -> Floats:
        """Of all the readings."""
        is_anchor = self._is_anchor
        slopes = np.where(is_anchor, hypothesis.slope, hypothesis.earlier_slope)
        same_capture = is_anchor[:, None] == is_anchor
        covariance = np.outer(slopes, slopes) * self._smooth_at_readings * np.where(same_capture, 1, hypothesis.kept)
        covariance += (hypothesis.exposure**2 + self._gap(hypothesis) ** 2) * np.outer(is_anchor, is_anchor)
        std = np.concatenate([one.std for one in self._readings]) * np.where(is_anchor, hypothesis.noise, 1)
        std *= _NOISE_IN_RATIOS if self.of_ratios else 1
        return np.asarray(covariance + np.diag(std**2))

    def _usual(self, points: Floats, slope: float) -> Floats:
        """M × 1: the prior's mean. It is shared by the lights, so their ratios have none."""
        squares = (points**2).sum(axis=1, keepdims=True)
        return np.asarray((0.0 if self.of_ratios else _USUAL_BOWL) * slope * (_MEAN_SQUARE - squares))

    def _surprise(self, hypothesis: _Hypothesis) -> Floats:
        """All the readings, less the prior's mean."""
        slopes = (hypothesis.earlier_slope, hypothesis.slope)
        return np.vstack(
            [one.values - self._usual(one.points, slope) for one, slope in zip(self._readings, slopes, strict=False)]
        )

    def _unseen_slope(self, hypothesis: _Hypothesis) -> float:
        slope = _UNSEEN_SLOPE * (_UNSEEN_IN_RATIOS if self.of_ratios else 1)
        return 0.0 if self.confined else slope

    def _unseen(self, points: Floats, hypothesis: _Hypothesis) -> Floats:
        """The standard deviation of what the light does beyond all the readings that still hold."""
        holding = [one for one in self._readings if one is self.anchors or hypothesis.kept]
        return np.asarray(self._unseen_slope(hypothesis) * np.min([one.distance(points) for one in holding], axis=0))

    def _gap(self, hypothesis: _Hypothesis) -> float:
        """The standard deviation of the unseen step in the light between the earlier readings and the anchors."""
        return self._unseen_slope(hypothesis) * self._distance_apart if hypothesis.kept else 0.0

    @cached_property
    def _distance_apart(self) -> float:
        if self.anchors is None:
            return 0.0
        return float(self.earlier.distance(self.anchors.points).min())

    def _bridge(self, points: Floats, hypothesis: _Hypothesis) -> Floats:
        """How much of that step has been taken at each point: none at the earlier readings, and all at the anchors."""
        gap = self._gap(hypothesis)
        if not gap or self.anchors is None:
            return np.zeros(len(points))
        from_earlier = self.earlier.distance(points)
        return gap * from_earlier / np.maximum(from_earlier + self.anchors.distance(points), 1e-9)


def _smooth(points: Floats, others: Floats) -> Floats:
    """The covariance of a light whose tilt has a variance of 1 each way."""
    tilt = points @ others.T
    bowl = points**2 @ (others**2).T
    bend = 3 / 5 * _BEND_LENGTH**2 * _matern(points, others, _BEND_LENGTH)
    return np.asarray(tilt + _BOWL**2 * bowl + _BEND**2 * bend + _LEVEL**2)


def _matern(points: Floats, others: Floats, length: float) -> Floats:
    """Matérn's correlation of order 5/2, whose samples have a slope and a bend, but need not be polynomials."""
    across = points[:, :1] - others[:, 0]
    down = points[:, 1:] - others[:, 1]
    distance = np.sqrt(5 * (across**2 + down**2)) / length
    return np.asarray((1 + distance + distance**2 / 3) * np.exp(-distance))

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
_BEND_VARIANCE = 3 / 5 * (_BEND * _BEND_LENGTH) ** 2  # which gives a Matérn process that slope
_LEVEL = 0.3  # diagonals from the middle, within which the light has its mean level

# The edge of a beam, or a shade, leaves no trace on a chart that it does not reach. So beyond all the readings the
# light may take a new slope, however even they are. This one loses 30% over the frame's width, as a lamp to one
# side or a viewing booth does.
_UNSEEN_SLOPE = 0.43
_UNSEEN_IN_RATIOS = 0.1  # of that
_UNSEEN_LENGTH = 0.7  # diagonals over which that slope holds

_KEPT = np.array([1.0, 0.9, 0.0])  # the correlation of today's light with training's: untouched, nudged, set up anew
_KEPT_ODDS = np.array([0.85, 0.1, 0.05])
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


@dataclass(frozen=True, eq=False)
class Prediction:
    """K fields at M points. Their covariance is kept in factors, since its diagonal is usually all that is wanted.

    Attributes:
        mean: M × K.
        slope: the size of the smooth light before any reading.
        unseen: M, the standard deviation of what the light does beyond all the readings.
        added, explained: M × any number; the covariance gains the one times its transpose, and loses the other.
    """

    points: Floats
    mean: Floats
    slope: float
    unseen: Floats
    added: Floats
    explained: Floats

    def variance(self) -> Floats:
        """M, the mean over the fields."""
        squares = self.points**2
        smooth = squares.sum(axis=1) + _BOWL**2 * (squares**2).sum(axis=1) + _BEND_VARIANCE + _LEVEL**2
        prior = self.slope**2 * smooth + self.unseen**2 + (self.added**2).sum(axis=1)
        return np.asarray(np.maximum(prior - (self.explained**2).sum(axis=1), 0))

    def covariance(self) -> Floats:
        """M × M, the mean over the fields."""
        prior = self.slope**2 * _smooth(self.points, self.points) + self.added @ self.added.T
        prior += np.outer(self.unseen, self.unseen) * _matern(self.points, self.points, _UNSEEN_LENGTH)
        return np.asarray(prior - self.explained @ self.explained.T)


@dataclass(frozen=True)
class _Hypothesis:
    """A value of `_SLOPES` for each capture, and one each of `_KEPT`, `_EXPOSURES` and `_NOISES`."""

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
        confined: whether the samples are taken to lie where the earlier readings did, so that no light is unseen.
        of_ratios: whether the fields are differences between lights.
    """

    earlier: Readings
    anchors: Readings | None
    registered: bool = True
    confined: bool = False
    of_ratios: bool = False

    @cached_property
    def parts(self) -> list[Posterior]:
        """Of readings with a value for each light: the level's posterior, and with several lights the ratios'."""

        def of_part(readings: Readings, of_ratios: bool) -> Readings:
            return replace(readings, values=part_of(readings.values, of_ratios))

        return [
            replace(
                self,
                earlier=of_part(self.earlier, of_ratios),
                anchors=self.anchors and of_part(self.anchors, of_ratios),
                of_ratios=of_ratios,
            )
            for of_ratios in (False, True)[: self.earlier.values.shape[1]]
        ]

    def at(self, points: Floats) -> Prediction:
        """The fields at M × 2 points."""
        smooth = _smooth(points, np.vstack([one.points for one in self._readings]))
        distances = [one.distance(points) for one in self._readings]
        # The unseen step between the two captures' readings is taken gradually, from the earlier to the anchors.
        step_taken = distances[0] / np.maximum(distances[0] + distances[-1], 1e-9)
        weights = np.array([weight for weight, _ in self._weighed])
        means = []
        added = []
        explained = []
        for weight, hypothesis in self._weighed:
            gap = self._gap(hypothesis)
            cross = hypothesis.slope**2 * smooth * np.where(self._is_anchor, 1, hypothesis.kept)
            cross += (hypothesis.exposure**2 + gap**2 * step_taken[:, None]) * self._is_anchor
            whitening = np.linalg.inv(np.linalg.cholesky(self._covariance(hypothesis)))
            cross = cross @ whitening.T
            means.append(self._usual(points, hypothesis.slope) + cross @ whitening @ self._surprise(hypothesis))
            added += [np.sqrt(weight) * gap * step_taken, np.full(len(points), np.sqrt(weight) * hypothesis.exposure)]
            explained.append(np.sqrt(weight) * cross)
        mean = np.tensordot(weights, means, 1)
        # The hypotheses' disagreement is part of what is not known.
        added += [np.sqrt(weight / mean.shape[1]) * (one - mean) for weight, one in zip(weights, means, strict=True)]
        # The earlier readings vouch for their area only if the lamps still stand as they did.
        kept = sum(weight for weight, hypothesis in self._weighed if hypothesis.kept)
        beyond = np.sqrt(kept * np.min(distances, axis=0) ** 2 + max(1 - kept, 0) * distances[-1] ** 2)
        return Prediction(
            points,
            mean,
            slope=float(np.sqrt(weights @ [hypothesis.slope**2 for _, hypothesis in self._weighed])),
            unseen=self._unseen_slope * beyond,
            added=np.column_stack(added),
            explained=np.hstack(explained),
        )

    @cached_property
    def sharpness(self) -> float:
        """How surely the anchors show the edge of a shade, which no smooth light follows.

        It is 0 while the noisiest hypothesis explains what is left of them, and 1 from twice that variance.
        """
        if self.anchors is None:
            return 0.0
        left = self.anchors.values - self.at(self.anchors.points).mean
        most = self.anchors.std * max(_NOISES) * (_NOISE_IN_RATIOS if self.of_ratios else 1)
        return float(np.clip(np.mean((left / most[:, None]) ** 2) - 1, 0, 1))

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

    @property
    def _unseen_slope(self) -> float:
        if self.confined:
            return 0.0
        return _UNSEEN_SLOPE * (_UNSEEN_IN_RATIOS if self.of_ratios else 1)

    def _gap(self, hypothesis: _Hypothesis) -> float:
        """The standard deviation of the unseen step in the light between the earlier readings and the anchors."""
        return self._unseen_slope * self._distance_apart if hypothesis.kept else 0.0

    @cached_property
    def _distance_apart(self) -> float:
        if self.anchors is None:
            return 0.0
        return float(self.earlier.distance(self.anchors.points).min())


def part_of(logs: Floats, of_ratios: bool) -> Floats:
    """Of … × L logarithms: the level that the lights share (… × 1), or else each one's difference from it."""
    level = logs.mean(axis=-1, keepdims=True)
    return np.asarray(logs - level if of_ratios else level)


def _smooth(points: Floats, others: Floats) -> Floats:
    """The covariance of a light whose tilt has a variance of 1 each way."""
    tilt = points @ others.T
    bowl = points**2 @ (others**2).T
    bend = _matern(points, others, _BEND_LENGTH)
    return np.asarray(tilt + _BOWL**2 * bowl + _BEND_VARIANCE * bend + _LEVEL**2)


def _matern(points: Floats, others: Floats, length: float) -> Floats:
    """Matérn's correlation of order 5/2, whose samples have a slope and a bend, but need not be polynomials."""
    across = points[:, :1] - others[:, 0]
    down = points[:, 1:] - others[:, 1]
    distance = np.sqrt(5 * (across**2 + down**2)) / length
    return np.asarray((1 + distance + distance**2 / 3) * np.exp(-distance))

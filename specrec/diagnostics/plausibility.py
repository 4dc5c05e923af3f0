"""Responses that no surface could give under a model's lights. They show a mistake even with no chart in the scene."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from specrec.arrays import Floats
from specrec.diagnostics.causes import DEAD, EXCHANGED, EXPOSURE, REVERSED, SCALE, UNKNOWN, Mistake, SceneResponses
from specrec.diagnostics.surfaces import DARK, Surfaces
from specrec.errors import listing
from specrec.model import Model
from specrec.noise import PixelNoise
from specrec.responses import lights_of

Box = tuple[int, int, int, int]
Reader = Callable[[Box], tuple[NDArray[np.float32], NDArray[np.bool_]]]
"""From a box's left, top, right and bottom to its C × rows × width responses, and which pixels are not to be used."""

# Distances, in the unit of `Surfaces`. benchmarks/plausibility.py shows the room on either side of them.
_SURE = 2.0  # no real sample comes this far, so it needs no cause
_ODD = 1.0  # the most saturated paints do, so a cause must explain it
_USUAL = 0.5  # whole scenes stay under this; an exchange fits no number to a scene, so it needs no more evidence
_VARIED = 0.15  # of `SceneResponses.variety`: mixed paints and Munsell chips pass it; skin, soil or one colour does not
_EXPLAINED = 0.55  # the share of the distance that a cause may leave
_RESTORED = 0.7  # the same for an exchange that brings the scene back under `_USUAL`

FAR_OUTSIDE = 0.25  # reflectance past 0 or 1. A sound model misses a saturated paint by up to about half of this.
FEWEST_FAR = 5  # samples that far outside which point to one cause, since fewer may each have a fault of its own

_UNLIT = 0.003  # of white: darker than any black cloth
_NO_LIGHT = 0.01  # of what the other lights read: less than a saturated paint reflects in its darkest band
_ROOM_LIGHT = 0.08  # likewise, once the scene is surely wrong: what a dead lamp's capture may still record
_FEWEST_UNLIT = 5  # samples, since a few may all be black
_STANDS_OUT = 4.0  # times the backdrop's brightness: two stops, more than uneven light gives
_FEWEST_LIT = 4  # blocks, since fewer may all be highlights or edges
_BRIGHTEST = 2.0  # of white, which even a fluorescent surface does not reach in all channels
_COUNTS = 4.0  # a response, or a multiple of white, that no exposure explains
_SAMPLES = 201  # drawn from a scene, which gives its median to a few percent
_BLOCK, _BLOCK_ROWS, _BLOCKS_ACROSS = 6, 12, 24  # a side in pixels, and how many blocks are taken from an image
_MOST_REGIONS = 150
_MOST_AXES = 6  # along which a pixel is tested, so that the work grows no faster than the channels
_NOISE_REACH = 5.5  # standard deviations, which Gaussian noise along those axes passes in 4 pixels of 100,000
_ASSUMED_NOISE = (0.005**2, 0.03**2)  # floor and slope, with white at 1, where a model records none: a small sensor
_AS_IN_TRAINING = "Expose as in training, or anchor on a chart."


@dataclass(frozen=True)
class Alarm:
    """A scene that no surfaces could give, and the likely cause.

    Attributes
    ----------
    kind : str
        "exchanged" (two lights), "reversed" (the order of the channels), "exposure", "dead" (a light), "scale" (raw
        counts where 0-1 was expected) or "unknown".
    lights : tuple of str
        The lights that it concerns, or the bands of a stack.
    distance : float
        From real surfaces, of which 99% lie within 1. For a scene that is too bright or too dark as a whole, its
        brightness as a multiple of white.
    finding, remedy : str
        A sentence each.
    """

    kind: str
    lights: tuple[str, ...]
    distance: float
    finding: str
    remedy: str

    @property
    def is_mix_up(self) -> bool:
        """Whether the input itself is wrong, so that no correction of the lighting can mend it."""
        return self.kind not in (EXPOSURE, UNKNOWN)

    def message(self, source: str) -> str:
        """Word the warning. It names no option, so it suits every command.

        Parameters
        ----------
        source : str
            What to call the scene.

        Returns
        -------
        str
        """
        return f"{source}: no surface could give these responses. {self.finding} {self.remedy}"

    def to_dict(self) -> dict[str, Any]:
        """Give the cause, the lights and the distance in plain JSON types.

        Returns
        -------
        dict
        """
        return {"cause": self.kind, "lights": list(self.lights), "distance": self.distance}


@dataclass(frozen=True, eq=False)
class PixelTest:
    """Marks single pixels that lie further from real surfaces than their noise explains. Threads may share it.

    Attributes:
        axes: (K + 1) × C. The last row gives a pixel's brightness, and the others its miss.
        stray, shift, slack: as in `Gauge`.
    """

    axes: NDArray[np.float32]
    stray: float
    shift: float
    slack: float

    def __call__(self, planes: NDArray[np.float32]) -> NDArray[np.bool_]:
        """For C × M corrected responses, which of the M to mark. NaN is never marked."""
        along = self.axes @ planes
        along[0] -= np.clip(along[0], 0, self.stray)
        along[-1] += self.shift
        np.square(along, out=along)
        signs = np.ones(len(along), np.float32)
        signs[-1] = -1
        return np.asarray(signs @ along > self.slack)


@dataclass(frozen=True, eq=False)
class Plausibility:
    """Judges corrected responses, in the order of a model's channels."""

    channels: tuple[str, ...]
    surfaces: Surfaces
    noise: PixelNoise | None = None
    estimate: Callable[[Floats], Floats] | None = None

    @classmethod
    def of(cls, model: Model) -> Plausibility:
        return cls(model.channels, Surfaces.of(model), model.noise, model.estimator.predict)

    def judge(self, responses: Floats) -> Alarm | None:
        """The M × C responses of a table's samples, or of a chart's patches."""
        return self._judge(responses, 0.0)

    def judge_image(
        self, read: Reader, size: tuple[int, int], boxes: Sequence[Box], noise: PixelNoise | None = None
    ) -> Alarm | None:
        """Some boxes of an image of this width and height, by the means of small blocks of their pixels.

        A small box may hold a colour that hides a mix-up, so the whole frame is searched for one too. Anything else
        that is strange outside the boxes is not the user's concern.

        Args:
            noise: of these pixels, if it is not the model's.
        """
        frame, terms = (0, 0, *size), self._noise_terms(noise, averaged=True)

        def judged(some: Sequence[Box]) -> Alarm | None:
            means, pixels = block_means(read, some)
            return self._judge(means, terms / pixels) or self._exchanged_object(means, terms / pixels)

        around = judged([frame])
        if list(boxes) == [frame] or (around and around.is_mix_up and not self._is_unlit(around)):
            return around
        inside = judged(boxes[:: (len(boxes) - 1) // _MOST_REGIONS + 1])
        return None if self._is_unlit(inside) and not self._is_unlit(around) else inside  # A region may be black.

    def pixel_test(self, noise: PixelNoise | None = None) -> PixelTest:
        """The test for pixels with this noise, if it is not the model's."""
        terms = self._noise_terms(noise, averaged=False) * (_NOISE_REACH / (_SURE * self.surfaces.reach)) ** 2
        gauge = self.surfaces.gauge(terms, _MOST_AXES)
        rows = np.vstack([gauge.axes / _SURE, 1 / (len(self.channels) * self.surfaces.white)])
        return PixelTest(rows.astype(np.float32), gauge.stray / _SURE, gauge.shift, gauge.slack)

    @property
    def _lights(self) -> tuple[str, ...]:
        return lights_of(self.channels)

    def _is_unlit(self, alarm: Alarm | None) -> bool:
        return alarm is not None and alarm.kind == DEAD and alarm.lights == self._lights

    def _noise_terms(self, noise: PixelNoise | None, averaged: bool) -> Floats:
        """2 × C: a pixel's variance is the first row plus the second times its brightness, with white at 1."""
        noise, white = noise or self.noise, self.surfaces.white
        if noise is None:
            return np.outer(_ASSUMED_NOISE, np.ones(len(white)))
        constant, linear, square = noise.terms(averaged)
        return np.array([constant / white**2, linear / white + square])

    def _judge(self, responses: Floats, terms: Floats | float) -> Alarm | None:
        responses = responses[np.isfinite(responses).all(axis=1)]
        if not len(responses):
            return None
        brightness = self.surfaces.brightness(responses)
        lit = _by_brightness(brightness)
        level = float(np.median(brightness[lit]))
        if alarm := self._out_of_scale(responses, level, float(brightness.max())):
            return alarm
        gauge = self.surfaces.gauge(np.broadcast_to(terms, (2, len(self.channels))))
        scene = SceneResponses(responses[lit], self.channels, self.surfaces, gauge)
        distance = scene.distance()
        # One saturated colour can read nothing in a narrow band, once its gloss is taken out.
        telling = distance > _ODD or scene.variety() > _VARIED
        if telling and (dead := scene.dead(_ROOM_LIGHT if distance > _SURE else _NO_LIGHT)):
            return _dead(dead, distance)
        cause = scene.likeliest() if distance > _USUAL else None
        if cause and cause.kind == EXCHANGED and not _is_believed(scene, cause, distance):
            cause = scene.without_gains(cause)  # It may fit less well, but it needs less evidence.
        if cause and _is_believed(scene, cause, distance):
            return self._named(cause, distance)
        if distance > _SURE or (distance > _USUAL and self._is_mostly_negative(scene)):
            finding = "A lamp or the camera's settings may have changed, or the sample is fluorescent."
            return Alarm(UNKNOWN, (), distance, finding, "Check also that each capture is named for its light.")
        if level > _BRIGHTEST:
            finding = f"They are {level:.1f} times as bright as a perfect white."
            return Alarm(EXPOSURE, self._lights, level, finding, _AS_IN_TRAINING)
        return None

    def _is_mostly_negative(self, scene: SceneResponses) -> bool:
        """If most colours of a varied scene get a reflectance far below 0, the cause is one that the rest share."""
        if self.estimate is None or scene.variety() <= _VARIED:
            return False
        negative = self.estimate(scene.responses).min(axis=1) < -FAR_OUTSIDE
        return bool(negative.mean() > 0.5) and len(np.unique(scene.responses[negative], axis=0)) >= FEWEST_FAR

    def _exchanged_object(self, responses: Floats, terms: Floats) -> Alarm | None:
        """A wide black backdrop outweighs a small object, so what stands out from it is searched by itself."""
        brightness = self.surfaces.brightness(responses)
        lit = brightness > _STANDS_OUT * max(np.median(brightness), _UNLIT) if len(responses) else brightness > 0
        alarm = self._judge(responses[lit], terms) if lit.sum() >= _FEWEST_LIT else None
        return alarm if alarm and alarm.kind in (EXCHANGED, REVERSED) else None

    def _out_of_scale(self, responses: Floats, level: float, brightest: float) -> Alarm | None:
        top, white = float(responses.max()), float(self.surfaces.white.max())
        if level > _COUNTS and top > _COUNTS:
            finding = f"They run to {top:.0f}, where a white reads {white:.2g}, so they look like raw counts."
            return Alarm(SCALE, (), level, finding, "Scale them as in training: 0 at black and 1 at saturation.")
        if white > _COUNTS and top <= 1 and brightest < DARK:
            finding = f"They run from 0 to 1, and the model was fitted to counts of up to {white:.0f}."
            return Alarm(SCALE, (), level, finding, "Scale them as in training.")
        unlit = brightest < _UNLIT and (len(responses) >= _FEWEST_UNLIT or not responses.any())
        return _dead(self._lights, 0.0) if unlit else None

    def _named(self, cause: Mistake, distance: float) -> Alarm:
        if cause.kind == EXCHANGED:
            finding, remedy = f"{' and '.join(cause.names)} look exchanged.", "Check the names of their captures."
        elif cause.kind == REVERSED:
            finding = "The channels look reversed, as when B, G, R is read as R, G, B."
            remedy = "Give them in the order of training."
        elif len(self._lights) == 2:
            (one, other), (factor,) = self._lights, cause.factors
            finding = (
                f"One exposure looks changed: {one}'s by {factor - 1:+.0%}, or {other}'s by {1 / factor - 1:+.0%}."
            )
            return Alarm(EXPOSURE, self._lights, distance, finding, _AS_IN_TRAINING)
        else:
            against = self._lights[0] if len(cause.names) > 1 else "the others"
            changes = sorted(zip(cause.names, cause.factors, strict=True), key=lambda one: -abs(np.log(one[1])))
            named = listing((f"{name} by {factor - 1:+.0%}" for name, factor in changes), 4)
            finding, remedy = f"The exposure looks changed: {named} against {against}.", _AS_IN_TRAINING
        return Alarm(cause.kind, cause.names, distance, finding, remedy)


def despite_anchors(alarm: Alarm) -> Alarm:
    """With the remedy for an object whose anchors read as they should, so that the lamps themselves are sound."""
    if alarm.is_mix_up:
        return alarm
    remedy = (
        "The anchors do not show this. If the object was exposed as they were, the lamps may light it otherwise than "
        "them: take flat fields, or put a second chart at the far side."
    )
    return replace(alarm, remedy=remedy)


def _by_brightness(brightness: Floats) -> NDArray[np.intp]:
    """Rows drawn in proportion to their brightness, so that a dark backdrop does not outvote the object."""
    order = np.argsort(brightness, kind="stable")
    weights = np.cumsum(np.clip(brightness[order], 0, 1) + _UNLIT)
    return order[np.searchsorted(weights, (np.arange(_SAMPLES) + 0.5) / _SAMPLES * weights[-1])]


def _is_believed(scene: SceneResponses, cause: Mistake, distance: float) -> bool:
    """Whether a scene is odd enough to need this cause, and the cause explains it."""
    exact = cause.kind == EXCHANGED and not cause.freedom
    if scene.is_narrow(cause) and scene.variety() < _VARIED:
        odd = distance > (_ODD if exact else _SURE)
    else:
        odd = distance > (_USUAL if exact else _ODD)
    restored = exact and cause.cost < min(_RESTORED * distance, _USUAL)
    return odd and (restored or cause.cost < min(_EXPLAINED * distance, _SURE))


def _dead(lights: tuple[str, ...], distance: float) -> Alarm:
    finding = f"{listing(lights)} look{'s' if len(lights) == 1 else ''} dead: next to nothing was recorded."
    return Alarm(DEAD, lights, distance, finding, "Check the lamp, and that the capture is not a dark frame.")


def block_means(read: Reader, boxes: Sequence[Box]) -> tuple[Floats, int]:
    """The mean responses (M × C) of blocks spread evenly over the boxes, and the median count of a block's pixels."""
    counts = [min(_BLOCK, right - left) * min(_BLOCK, bottom - top) for left, top, right, bottom in boxes]
    return placed_block_means(read, boxes)[0], int(np.median(counts))


def placed_block_means(read: Reader, boxes: Sequence[Box]) -> tuple[Floats, Floats]:
    """The same mean responses, and the x and y of each block's middle (M × 2)."""
    means = []
    places = []
    for left, top, right, bottom in boxes:
        width, height = min(_BLOCK, right - left), min(_BLOCK, bottom - top)
        across = _starts(right - left, width, _BLOCKS_ACROSS if len(boxes) == 1 else 2)[:, None] + np.arange(width)
        for row in top + _starts(bottom - top, height, max(_BLOCK_ROWS // len(boxes), 1)):
            planes, unusable = read((left, int(row), right, int(row) + height))
            sound = across[~unusable[:, across].any(axis=(0, 2))]
            means.append(planes[:, :, sound].mean(axis=(1, 3), dtype=np.float64).T)
            places.append(np.column_stack([left + sound.mean(axis=1), np.full(len(sound), row + (height - 1) / 2)]))
    return np.vstack(means), np.vstack(places)


def _starts(length: int, side: int, most: int) -> NDArray[np.intp]:
    """Where blocks begin that stand in the middles of equal parts of a length."""
    count = min(most, length // side)
    return ((np.arange(count) + 0.5) * length / count - side / 2).astype(np.intp)

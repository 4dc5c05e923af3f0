"""Whether an image's lamps shade it differently, as on a shaped object. A robust model allows for that.

A changed exposure moves the lights' ratios alike everywhere, and another lamp moves them by colour. Both must still
raise an alarm. Only a shape gives one colour different ratios at different places.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from specrec.arrays import Floats
from specrec.diagnostics.plausibility import Box, Reader, block_means
from specrec.findings import Finding, assumption
from specrec.model import Model
from specrec.robust import RobustStep

# The standard deviation of a light's logarithmic share among blocks of one colour. Two lights whose ratio varies by
# 10% have this much, which is where a changed exposure begins to raise an alarm.
_LEAST_SHADING = 0.05
_FEWEST_BLOCKS = 12
_MOST_BOXES = 4  # that are searched by themselves, since a small object is lost among the frame's blocks
_DARK = 0.1  # of the brightest block: a darker one's ratios are mostly noise and flare
_DECILES = 2.56  # standard deviations between the 10th and 90th percentiles, which highlights and edges do not move


def is_shaded(model: Model, read: Reader, boxes: list[Box], frame: Box) -> bool:
    """Whether the lamps shade the frame or one of these boxes unequally, and the model's step takes that out."""
    step = model.step
    if step is None or step.flat_only or not step.spread:
        return False
    largest = sorted(boxes, key=lambda box: (box[0] - box[2]) * (box[3] - box[1]))[:_MOST_BOXES]
    searched = dict.fromkeys([frame, *largest])
    return any(_unequal_shading(step, block_means(read, [box])[0]) > _LEAST_SHADING for box in searched)


def without_shading(step: RobustStep, read: Reader) -> Reader:
    """A reader of the same pixels with their lights' ratios restored. They keep their noise."""

    def restored(box: Box) -> tuple[NDArray[np.float32], NDArray[np.bool_]]:
        planes, unusable = read(box)
        likeliest = step(planes.reshape(len(planes), -1).T.astype(float))
        return likeliest.T.reshape(planes.shape).astype(np.float32), unusable

    return restored


def shading_note(source: str) -> Finding:
    text = f"{source}: the lamps shade it differently, as they do a shaped object. That was taken out of its colours."
    return assumption("unequal-shading", text, source)


def _unequal_shading(step: RobustStep, responses: Floats) -> float:
    """How far the lights' shares differ between the most alike in colour of an image's M × C block means."""
    signal = responses[np.isfinite(responses).all(axis=1)] - step.flare
    brightness = signal.mean(axis=1)
    signal = signal[brightness > _DARK * np.max(brightness, initial=0)]
    if len(signal) < _FEWEST_BLOCKS:
        return 0.0
    by_light = np.equal.outer(step.lights, np.unique(step.lights))
    least = 1e-3 * signal.mean()
    strengths = np.maximum(signal @ by_light, least)
    likeliest = replace(step, evidence=0)(signal + step.flare) - step.flare
    shares = np.log(strengths / np.maximum(likeliest @ by_light, least))
    shares -= shares.mean(axis=1, keepdims=True)
    # A block's colour is each light's own proportions, which no shading changes.
    colours = signal / strengths[:, step.lights]
    distances = ((colours[:, None] - colours) ** 2).sum(axis=2)
    np.fill_diagonal(distances, np.inf)
    differences = (shares - shares[distances.argmin(axis=1)]) / np.sqrt(2)
    low, high = np.percentile(differences, [10, 90], axis=0)
    return float((high - low).max() / _DECILES)

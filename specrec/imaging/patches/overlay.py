"""A picture of what was sampled, for a person to check."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from types import MappingProxyType

import cv2
import numpy as np
from numpy.typing import NDArray

from specrec.arrays import Floats
from specrec.chart import Chart
from specrec.imaging.detection.placement import SQUARE, Placement
from specrec.imaging.patches.loose import outlines

Bytes = NDArray[np.uint8]

_SAMPLED, _FIRST, _FLAGGED = (0, 255, 0), (255, 255, 0), (255, 90, 90)
_MARGIN = 0.25  # Of the chart's longer side, shown all round it.
_MOST_MARGIN = 2.0  # Pitches.
_LEAST_HEIGHT = 12  # Pixels of a capital letter, as in a browser's usual text.
_FAULT_SIZE = 0.85  # Of the id's letters.
_FILL = 0.7  # Of the pitch, that an id may cover, so that its patch still shows.
_LARGEST_SIDE = 7000  # Pixels: enough for 100 patches a side.
_SUBPIXEL_BITS = 4
_TONE_STEPS = 65535
_FONT = cv2.FONT_HERSHEY_SIMPLEX


def draw_overlay(
    image: np.ndarray,
    chart: Chart,
    placement: Placement,
    share: float,
    flagged: Mapping[str, str] = MappingProxyType({}),
    longest_side: int = 1600,
) -> Bytes:
    """An 8-bit RGB view of the chart and its surroundings, brightened and white-balanced.

    The central `share` of each patch, or all of a loose sample, is outlined and carries its id: in yellow for the first
    patch, and in red, with the kind of fault, for the ids in `flagged`. A patch that the frame cuts off is not
    outlined. `image` is H × W or H × W × 3, on any scale. The view grows past `longest_side` where the ids could not be
    read otherwise.
    """
    visible = placement.visible
    outline = visible.project(visible.chart.centres[:, None] + SQUARE).reshape(-1, 2)
    edges = [outlines(region) for region in visible.chart.regions]
    outline = np.vstack([outline, *itertools.chain(*edges)])
    edges = edges or [[quad] for quad in visible.quads(share)]
    margin = min(_MARGIN * np.ptp(outline, axis=0).max(), _MOST_MARGIN * placement.pitch)
    left, top = np.maximum(outline.min(axis=0) - margin, 0).astype(int)
    right, bottom = np.ceil(outline.max(axis=0) + margin).astype(int)
    crop = image[top:bottom, left:right]
    view = _resized(crop, longest_side)
    canvas = _for_viewing(view, (visible.centres - (left, top)) * np.divide(view.shape[1::-1], crop.shape[1::-1]))

    # A label is level, so its room is the shorter step to a neighbour, however the chart is turned or foreshortened.
    nearest = np.clip(visible.chart.centres, 0, chart.corners[2])
    steps = np.linalg.norm(visible.warp.frames(nearest)[:, 1:], axis=2).min(axis=1)
    widths = [_width(name, _LEAST_HEIGHT) / _FILL for name in chart.ids]
    widths += [_width(kind, _FAULT_SIZE * _LEAST_HEIGHT) for kind in set(flagged.values())]
    side = min(max(crop.shape[:2]) * max(widths) / steps.min(), _LARGEST_SIDE)
    if side > longest_side:
        canvas = np.asarray(cv2.resize(canvas, None, fx=side / longest_side, fy=side / longest_side), np.uint8)
    zoom = np.divide(canvas.shape[1::-1], crop.shape[1::-1])

    def on_canvas(pixels: Floats) -> Floats:
        return np.asarray((pixels - (left, top) + 0.5) * zoom - 0.5)

    names, pitches = visible.chart.ids, steps * zoom.min()
    inks = [_FLAGGED if name in flagged else _FIRST if name == chart.ids[0] else _SAMPLED for name in names]
    for own, pitch, ink in zip(edges, pitches, inks, strict=True):
        points = [np.round(on_canvas(edge) * 2**_SUBPIXEL_BITS).astype(np.int32) for edge in own]
        cv2.polylines(canvas, points, True, ink, 1 + int(pitch > 60), cv2.LINE_AA, _SUBPIXEL_BITS)
    middles = on_canvas(visible.quads(share).mean(axis=1))
    for name, middle, own, pitch, ink in zip(names, middles, edges, pitches, inks, strict=True):
        height = _id_height(pitch)
        if chart.regions:  # A sample may be smaller than its label, which so goes under it.
            middle[1] = min(on_canvas(np.vstack(own))[:, 1].max() + height, len(canvas) - height)
        _write(canvas, name, middle, height, _FILL * pitch, ink)
        if name in flagged:
            _write(canvas, flagged[name], middle + np.array([0, 1.7 * height]), _FAULT_SIZE * height, pitch, ink)
    return canvas


def id_height(overlay: Bytes, chart: Chart) -> float:
    """About the least height, in pixels, that the ids in an overlay of this chart have, however it is turned."""
    longest = np.linalg.norm(np.ptp(chart.centres, axis=0) + 2 * (1 + _MOST_MARGIN))
    return _id_height(max(overlay.shape[:2]) / float(longest) / max(chart.aspect, 1 / chart.aspect))


def _id_height(pitch: float) -> float:
    return float(np.clip(0.17 * pitch, _LEAST_HEIGHT, 3 * _LEAST_HEIGHT))


def _resized(crop: np.ndarray, longest_side: int) -> np.ndarray:
    stride = max(1, max(crop.shape[:2]) // longest_side)  # Spares a float copy of a large frame.
    values = np.nan_to_num(crop[::stride, ::stride].astype(np.float32), copy=False, posinf=0, neginf=0)
    zoom = longest_side / max(values.shape[:2])
    size = [max(1, round(side * zoom)) for side in values.shape[1::-1]]
    view = np.atleast_3d(cv2.resize(values, size, interpolation=cv2.INTER_AREA if zoom < 1 else cv2.INTER_LINEAR))
    return view[..., :3] if view.shape[2] >= 3 else view[..., [0, 0, 0]]


def _for_viewing(view: np.ndarray, centres: Floats) -> Bytes:
    """Make the lightest patches nearly white and the median one mid-grey, whatever the encoding was."""
    x, y = np.clip(np.round(centres), 0, np.subtract(view.shape[1::-1], 1)).astype(int).T
    white = np.percentile(view[y, x], 98, axis=0)
    white = np.maximum(white, max(0.02 * white.max(), 1e-30)).astype(np.float32)
    gains = 0.9 / white
    median = np.clip(np.median(np.clip(view[y, x] * gains, 0, 1).mean(axis=1)), 0.01, 0.5)
    gamma = max(np.log(0.5) / np.log(median), 1 / 2.4)
    # A table of the tone curve is several times quicker than the power of every value.
    tones = (255 * np.linspace(0, 1, _TONE_STEPS + 1) ** gamma).astype(np.uint8)
    steps = cv2.transform(view, np.diag(gains * _TONE_STEPS))
    return tones[np.clip(steps, 0, _TONE_STEPS, out=steps).astype(np.uint16)]


def _width(text: str, height: float) -> float:
    (unit_width, unit_height), _ = cv2.getTextSize(_plain(text), _FONT, 1.0, 1)
    return height * unit_width / max(unit_height, 1)


def _plain(text: str) -> str:
    """OpenCV 4 draws nothing but ASCII."""
    return text.encode("ascii", "replace").decode()


def _write(canvas: Bytes, text: str, middle: Floats, height: float, room: float, ink: tuple[int, int, int]) -> None:
    """Centre text on a dark label, smaller than `height` if it would be wider than `room`."""
    text = _plain(text)
    (unit_width, unit_height), _ = cv2.getTextSize(text, _FONT, 1.0, 1)
    scale = min(height / max(unit_height, 1), room / max(unit_width, 1))
    (width, tall), _ = cv2.getTextSize(text, _FONT, scale, 1)
    x, y = round(middle[0] - width / 2), round(middle[1] + tall / 2)
    canvas[max(y - tall - 1, 0) : max(y + 3, 0), max(x - 1, 0) : max(x + width + 1, 0)] //= 5
    cv2.putText(canvas, text, (x, y), _FONT, scale, ink, 1, cv2.LINE_AA)

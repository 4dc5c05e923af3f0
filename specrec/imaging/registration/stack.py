"""All the lights' frames of one scene, laid on the first one's and read a strip of rows at a time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from specrec.arrays import Floats
from specrec.errors import SpecrecError, listing, warn
from specrec.imaging.frames.levels import Linear
from specrec.imaging.frames.strips import LinearFrame
from specrec.imaging.registration.alignment import Alignment, Box
from specrec.imaging.registration.links import Links, choose_hub
from specrec.imaging.registration.motion import moved, translation
from specrec.imaging.registration.views import STRIP_PIXELS, View
from specrec.parallel import Progress, run_tasks
from specrec.spelling import option

Mask = NDArray[np.uint8]

# The bits of a mask, high enough to be told apart in an image viewer.
CLIPPED = 128
UNCOVERED = 64
MISALIGNED = 32


@dataclass(frozen=True)
class Stack:
    """A `box` of the first light's frame, with what every light sees there."""

    frames: dict[str, LinearFrame]
    alignments: dict[str, Alignment]
    box: Box

    @property
    def shape(self) -> tuple[int, int]:
        """The box's height and width."""
        left, top, right, bottom = self.box
        return bottom - top, right - left

    @property
    def strip_rows(self) -> int:
        """A good height for a strip. A turned frame needs taller ones, or it would read each row many times."""
        skew = max((abs(one.transform[1, 0]) * self.shape[1] for one in self.alignments.values()), default=0)
        frame_width = next(iter(self.frames.values())).shape[1]
        least = max(frame.min_strip_rows for frame in self.frames.values())
        return max(STRIP_PIXELS // frame_width, least, min(math.ceil(skew), 128))

    def strip(self, start: int, stop: int, channels: Sequence[str]) -> tuple[Linear, Mask]:
        """Some rows of the box as C × rows × width responses in the order of `channels`, and a mask of their faults."""
        left, top, right, _ = self.box
        window = (left, top + start, right, top + stop)
        values = np.empty((len(channels), stop - start, right - left), np.float32)
        mask = np.zeros(values.shape[1:], np.uint8)
        for light, frame in self.frames.items():
            alignment = self.alignments.get(light, Alignment())
            places = {
                frame.channels.index(name): place for place, name in enumerate(channels) if name in frame.channels
            }
            own = slice(first := min(places.values(), default=0), first + len(frame.channels))
            if tuple(channels[own]) == frame.channels and right - left == frame.shape[1] and not alignment.resampled:
                if (bad := frame.fill(top + start, values[own])).any():
                    mask |= bad * np.uint8(CLIPPED)
            else:
                lay = _shifted if np.array_equal(alignment.transform[:, :2], np.eye(3, 2)) else _warped
                lay(frame, alignment.transform, window, {key: values[place] for key, place in places.items()}, mask)
            for box in alignment.doubtful:
                x, y, x_end, y_end = np.maximum(np.subtract(box, window[:2] * 2), 0)
                mask[y:y_end, x:x_end] |= MISALIGNED
        return values, mask


def align_lights(
    frames: dict[str, LinearFrame], region: Box | None, source: str, jobs: int | None, progress: Progress | None
) -> dict[str, Alignment]:
    """How each light after the first lies on it. Warns of what cannot be confirmed, and refuses what cannot fit."""
    first, *others = lights = list(frames)
    if not others:
        return {}
    links = Links(region)
    held: dict[str, View] = {}

    def view_of(light: str) -> View:
        if light not in held:
            wanted = [light] if held else lights[:2]
            held.update(zip(wanted, run_tasks(lambda name: View.of(frames[name]), wanted, jobs=jobs), strict=True))
        return held[light]

    def next_view(light: str) -> View:
        if progress:
            progress("Aligning the lights", max(len(links.laid) - 1, 0), len(others))
        if light == hub:
            return view_of(light)
        return held.pop(light) if light in held else View.of(frames[light])

    hub = choose_hub(lights, view_of)
    try:
        links.follow(hub, lights[lights.index(hub) + 1 :], next_view)
        links.follow(hub, lights[: lights.index(hub)][::-1], next_view)
    except SpecrecError as error:
        raise SpecrecError(f"{source}: {error}") from None
    if progress:
        progress("Aligning the lights", len(others), len(others))
    _judge(links, lights, source)
    found = links.relative_to(first)
    return {light: found[light] for light in others}


def _judge(links: Links, lights: list[str], source: str) -> None:
    """Refuse a light that shows another scene, and warn of those that nothing confirms."""
    main, *rest = sorted(links.members().values(), key=len, reverse=True)
    for head, *followers in rest:
        # At an end of the spectrum, or in several bands, another picture may be an underdrawing.
        if head in links.unrelated and not followers and (len(lights) == 2 or head in lights[1:-1]):
            raise SpecrecError(f"{source}: {links.unrelated[head]}")
    if rest:
        loose = [light for light in lights if light not in main]
        pair = f"{listing(loose)} and {main[0] if len(main) == 1 else 'the other lights'}"
        warn(
            "not-aligned",
            f"{source}: {pair} show no common detail to align them by, so they are used as they are. "
            f"If nothing moved, give {option('no-register')}.",
            subject=source,
        )
    for light, (other, likeness) in links.coloured.items():
        warn(
            "lights-differ",
            f"{source}: {light} and {other} have the same edges, but their brightness correlates only to "
            f"{likeness:.2f}. Unless the lights are strongly coloured, the object was turned or changed between them. "
            "Compare the frames.",
            subject=source,
        )


def _shifted(frame: LinearFrame, transform: Floats, window: Box, planes: dict[int, Linear], mask: Mask) -> None:
    """Fill planes from a frame that is only shifted. Along an axis with a whole shift, values are merely copied."""
    origin = transform[:2, 2] + window[:2]
    (x, y), fractions = np.floor(origin).astype(int), origin % 1
    more_x, more_y = (fractions > 0).astype(int)
    left, right = np.clip([-x, frame.shape[1] - more_x - x], 0, mask.shape[1])
    top, bottom = np.clip([-y, frame.shape[0] - more_y - y], 0, mask.shape[0])
    for outside in (np.s_[:top], np.s_[bottom:], np.s_[:, :left], np.s_[:, right:]):
        mask[outside] |= UNCOVERED
        for plane in planes.values():
            plane[outside] = 0
    if left >= right or top >= bottom:
        return
    values, bad = frame.strip(y + top, y + bottom + more_y)
    inside, seen = np.s_[top:bottom, left:right], np.s_[:, x + left : x + right + more_x]
    for channel, plane in planes.items():
        plane[inside] = _interpolated(np.ascontiguousarray(values[..., channel])[seen], *fractions)
    if bad.any():
        mask[inside] |= (_interpolated(bad[seen].astype(np.float32), *fractions) > 0) * np.uint8(CLIPPED)


def _interpolated(plane: NDArray[Any], across: float, down: float) -> NDArray[Any]:
    """A plane at a fraction of a pixel to the right and down. It loses a column or a row for each that is not 0."""
    if across:
        plane = cv2.addWeighted(plane[:, :-1], 1 - across, plane[:, 1:], across, 0)
    if down:
        plane = cv2.addWeighted(plane[:-1], 1 - down, plane[1:], down, 0)
    return plane


def _warped(frame: LinearFrame, transform: Floats, window: Box, planes: dict[int, Linear], mask: Mask) -> None:
    """Fill planes from a frame under any homography, by bilinear interpolation."""
    left, top, right, bottom = window
    rows = moved(transform, np.array([(x, y) for x in (left, right) for y in (top, bottom)]))[:, 1]
    first = int(np.clip(np.floor(rows.min()) - 1, 0, frame.shape[0] - 1))
    values, bad = frame.strip(first, max(math.ceil(rows.max()) + 2, first + 1))
    to_strip = translation(np.array([0, -first])) @ transform @ translation(np.array([left, top]))

    def warp(plane: np.ndarray, outside: float = 0) -> np.ndarray:
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        source = np.ascontiguousarray(plane, np.float32)
        return cv2.warpPerspective(source, to_strip, mask.shape[::-1], flags=flags, borderValue=outside)

    for channel, plane in planes.items():
        plane[...] = warp(values[..., channel])
    # Any share of a clipped pixel leaves a value over 0, and any share of the outside one far under it.
    touched = warp(bad, outside=-1e9)
    mask |= (touched > 0) * np.uint8(CLIPPED) | (touched < 0) * np.uint8(UNCOVERED)

"""A frame at ever smaller sizes, on a tone scale that exposure and white balance do not change."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import cv2
import numpy as np
from numpy.typing import NDArray

from specrec.arrays import Floats
from specrec.errors import SpecrecError

Tones = NDArray[np.float32]

_SMALLEST_SIDE = 48  # Pixels: the shorter side of the last level is at least this.
_SAMPLED_PITCH = 10.0  # Pixels. Cells are sampled on the smallest level that keeps this many to a pitch.
_TILE, _OVERLAP = 1400, 60  # Pixels. Tiles bound the memory, and clutter in one does not outshout a chart in another.
_STATISTICS_PIXELS = 40_000
_TOE = 0.1  # Of a channel's mean. The tone scale is linear below this, so that it does not magnify the noise in black.
_RESIZABLE = (np.dtype(np.uint8), np.dtype(np.uint16), np.dtype(np.float32), np.dtype(np.float64))


class Pyramid:
    """Level n is the frame halved n times. A tone is the logarithm of a value above the frame's black."""

    def __init__(self, image: np.ndarray) -> None:
        image = np.asarray(image)
        if image.ndim not in (2, 3) or not image.size or image.dtype.kind not in "buif":
            raise SpecrecError(f"An array of shape {image.shape} is not a picture. Give H × W or H × W × 3 numbers.")
        image = np.atleast_3d(image)
        image = image[..., : 3 if image.shape[2] >= 3 else 1]
        self.shape = image.shape
        self.levels = [image if image.dtype in _RESIZABLE else image.astype(np.float32)]
        while min(self.levels[-1].shape[:2]) >= 2 * _SMALLEST_SIDE:
            self.levels.append(_halved(self.levels[-1]))

        small = next((level for level in self.levels if level[..., 0].size <= _STATISTICS_PIXELS), self.levels[-1])
        values = _finite(small).reshape(-1, self.shape[2])
        self._black, white = np.percentile(values, (0.1, 99.9), axis=0).astype(np.float32)
        signal = np.clip(values, self._black, white).mean(axis=0, dtype=float) - self._black
        # A channel with next to no light in it holds only noise, which its own mean would make as loud as the others.
        self._toe = np.maximum(_TOE * np.maximum(signal, 0.2 * signal.max()), 1e-30).astype(np.float32)

    def tiles(self, level: int, quick: bool = False) -> Iterator[tuple[Tones, Floats]]:
        """A level in overlapping pieces: their H × W × C tones, and the frame's pixel at the centre of their first.

        Level -1 is the frame at twice its size. Pieces with nothing in them but noise are left out. A `quick` look
        takes only the brightest channel.
        """
        brightest = int(self._toe.argmax())
        channels = slice(brightest, brightest + 1) if quick else slice(None)
        image, zoom = self.levels[max(level, 0)][..., channels], 2 if level < 0 else 1
        rows, columns = (_spans(side, _TILE // zoom) for side in image.shape[:2])
        for (top, bottom), (left, right) in itertools.product(rows, columns):
            tones = self._encoded(_finite(image[top:bottom, left:right]), channels)
            if _is_blank(tones):
                continue
            if zoom > 1:
                tones = np.atleast_3d(cv2.resize(tones, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_CUBIC))
            yield tones, (np.array([left, top]) * zoom + 0.5) * 2.0**level - 0.5

    def sample(self, frames: Floats, offsets: Floats) -> Tones:
        """N × K × C: the tones at K × 2 offsets, in pitches, within each of N × 3 × 2 frames (see `Warp.frames`).

        Whatever lies outside the picture is black.
        """
        steps = np.sort(np.linalg.norm(frames[:, 1:], axis=2).min(axis=1))
        level = int(np.clip(np.log2(max(steps[len(steps) // 4], 1) / _SAMPLED_PITCH), 0, len(self.levels) - 1))
        pixels = ((frames[:, :1] + offsets @ frames[:, 1:] + 0.5) / 2**level - 0.5).astype(np.float32)
        x, y = pixels[..., 0], pixels[..., 1]
        height, width, channels = self.levels[level].shape
        left, top = int(np.clip(x.min(), 0, width - 1)), int(np.clip(y.min(), 0, height - 1))
        right, bottom = int(np.clip(x.max(), left, width)) + 2, int(np.clip(y.max(), top, height)) + 2
        crop = _finite(self.levels[level][top:bottom, left:right])
        values = cv2.remap(crop, x - left, y - top, cv2.INTER_LINEAR, borderValue=self._black.tolist())
        return self._encoded(values.reshape(*x.shape, channels))

    def holds(self, pixels: Floats) -> NDArray[np.bool_]:
        """Which of … × 2 pixels lie inside the frame."""
        height, width = self.shape[:2]
        x, y = pixels[..., 0], pixels[..., 1]
        return (x >= -0.5) & (x <= width - 0.5) & (y >= -0.5) & (y <= height - 0.5)

    def _encoded(self, values: np.ndarray, channels: slice = np.s_[:]) -> Tones:
        # Rows of whole pixels let NumPy run along a long axis instead of three channels at a time.
        rows = values.reshape(len(values), -1)
        black, toe = np.tile(self._black[channels], values.shape[1]), np.tile(self._toe[channels], values.shape[1])
        return np.log(np.maximum((rows - black) / toe + 1, 0.7)).reshape(values.shape)


def _halved(image: np.ndarray) -> np.ndarray:
    height, width = image.shape[0] // 2, image.shape[1] // 2
    half = np.atleast_3d(cv2.resize(image[: 2 * height, : 2 * width], (width, height), interpolation=cv2.INTER_AREA))
    return _finite(half) if half.dtype.kind == "f" else half


def _is_blank(tones: Tones) -> bool:
    """Averaging 4 × 4 pixels cuts the steps between neighbours to a quarter if they are noise. Patches survive it."""
    if min(tones.shape[:2]) < _SMALLEST_SIDE:
        return False
    blocks = _halved(_halved(tones))
    busiest = cv2.blur(np.abs(np.diff(blocks, axis=1)).mean(axis=2), (5, 5)).max()
    return bool(busiest <= 0.5 * np.abs(np.diff(tones[::8], axis=1)).mean())


def _spans(length: int, most: int) -> list[tuple[int, int]]:
    cuts = np.linspace(0, length, -(-length // most) + 1).astype(int)
    return [(start, end + _OVERLAP) for start, end in itertools.pairwise(cuts)]


def _finite(image: np.ndarray) -> Tones:
    values = image.astype(np.float32, order="C")
    if image.dtype.kind == "f":
        values[~np.isfinite(values)] = 0
    return values

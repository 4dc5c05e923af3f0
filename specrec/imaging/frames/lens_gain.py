"""When a frame's gain maps are applied, and their gain on its strips and its patches.

The stored values are left as they are, since clipping is judged on those, and a dark frame is taken off them. The gain
comes after both, in the place of a flat field.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from specrec.arrays import Floats
from specrec.imaging.frames.gain_maps import Indices
from specrec.imaging.frames.light_files import LightFiles
from specrec.imaging.frames.stored import Frame, mosaic_sites
from specrec.preparation import LightRecord

_SAMPLES = 16  # along each side of a patch, at least


@dataclass(frozen=True)
class LensGain:
    """The gain of each of a frame's P planes. Coordinates are in the pixels of those planes.

    Attributes:
        frame: for its maps and its pattern.
        centred: whether the gain is scaled to 1 in the middle of the frame, as a flat field's is.
    """

    frame: Frame
    centred: bool = False

    @classmethod
    def of(cls, frame: Frame, light: LightFiles, record: LightRecord | None) -> LensGain | None:
        """None if the frame has no maps, a flat field replaces them, or the model of this `record` had none."""
        if not frame.gain_maps or light.flats or (record and not record.gain_map):
            return None
        return cls(frame.without_pixels(), centred=bool(record and record.flat))

    def of_rows(self, rows: slice) -> NDArray[np.float32]:
        """P × rows × width."""
        height, width = self._shape
        return self._on_grid(np.arange(height)[rows], np.arange(width))

    def of_areas(self, quads: Floats) -> Floats:
        """M × P: the factor that corrects the mean of each of M plain areas, whose corners are M × 4 × 2."""
        gains = []
        for quad in np.clip(np.rint(quads), 0, np.subtract(self._shape[::-1], 1)).astype(np.intp):
            left, top = quad.min(axis=0)
            right, bottom = quad.max(axis=0)
            grid = self._on_grid(_spread(top, bottom), _spread(left, right))
            # A plain area's pixels go as 1 / gain, so it is that which their mean averages.
            gains.append(1 / np.mean(1 / grid, axis=(1, 2), dtype=np.float64))
        return np.array(gains)

    @property
    def _shape(self) -> tuple[int, int]:
        first = self.frame.gain_maps[0]
        step = 2 if self.frame.bayer else 1
        return len(first.down) // step, len(first.across) // step

    def _on_grid(self, rows: Indices, columns: Indices) -> NDArray[np.float32]:
        gains = self._as_stated(rows, columns)
        if self.centred:
            height, width = self._shape
            gains /= self._as_stated(np.array([height // 2]), np.array([width // 2]))
        return gains

    def _as_stated(self, rows: Indices, columns: Indices) -> NDArray[np.float32]:
        frame = self.frame
        channels = [frame.channels[index] for index in frame.plane_channels]
        sites = mosaic_sites(frame.bayer) if frame.bayer else [(0, 0)] * len(channels)
        step = 2 if frame.bayer else 1
        gains = np.ones((len(channels), len(rows), len(columns)), np.float32)
        for plane, channel, (top, left) in zip(gains, channels, sites, strict=True):
            for gain_map in frame.gain_maps:
                if gain_map.channel in (None, channel):
                    gain_map.multiply(plane, step * rows + top, step * columns + left)
        return gains


def _spread(first: int, last: int) -> Indices:
    """Evenly spaced pixels about the middle. The step is odd, so a map of every second pixel gets its fair share."""
    step = (last - first) // (2 * _SAMPLES) * 2 + 1
    return np.arange(first + (last - first) % step // 2, last + 1, step)

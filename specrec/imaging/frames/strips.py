"""Whole frames as linear values, a strip of rows at a time, prepared as a model records."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from specrec.arrays import Floats
from specrec.errors import SpecrecError, warn
from specrec.imaging.frames.averages import frame_centre, robust_means
from specrec.imaging.frames.demosaicing import REACH, brightness, demosaic
from specrec.imaging.frames.frame_set import FrameSet
from specrec.imaging.frames.lens_gain import LensGain
from specrec.imaging.frames.levels import Levels, Linear, check_dark, check_flat
from specrec.imaging.frames.light_files import Captures, LightFiles
from specrec.imaging.frames.options import ImageOptions
from specrec.imaging.frames.recorded import as_recorded
from specrec.imaging.frames.stored import Frame, Pixels
from specrec.noise import FrameProcessing
from specrec.preparation import LightRecord, Preparation

_LEAST_FLAT_GAIN = 0.05  # a pixel that gets less of the light than this, such as one outside the image circle, is void
_SCANNED_ROWS = 512  # spread over a frame, to find the level at which it clips


@dataclass(frozen=True)
class _Layer:
    """A stored frame with its levels."""

    frame: Frame
    levels: Levels

    def stored(self, rows: slice) -> Sequence[Pixels]:
        """Some rows of each plane, copied apart, since arithmetic on interleaved channels is several times slower."""
        if self.frame.bayer or self.frame.pixels.shape[2] > 4 or not self.frame.pixels.flags.c_contiguous:
            return [np.ascontiguousarray(plane[rows]) for plane in self.frame.planes]
        return cv2.split(self.frame.pixels[rows])

    def linear(self, stored: Sequence[Pixels], gains: Floats, into: Linear | None = None) -> Linear:
        """P × rows × width linear values, with each plane multiplied by its gain."""
        values, levels = np.empty((len(stored), *stored[0].shape), np.float32) if into is None else into, self.levels
        for plane, (pixels, out, gain) in enumerate(zip(stored, values, gains, strict=True)):
            if levels.curves[plane] == "linear":
                np.copyto(out, pixels)
                if levels.black[plane]:
                    out -= levels.black[plane]
                out *= np.float32(gain / levels.spans[plane])
            elif pixels.dtype == np.uint8:
                cv2.LUT(pixels, levels.linear(np.arange(256), plane) * np.float32(gain), out)
            else:
                np.multiply(levels.linear(pixels, plane), np.float32(gain), out=out)
        return values

    def centre(self) -> NDArray[np.float64]:
        return robust_means(np.nan_to_num(frame_centre(self.frame)), self.levels)[0][0]


class LinearFrame:
    """One light's view of a scene, on the scale of the responses that `specrec.extract` gives.

    Only the stored frames are held (repeats as their mean). `strip` may be called from several threads.

    Attributes:
        channels: the names of its C channels, such as "D65:R".
        shape: (height, width, C), with the height and width of the stored image.
        settings: the exposure time, aperture and gain that the file states.
        view: how viewers turn it.
        bayer: the pattern of its mosaic, if it is one.
        demosaic: what interpolates that.
        handling: how its pixels were come by, which their noise depends on.
        notes: what was passed over in its set's folder and files.
    """

    def __init__(
        self, frames: FrameSet, light: LightFiles, recorded: Preparation, read_correction: Callable[..., Frame]
    ) -> None:
        frame, usages = frames.read(light.frames, scene=True)
        preparation = as_recorded(frames, recorded, usages)
        self.channels = tuple(f"{light.name}:{channel}" for channel in frame.channels)
        self.settings, self.notes = frame.settings, frames.notes
        self.view = frames.files[light.frames[0]].view
        self.bayer = frame.bayer
        self.demosaic = demosaic
        self.shape = (*frame.pixels.shape[:2], len(self.channels))
        self._scene = _Layer(frame, Levels.of(frame, preparation))
        corrections = (paths and read_correction(paths, len(frame.planes)) for paths in (light.darks, light.flats))
        self._dark, self._flat = (_Layer(one, Levels.of(one, preparation)) if one else None for one in corrections)
        every = max(1, frame.planes[0].shape[0] // _SCANNED_ROWS)
        self._ceilings = self._scene.levels.clipping_levels([plane[::every] for plane in frame.planes])

        record = recorded.lights.get(light.name, LightRecord())
        self._lens = LensGain.of(frame, light, record)
        counts = len(light.frames), len(light.darks), len(light.flats)
        self.handling = FrameProcessing(*counts, bool(frame.bayer), (light.exposure or 1) / record.exposure)
        level = record.dark or (0.0,) * len(self.channels)
        if len(level) != len(self.channels):
            raise SpecrecError(f"{light.frames[0]} has other channels than the model's frames. Save both alike.")
        self._dark_level = np.array(level)[frame.plane_channels]
        self._scale = (light.exposure or 1) * (1 - self._dark_level)
        dark_centre = self._dark.centre() if self._dark else self._dark_level
        if self._dark:
            check_dark(light.darks[0], (dark_centre - self._dark_level).max(), 1 - self._dark_level.max())
        if self._flat:
            self._flat_centre = self._flat.centre() - dark_centre
            clipped = self._flat.levels.is_clipped(frame_centre(self._flat.frame))
            check_flat(light.flats[0], self._flat_centre.max(), clipped)
            self._flat_sources = self._flat.levels.flat_sources(self._flat_centre)

    @property
    def min_strip_rows(self) -> int:
        """The least height of a strip for which the rows that are read around it are a small share."""
        return 16 * REACH if self.bayer else 8

    def strip(self, start: int, stop: int) -> tuple[Linear, NDArray[np.bool_]]:
        """Rows `start` to `stop` as rows × width × C float32, and a rows × width mask of the pixels not to be trusted.

        The mask holds pixels that are clipped in any channel, and those that are NaN or unlit in the flat field, which
        read 0. A mosaic is interpolated, and such a value then spoils its eight neighbours too.
        """
        start, stop, _ = slice(start, stop).indices(self.shape[0])
        if not self.bayer:
            values, bad = self._planes(slice(start, stop))
            return np.moveaxis(values, 0, 2), np.logical_or.reduce(bad)
        cells = self._cells(start, stop, REACH)
        image, mask = self.demosaic(*self._planes(cells), self.bayer)
        return np.moveaxis(self._rows(image, cells, start, stop), 0, 2), self._rows(mask, cells, start, stop)

    def grey(self, start: int, stop: int, weights: Linear) -> Linear:
        """Rows `start` to `stop` of a weighted sum of the channels."""
        if not self.bayer:
            return np.asarray(self.strip(start, stop)[0] @ weights)
        cells = self._cells(start, stop, 1)
        return self._rows(brightness(self._planes(cells)[0], weights, self.bayer), cells, start, stop)

    def _cells(self, start: int, stop: int, reach: int) -> slice:
        """The rows of a mosaic's 2 × 2 cells that hold some rows of pixels, with `reach` more on each side."""
        return slice(max(start // 2 - reach, 0), min((stop + 1) // 2 + reach, self.shape[0] // 2))

    def _rows(self, pixels: NDArray[Any], cells: slice, start: int, stop: int) -> NDArray[Any]:
        """Rows `start` to `stop` of the frame, from the … × rows × width pixels of some `cells`."""
        # The last row or column of an odd size belongs to no whole cell, and repeats its neighbour.
        odd = [(0, self.shape[0] % 2), (0, self.shape[1] % 2)]
        if np.any(odd):
            pixels = np.pad(pixels, [(0, 0)] * (pixels.ndim - 2) + odd, "edge")
        return pixels[..., start - 2 * cells.start : stop - 2 * cells.start, :]

    def fill(self, start: int, planes: Linear) -> NDArray[np.bool_]:
        """`strip` from this row on, into C × rows × width `planes`. Only a mosaic's values are copied on the way."""
        stop = start + planes.shape[1]
        if not self.bayer:
            return np.logical_or.reduce(self._planes(slice(start, stop), planes)[1])
        values, bad = self.strip(start, stop)
        planes[...] = np.moveaxis(values, 2, 0)
        return bad

    def _planes(self, rows: slice, into: Linear | None = None) -> tuple[Linear, NDArray[np.bool_]]:
        """P × rows × width values, and which of them are not to be trusted."""
        stored, gains = self._scene.stored(rows), 1 / self._scale
        values = self._scene.linear(stored, gains, into)
        dark = _by_plane(self._dark_level * gains)
        if self._dark:
            dark = self._dark.linear(self._dark.stored(rows), gains)
        if self._dark or dark.any():
            values -= dark
        if self._lens:
            values *= self._lens.of_rows(rows)
        bad = np.zeros(values.shape, bool)
        if self._flat:
            flat = self._flat.linear(self._flat.stored(rows), gains) - dark
            if (self._flat_sources != np.arange(len(flat))).any():
                flat = flat[self._flat_sources]
            flat /= _by_plane((self._flat_centre * gains)[self._flat_sources])
            flat[~(flat > _LEAST_FLAT_GAIN)] = np.nan
            values /= flat
        if self._flat or self._dark or stored[0].dtype.kind == "f":
            bad = ~np.isfinite(values)
            values[bad] = 0
        for pixels, ceiling, found in zip(stored, self._ceilings, bad, strict=True):
            if not pixels.max() < ceiling:
                found |= pixels >= ceiling
        return values, bad


def _by_plane(values: Floats) -> Linear:
    return values.astype(np.float32)[:, None, None]


def open_lights(
    captures: Captures, preparation: Preparation, options: ImageOptions | None = None
) -> dict[str, LinearFrame]:
    """Open each light's frames as a model's were prepared. Frames that contradict it are refused or warned about."""
    frames = FrameSet.open(captures, options or ImageOptions(), preparation, chart=False)
    if preparation.shading:
        warn(
            "uneven-light-kept",
            f"{captures.source}: the model's chart was corrected for shading, which a whole image cannot be, so it "
            "reads too dark or too light away from where the chart's middle was. Flat fields correct both.",
            subject=captures.source,
        )
    read_once = functools.cache(frames.read_correction)  # One dark or flat may serve every light.
    opened = {light.name: LinearFrame(frames, light, preparation, read_once) for light in frames.captures.lights}
    frames.compare_settings([frame.settings for frame in opened.values()], correctable=True)
    return opened

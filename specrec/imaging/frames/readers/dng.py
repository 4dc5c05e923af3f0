"""DNG files, by chapter 5 of the specification: linearised, cut to the active area, and with their own levels.

LibRaw would average a black pattern, keep one white level, stretch floats to their largest value, and take a lossy
file for sRGB whatever its LinearizationTable says.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from specrec.arrays import Floats
from specrec.errors import SpecrecError
from specrec.imaging.frames.exposure import BASELINE, settings_text
from specrec.imaging.frames.readers.camera_raw import open_camera_raw
from specrec.imaging.frames.readers.opcodes import Layout, read_opcodes
from specrec.imaging.frames.readers.tiff_pages import (
    BLACK,
    BLACK_SIZE,
    camera_in,
    check_compression,
    every_page,
    is_whole,
    numbers,
    orientation_in,
    passed_over,
    settings_of,
)
from specrec.imaging.frames.stored import Frame, FrameFile, Pixels, channel_names, check_size, mosaic_sites
from specrec.preparation import BAYER_PATTERNS, Header

_MOSAIC, _LINEAR_RAW = 32803, 34892  # photometric interpretations
_LOSSY_JPEG = 34892  # a compression
_PATTERN_SIZE, _PATTERN, _LAYOUT = 33421, 33422, 50711
_TABLE, _BLACK_ACROSS, _BLACK_DOWN, _WHITE = 50712, 50715, 50716, 50717
_ACTIVE_AREA, _SUB_TILES, _ROW_FIELDS, _COLUMN_FIELDS = 50829, 50974, 50975, 52547
_BASELINE_EXPOSURE = 50730
_LOSSY_WHITE = 65535  # for 8 bits that a polynomial makes linear, and so finer in the shadows than 8 bits
_STRIP_ROWS = 256


@dataclass(frozen=True)
class _Levels:
    """A pixel's black is `pattern` (rows × columns × samples, tiled) + its row's `down` + its column's `across`."""

    pattern: Floats
    down: Floats
    across: Floats
    whites: Floats

    @classmethod
    def of(cls, page: Any, height: int, width: int, table: Floats) -> _Levels:
        samples = page.samplesperpixel
        shape = (*numbers(page, BLACK_SIZE, [1, 1]).astype(int), samples)
        black = numbers(page, BLACK, [0])
        full = 1 if page.dtype.kind == "f" else table.max() if len(table) else 2 ** np.max(page.bitspersample) - 1
        levels = cls(
            black.reshape(shape) if len(black) > samples else np.broadcast_to(black, (1, 1, samples)),
            np.broadcast_to(numbers(page, _BLACK_DOWN, [0]), height),
            np.broadcast_to(numbers(page, _BLACK_ACROSS, [0]), width),
            np.broadcast_to(numbers(page, _WHITE, [full]), samples),
        )
        if not (levels.spans > 0).all():
            raise ValueError("its black level is not below its white level")
        return levels

    @property
    def spans(self) -> Floats:
        """Each sample's white, less the largest black of any of its pixels."""
        rows, columns = (
            np.array([deltas[phase::period].max(initial=-np.inf) for phase in range(period)])
            for deltas, period in zip((self.down, self.across), self.pattern.shape, strict=False)
        )
        return self.whites - (self.pattern + (rows[:, None] + columns)[..., None]).max(axis=(0, 1))

    def plane_blacks(self, bayer: str | None) -> tuple[float, ...] | None:
        """One black level for each of a frame's planes, or None if these levels need more."""
        cell = np.tile(self.pattern, (2, 2, 1)) + self.down[0] + self.across[0]
        sites = [cell[row::2, column::2] for row, column in mosaic_sites(bayer)] if bayer else list(cell.T)
        uneven = any(np.ptp(values) for values in (self.down, self.across, self.whites, *sites))
        return None if uneven else tuple(float(site.flat[0]) for site in sites)

    def normalised(self, pixels: Pixels) -> Pixels:
        """0 at each pixel's own black and 1 at its sample's span above that."""
        values, spans = pixels.astype(np.float32), self.spans
        rows, columns = (np.arange(side) for side in pixels.shape[:2])
        for start in range(0, len(rows), _STRIP_ROWS):
            strip = slice(start, start + _STRIP_ROWS)
            black = self.pattern[np.ix_(rows[strip] % self.pattern.shape[0], columns % self.pattern.shape[1])]
            black = black + (self.down[strip, None] + self.across)[..., None]
            values[strip] = (values[strip] - black) / spans
        return values


def open_dng(path: Path, file: Any) -> FrameFile:
    """The raw image of an open DNG, unrotated. A Bayer sensor gives a mosaic, and any other is interpolated."""
    pages = every_page(file.pages)
    raws = [
        index for index, one in enumerate(pages) if not one.subfiletype and one.photometric in (_MOSAIC, _LINEAR_RAW)
    ]
    if not raws:
        raise SpecrecError(f"{path} is a DNG with no raw image. Copy or convert it again.")
    page = pages.pop(raws[0])
    if numbers(page, _LAYOUT, [1])[0] != 1:
        return replace(open_camera_raw(path), notes=passed_over(pages))
    check_size(str(path), page.imagewidth, page.imagelength, page.samplesperpixel)
    check_compression(path, page)
    if numbers(page, _SUB_TILES, [1]).max() > 1:
        raise SpecrecError(f"{path} is stored in sub-tile blocks, which cannot be read. Convert it to a plain DNG.")
    top, left, bottom, right = map(int, numbers(page, _ACTIVE_AREA, [0, 0, page.imagelength, page.imagewidth]))
    if not (top < bottom <= page.imagelength and left < right <= page.imagewidth):
        raise ValueError("its active area is not within its image")
    table, fields = numbers(page, _TABLE), [int(numbers(page, code, [1])[0]) for code in (_ROW_FIELDS, _COLUMN_FIELDS)]
    levels, (cell, bayer) = _Levels.of(page, bottom - top, right - left, table), _colour_filters(page)
    channels = channel_names(page.samplesperpixel if cell is None else len(np.unique(cell)))
    interpolated = cell is not None and not bayer
    opcodes = read_opcodes(path, page, Layout(bottom - top, right - left, page.samplesperpixel, channels, interpolated))
    polynomials = opcodes.polynomials
    whole = is_whole([page], file.filehandle.size)
    white = _LOSSY_WHITE if polynomials and page.compression == _LOSSY_JPEG else levels.whites.max()

    def decode() -> Frame:
        if not whole:
            raise ValueError("part of its pixel data is missing")
        with type(file)(path) as again:
            pixels = every_page(again.pages)[raws[0]].asarray(maxworkers=1)
        pixels = np.moveaxis(pixels, 0, 2) if page.axes[0] == "S" else np.atleast_3d(pixels)
        pixels = _in_order(pixels, fields)[top:bottom, left:right]
        if len(table) and pixels.dtype.kind != "f":
            pixels = table.astype(np.uint16).take(pixels, mode="clip")
        black = None if polynomials else levels.plane_blacks(bayer)
        if black is None:  # The frame is put on one black and one white, near its own.
            pixels, level = levels.normalised(pixels), levels.pattern.mean() + levels.down.mean() + levels.across.mean()
            for area, terms in polynomials:
                pixels[area] = np.minimum(np.polynomial.polynomial.polyval(pixels[area], terms), 1)
            pixels *= white - level
            pixels += level
            black = (float(level),) * (4 if bayer else pixels.shape[2])
        pixels = pixels.astype(np.uint16 if np.can_cast(pixels.dtype, np.uint16) else np.float32, copy=False)
        if cell is not None and not bayer:
            pixels, black = _interpolated(pixels[..., 0], cell), black[:1] * len(channels)
        headroom = page.dtype.kind == "f"
        return Frame(pixels, bayer, black, float(white), headroom=headroom, gain_maps=tuple(opcodes.gain_maps))

    header = Header(channels, white=float(white))
    notes = (*passed_over(pages), *opcodes.notes)
    found = FrameFile(path, right - left, bottom - top, "camera raw", header, decode, notes=notes)
    first = file.pages.first
    # Converters multiply the values by 2 to the power of BaselineExposure. A file that has none means 0.
    baseline = round(float(numbers(first, _BASELINE_EXPOSURE, [0])[0]), 2)
    return replace(
        found,
        settings=settings_text({**settings_of(first), BASELINE: (baseline,)}),
        orientation=orientation_in(first),
        camera=camera_in(first),
        has_gain_map=bool(opcodes.gain_maps),
    )


def _colour_filters(page: Any) -> tuple[Pixels | None, str | None]:
    """A mosaic's repeating cell of colour codes, from the active area's corner, and its name if it is Bayer's."""
    if page.photometric != _MOSAIC:
        return None, None
    cell = numbers(page, _PATTERN).astype(int).reshape(numbers(page, _PATTERN_SIZE, [2, 2]).astype(int))
    doubled = np.tile(cell, (2, 2))
    repeats = np.array_equal(doubled, np.tile(doubled[:2, :2], cell.shape))
    name = "".join("RGB?"[min(code, 3)] for code in doubled[:2, :2].ravel())
    return cell, name if repeats and name in BAYER_PATTERNS else None


def _in_order(pixels: Pixels, fields: list[int]) -> Pixels:
    """Rows and columns may be stored in fields: every nth from the first, then every nth from the second, and so on."""
    for axis, count in enumerate(fields):
        if count > 1:
            stored = np.argsort(np.arange(pixels.shape[axis]) % count, kind="stable")
            pixels = pixels.take(np.argsort(stored), axis)
    return pixels


def _interpolated(mosaic: Pixels, cell: Pixels) -> Pixels:
    """Each colour as the weighted mean of its nearest sites. That keeps it linear, and mixes no colours."""
    height, width = mosaic.shape
    colours = np.tile(cell.astype(np.uint8), (height // cell.shape[0] + 1, width // cell.shape[1] + 1))[:height, :width]
    image = np.empty((height, width, len(np.unique(cell))), np.float32)
    for channel, code in enumerate(np.unique(cell)):
        sites = (colours == code).astype(np.float32)
        for reach in range(1, max(cell.shape) + 1):
            tent = (reach + 1 - np.abs(np.arange(-reach, reach + 1))).astype(np.float32)
            if (weights := cv2.sepFilter2D(sites, -1, tent, tent))[reach:-reach, reach:-reach].all():
                break
        means = cv2.sepFilter2D(sites * mosaic, -1, tent, tent) / np.maximum(weights, 1)
        if not weights.all():  # A site at the very edge may have no neighbour of this colour.
            means = np.where(weights > 0, means, cv2.dilate(means, np.ones((3, 3), np.uint8)))
        image[..., channel] = np.where(sites > 0, mosaic, means)
    return image

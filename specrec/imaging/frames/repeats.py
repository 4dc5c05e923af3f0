"""Several frames of one view, averaged into one."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from specrec.errors import SpecrecError
from specrec.imaging.frames.in_memory import Origin
from specrec.imaging.frames.stored import Frame, Pixels, spans

_THUMBNAIL_SIDE = 48  # so few pixels that each averages the noise away
_MOST_FLICKER = 0.1  # how much brighter one repeat may be than another
_MOST_CHANGE = 0.2  # RMS difference of two repeats over the scene's contrast; a chart moved by 0.15 pitch passes it


def on_levels_of(first: Frame, repeat: Frame) -> Pixels:
    """A repeat's values as they would be with the first frame's black and white levels."""
    if (first.zeros, first.white) == (repeat.zeros, repeat.white):
        return repeat.pixels
    gains = np.ones(len(first.zeros))
    if first.white and repeat.white:
        mosaic = bool(first.bayer)
        gains = np.divide(spans(first.zeros, first.white, mosaic), spans(repeat.zeros, repeat.white, mosaic))
    moved = replace(repeat, pixels=repeat.pixels.astype(np.float32))
    for plane, own, gain, target in zip(moved.planes, repeat.zeros, gains, first.zeros, strict=True):
        plane[:] = (plane - own) * gain + target
    return moved.pixels


def mean_line(frame: Frame, height: int) -> Frame:
    """A line-scan camera's dark or flat, whose lines are repeats: their mean, as each of `height` lines."""
    counts = np.count_nonzero(np.isfinite(frame.pixels), axis=0)
    totals = np.nansum(frame.pixels, axis=0, dtype=np.float64)
    line = np.divide(totals, counts, out=np.full(totals.shape, np.nan), where=counts > 0).astype(np.float32)
    return replace(frame, pixels=np.broadcast_to(line, (height, *line.shape)))


def thumbnail_of(pixels: Pixels) -> Pixels:
    block = max(2, min(pixels.shape[:2]) // _THUMBNAIL_SIDE // 2 * 2)
    rows, columns = (side // block for side in pixels.shape[:2])
    strips = pixels[: rows * block, : columns * block].reshape(rows, block, -1).mean(axis=1, dtype=np.float32)
    return np.nan_to_num(strips.reshape(rows, columns, block, -1).mean(axis=2))


def check_repeat(path: Origin, thumbnail: Pixels, first_path: Origin, first: Pixels) -> None:
    gain = thumbnail.mean() / max(first.mean(), 1e-12)
    if abs(gain - 1) > _MOST_FLICKER:
        found = f"is {gain:.2f} times as bright as"
    elif np.std(thumbnail - gain * first) > max(_MOST_CHANGE * first.std(), 0.02 * first.mean()):
        found = "shows another view than"
    else:
        return
    raise SpecrecError(
        f"{path} {found} {first_path}, so they cannot be averaged. Keep only repeats of one view at one exposure."
    )

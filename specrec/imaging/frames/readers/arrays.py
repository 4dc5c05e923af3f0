"""Arrays, in memory or in NumPy's .npy files. Only xarray's say what their axes are."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from specrec.errors import SpecrecError, listing
from specrec.findings import assumption
from specrec.imaging.frames.in_memory import FrameArray, Origin
from specrec.imaging.frames.stored import (
    Frame,
    FrameFile,
    Pixels,
    channel_names,
    check_size,
    sample_type_of,
    stored,
    tone_of,
)
from specrec.preparation import DEPTHS, RGB, Header

_MOST_PLANES = 64  # a first axis that is longer is taken for the rows, unless it is much the shortest
_FEW_PLANES, _PIXELS_A_BAND = 4, 4  # so few bands, or sides so many times longer, leave no doubt which axis is which
_ROWS = ("y", "row", "rows", "height", "line", "lines")
_COLUMNS = ("x", "col", "cols", "column", "columns", "width", "sample", "samples")
_BANDS = ("band", "bands", "c", "channel", "channels", "colour", "color", "rgb", "wavelength", "wavelengths")
_COLOURS = {"r": "R", "red": "R", "g": "G", "green": "G", "b": "B", "blue": "B", "a": "A", "alpha": "A"}


def open_npy(path: Path) -> FrameFile:
    """Height × width, with any bands first or last."""
    with path.open("rb") as stream:
        first_version = np.lib.format.read_magic(stream) == (1, 0)
        read_header = np.lib.format.read_array_header_1_0 if first_version else np.lib.format.read_array_header_2_0
        shape, _, dtype = read_header(stream)
    sample_type_of(dtype, path)
    height, width, bands = _bands_last(np.broadcast_to(0, shape), path).shape
    check_size(str(path), width, height, bands)
    file = _open_plain(path, np.load(path, mmap_mode="r", allow_pickle=False))
    count = len(file.header.channels)

    def decode() -> Frame:  # Read whole, as a mapping would keep the file open.
        return Frame(stored(_bands_last(np.load(path, allow_pickle=False), path)[..., :count], path))

    return replace(file, decode=decode)


def open_array(frame: FrameArray) -> FrameFile:
    """A frame in memory. Its pixels are a read-only view, unless their type or byte order must change."""
    image = frame.image
    file = _open_labelled(frame) if hasattr(image, "dims") else _open_plain(frame, image)
    return replace(file, tone=tone_of(file.sample_type))


def _open_plain(origin: Origin, image: Any) -> FrameFile:
    """An array whose axes have no names. Its shape tells where the bands are, unless they are as many as the pixels."""
    values = _bands_last(image, origin)
    file, (height, width, count) = _open(origin, values), values.shape
    if count <= max(_FEW_PLANES, min(height, width) / _PIXELS_A_BAND):
        return file
    guess = assumption(
        "array-shape", f"its shape {np.shape(image)} is taken for {width}×{height} pixels in {count} bands"
    )
    return replace(file, notes=(*file.notes, guess))


def _bands_last(image: Any, origin: Origin) -> Pixels:
    values = image if isinstance(image, np.ma.MaskedArray) else np.asarray(image)
    shape = values.shape
    if len(shape) not in (2, 3):
        raise SpecrecError(f"{origin} is an array of shape {shape}. Give height × width (× channels).")
    first = len(shape) == 3 and shape[0] < shape[2] and (shape[0] <= _MOST_PLANES or 2 * shape[0] < min(shape[1:]))
    return np.moveaxis(values, 0, 2) if first else np.atleast_3d(values)


def _open(origin: Origin, values: Pixels, header: Header | None = None) -> FrameFile:
    """Without a header, a fourth channel that is at full scale throughout is alpha. Masked values are void."""
    (height, width, count), kind = values.shape, sample_type_of(values.dtype, origin)
    check_size(str(origin), width, height, count)
    notes: tuple[str, ...] = ()
    if count == 4 and header is None and _is_opaque(values[..., 3]):
        count, notes = 3, ("its fourth channel is at full scale throughout, and is passed over as alpha",)

    def decode() -> Frame:
        kept = values[..., :count]
        if np.ma.is_masked(kept):
            return Frame(np.where(np.ma.getmask(kept), np.float32(np.nan), stored(np.ma.filled(kept, 0), origin)))
        pixels = stored(np.asarray(kept), origin).view()
        pixels.flags.writeable = False
        return Frame(pixels)

    return FrameFile(origin, width, height, kind, header or Header(channel_names(count)), decode, notes=notes)


def _is_opaque(channel: Pixels) -> bool:
    """Full scale is that of any depth, in the low or the high bits."""
    scales = [1, *((1 << bits) - 1 << shift for bits in DEPTHS for shift in (0, 16 - bits))]
    return channel[0, 0] in scales and channel.min() == channel.max()


def _open_labelled(frame: FrameArray) -> FrameFile:
    """An xarray, by the names of its dimensions and the labels of its bands, as far as it has any."""
    image = frame.image
    row, column, band = (
        next((axis for axis in image.dims if str(axis).lower() in names), None) for names in (_ROWS, _COLUMNS, _BANDS)
    )
    if image.ndim in (2, 3) and row and column:
        image = image.transpose(row, column, ...)
    elif image.ndim == 3 and band:
        image = image.transpose(..., band)
    else:
        return _open_plain(frame, image)
    values = np.atleast_3d(np.asarray(image))
    if image.ndim == 2 or image.dims[2] not in image.coords:
        return _open(frame, values)
    labels = np.asarray(image.coords[image.dims[2]])
    if labels.dtype.kind in "uif":
        if not str(image.dims[2]).lower().startswith("wavelength"):
            return _open(frame, values)
        names = channel_names(len(labels), colour=False)
        return _open(frame, values, Header(names, wavelengths=tuple(labels.astype(float).tolist())))
    texts = tuple(map(str, labels.astype(str)))
    if len(set(texts)) < len(texts):
        raise SpecrecError(f"{frame} has the bands {listing(texts)}. Give each band a label of its own.")
    colours = [_COLOURS.get(text.lower(), text) for text in texts]
    if sorted(set(colours) - {"A"}) != sorted(RGB):
        return _open(frame, values, Header(channel_names(len(texts)), labels=texts))
    order = [colours.index(name) for name in RGB]
    file = _open(frame, values if order == list(range(len(texts))) else values[..., order], Header(RGB))
    return replace(file, notes=("its alpha channel is passed over",) if "A" in colours else ())

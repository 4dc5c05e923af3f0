"""Camera raw files through rawpy: the sensor's own values, with no white balance and no scaling."""

from __future__ import annotations

import io
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from specrec.errors import SpecrecError
from specrec.findings import warning
from specrec.imaging.frames.exposure import APERTURE, ISO, TIME, settings_text
from specrec.imaging.frames.readers.cameras import camera_of_raw
from specrec.imaging.frames.stored import Frame, FrameFile, channel_names, mosaic_sites
from specrec.preparation import BAYER_PATTERNS, Header
from specrec.spelling import option

_ORIENTATIONS = {1: 2, 2: 4, 3: 3, 4: 5, 5: 8, 6: 6, 7: 7}  # Exif's code for each of LibRaw's


def open_camera_raw(path: Path) -> FrameFile:
    """The sensor's visible area, unrotated. A Bayer sensor gives a mosaic, and any other is demosaiced by LibRaw."""
    try:
        import rawpy
    except ImportError:
        raise SpecrecError(
            f"{path} is a camera raw file, which needs rawpy. Install specrec with its raw extra: "
            "pip install '.[raw]' in its folder."
        ) from None

    with rawpy.RawPy() as raw:
        try:
            raw.open_file(str(path))
        except rawpy.LibRawFileUnsupportedError:
            raise SpecrecError(
                f"{path} is damaged, or is from a camera or in a compression that LibRaw does not know. Convert it "
                "to DNG, or upgrade rawpy."
            ) from None
        sizes, header = raw.sizes, Header(channel_names(raw.num_colors))

    orientation = _ORIENTATIONS.get(sizes.flip, 1)

    def decode() -> Frame:
        with rawpy.imread(str(path)) as raw:
            frame = _sensor_values(raw) or _developed(raw, rawpy)
            shot = getattr(raw, "other", None)  # Older releases of rawpy do not give it.
        stated = {TIME: (shot.shutter_speed,), APERTURE: (shot.aperture,), ISO: (shot.iso_speed,)} if shot else {}
        return replace(frame, settings=settings_text(stated))

    file = FrameFile(path, sizes.width, sizes.height, "camera raw", header, decode)
    return replace(file, orientation=orientation, camera=camera_of_raw(path))


def open_if_camera_raw(path: Path) -> FrameFile | None:
    """A file that may also be a headerless dump, if LibRaw knows it. It knows some cameras by their length alone."""
    try:
        import rawpy

        file = open_camera_raw(path)
    except (ImportError, SpecrecError):
        return None
    except rawpy.LibRawError:
        return None
    try:
        with rawpy.RawPy() as raw:
            raw.open_buffer(io.BytesIO(bytes(path.stat().st_size)))
            by_length = (raw.sizes.width, raw.sizes.height) == (file.width, file.height)
    except rawpy.LibRawError:
        by_length = False
    guess = (
        f"LibRaw takes it for a camera's {file.width}×{file.height} raw file by its length alone, and guesses its "
        f"pattern and levels. If it is a headerless dump, give {option('size')}"
    )
    return replace(file, notes=(*file.notes, warning("raw-by-length", guess))) if by_length else file


def _sensor_values(raw: Any) -> Frame | None:
    """The stored values of a Bayer, monochrome or already demosaiced file."""
    pixels, black, white = raw.raw_image_visible, raw.black_level_per_channel, float(raw.white_level)
    if pixels.ndim == 3 or raw.num_colors == 1:
        return Frame(np.atleast_3d(pixels)[..., : raw.num_colors].copy(), None, tuple(black[: raw.num_colors]), white)
    if raw.raw_pattern.shape != (2, 2):
        return None
    margins = (-raw.sizes.top_margin, -raw.sizes.left_margin)
    cell = np.roll(raw.raw_pattern, margins, axis=(0, 1))
    pattern = "".join(raw.color_desc.decode()[index] for index in cell.ravel())
    if pattern not in BAYER_PATTERNS:
        return None
    return Frame(pixels[..., None].copy(), pattern, tuple(black[cell[site]] for site in mosaic_sites(pattern)), white)


def _developed(raw: Any, rawpy: Any) -> Frame:
    """Any other sensor, such as X-Trans, interpolated and with its black level taken off, and nothing else."""
    white = float(raw.white_level - max(raw.black_level_per_channel))
    pixels = raw.postprocess(
        demosaic_algorithm=rawpy.DemosaicAlgorithm.LINEAR,
        output_color=rawpy.ColorSpace.raw,
        output_bps=16,
        gamma=(1, 1),
        user_wb=[1, 1, 1, 1],
        user_flip=0,
        no_auto_bright=True,
        no_auto_scale=True,
    )
    return Frame(pixels, None, (0.0,) * pixels.shape[2], white)

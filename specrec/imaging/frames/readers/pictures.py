"""JPEG and BMP through Pillow, and whatever else imageio opens.

Pillow's plugins are called directly for the first two, since `Image.open` has a size limit of its own.
"""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from specrec.errors import SpecrecError
from specrec.imaging.frames.in_memory import FrameArray
from specrec.imaging.frames.readers.metadata import EXIF_DIRECTORY, with_pillows_metadata
from specrec.imaging.frames.readers.profiles import ADOBE_RGB, with_icc, with_profile
from specrec.imaging.frames.stored import (
    Frame,
    FrameFile,
    channel_names,
    sample_type_of,
    stored,
    tone_of,
)
from specrec.preparation import Header

_INTEROPERABILITY, _ADOBE_RGB_RULES = 0xA005, "R03"  # how a camera marks Adobe RGB, with no profile (DCF 2.0)
_JPEG_FILL = 128  # what libjpeg gives, without a word, for data that stops short of an end marker
_BMP_PROFILE = b"DEBM"  # the colour space PROFILE_EMBEDDED of a version 5 header
_FULL_DEPTH = ("BLP", "DDS", "GIF", "IM", "PCX", "QOI", "SGI", "SPIDER", "SUN", "TGA", "WEBP")  # through Pillow


def open_jpeg(path: Path) -> FrameFile:
    """Pillow refuses a truncated JPEG, which libjpeg's other wrappers pad with grey."""
    from PIL.JpegImagePlugin import JpegImageFile

    with JpegImageFile(str(path)) as image:
        if image.mode not in ("L", "RGB"):
            raise SpecrecError(f"{path} holds {image.mode} colours. Save it as RGB.")
        size, header, info = image.size, Header(channel_names(len(image.getbands()))), image.info
        exif = image.getexif().get_ifd(EXIF_DIRECTORY)
        rules = image.getexif().get_ifd(_INTEROPERABILITY).get(1) if _INTEROPERABILITY in exif else None

    def decode() -> Frame:
        with JpegImageFile(str(path)) as image:
            pixels = np.atleast_3d(np.asarray(image))
        if (pixels[-1] == _JPEG_FILL).all() and (pixels[0] != _JPEG_FILL).any():
            raise ValueError("its last rows are blank")
        return Frame(pixels)

    notes = ("the previews or other pictures that follow its first are passed over",) * ("mp" in info)
    file = with_pillows_metadata(FrameFile(path, *size, "uint8", header, decode, tone="srgb", notes=notes), image)
    if "icc_profile" in info:
        return with_icc(file, info["icc_profile"] or b"incomplete")
    return with_profile(file, ADOBE_RGB if rules == _ADOBE_RGB_RULES else None)


def open_bmp(path: Path) -> FrameFile:
    from PIL.BmpImagePlugin import BmpImageFile

    with BmpImageFile(str(path)) as image:
        size, mode, alpha = image.size, "L" if image.mode == "L" else "RGB", image.mode == "RGBA"

    def decode() -> Frame:
        with BmpImageFile(str(path)) as image:
            return Frame(np.atleast_3d(np.asarray(image.convert(mode))))

    notes = ("its alpha channel is passed over",) * alpha
    file = FrameFile(path, *size, "uint8", Header(channel_names(len(mode))), decode, tone=None, notes=notes)
    with path.open("rb") as stream:
        info = stream.read(138)[14:]
        if int.from_bytes(info[:4], "little") < len(info) or info[56:60] != _BMP_PROFILE:
            return file
        stream.seek(14 + int.from_bytes(info[112:116], "little"))
        return with_icc(file, stream.read(int.from_bytes(info[116:120], "little")))


def open_other(path: Path) -> FrameFile | None:
    """The first picture of any other file that imageio opens, or None. One that would lose depth is refused."""
    import imageio.v3 as iio
    from PIL import Image, UnidentifiedImageError

    try:
        image: Any = Image.open(path)
    except UnidentifiedImageError:
        return None
    with image, path.open("rb") as stream:
        deep = image.format == "SGI" and stream.read(4)[3] > 1
        if image.format not in _FULL_DEPTH or deep or image.mode in ("CMYK", "YCbCr", "LAB"):
            raise SpecrecError(
                f"{path} is {image.format}, of a kind that cannot be read at its full depth. Save it as TIFF or PNG."
            )
        mode = _plain_mode(image)
        passed = {
            "its alpha channel is passed over": image.has_transparency_data,
            "it is an animation, whose other frames are passed over": getattr(image, "is_animated", False),
        }
        (width, height), profile = image.size, image.info.get("icc_profile")
        kind = sample_type_of(np.asarray(Image.new(mode, (1, 1))).dtype, path)

    def decode() -> Frame:
        return Frame(stored(np.atleast_3d(iio.imread(path.read_bytes(), index=0, plugin="pillow", mode=mode)), path))

    file = FrameFile(path, width, height, kind, Header(channel_names(3 if mode == "RGB" else 1)), decode, tone_of(kind))
    return with_icc(with_pillows_metadata(replace(file, notes=tuple(filter(passed.get, passed))), image), profile)


def open_pillow(frame: FrameArray) -> FrameFile:
    """A Pillow image in memory, with what Pillow has kept of its file's header."""
    from PIL import Image

    image = frame.image
    if image.mode in ("CMYK", "YCbCr", "LAB", "HSV"):
        raise SpecrecError(f"{frame} holds {image.mode} colours. Give an RGB or a greyscale image.")
    mode = _plain_mode(image)
    pixels = stored(np.atleast_3d(np.asarray(image if mode == image.mode else image.convert(mode))), frame)
    kind = sample_type_of(np.asarray(Image.new(mode, (1, 1))).dtype, frame)
    tone = "srgb" if image.format in ("JPEG", "MPO") else tone_of(kind)
    notes = ("its alpha channel is passed over",) if image.has_transparency_data else ()
    header = Header(channel_names(pixels.shape[2]))
    file = FrameFile(frame, image.width, image.height, kind, header, lambda: Frame(pixels), tone, notes=notes)
    return with_icc(with_pillows_metadata(file, image), image.info.get("icc_profile"))


def _plain_mode(image: Any) -> str:
    """Pillow's mode for an image's values without any palette or alpha."""
    from PIL import Image

    if image.mode in ("P", "PA") or Image.getmodebase(image.mode) != "L":
        return "RGB"
    return "L" if image.mode in ("1", "LA", "La") else image.mode

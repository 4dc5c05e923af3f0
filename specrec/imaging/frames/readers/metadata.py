"""What Exif and XMP state about a frame: its camera, its exposure, its black level, and how viewers turn it."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from specrec.findings import warning
from specrec.imaging.frames.exposure import APERTURE, GAIN, ISO, TIME, Settings, ratio, settings_text
from specrec.imaging.frames.orientation import orientation_of
from specrec.imaging.frames.readers.cameras import camera_name
from specrec.imaging.frames.stored import FrameFile

EXIF_DIRECTORY = 0x8769

_RATIONALS = ("ExposureTime", "FNumber", "ShutterSpeedValue", "ApertureValue")
_SPEEDS = (
    "ISOSpeedRatings",
    "PhotographicSensitivity",
    "ISOSpeed",
    "RecommendedExposureIndex",
    "StandardOutputSensitivity",
)
EXIF_NAMES = (*_RATIONALS, *_SPEEDS)
_TOO_FAST = 65535  # what ISOSpeedRatings holds for any speed that does not fit its 16 bits
_MICROSECONDS = 1e-6  # DJI's unit of exposure time
_BLACK_LEVELS = ("Camera:BlackCurrent", "drone-dji:BlackLevel", "drone-dji:BlackCurrent")


def settings_in(exif: Mapping[str, Any], xmp: str = "") -> Settings:
    """A frame's settings from its Exif tags by name, and from its XMP where those are silent."""

    def stated(name: str) -> float | None:
        found = _number(exif.get(name), rational=name in _RATIONALS)
        in_xmp = (*_xmp_numbers(xmp, f"exif:{name}"), *_xmp_numbers(xmp, f"exifEX:{name}"))
        return next(iter(in_xmp), None) if found is None else found

    time, aperture, time_stops, aperture_stops = map(stated, _RATIONALS)
    with suppress(OverflowError):  # The APEX values count stops, and writers put 0 for none.
        time = time or (time_stops and 2**-time_stops)
        aperture = aperture or (aperture_stops and 2 ** (aperture_stops / 2))
    time = time or next((value * _MICROSECONDS for value in _xmp_numbers(xmp, "drone-dji:ExposureTime")), None)
    speeds = [speed for speed in map(stated, _SPEEDS) if speed]
    speed = next((speed for speed in speeds if speed != _TOO_FAST), _TOO_FAST if speeds else None)
    values = {TIME: time, APERTURE: aperture, ISO: speed}
    return {name: (value,) for name, value in values.items() if value} | {
        GAIN: _xmp_numbers(xmp, "drone-dji:SensorGain")
    }


def black_in(xmp: str) -> tuple[float, ...]:
    """The black level that a multispectral camera's XMP states, in stored values."""
    return next(filter(None, (_xmp_numbers(xmp, name) for name in _BLACK_LEVELS)), ())


def xmp_text(packet: object) -> str:
    """An XMP packet as text, however its file's library hands it over."""
    if isinstance(packet, tuple) and all(isinstance(byte, int) and 0 <= byte < 256 for byte in packet):
        packet = bytes(packet)
    return packet.decode(errors="replace") if isinstance(packet, bytes) else packet if isinstance(packet, str) else ""


def with_black(file: FrameFile, black: tuple[float, ...], cell: bool = False) -> FrameFile:
    """A file that states these black levels: one for each channel, those of a 2 × 2 `cell`, or else any pattern."""
    if not black:
        return file
    if not all(0 <= level < math.inf for level in black):
        return replace(
            file,
            notes=(*file.notes, warning("black-level", "its black level is below 0 or no number, and is passed over")),
        )
    count = len(file.header.channels)
    if not (len(black) == count or (cell and count == 1)) or len(set(black)) == 1:
        black = (sum(black) / len(black),)
    return replace(file, header=replace(file.header, black=black))


def with_metadata(file: FrameFile, exif: Any, xmp: object = None) -> FrameFile:
    """A file with what its Exif (as bytes, or as Pillow has read it) and its XMP packet state."""
    try:
        tags = _named_tags(exif) if exif else {}
    except Exception:  # Pillow's errors for a damaged directory are of many kinds, and the pixels may well be sound.
        tags = {}
        file = replace(
            file,
            notes=(*file.notes, warning("damaged-exif", "its Exif is damaged, so its exposure cannot be compared")),
        )
    text = xmp_text(xmp)
    settings, orientation = settings_text(settings_in(tags, text)), orientation_of(tags.get("Orientation"))
    camera = camera_name(tags.get("Make"), tags.get("Model"))
    return with_black(replace(file, settings=settings, orientation=orientation, camera=camera), black_in(text))


def with_pillows_metadata(file: FrameFile, image: Any) -> FrameFile:
    """`with_metadata` from an image that Pillow has opened."""
    exif = image.info.get("exif") or (image.getexif() if image.format == "TIFF" else None)
    return with_metadata(file, exif, image.info.get("xmp") or image.info.get("XML:com.adobe.xmp"))


def _named_tags(exif: Any) -> dict[str, Any]:
    from PIL import ExifTags, Image

    if isinstance(exif, bytes):
        content, exif = exif, Image.Exif()
        exif.load(content)
    return {ExifTags.TAGS.get(code, ""): value for code, value in (dict(exif) | exif.get_ifd(EXIF_DIRECTORY)).items()}


def _number(value: Any, *, rational: bool) -> float | None:
    """A tag's first value. tifffile gives a rational as a pair."""
    try:
        if isinstance(value, tuple | list):
            value = value[0] / value[1] if rational and len(value) == 2 else value[0]
        number = ratio(value) if isinstance(value, str) else float(value)
    except (TypeError, ValueError, IndexError, ZeroDivisionError):
        return None
    return number if math.isfinite(number) else None


def _xmp_numbers(xmp: str, name: str) -> tuple[float, ...]:
    """A property's numbers, whether it is written as an attribute, as an element or as a list."""
    if name not in xmp:
        return ()
    attribute = re.search(rf"""\s{name}\s*=\s*["']([^"']*)""", xmp)
    element = re.search(rf"<{name}(?:\s[^>]*)?>(.*?)</{name}>", xmp, re.DOTALL)
    text = attribute[1] if attribute else re.sub(r"<[^>]*>", " ", element[1]) if element else ""
    try:
        return tuple(map(ratio, text.replace(",", " ").split()))
    except (ValueError, ZeroDivisionError):
        return ()

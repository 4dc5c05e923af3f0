"""What GDAL, ImageJ, OME and multispectral cameras add to a TIFF: void pixels, bands' names, levels and exposures."""

from __future__ import annotations

import html
import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from specrec.imaging.frames.exposure import GAIN, TIME, settings_text
from specrec.imaging.frames.readers.metadata import black_in
from specrec.imaging.frames.readers.tiff_pages import BLACK, BLACK_SIZE, numbers, settings_of, xmp_of
from specrec.imaging.frames.stored import in_nanometres

_GDAL_METADATA, _GDAL_NODATA = 42112, 42113
_SECONDS = {"": 1, "s": 1, "ms": 1e-3, "µs": 1e-6, "ns": 1e-9}  # OME's units of time


def void_value(page: Any) -> float | None:
    """The value that GDAL's tag gives to pixels with no data."""
    text = str(page.tags.valueof(_GDAL_NODATA, "")).strip().replace(",", ".")
    if not text:
        return None
    return math.nan if "nan" in text.lower() or "#ind" in text.lower() else float(text)


def gdal_bands(page: Any, count: int) -> dict[str, tuple[Any, ...]]:
    """The fields of a header that GDAL's metadata states for every band."""
    items: dict[str, dict[int, str]] = {}
    for attributes, text in re.findall(r"<Item\b([^>]*)>([^<]*)<", str(page.tags.valueof(_GDAL_METADATA, ""))):
        keys = dict(re.findall(r'(\w+)="([^"]*)"', attributes))
        if keys.get("sample", "").isdecimal():
            items.setdefault(keys.get("role") or keys.get("name", ""), {})[int(keys["sample"])] = html.unescape(text)

    def each(name: str, default: str | None = None) -> list[str]:
        found = [items.get(name, {}).get(band, default) for band in range(count)]
        return [] if None in found else [str(text) for text in found]

    try:
        gains = [*map(float, each("scale", "1")), *map(float, each("offset", "0"))]
        wavelengths = in_nanometres([*map(float, each("wavelength"))], "".join(each("wavelength_units")[:1]))
    except ValueError:
        gains, wavelengths = [], ()
    named = [re.fullmatch(r"([0-9]+(?:\.[0-9]+)?) nm", label) for label in each("description")]
    if not wavelengths and all(named):  # as in specrec's own cubes
        wavelengths = tuple(float(label[1]) for label in named if label)
    fields = {
        "labels": tuple(each("description")) if count > 1 else (),
        "wavelengths": wavelengths if np.isfinite(wavelengths).all() else (),
        "gains": tuple(gains) if gains != [1] * count + [0] * count and np.isfinite(gains).all() else (),
    }
    return {name: values for name, values in fields.items() if values}


def stack_settings(file: Any, pages: Sequence[Any]) -> str:
    """The exposure that a TIFF's pages state, or else the one in its OME description."""
    first = settings_of(file.pages.first)
    if text := settings_text(*({**first, **{k: v for k, v in settings_of(page).items() if v}} for page in pages)):
        return text
    ome, times = file.ome_metadata or "", []
    try:
        for plane in re.findall(r"<(?:\w+:)?Plane\b[^>]*>", ome):
            keys = dict(re.findall(r'(\w+)="([^"]*)"', plane))
            if "ExposureTime" in keys:
                times.append(float(keys["ExposureTime"]) * _SECONDS[html.unescape(keys.get("ExposureTimeUnit", ""))])
        gains = tuple(map(float, re.findall(r'DetectorSettings\b[^>]*\bGain="([^"]*)"', ome)))
    except (KeyError, ValueError):
        return ""
    return settings_text({TIME: tuple(times), GAIN: gains})


def stated_black(first: Any, pages: Sequence[Any]) -> tuple[tuple[float, ...], bool]:
    """The black levels, and whether they are those of a 2 × 2 cell.

    They are in DNG's tag, which multispectral cameras put in plain TIFFs, or else in the XMP of the `first` page.
    """
    levels, samples = [numbers(page, BLACK) for page in pages], pages[0].samplesperpixel
    if not len(levels[0]):
        return black_in(xmp_of(first)), False
    if len(pages) == samples == 1 and len(levels[0]) == 4 and numbers(first, BLACK_SIZE, [2, 2]).tolist() == [2, 2]:
        return tuple(levels[0].tolist()), True
    patterns = (one if len(one) else levels[0] for one in levels)
    means = [one.reshape(-1, 1 if len(one) % samples else samples).mean(axis=0) for one in patterns]
    return tuple(np.concatenate(means).tolist()), False

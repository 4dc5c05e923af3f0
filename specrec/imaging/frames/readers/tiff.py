"""TIFF frames and band stacks: any compression, planar or not, tiled or in strips, plain, ImageJ or OME."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from specrec.errors import SpecrecError
from specrec.findings import SIMULATED_FRAME, warning
from specrec.imaging.frames.readers.dng import open_dng
from specrec.imaging.frames.readers.metadata import with_black
from specrec.imaging.frames.readers.profiles import with_icc
from specrec.imaging.frames.readers.tiff_descriptions import gdal_bands, stack_settings, stated_black, void_value
from specrec.imaging.frames.readers.tiff_pages import (
    MASK,
    REDUCED,
    camera_in,
    check_compression,
    every_page,
    is_whole,
    orientation_in,
    passed_over,
    size_of,
)
from specrec.imaging.frames.stored import (
    Frame,
    FrameFile,
    Pixels,
    channel_names,
    check_size,
    mask_nodata,
    sample_type_of,
    tone_of,
)
from specrec.preparation import Header
from specrec.spelling import option

_WHITE_IS_ZERO, _GREY, _RGB, _PALETTE, _YCBCR, _MOSAIC = 0, 1, 2, 3, 6, 32803  # photometric interpretations
_JPEG = (6, 7)  # compressions
_ALPHA = (1, 2)  # kinds of extra sample
_TRANSFER_FUNCTION, _ICC_PROFILE = 301, 34675
_LARGEST_PREVIEW = 0.6  # of the main image's area; a larger page that is not marked as a preview may be a band
_AXIS_NAMES = {"C": "channels", "Z": "slices", "T": "time points"}


@dataclass(frozen=True)
class _Stack:
    """Where the real image lies: in a series that ImageJ, OME or tifffile describes, or else in these pages.

    `axes` name its `shape`: Y and X, S for a pixel's samples, and any others for the pages.
    """

    pages: list[Any]
    axes: str
    shape: tuple[int, ...]
    series: Any = None

    @property
    def sizes(self) -> dict[str, int]:
        return dict(zip(self.axes, self.shape, strict=True))

    @property
    def layers(self) -> list[tuple[str, int]]:
        """The axes along which the pages lie."""
        return [
            (axis, size) for axis, size in zip(self.axes, self.shape, strict=True) if axis not in "YXS" and size > 1
        ]

    def read(self) -> Pixels:
        """Height × width × pages × samples."""
        if self.series is None:
            array = np.empty(self.shape, self.pages[0].dtype)
            for page, out in zip(self.pages, array, strict=True):
                page.asarray(out=out, maxworkers=1)
        else:
            array = self.series.asarray(maxworkers=1)
        axes = self.axes if "S" in self.axes else self.axes + "S"
        array = array.reshape(self.shape + (1,) * ("S" not in self.axes))
        array = np.moveaxis(array, [axes.index(axis) for axis in "YXS"], [0, 1, -1])
        return array.reshape(*array.shape[:2], -1, array.shape[-1])


def open_tiff(path: Path) -> FrameFile:
    """The full-size images of a TIFF file as one frame's bands, without previews, masks and alpha."""
    with _opened(path) as file:
        if file.is_dng:
            return open_dng(path, file)
        stack, others = _find_stack(path, file)
        page, sizes = stack.pages[0], stack.sizes
        _check_colours(path, page)
        check_compression(path, page)
        layers, void = math.prod(size for _, size in stack.layers), void_value(page)
        check_size(str(path), sizes["X"], sizes["Y"], layers * sizes.get("S", 1))
        whole = is_whole(
            stack.series.pages if stack.series else stack.pages, file.filehandle.size, sparse=void is not None
        )
        inverted = page.photometric == _WHITE_IS_ZERO and not file.is_imagej
        masks = [index for index, other in enumerate(others) if _is_mask_of(other, page)][:1]
        kept, notes = _light_samples(stack, whole)
        palette = _palette(page) if page.photometric == _PALETTE and not file.is_imagej else None
        each = len(kept) if palette is None else 3
        kind = sample_type_of(page.dtype, path) if palette is None else "uint8"
        header = _described(file, stack, each, layers, kind)
        profile, has_table = page.tags.valueof(_ICC_PROFILE), _TRANSFER_FUNCTION in page.tags
        settings, orientation = stack_settings(file, stack.pages), orientation_in(file.pages.first)
        black = stated_black(file.pages.first, stack.pages)
        camera = camera_in(file.pages.first)
        simulated = file.pages.first.software == SIMULATED_FRAME
    top = (1 << int(np.max(page.bitspersample))) - 1

    def decode() -> Frame:
        if not whole:
            raise ValueError("part of its pixel data is missing")
        with _opened(path) as file:
            again, beside = _find_stack(path, file)
            pixels = again.read()
            outside = beside[masks[0]].asarray(maxworkers=1) == 0 if masks else None
        if len(kept) < pixels.shape[3]:
            if outside is None:
                outside = _cut_out(pixels[:, :, 0, min(set(range(pixels.shape[3])) - set(kept))])
            pixels = pixels[..., : len(kept)] if kept[-1] < len(kept) else pixels[..., kept]
        if palette is not None:
            pixels = palette[pixels[..., 0]]
        pixels = mask_nodata(pixels.reshape(*pixels.shape[:2], -1), void if palette is None else None, path, outside)
        return Frame((1 if kind == "float" else top) - pixels if inverted else pixels, white=header.white)

    if layers > 1:
        parts = " × ".join(f"{size} {_AXIS_NAMES.get(axis, 'pages')}" for axis, size in stack.layers)
        notes.append(f"its {parts} are read as {layers * each} bands, in the file's order")
    if inverted:
        notes.append("it states that 0 is white, so its values are inverted")
    elif page.photometric in (_PALETTE, _WHITE_IS_ZERO) and palette is None:
        notes.append("its ImageJ lookup table is only for display, and is passed over")
    if masks or void is not None:
        notes.append(f"pixels {'outside its mask' if masks else f'with its no-data value, {void:g},'} are void")
    if header.gains:
        notes.append("the gains and offsets in its header are not applied")
    if not profile and any(_ICC_PROFILE in other.tags for other in others):
        notes.append("the colour profile of its preview is passed over")
    if page.subfiletype & REDUCED:
        notes.append(warning("preview", "its only image is marked as a preview. Check that it is the whole frame"))
    if has_table and not profile:
        passed = f"its TransferFunction is passed over. Give {option('encoding')} if it is not linear"
        notes.append(warning("tone-curve", passed))
    found = FrameFile(path, sizes["X"], sizes["Y"], kind, header, decode, tone_of(kind))
    unread = passed_over([other for index, other in enumerate(others) if index not in masks])
    found = replace(found, notes=(*unread, *notes), simulated=simulated)
    found = with_black(replace(found, settings=settings, orientation=orientation, camera=camera), *black)
    colours = each if page.photometric not in (_RGB, _YCBCR) else 3
    return with_icc(found, profile, colours, each - colours)


def _opened(path: Path) -> Any:
    """One file alone: an OME-TIFF may name others."""
    import tifffile

    return tifffile.TiffFile(path, _multifile=False)


def _find_stack(path: Path, file: Any) -> tuple[_Stack, list[Any]]:
    """The real image, and the pages that are no part of it."""
    pages = every_page(file.pages)
    if not pages:
        raise ValueError("it holds no image")
    _check_chain(file)
    if _lists_planes_again(pages):
        return _Stack(pages[:1], "I" + pages[0].axes, (1, *pages[0].shape)), []
    full = [page for page in pages if not page.subfiletype & (REDUCED | MASK)] or pages
    largest = max(full, key=_area)
    real = [page for page in full if _area(page) > _LARGEST_PREVIEW * _area(largest)]
    for page in real:
        if _kind(page) != _kind(largest) or page.iccprofile not in (None, real[0].iccprofile):
            found = [f"{size_of(one)} pixels of {one.samplesperpixel} × {one.dtype}" for one in (largest, page)]
            difference = " and ".join(found) if found[0] != found[1] else "colours or layouts"
            raise SpecrecError(
                f"{path} holds pages that differ ({difference}), so they are no stack of bands. Save them alike, or "
                "as a file for each light."
            )
    others = [page for page in pages if not any(page is one for one in real)]
    stack = _Stack(real, "I" + largest.axes, (len(real), *largest.shape))
    for series in file.series if file.is_imagej or file.is_ome or file.is_shaped else ():
        if series.keyframe.offset == real[0].offset and series.size >= len(real) * largest.size:
            stack = _Stack(real, _axes(series), series.shape, series)
    found_images = math.prod(stack.shape) // _area(largest)
    if (stated := (file.imagej_metadata or {}).get("images", 0)) > found_images:
        raise ValueError(f"it holds {found_images} of its {stated} images")
    return stack, others


def _lists_planes_again(pages: list[Any]) -> bool:
    """Whether the further pages only point at the first one's planes, as they do for ImageJ in specrec's own cubes."""
    strips = set(pages[0].dataoffsets)
    further = pages[1:]
    return bool(further) and pages[0].samplesperpixel > 1 and all(strips.issuperset(one.dataoffsets) for one in further)


def _check_chain(file: Any) -> None:
    """tifffile ends the list of pages, without an error, where a file was cut short."""
    handle, size = file.filehandle, file.tiff.offsetsize
    handle.seek(file.pages.next_page_offset)
    if any(handle.read(size)) and not file.is_imagej:
        raise ValueError(f"its pages break off after {len(file.pages)}")


def _axes(series: Any) -> str:
    """Given an array of height × width × bands and no more, tifffile writes each row as a page."""
    if series.kind == "shaped" and series.axes == "QYX" and series.shape[2] < min(series.shape[:2]):
        return "YXI"
    return series.axes


def _is_mask_of(other: Any, page: Any) -> bool:
    return other.subfiletype == MASK and other.shape == (page.imagelength, page.imagewidth)


def _cut_out(alpha: Pixels) -> Pixels | None:
    """The transparent pixels, if the others are all equally opaque, as in a mosaic of views with a ragged edge."""
    clear = alpha == 0
    return clear if not clear.all() and (clear | (alpha == alpha.max())).all() else None


def _area(page: Any) -> int:
    return page.imagewidth * page.imagelength


def _kind(page: Any) -> tuple[Any, ...]:
    return page.shape, page.dtype, page.bitspersample, page.photometric, page.extrasamples


def _check_colours(path: Path, page: Any) -> None:
    decoded_to_rgb = page.photometric == _YCBCR and page.compression in _JPEG
    if page.photometric not in (_WHITE_IS_ZERO, _GREY, _RGB, _PALETTE, _MOSAIC) and not decoded_to_rgb:
        name = getattr(page.photometric, "name", page.photometric)
        raise SpecrecError(f"{path} holds {name} colours, which are not a camera's. Save it as RGB or greyscale.")


def _light_samples(stack: _Stack, whole: bool) -> tuple[list[int], list[str]]:
    """Which of a pixel's samples hold light, and a note on the others."""
    page, samples = stack.pages[0], stack.sizes.get("S", 1)
    first_extra = samples - len(page.extrasamples)
    kept = [
        index
        for index in range(samples)
        if index < max(first_extra, 1) or page.extrasamples[index - first_extra] not in _ALPHA
    ]
    if len(kept) < samples:
        return kept, ["its alpha channel is passed over (a band must have ExtraSamples 0)"]
    if page.photometric == _RGB and samples == 4 and whole:
        opaque = 1 if page.dtype.kind == "f" else np.iinfo(page.dtype).max
        if (stack.read()[..., 3] == opaque).all():
            return kept[:3], ["its fourth sample is at full scale throughout, and is passed over as padding"]
    return kept, []


def _palette(page: Any) -> Pixels:
    """Some writers give a palette 8 bits, where TIFF asks for 16."""
    return (page.colormap.T >> (8 if page.colormap.max() > 255 else 0)).astype(np.uint8)


def _described(file: Any, stack: _Stack, each: int, layers: int, kind: str) -> Header:
    page, count = stack.pages[0], each * layers
    bits, ome = int(np.max(page.bitspersample)), file.ome_metadata or ""
    white = (1 << bits) - 1 if bits < 8 and page.photometric != _PALETTE else None
    if bits == 16 and (significant := re.search(r'SignificantBits="(\d+)"', ome)):
        bits = int(significant[1])
    colour = count == 3 and [axis for axis, _ in stack.layers] in ([], ["C"])
    colour = colour or (layers == 1 and page.photometric in (_RGB, _YCBCR))
    labels = (file.imagej_metadata or {}).get("Labels") or re.findall(r'Channel\b[^>]*\bName="([^"]*)"', ome)
    labels = labels if len(labels) == count else [one.tags.valueof("PageName") for one in stack.pages]
    if len(labels) != count or not all(labels):
        places = np.ndindex(*[size for _, size in stack.layers], each) if len(stack.layers) + (each > 1) > 1 else ()
        axes = [axis if axis in _AXIS_NAMES else "page " for axis, _ in stack.layers] + ["sample "] * (each > 1)
        labels = [", ".join(f"{axis}{index + 1}" for axis, index in zip(axes, at, strict=False)) for at in places]
    header = Header(
        channel_names(count, colour=colour),
        bits if kind == "uint16" and 8 < bits < 16 else None,
        white,
        labels=tuple(str(label).partition("\n")[0] for label in labels) * (count > 1),
    )
    described: dict[str, Any] = gdal_bands(page, count)
    return replace(header, **described)

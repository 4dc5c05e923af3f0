"""Regions that are painted in an image: a mask of one, or a label image with a value or a colour for each."""

from __future__ import annotations

import io
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from specrec.errors import SpecrecError, warn
from specrec.findings import note
from specrec.formats.disk.atomic import StrPath
from specrec.regions import Region, region_of, runs_of

_NPY, _PNG, _JPEG = b"\x93NUMPY", b"\x89PNG", b"\xff\xd8\xff"
_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_TIFF_JPEG = (6, 7)  # values of the tag Compression
_EXIF_ORIENTATION = 274
_PNG_DEPTH = 24  # the place of the byte that gives it

_STRIP_PIXELS = 1 << 20
_MOST_LABELS = 10_000
_WHITES = (255, 65535)
_COLOURED = 1 << 48  # added to a packed colour, which tells it from a grey and keeps an opaque black apart from 0
_LEAST_SOLID = 0.2  # share of a label's pixels that start a 2 × 2 block of it; that of a 2 × 2 square is 0.25
_MOST_THIN = 7  # labels that may be lines or specks before they are taken for the shades of a soft edge


def is_image(start: bytes) -> bool:
    """From a file's first 16 bytes."""
    is_bmp = start.startswith(b"BM") and b"\0" in start
    return is_bmp or start.startswith((_NPY, _PNG, _JPEG, b"GIF87a", b"GIF89a", *_TIFF))


def read_label_image(path: StrPath, start: bytes) -> tuple[dict[str, Region], tuple[str, ...]]:
    """The regions of a file for which `is_image` holds, and a note of how it was read."""
    try:
        pixels = _pixels(path, start)
    except (SpecrecError, MemoryError):
        raise
    except Exception as error:  # Each decoder has errors of its own.
        raise SpecrecError(f"{path} cannot be read as an image: {error}. Save the mask again, as a PNG.") from None
    return labelled_regions(pixels, str(path), Path(path).stem)


def _pixels(path: StrPath, start: bytes) -> NDArray[Any]:
    """The values as they are stored: a palette's indices, and not their colours."""
    lossy = SpecrecError(f"{path} is compressed as JPEG, which blurs a mask's values. Save the original as a PNG.")
    if start.startswith(_JPEG):
        raise lossy
    if start.startswith(_NPY):
        return np.asarray(np.load(path, mmap_mode="r"))
    if start.startswith(_TIFF):
        import tifffile

        with tifffile.TiffFile(path) as tiff:
            page = tiff.pages.first
            if page.compression in _TIFF_JPEG:
                raise lossy
            _check_plain(path, len(tiff.series[0].pages), page.tags.valueof(_EXIF_ORIENTATION, 1))
            return np.moveaxis(page.asarray(), 0, -1) if page.axes.startswith("S") else page.asarray()
    from PIL import Image

    content = Path(path).read_bytes()
    with Image.open(io.BytesIO(content)) as image:
        _check_plain(path, getattr(image, "n_frames", 1), image.getexif().get(_EXIF_ORIENTATION, 1))
        if start.startswith(_PNG) and content[_PNG_DEPTH] == 16:  # Pillow keeps only 8 bits of a colour.
            import imagecodecs

            return np.asarray(imagecodecs.png_decode(content))
        if image.mode == "P" and not _starts_with_background(image):
            return np.asarray(image.convert("RGBA"))
        return np.asarray(image)


def _starts_with_background(image: Any) -> bool:
    """Whether a palette's indices are labels. A program that only saves space puts its colours in any order."""
    swatch = image.crop((0, 0, 1, 1))
    swatch.putpixel((0, 0), 0)
    *colour, alpha = swatch.convert("RGBA").getpixel((0, 0))
    return not (alpha and any(colour))


def _check_plain(path: StrPath, pages: int, orientation: int) -> None:
    if pages > 1:
        raise SpecrecError(f"{path} holds {pages} images. Give one, with a value for each region.")
    if 1 < orientation <= 8:
        raise SpecrecError(f"{path}: viewers turn it by its Exif orientation. Save the mask without one.")


def labelled_regions(pixels: NDArray[Any], source: str, name: str) -> tuple[dict[str, Region], tuple[str, ...]]:
    """A region for each value but 0, with that value as its id. The one region of a mask is called `name`."""
    if not (pixels.ndim == 2 or (pixels.ndim == 3 and pixels.shape[2] <= 4)) or pixels.dtype.kind not in "buif":
        raise SpecrecError(
            f"{source}: an array of shape {pixels.shape} and type {pixels.dtype} is no mask or label image. Give "
            "whole numbers or booleans, of the frame's height × width."
        )
    regions = _by_label(np.atleast_3d(pixels), source)
    height, width = pixels.shape[:2]
    ids = {label: _id_of(label, pixels.dtype) for label in regions}
    if len(regions) > 1:
        text = f"{source} was read as a label image of {len(regions)} regions. Its 0 belongs to none."
        return {ids[label]: region for label, region in regions.items()}, (note("label-image", text, source),)

    ((label, region),) = regions.items()
    if region.box == (0, 0, width, height) and region.pixels < width * height and _holds_corners(region):
        warn(
            "mask-surrounds",
            f"{source}: the region is all that is not black, and it takes in the frame's four corners. If the black "
            "part was meant, invert the mask.",
            subject=source,
        )
    is_label = pixels.dtype.kind != "b" and label < _COLOURED and label not in _WHITES
    text = f"{source} was read as a mask of {region.pixels:,} pixels."
    return {ids[label] if is_label else name: region}, (note("label-image", text, source),)


def _holds_corners(region: Region) -> bool:
    _, _, width, height = region.box
    return all(region.inside((0, y, width, y + 1))[0, [0, -1]].all() for y in (0, height - 1))


def _by_label(pixels: NDArray[Any], source: str) -> dict[int, Region]:
    """Read strip by strip, so that a large image is never copied whole."""
    height, width, channels = pixels.shape
    has_clear = channels in (2, 4) and not pixels[..., -1].all()
    # A layer is often painted translucent, so its outline is where it has half of its own greatest opacity.
    clear_up_to = float(pixels[..., -1].max()) / 2 if has_clear else None
    rows = max(1, _STRIP_PIXELS // max(width, 1))
    parts = []
    solid: Counter[int] = Counter()
    seen: set[int] = set()
    for top in range(0, height, rows):
        labels = _labels(pixels[top : top + rows + 1], clear_up_to, source)
        parts.append(runs_of(labels[:rows], top=top))
        seen.update(np.unique(parts[-1][1]).tolist())
        if len(seen) > _MOST_LABELS:
            raise _not_labels(source, f"over {_MOST_LABELS:,}")
        solid.update(_solid_pixels(labels))
    if not seen:
        raise SpecrecError(f"{source} is 0 everywhere, so it holds no region. Paint each region in another value.")

    runs = np.vstack([runs for runs, _ in parts])
    values = np.concatenate([values for _, values in parts])
    order = np.argsort(values, kind="stable")
    found, firsts = np.unique(values[order], return_index=True)
    made = (region_of(own, (width, height)) for own in np.split(runs[order], firsts[1:]))
    regions = {int(label): region for label, region in zip(found, made, strict=True) if region}
    thin = {label for label, region in regions.items() if solid[label] < _LEAST_SOLID * region.pixels}
    are_points = all(region.pixels == 1 for region in regions.values())
    are_many = len(thin) > max(_MOST_THIN, len(regions) / 2) and not are_points
    if are_many or _are_shades(thin, set(regions) - thin):
        raise _not_labels(source, str(len(regions)))
    return regions


def _are_shades(thin: set[int], solid: set[int]) -> bool:
    """Whether the thin labels are all darker shades of one at full strength, as in a mask that was scaled down."""
    if not thin or len(solid) != 1:
        return False
    full = np.array(_colour_of(*solid))
    shades = np.array([_colour_of(label) for label in thin])
    shares = shades.max(axis=1, keepdims=True) / max(full.max(), 1)
    return bool(full.max() in _WHITES and (shares < 1).all() and np.abs(shades - shares * full).max() <= 1)


def _colour_of(label: int) -> list[int]:
    """Its red, green and blue."""
    return [label] * 3 if label < _COLOURED else [label >> shift & 0xFFFF for shift in (32, 16, 0)]


def _solid_pixels(labels: NDArray[Any]) -> dict[int, int]:
    """For each label, how many of its pixels are the top left of a 2 × 2 block of it."""
    first = labels[:-1, :-1]
    is_block = (first == labels[1:, :-1]) & (first == labels[:-1, 1:]) & (first == labels[1:, 1:])
    runs, values = runs_of(first * is_block)
    found, places = np.unique(values, return_inverse=True)
    counts = np.bincount(places, runs[:, 2] - runs[:, 1]).astype(int)
    return dict(zip(found.tolist(), counts.tolist(), strict=True))


def _not_labels(source: str, count: str) -> SpecrecError:
    return SpecrecError(
        f"{source} has {count} values, as a photograph or a mask with soft edges has. Give each region one value: "
        "threshold the mask, or paint it without anti-aliasing."
    )


def _labels(pixels: NDArray[Any], clear_up_to: float | None, source: str) -> NDArray[np.int64]:
    """One number for each pixel, 0 for the background. That is what is clear, or without any, what is black."""
    if pixels.dtype.kind == "f":
        pixels = np.nan_to_num(pixels, nan=0, posinf=-1, neginf=-1)
    if pixels.size and (pixels.min() < 0 or (pixels.dtype.kind == "f" and (pixels % 1).any())):
        raise SpecrecError(
            f"{source} has fractions or values below 0. Give the background 0, and each region a whole number."
        )
    channels = pixels.shape[2]
    labels = pixels[..., 0].astype(np.int64)
    if channels >= 3:
        green, blue = (pixels[..., channel].astype(np.int64) for channel in (1, 2))
        is_grey = (labels == green) & (labels == blue)
        labels = np.where(is_grey, labels, _COLOURED + (labels << 32) + (green << 16) + blue)
    if clear_up_to is not None:
        labels = np.where(labels == 0, _COLOURED, labels) * (pixels[..., -1] > clear_up_to)
    return labels


def _id_of(label: int, dtype: np.dtype[Any]) -> str:
    """A value's number, or a colour as rgb-ff8000. A # would start a comment in a table."""
    if label < _COLOURED:
        return str(label)
    digits = 2 if dtype.itemsize == 1 else 4
    return "rgb-" + "".join(f"{value:0{digits}x}" for value in _colour_of(label))

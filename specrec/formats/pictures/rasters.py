"""Image files that are filled a strip of rows at a time, in any order: ENVI, TIFF, .npy and PNG."""

from __future__ import annotations

import json
import math
import struct
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from specrec._version import __version__
from specrec.arrays import Floats
from specrec.findings import Finding, Level, text_of
from specrec.formats.disk.photographs import npy_header
from specrec.formats.disk.sidecar import sidecar_bytes
from specrec.formats.pictures.png import png_bytes
from specrec.formats.pictures.tiff_stack import GAP, stack_header
from specrec.formats.text.csv_text import number_text

Kind = Literal["cube", "uncertainty", "srgb", "rgb", "lab", "mask"]
WriteRows = Callable[[int, NDArray[Any]], None]
"""Takes the number of a first row, and rows × width × bands values. May be called from several threads."""

SUFFIXES: dict[Kind, tuple[str, ...]] = {
    "cube": (".hdr", ".tif", ".tiff", ".npy"),
    "uncertainty": (".hdr", ".tif", ".tiff", ".npy"),
    "srgb": (".png", ".tif", ".tiff"),
    "rgb": (".tif", ".tiff"),
    "lab": (".tif", ".tiff", ".npy"),
    "mask": (".png", ".tif", ".tiff", ".npy"),
}
_SHOWN_NM = (610, 550, 460)  # the bands that a viewer first shows as red, green and blue
_SIGNATURE = 4  # bytes by which a TIFF or an .npy file is recognised
_ENVI_ESCAPES = str.maketrans({"{": r"\x7b", "}": r"\x7d", "=": r"\x3d", "\r": " ", "\n": " "})
_TIFF_STRIP = 1 << 20  # bytes, so that a reader need not load the whole image
_DESCRIPTION, _SOFTWARE, _WHITE_POINT, _GDAL_METADATA, _GDAL_NODATA = 270, 305, 318, 42112, 42113  # TIFF tags


@dataclass(frozen=True)
class Raster:
    """An image to be written.

    Attributes:
        description: one line on what it holds.
        wavelengths: of a cube's bands, in nm.
        white: the (x, y) chromaticity of a CIELAB image's white point.
        profile: the ICC profile of a 16-bit RGB image.
        about: further entries for its header, such as the model's hash.
    """

    path: Path
    kind: Kind
    height: int
    width: int
    description: str
    wavelengths: Floats | None = None
    white: tuple[float, float] | None = None
    profile: bytes | None = None
    about: Mapping[str, str | bool] | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        bands = () if self.kind == "mask" else (3 if self.wavelengths is None else len(self.wavelengths),)
        return self.height, self.width, *bands

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype({"cube": "<f4", "uncertainty": "<f4", "lab": "<f4", "rgb": "<u2"}.get(self.kind, "u1"))

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    @property
    def is_stack(self) -> bool:
        """Whether its file holds one band after another, and not one pixel after another."""
        return self.dtype.kind == "f" and self.path.suffix.lower() in (".tif", ".tiff")


@contextmanager
def filling(raster: Raster, draft: Path, findings: Sequence[Finding] = ()) -> Iterator[WriteRows]:
    """Write a raster's values to `draft`, in the format of its own name. For ENVI this is the data file.

    `findings` go into a TIFF or a PNG once the block has ended, so the caller may add to them until then.
    """
    suffix = raster.path.suffix.lower()
    if suffix == ".png":
        with _png(raster, draft, findings) as write:
            yield write
        return
    is_tiff = suffix in (".tif", ".tiff")
    offset = _start_picture(raster, draft) if is_tiff and not raster.is_stack else draft.write_bytes(_header(raster))
    with _in_place(raster, draft, offset) as write:
        yield write
    if is_tiff and findings:
        _describe_again(raster, draft, findings)


def mapped(raster: Raster, data: Path) -> NDArray[np.float32]:
    """The height × width × bands values of a cube that `filling` wrote to `data`, read only when they are used."""
    offset, (height, width, bands) = len(_header(raster)), raster.shape
    if not raster.is_stack:
        return np.memmap(data, raster.dtype, "r", offset, raster.shape)
    planes = np.memmap(data, raster.dtype, "r", offset, (bands, height * width + GAP))
    return planes[:, :-GAP].reshape(bands, height, width).transpose(1, 2, 0)


def envi_header(raster: Raster, findings: Sequence[Finding] = ()) -> str:
    """The header of a cube whose data file `filling` writes."""
    assert raster.wavelengths is not None
    bands = [number_text(band) for band in raster.wavelengths]
    shown = [str(np.abs(raster.wavelengths - nm).argmin() + 1) for nm in _SHOWN_NM]
    entries = {
        "description": f"{{{_envi_text(raster.description)}}}",
        "samples": raster.width,
        "lines": raster.height,
        "bands": len(bands),
        "header offset": 0,
        "file type": "ENVI Standard",
        "data type": 4,
        "interleave": "bip",
        "byte order": 0,
        "data ignore value": "NaN",
        "reflectance scale factor": 1,
        "default bands": f"{{{', '.join(shown)}}}",
        "wavelength units": "Nanometers",
        "wavelength": f"{{{', '.join(bands)}}}",
    }
    for key, value in (raster.about or {}).items():
        entries[f"specrec {key.replace('_', ' ')}"] = _envi_text(str(value).lower())
    # Each has a line of its own, since readers would cut a list of sentences at every comma.
    for level in (Level.WARNING, Level.ASSUMPTION):
        own = [finding for finding in findings if finding.level is level]
        for number, finding in enumerate(own, start=1):
            entries[f"specrec {level} {number}"] = _envi_text(f"{finding.kind}: {text_of(finding)}")
    return "ENVI\n" + "".join(f"{key} = {value}\n" for key, value in entries.items())


def npy_sidecar(raster: Raster, findings: Sequence[Finding]) -> bytes:
    """What a TIFF's header would say, for a cube in a format that holds only numbers."""
    return sidecar_bytes(raster.path, {"shape": list(raster.shape), **_about(raster, findings)})


def _envi_text(text: str) -> str:
    """ENVI cannot quote a brace, GDAL drops an entry with a second "=", and readers differ beyond ASCII."""
    return text.translate(_ENVI_ESCAPES).encode("ascii", "backslashreplace").decode()


def _about(raster: Raster, findings: Sequence[Finding] = ()) -> dict[str, Any]:
    """What a TIFF's description holds, as JSON."""
    about: dict[str, Any] = {"description": raster.description}
    if raster.wavelengths is not None:
        about["wavelengths"] = raster.wavelengths.tolist()
        about["wavelength_units"] = "nm"
    about |= raster.about or {}
    about["warnings"] = [text_of(finding) for finding in findings if finding.level is Level.WARNING]
    about["findings"] = [finding.to_dict() for finding in findings]
    return about


def _describe_again(raster: Raster, draft: Path, findings: Sequence[Finding]) -> None:
    """Give a TIFF a description with the findings, which goes at its end since its length was not known before."""
    import tifffile

    with tifffile.TiffFile(draft, mode="r+") as file:
        # The first one is not erased: it marks the file as specrec's for the guard, which reads only the start.
        file.pages.first.tags[_DESCRIPTION].overwrite(json.dumps(_about(raster, findings)), erase=False)


@contextmanager
def _in_place(raster: Raster, draft: Path, offset: int) -> Iterator[WriteRows]:
    """Fill the values that follow a header. Its signature is held back until then, so no reader opens a part."""
    lock, planes = threading.Lock(), raster.shape[2] if raster.is_stack else 1
    row_bytes = raster.nbytes // raster.height // planes
    plane_bytes = raster.height * row_bytes + GAP * raster.dtype.itemsize * raster.is_stack
    with draft.open("r+b") as file:

        def write(row: int, values: NDArray[Any]) -> None:
            content = np.ascontiguousarray(values, raster.dtype).reshape(-1, planes)
            parts = _transposed(content) if planes > 1 else content.T
            with lock:
                for plane, part in enumerate(parts):
                    file.seek(offset + plane * plane_bytes + row * row_bytes)
                    file.write(part.data)

        signature = file.read(min(offset, _SIGNATURE))
        file.seek(0)
        file.write(bytes(len(signature)))
        file.flush()
        yield write
        if raster.is_stack:
            file.truncate(offset + planes * plane_bytes)
        file.seek(0)
        file.write(signature)


def _transposed(values: NDArray[Any]) -> NDArray[Any]:
    import cv2

    return cv2.transpose(values)


def _header(raster: Raster) -> bytes:
    """What precedes the values in a stack, an .npy file or ENVI's data file."""
    if not raster.is_stack:
        return npy_header(raster.dtype.str, raster.shape) if raster.path.suffix.lower() == ".npy" else b""
    labels = ["L*", "a*", "b*"]
    if raster.wavelengths is not None:
        labels = [f"{number_text(nm)} nm" for nm in raster.wavelengths]
    names = (f'<Item name="DESCRIPTION" sample="{n}" role="description">{one}</Item>' for n, one in enumerate(labels))
    texts = {_DESCRIPTION: json.dumps(_about(raster)), _SOFTWARE: f"specrec {__version__}", _GDAL_NODATA: "nan"}
    texts[_GDAL_METADATA] = f"<GDALMetadata>{''.join(names)}</GDALMetadata>"
    tags: dict[int, Any] = {tag: f"{text}\0".encode() for tag, text in texts.items()}
    if raster.white:
        tags[_WHITE_POINT] = "rational", [part for xy in raster.white for part in (round(xy * 1e6), 10**6)]
    return stack_header(raster.height, raster.width, len(labels), tags, raster.kind == "lab")


def _start_picture(raster: Raster, draft: Path) -> int:
    """Write the tags of an uncompressed TIFF of whole numbers, and give where its values start."""
    import tifffile

    placed = tifffile.imwrite(
        draft,
        shape=raster.shape,
        dtype=raster.dtype,
        byteorder="<",
        photometric="minisblack" if raster.kind == "mask" else "rgb",
        planarconfig=None if raster.kind == "mask" else "contig",
        rowsperstrip=max(1, _TIFF_STRIP * raster.height // raster.nbytes),
        iccprofile=_srgb_profile() if raster.kind == "srgb" else raster.profile,
        description=json.dumps(_about(raster)),
        metadata=None,
        software=f"specrec {__version__}",
        returnoffset=True,
    )
    assert placed
    return placed[0]


def _srgb_profile() -> bytes:
    """Little CMS's sRGB profile, with a fixed date in its header so that a run can be repeated byte for byte."""
    import imagecodecs

    profile = bytes(imagecodecs.cms_profile("srgb"))
    return profile[:24] + struct.pack(">6H", 2000, 1, 1, 0, 0, 0) + profile[36:]


@contextmanager
def _png(raster: Raster, draft: Path, findings: Sequence[Finding]) -> Iterator[WriteRows]:
    """A PNG is compressed as a whole, so its 8-bit values are held until all are there."""
    pixels = np.zeros(raster.shape, raster.dtype)

    def write(row: int, values: NDArray[Any]) -> None:
        pixels[row : row + len(values)] = values

    yield write
    lines = [raster.description, *(f"{finding.level.capitalize()}: {text_of(finding)}" for finding in findings)]
    chunks = {b"iTXt": b"Description\0\0\0\0\0" + "\n".join(lines).encode(errors="replace")}
    if raster.kind == "srgb":
        chunks[b"sRGB"] = b"\1"  # the relative colorimetric intent
    draft.write_bytes(png_bytes(pixels, chunks, level=1))

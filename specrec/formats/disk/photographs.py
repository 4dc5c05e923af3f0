"""Telling a photograph, which cannot be made again, from a picture that specrec wrote."""

import re
import struct
from contextlib import suppress
from pathlib import Path

PRODUCT = re.compile(rb"(Estimated|Drawn) by specrec")
"""What every picture and cube that specrec writes says of itself, within its first 64 KB or in its ENVI header."""

FOLDER_PRODUCT = re.compile(rb"(Estimated|Drawn|Simulated) by specrec|Software\0Matplotlib")
"""Also simulated frames and plots, which a command that fills a whole folder may replace there."""

_HEAD_BYTES = 1 << 16
_NPY_MAGIC = b"\x93NUMPY\x01\x00"
_NPY_HEADER_BYTES = 1024  # NumPy pads its header only to the next 64 bytes, which for an image makes 128.
_UNUSED_MASK_BITS = 7  # Those releases had no fault of value 1, 2 or 4, and a photograph has noise there.
_SAMPLED_PIXELS = 100_000
_LIT, _MOST_LIGHTNESS = 20, 200  # L*
_IMAGE_STARTS = {
    "PNG, JPEG, GIF, QOI": rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|qoif",
    "TIFF, and the camera raw formats that build on it": rb"II[*+U]\0|MM\0[*+]|IIR[OS]|MMOR",
    "other camera raw formats": rb"FUJIFILMCCD|\0MRM|II.{4}HEAPCCDR|FOVb|IIII",
    "JPEG 2000, JPEG XL": rb"\0\0\0\x0c(jP  |JXL )|\xff\x4f\xff\x51|\xff\x0a",
    "AVIF, HEIC, CR3, WebP": rb".{4}ftyp|RIFF.{4}WEBP",
    "BMP, Netpbm, SGI, Sun": rb"BM.{4}\0{4}|P[1-6fF]\s+[#0-9]|P7\n|\x01\xda[\0\x01]|\x59\xa6\x6a\x95",
    "OpenEXR, Radiance, FITS, Photoshop": rb"\x76\x2f\x31\x01|#\?RADIANCE|SIMPLE  =|8BPS",
    "NumPy, ENVI": rb"\x93NUMPY|(\xef\xbb\xbf)?\s*ENVI\s",
}
_IMAGE = re.compile(b"|".join(_IMAGE_STARTS.values()), re.DOTALL)
_UNSIGNED_SUFFIXES = (".raw", ".bin", ".tga", ".pcx")  # Images that start with no signature.
_CUBE_SUFFIXES = ("", ".img", ".dat", ".raw", ".bin", ".bsq", ".bil", ".bip", ".cube", ".envi")


def is_photograph(path: Path, own: re.Pattern[bytes] = PRODUCT) -> bool:
    """Whether a file holds an image, or a part of an ENVI cube, that does not bear one of specrec's `own` marks."""
    head = _head(path)
    is_image = _IMAGE.match(head) or path.suffix.lower() in _UNSIGNED_SUFFIXES or _envi_headers(path)
    return bool(head and is_image) and not is_product(path, own)


def is_product(path: Path, own: re.Pattern[bytes] = PRODUCT) -> bool:
    return _head(path).startswith(_npy_start()) or says(path, own)


def is_unmarked_product(path: Path, bands: int) -> bool:
    """Whether a .npy file holds a cube of so many bands, a CIELAB image or a mask, as releases before 0.3 wrote them.

    Those bear no mark. A CIELAB image and a mask have the layout of a frame, so their values must tell them from one.
    """
    if not _head(path).startswith(_NPY_MAGIC):
        return False
    import numpy as np

    try:
        array = np.load(path, mmap_mode="r")
    except (OSError, ValueError):
        return False
    if not array.size or not array.flags.c_contiguous:
        return False
    if array.dtype == "u1" and array.ndim == 2:
        return not np.bitwise_or.reduce(array, axis=None) & _UNUSED_MASK_BITS
    if array.dtype != "<f4" or array.ndim != 3:
        return False
    if array.shape[2] != 3:
        return bool(array.shape[2] == bands)
    pixels = array.reshape(-1, 3)
    pixels = pixels[:: len(pixels) // _SAMPLED_PIXELS + 1]
    pixels = pixels[np.isfinite(pixels).all(axis=1)]
    if not len(pixels):
        return False
    lightness, chroma = pixels[:, 0], pixels[:, 1:]
    # Where a frame's first channel is well lit, its others are not negative. There a* or b* often is.
    is_lit = lightness > _LIT
    return bool(lightness.max() < _MOST_LIGHTNESS and (chroma[is_lit] < 0).any())


def says(path: Path, signature: re.Pattern[bytes]) -> bool:
    """Whether a file's header holds these words. For the data file of an ENVI cube, that is the .hdr beside it."""
    return any(signature.search(_head(file)) for file in (path, *_envi_headers(path)))


def npy_header(dtype: str, shape: tuple[int, ...]) -> bytes:
    """The start of a .npy file in C order. The format has no place for words, so the mark is the header's length."""
    layout = repr({"descr": dtype, "fortran_order": False, "shape": tuple(map(int, shape))})
    return (_npy_start() + layout.encode()).ljust(_NPY_HEADER_BYTES - 1) + b"\n"


def _npy_start() -> bytes:
    return _NPY_MAGIC + struct.pack("<H", _NPY_HEADER_BYTES - len(_NPY_MAGIC) - 2)


def _envi_headers(path: Path) -> list[Path]:
    if not path.name or path.suffix.lower() not in _CUBE_SUFFIXES:
        return []
    names = (f"{base}{suffix}" for base in (path.stem, path.name) for suffix in (".hdr", ".HDR"))
    return [header for header in map(path.with_name, names) if b"ENVI" in _head(header)[:64]]


def _head(path: Path) -> bytes:
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as stream:
                return stream.read(_HEAD_BYTES)
    return b""

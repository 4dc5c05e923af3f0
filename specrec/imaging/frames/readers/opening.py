"""Image files, opened by what they hold and decoded at full depth.

Opening reads only the header, so that a frame past the size limit is refused before any of it is decoded.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from specrec.errors import SpecrecError
from specrec.imaging.frames.file_kinds import (
    CAMERA_RAW_SUFFIXES,
    DUMP_SUFFIXES,
    SAVE_READABLY,
    UNREAD_FORMATS,
    envi_pair,
    is_envi_header,
)
from specrec.imaging.frames.in_memory import FrameArray, Origin, is_pillow
from specrec.imaging.frames.options import ImageOptions
from specrec.imaging.frames.readers.arrays import open_array, open_npy
from specrec.imaging.frames.readers.camera_raw import open_camera_raw, open_if_camera_raw
from specrec.imaging.frames.readers.deep_pictures import CODESTREAM, open_avif, open_jpeg2000
from specrec.imaging.frames.readers.dumps import open_dump
from specrec.imaging.frames.readers.envi import open_envi
from specrec.imaging.frames.readers.jpeg_xl import open_jpeg_xl
from specrec.imaging.frames.readers.netpbm import open_netpbm
from specrec.imaging.frames.readers.pictures import open_bmp, open_jpeg, open_other
from specrec.imaging.frames.readers.pillow_files import open_pillow_file
from specrec.imaging.frames.readers.png import open_png
from specrec.imaging.frames.readers.tiff import open_tiff
from specrec.imaging.frames.readers.tiff_pages import is_dng
from specrec.imaging.frames.stored import Frame, FrameFile, stored
from specrec.preparation import RGB
from specrec.spelling import option

_HEAD_BYTES = 16
_PANASONIC = b"IIU\0"  # whose camera raw files also end in .raw
_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_OPENERS: dict[tuple[bytes, ...], Callable[[Path], FrameFile]] = {
    _TIFF: open_tiff,
    (b"\x89PNG\r\n\x1a\n",): open_png,
    (b"\xff\xd8\xff",): open_jpeg,
    (b"BM",): open_bmp,
    (b"P2", b"P3", b"P5", b"P6", b"P7", b"PF", b"Pf"): open_netpbm,
    (b"\x93NUMPY",): open_npy,
    (b"\0\0\0\x0cjP  ", CODESTREAM): open_jpeg2000,
    (b"\0\0\0\x0cJXL ", b"\xff\x0a"): open_jpeg_xl,
}


def open_frame(path: Origin, options: ImageOptions) -> FrameFile:
    """Read a frame's header. Its `decode()` gives a mosaic if the file or `options.bayer` says that it is one.

    `decode(bands)` gives only the channels with those indices.
    """
    with _reading(path):
        if not isinstance(path, FrameArray):
            file = _open(path, options)
        elif is_pillow(path.image):
            file = open_pillow_file(path, lambda own: _open(own, options))
        else:
            file = open_array(path)

    def decode(bands: Sequence[int] | None = None) -> Frame:
        with _reading(path):
            frame = replace(file.decode(), names=file.header.channels)
            if len(frame.names) != (len(RGB) if frame.bayer else frame.pixels.shape[2]):
                raise ValueError("its pixels have other channels than its header")
            frame = frame if bands is None else _with_bands(frame, bands, path)
            frame = replace(frame, pixels=stored(frame.pixels, path), settings=frame.settings or file.settings)
        if not options.bayer or frame.bayer == options.bayer:
            return frame
        if frame.bayer or frame.pixels.shape[2] != 1:
            found = f"a mosaic with the pattern {frame.bayer}" if frame.bayer else f"{frame.pixels.shape[2]} channels"
            raise SpecrecError(
                f"{path} holds {found}, and not the {options.bayer} mosaic that {option('bayer')} or the model states. "
                f"Leave out {option('bayer')}, or give frames saved as the model's were."
            )
        return replace(frame, bayer=options.bayer, black=frame.black and frame.black * 4)

    return replace(file, decode=decode)


def _with_bands(frame: Frame, bands: Sequence[int], path: Origin) -> Frame:
    if frame.bayer:
        raise SpecrecError(
            f"{path} is a mosaic, which has no bands to choose. Leave out {option('bands')} and {option('drop-bands')}."
        )
    adjacent = bands[-1] - bands[0] == len(bands) - 1
    pixels = frame.pixels[..., bands[0] : bands[-1] + 1] if adjacent else frame.pixels[..., bands]
    black = frame.black and tuple(frame.black[band] for band in bands)
    return replace(frame, pixels=pixels, black=black, names=tuple(frame.names[band] for band in bands))


@contextmanager
def _reading(path: Origin) -> Iterator[None]:
    """Each decoder has its own family of errors for a damaged file, and the remedy is the same for all."""
    try:
        yield
    except (SpecrecError, MemoryError):
        raise
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise SpecrecError(f"Cannot read {path}: {error.strerror}. Give the path of an image file.") from None
    except Exception as error:
        reason = error.args[0].decode(errors="replace") if error.args and isinstance(error.args[0], bytes) else error
        raise SpecrecError(f"{path} is truncated or damaged ({reason}). Copy or capture it again.") from error


def _open(path: Path, options: ImageOptions) -> FrameFile:
    with path.open("rb") as stream:
        head = stream.read(_HEAD_BYTES)
    if not head:
        raise SpecrecError(f"{path} is empty. Copy or capture it again.")
    if pair := envi_pair(path):
        return open_envi(*pair)
    if is_envi_header(path):
        raise SpecrecError(f"{path} is an ENVI header with no cube. Put it beside it, such as {path.stem}.img.")
    suffix = path.suffix.lower()
    if suffix in (".dng", *DUMP_SUFFIXES) and head.startswith(_TIFF) and is_dng(path):
        return open_tiff(path)
    if suffix in CAMERA_RAW_SUFFIXES or head.startswith(_PANASONIC):
        return open_camera_raw(path)
    if suffix in DUMP_SUFFIXES:
        may_be_raw = suffix == ".raw" and (options.size is None or head.startswith(_TIFF))
        return (may_be_raw and open_if_camera_raw(path)) or open_dump(path, options)
    for signatures, opener in _OPENERS.items():
        if head.startswith(signatures):
            return opener(path)
    if head[4:12] in (b"ftypavif", b"ftypavis"):
        return open_avif(path)
    if options.size:
        return open_dump(path, options)
    if name := UNREAD_FORMATS.get(suffix):
        raise SpecrecError(f"{path} is {name}, which cannot be read. {SAVE_READABLY}")
    if file := open_other(path):
        return file
    raise SpecrecError(
        f"{path} is not a TIFF, PNG, JPEG, camera raw or other known image. Save it as one of these. If it is a "
        f"headerless dump, give {option('size')}, and if it is an ENVI cube, put its .hdr beside it."
    )

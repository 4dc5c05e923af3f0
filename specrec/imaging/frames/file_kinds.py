"""Which files are frames, by their names, and which header goes with an ENVI cube."""

from __future__ import annotations

from pathlib import Path

from specrec.errors import SpecrecError

CAMERA_RAW_SUFFIXES = frozenset(
    {".3fr", ".arw", ".cr2", ".cr3", ".crw", ".dcr", ".dng", ".erf", ".fff", ".iiq", ".kdc", ".mef", ".mos", ".mrw"}
    | {".nef", ".nrw", ".orf", ".pef", ".raf", ".rw2", ".rwl", ".sr2", ".srf", ".srw"}
)
DUMP_SUFFIXES = frozenset({".raw", ".bin"})
USUAL_SUFFIXES = CAMERA_RAW_SUFFIXES | DUMP_SUFFIXES | {".tif", ".tiff", ".png", ".jpg", ".jpeg", ".bmp", ".npy"}
USUAL_SUFFIXES |= {".pgm", ".ppm"}
"""Where a light has one of these and a file of another format, the other is taken for a copy."""

_PICTURE_SUFFIXES = USUAL_SUFFIXES | {".jp2", ".j2k", ".j2c", ".jpf", ".jpx", ".jxl", ".avif", ".webp", ".btf", ".tf8"}
_PICTURE_SUFFIXES |= {".pnm", ".pam", ".pfm", ".tga", ".sgi", ".pcx", ".qoi", ".ras", ".gif"}
_CUBE_SUFFIXES = (".img", ".raw", ".dat", ".bin", ".bsq", ".bil", ".bip", ".cube", ".envi")
IMAGE_SUFFIXES = _PICTURE_SUFFIXES | {".hdr", ".img", ".bsq", ".bil", ".bip"}

_UNREAD = {
    "OpenEXR": (".exr",),
    "HEIC": (".heic", ".heif", ".hif"),
    "Radiance HDR": (".hdr", ".rgbe"),
    "Photoshop": (".psd", ".psb"),
    "GIMP": (".xcf",),
    "FITS": (".fits", ".fit", ".fts"),
    "DPX": (".dpx", ".cin"),
    "JPEG XR": (".jxr", ".wdp"),
    "JPEG under a rare name": (".jpe", ".jfif", ".mpo"),
    "DICOM": (".dcm",),
    "a microscope's format": (".czi", ".nd2", ".lif", ".lsm"),
    "a rare camera raw": (".x3f", ".gpr", ".braw", ".r3d", ".ari", ".eip", ".ori"),
}
UNREAD_FORMATS = {suffix: name for name, suffixes in _UNREAD.items() for suffix in suffixes}
"""The formats that a photograph may have and that are not read, by their suffixes."""

SAVE_READABLY = "Save it as a linear TIFF, or as DNG."


def is_frame(path: Path) -> bool:
    """Whether a file in a folder is one frame. An ENVI cube counts once: by its data, or by a header that has none."""
    if path.is_dir():
        return False
    if is_envi_header(path):
        pictured = any(other.is_file() for other in _spellings(path.with_suffix(""), ("", *_PICTURE_SUFFIXES)))
        return not pictured and not envi_pair(path)
    return path.suffix.lower() in _PICTURE_SUFFIXES or bool(envi_pair(path))


def unread_format(path: Path) -> str | None:
    """The name of a photograph's format, if it is one that is not read. ENVI's headers share a suffix with one."""
    name = UNREAD_FORMATS.get(path.suffix.lower())
    return name if name and path.is_file() and not is_envi_header(path) else None


def is_envi_header(path: Path) -> bool:
    if path.suffix.lower() != ".hdr" or not path.is_file():
        return False
    with path.open("rb") as stream:
        return stream.read(64).lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"ENVI")


def envi_pair(path: Path) -> tuple[Path, Path] | None:
    """The data and the header of the ENVI cube that this file is one of: A.img with A.hdr or A.img.hdr, or A alone."""
    if is_envi_header(path):
        named = _spellings(path.with_suffix(""), ("", *_CUBE_SUFFIXES))
        cubes = [one for one in named if one.is_file() and _may_be_cube(one)]
        if any(not one.samefile(cubes[0]) for one in cubes):
            raise SpecrecError(f"{path} may describe {cubes[0].name} or {cubes[-1].name}. Rename or remove one.")
        return (cubes[0], path) if cubes else None
    if not _may_be_cube(path):
        return None
    bases = (path, path.with_suffix("")) if path.suffix.lower() in _CUBE_SUFFIXES else (path,)
    headers = (header for base in bases for header in _spellings(base, (".hdr",)))
    return next(((path, header) for header in headers if is_envi_header(header)), None)


def stem_of(path: Path) -> str:
    """A file's name without its suffix. An ENVI cube may have none, and its header or an OME-TIFF two."""
    path = (envi_pair(path) or [path])[0]
    return path.name if path.suffix.lower() not in _CUBE_SUFFIXES and envi_pair(path) else without_ome(path.stem)


def without_ome(stem: str) -> str:
    return stem[:-4] if stem[1:].lower().endswith(".ome") else stem


def _may_be_cube(path: Path) -> bool:
    """ENVI also writes a header beside a picture, which then says nothing that the picture does not."""
    return bool(path.name) and path.suffix.lower() not in _PICTURE_SUFFIXES - DUMP_SUFFIXES


def _spellings(base: Path, suffixes: tuple[str, ...]) -> list[Path]:
    return [base.with_name(base.name + one) for suffix in suffixes for one in dict.fromkeys((suffix, suffix.upper()))]

"""What a source of captures puts out of an output's reach."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from specrec.errors import SpecrecError
from specrec.formats.disk.guard import protect, protect_captures
from specrec.imaging import Captures
from specrec.imaging.frames.file_kinds import IMAGE_SUFFIXES, envi_pair

_CORRECTIONS = frozenset({"dark", "darks", "flat", "flats", "white", "whites"})


def protect_source(captures: Captures, lights: Sequence[str] | None = None) -> None:
    """Protect the files of these lights as inputs, and with them every other image of the source or in its folder."""
    protect(*(captures if lights is None else captures.with_lights(lights)).files)
    if captures.files:
        protect_captures([*captures.files, *_images(Path(captures.source), 2)])


def check_picture_folder(folder: Path, captures: Captures) -> None:
    """Refuse a folder in which pictures named for the lights would later be taken for frames, darks or flats."""
    source, real = Path(captures.source), folder.resolve()
    top = (source if source.is_dir() else source.parent).resolve()
    inside = real.relative_to(top).parts if real.is_relative_to(top) else ()
    among_frames = real.is_dir() and any(map(real.samefile, {top, *(path.parent for path in captures.files)}))
    if among_frames or (inside and inside[0].lower() in _CORRECTIONS):
        raise SpecrecError(f"Overlays in {folder} would be taken for captures. Give another folder.")


def _images(folder: Path, depth: int) -> Iterator[Path]:
    """As deep as a folder of captures goes: to A/1.tif, and to dark/A/1.tif."""
    with suppress(OSError, ValueError), os.scandir(folder) as entries:
        for entry in entries:
            path = Path(entry)
            if not entry.is_dir():
                yield from _parts(path)
            elif depth > 1 and not entry.name.startswith("."):
                yield from _images(path, depth if depth == 2 and _holds_corrections(path) else depth - 1)


def _holds_corrections(folder: Path) -> bool:
    return folder.name.lower() in _CORRECTIONS and folder.parent.name.lower() not in _CORRECTIONS


def _parts(path: Path) -> Sequence[Path]:
    """An image, or both files of an ENVI cube. Any other file has none."""
    if path.suffix.lower() != ".hdr":
        return [path] if path.suffix.lower() in IMAGE_SUFFIXES else []
    with suppress(SpecrecError, OSError):
        return envi_pair(path) or [path]
    return [path]

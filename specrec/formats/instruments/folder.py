"""A folder with a file for each patch, as a hand-held or a fibre spectrometer leaves it."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from specrec.errors import SpecrecError, listing
from specrec.findings import assumption, reworded, warning
from specrec.formats.disk.atomic import StrPath
from specrec.formats.disk.sidecar import is_sidecar
from specrec.formats.instruments.contents import Contents, Reading
from specrec.formats.instruments.envi_library import library_header
from specrec.formats.instruments.headings import split_specular


def reference_files(path: StrPath) -> list[Path]:
    """A file itself, or a folder's files as a person sorts them (2 before 10), without hidden ones and sidecars."""
    if not Path(path).is_dir():
        return [Path(path)]
    try:
        files = [file for file in Path(path).iterdir() if file.is_file() and not file.name.startswith(".")]
    except OSError as error:
        raise SpecrecError(f"Cannot read {path}: {error.strerror or error}. Check the path and its rights.") from None
    files = [file for file in files if not is_sidecar(file)]
    return sorted(
        files, key=lambda file: (re.sub("[0-9]+", lambda run: run[0].zfill(20), file.name.lower()), file.name)
    )


def folder_contents(folder: StrPath, read: Callable[[Path], Contents]) -> Contents:
    """What `read` finds in all the files. One that holds a single sample gives it its name."""
    parts: dict[Path, Contents] = {}
    faults: dict[str, str] = {}
    files = reference_files(folder)
    headers = {library_header(file) for file in files if file.suffix.lower() != ".hdr"}  # Each is read with its data.
    for file in (file for file in files if file not in headers):
        try:
            parts[file] = read(file)
        except SpecrecError as error:
            faults[file.name] = str(error)
    first_fault = next(iter(faults.values()), "Give a folder with a file for each patch.")
    if not parts:
        raise SpecrecError(f"{folder} is a folder that holds no spectra. {first_fault}")
    if len({part.scale for part in parts.values()} - {None}) > 1:
        raise SpecrecError(f"{folder} has some files in percent and some in fractions. Keep one format in it.")
    unused = warning("unread-files", f"{folder}: {listing(faults)} could not be used. {first_fault}", folder)
    skipped = [unused] if faults else []
    if inner := sorted(one.name for one in Path(folder).iterdir() if one.is_dir() and not one.name.startswith(".")):
        skipped.append(assumption("left-out", f"{folder}: the folders in it are not read: {listing(inner)}.", folder))
    return replace(
        next(iter(parts.values())),
        kind=f"a folder of {len(parts)} file{'s' * (len(parts) > 1)}",
        readings=[reading for file, part in parts.items() for reading in _named(part.readings, file)],
        notes=(*skipped, *_once_each({file: part.notes for file, part in parts.items()})),
        as_reflectance=_once_each({file: part.as_reflectance for file, part in parts.items()}),
    )


def _named(readings: list[Reading], file: Path) -> list[Reading]:
    """One sample may be there in several modes and conditions. The file's name may end in its mode."""
    ways = {(reading.label.specular, reading.label.condition) for reading in readings}
    if len(ways) < len(readings):
        return [reading._replace(where=f"{file.name}, {reading.where}") for reading in readings]
    mode = split_specular(file.stem)[1]
    return [
        reading._replace(
            label=reading.label._replace(
                id=file.stem, name=reading.label.id, specular=reading.label.specular or mode, standard=""
            ),
            where=file.name,
        )
        for reading in readings
    ]


def _once_each(messages: dict[Path, tuple[str, ...]]) -> tuple[str, ...]:
    """Messages without those that say the same of another file."""
    alike: dict[str, list[str]] = {}
    for file, own in messages.items():
        for message in own:
            alike.setdefault(re.sub("[0-9]+", "", message.replace(str(file), "")), []).append(message)
    return tuple(
        reworded(first, after=f" Likewise in {len(rest)} more.") if rest else first for first, *rest in alike.values()
    )

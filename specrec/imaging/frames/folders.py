"""What a folder of captures holds: each light's frames, darks and flats."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path

from specrec.errors import SpecrecError, listing
from specrec.imaging.frames.file_kinds import CAMERA_RAW_SUFFIXES, USUAL_SUFFIXES, is_frame, stem_of, unread_format
from specrec.imaging.frames.light_names import CORRECTIONS, WHITE, spelt_as

_REFERENCES = {"dark": "DARKREF_", "flat": "WHITEREF_"}  # what Specim's cameras put before a capture's name
_SYSTEM_FOLDERS = ("__MACOSX", "@eaDir")  # left by macOS archives and by network drives, and full of thumbnails


def corrections(folder: Path, role: str, lights: Mapping[str, str]) -> dict[str, tuple[Path, ...]]:
    """The dark or flat frames of each capture. `lights` gives each capture's light, which is mostly its own name."""
    entries = [entry for entry in _entries(folder) if _role(entry, {*lights, *lights.values()}) == role]
    shared = tuple(entry for entry in entries if is_frame(entry))
    beside: dict[str, tuple[Path, ...]] = {name_of(entry): (entry,) for entry in _images(folder)}
    own = {name: beside[_REFERENCES[role] + name] for name in lights if _REFERENCES[role] + name in beside}
    for entry in filter(Path.is_dir, entries):
        found = _for_captures(by_light(entry), lights)
        if _images(entry) and not found:
            raise SpecrecError(
                f"{entry}: none of its images is named for a light ({listing(dict.fromkeys(lights.values()))}). Name "
                f"them as the captures are named, or keep one as {role}{_images(entry)[0].suffix} beside the captures "
                "to serve every light."
            )
        if twice := [name for name in lights if name in own and name in found]:
            raise SpecrecError(
                f"{folder}: both {own[twice[0]][0].relative_to(folder)} and {found[twice[0]][0].relative_to(folder)} "
                f"are the {role} frame of light {twice[0]}. Remove one."
            )
        own |= found
    return {name: own.get(name, shared) for name in lights}


def _for_captures(found: Mapping[str, tuple[Path, ...]], lights: Mapping[str, str]) -> dict[str, tuple[Path, ...]]:
    """Frames by the name of their capture or its light. Where the lights are given in order, so may these be."""
    matches = {capture: spelt_as(light, found) or spelt_as(capture, found) for capture, light in lights.items()}
    order = list(dict.fromkeys(lights.values()))
    if not any(matches.values()) and order != list(lights) and len(found) == len(order):
        matches = {capture: list(found)[order.index(light)] for capture, light in lights.items()}
    return {capture: found[name] for capture, name in matches.items() if name}


def _role(entry: Path, lights: Collection[str]) -> str | None:
    """Which correction an entry beside these lights holds, if any: "dark", "flat", or one capture's "own"."""
    name = name_of(entry)
    if any(name.startswith(prefix) and name.removeprefix(prefix) in lights for prefix in _REFERENCES.values()):
        return "own"
    if name.lower() in WHITE and entry.is_dir():
        named = any(spelt_as(name_of(one), lights) and name_of(one) != name for one in _entries(entry))
        return "flat" if named else None
    return CORRECTIONS.get(name.lower())


def unused(folder: Path, used: set[Path]) -> Iterator[Path]:
    """The files that are not read, and the folders in which none is."""
    parents = {parent for path in used for parent in path.parents}
    for entry in _entries(folder):
        if entry in parents:
            yield from unused(entry, used)
        elif entry not in used:
            yield entry


def unread_photographs(entries: Iterable[Path], used: Collection[Path]) -> dict[Path, str]:
    """Each photograph's format, among some `unused` entries and in their folders, where that is why it is not read.

    One that has the name of a frame beside it is a copy, as when a phone saves both DNG and HEIC.
    """
    taken = {(place.parent, name_of(place).casefold()) for path in used for place in (path, path.parent)}
    files = (file for entry in entries for file in (_entries(entry) if entry.is_dir() else [entry]))
    formats = {file: unread_format(file) for file in files if (file.parent, name_of(file).casefold()) not in taken}
    return {file: name for file, name in formats.items() if name}


def by_light(folder: Path, lights: Collection[str] = ()) -> dict[str, tuple[Path, ...]]:
    """The frames of each light in one folder. `lights` are names that its captures are yet to be given."""
    found: dict[str, tuple[Path, ...]] = {}
    origins: dict[str, Path] = {}
    entries = {entry: name_of(entry) for entry in _entries(folder)}
    usual = {name for entry, name in entries.items() if entry.suffix.lower() in USUAL_SUFFIXES and entry.is_file()}
    raws = {name for entry, name in entries.items() if entry.suffix.lower() in CAMERA_RAW_SUFFIXES}
    for entry, name in entries.items():
        if name in raws and entry.suffix.lower() in (".jpg", ".jpeg"):  # The camera's rendering of the same shot.
            continue
        if name in usual and not entry.is_dir() and entry.suffix.lower() not in USUAL_SUFFIXES:
            continue
        others = set(entries.values()) - {name}
        frames = _images(entry) if entry.is_dir() else (entry,) * is_frame(entry)
        copies = all(name_of(frame) in others for frame in frames)  # such as overlays/A.png beside A.tif
        if not frames or copies or _role(entry, others | set(lights)):
            continue
        if name in found:
            raise SpecrecError(
                f"{folder}: both {origins[name].name} and {entry.name} are light {name}. Remove one, or if they are "
                f"repeat frames of one kind, move them into a subfolder named {name}."
            )
        found[name], origins[name] = frames, entry
    return found


def _images(folder: Path) -> tuple[Path, ...]:
    return tuple(filter(is_frame, _entries(folder)))


def _entries(folder: Path) -> list[Path]:
    """What is not hidden, in natural order: D65 comes before D100."""
    visible = [entry for entry in folder.iterdir() if not entry.name.startswith((".", *_SYSTEM_FOLDERS))]
    return sorted(visible, key=lambda entry: (re.sub(r"\d+", lambda m: m[0].zfill(12), name_of(entry)), entry.name))


def name_of(entry: Path) -> str:
    """The light that a file or a folder is named for. macOS stores an accent apart from its letter."""
    return unicodedata.normalize("NFC", entry.name if entry.is_dir() else stem_of(entry))

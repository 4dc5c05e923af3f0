"""Which files or arrays hold which light's frames."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from specrec.colorimetry.standards import illuminant_name
from specrec.errors import SpecrecError, listing, warn, wrong_type
from specrec.findings import Finding, as_finding, assumption, warning
from specrec.imaging.frames import folders
from specrec.imaging.frames.file_kinds import (
    IMAGE_SUFFIXES,
    SAVE_READABLY,
    envi_pair,
    is_frame,
    unread_format,
    without_ome,
)
from specrec.imaging.frames.in_memory import (
    FrameArray,
    Frames,
    Origin,
    corrections_in_mapping,
    origins_of,
    role_in_mapping,
)
from specrec.imaging.frames.light_names import WHITE, assigned, checked_order, lights_in_order, spelt_as
from specrec.imaging.frames.options import Corners, checked_corners
from specrec.preparation import is_number
from specrec.spelling import option

__all__ = ["IMAGE_SUFFIXES", "Captures", "LightFiles"]

IN_MEMORY = "frames in memory"
UNNAMED = "camera"  # the light of a lone array, as of a plain table of responses
_UNREAD = "unread-file"


@dataclass(frozen=True)
class LightFiles:
    """The frames that were taken under one light, as files or as arrays.

    A frame is a path, a Pillow image, or a NumPy or xarray array of height × width or height × width × channels.
    A list of frames holds repeats of one view, which are averaged. Arrays are never modified.

    Parameters
    ----------
    name : str
        The light's name, such as "D65".
    frames : frame or list of frames
        The scene under this light.
    darks : frame or list of frames, optional
        Taken with the lens capped. They are subtracted.
    flats : frame or list of frames, optional
        A plain card that fills the frame. They are divided out.
    exposure : float, optional
        The relative exposure, which the responses are divided by. The default is 1, or what a model recorded.
    corners : array_like of shape (4, 2), optional
        (x, y) in pixels of the centres of the chart's corner patches, first patch first, clockwise.
        By default the chart is searched for.

    Examples
    --------
    >>> import specrec
    >>> light = specrec.LightFiles("D65", ["shot1.tif", "shot2.tif"], darks="capped.tif")
    >>> len(light.frames), len(light.darks)
    (2, 1)
    """

    name: str
    frames: tuple[Origin, ...]
    darks: tuple[Origin, ...] = ()
    flats: tuple[Origin, ...] = ()
    exposure: float | None = None
    corners: Corners | None = None

    if TYPE_CHECKING:  # It takes more types than it keeps.

        def __init__(
            self,
            name: str,
            frames: Frames,
            darks: Frames = (),
            flats: Frames = (),
            exposure: float | None = None,
            corners: ArrayLike | None = None,
        ) -> None: ...

    def __post_init__(self) -> None:
        for role, kind in (("frames", "frame"), ("darks", "dark frame"), ("flats", "flat field")):
            given = () if getattr(self, role) is None else getattr(self, role)
            object.__setattr__(self, role, origins_of(given, f"the {kind} of light {self.name}"))
        object.__setattr__(self, "corners", checked_corners(self.corners))
        if isinstance(self.exposure, np.number):
            object.__setattr__(self, "exposure", self.exposure.item())
        if not self.name or not self.frames:
            raise SpecrecError(f"Light {self.name!r} needs a name and at least one frame. Give both.")
        if self.exposure is not None and not (is_number(self.exposure) and self.exposure > 0):
            raise SpecrecError(f"Light {self.name}: the exposure cannot be {self.exposure!r}. Give a number above 0.")

    @property
    def origins(self) -> tuple[Origin, ...]:
        """Its frames, darks and flats, whether they are files or arrays."""
        return self.frames + self.darks + self.flats

    @property
    def files(self) -> tuple[Path, ...]:
        """Those of its frames, darks and flats that are files."""
        return tuple(origin for origin in self.origins if isinstance(origin, Path))


@dataclass(frozen=True)
class Captures:
    """One scene, photographed under one or more lights.

    Most callers give a folder or a dict of arrays instead. Build `Captures` for files that lie anywhere, or to give
    a light its own exposure or corners.

    Parameters
    ----------
    source : str
        What messages call the set.
    lights : sequence of LightFiles
        Each light's frames.
    notes : tuple of str, optional
        What was passed over when the set was gathered.
    light_order : tuple of str, optional
        The order by which its captures were named, if any was: see `in_order`.

    Examples
    --------
    >>> import numpy as np, specrec
    >>> frame = np.zeros((480, 640, 3), np.uint16)
    >>> specrec.Captures.from_arrays({"A": frame + 900, "D65": frame + 700, "dark": frame}).names
    ('A', 'D65')
    """

    source: str
    lights: tuple[LightFiles, ...]
    notes: tuple[str, ...] = field(default=(), compare=False)
    light_order: tuple[str, ...] | None = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "lights", tuple(self.lights))
        if others := [light for light in self.lights if not isinstance(light, LightFiles)]:
            raise wrong_type("lights", others[0], "a list of `LightFiles`, or call `Captures.from_arrays`")
        if not self.lights:
            raise SpecrecError(f"{self.source}: no lights. Give at least one.")
        if twice := sorted({name for name in self.names if self.names.count(name) > 1}):
            raise SpecrecError(f"{self.source}: light {listing(twice)} occurs twice. Name each light once.")

    @classmethod
    def from_folder(cls, path: str | os.PathLike[str], light_order: Sequence[str] | None = None) -> Captures:
        """Gather the captures in a folder.

        `A.tif` is light A, and so is a subfolder `A/` of repeats. `dark/` and `flat/` (or `white/`) are laid out the
        same way. A `dark.tif` or a `flat.tif` serves every light that has none of its own.

        Parameters
        ----------
        path : str or path
            The folder. A lone image is a set of one light.
        light_order : sequence of str, optional
            Each capture's light, for files that are named as the camera named them: see `in_order`.

        Returns
        -------
        Captures
            The lights in the natural order of their files' names. `notes` name whatever else the folder holds.
        """
        folder, order = Path(path), checked_order(light_order)
        if folder.is_file() and (is_frame(folder) or envi_pair(folder)):
            return cls(str(path), (LightFiles(folders.name_of(folder), (folder,)),)).in_order(order)
        if name := unread_format(folder):
            raise SpecrecError(f"{path} is {name}, which cannot be read. {SAVE_READABLY}")
        if not folder.is_dir():
            fault = "is not an image or a folder" if folder.exists() else "does not exist"
            raise SpecrecError(f"{path} {fault}. Give a folder with one image for each light, such as A.tif.")
        frames = folders.by_light(folder, lights_in_order(order or ()))
        if not frames and (unread := _unread_text(folder, folders.unused(folder, set()), ())):
            raise SpecrecError(f"{path}: {unread}")
        if not frames:
            raise SpecrecError(
                f"{path} holds no images. Put one there for each light, named for it, such as A.tif and D65.tif "
                "(such as TIFF, PNG, JPEG, PGM, ENVI, .npy, .raw or camera raw)."
            )
        roles = (order and assigned(list(frames), order, str(path))) or {name: ("frame", name) for name in frames}
        lights = {name: light for name, (role, light) in roles.items() if role == "frame"}
        darks, flats = (folders.corrections(folder, role, lights) for role in ("dark", "flat"))
        found = cls(str(path), tuple(LightFiles(n, frames[n], darks.get(n, ()), flats.get(n, ())) for n in frames))
        unused = list(folders.unused(folder, set(found.files)))
        names = [entry.relative_to(folder).as_posix() + ("/" if entry.is_dir() else "") for entry in unused]
        notes = []
        if names:
            notes.append(f"{path}: passed over, as they are not a light's frame, dark or flat: {listing(names, 24)}.")
        if unread := _unread_text(folder, unused, found.files):
            notes.append(warning(_UNREAD, f"{path}: {unread}", subject=path))
        return replace(found, notes=(*notes, *found._white_notes())).in_order(order)

    @classmethod
    def from_arrays(cls, frames: Mapping[str, Any], source: str = IN_MEMORY) -> Captures:
        """Gather frames that are in memory. The mapping is laid out as a folder would be.

        Parameters
        ----------
        frames : mapping of str to frame or list of frames
            Each light's frame, or a list of repeats; `LightFiles` says what a frame may be. The keys "dark" and "flat"
            hold frames that serve every light, or else a mapping with each light's own. Colour is in the order
            R, G, B, so turn OpenCV's B, G, R round with ``frame[..., ::-1]``.
        source : str, default "frames in memory"
            What messages call the set.

        Returns
        -------
        Captures
            The lights in the mapping's order. The arrays are not copied.
        """
        if not isinstance(frames, Mapping):
            raise wrong_type("frames", frames, "a dict of each light's frame, such as {'A': array, 'D65': array}")
        given = {str(key): value for key, value in frames.items()}
        roles = {key: role_in_mapping(key, value) for key, value in given.items()}
        names = [key for key, role in roles.items() if role is None]
        darks, flats = (
            corrections_in_mapping({key: given[key] for key in given if roles[key] == role}, kind, names, source)
            for role, kind in (("dark", "dark frame"), ("flat", "flat field"))
        )
        found = cls(source, tuple(LightFiles(n, given[n], darks.get(n, ()), flats.get(n, ())) for n in names))
        return replace(found, notes=found._white_notes())

    @property
    def names(self) -> tuple[str, ...]:
        """The lights' names."""
        return tuple(light.name for light in self.lights)

    @property
    def files(self) -> tuple[Path, ...]:
        """Every frame, dark and flat that is a file, once each, and both files of an ENVI cube."""
        paths = (path for light in self.lights for path in light.files)
        return tuple(dict.fromkeys(one for path in paths for one in envi_pair(path) or [path]))

    def array_hashes(self) -> dict[str, str]:
        """Hash the frames that are in memory, for a model's record of what it was fitted to.

        Returns
        -------
        dict of str to str
            The SHA-256 of each array's type, shape and values, by the array's name.
        """
        arrays = dict.fromkeys(one for light in self.lights for one in light.origins if isinstance(one, FrameArray))
        return {f"{self.source}: {array}": array.digest for array in arrays}

    def with_lights(self, names: Sequence[str]) -> Captures:
        """Choose some of the lights.

        Parameters
        ----------
        names : sequence of str
            The lights to keep. They match without regard to case. If one light is asked of one capture, that capture
            is taken whatever its name, and a note says so.

        Returns
        -------
        Captures
            Those lights, in that order and spelt that way.
        """
        if len(names) == 1 and self.names == (UNNAMED,) and not self.files:
            return replace(self, lights=(replace(self.lights[0], name=names[0]),))
        # A model of format version 1 or 2 calls the light of D65.ome.tif "D65.ome".
        own = [spelt_as(name, self.names) or spelt_as(without_ome(name), self.names) for name in names]
        unread = [note for note in self.notes if as_finding(note).kind == _UNREAD]
        if own == [None] and len(self.lights) == 1 and not unread:
            renamed = replace(self.lights[0], name=names[0])
            return replace(self, lights=(renamed,), notes=(*self.notes, self._taken_for(names[0])))
        if missing := [name for name, found in zip(names, own, strict=True) if not found]:
            if unread:
                raise SpecrecError(f"{unread[0]} There is no other capture for light {listing(missing)}.")
            remedy = (
                f"Name each image for its light, such as {missing[0]}.tif, or give the lights with "
                f"{option('light-order')}"
            )
            raise SpecrecError(
                f"{self.source}: no capture for light {listing(missing)}; it has {listing(self.names, 12)}. "
                f"{remedy if self.files else 'Give a dict with a frame for each light'}."
            )
        if twice := [name for name in own if own.count(name) > 1]:
            raise SpecrecError(f"{self.source}: light {twice[0]} occurs twice. Name each light once.")
        lights = (replace(self.lights[self.names.index(one)], name=name) for name, one in zip(names, own, strict=True))
        unused = [name for name in self.names if name not in own]
        left_out = f"{self.source}: light {listing(unused, 24)} is not used."
        notes = (assumption("light-left-out", left_out, self.source),) if unused else ()
        return replace(self, lights=tuple(lights), notes=self.notes + notes)

    def in_order(self, light_order: Sequence[str] | None) -> Captures:
        """Say which light each capture is, where they have the camera's names, such as IMG_0001.

        Parameters
        ----------
        light_order : sequence of str or None
            One entry for each capture, in the order of `names`. A light that is given again is a repeat. "dark" and
            "flat" serve every light, "dark/A" and "flat/A" serve light A, and "-" leaves a capture out.

        Returns
        -------
        Captures
            The captures under their lights' names. If they had those names already, they keep them, with a warning.
        """
        order = checked_order(light_order)
        if order is None or order == self.light_order:
            return self
        roles = assigned(self.names, order, self.source)
        if roles is None:
            warn(
                "unused-option",
                f"{self.source}: the captures are named for their lights, so {option('light-order')} is not used for "
                "them.",
                subject=self.source,
            )
            return replace(self, light_order=order)

        def having(role: str, light: str) -> list[LightFiles]:
            return [one for one in self.lights if roles[one.name] == (role, light)]

        def frames_of(role: str, light: str) -> tuple[Origin, ...]:
            return tuple(frame for one in having(role, light) for frame in one.frames)

        lights = []
        for name in dict.fromkeys(light for role, light in roles.values() if role == "frame"):
            repeats, corrections = having("frame", name), []
            for role in ("dark", "flat"):
                own = [frame for one in repeats for frame in getattr(one, f"{role}s")]
                corrections.append(tuple(dict.fromkeys([*own, *(frames_of(role, name) or frames_of(role, ""))])))
            darks, flats = corrections
            lights.append(replace(repeats[0], name=name, frames=frames_of("frame", name), darks=darks, flats=flats))
        told = [f"{name} as {entry}" for name, entry in zip(self.names, order, strict=True)]
        return Captures(self.source, tuple(lights), (*self.notes, f"{self.source}: read {listing(told, 24)}."), order)

    def _taken_for(self, light: str) -> Finding:
        """That the only capture is taken for this light. It is a warning if the capture is named for another lamp."""
        (name,) = self.names
        text = f"{self.source}: {name} is taken to have been photographed under light {light}"
        try:
            illuminant_name(name)
        except SpecrecError:
            return assumption("light-name", f"{text}.", self.source)
        return warning("light-name", f"{text}, though it has another light's name. Check that it was.", self.source)

    def _white_notes(self) -> tuple[str, ...]:
        whites = [name for name in self.names if name.lower() in WHITE and len(self.lights) > 1]
        return tuple(f"{self.source}: {one} is read as a light. If it is a flat field, name it flat." for one in whites)


def _unread_text(folder: Path, unused: Iterable[Path], used: Collection[Path]) -> str:
    """Two sentences on the photographs in a folder whose format is not read, or ""."""
    formats = folders.unread_photographs(unused, used)
    named = [f"{file.relative_to(folder).as_posix()} ({name})" for file, name in formats.items()]
    return f"the format of {listing(named, 12)} cannot be read. {SAVE_READABLY}" if named else ""

"""Frames that are held in memory, and stand wherever a file would."""

from __future__ import annotations

import hashlib
import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from specrec.errors import SpecrecError, listing, wrong_type
from specrec.imaging.frames.light_names import CORRECTIONS, WHITE, spelt_as

_REPEAT_AXES = ("repeat", "repeats", "time", "frame")  # xarray dimensions along which whole frames lie


@dataclass(frozen=True, eq=False, repr=False)
class FrameArray:
    """One frame in memory: a NumPy or xarray array, or a Pillow image. Messages call it by its `name`."""

    name: str
    image: Any

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return f"<{self.name}>"

    @property
    def digest(self) -> str:
        """The SHA-256 of its type, shape and values, whatever their byte order and their layout in memory."""
        values = np.asarray(self.image)
        dtype = values.dtype.newbyteorder("<")
        digest = hashlib.sha256(f"{dtype.str}{values.shape}".encode())
        for row in values:
            digest.update(np.ascontiguousarray(row, dtype).data)
        return digest.hexdigest()

    @property
    def place(self) -> object:
        """What two frames have in common only if they are the same values in the same memory."""
        if not isinstance(self.image, np.ndarray):
            return id(self.image)
        return self.image.ctypes.data, self.image.shape, self.image.strides


Origin = Path | FrameArray
"""Where one frame is."""

Frames = str | os.PathLike[str] | ArrayLike | FrameArray | Iterable[Any]
"""One frame as a path, an array or a Pillow image, or a list of repeats."""


def is_pillow(given: object) -> bool:
    """Whether this is a Pillow image. Pillow is not imported to find that out."""
    return "PIL.Image" in sys.modules and isinstance(given, sys.modules["PIL.Image"].Image)


def is_image(given: object) -> bool:
    """Whether this is an image in memory that cannot be a table of responses, as a plain 2-D array can."""
    return is_pillow(given) or getattr(given, "ndim", 0) >= 3


def origins_of(given: Any, name: str) -> tuple[Origin, ...]:
    """One frame or its repeats. `name` is what messages call an array, such as "the frame of light A"."""
    repeats = _repeats(given, name)
    names = [f"{name} (repeat {number})" for number in range(1, len(repeats) + 1)] if len(repeats) > 1 else [name]
    return tuple(_origin(one, called) for one, called in zip(repeats, names, strict=False))


def _repeats(given: Any, name: str) -> list[Any]:
    if axis := next((axis for axis in getattr(given, "dims", ()) if str(axis).lower() in _REPEAT_AXES), None):
        return list(given.transpose(axis, ...))
    if getattr(given, "ndim", 0) == 4:
        return list(given)
    if isinstance(given, str | os.PathLike | FrameArray) or is_pillow(given) or hasattr(given, "__array__"):
        return [given]
    if isinstance(given, Mapping | bytes | bytearray | memoryview) or not isinstance(given, Iterable):
        raise _not_a_frame(given, name)
    items = list(given)
    rows = items and (isinstance(items[0], list | tuple) or getattr(items[0], "ndim", 0) == 1)
    if not rows:
        return items
    try:
        return [np.array(items)]
    except ValueError:
        raise SpecrecError(f"The rows of {name} differ in length. Give an array of height × width.") from None


def _origin(given: Any, name: str) -> Origin:
    if isinstance(given, str | os.PathLike):
        return Path(given)
    if isinstance(given, FrameArray):
        return given
    if not (is_pillow(given) or hasattr(given, "__array__")):
        raise _not_a_frame(given, name)
    return FrameArray(name, given)


def _not_a_frame(given: object, name: str) -> SpecrecError:
    return wrong_type(name, given, "a path, an array of height × width (× channels), or a list of these for repeats")


def role_in_mapping(key: str, value: object) -> str | None:
    """Which correction an entry of a mapping of frames holds, if any: "dark" or "flat"."""
    return "flat" if key.lower() in WHITE and isinstance(value, Mapping) else CORRECTIONS.get(key.lower())


def corrections_in_mapping(given: Mapping[str, Any], kind: str, lights: Sequence[str], source: str) -> dict[str, Any]:
    """Each light's dark frames or flat fields, from the entries of a mapping that hold them."""
    shared: tuple[Origin, ...] = ()
    own = {}
    for key, value in given.items():
        if not isinstance(value, Mapping):
            shared += () if value is None else origins_of(value, f"the {kind}")
            continue
        for name, frames in value.items():
            if (light := spelt_as(str(name), lights)) is None or light in own:
                fault = "has one already" if light else f"is none of the lights {listing(lights, 12)}"
                raise SpecrecError(f"{source}: {key!r} holds a {kind} for {name}, which {fault}. Correct or remove it.")
            own[light] = frames
    return {light: own.get(light, shared) for light in lights}

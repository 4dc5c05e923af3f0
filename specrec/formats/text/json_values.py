"""Values to and from JSON. A reader raises KeyError, TypeError or ValueError for content that it cannot use."""

import reprlib
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from specrec.arrays import Floats

_LARGEST = 1e100  # No fit gives such a number, and arithmetic on it would overflow.


def plain(value: Any) -> Any:
    """Dataclasses, tuples and arrays as JSON's objects and lists."""
    if is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return [plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray) else value


def numbers(content: dict[str, Any], key: str, *shape: int | None) -> Floats:
    """A finite array of a given shape, in which None is any length."""
    cells = np.array(content[key], dtype=object)
    array = cells.astype(float) if set(map(type, cells.flat)) <= {int, float} else np.array(np.nan)
    fits = array.ndim == len(shape) and all(want in (None, got) for want, got in zip(shape, array.shape, strict=True))
    if not fits or not (np.abs(array) < _LARGEST).all():
        wanted = " × ".join(str(length or "some") for length in shape) or "one"
        raise ValueError(f"{key} must hold {wanted} finite numbers")
    return array


def typed(value: Any, name: str, kind: type) -> Any:
    """The value, which must be of exactly this type."""
    if type(value) is not kind:
        raise ValueError(f"{name} cannot be {reprlib.repr(value)}")
    return value

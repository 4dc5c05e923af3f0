"""The text header that ENVI puts beside a cube or a spectral library."""

import re
from pathlib import Path

import numpy as np

from specrec.errors import SpecrecError, listing

_TYPES = {1: "u1", 2: "i2", 3: "i4", 4: "f4", 5: "f8", 12: "u2", 13: "u4", 14: "i8", 15: "u8"}
_FIELD = re.compile(r"^[ \t]*([^=;\n][^=\n]*)=[ \t]*(?:\s*\{([^}]*)\}|(.*))", re.MULTILINE)


class EnviHeader:
    """A header's values by key, however the keys are spaced and capitalised."""

    def __init__(self, path: Path, text: str) -> None:
        self.path = path
        self.text = text
        self._values = {_plain(key): (listed or single).strip() for key, listed, single in _FIELD.findall(text)}

    def words(self, key: str) -> list[str]:
        text = self._values.get(_plain(key))
        return [word.strip() for word in text.split(",") if word.strip()] if text else []

    def numbers(self, key: str) -> list[float]:
        try:
            return [float(number) for word in self.words(key) for number in word.split()]
        except ValueError:
            raise self.error(key, "numbers") from None

    def whole(self, key: str, default: int | None = None) -> int:
        found = self.numbers(key) or ([] if default is None else [float(default)])
        if len(found) != 1 or not found[0].is_integer() or found[0] < 0:
            raise self.error(key, "a whole number")
        return int(found[0])

    def dtype(self) -> np.dtype:
        """The values' type, with their byte order."""
        if (code := self.whole("data type")) not in _TYPES:
            raise self.error("data type", f"real numbers: one of {listing(_TYPES, 9)}")
        if (order := self.whole("byte order", 0)) > 1:
            raise self.error("byte order", "0 or 1")
        return np.dtype("<>"[order] + _TYPES[code])

    def white(self) -> float:
        """The value that stands for a reflectance of 1."""
        factor = next(iter(self.numbers("reflectance scale factor")), 1)
        if not 0 < factor < np.inf:
            raise self.error("reflectance scale factor", "a number above 0")
        return factor

    def error(self, key: str, expected: str) -> SpecrecError:
        found = f"is {listing(self.words(key))}" if self.words(key) else "is missing"
        return SpecrecError(f"{self.path}: the ENVI header's {key!r} {found}. Give {expected}.")


def _plain(key: str) -> str:
    return "".join(key.lower().replace("_", " ").split())

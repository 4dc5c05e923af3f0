"""What a patch's id says, however it is spelled: a cell, a running number or one of the Classic's colours."""

import itertools
import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

CLASSIC_COLUMNS, CLASSIC_ROWS = 6, 4
CLASSIC_NAMES = (
    *("dark skin", "light skin", "blue sky", "foliage", "blue flower", "bluish green"),
    *("orange", "purplish blue", "moderate red", "purple", "yellow green", "orange yellow"),
    *("blue", "green", "red", "yellow", "magenta", "cyan"),
    *("white 9.5", "neutral 8", "neutral 6.5", "neutral 5", "neutral 3.5", "black 2"),
)
"""The ColorChecker Classic's patches, row by row."""

_TOKEN = re.compile(r"[0-9]+(?:[.,][0-9]+)?|[^\W0-9_]+")
_CELL = re.compile(r"([a-z]{1,2}) ([1-9][0-9]{0,3})")
_CELL_FROM_ZERO = re.compile(r"([a-z]{1,2}) ([0-9]{1,4})")
_MOST_LETTER_STEP = 2  # Some charts skip I and O.
_NUMBER_FIRST = re.compile(r"([0-9]+) ([a-z]{1,2})")
_DENSITY = re.compile(r"\([\d.,\s]*d\)\*?")  # As in "neutral 8 (.23 D)".
_CLASSIC = {name.replace(" ", ""): name for name in CLASSIC_NAMES}
_CLASSIC |= {"white": "white 9.5", "black": "black 2", "neutral9.5": "white 9.5", "neutral2": "black 2"}
_CLASSIC |= {"neutral65": "neutral 6.5", "neutral35": "neutral 3.5", "white95": "white 9.5"}


@lru_cache(maxsize=1 << 14)  # A chart's ids are looked up many times over.
def key_of(name: str) -> str:
    """One spelling for all forms of an id: "a 1" for A1, A01, a:1 and 1A; "black 2" for Black and black 2 (1.5 D)."""
    text = _DENSITY.sub("", unicodedata.normalize("NFKC", name).casefold())
    key = " ".join(_plain(token) for token in _TOKEN.findall(text)) or text
    if found := _NUMBER_FIRST.fullmatch(key):
        return f"{found[2]} {found[1]}"
    return _CLASSIC.get(key.replace(" ", ""), key)


def cell_of(key: str) -> tuple[int, int] | None:
    """The letter and the number of a key such as "b 3", both counted from 0, or None if it is not of that form."""
    found = _CELL.fullmatch(key)
    return (letter_index(found[1]), int(found[2]) - 1) if found else None


def off_grid(keys: Sequence[str]) -> set[str]:
    """The keys whose letters do not continue the grid's, such as the greys GS0 to GS23 after an IT8's rows A to L."""
    letters = {key: letter_index(found[1]) for key in keys if (found := _CELL_FROM_ZERO.fullmatch(key))}
    used = sorted(set(letters.values()))
    last = next((one for one, after in itertools.pairwise(used) if after - one > _MOST_LETTER_STEP), None)
    beyond = set() if last is None else {key for key, letter in letters.items() if letter > last}
    return beyond if 2 * len(beyond) < len(letters) else set()


def counted_from_one(keys: Sequence[str]) -> list[str]:
    """The same keys, with A0 as A1 and so on if the numbers of their grid start from 0."""
    apart = off_grid(keys)
    cells = {key: found for key in keys if key not in apart and (found := _CELL_FROM_ZERO.fullmatch(key))}
    if sum(found[2] == "0" for found in cells.values()) < 2:
        return list(keys)
    return [f"{cells[key][1]} {int(cells[key][2]) + 1}" if key in cells else key for key in keys]


def letter_index(letters: str) -> int:
    """0 for A, 25 for Z, 26 for AA."""
    index = 0
    for letter in letters.lower():
        index = 26 * index + ord(letter) - ord("a") + 1
    return index - 1


def running_numbers(keys: Sequence[str]) -> list[int] | None:
    """The numbers of keys that differ only in a final number, such as "7" or "patch 7"; otherwise None."""
    parts = [key.rpartition(" ") for key in keys]
    if len({stem for stem, _, _ in parts}) != 1 or not all(re.fullmatch("[0-9]{1,9}", last) for _, _, last in parts):
        return None
    return [int(last) for _, _, last in parts]


def without_shared_prefix(keys: Sequence[str]) -> list[str]:
    """The cells of keys that all name one chart before the cell, as CCC-A1 does; other keys as they are."""
    parts = [key.rsplit(" ", 2) for key in keys]
    if all(len(part) == 3 and part[0] == parts[0][0] and cell_of(" ".join(part[1:])) for part in parts):
        return [" ".join(part[1:]) for part in parts]
    return list(keys)


def _plain(token: str) -> str:
    """A number without padding zeros; a word as it is."""
    if not "0" <= token[0] <= "9":
        return token
    whole, _, decimals = token.replace(",", ".").partition(".")
    return (whole.lstrip("0") or "0") + ("" if not decimals.strip("0") else f".{decimals}")

"""A chart's layout from a .cht file, by ArgyllCMS's "Description of the .cht format".

The file lists boxes in any unit. Its largest grid of like boxes becomes the chart's grid, and the others lie beside
that. Its marks and edge lists serve only Argyll's own search.
"""

from __future__ import annotations

import math
import string
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from specrec.arrays import Floats, repeated
from specrec.chart import MOST_CELLS_A_SIDE, Chart, Patch
from specrec.colorimetry import PCS_WHITE, lab_to_xyz, srgb_encode
from specrec.colorimetry.standards import standards
from specrec.errors import SpecrecError, listing
from specrec.formats.text.decoding import read_text
from specrec.matching.patch_ids import key_of

_KEYWORDS = ("BOXES", "BOX_SHRINK", "REF_ROTATION", "XLIST", "YLIST", "EXPECTED")
_ALPHABETS = (string.digits, string.ascii_uppercase, string.ascii_lowercase)
_ALIKE = 0.04  # of a box's size: files that were measured on a scan differ this much between boxes that are equal
_LEAST_FILL = 0.5  # of a grid's cells must hold a box
_REMEDY = "Check it against Argyll's description of the .cht format."

_Line = tuple[int, list[str]]  # its number and its words


@dataclass(frozen=True)
class _Boxes:
    """The M sample boxes: their labels, M × 2 centres and sizes, and the line of the file that made each."""

    labels: list[str]
    centres: Floats
    sizes: Floats
    lines: np.ndarray


@dataclass(frozen=True)
class _Axis:
    """A grid's columns or its rows: where the first lies, their pitch, their gaps, and each box's number among them."""

    start: float
    pitch: float
    gaps: tuple[tuple[int, float], ...]
    cells: np.ndarray

    @property
    def count(self) -> int:
        return int(self.cells.max()) + 1


def read_cht(path: Path) -> Chart:
    """The chart, turned so that the first patch of its grid is at the top left."""
    sections = _sections(path)
    boxes = _boxes(path, sections["BOXES"])
    (shrink,) = _numbers(path, sections["BOX_SHRINK"][0], 1, 1) if "BOX_SHRINK" in sections else (0.0,)
    if not 0 <= 2 * shrink < boxes.sizes.min():
        raise SpecrecError(f"{path}: a BOX_SHRINK of {shrink:g} does not fit its smallest box. {_REMEDY}")
    colours = _expected(path, sections["EXPECTED"], boxes.labels) if "EXPECTED" in sections else {}

    on_grid = _largest_grid(path, boxes)
    centres, sizes = _upright(boxes.centres, boxes.sizes, on_grid)
    axes = _axes(centres[on_grid], sizes[on_grid])
    if axes is None:
        raise _no_grid(path)
    across, down = axes
    pitch = np.array([across.pitch, down.pitch])
    places = (centres - (across.start, down.start)) / pitch
    # The middle half of a patch is sampled, and that must lie within what the file's shrink leaves.
    shares = np.minimum(sizes, 2 * (sizes - 2 * shrink)) / pitch
    cells = np.rint(places).astype(int)
    cells[on_grid] = np.column_stack([across.cells, down.cells])

    # Where most boxes have an expected colour, the rest are often a picture or lettering, as on Kodak's IT8.
    mostly_known = 2 * sum(label in colours for label in np.array(boxes.labels)[on_grid]) > on_grid.sum()
    patches = []
    for index, label in enumerate(boxes.labels):
        column, row = cells[index].tolist()
        box = None if on_grid[index] else (*places[index].round(6).tolist(), *shares[index].round(6).tolist())
        optional = bool(mostly_known and on_grid[index] and label not in colours)
        patches.append(Patch(label, column, row, srgb=colours.get(label), box=box, optional=optional))
    patches.sort(key=lambda patch: (1, 0, 0) if patch.box else (0, patch.row, patch.column))
    width, height = np.minimum(np.median(shares[on_grid], axis=0), 1).round(6).tolist()
    aspect = round(across.pitch / down.pitch, 6)
    layout = (across.count, down.count, tuple(patches), (width, height), aspect, across.gaps, down.gaps)
    return Chart(path.stem, *layout, colours_vary=True)


def _sections(path: Path) -> dict[str, list[_Line]]:
    """Each keyword's lines, from its own on."""
    sections: dict[str, list[_Line]] = {}
    current = None
    for number, text in enumerate(read_text(path)[0].split("\n"), 1):
        words = text.split()
        if not words or words[0].startswith("#"):
            continue
        if words[0] in _KEYWORDS:
            if words[0] in sections:
                raise SpecrecError(f"{path}, line {number}: {words[0]} occurs twice. {_REMEDY}")
            current = sections[words[0]] = []
        if current is None:
            break
        current.append((number, words))
    if "BOXES" not in sections:
        raise SpecrecError(f"{path} does not start with BOXES, so it is no chart of Argyll's. {_REMEDY}")
    return sections


def _numbers(path: Path, line: _Line, first: int, count: int) -> list[float]:
    number, words = line
    try:
        values = [float(word) for word in words[first : first + count]]
    except ValueError:
        values = []
    if len(values) < count or not all(abs(value) < 1e9 for value in values):
        wanted = f"{count} numbers" if count > 1 else "a number"
        raise SpecrecError(f"{path}, line {number}: {' '.join(words[:first])} needs {wanted} after it. {_REMEDY}")
    return values


def _boxes(path: Path, lines: list[_Line]) -> _Boxes:
    """Each line is `key x-first x-last y-first y-last width height left top x-step y-step`."""
    (stated,) = _numbers(path, lines[0], 1, 1)
    labels: list[str] = []
    centres = []
    sizes = []
    origins = []
    others = 0
    for number, words in lines[1:]:
        key = words[0]
        if key not in ("F", "D", "X", "Y"):
            raise SpecrecError(f"{path}, line {number}: a box's line starts with F, D, X or Y, not {key!r}. {_REMEDY}")
        if key == "F":
            continue
        width, height, left, top, step_x, step_y = _numbers(path, (number, words), 5, 6)
        across, down = (_labels(path, number, *words[at : at + 2]) for at in (1, 3))
        if key == "D":  # drawn by Argyll, and never sampled
            others += len(across) * len(down)
            continue
        if min(width, height) <= 0 or len(labels) + len(across) * len(down) > MOST_CELLS_A_SIDE**2:
            raise SpecrecError(f"{path}, line {number}: its boxes have no size, or are too many. {_REMEDY}")
        for row, y_label in enumerate(down):
            for column, x_label in enumerate(across):
                labels.append(x_label + y_label if key == "X" else y_label + x_label)
                centres.append((left + column * step_x + width / 2, top + row * step_y + height / 2))
                sizes.append((width, height))
                origins.append(number)
    # Some writers count the line of marks, and others count boxes to draw that they then leave out.
    if len(labels) < 2 or len(labels) + others < stated - 1:
        raise SpecrecError(
            f"{path} states {stated:g} boxes, and has {len(labels)} to sample and {others} to draw. It may be cut "
            f"short. {_REMEDY}"
        )
    if "" in labels:
        raise SpecrecError(f"{path}: a box has no label. Give each box its own.")
    if twice := repeated(labels):
        raise SpecrecError(f"{path}: the label {listing(twice)} occurs twice. Give each box its own.")
    return _Boxes(labels, np.array(centres), np.array(sizes), np.array(origins))


def _labels(path: Path, line: int, first: str, last: str) -> list[str]:
    """The labels from the first to the last. An underscore stands for none."""
    if first == "_":
        return [""]
    labels = [first]
    while labels[-1] != last:
        if len(labels) == MOST_CELLS_A_SIDE:
            raise SpecrecError(
                f"{path}, line {line}: counting from {first} does not reach {last} in {MOST_CELLS_A_SIDE} steps. "
                f"{_REMEDY}"
            )
        labels.append(_following(labels[-1]))
    return labels


def _following(label: str) -> str:
    """As an odometer counts: 09 and then 10, 9 and then 10, Z and then AA, 2A and then 2B."""
    head, last = label[:-1], label[-1]
    alphabet = next((one for one in _ALPHABETS if last == one[-1]), None)
    if alphabet is None:
        return head + chr(ord(last) + 1)
    carried = _following(head) if head else "1" if last.isdigit() else alphabet[0]
    return carried + alphabet[0]


def _expected(path: Path, lines: list[_Line], labels: list[str]) -> dict[str, tuple[int, int, int]]:
    """Each box's rough colour in sRGB. Some files pad a label's number here and not there."""
    number, words = lines[0]
    if words[1:2] not in (["XYZ"], ["LAB"]):
        raise SpecrecError(f"{path}, line {number}: EXPECTED needs XYZ or LAB after it. {_REMEDY}")
    spellings = {key_of(label): label for label in labels} | {label: label for label in labels}
    known = [line for line in lines[1:] if line[1][0] in spellings or key_of(line[1][0]) in spellings]
    values = np.array([_numbers(path, line, 1, 3) for line in known]).reshape(-1, 3)
    xyz = values / 100 if words[1] == "XYZ" else lab_to_xyz(values) * PCS_WHITE
    to_xyz, cones = standards().srgb_to_xyz, standards().bradford
    gains = (cones @ to_xyz.sum(axis=1)) / (cones @ PCS_WHITE)
    linear = xyz @ np.linalg.solve(cones @ to_xyz, gains[:, None] * cones).T
    srgb = np.rint(255 * srgb_encode(linear)).astype(int).tolist()
    names = [spellings.get(name) or spellings[key_of(name)] for _, (name, *_) in known]
    colours: dict[str, tuple[int, int, int]] = {}
    for name, (red, green, blue) in zip(names, srgb, strict=True):
        colours.setdefault(name, (red, green, blue))  # A list may end in leftovers, which Argyll does not read.
    return colours


def _largest_grid(path: Path, boxes: _Boxes) -> np.ndarray:
    """Which boxes make the largest grid. One with rows and columns comes first, since only that can be searched for."""
    best, most = None, (False, 1)
    for members in _candidates(boxes):
        if axes := _axes(boxes.centres[members], boxes.sizes[members]):
            merit = (min(axis.count for axis in axes) > 1, int(members.sum()))
            if merit > most:
                best, most = members, merit
    if best is None:
        raise _no_grid(path)
    return best


def _no_grid(path: Path) -> SpecrecError:
    return SpecrecError(f"{path}: its boxes overlap, or form no grid, so the chart could not be placed. {_REMEDY}")


def _candidates(boxes: _Boxes) -> Iterator[np.ndarray]:
    """All the boxes of each size, as the two halves of a folding chart are, and then those of each line alone."""
    for size in np.unique(boxes.sizes, axis=0):
        yield (np.abs(boxes.sizes - size) <= _ALIKE * size).all(axis=1)
    lines, counts = np.unique(boxes.lines, return_counts=True)
    for line in lines[counts > 1]:
        yield boxes.lines == line


def _axes(centres: Floats, sizes: Floats) -> tuple[_Axis, _Axis] | None:
    """The columns and rows of some boxes, or None if they are no grid."""
    across, down = (_axis(centres[:, axis], float(np.median(sizes[:, axis]))) for axis in range(2))
    if across is None or down is None:
        return None
    cells = len(set(zip(across.cells.tolist(), down.cells.tolist(), strict=True)))
    return (across, down) if cells == len(centres) >= _LEAST_FILL * across.count * down.count else None


def _axis(positions: Floats, size: float) -> _Axis | None:
    ordered = np.sort(positions)
    starts = ordered[np.diff(ordered, prepend=-math.inf) > _ALIKE * size]
    cells = np.searchsorted(starts, positions, side="right") - 1
    lines = np.bincount(cells, positions) / np.bincount(cells)
    if len(lines) == 1:
        return _Axis(float(lines[0]), size / Chart.patch_size[0], (), cells)
    steps = np.diff(lines)
    if steps.min() < (1 - _ALIKE) * size or len(lines) > MOST_CELLS_A_SIDE:
        return None
    regular = steps < steps.min() + 2 * _ALIKE * size
    pitch = float(steps[regular].mean())
    gaps = tuple((int(after) + 1, round(float(steps[after]) / pitch - 1, 6)) for after in np.flatnonzero(~regular))
    return _Axis(float(lines[0]), pitch, gaps, cells)


def _upright(centres: Floats, sizes: Floats, on_grid: np.ndarray) -> tuple[Floats, Floats]:
    """The boxes turned by quarters until the grid's first is at its top left. The Passport's lie sideways."""
    for _ in range(4):
        grid = centres[on_grid]
        if (grid[0] <= grid.mean(axis=0) + 1e-6).all():
            break
        centres = centres[:, ::-1] * (-1, 1)
        sizes = sizes[:, ::-1]
    return centres, sizes

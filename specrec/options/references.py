"""How a file of reflectance is read, and matched to a chart."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from specrec.errors import listing, warn
from specrec.options.declaration import Form, changed, declare
from specrec.spelling import option

_declare = partial(declare, job="references", heading="Reading reflectance files", owner="read_spectra")

FOR_CHARTS = ("order", "orientation", "reference_illuminant", "reference_observer")
"""The options that mean something only for a chart's reference."""


@dataclass(frozen=True)
class ReferenceOptions:
    """The keywords of `read_reference`, and the `order` of its ids."""

    scale: Sequence[str] | None = _declare(
        None,
        Form.BY_FILE,
        "Whether reflectance runs to 100 or to 1. With FILE=, in that file alone. [default: decided from each file]",
        "[FILE=]percent|fraction",
        choices=("percent", "fraction"),
        repeats=True,
    )
    extrapolate: bool = _declare(False, Form.SWITCH, "Repeat the end values where the file's range falls short.")
    specular: str | None = _declare(
        None,
        Form.TEXT,
        "For a file that holds both specular modes. [default: excluded]",
        choices=("included", "excluded"),
    )
    condition: str | None = _declare(
        None,
        Form.TEXT,
        "For a file that holds several ISO 13655 conditions. [default: its first]",
        choices=("M0", "M1", "M2", "M3"),
        any_case=True,
    )
    file_wavelengths: Sequence[float] | None = _declare(
        None, Form.GRID, "The wavelengths of a table that gives none, such as 380-730:10.", "FROM-TO[:STEP]"
    )
    wavelengths: Sequence[float] | None = _declare(
        None, Form.GRID, "The grid in nm, such as 380-730 or 400-700:5. [default: 400-700:10]", "FROM-TO[:STEP]"
    )
    order: str | None = _declare(
        None,
        Form.TEXT,
        "Whether plain numbers count patches along the rows or down the columns. [default: rows]",
        choices=("rows", "columns"),
        owner="",
    )
    orientation: Sequence[str] | None = _declare(
        None,
        Form.BY_FILE,
        "How the reference lies against the chart: turned (by 180°), mirrored, flipped, transposed, or as a refusal "
        "names it. With FILE=, for that reference alone.",
        "[FILE=]HOW",
        repeats=True,
    )
    reference_illuminant: str | None = _declare(
        None,
        Form.TEXT,
        "Of a reference that has only Lab or XYZ. [default: as its file states]",
        "NAME|FILE",
        is_illuminant=True,
        owner="read_reference",
    )
    reference_observer: int | None = _declare(
        None, Form.WHOLE, "Of such a reference. [default: likewise]", "2|10", choices=(2, 10), owner="read_reference"
    )

    def for_spectra(self, path: Path) -> dict[str, Any]:
        """Those that were given for this file, as `read_spectra` takes them where it lies on no chart."""
        return {name: value for name, value in self.for_reference(path).items() if name not in FOR_CHARTS}

    def for_reference(self, path: Path) -> dict[str, Any]:
        """Those that were given for this file, as `read_reference` takes them."""
        given = {name: getattr(self, name) for name in changed(self) if name != "order"}
        return given | {name: _word_for(path, given[name]) for name in ("scale", "orientation") if name in given}

    def warn_of_other_files(self, references: Iterable[Path | None] = (), spectra: Iterable[Path | None] = ()) -> None:
        """Warn of each FILE=WORD that names none of the charts' `references` or other `spectra` that are read."""
        on_charts = [path for path in references if path]
        reflectance = on_charts + [path for path in spectra if path]
        _warn_of_other_files("scale", self.scale, reflectance, "reflectance")
        _warn_of_other_files("orientation", self.orientation, on_charts, "a chart's reference")


def _warn_of_other_files(keyword: str, entries: Sequence[str] | None, paths: list[Path], role: str) -> None:
    for entry in entries or ():
        file = entry.rpartition("=")[0]
        if file and not any(_is_same(file, path) for path in paths):
            remedy = f"Name one that is: {listing(dict.fromkeys(map(str, paths)))}." if paths else "Leave it out."
            text = f"{option(keyword, entry)} has no effect, since {file} is not read as {role}. {remedy}"
            warn("unused-option", text, subject=file)


def _word_for(path: Path, entries: Sequence[str]) -> str | None:
    """The word of the last entry FILE=WORD that names this file, or else of the last entry that names none."""
    parts = [entry.rpartition("=") for entry in entries]
    general = [word for file, _, word in parts if not file]
    own = [word for file, _, word in parts if file and _is_same(file, path)]
    return next(reversed(own or general), None)


def _is_same(file: str, path: Path) -> bool:
    """The disk is asked, since some take a name in either case."""
    try:
        return path.samefile(file)
    except OSError:
        return Path(file).resolve() == path.resolve()

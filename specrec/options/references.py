"""How a file of reflectance is read, and matched to a chart."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from specrec.options.declaration import Form, changed, declare

_declare = partial(declare, job="references", heading="Reading reflectance files", owner="read_spectra")

FOR_CHARTS = ("order", "orientation", "reference_illuminant", "reference_observer")
"""The options that mean something only for a chart's reference."""


@dataclass(frozen=True)
class ReferenceOptions:
    """The keywords of `read_reference`, and the `order` of its ids."""

    scale: str | None = _declare(
        None,
        Form.TEXT,
        "Whether reflectance runs to 100 or to 1. [default: decided from the file]",
        choices=("percent", "fraction"),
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
        Form.TEXT,
        "How the reference lies against the chart: turned (by 180°), mirrored, flipped, transposed, or as a refusal "
        "names it. With FILE=, for that reference alone.",
        "[FILE=]HOW",
        repeats=True,
    )
    reference_illuminant: str | None = _declare(
        None,
        Form.TEXT,
        "Of a reference that has only Lab or XYZ. [default: as its file states]",
        "NAME",
        owner="read_reference",
    )
    reference_observer: int | None = _declare(
        None, Form.WHOLE, "Of such a reference. [default: likewise]", "2|10", choices=(2, 10), owner="read_reference"
    )

    def for_spectra(self) -> dict[str, Any]:
        """Those that were given, as `read_spectra` takes them for a file that lies on no chart."""
        return {name: getattr(self, name) for name in changed(self) if name not in FOR_CHARTS}

    def for_reference(self) -> dict[str, Any]:
        """Those that were given, as `read_reference` takes them. The caller adds the file's own `orientation`."""
        return {name: getattr(self, name) for name in changed(self) if name not in ("order", "orientation")}

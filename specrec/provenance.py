"""What is known about an estimated spectrum: where it came from, whether it can be trusted, and its expected error."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from specrec._version import __version__
from specrec.colorimetry import Viewing
from specrec.errors import issue
from specrec.findings import Finding, Level, reworded

PARTS = ("method", "noise", "lighting", "lost_detail", "reference")
"""The causes of error that `ExpectedError.parts` tells apart."""

_WHOSE_OPTIONS = " (Said by `specrec apply`.)"


@dataclass(frozen=True, eq=False)
class Origin:
    """One model applied to one source. All the spectra that this gave share it.

    Attributes
    ----------
    source : str
        The captures or the table of responses.
    model_sha256 : str
        That of the model's file.
    date : str
        When the model was applied, as YYYY-MM-DD.
    correction : mapping
        The lighting correction, as `LightingCorrection.to_dict` gives it, but for its findings.
    findings : tuple of Finding
        The warnings, assumptions and notes.
    software : str
        The release that applied it.
    spots : mapping or None
        The measured spots that corrected the spectra, as `MeasuredSpots.to_dict` gives them.
    """

    source: str
    model_sha256: str
    date: str
    correction: Mapping[str, Any]
    findings: tuple[Finding, ...]
    software: str = f"specrec {__version__}"
    spots: Mapping[str, Any] | None = None

    def repeat(self) -> tuple[Finding, ...]:
        """Raise its warnings again, for another command that uses the spectra, and give its assumptions."""
        serious = [finding for finding in self.findings if finding.level is not Level.NOTE]
        return issue(reworded(finding, after=_WHOSE_OPTIONS) if finding.options else finding for finding in serious)


@dataclass(frozen=True)
class ExpectedError:
    """How far an estimate is expected to lie from the truth, or the mean of that over several.

    Attributes
    ----------
    delta_e : float
        In ΔE00.
    viewing : Viewing
        The illuminant and observer that this holds for.
    parts : mapping of str to float
        The ΔE00 that each cause would give alone: the "method" on this material, "noise", the "lighting" at that
        place, the "lost_detail" of demosaicing and denoising, and a "reference" that is only the published average.
        For one estimate, their squares add up to the square of `delta_e`.
    """

    delta_e: float
    viewing: Viewing
    parts: Mapping[str, float] = field(default_factory=dict, hash=False)

    def __str__(self) -> str:
        return f"{self.delta_e:.2f} ΔE00 ({self.viewing})"

    @property
    def breakdown(self) -> str:
        """The parts that count, in words, from the largest."""
        parts = sorted(self.parts.items(), key=lambda part: -part[1])
        return ", ".join(f"{name.replace('_', ' ')} {value:.2f}" for name, value in parts if round(value, 2)) or "none"

    def to_dict(self) -> dict[str, Any]:
        """In plain JSON types."""
        viewing = {"illuminant": self.viewing.illuminant, "observer": self.viewing.observer}
        return {"delta_e": self.delta_e, **viewing, "parts": dict(self.parts)}


@dataclass(frozen=True)
class Spread:
    """The pixels that a mean spectrum is of, and how far they lie from it by texture, shading and noise.

    Attributes
    ----------
    pixels : int
        How many are in the mean.
    delta_e : float
        Their mean ΔE00 from their mean colour (the MCDM).
    reflectance : tuple of float
        Their standard deviation at each wavelength.
    highlights : int
        How many more were left out as gloss.
    """

    pixels: int
    delta_e: float
    reflectance: tuple[float, ...]
    highlights: int = 0

    def to_dict(self) -> dict[str, Any]:
        """In plain JSON types."""
        return vars(self) | {"reflectance": list(self.reflectance)}


@dataclass(frozen=True)
class Provenance:
    """What is known about one estimated spectrum.

    Attributes
    ----------
    origin : Origin
        The model, the source and the findings that it came with.
    flags : tuple of str
        Its faults, such as "clipped" or "outside_range". A flag alone is no reason to distrust it.
    distrust : tuple of str
        Each reason why it is not to be trusted, as a clause.
    expected_error : ExpectedError or None
        None if it is not to be trusted, or if the model records no error.
    spread : Spread or None
        Of its pixels, if it is the mean of a region.
    """

    origin: Origin
    flags: tuple[str, ...] = ()
    distrust: tuple[str, ...] = ()
    expected_error: ExpectedError | None = None
    spread: Spread | None = None

    @property
    def trusted(self) -> bool:
        """Whether nothing is known that speaks against it."""
        return not self.distrust

    def to_dict(self) -> dict[str, Any]:
        """All but the origin, in plain JSON types."""
        return {
            "trusted": self.trusted,
            "distrust": list(self.distrust),
            "flags": list(self.flags),
            "expected_error": self.expected_error and self.expected_error.to_dict(),
            "spread": self.spread and self.spread.to_dict(),
        }


def origins_of(rows: Iterable[Provenance | None]) -> list[Origin]:
    """Each origin once, in the order of its first row."""
    return list(dict.fromkeys(row.origin for row in rows if row))

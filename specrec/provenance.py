"""What is known about an estimated spectrum: where it came from, whether it can be trusted, and its expected error."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from specrec._version import __version__
from specrec.colorimetry import Viewing
from specrec.errors import issue
from specrec.findings import Finding, Level, reworded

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
    """

    source: str
    model_sha256: str
    date: str
    correction: Mapping[str, Any]
    findings: tuple[Finding, ...]
    software: str = f"specrec {__version__}"

    def repeat(self) -> tuple[Finding, ...]:
        """Raise its warnings again, for another command that uses the spectra, and give its assumptions."""
        serious = [finding for finding in self.findings if finding.level is not Level.NOTE]
        return issue(reworded(finding, after=_WHOSE_OPTIONS) if finding.options else finding for finding in serious)


@dataclass(frozen=True)
class ExpectedError:
    """How far one estimate is expected to lie from the truth.

    Attributes
    ----------
    delta_e : float
        In ΔE00.
    viewing : Viewing
        The illuminant and observer that this holds for.
    """

    delta_e: float
    viewing: Viewing

    def to_dict(self) -> dict[str, Any]:
        """In plain JSON types."""
        return {"delta_e": self.delta_e, "illuminant": self.viewing.illuminant, "observer": self.viewing.observer}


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
    """

    origin: Origin
    flags: tuple[str, ...] = ()
    distrust: tuple[str, ...] = ()
    expected_error: ExpectedError | None = None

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
        }


def origins_of(rows: Iterable[Provenance | None]) -> list[Origin]:
    """Each origin once, in the order of its first row."""
    return list(dict.fromkeys(row.origin for row in rows if row))

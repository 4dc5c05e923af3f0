"""Sampled spectra with their ids and wavelengths."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from specrec.arrays import Floats, checked_table, frozen
from specrec.colorimetry import colour_science
from specrec.errors import SpecrecError

WAVELENGTHS = frozen(np.arange(400, 701, 10))
"""The default model grid: 400-700 nm by 10."""


@dataclass(frozen=True, eq=False)
class Spectra:
    """M spectra on one wavelength grid: reflectance as a 0-1 factor, or lights, or a camera's sensitivities.

    Attributes:
        values: M × N, one sample a row.
        wavelengths: N rising wavelengths in nm.
        ids: M ids; "1", "2", … if not given. Repeats are allowed here and refused where patches are matched.
        names: a second name for each sample if its file gave one, or empty.
        source: the file that they came from, for messages.
        notes: what was assumed in reading them.
        standards: for each sample that its file makes a batch, the id of its standard, or else "". Empty without any.
        orientation: how the samples lie against the chart's patches, such as "turned", until they are matched.
        colour_only: whether only their colours were measured, so that the spectra are plausible ones of those colours.
    """

    values: Floats
    wavelengths: Floats = field(default_factory=lambda: WAVELENGTHS)
    ids: tuple[str, ...] = ()
    names: tuple[str, ...] = ()
    source: str = "spectra"
    notes: tuple[str, ...] = ()
    standards: tuple[str, ...] = ()
    orientation: str = ""
    colour_only: bool = False

    def __post_init__(self) -> None:
        wavelengths = frozen(self.wavelengths)
        if wavelengths.ndim != 1 or not np.isfinite(wavelengths).all() or np.any(np.diff(wavelengths) <= 0):
            raise SpecrecError(f"{self.source}: the wavelengths do not rise. Sort them and remove repeats.")
        values, ids = checked_table(self.values, self.ids, len(wavelengths), self.source)
        if self.names and len(self.names) != len(ids):
            raise SpecrecError(f"{self.source}: {len(self.names)} names for {len(ids)} samples. Give one a sample.")
        object.__setattr__(self, "wavelengths", wavelengths)
        object.__setattr__(self, "values", values)
        object.__setattr__(self, "ids", ids)

    @classmethod
    def from_colour(cls, distributions: Any) -> Spectra:
        """From colour-science's `MultiSpectralDistributions` or `SpectralDistribution`."""
        ids = getattr(distributions, "labels", [distributions.name])
        return cls(np.atleast_2d(distributions.values.T), distributions.wavelengths, tuple(ids))

    def to_colour(self) -> Any:
        """As colour-science's `MultiSpectralDistributions`, labelled with the ids."""
        return colour_science().MultiSpectralDistributions(
            self.values.T.copy(), self.wavelengths.copy(), labels=list(self.ids), name=self.source
        )

    def __len__(self) -> int:
        return len(self.ids)

    def take(self, rows: Sequence[int]) -> Spectra:
        """The samples at these row numbers, in that order."""
        return replace(
            self,
            values=self.values[list(rows)],
            ids=tuple(self.ids[row] for row in rows),
            names=tuple(self.names[row] for row in rows) if self.names else (),
            standards=tuple(self.standards[row] for row in rows) if self.standards else (),
        )

"""Sampled spectra with their ids and wavelengths."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from specrec.arrays import Floats, checked_table, frozen
from specrec.by_id import SamplesById
from specrec.colorimetry import Illuminant, Viewing, colour_science
from specrec.display import optional_module
from specrec.errors import SpecrecError, listing, warn
from specrec.labels import is_labelled, spectra_table

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from specrec.provenance import Provenance

WAVELENGTHS = frozen(np.arange(400, 701, 10))
"""The default model grid: 400-700 nm by 10."""


@dataclass(frozen=True, eq=False, repr=False)
class Spectra(SamplesById):
    """M spectra on one wavelength grid: reflectance as a 0-1 factor, or lights, or a camera's sensitivities.

    Index it by an id, or by a list of ids, to get those samples as `Spectra`.

    Parameters
    ----------
    values : array_like of shape (M, N), DataFrame or DataArray
        One sample a row. A labelled table brings its own wavelengths, across or down, and its own ids.
    wavelengths : array_like of shape (N,), default 400, 410, …, 700
        Rising, in nm.
    ids : tuple of str, default "1", "2", …
        One for each sample. Repeats are allowed here, and refused where patches are matched.
    names : tuple of str, optional
        A second name for each sample, if its file gave one.
    source : str, default "spectra"
        The file that they came from, for messages.
    notes : tuple of str, optional
        What was found or assumed in reading them.
    standards : tuple of str, optional
        For each sample that its file makes a batch, the id of its standard, or else "".
    orientation : str, optional
        How the samples lie against the chart's patches, such as "turned", until they are matched.
    colour_only : bool, default False
        Whether only their colours were measured. The values are then plausible spectra of those colours.
    warnings : tuple of Finding, optional
        Those that were raised in reading them. Whatever is computed from them carries these too.
    provenance : tuple, optional
        For each sample that `apply` estimated, whether it is `trusted`, its `flags`, its `expected_error` and its
        `origin`; else None. It is written beside a table and read back with it, and `compare` goes by it.

    Examples
    --------
    >>> import specrec
    >>> greys = specrec.Spectra([[0.18] * 31, [0.9] * 31], ids=("grey", "white"))
    >>> greys["grey"].lab().round(1) + 0
    array([[49.5,  0. ,  0. ]])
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
    warnings: tuple[str, ...] = ()
    provenance: tuple[Provenance | None, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        if is_labelled(self.values):
            self._take_labels()
        wavelengths = frozen(self.wavelengths)
        if wavelengths.ndim != 1 or not np.isfinite(wavelengths).all() or np.any(np.diff(wavelengths) <= 0):
            raise SpecrecError(f"{self.source}: the wavelengths do not rise. Sort them and remove repeats.")
        values, ids = checked_table(self.values, self.ids, len(wavelengths), self.source)
        if self.names and len(self.names) != len(ids):
            raise SpecrecError(f"{self.source}: {len(self.names)} names for {len(ids)} samples. Give one a sample.")
        if len(self.provenance) != len(ids):  # `dataclasses.replace` has put other samples in their place.
            object.__setattr__(self, "provenance", ())
        object.__setattr__(self, "wavelengths", wavelengths)
        object.__setattr__(self, "values", values)
        object.__setattr__(self, "ids", ids)

    @property
    def distrusted(self) -> tuple[str, ...]:
        """The ids of the samples that their `provenance` says are not to be trusted."""
        return tuple(name for name, row in zip(self.ids, self.provenance, strict=False) if row and row.distrust)

    def warn_if_distrusted(self) -> None:
        """Warn of the samples that are not to be trusted, once for each reason."""
        names: dict[str, list[str]] = {}
        for name, row in zip(self.ids, self.provenance, strict=False):
            for reason in row.distrust if row else ():
                names.setdefault(reason, []).append(name)
        for reason, ids in names.items():
            warn("distrusted-rows", f"{self.source}: {listing(ids, 6)} cannot be trusted, since {reason}.", self.source)

    def _take_labels(self) -> None:
        table = spectra_table(self.values, self.source)
        if table.columns:
            if self.wavelengths is not WAVELENGTHS and not np.array_equal(self.wavelengths, table.columns):
                raise SpecrecError(
                    f"{self.source} is labelled {table.columns[0]:g}-{table.columns[-1]:g} nm, but other wavelengths "
                    "are given too. Leave out `wavelengths`."
                )
            object.__setattr__(self, "wavelengths", table.columns)
        object.__setattr__(self, "values", table.values)
        object.__setattr__(self, "ids", tuple(self.ids) or table.row_ids)
        object.__setattr__(self, "names", tuple(self.names) or table.names)

    @classmethod
    def from_colour(cls, distributions: Any) -> Spectra:
        """Convert from colour-science.

        Parameters
        ----------
        distributions : colour.MultiSpectralDistributions or colour.SpectralDistribution
            Its labels, or its name, become the ids.

        Returns
        -------
        Spectra
            On the distributions' own wavelengths.
        """
        ids = getattr(distributions, "labels", [distributions.name])
        return cls(np.atleast_2d(distributions.values.T), distributions.wavelengths, tuple(ids))

    def to_colour(self) -> Any:
        """Convert for colour-science.

        Returns
        -------
        colour.MultiSpectralDistributions
            Labelled with the ids.
        """
        return colour_science().MultiSpectralDistributions(
            self.values.T.copy(), self.wavelengths.copy(), labels=list(self.ids), name=self.source
        )

    def to_pandas(self) -> pd.DataFrame:
        """Convert for pandas. `Spectra(frame)` converts back.

        Returns
        -------
        pandas.DataFrame
            M × N, indexed by id, with a column for each wavelength in nm.
        """
        pandas = optional_module("pandas")
        self.warn_if_distrusted()  # The frame will hold only their numbers.
        wavelengths = self.wavelengths if (self.wavelengths % 1).any() else self.wavelengths.astype(int)
        index, columns = pandas.Index(self.ids, name="id"), pandas.Index(wavelengths, name="wavelength")
        return pandas.DataFrame(self.values, index, columns, copy=True)

    def lab(self, illuminant: Illuminant = "D65", observer: int = 10) -> Floats:
        """Compute each sample's CIELAB, taking the values as reflectance.

        Parameters
        ----------
        illuminant : str, path or Spectra, default "D65"
            A CIE illuminant or a measured lamp. A perfect white under it is the white point.
        observer : {10, 2}, default 10
            The CIE standard observer, in degrees.

        Returns
        -------
        ndarray of shape (M, 3)
            L*, a* and b*.
        """
        return Viewing(illuminant, observer).lab(self.values, self.wavelengths)

    def plot(
        self, band: Spectra | ArrayLike | None = None, *, ax: Axes | None = None, ylabel: str = "Reflectance"
    ) -> Axes:
        """Draw each spectrum as a line.

        Parameters
        ----------
        band : Spectra or array_like of shape (M, N), optional
            Half the width of a band to shade around each line, such as the `uncertainty` that `apply` gives.
            `Spectra` are matched by id.
        ax : matplotlib.axes.Axes, optional
            Where to draw. Without it a new figure is made, and each reflectance is drawn in its own colour.
        ylabel : str, default "Reflectance"
            What the values are.

        Returns
        -------
        matplotlib.axes.Axes
            Those that were drawn on.
        """
        from specrec.plotting import plot_spectra

        if isinstance(band, Spectra):
            if not np.array_equal(band.wavelengths, self.wavelengths):
                raise SpecrecError(f"The band and {self.source} differ in their wavelengths. Give both on one grid.")
            band = band.values if band.ids == self.ids else band[self.ids].values
        if band is not None and np.shape(band) not in (self.values.shape, self.wavelengths.shape, ()):
            raise SpecrecError(f"The band has the shape {np.shape(band)}. Give the spectra's, {self.values.shape}.")
        widths = None if band is None else np.broadcast_to(np.asarray(band, dtype=float), self.values.shape)
        return plot_spectra(self.wavelengths, self.values, self.ids, widths, ax, ylabel)

    def _summary(self) -> dict[str, object]:
        return {
            "samples": f"{len(self)} ({listing(self.ids, 4)})",
            "bands": f"{len(self.wavelengths)}, {self.wavelengths[0]:g}-{self.wavelengths[-1]:g} nm",
            "source": self.source,
            "measured": "only their colours" if self.colour_only else None,
            "not to be trusted": listing(self.distrusted, 4) or None,
        }

    def take(self, rows: Sequence[int]) -> Spectra:
        """Select samples by position.

        Parameters
        ----------
        rows : sequence of int
            Row numbers, from 0.

        Returns
        -------
        Spectra
            Those samples, in that order.
        """
        return replace(
            self,
            values=self.values[list(rows)],
            ids=tuple(self.ids[row] for row in rows),
            names=tuple(self.names[row] for row in rows) if self.names else (),
            standards=tuple(self.standards[row] for row in rows) if self.standards else (),
            provenance=tuple(self.provenance[row] for row in rows) if self.provenance else (),
        )

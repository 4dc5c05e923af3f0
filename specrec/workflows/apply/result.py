"""What applying a model to one source gave."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from specrec.advice import NextStep
from specrec.arrays import Floats
from specrec.correction.result import Drift, LightingCorrection
from specrec.cube.pixels import Pixels
from specrec.cube.region_means import RegionMean
from specrec.diagnostics.plausibility import Alarm
from specrec.display import WithFindings, optional_module
from specrec.errors import SpecrecError, listing
from specrec.findings import as_json
from specrec.imaging.registration.alignment import Alignment
from specrec.noise import PixelError
from specrec.provenance import ExpectedError
from specrec.spectra import Spectra
from specrec.spelling import option
from specrec.spots.learning import MeasuredSpots

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


def unknowns(correction: LightingCorrection | None, of_image: bool) -> tuple[str, ...]:
    """What a stated error cannot cover, in a sentence each."""
    exposure = correction.caveat if correction else ""
    shading = "On a shaped object, lightness includes the shading." if of_image else ""
    return tuple(filter(None, (exposure, shading)))


@dataclass(frozen=True, eq=False, repr=False)
class Reconstruction(WithFindings):
    """What applying a model gave.

    For captures it also gives `cube`, `mask` and `uncertainty`, each of which takes memory only once it is made.

    Attributes
    ----------
    spectra : Spectra or None
        A table's spectra. For captures, the mean spectrum of each of `regions`, or else the one mean spectrum if
        `mean` was asked for or no image file was.
    spectra_uncertainty : Spectra or None
        Half the width of the 95% band of `spectra`, with the same ids.
    counts : dict of str to int
        Of the pixels or samples: "total", and those that are "blank" (have no spectrum), "clipped", "uncovered",
        "misaligned", "outside_range" or "implausible". Where they apply, also "outside_footprint", "outside_srgb",
        "outside_rgb", and the "highlights" that were left out of the means.
    size : (int, int) or None
        The images' width and height; None for a table.
    alignments : dict of str to Alignment
        How each light's frame after the first lies on it.
    outside : tuple of str
        The ids of a table's samples that lie outside the training range.
    regions : dict of str to RegionMean, or None
        By id, if several regions were asked for.
    expected_delta_e : float or None
        The mean ΔE00 to expect of `spectra`, or without them of the image's plain areas, under the illuminant and
        observer that were asked for. `unknowns` says what it cannot cover. Spectra that are not to be trusted do not
        count. None if that leaves none, if the model records no error, or if much of an image lies far outside 0-1.
    expected_pixel_delta_e : float or None
        The same for one pixel of the image, with its noise and the detail that it loses. None also if the noise is
        not known, or if only means were asked for.
    expected_error, expected_pixel_error : ExpectedError or None
        Those two with their parts, and their illuminant and observer.
    single_pixel : PixelError or None
        The error expected of one pixel of the model's chart, in frames like these, if the model knows its noise.
        With `denoised`, that is in plain areas. It describes the rig: this object's is `expected_pixel_error`.
    denoised, bounded : bool
        Whether the responses were filtered, and whether the spectra were kept within 0-1.
    robust : bool
        Whether the responses went through the robust step before the map.
    skip_highlights : bool
        Whether gloss was left out of the mean spectra.
    only_means : bool
        Whether mean spectra were asked of captures, and no pixels were.
    correction : LightingCorrection or None
        The correction of the lighting that was used.
    drift : mapping of str to Drift, or None
        How far each light has changed since training, if a chart was anchored on.
    implausible : Alarm or None
        The likely cause, if no surface could give these responses. No stated error holds then.
    files : tuple of Path
        The outputs that were written.
    sidecars : tuple of Path
        The .specrec.json files that were written beside the tables among them, and beside a .npy cube with warnings.
    distrust : tuple of str
        Each reason why none of the spectra is to be trusted. `spectra.provenance` also gives those against one row.
    notes, warnings : tuple of Finding
        What was found or assumed, and what limits how far the result can be trusted.
    next_step : NextStep or None
        What would help most.
    spots : MeasuredSpots or None
        The leave-one-out error at the measured spots, and how much was taken from them.
    suggested_spots : dict of str to (x, y, width, height), or None
        Where to measure, by id, if `suggest_spots` was asked for.
    """

    spectra: Spectra | None
    counts: dict[str, int]
    size: tuple[int, int] | None = None
    alignments: dict[str, Alignment] = field(default_factory=dict)
    outside: tuple[str, ...] = ()
    files: tuple[Path, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    regions: dict[str, RegionMean] | None = None
    single_pixel: PixelError | None = None
    denoised: bool = False
    drift: Mapping[str, Drift] | None = None
    spectra_uncertainty: Spectra | None = None
    expected_delta_e: float | None = None
    bounded: bool = False
    correction: LightingCorrection | None = None
    implausible: Alarm | None = None
    next_step: NextStep | None = None
    only_means: bool = False
    expected_pixel_delta_e: float | None = None
    _pixels: Pixels | None = None
    sidecars: tuple[Path, ...] = ()
    distrust: tuple[str, ...] = ()
    robust: bool = False
    expected_error: ExpectedError | None = None
    expected_pixel_error: ExpectedError | None = None
    skip_highlights: bool = False
    spots: MeasuredSpots | None = None
    suggested_spots: dict[str, tuple[int, int, int, int]] | None = None

    @property
    def unknowns(self) -> tuple[str, ...]:
        """What the expected error cannot cover, in a sentence each."""
        return unknowns(self.correction, self.size is not None)

    @property
    def cube(self) -> NDArray[np.float32] | None:
        """Reflectance, as float32 of shape (height, width, bands) with NaN where there is none. None for a table.

        A cube that was written to a file is mapped from it, read-only. One that the call did not make is estimated
        on first use, which needs the frames to be unchanged.
        """
        if self._pixels is None:
            return None
        if self._pixels.model.colour_only and not self._pixels.has_cube:
            self._pixels.model.warn_if_colour_only()
        return self._pixels.cube()

    @property
    def mask(self) -> NDArray[np.uint8] | None:
        """The sum of each pixel's `faults`, as uint8 of shape (height, width). None for a table."""
        return self._pixels.mask() if self._pixels else None

    @property
    def faults(self) -> dict[str, int]:
        """The value that each fault has in `mask`, by its name in `counts`."""
        return dict(self._pixels.faults) if self._pixels else {}

    @property
    def uncertainty(self) -> Spectra | NDArray[np.float32] | None:
        """Half the width of each value's 95% band, laid out as the estimates that were asked for.

        For a table, or where only means were asked for, this is `spectra_uncertainty`. Otherwise it has the shape of
        `cube`, and includes the noise of single pixels. None for a matrix from a file of format version 1.
        """
        return self._pixels.uncertainty() if self._pixels and not self.only_means else self.spectra_uncertainty

    @property
    def wavelengths(self) -> Floats | None:
        """Of the bands, in nm."""
        return self._pixels.model.wavelengths if self._pixels else self.spectra.wavelengths if self.spectra else None

    def to_dict(self) -> dict[str, Any]:
        """Give what `specrec apply --json` prints.

        Returns
        -------
        dict
            Plain JSON values, with no pixels.
        """
        mean: dict[str, Any] | None = None
        regions = None
        if self.size and self.spectra:
            grid = {"wavelengths": self.spectra.wavelengths.tolist()}
            if self.regions:
                regions = [{"id": name} | grid | one.to_dict() for name, one in self.regions.items()]
            else:
                widths = self.spectra_uncertainty and self.spectra_uncertainty.values[0].tolist()
                mean = grid | {"reflectance": self.spectra.values[0].tolist(), "uncertainty": widths}
                mean["spread"] = next((row["spread"] for row in self._rows()), None)
        return {
            "size": self.size,
            "counts": self.counts,
            "alignments": {light: alignment.to_dict() for light, alignment in self.alignments.items()},
            "mean": mean,
            "regions": regions,
            "expected_delta_e": self.expected_delta_e,
            "expected_pixel_delta_e": self.expected_pixel_delta_e,
            "expected_error": self.expected_error and self.expected_error.to_dict(),
            "expected_pixel_error": self.expected_pixel_error and self.expected_pixel_error.to_dict(),
            "unknowns": list(self.unknowns),
            "single_pixel": self.single_pixel and self.single_pixel.to_dict(),
            "spots": self.spots and self.spots.to_dict(),
            "suggested_spots": self._suggestions(),
            "denoised": self.denoised,
            "bounded": self.bounded,
            "robust": self.robust,
            "skip_highlights": self.skip_highlights,
            "correction": self.correction and self.correction.to_dict(),
            "drift": {light: asdict(moved) for light, moved in (self.drift or {}).items()},
            "implausible": self.implausible and self.implausible.to_dict(),
            "outside_training_range": list(self.outside),
            "distrust": list(self.distrust),
            "rows": self._rows(),
            "files": [str(path) for path in self.files],
            "sidecars": [str(path) for path in self.sidecars],
            **as_json(self.findings),
            "next_step": self.next_step and self.next_step.to_dict(),
        }

    def _suggestions(self) -> list[dict[str, Any]] | None:
        if self.suggested_spots is None:
            return None
        keys = ("id", "x", "y", "width", "height")
        return [dict(zip(keys, (name, *box), strict=True)) for name, box in self.suggested_spots.items()]

    def _rows(self) -> list[dict[str, Any]]:
        if self.spectra is None:
            return []
        rows = zip(self.spectra.ids, self.spectra.provenance, strict=False)  # An earlier release's pickle has none.
        return [{"id": name, **row.to_dict()} for name, row in rows if row]

    def to_pandas(self) -> pd.DataFrame:
        """Tabulate `spectra`.

        Returns
        -------
        pandas.DataFrame
            Indexed by the id of the sample or region, with a column for each wavelength in nm.
        """
        if self.spectra is None:
            raise SpecrecError(
                f"This result has no table of spectra. Give {option('regions')} or {option('mean')}, or use "
                "`to_xarray()`."
            )
        return self.spectra.to_pandas()

    def to_xarray(self, uncertainty: bool = True) -> xr.Dataset:
        """Label the cube, or a table's spectra, for xarray. The cube is not copied, and a mapped one stays mapped.

        Parameters
        ----------
        uncertainty : bool, default True
            Whether to include it. Unless it was written to a file, a cube's takes as much memory as a cube in memory.

        Returns
        -------
        xarray.Dataset
            "reflectance" and "uncertainty" over (y, x, wavelength), and "mask" over (y, x). x and y are those of the
            pixels in the frame, and the wavelength is in nm. For a table the dimensions are (id, wavelength). The
            attribute "warnings" holds the result's, one on each line.
        """
        xarray, variables = optional_module("xarray"), {}
        places: dict[str, Any]
        if pixels := self._pixels:
            left, top, right, bottom = pixels.box
            places = {"y": np.arange(top, bottom), "x": np.arange(left, right)}
            values: Any = self.cube
            widths: Any = pixels.uncertainty() if uncertainty else None
            flags = {"flag_masks": list(pixels.faults.values()), "flag_meanings": " ".join(pixels.faults)}
            variables["mask"] = tuple(places), pixels.mask(), flags
        elif self.spectra and not self.size:
            places, values = {"id": list(self.spectra.ids)}, self.spectra.values
            widths = self.spectra_uncertainty.values if uncertainty and self.spectra_uncertainty else None
        else:
            raise SpecrecError("This result was saved without its pixels. Call `apply` again.")
        axes = (*places, "wavelength")
        spectral = {"reflectance": (axes, values, {"long_name": "reflectance factor", "units": "1"})}
        if widths is not None:
            spectral["uncertainty"] = axes, widths, {"long_name": "half the width of the 95% band", "units": "1"}
        places["wavelength"] = "wavelength", self.wavelengths, {"units": "nm"}
        return xarray.Dataset(spectral | variables, places, {"warnings": "\n".join(self.warnings)})

    def _summary(self) -> dict[str, object]:
        error = self.expected_delta_e
        return {
            "pixels": self.size and "{}×{}".format(*self.size),
            "without a spectrum": self.counts.get("blank") or None,
            "mean spectra" if self.size else "spectra": self.spectra and len(self.spectra),
            "expected ΔE00": None if error is None else f"{error:.2f}",
            "not to be trusted": ", and ".join(self.distrust) or None,
            "measured spots": self.spots,
            "lighting correction": self.correction,
            "files": listing(self.files, 3) or None,
        }

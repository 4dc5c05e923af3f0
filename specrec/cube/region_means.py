"""The parts of a frame that a user names, and their mean spectra."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass
from numbers import Integral
from typing import Any

import numpy as np

from specrec.arrays import Floats
from specrec.colorimetry import Viewing
from specrec.cube.response_image import FAULTS
from specrec.cube.spectral_image import Tally
from specrec.errors import SpecrecError, listing, warn, wrong_type
from specrec.formats.disk.atomic import StrPath
from specrec.formats.pictures.regions import read_regions
from specrec.imaging.registration.alignment import Box
from specrec.model import Model
from specrec.spectra import Spectra
from specrec.spelling import option

Region = Sequence[int]
"""x and y of the top left pixel, width and height, in the frame of the model's first light."""

_REMEDY = "Give x and y of the top left pixel, a width and a height"


@dataclass(frozen=True)
class RegionMean:
    """One of several regions. All but `counts` are None if none of its pixels has a spectrum.

    Attributes
    ----------
    counts : dict of str to int
        Of its pixels, as in `Reconstruction.counts`.
    reflectance : list of float or None
        Its mean spectrum, as a 0-1 factor.
    lab : list of float or None
        That spectrum's L*, a* and b*.
    uncertainty : list of float or None
        Half the width of the 95% band at each wavelength, if the model has one.
    """

    counts: dict[str, int]
    reflectance: list[float] | None
    lab: list[float] | None
    uncertainty: list[float] | None = None

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON values."""
        return asdict(self)


def named_regions(regions: StrPath | Mapping[str, Region] | None) -> tuple[dict[str, Region], tuple[str, ...]]:
    """Regions by id, from a file or as they are, with the notes on reading them."""
    if isinstance(regions, str | os.PathLike):
        found, notes = read_regions(regions)
        return dict(found), notes
    if regions is not None and not (isinstance(regions, Mapping) and regions):
        raise SpecrecError("The regions have no ids. Give a file, or a dictionary such as {'rust': (40, 40, 16, 16)}.")
    return {str(name): region for name, region in (regions or {}).items()}, ()


def box_of(region: Region | None, size: tuple[int, int], source: str, name: str = "", within: Box | None = None) -> Box:
    """A region's left, top, right and bottom, found to lie in the frame or `within` a part. None is the whole frame."""
    width, height = size
    left, top, right, bottom = bounds = within or (0, 0, width, height)
    if region is None:
        return bounds
    x, y, across, down = whole_numbers(region, source, name)
    if left <= x < x + across <= right and top <= y < y + down <= bottom:
        return x, y, x + across, y + down
    room = f"its {width}×{height} pixels" if bounds == (0, 0, width, height) else option("region")
    raise SpecrecError(f"{_described(region, source, name)} is not within {room}. {_REMEDY}.")


def whole_numbers(region: Region, source: str, name: str) -> tuple[int, int, int, int]:
    """A region's x, y, width and height."""
    if isinstance(region, str) or not isinstance(region, Collection):
        raise wrong_type("region", region, "(x, y, width, height) in pixels")
    if len(region) != 4 or not all(isinstance(number, Integral) for number in region):
        raise SpecrecError(f"{_described(region, source, name)} is not four whole numbers. {_REMEDY}.")
    x, y, width, height = map(int, region)
    return x, y, width, height


def _described(region: Region, source: str, name: str) -> str:
    return f"{source}: the region {name and f'{name} at '}{listing(region)}"


def box_name(box: Box) -> str:
    return f"x{box[0]} y{box[1]} {box[2] - box[0]}x{box[3] - box[1]}"


def mean_spectra(tallies: Mapping[str, Tally], model: Model, source: str, noise: Floats | None = None) -> Spectra:
    """A row for each region in which some pixel has a spectrum. `noise` is that of their `Conversion`."""
    kept = {name: tally for name, tally in tallies.items() if tally.used}
    if not kept:
        sums = {fault: sum(tally.counts[fault] for tally in tallies.values()) for fault in FAULTS}
        found = listing(f"{count} {fault}" for fault, count in sums.items() if count)
        raise SpecrecError(
            f"{source}: no pixel of the region has a spectrum ({found}). Choose another {option('region')}."
        )
    if lost := [name for name in tallies if name not in kept]:
        warn(
            "empty-region",
            f"{source}: no pixel of {listing(lost, 20)} has a spectrum, so it has no row. {option('mask')} shows why.",
            subject=source,
        )
    notes = tuple(
        f"{source}: the mean{f' of {name}' if len(tallies) > 1 else ''} is of the {tally.used:,} pixels that have a "
        f"spectrum, out of {tally.counts['total']:,}."
        for name, tally in kept.items()
        if tally.counts["blank"]
    )
    values = np.array([tally.mean(model, noise) for tally in kept.values()])
    return Spectra(values, model.wavelengths, tuple(kept), source=source, notes=notes)


def region_means(
    tallies: Mapping[str, Tally], means: Spectra, half_widths: Spectra | None, viewing: Viewing
) -> dict[str, RegionMean]:
    tables = means.values, viewing.lab(means.values, means.wavelengths), *([half_widths.values] if half_widths else [])
    rows = {name: [table[row].tolist() for table in tables] for row, name in enumerate(means.ids)}
    return {name: RegionMean(dict(one.counts), *rows.get(name, (None, None))) for name, one in tallies.items()}

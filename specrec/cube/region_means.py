"""The parts of a frame that a user names, and their mean spectra."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from specrec.arrays import Floats
from specrec.colorimetry import Viewing, delta_e
from specrec.cube.highlights import Highlights
from specrec.cube.response_image import FAULTS
from specrec.cube.spectral_image import Conversion, Part, Tally
from specrec.errors import SpecrecError, listing, warn, wrong_type
from specrec.findings import note
from specrec.formats.disk.atomic import StrPath
from specrec.formats.pictures.label_image import labelled_regions
from specrec.formats.pictures.regions import read_regions
from specrec.imaging.frames.orientation import View
from specrec.model import Model
from specrec.parallel import Progress
from specrec.provenance import Spread
from specrec.regions import Box, Region
from specrec.spectra import Spectra
from specrec.spelling import option

Rectangle = Sequence[int]
"""x and y of the top left pixel, width and height, in the frame of the model's first light."""
RegionLike: TypeAlias = Region | Rectangle | NDArray[np.bool_]
RegionsLike: TypeAlias = StrPath | Mapping[str, RegionLike] | Region | NDArray[Any]

# Pixels of a region that its spread and its highlights are judged by: a standard deviation is then sure to 0.5%.
# Very many regions share a number, which bounds the memory and the time.
_MOST_SAMPLED, _LEAST_SAMPLED, _SAMPLED_IN_ALL = 20_000, 100, 400_000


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
    spread : Spread or None
        How many `pixels` are in the mean, and how far they lie from it: in `delta_e`, and in `reflectance` at each
        wavelength.
    """

    counts: dict[str, int]
    reflectance: list[float] | None
    lab: list[float] | None
    uncertainty: list[float] | None = None
    spread: Spread | None = None

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON values."""
        return asdict(self) | {"spread": self.spread and self.spread.to_dict()}


def named_regions(regions: RegionsLike | None) -> tuple[dict[str, Region], tuple[str, ...]]:
    """Regions by id, from a file, from a label image or as they are, with the notes on reading them."""
    if regions is None:
        return {}, ()
    if isinstance(regions, str | os.PathLike):
        return read_regions(regions)
    if isinstance(regions, Region):
        return {"region": regions}, ()
    if isinstance(regions, np.ndarray) and regions.ndim > 1:
        return labelled_regions(regions, "The array of regions", "mask")
    if not (isinstance(regions, Mapping) and regions):
        raise SpecrecError(
            "The regions have no ids. Give a file, a label image, or a dictionary such as {'rust': (40, 40, 16, 16)}."
        )
    return {str(name): as_region(region, str(name)) for name, region in regions.items()}, ()


def as_region(region: RegionLike, name: str = "") -> Region:
    what = f"The region {name}".rstrip()
    if isinstance(region, Region):
        return region
    if isinstance(region, np.ndarray) and region.ndim > 1:
        found, _ = labelled_regions(region, what, name)
        if len(found) > 1:
            raise SpecrecError(f"{what} has {len(found)} values besides 0. Give a mask, such as `labels == 1`.")
        return next(iter(found.values()))
    if isinstance(region, str) or not isinstance(region, Collection):
        raise wrong_type("region", region, "(x, y, width, height) in pixels")
    if len(region) != 4 or not all(isinstance(number, Integral) for number in region):
        raise SpecrecError(
            f"{what} at {listing(region)} is not four whole numbers. Give x and y of the top left pixel, a width and "
            "a height."
        )
    x, y, width, height = map(int, region)
    if min(width, height) < 1:
        raise SpecrecError(f"{what} at {listing(region)} is not within a frame. Give a width and a height above 0.")
    return Region.rectangle(x, y, width, height)


def placed_regions(
    regions: Mapping[str, Region], view: View, as_shown: bool | None, source: str, within: Box | None = None
) -> dict[str, Region]:
    """The regions in the stored pixels of a frame, found to lie in it or `within` a part of it."""
    return {
        name: view.stored_region(region, as_shown, f"{source}: the region {name}".rstrip(), within)
        for name, region in regions.items()
    }


def sampled_part(region: Region, among: int = 1) -> Part:
    """A region whose tally keeps enough pixels for its spread, as one `among` several."""
    return Part(region, np.clip(_SAMPLED_IN_ALL / among, _LEAST_SAMPLED, _MOST_SAMPLED) / region.pixels)


def tally_regions(
    conversion: Conversion,
    regions: Mapping[str, Region],
    skip_highlights: bool,
    jobs: int | None,
    progress: Progress | None,
) -> dict[str, Tally]:
    """Sum each region's pixels. To leave out highlights, a first pass finds what is usual in each."""
    parts = [sampled_part(region, len(regions)) for region in regions.values()]
    if skip_highlights:
        surveys = replace(conversion, summed=False).run(parts, jobs, progress)
        tests = [Highlights.of(conversion.model, survey.sample) for survey in surveys]
        parts = [replace(part, highlights=test) for part, test in zip(parts, tests, strict=True)]
    tallies = replace(conversion, summed=True, bounds=None).run(parts, jobs, progress)
    return dict(zip(regions, tallies, strict=True))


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
    notes = []
    for name, tally in kept.items():
        mean = f"{source}: the mean{f' of {name}' if len(tallies) > 1 else ''}"
        total = tally.counts["total"]
        if blank := tally.counts["blank"]:
            text = f"{mean} is of the {total - blank:,} pixels that have a spectrum, out of {total:,}."
            notes.append(note("blank-pixels", text, source))
        if gloss := tally.counts["highlights"]:
            notes.append(
                note("highlights-skipped", f"{mean} leaves out {gloss:,} of {total:,} pixels as gloss.", source)
            )
    values = np.array([tally.mean(model, noise) for tally in kept.values()])
    return Spectra(values, model.wavelengths, tuple(kept), source=source, notes=tuple(notes))


def spread_of(tally: Tally, conversion: Conversion, viewing: Viewing) -> Spread:
    """That of the pixels' spectra before any bounds."""
    model = conversion.model
    spectra = model.estimator.predict(tally.sample, conversion.noise)
    if conversion.spots:
        conversion.spots.apply(spectra)
    colours = viewing.lab(spectra, model.wavelengths)
    distances = delta_e(np.broadcast_to(colours.mean(axis=0), colours.shape), colours)
    deviations = spectra.std(axis=0, ddof=int(len(spectra) > 1))
    return Spread(tally.used, float(distances.mean()), tuple(deviations.tolist()), tally.counts["highlights"])


def region_means(
    tallies: Mapping[str, Tally], means: Spectra, half_widths: Spectra | None, viewing: Viewing
) -> dict[str, RegionMean]:
    """`means` have their provenance."""
    colours = viewing.lab(means.values, means.wavelengths)
    found = {name: RegionMean(dict(tally.counts), None, None) for name, tally in tallies.items()}
    for row, (name, known) in enumerate(zip(means.ids, means.provenance, strict=True)):
        found[name] = replace(
            found[name],
            reflectance=means.values[row].tolist(),
            lab=colours[row].tolist(),
            uncertainty=half_widths.values[row].tolist() if half_widths else None,
            spread=known.spread if known else None,
        )
    return found

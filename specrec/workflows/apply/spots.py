"""The spots of one object in `apply`: reading them, pairing them with the camera's estimates, and suggesting some."""

from __future__ import annotations

import itertools
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from specrec.accuracy.budget import Budget, Errors
from specrec.arrays import Floats
from specrec.correction.result import LightingCorrection
from specrec.cube.region_means import named_regions, tally_regions
from specrec.cube.response_image import ResponseImage
from specrec.cube.spectral_image import Conversion
from specrec.cube.uncertainty import Uncertainty
from specrec.errors import SpecrecError, listing, warn
from specrec.findings import Finding, assumption
from specrec.formats.arguments import spectra_of
from specrec.formats.disk.guard import protect
from specrec.imaging.frames.orientation import View
from specrec.lighting.field import projected
from specrec.matching.patch_ids import key_of
from specrec.matching.references import find_id, match_reference
from specrec.model import Model
from specrec.options.applying import ApplyOptions
from specrec.regions import Box, Region
from specrec.spectra import Spectra
from specrec.spelling import option
from specrec.spots.learning import FEWEST, Learnt, MeasuredSpots, learn
from specrec.spots.suggestion import suggest
from specrec.workflows.apply.batch import PLACEHOLDER
from specrec.workflows.apply.trust import Faults, region_faults

_USUAL_COUNT = 10
_CHART_MARGIN = 1.5  # pitches from the middle of a chart's outer patches, which takes in its frame


@dataclass(frozen=True)
class Spots:
    """The spots of one object as they were given. A table's have no `regions`."""

    regions: Mapping[str, Region]
    measured: Spectra
    notes: tuple[str, ...]

    @classmethod
    def of(cls, options: ApplyOptions, model: Model) -> Spots | None:
        """None if no spots were given."""
        if options.spot_reference is None:
            if options.spots is not None:
                raise SpecrecError(f"{option('spots')} needs their measured spectra. Give {option('spot-reference')}.")
            return None
        protect(*(path for path in (options.spots, options.spot_reference) if isinstance(path, str | os.PathLike)))
        measured = spectra_of(options.spot_reference, model.wavelengths, "spot_reference")
        if measured.colour_only or any(measured.provenance):
            held = "only colours" if measured.colour_only else "specrec's own estimates"
            raise SpecrecError(
                f"{measured.source} holds {held}. Give {option('spot-reference')} the spectra that an instrument "
                "measured."
            )
        regions, notes = named_regions(options.spots)
        return cls(regions, measured, (*notes, *measured.notes))

    def check(self, source: str, is_table: bool) -> None:
        if is_table and self.regions:
            raise SpecrecError(
                f"{source} is a table, and {option('spots')} is for captures. Leave it out: "
                f"{option('spot-reference')} finds the rows by their ids."
            )
        if not (is_table or self.regions):
            raise SpecrecError(f"{source}: {option('spot-reference')} needs the spots' places. Give {option('spots')}.")


def checked_count(count: int | None) -> int:
    """How many spots to suggest."""
    if count is not None and not (isinstance(count, Integral) and count >= FEWEST):
        raise SpecrecError(f"{option('count')} cannot be {count!r}. Give a whole number of {FEWEST} or more.")
    return int(count or _USUAL_COUNT)


def of_object(options: ApplyOptions, name: str) -> ApplyOptions:
    """The options of one among many objects, with its own spots."""

    def own(given: Any) -> Any:
        return str(given).replace(PLACEHOLDER, name) if isinstance(given, str | os.PathLike) else given

    reference = options.spot_reference
    if isinstance(reference, Mapping):
        if name not in reference:
            raise SpecrecError(f"{option('spot-reference')} has no spectra for {name}. Give each object its own.")
        reference = reference[name]
    return replace(options, spots=own(options.spots), spot_reference=own(reference))


def check_for_many(options: ApplyOptions, objects: int) -> None:
    """Spots tell of the object that they lie on, so several objects cannot share their spectra."""
    reference = options.spot_reference
    is_named = isinstance(reference, str | os.PathLike) and PLACEHOLDER in str(reference)
    if objects > 1 and not (reference is None or is_named or isinstance(reference, Mapping)):
        raise SpecrecError(
            f"Spots correct only the object that they were measured on, and there are {objects} objects. Give each its "
            f"own, as in {option('spot-reference', 'spots/' + PLACEHOLDER + '.csv')}."
        )


def learn_from_rows(
    spots: Spots, spectra: Spectra, faults: Sequence[Faults], budget: Budget, errors: Errors | None, notes: list[str]
) -> Learnt:
    """From those of a table's estimates that were measured. Adds to `notes`."""
    measured = _paired(spots.measured, spectra.ids, spectra.source)
    rows = [spectra.ids.index(name) for name in measured.ids]
    unusable = {spectra.ids[row]: faults[row].distrust[0] for row in rows if faults[row].distrust}
    measured = _usable(measured, unusable)
    rows = [row for row in rows if not faults[row].distrust]
    learnt = learn(spectra.values[rows], measured, budget, errors and errors.take(rows), unusable, shading_aside=False)
    notes += [*spots.notes, *measured.notes, *_assumed(learnt.report, spectra.source)]
    return learnt


def learn_from_regions(
    spots: Spots,
    placed: Mapping[str, Region],
    conversion: Conversion,
    uncertainty: Uncertainty,
    options: ApplyOptions,
    source: str,
    notes: list[str],
) -> Learnt:
    """From the mean spectra of the spots' regions, as they are `placed` in the frame. Adds to `notes`."""
    assert uncertainty.budget
    measured = _paired(spots.measured, list(placed), f"the spots of {source}")
    regions = {name: placed[name] for name in measured.ids}
    tallies = tally_regions(conversion, regions, options.skip_highlights, options.jobs, None)
    unusable = {name: f"{measured.source} has no spectrum of that id" for name in placed if name not in regions}
    for name, tally in tallies.items():
        if reasons := region_faults(tally.counts).distrust or (
            () if tally.used else ("no pixel of it has a spectrum",)
        ):
            unusable[name] = reasons[0]
    measured = _usable(measured, unusable)
    used = [tallies[name] for name in measured.ids]
    estimates = np.array([tally.mean(conversion.model, conversion.noise) for tally in used])
    boxes = [regions[name].box for name in measured.ids]
    errors = uncertainty.errors_of_means(estimates, boxes, [tally.used for tally in used])
    learnt = learn(estimates, measured, uncertainty.budget, errors, unusable, shading_aside=True)
    notes += [*spots.notes, *measured.notes, *_assumed(learnt.report, source)]
    return learnt


def _paired(measured: Spectra, ids: Sequence[str], source: str) -> Spectra:
    """The measurements that belong to some of these ids, under those ids and in their order."""
    keys = {key_of(name) for name in ids}
    labels = max(measured.ids, measured.names, key=lambda names: sum(key_of(name) in keys for name in names))
    found = {row: find_id(name, ids) for row, name in enumerate(labels) if key_of(name) in keys}
    if not found and len(measured) == len(ids):  # An instrument may have given them its own running names.
        return match_reference(replace(measured, notes=()), ids, source=source)
    if not found:
        raise SpecrecError(
            f"{measured.source} has the ids {listing(measured.ids, 4)}, and none is among those of {source}: "
            f"{listing(ids, 4)}. Give each measurement its spot's id."
        )
    places = list(found.values())
    if twice := [ids[place] for place in dict.fromkeys(places) if places.count(place) > 1]:
        raise SpecrecError(f"{measured.source} has several spectra of {listing(twice)}. Keep one, or their mean.")
    if strays := [name for row, name in enumerate(labels) if row not in found]:
        text = f"{measured.source}: {listing(strays)} is not among the ids of {source}, and is not used."
        warn("spot-unusable", text, measured.source)
    rows = sorted(found, key=found.__getitem__)
    return Spectra(
        measured.values[rows], measured.wavelengths, tuple(ids[found[row]] for row in rows), source=measured.source
    )


def _usable(measured: Spectra, unusable: Mapping[str, str]) -> Spectra:
    rows = [row for row, name in enumerate(measured.ids) if name not in unusable]
    if len(rows) < FEWEST:
        lost = "".join(f" Of {name}: {reason}." for name, reason in unusable.items())
        raise SpecrecError(
            f"{measured.source}: only {len(rows)} of its spots can be used.{lost} Measure at least {FEWEST}, and "
            "better ten."
        )
    return measured.take(rows)


def _assumed(report: MeasuredSpots, source: str) -> list[Finding]:
    if not (report.shape_share or report.colour_share):
        return []
    text = f"{source}: the spots {listing(report.scores, 20)} of {report.source} are taken to stand for the rest of it."
    return [assumption("corrected-by-spots", text, source)]


def suggested_spots(
    image: ResponseImage,
    box: Box,
    model: Model,
    correction: LightingCorrection,
    measured: Mapping[str, Region],
    count: int,
    source: str,
) -> dict[str, Region]:
    """By id, in the stored pixels. They keep off the `measured` spots, and off whatever was anchored on."""
    positions = correction.facts.positions
    chart = correction.facts.chart

    def is_on_chart(pixels: Floats) -> NDArray[np.bool_]:
        if positions.places is None or not positions.to_frame:
            return np.zeros(len(pixels), bool)
        places = projected(np.linalg.inv(positions.to_frame[model.lights[0]]).astype(float), pixels)
        if chart and chart.regions:  # Loose samples have no card between them, and the object may well lie there.
            is_within = np.zeros(len(pixels), bool)
            for centre, size in zip(chart.centres, chart.sizes, strict=True):
                is_within |= (np.abs(places - centre) <= size / 2).all(axis=1)
            return is_within
        low = np.nanmin(positions.places, axis=0) - _CHART_MARGIN
        high = np.nanmax(positions.places, axis=0) + _CHART_MARGIN
        return np.asarray(((low < places) & (places < high)).all(axis=1))

    def is_excluded(pixels: Floats) -> NDArray[np.bool_]:
        excluded = is_on_chart(pixels)
        for region in measured.values():
            excluded |= ((pixels >= region.box[:2]) & (pixels < region.box[2:])).all(axis=1)
        return excluded

    boxes = suggest(image.read_sound, box, model, count, is_excluded)
    if not boxes:
        raise SpecrecError(
            f"{source} has no area to suggest: it is too small, or all of it is dark, clipped or misaligned. "
            f"{option('mask')} shows the faults."
        )
    if len(boxes) < count:
        warn("few-spots", f"{source} has room for only {len(boxes)} sound spots, and not for {count}.", source)
    free_ids = (str(number) for number in itertools.count(1) if str(number) not in measured)
    return {name: Region(one) for name, one in zip(free_ids, boxes, strict=False)}


def as_given(regions: Mapping[str, Region], view: View, as_shown: bool | None) -> dict[str, tuple[int, int, int, int]]:
    """Each one's x, y, width and height, in the coordinates that the same options would read them in."""
    boxes = {name: view.shown_region(region, as_shown).box for name, region in regions.items()}
    return {name: (left, top, right - left, bottom - top) for name, (left, top, right, bottom) in boxes.items()}

"""Responses and their reference, read from wherever they are and matched patch by patch."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from specrec.arrays import Floats
from specrec.chart import Chart
from specrec.errors import SpecrecError, listing, recall, warn
from specrec.formats.arguments import labelled_spectra, spectra_of
from specrec.formats.chart_file import read_chart
from specrec.formats.disk.atomic import StrPath
from specrec.formats.disk.guard import protect
from specrec.formats.instruments.folder import reference_files
from specrec.imaging import Captures, ImageOptions
from specrec.imaging.frames.options import Corners
from specrec.inputs.extraction import Extraction
from specrec.inputs.placing import positions_of
from specrec.inputs.reference import read_reference
from specrec.inputs.samples import Samples, source_labels
from specrec.inputs.sources import Opened, Source, Unnamed, aligned_as_in_pandas, is_table, lights_in, open_source
from specrec.inputs.tables import check_linearity, left_linear, made_linear
from specrec.labels import is_labelled, spectra_table
from specrec.matching.patch_ids import key_of, running_numbers
from specrec.matching.references import find_id, match_reference
from specrec.parallel import Progress
from specrec.preparation import Preparation
from specrec.responses import Responses
from specrec.spectra import WAVELENGTHS, Spectra
from specrec.spelling import option

__all__ = ["is_table"]

Reference = StrPath | Spectra | ArrayLike
"""Measured reflectance: a file, `Spectra`, colour-science's distributions, or an M × 31 array in the patches' order."""


class Reading(TypedDict, total=False):
    """Keywords that say how to read a source. `fit`, `sweep_lights` and `evaluate` take them all.

    Attributes:
        chart: the chart in the captures, as `--chart` names it. With several training sources, one for all or a list.
        images: how to read frames.
        order: "rows" or "columns": how a reference's plain numbers run over the chart.
        exclude: ids of patches to leave out. In `fit` and `sweep_lights` they are training patches. With several
            sources, give a list for each, or write "SOURCE/ID" for a patch of one alone.
        keep_flagged: use patches that are clipped, hidden or show glare, which are otherwise left out.
        overlays: keep pictures of what was sampled, for a report.
    """

    chart: StrPath | Chart | Sequence[StrPath | Chart | None] | None
    images: ImageOptions | None
    order: str | None
    exclude: str | Sequence[str] | Sequence[list[str]]
    keep_flagged: bool
    overlays: bool
    jobs: int | None
    progress: Progress | None


class Inputs(Reading, total=False):
    """`Reading`, and a second source to test on. Its chart and reference are the training ones unless given."""

    test: Source | None
    test_chart: StrPath | Chart | None
    test_reference: Reference | None
    test_corners: Corners | None


def load_pair(
    source: Source | Sequence[Source],
    reference: Reference | Sequence[Reference] | None,
    lights: Sequence[str] | None,
    inputs: Inputs,
) -> tuple[Samples, Samples | None]:
    """The training samples, and the test samples read in the same way, on the same grid and with the same channels."""
    refuse_unknown(inputs, Inputs)
    test = inputs.get("test")
    if test is None and (idle := [key for key, value in inputs.items() if key[:5] == "test_" and value is not None]):
        raise SpecrecError(f"{option(idle[0])} describes a test source, but there is none. Give {option('test')}.")
    first, *others = several(source)
    reference = published_references(inputs.get("chart"), WAVELENGTHS) if reference is None else reference
    charts, references = (
        _for_each(1 + len(others), *given) for given in ((inputs.get("chart"), "chart"), (reference, "reference"))
    )
    if others and (inputs.get("images") or ImageOptions()).corners is not None:
        raise SpecrecError(
            f"{option('corners')} cannot place several training charts. Give each its corners in a job file."
        )
    # A light that any source lacks is found before any frame is read.
    images = inputs.get("images") or ImageOptions()
    opened = [open_source(first, lights, None, images, "frames 1" if others else "frames in memory")]
    like = lights_in(opened[0]), opened[0].channels if isinstance(opened[0], Responses) else None
    opened += [open_source(other, *like, images, f"frames {number}") for number, other in enumerate(others, start=2)]
    test = None if test is None else open_source(test, *like, images, "test frames")
    # The image options describe the images if there are any, and otherwise the tables.
    prepare = left_linear if any(isinstance(one, Captures) for one in (*opened, test)) else made_linear
    opened = [prepare(one, images) if isinstance(one, Responses) else one for one in opened]
    test = prepare(test, images) if isinstance(test, Responses) else test

    placed = [light.corners for one in (*opened, test) if isinstance(one, Captures) for light in one.lights]
    if (
        placed
        and images.as_shown is not None
        and all(one is None for one in (*placed, images.corners, inputs.get("test_corners")))
    ):
        warn(
            "unused-option",
            f"{option('as-shown')} and {option('as-stored')} say how coordinates are meant. Without "
            f"{option('corners')} they have no effect.",
        )

    parts: list[Samples] = []
    for one, chart, measured, excluded in zip(
        opened, charts, references, _excluded(opened, charts, inputs), strict=True
    ):
        parts.append(_load_like(parts, one, measured, {**inputs, "chart": chart, "exclude": excluded}))
    if test is None:
        return Samples.joined(parts), None
    chart, measured = inputs.get("test_chart"), inputs.get("test_reference")
    if chart is None and len(several(inputs.get("chart"))) == 1:
        chart = charts[0]
    if measured is None and len(several(reference)) > 1:
        raise SpecrecError(
            "The training sources have references of their own, so the test needs one. Give "
            f"{option('test-reference')}."
        )
    if inputs.get("test_corners") is not None and not isinstance(test, Captures):
        warn(
            "unused-option",
            f"The test source is a table and not images, so {option('test-corners')} has no effect on it.",
        )
    images = replace(images, corners=inputs.get("test_corners"))
    reading = {**inputs, "chart": chart, "exclude": (), "images": images}
    try:
        return Samples.joined(parts), _load_like(parts, test, references[0] if measured is None else measured, reading)
    except SpecrecError as error:  # The test source has options of its own.
        raise error.naming({name: f"test-{name}" for name in ("corners", "chart", "reference")}) from None


def published_references(charts: Any, wavelengths: ArrayLike) -> list[Spectra]:
    """In place of a reference that was not given: the published spectra of each chart that has them."""
    from specrec.inputs.published import published_reference

    return [
        published_reference(None if one is None else read_chart(one), np.asarray(wavelengths))
        for one in several(charts)
    ]


def several(given: Any) -> list[Any]:
    """The items of a list of sources, references or charts, or else the one that is given. A list of rows is one."""
    rows = isinstance(given, list | tuple) and all(isinstance(item, list | tuple | np.ndarray) for item in given)
    listed = isinstance(given, list | tuple) and not (rows and (not given or np.ndim(given[0]) < 2))
    return list(given) if listed else [given]


def _for_each(count: int, given: Any, name: str) -> list[Any]:
    items = several(given)
    if len(items) not in (1, count):
        raise SpecrecError(
            f"{option(name)} is given {len(items)} times for {count} source{'s' * (count > 1)}. "
            "Give it once for all, or once for each, in their order."
        )
    return items * (count // len(items))


def _excluded(sources: Sequence[Opened], charts: Sequence[Any], reading: Reading) -> list[Sequence[str]]:
    """The ids to leave out of each source. With several, a bare id is left out of every source that has it."""
    names: Any = reading.get("exclude", ())
    if isinstance(names, list | tuple) and len(names) == len(sources) and all(isinstance(one, list) for one in names):
        return [id_list(own) for own in names]
    names = id_list(names)
    if len(sources) == 1:
        return [names]
    tables = [one.responses if isinstance(one, Extraction) else one for one in sources]
    labels = source_labels([table.source for table in tables])
    found: list[list[str]] = [[] for _ in sources]
    for name in names:
        before = sum(map(len, found))
        for label, table, chart, own in zip(labels, tables, charts, found, strict=True):
            ids = table.ids if isinstance(table, Responses) else () if chart is None else read_chart(chart).ids
            if key_of(bare := name.removeprefix(f"{label}/")) in map(key_of, ids):
                own.append(bare)
        if sum(map(len, found)) == before:
            raise SpecrecError(
                f"No source has a patch {name!r}. Give an id, or SOURCE/ID for one of {listing(labels)}."
            )
    return [*found]


def id_list(given: Any) -> list[str]:
    """Patch ids, from one id, a text of several with commas between, or any collection. A number is an id too."""
    if isinstance(given, str):
        return [name.strip() for name in given.split(",") if name.strip()]
    return [] if given is None else [str(name) for name in given] if isinstance(given, Iterable) else [str(given)]


def _load_like(earlier: Sequence[Samples], source: Opened, reference: Reference, reading: Any) -> Samples:
    """A source, read as the earlier ones were: on their grid, prepared alike and with their channels."""
    if not earlier:
        return load(source, reference, reading)
    preparation = next(filter(None, (part.preparation for part in earlier)), None)
    loaded = load(source, reference, reading, earlier[0].reference.wavelengths, preparation)
    return loaded.with_responses(loaded.responses.with_channels(earlier[0].responses.channels))


def refuse_unknown(keywords: Mapping[str, object], known: type) -> None:
    """Treat a keyword that a TypedDict lacks as Python treats one that a signature lacks."""
    if unknown := sorted(set(keywords) - set(known.__annotations__)):
        raise TypeError(f"unexpected keyword argument {unknown[0]!r}")


def load(
    source: Opened,
    reference: Reference | None,
    reading: Reading,
    wavelengths: Floats | None = None,
    preparation: Preparation | None = None,
) -> Samples:
    """Read one opened source and its reference, and match them. Flagged patches are still in.

    Without a reference, the chart's published spectra stand in.
    """
    (spec,), order = _for_each(1, reading.get("chart"), "chart"), reading.get("order")
    chart = source.chart if isinstance(source, Extraction) else None if spec is None else read_chart(spec)
    if reference is None:
        (reference,) = published_references(spec, WAVELENGTHS if wavelengths is None else wavelengths)
    given, named = open_reference(reference, wavelengths)
    recall(given.warnings)
    spectra = given
    files: list[StrPath] = [*(source.files if isinstance(source, Captures) else ()), *reference_files(spectra.source)]
    hashes = source.array_hashes() if isinstance(source, Captures) else {}
    if isinstance(source, Captures):
        if chart is None:
            raise SpecrecError(
                f"{source.source} holds images, so the chart must be named. Give {option('chart')}, such as sg140."
            )
        spectra = spectra if named else _in_order(spectra, chart.ids, f"chart {chart.name}")
        source = _extract(source, chart, match_reference(spectra, chart.ids, chart, order=order), reading, preparation)
    extraction, responses = (source, source.responses) if isinstance(source, Extraction) else (None, source)
    if is_labelled(reference):
        responses, spectra, named = aligned_as_in_pandas(responses, spectra, named)
    if isinstance(responses, Unnamed) or not named:
        if isinstance(responses, Unnamed) and len(responses) == len(spectra):
            responses = replace(responses, ids=spectra.ids)
        spectra = _in_order(spectra, responses.ids, responses.source)
    # Excluded patches go before matching, so that one which the reference lacks can be excluded.
    (unwanted,) = _excluded([responses], [chart], reading)
    excluded = {responses.ids[find_id(name, responses.ids)]: "excluded" for name in unwanted}
    if len(excluded) == len(responses):
        raise SpecrecError(f"{responses.source}: every patch is excluded. Exclude fewer.")
    responses = responses.take([row for row, name in enumerate(responses.ids) if name not in excluded])
    matched = match_reference(spectra, responses.ids, chart, order=order, source=responses.source)
    if order and not any(running_numbers([key_of(name) for name in one.ids]) for one in (responses, given)):
        warn(
            "unused-option",
            f"Neither {responses.source} nor {given.source} has plain numbers for ids, so {option('order')} has no "
            "effect.",
        )
    if extraction is None:
        check_linearity(responses, matched)
    positions = positions_of(responses.ids, chart, extraction, order)
    hashes |= _hashes([responses.source, *files])
    return Samples(responses, matched, chart, extraction, hashes, excluded, positions)


def _extract(
    captures: Captures, chart: Chart, reference: Spectra, reading: Reading, preparation: Preparation | None
) -> Extraction:
    from specrec.imaging.frames.frame_set import FrameSet
    from specrec.inputs.photographs import measure_chart

    options = reading.get("images") or ImageOptions()
    if not (preparation and preparation.shading):  # The capture model does that, unless a model's frames had it.
        options = replace(options, shading=None)
    frames = FrameSet.open(captures, options, preparation)
    overlays, jobs, progress = reading.get("overlays", False), reading.get("jobs"), reading.get("progress")
    return measure_chart(frames, chart, reference, overlays, jobs, progress)


def open_reference(reference: Reference, wavelengths: Floats | None) -> tuple[Spectra, bool]:
    """The reference on a given grid, and whether its samples have names."""
    if isinstance(reference, str | os.PathLike):
        return read_reference(reference, wavelengths=WAVELENGTHS if wavelengths is None else wavelengths), True
    spectra = spectra_of(reference, wavelengths)
    if is_labelled(reference):
        return spectra, bool(spectra_table(reference, "reference").ids)
    return spectra, labelled_spectra(reference, "reference") is not None


def _in_order(spectra: Spectra, ids: tuple[str, ...], owner: str) -> Spectra:
    if len(spectra) != len(ids):
        raise SpecrecError(
            f"{spectra.source} has {len(spectra)} samples and {owner} has {len(ids)}. "
            "A plain array is matched by position, so give both the same rows."
        )
    return replace(spectra, ids=ids, names=())


def _hashes(names: Sequence[StrPath]) -> dict[str, str]:
    protect(*names)
    hashes = {}
    for path in filter(os.path.isfile, names):
        with Path(path).open("rb") as file:
            hashes[Path(path).as_posix()] = hashlib.file_digest(file, "sha256").hexdigest()
    return hashes

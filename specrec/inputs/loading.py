"""Responses and their reference, read from wherever they are and matched patch by patch."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from specrec.arrays import Floats, repeated
from specrec.chart import Chart
from specrec.errors import SpecrecError, listing, recall, warn
from specrec.formats.arguments import labelled_spectra, spectra_of
from specrec.formats.chart_file import read_chart
from specrec.formats.disk.atomic import StrPath
from specrec.formats.disk.guard import protect
from specrec.formats.instruments.folder import reference_files
from specrec.imaging import Captures, ImageOptions
from specrec.inputs.arguments import exclusions_by_source, for_each_source, id_list, several
from specrec.inputs.extraction import Extraction
from specrec.inputs.placing import positions_of
from specrec.inputs.published import PUBLISHED_AVERAGE, published_references
from specrec.inputs.reference import read_reference
from specrec.inputs.samples import Samples, source_labels
from specrec.inputs.sources import Opened, Rows, Source, open_source
from specrec.inputs.tables import check_linearity, left_linear, made_linear
from specrec.labels import is_labelled, pandas_numbers, spectra_table
from specrec.matching.patch_ids import key_of, running_numbers
from specrec.matching.references import find_id, match_reference, referenced
from specrec.options.fitting import FitOptions, PatchOptions
from specrec.preparation import Preparation
from specrec.responses import Responses
from specrec.spectra import WAVELENGTHS, Spectra
from specrec.spelling import option

Reference = StrPath | Spectra | ArrayLike
"""Measured reflectance: a file, `Spectra`, colour-science's distributions, or an M × 31 array in the patches' order."""


def load_pair(
    source: Source | Opened | Sequence[Source | Opened],
    reference: Reference | Sequence[Reference] | None,
    options: FitOptions,
) -> tuple[Samples, Samples | None]:
    """The training samples, and the test samples read in the same way, on the same grid and with the same channels."""
    _refuse_idle_test_options(options)
    sources = several(source)
    if reference is None:
        reference = published_references(options.chart, WAVELENGTHS)
    charts = for_each_source(len(sources), options.chart, "chart")
    references = for_each_source(len(sources), reference, "reference")
    training, test = _open_all(sources, options)

    parts: list[Samples] = []
    exclusions = _excluded(training, charts, options.exclude)
    for opened, chart, measured, excluded in zip(training, charts, references, exclusions, strict=True):
        parts.append(_load_like(parts, opened, measured, replace(options, chart=chart, exclude=excluded)))
    tested = None if test is None else _load_test(parts, test, reference, options)
    return Samples.joined(parts), tested


def _refuse_idle_test_options(options: FitOptions) -> None:
    for name in ("test_chart", "test_reference", "test_corners"):
        if options.test is None and getattr(options, name) is not None:
            raise SpecrecError(f"{option(name)} describes a test source, but there is none. Give {option('test')}.")


def _open_all(sources: Sequence[Source], options: FitOptions) -> tuple[list[Opened], Opened | None]:
    """The training sources and the test. A light that any of them lacks is found before any frame is read."""
    images = options.images or ImageOptions()
    if len(sources) > 1 and images.corners is not None:
        raise SpecrecError(
            f"{option('corners')} cannot place several training charts. Give each its corners in a job file."
        )
    first = open_source(sources[0], options.lights, None, images, "frames 1" if sources[1:] else "frames in memory")
    others = {f"frames {number}": source for number, source in enumerate(sources[1:], start=2)}
    if options.test is not None:
        others["test frames"] = options.test
    channels = first.responses.channels if first.is_bare_table else None
    opened = [
        first,
        *(open_source(source, first.lights, channels, images, name) for name, source in others.items()),
    ]

    # The image options describe the images if there are any, and otherwise the tables.
    captures = [source.captures for source in opened if source.captures]
    prepare = left_linear if captures else made_linear
    opened = [
        source.with_table(prepare(source.responses, images)) if source.is_bare_table else source for source in opened
    ]
    if captures and options.test_corners is None:
        from specrec.inputs.photographs import warn_of_idle_coordinates  # A fit to tables does without OpenCV.

        charts = (read_chart(spec) for spec in (*several(options.chart), options.test_chart) if spec is not None)
        warn_of_idle_coordinates(captures, images, charts)
    return opened[: len(sources)], None if options.test is None else opened[-1]


def _load_test(training: Sequence[Samples], test: Opened, reference: Any, options: FitOptions) -> Samples:
    """The test, whose chart and reference are the training ones unless it has its own."""
    charts = several(options.chart)
    references = several(reference)
    chart = charts[0] if options.test_chart is None and len(charts) == 1 else options.test_chart
    if options.test_reference is None and len(references) > 1:
        raise SpecrecError(
            "The training sources have references of their own, so the test needs one. "
            f"Give {option('test-reference')}."
        )
    measured = references[0] if options.test_reference is None else options.test_reference
    if options.test_corners is not None and not test.captures:
        warn(
            "unused-option",
            f"The test source is a table and not images, so {option('test-corners')} has no effect on it.",
        )
    images = replace(options.images or ImageOptions(), corners=options.test_corners)
    try:
        return _load_like(training, test, measured, replace(options, chart=chart, exclude=(), images=images))
    except SpecrecError as error:  # The test source has options of its own.
        raise error.naming({name: f"test-{name}" for name in ("corners", "chart", "reference")}) from None


def _excluded(sources: Sequence[Opened], charts: Sequence[Any], exclude: Any) -> list[list[str]]:
    """The ids to leave out of each source. With several, a bare id is left out of every source that has it."""
    if (by_source := exclusions_by_source(len(sources), exclude)) is not None:
        return by_source
    names = id_list(exclude)
    if len(sources) == 1:
        return [names]
    labels = source_labels([source.name for source in sources])
    excluded: list[list[str]] = [[] for _ in sources]
    for name in names:
        before = sum(map(len, excluded))
        for label, source, chart, own in zip(labels, sources, charts, excluded, strict=True):
            if key_of(bare := name.removeprefix(f"{label}/")) in map(key_of, _patch_ids(source, chart)):
                own.append(bare)
        if sum(map(len, excluded)) == before:
            raise SpecrecError(
                f"No source has a patch {name!r}. Give an id, or SOURCE/ID for one of {listing(labels)}."
            )
    return excluded


def _patch_ids(source: Opened, chart: Any) -> Sequence[str]:
    if source.captures:
        return () if chart is None else read_chart(chart).ids
    return source.responses.ids


def _load_like(earlier: Sequence[Samples], source: Opened, reference: Reference, options: PatchOptions) -> Samples:
    """A source, read as the earlier ones were: on their grid, prepared alike and with their channels."""
    if not earlier:
        return load(source, reference, options)
    preparation = next(filter(None, (part.preparation for part in earlier)), None)
    loaded = load(source, reference, options, earlier[0].reference.wavelengths, preparation)
    return loaded.with_responses(loaded.responses.with_channels(earlier[0].responses.channels))


def load(
    source: Opened,
    reference: Reference | None,
    options: PatchOptions,
    wavelengths: Floats | None = None,
    preparation: Preparation | None = None,
) -> Samples:
    """Read one opened source and its reference, and match them. Flagged patches are still in.

    Without a reference, the chart's published spectra stand in.
    """
    (spec,) = for_each_source(1, options.chart, "chart")
    order = options.order
    chart = source.extraction.chart if source.extraction else None if spec is None else read_chart(spec)
    if reference is None:
        (reference,) = published_references(spec, WAVELENGTHS if wavelengths is None else wavelengths)
    given, named = open_reference(reference, wavelengths)
    recall(given.warnings)
    spectra = given
    captures = source.captures
    files: list[StrPath] = [*(captures.files if captures else ()), *reference_files(spectra.source)]
    hashes = captures.array_hashes() if captures else {}
    if captures:
        if chart is None:
            raise SpecrecError(
                f"{source.name} holds images, so the chart must be named. Give {option('chart')}, such as sg140."
            )
        spectra = spectra if named else _in_order(spectra, chart.ids, f"chart {chart.name}")
        chart = referenced(chart, spectra)
        on_chart = match_reference(spectra, chart.ids, chart, order=order)
        source = Opened.extracted(_extract(captures, chart, on_chart, options, preparation))
    extraction = source.extraction
    responses, spectra = _with_common_ids(source, spectra, named)
    # Excluded patches go before matching, so that one which the reference lacks can be excluded.
    (unwanted,) = _excluded([source], [chart], options.exclude)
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
    if given.source == PUBLISHED_AVERAGE:  # It is no file, yet the error of every estimate depends on it.
        hashes[PUBLISHED_AVERAGE] = hashlib.sha256(given.values.round(6).tobytes()).hexdigest()
    return Samples(responses, matched, chart, extraction, hashes, excluded, positions)


def _extract(
    captures: Captures, chart: Chart, reference: Spectra, options: PatchOptions, preparation: Preparation | None
) -> Extraction:
    from specrec.imaging.frames.frame_set import FrameSet
    from specrec.inputs.photographs import measure_chart

    images = options.images or ImageOptions()
    if not (preparation and preparation.shading):  # The capture model does that, unless a model's frames had it.
        images = replace(images, shading=None)
    frames = FrameSet.open(captures, images, preparation)
    return measure_chart(frames, chart, reference, options.overlays, options.jobs, options.progress)


def open_reference(reference: Reference, wavelengths: Floats | None) -> tuple[Spectra, bool]:
    """The reference on a given grid, and whether its samples have names."""
    if isinstance(reference, str | os.PathLike):
        return read_reference(reference, wavelengths=WAVELENGTHS if wavelengths is None else wavelengths), True
    spectra = spectra_of(reference, wavelengths)
    if is_labelled(reference):
        return spectra, bool(spectra_table(reference, "reference").ids)
    return spectra, labelled_spectra(reference, "reference") is not None


def _with_common_ids(source: Opened, spectra: Spectra, named: bool) -> tuple[Responses, Spectra]:
    """Where either table's rows have no names, give both the ids that pair them: pandas' numbers, or else positions."""
    responses = source.responses
    our_numbers = pandas_numbers(responses.ids)
    their_numbers = pandas_numbers(spectra.ids)
    if our_numbers is not None or (their_numbers is not None and source.rows is Rows.FRAME_LABELS):
        wanted = our_numbers or responses.ids
        held = their_numbers or spectra.ids
        # Ids of a table's own may count from 1, so they are pandas' numbers only if they are all of them.
        if set(wanted) <= set(held) and not repeated(held) and (their_numbers is not None or len(wanted) == len(held)):
            if tuple(wanted) != tuple(held):
                responses = replace(responses, ids=wanted)
            return responses, replace(replace(spectra, ids=held)[wanted], ids=responses.ids)
    if source.rows is Rows.BY_POSITION and len(responses) == len(spectra):
        responses = replace(responses, ids=spectra.ids)
    if source.rows is Rows.BY_POSITION or not named:
        spectra = _in_order(spectra, responses.ids, responses.source)
    return responses, spectra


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

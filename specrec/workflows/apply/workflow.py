"""Apply a model: a table of responses becomes spectra, and captures become a spectral image."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from numbers import Real
from pathlib import Path
from typing import TypedDict, Unpack

from specrec.chart import Chart
from specrec.correction.object_lighting import ObjectLighting
from specrec.cube.products import Products
from specrec.cube.region_means import Region, named_regions
from specrec.errors import SpecrecError, collected_warnings, listing
from specrec.formats.disk.atomic import StrPath, check_outputs, write_all
from specrec.formats.disk.guard import guarded, protect
from specrec.formats.model_file import load_model
from specrec.imaging import Captures, ImageOptions
from specrec.inputs.loading import Reading, Reference, Source, open_source, refuse_unknown
from specrec.model import Model
from specrec.parallel import Progress
from specrec.spectra import Spectra
from specrec.workflows.apply.application import Application, Reconstruction, exposed
from specrec.workflows.apply.batch import PLACEHOLDER, Batch, joined_means, names_of, path_for

__all__ = ["Batch", "Reconstruction", "apply", "apply_many", "mean_spectrum"]


class Settings(TypedDict, total=False):
    """Keywords that say how to treat a source.

    Attributes:
        exposure: for some lights, this source's exposure as a multiple of the one that the model was trained at.
        register: align the lights, and check that they can be. True unless given.
        blank_doubtful: also give no spectrum to pixels that are misaligned or outside the training range.
        denoise: filter the responses by the model's noise, keeping edges.
        illuminant, observer: of CIELAB, and the illuminant of pictures. Unless given they are those of the model's
            scores, and `rgb` is under D50.
        space: of `rgb`: "prophoto" unless given, "ecirgb", "adobe" or "srgb".
        chart, reference, order: a chart to anchor on, and its reflectance. `chart` alone names a table's chart.
        anchor_source: where that chart is, if it is not in the source. `exposure` holds for both.
        even_light: "off" leaves uneven light in, whether the model or the chart shows it.
        images: how to read frames, where the model does not record it, and the `corners` of the chart.
    """

    exposure: Mapping[str, float]
    register: bool
    blank_doubtful: bool
    denoise: bool
    illuminant: str | None
    observer: int | None
    space: str | None
    chart: StrPath | Chart | None
    reference: Reference | None
    order: str | None
    anchor_source: Source | None
    even_light: str
    images: ImageOptions
    jobs: int | None
    progress: Progress | None


def apply(
    model: Model | StrPath,
    source: Source,
    output: StrPath | None = None,
    *,
    region: Region | None = None,
    regions: StrPath | Mapping[str, Region] | None = None,
    srgb: StrPath | None = None,
    rgb: StrPath | None = None,
    lab: StrPath | None = None,
    mask: StrPath | None = None,
    mean: StrPath | None = None,
    viewer: StrPath | None = None,
    uncertainty: StrPath | None = None,
    **settings: Unpack[Settings],
) -> Reconstruction:
    """Estimate the reflectance of every pixel of some captures, or of every sample of a responses table.

    Frames are prepared as the model records, and laid on the frame of its first light. A pixel that is clipped, or
    that some light does not cover, is NaN. Either all the files are written or none.

    Args:
        output: for captures, a height × width × bands cube: .hdr (ENVI), .tif or .npy. For a table, .csv or .txt.
        region: (x, y, width, height), the only part of the frame to use.
        regions: several by id, or a table of id,x,y,width,height, each to get a mean spectrum.
        srgb, rgb, lab, mask: also write an 8-bit sRGB picture, a 16-bit TIFF with its profile, a CIELAB image, or an
            image of each pixel's faults.
        mean: also write the mean spectrum of the pixels that have one.
        viewer: also write a page on which to click for spectra.
        uncertainty: for a table and a kernel model, also write each band's standard deviation.
        settings: see `Settings`.
    """
    asked = {"output": output, "srgb": srgb, "rgb": rgb, "lab": lab, "mask": mask, "mean": mean, "viewer": viewer}
    with guarded(), collected_warnings() as warnings:
        application = _application(model, asked | {"uncertainty": uncertainty}, region, regions, settings)
        opened = open_source(source, application.model.lights, application.model.channels)
        application.check(opened)
        check_outputs(application.products.files, [source] if isinstance(source, str | os.PathLike) else [])
        result = application.to(opened)
    return replace(result, warnings=tuple(warnings))


@guarded()
def apply_many(
    model: Model | StrPath,
    sources: Sequence[StrPath],
    outputs: Mapping[str, StrPath | None] | None = None,
    *,
    region: Region | None = None,
    regions: StrPath | Mapping[str, Region] | None = None,
    **settings: Unpack[Settings],
) -> Batch:
    """`apply` to each of many folders or tables. One that cannot be used is put in `failures`, and the rest go on.

    Args:
        outputs: paths by `apply`'s names for them, such as {"output": "cubes/{name}.hdr", "mean": "all.csv"}. A
            source's name goes in place of {name}, or else after the stem. A `mean` without {name} is one table of all.
    """
    if isinstance(sources, str | os.PathLike) or not len(sources):
        raise SpecrecError("There is no list of sources. Give one, such as ['rust', 'chalk'], or call `apply`.")
    shared = _application(model, outputs or {}, region, regions, settings)
    paths, products = dict(zip(names_of(sources), map(Path, sources), strict=True)), shared.products
    table = None if PLACEHOLDER in str(products.paths.get("mean")) else products.paths.get("mean")
    planned, failures = {}, dict[str, str]()
    protect(*paths.values())
    for name, path in paths.items():
        with _noting_failure(name, path, failures), collected_warnings() as warnings:
            opened = open_source(path, shared.model.lights, shared.model.channels)
            shared.check(opened)
            own = products.renamed(partial(path_for, name), without=["mean"] if table else [])
            inner = shared.progress if own.has_pixels else None
            planned[name] = replace(shared, products=own, averaged=bool(table), progress=inner), opened, warnings
    check_outputs([table, *(file for one, *_ in planned.values() for file in one.products.files)])
    _ = shared.lighting.elsewhere  # A fault in the anchors' capture is no one object's.

    results, progress = {}, shared.progress or (lambda *_: None)
    for done, (name, (application, opened, warnings)) in enumerate(planned.items()):
        progress("Objects", done, len(planned))
        with _noting_failure(name, paths[name], failures):
            result = application.to(opened)
            results[name] = replace(result, warnings=(*warnings, *result.warnings))
    progress("Objects", len(planned), len(planned))
    means, files = joined_means(results), [file for result in results.values() for file in result.files]
    if table and means:
        write_all({table: products.table_text("mean", means)})
        files.append(table)
    failures = {name: failures[name] for name in paths if name in failures}
    return Batch({name: str(path) for name, path in paths.items()}, results, failures, means, tuple(files))


def mean_spectrum(
    model: Model | StrPath, source: StrPath | Captures, region: Region, **settings: Unpack[Settings]
) -> Spectra:
    """The mean of the spectra in a region (x, y, width, height) of some captures, with no cube made."""
    spectra = apply(model, source, region=region, **settings).spectra
    assert spectra
    return spectra


def _application(
    model: Model | StrPath,
    asked: Mapping[str, StrPath | None],
    region: Region | None,
    regions: StrPath | Mapping[str, Region] | None,
    settings: Settings,
) -> Application:
    refuse_unknown(settings, Settings)
    chart, reference, anchors = settings.get("chart"), settings.get("reference"), settings.get("anchor_source")
    protect(*(path for path in (model, regions, chart, reference, anchors) if isinstance(path, str | os.PathLike)))
    loaded = model if isinstance(model, Model) else load_model(model)
    products = Products.of(asked, loaded, settings.get("illuminant"), settings.get("observer"), settings.get("space"))
    exposure = _checked_exposure(settings.get("exposure", {}), loaded)
    images, jobs, progress = settings.get("images", ImageOptions()), settings.get("jobs"), settings.get("progress")
    if anchors is not None:
        anchors = exposed(open_source(anchors, loaded.lights, loaded.channels), loaded, exposure)
    reading: Reading = {"images": images, "order": settings.get("order"), "jobs": jobs, "progress": progress}
    named, notes = named_regions(regions)
    return Application(
        loaded,
        products,
        ObjectLighting(loaded, chart, reference, anchors, settings.get("even_light", "auto"), reading),
        region,
        named,
        exposure,
        register=settings.get("register", True),
        blank_doubtful=settings.get("blank_doubtful", False),
        denoise=settings.get("denoise", False),
        images=images,
        jobs=jobs,
        progress=progress,
        notes=notes,
    )


@contextmanager
def _noting_failure(name: str, source: Path, failures: dict[str, str]) -> Iterator[None]:
    try:
        yield
    except SpecrecError as error:
        failures[name] = str(error)
    except OSError as error:
        failures[name] = f"{error.filename or source}: {error.strerror or error}. Check the path and its rights."
    except MemoryError:
        failures[name] = f"{source}: out of memory. Use fewer workers (--jobs 1) or smaller frames."


def _checked_exposure(exposure: Mapping[str, float], model: Model) -> dict[str, float]:
    for light, factor in exposure.items():
        if light not in model.lights:
            raise SpecrecError(f"--exposure names {light}, but the model's lights are {listing(model.lights, 12)}.")
        if not (isinstance(factor, Real) and 0 < float(factor) < math.inf):
            raise SpecrecError(f"Light {light}: the exposure cannot be {factor!r}. Give a number above 0.")
    return {light: float(factor) for light, factor in exposure.items()}

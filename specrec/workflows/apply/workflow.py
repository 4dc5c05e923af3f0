"""Apply a model: a table of responses becomes spectra, and captures become a spectral image."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import cast

from specrec.chart import Chart
from specrec.colorimetry import Illuminant
from specrec.cube.region_means import Rectangle, RegionLike, RegionsLike, as_region
from specrec.errors import collected_warnings
from specrec.formats.arguments import ModelLike, SpectraLike
from specrec.formats.disk.atomic import StrPath, check_outputs
from specrec.formats.disk.guard import guarded
from specrec.imaging import CaptureSource, ImageOptions
from specrec.inputs.loading import Reference
from specrec.inputs.sources import Source, open_for
from specrec.options.applying import ApplyOptions, OutputOptions
from specrec.options.batches import BatchOptions
from specrec.parallel import Progress
from specrec.regions import Region
from specrec.spectra import Spectra
from specrec.workflows.apply.batch import Batch, named_sources
from specrec.workflows.apply.many import reconstruct_many, reconstruct_on_cluster
from specrec.workflows.apply.one import reconstruct
from specrec.workflows.apply.request import Request
from specrec.workflows.apply.result import Reconstruction
from specrec.workflows.apply.spots import check_for_many

__all__ = ["Batch", "Reconstruction", "apply", "apply_many", "mean_spectrum"]


def apply(
    model: ModelLike,
    source: Source,
    output: StrPath | None = None,
    *,
    region: Rectangle | None = None,
    regions: RegionsLike | None = None,
    skip_highlights: bool = False,
    srgb: StrPath | None = None,
    rgb: StrPath | None = None,
    lab: StrPath | None = None,
    mask: StrPath | None = None,
    mean: StrPath | None = None,
    viewer: StrPath | None = None,
    uncertainty: StrPath | None = None,
    exposure: Mapping[str, float] | None = None,
    register: bool = True,
    blank_doubtful: bool = False,
    denoise: bool = False,
    robust: bool | None = None,
    bounded: bool = False,
    illuminant: Illuminant | None = None,
    observer: int | None = None,
    space: str | None = None,
    chart: StrPath | Chart | None = None,
    reference: Reference | None = None,
    order: str | None = None,
    anchor_source: Source | None = None,
    even_light: str = "auto",
    lit_as: str | None = None,
    spots: RegionsLike | None = None,
    spot_reference: SpectraLike | None = None,
    suggest_spots: StrPath | None = None,
    count: int | None = None,
    images: ImageOptions | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Reconstruction:
    """Estimate the reflectance of every pixel of some captures, or of every sample of a responses table.

    Frames are read as the model records, and aligned to the frame of its first light. A pixel that is clipped, or
    that some light does not cover, is NaN. Either all the files are written or none. The warnings go with
    them: into an image's header, and into NAME.specrec.json beside a table.

    Parameters
    ----------
    model : Model, Calibration or path
        The model, the result of `fit`, or a model file.
    source : path, mapping of str to array, Captures, Extraction, Responses, DataFrame or array of shape (M, C)
        Captures, as a folder or as each light's frame in memory, or a table of responses.
    output : path, optional
        For captures, a cube of height × width × bands: .hdr (ENVI), .tif or .npy. For a table, .csv or .txt.
    region : (x, y, width, height), optional
        The only part of the frame to use, in pixels. x and y are those of its top left pixel.
    regions : path, mapping of str to region, or array of shape (height, width), optional
        Each gets a mean spectrum. A file is a table of id,x,y,width,height or of id,x,y,radius, a mask or label image,
        or ImageJ's .roi or .zip. A mapping gives each id its (x, y, width, height), its `Region` or its boolean mask.
        An array is a mask, or a label image with 0 for the background.
    skip_highlights : bool, default False
        Leave out of each mean the pixels that are lighter and whiter than the rest of it, as gloss is.
    srgb, rgb, lab, mask : path, optional
        Write an 8-bit sRGB picture, a 16-bit TIFF with its profile, a CIELAB image, or each pixel's faults.
    mean : path, optional
        Write the mean spectrum of the pixels that have one, or that of each of `regions`: .csv or .txt.
    viewer : path, optional
        Write a web page on which to click for spectra.
    uncertainty : path, optional
        Write half the width of each value's 95% band. The name of a cube gives that of every pixel, with its noise.
        The name of a table gives that of a table's spectra, or of the mean spectra.
    exposure : mapping of str to float, optional
        For some lights, this source's exposure as a multiple of the one that the model was trained at.
    register : bool, default True
        Align the lights' frames, and check that they can be aligned.
    blank_doubtful : bool, default False
        Also give no spectrum to pixels that are misaligned, implausible or outside the training range.
    denoise : bool, default False
        Filter the responses by the model's noise, and keep edges.
    robust : bool, optional
        Whether noise and the lamps' unequal shading are taken out of responses before the map. The default is what
        the model records. A model without that step gets one from the training patches that it holds.
    bounded : bool, default False
        Give the nearest spectrum within 0-1. It has the same colour wherever that is possible.
    illuminant : str, path or Spectra, optional
        The CIE illuminant or measured lamp of all colours. By default it is the model's, and D50 for `rgb`.
    observer : {10, 2}, optional
        The observer of CIELAB, in degrees. By default it is the model's.
    space : {"prophoto", "ecirgb", "adobe", "srgb"}, optional
        The colour space of `rgb`, "prophoto" by default.
    chart : str, path or Chart, optional
        A chart in the scene to anchor on, which shows how the light has changed. For a table, the chart it is of.
    reference : path, Spectra, DataFrame or array, optional
        That chart's reflectance.
    order : {"rows", "columns"}, optional
        How plain numbers in the reference run over the chart, "rows" by default.
    anchor_source : as `source`, optional
        Where that chart is, if it is not in the source. `exposure` is the source's alone, unless that chart reads
        as if it had that exposure too.
    even_light : {"auto", "off"}, default "auto"
        "off" leaves uneven light in, whether the model or the chart shows it.
    lit_as : str, optional
        The training source whose lighting to assume, the first by default.
    spots : as `regions`, optional
        The places on the object that were measured with an instrument. A table of responses needs none.
    spot_reference : path, Spectra or DataFrame, optional
        Their spectra, under the ids of `spots` or of some of a table's rows. They correct every estimate as far as
        leave-one-out bears that out, and never its lightness. The stated error and the band follow their error.
    suggest_spots : path, optional
        Write a .csv table of plain areas that span the object's colours, to measure and then give as `spots`.
    count : int, optional
        How many spots to suggest, 10 by default.
    images : ImageOptions, optional
        How to read frames, where the model does not record it, and the `corners` of the chart.
    jobs : int, optional
        The number of threads, by default one for each core.
    scheduler : str, optional
        The address of a Dask scheduler, to run on one of its workers, as for `apply_many`.
    progress : callable, optional
        Called with the name of a step, the parts that are done and the parts in all.

    Returns
    -------
    Reconstruction
        Its `spectra` are a table's, or the regions' means. For captures it also has `cube`, `mask` and `uncertainty`.

    Examples
    --------
    >>> import specrec
    >>> chart = specrec.simulation.stand_in_test()
    >>> responses = specrec.simulation.simulate_responses(chart, ["A", "D65"])
    >>> model = specrec.fit(responses, chart, folds=0).model
    >>> result = specrec.apply(model, responses, bounded=True)
    >>> result.spectra.values.shape, bool(result.spectra.values.min() >= 0)
    ((140, 31), True)
    """
    outputs = OutputOptions(
        output=output,
        srgb=srgb,
        rgb=rgb,
        lab=lab,
        mask=mask,
        mean=mean,
        viewer=viewer,
        uncertainty=uncertainty,
        suggest_spots=suggest_spots,
    )
    options = ApplyOptions(
        region=region,
        regions=regions,
        skip_highlights=skip_highlights,
        exposure=exposure,
        register=register,
        blank_doubtful=blank_doubtful,
        denoise=denoise,
        robust=robust,
        bounded=bounded,
        illuminant=illuminant,
        observer=observer,
        space=space,
        chart=chart,
        reference=reference,
        order=order,
        anchor_source=anchor_source,
        even_light=even_light,
        lit_as=lit_as,
        spots=spots,
        spot_reference=spot_reference,
        count=count,
        images=images,
        jobs=jobs,
        progress=progress,
    )
    return _apply(model, source, outputs, options, scheduler)


@guarded()
def apply_many(
    model: ModelLike,
    sources: Sequence[StrPath] | Mapping[str, Source],
    outputs: Mapping[str, StrPath | None] | None = None,
    *,
    region: Rectangle | None = None,
    regions: RegionsLike | None = None,
    skip_highlights: bool = False,
    exposure: Mapping[str, float] | None = None,
    register: bool = True,
    blank_doubtful: bool = False,
    denoise: bool = False,
    robust: bool | None = None,
    bounded: bool = False,
    illuminant: Illuminant | None = None,
    observer: int | None = None,
    space: str | None = None,
    chart: StrPath | Chart | None = None,
    reference: Reference | None = None,
    order: str | None = None,
    anchor_source: Source | None = None,
    even_light: str = "auto",
    lit_as: str | None = None,
    spots: RegionsLike | None = None,
    spot_reference: SpectraLike | Mapping[str, SpectraLike] | None = None,
    count: int | None = None,
    images: ImageOptions | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    redo: bool = False,
    progress: Progress | None = None,
) -> Batch:
    """Apply a model to each of many sources. One that cannot be used is put in `failures`, and the rest go on.

    One that an earlier call finished with the same model, options and frames is skipped, if its files are untouched.
    Its result and its warnings are as they were then.

    Parameters
    ----------
    model : Model, Calibration or path
        The model, the result of `fit`, or a model file.
    sources : sequence of paths, or mapping of str to source
        Folders or tables, each named for its path. Or any sources that `apply` takes, by name.
    outputs : mapping of str to path, optional
        Files by `apply`'s keywords for them, such as ``{"output": "cubes/{name}.hdr", "mean": "all.csv"}``. A source's
        name goes in place of {name}, or else after the stem. A `mean` without {name} is one table of all the
        captures, and so is a table of their `uncertainty`.
    region, regions, skip_highlights : optional
        The parts of every frame to use, as for `apply`.
    exposure, register, blank_doubtful, denoise, robust, bounded, illuminant, observer, space : optional
        How the spectra are estimated and shown, as for `apply`.
    chart, reference, order, anchor_source, even_light, lit_as : optional
        How the lighting is corrected, as for `apply`.
    spots, spot_reference, count : optional
        As for `apply`, but each object has its own spectra: give a path with {name} in it, or a mapping by name.
        The path of `spots` may hold {name} too.
    images, jobs, progress : optional
        As for `apply`.
    scheduler : str, optional
        The address of a Dask scheduler, to run on its cluster. The workers must see the frames and the outputs'
        folders at the same paths. Each of their threads takes one object, and `jobs` is then 1 by default.
    redo : bool, default False
        Skip nothing.

    Returns
    -------
    Batch
        Each source's result or failure, and one table of all the mean spectra.
    """
    options = ApplyOptions(
        region=region,
        regions=regions,
        skip_highlights=skip_highlights,
        exposure=exposure,
        register=register,
        blank_doubtful=blank_doubtful,
        denoise=denoise,
        robust=robust,
        bounded=bounded,
        illuminant=illuminant,
        observer=observer,
        space=space,
        chart=chart,
        reference=reference,
        order=order,
        anchor_source=anchor_source,
        even_light=even_light,
        lit_as=lit_as,
        spots=spots,
        spot_reference=spot_reference,
        count=count,
        images=images,
        jobs=jobs,
        progress=progress,
    )
    named = named_sources(sources)
    check_for_many(options, len(named))
    with collected_warnings() as warnings:
        request = replace(Request.of(model, outputs or {}, options), one_of_many=True)
        return reconstruct_many(request, named, warnings, BatchOptions(scheduler, redo))


def mean_spectrum(
    model: ModelLike,
    source: CaptureSource,
    region: RegionLike,
    *,
    skip_highlights: bool = False,
    exposure: Mapping[str, float] | None = None,
    register: bool = True,
    blank_doubtful: bool = False,
    denoise: bool = False,
    robust: bool | None = None,
    bounded: bool = False,
    illuminant: Illuminant | None = None,
    observer: int | None = None,
    space: str | None = None,
    chart: StrPath | Chart | None = None,
    reference: Reference | None = None,
    order: str | None = None,
    anchor_source: Source | None = None,
    even_light: str = "auto",
    lit_as: str | None = None,
    spots: RegionsLike | None = None,
    spot_reference: SpectraLike | None = None,
    images: ImageOptions | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Spectra:
    """Estimate the mean spectrum of one region of some captures, with no cube made.

    Parameters
    ----------
    model : Model, Calibration or path
        The model, the result of `fit`, or a model file.
    source : path, mapping of str to array, or Captures
        A folder of captures, or each light's frame in memory.
    region : (x, y, width, height), Region, or boolean array of shape (height, width)
        In pixels. x and y are those of its top left pixel.
    skip_highlights : bool, default False
        Leave gloss out of the mean, as for `apply`.
    exposure, register, blank_doubtful, denoise, robust, bounded, illuminant, observer, space : optional
        How the spectra are estimated and shown, as for `apply`.
    chart, reference, order, anchor_source, even_light, lit_as : optional
        How the lighting is corrected, as for `apply`.
    spots, spot_reference : optional
        Measured spots that correct it, as for `apply`.
    images, jobs, progress : optional
        As for `apply`.

    Returns
    -------
    Spectra
        One row: the mean of the pixels that have a spectrum, as a 0-1 factor. `apply` also gives its uncertainty.
    """
    shape = as_region(region) if isinstance(region, Region) or getattr(region, "ndim", 1) > 1 else None
    options = ApplyOptions(
        region=None if shape else cast(Rectangle, region),
        regions=shape,
        skip_highlights=skip_highlights,
        exposure=exposure,
        register=register,
        blank_doubtful=blank_doubtful,
        denoise=denoise,
        robust=robust,
        bounded=bounded,
        illuminant=illuminant,
        observer=observer,
        space=space,
        chart=chart,
        reference=reference,
        order=order,
        anchor_source=anchor_source,
        even_light=even_light,
        lit_as=lit_as,
        spots=spots,
        spot_reference=spot_reference,
        images=images,
        jobs=jobs,
        progress=progress,
    )
    spectra = _apply(model, source, OutputOptions(), options).spectra
    assert spectra
    return spectra


@guarded()
def _apply(
    model: ModelLike, source: Source, outputs: OutputOptions, options: ApplyOptions, scheduler: str | None = None
) -> Reconstruction:
    with collected_warnings() as warnings:
        request = Request.of(model, vars(outputs), options).with_spots(options)
        request = replace(request, call=request.call.on(source))
        opened = open_for(request.model, source, options.images)
        request.check(opened)
        products = request.products
        inputs = [source] if isinstance(source, str | os.PathLike) else []
        check_outputs([*products.files, *products.sidecars.values()], inputs)
        if scheduler is not None:
            return reconstruct_on_cluster(request, opened, warnings, scheduler)
        return reconstruct(request, opened, warnings)

"""specrec apply"""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from specrec.cli import apply_text, terminal
from specrec.cli.fit_options import Sources
from specrec.cli.flags import Without
from specrec.cli.image_options import image_options
from specrec.cli.options import Json
from specrec.cli.references import ModelReferenceOptions, read_chart_reference, read_measured
from specrec.errors import listing, warn
from specrec.options.applying import ApplyOptions, OutputOptions
from specrec.options.batches import BatchOptions
from specrec.options.declaration import changed
from specrec.options.images import ImageFields
from specrec.options.references import ReferenceOptions
from specrec.spelling import option

if TYPE_CHECKING:
    from specrec.model import Model


def command(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="A model file from `specrec fit`.")],
    sources: Sources,
    outputs: OutputOptions,
    *,
    options: ApplyOptions,
    batch: BatchOptions,
    json: Json = False,
    images: Annotated[ImageFields, Without("shading")],
    reading: ModelReferenceOptions,
) -> None:
    """Turn captures into a reflectance cube, or a responses table into spectra.

    Frames are prepared as the model records, and aligned to its first light. Pixels that are clipped, or that some
    light does not cover, have no spectrum and are NaN.

    With several sources, each one's name goes in place of {name} in an output, as in -o "cubes/{name}.hdr", or else
    after its stem; a plain --mean is one table of them all. The exit code is 1 if any source could not be used.
    A rerun skips those that are finished with the same model, options and frames.
    """
    paths = vars(outputs)
    if options.region is None and options.regions is None and not any(paths.values()):
        raise typer.BadParameter("Name a file to write, or give --region for a mean spectrum.", param_hint="--output")
    if images.corners and not options.chart:
        raise typer.BadParameter("They are a chart's corners. Name it with --chart.", param_hint="--corners")
    from specrec.formats.disk.guard import protect
    from specrec.formats.model_file import load_model
    from specrec.workflows.apply.batch import PLACEHOLDER
    from specrec.workflows.apply.workflow import Batch, Reconstruction, apply, apply_many

    protect(model, options.reference, options.spot_reference)
    loaded = load_model(model)
    is_batch = len(sources) > 1 or any(PLACEHOLDER in str(path) for path in (*paths.values(), options.spot_reference))
    if options.reference or options.spot_reference:
        reading.warn_of_other_files([options.reference], _spot_files(options.spot_reference, sources).values())
    else:
        _warn_of_idle(reading)
    options = replace(
        options,
        reference=options.reference and read_chart_reference(options.reference, reading, loaded.wavelengths),
        spot_reference=options.spot_reference and _read_spots(options.spot_reference, sources, reading, loaded),
        order=reading.order,
        images=image_options(images),
    )
    result: Batch | Reconstruction
    with terminal.progress() as progress:
        keywords = vars(replace(options, progress=progress))
        if is_batch:
            result = apply_many(loaded, sources, paths, **vars(batch), **keywords)
        else:
            result = apply(loaded, sources[0], **paths, scheduler=batch.scheduler, **keywords)
    terminal.notes(result.notes)
    viewing = loaded.viewing.changed(options.illuminant, options.observer)
    if json:
        terminal.print_json(result.to_dict())
    elif isinstance(result, Batch):
        apply_text.print_batch(result, viewing)
    else:
        apply_text.print_one(result, viewing, loaded.colour_only)
    skipped = [result.results[name] for name in result.skipped] if isinstance(result, Batch) else []
    kept = {path for one in skipped for path in (*one.files, *one.sidecars)}
    terminal.written(path for path in (*result.files, *result.sidecars) if path not in kept)
    if isinstance(result, Batch) and result.failures:
        for failure in dict.fromkeys(result.failures.values()):
            terminal.error(failure)
        terminal.error(
            f"{len(result.failures)} of {len(sources)} sources gave nothing: {listing(result.failures, 20)}."
        )
        raise typer.Exit(1)
    terminal.next_step(result.next_step)


def _read_spots(path: Path, sources: list[Path], reading: ReferenceOptions, model: "Model") -> Any:
    """The spots' spectra, or with {name} in the path each source's own, by name."""
    files = _spot_files(path, sources)
    spectra = {name: read_measured(file, reading, model.wavelengths) for name, file in files.items()}
    return spectra.get(None, spectra)


def _spot_files(path: Path | None, sources: list[Path]) -> dict[str | None, Path]:
    """Each source's file by its name, or under None the one for all."""
    from specrec.workflows.apply.batch import PLACEHOLDER, named_sources, path_for

    if path is None:
        return {}
    if PLACEHOLDER not in str(path):
        return {None: path}
    return {name: path_for(name, path) for name in named_sources(sources)}


def _warn_of_idle(reading: ReferenceOptions) -> None:
    for name in changed(reading):
        if name != "order":  # It may describe a table's ids too.
            text = f"{option(name)} has no effect, since it describes a {option('reference')} and there is none."
            warn("unused-option", text)

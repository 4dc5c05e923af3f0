"""The job file: a whole calibration described in TOML. Its paths are relative to its own folder."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from specrec.chart import Chart
from specrec.errors import SpecrecError, listing, warn
from specrec.estimators.methods import FOLDS, Method
from specrec.formats import read_spectra
from specrec.formats.chart_file import read_chart
from specrec.formats.disk.atomic import StrPath
from specrec.formats.text.toml_table import Table, read_toml
from specrec.imaging import Captures, ImageOptions, LightFiles
from specrec.inputs.published import published_references
from specrec.inputs.reference import read_reference
from specrec.inputs.sources import is_table
from specrec.options.declaration import TOP
from specrec.options.fitting import FitOptions
from specrec.options.methods import MethodOptions
from specrec.options.references import ReferenceOptions
from specrec.spectra import WAVELENGTHS, Spectra
from specrec.workflows.fitting import lighting_options_of, viewing_of
from specrec.workflows.run.job_keys import keys_in, path_in, values_of
from specrec.workflows.sweep.plan import METHODS, SIZES, Plan

FORMAT_VERSION = 1
_TOP = ("format_version", "title", "simulated", "strict")
_TABLES = ("train", "test", "images", "references", "sweep", "fit", "settings")
_OF_A_REFERENCE = ("orientation", "scale")
_SOURCE = ("source", "chart", "reference", *_OF_A_REFERENCE, "corners", "lights")


@dataclass(frozen=True)
class Job:
    """A job file's content, checked, with its charts and references read."""

    sources: list[Path | Captures]
    references: list[Spectra]
    options: FitOptions
    plan: Plan
    method: Method
    fit_lights: list[str] | None
    fit_folds: int
    title: str | None
    simulated: bool
    strict: bool


def read_job(path: StrPath) -> Job:
    """Read a job file that this or any earlier release wrote."""
    top = read_toml(path)
    folder = Path(path).parent
    top.check_version(FORMAT_VERSION)
    top.allow((*_TOP, *keys_in(TOP, FitOptions), *_TABLES))
    trains = [table.allow((*_SOURCE, "exclude")) for table in _training_tables(top)]
    test = top.table("test").allow((*_SOURCE, *keys_in("test", FitOptions)))
    fitting = top.table("fit").allow(("method", "lights", "folds"))
    for place, group in (("images", ImageOptions), ("references", ReferenceOptions), ("settings", MethodOptions)):
        top.table(place).allow(keys_in(place, group))

    reading = ReferenceOptions(**values_of(ReferenceOptions, top, folder))
    image_values = values_of(ImageOptions, top, folder)
    with _with_location(top.table("images")):
        images = ImageOptions(**image_values)
    charts = [_chart(train, folder) for train in trains]
    options = FitOptions(
        **values_of(FitOptions, top, folder),
        chart=charts,
        exclude=[train.items("exclude", str) or [] for train in trains],
        images=images,
        order=reading.order,
    )
    with_reference = [table for table in (*trains, test) if "reference" in table.content]
    if with_reference or options.prior is not None:
        files = [path_in(folder, table.require("reference", str)) for table in with_reference]
        reading.warn_of_other_files(files, [options.prior])
    else:
        _warn_of_idle_keys(top.table("references"))
    if options.prior is not None:
        options = replace(options, prior=read_spectra(options.prior, **reading.for_spectra(options.prior)))
    plan, method = _methods(top, fitting, options, folder)
    if "test" in top.content:
        options = _with_test(options, test, len(trains), reading, folder)
    with _with_location(top):
        viewing_of(options)
        lighting_options_of(options)
    folds = fitting.get("folds", int)
    return Job(
        sources=[_source(train, folder, images) for train in trains],
        references=[_reference(train, chart, reading, folder) for train, chart in zip(trains, charts, strict=True)],
        options=options,
        plan=plan,
        method=method,
        fit_lights=fitting.items("lights", str),
        fit_folds=FOLDS if folds is None else folds,
        title=top.get("title", str),
        simulated=bool(top.get("simulated", bool)),
        strict=bool(top.get("strict", bool)),
    )


def _with_test(
    options: FitOptions, test: Table, training_sources: int, reading: ReferenceOptions, folder: Path
) -> FitOptions:
    has_own_reference = "reference" in test.content or training_sources > 1
    for key in _OF_A_REFERENCE:
        if key in test.content and not has_own_reference:
            raise test.error(f'{key} describes a reference of its own. Give one, as reference = "FILE".')
    source = _source(test, folder, options.images or ImageOptions())
    chart = _chart(test, folder)
    reference = _reference(test, chart, reading, folder) if has_own_reference else None
    return replace(options, test=source, test_chart=chart, test_reference=reference)


def _warn_of_idle_keys(references: Table) -> None:
    if idle := [key for key in references.content if key not in ("order", "wavelengths")]:
        text = f"{references.where}: the job names no reflectance file, so these have no effect: {listing(idle)}."
        warn("unused-option", text, subject=references.where)


def _training_tables(top: Table) -> list[Table]:
    """The one [train], or each of several [[train]]."""
    tables = top.items("train", dict) or [{}]
    if len(tables) == 1:
        return [Table(tables[0], f"{top.where} [train]")]
    return [Table(table, f"{top.where} [[train]] number {number}") for number, table in enumerate(tables, start=1)]


@contextmanager
def _with_location(table: Table) -> Iterator[None]:
    """Put the table's place in front of an error from a value that knows nothing of files."""
    try:
        yield
    except SpecrecError as error:
        raise table.error(str(error)) from None


def _given(table: Table, kinds: dict[str, Any]) -> dict[str, Any]:
    return {key: table.require(key, kind) for key, kind in kinds.items() if key in table.content}


def _methods(top: Table, fitting: Table, options: FitOptions, folder: Path) -> tuple[Plan, Method]:
    """The sweep's plan, and the method of the final fit."""
    sweeping = top.table("sweep").allow(("methods", "sizes", "folds", "repeats"))
    settings = MethodOptions(**values_of(MethodOptions, top, folder)).settings()
    names = [*(sweeping.items("methods", str) or METHODS), fitting.get("method", str) or "auto"]
    plan = {"sizes": sweeping.items("sizes", int) or SIZES, **_given(sweeping, {"folds": int, "repeats": int})}
    with _with_location(top):
        *swept, fitted = Method.several(names, prior=options.prior, robust=options.robust, **settings)
        return Plan(swept, seed=options.seed, **plan), fitted


def _chart(table: Table, folder: Path) -> Chart | None:
    spec = table.get("chart", str)
    if spec is None:
        return None
    with _with_location(table):
        is_file = "." in spec or "/" in spec  # No name or size has either.
        return read_chart(path_in(folder, spec) if is_file else spec)


def _reference(source: Table, chart: Chart | None, reading: ReferenceOptions, folder: Path) -> Spectra:
    own = _given(source, dict.fromkeys(_OF_A_REFERENCE, str))
    if "reference" not in source.content:
        for key in own:
            warn(
                "unused-option",
                f"{source.where}: there is no reference, so {key} has no effect.",
                subject=source.where,
            )
        try:
            return published_references(chart, reading.wavelengths or WAVELENGTHS)[0]
        except SpecrecError as error:
            raise source.error(f"the key 'reference' is missing. {error}") from None
    path = path_in(folder, source.require("reference", str))
    return read_reference(path, **reading.for_reference(path) | own)


def _source(table: Table, folder: Path, images: ImageOptions) -> Path | Captures:
    """A source, with its `corners` given to each light that has none of its own."""
    source, given = _files(table, folder, images), _given(table, {"corners": list})
    with _with_location(table):
        corners = ImageOptions(**given).corners
    if corners is None:
        return source
    if isinstance(source, Path) and is_table(source):
        warn(
            "unused-option",
            f"{table.where}: the source is a table and not images, so corners has no effect.",
            subject=table.where,
        )
        return source
    captures = Captures.from_folder(source, images.light_order) if isinstance(source, Path) else source
    return replace(captures, lights=tuple(replace(one, corners=one.corners or corners) for one in captures.lights))


def _files(table: Table, folder: Path, images: ImageOptions) -> Path | Captures:
    """The `source`, with whatever the light tables add to it or change."""
    lights = table.table("lights")
    if not lights.content:
        return path_in(folder, table.require("source", str))
    base = table.get("source", str)
    captures = Captures.from_folder(path_in(folder, base), images.light_order) if base else None
    found = {light.name: light for light in captures.lights} if captures else {}
    for name in lights.content:
        light = lights.table(name).allow(("frames", "darks", "flats", "exposure", "corners"))
        values = _given(light, {"exposure": float, "corners": list})
        for role in ("frames", "darks", "flats"):
            if (paths := light.items(role, str)) is not None:
                values[role] = tuple(path_in(folder, path) for path in paths)
        if name not in found and "frames" not in values:
            known = f" The source has only {listing(found, 12)}." if found else ""
            raise light.error(f'this light has no frames.{known} Add them, as in frames = ["{name}.tif"].')
        with _with_location(light):
            found[name] = replace(found[name], **values) if name in found else LightFiles(name, **values)
    named = tuple(found.values())
    return replace(captures, lights=named) if captures else Captures(table.where, named)

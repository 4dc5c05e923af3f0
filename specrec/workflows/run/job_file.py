"""The job file: a whole calibration described in TOML. Its paths are relative to its own folder."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from specrec.chart import Chart
from specrec.colorimetry import Viewing
from specrec.correction.options import LightingOptions
from specrec.errors import SpecrecError, listing, warn
from specrec.estimators.methods import FOLDS, Method, method_name
from specrec.formats import read_spectra
from specrec.formats.chart_file import read_chart
from specrec.formats.disk.atomic import StrPath
from specrec.formats.text.toml_table import Table, read_toml
from specrec.imaging import Captures, ImageOptions, LightFiles
from specrec.inputs.loading import Inputs, published_references
from specrec.inputs.reference import read_reference
from specrec.inputs.sources import is_table
from specrec.resampling import regular_grid
from specrec.spectra import WAVELENGTHS, Spectra
from specrec.workflows.sweep.plan import METHODS, SIZES, Plan

FORMAT_VERSION = 1
_TOP = (
    "format_version",
    "title",
    "simulated",
    "seed",
    "lights",
    "keep_flagged",
    "even_light",
    "illuminant",
    "observer",
    "prior",
)
_TABLES = ("train", "test", "images", "references", "sweep", "fit", "settings")
_SOURCE = ("source", "chart", "reference", "orientation", "corners", "lights")
_IMAGES = {"bit_depth": int, "black_level": float, "bayer": str, "packing": str, "shading": bool, "as_shown": bool}
_BANDS = ("bands", "drop_bands")
_REFERENCES = {"scale": str, "extrapolate": bool, "specular": str, "condition": str}
_OF_CHARTS = {"orientation": str, "reference_illuminant": str, "reference_observer": int}
_SETTINGS = {"particles": int, "iterations": int, "whiten": bool, "noise": float, "penalty": float}
_SETTINGS |= {"weighting": float, "offset": bool, "spectral_weight": float}


@dataclass(frozen=True)
class Job:
    """A job file's content, checked, with its charts and references read."""

    sources: list[Path | Captures]
    references: list[Spectra]
    inputs: Inputs
    lights: list[str] | None
    lighting_options: LightingOptions
    viewing: Viewing
    plan: Plan
    method: Method
    fit_lights: list[str] | None
    fit_folds: int
    title: str | None
    simulated: bool


def read_job(path: StrPath) -> Job:
    """Read a job file that this or any earlier release wrote."""
    top, folder = read_toml(path), Path(path).parent
    top.check_version(FORMAT_VERSION)
    top.allow(_TOP + _TABLES)
    trains = [table.allow((*_SOURCE, "exclude")) for table in _training_tables(top)]
    test = top.table("test").allow((*_SOURCE, "anchors", "white"))
    references = top.table("references").allow((*_REFERENCES, *_OF_CHARTS, "order", "wavelengths", "file_wavelengths"))
    fitting = top.table("fit").allow(("method", "lights", "folds"))
    plan, method = _methods(top, fitting, _prior(top, references, folder))
    charts = [_chart(train, folder) for train in trains]
    images = _images(top.table("images"))
    inputs: Inputs = {
        "chart": charts,
        "images": images,
        "order": references.get("order", str),
        "exclude": [train.items("exclude", str) or [] for train in trains],
        "keep_flagged": bool(top.get("keep_flagged", bool)),
    }
    if "test" in top.content:
        if "orientation" in test.content and "reference" not in test.content and len(trains) == 1:
            raise test.error('orientation describes a reference of its own. Give one, as reference = "FILE".')
        inputs["test"] = _source(test, folder, images)
        inputs["test_chart"] = _chart(test, folder)
        if "reference" in test.content or len(trains) > 1:
            inputs["test_reference"] = _reference(test, _chart(test, folder), references, folder)
    viewing, folds = _given(top, {"illuminant": str, "observer": int}), fitting.get("folds", int)
    even_light, anchors, white = (
        top.get("even_light", str) or "auto",
        test.items("anchors", str),
        test.get("white", str),
    )
    with _blaming(top):
        scoring = Viewing(**viewing)
        lighting_options = LightingOptions.of(even_light, anchors, white, images)
    idle = [key for key in (*_REFERENCES, *_OF_CHARTS, "file_wavelengths") if key in references.content]
    if idle and "prior" not in top.content and not any("reference" in table.content for table in (*trains, test)):
        warn(
            "unused-option",
            f"{references.where}: the job names no reflectance file, so these have no effect: {listing(idle)}.",
            subject=references.where,
        )
    return Job(
        [_source(train, folder, images) for train in trains],
        [_reference(train, chart, references, folder) for train, chart in zip(trains, charts, strict=True)],
        inputs,
        top.items("lights", str),
        lighting_options,
        scoring,
        plan,
        method,
        fitting.items("lights", str),
        FOLDS if folds is None else folds,
        top.get("title", str),
        bool(top.get("simulated", bool)),
    )


def _training_tables(top: Table) -> list[Table]:
    """The one [train], or each of several [[train]]."""
    tables = top.items("train", dict) or [{}]
    if len(tables) == 1:
        return [Table(tables[0], f"{top.where} [train]")]
    return [Table(table, f"{top.where} [[train]] number {number}") for number, table in enumerate(tables, start=1)]


@contextmanager
def _blaming(table: Table) -> Iterator[None]:
    """Put the table's place in front of an error from a value that knows nothing of files."""
    try:
        yield
    except SpecrecError as error:
        raise table.error(str(error)) from None


def _given(table: Table, kinds: dict[str, Any]) -> dict[str, Any]:
    return {key: table.require(key, kind) for key, kind in kinds.items() if key in table.content}


def _path(folder: Path, text: str) -> Path:
    """A job that was written on Windows also runs elsewhere."""
    path = folder / os.path.expanduser(text.replace("\\", "/"))  # noqa: PTH111 (pathlib's fails on a file named ~x)
    try:
        path.exists()
    except OSError as error:
        raise SpecrecError(f"The job names {path}, which cannot be read: {error.strerror}. Correct it.") from None
    return path


def _methods(top: Table, fitting: Table, prior: Spectra | None) -> tuple[Plan, Method]:
    sweeping = top.table("sweep").allow(("methods", "sizes", "folds"))
    table = top.table("settings").allow((*_SETTINGS, "optimise_for"))
    settings = _given(table, _SETTINGS) | {"illuminants": tuple(table.items("optimise_for", str) or ()) or None}
    names = [*(sweeping.items("methods", str) or METHODS), fitting.get("method", str) or "auto"]
    plan = {"sizes": sweeping.items("sizes", int) or SIZES, **_given(sweeping, {"folds": int})}
    seed = top.get("seed", int) or 0
    if seed < 0:
        raise top.error(f"seed is {seed}. Give 0 or more.")
    with _blaming(top):
        *swept, fitted = Method.several([method_name(name) for name in names], prior=prior, **settings)
        return Plan(swept, seed=seed, **plan), fitted


def _images(table: Table) -> ImageOptions:
    values: dict[str, Any] = _given(table.allow((*_IMAGES, "encoding", "size", "light_order", *_BANDS)), _IMAGES)
    values |= {"size": table.items("size", int), "light_order": table.items("light_order", str)}
    values |= {key: table.content.get(key) for key in _BANDS}
    with _blaming(table):
        return ImageOptions(encoding=table.content.get("encoding"), **values)


def _chart(table: Table, folder: Path) -> Chart | None:
    spec = table.get("chart", str)
    if spec is None:
        return None
    with _blaming(table):
        return read_chart(_path(folder, spec) if spec.lower().endswith(".toml") else spec)


def _reading(table: Table) -> dict[str, Any]:
    """The keywords of `read_spectra` that [references] gives for every file."""
    options = _given(table, _REFERENCES)
    for key in ("wavelengths", "file_wavelengths"):
        if (grid := table.items(key, float)) is not None:
            options[key] = regular_grid(*grid) if len(grid) == 3 else None
            if options[key] is None:
                raise table.error(f"{key} holds {grid}. Give the first, the last and the step: [380, 730, 10].")
    return options


def _prior(top: Table, table: Table, folder: Path) -> Spectra | None:
    name = top.get("prior", str)
    return None if name is None else read_spectra(_path(folder, name), **_reading(table))


def _reference(source: Table, chart: Chart | None, table: Table, folder: Path) -> Spectra:
    options = _reading(table) | _given(table, _OF_CHARTS) | _given(source, {"orientation": str})
    if "reference" not in source.content:
        if "orientation" in source.content:
            warn(
                "unused-option",
                f"{source.where}: there is no reference, so orientation has no effect.",
                subject=source.where,
            )
        try:
            return published_references(chart, options.get("wavelengths", WAVELENGTHS))[0]
        except SpecrecError as error:
            raise source.error(f"the key 'reference' is missing. {error}") from None
    return read_reference(_path(folder, source.require("reference", str)), **options)


def _source(table: Table, folder: Path, images: ImageOptions) -> Path | Captures:
    """A source, with its `corners` given to each light that has none of its own."""
    source, given = _files(table, folder, images), _given(table, {"corners": list})
    with _blaming(table):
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
        return _path(folder, table.require("source", str))
    base = table.get("source", str)
    captures = Captures.from_folder(_path(folder, base), images.light_order) if base else None
    found = {light.name: light for light in captures.lights} if captures else {}
    for name in lights.content:
        light = lights.table(name).allow(("frames", "darks", "flats", "exposure", "corners"))
        values = _given(light, {"exposure": float, "corners": list})
        for role in ("frames", "darks", "flats"):
            if (paths := light.items(role, str)) is not None:
                values[role] = tuple(_path(folder, path) for path in paths)
        if name not in found and "frames" not in values:
            known = f" The source has only {listing(found, 12)}." if found else ""
            raise light.error(f'this light has no frames.{known} Add them, as in frames = ["{name}.tif"].')
        with _blaming(light):
            found[name] = replace(found[name], **values) if name in found else LightFiles(name, **values)
    named = tuple(found.values())
    return replace(captures, lights=named) if captures else Captures(table.where, named)

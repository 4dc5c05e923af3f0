"""A DNG camera profile for one light or two: for each, two matrices, and a table where a matrix falls short."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from specrec.arrays import Floats
from specrec.colorimetry import PCS_WHITE, Viewing
from specrec.errors import SpecrecError, listing, warn
from specrec.findings import assumption
from specrec.formats.pictures.dcp import ILLUMINANTS, CameraProfile, adjusted, from_hsv, table_cells, to_hsv
from specrec.formats.pictures.rgb_spaces import PCS_VIEWING
from specrec.model import Model
from specrec.profiles.exported import ExportedFile, ModelColours
from specrec.profiles.tristimulus import fit_matrix, visual_metric
from specrec.spelling import option

_SHAPE = (36, 13)  # hues and saturations
_SEXTANT = 60.0  # degrees: in the fit, this much hue counts like a factor of e
_SMOOTHING, _SHRINKING = 0.3, 0.003  # the cost of the table's bends and of its size, against the mean squared ΔE00
_STEPS = 3  # of Gauss-Newton, which needs few since the table's changes are small
_CLOSE = 0.1  # ΔE00 from the model, within which a table is not worth having
_FAR = 1.0  # ΔE00 from the model: a difference that can be seen
_ALIASES = {"F2": "FL2", "CWF": "FL2", "TUNGSTEN": "A", "INCANDESCENT": "A"}
_REDDER = 1.03  # Whites that differ less in R/B are taken for one. Even D50 and D55 differ by about a tenth.

_Errors = dict[str, float]


class _Light(NamedTuple):
    """The part of a profile that is for one light, with the raw white and the exposure that match its training."""

    name: str
    profile: CameraProfile
    neutral: Floats
    stops: float
    from_model: _Errors
    from_reference: _Errors | None
    from_photograph: _Errors | None


def export_dcp(
    models: Sequence[Model], path: Path, camera: str | None, illuminants: Sequence[str] | None
) -> tuple[bytes, ExportedFile]:
    """A profile from one model, or a dual-illuminant profile from two. Each model is of one light."""
    notes = _raw_or_refuse(models[0], path)
    named = _illuminants([model.lights[0] for model in models], illuminants, path, notes)
    if camera is None:
        notes.append(
            f'Adobe\'s converters offer a profile only for its own camera: give {option("camera-name")} "MAKE MODEL".'
        )
    lights = [_for_light(model, name, path, camera or "Unknown") for model, name in zip(models, named, strict=True)]
    lights.sort(key=lambda light: ILLUMINANTS[light.profile.illuminant].kelvins)
    from_model = _pooled([light.from_model for light in lights])
    from_reference = [light.from_reference for light in lights if light.from_reference]
    from_photograph = [light.from_photograph for light in lights if light.from_photograph]
    if from_model["mean"] > _FAR:
        warn(
            "profile-misfit",
            f"{path} is a mean of {from_model['mean']:.1f} ΔE00 from the model. A DNG profile keeps greys neutral and "
            "in proportion to the exposure, so it cannot hold the model's allowance for flare, gloss or a tone curve. "
            f"An ICC profile ({option('icc')}) for one light can.",
            subject=path,
        )
    form = "matrices"
    if any(light.profile.table is not None for light in lights):
        form += " and a table of hue and saturation"
    first = lights[0]
    details: dict[str, object]
    if len(lights) == 1:
        form, details = (
            f"DNG profile: {form}",
            {"neutral": first.neutral.tolist(), "exposure_compensation": first.stops},
        )
        neutral = ", ".join(f"{value:.4f}" for value in first.neutral)
        expects = f"raw files taken under light {first.name}, white-balanced so that raw {neutral} is neutral"
        stops = f"{first.stops:+.2f} EV"
    else:
        _check_whites(first, lights[1], path)
        each = {light.name: _details(light) for light in lights}
        form, details = f"dual-illuminant DNG profile: for each light, {form}", {"lights": each}
        expects = f"raw files taken under light {' or '.join(each)} or one between them, white-balanced on a grey"
        stops = " or ".join(f"{light.stops:+.2f} EV ({light.name})" for light in lights)
    account = ExportedFile(
        path,
        form,
        expects,
        f"the colours under {PCS_VIEWING} with a linear tone curve; at the training exposure, {stops} brings "
        "a perfect white to Y = 1",
        PCS_VIEWING,
        from_model,
        _pooled(from_reference) if from_reference else None,
        details,
        tuple(notes),
        _pooled(from_photograph) if from_photograph else None,
    )
    return first.profile.to_bytes(*(light.profile for light in lights[1:])), account


def _illuminants(lights: list[str], given: Sequence[str] | None, path: Path, notes: list[str]) -> list[str]:
    """The standard illuminant that stands for each light: the one that the user gives, or else that of its name."""
    if given is not None and len(given) != len(lights):
        raise SpecrecError(
            f"{option('dcp-illuminants')} needs one name for each of the model's lights ({listing(lights)})."
        )
    names = [_ALIASES.get(name.strip().upper(), name.strip().upper()) for name in given or lights]
    unknown = [own for own, name in zip(given or lights, names, strict=True) if name not in ILLUMINANTS]
    if unknown and given is None and len(lights) == 1:
        notes.append(
            f"DNG has no name for light {lights[0]}, so {path} calls it D50. That shifts only the temperature that a "
            "converter shows: set the white balance on a grey, or as shot."
        )
        return ["D50"]
    if unknown:
        raise SpecrecError(
            f"{path}: DNG has no name for {listing(unknown)}. With {option('dcp-illuminants')}, give the nearest "
            f"illuminant to each of {listing(lights)}, in that order. Choose among {listing(ILLUMINANTS)}."
        )
    if len({ILLUMINANTS[name].kelvins for name in names}) < len(names):
        raise SpecrecError(
            f"{path}: a converter takes {' and '.join(names)} to have one colour temperature, so it cannot tell them "
            "apart. Fit a warm light and a cool one, such as A and D65."
        )
    return names


def _for_light(model: Model, illuminant: str, path: Path, camera: str) -> _Light:
    colours = ModelColours.of_rgb(model, PCS_VIEWING, "A DNG camera profile")
    white, light = colours.white, model.lights[0]
    if white.min() <= 0:
        raise SpecrecError(f"{path}: a channel reads nothing of white under {light}, so it cannot be white-balanced.")
    balanced, ones = colours.probes / white, np.ones(3)
    seen = Viewing(illuminant, 2)
    as_seen = fit_matrix(balanced, replace(colours, viewing=seen).probed, ones)
    to_camera = white[:, None] * np.linalg.inv(seen.weights(model.wavelengths).sum(axis=0)[:, None] * as_seen)
    forward = PCS_WHITE[:, None] * fit_matrix(balanced, colours.probed, ones)
    plain = CameraProfile(path.stem, camera, illuminant, to_camera / (to_camera @ PCS_WHITE).max(), forward)

    def render(profile: CameraProfile, responses: Floats) -> Floats:
        return np.asarray(profile.render(responses / white) / PCS_WHITE)

    def errors(profile: CameraProfile) -> tuple[_Errors, _Errors | None]:
        return colours.errors(partial(render, profile))

    profile = plain
    if (missed := errors(plain)[0]["mean"]) > _CLOSE:
        tabled = replace(plain, table=_table(plain.render(balanced), colours.probed))
        profile = tabled if errors(tabled)[0]["mean"] < missed - _CLOSE else plain
    record = model.preparation and model.preparation.lights.get(light)
    stops = -np.log2(white.max() * (record.exposure if record else 1))
    from_photograph = colours.photograph_errors(partial(render, profile))
    return _Light(light, profile, white / white.max(), float(stops), *errors(profile), from_photograph)


def _check_whites(warm: _Light, cool: _Light, path: Path) -> None:
    """A converter finds a picture's light from its raw white, so the warmer light must give the redder one."""
    redder = (warm.neutral[0] / warm.neutral[2]) / (cool.neutral[0] / cool.neutral[2])
    if redder < 1 / _REDDER:
        raise SpecrecError(
            f"{path}: white is bluer under {warm.name} than under {cool.name}, but {warm.profile.illuminant} is the "
            "warmer illuminant. Check that the two lights are not exchanged."
        )
    if redder < _REDDER:
        raise SpecrecError(
            f"{path}: white reads alike under {warm.name} and {cool.name}, so a converter could not tell them apart. "
            "Fit the model to raw values, with no white balance."
        )


def _details(light: _Light) -> dict[str, object]:
    return {
        "illuminant": light.profile.illuminant,
        "neutral": light.neutral.tolist(),
        "exposure_compensation": light.stops,
        "from_model": light.from_model,
        "from_reference": light.from_reference,
        "from_photograph": light.from_photograph,
    }


def _pooled(errors: Sequence[_Errors]) -> _Errors:
    count = sum(one["count"] for one in errors)
    mean = sum(one["mean"] * one["count"] for one in errors) / count
    return {"mean": mean, "max": max(one["max"] for one in errors), "count": count}


def _raw_or_refuse(model: Model, path: Path) -> list[str]:
    """Notes on the assumption that the model's responses are raw RGB, unless it is known that they are not."""
    preparation = model.preparation
    if preparation and preparation.sample_type == "camera raw":
        return []
    if preparation and preparation.encoding != "linear":
        raise SpecrecError(
            f"{path}: a DNG camera profile works on raw values, but the model was fitted to rendered pictures "
            f"({preparation}). Fit it to the camera's raw files, or use {option('icc')}."
        )
    return [
        assumption(
            "not-raw",
            f"The model was not fitted to raw files. {path} is right only if its responses were the sensor's own, "
            "with no white balance or colour matrix.",
        )
    ]


def _table(xyz: Floats, wanted: Floats) -> Floats:
    """The smooth table that takes the matrix's D50 XYZ nearest to the wanted relative XYZ, by Gauss-Newton steps.

    Away from these colours it fades to no change. At saturation 0 the value stays as it is, as DNG requires.
    """
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    colours = to_hsv(xyz)
    inside = colours[:, 1] <= 1
    colours, wanted = colours[inside], wanted[inside]
    metric, count, size = visual_metric(wanted), len(colours), np.prod(_SHAPE)
    cells, shares = table_cells(colours, _SHAPE)
    spread = sparse.csr_matrix((shares.ravel(), (np.repeat(np.arange(count), 4), cells.ravel())), (count, size))
    spread = sparse.kron(spread, np.eye(3), "csr")
    around = np.roll(np.eye(_SHAPE[0]), 1, 0) - 2 * np.eye(_SHAPE[0]) + np.roll(np.eye(_SHAPE[0]), -1, 0)
    outward = np.diff(np.eye(_SHAPE[1]), 2, axis=0)
    bends = sparse.kronsum(sparse.csr_matrix(outward.T @ outward), sparse.csr_matrix(around.T @ around))
    penalty = count * sparse.kron(_SMOOTHING * bends + _SHRINKING * sparse.identity(size), np.eye(3), "csr")
    free = np.arange(3 * size) % (3 * _SHAPE[1]) != 2  # all but the value at each hue's first saturation

    def entries(changes: Floats) -> Floats:
        return np.concatenate([changes[..., :1] * _SEXTANT, np.exp(changes[..., 1:])], axis=-1)

    def misses(changes: Floats) -> Floats:
        return np.einsum("mvx,mx->mv", metric, from_hsv(adjusted(colours, entries(changes))) / PCS_WHITE - wanted)

    table = np.zeros(3 * size)
    for _ in range(_STEPS):
        changes = (spread @ table).reshape(-1, 3)
        now = misses(changes)
        slopes = np.stack([(misses(changes + step) - now) / 1e-4 for step in 1e-4 * np.eye(3)], axis=-1)
        design = sparse.bsr_matrix((slopes, np.arange(count), np.arange(count + 1))) @ spread
        normal, gradient = (design.T @ design + penalty).tocsr(), design.T @ now.ravel() + penalty @ table
        table[free] -= spsolve(normal[free][:, free], gradient[free])
    return entries(table.reshape(*_SHAPE, 3))

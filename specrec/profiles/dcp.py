"""A model as a DNG camera profile: two matrices, and a table of hue and saturation where a matrix falls short."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from specrec.arrays import Floats
from specrec.colorimetry import Viewing
from specrec.errors import SpecrecError, warn
from specrec.formats.pictures.dcp import ILLUMINANT_CODES, CameraProfile, adjusted, from_hsv, table_cells, to_hsv
from specrec.formats.pictures.icc import PCS_WHITE
from specrec.formats.pictures.rgb_spaces import PCS_VIEWING
from specrec.model import Model
from specrec.profiles.exported import ExportedFile, ModelColours
from specrec.profiles.tristimulus import fit_matrix, visual_metric

_SHAPE = (36, 13)  # hues and saturations
_SEXTANT = 60.0  # degrees: in the fit, this much hue counts like a factor of e
_SMOOTHING, _SHRINKING = 0.3, 0.003  # the cost of the table's bends and of its size, against the mean squared ΔE00
_STEPS = 3
_CLOSE = 0.1  # ΔE00 from the model, within which a table is not worth having
_FAR = 1.0


def export_dcp(model: Model, path: Path, camera: str | None) -> tuple[bytes, ExportedFile]:
    colours = ModelColours.of_rgb(model, PCS_VIEWING, "A DNG camera profile")
    notes = _raw_or_refuse(model, path)
    white, light = colours.white, model.lights[0]
    if white.min() <= 0:
        raise SpecrecError(f"{path}: a channel reads nothing of white under {light}, so it cannot be white-balanced.")
    balanced, ones = colours.probes / white, np.ones(3)
    illuminant = {"F2": "FL2"}.get(light.upper(), light.upper())
    if illuminant not in ILLUMINANT_CODES:
        illuminant = "D50"
        notes.append(
            f"DNG has no name for light {light}, so {path} calls it D50. That shifts only the temperature that a "
            "converter shows: set the white balance on a grey, or as shot."
        )
    if camera is None:
        notes.append('Adobe\'s converters offer a profile only for its own camera: give --camera-name "MAKE MODEL".')
    seen = Viewing(illuminant, 2)
    as_seen = fit_matrix(balanced, replace(colours, viewing=seen).probed, ones)
    to_camera = white[:, None] * np.linalg.inv(seen.weights(model.wavelengths).sum(axis=0)[:, None] * as_seen)
    forward = PCS_WHITE[:, None] * fit_matrix(balanced, colours.probed, ones)
    plain = CameraProfile(
        path.stem, camera or "Unknown", illuminant, to_camera / (to_camera @ PCS_WHITE).max(), forward
    )

    def errors(profile: CameraProfile) -> tuple[dict[str, float], dict[str, float] | None]:
        return colours.errors(lambda responses: profile.render(responses / white) / PCS_WHITE)

    profile = plain
    if (missed := errors(plain)[0]["mean"]) > _CLOSE:
        tabled = replace(plain, table=_table(plain.render(balanced), colours.probed))
        profile = tabled if errors(tabled)[0]["mean"] < missed - _CLOSE else plain
    from_model, from_reference = errors(profile)
    if from_model["mean"] > _FAR:
        warn(
            f"{path} is a mean of {from_model['mean']:.1f} ΔE00 from the model. A DNG profile keeps greys neutral and "
            "in proportion to the exposure, so it cannot hold the model's allowance for flare, gloss or a tone curve. "
            "An ICC profile (--icc) can."
        )
    record = model.preparation and model.preparation.lights.get(light)
    stops = -np.log2(white.max() * (record.exposure if record else 1))
    neutral = white / white.max()
    account = ExportedFile(
        path,
        "DNG profile: matrices" + ("" if profile.table is None else " and a table of hue and saturation"),
        f"raw files taken under light {light}, white-balanced so that raw {', '.join(f'{v:.4f}' for v in neutral)} "
        "is neutral",
        f"the colours under {PCS_VIEWING} with a linear tone curve; at the training exposure, {stops:+.2f} EV brings "
        "a perfect white to Y = 1",
        PCS_VIEWING,
        from_model,
        from_reference,
        {"neutral": neutral.tolist(), "exposure_compensation": float(stops)},
        tuple(notes),
    )
    return profile.to_bytes(), account


def _raw_or_refuse(model: Model, path: Path) -> list[str]:
    """Notes on the assumption that the model's responses are raw RGB, unless it is known that they are not."""
    preparation = model.preparation
    if preparation and preparation.sample_type == "camera raw":
        return []
    if preparation and preparation.encoding != "linear":
        raise SpecrecError(
            f"{path}: a DNG camera profile works on raw values, but the model was fitted to rendered pictures "
            f"({preparation}). Fit it to the camera's raw files, or use --icc."
        )
    return [
        f"The model was not fitted to raw files. {path} is right only if its responses were the sensor's own, "
        "with no white balance or colour matrix."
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

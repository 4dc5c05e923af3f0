"""A model as a table of coefficients: a matrix or a root-polynomial, to XYZ or to linear sRGB."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import numpy as np

from specrec.arrays import Floats
from specrec.colorimetry import Viewing
from specrec.errors import SpecrecError
from specrec.formats.text.csv_text import csv_text
from specrec.matching.repeats import repeat_groups
from specrec.model import Model
from specrec.profiles.exported import ExportedFile, ModelColours, conditions
from specrec.profiles.tristimulus import ROOT_TERMS, fit_matrix, fit_root_polynomial, root_terms
from specrec.spelling import option

SPACES = {"xyz": "XYZ", "srgb": "RGB"}

_STEADYING = 1e-4  # keeps the change that makes white exact out of the directions in which responses are only noise


def export_matrix(
    model: Model, path: Path, viewing: Viewing, space: str, keep_white: bool, degree: int | None
) -> tuple[str, ExportedFile]:
    """The text of the table, which has a row for each output and a column for each term."""
    if degree is None:
        colours = ModelColours(model, viewing, tuple(range(len(model.channels))))
        names, expand, matrix, notes = _matrix(colours, keep_white)
        form = f"3 × {len(model.channels)} matrix" + (" and an offset to add" if names[-1] == "offset" else "")
    else:
        colours = ModelColours.of_rgb(model, viewing, "A root-polynomial")
        names, expand, matrix, notes = _root_polynomial(colours, keep_white, degree)
        form = f"root-polynomial of degree {degree}"
    relative = viewing.relative_weights(model.wavelengths)
    wanted = viewing.srgb_weights(model.wavelengths) if space == "srgb" else viewing.weights(model.wavelengths)
    written = np.linalg.lstsq(relative, wanted, rcond=None)[0].T @ matrix
    gives = f"linear sRGB of the colours under {viewing}" if space == "srgb" else f"XYZ under {viewing}"
    gives += "; a perfect white has " + ("R = G = B = 1" if space == "srgb" else "Y = 1")
    source = f"frames ({model.preparation})" if model.preparation else "table"

    def render(responses: Floats) -> Floats:
        return np.asarray(expand(responses) @ matrix.T)

    account = ExportedFile(
        path,
        form,
        f"linear responses as in the training {source}, "
        + ("which `specrec extract` gives, " if model.preparation else "")
        + conditions(model),
        gives + (", exactly" if keep_white else ""),
        viewing,
        *colours.errors(render),
        {"terms": names, "matrix": written.tolist(), "white_response": colours.white.tolist()},
        notes,
        colours.photograph_errors(render),
    )
    return csv_text(
        [["output", *names], *([name, *row] for name, row in zip(SPACES[space], written, strict=True))]
    ), account


_Form = tuple[list[str], Callable[[Floats], Floats], Floats, tuple[str, ...]]
"""The terms' names, the function that gives them, their matrix to relative XYZ, and notes."""


def _matrix(colours: ModelColours, keep_white: bool) -> _Form:
    if not colours.is_matrix:
        raise SpecrecError(
            f"A kernel model is not a matrix, so {option('xyz')} cannot hold it. Fit again with `specrec fit … "
            f"--method auto`. Or, for one RGB light, give {option('root-polynomial', 2)} or use {option('icc')}."
        )
    matrix, offset = colours.affine
    names = [*colours.channels, *["offset"] * bool(offset.any())]

    def expand(responses: Floats) -> Floats:
        return np.insert(responses, responses.shape[-1], 1, axis=-1)[..., : len(names)]

    matrix = np.column_stack([matrix, offset])[:, : len(names)]
    if keep_white:
        matrix = fit_matrix(expand(colours.probes), colours.probed, expand(colours.white), matrix, _STEADYING)
    return names, expand, matrix, ()


def _root_polynomial(colours: ModelColours, keep_white: bool, degree: int) -> _Form:
    names = [term if len(term) == 1 else f"({'*'.join(term)})^(1/{len(term)})" for term in ROOT_TERMS[degree]]
    white = colours.white if keep_white else None
    patches, measured = colours.model.patches, colours.measured
    if patches is None or measured is None:
        matrix, _ = fit_root_polynomial(colours.probes, colours.probed, degree, np.arange(len(colours.probes)), white)
        note = "The model file has not kept its patches, so the root-polynomial is fitted to the model's estimates."
    else:
        groups = repeat_groups(patches.reflectance)
        if (materials := len(np.unique(groups))) <= len(names):
            raise SpecrecError(
                f"A root-polynomial of degree {degree} has {len(names)} terms, and the model has only {materials} "
                f"different patches. Use a larger chart, or leave out {option('root-polynomial')}."
            )
        matrix, held_out = fit_root_polynomial(colours.patches, measured, degree, groups, white)
        note = (
            "The root-polynomial is fitted to the model's training patches, so it need not follow the model. "
            f"On patches left out, its mean ΔE00 is {held_out.mean():.2f}."
        )
    return names, lambda responses: root_terms(responses, degree), matrix, (note,)

"""A model in the forms that other software reads: coefficients, an ICC profile and a DNG camera profile."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from specrec.colorimetry import Viewing
from specrec.errors import SpecrecError, collected_warnings, listing
from specrec.formats.disk.atomic import StrPath, write_all
from specrec.formats.disk.guard import check_outputs, guarded
from specrec.formats.model_file import load_model
from specrec.model import Model
from specrec.profiles.dcp import export_dcp
from specrec.profiles.exported import ExportedFile
from specrec.profiles.icc import export_icc
from specrec.profiles.matrix import SPACES, export_matrix
from specrec.profiles.tristimulus import ROOT_TERMS


@dataclass(frozen=True, eq=False)
class Export:
    """What `export` wrote: under "xyz", "icc" and "dcp", each file's form, the values it expects and its error."""

    files: dict[str, ExportedFile]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """What `specrec export --json` prints."""
        return {kind: file.to_dict() for kind, file in self.files.items()} | {"warnings": list(self.warnings)}


@guarded()
def export(
    model: Model | StrPath,
    *,
    xyz: StrPath | None = None,
    icc: StrPath | None = None,
    dcp: StrPath | None = None,
    illuminant: str | None = None,
    observer: int | None = None,
    space: str = "xyz",
    keep_white: bool = False,
    root_polynomial: int | None = None,
    full_scale: float | None = None,
    camera_name: str | None = None,
) -> Export:
    """Write a model for other software, and measure each file's error. If one is refused, none is written.

    Args:
        xyz: a CSV table of coefficients, from the responses under any number of lights.
        icc, dcp: an ICC input profile and a DNG camera profile, for RGB under one light. Both give D50/2° colours.
        illuminant, observer: of `xyz`. They are the model's if not given, or D65/2° for sRGB.
        space: "xyz", or "srgb" for linear sRGB.
        keep_white: make `xyz` take a perfect white's response exactly to the white point.
        root_polynomial: 2 or 3, for a root-polynomial of that degree in place of the matrix.
        full_scale: for `icc` from a model that was fitted to a table, the response of the largest pixel value.
        camera_name: the make and model that `dcp` is for, such as "Nikon D5600".
    """
    check_outputs([xyz, icc, dcp])
    if xyz is None and icc is None and dcp is None:
        raise SpecrecError("There is nothing to write. Give --xyz M.csv, --icc P.icc or --dcp P.dcp.")
    _refuse_idle("xyz", xyz, illuminant=illuminant, observer=observer, space=space != "xyz" or None)
    _refuse_idle("xyz", xyz, keep_white=keep_white or None, root_polynomial=root_polynomial)
    _refuse_idle("icc", icc, full_scale=full_scale)
    _refuse_idle("dcp", dcp, camera_name=camera_name)
    if space not in SPACES:
        raise SpecrecError(f"--xyz cannot give {space!r}. Choose one of {listing(SPACES)}.")
    if root_polynomial not in (None, *ROOT_TERMS):
        raise SpecrecError(f"A root-polynomial cannot have degree {root_polynomial}. Choose 2 or 3.")
    model = load_model(model) if isinstance(model, str | os.PathLike) else model
    made: dict[str, tuple[str | bytes, ExportedFile]] = {}
    with collected_warnings() as warnings:
        if xyz is not None:
            viewing = (Viewing("D65", 2) if space == "srgb" else model.viewing).changed(illuminant, observer)
            made["xyz"] = export_matrix(model, Path(xyz), viewing, space, keep_white, root_polynomial)
        if dcp is not None:
            made["dcp"] = export_dcp(model, Path(dcp), camera_name)
        if icc is not None:
            made["icc"] = export_icc(model, Path(icc), full_scale)
    write_all({file.path: content for content, file in made.values()})
    files = {kind: file for kind, (_, file) in made.items()}
    notes = [note for file in files.values() for note in file.notes]
    if model.patches is None:
        notes.append("The model file has not kept its training patches. Fit it again to see the files' error on them.")
    return Export(files, tuple(notes), tuple(warnings))


def _refuse_idle(output: str, path: StrPath | None, **settings: object) -> None:
    for name, value in settings.items():
        if path is None and value is not None:
            raise SpecrecError(
                f"--{name.replace('_', '-')} is a setting of --{output} alone. Give --{output} FILE, or leave it out."
            )

"""A model in the forms that other software reads: coefficients, an ICC profile and a DNG camera profile."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from specrec.colorimetry import Illuminant, Viewing
from specrec.display import WithFindings
from specrec.errors import SpecrecError, collected_warnings, listing, silenced, warn
from specrec.findings import as_json
from specrec.formats.arguments import ModelLike, model_of
from specrec.formats.disk.atomic import StrPath, write_all
from specrec.formats.disk.guard import check_outputs, guarded
from specrec.formats.lamp_file import viewing_in_use
from specrec.model import Model
from specrec.profiles.dcp import export_dcp
from specrec.profiles.exported import ExportedFile
from specrec.profiles.icc import export_icc
from specrec.profiles.matrix import SPACES, export_matrix
from specrec.profiles.tristimulus import ROOT_TERMS
from specrec.responses import Responses
from specrec.spectra import Spectra
from specrec.spelling import option
from specrec.workflows.robust_choice import bare_map_notes


@dataclass(frozen=True, eq=False, repr=False)
class Export(WithFindings):
    """What `export` wrote.

    Attributes
    ----------
    files : dict of str to ExportedFile
        Under "xyz", "icc" and "dcp": each file's form, the values that it expects, and its error.
    notes : tuple of str
        What was assumed or decided.
    warnings : tuple of Finding
        What limits how far the files can be trusted.
    """

    files: dict[str, ExportedFile]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def _summary(self) -> dict[str, object]:
        return {
            kind: f"{file.path.name}, {file.from_model['mean']:.2f} ΔE00 from the model"
            for kind, file in self.files.items()
        }

    def to_dict(self) -> dict[str, Any]:
        """Give what ``specrec export --json`` prints.

        Returns
        -------
        dict
            Each file's `ExportedFile.to_dict` under its kind, and the "notes" and "warnings".
        """
        files = {kind: file.to_dict() for kind, file in self.files.items()}
        return files | as_json(self.findings)


@guarded()
def export(
    model: ModelLike,
    *,
    xyz: StrPath | None = None,
    icc: StrPath | None = None,
    dcp: StrPath | None = None,
    illuminant: Illuminant | None = None,
    observer: int | None = None,
    space: str = "xyz",
    keep_white: bool = False,
    root_polynomial: int | None = None,
    full_scale: float | None = None,
    camera_name: str | None = None,
    dcp_illuminants: Sequence[str] | None = None,
) -> Export:
    """Write a model for other software, and measure each file's error.

    If one file is refused, none is written.

    Parameters
    ----------
    model : Model, Calibration, str or path-like
        A model, the result of `fit`, or the path of a model file.
    xyz : str or path-like, optional
        Where to write a CSV table of coefficients, from the responses under any number of lights to XYZ.
    icc : str or path-like, optional
        Where to write an ICC input profile. The model must be of R, G and B under one light.
    dcp : str or path-like, optional
        Where to write a DNG camera profile. The model must be of raw R, G and B under one light or two. Two lights
        give a dual-illuminant profile.
    illuminant : str, path or Spectra, optional
        The CIE illuminant or measured lamp of `xyz`. By default it is the model's, or D65 for sRGB. Profiles always
        give D50/2°.
    observer : {2, 10}, optional
        The standard observer of `xyz`, in degrees. By default it is the model's, or 2 for sRGB.
    space : {"xyz", "srgb"}, default "xyz"
        Whether `xyz` gives XYZ or linear sRGB.
    keep_white : bool, default False
        Make `xyz` take a perfect white's response exactly to the white point.
    root_polynomial : {2, 3}, optional
        Write a root-polynomial of this degree to `xyz`, in place of the matrix.
    full_scale : float, optional
        For `icc` from a model that was fitted to a table: the response at the largest pixel value. By default 1.
    camera_name : str, optional
        The make and model that `dcp` is for, such as "Nikon D5600".
    dcp_illuminants : sequence of str, optional
        For each of the model's lights, the illuminant that `dcp` names it as, such as ``["A", "D65"]``. By default
        the lights' own names are used.

    Returns
    -------
    Export
        What each file expects and gives, and its error in ΔE00.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import specrec
    >>> chart = specrec.simulation.stand_in_training()
    >>> fitted = specrec.fit(specrec.simulation.simulate_responses(chart, ["D65"]), chart, method="pinv", folds=0)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     result = specrec.export(fitted, icc=pathlib.Path(folder, "camera.icc"))
    >>> result.files["icc"].form
    'ICC profile: matrix and curves'
    """
    check_outputs([xyz, icc, dcp])
    if xyz is None and icc is None and dcp is None:
        raise SpecrecError(
            f"There is nothing to write. Give {option('xyz')} M.csv, {option('icc')} P.icc or {option('dcp')} P.dcp."
        )
    _refuse_idle("xyz", xyz, illuminant=illuminant, observer=observer, space=space != "xyz" or None)
    _refuse_idle("xyz", xyz, keep_white=keep_white or None, root_polynomial=root_polynomial)
    _refuse_idle("icc", icc, full_scale=full_scale)
    _refuse_idle("dcp", dcp, camera_name=camera_name, dcp_illuminants=dcp_illuminants)
    if space not in SPACES:
        raise SpecrecError(f"{option('xyz')} cannot give {space!r}. Choose one of {listing(SPACES)}.")
    if root_polynomial not in (None, *ROOT_TERMS):
        raise SpecrecError(f"A root-polynomial cannot have degree {root_polynomial}. Choose 2 or 3.")
    model = model_of(model)
    named = dcp_illuminants.split(",") if isinstance(dcp_illuminants, str) else dcp_illuminants
    made: dict[str, tuple[str | bytes, ExportedFile]] = {}
    with collected_warnings() as warnings:
        if xyz is not None:
            viewing = viewing_in_use(Viewing("D65", 2) if space == "srgb" else model.viewing, illuminant, observer)
            made["xyz"] = export_matrix(model, Path(xyz), viewing, space, keep_white, root_polynomial)
            if model.colour_only:
                warn(
                    "colour-only",
                    f"The model's reference held only colours. Unless they were under {viewing}, {xyz} is an estimate.",
                )
        if dcp is not None:
            made["dcp"] = export_dcp(_of_each_light(model), Path(dcp), camera_name, named)
        if icc is not None:
            made["icc"] = export_icc(model, Path(icc), full_scale)
    write_all({file.path: content for content, file in made.values()})
    files = {kind: file for kind, (_, file) in made.items()}
    notes = [note for file in files.values() for note in file.notes]
    if dcp is not None and len(model.lights) > 1:
        notes.append(
            f"A picture has one light, so each half of {dcp} follows a model of its light alone, which was fitted to "
            "the same training patches. It is less accurate than the model of both lights."
        )
    if from_map := [file.path for kind, file in files.items() if kind != "dcp" or len(model.lights) == 1]:
        notes += bare_map_notes(model, listing(from_map))
    if model.patches is None:
        notes.append("The model file has not kept its training patches. Fit it again to see the files' error on them.")
    return Export(files, tuple(notes), tuple(warnings))


def _of_each_light(model: Model) -> list[Model]:
    """The model itself if it has one light. For two, a model of each: `kernel` if it is one, and otherwise `auto`."""
    if len(model.lights) == 1:
        return [model]
    if len(model.lights) > 2:
        raise SpecrecError(
            f"A DNG camera profile holds one light or two, but the model has {len(model.lights)} "
            f"({listing(model.lights)}). Fit again with a warm and a cool one, as in `specrec fit … --lights A,D65`."
        )
    if (patches := model.patches) is None:
        raise SpecrecError(
            "A dual-illuminant profile is made from the training patches, which this model file has not kept. "
            "Fit the model again."
        )
    from specrec.workflows.fit import fit

    responses = Responses(patches.responses, model.channels, patches.ids)
    reference = Spectra(patches.reflectance, model.wavelengths, patches.ids, colour_only=model.colour_only)
    method, viewing = "kernel" if model.method == "kernel" else "auto", model.viewing
    with silenced():  # The first fit has warned of whatever is wrong with these patches.
        fits = [
            fit(
                responses,
                reference,
                lights=[light],
                method=method,
                robust=False,
                folds=0,
                seed=model.seed,
                **vars(viewing),
            )
            for light in model.lights
        ]
    return [replace(one.model, preparation=model.preparation, lighting=model.lighting) for one in fits]


def _refuse_idle(output: str, path: StrPath | None, **settings: object) -> None:
    for name, value in settings.items():
        if path is None and value is not None:
            raise SpecrecError(
                f"{option(name)} is a setting of {option(output)} alone. Give {option(output, 'FILE')}, or leave it "
                "out."
            )

"""specrec export"""

import textwrap
from collections.abc import Mapping
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from specrec.cli import terminal
from specrec.cli.options import Json, checked_observer


class Space(StrEnum):
    xyz = "xyz"
    srgb = "srgb"


def command(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="A model file from `specrec fit`.")],
    *,
    xyz: Annotated[Path | None, typer.Option(metavar="M.csv", help="Write the matrix from responses to XYZ.")] = None,
    icc: Annotated[Path | None, typer.Option(metavar="P.icc", help="Write an ICC input profile.")] = None,
    dcp: Annotated[Path | None, typer.Option(metavar="P.dcp", help="Write a DNG camera profile.")] = None,
    illuminant: Annotated[
        str | None,
        typer.Option(
            metavar="NAME|FILE", help="--xyz: the CIE illuminant or measured lamp. [default: the model's; sRGB: D65]"
        ),
    ] = None,
    observer: Annotated[
        int | None,
        typer.Option(
            metavar="2|10", callback=checked_observer, help="--xyz: the observer. [default: the model's; sRGB: 2]"
        ),
    ] = None,
    space: Annotated[Space, typer.Option(case_sensitive=False, help="--xyz: give XYZ or linear sRGB.")] = Space.xyz,
    keep_white: Annotated[
        bool, typer.Option("--keep-white", help="--xyz: take a perfect white exactly to the white point.")
    ] = False,
    root_polynomial: Annotated[
        int | None,
        typer.Option(min=2, max=3, metavar="DEGREE", help="--xyz: write a root-polynomial in place of the matrix."),
    ] = None,
    full_scale: Annotated[
        float | None,
        typer.Option(metavar="X", help="--icc, for a table's model: the response at the largest pixel value."),
    ] = None,
    camera_name: Annotated[
        str | None, typer.Option(metavar="NAME", help='--dcp: the camera that it is for, such as "Nikon D5600".')
    ] = None,
    dcp_illuminants: Annotated[
        str | None,
        typer.Option(metavar="A,D65", help="--dcp: the illuminant nearest to each light. [default: the lights' names]"),
    ] = None,
    json: Json = False,
) -> None:
    """Write a model as a matrix, an ICC profile or a DNG profile.

    An ICC profile and a root-polynomial need a model of one RGB light. A DNG profile takes one light or two, such as
    A and D65. Example:

    \b
      specrec fit captures/ --chart cc24 --lights D65 -o model.json
      specrec export model.json --icc camera.icc
    """
    from specrec.workflows.export import export

    result = export(
        model,
        xyz=xyz,
        icc=icc,
        dcp=dcp,
        illuminant=illuminant,
        observer=observer,
        space=space.value,
        keep_white=keep_white,
        root_polynomial=root_polynomial,
        full_scale=full_scale,
        camera_name=camera_name,
        dcp_illuminants=dcp_illuminants.split(",") if dcp_illuminants else None,
    )
    terminal.notes(result.notes)
    if json:
        terminal.print_json(result.to_dict())
    else:
        for file in result.files.values():
            print(f"{file.path}: {file.form}.")
            for sentence in (f"Expects {file.expects}.", f"Gives {file.gives}."):
                print(textwrap.fill(sentence, 100, initial_indent="  ", subsequent_indent="    "))
            print()
        terminal.table(
            ["File", "ΔE00 of the file as written", "Under", "Colours", "Mean", "Max"],
            [
                [
                    f"{file.path} {light}".strip(),
                    against,
                    file.viewing,
                    error["count"],
                    f"{error['mean']:.2f}",
                    f"{error['max']:.2f}",
                ]
                for file in result.files.values()
                for light, errors in file.details.get("lights", {"": vars(file)}).items()
                for against, error in _scores(errors).items()
            ],
            text_columns=3,
        )
    terminal.written(file.path for file in result.files.values())


def _scores(errors: Mapping[str, Any]) -> dict[str, dict[str, float]]:
    """A file's errors by what each is taken on. The photograph's is left out if nothing was taken out of it."""
    scores = {"from the model": errors["from_model"]}
    evened = errors["from_reference"]
    own = errors["from_photograph"]
    if evened and own and round(evened["mean"], 2) != round(own["mean"], 2):
        scores["on the training patches, evened (optimistic)"] = evened
        scores["on the photograph's own values"] = own
    elif evened:
        scores["on the training patches (optimistic)"] = evened
    return scores

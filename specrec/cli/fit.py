"""specrec fit"""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from specrec.advice import NextStep
from specrec.cli import tables, terminal
from specrec.cli.fit_options import (
    METHOD_HELP,
    Lights,
    MethodOptions,
    PatchOptions,
    Prior,
    Report,
    Sources,
    TestOptions,
    read_prior,
)
from specrec.cli.image_options import ImageFlags
from specrec.cli.options import Json, Seed, split
from specrec.cli.reference_options import ReferenceOptions
from specrec.errors import SpecrecError
from specrec.findings import assumption
from specrec.formats.disk.atomic import StrPath, check_outputs, write_all

if TYPE_CHECKING:
    from specrec.workflows.calibration import Calibration


def command(
    sources: Sources,
    patches: PatchOptions,
    *,
    output: Annotated[Path | None, typer.Option("--output", "-o", metavar="JSON", help="Write the model here.")] = None,
    lights: Lights = None,
    method: Annotated[str, typer.Option(metavar="M", help=METHOD_HELP)] = "auto",
    prior: Prior = None,
    test: TestOptions,
    matrix: Annotated[
        Path | None, typer.Option(metavar="CSV", help="Also write G, and any offset, as a table.")
    ] = None,
    report: Report = None,
    json: Json = False,
    folds: Annotated[int, typer.Option(min=0, metavar="N", help="Folds of cross-validation; 0 for none.")] = 10,
    seed: Seed = 0,
    settings: MethodOptions,
    images: ImageFlags,
    reading: ReferenceOptions,
) -> None:
    """Fit a model to a chart, and score it.

    SOURCE holds the chart under each light, and --reference its measured reflectance. With several sources, give
    --chart and --reference once for all, or once for each, in order. Example:

    \b
      specrec fit captures/ --chart sg140 --reference sg140.txt -o model.json --report report.html
    """
    from specrec.formats.model_file import matrix_text, model_text
    from specrec.workflows.fit import fit

    check_outputs(
        [output, matrix, report], [*sources, *(patches.reference or ()), test.test, test.test_reference, prior]
    )
    (chosen,) = settings.methods([method])
    if matrix and not chosen.is_linear:
        raise SpecrecError(f"A kernel model is not a matrix, so {matrix} cannot be written. Use --method auto.")
    keywords = patches.keywords(images, reading) | test.keywords(reading)
    with terminal.progress() as progress:
        result = fit(
            sources,
            patches.references(reading, others=[prior, test.test_reference]),
            lights=split(lights),
            method=chosen,
            prior=read_prior(prior, reading),
            folds=folds,
            seed=seed,
            overlays=report is not None,
            progress=progress,
            **keywords,
        )
    if matrix and result.next_step and "kernel" in result.next_step.arguments:  # It cannot go with --matrix.
        result = replace(result, next_step=None)
    step = result.next_step or _putting_to_use(result, output)
    terminal.notes(result.notes)
    files: dict[StrPath, str | bytes] = {output: model_text(result.model)} if output else {}
    if matrix:
        files[matrix] = matrix_text(result.model)
        if result.model.offset.any():
            terminal.notes([assumption("matrix-offset", f"{matrix}: add its last column, `offset`, to G·v.")])
    if report:
        from specrec.report import report_html

        files[report] = report_html(result, next_step=step)
    write_all(files)
    if json:
        terminal.print_json(result.to_dict() | {"next_step": step.to_dict()})
    else:
        tables.print_calibration(result)
    terminal.written(files)
    terminal.next_step(step)


def _putting_to_use(result: "Calibration", output: Path | None) -> NextStep:
    from specrec.workflows.calibration import measuring_step

    if output is None:
        return NextStep("Save the model, to measure with it.", "fit", ("-o", "model.json"), again=True)
    return measuring_step(result.model, output)

"""specrec fit"""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from specrec.advice import NextStep
from specrec.cli import tables, terminal
from specrec.cli.fit_options import (
    METHOD_HELP,
    Report,
    Sources,
    fit_keywords,
    methods_of,
)
from specrec.cli.options import Json
from specrec.cli.references import (
    References,
)
from specrec.errors import SpecrecError
from specrec.findings import assumption
from specrec.formats.disk.atomic import StrPath, check_outputs, write_all
from specrec.options.fitting import FitOptions
from specrec.options.images import ImageFields
from specrec.options.methods import MethodOptions
from specrec.options.references import ReferenceOptions

if TYPE_CHECKING:
    from specrec.workflows.calibration import Calibration


def command(
    sources: Sources,
    *,
    reference: References = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", metavar="JSON", help="Write the model here.")] = None,
    method: Annotated[str, typer.Option(metavar="M", help=METHOD_HELP)] = "auto",
    matrix: Annotated[
        Path | None, typer.Option(metavar="CSV", help="Also write G, and any offset, as a table.")
    ] = None,
    report: Report = None,
    options: FitOptions,
    json: Json = False,
    folds: Annotated[int, typer.Option(min=0, metavar="N", help="Folds of cross-validation; 0 for none.")] = 10,
    settings: MethodOptions,
    images: ImageFields,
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
    from specrec.workflows.robust_choice import bare_map_notes

    check_outputs(
        [output, matrix, report], [*sources, *(reference or ()), options.test, options.test_reference, options.prior]
    )
    (chosen,) = methods_of([method], settings)
    if matrix and not chosen.is_linear:
        raise SpecrecError(f"A kernel model is not a matrix, so {matrix} cannot be written. Use --method auto.")
    keywords = fit_keywords(reference, options, images, reading)
    with terminal.progress() as progress:
        result = fit(
            sources,
            method=chosen,
            folds=folds,
            overlays=report is not None,
            progress=progress,
            **keywords,
        )
    if matrix and result.next_step and result.next_step.kind == "use-kernel":  # It cannot go with --matrix.
        result = replace(result, next_step=None)
    step = result.next_step or _default_next_step(result, output, images)
    terminal.notes(result.notes)
    files: dict[StrPath, str | bytes] = {output: model_text(result.model)} if output else {}
    if matrix:
        files[matrix] = matrix_text(result.model)
        terminal.notes(bare_map_notes(result.model, matrix))
        if result.model.offset.any():
            terminal.notes([assumption("matrix-offset", f"{matrix}: add its last column, `offset`, to G·v.")])
    if report:
        from specrec.report import report_html

        files[report] = report_html(result, next_step=step)
    write_all(files)
    if json:
        terminal.print_json(result.to_dict(), step)
    else:
        tables.print_calibration(result)
    terminal.written(files)
    terminal.next_step(step)


def _default_next_step(result: "Calibration", output: Path | None, images: ImageFields) -> NextStep:
    from specrec.workflows.calibration import measuring_step

    if output is None:
        return NextStep(
            "Save the model, to measure with it.", "fit", ("-o", "model.json"), again=True, kind="save-model"
        )
    return measuring_step(result.model, output, images.light_order)

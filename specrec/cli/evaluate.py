"""specrec evaluate"""

from pathlib import Path
from typing import Annotated

import typer

from specrec.cli import tables, terminal
from specrec.cli.compare import FAILED
from specrec.cli.evaluation_text import print_expected, print_findings, print_verdict
from specrec.cli.fit_options import (
    Source,
    patch_keywords,
)
from specrec.cli.options import Json
from specrec.cli.references import (
    ModelReferenceOptions,
    References,
    read_references,
)
from specrec.formats.disk.atomic import check_outputs
from specrec.options.fitting import ScoringOptions
from specrec.options.images import ImageFields


def command(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="A model file from `specrec fit`.")],
    source: Source,
    *,
    reference: References = None,
    options: ScoringOptions,
    lit_as: Annotated[
        str | None,
        typer.Option(metavar="SOURCE", help="The training source whose lighting to assume. [default: the first]"),
    ] = None,
    tolerance: Annotated[
        float | None,
        typer.Option(metavar="DE", help="The largest mean ΔE00 that passes. Otherwise the exit code is 3."),
    ] = None,
    report: Annotated[Path | None, typer.Option(metavar="HTML", help="Write a verification page to file.")] = None,
    log: Annotated[
        Path | None, typer.Option(metavar="CSV", help="Add a row to this history, whose trend the page draws.")
    ] = None,
    json: Json = False,
    images: ImageFields,
    reading: ModelReferenceOptions,
) -> None:
    """Score a model on another chart, or check a rig against a tolerance.

    Frames are prepared as the model records, so the image options are needed only for a model fitted to a table.
    """
    from specrec.formats.model_file import load_model
    from specrec.workflows.evaluate import evaluate

    check_outputs([report, log], [model])
    loaded = load_model(model)
    measured, *others = read_references(reference, options.chart, reading, loaded.wavelengths)
    if others:
        raise typer.BadParameter("There is one source, so give one.", param_hint="--reference")
    with terminal.progress() as progress:
        result = evaluate(
            model if model.is_file() else loaded,  # A file goes on record by its name. A pipe cannot be read twice.
            source,
            measured,
            lit_as=lit_as,
            tolerance=tolerance,
            log=log,
            progress=progress,
            **patch_keywords(options, images, reading),
        )
    terminal.notes(result.notes)
    terminal.written([log] if log else [])  # The row stands even if the page cannot be written.
    if report:
        from specrec.report import write_report

        write_report(report, result)
    files = [str(path) for path in (report, log) if path]
    if json:
        terminal.print_json(result.to_dict() | {"files": files})
    else:
        if terminal.is_verbose():
            print(f"Model {model}: method {loaded.method}, lights {', '.join(loaded.lights)}.")
        tables.print_scores({"Test": result.score})
        print_expected(result)
        print_findings(result, is_check=bool(files or result.verdict))
        print_verdict(result)
    terminal.written([report] if report else [])
    if not json:
        terminal.next_step(result.next_step)
    if result.passed is False:
        raise typer.Exit(FAILED)

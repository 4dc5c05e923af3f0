"""specrec evaluate"""

from pathlib import Path
from typing import Annotated

import typer

from specrec.cli import tables, terminal
from specrec.cli.evaluation_text import print_expected, print_findings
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
    json: Json = False,
    images: ImageFields,
    reading: ModelReferenceOptions,
) -> None:
    """Score a model on another chart.

    Frames are prepared as the model records, so the image options are needed only for a model fitted to a table.
    """
    from specrec.formats.model_file import load_model
    from specrec.workflows.evaluate import evaluate

    loaded = load_model(model)
    measured, *others = read_references(reference, options.chart, reading, loaded.wavelengths)
    if others:
        raise typer.BadParameter("There is one source, so give one.", param_hint="--reference")
    with terminal.progress() as progress:
        result = evaluate(
            loaded, source, measured, lit_as=lit_as, progress=progress, **patch_keywords(options, images, reading)
        )
    terminal.notes(result.notes)
    if json:
        terminal.print_json(result.to_dict())
        return
    if terminal.is_verbose():
        print(f"Model {model}: method {loaded.method}, lights {', '.join(loaded.lights)}.")
    tables.print_scores({"Test": result.score})
    print_expected(result)
    print_findings(result)
    terminal.next_step(result.next_step)

"""specrec sweep"""

import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from specrec.advice import NextStep, carried, invocation
from specrec.cli import tables, terminal
from specrec.cli.fit_options import (
    METHOD_HELP,
    Report,
    Sources,
    fit_keywords,
    methods_of,
)
from specrec.cli.options import Json, Scheduler, split
from specrec.cli.references import (
    References,
)
from specrec.formats.disk.atomic import check_outputs, write_text
from specrec.options.declaration import declared, flag_name
from specrec.options.fitting import FitOptions
from specrec.options.images import ImageFields
from specrec.options.methods import MethodOptions
from specrec.options.references import ReferenceOptions

if TYPE_CHECKING:
    from specrec.workflows.sweep.result import Sweep

_SWEEP_ONLY = (
    "--output",
    "--lights",
    "--methods",
    "--sizes",
    "--report",
    "--folds",
    "--repeats",
    "--scheduler",
    "--json",
)


def command(
    sources: Sources,
    *,
    reference: References = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="DIR", help="Write the tables here, as CSV and LaTeX, and resume here."),
    ] = None,
    methods: Annotated[str, typer.Option(metavar="M,M,…", help=METHOD_HELP)] = "pinv,wiener,auto",
    sizes: Annotated[str, typer.Option(metavar="1-5", help="Lights in a subset, such as 1-5 or 2,4.")] = "1-5",
    report: Report = None,
    options: FitOptions,
    json: Json = False,
    folds: Annotated[int, typer.Option(min=2, metavar="N", help="Folds of cross-validation.")] = 5,
    repeats: Annotated[
        int, typer.Option(min=1, metavar="N", help="Run each swarm from N seeds, and show their mean and spread.")
    ] = 1,
    scheduler: Scheduler = None,
    settings: MethodOptions,
    images: ImageFields,
    reading: ReferenceOptions,
) -> None:
    """Find which lights are worth using.

    Scores every subset of the lights by every method: on --test, or without it by cross-validation.
    With --prior, the lights are recommended by the forecast for that material.
    Run the same command again to resume a sweep that was interrupted.
    """
    from specrec.workflows.sweep.tables import FILES
    from specrec.workflows.sweep.workflow import fit_recommended, sweep_lights

    tables_written = [output / name for name in FILES] if output else []
    check_outputs(
        [report, *tables_written], [*sources, *(reference or ()), options.test, options.test_reference, options.prior]
    )
    keywords = fit_keywords(reference, options, images, reading)
    with terminal.progress() as progress:
        result = sweep_lights(
            sources,
            methods=methods_of(split(methods) or [], settings),
            sizes=_parse_sizes(sizes),
            output=output,
            folds=folds,
            repeats=repeats,
            scheduler=scheduler,
            overlays=report is not None,
            progress=progress,
            **keywords,
        )
    terminal.notes(result.notes)
    step = _fit_step(result)
    if report:
        from specrec.report import report_html

        fitted = fit_recommended(result, FitOptions(keep_flagged=options.keep_flagged, jobs=options.jobs))
        write_text(report, report_html(result, fitted, next_step=step))
    if json:
        terminal.print_json(result.to_dict(), step)
    else:
        tables.print_sweep(result)
    terminal.written([*tables_written, *([report] if report else ())])
    terminal.next_step(step)


def _fit_step(sweep: "Sweep") -> NextStep:
    """The fit of the recommended lights, with those of this command's own options that hold for it too."""
    running = invocation.get()
    assert running is not None
    settings = sweep.settings[sweep.recommended.method].settings
    of_other_methods = [
        f"--{name}"
        for keyword, declaration in declared(MethodOptions).items()
        if keyword not in settings
        for name in (flag_name(keyword, declaration), declaration.opposite)
    ]
    kept = carried({flag for flag, _ in running.options}.difference(_SWEEP_ONLY, of_other_methods))
    return replace(sweep.next_step, arguments=(*running.arguments, *kept, *sweep.next_step.arguments), again=False)


def _parse_sizes(text: str) -> list[int]:
    sizes: list[int] = []
    for item in split(text) or ():
        found = re.fullmatch(r"([0-9]{1,3})(?:\s*[-–]\s*([0-9]{1,3}))?", item)
        if not found or not 1 <= int(found[1]) <= int(found[2] or found[1]):
            raise typer.BadParameter(f"{item!r} is not a size or a range, such as 2 or 1-5.", param_hint="--sizes")
        sizes += range(int(found[1]), int(found[2] or found[1]) + 1)
    return sizes

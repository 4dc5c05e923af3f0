"""specrec sweep"""

import re
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from specrec.advice import NextStep, command_line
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
from specrec.cli.options import Json, Scheduler, Seed, split
from specrec.cli.reference_options import ReferenceOptions
from specrec.formats.disk.atomic import check_outputs, write_text

_SWEEP_ONLY = ("-o", "--output", "--lights", "--methods", "--sizes", "--report", "--folds", "--scheduler")


def command(
    sources: Sources,
    patches: PatchOptions,
    *,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="DIR", help="Write subsets.csv and summary.csv here, and resume here."),
    ] = None,
    lights: Lights = None,
    methods: Annotated[str, typer.Option(metavar="M,M,…", help=METHOD_HELP)] = "pinv,wiener,auto",
    sizes: Annotated[str, typer.Option(metavar="1-5", help="Lights in a subset, such as 1-5 or 2,4.")] = "1-5",
    prior: Prior = None,
    test: TestOptions,
    report: Report = None,
    json: Json = False,
    folds: Annotated[int, typer.Option(min=2, metavar="N", help="Folds of cross-validation.")] = 5,
    seed: Seed = 0,
    scheduler: Scheduler = None,
    settings: MethodOptions,
    images: ImageFlags,
    reading: ReferenceOptions,
) -> None:
    """Find which lights are worth using.

    Scores every subset of the lights by every method: on --test, or without it by cross-validation.
    With --prior, the lights are recommended by the forecast for that material.
    Run the same command again to resume a sweep that was interrupted.
    """
    from specrec.workflows.sweep.workflow import fit_recommended, sweep_lights

    tables_written = [output / name for name in ("subsets.csv", "summary.csv")] if output else []
    check_outputs(
        [report, *tables_written], [*sources, *(patches.reference or ()), test.test, test.test_reference, prior]
    )
    keywords = patches.keywords(images, reading) | test.keywords(reading)
    with terminal.progress() as progress:
        result = sweep_lights(
            sources,
            patches.references(reading, others=[prior, test.test_reference]),
            lights=split(lights),
            methods=settings.methods(split(methods) or []),
            sizes=_parse_sizes(sizes),
            output=output,
            prior=read_prior(prior, reading),
            folds=folds,
            seed=seed,
            scheduler=scheduler,
            overlays=report is not None,
            progress=progress,
            **keywords,
        )
    terminal.notes(result.notes)
    step = _spelt_out(result.next_step)
    if report:
        from specrec.report import report_html

        fitted = fit_recommended(result, {"keep_flagged": patches.keep_flagged, "jobs": patches.jobs})
        write_text(report, report_html(result, fitted, next_step=step))
    if json:
        terminal.print_json(result.to_dict() | {"next_step": step.to_dict()})
    else:
        tables.print_sweep(result)
    terminal.written([*(result.files(output) if output else ()), *([report] if report else ())])
    terminal.next_step(step)


def _spelt_out(step: NextStep) -> NextStep:
    """The fit, with those of this command's own arguments that hold for it too."""
    words, kept = iter((command_line.get() or ())[1:]), []
    for word in words:
        if word in _SWEEP_ONLY:
            next(words, None)
        elif word != "--json" and word.partition("=")[0] not in _SWEEP_ONLY:
            kept.append(word)
    return replace(step, arguments=(*kept, *step.arguments), again=False)


def _parse_sizes(text: str) -> list[int]:
    sizes: list[int] = []
    for item in split(text) or ():
        found = re.fullmatch(r"([0-9]{1,3})(?:\s*[-–]\s*([0-9]{1,3}))?", item)
        if not found or not 1 <= int(found[1]) <= int(found[2] or found[1]):
            raise typer.BadParameter(f"{item!r} is not a size or a range, such as 2 or 1-5.", param_hint="--sizes")
        sizes += range(int(found[1]), int(found[2] or found[1]) + 1)
    return sizes

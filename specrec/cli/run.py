"""specrec run"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from specrec.cli import tables, terminal
from specrec.cli.options import Jobs, Json

if TYPE_CHECKING:
    from specrec.workflows.run.workflow import JobResult


def command(
    job: Annotated[Path, typer.Argument(metavar="JOB.toml", help="The job file.")],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="DIR", help="Where to write. [default: JOB-results beside the file]"),
    ] = None,
    json: Json = False,
    jobs: Jobs = None,
) -> None:
    """Run a whole calibration from a job file.

    Extracts the patches, sweeps the lights, fits the recommended ones, and writes the model, its matrix, the sweep's
    tables and a report. `specrec demo` leaves a job file to start from.
    """
    from specrec.report.job import run_job

    with terminal.progress() as progress:
        result = run_job(job, output, jobs=jobs, progress=progress)
    terminal.transcript.get().is_strict |= result.strict
    terminal.notes(result.notes)
    if json:
        terminal.print_json(result.to_dict())
    else:
        print_job(result)
    terminal.written(result.files)
    terminal.next_step(result.next_step)


def print_job(result: "JobResult") -> None:
    if result.simulated:
        print("These results come from simulated captures.\n")
    tables.print_sweep(result.sweep)
    print()
    tables.print_calibration(result.calibration)

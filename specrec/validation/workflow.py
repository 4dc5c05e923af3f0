"""`validate`: run a suite, or any part of one, and keep what it found."""

import functools
import itertools
import json
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from specrec._version import __version__
from specrec.errors import SpecrecError, collected_warnings, listing, warn
from specrec.findings import assumption
from specrec.formats.disk.atomic import StrPath, write_all
from specrec.formats.disk.journal import Journal
from specrec.formats.disk.output_folder import claimed
from specrec.formats.text.csv_text import csv_text
from specrec.parallel import Progress, run_tasks
from specrec.spelling import option
from specrec.validation import tables
from specrec.validation.plots import convergence_plot
from specrec.validation.results import Validation, summarise
from specrec.validation.runs import Record, Task, run_once
from specrec.validation.suites import PAPERS, Settings, choose_settings

MOST_RUNS = 200_000  # Each keeps a curve of 100 points, in memory and in the journal.
_JOURNAL = "runs.jsonl"
_FILES = ("validation.json", "results.csv", "ranks.csv", "convergence-linear.png", "convergence-log.png")


def validate(
    suite: str = "zhang",
    *,
    algorithms: Sequence[str] | None = None,
    functions: Sequence[str] | None = None,
    runs: int | None = None,
    iterations: int | None = None,
    particles: int | None = None,
    dimensions: int | None = None,
    full: bool = False,
    shifted: bool = False,
    seed: int = 0,
    output: StrPath | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Validation:
    """Run optimisers on test functions, and set the outcome beside a paper's.

    Parameters
    ----------
    suite : {"zhang", "chen", "wang"}, default "zhang"
        Whose experiment to run. It supplies every setting that is not given.
    algorithms : sequence of str, optional
        Any of `specrec.swarm.ALGORITHMS`, and "de" for SciPy's differential evolution.
    functions : sequence of str, optional
        Any of `FUNCTIONS`.
    runs : int, optional
        How many times each algorithm is run on each function.
    iterations, particles, dimensions : int, optional
        The length of a run, the size of a swarm, and the number of coordinates.
    full : bool, default False
        Use the published numbers of runs and iterations, in place of quick ones.
    shifted : bool, default False
        Move every minimum to a random place.
    seed : int, default 0
        The same seed gives the same results.
    output : str or path, optional
        A folder for tables and plots. An interrupted validation resumes from it.
    jobs : int, optional
        How many threads to use. The default is all cores. The results do not depend on it.
    scheduler : str, optional
        The address of a Dask scheduler, to run on its cluster.
    progress : callable, optional
        Called with a label, the runs done and their total.

    Returns
    -------
    Validation
        The errors, ranks and significance tests, with the published figures.

    Examples
    --------
    >>> import specrec
    >>> found = specrec.validation.validate(algorithms=["spso"], functions=["sphere"], runs=2, iterations=20)
    >>> found.results[0].evaluations
    1050
    """
    sizes = {"runs": runs, "iterations": iterations, "particles": particles, "dimensions": dimensions}
    settings = choose_settings(suite, algorithms, functions, sizes, full=full, shifted=shifted, seed=seed)
    if (count := len(settings.algorithms) * len(settings.functions) * settings.runs) > MOST_RUNS:
        raise SpecrecError(f"{count:,} runs in all are past the limit of {MOST_RUNS:,}. Lower {option('runs')}.")
    tasks = list(itertools.product(settings.algorithms, settings.functions, range(settings.runs)))
    fingerprint = {**asdict(settings), "specrec version": __version__}
    with collected_warnings() as warnings, claimed(output, (_JOURNAL, *_FILES)):
        if full and runs is not None and iterations is not None:
            warn(
                "unused-option",
                f"{option('full')} has no effect when both {option('runs')} and {option('iterations')} are given.",
            )
        journal = None if output is None else Journal(Path(output) / _JOURNAL, fingerprint)
        done = _earlier_runs(journal, tasks) if journal else {}
        notes = _notes(settings) + ([f"Resumed: {len(done)} of {count} runs were already done."] if done else [])
        waiting = [task for task in tasks if task not in done]
        work = functools.partial(run_once, settings)
        for record in run_tasks(work, waiting, jobs=jobs, scheduler=scheduler, progress=progress, label="Runs"):
            done[_task(record)] = record
            if journal:
                journal.append(record)
        validation = summarise(settings, [done[task] for task in tasks], notes, warnings)
        if output is not None:
            _write(validation, Path(output))
    return validation


def _task(record: Record) -> Task:
    return record["algorithm"], record["function"], record["run"]


def _earlier_runs(journal: Journal, tasks: Sequence[Task]) -> dict[Task, Record]:
    needed = {"algorithm", "function", "run", "error", "position", "evaluations", "curve"}
    wanted = set(tasks)
    if not all(needed <= record.keys() and _task(record) in wanted for record in journal.records):
        raise SpecrecError(f"{journal.path} is damaged, so the run cannot resume. Delete it to start again.")
    return {_task(record): record for record in journal.records}


def _notes(settings: Settings) -> list[str]:
    paper = PAPERS[settings.suite]
    notes: list[str] = [assumption("paper-reading", paper.note)] if paper.note else []
    if not settings.has_published_problems:
        notes.append("These are not the paper's problems, so its figures are not shown.")
    elif (settings.runs, settings.iterations, settings.particles) != (*paper.full, paper.particles):
        budget = f"{paper.full[0]} runs of {paper.full[1]:,} iterations with {paper.particles} particles"
        notes.append(
            assumption("paper-budget", f"The published figures stand for {budget}. {option('full')} runs that.")
        )
    if foreign := [name for name in settings.functions if name not in paper.functions]:
        notes.append(f"Not in the {settings.suite} suite, and so without published figures: {listing(foreign)}.")
    return notes


def _write(validation: Validation, folder: Path) -> None:
    contents: tuple[str | bytes, ...] = (
        json.dumps(validation.to_dict(), indent=2, allow_nan=False) + "\n",
        csv_text(tables.result_rows(validation)),
        csv_text(tables.standing_rows(validation)),
        convergence_plot(validation, log=False),
        convergence_plot(validation, log=True),
    )
    write_all({folder / name: content for name, content in zip(_FILES, contents, strict=True)})

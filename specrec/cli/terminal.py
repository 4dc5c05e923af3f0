"""Results on standard output; notes, warnings and progress on standard error."""

import json
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

from specrec.advice import NextStep
from specrec.findings import Finding, Level, as_json, distinct, text_of
from specrec.parallel import Progress


class Verbosity(IntEnum):
    """How much a command says besides its result and its errors."""

    QUIET = -1
    NORMAL = 0
    VERBOSE = 1


@dataclass
class Transcript:
    """What the running command has said, so that its JSON and its exit code agree with the terminal."""

    warnings: list[Finding]
    notes: list[Finding] = field(default_factory=list)
    is_strict: bool = False


verbosity = ContextVar("specrec_verbosity", default=Verbosity.NORMAL)
transcript: ContextVar[Transcript] = ContextVar("specrec_transcript")


def is_verbose() -> bool:
    """Whether -v asks for every detail of a result."""
    return verbosity.get() is Verbosity.VERBOSE


def notes(findings: Iterable[str]) -> None:
    """Say what was assumed that could change a number, and with -v all else that was found or decided."""
    said = transcript.get().notes
    for finding in distinct(findings):
        if finding in said:
            continue
        said.append(finding)
        if is_verbose() or finding.level is Level.ASSUMPTION:
            say(f"Note: {text_of(finding)}")


def written(paths: Iterable[object]) -> None:
    """Say which files were written, if any."""
    if names := [str(path) for path in paths]:
        say(f"Wrote {', '.join(names)}")


def next_step(step: NextStep | None) -> None:
    """End a command with the step that would help most, as a command to run."""
    if step:
        say(f"Next: {step.reason}\n  {step.line}")


def warning(message: str) -> None:
    say(f"Warning: {message}")


def say(text: str) -> None:
    """A line on standard error, unless -q was given."""
    if verbosity.get() is not Verbosity.QUIET:
        sys.stdout.flush()
        print(text, file=sys.stderr)


def error(message: str) -> None:
    print(f"Error: {message}", file=sys.stderr)


def print_json(result: dict[str, Any], step: NextStep | None = None) -> None:
    """A result's `to_dict`, with all that the command has found besides. `step` replaces the result's own."""
    said = transcript.get()
    own = [Finding.from_dict(entry) for entry in result.get("findings", ())]
    if step:
        own = [*(finding for finding in own if finding.level is not Level.NEXT_STEP), step.finding]
        result = result | {"next_step": step.to_dict()}
    found = distinct(own, said.warnings, said.notes)
    result = result | as_json(found) | ({"strict": True} if said.is_strict else {})
    print(json.dumps(result, indent=2, allow_nan=False))


def table(header: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1) -> None:
    """Print aligned columns, never wrapped or cut. The first `text_columns` align left and the others right."""
    cells = [list(header), *([str(cell) for cell in row] for row in rows)]
    widths = [max(len(cell) for cell in column) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    for row in cells:
        padded = (
            cell.ljust(width) if index < text_columns else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        print("  ".join(padded).rstrip())


@contextmanager
def progress() -> Iterator[Progress]:
    """A progress callback: bars on a terminal, and elsewhere a line for each quarter of a step that takes a while."""
    if verbosity.get() is Verbosity.QUIET:
        yield lambda *_: None
        return
    if not sys.stderr.isatty():
        yield _logged_progress()
        return
    from rich import progress as bars
    from rich.console import Console

    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TimeRemainingColumn(),
    )
    with bars.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as display:
        tasks: dict[str, bars.TaskID] = {}

        def update(label: str, done: int, total: int) -> None:
            if label not in tasks:
                tasks[label] = display.add_task(label)
            display.update(tasks[label], completed=done, total=total)

        yield update


def _logged_progress() -> Progress:
    quarters: dict[str, int] = {}

    def update(label: str, done: int, total: int) -> None:
        quarter = 4 * done // max(total, 1) if total >= 20 else 0
        if quarters.get(label) != quarter:
            quarters[label] = quarter
            print(f"{label}: {done}/{total}", file=sys.stderr)

    return update

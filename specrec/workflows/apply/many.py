"""A model put to many sources, here or on a cluster. Each may fail alone, or be finished already."""

from __future__ import annotations

import os
import uuid
from collections.abc import Generator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path

from specrec.cube.products import Products
from specrec.errors import SpecrecError, collected_warnings, issue
from specrec.findings import Finding, distinct
from specrec.formats.disk.atomic import check_outputs, discard_marked, write_all
from specrec.formats.disk.guard import protect, written
from specrec.formats.disk.shared_storage import SharedStorage, size_of
from specrec.inputs.sources import Opened, Source, open_for
from specrec.options.batches import BatchOptions
from specrec.parallel import run_tasks
from specrec.spelling import option
from specrec.workflows.apply.batch import PLACEHOLDER, Batch, joined_means, path_for
from specrec.workflows.apply.finished import Record, place_of, settings_digest
from specrec.workflows.apply.request import Request
from specrec.workflows.apply.result import Reconstruction
from specrec.workflows.apply.spots import of_object
from specrec.workflows.apply.task import FAILURES, Outcome, Task, Work, failure_text

_MARK_LENGTH = 8


def reconstruct_many(
    request: Request, named: Mapping[str, Source], warnings: Sequence[Finding], batch: BatchOptions
) -> Batch:
    """`warnings` is the list that is collecting those of the whole run."""
    general = list(warnings)
    labels = {name: str(source) if isinstance(source, Path) else name for name, source in named.items()}
    protect(*(source for source in named.values() if isinstance(source, Path)))
    # A table's own uncertainty goes with its own output, and that of captures with their means.
    products = request.products
    shared = {name: products.paths[name] for name in products.tables if name != "output"}
    joint = replace(products, paths={name: path for name, path in shared.items() if PLACEHOLDER not in str(path)})

    failures: dict[str, str] = {}
    tasks: dict[str, Task] = {}
    for name, source in named.items():
        try:
            tasks[name] = _plan(request, name, labels[name], source, joint)
        except FAILURES as error:
            failures[name] = failure_text(error, labels[name])
    check_outputs([*joint.files, *joint.sidecars.values(), *(path for task in tasks.values() for path in task.outputs)])
    with collected_warnings() as of_anchors:
        _ = request.lighting.elsewhere  # A fault in the anchors' capture is no one object's.
    general += of_anchors

    results, skipped = _results(request, tasks, general, joint, batch, failures)
    means, widths = joined_means(results)
    files = [file for result in results.values() for file in result.files]
    sidecars = [file for result in results.values() for file in result.sidecars]
    if means:
        write_all(joint.table_files(means, widths))
        files += joint.files
        sidecars += joint.sidecars.values()
    # A source that failed has no result to hold its warnings.
    held = {finding for result in results.values() for finding in result.warnings}
    general += [finding for finding in warnings if finding not in held]
    return Batch(
        labels,
        results,
        failures={name: failures[name] for name in named if name in failures},
        spectra=means,
        files=tuple(files),
        uncertainty=widths,
        general_warnings=distinct(general),
        sidecars=tuple(sidecars),
        skipped=skipped,
    )


def reconstruct_on_cluster(
    request: Request, source: Opened, warnings: Sequence[Finding], scheduler: str
) -> Reconstruction:
    """A lone source, whose files keep their names."""
    with collected_warnings() as of_anchors:
        _ = request.lighting.elsewhere
    task = Task(source.name, source.name, source, request.products, request.spots, False, of_anchors, request.call)
    work = Work(replace(request, one_of_many=True), list(warnings), None, uuid.uuid4().hex[:_MARK_LENGTH])
    (outcome,) = _on_cluster(work, [task], scheduler)
    if outcome.record is None:
        raise SpecrecError(outcome.failure)
    return work.unpacked(outcome.record, task)


def _plan(request: Request, name: str, label: str, source: Source, joint: Products) -> Task:
    """`joint` are the tables that hold the means of all the captures."""
    with collected_warnings() as warnings:
        opened = open_for(request.model, source, request.options.images)
        if opened.captures and not opened.captures.files:
            opened = Opened(replace(opened.captures, source=name))
        request = request.with_spots(of_object(request.options, name))
        request.check(opened)
    joined = list(joint.paths) if opened.captures else []
    products = request.products.renamed(partial(path_for, name), without=joined)
    return Task(name, label, opened, products, request.spots, bool(joined), warnings, request.call.on(source, name))


def _results(
    request: Request,
    tasks: Mapping[str, Task],
    general: list[Finding],
    joint: Products,
    batch: BatchOptions,
    failures: dict[str, str],
) -> tuple[dict[str, Reconstruction], tuple[str, ...]]:
    """Each task's result, and the names of those that were finished already. Adds to `failures`."""
    settings = settings_digest(request, general) if request.asked else None
    work = Work(request, general, settings, (settings or "")[:_MARK_LENGTH])
    # The same command has the same mark, so it clears what a run that was killed has left.
    discard_marked((path for task in tasks.values() for path in task.outputs), work.mark)
    places = {name: place_of(name, [*task.products.files, *joint.files]) for name, task in tasks.items()}
    earlier = {name: Record.load(place) for name, place in places.items() if place and not batch.redo}
    to_do = [
        replace(task, earlier=record.proof) if (record := earlier.get(name)) else task for name, task in tasks.items()
    ]
    if batch.scheduler is None:
        outcomes = run_tasks(work, to_do, jobs=1, progress=request.options.progress, label="Objects")
    else:
        outcomes = _on_cluster(work, to_do, batch.scheduler)

    results = {}
    skipped = set()
    with closing(outcomes):
        for outcome in outcomes:
            name = outcome.name
            task = tasks[name]
            record = outcome.record or earlier.pop(name, None)
            if outcome.failure or record is None:
                failures[name] = outcome.failure
                continue
            results[name] = work.unpacked(record, task)
            written(task.outputs)
            if outcome.record is None:
                skipped.add(name)
                issue(one for one in results[name].warnings if one not in general and one not in task.warnings)
            elif place := places[name]:
                record.save(place)
    return {name: results[name] for name in tasks if name in results}, tuple(name for name in tasks if name in skipped)


def _on_cluster(work: Work, tasks: Sequence[Task], scheduler: str) -> Generator[Outcome, None, None]:
    """A worker that does not see the storage ends the run, since it would be the quickest to take every task."""
    request = work.request
    tasks = [replace(task, sizes={path: size_of(path) for path in _files_to_read(request, task)}) for task in tasks]
    sizes = {path: size for task in tasks for path, size in task.sizes.items()}
    outputs = [path for task in tasks for path in task.outputs]
    try:
        with SharedStorage.offered(outputs) as storage:
            work = replace(work, request=request.for_workers(), storage=storage)
            progress = request.options.progress
            outcomes = run_tasks(work, tasks, scheduler=scheduler, progress=progress, label="Objects", if_fatal=_fatal)
            with closing(outcomes):
                for outcome in outcomes:
                    unseen = outcome.unseen
                    if unseen in sizes and size_of(unseen) != sizes[unseen]:
                        yield replace(outcome, failure=f"{unseen} has changed or gone since the run began. Run again.")
                    elif unseen:
                        raise SpecrecError(outcome.failure)
                    else:
                        yield outcome
    finally:
        discard_marked(outputs, work.mark)


def _files_to_read(request: Request, task: Task) -> list[Path]:
    """A table travels as its numbers, and the other inputs as they were read."""
    named = (request.options.chart, request.options.reference)
    files = [Path(path) for path in named if isinstance(path, str | os.PathLike) and Path(path).is_file()]
    if captures := task.source.captures:
        if any(light.files != light.origins for light in captures.lights):
            raise SpecrecError(
                f"{task.label} has frames in memory, and a cluster's workers read theirs from shared storage. Save "
                f"them as files, or leave out {option('scheduler')}."
            )
        files += captures.files
    return files


def _fatal(task: Task) -> Outcome:
    failure = (
        f"{task.label}: Dask workers died on it time after time, even with no other object under way. Their logs say "
        "why; too little memory is the usual cause."
    )
    return Outcome(task.name, failure=failure)

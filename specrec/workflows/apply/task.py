"""One of many objects as a piece of work, which is the same here and on a cluster's worker."""

from __future__ import annotations

import io
import pickle
import socket
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from specrec.cube.products import Products
from specrec.errors import SpecrecError, collected_warnings
from specrec.findings import Finding, distinct
from specrec.formats.disk.atomic import discard_marked, marking_drafts
from specrec.formats.disk.guard import expect_cubes, guarded, protect
from specrec.formats.disk.shared_storage import SharedStorage
from specrec.inputs.sources import Opened
from specrec.spelling import option, spelt
from specrec.workflows.apply.finished import Proof, Record, digest
from specrec.workflows.apply.one import reconstruct
from specrec.workflows.apply.remeasure import Call
from specrec.workflows.apply.request import Request
from specrec.workflows.apply.result import Reconstruction
from specrec.workflows.apply.spots import Spots

FAILURES = (SpecrecError, OSError, MemoryError)


@dataclass(frozen=True)
class Task:
    """A source that is opened and checked, with what its request does not share with the others.

    Attributes:
        label: what messages call it.
        warnings: those that it has drawn so far.
        earlier: of the run that last finished it.
        sizes: of the files that a cluster's worker must read for it.
    """

    name: str
    label: str
    source: Opened
    products: Products
    spots: Spots | None
    averaged: bool
    warnings: list[Finding]
    call: Call
    earlier: Proof | None = None
    sizes: Mapping[Path, int | None] = field(default_factory=dict)

    @property
    def outputs(self) -> list[Path]:
        return [*self.products.files, *self.products.sidecars.values()]


@dataclass(frozen=True)
class Outcome:
    """What became of a task. With neither a `record` nor a `failure`, its earlier result still holds.

    Attributes:
        unseen: the file or folder that the worker lacks, if that is the failure.
    """

    name: str
    record: Record | None = None
    failure: str = ""
    unseen: Path | None = None


@dataclass(frozen=True)
class Work:
    """What all the tasks share. It goes to each worker once.

    Attributes:
        warnings: those of the whole run.
        settings: the digest of the rest, or None if no record is kept.
        mark: of the temporary files.
        storage: the client's, if this runs on a cluster.
    """

    request: Request
    warnings: list[Finding]
    settings: str | None
    mark: str
    storage: SharedStorage | None = None

    def __call__(self, task: Task) -> Outcome:
        if self.storage is None:
            return self._attempt(task, FAILURES)
        with self.storage.entered(), guarded():
            if unseen := self.storage.unseen(task.sizes):
                failure = (
                    f"The Dask worker on {socket.gethostname()} does not see {self.storage.folder / unseen} as this "
                    "machine does. Keep the sources and the outputs on storage that every worker has at the same path."
                )
                return Outcome(task.name, failure=failure, unseen=unseen)
            # The client has checked the outputs against every object's inputs. This guards the time since.
            expect_cubes(len(self.request.model.wavelengths))
            protect(*task.sizes)
            # Any other error may be an accident of the worker, such as a race among its threads' first imports.
            with suppress(Exception):
                return self._attempt(task, FAILURES)
            return self._attempt(task, (Exception,))

    def _attempt(self, task: Task, failures: tuple[type[Exception], ...]) -> Outcome:
        try:
            return Outcome(task.name, self._record(task))
        except failures as error:
            return Outcome(task.name, failure=failure_text(error, task.label))

    def _record(self, task: Task) -> Record | None:
        """None if the object is finished already. Its frames are hashed where they would be read."""
        printed = task.call if "viewer" in task.products.paths else None
        inputs = digest([self.settings, task.source, task.spots, task.warnings, printed]) if self.settings else ""
        if task.earlier and task.earlier == Proof.of(inputs, task.outputs):
            return None
        if self.storage:  # A lost worker may have begun it.
            discard_marked(task.outputs, self.mark)
        options = self.request.options
        if not task.products.has_pixels:
            options = replace(options, progress=None)
        request = replace(self.request, options=options, products=task.products, spots=task.spots, call=task.call)
        with marking_drafts(self.mark), collected_warnings() as warnings:
            warnings += distinct(self.warnings, task.warnings)
            result = reconstruct(replace(request, averaged=task.averaged), task.source, warnings)
        return Record(Proof.of(inputs, task.outputs), self._packed(result, task))

    def _packed(self, result: Reconstruction, task: Task) -> bytes:
        """A pickle that only refers to what its reader has already, so thousands of results share one model."""
        numbers = {id(part): number for number, part in enumerate(self._known(task))}

        class Packer(pickle.Pickler):
            def persistent_id(self, value: Any) -> int | None:
                return numbers.get(id(value))

        Packer(packed := io.BytesIO()).dump(result)
        return packed.getvalue()

    def unpacked(self, record: Record, task: Task) -> Reconstruction:
        known = self._known(task)

        class Unpacker(pickle.Unpickler):
            def persistent_load(self, number: int) -> Any:
                return known[number]

        result: Reconstruction = Unpacker(io.BytesIO(record.result)).load()
        return result

    def _known(self, task: Task) -> list[Any]:
        request = self.request
        # An object may have its own variant of these two, which still shares most of their parts.
        wholes = [whole for whole in (request.model, request.lighting.elsewhere) if whole is not None]
        parts = [getattr(whole, one.name) for whole in wholes for one in fields(whole)]
        lights = task.source.captures.lights if task.source.captures else ()
        frames = [origin for light in lights for origin in light.origins]
        return [*wholes, *parts, request.bounds, *request.regions.values(), *frames]


def failure_text(error: Exception, source: str) -> str:
    """Why one source gave nothing."""
    if isinstance(error, SpecrecError):
        return str(error)
    if isinstance(error, OSError):
        return f"{error.filename or source}: {error.strerror or error}. Check the path and its rights."
    if isinstance(error, MemoryError):
        return spelt(f"{source}: out of memory. Use fewer workers ({option('jobs', 1)}) or smaller frames.")
    return spelt(f"{source}: its worker met {error!r}. To see where, run it without {option('scheduler')}.")

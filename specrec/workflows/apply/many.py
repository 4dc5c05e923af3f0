"""A model put to many sources, each of which may fail alone."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from specrec.cube.products import Products
from specrec.errors import SpecrecError, collected_warnings, recall
from specrec.findings import Finding, distinct
from specrec.formats.disk.atomic import check_outputs, write_all
from specrec.formats.disk.guard import protect
from specrec.inputs.sources import Opened, Source, open_for
from specrec.spelling import option, spelt
from specrec.workflows.apply.batch import PLACEHOLDER, Batch, joined_means, path_for
from specrec.workflows.apply.one import reconstruct
from specrec.workflows.apply.request import Request
from specrec.workflows.apply.spots import of_object


@dataclass(frozen=True)
class _Planned:
    """One of many sources, opened and checked, with the warnings that this drew."""

    request: Request
    source: Opened
    warnings: list[Finding]


def reconstruct_many(request: Request, named: Mapping[str, Source], warnings: Sequence[Finding]) -> Batch:
    """`warnings` is the list that is collecting those of the whole run."""
    general = list(warnings)
    labels = {name: str(source) if isinstance(source, Path) else name for name, source in named.items()}
    protect(*(source for source in named.values() if isinstance(source, Path)))
    # A table's own uncertainty goes with its own output, and that of captures with their means.
    products = request.products
    shared = {name: products.paths[name] for name in products.tables if name != "output"}
    joint = replace(products, paths={name: path for name, path in shared.items() if PLACEHOLDER not in str(path)})

    failures: dict[str, str] = {}
    plans: dict[str, _Planned] = {}
    for name, source in named.items():
        with _noting_failure(name, labels[name], failures):
            plans[name] = _plan(request, name, source, joint)
    every_output = [joint, *(plan.request.products for plan in plans.values())]
    check_outputs(path for own in every_output for path in (*own.files, *own.sidecars.values()))
    with collected_warnings() as of_anchors:
        _ = request.lighting.elsewhere  # A fault in the anchors' capture is no one object's.
    general += of_anchors

    results = {}
    progress = request.options.progress or (lambda *_: None)
    for done, (name, plan) in enumerate(plans.items()):
        progress("Objects", done, len(plans))
        with _noting_failure(name, labels[name], failures), collected_warnings() as own_warnings:
            recall([*general, *plan.warnings])
            results[name] = reconstruct(plan.request, plan.source, own_warnings)
    progress("Objects", len(plans), len(plans))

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
    )


def _plan(request: Request, name: str, source: Source, joint: Products) -> _Planned:
    """`joint` are the tables that hold the means of all the captures."""
    with collected_warnings() as warnings:
        opened = open_for(request.model, source, request.options.images)
        if opened.captures and not opened.captures.files:
            opened = Opened(replace(opened.captures, source=name))
        request = request.with_spots(of_object(request.options, name))
        request.check(opened)
    joined = list(joint.paths) if opened.captures else []
    products = request.products.renamed(partial(path_for, name), without=joined)
    options = request.options if products.has_pixels else replace(request.options, progress=None)
    return _Planned(replace(request, products=products, averaged=bool(joined), options=options), opened, warnings)


@contextmanager
def _noting_failure(name: str, source: str, failures: dict[str, str]) -> Iterator[None]:
    try:
        yield
    except SpecrecError as error:
        failures[name] = str(error)
    except OSError as error:
        failures[name] = f"{error.filename or source}: {error.strerror or error}. Check the path and its rights."
    except MemoryError:
        failures[name] = spelt(f"{source}: out of memory. Use fewer workers ({option('jobs', 1)}) or smaller frames.")

"""A whole calibration from one job file: extract, sweep, fit the recommended lights, report."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from specrec.errors import collected_warnings
from specrec.estimators.methods import fold_masks
from specrec.formats import responses_text
from specrec.formats.disk.atomic import StrPath
from specrec.formats.disk.guard import check_outputs
from specrec.formats.disk.output_folder import PAGE, claimed, write_run
from specrec.formats.model_file import matrix_text, model_text
from specrec.inputs.loading import Inputs, lights_in, load_pair, open_source
from specrec.inputs.samples import Samples
from specrec.parallel import Progress
from specrec.predictors import MatrixMap
from specrec.scores import Score
from specrec.workflows.fit import Calibration, Fold, calibrate, cross_validate
from specrec.workflows.run.job_file import Job, read_job
from specrec.workflows.sweep.result import Sweep
from specrec.workflows.sweep.workflow import JOURNAL, sweep_samples

_ALWAYS = ("model.json", PAGE, "subsets.csv", "summary.csv", JOURNAL)
_OPTIONAL = ("matrix.csv", "train-responses.csv", "test-responses.csv")


@dataclass(frozen=True, eq=False)
class JobResult:
    """The sweep, the fit of the lights that it recommended, and the files that were written."""

    sweep: Sweep
    calibration: Calibration
    files: tuple[Path, ...]
    simulated: bool

    def to_dict(self) -> dict[str, Any]:
        """What `specrec run --json` prints."""
        files = [str(path) for path in self.files]
        results = {"sweep": self.sweep.to_dict(), "fit": self.calibration.to_dict()}
        return results | {"files": files, "simulated": self.simulated}


def run(
    path: StrPath, output: StrPath | None, page: Callable[..., str], jobs: int | None, progress: Progress | None
) -> JobResult:
    """`run_job`, given the function that turns its results into a page."""
    folder = Path(path).with_name(f"{Path(path).stem}-results") if output is None else Path(output)
    with claimed(folder, _ALWAYS):
        return _run(path, folder, page, {"overlays": True, "jobs": jobs, "progress": progress})


def _run(path: StrPath, folder: Path, page: Callable[..., str], settings: Inputs) -> JobResult:
    with collected_warnings() as on_reading:
        job = read_job(path)
        inputs = job.inputs.copy()
        inputs.update(settings)
        source = open_source(job.sources[0], job.lights)
        # Too many subsets, or an unknown light to fit, is refused before any frame is read.
        job.plan.subsets(lights_in(source))
        open_source(source, job.fit_lights)
        samples, test = load_pair([source, *job.sources[1:]], job.references, None, inputs)
    check_outputs(folder / name for name in [*_tables(samples, test), *["matrix.csv"] * (job.method.name != "kernel")])
    with collected_warnings() as on_sweeping:
        plan = replace(job.plan, nested=job.fit_folds > 0 and not job.fit_lights)
        swept = sweep_samples(samples, test, plan, job.viewing, job.lighting_options, folder, inputs)
    with collected_warnings() as on_fitting:
        lights = job.fit_lights or swept.recommended.lights
        chosen = samples.with_lights(lights), test and test.with_lights(lights)
        crossed = _cross_validate_the_choice(job, swept, inputs) if swept.fold_lights else None
        fitted = calibrate(
            *chosen, job.method, job.viewing, job.lighting_options, job.fit_folds, plan.seed, inputs, crossed
        )
    swept = replace(swept, warnings=(*on_reading, *on_sweeping))
    fitted = replace(fitted, warnings=(*on_reading, *on_fitting))

    contents = {"model.json": model_text(fitted.model)}
    if isinstance(fitted.model.predictor, MatrixMap):
        contents["matrix.csv"] = matrix_text(fitted.model)
    assert swept.as_read is not None
    tables = _tables(swept.as_read[0].read, swept.as_read[1])
    contents |= {name: responses_text(used.responses) for name, used in tables.items()}
    contents[PAGE] = page(swept, fitted, title=job.title, simulated=job.simulated)
    files = swept.files(folder) | {folder / name: text for name, text in contents.items()}
    write_run(folder, files, (*_OPTIONAL, *(path.name for path in folder.glob("train-[0-9]*-responses.csv"))))
    (folder / JOURNAL).unlink()
    return JobResult(swept, fitted, tuple(map(Path, files)), job.simulated)


def _tables(samples: Samples, test: Samples | None) -> dict[str, Samples]:
    """The sources that were captures, by the name of the file that their responses go to."""
    roles = {f"train-{number}" if number > 1 else "train": part for number, part in enumerate(samples.sources, start=1)}
    return {
        f"{role}-responses.csv": used for role, used in (*roles.items(), ("test", test)) if used and used.extraction
    }


def _cross_validate_the_choice(job: Job, swept: Sweep, inputs: Inputs) -> Score:
    """Each patch estimated under lights that were chosen without it, by a fit that was made without it."""
    assert swept.as_read is not None
    patches = swept.as_read[0]
    choosing, fitting = (fold_masks(patches.raw.groups, count, swept.seed) for count in (swept.folds, job.fit_folds))
    folds: list[Fold] = []
    for left_out in fitting:
        for lights in dict.fromkeys(swept.fold_lights):
            chosen = [mask for mask, own in zip(choosing, swept.fold_lights, strict=True) if own == lights]
            if (scored := left_out & np.logical_or.reduce(chosen)).any():
                folds.append((left_out, scored, lights))
    return cross_validate(patches, job.method, folds, swept.seed, inputs, "; the lights were chosen without it too")

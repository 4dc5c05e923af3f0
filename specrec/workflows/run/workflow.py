"""A whole calibration from one job file: extract, sweep, fit the recommended lights, report."""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from specrec.advice import Invocation, NextStep, file_word
from specrec.display import WithFindings
from specrec.errors import collected_warnings, silenced
from specrec.findings import as_json, distinct, is_simulated, simulated_data
from specrec.formats.disk.atomic import StrPath
from specrec.formats.disk.guard import check_outputs
from specrec.formats.disk.output_folder import PAGE, claimed, leftovers, write_run
from specrec.formats.disk.sidecar import SUFFIX
from specrec.formats.model_file import matrix_text, model_text
from specrec.formats.responses_file import responses_files
from specrec.inputs.loading import load_pair
from specrec.inputs.samples import Samples
from specrec.inputs.sources import open_source
from specrec.model import Model
from specrec.options.fitting import FitOptions
from specrec.parallel import Progress
from specrec.predictors import MatrixMap
from specrec.workflows.calibration import Calibration, measuring_step
from specrec.workflows.fitting import calibrate, check_options, prepare_patches
from specrec.workflows.robust_choice import bare_map_notes
from specrec.workflows.run.job_file import Job, read_job
from specrec.workflows.sweep.result import Sweep
from specrec.workflows.sweep.tables import FILES, refuse_foreign_files
from specrec.workflows.sweep.workflow import JOURNAL, fit_recommended, sweep_samples

_ALWAYS = ("model.json", PAGE, *FILES, JOURNAL)
_OPTIONAL = ("matrix.csv", "train-responses.csv", "test-responses.csv")
_TABLE_OF = {"--method": "fit", "--chart": "train", "--anchors": "test", "--white": "test"}


@dataclass(frozen=True, eq=False, repr=False)
class JobResult(WithFindings):
    """The result of `run_job`. It is accepted wherever a model is.

    Attributes
    ----------
    sweep : Sweep
        The scores of every subset of the lights.
    calibration : Calibration
        The fit of the lights that the sweep recommended, or that the job named.
    files : tuple of Path
        The files that were written.
    simulated : bool
        Whether the job says that its data are simulated, or any of them are marked so.
    strict : bool
        Whether the job asks that a warning counts as a failure. `specrec run` then exits with code 4.
    """

    sweep: Sweep
    calibration: Calibration
    files: tuple[Path, ...]
    simulated: bool
    strict: bool = False
    _measuring: NextStep | None = field(default=None, repr=False)

    @property
    def model(self) -> Model:
        """The model that was saved."""
        return self.calibration.model

    @property
    def notes(self) -> tuple[str, ...]:
        """What was found or assumed in reading the inputs, and what a robust model's matrix scores alone."""
        matrix = next((path for path in self.files if path.name == "matrix.csv"), None)
        on_matrix = bare_map_notes(self.model, matrix) if matrix else []
        return tuple(dict.fromkeys((*self.sweep.notes, *self.calibration.notes, *on_matrix)))

    @property
    def warnings(self) -> tuple[str, ...]:
        """Whatever limits how far the sweep or the fit can be trusted."""
        return tuple(dict.fromkeys(self.sweep.warnings + self.calibration.warnings))

    @property
    def next_step(self) -> NextStep:
        """The change to the job that would cut the error most, or else the step that puts the model to use."""
        saved = next(path for path in self.files if path.name == "model.json")
        return self.calibration.next_step or self._measuring or measuring_step(self.model, saved)

    def to_dict(self) -> dict[str, Any]:
        """Summarise the job, as `specrec run --json` prints it.

        Returns
        -------
        dict
            In plain JSON types, with the summaries of the "sweep" and of the "fit".
        """
        fitted = self.calibration.to_dict()
        return {
            "sweep": self.sweep.to_dict() | {"next_step": None},
            "fit": fitted,
            "files": [str(path) for path in self.files],
            "simulated": self.simulated,
            "correction": fitted["correction"],
            "next_step": self.next_step.to_dict(),
            **as_json(self.findings),
        }

    def _summary(self) -> dict[str, object]:
        return {**self.model._summary(), "folder": self.files[0].parent, "simulated": self.simulated or None}


def run(
    path: StrPath, output: StrPath | None, page: Callable[..., str], jobs: int | None, progress: Progress | None
) -> JobResult:
    """`run_job`, given the function that turns its results into a page."""
    folder = Path(path).with_name(f"{Path(path).stem}-results") if output is None else Path(output)
    with collected_warnings() as warnings, claimed(folder, _ALWAYS):
        refuse_foreign_files(folder)
        return _run(path, folder, page, jobs, progress, warnings)


def _run(
    path: StrPath,
    folder: Path,
    page: Callable[..., str],
    jobs: int | None,
    progress: Progress | None,
    warnings: Sequence[str],
) -> JobResult:
    """`warnings` is the list that is collecting those of the whole job."""
    with collected_warnings() as on_reading:
        job = read_job(path)
        options = replace(job.options, overlays=True, jobs=jobs, progress=progress)
        source = open_source(job.sources[0], options.lights, images=options.images)
        # Too many subsets, or an unknown light to fit, is refused before any frame is read.
        job.plan.subsets(source.lights)
        source.with_lights(job.fit_lights)
        check_options(options)
        samples, test = load_pair([source, *job.sources[1:]], job.references, options)
    if job.simulated:
        samples = Samples.joined([_marked(part) for part in samples.sources])
        test = test and _marked(test)
    check_outputs(
        folder / name for name in [*_tables(samples, test), *(["matrix.csv"] if job.method.is_linear else [])]
    )
    with collected_warnings() as on_sweeping:
        plan = replace(job.plan, nested=job.fit_folds > 0 and not job.fit_lights)
        swept = sweep_samples(samples, test, plan, folder, options)
    with collected_warnings() as on_fitting:
        if job.fit_lights:
            fitted = _fit_named_lights(job, job.fit_lights, samples, test, options)
        else:
            fitted = fit_recommended(swept, options, job.method, job.fit_folds)
    swept = replace(swept, warnings=distinct(on_reading, on_sweeping))
    step = fitted.next_step and _as_job_step(fitted.next_step, path, folder)
    # The fit takes over the sweep's patches, so what was found wrong with those holds for it too.
    earlier = on_reading if job.fit_lights else swept.warnings
    fitted = replace(fitted, warnings=distinct(earlier, on_fitting), next_step=step)

    contents = {"model.json": model_text(fitted.model)}
    if isinstance(fitted.model.predictor, MatrixMap):
        contents["matrix.csv"] = matrix_text(fitted.model)
    assert swept.as_read is not None
    tables = _tables(swept.as_read[0].read, test and _without_flagged(test, options))
    light_order = options.images.light_order if options.images else None
    measuring = measuring_step(fitted.model, folder / "model.json", light_order)
    files = swept.files(folder) | {folder / name: text for name, text in contents.items()}
    for name, used in tables.items():
        files |= responses_files(used.responses, folder / name)
    earlier_tables = (*folder.glob("train-[0-9]*-responses.csv"), *folder.glob(f"*-responses{SUFFIX}"))
    optional = (*_OPTIONAL, *(path.name for path in earlier_tables))
    # Warnings on the command or the folder belong to neither the sweep nor the fit, and must not be lost for that.
    others = distinct(warnings, leftovers(folder, [*files, folder / PAGE], optional).warnings)
    fitted = replace(fitted, warnings=distinct(fitted.warnings, [one for one in others if one not in swept.warnings]))
    files[folder / PAGE] = page(swept, fitted, title=job.title, next_step=step or measuring)
    write_run(folder, files, optional)
    (folder / JOURNAL).unlink()
    return JobResult(swept, fitted, tuple(map(Path, files)), is_simulated(swept.notes), job.strict, measuring)


def _marked(samples: Samples) -> Samples:
    """One source of a job that says that it is simulated, as by other software."""
    if is_simulated(samples.notes):
        return samples
    return samples.with_responses(samples.responses, simulated_data(samples.responses.source))


def _tables(samples: Samples, test: Samples | None) -> dict[str, Samples]:
    """The sources that were captures, by the name of the file that their responses go to."""
    roles = {f"train-{number}" if number > 1 else "train": part for number, part in enumerate(samples.sources, start=1)}
    return {
        f"{role}-responses.csv": used for role, used in (*roles.items(), ("test", test)) if used and used.extraction
    }


def _without_flagged(test: Samples, options: FitOptions) -> Samples:
    with silenced():  # The sweep has warned of them.
        return test.without_flagged(options.keep_flagged)


def _fit_named_lights(
    job: Job, lights: list[str], samples: Samples, test: Samples | None, options: FitOptions
) -> Calibration:
    """As `fit` would, whatever the sweep found."""
    patches = prepare_patches(samples.with_lights(lights), [job.method], options)
    return calibrate(patches, test and test.with_lights(lights), job.method, job.fit_folds, options)


def _as_job_step(step: NextStep, path: StrPath, folder: Path) -> NextStep | None:
    """A step of `fit` as a job takes it: an option becomes a line to add to the job file."""
    reason = step.reason
    for flag, value in Invocation.of(step.command, step.arguments).options:
        if flag not in _TABLE_OF or value is None:
            return None
        literal = json.dumps(value.split(",") if flag == "--anchors" else value, ensure_ascii=False)
        reason += f" Put {flag.removeprefix('--')} = {literal} under [{_TABLE_OF[flag]}], and run the job again."
    return NextStep(reason, "run", (file_word(path), "-o", file_word(folder)), kind=step.kind)

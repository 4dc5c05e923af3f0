"""The result of a fit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

from specrec.advice import NextStep, file_word
from specrec.arrays import Floats
from specrec.diagnostics.budget import Cause, Circumstances, error_budget
from specrec.diagnostics.forecast import Forecast
from specrec.diagnostics.patches import Diagnostics
from specrec.display import WithFindings
from specrec.findings import as_json
from specrec.formats.disk.atomic import StrPath
from specrec.formats.model_file import save_model
from specrec.inputs.samples import Samples
from specrec.model import SIMULATED_MODEL, Model
from specrec.noise import PixelError
from specrec.scores import Score
from specrec.workflows.evaluate import Evaluation


@dataclass(frozen=True, eq=False, repr=False)
class Calibration(WithFindings):
    """A fitted model with its scores: the result of `fit`.

    Attributes
    ----------
    model : Model
        The model itself. A `Calibration` is accepted wherever a model is.
    train : Score
        The score on the patches that it was fitted to, which is optimistic.
    cross_validation : Score or None
        Each patch estimated by a fit that made all of its choices without that patch and its repeats. None with
        fewer than three different patches, or with `folds=0`.
    folds : int
        The number of folds that the cross-validation had.
    samples : Samples
        The training patches that were used, with their lighting corrected.
    diagnostics : Diagnostics
        The fit's conditioning, and the patches that do not belong.
    evaluation : Evaluation or None
        The score on the test source and what was found there, if there was one.
    test_overlap : float or None
        The share of the test's colours that are training colours too.
    explanation : str
        What the method chose, and why.
    convergence : ndarray or None
        A swarm's training RMSE over the pseudo-inverse's, at each iteration.
    warnings : tuple of Finding
        Whatever limits how far the result can be trusted.
    lighting : dict or None
        Each source's exposure, flare and fall-off under each light, and the evidence for correcting uneven light.
    single_pixel : PixelError or None
        The error expected of one pixel of a cube. The scores are of patch means. None for a table.
    forecast : Forecast or None
        The error expected on the prior, if there is one, and on the general set. The prior's is cross-validated.
        None if the reference held only colours.
    next_step : NextStep or None
        The option that would cut the error most, if one clearly would.
    """

    model: Model
    train: Score
    cross_validation: Score | None
    folds: int
    samples: Samples
    diagnostics: Diagnostics
    evaluation: Evaluation | None = None
    test_overlap: float | None = None
    explanation: str = ""
    convergence: Floats | None = None
    warnings: tuple[str, ...] = ()
    lighting: dict[str, Any] | None = None
    single_pixel: PixelError | None = None
    forecast: Forecast | None = None
    next_step: NextStep | None = None

    @property
    def test(self) -> Score | None:
        """The score on the test source, if there was one."""
        return self.evaluation.score if self.evaluation else None

    @property
    def notes(self) -> tuple[str, ...]:
        """What was found or assumed in reading the inputs."""
        others = (note for part in (self.evaluation, self.forecast) if part for note in part.notes)
        notes = dict.fromkeys((*self.samples.notes, *self.model.notes, *others))
        return tuple(note for note in notes if note != SIMULATED_MODEL)  # The training data say that themselves.

    @cached_property
    def budget(self) -> tuple[Cause, ...]:
        """The causes of the test error, or else of the cross-validated one, largest first. They are estimates."""
        crossed, tested = (float(one.delta_e.mean()) if one else None for one in (self.cross_validation, self.test))
        evaluation = self.evaluation
        case = Circumstances(
            self.samples,
            evaluation.samples if evaluation else None,
            anchored=bool(evaluation and evaluation.anchors),
            lighting=self.lighting or {},
            model=self.model,
        )
        matched = (evaluation and evaluation.matched) or {}
        return error_budget(self.samples.training(self.model.viewing), crossed, tested, matched, case)

    def save(self, path: StrPath) -> None:
        """Write the model file.

        Parameters
        ----------
        path : str or path-like
            The JSON file to write.
        """
        save_model(self.model, path)

    def to_dict(self) -> dict[str, Any]:
        """Summarise the fit, as `specrec fit --json` prints it.

        Returns
        -------
        dict
            In plain JSON types.
        """
        model, forecast = self.model, self.forecast.to_dict() if self.forecast else {}
        tested = self.evaluation.to_dict() if self.evaluation else {}
        return {
            "method": model.method,
            "lights": list(model.lights),
            **asdict(model.viewing),
            "colour_only": model.colour_only,
            "robust": model.robust,
            "robust_step": model.step and model.step.to_dict(),
            "bare_map": None,
            **model.scores,
            **{key: forecast.get(key, []) for key in ("forecasts", "weak_wavelengths")},
            "folds": self.folds,
            "explanation": self.explanation,
            "details": model.details,
            "lighting": self.lighting,
            "correction": tested.get("correction"),
            "error_budget": [asdict(cause) for cause in self.budget],
            "diagnostics": asdict(self.diagnostics) | {"left_out": self.samples.left_out},
            **{key: tested.get(key) for key in ("test_diagnostics", "implausible")},
            "next_step": self.next_step and self.next_step.to_dict(),
            **as_json(self.findings),
        }

    def _summary(self) -> dict[str, object]:
        step = self.next_step and self.next_step.reason
        return {**self.model._summary(), "patches": len(self.train.ids), "next step": step}


def measuring_step(model: Model, path: StrPath, light_order: Sequence[str] | None = None) -> NextStep:
    """The step that puts a model to use, once it is saved there.

    It repeats what the model cannot know of a later source: how a table is decoded, and the order of numbered frames.
    """
    if model.preparation is None:
        reason = "Measure your samples. TABLE stands for their responses, taken as the chart's were."
        arguments = ("TABLE", *model.table_decoding.split(), "-o", "spectra.csv")
    else:
        in_order = ", taken in the same order" if light_order else ""
        reason = f"Measure an object. OBJECT stands for the folder of its captures under the same lights{in_order}."
        order = ("--light-order", ",".join(light_order)) if light_order else ()
        arguments = ("OBJECT", *order, "--mean", "spectra.csv")
    return NextStep(reason, "apply", (file_word(path), *arguments), kind="measure")

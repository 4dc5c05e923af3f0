"""The report: gathers what the templates beside this file show, and renders them."""

from __future__ import annotations

import base64
import datetime
import functools
import hashlib
import itertools
import os
from dataclasses import replace
from typing import Any

import jinja2
from markupsafe import Markup
from matplotlib.colors import to_hex

from specrec import report
from specrec.advice import NextStep
from specrec.colorimetry.words import grade
from specrec.errors import SpecrecError, listing, wrong_type
from specrec.findings import is_simulated
from specrec.formats.disk.atomic import StrPath, legible, write_text
from specrec.formats.disk.guard import check_outputs, refuse_earlier_input
from specrec.formats.model_file import model_sha256
from specrec.inputs.loading import Samples
from specrec.predictors import MatrixMap
from specrec.report import fadgi, score_kinds, trend
from specrec.report.comparison import comparison_html
from specrec.report.embedding import inline_svg, photographs
from specrec.report.picker import map_geometry, packed_patches
from specrec.report.templates import environment as shared_environment
from specrec.responses import by_reason
from specrec.workflows import verification
from specrec.workflows.calibration import Calibration, measuring_step
from specrec.workflows.comparison import Comparison
from specrec.workflows.evaluate import Evaluation
from specrec.workflows.run.workflow import JobResult
from specrec.workflows.sweep.result import Sweep

Reported = Calibration | Sweep | Comparison | JobResult | Evaluation


def report_html(
    *results: Reported, title: str | None = None, simulated: bool = False, next_step: NextStep | None = None
) -> str:
    """Make the page of a fit, a sweep, a comparison or an evaluation.

    Parameters
    ----------
    *results : Calibration, Sweep, JobResult, Comparison or Evaluation
        A fit; a sweep; a sweep and the fit of the lights that it led to; a job's result; a comparison; or an
        evaluation, whose page is a verification.
    title : str, optional
        The page's heading. The default names the kind of result.
    simulated : bool, default False
        Whether to mark the page, and each of its figures, as simulated, though the data bear no such mark.
    next_step : NextStep, optional
        The step to advise under the verdict of a fit or a sweep. The default is the result's own, or else `apply`.

    Returns
    -------
    str
        One HTML page. It needs no other file, and can be read without scripts.
    """
    if len(results) == 1 and isinstance(job := results[0], JobResult):
        results = job.sweep, job.calibration
        simulated, next_step = simulated or job.simulated, next_step or job.next_step
    simulated = simulated or any(is_simulated(getattr(result, "notes", ())) for result in results)
    if len(results) == 1 and isinstance(results[0], Comparison):
        return comparison_html(results[0], title, simulated)
    if len(results) == 1 and isinstance(results[0], Evaluation):
        return _verification_html(results[0], title, simulated)
    fits = [result for result in results if isinstance(result, Calibration)]
    sweeps = [result for result in results if isinstance(result, Sweep)]
    if not results or max(len(fits), len(sweeps)) > 1 or len(fits) + len(sweeps) < len(results):
        given = listing(type(result).__name__ for result in results) or "nothing"
        raise SpecrecError(f"Cannot report on {given}. Give a Calibration, a Sweep, or one of each.")
    fit, sweep = next(iter(fits), None), next(iter(sweeps), None)
    if sweep and sweep.samples is None:
        raise SpecrecError("This sweep was read from its tables, and a report needs its patches. Run it again.")
    sources = _sources(fit or sweeps[0])
    warnings = (fit.warnings if fit else ()) + (sweep.warnings if sweep else ())
    page = _environment().get_template("report.html")
    html = page.render(
        title=title or ("Spectral calibration report" if fit else "Light selection report"),
        simulated=simulated,
        date=datetime.date.today().isoformat(),
        fit=fit,
        sweep=sweep,
        sweep_kind=sweep and score_kinds.sweep_kind(sweep),
        chose_first=bool(sweep and not sweep.fold_lights and not sweep.for_prior),
        step=next_step or (fit.next_step or _measuring(fit) if fit else sweeps[0].next_step),
        sources=sources,
        each_source=_apart(sources),
        photographs=(sweep and photographs(_apart(_sources(sweep)))) or photographs(_apart(sources)),
        left_out=_left_out(fit, sweep),
        warnings=list(dict.fromkeys(warnings)),
        notes=list(dict.fromkeys(text for result in results for text in result.notes)),
        hashes=(sweep.inputs if sweep else {}) | (fit.model.inputs if fit else {}),
        stand_in=fadgi.rests_on_stand_in(sources.values()),
        fadgi_objection=fadgi.objection(sources.values(), simulated),
        figure_numbers=itertools.count(1),
        **(_fit_context(fit) if fit else {}),
    )
    return html.encode(errors="replace").decode()  # A file's name may hold bytes that are not UTF-8.


def write_report(
    path: StrPath,
    *results: Reported,
    title: str | None = None,
    simulated: bool = False,
    next_step: NextStep | None = None,
) -> None:
    """Write the page of a fit, a sweep, a comparison or an evaluation. It is written whole or not at all.

    Parameters
    ----------
    path : str or path-like
        The HTML file to write.
    *results : Calibration, Sweep, JobResult, Comparison or Evaluation
        A fit; a sweep; a sweep and the fit of the lights that it led to; a job's result; a comparison; or an
        evaluation, whose page is a verification.
    title : str, optional
        The page's heading. The default names the kind of result.
    simulated : bool, default False
        Whether to mark the page, and each of its figures, as simulated, though the data bear no such mark.
    next_step : NextStep, optional
        The step to advise under the verdict of a fit or a sweep. The default is the result's own, or else `apply`.
    """
    if not isinstance(path, str | os.PathLike):
        raise wrong_type("path", path, "the path of the file to write first, and then the results")
    page = report_html(*results, title=title, simulated=simulated, next_step=next_step)
    for result in results:
        if isinstance(result, Comparison):
            check_outputs([path], [result.standards.source, result.batches.source])
        elif isinstance(result, Evaluation):
            check_outputs([path], [result.model_file, result.history_file, *_evaluation_hashes(result)])
        else:
            refuse_earlier_input(path, (result if isinstance(result, Sweep) else result.model).inputs)
    write_text(path, page)


def _verification_html(result: Evaluation, title: str | None, simulated: bool) -> str:
    if result.model is None or result.time is None:
        raise SpecrecError(
            "This evaluation does not record its model. Give the whole fit, or the result of evaluate()."
        )
    page = _environment().get_template("verification.html")
    html = page.render(
        title=title or "Verification of a calibration",
        simulated=simulated,
        date=f"{result.time:%Y-%m-%d %H:%M:%S} UTC{result.time.isoformat()[-6:]}",
        fit=None,
        evaluation=result,
        scores=score_kinds.scores_of(result),
        judgement=verification.judgement(result),
        qualifications=verification.qualifications(result),
        colours=verification.colour_drifts(result),
        trend=trend.Trend.of(result.history) if result.history else None,
        trends=trend,
        notes=list(dict.fromkeys(result.notes)),
        hashes=_evaluation_hashes(result),
        model_hash=model_sha256(result.model),
        figure_numbers=itertools.count(1),
    )
    return legible(html)


def _evaluation_hashes(result: Evaluation) -> dict[str, str]:
    lamp = result.score.viewing.lamp
    return result.samples.hashes | dict(lamp.inputs if lamp else {})


def _measuring(fit: Calibration) -> NextStep:
    step = measuring_step(fit.model, "model.json")
    return replace(step, reason=f"Save the model as model.json. {step.reason}")


def _sources(result: Calibration | Sweep) -> dict[str, Samples]:
    test = result.test_samples if isinstance(result, Sweep) else result.evaluation and result.evaluation.samples
    return {"Training": result.samples} | ({"Test": test} if test else {})


def _apart(sources: dict[str, Samples]) -> dict[str, Samples]:
    """With several training sources each under a role of its own."""
    return {
        f"{role} {number}" if samples.parts else role: part
        for role, samples in sources.items()
        for number, part in enumerate(samples.sources, start=1)
    }


def _left_out(fit: Calibration | None, sweep: Sweep | None) -> dict[str, dict[str, list[str]]]:
    """The ids by role and reason. A sweep has other lights than its fit, and so may have lost other patches."""
    fitted = _apart(_sources(fit)) if fit else {}
    roles = {role: samples.left_out for role, samples in fitted.items()}
    for role, samples in _apart(_sources(sweep)).items() if sweep else ():
        if samples.left_out != roles.get(role):
            roles[f"{role}, in the sweep" if fit else role] = samples.left_out
    return {role: by_reason(reasons) for role, reasons in roles.items() if reasons}


def _fit_context(fit: Calibration) -> dict[str, Any]:
    return {
        "scores": score_kinds.scores_of(fit),
        "forecasts": list(zip(fit.forecast.labels, fit.forecast.summaries, strict=True)) if fit.forecast else [],
        "prior": fit.model.details.get("prior"),
        "judgement": fadgi.judge(fit),
        "has_matrix": isinstance(fit.model.predictor, MatrixMap),
        "model_hash": model_sha256(fit.model),
    }


def _setting(value: object) -> str:
    """One of a method's details, in words."""
    if isinstance(value, list | tuple):
        return listing(map(_setting, value), 12)
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.4g}" if isinstance(value, float) else str(value)


@functools.cache
def _environment() -> jinja2.Environment:
    environment = shared_environment()
    environment.filters.update(
        svg=inline_svg, hex=to_hex, setting=_setting, grade=grade, packed=packed_patches, geometry=map_geometry
    )
    script = "\n".join(environment.get_template(name).render() for name in ("spectra.js", "report.js"))
    environment.globals.update(
        script=Markup(script),
        # The page's policy lets this one script run, and so none that a user's text might smuggle in.
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        next=next,
        plots=report,
        fadgi=fadgi,
        TEST=score_kinds.TEST,
        REPEAT_TEST=score_kinds.REPEAT_TEST,
        CROSS_VALIDATED=score_kinds.CROSS_VALIDATED,
        FORECAST=score_kinds.FORECAST,
        TRAINING=score_kinds.TRAINING,
    )
    return environment

"""Batches against their standards: how each differs, and whether it passes."""

from __future__ import annotations

import math
import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from specrec.accuracy.budget import Budget
from specrec.accuracy.method import HELD_OUT, held_out_scores, viewing_factor
from specrec.arrays import Floats
from specrec.colorimetry import Illuminant, Viewing
from specrec.colorimetry.tolerancing import Formula, lch_differences, metamerism_index
from specrec.display import WithFindings
from specrec.errors import SpecrecError, collected_warnings, listing, warn
from specrec.findings import Finding, distinct, note
from specrec.formats.arguments import ModelLike, SpectraLike, labelled_spectra, model_of, spectra_of
from specrec.formats.model_file import model_sha256
from specrec.matching.batches import Pairs, pair_up
from specrec.model import SIMULATED_MODEL, Model
from specrec.provenance import origins_of
from specrec.spectra import WAVELENGTHS, Spectra
from specrec.spelling import option
from specrec.workflows.comparison import Comparison, Difference

if TYPE_CHECKING:
    from specrec.workflows.apply.batch import Batch
    from specrec.workflows.apply.result import Reconstruction

__all__ = ["Comparison", "Difference", "compare"]


def compare(
    standards: SpectraLike | Reconstruction | Batch,
    batches: SpectraLike | Reconstruction | Batch | None = None,
    *,
    formula: str = "de2000",
    tolerance: float = 1.0,
    cmc: tuple[float, float] = (2.0, 1.0),
    standard: str | None = None,
    illuminant: Illuminant = "D65",
    observer: int = 10,
    second_illuminant: Illuminant | None = None,
    model: ModelLike | None = None,
    wavelengths: ArrayLike | None = None,
) -> Comparison:
    """Judge batches against their standards: how each differs, and whether it passes.

    Each batch is held against the standard with its id, or against the only one. An id from `apply`, such as
    "rust/centre", finds the standard "rust". The warnings that `apply` gave of a spectrum are repeated, and one that it
    distrusted neither passes nor fails.

    Parameters
    ----------
    standards : path, Spectra, Reconstruction, Batch, DataFrame or array_like of shape (K, N)
        The standards' reflectance, as a 0-1 factor. A DataFrame has ids as its index and wavelengths as its columns.
    batches : path, Spectra, Reconstruction, Batch, DataFrame or array_like of shape (M, N), optional
        The batches' reflectance. Leave it out if `standards` holds the batches too, as a QTX file does.
    formula : {"de2000", "cmc", "de76"}, default "de2000"
        The colour difference that judges.
    tolerance : float, default 1.0
        The largest difference that passes, by that formula.
    cmc : (float, float), default (2.0, 1.0)
        The weights of lightness and chroma in CMC(l:c).
    standard : str, optional
        The id of the one standard for all batches.
    illuminant : str, path or Spectra, default "D65"
        The CIE illuminant or measured lamp of the verdicts.
    observer : {2, 10}, default 10
        The standard observer, in degrees.
    second_illuminant : str, path or Spectra, optional
        The illuminant of the metamerism index. The default is A, or D65 if the first is A.
    model : Model, Calibration or path, optional
        The model that measured the batches. A verdict is too close to call if the difference lies within the model's
        error of the tolerance. That error is taken at each batch's colour.
    wavelengths : array_like of shape (N,), optional
        The wavelengths to work on, in nm. The default is those of the batches or else the standards, if they are
        labelled and in memory; else the model's; else 400-700 by 10.

    Returns
    -------
    Comparison
        Each batch's differences and verdict.

    Examples
    --------
    >>> import specrec
    >>> standards = specrec.Spectra([[0.20] * 31], ids=("slate",))
    >>> batches = specrec.Spectra([[0.22] * 31], ids=("lot 7",))
    >>> (row,) = specrec.compare(standards, batches).rows
    >>> print(row.verdict, f"{row.difference:.2f}", row.description)
    fail 2.14 lighter
    """
    judge = Formula(formula, *map(float, cmc))
    if not 0 < tolerance < math.inf:
        raise SpecrecError(f"The tolerance cannot be {tolerance:g}. Give a colour difference above 0, such as 1.")
    with collected_warnings() as warnings:
        viewing = Viewing(illuminant, observer)
        second = Viewing("D65" if viewing.illuminant == "A" else "A", observer).changed(second_illuminant, None)
        if second == viewing:
            raise SpecrecError(f"Metamerism needs two lights, and both are {second.illuminant}. Change the second.")
        loaded = None if model is None else model_of(model)
        given_standards = _labelled(standards, "standards")
        given_batches = _labelled(batches, "batches")
        if wavelengths is None:
            candidates = (given_batches, given_standards, loaded)
            grids = (one.wavelengths for one in candidates if isinstance(one, Spectra | Model))
            wavelengths = next(grids, WAVELENGTHS)
        ours = _reflectance(given_standards, wavelengths, "standards")
        theirs = None if batches is None else _reflectance(given_batches, wavelengths, "batches")
        one_file = theirs is not None and any(ours.standards) and _same_file(ours, theirs)
        pairs = pair_up(ours, None if one_file else theirs, standard)
        origin_notes = _repeat_findings(pairs, loaded)
        errors, error_notes = _model_errors(loaded, pairs.batches, viewing) if loaded else (None, ())
        rows = _differences(pairs, judge, tolerance, viewing, second, errors)
        trusted = [not row.distrust for row in rows]
        result = Comparison(
            rows=rows,
            standards=pairs.standards,
            batches=pairs.batches,
            formula=judge,
            tolerance=float(tolerance),
            viewing=viewing,
            second_viewing=second,
            model_error=float(errors[trusted].mean()) if errors is not None and any(trusted) else None,
            unmatched=pairs.unmatched,
            notes=distinct(pairs.standards.notes, pairs.batches.notes, origin_notes, pairs.notes, error_notes),
        )
        _warn_if_too_coarse(result)
    return replace(result, warnings=tuple(warnings))


def _labelled(given: Any, name: str) -> Any:
    """`Spectra` for whatever carries its own wavelengths, as a result of `apply` does. Anything else as it is."""
    if isinstance(given, WithFindings) and hasattr(given, "spectra"):
        if given.spectra is None:
            raise SpecrecError(f"`{name}` is a result with no table of spectra. Give `apply` some `regions`.")
        return given.spectra
    return labelled_spectra(given, name) or given


def _repeat_findings(pairs: Pairs, model: Model | None) -> list[Finding]:
    """Raise the warnings that `apply` gave of any of these spectra, and give notes on where they came from."""
    notes = []
    for spectra in (pairs.standards, pairs.batches):
        for origin in origins_of(spectra.provenance):
            text = (
                f"{spectra.source} holds estimates that {origin.software} made from {origin.source} on {origin.date}, "
                f"with the model {origin.model_sha256[:12]}. "
                f"Lighting correction: {origin.correction.get('description', 'not recorded')}."
            )
            notes.append(note("estimated-spectra", text, spectra.source))
            notes += origin.repeat()
    used = {origin.model_sha256 for origin in origins_of(pairs.batches.provenance)}
    if model and used and (others := sorted(used - {model_sha256(model)})):
        warn(
            "other-model",
            f"{pairs.batches.source} was measured with the model {listing(digest[:12] for digest in others)}, but the "
            f"SHA-256 of {option('model')} begins {model_sha256(model)[:12]}. The margins may not hold. Give the model "
            "that measured the batches.",
            subject=pairs.batches.source,
        )
    return notes


def _reflectance(given: SpectraLike, wavelengths: ArrayLike, name: str) -> Spectra:
    spectra = spectra_of(given, wavelengths, name)
    if isinstance(given, str | os.PathLike):  # A file's own word on its scale is checked too.
        spectra = spectra_of(spectra)
    else:  # Reading a file has warned of this.
        spectra.warn_if_distrusted()
    first, last = spectra.wavelengths[[0, -1]]
    if first > 420 or last < 680:
        warn(
            "short-range",
            f"{spectra.source} is used from {first:g} to {last:g} nm, too little for its colour. Give 400-700 nm.",
            subject=spectra.source,
        )
    if spectra.colour_only:
        warn(
            "colour-only",
            f"{spectra.source} held only colours. Results under any other illuminant than its own are not measured.",
            subject=spectra.source,
        )
    return spectra


def _same_file(one: Spectra, other: Spectra) -> bool:
    return Path(one.source).resolve() == Path(other.source).resolve() and np.array_equal(one.values, other.values)


def _model_errors(model: Model, batches: Spectra, viewing: Viewing) -> tuple[Floats, tuple[str, ...]]:
    """The ΔE00 that each batch is expected to be off by, and notes on where that comes from."""
    if model.band is None:
        from specrec.estimators.camera.band import with_band  # The estimators are slow to import.

        model = with_band(model)
    model.warn_if_colour_only()
    stated = {row: one.expected_error for row, one in enumerate(batches.provenance) if one and one.expected_error}
    errors = np.zeros(len(batches))
    notes: list[str] = []
    if len(stated) + len(batches.distrusted) < len(batches):
        errors, notes = _forecast_errors(model, batches, viewing)
    if model.simulated:
        notes.append(SIMULATED_MODEL)
    for row, error in stated.items():
        # Metamerism makes the method's part depend on the illuminant. The others hardly do.
        method = error.parts.get("method", error.delta_e)
        factor = viewing_factor(model, viewing) / viewing_factor(model, error.viewing)
        errors[row] = math.sqrt(max(error.delta_e**2 + (factor**2 - 1) * method**2, 0))
    if stated:
        notes.append("A batch's margin is the error that `apply` stated of it, with its noise and its lighting.")
    return errors, tuple(notes)


def _forecast_errors(model: Model, batches: Spectra, viewing: Viewing) -> tuple[Floats, list[str]]:
    """For batches of whose capture nothing is known."""
    on_grid = [np.interp(model.wavelengths, batches.wavelengths, row) for row in batches.values]
    errors = Budget(model, viewing).errors(np.array(on_grid))
    if errors is None:
        raise SpecrecError(
            "The model holds no test or cross-validated score, so its error is not known. "
            f"Fit it again, or leave out {option('model')}."
        )
    scores = held_out_scores(model)
    if model.band is None:
        where = HELD_OUT[max(scores, key=scores.__getitem__)]
        return errors.total, [f"The model's own error is {errors.total.mean():.2f} ΔE00: its mean {where}."]
    notes = ["The model's error at each batch's colour is a forecast, and assumes unchanged lighting."]
    # With no word of the lighting, a test that did worse than anything foreseen is the best sign of what it costs.
    foreseen = max(scores.get("cross_validation", 0), model.band.delta_e.mean())
    if 0 < foreseen < (tested := scores.get("test", 0)):
        errors = errors.with_parts(method=errors.parts["method"] * tested / foreseen)
        notes.append(f"That error was multiplied by {tested / foreseen:.2f}, since the test scored {tested:.2f} ΔE00.")
    return errors.total, notes


def _warn_if_too_coarse(result: Comparison) -> None:
    if rows := result.too_coarse_for:
        which = "any batch" if len(rows) == len(result.rows) else listing((row.batch for row in rows), 4)
        warn(
            "model-too-coarse",
            f"The model is too coarse for a tolerance of {result.tolerance:g} {result.formula}. Its own error is up "
            f"to {max(row.margin or 0 for row in rows):.2f}, so it cannot confirm a pass of {which}. "
            "Use a spectrophotometer, or a better model.",
        )


def _differences(
    pairs: Pairs, judge: Formula, tolerance: float, viewing: Viewing, second: Viewing, errors: Floats | None
) -> tuple[Difference, ...]:
    grid, blank = pairs.batches.wavelengths, [""] * len(pairs.batches)
    (standard, batch), under_second = (
        (one.lab(pairs.standards.values, grid), one.lab(pairs.batches.values, grid)) for one in (viewing, second)
    )
    difference = judge(standard, batch)
    margins = None if errors is None else errors * judge.per_delta_e(batch)
    numbers = {
        "difference": difference,
        **dict(zip(("delta_a", "delta_b"), (batch - standard).T[1:], strict=True)),
        **dict(zip(("delta_l", "delta_c", "delta_h"), lch_differences(standard, batch), strict=True)),
        **{name: replace(judge, name=name)(standard, batch) for name in ("de2000", "cmc", "de76")},
        "metamerism_index": metamerism_index(judge, (standard, batch), under_second),
    }
    rows = []
    for row in range(len(batch)):
        distrust = _distrust(pairs, row)
        verdict = "pass" if difference[row] <= tolerance else "fail"
        margin = None if distrust or margins is None else float(margins[row])
        rows.append(
            Difference(
                batch=pairs.batches.ids[row],
                standard=pairs.standards.ids[row],
                verdict="not trusted" if distrust else verdict,
                too_close_to_call=margin is not None and bool(abs(difference[row] - tolerance) <= margin),
                margin=margin,
                batch_name=(pairs.batches.names or blank)[row],
                standard_name=(pairs.standards.names or blank)[row],
                batch_lab=tuple(batch[row].tolist()),
                standard_lab=tuple(standard[row].tolist()),
                distrust=distrust,
                **{name: float(values[row]) for name, values in numbers.items()},
            )
        )
    return tuple(rows)


def _distrust(pairs: Pairs, row: int) -> tuple[str, ...]:
    """The reasons against a batch's spectrum, and those against its standard's."""
    reasons: list[str] = []
    for spectra, whose in ((pairs.batches, ""), (pairs.standards, "for its standard, ")):
        if spectra.provenance and (known := spectra.provenance[row]):
            reasons += [whose + reason for reason in known.distrust]
    return tuple(reasons)

"""Batches against their standards: how each differs, and whether it passes."""

from __future__ import annotations

import math
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from specrec.arrays import Floats
from specrec.colorimetry import Viewing
from specrec.colorimetry.tolerancing import Formula, lch_differences, metamerism_index
from specrec.errors import SpecrecError, collected_warnings, listing, warn
from specrec.formats.arguments import ModelLike, SpectraLike, labelled_spectra, model_of, spectra_of
from specrec.matching.batches import Pairs, pair_up
from specrec.model import Model
from specrec.spectra import WAVELENGTHS, Spectra
from specrec.spelling import option
from specrec.workflows.comparison import Comparison, Difference

__all__ = ["Comparison", "Difference", "compare"]

_HELD_OUT_SCORES = {"test": "on its test chart", "cross_validation": "in cross-validation"}


def compare(
    standards: SpectraLike,
    batches: SpectraLike | None = None,
    *,
    formula: str = "de2000",
    tolerance: float = 1.0,
    cmc: tuple[float, float] = (2.0, 1.0),
    standard: str | None = None,
    illuminant: str = "D65",
    observer: int = 10,
    second_illuminant: str | None = None,
    model: ModelLike | None = None,
    wavelengths: ArrayLike | None = None,
) -> Comparison:
    """Judge batches against their standards: how each differs, and whether it passes.

    Each batch is held against the standard with its id, or against the only one. An id from `apply`, such as
    "rust/centre", finds the standard "rust".

    Parameters
    ----------
    standards : path, Spectra, DataFrame or array_like of shape (K, N)
        The standards' reflectance, as a 0-1 factor. A DataFrame has ids as its index and wavelengths as its columns.
    batches : path, Spectra, DataFrame or array_like of shape (M, N), optional
        The batches' reflectance. Leave it out if `standards` holds the batches too, as a QTX file does.
    formula : {"de2000", "cmc", "de76"}, default "de2000"
        The colour difference that judges.
    tolerance : float, default 1.0
        The largest difference that passes, by that formula.
    cmc : (float, float), default (2.0, 1.0)
        The weights of lightness and chroma in CMC(l:c).
    standard : str, optional
        The id of the one standard for all batches.
    illuminant : str, default "D65"
        The CIE illuminant of the verdicts.
    observer : {2, 10}, default 10
        The standard observer, in degrees.
    second_illuminant : str, optional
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
    judge, viewing = Formula(formula, *map(float, cmc)), Viewing(illuminant, observer)
    second = viewing.changed(second_illuminant or ("D65" if viewing.illuminant == "A" else "A"), None)
    if second == viewing:
        raise SpecrecError(f"Metamerism needs two lights, and both are {second.illuminant}. Change the second.")
    if not 0 < tolerance < math.inf:
        raise SpecrecError(f"The tolerance cannot be {tolerance:g}. Give a colour difference above 0, such as 1.")
    with collected_warnings() as warnings:
        loaded = None if model is None else model_of(model)
        standards = labelled_spectra(standards, "standards") or standards
        batches = labelled_spectra(batches, "batches") or batches
        if wavelengths is None:
            grids = (one.wavelengths for one in (batches, standards, loaded) if isinstance(one, Spectra | Model))
            wavelengths = next(grids, WAVELENGTHS)
        ours = _reflectance(standards, wavelengths, "standards")
        theirs = None if batches is None else _reflectance(batches, wavelengths, "batches")
        one_file = theirs is not None and any(ours.standards) and _same_file(ours, theirs)
        pairs = pair_up(ours, None if one_file else theirs, standard)
        errors, error_notes = _model_errors(loaded, pairs.batches, viewing) if loaded else (None, ())
        result = Comparison(
            rows=_differences(pairs, judge, tolerance, viewing, second, errors),
            standards=pairs.standards,
            batches=pairs.batches,
            formula=judge,
            tolerance=float(tolerance),
            viewing=viewing,
            second_viewing=second,
            model_error=None if errors is None else float(errors.mean()),
            unmatched=pairs.unmatched,
            notes=tuple(dict.fromkeys((*pairs.standards.notes, *pairs.batches.notes, *pairs.notes, *error_notes))),
        )
        _warn_if_too_coarse(result)
    return replace(result, warnings=tuple(warnings))


def _reflectance(given: SpectraLike, wavelengths: ArrayLike, name: str) -> Spectra:
    spectra = spectra_of(given, wavelengths, name)
    if isinstance(given, str | os.PathLike):  # A file's own word on its scale is checked too.
        spectra = spectra_of(spectra)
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
    """The ΔE00 that the model is expected to miss each batch by, and notes on where that comes from."""
    if model.band is None:
        from specrec.estimators.camera.band import with_band  # The estimators are slow to import.

        model = with_band(model)
    model.warn_if_colour_only()
    errors = model.expected_delta_e(batches, viewing)
    if errors is None or model.band is None:
        error, where = _scored_error(model, viewing)
        return np.full(len(batches), error), (f"The model's own error is {error:.2f} ΔE00: its mean {where}.",)
    notes = ["The model's error at each batch's colour is a forecast, and assumes unchanged lighting."]
    # Photographs outrank a forecast: a test that did worse than anything foreseen widens every margin.
    means = {name: score["delta_e"]["mean"] for name in _HELD_OUT_SCORES if (score := model.scores.get(name))}
    foreseen = max(means.get("cross_validation", 0), model.band.delta_e.mean())
    if 0 < foreseen < (tested := means.get("test", 0)):
        errors = errors * tested / foreseen
        notes.append(f"That error was multiplied by {tested / foreseen:.2f}, since the test scored {tested:.2f} ΔE00.")
    return errors, tuple(notes)


def _scored_error(model: Model, viewing: Viewing) -> tuple[float, str]:
    """The larger of the test and the cross-validated mean ΔE00, since a test on the training colours is optimistic."""
    found = {}
    for name, words in _HELD_OUT_SCORES.items():
        if score := model.scores.get(name):
            known = score.get("delta_e_by_illuminant", {}).get(viewing.illuminant)
            basis = model.viewing if known is None else model.viewing.changed(viewing.illuminant, None)
            found[f"{words}, under {basis}"] = float(score["delta_e"]["mean"] if known is None else known)
    if not found:
        raise SpecrecError(
            "The model holds no test or cross-validated score, so its error is not known. "
            f"Fit it again, or leave out {option('model')}."
        )
    where = max(found, key=found.__getitem__)
    return found[where], where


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
    return tuple(
        Difference(
            batch=pairs.batches.ids[row],
            standard=pairs.standards.ids[row],
            verdict="pass" if difference[row] <= tolerance else "fail",
            too_close_to_call=margins is not None and bool(abs(difference[row] - tolerance) <= margins[row]),
            margin=None if margins is None else float(margins[row]),
            batch_name=(pairs.batches.names or blank)[row],
            standard_name=(pairs.standards.names or blank)[row],
            batch_lab=tuple(batch[row].tolist()),
            standard_lab=tuple(standard[row].tolist()),
            **{name: float(values[row]) for name, values in numbers.items()},
        )
        for row in range(len(batch))
    )

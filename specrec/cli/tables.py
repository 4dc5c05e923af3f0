"""Results as text."""

import textwrap
from typing import TYPE_CHECKING

from specrec.cli import terminal
from specrec.errors import listing

if TYPE_CHECKING:
    from collections.abc import Mapping

    from specrec.correction.baseline import Drift
    from specrec.scores import Score
    from specrec.workflows.evaluate import Evaluation
    from specrec.workflows.fit import Calibration
    from specrec.workflows.sweep.result import Sweep


def print_calibration(result: "Calibration") -> None:
    model, found = result.model, result.diagnostics
    print(f"Method {model.method}, lights {', '.join(model.lights)} ({len(model.channels)} channels).")
    _paragraph(result.explanation)
    held_out = {f"Cross-validated ({result.folds} folds)": result.cross_validation, "Test": result.test}
    print_scores({"Training (optimistic)": result.train} | {name: score for name, score in held_out.items() if score})
    if pixel := result.single_pixel:
        _paragraph(f"{pixel}{' `specrec apply --denoise` lowers that.' * pixel.matters}")
    _paragraph(
        f"Condition number {found.condition_number:.3g}, noise gain {found.noise_gain:.3g}. "
        f"1% more exposure under one light moves colours by up to {found.exposure_sensitivity:.2f} ΔE00."
    )
    if result.evaluation:
        _print_findings(result.evaluation)
    for cause in result.budget[:1]:
        _paragraph(f"Fix first: {cause.name.lower()}, about {cause.delta_e:.2f} ΔE00 of the error. {cause.remedy}")


def print_evaluation(result: "Evaluation") -> None:
    print_scores({"Test": result.score})
    _print_findings(result)


def print_sweep(result: "Sweep") -> None:
    cells = {(row.size, row.method): row for row in result.summary}
    sizes, methods = sorted({size for size, _ in cells}), result.methods
    basis = "on the test chart" if result.test_samples else f"by {result.folds}-fold cross-validation"
    print(f"Mean ΔE00 ({result.viewing}) {basis}\n\nMean of all subsets")
    terminal.table(
        ["Lights", "Subsets", *methods],
        (
            [size, cells[size, methods[0]].subsets, *(f"{cells[size, name].delta_e_mean:.2f}" for name in methods)]
            for size in sizes
        ),
    )
    print("\nBest subset")
    rows = []
    for size in sizes:
        best = [cells[size, name].best for name in methods]
        winner = min(best, key=lambda subset: subset.delta_e)
        rows.append([size, f"{winner.name} ({winner.method})", *(f"{subset.delta_e:.2f}" for subset in best)])
    terminal.table(["Lights", "Best of all", *methods], rows, text_columns=2)
    if result.for_single_pixels:
        print("\nOne pixel of a cube, with its noise")
        quietest = (
            [size, f"{one.name} ({one.method})", f"{one.pixel_delta_e:.2f}", f"{one.delta_e:.2f}"]
            for size, one in result.for_single_pixels.items()
        )
        terminal.table(["Lights", "Best for pixels", "Pixel", "Patch"], quietest, text_columns=2)
    chosen = result.recommended
    tested = f", test {chosen.delta_e:.2f}" if chosen.test else ""
    tested += "" if chosen.pixel_delta_e is None else f", one pixel {chosen.pixel_delta_e:.2f}"
    print()
    _paragraph(f"These scores knew {result.basis}. {result.caveat}")
    print(
        f"Recommended lights: {','.join(chosen.lights)} "
        f"({chosen.method}: cross-validated ΔE00 {chosen.cross_validated_delta_e:.2f}{tested})"
    )


def print_drift(drift: "Mapping[str, Drift]") -> None:
    for light, moved in drift.items():
        print(f"Drift of {light} since training: {moved}.")


def print_scores(scores: "dict[str, Score]") -> None:
    rows = []
    for name, score in scores.items():
        summary = score.to_dict()
        colour = summary["delta_e"]
        interval = "{:.2f}-{:.2f}".format(*score.interval) if score.interval else ""
        spread = (f"{colour[key]:.2f}" for key in ("median", "p90", "max"))
        spectral = (f"{summary[key]['mean']:.4f}" for key in ("rmse", "gfc"))
        rows.append([name, summary["count"], f"{colour['mean']:.2f}", interval, *spread, *spectral])
    name, score = list(scores.items())[-1]
    print()
    header = [f"ΔE00, {score.viewing}", "Patches", "Mean", "95% interval", "Median", "P90", "Max", "RMSE", "GFC"]
    terminal.table(header, rows)
    by_illuminant = ", ".join(f"{illuminant} {mean:.2f}" for illuminant, mean in score.by_illuminant.items())
    print(f"\n{name.partition(' (')[0]} mean ΔE00 by illuminant: {by_illuminant}")
    for name, score in scores.items():
        _paragraph(f"The {name.partition(' (')[0].lower()} score knew {score.basis}.")


def _print_findings(result: "Evaluation") -> None:
    exposure = ", ".join(f"{light} {gain:.3f}" for light, gain in result.exposure.items())
    print_drift(result.drift or {})
    _paragraph(
        f"Test exposure over training's, as scored: {exposure}. Matched, the mean is {result.exposure_matched:.2f}."
    )
    if result.outside:
        _paragraph(f"Outside the training range: {listing(result.outside)}.")
    if result.score.coverage is not None:
        print(f"The model's 95% band holds {result.score.coverage:.0%} of the measured values.")


def _paragraph(text: str) -> None:
    if text:
        print(textwrap.fill(text, 116, break_long_words=False, break_on_hyphens=False))

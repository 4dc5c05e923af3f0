"""The results of fits, forecasts and sweeps as text."""

import textwrap
from typing import TYPE_CHECKING, Any

from specrec.cli import terminal
from specrec.cli.evaluation_text import print_findings
from specrec.workflows.sweep.subset_score import OverSeeds, SubsetScore

if TYPE_CHECKING:
    from collections.abc import Mapping

    from specrec.diagnostics.forecast import Forecast
    from specrec.scores import Score
    from specrec.workflows.calibration import Calibration
    from specrec.workflows.sweep.result import Sweep

_WIDTH = 100  # columns
_VISIBLE = 0.5  # ΔE00: about the least difference that a trained eye sees
_LONGEST_NAME = 22  # of a file in a table's first column, so that the table fits `_WIDTH`


def print_calibration(result: "Calibration") -> None:
    """The held-out scores and the forecast. With -v also the training score, the diagnostics and the error budget."""
    model, verbose = result.model, terminal.is_verbose()
    prior = model.details.get("prior")
    weight = f" The prior's weight is {prior['weight']:.0%}." if isinstance(prior, dict) and "weight" in prior else ""
    _paragraph(f"Method {model.method}, lights {', '.join(model.lights)} ({len(model.channels)} channels).{weight}")
    if verbose:
        _paragraph(result.explanation)
        print()
    held_out = {f"Cross-validated ({result.folds} folds)": result.cross_validation, "Test": result.test}
    scores = {name: score for name, score in held_out.items() if score}
    if verbose or not scores:
        scores = {"Training (optimistic)": result.train} | scores
    print_scores(scores, result.forecast)
    if (pixel := result.single_pixel) and verbose:
        _paragraph(f"{pixel} `specrec apply --denoise` lowers that." if pixel.matters else str(pixel))
    elif pixel and pixel.matters:
        print(f"These are errors of patch means. One pixel, with its noise, is off by about {pixel.delta_e:.2f} ΔE00.")
    if result.evaluation:
        print_findings(result.evaluation)
    if verbose:
        found = result.diagnostics
        _paragraph(
            f"Condition number {found.condition_number:.3g}, noise gain {found.noise_gain:.3g}. "
            f"1% more exposure under one light moves colours by up to {found.exposure_sensitivity:.2f} ΔE00."
        )
    # Where no option would help, the largest cause of the error is the best advice that there is.
    for cause in result.budget[:1] if verbose or result.next_step is None else ():
        if verbose or cause.delta_e > _VISIBLE:
            _paragraph(f"Fix first: {cause.name.lower()}, about {cause.delta_e:.2f} ΔE00 of the error. {cause.remedy}")


def print_scores(scores: "dict[str, Score]", forecast: "Forecast | None" = None) -> None:
    """A table of scores by name, and under them any forecast."""
    rows = [(name, score.to_dict()) for name, score in scores.items()]
    _print_table(rows + _forecast_rows(forecast))
    if forecast:
        _print_limits(forecast)
    if terminal.is_verbose():
        name, summary = rows[-1]
        print()
        _print_illuminants(name.partition(" (")[0], summary)
        for name, score in scores.items():
            _paragraph(f"For the {name.partition(' (')[0].lower()} score, the estimates could use {score.basis}.")


def print_forecast(result: "Forecast") -> None:
    """Each forecast, beside the model's cross-validated score if that was taken under the same illuminant."""
    rows, crossed = _forecast_rows(result), result.cross_validation
    alike = crossed and all(crossed.get(key) == rows[0][1][key] for key in ("illuminant", "observer"))
    _print_table([("Cross-validated, on the chart", crossed), *rows] if crossed and alike else rows)
    _print_limits(result)
    if terminal.is_verbose():
        for name, summary in rows:
            _print_illuminants(name, summary)
    if rows[0][1]["by_wavelength"]:
        curves = [summary["by_wavelength"] for _, summary in rows]
        wavelengths = curves[0]["wavelengths"]
        some = [round(step * (len(wavelengths) - 1) / 6) for step in range(7)]
        print()
        terminal.table(
            ["RMS error in reflectance", *(f"{wavelengths[band]:g} nm" for band in dict.fromkeys(some))],
            (
                [name, *(f"{curve['rmse'][band]:.3f}" for band in dict.fromkeys(some))]
                for (name, _), curve in zip(rows, curves, strict=True)
            ),
        )


def print_sweep(result: "Sweep") -> None:
    cells = {(row.size, row.method): row for row in result.summary}
    sizes, methods = sorted({size for size, _ in cells}), result.methods
    basis = "on the test chart" if result.test_samples else f"by {result.folds}-fold cross-validation"
    print(f"Mean ΔE00 ({result.viewing}) {basis}")
    if result.repeats > 1:
        print(f"A swarm's figures are the mean ± standard deviation over {result.repeats} seeds.")
    print("\nMean of all subsets")
    terminal.table(
        ["Lights", "Subsets", *methods],
        (
            [size, cells[size, methods[0]].subsets, *(cells[size, name].delta_e_over_seeds for name in methods)]
            for size in sizes
        ),
    )
    print("\nBest subset")
    rows = []
    for size in sizes:
        best = [cells[size, name].best for name in methods]
        # Methods share a row only if the same subset is best for them.
        for name in dict.fromkeys(subset.name for subset in best):
            rows.append([size, name, *(subset.over_seeds() if subset.name == name else "" for subset in best)])
    terminal.table(["Lights", "Subset", *methods], rows, text_columns=2)
    if result.for_prior:
        print("\nForecast for the prior, which assumes unchanged lighting")
        forecasts = (
            [size, f"{one.name} ({one.method})", one.over_seeds("forecast_delta_e"), _forecast_rmse(one)]
            for size, one in result.for_prior.items()
        )
        terminal.table(["Lights", "Best for the prior", "ΔE00", "RMSE"], forecasts, text_columns=2)
    if result.for_single_pixels:
        print("\nOne pixel of a cube, with its noise")
        quietest = (
            [size, f"{one.name} ({one.method})", one.over_seeds("pixel_delta_e"), one.over_seeds()]
            for size, one in result.for_single_pixels.items()
        )
        terminal.table(["Lights", "Best for pixels", "Pixel", "Patch"], quietest, text_columns=2)
    chosen = result.recommended
    errors = {
        "forecast": chosen.forecast and chosen.over_seeds("forecast_delta_e"),
        "cross-validated": chosen.cross_validation and chosen.over_seeds("cross_validated_delta_e"),
        "test": chosen.test and chosen.over_seeds(),
        "one pixel": chosen.single_pixel and chosen.over_seeds("pixel_delta_e"),
    }
    print()
    _paragraph(f"The estimates could use {result.basis}. {result.caveat}" if terminal.is_verbose() else result.caveat)
    figures = ", ".join(f"{name} {error:.2f}" for name, error in errors.items() if error is not None)
    _paragraph(f"Recommended lights: {','.join(chosen.lights)} ({chosen.method}; ΔE00: {figures})")


def _forecast_rmse(subset: "SubsetScore") -> str:
    errors = [run.forecast["rmse"]["mean"] for run in subset.runs if run.forecast and run.forecast["rmse"]]
    return f"{OverSeeds.of(errors):.4f}" if errors else ""


def _forecast_rows(forecast: "Forecast | None") -> "list[tuple[str, Mapping[str, Any]]]":
    if forecast is None:
        return []
    short = (name if len(name) <= _LONGEST_NAME else f"…{name[1 - _LONGEST_NAME :]}" for name in forecast.labels)
    return [(f"Forecast: {name}", one) for name, one in zip(short, forecast.summaries, strict=True)]


def _print_table(summaries: "list[tuple[str, Mapping[str, Any]]]") -> None:
    first = summaries[0][1]
    spectral = ["rmse", "gfc"] if any(summary.get("rmse") for _, summary in summaries) else []
    rows = []
    for name, summary in summaries:
        colour = summary["delta_e"]
        interval = "{:.2f}-{:.2f}".format(*colour["mean_interval"]) if colour.get("mean_interval") else ""
        spread = (f"{colour[key]:.2f}" for key in ("median", "p90", "max"))
        means = (_mean(summary, key) for key in spectral)
        rows.append([name, summary["count"], f"{colour['mean']:.2f}", interval, *spread, *means])
    heading = f"ΔE00, {first['illuminant']}/{first['observer']}°"
    terminal.table([heading, "Count", "Mean", "95% interval", "Median", "P90", "Max", *map(str.upper, spectral)], rows)


def _mean(summary: "Mapping[str, Any]", key: str) -> str:
    return f"{summary[key]['mean']:.4f}" if summary.get(key) else ""


def _print_limits(forecast: "Forecast") -> None:
    weak = forecast.weak_ranges and f" This rig hardly sees {forecast.weak_ranges}."
    _paragraph(f"A forecast assumes unchanged lighting.{weak}")


def _print_illuminants(name: str, summary: "Mapping[str, Any]") -> None:
    means = ", ".join(f"{illuminant} {mean:.2f}" for illuminant, mean in summary["delta_e_by_illuminant"].items())
    _paragraph(f"{name} mean ΔE00 by illuminant: {means}")


def _paragraph(text: str) -> None:
    if text:
        print(textwrap.fill(text, _WIDTH, break_long_words=False, break_on_hyphens=False))

"""specrec design"""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from specrec.advice import NextStep
from specrec.cli import terminal
from specrec.cli.options import Json, Seed, checked_observer
from specrec.cli.plots import checked_plot
from specrec.cli.references import (
    SpectraOptions,
    grid_of,
)
from specrec.cli.unused import warn_unused
from specrec.formats.disk.atomic import StrPath, check_outputs, write_all
from specrec.options.declaration import changed

if TYPE_CHECKING:
    from specrec.design.result import Errors, LightDesign

_ALWAYS_USED = ("wavelengths", "extrapolate")  # `design_lights` answers for these itself.


@dataclass(frozen=True)
class NoiseOptions:
    HEADING = "The camera's noise"

    pixels: Annotated[int, typer.Option(min=1, metavar="N", help="How many pixels are averaged in one reading.")] = 9
    full_well: Annotated[float, typer.Option(metavar="ELECTRONS", help="The signal at full scale.")] = 10_000
    read_noise: Annotated[float, typer.Option(metavar="ELECTRONS", help="The RMS noise of a dark pixel.")] = 2.5


def command(
    *,
    camera: Annotated[
        Path, typer.Option(metavar="FILE", help="Spectral sensitivities: measured, or from `specrec sensitivities`.")
    ],
    emitters: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The spectra of LEDs or lamps. [default: 13 modelled LEDs]")
    ] = None,
    count: Annotated[int, typer.Option(min=1, metavar="N", help="How many lights to find.")] = 2,
    mix: Annotated[
        int, typer.Option(min=1, metavar="N", help="The most emitters in one light; 1 picks whole lamps.")
    ] = 4,
    max_exposure: Annotated[
        float,
        typer.Option(metavar="TIMES", help="The longest exposure, against that of all emitters at equal power."),
    ] = 4,
    prior: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Spectra of the material to be measured. [default: CIE 224's 99 samples]"),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="CSV", help="Write the lights' spectra here.")
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", callback=checked_plot, help="Plot them: .svg, .png or .pdf. [default: the output's, .svg]"
        ),
    ] = None,
    illuminant: Annotated[
        str, typer.Option(metavar="NAME|FILE", help="CIE illuminant or measured lamp of ΔE00.")
    ] = "D65",
    observer: Annotated[
        int, typer.Option(metavar="2|10", callback=checked_observer, help="The standard observer of ΔE00.")
    ] = 10,
    seed: Seed = 0,
    json: Json = False,
    noise: NoiseOptions,
    reading: SpectraOptions,
) -> None:
    """Find the best lights for a camera, from a set of LEDs or lamps.

    Each light is a mix of a few emitters. --wavelengths are those to be measured, and --prior is read
    over its whole range. Every figure is simulated. Examples:

    \b
      specrec design --camera camera.json --emitters leds.csv --count 3 -o lights.csv
      specrec design --camera camera.json --emitters catalogue.csv --mix 1 -o lights.csv
    """
    from specrec.formats import read_spectra, spectra_text
    from specrec.workflows.design import design_lights, trial_of

    if output and output.suffix.lower() != ".csv":
        raise typer.BadParameter(f"{output} must end in .csv.", param_hint="--output")
    plot = plot or (output and output.with_suffix(".svg"))
    check_outputs([output, plot])
    with terminal.progress() as progress:
        if not prior:
            warn_unused([name for name in changed(reading) if name not in _ALWAYS_USED], "without --prior")
        else:
            reading.warn_of_other_files(spectra=[prior])
        result = design_lights(
            camera,
            emitters,
            count=count,
            mix=mix,
            max_exposure=max_exposure,
            prior=read_spectra(prior, wavelengths=None, **replace(reading, wavelengths=None).for_spectra(prior))
            if prior
            else None,
            wavelengths=grid_of(reading),
            extrapolate=reading.extrapolate,
            illuminant=illuminant,
            observer=observer,
            seed=seed,
            progress=progress,
            **vars(noise),
        )
    saving = NextStep(
        "Save the lights' spectra and their plot.", "design", ("-o", "lights.csv"), again=True, kind="save-lights"
    )
    result = replace(result, next_step=trial_of(output, camera) if output else saving)
    terminal.notes(result.notes)
    files: dict[StrPath, str | bytes] = {output: spectra_text(result.lights)} if output else {}
    if plot:
        from specrec.report.design_plots import plot_design
        from specrec.report.pictures import picture

        files[plot] = picture(plot_design(result), plot)
    write_all(files)
    if json:
        terminal.print_json(result.to_dict())
    else:
        _print(result)
    terminal.written(files)
    terminal.next_step(result.next_step)


def _print(result: "LightDesign") -> None:
    from specrec.design.forecast import POWER_ERROR, SHIFT

    print(f"Found by {result.search}.\n")
    rows = []
    for light, recipe in result.recipes.items():
        for place, (emitter, share) in enumerate(recipe.items()):
            name, exposure = ("", "") if place else (light, f"×{result.exposures[light]:.2f}")
            rows.append([name, emitter, f"{share:.1%}", f"{result.weights[light][emitter]:.3g}", exposure])
    terminal.table(["Light", "Emitter", "Share of power", "Weight", "Exposure"], rows, text_columns=2)
    print("A weight multiplies the emitter's spectrum as given. All emitters at equal power need exposure ×1.")

    pixels = "single pixels" if result.pixels == 1 else f"means of {result.pixels} pixels"
    print(f"\nSimulated forecast for {Path(result.surfaces).name}: {pixels}, {result.viewing}.\n")
    designed, count = result.forecasts["designed"], len(result.lights)
    labels = {"designed": f"Designed ({count})", "one_fewer": f"One light fewer ({count - 1})", "A+D65": "A + D65"}
    cases = {labels[name]: errors for name, errors in result.forecasts.items()}
    for name, amount in (("wavelength", f"{SHIFT:g} nm"), ("power", f"{POWER_ERROR:.0%}")):
        cases[f"Emitters off by {amount}, then calibrated"] = result.tolerances[name]["before_calibration"]
        cases[f"Emitters drift by {amount} after calibration"] = result.tolerances[name]["after_calibration"]
    terminal.table(
        ["Lights", "Mean ΔE00", "Change", "Mean RMSE", "Change"],
        [[label, *_cells(errors, designed)] for label, errors in cases.items()],
    )


def _cells(errors: "Errors", designed: "Errors") -> list[str]:
    cells = []
    for key, digits in (("delta_e", 2), ("rmse", 4)):
        change = round(100 * (errors[key] / designed[key] - 1))
        cells += [f"{errors[key]:.{digits}f}", "" if errors is designed else f"{change:+d}%"]
    return cells

"""specrec simulate"""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from specrec.advice import NextStep, file_word
from specrec.cli import terminal
from specrec.cli.flags import parse_size
from specrec.cli.lights import parse_light
from specrec.cli.options import CHART_HELP, Jobs, Json, Seed, split_files
from specrec.cli.references import (
    carried_reading,
    read_for_chart,
)
from specrec.cli.unused import warn_unused
from specrec.errors import SpecrecError
from specrec.formats.disk.atomic import StrPath, check_outputs, write_all
from specrec.options.declaration import changed
from specrec.options.references import ReferenceOptions

if TYPE_CHECKING:
    from specrec.chart import Chart
    from specrec.spectra import Spectra

_SIZE = "1024x750"
_TABLE_NOISE = 0.0002  # of full scale: about what the sensor's noise leaves in a patch's mean at the default size


@dataclass(frozen=True)
class SceneFlags:
    """The fields of `specrec.simulation.Scene`."""

    bayer: Annotated[str | None, typer.Option(metavar="RGGB|BGGR|GRBG|GBRG", help="Write mosaics.")] = None
    noise: Annotated[
        float, typer.Option(metavar="TIMES", help="Noise, as a multiple of an industrial sensor's; 0 for none.")
    ] = 1.0
    rotation: Annotated[float, typer.Option(metavar="DEGREES", help="Turn the chart clockwise.")] = 0.0
    perspective: Annotated[
        float, typer.Option(metavar="SHARE", help="How much shorter the chart's top edge is than its bottom edge.")
    ] = 0.03
    vignetting: Annotated[float, typer.Option(metavar="SHARE", help="Light lost in the frame's corners.")] = 0.0
    dark_offset: Annotated[float, typer.Option(metavar="VALUE", help="The value for no light, out of 4095.")] = 0.0
    darks: Annotated[bool, typer.Option("--darks", help="Also write dark frames.")] = False
    flats: Annotated[bool, typer.Option("--flats", help="Also write flat fields.")] = False


def command(
    scene_flags: SceneFlags,
    reading: ReferenceOptions,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR|CSV", help="A folder for captures, or a responses table.")
    ] = Path("simulated"),
    reference: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The patches' reflectance. [default: two stand-in charts]")
    ] = None,
    chart: Annotated[str | None, typer.Option(metavar="C", help=f"The reference's layout: {CHART_HELP}")] = None,
    lights: Annotated[
        str | None,
        typer.Option(
            metavar="A,D90,…",
            help="Names (HZ, A, D90, FL11, 3200K), files of measured lights, or NAME=FILE. [default: the nine lights]",
        ),
    ] = None,
    camera: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Spectral sensitivities. [default: a Nikon D5100's]")
    ] = None,
    size: Annotated[str, typer.Option(metavar="WxH", help="The frames' size in pixels.")] = _SIZE,
    tables: Annotated[
        bool, typer.Option("--tables", help="Write responses tables in the folder, and no images.")
    ] = False,
    seed: Seed = 0,
    jobs: Jobs = None,
    json: Json = False,
) -> None:
    """Render 12-bit captures of a chart under several lights.

    With no --reference, the folder gets train/ and test/ captures of two stand-in charts and their reflectance. With
    --chart cc24 alone, it gets captures of an average ColorChecker Classic, and reflectance.csv.
    """
    from specrec import simulation
    from specrec.formats import read_curves, spectra_text
    from specrec.formats.responses_file import responses_files
    from specrec.simulation.folder import refuse_real_captures
    from specrec.simulation.rig import range_notes

    one_table = output.suffix.lower() == ".csv"
    tables = tables or one_table
    if reference is None and (chart not in (None, "cc24") or one_table):
        raise typer.BadParameter("Give the patches' reflectance too.", param_hint="--reference")
    if reference and not chart and not tables:
        raise typer.BadParameter("Give the layout of the reference's patches, such as 20x12.", param_hint="--chart")
    scene, pixels = simulation.Scene(**vars(scene_flags)), parse_size(size)
    if tables:
        unused = [name for name in changed(scene_flags) if name != "noise"]
        warn_unused([*unused, *(["size"] if size != _SIZE else [])], "on a table of responses")
    if reference is None:
        warn_unused(changed(reading), "without --reference")
    powers = simulation.light_spectra([parse_light(item) for item in split_files(lights) or simulation.NINE_LIGHTS])
    sensor = read_curves(camera) if camera else None
    subjects = _subjects(reference, chart, reading)
    if sensor:
        terminal.notes([*sensor.notes, *range_notes(sensor)])
    if not tables:
        for folder in {output, *(output / name for name, _, _ in subjects)}:
            refuse_real_captures(folder, powers.ids)
    if not reference:
        check_outputs(_reflectance_file(output, name, spectra) for name, spectra, _ in subjects)

    files: dict[StrPath, str | bytes] = {}
    written = []
    for offset, (name, spectra, layout) in enumerate(subjects):
        source, corners = output / name, {}
        if tables:
            source = output if one_table else output / f"{name or 'responses'}.csv"
            noise = scene.noise * _TABLE_NOISE
            responses = simulation.simulate_responses(spectra, powers, sensor, noise, seed + offset)
            files |= responses_files(responses, source)
        elif layout:
            with terminal.progress() as progress:
                corners = simulation.render_captures(
                    source,
                    spectra,
                    layout,
                    lights=powers,
                    camera=sensor,
                    size=pixels,
                    scene=scene,
                    seed=seed + offset,
                    jobs=jobs,
                    progress=progress,
                )
        truth = reference or _reflectance_file(output, name, spectra)
        files |= {} if reference else {truth: spectra_text(spectra)}
        places = {light: points.round(2).tolist() for light, points in corners.items()}
        written.append(
            {
                "source": str(source),
                "chart": chart or (layout and layout.name),
                "reference": str(truth),
                "corners": places,
            }
        )
    write_all(files)
    step = _fit_step(written, None if tables else scene_flags, bool(reference))
    if json:
        terminal.print_json({"lights": powers.ids, "sets": written}, step)
    else:
        print(f"Simulated {'responses' if tables else 'captures'} under {', '.join(powers.ids)}, in {output}.")
    terminal.next_step(step)


def _subjects(
    reference: Path | None, chart: str | None, reading: ReferenceOptions
) -> "list[tuple[str, Spectra, Chart | None]]":
    """Each chart to simulate: the name of its outputs, its reflectance and its layout."""
    from specrec import simulation
    from specrec.formats.chart_file import read_chart
    from specrec.inputs.published import classic_average

    if reference is None and chart:
        return [("", classic_average(), read_chart(chart))]
    if reference is None:
        return [
            ("train", simulation.stand_in_training(), simulation.TRAINING_CHART),
            ("test", simulation.stand_in_test(), simulation.TEST_CHART),
        ]
    layout = read_chart(chart) if chart else None
    return [("", read_for_chart(reference, reading, layout), layout)]


def _reflectance_file(folder: Path, name: str, spectra: "Spectra") -> Path:
    """Where a built-in chart's reflectance goes. A user's own measurement may well be called reflectance.csv."""
    from specrec.formats import spectra_text

    if name:
        return folder / f"{name}-reflectance.csv"
    path = folder / "reflectance.csv"
    if path.is_file() and path.read_bytes().splitlines() != spectra_text(spectra).encode().splitlines():
        raise SpecrecError(f"{path} holds other spectra, which may be measured ones. Choose another folder.")
    return path


def _fit_step(sets: list[dict[str, Any]], scene: SceneFlags | None, has_reference: bool) -> NextStep:
    """The fit of the first set, tested on the second if there is one. `scene` is None for tables."""
    training, *others = sets
    options = {"--chart": training["chart"], "--reference": training["reference"]}
    for test in others:
        options |= {"--test": test["source"], "--test-chart": test["chart"], "--test-reference": test["reference"]}
    if scene:
        options["--bayer"] = scene.bayer
        options["--black-level"] = f"{scene.dark_offset:g}" if scene.dark_offset and not scene.darks else None
    words = [word for flag, value in options.items() if value for word in (flag, value)]
    words += carried_reading() if has_reference else ()
    return NextStep(
        "Fit a model to them.", "fit", (file_word(training["source"]), *words, "-o", "model.json"), kind="fit"
    )

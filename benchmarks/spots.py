"""What ten measured spots gain, and what they cost: python benchmarks/spots.py [scenes] [materials] [real] [speed]

All but the speed need SPECREC_REFERENCE_DATA. The speed needs 2 GB of free disk.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from measuring import in_child, real_data

import specrec
from specrec import simulation

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from measured_spots import INSTRUMENTS, MATERIALS, material, true_spots, with_random_spots
from real_scenes import SCENES, Truth, fit_to_chart

LIGHTS = ("A", "D65")
SEEDS = range(20)
REPEATS = 3
HEADER = f"{'RMSE':>8}{'ratio':>7}{'ΔE00':>7}{'ratio':>7}{'band':>7}{'stated':>8}"


def show(name, scores, plain):
    spectral, colour, held, stated = scores
    ratios = spectral / plain[0], colour / plain[1]
    print(
        f"  {name:40}{spectral:8.4f}{ratios[0]:7.2f}{colour:7.2f}{ratios[1]:7.2f}{held:7.1%}{stated:8.2f}", flush=True
    )


def scenes(data):
    print("\nReal scenes, simulated captures under A and D65, --denoise, ten suggested spots; single pixels")
    print("Targets: an RMSE ratio of 0.7, a band that holds 90-99%, and a ΔE00 ratio of 1.1 at 3% off")
    print(" " * 42 + HEADER)
    model = fit_to_chart(data)
    scores = {name: [] for name in ("no spots", *INSTRUMENTS)}
    for scene in SCENES:
        truth = Truth.of(data, scene)
        source = data / "scenes" / scene / "even"

        def scored(result, truth=truth):
            colour, spectral, *_ = truth.errors(model, result.cube)
            return spectral, colour, truth.held_by(result), result.expected_pixel_delta_e

        with tempfile.TemporaryDirectory() as folder:
            plain = specrec.apply(model, source, denoise=True, suggest_spots=Path(folder, "spots.csv"))
        scores["no spots"].append(scored(plain))
        spots = plain.suggested_spots
        for name, read in INSTRUMENTS.items():
            measured = specrec.Spectra(read(true_spots(data, scene, spots), np.random.default_rng(0)), ids=tuple(spots))
            scores[name].append(
                scored(specrec.apply(model, source, denoise=True, spots=spots, spot_reference=measured))
            )
    for name, both in scores.items():
        show(name, np.mean(both, axis=0), np.mean(scores["no spots"], axis=0))
    for scene, exact, without in zip(SCENES, scores["exact"], scores["no spots"], strict=True):
        show(f"exact, {scene} alone", exact, without)


def materials(data):
    print(f"\nSimulated responses, the Classic → six materials, ten random spots, {len(SEEDS)} seeds; the other rows")
    print("Target: an RMSE ratio under 1")
    print(" " * 42 + HEADER)
    chart = specrec.read_responses(data / "materials" / "classic-responses.csv")
    for lights in (["D65"], ["A", "D65"]):
        model = specrec.fit(chart.with_lights(lights), data / "booth" / "cc24-reflectance.csv", folds=0).model
        for name in MATERIALS:
            plain, corrected = with_random_spots(model, *material(data, name, lights), SEEDS)
            show(f"{name}, {' + '.join(lights)}", corrected, plain)


def real(data):
    print(f"\nA real Nikon D5600, anchored on half of the SG, ten random spots, {len(SEEDS)} seeds; the other rows")
    print(" " * 42 + HEADER)
    charts = data / "linear" / "charts"
    responses = specrec.read_responses(charts / "sg-inner.csv")
    reference = specrec.match_reference(specrec.read_spectra(charts / "sg-inner-reflectance.csv"), responses.ids)
    half = specrec.read_responses(data / "linear" / "sg-train.csv").ids
    anchors = [row for row, name in enumerate(responses.ids) if name in half]
    others = [row for row, name in enumerate(responses.ids) if name not in half]
    anchoring = {"anchor_source": responses.take(anchors), "reference": reference.take(anchors), "chart": "sg140"}
    for lights in (["D65"], ["A", "D65"]):
        classic = charts / "classic.csv", charts / "classic-reflectance.csv"
        model = specrec.fit(*classic, chart="cc24", lights=lights, folds=0).model
        plain, corrected = with_random_spots(model, responses.take(others), reference.take(others), SEEDS, **anchoring)
        show(f"the Classic → SG, {' + '.join(lights)}", corrected, plain)


def speed(height=3000):
    print(f"\nSimulated 4096×{height} frames under A and D65, from files to ENVI by a matrix; medians of {REPEATS}")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        training = simulation.stand_in_training()
        simulation.render_captures(folder / "chart", training, simulation.TRAINING_CHART, lights=LIGHTS)
        scene = simulation.stand_in_test(), simulation.TEST_CHART
        simulation.render_captures(folder / "scene", *scene, lights=LIGHTS, size=(4096, height))
        model = specrec.fit(folder / "chart", training, chart=simulation.TRAINING_CHART, folds=0).model
        specrec.save_model(model, folder / "model.json")
        specrec.apply(model, folder / "scene", suggest_spots=folder / "spots.csv")
        # The time does not depend on what was measured, so the nearest of the scene's spectra stands in for each.
        means = specrec.apply(model, folder / "scene", regions=folder / "spots.csv").spectra
        nearest = np.linalg.norm(means.values[:, None] - scene[0].values, axis=2).argmin(axis=1)
        specrec.write_spectra(specrec.Spectra(scene[0].values[nearest], ids=means.ids), folder / "measured.csv")

        def cost(keywords):
            work = f"import specrec; specrec.apply('model.json', 'scene', {keywords})"
            found = in_child("import os; os.chdir(sys.argv[1])", work, folder)
            for path in folder.glob("out*"):
                path.unlink()
            return found.seconds, found.cpu_seconds, found.megabytes

        variants = {
            "plain": "'out.hdr'",
            "--spots": "'out.hdr', spots='spots.csv', spot_reference='measured.csv'",
            "--suggest-spots, with no cube": "suggest_spots='out.csv'",
        }
        costs = np.median([[cost(keywords) for keywords in variants.values()] for _ in range(REPEATS)], axis=0)
    for label, (seconds, cpu, megabytes) in zip(variants, costs, strict=True):
        ratios = f"{seconds / costs[0, 0]:.2f} times the plain time, and {cpu / costs[0, 1]:.2f} times its CPU"
        print(f"  {label:32}{seconds:.2f} s ({cpu:.2f} s of CPU), {megabytes:.0f} MB; {ratios}")
    print("  Targets for --spots: 2 times, 700 MB")


if __name__ == "__main__":
    warnings.simplefilter("ignore", specrec.SpecrecWarning)
    wanted = sys.argv[1:] or ["scenes", "materials", "real", "speed"]
    for part in (scenes, materials, real):
        if part.__name__ in wanted and (folder := real_data(f"the spots' figures on {part.__name__}")):
            part(folder)
    if "speed" in wanted:
        speed()

"""The speed and memory of making a full-size cube, denoised or not, its viewer's size, and the lights' registration.

Run: python benchmarks/apply.py. It needs 2 GB of free disk. The figures from real data need SPECREC_REFERENCE_DATA.
"""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import tifffile
from measuring import in_child, real_data
from scipy import ndimage
from single_pixels import chart_spectra, pixel_errors

import specrec
from specrec import simulation
from specrec.imaging.registration.motion import moved

WIDTH, HEIGHT, BANDS = 4096, 3000, 31
LIGHTS = ("A", "D65")
REPEATS = 5

APPLY = ("import joblib, tifffile; from specrec.workflows.apply.workflow import apply", "apply(*sys.argv[1:])")
WRITE = (
    f"import numpy; rows = numpy.random.default_rng(0).random((100, {WIDTH}, {BANDS}), numpy.float32)",
    f"with open(sys.argv[1], 'wb') as file: file.writelines([rows] * {HEIGHT // 100})",
)


def timed(folder, code, *arguments):
    """Seconds, seconds of CPU and peak MB of a run, whose cube is then deleted."""
    cost = in_child(*code, *arguments)
    for path in folder.glob("cube.*"):
        path.unlink()
    return cost.seconds, cost.cpu_seconds, cost.megabytes


def speed(folder, model):
    captures = folder / "full"
    simulation.render_captures(
        captures, simulation.stand_in_test(), simulation.TEST_CHART, lights=LIGHTS, size=(WIDTH, HEIGHT)
    )
    pairs = [
        (timed(folder, WRITE, folder / "cube.bin"), timed(folder, APPLY, model, captures, folder / "cube.hdr"))
        for _ in range(REPEATS)
    ]
    (written, _, _), (seconds, cpu, peak) = np.median(pairs, axis=0)
    print(f"Two simulated {WIDTH}×{HEIGHT} captures, shifted apart, to ENVI. Medians of {REPEATS} runs, with no fsync:")
    print(f"  just writing {WIDTH * HEIGHT * BANDS * 4 / 1e9:.2f} GB: {written:.2f} s")
    print(f"  matrix model: {seconds:.2f} s ({cpu:.2f} s of CPU), {seconds / written:.2f} times that (target: 2)")
    print(f"  peak memory: {peak:.0f} MB (target: under 700)")
    seconds, cpu, peak = timed(folder, APPLY, model.with_name("kernel.json"), captures, folder / "cube.hdr")
    print(f"  kernel model, one run: {seconds:.1f} s ({cpu:.1f} s of CPU), {peak:.0f} MB")


def denoising(folder, repeats=3):
    training, test = chart_spectra()
    lights, captures, cube, page = ("A", "D90"), folder / "noisy", folder / "cube.npy", folder / "page.html"
    simulation.render_captures(folder / "st", training, simulation.TRAINING_CHART, lights=lights)
    corners = simulation.render_captures(
        captures, test, simulation.TEST_CHART, lights=lights, size=(WIDTH, HEIGHT), seed=1
    )["A"]
    fitted = specrec.fit(folder / "st", training, chart=simulation.TRAINING_CHART)
    fitted.save(folder / "noise.json")
    print(f"Simulated {WIDTH}×{HEIGHT} captures under A and D90. Medians of {repeats} runs:")
    costs = {False: [], True: []}
    for last in [False] * (repeats - 1) + [True]:
        for denoise, runs in costs.items():
            cost = in_child(APPLY[0], f"apply(*sys.argv[1:], denoise={denoise})", folder / "noise.json", captures, cube)
            runs.append((cost.seconds, cost.cpu_seconds, cost.megabytes))
            if last:
                seconds, cpu, peak = np.median(runs, axis=0)
                colour, spectral = pixel_errors(fitted.model, np.load(cube, mmap_mode="r"), corners, test)
                print(
                    f"  {'--denoise' if denoise else 'plain'}: {seconds:.2f} s ({cpu:.2f} s of CPU), {peak:.0f} MB; "
                    f"single pixels {colour:.2f} ΔE00, RMSE {spectral:.3f}"
                )
            cube.unlink()
    slower, busier, _ = np.median(costs[True], axis=0) / np.median(costs[False], axis=0)
    print(f"  {slower:.2f} times the time, {busier:.2f} times the CPU (targets: 700 MB, 1.0 ΔE00, RMSE 0.05)")
    work = "print(*apply(*sys.argv[1:3], viewer=sys.argv[3]).notes, sep='\\n')"
    cost = in_child(APPLY[0], work, folder / "noise.json", captures, page)
    held = next(line for line in cost.printed.splitlines() if line.startswith(str(page))).removeprefix(f"{page}: ")
    print(f"  --viewer: {cost}; the page has {page.stat().st_size / 1e6:.1f} MB (target: under 25), and {held}")


def simulated_shifts(folder, model):
    """The simulator moves the chart between lights by a known amount. That is made up to 3.5 pixels in x."""
    errors = []
    for seed in range(8):
        captures = folder / f"shift{seed}"
        corners = simulation.render_captures(
            captures, simulation.stand_in_test(), simulation.TEST_CHART, lights=LIGHTS, seed=seed
        )
        rest = (3.5, 0) - (corners["D65"] - corners["A"]).mean(axis=0)
        frame = tifffile.imread(captures / "D65.tif")
        tifffile.imwrite(captures / "D65.tif", ndimage.shift(frame, (rest[1], rest[0], 0), order=1, mode="nearest"))
        found = specrec.apply(model, captures, region=(500, 400, 1, 1)).alignments["D65"]
        errors.append(np.hypot(*np.subtract(found.shift, (3.5, 0))))
    print(f"A simulated shift of 3.5 pixels, {len(errors)} seeds: worst error {max(errors):.3f} pixels (target: 0.2)")


def booth():
    if not (data := real_data("the booth photographs")):
        return
    folder = Path(data, "booth")
    found = specrec.extract(folder / "sg140", "sg140")
    model = specrec.fit(found, folder / "sg140-reflectance.csv", method="ridge", folds=0).model
    first = found.corners[model.lights[0]]
    print(f"The booth's SG, each light against {model.lights[0]}:")
    for light, one in specrec.apply(model, folder / "sg140", region=(3000, 2400, 1, 1)).alignments.items():
        gap = np.hypot(*(moved(one.transform, first) - found.corners[light]).T).max()
        print(
            f"  {light}: {one.motion}, shift {one.shift[0]:+.1f}, {one.shift[1]:+.1f}; {one.tiles} tiles agree and "
            f"{len(one.doubtful)} are marked; the corner patches are within {gap:.1f} pixels of the chart detector's"
        )


def main():
    warnings.simplefilter("ignore", specrec.SpecrecWarning)
    with tempfile.TemporaryDirectory() as name:
        folder, spectra = Path(name), simulation.stand_in_training()
        simulation.render_captures(folder / "train", spectra, simulation.TRAINING_CHART, lights=LIGHTS)
        found = specrec.extract(folder / "train", simulation.TRAINING_CHART, reference=spectra)
        for method in ("auto", "kernel"):
            specrec.fit(found, spectra, method=method, folds=0).save(folder / f"{method}.json")
        speed(folder, folder / "auto.json")
        denoising(folder)
        simulated_shifts(folder, folder / "auto.json")
    booth()


if __name__ == "__main__":
    main()

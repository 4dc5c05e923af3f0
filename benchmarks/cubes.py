"""12-megapixel, two-light cubes: in memory against NumPy, a curved kernel against release 0.2, and the options' cost.

Run: python benchmarks/cubes.py [HEIGHT]. It needs 4 GB of free disk and of memory, and git with the project's history.
All frames are simulated. A smaller height than 3000 rows gives a quick look, in which starting up counts for more.
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import tifffile
from measuring import in_child

import specrec
from specrec import simulation

WIDTH, HEIGHT = 4096, int(sys.argv[1]) if sys.argv[1:] else 3000
LIGHTS = ("A", "D65")
REPEATS = 3
RELEASE = "5c25cc9"
PROJECT = Path(__file__).resolve().parents[1]

# A clean, linear camera gives a linear kernel. A real one is a little curved, and gives a Matérn part.
CURVED = """
import specrec
from dataclasses import replace
from specrec import simulation
spectra = simulation.stand_in_training()
found = specrec.extract(sys.argv[1], simulation.TRAINING_CHART, reference=spectra)
found = replace(found, responses=replace(found.responses, values=(found.responses.values + 0.02) ** 0.85))
fitted = specrec.fit(found, spectra, method="kernel", folds=0)
assert fitted.model.details["amplitude"]
fitted.save(sys.argv[2])
"""


def seconds_of(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def in_memory(model, captures):
    frames = {light: tifffile.imread(captures / f"{light}.tif") for light in LIGHTS}
    matrix = (model.matrix.T / 4095).astype(np.float32)

    def plain():
        return np.concatenate(list(frames.values()), axis=2, dtype=np.float32).reshape(-1, 6) @ matrix

    def ours():
        return specrec.apply(model, frames, register=False).cube

    numpy, applied = np.median([(seconds_of(plain), seconds_of(ours)) for _ in range(2 * REPEATS - 1)], axis=0)
    print(f"In memory, by a matrix, unregistered: {applied:.2f} s; NumPy's float32 stack and product: {numpy:.2f} s")
    print(f"  {applied / numpy:.2f} times that (target: 2)")


def to_disk(folder, tree, model, keywords=""):
    """Seconds, seconds of CPU and peak MB, with the imports, of one run in a process of its own."""
    work = f"import specrec; os.chdir(sys.argv[1]); specrec.apply({model!r}, 'scene', 'cube.hdr', {keywords})"
    cost = in_child(f"import os; sys.path.insert(0, {str(tree)!r})", work, folder)
    for path in folder.glob("cube*"):
        path.unlink()
    return cost.seconds, cost.cpu_seconds, cost.megabytes


def described(cost):
    return "{:.2f} s ({:.2f} s of CPU), {:.0f} MB".format(*cost)


def options(folder):
    variants = {"plain": "", "--bounded": "bounded=True", "--uncertainty": "uncertainty='cube-band.hdr'"}
    to_disk(folder, PROJECT, "matrix.json", "bounded=True, region=(0, 0, 64, 64)")  # It compiles on its first use.
    runs = [[to_disk(folder, PROJECT, "matrix.json", one) for one in variants.values()] for _ in range(REPEATS)]
    plain, *others = np.median(runs, axis=0)
    print(f"From files to ENVI, registered, by a matrix: {described(plain)}")
    for name, cost in zip([*variants][1:], others, strict=True):
        print(f"  {name}: {described(cost)}; {cost[0] / plain[0]:.2f} times the plain one (targets: 2.5, 700 MB)")


def curved(folder):
    archive = subprocess.run(["git", "archive", RELEASE, "specrec", "charts"], cwd=PROJECT, capture_output=True)
    if archive.returncode:
        print(f"Skipped the curved kernel: git cannot give commit {RELEASE} here")
        return
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(released := folder / "release")
    in_child(f"sys.path.insert(0, {str(released)!r})", CURVED, folder / "chart", folder / "curved.json")
    first = to_disk(folder, PROJECT, "curved.json")
    runs = [[to_disk(folder, tree, "curved.json") for tree in (released, PROJECT)] for _ in range(REPEATS - 1)]
    then, now = np.median(runs, axis=0)
    print(f"From files to ENVI, by one curved kernel of 240 patches: {described(now)}")
    print(f"  release 0.2: {described(then)}; {now[0] / then[0]:.2f} of its time (target: 0.6)")
    print(f"  the first run, which compiles unless that was done before: {first[0]:.2f} s")


def main():
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as name:
        folder, spectra = Path(name), simulation.stand_in_training()
        simulation.render_captures(folder / "chart", spectra, simulation.TRAINING_CHART, lights=LIGHTS)
        scene = simulation.stand_in_test(), simulation.TEST_CHART
        simulation.render_captures(folder / "scene", *scene, lights=LIGHTS, size=(WIDTH, HEIGHT))
        model = specrec.fit(folder / "chart", spectra, chart=simulation.TRAINING_CHART, folds=0).model
        specrec.save_model(model, folder / "matrix.json")
        print(f"Simulated {WIDTH}×{HEIGHT} frames under A and D65, on {os.cpu_count()} cores. Medians:")
        in_memory(model, folder / "scene")
        options(folder)
        curved(folder)


if __name__ == "__main__":
    main()

"""The time and memory of 12-megapixel cubes, plain, denoised or demosaiced, against release 0.3 in the same run.

Run: python benchmarks/denoising.py [HEIGHT [REPEATS]]. It needs 2 GB of free disk, and git with the project's history.
The frames are simulated: a patchwork with a texture all over it, since plain areas are quicker to denoise.
"""

import sys
import tempfile
from pathlib import Path

import cv2
import numpy as np
import tifffile
from measuring import in_child, release_tree

from specrec import simulation

RELEASE = "296fdbd"
PROJECT = Path(__file__).resolve().parents[1]
WIDTH = 4096
HEIGHT = int(sys.argv[1]) if sys.argv[1:] else 3000
REPEATS = int(sys.argv[2]) if sys.argv[2:] else 3
LIGHTS = ("A", "D65")
CELL = 150  # pixels

START = "import os; sys.path.insert(0, sys.argv[1]); os.chdir(sys.argv[2]); import specrec, tifffile"
# Each version fits its own model, with its own defaults.
FIT = """
from specrec import simulation
images = specrec.ImageOptions(bayer=sys.argv[4] or None)
specrec.fit("chart", simulation.stand_in_training(), chart=simulation.TRAINING_CHART, images=images).save(sys.argv[3])
"""
READ = f"; frames = {{light: tifffile.imread(f'scene/{{light}}.tif') for light in {LIGHTS}}}"
IN_MEMORY = "specrec.apply(sys.argv[3], frames, denoise=sys.argv[4] == 'True').cube"
TO_DISK = "specrec.apply(sys.argv[3], 'scene', 'cube.npy', denoise=sys.argv[4] == 'True'); os.remove('cube.npy')"


def render(folder, bayer):
    """The training chart, and a scene that has moved by a few pixels under the second light."""
    spectra = simulation.stand_in_training()
    scene = simulation.Scene(bayer=bayer)
    simulation.render_captures(folder / "chart", spectra, simulation.TRAINING_CHART, lights=LIGHTS, scene=scene)
    random = np.random.default_rng(0)
    cells = random.integers(len(spectra), size=(HEIGHT // CELL + 1, WIDTH // CELL + 1))
    patches = cells.repeat(CELL, axis=0).repeat(CELL, axis=1)[:HEIGHT, :WIDTH]
    grain = cv2.GaussianBlur(random.standard_normal((HEIGHT, WIDTH), np.float32), (0, 0), 1.5)
    shading = np.clip(0.8 + 0.5 * grain, 0.3, 1)[..., None]
    (folder / "scene").mkdir()
    for number, light in enumerate(LIGHTS):
        counts = np.float32(4095 * simulation.simulate_responses(spectra, [light]).values)[patches] * shading
        shift = np.float32([[1, 0, 2.5 * number], [0, 1, 1.25 * number]])
        counts = cv2.warpAffine(cv2.GaussianBlur(counts, (0, 0), 0.7), shift, (WIDTH, HEIGHT))
        if bayer:
            counts[::2, ::2, 1] = counts[::2, ::2, 0]
            counts[1::2, 1::2, 1] = counts[1::2, 1::2, 2]
            counts = counts[..., 1]
        counts = counts + np.sqrt(0.4 * counts + 2) * random.standard_normal(counts.shape, np.float32)
        tifffile.imwrite(folder / "scene" / f"{light}.tif", np.rint(counts).clip(0).astype(np.uint16))


def compare(folder, trees, denoise):
    def median(costs):
        return np.median([(cost.seconds, cost.cpu_seconds) for cost in costs], axis=0)

    runs = [
        [in_child(START + READ, IN_MEMORY, tree, folder, f"{name}.json", denoise) for name, tree in trees.items()]
        for _ in range(REPEATS)
    ]
    then, now = (median(costs) for costs in zip(*runs, strict=True))
    written = in_child(START, TO_DISK, PROJECT, folder, "current.json", denoise)
    print(f"  {'--denoise' if denoise else 'plain'}, in memory: {now[0]:.2f} s ({now[1]:.2f} s of CPU)")
    print(
        f"    release 0.3: {then[0]:.2f} s ({then[1]:.2f} s of CPU); {now[0] / then[0]:.2f} times its time and "
        f"{now[1] / then[1]:.2f} times its CPU (target: {3 if denoise else 2})"
    )
    print(f"    from files to disk: {written} (target: under 700 MB)", flush=True)


def main():
    with tempfile.TemporaryDirectory() as name:
        if not (released := release_tree(RELEASE, Path(name, "release"))):
            print(f"Skipped: git cannot give commit {RELEASE} here")
            return
        trees = {"released": released, "current": PROJECT}
        for bayer in (None, "RGGB"):
            render(folder := Path(name, bayer or "RGB"), bayer)
            for version, tree in trees.items():
                in_child(START, FIT, tree, folder, f"{version}.json", bayer or "")
            print(f"Two simulated {WIDTH}×{HEIGHT} {'mosaics' if bayer else 'RGB frames'}, registered:")
            for denoise in (False, True):
                compare(folder, trees, denoise)


if __name__ == "__main__":
    main()

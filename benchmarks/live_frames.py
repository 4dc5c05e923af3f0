"""`Model.predict` on a camera's live frames, beside NumPy's matrix product and `apply`. All inputs are simulated.

Run: python benchmarks/live_frames.py [--jobs N]. With --jobs 1 it compares CPU time, which suits a busy machine.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np

import specrec
from specrec import simulation

WIDTH, HEIGHT = 640, 480
REPEATS = 9
PATCH = 20  # pixels a side


def milliseconds(works: dict[str, Callable[[], object]], clock: Callable[[], float]) -> dict[str, float]:
    """The median of each. They take turns, after a first round that is not counted."""
    times: dict[str, list[float]] = {name: [] for name in works}
    for _ in range(1 + REPEATS):
        for name, work in works.items():
            start = clock()
            work()
            times[name].append(1e3 * (clock() - start))
    return {name: float(np.median(taken[1:])) for name, taken in times.items()}


def measure(lights: list[str], jobs: int | None) -> None:
    spectra = simulation.stand_in_training()
    responses = simulation.simulate_responses(spectra, lights, noise=5e-4)
    # A clean, linear camera gives a linear kernel. A real one is a little curved, and gives a Matérn part.
    responses = replace(responses, values=0.9 * (responses.values + 0.02) ** 0.85)
    matrix, kernel = (
        specrec.fit(responses, spectra, method=method, folds=0, robust=False).model for method in ("ridge", "kernel")
    )
    assert matrix.offset.any() and kernel.predictor.is_curved
    patches = np.random.default_rng(0).choice(responses.values, (HEIGHT // PATCH, WIDTH // PATCH))
    image = patches.repeat(PATCH, axis=0).repeat(PATCH, axis=1).astype(np.float32)
    rows, doubles = image.reshape(WIDTH * HEIGHT, -1), image.astype(float)
    frames = dict(zip(lights, map(np.ascontiguousarray, np.split(image, len(lights), axis=2)), strict=True))
    terms = matrix.matrix.T.astype(np.float32, order="C")
    for name, model in {"matrix": matrix, "kernel": kernel}.items():
        works = {
            "product": lambda: rows @ terms,
            "image": lambda model=model: model.predict(image, jobs=jobs),
            "doubles": lambda model=model: model.predict(doubles, jobs=jobs),
            "table": lambda model=model: model.predict(rows, jobs=jobs),
            "apply": lambda model=model: specrec.apply(model, frames, register=False, jobs=jobs).cube,
        }
        taken = milliseconds(works, time.process_time if jobs == 1 else time.perf_counter)
        print(f"{WIDTH}×{HEIGHT} pixels of {image.shape[2]} channels, by a {name}. Medians of {REPEATS}:")
        peer, target = ("product", 2) if model is matrix else ("apply", 1)
        print(f"  NumPy's float32 product: {taken['product']:.0f} ms; apply, unregistered: {taken['apply']:.0f} ms")
        print(f"  predict: {taken['image']:.0f} ms, {taken['image'] / taken[peer]:.2f} of {peer} (target: {target})")
        print(f"  as float64: {taken['doubles']:.0f} ms; as a table, with ids: {taken['table']:.0f} ms")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, help="threads; by default all cores")
    threads = parser.parse_args().jobs
    warnings.simplefilter("ignore", specrec.SpecrecWarning)
    measure(["D65"], threads)
    measure(["A", "D65"], threads)

"""Designed lights, and the search for them: python benchmarks/design.py

All of it is simulated. `auto` is trained on the ColorChecker SG and scored on the first 50 spectra of each of six
materials, which no design has seen. A 12-bit pixel has the variance 0.4 × count + 2, a patch has 400 pixels, and each
response errs by a further 0.3%.

The searches get the same CPU time. Each restarts until that is spent, and each find is polished in the same way.
"""

import itertools
import time
import warnings
from dataclasses import replace

import numpy as np
from measuring import in_child, real_data
from scipy.optimize import Bounds, differential_evolution, minimize

import specrec
from specrec import Spectra, simulation
from specrec.colorimetry import DEFAULT_VIEWING
from specrec.design import mixes
from specrec.design.equipment import Equipment, modelled_leds
from specrec.design.problem import Problem
from specrec.design.surfaces import Surfaces
from specrec.design.wiener import ExpectedError, SensorNoise
from specrec.parallel import single_threaded_blas
from specrec.simulation.render import FULL_SCALE, FULL_WELL, READ_NOISE
from specrec.simulation.rig import FINE
from specrec.spectra import WAVELENGTHS

CAMERAS = ("Canon_EOS_R5.csv", "Sony_ILCE-7RM3.csv", "Canon_EOS_5D_Mark_II.json")
PATCH_PIXELS = 400
SECONDS, SEEDS = 0.6, range(5)
PARTICLES = 50
SHARPNESS, PENALTY = 24, 10.0  # L-BFGS needs a smooth stand-in for the strongest channel, and a penalty for a limit.


def scores(data, camera, lights):
    """The scores of patch means and of single pixels."""
    chart = specrec.read_spectra(data / "spectra" / "sg140.csv")
    files = sorted((data / "materials").glob("*-test.csv"))
    materials = Spectra(np.vstack([specrec.read_spectra(file).values[:50] for file in files]))
    random = np.random.default_rng(0)

    def photographed(spectra, pixels):
        clean = simulation.simulate_responses(spectra, lights, camera)
        variance = (0.4 * FULL_SCALE * clean.values + 2) / pixels / FULL_SCALE**2 + (0.003 * clean.values) ** 2
        return replace(clean, values=random.normal(clean.values, np.sqrt(variance)))

    model = specrec.fit(photographed(chart, PATCH_PIXELS), chart, folds=2).model
    means = model.estimate(photographed(materials, PATCH_PIXELS))
    noise = np.outer([2 / FULL_SCALE**2, 0.4 / FULL_SCALE, 0], np.ones(len(model.channels)))
    pixels = replace(means, values=model.estimator.predict(photographed(materials, 1).values, noise))
    return [specrec.Score(materials, estimated) for estimated in (means, pixels)]


def accuracy(data):
    print("Mean ΔE00 (RMSE) of patch means, and of single pixels")
    print("Targets for the Canon R5: two lights' single pixels 1.7 (0.031), and three lights' patch means (0.013)")
    leds = data / "rig" / "leds.csv"
    for name in CAMERAS:
        camera = specrec.read_curves(data / "rig" / name)
        sets = {"A + D65": ["A", "D65"], "HZ + D160": ["HZ", "D160"]}
        sets |= {f"{count} designed": specrec.design_lights(camera, leds, count=count).lights for count in (2, 3)}
        for label, lights in sets.items():
            figures = (f"{one.delta_e.mean():.2f} ({one.rmse.mean():.4f})" for one in scores(data, camera, lights))
            print(f"  {name:26} {label:11}", *figures, flush=True)
    command = ("design", "--camera", data / "rig" / CAMERAS[0], "--emitters", leds, "--count", 3, "-q")
    cost = in_child("", "from specrec.cli.app import execute; assert not execute(sys.argv[1:])", *command)
    print(f"The command, for three lights: {cost}. Target: 15 s")


def smooth_cost(problem, shares):
    """The cost of lights at any scale, with a penalty for a long exposure, and its derivatives."""
    whites = shares @ problem.whites + np.finfo(float).eps
    top = whites.max(axis=1, keepdims=True)
    strongest = top * ((whites / top) ** SHARPNESS).sum(axis=1, keepdims=True) ** (1 / SHARPNESS)
    levels = shares / strongest
    cost, gradient = problem.cost_with_gradient(levels)
    exposures = np.maximum(levels @ problem.exposures, problem.max_exposure)[:, None]
    excess = np.log(exposures / problem.max_exposure)
    gradient += 2 * PENALTY * excess * problem.exposures / exposures
    by_strongest = (whites / strongest) ** (SHARPNESS - 1) @ problem.whites.T
    gradient -= (gradient * levels).sum(axis=1, keepdims=True) * by_strongest
    return cost + PENALTY * (excess**2).sum(), gradient / strongest


def lbfgs(problem, count, random):
    """From the best of 100 random sets with every emitter free, dropping the weakest in stages."""
    tried = problem.allowed(random.random((100, count, len(problem))) ** 3)
    levels, most = tried[problem.cost(tried).argmin()], len(problem)
    while True:
        free = problem.strongest(levels, most)

        def cost(values, free=free, levels=levels):
            levels[~free], levels[free] = 0, values
            value, gradient = smooth_cost(problem, levels)
            return value, gradient[free]

        options = {"maxiter": 40, "ftol": 1e-5}
        cost(minimize(cost, levels[free], jac=True, method="L-BFGS-B", bounds=Bounds(0), options=options).x)
        if (most := np.count_nonzero(levels, axis=1).max()) <= problem.mix:
            return levels
        most = max(most // 2, problem.mix + 1) if most > problem.mix + 1 else problem.mix


def evolution(problem, count, random):
    """SciPy's default strategy, with the swarms' population and generations."""
    size = count * len(problem)
    found = differential_evolution(
        lambda points: problem.cost(problem.allowed(points.T.reshape(-1, count, len(problem)))),
        [(0, 1)] * size,
        init=random.random((PARTICLES, size)),
        maxiter=mixes.ITERATIONS,
        tol=0,
        seed=random,
        polish=False,
        updating="deferred",
        vectorized=True,
    )
    return found.x.reshape(count, -1)


def restarted(run):
    def search(problem, count, seed):
        random = np.random.default_rng(seed)
        return mixes.refined(problem, (run(problem, count, random) for _ in itertools.count()), random)

    return search


SEARCHES = {
    "SPSO (used)": mixes.search_mixes,
    "GCBBPSO": lambda *arguments: mixes.search_mixes(*arguments, algorithm="gcbbpso"),
    "L-BFGS": restarted(lbfgs),
    "evolution": restarted(evolution),
}


def least_cost(search, problem, count, seed):
    end = time.process_time() + SECONDS
    return next(float(problem.cost(best)) for best in search(problem, count, seed) if time.process_time() > end)


def contest(camera, leds):
    print(f"\nRMSE × √ΔE00 over the best that any found in {SECONDS} s of CPU: mean (worst) of {len(SEEDS)} seeds")
    print(f"  {'':28}", *(f"{name:>16}" for name in SEARCHES))
    random = np.random.default_rng(0)
    many = Spectra(
        np.exp(-(((FINE - random.uniform(400, 700, (100, 1))) / random.uniform(10, 40, (100, 1))) ** 2)), FINE
    )
    monochrome = Spectra(np.exp(-(((FINE[None] - 550) / 200) ** 2)), FINE)
    error = ExpectedError(Surfaces.of(None, WAVELENGTHS, DEFAULT_VIEWING), SensorNoise(9, FULL_WELL, READ_NOISE))
    for label, sensor, emitters, count in (
        (f"2 lights of {len(leds)} LEDs", camera, leds, 2),
        (f"3 lights of {len(leds)} LEDs", camera, leds, 3),
        (f"2 lights of {len(many)} modelled", camera, many, 2),
        ("6 lights, monochrome", monochrome, leds, 6),
    ):
        problem = Problem.of(Equipment.of(sensor, emitters, count), error, mix=4, max_exposure=4)
        for search in SEARCHES.values():
            next(search(problem, count, 0))  # Compiling is not timed.
        costs = np.array([[least_cost(search, problem, count, seed) for seed in SEEDS] for search in SEARCHES.values()])
        excess = np.expm1(costs - costs.min())
        print(f"  {label:28}", *(f"{f'+{row.mean():.1%} ({row.max():.1%})':>16}" for row in excess), flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", specrec.SpecrecWarning)
    rig = simulation.default_camera(), modelled_leds()
    if folder := real_data("the measured cameras and LEDs"):
        accuracy(folder)
        rig = tuple(specrec.read_curves(folder / "rig" / name) for name in (CAMERAS[0], "leds.csv"))
    with single_threaded_blas():
        contest(*rig)

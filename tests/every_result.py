"""One small result of every type, and the JSON of every command, from simulated captures in the working folder.

Run against a release by `freeze_release.py`, this made the pickles and the lists of JSON keys in `frozen/`. It uses
only released names.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
import tifffile

import specrec
from specrec import estimators, simulation, swarm, validation

CHART = specrec.Chart.grid(6, 4)
RESPONSES = np.array([[0.30, 0.18, 0.05, 0.20, 0.24, 0.12], [0.10, 0.14, 0.09, 0.07, 0.19, 0.22]])
CUBES = ("cube", "cube to be made")
KNOWN = ("--chart", "6x4", "--reference", "reference.csv")
COMMANDS = {
    "fit": ("fit", "train", *KNOWN, "--test", "later", "--anchors", "A1,F1,A4,F4", "-o", "fitted.json"),
    "sweep": ("sweep", "train", *KNOWN, "--methods", "pinv"),
    "run": ("run", "job.toml", "-o", "job-again"),
    "evaluate": ("evaluate", "fitted.json", "later", *KNOWN, "--anchors", "A1,F1,A4,F4"),
    "apply": ("apply", "fitted.json", "later", *KNOWN, "--region", "100,80,10,10"),
    "apply to regions": ("apply", "fitted.json", "later", "--regions", "regions.csv"),
    "apply to many": ("apply", "fitted.json", "train", "later", "--region", "100,80,10,10"),
    "compare": ("compare", "reference.csv", "reference.csv", "--model", "fitted.json"),
    "export": ("export", "fitted.json", "--xyz", "xyz-again.csv"),
    "sensitivities": ("sensitivities", "train", *KNOWN, "-o", "camera.csv"),
    "extract": ("extract", "train", *KNOWN, "-o", "responses.csv"),
    "detect": ("detect", "train/A.tif", *KNOWN),
    "validate": ("validate", "--functions", "sphere", "--algorithms", "spso", "--runs", "2", "--iterations", "5"),
}


def write_inputs():
    reference = replace(simulation.stand_in_training().take(range(len(CHART))), ids=CHART.ids)
    specrec.write_spectra(reference, "reference.csv")
    for seed, name in enumerate(("train", "later")):
        scene = simulation.Scene(vignetting=0.5)
        simulation.render_captures(name, reference, CHART, lights=["A", "D65"], size=(320, 240), scene=scene, seed=seed)
    Path("regions.csv").write_text("id,x,y,width,height\nspot,100,80,10,10\n")
    Path("job.toml").write_text(
        'format_version = 1\n[train]\nsource = "train"\nchart = "6x4"\nreference = "reference.csv"\n'
        '[sweep]\nmethods = ["pinv"]\n'
    )
    return reference


def results(reference):
    known = {"chart": "6x4", "test": "later", "anchors": ["A1", "F1", "A4", "F4"], "even_light": "on"}
    fitted = specrec.fit("train", reference, **known)
    model, extraction = fitted.model, specrec.extract("train", "6x4", reference=reference)
    table = extraction.responses.values, reference.values
    job = specrec.run_job("job.toml")
    swapped = replace(extraction.responses, values=np.roll(table[0], 3, axis=1))
    frames = {light: tifffile.imread(f"later/{light}.tif")[100:106, 100:110] for light in model.lights}
    library = simulation.stand_in_test().take(range(0, 140, 7))
    lamps = simulation.light_spectra(["A", "D65", "FL11"])
    return {
        "calibration": fitted,
        "kernel calibration": specrec.fit("train", reference, method="kernel", folds=0, **known),
        "evaluation": specrec.evaluate(model, "later", reference, chart="6x4", white="A1"),
        "sweep": specrec.sweep_lights("train", reference, methods=["pinv"], **known),
        "job": _without_pictures(job),
        "reconstruction": specrec.apply(model, "later", regions="regions.csv", chart="6x4", reference=reference),
        "batch": specrec.apply_many(model, ["train", "later"], region=(100, 80, 10, 10)),
        "comparison": specrec.compare(reference, fitted.train.estimated, model=model),
        "export": specrec.export(model, xyz="xyz.csv"),
        "sensitivities": specrec.sensitivities("train", reference, chart="6x4"),
        "extraction": extraction,
        "detection": specrec.detect("train/A.tif", "6x4", reference=reference),
        "captures": specrec.Captures.from_folder("train"),
        "image options": specrec.ImageOptions(bit_depth=12),
        "method": specrec.Method("ridge", penalty=1e-4),
        "validation": validation.validate(functions=["sphere"], algorithms=["spso", "bbpso"], runs=2, iterations=5),
        "minimum": swarm.minimize(lambda x: (x**2).sum(axis=-1), [(-1, 1)] * 2, iterations=5),
        "calibration with a prior": specrec.fit(extraction.responses, reference, prior=library),
        "calibration on two sources": specrec.fit(["train", "later"], reference, chart="6x4", method="pinv", folds=0),
        "table": specrec.apply(model, extraction.responses),
        "implausible table": specrec.apply(model, swapped),
        "cube": specrec.apply(model, frames, register=False, even_light="off"),
        "cube to be made": specrec.apply(model, frames, regions={"spot": (0, 0, 2, 2)}, register=False),
        "forecast": specrec.forecast(model, library),
        "design": specrec.design_lights(simulation.default_camera(), lamps, count=2, mix=1),
        "correction": fitted.evaluation.correction,
        "next step": specrec.NextStep("A kernel would do better.", "fit", ("--method", "kernel"), again=True),
        "error": specrec.SpecrecError("There is no chart."),
        "warning": specrec.SpecrecWarning("The light is uneven."),
        "model": model,
        "score": fitted.test,
        "spectra": reference,
        "responses": extraction.responses,
        "chart": CHART,
        "viewing": specrec.Viewing("D50", 2),
        "light files": specrec.LightFiles("A", (Path("train/A.tif"),)),
        "scene": simulation.Scene(vignetting=0.5),
        "PseudoInverse": estimators.PseudoInverse().fit(*table),
        "Ridge": estimators.Ridge().fit(*table),
        "Perceptual": estimators.Perceptual().fit(*table),
        "Swarm": estimators.Swarm(iterations=5).fit(*table),
        "Auto": estimators.Auto().fit(*table),
        "Kernel": estimators.Kernel().fit(*table),
        "Wiener": estimators.Wiener().fit(*table),
    }


def predictions(made):
    """What each result that holds a model estimates of `RESPONSES`."""
    models = {name: result.model for name, result in made.items() if isinstance(result, specrec.Calibration)}
    estimates = {name: model.predict(RESPONSES).values for name, model in models.items()}
    return estimates | {name: made[name].predict(RESPONSES) for name in estimators.__all__ if name in made}


def key_paths(content, path=""):
    """Such as "test.delta_e.mean" and "regions[].id". Keys that are patch ids or method names are data, not format."""
    if isinstance(content, list):
        return {found for item in content for found in key_paths(item, f"{path}[]")}
    if not isinstance(content, dict) or path.endswith((".details", ".outliers", ".left_out")):
        return set()
    return {found for key, item in content.items() for found in (f"{path}.{key}", *key_paths(item, f"{path}.{key}"))}


def missing_keys(keys, printed):
    """Those of a release's `key_paths` that are not printed now. A result need not have a next step."""
    if printed.get("next_step", True) is None:
        keys = [key for key in keys if not key.startswith(".next_step.")]
    return set(keys) - key_paths(printed)


def _without_pictures(job):
    job.sweep.samples.extraction.overlays.clear()
    return job

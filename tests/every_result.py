"""One small result of every type, and the JSON of every command, from simulated captures in the working folder.

Run against a release, this made the pickles and the list of JSON keys in `frozen/`. It uses only released names.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

import specrec
from specrec import estimators, simulation, swarm, validation

CHART = specrec.Chart.grid(6, 4)
RESPONSES = np.array([[0.30, 0.18, 0.05, 0.20, 0.24, 0.12], [0.10, 0.14, 0.09, 0.07, 0.19, 0.22]])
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
        "Auto": estimators.Auto().fit(*table),
        "Kernel": estimators.Kernel().fit(*table),
        "Wiener": estimators.Wiener().fit(*table),
    }


def predictions(made):
    """What each result that holds a model estimates of `RESPONSES`."""
    models = {name: made[name].model for name in ("calibration", "kernel calibration")}
    estimates = {name: model.predict(RESPONSES).values for name, model in models.items()}
    return estimates | {name: made[name].predict(RESPONSES) for name in ("Auto", "Kernel", "Wiener")}


def key_paths(content, path=""):
    """Such as "test.delta_e.mean" and "regions[].id". Keys that are patch ids or method names are data, not format."""
    if isinstance(content, list):
        return {found for item in content for found in key_paths(item, f"{path}[]")}
    if not isinstance(content, dict) or path.endswith((".details", ".outliers", ".left_out")):
        return set()
    return {found for key, item in content.items() for found in (f"{path}.{key}", *key_paths(item, f"{path}.{key}"))}


def _without_pictures(job):
    job.sweep.samples.extraction.overlays.clear()
    return job

"""How much each of the estimators' tuning constants matters: python benchmarks/tuning.py

Each is set lower and higher in turn. The figures are the test errors over those at its own value, as geometric means
over some real cases and some changes of material. A ratio near 1 says that the value is not critical.
"""

import importlib
from pathlib import Path
from unittest import mock

import numpy as np
from measuring import real_data

import specrec
from specrec.estimators.training import Training
from specrec.scores import rmse

TRIALS = {
    "kernel._TONE": (0.1, 0.4),
    "kernel._RIG_NOISE": (1.0, 2.0),
    "kernel._COLOUR_FAMILIES": (4, 16),
    "kernel._NEAR_SHARE": (0.25, 0.75),
    "kernel._FAR_SHARE": (0.4, 0.8),
    "kernel._ODDS_POWER": (1.5, 6),
    "training._SPECTRAL_SHARE": (0.15, 0.6),
}


def cases(data: Path) -> list[tuple[Training, Training]]:
    def patches(table: str, reference: str, lights: list[str], step: int = 1) -> Training:
        responses = specrec.read_responses(data / table).with_lights(lights)
        spectra = specrec.read_spectra(data / reference)
        spectra = spectra.take([spectra.ids.index(name) for name in responses.ids])
        return Training.of(responses.values[::step], spectra.values[::step], spectra.wavelengths)

    found = [
        tuple(patches(f"linear/sg-{half}.csv", "linear/reflectance.csv", lights) for half in ("train", "test"))
        for lights in (["D65"], ["A", "D65"])
    ]
    scanner = "scanner/reflectance.csv", ["LED"]
    found.append((patches("scanner/train.csv", *scanner, step=60), patches("scanner/test.csv", *scanner)))
    classic = patches("materials/classic-responses.csv", "booth/cc24-reflectance.csv", ["D65"])
    for name in ("skin", "textile", "paint"):  # These responses are simulated.
        found.append((classic, patches(f"materials/{name}-responses.csv", f"materials/{name}-test.csv", ["D65"])))
    return found


def errors(pairs: list[tuple[Training, Training]]) -> np.ndarray:
    found = []
    for training, test in pairs:
        estimates = specrec.Method("kernel").fit(training).predictor.predict(test.responses)
        found.append([test.delta_e(estimates).mean(), rmse(test.reflectance, estimates).mean()])
    return np.array(found)


def main(data: Path) -> None:
    pairs = cases(data)
    usual = errors(pairs)
    print("kernel's mean test ΔE00 and RMSE at other values, over those at the chosen one")
    for path, values in TRIALS.items():
        name, constant = path.split(".")
        module = importlib.import_module(f"specrec.estimators.{name}")
        line = f"  {path:26} {getattr(module, constant):<5g}"
        for value in values:
            with mock.patch.object(module, constant, value):
                colour, spectrum = np.exp(np.log(errors(pairs) / usual).mean(axis=0))
            line += f"   at {value:<5g} {colour:.2f}, {spectrum:.2f}"
        print(line, flush=True)


if __name__ == "__main__" and (folder := real_data("the tuning constants")):
    main(folder)

"""Scores of `apply` with measured spots on the reference data, which the tests and the benchmark share."""

import numpy as np
import tifffile

import specrec
from specrec.scores import rmse

MATERIALS = ("skin", "soil", "objects", "paint", "munsell", "textile")

INSTRUMENTS = {
    "exact": lambda spectra, random: spectra,
    "each spot 3% off": lambda spectra, random: spectra * random.normal(1, 0.03, (len(spectra), 1)),
    "all 3% high": lambda spectra, random: spectra * 1.03,
    "tilted from -3% to +3%": lambda spectra, random: spectra * np.linspace(0.97, 1.03, spectra.shape[1]),
    "each value 3% off": lambda spectra, random: spectra * random.normal(1, 0.03, spectra.shape),
    "0.03 of gloss": lambda spectra, random: spectra + 0.03,
    "no shading, 1 to 2 times as light": lambda spectra, random: spectra * random.uniform(1, 2, (len(spectra), 1)),
}
"""What each simulated instrument reads from the true spectra of some spots."""


def true_spots(data, scene, regions):
    """The mean of a scene's truth in each of some rectangles."""
    cube = tifffile.imread(data / "scenes" / scene / "truth.tif") / 4095
    means = [cube[:, y : y + height, x : x + width].mean(axis=(1, 2)) for x, y, width, height in regions.values()]
    return np.array(means)


def material(data, name, lights):
    """The responses of a material's test half, and their measured spectra."""
    responses = specrec.read_responses(data / "materials" / f"{name}-responses.csv").with_lights(lights)
    measured = specrec.read_spectra(data / "materials" / f"{name}-test.csv")
    return responses, specrec.match_reference(measured, responses.ids)


def with_random_spots(model, responses, measured, seeds, **keywords):
    """Without and with ten spots, the other rows' RMSE, ΔE00, share within the band, and stated ΔE00. 2 × 4."""
    plain = specrec.apply(model, responses, **keywords)
    scores = []
    for seed in seeds:
        spots, others = np.split(np.random.default_rng(seed).permutation(len(measured)), [10])
        result = specrec.apply(model, responses, spot_reference=measured.take(spots), **keywords)
        scores.append([_score(model, one, measured.values[others], others) for one in (plain, result)])
    return np.mean(scores, axis=0)


def _score(model, result, truth, rows):
    found = result.spectra.values[rows]
    colours = (model.viewing.lab(spectra, model.wavelengths) for spectra in (truth, found))
    is_held = np.abs(found - truth) <= result.spectra_uncertainty.values[rows]
    return rmse(truth, found).mean(), specrec.delta_e(*colours).mean(), is_held.mean(), result.expected_delta_e

"""A simulated lab: a Classic-like chart and an object of twelve colours, side by side in one frame."""

from types import SimpleNamespace

import numpy as np
import pytest
import tifffile

import specrec
from specrec import simulation

LIGHTS = ("A", "D90")
PITCH, HEIGHT, WIDTH = 24, 280, 480


def cells(rows, columns, left, top):
    """The patch that each pixel shows, or -1, and the patches' centres."""
    y, x = np.indices((HEIGHT, WIDTH)) - np.array([top, left])[:, None, None]
    inside = (y >= 0) & (y < rows * PITCH) & (x >= 0) & (x < columns * PITCH)
    inside &= (abs(y % PITCH - 11.5) < 10) & (abs(x % PITCH - 11.5) < 10)
    centres = [(left + PITCH * (n % columns) + 12, top + PITCH * (n // columns) + 12) for n in range(rows * columns)]
    return np.where(inside, y // PITCH * columns + x // PITCH, -1), np.array(centres)


@pytest.fixture(scope="package")
def lab(tmp_path_factory):
    folder, chart = tmp_path_factory.mktemp("lab"), simulation.TEST_CHART
    reference = specrec.match_reference(simulation.stand_in_test(), chart.ids, chart)
    colours = simulation.stand_in_training().take(range(3, 240, 20))
    greys = specrec.Spectra(np.outer([1, 0.02], np.ones(31)))
    on_chart, (white, frame), on_object = (
        simulation.simulate_responses(spectra, LIGHTS).values for spectra in (reference, greys, colours)
    )
    (patches, _), (swatches, centres) = cells(10, 14, 20, 20), cells(4, 3, 390, 90)
    alone = np.where(swatches[..., None] < 0, frame, on_object[swatches])
    beside = np.where(patches[..., None] < 0, alone, on_chart[patches])

    def shoot(name, light=beside, gain=1.0, flare=0.0, seed=1, repeats=1, shift=0):
        """12-bit frames with the variance 0.4 × count + 2. The second light's are `shift` pixels to the right."""
        counts, random = 4095 * gain * (light + flare * white), np.random.default_rng(seed)
        for repeat in range(repeats):
            noisy = np.rint(counts + np.sqrt(0.4 * counts + 2) * random.standard_normal(counts.shape)).clip(0, 4095)
            for number, (one, pixels) in enumerate(zip(LIGHTS, np.split(noisy.astype("u2"), 2, axis=2), strict=True)):
                path = folder / name / (f"{one}/{repeat}.tif" if repeats > 1 else f"{one}.tif")
                path.parent.mkdir(parents=True, exist_ok=True)
                tifffile.imwrite(path, np.roll(pixels, shift * number, axis=1))
        return folder / name

    def fitted(source):
        return specrec.fit(source, reference, chart=chart, method="pinv", folds=0).model

    model = fitted(shoot("training", seed=0))
    specrec.save_model(model, folder / "model.json")
    regions = {f"S{n}": (x - 6, y - 6, 12, 12) for n, (x, y) in enumerate(centres.tolist())}
    return SimpleNamespace(
        model=model,
        model_file=folder / "model.json",
        scene=shoot("scene"),
        chart=chart,
        reference=reference,
        patches=patches,
        regions=regions,
        colours=colours,
        alone=alone,
        on_chart=on_chart,
        shoot=shoot,
        fitted=fitted,
        delta_e=lambda one, other: specrec.delta_e(*(model.viewing.lab(s, model.wavelengths) for s in (one, other))),
    )

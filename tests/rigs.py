"""Simulated rigs with random fall-off, drift and places of the chart, whose every patch is known.

Their light follows the physics of a lamp and a lens, and not the priors that the stated error rests on.
"""

from dataclasses import dataclass, replace

import numpy as np

import specrec
from specrec import Chart, ImageOptions, simulation
from specrec.lighting.setups import Positions

LIGHTS = ("A", "D65")
WIDTH, HEIGHT = 400, 264
CHART = Chart.grid(6, 4)
CENTRE = (3, 2)
_PITCH = 16
_CELL = 44  # the side of a painted square; the frame has 9 × 6 of them, and the chart takes 3 × 2
_NOISE = 0.004


def _spread(spectra, count):
    """A white, a black, and then each time the spectrum that is furthest from those taken, as on a real chart."""
    roots = np.sqrt(spectra.values.clip(0))
    rows = [int(roots.sum(axis=1).argmax()), int(roots.sum(axis=1).argmin())]
    while len(rows) < count:
        rows.append(int(np.linalg.norm(roots[:, None] - roots[rows], axis=2).min(axis=1).argmax()))
    return spectra.take(np.random.default_rng(0).permutation(rows).tolist())


REFERENCE = replace(_spread(simulation.stand_in_training(), len(CHART)), ids=CHART.ids, names=())


@dataclass(frozen=True, eq=False)
class Rig:
    """`light` is height × width × lights, `drift` each channel's gain since training. Charts lie in cells."""

    light: np.ndarray
    drift: np.ndarray
    trained_at: tuple[int, int]
    anchored_at: tuple[int, int]
    seed: int

    @classmethod
    def random(cls, seed):
        """A fall-off of 5 to 45% over the frame. Half of the rigs have their two lamps in different places."""
        random = np.random.default_rng(seed)
        y, x = np.indices((HEIGHT, WIDTH))
        x = (x - WIDTH / 2) / WIDTH
        y = (y - HEIGHT / 2) / WIDTH
        lens = -2 * np.log1p(random.uniform(0, 0.4) * (x**2 + y**2))
        stands = random.uniform((-0.8, -0.6, 1.0), (0.8, 0.6, 2.0), (2, 3))
        stands[1] = stands[1] if random.random() < 0.5 else stands[0] + random.normal(0, 0.03, 3)
        logs = np.dstack([lens - 1.5 * np.log((x - a) ** 2 + (y - b) ** 2 + height**2) for a, b, height in stands])
        logs -= logs.max(axis=(0, 1))
        logs *= np.log(1 - random.uniform(0.05, 0.45)) / logs.min()
        drift = np.repeat(random.uniform(0.8, 1.1, 2), 3) * random.normal(1, 0.005, 6)
        edges = [(column, row) for column in (0, 3, 6) for row in (0, 2, 4) if (column, row) != CENTRE]
        anchored_at = edges[random.integers(len(edges))]
        trained_at = anchored_at if random.random() < 0.5 else CENTRE
        return cls(np.exp(logs), drift, trained_at, anchored_at, seed)

    def corners(self, cell):
        return (np.multiply(cell, _CELL) + (26, 20) + _PITCH * CHART.corners).tolist()

    def fit(self, flats=False, **keywords):
        frames = self._captures(self._scene([self.trained_at]), 1, flats, seed=0)
        images = ImageOptions(corners=self.corners(self.trained_at))
        return specrec.fit(frames, REFERENCE, chart=CHART, images=images, **keywords).model

    def painting(self, textured=False, flats=False, charts=None, drifted=True):
        """Captures of painted squares around the charts, a region in each square, and its true mean spectrum."""
        charts = [self.anchored_at] if charts is None else charts
        random = np.random.default_rng(self.seed + 1)
        cells = [
            (column, row)
            for column, row in np.ndindex(9, 6)
            if not any(0 <= column - left < 3 and 0 <= row - top < 2 for left, top in charts)
        ]
        paints = simulation.stand_in_training()
        paints = paints.take(random.choice(len(paints), len(cells), replace=False).tolist())
        scene = self._scene(charts)
        regions = {}
        truth = []
        for (column, row), paint, response in zip(cells, paints.values, _responses(paints), strict=True):
            strokes = (
                np.kron(random.uniform(0.7, 1, (11, 11)), np.ones((4, 4))) if textured else np.ones((_CELL, _CELL))
            )
            scene[row * _CELL :, column * _CELL :][:_CELL, :_CELL] = strokes[..., None] * response
            regions[f"paint {column} {row}"] = (column * _CELL + 10, row * _CELL + 10, 24, 24)
            truth.append(paint * strokes[10:34, 10:34].mean())
        captures = self._captures(scene, self.drift if drifted else 1, flats, seed=1)
        return captures, regions, specrec.Spectra(np.array(truth), paints.wavelengths, tuple(regions))

    def measure(self, model, captures, regions, **keywords):
        """With the chart as anchors."""
        keywords = {"images": ImageOptions(corners=self.corners(self.anchored_at))} | keywords
        return specrec.apply(
            model, captures, regions=regions, chart=CHART, reference=REFERENCE, register=False, **keywords
        )

    def missed(self, correction, pixels):
        """The level and the ratios of the true light over the one that was taken out, at M × 2 whole pixels."""
        x, y = np.transpose(pixels).astype(int)
        trained_x, trained_y = (self.corners(self.trained_at)[0] + _PITCH * CHART.centres).astype(int).T
        logs = np.log(self.light[y, x]) - np.log(self.light[trained_y, trained_x]).mean(axis=0)
        logs += np.log(self.drift).reshape(len(LIGHTS), -1).mean(axis=1) * bool(correction.anchors)
        positions = Positions(np.array(pixels, dtype=float), dict.fromkeys(LIGHTS, np.eye(3)))
        for column, light in enumerate(LIGHTS):
            if light in correction.states:
                logs[:, column] -= np.log(correction.states[light].gain(positions, light))
        return np.abs(logs.mean(axis=1)), logs.std(axis=1)

    def _scene(self, charts):
        scene = np.tile(0.02 * _WHITE, (HEIGHT, WIDTH, 1))
        for cell in charts:
            centres = (self.corners(cell)[0] + _PITCH * CHART.centres).astype(int)
            for (x, y), response in zip(centres, _responses(REFERENCE), strict=True):
                scene[y - 6 : y + 7, x - 6 : x + 7] = response
        return scene

    def _captures(self, scene, gain, flats, seed):
        random = np.random.default_rng([self.seed, seed])
        light = np.repeat(self.light, 3, axis=2)

        def frames(responses):
            noisy = light * responses * random.normal(1, _NOISE, light.shape)
            return np.split(noisy.astype(np.float32), len(LIGHTS), axis=2)

        cards = frames(0.8 * _WHITE) if flats else [()] * len(LIGHTS)
        lights = zip(LIGHTS, frames(scene * gain), cards, strict=True)
        return specrec.Captures(
            f"rig {self.seed}", tuple(specrec.LightFiles(name, frame, flats=card) for name, frame, card in lights)
        )


def _responses(spectra):
    return simulation.simulate_responses(spectra, LIGHTS).values


_WHITE = _responses(specrec.Spectra(np.ones((1, 31))))[0]


def judged(rig, model, **painting):
    """The ΔE00 that `apply` states for a painting, the true one, and the share of the truth that its band holds.

    They are of the regions that state an error. All are NaN if none does, because the spectra are distrusted.
    """
    captures, regions, truth = rig.painting(**painting)
    result = rig.measure(model, captures, regions, jobs=1)
    rows = [row for row, known in enumerate(result.spectra.provenance) if known.expected_error]
    if not rows:
        return np.nan, np.nan, np.nan
    held = np.abs(result.spectra.values - truth.values) <= result.spectra_uncertainty.values
    return result.expected_delta_e, specrec.Score(truth, result.spectra).delta_e[rows].mean(), held[rows].mean()


def is_true(stated, true, held):
    return 0.65 <= stated / true <= 2 and held >= 0.88

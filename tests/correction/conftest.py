"""A simulated booth whose lamps stand to one side, with charts and objects laid anywhere in its frame."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pytest
import tifffile
from uneven import CLASSIC, LIGHTS, spectra_for

import specrec
from specrec import ImageOptions, simulation

SIZE = 260, 150
SLOPES = {"left": (-0.3, -0.2), "right": (0.3, 0.2), "even": (0.0, 0.0)}  # each light's, across the frame


@dataclass(frozen=True, eq=False)
class Laid:
    """A chart in the frame. `first` is its first patch's centre, and `pitch` is negative if it is upside down."""

    chart: specrec.Chart
    reference: specrec.Spectra
    first: tuple[int, int]
    pitch: int

    @property
    def centres(self):
        return (self.first + self.pitch * self.chart.centres).astype(int)

    @property
    def regions(self):
        return {name: (x - 2, y - 2, 5, 5) for name, (x, y) in zip(self.chart.ids, self.centres.tolist(), strict=True)}

    @property
    def known(self):
        return {"chart": self.chart, "reference": self.reference}

    def images(self, **others):
        return ImageOptions(corners=(self.first + self.pitch * self.chart.corners).tolist(), **others)

    def error(self, spectra, ids=None):
        """The mean ΔE00 of some estimates of its patches."""
        ids = list(ids or spectra.ids)
        return float(specrec.Score(self.reference[ids], spectra[ids]).delta_e.mean())


class Booth:
    def __init__(self, folder):
        self.folder, chart = folder, simulation.TEST_CHART
        self.sg = Laid(chart, specrec.match_reference(simulation.stand_in_test(), chart.ids, chart), (20, 20), 12)
        self.turned = replace(self.sg, first=(176, 128), pitch=-12)
        self.classic = Laid(CLASSIC, spectra_for(CLASSIC, 2), (26, 30), 16)
        self.beside = replace(self.classic, first=(197, 56), pitch=11)
        self.white, self.backdrop = self.responses(specrec.Spectra(np.outer([1, 0.02], np.ones(31))))

    @staticmethod
    def responses(spectra):
        return simulation.simulate_responses(spectra, LIGHTS).values

    @cache  # noqa: B019 (one booth serves the whole package)
    def shoot(self, *laid, lamps="left", gain=1.0, shade=None, flats=False, size=SIZE, seed=1, names=tuple(LIGHTS)):
        """A folder of 16-bit frames. `shade` is a function of the pixels' x and y, and `gain` may be one a light."""
        y, x = np.indices(size[::-1])
        scene = np.tile(self.backdrop, (*x.shape, 1))
        for one in laid:
            half = abs(one.pitch) * 2 // 5
            for (across, down), response in zip(one.centres, self.responses(one.reference), strict=True):
                scene[down - half : down + half + 1, across - half : across + half + 1] = response
        across, down = x / size[0] - 0.4, y / size[1] - 0.5
        curve = -0.4 * (across**2 + down**2) * (lamps != "even")
        light = np.exp(curve[..., None] + across[..., None] * np.repeat(SLOPES[lamps], 3)) * 0.7
        light *= shade(x, y)[..., None] if shade else 1
        path, random = self.folder / f"{lamps}-{len(list(self.folder.iterdir()))}", np.random.default_rng(seed)
        frames = {path: scene * np.repeat(np.broadcast_to(gain, 2), 3)} | (
            {path / "flat": 0.8 * self.white} if flats else {}
        )
        for folder, responses in frames.items():
            folder.mkdir()
            counts = 65535 * light * responses * random.normal(1, 0.003, light.shape)
            for name, pixels in zip(names, np.split(counts.round().astype("u2"), 2, axis=2), strict=True):
                tifffile.imwrite(folder / f"{name}.tif", pixels)
        return path

    @cache  # noqa: B019
    def extract(self, laid, **how):
        return specrec.extract(self.shoot(laid, **how), laid.chart, options=laid.images(bit_depth=16))

    @cache  # noqa: B019
    def model(self, kind="captures"):
        """Fitted to the large chart under the lamps on the left, in one of several ways."""
        sg, quick = self.sg, {"method": "ridge", "folds": 0}
        if kind == "several":
            sources = [self.extract(sg, lamps="even", seed=0), self.extract(self.classic, gain=0.6, seed=0)]
            return specrec.fit(sources, [sg.reference, self.classic.reference], **quick).model
        source = self.extract(sg, seed=0, flats=kind == "flats", lamps="even" if kind == "even" else "left")
        images = ImageOptions(shading=True) if kind == "shading" else None
        return specrec.fit(source.responses if kind == "table" else source, **sg.known, images=images, **quick).model

    def apply(self, model, source, laid, **keywords):
        return specrec.apply(model, source, regions=laid.regions, register=False, **keywords)


@pytest.fixture(scope="package")
def booth(tmp_path_factory):
    return Booth(tmp_path_factory.mktemp("booth"))

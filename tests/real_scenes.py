"""Set-ups and scores on the reference data for tests and benchmarks. The scenes' captures are simulated."""

from dataclasses import dataclass

import numpy as np
import tifffile
from scipy import ndimage

import specrec
from specrec.scores import rmse

SCENES = ("cloth", "toys")
_RIM = 4  # pixels that are not scored
_DARKEST = 0.03  # mean reflectance; darker pixels hold little but the noise of the camera that measured the truth
_MOSAIC_BLUR = 0.7  # pixels, of the lens in front of the mosaic


def fit_to_chart(data, mosaic=False, **keywords):
    """A model from the scenes' own ColorChecker SG."""
    source = data / "scenes" / "sg" / ("mosaic" if mosaic else "even")
    images = specrec.ImageOptions(bayer="RGGB" if mosaic else None)
    return specrec.fit(source, data / "spectra" / "sg140.csv", chart="sg140", images=images, **keywords).model


@dataclass
class Truth:
    """The spectra (M × 31) of the pixels of a scene that are `scored`."""

    scored: np.ndarray
    spectra: np.ndarray

    @classmethod
    def of(cls, data, scene, mosaic=False):
        cube = np.moveaxis(tifffile.imread(data / "scenes" / scene / "truth.tif"), 0, 2) / 4095
        if mosaic:
            cube = ndimage.gaussian_filter(cube, (_MOSAIC_BLUR, _MOSAIC_BLUR, 0))
        scored = np.pad(cube.mean(axis=2)[_RIM:-_RIM, _RIM:-_RIM] > _DARKEST, _RIM)
        return cls(scored, cube[scored])

    def errors(self, model, cube):
        """The means of ΔE00, RMSE, the spectral angle in degrees and the relative absolute error."""
        found = cube[self.scored].astype(float)
        lab = model.viewing.lab
        colour = specrec.delta_e(lab(self.spectra, model.wavelengths), lab(found, model.wavelengths))
        relative = np.abs(found - self.spectra) / np.maximum(self.spectra, 1 / 4095)
        errors = colour, rmse(self.spectra, found), spectral_angle(self.spectra, found), relative
        return np.array([error.mean() for error in errors])

    def held_by(self, result):
        """The share of the true values that lie within the 95% band of a result's cube."""
        return np.mean(np.abs(result.cube[self.scored] - self.spectra) <= result.uncertainty[self.scored])


def spectral_angle(one, other):
    """In degrees."""
    cosine = (one * other).sum(axis=-1) / np.linalg.norm(one, axis=-1) / np.linalg.norm(other, axis=-1)
    return np.degrees(np.arccos(cosine.clip(-1, 1)))


def anchor_placements(data):
    """The anchors among the SG's 96 inner patches: half of them like a chessboard, or the 24 at one side."""
    ids = specrec.read_responses(data / "linear" / "charts" / "sg-inner.csv").ids
    return {
        "among": list(specrec.read_responses(data / "linear" / "sg-train.csv").ids),
        "left": [name for name in ids if name[0] in "BCD"],
        "right": [name for name in ids if name[0] in "KLM"],
        "above": [name for name in ids if name[1:] in "23"],
        "below": [name for name in ids if name[1:] in "89"],
    }

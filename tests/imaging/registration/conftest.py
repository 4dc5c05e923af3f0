"""Simulated scenes under 13 narrow bands. Each is a map of materials, whose edges come, go and invert with the band."""

from dataclasses import dataclass

import cv2
import numpy as np
import pytest

BANDS = np.array([365, 385, 420, 450, 470, 500, 530, 590, 630, 660, 735, 850, 940])
MATERIALS = 40


def painting(random, height, width):
    labels = np.zeros((height, width), np.uint8)
    for _ in range(max(90, height * width // 1500)):
        box = (random.uniform(0, (width, height)), random.uniform((12, 25), (45, 120)), random.uniform(0, 180))
        cv2.ellipse(labels, box, int(random.integers(MATERIALS)), -1)
    return labels


def patchwork(random, height, width, gap=0):
    pitch = int(random.integers(18, 60))
    y, x = np.mgrid[:height, :width] + random.integers(pitch, size=(2, 1, 1))
    cells = random.integers(1, MATERIALS, (y.max() // pitch + 1, x.max() // pitch + 1))
    return np.where((y % pitch < gap) | (x % pitch < gap), 0, cells[y // pitch, x // pitch])


def chart(random, height, width):
    return np.pad(patchwork(random, height - 60, width - 80, int(random.integers(3, 8))), ((30, 30), (40, 40)))


def tartan(random, height, width):
    warp, weft = (random.integers(6, size=side).repeat(random.integers(3, 30, side))[:side] for side in (width, height))
    return warp + 6 * weft[:, None]


def manuscript(random, height, width):
    labels = np.zeros((height, width), np.uint8)
    for row in range(30, height - 10, 22):
        text = "".join(random.choice(list("abcdefghiklmnopqrstu "), width // 12))
        ink = cv2.putText(np.zeros_like(labels), text, (20, row), cv2.FONT_HERSHEY_SIMPLEX, 0.6, 255, 2)
        labels[ink > 127] = random.integers(1, 4)
    return labels


def pigments(random):
    """Smooth spectra that all grow dark in the ultraviolet and light in the infrared."""
    edge, slope = random.uniform(420, 700, (MATERIALS, 1)), random.choice([-20, 12, 30], (MATERIALS, 1))
    visible = 0.05 + random.uniform(0.1, 0.8, (MATERIALS, 1)) / (1 + np.exp((edge - BANDS) / slope))
    dark, light = 1 / (1 + np.exp((BANDS - 395) / 10)), 1 / (1 + np.exp((760 - BANDS) / 30))
    own = random.uniform(0.95, 1.05, (2, MATERIALS, 1))
    return visible * (1 - dark - light) + 0.06 * own[0] * dark + 0.75 * own[1] * light


def dyes(random):
    """Each material is light or dark, and changes every few bands, so half of the edges are wholly gone in each."""
    return np.where((random.random((MATERIALS, len(BANDS))) < 0.3).cumsum(axis=1) % 2 ^ HALF, 0.15, 0.6)


HALF = np.arange(MATERIALS)[:, None] % 2


def draw(layout, spectra, seed, shape=(240, 320), underdrawing=False):
    """13 × H × W reflectance."""
    random = np.random.default_rng(seed)
    labels = globals()[layout](random, *shape)
    bands = np.float32(globals()[spectra](random).T[:, labels])
    if underdrawing:
        lines = np.ones(shape, np.float32)
        for _ in range(25):
            cv2.polylines(lines, [np.int32(random.uniform(0, shape[::-1], (3, 2)))], False, 0.6, 2)
        bands[BANDS > 800] *= lines
    return np.array([cv2.GaussianBlur(band, (0, 0), 0.8) for band in bands])


@dataclass
class Frame:
    """As much of a `LinearFrame` as registration reads."""

    pixels: np.ndarray
    min_strip_rows = 8

    @property
    def shape(self):
        return self.pixels.shape

    def strip(self, start, stop):
        return self.pixels[start:stop], np.zeros(self.pixels[start:stop].shape[:2], bool)

    def grey(self, start, stop, weights):
        return self.pixels[start:stop] @ weights


def expose(bands, gains=1.0, noise=0.002):
    """Frames by their lights' names. A `gain` is how well a band is lit."""
    random = np.random.default_rng(0)
    lit = bands * np.reshape(gains, (-1, *[1] * (bands.ndim - 1)))
    noisy = lit + noise * np.sqrt(1 + 10 * lit) * random.standard_normal(lit.shape, np.float32)
    return {f"{name}nm": Frame(np.atleast_3d(np.float32(band))) for name, band in zip(BANDS, noisy, strict=False)}


@pytest.fixture(scope="session")
def scene():
    return draw


@pytest.fixture(scope="session")
def frame_of():
    return Frame


@pytest.fixture(scope="session")
def frames():
    return expose

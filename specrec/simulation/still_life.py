"""Simulated captures of a shaped object: a flower with its leaves, lit from the upper left."""

from pathlib import Path

import numpy as np

from specrec.arrays import Floats
from specrec.formats.disk.atomic import replacing_all
from specrec.formats.disk.output_folder import claimed
from specrec.simulation.folder import check_folder, write_frame
from specrec.simulation.render import Scene, View, expose
from specrec.simulation.rig import NINE_LIGHTS, simulate_responses
from specrec.simulation.stand_ins import stand_in_test
from specrec.spectra import Spectra

_SIZE = (640, 480)
# The cloth, the leaves, and the petals from the outermost in. Each gets the spectrum of the nearest test patch.
_COLOURS = np.array([[45, -5, -22], [50, -32, 28], [45, 50, -5], [62, 42, 45], [82, 5, 70]])  # L*, a*, b*
_LEAVES, _PETALS = 8, 110
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def render_flower(folder: Path) -> None:
    """Write its photograph under each of the nine lights, as `render_captures` does a chart's."""
    responses = simulate_responses(_materials())
    shares = _flower()
    random = np.random.default_rng(0)
    targets = [folder / f"{light}.tif" for light in NINE_LIGHTS]
    check_folder(folder, set(targets))
    with claimed(folder), replacing_all(*targets) as drafts:
        for light, draft in zip(NINE_LIGHTS, drafts, strict=True):
            materials = responses.with_lights([light]).values
            view = View((shares @ materials).astype(np.float32), np.eye(3), materials[0])
            write_frame(draft, expose(view, _SIZE, Scene(), random))


def _materials() -> Spectra:
    """They are from the test chart, so the demo's model was not trained on them."""
    spectra = stand_in_test()
    return spectra.take(np.linalg.norm(spectra.lab() - _COLOURS[:, None], axis=2).argmin(axis=1).tolist())


def _flower() -> Floats:
    """H × W × 5: how much of each material a pixel shows, shading included."""
    width, height = _SIZE
    y, x = np.mgrid[:height, :width]
    plane = (x - width / 2 + 1j * (y - height / 2)) / height
    cloth, leaf, *petals = np.eye(len(_COLOURS))
    shares = (0.9 - 0.7 * np.abs(plane + 0.1 + 0.1j) ** 2)[..., None] * cloth
    for number in range(_LEAVES):
        _lay(shares, plane, 0.3 * np.exp(1j * (number * _GOLDEN_ANGLE + 0.4)), 0.17, leaf)
    for number in range(_PETALS, 0, -1):
        outward = np.sqrt(number / _PETALS)
        blend = np.maximum(1 - np.abs(2 * (1 - outward**1.3) - np.arange(3)), 0)
        _lay(
            shares,
            plane,
            0.26 * outward**1.4 * np.exp(1j * number * _GOLDEN_ANGLE),
            0.02 + 0.075 * outward,
            blend @ petals,
        )
    return shares


def _lay(shares: Floats, plane: np.ndarray, centre: complex, reach: float, material: Floats) -> None:
    """Put a domed oval that points outwards over what is there, with its shadow. Places are complex numbers."""
    rows = np.abs(plane[:, 0].imag - centre.imag) < 1.4 * reach
    columns = np.abs(plane[0].real - centre.real) < 1.4 * reach
    near = np.ix_(rows, columns)
    offset = (plane[near] - centre) / reach

    def radius(points: np.ndarray) -> Floats:
        turned = points * abs(centre) / centre
        return np.hypot(turned.real, turned.imag / (0.5 - 0.12 * turned.real.clip(-1, 1)))

    own = radius(offset)
    shadow = np.clip(0.55 + 1.2 * (radius(offset - 0.06 - 0.08j) - 0.95), 0.55, 1)
    shading = 0.75 + 0.2 * np.sqrt(np.maximum(1 - own**2, 0)) - 0.12 * (offset.real + offset.imag)
    cover = np.clip((1 - own) * reach * len(plane) / 1.5, 0, 1)
    shares[near] = ((1 - cover) * shadow)[..., None] * shares[near] + (cover * shading)[..., None] * material

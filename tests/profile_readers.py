"""Other people's programs reading our profiles, for the tests and for benchmarks/profiles.py."""

import subprocess

import numpy as np
import tifffile

from specrec import Spectra, Viewing, simulation
from specrec.formats.pictures.icc import read_xyz

_CELL, _BLACK, _WHITE = 24, 512, 16383
_SRGB = (3.24, -1.54, -0.5, -0.97, 1.88, 0.04, 0.06, -0.2, 1.06)
_SETTINGS = """[Version]
Version=349
[Exposure]
Compensation={stops}
[White Balance]
Enabled=true
Setting=Camera
[Color Management]
InputProfile=file:{profile}
ToneCurve=false
ApplyHueSatMap=true
DCPIlluminant=0
WorkingProfile=ProPhoto
OutputProfile=RTv4_Large
OutputBPC=false
[RAW Bayer]
Method=fast
"""


def _numbers(command, rows):
    text = "".join(" ".join(f"{value:.9f}" for value in row) + "\n" for row in rows)
    done = subprocess.run(command, input=text, capture_output=True, text=True, check=True)
    return np.array([line.split()[:3] for line in done.stdout.splitlines() if line.strip()], float)


def argyll_xyz(profile, pixels):
    """Absolute colorimetric XYZ of M × 3 pixel values from 0 to 1."""
    return _numbers(["xicclu", "-v0", "-ff", "-ia", "-px", str(profile)], pixels)


def transicc_xyz(profile, pixels):
    """The same from LittleCMS's own command."""
    return _numbers(["transicc", "-v0", "-n", "-t3", f"-i{profile}", "-o*XYZ"], 255 * pixels) / 100


def rawtherapee_xyz(profile, responses, neutral, stops, own_matrix=_SRGB):
    """D50 XYZ of M × 3 raw responses, laid out as patches in a 14-bit Bayer DNG and rendered with a DNG profile.

    `own_matrix` is the DNG's, from XYZ to raw RGB. RawTherapee takes the colour temperature for mixing two tables
    from it. By default it is sRGB's, and far from right, so that only the profile can give the true colours.
    """
    columns = 14
    cells = np.resize(responses, (-(-len(responses) // columns), columns, 3))
    scene = np.pad(cells.repeat(_CELL, 0).repeat(_CELL, 1), ((_CELL, _CELL), (_CELL, _CELL), (0, 0)), "edge")
    y, x = np.indices(scene.shape[:2])
    mosaic = np.round(_BLACK + (_WHITE - _BLACK) * scene[y, x, y % 2 + x % 2].clip(0, 1)).astype(np.uint16)

    def rationals(values):
        return [part for value in values for part in (round(value * 1e5), 100000)]

    tags = [(271, "s", 0, "Simulated"), (272, "s", 0, "Camera"), (50708, "s", 0, "Simulated Camera")]
    tags += [(50706, "B", 4, (1, 4, 0, 0)), (33421, "H", 2, (2, 2)), (33422, "B", 4, (0, 1, 1, 2))]
    tags += [(50714, "H", 1, _BLACK), (50717, "H", 1, _WHITE), (50728, "2I", 3, rationals(neutral))]
    tags += [(50721, "2i", 9, rationals(own_matrix)), (50778, "H", 1, 21)]
    raw, settings, rendered = (profile.with_suffix(suffix) for suffix in (".dng", ".pp3", ".tif"))
    tifffile.imwrite(raw, mosaic, photometric=32803, extratags=tags, metadata=None)
    settings.write_text(_SETTINGS.format(stops=stops, profile=profile.resolve()))
    command = ["rawtherapee-cli", "-q", "-Y", "-t", "-b16", "-p", settings, "-o", rendered, "-c", raw]
    subprocess.run(command, capture_output=True, check=True, timeout=120)
    with tifffile.TiffFile(rendered) as file:
        picture, space = file.asarray(), file.pages[0].tags[34675].value
    trimmed = (np.array(scene.shape[:2]) - picture.shape[:2]) // 2
    row, column = np.divmod(np.arange(len(responses)), columns)
    centres = picture[(row + 1) * _CELL + _CELL // 2 - trimmed[0], (column + 1) * _CELL + _CELL // 2 - trimmed[1]]
    return read_xyz(space, centres / 65535)


def rawtherapee_chart(profile, chart, light):
    """D50 XYZ of a simulated DNG of a chart under any light, with the white balance and exposure of a perfect white.

    As a camera maker's would, the DNG holds a least-squares matrix for D65.
    """
    white = simulation.simulate_responses(Spectra(np.ones((1, 31))), [light]).values[0]
    xyz = chart.values @ Viewing("D65", 2).weights(chart.wavelengths)
    own = np.linalg.lstsq(xyz, simulation.simulate_responses(chart, ["D65"]).values, rcond=None)[0].T
    raw = simulation.simulate_responses(chart, [light]).values
    return rawtherapee_xyz(profile, raw, white / white.max(), -np.log2(white.max()), own.ravel())

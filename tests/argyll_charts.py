"""Argyll's own chart files, and its `scanin` as the judge of where their boxes lie."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import tifffile

FOLDER = Path("/usr/share/color/argyll/ref")


def argyll_file(name):
    if not (FOLDER / name).is_file():
        pytest.skip("Argyll's chart files are not installed (Debian's argyll-ref)")
    return FOLDER / name


def scanin(folder, image, chart_file, *options):
    """Each box's R, G and B from 0 to 1, by its label, as `scanin` reads them in a 16-bit image."""
    if not shutil.which("scanin"):
        pytest.skip("Argyll's scanin is not installed")
    tifffile.imwrite(folder / "scan.tif", image, photometric="rgb")
    subprocess.run(["scanin", "-o", "-m", "-G1", *options, "scan.tif", chart_file], cwd=folder, check=True)
    rows = (folder / "scan.val").read_text().split("BEGIN_DATA\n")[1].split("END_DATA")[0].splitlines()
    return {row.split()[0].strip('"'): np.array(row.split()[1:4], float) / 255 for row in rows}


def marks_of(chart_file):
    """4 × 2: the file's marks, in its own unit."""
    line = next(words for words in map(str.split, chart_file.read_text().splitlines()) if words[:1] == ["F"])
    return np.array(line[3:], float).reshape(4, 2)


def marks_option(pixels):
    return "-F" + ",".join(f"{value:.3f}" for value in np.ravel(pixels))

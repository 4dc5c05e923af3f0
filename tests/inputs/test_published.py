from dataclasses import replace

import numpy as np
import pytest

from specrec import Chart, SpecrecError, SpecrecWarning, Viewing, delta_e, read_chart
from specrec.colorimetry import srgb_decode, xyz_to_lab
from specrec.formats.pictures.icc import PCS_WHITE
from specrec.formats.pictures.rgb_spaces import rgb_space
from specrec.inputs.published import published_reference


def test_each_published_spectrum_has_the_colour_of_its_patch():
    chart = read_chart("cc24")
    with pytest.warns(SpecrecWarning, match="November 2014"):
        reference = published_reference(chart)
    makers = srgb_decode(np.array([patch.srgb for patch in chart.patches]) / 255) @ rgb_space("srgb").to_xyz.T
    misses = delta_e(Viewing("D50", 2).lab(reference.values, reference.wavelengths), xyz_to_lab(makers / PCS_WHITE))
    assert reference.ids == chart.ids
    assert misses.max() < 4  # The maker's values are of the newer pigments, and its cyan is outside sRGB.


def test_a_chart_file_with_other_ids_gets_its_own():
    chart = read_chart("cc24")
    patches = tuple(replace(patch, id=f"p{number}") for number, patch in enumerate(reversed(chart.patches)))
    with pytest.warns(SpecrecWarning):
        reference = published_reference(replace(chart, name="mine", patches=patches), [450, 550, 650])
    assert reference.values[reference.ids.index("p0")].max() < 0.04  # black


@pytest.mark.parametrize(
    ("chart", "wavelengths", "words"),
    [
        (None, None, "--chart cc24"),
        (read_chart("sg140"), None, "maker's"),
        (Chart.grid(6, 4), None, "spectrophotometer"),
        (read_chart("cc24"), [400, 600, 800], "380-730 nm"),
    ],
)
def test_without_published_spectra_the_error_says_what_to_measure(chart, wavelengths, words):
    with pytest.raises(SpecrecError, match=words):
        published_reference(chart, wavelengths)

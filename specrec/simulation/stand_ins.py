"""Two charts made of the measured reflectance sets that colour-science ships. They stand in for real charts."""

import numpy as np

from specrec.arrays import Floats
from specrec.chart import Chart
from specrec.colorimetry import cached_table, colour_science
from specrec.spectra import WAVELENGTHS, Spectra

TRAINING_CHART = Chart.grid(20, 12)
"""The layout of `stand_in_training`."""
TEST_CHART = Chart.grid(14, 10)
"""The layout of `stand_in_test`."""

_BORDER = ("white 9.5 (.05 D)", "neutral 5 (.70 D)", "black 2 (1.5 D)")
_SAME_SAMPLE = 0.01  # RMS distance below which two spectra count as one sample that is in two of the sets


def stand_in_training() -> Spectra:
    """The reflectance of a made-up training chart, whose spectra are measured ones that colour-science ships.

    Returns
    -------
    Spectra
        240 different spectra from 400 to 700 nm by 10, with the ids of `TRAINING_CHART` (20 × 12).
    """
    return Spectra(_pool()[: len(TRAINING_CHART)], ids=TRAINING_CHART.ids, source="stand-in training chart")


def stand_in_test() -> Spectra:
    """The reflectance of a made-up test chart, whose inner patches are not in `stand_in_training`.

    Returns
    -------
    Spectra
        140 spectra from 400 to 700 nm by 10, with the ids of `TEST_CHART` (14 × 10). There are 96 different ones
        inside a border of repeated white, grey and black.
    """
    neutrals = _neutrals()
    inner = iter(_pool()[len(TRAINING_CHART) :])
    values = [
        neutrals[(patch.column + patch.row) % len(neutrals)]
        if patch.column in (0, TEST_CHART.columns - 1) or patch.row in (0, TEST_CHART.rows - 1)
        else next(inner)
        for patch in TEST_CHART.patches
    ]
    return Spectra(np.array(values), ids=TEST_CHART.ids, source="stand-in test chart")


@cached_table
def _neutrals() -> Floats:
    classic = colour_science().SDS_COLOURCHECKERS["BabelColor Average"]
    return np.array([_resampled(classic[name].wavelengths, classic[name].values) for name in _BORDER])


@cached_table
def _pool() -> Floats:
    """Every distinct spectrum, shuffled in a fixed order."""
    colour = colour_science()
    tables = [
        colour.characterisation.read_training_data_rawtoaces_v1(),
        colour.quality.cfi2017.load_TCS_CIE2017(colour.SpectralShape(380, 780, 5)),
        *colour.SDS_COLOURCHECKERS["BabelColor Average"].values(),
        *colour.SDS_COLOURCHECKERS["PMC"].values(),
        *colour.quality.SDS_VS["NIST CQS 9.0"].values(),
    ]
    distinct = np.empty((0, len(WAVELENGTHS)))
    for table in tables:
        for column in table.values.reshape(len(table.wavelengths), -1).T:
            spectrum = _resampled(table.wavelengths, column)
            if np.all(np.sqrt(np.mean((distinct - spectrum) ** 2, axis=1)) > _SAME_SAMPLE):
                distinct = np.vstack([distinct, spectrum])
    # NumPy keeps the legacy generator's stream the same in every release, and so the charts stay the same.
    return np.random.RandomState(0).permutation(distinct)


def _resampled(wavelengths: Floats, values: Floats) -> Floats:
    return np.interp(WAVELENGTHS, wavelengths, values)

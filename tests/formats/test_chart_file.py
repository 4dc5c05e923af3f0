from pathlib import Path

import numpy as np
import pytest

from specrec.chart import Chart, Patch
from specrec.colorimetry import Viewing, colour_science, srgb_decode
from specrec.errors import SpecrecError
from specrec.formats.chart_file import read_chart

FROZEN = Path(__file__).parents[1] / "frozen" / "chart-v1.toml"
SIZE = "columns = 3\nrows = 2\n"


def read(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "my chärt.toml"
    path.write_text(text, encoding=encoding)
    return read_chart(path)


def test_format_version_1():
    chart = read_chart(FROZEN)
    assert (chart.name, chart.patch_size, chart.aspect) == ("swatch card", (0.9, 0.6), 1.5)
    assert chart.ids == ("1", "2", "3", "navy-7", "5", "6", "7")
    assert chart.patches[0] == Patch("1", 0, 0, "écru", (240, 230, 210))
    assert chart.centres.tolist() == [[0, 0], [2.5, 0], [0, 2], [1, 2], [2.5, 2], [0, 3], [1, 3]]
    assert chart.seams == ((0, 1.75), (1, 1))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_as_windows_saves_them(tmp_path, encoding):
    assert read(tmp_path, FROZEN.read_text(encoding="utf-8"), encoding) == read_chart(FROZEN)


@pytest.mark.parametrize(
    ("spec", "count", "last"),
    [
        ("sg140", 140, "N10"),
        ("CC24", 24, "F4"),
        ("spyder48", 48, "H6"),
        ("SpyderCheckr 24", 24, "D6"),
        ("spyder-photo", 48, "H6"),
        ("st240", 240, "T12"),
        ("28 X 2", 56, "AB2"),
    ],
)
def test_names_and_sizes(spec, count, last):
    chart = read_chart(spec)
    assert (len(chart), chart.ids[0], chart.ids[-1]) == (count, "A1", last)
    assert read_chart(chart) is chart


def test_classic_colours_follow_spectra_measured_by_others():
    colour, chart = colour_science(), read_chart("cc24")
    spectra = colour.SDS_COLOURCHECKERS["BabelColor Average"]
    assert [patch.name for patch in chart.patches] == [name.split(" (")[0] for name in spectra]
    expected = np.clip([sd.values @ Viewing(observer=2).srgb_weights(sd.wavelengths) for sd in spectra.values()], 0, 1)
    np.testing.assert_allclose(
        srgb_decode(np.divide([patch.srgb for patch in chart.patches], 255)), expected, atol=0.06
    )


def test_the_least_file_is_a_plain_grid(tmp_path):
    assert read(tmp_path, SIZE) == Chart.grid(3, 2, "my chärt")


def test_letters_may_be_rows(tmp_path):
    assert read(tmp_path, SIZE + 'ids = "letter-row"').ids == ("A1", "A2", "A3", "B1", "B2", "B3")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("colums = 3\nrows = 2", "Did you mean 'columns'"),
        ("columns = 3", "'rows' is missing"),
        ("columns = 3.5\nrows = 2", "whole number"),
        ("columns = 0\nrows = 2", "not a chart"),
        (SIZE + "format_version = 2\nshape = 1", "Upgrade"),
        (SIZE + "patch_size = 80", "at most 1"),
        (SIZE + "aspect = 0", "above 0"),
        (SIZE + 'ids = "roman"', "letter-row"),
        (SIZE + 'missing = ["D1"]', "no cell D1"),
        (SIZE + 'missing = ["A1", "B1", "C1", "A2", "B2"]', "fewer than 2"),
        (SIZE + 'missing = ["A1"]\npatches.A1.name = "x"', "both missing"),
        (SIZE + "column_gaps = [{after = 3, extra = 1}]", "from 1 to 2"),
        (SIZE + "row_gaps = [{after = 1, extra = -1}]", "above 0"),
        (SIZE + "patches.A1.rgb = [1, 2, 3]", "Did you mean 'srgb'"),
        (SIZE + "patches.A1.srgb = [1, 2, 300]", "0 to 255"),
        (SIZE + 'patches.A1.id = "B1"', "B1 occurs twice"),
    ],
)
def test_mistakes_name_the_file_and_the_remedy(tmp_path, text, message):
    with pytest.raises(SpecrecError, match=f"my chärt.toml.*{message}"):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("spec", "message"),
    [("sg14", "Did you mean sg140"), ("absent.toml", "nor a file"), ("4096x3000", "100 a side"), ("1x1", "at least 2")],
)
def test_unknown_charts(spec, message):
    with pytest.raises(SpecrecError, match=message):
        read_chart(spec)

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

from specrec import Chart, Responses, SpecrecError, Spectra
from specrec.chart import cell_id
from specrec.colorimetry import colour_science
from specrec.responses import Flag


def test_values_are_copied_and_frozen():
    values = np.ones((2, 31))
    spectra = Spectra(values)
    values[0] = 5
    assert spectra.values.max() == 1
    assert spectra.ids == ("1", "2")
    with pytest.raises(ValueError, match="read-only"):
        spectra.values[0] = 2


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Spectra(np.ones((31, 2))), "31 values each"),
        (lambda: Spectra([[1, np.nan]], [400, 500], ("B7",), source="x.csv"), "x.csv: NaN .* B7"),
        (lambda: Spectra([[1, 1]], [500, 400]), "do not rise"),
        (lambda: Spectra([[1, 1]], [400, 500], ("a", "b")), "2 ids for 1"),
        (lambda: Responses([[1]], ("R",)), "LIGHT:CHANNEL"),
        (lambda: Responses([[1, 2]], ("A:R", "A:R")), "twice"),
    ],
)
def test_bad_values_are_refused(make, message):
    with pytest.raises(SpecrecError, match=message):
        make()


def test_lights_are_selected_by_name_with_their_flags():
    flags = (Flag("1", "A", "clipped"), Flag("1", "B:2", "glare"))
    responses = Responses([[1, 2, 3]], ("A:R", "B:2:Y", "A:G"), flags=flags)
    assert responses.with_lights(["B:2", "A"]).values.tolist() == [[2, 1, 3]]
    assert responses.with_lights(["A"]).flags == flags[:1]
    with pytest.raises(SpecrecError, match="no light D65; it has A, B:2"):
        responses.with_lights(["D65"])


def test_spectra_convert_to_colour_science_and_back(rig):
    spectra = rig.test.spectra
    distributions = spectra.to_colour()
    assert distributions.signals["C2"][550] == pytest.approx(spectra.values[spectra.ids.index("C2"), 15])
    again = Spectra.from_colour(distributions)
    assert again.ids == spectra.ids
    np.testing.assert_array_equal(again.values, spectra.values)
    assert Spectra.from_colour(distributions.to_sds()[1]).values.tolist() == [spectra.values[1].tolist()]


def test_the_letter_is_the_column():
    assert Chart.grid(14, 10).ids[::139] == ("A1", "N10")
    assert [cell_id(column, 0) for column in (1, 25, 26, 27)] == ["B1", "Z1", "AA1", "AB1"]


def test_samples_are_found_by_id(rig):
    for table in (rig.test.spectra, rig.test.responses):
        np.testing.assert_array_equal(table[["C2", "A1"]], table.values[[16, 0]])
        assert table["C2"].ids == ("C2",) and table[:2].ids == ("A1", "B1")
        assert "C2" in table and "Z9" not in table and tuple(table) == table.ids
        with pytest.raises(KeyError, match="no sample 'Z9'"):
            table["Z9"]
        with pytest.raises(TypeError, match="take"):
            table[3]


def test_lights_match_in_any_case():
    responses = Responses([[1, 2]], ("a:G", "d65:G"), flags=(Flag("1", "d65", "glare"),))
    renamed = responses.with_channels(["D65:G", "A:G"])
    assert renamed.values.tolist() == [[2, 1]] and renamed.flags[0].light == "D65"
    assert responses.with_lights(["A"]).channels == ("a:G",)


@pytest.mark.filterwarnings("ignore:.*shape")
def test_cielab_is_that_of_colour_science(rig):
    colour, spectra = colour_science(), rig.test.spectra["C2"]
    observer, light = colour.MSDS_CMFS["CIE 1931 2 Degree Standard Observer"], colour.SDS_ILLUMINANTS["D50"]
    sample, white = (
        colour.sd_to_XYZ(colour.SpectralDistribution(values, spectra.wavelengths), observer, light) / 100
        for values in (spectra.values[0], np.ones(31))
    )
    np.testing.assert_allclose(spectra.lab("D50", 2)[0], colour.XYZ_to_Lab(sample, colour.XYZ_to_xy(white)), atol=0.02)


def test_a_plot_shades_each_samples_own_band():
    spectra = Spectra([[0.2, 0.4], [0.6, 0.7]], [400, 700], ("$a$", "_b"))
    band = Spectra([[0.1, 0.1], [0.01, 0.02]], [400, 700], ("_b", "$a$"))
    axes = spectra.plot(band, ax=Figure().subplots())
    heights = axes.collections[0].get_paths()[0].vertices[:, 1]
    assert (heights.min(), heights.max()) == pytest.approx((0.19, 0.42))
    assert [text.get_text().strip() for text in axes.get_legend().get_texts()] == [r"\$a\$", "_b"]


def test_reprs_are_short_and_text_stays_text(rig):
    spectra = replace(rig.train.spectra, source="<b>x</b>.csv")
    assert "240" in repr(spectra) and len(repr(spectra)) < 200
    assert "<b>x" not in spectra._repr_html_() and "&lt;b&gt;x" in spectra._repr_html_()

"""Scale, the choice among measurements, and real instruments' exports."""

import numpy as np
import pytest

from specrec.chart import Chart
from specrec.errors import SpecrecError, SpecrecWarning
from specrec.formats import read_curves, read_spectra
from specrec.matching.references import match_reference


@pytest.fixture
def read(saved):
    """Read a table with these rows under the header."""

    def read_rows(*rows, header="id", **options):
        return read_spectra(saved("\n".join([f"{header},400,500,600", *rows])), wavelengths=None, **options)

    return read_rows


@pytest.mark.parametrize(
    ("rows", "scale", "first"),
    [
        (["paper,1.18,0.9,0.9"], "fractions", 1.18),
        (["neon,2.4,0.9,0.1", "grey,0.2,0.2,0.2", "white,0.9,0.9,0.9"], "fractions", 2.4),
        (["black,0.7,0.7,0.7", "grey,18,18,18", "white,90,90,90"], "percent", 0.007),
        (["black,4.947,4.9,4.9"], "percent", 0.04947),
    ],
)
def test_the_scale_is_decided_for_the_whole_file_and_stated(read, rows, scale, first):
    spectra = read(*rows)
    assert spectra.values[0, 0] == first
    assert f"read as {scale}" in spectra.notes[-1]


@pytest.mark.parametrize(
    "rows",
    [["a,2.4,1.9,1.8"], ["a,2.4,2.4,2.4", "b,1,1,1", "c,1,1,1"], ["a,0.5,0.5,0.5", "b,0.5,0.5,0.5", "c,0.5,50,0.5"]],
)
def test_an_unclear_scale_is_asked_for(read, rows):
    with pytest.raises(SpecrecError, match=r"--scale .*data.txt=percent.* or --scale .*data.txt=fraction"):
        read(*rows)
    assert read(*rows, scale="percent").values[0, 0] in (0.024, 0.005)


def test_impossible_reflectance_never_passes_in_silence(read):
    with pytest.raises(SpecrecError, match="4095 in a"):
        read("a,4095,1000,1000")
    with pytest.warns(SpecrecWarning, match="a would have"):
        assert read("a,90,90,90", "b,0.5,0.5,0.5", "c,0.5,0.5,0.5", scale="fraction").values.max() == 90
    with pytest.warns(SpecrecWarning, match="b would have"):
        read("a,90,90,90", "b,50,-999,50")
    with pytest.warns(SpecrecWarning, match="c would have .* as a fraction"):
        read("a,90,90,90", "b,50,50,50", "c,0.05,0.1,0.6")


@pytest.mark.parametrize("option", ["scale", "specular", "condition"])
def test_an_unknown_choice_is_refused(read, option):
    with pytest.raises(SpecrecError, match=f"{option} option 'both'"):
        read("a,1,1,1", **{option: "both"})


@pytest.mark.parametrize(
    ("header", "labels"),
    [
        ("id", ["A1-INC", "A1-EXC", "B1-INC", "B1-EXC"]),
        ("id", ["A1 (SCI)", "A1 (SCE)", "B1 (SCI)", "B1 (SCE)"]),
        ("Name,Group Traits", ["A1,SCI", "A1,SCE", "B1,SCI", "B1,SCE"]),
        ("No.,Name,Mode", ["1,A1,SPIN", "2,,SPEX", "3,B1,SPIN", "4,,SPEX"]),
    ],
)
@pytest.mark.parametrize(
    ("specular", "expected"), [("included", [0.1, 0.3]), ("excluded", [0.2, 0.4]), (None, [0.2, 0.4])]
)
def test_one_specular_mode_is_taken_from_pairs(read, header, labels, specular, expected):
    spectra = read(*(f"{label},{10 * n},50,50" for n, label in enumerate(labels, 1)), header=header, specular=specular)
    assert (spectra.ids, spectra.values[:, 0].tolist()) == (("A1", "B1"), expected)
    assert "both specular modes" in spectra.notes[1]


def test_different_samples_in_different_modes_are_all_kept(read):
    with pytest.warns(SpecrecWarning, match="mixes samples"):
        assert len(read("a,SCI,1,1,1", "b,SCI,1,1,1", "c,SCE,1,1,1", header="id,mode")) == 3


def test_a_mode_is_taken_off_the_ids_only_if_they_mostly_have_one(read):
    assert read("A1-EXC,1,1,1", "B1-EXC,1,1,1").ids == ("A1", "B1")
    assert read("Acme Inc,1,1,1", "Other,1,1,1").ids == ("Acme Inc", "Other")


def test_a_mode_that_the_file_lacks_is_refused(read):
    with pytest.raises(SpecrecError, match="only measurements with specular included"):
        read("a,SCI,1,1,1", header="id,mode", specular="excluded")


@pytest.mark.parametrize(
    ("name", "options", "count", "at_550"),
    [
        ("CCSG_Reflectance_Data.csv", {}, 140, 0.9086),
        ("ccsg_ref-new.cie", {}, 140, 0.9108),
        ("cc24_ref.cie", {}, 24, 0.0843),
        ("CC_Avg30_spectrum_CGATS.txt", {}, 24, 0.0843),
        ("CC_Avg20_spectrum_XYY.txt", {}, 24, 0.084),
        ("Dupont.txt", {}, 120, 0.1257),
        ("X-Rite_Digital_Colour_Checker.txt", {}, 10, 0.0072),
        ("332hs628.qtx", {}, 14, 0.4327),
        ("NEXT_IM.qtx", {}, 12, 0.0495),
        ("SpectralReflectance_Classic24_SP64.csv", {"specular": "included"}, 24, 0.0884),
        ("SpectralReflectance_Classic24_SP64.csv", {"specular": "excluded"}, 24, 0.0874),
        ("sample.cxf", {"extrapolate": True}, 144, 0.0233),
        ("Krinov.txt", {"extrapolate": True}, 337, 0.148),
    ],
)
def test_real_exports(real_data, name, options, count, at_550):
    spectra = read_spectra(real_data / "exports" / name, **options)
    assert spectra.values.shape == (count, 31)
    assert spectra.values[0, 15] == pytest.approx(at_550, abs=5e-5)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("sample.cxf", "380-680 nm.*--extrapolate"),
        ("Krinov.txt", "400-650 nm.*--extrapolate"),
        ("ColorChecker.cie", "holds no spectra"),
        ("CC_Classic_Reflectance_Data.csv", "B:3 more than once.*no sample for B2"),
    ],
)
def test_real_exports_that_must_be_refused(real_data, name, message):
    with pytest.raises(SpecrecError, match=message):
        match_reference(read_spectra(real_data / "exports" / name), Chart.grid(6, 4).ids)


@pytest.mark.filterwarnings("ignore::specrec.errors.SpecrecWarning")
@pytest.mark.parametrize("known", [True, False], ids=["chart", "no chart"])
@pytest.mark.parametrize(
    ("name", "booth", "size"),
    [
        ("cc24_ref.cie", "cc24", (6, 4)),
        ("CC_Avg30_spectrum_CGATS.txt", "cc24", (6, 4)),
        ("CC_Avg20_spectrum_XYY.txt", "cc24", (6, 4)),
        ("SpectralReflectance_Classic24_SP64.csv", "cc24", (6, 4)),
        ("CCSG_Reflectance_Data.csv", "sg140", (14, 10)),
        ("ccsg_ref-new.cie", "sg140", (14, 10)),
    ],
)
def test_real_exports_match_another_labs_measurement_of_the_chart(real_data, name, booth, size, known):
    other = read_spectra(real_data / "booth" / f"{booth}-reflectance.csv")
    matched = match_reference(
        read_spectra(real_data / "exports" / name), other.ids, Chart.grid(*size) if known else None
    )
    assert np.abs(matched.values - other.values).mean(axis=1).max() < 0.08


def test_a_real_camera_and_real_lights(real_data):
    camera = read_curves(real_data / "rig" / "Canon_EOS_5D_Mark_II.json")
    assert camera.ids == ("R", "G", "B")
    assert camera.values[0, 0] == 0.00017831960811595508
    lamp = read_curves(real_data / "rig" / "booth-A-sekonic.csv")
    assert lamp.wavelengths.tolist() == list(range(380, 781))
    assert lamp.wavelengths[lamp.values[0].argmax()] == 777  # The peak that the meter itself reports.

"""References that hold only Lab or XYZ. colour-science is the oracle for the colours that the spectra must have."""

import shutil
import subprocess
import warnings
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings, strategies as st

import specrec
from specrec import SpecrecError, SpecrecWarning, Viewing, simulation
from specrec.colorimetry import colour_science, delta_e, xyz_to_lab
from specrec.errors import collected_warnings
from specrec.formats.pictures.icc import PCS_WHITE, read_xyz
from specrec.inputs.plausible import plausible_spectra
from specrec.inputs.published import classic_average
from specrec.inputs.reference import read_reference

pytestmark = pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")
GRID = np.arange(400.0, 701, 10)
LAB = {"A1": (38.0, 13.5, 14.0), "B1": (96.5, -0.4, 1.2), "C1": (28.8, 14.2, -50.3), "D1": (81.7, 4.0, 79.8)}
OBSERVERS = {2: "CIE 1931 2 Degree Standard Observer", 10: "CIE 1964 10 Degree Standard Observer"}


def rows(form, colours=LAB):
    return "".join(form.format(name, *values) + "\n" for name, values in colours.items())


def cgats(header, fields="LAB_L LAB_A LAB_B", data=None):
    data = data or rows("{} {} {} {}")
    return f"IT8.7/2\n{header}\nBEGIN_DATA_FORMAT\nSAMPLE_ID {fields}\nEND_DATA_FORMAT\nBEGIN_DATA\n{data}END_DATA\n"


def cxf(illuminant, observer, measured="Colorimetric_Reflectance"):
    colour = '<Object Name="{}"><ColorValues><ColorCIELab ColorSpecification="s"><L>{}</L><A>{}</A><B>{}</B>'
    return (
        f"<CxF><Resources>{rows(colour + '</ColorCIELab></ColorValues></Object>')}<ColorSpecification Id='s'>"
        f"<TristimulusSpec><Illuminant>{illuminant}</Illuminant><Observer>{observer}_Degree</Observer></TristimulusSpec>"
        f"<MeasurementType>{measured}</MeasurementType></ColorSpecification></Resources></CxF>"
    )


def white_of(illuminant, observer):
    return colour_science().CCS_ILLUMINANTS[OBSERVERS[observer]][illuminant]


def xyz_of(lab, illuminant, observer):
    return colour_science().Lab_to_XYZ(np.array(lab), white_of(illuminant, observer))


@pytest.fixture
def read(tmp_path):
    """The reference in a file of this text, and its warnings but for the one that it holds only colours."""

    def read(text, **options):
        (tmp_path / "chart.txt").write_text(text, encoding="utf-8")
        with collected_warnings() as warned:
            spectra = read_reference(tmp_path / "chart.txt", **options)
        assert spectra.colour_only and "holds only colours" in warned.pop()
        return spectra, warned

    return read


def has_the_colours(spectra, illuminant, observer, tolerance=1e-5):
    lab = Viewing(illuminant, observer).lab(spectra.values, spectra.wavelengths)
    return spectra.ids == tuple(LAB) and np.allclose(lab, list(LAB.values()), atol=tolerance, rtol=0)


STATED = {
    "CGATS": (cgats('WEIGHTING_FUNCTION "ILLUMINANT, D65"\nWEIGHTING_FUNCTION "OBSERVER, 10 degree"'), "D65", 10),
    "the lamp is not the illuminant": (
        cgats('MEASUREMENT_SOURCE "Illumination=A Filter=D65"\nILLUMINATION_NAME "D50"\nOBSERVER_ANGLE "2"'),
        "D50",
        2,
    ),
    "ProfileMaker": (cgats('MEASUREMENT_SOURCE "Illumination=D65\tObserverAngle=10°\tFilter=No"'), "D65", 10),
    "CxF3": (cxf("A", 10), "A", 10),
    "a title": ("Tiles, d/8°, D65/10°\nName;L*;a*;b*\n" + rows("{};{};{};{}").replace(".", ","), "D65", 10),
    "headings": ("No,Patch,L*(2°/C),a*(2°/C),b*(2°/C),L*(A),a*(A),b*(A)\n" + rows("7,{},{},{},{},1,2,3"), "C", 2),
    "another order": ("Illuminant D50, 2° observer\nb*\tid\tL*\ta*\n" + rows("{3}\t{0}\t{1}\t{2}"), "D50", 2),
    "a column": ("id,Ill/Obs,CIE L,CIE a,CIE b\n" + rows("{},F11/10,{},{},{}"), "FL11", 10),
    "a padded number": ("Ill/Obs: F02/10\nid,L*,a*,b*\n" + rows("{},{},{},{}"), "FL2", 10),
    "Datacolor": ("Illum/Obs: A 10 Deg\nid,CIE L,CIE a,CIE b\n" + rows("{},{},{},{}"), "A", 10),
    "the first of two": (
        "Observer,10 degree\nIlluminant1,C\nIlluminant2,A\nid,L*,a*,b*\n" + rows("{},{},{},{}"),
        "C",
        10,
    ),
    "D60": (cxf("D60", 10), "D60", 10),
    "Hunter's scale first": ("HunterLab D65/10\nid,L,a,b,L*,a*,b*\n" + rows("{},30,1,2,{},{},{}"), "D65", 10),
    "Hunter's instrument": (cgats('INSTRUMENTATION "HunterLab"\nILLUMINANT "D65"\nOBSERVER "2"'), "D65", 2),
    "samples in columns": (
        "\n".join(
            map(
                ",".join,
                zip(["id", "L*(D50/2)", "a*", "b*"], *map(str.split, rows("{} {} {} {}").splitlines()), strict=True),
            )
        ),
        "D50",
        2,
    ),
}


@pytest.mark.parametrize(("text", "illuminant", "observer"), STATED.values(), ids=STATED)
def test_the_spectra_have_the_colours_under_the_stated_conditions(read, text, illuminant, observer):
    spectra, warned = read(text)
    assert has_the_colours(spectra, illuminant, observer) and not warned
    assert spectra.values.min() > 0 and spectra.values.max() < 1


def test_colour_science_finds_the_files_colours_in_the_spectra(read):
    colour, spectra = colour_science(), read(cxf("D65", 10))[0]
    for values, lab in zip(spectra.values, LAB.values(), strict=True):
        with warnings.catch_warnings(action="ignore"):
            curve = colour.SpectralDistribution(values.copy(), GRID)
            xyz = colour.sd_to_XYZ(curve, colour.MSDS_CMFS[OBSERVERS[10]], colour.SDS_ILLUMINANTS["D65"])
        assert colour.XYZ_to_Lab(xyz / 100, white_of("D65", 10)) == pytest.approx(lab, abs=0.03)


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in [["Illuminant: D50", "Observer: 2"], ["Patch", "L*", "a*", "b*"], *([k, *v] for k, v in LAB.items())]:
        book.active.append(row)
    book.save(tmp_path / "chart.xlsx")
    assert has_the_colours(read_reference(tmp_path / "chart.xlsx"), "D50", 2)


@pytest.mark.parametrize("full", [1, 100])
def test_xyz_at_either_scale(read, full):
    data = rows("{} {} {} {}", {name: full * xyz_of(lab, "D65", 2) for name, lab in LAB.items()})
    spectra, warned = read(cgats('DESCRIPTOR "Tiles (D65)"', "XYZ_X XYZ_Y XYZ_Z", data), reference_observer=2)
    assert has_the_colours(spectra, "D65", 2, 0.03) and not warned
    assert [note for note in spectra.notes if note.level == "assumption" and "mentions D65" in note]


@pytest.mark.parametrize(("illuminant", "observer"), [("D50", 2), ("D50", 10), ("D65", 2), ("D65", 10)])
def test_xyz_beside_lab_shows_the_conditions(read, illuminant, observer):
    both = {name: (*100 * xyz_of(lab, illuminant, observer), *lab) for name, lab in LAB.items()}
    spectra, warned = read(cgats("", "XYZ_X XYZ_Y XYZ_Z LAB_L LAB_A LAB_B", rows("{}" + " {:.2f}" * 6, both)))
    assert has_the_colours(spectra, illuminant, observer) and not warned


def test_unstated_conditions_are_never_assumed_in_silence(read):
    spectra, warned = read(cgats('"MeasurementCondition=M1 Filter=D65"'))
    assert has_the_colours(spectra, "D50", 2)
    assert "does not state its illuminant or observer. D50/2° is assumed" in warned[0]
    spectra, warned = read(cgats(""), reference_illuminant="d65", reference_observer=10)
    assert has_the_colours(spectra, "D65", 10) and not warned


def test_greys_show_the_illuminant_of_xyz_values(read):
    text = "id,X,Y,Z\n" + rows("{},{},{},{}", {f"A{n}": 100 * xyz_of((n, 0, 0), "D65", 2) for n in (40, 60, 90)})
    spectra, warned = read(text)
    assert "D65/2° is assumed, as its greys are neutral" in warned[0]
    assert np.ptp(spectra.values, axis=1).max() < 0.005
    assert "greys that are neutral under D65" in read(text, reference_illuminant="D50", reference_observer=2)[1][0]


@pytest.mark.parametrize("form", ["id,Y,x,y,z", "id,x,y,Y", "id,x,y,z,Y"])
def test_chromaticities_are_converted(read, form):
    lines = ["D65/2", form]
    for name, lab in LAB.items():
        xyz = xyz_of(lab, "D65", 2)
        cells = dict(zip("xyz", xyz / xyz.sum(), strict=True), id=name, Y=100 * xyz[1])
        lines.append(",".join(str(cells[heading]) for heading in form.split(",")))
    spectra, warned = read("\n".join(lines) + "\n")
    assert has_the_colours(spectra, "D65", 2, 0.03) and not warned


def test_the_instruments_lamp_is_not_the_illuminant(read):
    spectra, warned = read(cgats('MEASUREMENT_SOURCE "M0 (Illuminant A), no filter"\nOBSERVER_ANGLE "2"'))
    assert has_the_colours(spectra, "D50", 2)
    assert [one.kind for one in warned] == ["reference-viewing"]


def against_d50(colours, illuminant, observer):
    """Lab as Argyll gives it: XYZ under any illuminant, against the white of D50."""
    to_lab = colour_science().XYZ_to_Lab
    return {name: to_lab(xyz_of(lab, illuminant, observer), white_of("D50", 2)) for name, lab in colours.items()}


@pytest.mark.parametrize(("illuminant", "observer"), [("D65", 2), ("D65", 10), ("A", 2)])
def test_argyll_states_its_illuminant_by_its_white(read, illuminant, observer):
    white = " ".join(map(str, xyz_of((100, 0, 0), illuminant, observer)))
    data = rows("{} {} {} {}", against_d50(LAB, illuminant, observer))
    spectra, warned = read(cgats(f'ILLUMINANT_WHITE_POINT_XYZ "{white}"', data=data).replace("IT8.7/2", "CTI3"))
    assert has_the_colours(spectra, illuminant, observer, 0.05) and not warned


@pytest.mark.skipif(not shutil.which("spec2cie"), reason="Argyll is not installed")
@pytest.mark.parametrize(("illuminant", "observer"), [("D65", 2), ("A", 10), ("F8", 2)])
def test_what_argyll_computes_is_read_under_its_illuminant(read, tmp_path, illuminant, observer):
    specrec.write_spectra(classic_average(), tmp_path / "in.ti3")
    options = ["-n", "-i", illuminant, "-o", {2: "1931_2", 10: "1964_10"}[observer]]
    subprocess.run(["spec2cie", *options, "in.ti3", "out.ti3"], cwd=tmp_path, check=True)
    spectra, warned = read((tmp_path / "out.ti3").read_text())
    assert delta_e(spectra.lab(illuminant, observer), classic_average().lab(illuminant, observer)).max() < 0.3
    assert not warned


def test_greys_that_are_not_neutral_draw_a_warning(read):
    greys = {f"A{n}": (n, 0, 0) for n in (40, 60, 90)}
    for colours, kinds in ((greys, []), (against_d50(greys, "D65", 2), ["greys-not-neutral"])):
        warned = read(cgats("", data=rows("{} {} {} {}", colours)))[1]
        assert [one.kind for one in warned] == ["reference-viewing", *kinds]


def test_the_user_overrides_the_file_with_a_warning(read):
    spectra, warned = read(cxf("D50", 2), reference_illuminant="D65")
    assert has_the_colours(spectra, "D65", 2) and "states D50/2°" in warned[0]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("id,L,a,b\nA1,50,0,0\nB1,5,-120,120\n", {}, "no surface has the colour of B1"),
        ("id,L,a,b\nA1,50,0,0\nB1,50,,1\n", {}, "line 3: a colour value is blank"),
        ("id,R,G,B\nA1,50,0,0\n", {}, "holds no spectra"),
        ("Scale: Hunter Lab\nid,L,a,b\nA1,50,0,0\n", {}, "Hunter"),
        ("Color Scale: HunterLab\nid,L,a,b\nA1,50,0,0\n", {}, "Hunter"),
        ("id,x,y,z\nA1,0.3,0.3,0.4\nB1,0.4,0.35,0.25\n", {}, "chromaticities"),
        ("id,X,Y,Z\nA1,30,30,40\n", {"scale": "fraction"}, "cannot be read as fraction"),
        ("id,Illuminant,L,a,b\nA1,A,50,0,0\nA1,D65,50,1,1\n", {}, "differ in Illuminant"),
        (cgats('DEVICE_CLASS "DISPLAY"'), {}, "holds radiance"),
        (cxf("D50", 2, "Colorimetric_Transmittance"), {}, "holds transmittance"),
        (cgats(""), {"wavelengths": [500, 550, 600]}, "too narrow"),
        ("id,L,a,b,400,500,600\nA1,50,0,0,0.1,0.2,0.3\n", {}, "covers 400-600 nm"),
    ],
    ids=range(12),
)
def test_refusals(read, text, options, message):
    with pytest.raises(SpecrecError, match=message):
        read(text, **options)


def test_spectra_come_before_colours(tmp_path):
    specrec.write_spectra(classic_average(), tmp_path / "chart.cie")
    with pytest.warns(SpecrecWarning, match="holds spectra, so"):
        assert not read_reference(tmp_path / "chart.cie", reference_illuminant="D50").colour_only


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.floats(0, 1.1), min_size=7, max_size=7), st.sampled_from(["A", "D50", "FL11"]))
def test_the_colour_of_any_surface_is_reached(knots, illuminant):
    viewing, surface = Viewing(illuminant, 2), np.interp(GRID, GRID[::5], knots)[None]
    found = plausible_spectra(surface @ viewing.relative_weights(GRID), viewing, GRID)[0]
    assert viewing.lab(found, GRID) == pytest.approx(viewing.lab(surface, GRID), abs=1e-5)


def test_another_classic_gets_spectra_near_its_own():
    """Ohta's chart, which is not among those of the published average, in another order."""
    viewing, patches = Viewing("D50", 2), colour_science().SDS_COLOURCHECKERS["ColorChecker N Ohta"].values()
    true = np.array([np.interp(GRID, patch.wavelengths, patch.values) for patch in patches])[::-1]
    colours = true @ viewing.relative_weights(GRID)
    (as_classic, known), (in_general, _) = (plausible_spectra(some, viewing, GRID) for some in (colours, colours[:23]))
    assert known and np.abs(as_classic - true).mean() < 0.01 < np.abs(in_general - true[:23]).mean() < 0.03


def test_only_a_reference_may_be_colours_alone(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    chart = simulation.stand_in_training().take(range(0, 240, 6))
    specrec.write_responses(simulation.simulate_responses(chart, ["D65"], noise=1e-3), "shots.csv")
    lab = dict(zip(chart.ids, Viewing("D65", 10).lab(chart.values, GRID), strict=True))
    Path("chart.cie").write_text(cgats("", data=rows("{} {} {} {}", lab)))
    for command in (["spectra", "chart.cie"], ["compare", "chart.cie", "chart.cie"]):
        assert "holds no spectra" in cli(*command).err
    reference = ["--reference", "chart.cie", "--reference-illuminant", "D65", "--reference-observer", "10"]
    fitted = cli("fit", "shots.csv", *reference, "--method", "pinv", "-o", "model.json")
    assert fitted.code == 0 and "holds only colours" in fitted.err and "assumed" not in fitted.err
    assert "RMSE" not in fitted.out and specrec.load_model("model.json").colour_only


@pytest.mark.slow(sample=1)
@pytest.mark.parametrize("method", ["auto", "kernel"])
def test_a_profile_from_lab_alone_is_as_good_as_one_from_spectra(real_data, tmp_path, method):
    train, test = (specrec.read_responses(real_data / f"linear/sg-{part}.csv") for part in ("train", "test"))
    spectra, viewing = specrec.read_spectra(real_data / "linear/reflectance.csv"), Viewing("D50", 2)
    lab = dict(zip(spectra.ids, viewing.lab(spectra.values, GRID), strict=True))
    (tmp_path / "lab.csv").write_text("id,L*(D50/2),a*,b*\n" + rows("{},{:.2f},{:.2f},{:.2f}", lab))
    errors = []
    for reference in (spectra, tmp_path / "lab.csv"):
        specrec.export(specrec.fit(train, reference, lights=["D65"], method=method, folds=0), icc=tmp_path / "p.icc")
        xyz = read_xyz((tmp_path / "p.icc").read_bytes(), test.with_lights(["D65"]).values)
        errors.append(delta_e(xyz_to_lab(xyz / PCS_WHITE), np.array([lab[name] for name in test.ids])).mean())
    assert errors[1] < 1.1 * errors[0]

"""simulate, detect and extract, each on what the one before it wrote."""

import csv
import shutil

import numpy as np
import pytest
import tifffile
from PIL import Image

from specrec import simulation
from specrec.chart import Chart
from specrec.formats import read_responses, write_spectra
from specrec.spectra import Spectra

CHART = Chart.grid(8, 6)


@pytest.fixture
def corners(cli, tmp_path, monkeypatch):
    """Simulate captures in ./prises de vue, with their reference in ./ref.csv, and give the true corners."""
    monkeypatch.chdir(tmp_path)
    write_spectra(Spectra(simulation.stand_in_training().values[:48], ids=CHART.ids), "ref.csv")
    arguments = "--reference", "ref.csv", "--chart", "8x6", "--lights", "A,D90", "--size", "400x300", "--rotation", 180
    return cli("simulate", *arguments, "-o", "prises de vue", "--json").json["sets"][0]["corners"]


def extract(cli, *more):
    return cli("extract", "prises de vue", "--chart", "8x6", "--reference", "ref.csv", "-o", "out.csv", *more)


def test_extracted_captures_agree_with_the_simulated_table(cli, corners):
    assert cli("simulate", "--reference", "ref.csv", "--lights", "A,D90", "-o", "table.csv").code == 0
    run = extract(cli, "--json")
    assert run.json["count"] == 48
    assert "12-bit in the low bits of 16" in run.err
    found, table = read_responses("out.csv"), read_responses("table.csv")
    assert (found.ids, found.channels) == (table.ids, table.channels)
    np.testing.assert_allclose(found.values, table.values, atol=0.003)


def test_detect_prints_corners_that_can_be_given_back(cli, corners):
    arguments = "detect", "prises de vue/A.tif", "--chart", "8x6"
    printed = cli(*arguments, "--reference", "ref.csv", "--overlay", "seen.png").out.splitlines()[-1].split()
    np.testing.assert_allclose(cli(*arguments, *printed, "--json").json["corners"], corners["A"], atol=1)
    with Image.open("seen.png") as overlay:
        assert overlay.mode == "RGB"


def test_a_flagged_patch_is_named_and_left_out_unless_kept(cli, corners, tmp_path):
    frame = tifffile.imread("prises de vue/A.tif")
    x, y = np.int_(corners["A"][0])
    frame[y - 14 : y + 14, x - 14 : x + 14, 0] = 4095
    tifffile.imwrite("prises de vue/A.tif", frame)
    assert "clipped under A: A1" in extract(cli, "--quality", "quality.csv", "--overlays", "seen").err
    assert read_responses("out.csv").ids == CHART.ids[1:]
    rows = list(csv.DictReader((tmp_path / "quality.csv").read_text("utf-8").splitlines()))
    assert len(rows) == 48 * 6
    assert {(row["id"], row["light"], row["clipped"]) for row in rows if row["flag"]} == {("A1", "A", "1.0")}
    assert sorted(path.name for path in (tmp_path / "seen").iterdir()) == ["A.png", "D90.png"]
    assert extract(cli, "--keep-flagged", "--json").json["count"] == 48


@pytest.mark.parametrize(
    ("spoil", "more", "reason"),
    [
        (lambda path: path.unlink(), ["--lights", "A,D90"], "no capture for light A"),
        (lambda path: path.write_bytes(path.read_bytes()[:300_000]), [], "A.tif is truncated"),
        (lambda path: tifffile.imwrite(path, np.full((300, 400, 3), 999, "u2")), [], "--corners"),
        (lambda path: shutil.copy(path, path.with_suffix(".tiff")), [], "both A.tif and A.tiff"),
        (lambda path: None, ["--bayer", "RGGB"], "holds 3 channels"),
        (lambda path: None, ["--corners", "1,1,900,1,900,200,1,200"], "outside"),
        (lambda path: None, ["--overlays", "prises de vue"], "taken for captures"),
        (lambda path: None, ["--quality", "out.csv"], "a file name of its own"),
    ],
)
def test_bad_captures_give_one_error_and_no_output(cli, corners, tmp_path, spoil, more, reason):
    spoil(tmp_path / "prises de vue" / "A.tif")
    run = extract(cli, *more)
    assert (run.code, run.out, run.err.count("Error:")) == (1, "", 1)
    assert reason in run.err
    assert not (tmp_path / "out.csv").exists()


@pytest.mark.parametrize("flag", ["--size=12", "--corners=1,2,3", "--encoding=22", "--bayer=RGBG", "--bit-depth=32"])
def test_a_malformed_image_option_is_bad_usage(cli, flag):
    assert cli("detect", "a.tif", "--chart", "cc24", flag).code == 2


def test_the_stand_ins_come_with_their_references_under_a_measured_light(cli, tmp_path):
    write_spectra(Spectra([np.linspace(1, 0.2, 31)]), tmp_path / "lamp.csv")
    lights = f"FL11,{tmp_path / 'lamp.csv'},blue={tmp_path / 'lamp.csv'}"
    result = cli("simulate", "--tables", "--lights", lights, "-o", tmp_path / "out", "--json").json
    assert result["lights"] == ["FL11", "lamp", "blue"]
    assert [read_responses(found["source"]).values.shape for found in result["sets"]] == [(240, 9), (140, 9)]
    assert (tmp_path / "out" / "test-reflectance.csv").exists()


def test_a_simulated_classic_never_replaces_a_measured_reflectance(cli, tmp_path):
    arguments = ("simulate", "--chart", "cc24", "--lights", "A", "--tables", "-o", tmp_path)
    assert cli(*arguments).code == cli(*arguments).code == 0
    assert read_responses(tmp_path / "responses.csv").values.shape == (24, 3)
    measured = tmp_path / "reflectance.csv"
    measured.write_text("id,400,410,420\nA1,0.1,0.1,0.1\n")
    run = cli(*arguments)
    assert run.code == 1 and "reflectance.csv" in run.err
    assert measured.read_text().endswith("0.1,0.1,0.1\n")

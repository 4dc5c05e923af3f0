"""Each job's page is followed word for word, from its simulated captures on, and the results are held to the truth."""

import csv
import re
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import ImageCms

import specrec

ROOT = Path(__file__).parents[1]
JOBS = ROOT / "docs" / "jobs"
BLOCK = re.compile(r"(?ms)(?:Save this as\s`([^`]+)`:\n\n)?^```(\w+)\n(.*?)^```")


@pytest.fixture
def follow(cli, tmp_path, monkeypatch):
    """Save a page's files and run its commands, in an empty folder. Gives all that they printed, on one line."""
    monkeypatch.chdir(tmp_path)

    def run_page(name):
        printed = []
        for file, language, text in BLOCK.findall((JOBS / f"{name}.md").read_text("utf-8")):
            if file:
                Path(file).write_text(text, "utf-8")
                continue
            assert language == "sh"
            for line in text.splitlines():
                program, *arguments = line.split()
                run = cli(*arguments, verbose=False)
                assert (program, run.code) == ("specrec", 0), f"{line}\n{run.err}"
                printed += (run.out + run.err).split()
        return " ".join(printed)

    return run_page


def errors(estimates, patches, reference="chart/reflectance.csv"):
    """The ΔE00 of each row of a table from the simulated patch that it was measured on."""
    truth = specrec.match_reference(specrec.read_spectra(reference), patches)
    return specrec.delta_e(truth.lab(), specrec.read_spectra(estimates).lab())


def rows(path):
    return list(csv.DictReader(Path(path).read_text("utf-8-sig").splitlines()))


def test_every_job_is_followed_here_and_linked_from_the_readme():
    for page in JOBS.glob("*.md"):
        assert f"test_{page.stem.replace('-', '_')}" in globals()
        assert f"(docs/jobs/{page.name})" in (ROOT / "README.md").read_text("utf-8")


def test_the_readme_s_example_is_the_first_result():
    _, (_, _, example) = BLOCK.findall((ROOT / "README.md").read_text("utf-8"))
    assert set(example.splitlines()) <= set((JOBS / "first-result.md").read_text("utf-8").splitlines())


def test_first_result(follow):
    printed = follow("first-result")
    assert errors("spot.csv", ["C3"], "photos/reflectance.csv") < 1
    assert all(words in printed for words in ("Cross-validated", "Forecast", "Expected error", "Next"))
    white = rows("levels.csv")[18]
    assert white["id"] == "A4"
    assert all(0.7 < max(float(white[f"{lamp}:{channel}"]) for channel in "RGB") < 0.9 for lamp in ("A", "D65"))
    assert "Captures" in Path("report.html").read_text("utf-8")
    assert Path("object.html").stat().st_size


def test_flat_object(follow):
    assert "Drift of A" in follow("flat-object")
    assert max(errors("means.csv", ["C3", "D3"])) < 1
    means, band, truth = (specrec.read_spectra(name) for name in ("means.csv", "band.csv", "chart/reflectance.csv"))
    missed = np.abs(means.values - specrec.match_reference(truth, ["C3", "D3"]).values)
    assert np.mean(missed <= band.values) > 0.9
    cube = tifffile.imread("cube.tif")
    assert cube[:, 197:213, 197:213].mean(axis=(1, 2)) == pytest.approx(means.values[0], abs=0.02)
    assert tifffile.imread("picture.tif").dtype == np.uint16


def test_daily_check(follow):
    printed = follow("daily-check")
    assert "PASS" in printed and "2 of 2" in printed
    assert [row["verdict"] for row in rows("history.csv")] == ["pass"]
    assert max(errors("batches.csv", ["C3", "D3"])) < 1
    assert Path("today.html").stat().st_size and Path("batches.html").stat().st_size


def test_shaped_object(follow):
    assert "This assumes unchanged lighting" in follow("shaped-object")
    assert errors("means.csv", ["B1"]) < 1


def test_profile(follow):
    printed = follow("profile")
    assert all(words in printed for words in ("Expects", "from the model", "on the training patches"))
    assert ImageCms.getOpenProfile("camera.icc").profile.device_class == "scnr"
    assert Path("camera.dcp").read_bytes().startswith(b"IIRC")
    matrix = np.array([[float(row[f"D65:{channel}"]) for channel in "RGB"] for row in rows("matrix.csv")])
    white = specrec.extract("chart", "cc24").responses.values[18]
    assert matrix @ white == pytest.approx([0.877, 0.913, 0.725], abs=0.03)  # BabelColor's white patch, under D50


def test_table_v(follow):
    follow("table-v")
    table = {(row["size"], row["method"]): float(row["mean_delta_e"]) for row in rows("table/summary.csv")}
    assert table["1", "gcbbpso"] == pytest.approx(table["1", "pinv"], rel=0.05)
    assert table["2", "pinv"] < table["1", "pinv"]
    assert table["3", "gcbbpso"] < table["3", "bbpso"]
    assert rows("table/comparisons.csv")
    assert "tabular" in Path("table/table.tex").read_text("utf-8")

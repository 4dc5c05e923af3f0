import os
import subprocess
import sys

import pytest


@pytest.fixture
def export(tmp_path):
    path = tmp_path / "export.csv"
    path.write_text("nm;Grün\n" + "".join(f"{nm};{nm // 10},5\n" for nm in range(380, 701, 10)), encoding="utf-8")
    return path


def test_the_table_goes_to_standard_output_and_what_was_assumed_to_standard_error(cli, export):
    run = cli("spectra", export, "--wavelengths", "380-420:20")
    assert (run.code, run.out) == (0, "id,380,400,420\nGrün,0.385,0.405,0.425\n")
    assert "samples in columns" in run.err and "percent" in run.err


@pytest.mark.parametrize("name", ["out.csv", "out.txt", "out.cgats", "out.ti3", "out.cie"])
def test_a_converted_file_prints_the_same_table(cli, export, tmp_path, name):
    assert cli("spectra", export, "-o", tmp_path / name).out == ""
    assert cli("spectra", tmp_path / name).out == cli("spectra", export).out != ""


def test_a_short_range_needs_extrapolate(cli, export):
    refused = cli("spectra", export, "--wavelengths", "380-730")
    assert (refused.code, refused.out) == (1, "")
    assert "380-700 nm" in refused.err and "--extrapolate" in refused.err
    assert cli("spectra", export, "--wavelengths", "380-730", "--extrapolate").out.endswith("0.705,0.705\n")


@pytest.mark.parametrize("grid", ["700-400", "400", "400-705", "400-700:0", "400-700:0.001", "visible"])
def test_a_bad_grid_is_bad_usage(cli, export, grid):
    run = cli("spectra", export, "--wavelengths", grid)
    assert run.code == 2 and "380-730" in run.err


def test_a_redirected_table_is_utf8_in_any_locale(export):
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    output = subprocess.check_output([sys.executable, "-m", "specrec", "spectra", export], env=environment)
    assert "Grün".encode() in output


def test_a_table_without_wavelengths_is_read_once_its_grid_is_stated(cli, tmp_path):
    (path := tmp_path / "values.txt").write_text("0.1 0.2 0.3\n")
    assert "--file-wavelengths" in cli("spectra", path).err
    run = cli("spectra", path, "--file-wavelengths", "400-700:150", "--wavelengths", "400-700:150")
    assert run.out == "id,400,550,700\nvalues,0.1,0.2,0.3\n"


def test_json_holds_everything_and_a_plain_table_draws_no_note(cli, tmp_path):
    (tmp_path / "tiles.csv").write_text("nm,slate\n400,12.5\n410,13\n420,14\n")
    run = cli("spectra", tmp_path / "tiles.csv", "--wavelengths", "400-420", "--json", verbose=False)
    assert (run.json["ids"], run.json["wavelengths"], run.json["values"]) == (
        ["slate"],
        [400, 410, 420],
        [[0.125, 0.13, 0.14]],
    )
    assert "was read as a table" in run.json["notes"][0] and not run.json["warnings"] and not run.err

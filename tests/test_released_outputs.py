"""Each kind of file that release 0.3 wrote is still written with the same layout, units and values.

A file may have gained keys and header fields, and a table of scores further columns at its end. New files may lie
beside the old ones.
"""

import json
import zipfile
from pathlib import Path

import every_output
import numpy as np
import pytest
from every_result import missing_keys

import specrec

FROZEN = Path(__file__).parent / "frozen"
pytestmark = pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")

# Prose, dates and versions: they must be there, whatever they say.
PROSE = {"description", "DESCRIPTOR", "ORIGINATOR", "CREATED", "software", "document_creator", "document_creation_date"}
# A stated error grows as more of its causes are counted. It is still the same quantity in the same unit: a standard
# deviation in place of the half-width would be 0.51 times as large, and the whole width twice.
STATED_ERRORS = {"pixel_delta_e", "pixel_rmse", "margin"}
LEAST_RATIO, MOST_RATIO = 0.75, 1.6
# These may gain columns. The others have one for each wavelength or channel, so a program takes all that there are.
OPEN_TABLES = {"subsets.csv", "summary.csv", "verdicts.csv", "quality.csv"}
# Tables hold six digits. Float32 cubes lose as much to a matrix whose terms cancel, and a kernel's are within 0.002.
ROUNDING = {"rtol": 1e-4, "atol": 2e-5}
# An optimiser stops a little earlier or later with another processor's rounding.
LOOSER = {
    "part of a cube": {"rtol": 2e-3, "atol": 2e-3},
    "export profiles": {"rtol": 1e-3, "atol": 1e-3},
    "export a polynomial": {"rtol": 1e-3, "atol": 1e-3},
    "sensitivities": {"rtol": 1e-3, "atol": 1e-3},
    "sensitivities under unknown lights": {"rtol": 1e-3, "atol": 1e-3},
}


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    with zipfile.ZipFile(FROZEN / "outputs-3.zip") as archive:
        archive.extractall(folder)
    return folder


def assert_kept(then, now, where, tolerance):
    """All that a release's file held is in today's, at the same place."""
    if where[-1] in PROSE:
        assert type(now) is type(then), where
    elif isinstance(then, dict):
        assert then.keys() <= now.keys(), where
        for key in then:
            assert_kept(then[key], now[key], (*where, key), tolerance)
    elif where[-1] == "header" and where[0] in OPEN_TABLES:
        assert now[: len(then)] == then, where
    elif is_numeric(then):
        assert_numbers_kept(then, now, where, tolerance)
    elif isinstance(then, list | tuple):
        assert len(now) == len(then), where
        for place, item in enumerate(then):
            assert_kept(item, now[place], (*where, place), tolerance)
    else:
        assert now == then, where


def is_numeric(value):
    if isinstance(value, list):
        return all(isinstance(item, float) for item in value)
    return isinstance(value, np.ndarray | float)


def assert_numbers_kept(then, now, where, tolerance):
    assert np.shape(now) == np.shape(then), where
    assert getattr(now, "dtype", None) == getattr(then, "dtype", None), where
    is_band = where[0].startswith("band") and where[1] in ("pixels", "columns")
    if is_band or where[-1] in STATED_ERRORS:
        assert np.array_equal(np.isnan(now), np.isnan(then)), where
        assert LEAST_RATIO < np.nanmedian(np.divide(now, then)) < MOST_RATIO, where
    elif np.asarray(then).dtype.kind == "u":
        # A picture's value may round the other way. A mask's is a sum of flags.
        levels = 0 if where[0].startswith("mask") else max(1, tolerance["atol"] * np.iinfo(then.dtype).max)
        np.testing.assert_allclose(now.astype(int), then.astype(int), rtol=0, atol=levels, err_msg=str(where))
    else:
        np.testing.assert_allclose(now, then, err_msg=str(where), **tolerance)


@pytest.mark.parametrize("name", every_output.COMMANDS)
def test_a_command_writes_what_release_3_wrote(name, released, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(released / "inputs")
    if name == "run":
        # It has a prior. Release 0.3 dealt its virtual patches' noise in the order of the channels, and not by rank.
        monkeypatch.setattr("specrec.estimators.camera.spectral_model.ranks_of", lambda values: np.arange(len(values)))
    words = every_output.COMMANDS[name].split()
    arguments = [tmp_path / Path(word).relative_to("out") if Path(word).parts[0] == "out" else word for word in words]
    printed = cli(*arguments, "--json").json
    assert missing_keys(json.loads((released / "keys" / f"{name}.json").read_text("utf-8")), printed) == set()
    for path in (released / "outputs" / name).glob("*"):
        assert (tmp_path / path.name).is_file()
        then = every_output.read(path)
        now = every_output.read(tmp_path / path.name)
        if path.name == "model.json":
            # A model file has a version of its own, and what it estimates is what counts.
            then = {key: then[key] for key in ("format", "wavelengths", "channels", "matrix", "offset", "method")}
        assert_kept(then, now, (path.name,), LOOSER.get(name, ROUNDING))


def test_a_rerun_replaces_the_unmarked_arrays_of_release_2(released, tmp_path, monkeypatch):
    """That release wrote what `np.save` does."""
    monkeypatch.chdir(released / "inputs")
    names = {"output": "cube.npy", "uncertainty": "band.npy", "lab": "lab.npy", "mask": "mask.npy"}
    for name in names.values():
        np.save(tmp_path / name, np.load(released / "outputs" / "cube as npy" / name))
    paths = {option: tmp_path / name for option, name in names.items()}
    specrec.apply("auto.json", "object", region=(0, 0, 4, 2), register=False, **paths)
    assert {np.load(path).shape[:2] for path in paths.values()} == {(2, 4)}


def test_the_band_is_half_the_width_that_holds_95_percent(released, tmp_path, monkeypatch):
    monkeypatch.chdir(released / "inputs")
    result = specrec.apply("ridge.json", "samples.csv", tmp_path / "spectra.csv", uncertainty=tmp_path / "band.csv")
    half_width = specrec.read_spectra(tmp_path / "band.csv").values
    miss = np.abs(result.spectra.values - specrec.read_spectra("truth.csv").values)
    assert np.mean(miss <= half_width) > 0.88
    assert np.mean(miss <= half_width / 3) < 0.88


@pytest.mark.parametrize("name", every_output.MODELS)
def test_a_model_file_of_release_3_can_be_saved_again(name, released, tmp_path):
    path = released / "inputs" / f"{name}.json"
    specrec.save_model(specrec.load_model(path), tmp_path / "model.json")
    then = every_output.read(path)
    del then["format_version"]
    assert_kept(then, every_output.read(tmp_path / "model.json"), ("model.json",), {"rtol": 0, "atol": 0})

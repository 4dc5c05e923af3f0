import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from specrec.colorimetry import cache, cached_table, colour_science, source


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("SPECREC_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(cache, "imported_by_caller", lambda: False)
    return tmp_path / "cache"


@pytest.fixture
def derived():
    return []


@pytest.fixture
def read(folder, derived):
    """Look a table up as a new process would, check it, and give the number of derivations so far."""

    def power(name):
        derived.append(name)
        return np.array([name]), colour_science().SDS_ILLUMINANTS[name].values

    def read(name="A"):
        names, values = cached_table(power)(name)
        assert names.tolist() == [name] and not values.flags.writeable
        np.testing.assert_array_equal(values, colour_science().SDS_ILLUMINANTS[name].values)
        return len(derived)

    return read


def files(folder):
    return [path for path in folder.rglob("*") if path.is_file()]


def test_a_table_is_derived_once_for_each_argument_and_version(read, monkeypatch):
    assert [read("A"), read("A"), read("D50"), read("A")] == [1, 1, 2, 2]
    monkeypatch.setattr(cache, "_colour_version", lambda: "99")
    assert [read(), read()] == [3, 3]
    monkeypatch.setattr(cache, "__version__", "99")
    assert [read(), read()] == [4, 4]


def test_the_version_is_colour_sciences_own():
    assert cache._colour_version() == colour_science().__version__


def test_any_damage_is_noticed_and_mended(read, folder):
    read()
    (path,) = files(folder)
    whole = path.read_bytes()
    flipped = [whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :] for at in range(0, len(whole), 37)]
    for count, damaged in enumerate([b"", whole[:32], whole[:-8], whole + b"\0", bytes(len(whole)), *flipped], 2):
        path.write_bytes(damaged)
        assert read() == count and path.read_bytes() == whole


def test_one_table_cannot_pass_for_another(read, folder):
    read("A"), read("D50")
    one, other = files(folder)
    one.write_bytes(other.read_bytes())
    read("A")
    assert read("D50") == 3


def test_a_cache_that_cannot_be_written_is_done_without(read, folder):
    folder.write_text("a file where the folder should be")
    assert [read(), read()] == [1, 2]
    folder.unlink()
    read()
    (path,) = files(folder)
    path.unlink()
    path.mkdir()
    assert read() == 4 and not files(folder)


def test_writers_at_once_never_show_half_a_file(folder):
    path, contents = folder / "table", [bytes([fill]) * 200_000 for fill in range(40)]

    def write_and_read(content):
        cache._write(path, content)
        return cache._read(path)

    with ThreadPoolExecutor(8) as pool:
        assert set(pool.map(write_and_read, contents)) <= set(contents)
    assert files(folder) == [path]


def test_tables_that_the_calling_program_may_have_changed_are_not_kept(read, folder, monkeypatch):
    colour_science()
    monkeypatch.setattr(cache, "imported_by_caller", source.imported_by_caller)
    monkeypatch.setattr(source._imported_here, "is_set", lambda: False)
    assert [read(), read()] == [1, 2] and not folder.exists()


def test_a_table_is_derived_at_the_reference_scale_whatever_the_program_set(folder):
    def lightness():
        return colour_science().XYZ_to_Lab([1, 1, 1])[0]

    with colour_science().domain_range_scale("1"):
        assert cached_table(lightness)() == pytest.approx(100)


COMMANDS = """
import json, sys
from specrec.cli.app import execute
for command in json.loads(sys.argv[1]):
    assert execute(command) == 0
print(json.dumps(sorted({"colour", "cv2", "matplotlib", "numba", "scipy", "sklearn"} & set(sys.modules))))
"""


@pytest.mark.slow
def test_warm_commands_give_the_same_numbers_without_colour_science(rig, folder, tmp_path):
    def run(*commands):
        arguments = [sys.executable, "-c", COMMANDS, json.dumps(commands, default=str)]
        done = subprocess.run(arguments, capture_output=True, text=True, env=os.environ | {"PYTHONUTF8": "1"})
        assert done.returncode == 0, done.stderr
        *printed, imported = done.stdout.splitlines()
        return printed, json.loads(imported)

    model = tmp_path / "model.json"
    evaluate = ["evaluate", model, rig.test.table, "--reference", rig.test.reference, "--json"]
    cold, imported = run(["fit", *rig.arguments, "--folds", "0", "--json", "-o", model], evaluate)
    assert "colour" in imported
    other = ["--folds", "2", "--illuminant", "F7", "--observer", "2", "-o", tmp_path / "other.json"]
    warm, imported = run(["fit", *rig.arguments, *other], evaluate)
    assert imported == []
    assert warm[-20:] == cold[-20:]
    assert set(run(["apply", model, rig.test.table, "-o", tmp_path / "spectra.csv"])[1]) <= {"cv2", "scipy"}

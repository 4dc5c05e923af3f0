"""A rerun of many objects skips exactly those that it would do in the same way."""

import json
import os
import shutil
import sys
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest
import tifffile

import specrec
from specrec.colorimetry.cache import cache_folder
from specrec.options.applying import ApplyOptions
from specrec.workflows.apply import finished
from specrec.workflows.apply.request import Request

pytestmark = pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")
NAMES = ("rust", "chalk")
OUTPUTS = {"output": "cubes/{name}.hdr", "mean": "all.csv"}


@pytest.fixture
def run(lab, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SPECREC_CACHE_DIR", str(tmp_path / "cache"))
    for name, patch in zip(NAMES, (47, 60), strict=True):
        lab.shoot(tmp_path / name, lab.on_chart[np.full((24, 32), patch)])
    return lambda **keywords: specrec.apply_many(lab.model, NAMES, OUTPUTS, register=False, **keywords)


def flip_a_bit(path):
    """The size and the time of modification stay."""
    status, content = path.stat(), bytearray(path.read_bytes())
    content[-2] ^= 1
    path.write_bytes(content)
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


def test_a_skipped_object_has_its_whole_result_and_its_row(run):
    first = run()
    table, made = Path("all.csv").read_bytes(), Path("cubes/rust.img").stat().st_mtime_ns
    Path("all.csv").unlink()
    again = run(jobs=1)
    assert (first.skipped, again.skipped) == ((), NAMES) and Path("cubes/rust.img").stat().st_mtime_ns == made
    assert again.to_dict() == first.to_dict() | {"skipped": list(NAMES)} and Path("all.csv").read_bytes() == table
    for pixels in ("cube", "mask", "uncertainty"):
        np.testing.assert_array_equal(*(getattr(batch.results["rust"], pixels) for batch in (first, again)))
    assert again.results["rust"]._pixels.model is again.results["chalk"]._pixels.model
    assert run(redo=True).skipped == ()


def test_a_skipped_object_keeps_its_warnings_and_the_exit_code(lab, cli, run):
    lab.shoot(Path("rust").absolute(), lab.on_chart[np.full((24, 32), 47)] * (1 + 99 * np.eye(24, 32)[..., None]))
    command = ("--strict", "apply", lab.model_file, *NAMES, "-o", "{name}.npy", "--no-register")
    first, again = cli(*command), cli(*command)
    assert first.code == again.code == 4 and "rust: 24 of 768 pixels are clipped" in again.err
    assert "Skipped 2 of 2" in again.out and "Skipped" not in first.out and "Wrote" not in again.err
    assert json.loads(cli(*command, "--json", "--redo").out)["skipped"] == []


def test_a_change_to_an_objects_files_redoes_that_object_alone(lab, run):
    run()
    for change in (
        lambda: flip_a_bit(Path("rust/A.tif")),
        lambda: tifffile.imwrite("rust/dark.tif", np.ones((24, 32, 3), np.uint16)),
        lambda: flip_a_bit(Path("rust/dark.tif")),
        lambda: flip_a_bit(Path("cubes/rust.img")),
        Path("cubes/rust.hdr").unlink,
        lambda: flip_a_bit(max((cache_folder() / "finished").iterdir(), key=os.path.getmtime)),
    ):
        change()
        batch = run()
        assert batch.skipped == ("chalk",) and batch.spectra.ids == NAMES


def test_a_rerun_clears_what_a_killed_run_left_and_nothing_else(run, monkeypatch):
    with monkeypatch.context() as killed:
        killed.setattr("specrec.formats.disk.atomic._put_in_place", lambda *_: sys.exit())
        killed.setattr("specrec.formats.disk.atomic._remove", lambda _: None)
        with pytest.raises(SystemExit):
            run()
    assert len(list(Path("cubes").glob(".rust.*"))) == 2
    (others := Path("cubes/.rust.hdr.0a1b2c3d.partial")).touch()
    assert "stale-file" not in {finding.kind for finding in run().findings}
    assert list(Path("cubes").glob(".*")) == [others]


def test_new_settings_redo_every_object(run):
    Path("regions.csv").write_text("id,x,y,width,height\nleft,0,0,16,24\n")
    first = run(regions="regions.csv")
    Path("regions.csv").write_text("id,x,y,width,height\nleft,0,0,15,24\n")
    again = run(regions="regions.csv")
    assert again.skipped == () and not np.array_equal(first.spectra.values, again.spectra.values)


def test_every_option_counts_and_so_does_whatever_it_names(lab, run, monkeypatch):
    def settings(model=lab.model, **keywords):
        return finished.settings_digest(Request.of(model, OUTPUTS, ApplyOptions(**keywords)), [])

    request = Request.of(lab.model, OUTPUTS, ApplyOptions())
    plain = settings()
    ignored = {
        one.name
        for one in fields(ApplyOptions)
        if finished.settings_digest(replace(request, options=ApplyOptions(**{one.name: "other"})), []) == plain
    }
    assert ignored == {"jobs", "progress", "spots", "spot_reference", "anchor_source"}  # The last three count as read.

    Path("measured").mkdir()
    specrec.write_spectra(lab.reference, "measured/chart.csv")
    anchored = {"chart": lab.chart, "reference": "measured", "anchor_source": "rust"}
    seen = [plain, settings(replace(lab.model, seed=5)), settings(**anchored)]
    assert settings(**anchored) == seen[-1]
    flip_a_bit(Path("rust/A.tif"))
    seen.append(settings(**anchored))
    specrec.write_spectra(replace(lab.reference, values=lab.reference.values * 0.9), "measured/chart.csv")
    seen.append(settings(**anchored))
    monkeypatch.setattr(finished, "_software", lambda: ["0.0"])
    seen.append(settings())
    assert len(set(seen)) == len(seen)


def test_frames_in_memory_count_by_their_values_and_a_cache_may_be_unwritable(lab, run):
    frames = {light: np.full((8, 8, 3), 900, np.uint16) for light in lab.model.lights}

    def skipped():
        return specrec.apply_many(lab.model, {"live": frames}, OUTPUTS, register=False).skipped

    assert (skipped(), skipped()) == ((), ("live",))
    frames["A"][3, 3] += 1
    assert skipped() == ()
    shutil.rmtree("cache")
    Path("cache").touch()
    assert (skipped(), skipped()) == ((), ())

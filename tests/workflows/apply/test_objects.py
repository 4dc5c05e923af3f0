import json
import shutil

import numpy as np
import pytest
import tifffile

import specrec
from specrec import SpecrecError, SpecrecWarning
from specrec.workflows.apply.batch import names_of

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:.*outside the training range")


@pytest.fixture
def swatches(lab, tmp_path, monkeypatch):
    """Three plain objects in the current folder, of which the second has a damaged frame."""
    monkeypatch.chdir(tmp_path)
    for name, patch in (("rust", 47), ("torn", 50), ("chalk", 60)):
        lab.shoot(tmp_path / name, lab.on_chart[np.full((24, 32), patch)])
    (tmp_path / "torn/A.tif").write_bytes((tmp_path / "torn/A.tif").read_bytes()[:300])
    (tmp_path / "regions.csv").write_text("id,x,y,width,height\nleft,0,0,16,24\n=right,16,0,16,24\n")
    return ["rust", "torn", "chalk"]


def test_each_region_is_the_mean_of_the_cube_there_with_or_without_one(lab, tmp_path):
    keywords = {"regions": lab.regions, "register": False}
    result = specrec.apply(lab.model, lab.scene, tmp_path / "c.npy", mean=tmp_path / "m.csv", **keywords)
    cube, table = np.load(tmp_path / "c.npy"), specrec.read_spectra(tmp_path / "m.csv")
    means = [cube[y : y + h, x : x + w].mean(axis=(0, 1), dtype=float) for x, y, w, h in lab.regions.values()]
    assert table.ids == tuple(lab.regions) and result.counts["total"] == cube[..., 0].size
    np.testing.assert_allclose(table.values, means, atol=1e-5)
    alone = specrec.apply(lab.model, lab.scene, **keywords)
    np.testing.assert_allclose(alone.spectra.values, means, atol=1e-5)
    assert alone.counts["total"] == 12 * 144 and lab.delta_e(means, lab.colours.values).mean() < 1


def test_a_region_with_no_spectrum_is_named_and_one_outside_is_refused(lab, swatches):
    frame = tifffile.imread("rust/A.tif")
    frame[:, :18] = 4095
    tifffile.imwrite("rust/A.tif", frame)
    with pytest.warns(SpecrecWarning) as caught:
        result = specrec.apply(lab.model, "rust", regions="regions.csv", register=False)
    assert any("no pixel of left has a spectrum" in str(one.message) for one in caught)
    assert result.spectra.ids == ("=right",) and result.to_dict()["regions"][0]["reflectance"] is None
    assert any("mean of =right is of the 336 pixels" in note for note in result.notes)
    with pytest.raises(SpecrecError, match="region far at 30, 0, 5, 5 is not within"):
        specrec.apply(lab.model, "rust", regions={"far": (30, 0, 5, 5)})
    with pytest.raises(SpecrecError, match=r"region =right at .* is not within --region"):
        specrec.apply(lab.model, "rust", regions="regions.csv", region=(0, 0, 20, 24))
    with pytest.raises(SpecrecError, match="is an input"):
        specrec.apply(lab.model, "rust", regions="regions.csv", mean="regions.csv")


def test_a_bad_folder_stops_no_other_and_sets_the_exit_code(lab, cli, swatches, tmp_path):
    options = ("-o", "cubes/{name}.npy", "--srgb", "view.png", "--mean", "all.csv", "--no-register")
    run = cli("apply", lab.model_file, "absent", *swatches, *options)
    assert run.code == 1 and "2 of 4 sources gave nothing: absent, torn" in run.err and "A.tif" in run.err
    assert run.err.count("as the model records") == 1
    assert {("torn", "failed"), ("chalk", "done")} <= {tuple(line.split()[:2]) for line in run.out.splitlines()}
    made = {path.name for path in (*tmp_path.glob("cubes/*"), *tmp_path.glob("*.png"))}
    assert made == {"rust.npy", "chalk.npy", "view-rust.png", "view-chalk.png"}
    table = specrec.read_spectra("all.csv")
    assert table.ids == ("rust", "chalk")
    np.testing.assert_allclose(table.values[1], np.load("cubes/chalk.npy").mean(axis=(0, 1), dtype=float), atol=1e-6)
    assert lab.delta_e(table.values, lab.reference.values[[47, 60]]).max() < 1

    content = json.loads(cli("apply", lab.model_file, *swatches, *options, "--json").out)
    assert content["failed"] == ["torn"] and [bool(one["error"]) for one in content["objects"]] == [False, True, False]


def test_regions_of_many_objects_make_one_table_or_one_each(lab, cli, swatches):
    common = ("--regions", "regions.csv", "--no-register", "--mean")
    assert cli("apply", lab.model_file, "rust", "chalk", *common, "all.txt").code == 0
    assert specrec.read_spectra("all.txt").ids == ("rust/left", "rust/=right", "chalk/left", "chalk/=right")
    assert cli("apply", lab.model_file, "rust", *common, "{name}.csv").code == 0
    assert specrec.read_spectra("rust.csv").ids == ("left", "=right")


def test_progress_counts_the_objects_and_a_stray_file_is_named_once(lab, swatches, tmp_path):
    (tmp_path / "rust/log.txt").write_text("lamp changed")
    calls = []
    batch = specrec.apply_many(lab.model, swatches, register=False, progress=lambda *call: calls.append(call))
    assert calls == [("Objects", done, 3) for done in range(4)]
    assert (batch.spectra.ids, list(batch.failures), batch.files) == (("rust", "chalk"), ["torn"], ())
    for notes in (batch.notes, batch.results["rust"].notes):
        assert sum("log.txt" in note for note in notes) == 1


def test_no_output_may_replace_another_objects_capture(lab, swatches, tmp_path):
    shutil.copytree("rust", "A")
    before = (tmp_path / "chalk/A.tif").read_bytes()
    with pytest.raises(SpecrecError, match="cannot be written"):
        specrec.apply_many(lab.model, ["rust", "A", "chalk"], {"output": "chalk/{name}.tif"}, register=False)
    assert (tmp_path / "chalk/A.tif").read_bytes() == before and not (tmp_path / "chalk/rust.tif").exists()


def test_many_tables_each_give_a_table(lab, swatches):
    for name, rows in (("monday", [3, 4]), ("tuesday", [5])):
        specrec.write_responses(specrec.Responses(lab.on_chart[rows], lab.model.channels), f"{name}.csv")
    batch = specrec.apply_many(lab.model, ["monday.csv", "rust", "tuesday.csv"], {"output": "out.csv"})
    assert list(batch.failures) == ["rust"] and [len(specrec.read_spectra(path)) for path in batch.files] == [2, 1]


def test_sources_of_one_name_are_told_apart_by_their_folders():
    assert names_of(["mon/rust", "tue/Rust/", "tue/v1.2"]) == ["mon-rust", "tue-Rust", "v1.2"]
    for sources, message in ((["a", "b/../a"], "twice"), (["a", "A"], "one name")):
        with pytest.raises(SpecrecError, match=message):
            names_of(sources)

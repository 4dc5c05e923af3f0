"""What `apply` finds goes with its spectra: into every output, and on to `compare`."""

import csv
import hashlib
import html
import json
import re
import shutil
import subprocess
from types import SimpleNamespace

import numpy as np
import pytest
import spectral
import tifffile
from PIL import Image

import specrec
from specrec.cube import products
from specrec.errors import warn

pytestmark = pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")

CORNERS = specrec.ImageOptions(corners=[(32, 32), (344, 32), (344, 248), (32, 248)])


def kinds(result):
    return {one.kind for one in result.warnings}


def page_warnings(path):
    block = re.search(r'<div class="warnings">.*?</div>', path.read_text("utf-8"), re.DOTALL)[0]
    return [html.unescape(re.sub("<[^>]+>", "", item)) for item in re.findall("<li>(.*?)</li>", block, re.DOTALL)]


def envi_warnings(header):
    entries = (text for key, text in header.items() if re.fullmatch(r"specrec.warning.\d+", key))
    return [text.partition(": ")[2].encode().decode("unicode_escape") for text in entries]


def write_regions(path, regions):
    path.write_text("id,x,y,width,height\n" + "".join(f"{name},{str(box)[1:-1]}\n" for name, box in regions.items()))
    return path


@pytest.fixture(scope="module")
def glare(lab, tmp_path_factory):
    """A small capture of one colour, in which most of the region "glare" is clipped and a pixel of "speck" is."""
    folder = tmp_path_factory.mktemp("glare")
    light = np.tile(lab.on_chart[60], (32, 60, 1))
    light[:8, :10] = light[2, 42] = 2
    regions = {"glare": (0, 0, 10, 10), "sound": (20, 0, 10, 10), "speck": (40, 0, 10, 10)}
    source = lab.shoot(folder / "é {a} = b", light)
    return SimpleNamespace(source=source, regions=regions, table=write_regions(folder / "regions.csv", regions))


@pytest.fixture(scope="module")
def other_lamp(lab, tmp_path_factory):
    """The swatches under a second lamp that is bluer than in training, with the chart beside them."""
    folder = tmp_path_factory.mktemp("other lamp")
    source = lab.shoot(folder / "scene", gain=np.array([1, 1, 1, 0.7, 0.85, 1]))
    keywords = {"chart": lab.chart, "reference": lab.reference, "images": CORNERS, "register": False}
    outputs = {"mean": folder / "means.csv", "viewer": folder / "viewer.html"}
    result = specrec.apply(lab.model_file, source, folder / "cube.tif", regions=lab.regions, **outputs, **keywords)
    # Standards that the estimates match exactly, so that only distrust can keep them from passing.
    specrec.write_spectra(specrec.Spectra(result.spectra.values, ids=result.spectra.ids), folder / "standards.csv")
    return SimpleNamespace(folder=folder, source=source, keywords=keywords, result=result)


@pytest.mark.parametrize("jobs", [1, 2])
def test_all_the_outputs_of_a_run_carry_the_same_warnings(lab, glare, cli, tmp_path, monkeypatch, jobs):
    """They come from the command line, from the checks, from a worker that streams pixels, and from the last count."""
    renderer = products.renderer

    def warning_renderer(*arguments):
        render = renderer(*arguments)
        return lambda block: warn("test", "Δ came up in a worker, {late}, with x=1.") or render(block)

    monkeypatch.setattr(products, "renderer", warning_renderer)
    monkeypatch.setattr("specrec.imaging.registration.stack.STRIP_PIXELS", 1)
    monkeypatch.chdir(tmp_path)
    names = {"output": "a.tif", "uncertainty": "a.hdr", "rgb": "b.tif", "srgb": "a.png", "mean": "a.csv"}
    flags = [word for name, path in (names | {"viewer": "a.html"}).items() for word in (f"--{name}", path)]
    common = (lab.model_file, glare.source, "--regions", glare.table, "--jobs", jobs, "--order", "rows")
    run = cli("apply", *common, "--scale", "percent", *flags, "--json")
    said = [line.removeprefix("Warning: ") for line in run.err.splitlines() if line.startswith("Warning: ")]
    found = [one["kind"] for one in run.json["findings"] if one["level"] == "warning"]
    assert {"unused-option", "test", "clipped-pixels", "distrusted-rows"} <= set(found) and "--scale" in said[0]
    assert cli("apply", *common, "--scale", "percent", "-o", "a.npy").code == 0

    sidecar = json.loads((tmp_path / "a.specrec.json").read_text("utf-8"))
    lines = Image.open("a.png").text["Description"].splitlines()
    carried = {
        "--json": run.json["warnings"],
        "the viewer": page_warnings(tmp_path / "a.html"),
        "the table": sidecar["warnings"],
        "its origin": [one["text"] for one in sidecar["origins"][0]["findings"] if one["level"] == "warning"],
        "a TIFF cube": json.loads(tifffile.tiffcomment("a.tif"))["warnings"],
        "a TIFF picture": json.loads(tifffile.tiffcomment("b.tif"))["warnings"],
        "ENVI": envi_warnings(spectral.open_image("a.hdr").metadata),
        "NumPy": json.loads((tmp_path / "a.npy.specrec.json").read_text("utf-8"))["warnings"],
        "PNG": [line.removeprefix("Warning: ") for line in lines if line.startswith("Warning: ")],
    }
    assert carried == dict.fromkeys(carried, said)

    result = specrec.apply(lab.model, glare.source, "c.tif", regions=glare.table, jobs=jobs, order="rows")
    assert list(result.warnings) == said[1:]  # Only a command has --scale.
    assert cli("compare", "a.csv", "a.csv", "--report", "b.html").code == 3
    assert set(said) < {text.removesuffix(" (Said by specrec apply.)") for text in page_warnings(tmp_path / "b.html")}


@pytest.mark.skipif(not shutil.which("gdalinfo"), reason="GDAL is not installed")
def test_gdal_shows_a_cube_s_warnings(lab, glare, tmp_path):
    result = specrec.apply(lab.model, glare.source, tmp_path / "a.tif", uncertainty=tmp_path / "a.hdr")

    def metadata(name):
        shown = subprocess.run(["gdalinfo", "-json", "-mdd", "all", tmp_path / name], capture_output=True, check=True)
        return json.loads(shown.stdout)["metadata"]

    assert json.loads(metadata("a.tif")[""]["TIFFTAG_IMAGEDESCRIPTION"])["warnings"] == list(result.warnings) != []
    assert envi_warnings(metadata("a.img")["ENVI"]) == list(result.warnings)
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "a.tif").transpose(1, 2, 0), result.cube)
    specrec.apply(lab.model, glare.source, tmp_path / "a.tif")  # The guard still knows it for a result.


def test_a_sound_npy_cube_takes_away_the_warnings_of_the_one_that_it_replaces(lab, glare, tmp_path):
    assert specrec.apply(lab.model, glare.source, tmp_path / "a.npy", register=False).sidecars
    sound = specrec.apply(lab.model, glare.source, tmp_path / "a.npy", region=glare.regions["sound"], register=False)
    assert not sound.warnings and not sound.sidecars and list(tmp_path.iterdir()) == [tmp_path / "a.npy"]


def test_the_sidecar_names_the_model_s_file_and_judges_each_region(lab, glare, tmp_path):
    result = specrec.apply(lab.model_file, glare.source, regions=glare.regions, mean=tmp_path / "a.csv")
    assert (result.files, result.sidecars) == ((tmp_path / "a.csv",), (tmp_path / "a.specrec.json",))
    content = json.loads(result.sidecars[0].read_text("utf-8"))
    (origin,) = content["origins"]
    assert origin["model_sha256"] == hashlib.sha256(lab.model_file.read_bytes()).hexdigest()
    assert origin["correction"]["description"] == str(result.correction)
    assert re.fullmatch(r"\d{4}-\d\d-\d\d", origin["date"])
    rows = content["rows"]
    assert [(row["trusted"], "clipped" in row["flags"]) for row in rows] == [(False, True), (True, False), (True, True)]
    assert rows[0]["expected_error"] is None and result.distrust == ()
    assert np.mean([row["expected_error"]["delta_e"] for row in rows[1:]]) == pytest.approx(result.expected_delta_e)


def test_a_table_s_flagged_and_impossible_rows_are_distrusted_even_when_bounded(lab):
    values = lab.on_chart[40:60].copy()
    values[4] = 1.5 * lab.model.forward.predict(np.ones((1, 31)))
    table = specrec.Responses(values, lab.model.channels, flags=(specrec.responses.Flag("2", "A", "glare"),))
    spectra = specrec.apply(lab.model, table, bounded=True).spectra
    assert spectra.distrusted == ("2", "5") and spectra.provenance[1].flags == ("glare",)
    expected = lab.model.expected_delta_e(lab.model.predict(table))
    assert spectra.provenance[7].expected_error.parts["method"] == pytest.approx(expected[7])

    result = specrec.compare(specrec.Spectra(spectra.values), spectra, model=lab.model, tolerance=5)
    assert [row.batch for row in result.distrusted] == ["2", "5"] and not result.passed
    assert (result.counts["pass"], result.counts["fail"], result.counts["not_trusted"]) == (18, 0, 2)
    assert [row.margin is None for row in result.rows] == [name in ("2", "5") for name in spectra.ids]


def test_another_lamp_voids_every_stated_error(other_lamp):
    result, folder = other_lamp.result, other_lamp.folder
    assert "anchors-disagree" in kinds(result) and result.distrust and result.spectra.distrusted == result.spectra.ids
    assert (result.expected_delta_e, result.expected_pixel_delta_e, result.next_step) == (None, None, None)
    header = json.loads(tifffile.tiffcomment(folder / "cube.tif"))
    assert header["trusted"] is False and "Expected error" not in header["description"]
    assert "Do not trust these spectra" in (folder / "viewer.html").read_text("utf-8")


def test_compare_passes_none_of_it_and_says_why_everywhere(lab, other_lamp, cli, monkeypatch):
    monkeypatch.chdir(other_lamp.folder)
    (reason,) = other_lamp.result.distrust
    arguments = ("compare", "standards.csv", "means.csv", "--model", lab.model_file)
    run = cli(*arguments, "-o", "results.csv", "--report", "page.html", verbose=False)
    assert run.code == 3 and run.out.count("NOT TRUSTED") == 12 and reason in run.out and "±" not in run.out
    assert other_lamp.result.warnings[0] in run.err
    with (other_lamp.folder / "results.csv").open(encoding="utf-8") as file:
        assert {(row["verdict"], row["margin"], row["distrust"]) for row in csv.DictReader(file)} == {
            ("not trusted", "", reason)
        }
    page = (other_lamp.folder / "page.html").read_text("utf-8")
    assert "12 of 12 batches are not to be trusted" in page and reason in page and "batches pass" not in page
    content = json.loads(cli(*arguments, "--json").out)
    assert not content["passed"] and content["model_error"] is None and content["batches"][0]["distrust"] == [reason]
    assert "other-model" not in {one["kind"] for one in content["findings"]}


@pytest.mark.parametrize("form", ["result", "spectra", "read", "path", "some", "standard"])
def test_distrust_reaches_compare_in_python_in_any_form(lab, other_lamp, form):
    result, table = other_lamp.result, other_lamp.folder / "means.csv"
    sound = other_lamp.folder / "standards.csv"
    given = {"result": result, "spectra": result.spectra, "path": table, "some": result.spectra[["S3", "S1"]]}
    pair = (table, sound) if form == "standard" else (sound, given.get(form) or specrec.read_spectra(table))
    compared = specrec.compare(*pair, model=lab.model)
    assert {(row.verdict, row.margin) for row in compared.rows} == {("not trusted", None)} and not compared.passed
    assert {"anchors-disagree", "distrusted-rows"} <= kinds(compared) and "other-model" not in kinds(compared)


def test_compare_warns_of_a_model_that_did_not_measure_the_batches(lab, rig):
    measured = specrec.apply(lab.model, lab.on_chart[:5])
    other = specrec.fit(rig.train.responses, rig.train.spectra, method="pinv", folds=0)
    assert "other-model" in kinds(specrec.compare(measured, measured, model=other))


def test_a_chart_elsewhere_under_another_lamp_voids_every_object(lab, glare, other_lamp, tmp_path):
    outputs = {"mean": tmp_path / "all.csv", "output": tmp_path / "{name}.npy"}
    sources = {"one": glare.source, "two": glare.source}
    batch = specrec.apply_many(lab.model, sources, outputs, anchor_source=other_lamp.source, **other_lamp.keywords)
    assert specrec.read_spectra(tmp_path / "all.csv").distrusted == ("one", "two")
    assert {path.name for path in tmp_path.glob("*.json")} == {path.name for path in batch.sidecars}
    for name, result in batch.results.items():
        assert json.loads((tmp_path / f"{name}.npy.specrec.json").read_text("utf-8"))["warnings"] == list(
            result.warnings
        )
    assert not specrec.compare(lab.colours[:1], batch, tolerance=500).counts["pass"]


def test_in_one_table_of_many_objects_each_keeps_its_own_verdict(lab, glare, tmp_path):
    exchanged = lab.shoot(tmp_path / "exchanged", np.roll(lab.alone[90:190, 390:460], 3, axis=2))
    outputs = {"mean": tmp_path / "a.csv", "uncertainty": tmp_path / "a.txt"}
    batch = specrec.apply_many(lab.model, [exchanged, glare.source], outputs, register=False)
    for path in batch.files:
        read = specrec.read_spectra(path)
        assert read.distrusted == ("exchanged",) and "stale-provenance" not in kinds(read)
        assert [row.origin.source for row in read.provenance] == [str(exchanged), str(glare.source)]


def test_the_warnings_of_a_source_that_failed_stay_in_the_batch(lab, glare, tmp_path):
    white = lab.shoot(tmp_path / "white", np.full((20, 20, 6), 2.0))
    batch = specrec.apply_many(lab.model, [white, glare.source], {"mean": tmp_path / "a.csv"}, order="rows")
    assert list(batch.failures) == ["white"] and str(white) in {one.subject for one in batch.warnings}


def test_a_sidecar_never_replaces_an_input(lab, glare, tmp_path):
    regions = write_regions(tmp_path / "a.specrec.json", glare.regions)
    with pytest.raises(specrec.SpecrecError, match="is an input"):
        specrec.apply(lab.model, glare.source, regions=regions, mean=tmp_path / "a.csv")
    assert list(tmp_path.iterdir()) == [regions]


def test_the_step_for_many_objects_is_no_option_that_was_given_and_replaces_no_file(lab, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in "ab":
        lab.shoot(tmp_path / name, np.tile(lab.on_chart[60], (20, 20, 1)))
    specrec.write_spectra(lab.reference, "chart.csv")
    specrec.write_responses(specrec.Responses(lab.on_chart, lab.model.channels, lab.chart.ids), "anchors.csv")

    def step(*outputs):
        anchoring = ("--anchor-source", "anchors.csv", "--reference", "chart.csv")
        return cli("apply", lab.model_file, "a", "b", "--no-register", *anchoring, *outputs, "--json").json["next_step"]

    assert step("--mean", "all.csv", "--uncertainty", "all-uncertainty.csv") is None
    advised = step("--mean", "all.csv")
    assert advised["kind"] == "use-uncertainty" and not (tmp_path / advised["command"].split()[-1]).exists()
    (tmp_path / "viewer-b.html").touch()
    advised = step("-o", "cube.npy", "--denoise")
    assert advised["kind"] == "use-viewer" and not advised["command"].endswith("viewer.html")


@pytest.mark.parametrize(
    ("light", "anchored", "cause", "blames_exposure"),
    [
        ("colourful", False, "unlike the chart's", False),
        ("bright", False, "lighter", True),
        ("bright", True, "lighter", False),
    ],
)
def test_the_exposure_is_blamed_only_where_it_could_be_the_cause(
    lab, tmp_path, light, anchored, cause, blames_exposure
):
    """The model knows only the chart's dull mid-tones."""
    colours = lab.reference.lab()
    chroma = np.hypot(*colours[:, 1:].T)
    dull = np.flatnonzero((chroma < 30) & (colours[:, 0] < 75))
    table = specrec.Responses(lab.on_chart[dull], lab.model.channels)
    known = specrec.Spectra(lab.reference.values[dull])
    model = specrec.fit(table, known, method="pinv", folds=0).model
    row = np.where(colours[:, 0] < 55, chroma, 0).argmax() if light == "colourful" else colours[:, 0].argmax()
    frames = dict(zip(model.lights, np.split(np.tile(lab.on_chart[row], (20, 20, 1)), 2, axis=2), strict=True))
    keywords = {"anchor_source": table, "reference": known} if anchored else {}
    result = specrec.apply(model, frames, register=False, **keywords)
    (text,) = (one for one in result.warnings if one.kind == "outside-training-range")
    assert cause in text and ("exposure" in text) == blames_exposure

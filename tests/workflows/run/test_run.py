import re
import shutil
from pathlib import Path

import pytest

import specrec
from specrec import SpecrecError, simulation
from specrec.formats.disk.bundled import bundled
from specrec.workflows.run.job_file import read_job

pytestmark = pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")
FROZEN = Path(__file__).parents[2] / "frozen" / "job-1.toml"
TEMPLATE = bundled("calibration", "two-lights.toml").read_text("utf-8")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """What the frozen job names: vignetted captures with darks and flats, and the charts' reflectance."""
    made = tmp_path_factory.mktemp("mon étude")
    scene = simulation.Scene(vignetting=0.3, dark_offset=64, darks=True, flats=True)
    for seed, (name, spectra, chart) in enumerate(
        (
            ("train", simulation.stand_in_training(), simulation.TRAINING_CHART),
            ("test", simulation.stand_in_test(), simulation.TEST_CHART),
        )
    ):
        simulation.render_captures(
            made / name, spectra, chart, lights=["A", "D65"], size=(512, 384), scene=scene, seed=seed
        )
        specrec.write_spectra(spectra, made / f"{name}.csv")
    shutil.copy(FROZEN, made / "job.toml")
    return made


def test_a_version_1_job_runs_whole(cli, folder):
    result = cli("run", folder / "job.toml", "--json").json
    output = folder / "job-results"
    tables = {"matrix.csv", "subsets.csv", "summary.csv", "train-responses.csv", "test-responses.csv"}
    tables |= {"seeds.csv", "comparisons.csv", "paired-errors.csv", "table.tex", "saved-sweep.json"}
    tables |= {"train-responses.specrec.json", "test-responses.specrec.json"}  # which mark them as simulated
    assert {path.name for path in output.iterdir()} == {"model.json", "report.html", *tables}
    assert result["fit"]["lights"] == result["sweep"]["recommended"]["lights"] == ["A", "D65"]
    assert result["fit"]["test"]["delta_e"]["mean"] < 1
    assert (result["fit"]["illuminant"], result["fit"]["observer"], result["fit"]["folds"]) == ("D50", 2, 3)
    assert result["fit"]["diagnostics"]["left_out"] == {"B2": "excluded"}
    assert "Bench &lt;2&gt;" in (output / "report.html").read_text("utf-8")

    model = specrec.load_model(output / "model.json")
    assert (model.seed, model.details["illuminants"], model.wavelengths[0]) == (7, ["D50", "A"], 410)
    assert (model.preparation.lights["A"].exposure, model.preparation.lights["A"].flat) == (2, True)
    reference = specrec.read_spectra(folder / "train.csv", wavelengths=model.wavelengths)
    again = specrec.evaluate(model, output / "train-responses.csv", reference).score
    assert again.delta_e.mean() == pytest.approx(result["fit"]["train"]["delta_e"]["mean"])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("exposure =", "exposur =", r"\[train\] \[lights\] \[A\]: unknown key 'exposur'. Did you mean 'exposure'"),
        ("[sweep]", "[swep]", "Did you mean 'sweep'"),
        ("bit_depth = 12", 'bit_depth = "12"', "whole number"),
        ("bit_depth = 12", "bit_depth = 40", r"\[images\].*8 to 16"),
        ("format_version = 1", "format_version = 2", "Upgrade"),
        ('"perceptual"', '"percept"', "Did you mean perceptual"),
        ('frames = ["train/A.tif"]', "", "no frames"),
        ('reference = "train.csv"', "", "'reference' is missing"),
        ("[410, 690, 10]", "[410, 695, 10]", "the first, the last and the step"),
        ('title = "Bench <2>"', "title = Bench", "not valid TOML"),
    ],
)
def test_mistakes_name_the_file_and_the_key(folder, old, new, message):
    text = FROZEN.read_text("utf-8")
    assert old in text
    (folder / "bad.toml").write_text(text.replace(old, new), "utf-8")
    with pytest.raises(SpecrecError, match=f"bad.toml.*{message}"):
        specrec.run_job(folder / "bad.toml")
    assert not (folder / "bad-results").exists()


def test_the_template_is_a_job_and_all_its_comments_are_real_keys(folder):
    for name in ("sg140.csv", "cc24.csv", "library.csv"):
        shutil.copy(folder / "test.csv", folder / name)
    (folder / "plain.toml").write_text(TEMPLATE, "utf-16")
    assert read_job(folder / "plain.toml").sources[0].names == ("A", "D65")

    full = re.sub(r"(?m)^# (\w+ = |\[\w+\]$)", r"\1", TEMPLATE).replace('source = "captures"', 'source = "train"')
    full = re.sub(
        r"(?m)^(reference_illuminant|reference_observer|light_order|drop_bands) .*", "", full
    )  # not for these files
    full = full.replace('["pinv", "wiener", "auto"]', '["wiener", "ridge", "perceptual", "spso"]')
    (folder / "full.toml").write_text(full, "utf-8")
    job = read_job(folder / "full.toml")
    assert (job.options.white, job.options.images.size, job.plan.methods[3].particles) == (
        "A4",
        (4096, 3000),
        50,
    )

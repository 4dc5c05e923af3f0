"""No command replaces a file that it reads or a capture, and an output folder is of one run."""

import contextvars
import shlex
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tifffile

import specrec
from specrec import Chart, SpecrecError, Spectra, simulation
from specrec.cli.app import COMMANDS
from specrec.formats.disk.guard import guarded
from specrec.formats.disk.output_folder import claimed
from specrec.workflows.demo import prepare_demo
from specrec.workflows.run.job_file import read_job

pytestmark = pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")
CHART = Chart.grid(6, 4)
FIT = "shots --chart chart.toml --reference ref.csv --lights A"
JOB = """
[train]
source = "table.csv"
reference = "{}"
[sweep]
methods = ["pinv"]
sizes = [2]
[fit]
method = "{}"
folds = 0
"""


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """Captures as from a camera, of which the model uses only light A, and files under other names too."""
    folder = tmp_path_factory.mktemp("overwriting")
    spectra = Spectra(simulation.stand_in_training().values[:24], ids=CHART.ids)
    scene = simulation.Scene(darks=True, flats=True)
    simulation.render_captures(folder / "shots", spectra, CHART, lights=["A", "D90"], size=(240, 180), scene=scene)
    for path in folder.rglob("*.tif"):
        tifffile.imwrite(path, tifffile.imread(path))
    for name in ("shots/dark/spare.tif", "shots/flat/D90/1.tif", "shots/test/A.png", "shots/test/D90.png"):
        (folder / name).parent.mkdir(exist_ok=True)
        shutil.copy(folder / "shots/A.tif", folder / name)
    (folder / "shots/flat/D90.tif").unlink()
    shutil.copytree(folder / "shots", folder / "other")
    shutil.copy(folder / "shots/A.tif", folder / "other/shots.tif")
    (folder / "regions.csv").write_text("id,x,y,width,height\none,9,9,4,4\n")
    (folder / "chart.toml").write_text("columns = 6\nrows = 4\n")
    specrec.write_responses(simulation.simulate_responses(spectra, ["A", "D90"], noise=1e-3), folder / "table.csv")
    for name in ("ref.csv", "out/summary.csv", "out/matrix.csv", "out/train-reflectance.csv"):
        specrec.write_spectra(spectra, folder / name)
    specrec.write_spectra(simulation.default_camera(), folder / "camera.csv")
    specrec.fit(folder / "shots", spectra, chart=CHART, lights=["A"], method="pinv", folds=2).save(folder / "m.json")
    jobs = {"pinv": "ref.csv", "kernel": "ref.csv", "summary": "out/summary.csv", "matrix": "out/matrix.csv"}
    for name, reference in jobs.items():
        (folder / f"{name}.toml").write_text(JOB.format(reference, "kernel" if name == "kernel" else "pinv"))
    shutil.copy(folder / "pinv.toml", folder / "report.html")
    shutil.copy(folder / "pinv.toml", folder / "nine-lights.toml")
    return folder


@pytest.fixture(autouse=True)
def here(original, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(original, tmp_path / "work"))
    Path("linked").symlink_to("shots")
    Path("soft.csv").symlink_to("ref.csv")
    Path("hard.tif").hardlink_to("shots/D90.tif")
    Path("cube.img").hardlink_to("shots/A.tif")


def everything():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


REFUSED = [
    *(f"fit {FIT} -o {name}" for name in ("shots/A.tif", "shots/D90.tif", "shots/dark/spare.tif", "chart.toml")),
    *(f"fit {FIT} --matrix {name}" for name in ("linked/flat/D90/1.tif", "hard.tif", "soft.csv", "new/../ref.csv")),
    f"fit {FIT} --report shots/test/A.png",
    "fit table.csv --reference ref.csv --test shots --chart 6x4 -o shots/flat/A.tif",
    "fit table.csv --reference soft.csv -o table.csv",
    "sweep table.csv --reference out/summary.csv -o out",
    f"sweep {FIT} --report shots/D90.tif",
    "run summary.toml -o out",
    "run matrix.toml -o out",
    "run report.html -o .",
    "demo -o .",
    *(f"apply m.json shots -o {name}" for name in ("shots/D90.tif", "linked/dark/D90.tif", "cube.hdr")),
    "apply m.json shots --srgb shots/test/A.png",
    "apply m.json shots --rgb hard.tif",
    "apply m.json shots --regions regions.csv --mean regions.csv",
    "apply m.json shots --chart chart.toml --reference ref.csv --mean soft.csv",
    "apply m.json shots --chart 6x4 --reference ref.csv --anchor-source other -o other/A.tif",
    "apply m.json shots other -o other/{name}.tif",
    "apply m.json table.csv -o table.csv",
    *(f"extract shots --chart chart.toml -o {name}" for name in ("chart.toml", "shots/dark/A.tif")),
    *(f"extract shots --chart 6x4 -o x.csv --overlays {name}" for name in ("linked", "shots/flat", "shots/white")),
    "extract shots --chart 6x4 -o x.csv --overlays shots/test",
    "extract shots --chart 6x4 -o x.csv --lights A --quality hard.tif",
    *(f"detect shots/D90.tif --chart chart.toml --overlay {name}" for name in ("hard.tif", "chart.toml")),
    "spectra ref.csv -o soft.csv",
    "simulate -o shots",
    "simulate --reference ref.csv --chart 6x4 --lights A,D90 --darks --flats -o new/../linked",
    "simulate --reference ref.csv -o soft.csv",
    "simulate --reference ref.csv --camera camera.csv -o camera.csv",
    "simulate --lights out/train-reflectance.csv -o out",
    "compare ref.csv out/summary.csv -o soft.csv",
    "compare ref.csv out/summary.csv --model m.json --report m.json",
    "export m.json --xyz m.json",
    "evaluate m.json shots/test --chart 6x4 --reference ref.csv --report shots/test/A.png",
    "forecast m.json --plot shots/test/A.png",
    "design --camera camera.csv -o camera.csv",
    "design --camera camera.csv --plot shots/test/A.png",
    "sensitivities table.csv --reference ref.csv -o soft.csv",
    f"sensitivities {FIT} -o shots/D90.tif",
]


@pytest.mark.parametrize("line", REFUSED)
def test_nothing_is_overwritten_and_no_work_is_wasted(cli, line):
    before = everything()
    run = cli(*shlex.split(line))
    causes = ("is an input", "among the captures", "taken for captures", "may be real captures", "has been edited")
    causes += ("is a photograph",)
    assert run.code == 1 and any(cause in run.err for cause in causes), run.err
    assert everything() == before
    assert ": 0/" not in run.err  # the first line of any progress


def test_every_command_that_reads_and_writes_is_tried():
    assert {line.split()[0] for line in REFUSED} == set(COMMANDS) - {"validate"}


@pytest.mark.parametrize(
    "call",
    [
        lambda: specrec.apply(specrec.load_model("m.json"), specrec.Captures.from_folder("shots"), "hard.tif"),
        lambda: specrec.sweep_lights("table.csv", specrec.read_spectra("out/summary.csv"), output="out"),
        lambda: specrec.run_job("summary.toml", "out"),
        lambda: simulation.render_captures("shots", specrec.read_spectra("ref.csv"), CHART, lights=["A", "D90"]),
    ],
    ids=["apply", "sweep", "run", "simulate"],
)
def test_python_is_guarded_too(call):
    before = everything()
    with pytest.raises(SpecrecError, match=r"an input|captures"):
        call()
    assert everything() == before


def test_the_data_file_of_an_unused_envi_capture_is_spared(cli):
    np.zeros((180, 240), "<u2").tofile("shots/UV")
    Path("shots/UV.hdr").write_text("ENVI\nsamples = 240\nlines = 180\nbands = 1\ndata type = 12\ninterleave = bsq\n")
    assert "is a photograph" in cli("fit", *FIT.split(), "-o", "shots/UV").err


def test_a_model_may_be_saved_over_itself_on_purpose():
    specrec.save_model(replace(specrec.load_model("m.json"), seed=5), "m.json")
    assert specrec.load_model("m.json").seed == 5


@pytest.mark.parametrize(
    "line",
    [
        "simulate --reference ref.csv --chart 6x4 --lights A --size 120x90 --flats -o simulated",
        "fit table.csv --reference ref.csv --method pinv -o shots/model.json",
        "extract shots --chart 6x4 --reference ref.csv --lights A -o shots/A.csv --overlays shots/overlays",
        "apply m.json shots -o shots/cube.hdr --srgb shots/view.png --lab shots/lab.tif",
    ],
)
def test_a_command_may_replace_its_own_output(cli, line):
    for _ in range(2):
        run = cli(*line.split())
        assert run.code == 0, run.err


def test_a_kernel_run_leaves_no_earlier_matrix(cli):
    assert cli("run", "pinv.toml", "-o", "results").code == 0
    Path("results/notes.txt").write_text("mine")
    before = {path.name for path in Path("results").iterdir()}
    assert cli("run", "kernel.toml", "-o", "results").code == 0
    assert {path.name for path in Path("results").iterdir()} ^ before == {"matrix.csv"}
    assert "holds the results of" in cli("sweep", "table.csv", "--reference", "ref.csv", "-o", "results").err


@pytest.mark.parametrize("line", ["run pinv.toml", f"sweep {FIT}", "demo", "validate --runs 2 --iterations 2"])
def test_a_busy_folder_is_refused_at_once(cli, line):
    with claimed("busy"):
        run = contextvars.Context().run(cli, *line.split(), "-o", "busy")
        assert run.code == 1 and run.err.startswith("Error: busy is in use by another run")


def test_the_demo_may_be_prepared_again_over_its_own_files():
    for size in ((80, 64), (96, 64)):
        with guarded():
            read_job(prepare_demo(Path("demo"), size))
    assert tifffile.imread("demo/simulated-test/A.tif").shape == (64, 96, 3)

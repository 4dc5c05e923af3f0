"""The step that a command prints runs as it stands, and replaces no file."""

import ast
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
import typer.main

import specrec
from specrec import Chart, Spectra, simulation
from specrec.advice import OUTPUT_FLAGS
from specrec.cli.app import COMMANDS, program
from specrec.resampling import resample

pytestmark = pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")
TABLE = "table.csv --reference ref.csv --method pinv --folds 0"
SHOTS = "--chart 6x4 --reference ref.csv --method pinv --folds 0"
JOB = """[train]
source = "table.csv"
reference = "ref.csv"
[sweep]
methods = ["pinv"]
[fit]
method = "pinv"
folds = 0
"""
# Each command line, and what the capitals in its step stand for.
RUNS = [
    (f"fit {TABLE}", {}),
    (f"fit {TABLE} -o mine.json", {"TABLE": "table.csv"}),
    ("fit counts.csv --bit-depth 12 --reference ref.csv --method pinv --folds 0 -o mine.json", {"TABLE": "counts.csv"}),
    (f"fit numbered {SHOTS} --light-order A,D90 -o mine.json", {"OBJECT": "numbered"}),
    ("fit --reference=ref.csv --method pinv --folds 0 --matrix g.csv -- -table.csv", {}),
    (f"fit {TABLE} -o ./--json", {"TABLE": "table.csv"}),
    ("sweep --reference=--order --methods pinv -- --chart", {}),
    ("sweep table.csv --reference ref.csv --methods pinv,spso --iterations 5 --sizes=2 -oswept --json", {}),
    ("run job.toml", {"TABLE": "table.csv"}),
    ("evaluate model.json dim.csv --reference ref.csv", {}),
    ("apply shots.json shots --region 100,80,8,8", {"CHART": "6x4", "FILE": "ref.csv"}),
    ("apply model.json table.csv -o estimates.csv", {"CHART": "6x4", "FILE": "ref.csv"}),
    ("extract shots --chart 6x4 --reference short.csv --extrapolate -o out.csv", {}),
    ("simulate --tables --lights A,D65 --reference short.csv --extrapolate", {}),
    ("design --camera camera.csv --emitters lamps.csv --mix 1", {}),
    ("design --camera camera.csv --emitters lamps.csv --mix 1 -o 'Smith, J/l.csv'", {}),
    ("sensitivities table.csv --reference ref.csv --lights A -o curves.json", {"A=FILE": "A"}),
    ("forecast model.json dyed.csv", {"…": "table.csv --reference ref.csv --folds 0"}),
]
WITHOUT_A_STEP = {"compare", "export", "detect", "spectra", "validate"}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """A user's folder, in which the names that steps like to use are taken."""
    folder = tmp_path_factory.mktemp("steps")
    chart = Chart.grid(6, 4)
    library = simulation.stand_in_training()
    spectra = Spectra(library.values[::10], ids=chart.ids)
    table = simulation.simulate_responses(spectra, ["A", "D90"], noise=1e-3)
    simulation.render_captures(folder / "shots", spectra, chart, lights=["A", "D90"], size=(240, 180))
    (folder / "numbered").mkdir()
    for number, light in enumerate(("A", "D90"), start=1):
        shutil.copy(folder / f"shots/{light}.tif", folder / f"numbered/IMG_000{number}.tif")
    for name, factor in (("table.csv", 1), ("-table.csv", 1), ("dim.csv", 0.7), ("counts.csv", 4095)):
        specrec.write_responses(specrec.Responses(factor * table.values, table.channels, table.ids), folder / name)
    for name in ("ref.csv", "spectra.csv", "lights.csv", "simulated-2.csv"):
        specrec.write_spectra(spectra, folder / name)
    shutil.copy(folder / "table.csv", folder / "--chart")
    shutil.copy(folder / "ref.csv", folder / "--order")
    specrec.write_spectra(resample(spectra, spectra.wavelengths[2:]), folder / "short.csv")
    dye = np.exp(-(((spectra.wavelengths - 560) / 15) ** 2))  # a narrow absorption band, which the chart lacks
    specrec.write_spectra(Spectra(0.7 * np.exp(-np.outer(np.linspace(1, 3, 40), dye))), folder / "dyed.csv")
    specrec.write_spectra(simulation.light_spectra(["A", "D50", "D120"]), folder / "lamps.csv")
    specrec.write_spectra(simulation.default_camera(), folder / "camera.csv")
    specrec.fit(table, spectra, folds=0).save(folder / "model.json")
    specrec.fit(folder / "shots", spectra, chart=chart, method="pinv", folds=0).save(folder / "shots.json")
    (folder / "job.toml").write_text(JOB)
    return folder


@pytest.fixture(autouse=True)
def here(original, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(original, tmp_path / "work"))


def files():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def printed_step(run):
    assert run.code == 0, run.err
    assert "Next: " in run.err
    return shlex.split(run.err.splitlines()[-1])


@pytest.mark.parametrize(("line", "own_files"), RUNS)
def test_the_printed_step_runs_and_replaces_nothing(cli, line, own_files):
    first = cli(*shlex.split(line), verbose=False)
    program_name, *words = printed_step(first)
    before = files()
    second = cli(*(part for word in words for part in (own_files[word].split() if word in own_files else [word])))
    assert program_name == "specrec" and second.code == 0, second.err
    assert "no effect" not in second.err and "does nothing" not in second.err
    assert before.items() <= files().items()


def test_those_runs_cover_every_command_that_prints_a_step():
    assert {line.split()[0] for line, _ in RUNS} | WITHOUT_A_STEP | {"demo"} == set(COMMANDS)  # The demo ends in `run`.
    for name in WITHOUT_A_STEP:
        assert "next_step" not in (Path(specrec.__file__).parent / f"cli/{name}.py").read_text("utf-8")


def test_every_step_has_a_kind_for_a_script_to_test():
    trees = (ast.parse(path.read_text("utf-8")) for path in Path(specrec.__file__).parent.rglob("*.py"))
    calls = (node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Call))
    steps = [call for call in calls if getattr(call.func, "id", "") == "NextStep"]
    assert steps
    assert [ast.unparse(step) for step in steps if "kind" not in {keyword.arg for keyword in step.keywords}] == []


def test_the_terminal_the_json_and_the_page_print_one_step(cli):
    run = cli("fit", *TABLE.split(), "--report", "page.html", "--json")
    line = run.err.splitlines()[-1].strip()
    assert run.json["next_step"]["command"] == line and line in Path("page.html").read_text("utf-8")
    assert "--report page-2.html" in line and "-o model-2.json" in line


def test_every_flag_that_writes_is_known_as_one():
    commands = typer.main.get_command(program()).commands.values()
    helps = {(one.opts[0], getattr(one, "help", None) or "") for command in commands for one in command.params}
    writing = {flag for flag, text in helps if text.startswith(("Write ", "Also write ", "Plot "))}
    assert writing - {"--bayer", "--tables", "--darks", "--flats"} == OUTPUT_FLAGS


@pytest.mark.parametrize("place", [0, 1])
def test_strict_gives_exit_code_4_after_the_outputs_are_written(cli, place):
    def run(*more):
        words = ["fit", *TABLE.split(), "-o", "mine.json", *more]
        return cli(*words[:place], "--strict", *words[place:])

    assert run().code == 0
    Path("mine.json").unlink()
    assert run("--order", "rows", "-v").code == 4 and Path("mine.json").exists()
    assert run("--order", "rows", "--lights", "none").code == 1


def test_a_job_can_ask_to_be_strict(cli):
    Path("job.toml").write_text(f'strict = true\n{JOB}[references]\norder = "rows"\n')
    assert cli("-q", "run", "job.toml", verbose=False).code == 4
    assert Path("job-results/model.json").exists()


def test_a_result_is_not_saved_over_its_own_input(monkeypatch):
    result = specrec.fit("table.csv", "ref.csv", method="pinv", folds=0, prior="dyed.csv")
    before = files()
    for name in ("ref.csv", "table.csv", "dyed.csv"):
        with pytest.raises(specrec.SpecrecError, match="is an input"):
            result.save(name)
    with pytest.raises(specrec.SpecrecError, match="is an input"):
        specrec.write_report("ref.csv", result)
    assert files() == before
    monkeypatch.chdir("shots")
    with pytest.raises(specrec.SpecrecError, match="is an input"):
        result.save("../ref.csv")
    result.save("../model.json")

"""A scale belongs to one file."""

import re
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import specrec
from specrec import SpecrecError, SpecrecWarning
from specrec.workflows.run.job_file import read_job


@pytest.fixture
def files(rig, tmp_path, monkeypatch):
    """A chart's responses, its reference at both scales, and some blacks in percent, in the working folder."""
    monkeypatch.chdir(tmp_path)
    chart = rig.train.spectra[:40]
    specrec.write_responses(rig.train.responses[:40].with_lights(["D65"]), "chart.csv")
    for name, values in {"ref": chart.values, "percent": 100 * chart.values, "my blacks": 0.9 + chart.values}.items():
        specrec.write_spectra(replace(chart, values=values), f"{name}.csv")
    return chart


def test_a_scale_for_all_is_refused_by_a_file_that_contradicts_it(cli, files):
    command = ("fit", "chart.csv", "--reference", "percent.csv", "--prior", "ref.csv", "--folds", 0)
    run = cli(*command, "--scale", "percent")
    assert run.code == 1 and "ref.csv cannot be read as percent" in run.err
    assert "percent.csv cannot be read as fraction" in cli(*command, "--scale", "fraction").err


def test_advice_names_the_one_file_and_changes_no_other(cli, files):
    command = ("compare", "ref.csv", "my blacks.csv", "--json")
    advice = re.search(r'--scale "[^"]*=percent"', " ".join(cli(*command, verbose=False).err.split()))[0]
    notes = " ".join(specrec_json(cli(*command, *shlex.split(advice)))["notes"])
    assert "ref.csv: values were read as fractions" in notes and "my blacks.csv: values were read as percent" in notes


def specrec_json(run):
    return replace(run, code=0).json  # These batches fail.


@pytest.mark.parametrize("entry", ["absent.csv=percent", "ref.csv=permille", "permille"])
def test_an_entry_that_cannot_be_followed_is_a_usage_error(cli, files, entry):
    assert cli("spectra", "ref.csv", "--scale", entry).code == 2


FIT = "fit chart.csv --reference ref.csv --prior percent.csv --method wiener --folds 0"


@pytest.mark.parametrize(
    ("command", "entry"),
    [
        ("spectra ref.csv", "--scale percent.csv=percent"),
        ("compare ref.csv ref.csv", "--scale percent.csv=percent"),
        ("simulate --reference ref.csv --lights A -o made.csv", "--orientation percent.csv=turned"),
        (FIT, "--scale chart.csv=percent"),
        (FIT, "--orientation percent.csv=turned"),
    ],
)
def test_an_entry_for_a_file_that_is_not_read_so_draws_a_warning(cli, files, command, entry):
    assert f"{entry} has no effect" in " ".join(cli(*command.split(), *entry.split()).err.split())


def test_the_last_entry_for_a_file_counts_however_it_is_spelt(cli, files):
    run = cli(*FIT.split(), "--scale", "./percent.csv=fraction", "--scale", "percent.csv=percent")
    assert run.code == 0 and "no effect" not in run.err


def test_a_job_warns_of_an_entry_for_a_file_that_it_does_not_read(files):
    text = '[train]\nsource = "chart.csv"\nreference = "ref.csv"\n[references]\nscale = ["percent.csv=percent"]\n'
    Path("job.toml").write_text(text)
    with pytest.warns(SpecrecWarning, match="percent.csv is not read as reflectance"):
        read_job("job.toml")


def test_in_python_advice_reads_the_one_file(files, in_python):
    with pytest.raises(SpecrecError, match=re.escape('`read_spectra("ref.csv", scale="fraction")`')):
        specrec.read_spectra("ref.csv", scale="percent")


def test_a_job_gives_a_scale_beside_a_reference_or_by_its_file(files, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path.parent)
    job = Path(tmp_path.name, "job.toml")
    job.write_text(
        'prior = "my blacks.csv"\n[train]\nsource = "chart.csv"\nreference = "percent.csv"\nscale = "percent"\n'
        '[references]\nscale = ["fraction", "my blacks.csv=percent"]\n'
    )
    read = read_job(job)
    np.testing.assert_allclose(read.references[0].values, files.values)
    np.testing.assert_allclose(read.options.prior.values, (0.9 + files.values) / 100)


def test_blacks_can_still_be_given_in_percent(files):
    specrec.write_spectra(replace(files, values=0.5 + files.values / 2), "blacks.csv")
    with pytest.warns(SpecrecWarning, match="all its samples are blacks"):
        assert specrec.read_spectra("blacks.csv", scale="percent").values.max() < 0.013
    Path("headed.csv").write_text("Reflectance (%)\n" + Path("ref.csv").read_text())
    with pytest.warns(SpecrecWarning, match="below that of any black"):
        np.testing.assert_allclose(specrec.read_spectra("headed.csv", scale="percent").values, files.values / 100)

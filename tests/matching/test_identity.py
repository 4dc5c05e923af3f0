"""A sample is known by its name, whatever numbers its rows have, and none is left out in silence."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import specrec
from specrec import SpecrecError, SpecrecWarning, Spectra, compare

BANDS = list(range(400, 701, 10))
LEVELS = {"Rust": 0.2, "Moss": 0.4, "Sky": 0.6}


def table(path, rows, heading, first=1):
    """Flat spectra under a running number and a name."""
    lines = [[heading, "Data Name", *BANDS]]
    lines += [[number, name, *[level] * 31] for number, (name, level) in enumerate(rows, first)]
    path.write_text("".join("\t".join(map(str, line)) + "\n" for line in lines))
    return path


def verdicts(result):
    return [(row.standard, row.verdict) for row in result.rows]


def kinds(spectra, level):
    return [finding.kind for finding in spectra.findings if finding.level == level]


@pytest.mark.parametrize(("heading", "first"), [("", 0), ("", 1), ("", 57), ("No.", 1), ("#", 1), ("SAMPLE_ID", 1)])
def test_names_pair_the_rows_and_their_numbers_do_not(cli, tmp_path, heading, first):
    standards = table(tmp_path / "standards.txt", LEVELS.items(), heading, first)
    shuffled = table(tmp_path / "shuffled.txt", reversed(LEVELS.items()), heading, first)
    assert verdicts(compare(standards, shuffled)) == [("Sky", "pass"), ("Moss", "pass"), ("Rust", "pass")]
    mislabelled = table(tmp_path / "wrong.txt", zip(reversed(LEVELS), LEVELS.values(), strict=True), heading, first)
    assert cli("compare", standards, mislabelled).code == 3
    lots = [("Sky", 0.6), ("Sky", 0.6), ("Sand", 0.6), ("Rust", 0.2)]
    with pytest.warns(SpecrecWarning, match="no standard"):
        result = compare(standards, table(tmp_path / "lots.txt", lots, heading, first))
    assert verdicts(result) == [("Sky", "pass"), ("Sky", "pass"), ("Rust", "pass")]


@pytest.mark.parametrize("count", ["", "No."])
@pytest.mark.parametrize("heading", ["Probenname", "データ名", "Shade"])
def test_names_are_found_under_any_heading(tmp_path, count, heading):
    files = table(tmp_path / "a.txt", LEVELS.items(), count), table(tmp_path / "b.txt", reversed(LEVELS.items()), count)
    for file in files:
        file.write_text(file.read_text().replace("Data Name", heading), encoding="utf-8")
    assert compare(*files).passed


def test_a_time_is_no_name(tmp_path):
    file = table(tmp_path / "a.txt", [("3 May 2024", 0.2), ("9:30 AM", 0.4)], "")
    file.write_text(file.read_text().replace("Data Name", "When"))
    assert specrec.read_spectra(file).ids == ("1", "2")


def test_a_name_may_be_a_number(tmp_path):
    shades = [(3, 0.2), (1, 0.4), (2, 0.6)]
    for heading in ("", "No."):
        result = compare(table(tmp_path / "a.txt", shades, heading), table(tmp_path / "b.txt", shades[::-1], heading))
        assert result.passed


def test_a_frame_keeps_its_names_beside_its_numbers():
    standards = pd.DataFrame(np.outer(list(LEVELS.values()), np.ones(31)), columns=BANDS).assign(name=list(LEVELS))
    batches = standards[::-1]
    for column in ("id", "Unnamed: 0"):
        result = compare(standards.assign(**{column: [1, 2, 3]}), batches.assign(**{column: [1, 2, 3]}))
        assert [row.difference for row in result.rows] == [0, 0, 0]


def test_numbers_pair_the_rows_if_one_side_has_nothing_else(tmp_path):
    result = compare(table(tmp_path / "a.txt", LEVELS.items(), "No."), np.outer(list(LEVELS.values()), np.ones(31)))
    assert result.passed
    assert "pairing" in [note.kind for note in result.notes]


@pytest.fixture(scope="module")
def frame(rig):
    return rig.test.spectra.to_pandas()[:30].reset_index(drop=True)


@pytest.mark.filterwarnings("error::specrec.SpecrecWarning")
@pytest.mark.parametrize("wrap", [lambda one: one, Spectra, lambda one: pickle.loads(pickle.dumps(Spectra(one)))])
@pytest.mark.parametrize("rows", [slice(10, 20), slice(0, 5), slice(1, 5), slice(None, None, -1), [7, 2, 29]])
def test_a_slice_of_a_numbered_frame_finds_its_own_rows(frame, wrap, rows):
    whole, part = wrap(frame), wrap(frame.iloc[rows])
    result = compare(whole, part)
    assert [row.difference for row in result.rows] == [0] * len(part)
    np.testing.assert_array_equal(specrec.match_reference(whole, Spectra(frame.iloc[rows]).ids).values, part)


@pytest.mark.filterwarnings("error::specrec.SpecrecWarning")
@pytest.mark.parametrize("rows", [slice(None), slice(1, 5), slice(10, 20), slice(None, None, -1)])
def test_a_numbered_frame_finds_its_rows_in_the_file_that_it_was_saved_to(frame, tmp_path, rows):
    frame.to_csv(saved := tmp_path / "saved.csv")
    part = frame.iloc[rows]
    differences = [row.difference for row in compare(saved, part).rows + compare(frame, saved).rows]
    np.testing.assert_allclose(differences, np.zeros(len(part) + len(frame)), atol=1e-9)


def test_estimates_keep_the_numbers_of_their_responses(rig, frame):
    model = specrec.fit(rig.train.responses, rig.train.spectra, method="pinv", folds=0).model
    responses = rig.test.responses.to_pandas()[:30].reset_index(drop=True)
    result = compare(model.predict(responses), model.predict(responses.iloc[10:20]))
    assert max(row.difference for row in result.rows) < 1e-6


def test_numbers_that_could_pair_in_two_ways_do_not_do_so_in_silence(frame):
    for work in (compare, specrec.Score):
        with pytest.raises(SpecrecError, match="two ways"):
            work(frame.iloc[:10], frame.iloc[1:11])
    with pytest.warns(SpecrecWarning, match="one may count from 0"):
        compare(frame.to_numpy(), frame.iloc[10:20])


def test_colours_are_subtracted_by_their_labels(rig):
    lab = pd.DataFrame(rig.test.spectra[:6].lab(), columns=["L", "a", "b"])
    for other in (lab[::-1], lab[["b", "L", "a"]], xr.DataArray(lab[::-1])):
        assert not specrec.delta_e(lab, other).any()
    np.testing.assert_array_equal(specrec.delta_e(lab, lab.iloc[2]), specrec.delta_e(lab.values, lab.values[2]))
    assert not specrec.delta_e(lab, lab.set_axis(list("uvwxyz"))).any()
    with pytest.raises(SpecrecError, match="only one of them has 1, 5"):
        specrec.delta_e(lab[1:-1], lab[2:])


def test_a_selection_of_colours_and_a_new_frame_of_as_many_go_by_position(rig):
    chosen = pd.DataFrame(rig.test.spectra[:6].lab()).iloc[[5, 0, 3]]
    with pytest.warns(SpecrecWarning, match="by position"):
        assert not specrec.delta_e(chosen, pd.DataFrame(chosen.to_numpy())).any()


def test_spectra_are_no_colours(frame):
    with pytest.raises(SpecrecError, match="along its last axis"):
        specrec.delta_e(frame, frame)


def columns(tmp_path, *names):
    rows = [["nm", *names], *([nm, *[40 + nm / 100] * len(names)] for nm in BANDS)]
    (tmp_path / "table.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    return tmp_path / "table.csv"


def test_a_share_of_something_is_a_name(tmp_path):
    names = ("5% R", "10% T", "20% TiO2", "TiO2 wt%")
    assert specrec.read_spectra(columns(tmp_path, *names)).ids == names


@pytest.mark.parametrize(("names", "lost"), [(("Raw", "Cooked"), "Raw"), (("Lead", "Azure SD", "Ochre"), "Azure SD")])
def test_a_name_that_is_taken_for_a_quantity_draws_a_warning(tmp_path, names, lost):
    with pytest.warns(SpecrecWarning, match=f"not {lost} in column"):
        assert kinds(specrec.read_spectra(columns(tmp_path, *names)), "warning") == ["left-out"]


@pytest.mark.parametrize("names", [("Ochre", "Ochre SD"), ("Reflectance", "Gloss")])
def test_any_column_that_is_left_out_is_named_without_v(cli, tmp_path, names):
    run = cli("spectra", columns(tmp_path, *names), verbose=False)
    assert f"not {names[1]} in column 3" in " ".join(run.err.split())
    assert "warning" not in run.err.lower()


@pytest.mark.parametrize(
    ("modes", "kind"),
    [("SCI SCE SCl SCE", "specular-mode"), ("M0 M1 M0 Ml", "measurement-condition")],
)
def test_a_mistyped_mode_or_condition_draws_a_warning(tmp_path, modes, kind):
    names = ["Rust", "Rust", "Moss", "Moss"]
    lines = [["Name", "Mode", *BANDS], *([*row, *[0.3] * 31] for row in zip(names, modes.split(), strict=True))]
    (path := tmp_path / "table.csv").write_text("".join(",".join(map(str, line)) + "\n" for line in lines))
    with pytest.warns(SpecrecWarning, match="of Moss in line"):
        assert kind in kinds(specrec.read_spectra(path), "warning")


def test_a_radiance_factor_is_reflectance(tmp_path):
    assert specrec.read_spectra(columns(tmp_path, "Total radiance factor")).values[0, 0] == 0.44
    with pytest.raises(SpecrecError, match="not reflectance"):
        specrec.read_spectra(columns(tmp_path, "Spectral radiance"))


@pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")
@pytest.mark.parametrize("rows", [slice(0, 20), slice(10, 30), slice(None, None, -1)])
def test_a_fit_and_its_estimates_go_by_the_same_numbers(rig, frame, rows):
    responses = rig.test.responses.with_lights(["A"]).to_pandas()[:30].reset_index(drop=True)
    part = responses.iloc[rows]
    expected = specrec.fit(part.to_numpy(), frame.iloc[rows].to_numpy(), lights=["A"], method="pinv", folds=0).model
    for reference in (frame, frame[::-1], Spectra(frame), Spectra(frame[::-1])):
        model = specrec.fit(part, reference, method="pinv", folds=0).model
        np.testing.assert_allclose(model.matrix, expected.matrix, atol=1e-8)
    result = compare(specrec.apply(model, responses).spectra, specrec.apply(model, part).spectra)
    assert max(row.difference for row in result.rows) < 1e-6

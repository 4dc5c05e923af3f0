"""NAME.specrec.json: written with its table, read back with it, and never stale without a word."""

import hashlib
import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, strategies as st

import specrec
from specrec import SpecrecError, Spectra, Viewing
from specrec.findings import warning
from specrec.formats.disk import atomic
from specrec.provenance import ExpectedError, Origin, Provenance

pytestmark = pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")

FROZEN = Path(__file__).parents[2] / "frozen"
ORIGIN = Origin("été", "ab" * 32, "2026-01-02", {"name": "none"}, (warning("clipped-pixels", "Some are clipped."),))
SOUND = Provenance(ORIGIN, ("outside_range",), (), ExpectedError(0.75, Viewing("D50", 2)))
BAD = Provenance(ORIGIN, ("clipped",), ("most of its pixels are clipped",))
VALUES = np.random.default_rng(0).uniform(0.1, 0.9, (4, 31))
ESTIMATES = Spectra(VALUES, ids=("rust", "chalk", "slate", "moss"), provenance=(SOUND, BAD, SOUND, None))


@pytest.fixture
def table(tmp_path):
    specrec.write_spectra(ESTIMATES, tmp_path / "means.csv")
    return tmp_path / "means.csv"


def kinds(spectra):
    return {one.kind for one in spectra.warnings}


def verdicts(spectra):
    return [row and row.to_dict() for row in spectra.provenance]


def edit(table, spectra):
    """As another program would: without a look at the sidecar."""
    table.write_text(specrec.formats.spectra_text(spectra))


@pytest.mark.parametrize("suffix", [".csv", ".txt", ".ti3"])
def test_a_table_reads_back_with_all_that_was_known(tmp_path, suffix):
    path = tmp_path / f"means{suffix}"
    specrec.write_spectra(ESTIMATES, path)
    content = json.loads((tmp_path / "means.specrec.json").read_text("utf-8"))
    assert content["sha256"] == hashlib.sha256(path.read_bytes()).hexdigest()
    read = specrec.read_spectra(path)
    assert verdicts(read) == verdicts(ESTIMATES) and kinds(read) == {"distrusted-rows"}
    assert vars(read.provenance[0].origin) == vars(ORIGIN)
    assert read.provenance[0].origin.findings[0].kind == "clipped-pixels"


def test_the_table_itself_is_as_without_provenance(table, tmp_path):
    specrec.write_spectra(replace(ESTIMATES, provenance=()), tmp_path / "bare.csv")
    assert table.read_bytes() == (tmp_path / "bare.csv").read_bytes()
    assert not (tmp_path / "bare.specrec.json").exists()


def test_an_estimate_that_dips_below_0_is_not_taken_for_a_wrong_scale(table):
    specrec.write_spectra(replace(ESTIMATES, values=VALUES - 0.3), table)
    (warned,) = (one for one in specrec.read_spectra(table).warnings if one.kind == "impossible-reflectance")
    assert "moss" in warned and "rust" not in warned


def test_the_frozen_sample_opens_whole():
    read = specrec.read_spectra(FROZEN / "provenance-1.csv")
    assert read.distrusted == ("glare",) and kinds(read) == {"distrusted-rows"}
    sound, glare = read.provenance
    assert sound.expected_error.viewing == Viewing() and 0.1 < sound.expected_error.delta_e < 5
    assert glare.flags == ("clipped",) and glare.expected_error is None
    assert sound.origin.correction["name"] == "none" and len(sound.origin.model_sha256) == 64
    assert "clipped-pixels" in {one.kind for one in sound.origin.findings}


@given(st.permutations(range(4)), st.integers(1, 4), st.booleans(), st.sampled_from([1, 100]))
def test_rows_keep_their_verdicts_when_sorted_cut_renamed_and_rounded(tmp_path_factory, order, count, renamed, scale):
    table = tmp_path_factory.mktemp("edited") / "means.csv"
    specrec.write_spectra(ESTIMATES, table)
    kept = ESTIMATES.take(order[:count])
    ids = tuple(f"lot {name}" for name in kept.ids) if renamed else kept.ids
    edit(table, replace(kept, values=scale * kept.values.round(3), ids=ids))
    read = specrec.read_spectra(table)
    assert "stale-provenance" in kinds(read)
    assert verdicts(read) == (verdicts(kept) if any(kept.provenance) else [])


def test_new_values_void_a_sound_row_s_error_and_do_not_clear_a_distrusted_row(table):
    edit(table, replace(ESTIMATES, values=VALUES + np.array([[0.05], [0.05], [0], [0]])))
    assert verdicts(specrec.read_spectra(table)) == [None, BAD.to_dict(), SOUND.to_dict(), None]


def test_another_table_under_the_name_takes_nothing_from_the_old_one(table):
    edit(table, replace(ESTIMATES, values=VALUES / 2))
    read = specrec.read_spectra(table)
    assert read.provenance == () and kinds(read) == {"stale-provenance"}


def test_writing_other_spectra_over_the_table_removes_its_sidecar(table):
    specrec.write_spectra(Spectra(VALUES), table)
    assert list(table.parent.iterdir()) == [table]


def test_a_pair_that_is_renamed_or_linked_to_still_belongs_together(table, tmp_path):
    table.rename(tmp_path / "new.csv")
    (tmp_path / "means.specrec.json").rename(tmp_path / "new.specrec.json")
    (tmp_path / "link.csv").symlink_to("new.csv")
    for name in ("new.csv", "link.csv"):
        assert kinds(specrec.read_spectra(tmp_path / name)) == {"distrusted-rows"}


def test_tables_with_one_stem_keep_apart(table):
    other = table.with_suffix(".txt")
    specrec.write_spectra(Spectra(VALUES), other)
    assert not specrec.read_spectra(other).warnings
    specrec.write_spectra(ESTIMATES[["rust"]], other)
    assert verdicts(specrec.read_spectra(other)) == [SOUND.to_dict()]
    assert verdicts(specrec.read_spectra(table)) == verdicts(ESTIMATES)


def test_some_other_json_file_under_that_name_is_left_alone(tmp_path):
    (tmp_path / "means.specrec.json").write_text('{"mine": 1}')
    specrec.write_spectra(ESTIMATES, tmp_path / "means.csv")
    assert (tmp_path / "means.specrec.json").read_text() == '{"mine": 1}'
    assert specrec.read_spectra(tmp_path / "means.csv").distrusted == ("chalk",)


def test_a_folder_of_tables_keeps_each_one_s_verdict(tmp_path):
    for name in ESTIMATES.ids:
        specrec.write_spectra(ESTIMATES[name], tmp_path / f"{name}.csv")
    read = specrec.read_spectra(tmp_path)
    assert verdicts(read[ESTIMATES.ids]) == verdicts(ESTIMATES) and kinds(read) == {"distrusted-rows"}


@pytest.mark.parametrize("name", ["other.txt", "means.txt", "other.cie"])
def test_converting_a_table_does_not_launder_it(cli, table, name):
    run = cli("spectra", table, "-o", table.with_name(name), "--wavelengths", "400-700:20")
    assert run.code == 0 and "Some are clipped." in run.err and "chalk cannot be trusted" in run.err
    for path in (table, table.with_name(name)):
        read = specrec.read_spectra(path, wavelengths=None)
        assert verdicts(read) == verdicts(ESTIMATES) and kinds(read) == {"distrusted-rows"}


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ('"rows": [', '"rows": ', "damaged"),
        ('"trusted": false', '"trusted": true', "damaged"),
        ('"origin": 0', '"origin": 7', "damaged"),
        ('"delta_e": 0.75', '"delta_e": NaN', "damaged"),
        ('"level": "warning"', '"level": 3', "damaged"),
        ('"text": "Some are clipped."', '"text": null', "damaged"),
        ('"format_version": 1', '"format_version": 2', "Upgrade"),
    ],
)
def test_a_sidecar_that_cannot_be_read_is_refused_by_name(table, old, new, said):
    sidecar = table.with_name("means.specrec.json")
    sidecar.write_text(sidecar.read_text("utf-8").replace(old, new), "utf-8")
    with pytest.raises(SpecrecError, match=f"means.specrec.json.*{said}"):
        specrec.read_spectra(table)


def test_a_damaged_sidecar_in_a_folder_lets_no_row_through_unmarked(table):
    shutil.copy(table, table.with_name("other.csv"))
    table.with_name("means.specrec.json").write_text("")
    read = specrec.read_spectra(table.parent)
    assert len(read) == len(ESTIMATES) and "unread-files" in kinds(read)


def test_a_table_and_its_sidecar_change_together_or_not_at_all(table, monkeypatch):
    before = {path: path.read_bytes() for path in table.parent.iterdir()}
    rename = Path.replace

    def failing(draft, target):
        if draft.name.startswith(".means.specrec.json") and draft.suffix == ".partial":
            raise OSError("No space left on device")
        return rename(draft, target)

    monkeypatch.setattr(atomic.Path, "replace", failing)
    with pytest.raises(SpecrecError, match="No space"):
        specrec.write_spectra(ESTIMATES[["rust"]], table)
    assert {path: path.read_bytes() for path in table.parent.iterdir()} == before


def test_a_sidecar_that_was_read_is_not_written_over(cli, table):
    sidecar = table.with_name("means.specrec.json")
    before = sidecar.read_bytes()
    assert cli("compare", table, table, "--report", sidecar).code == 1 and sidecar.read_bytes() == before

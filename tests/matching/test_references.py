import numpy as np
import pytest
from hypothesis import given, strategies as st

from specrec.chart import Chart, Patch, cell_id
from specrec.errors import SpecrecError, SpecrecWarning
from specrec.matching.patch_ids import CLASSIC_NAMES
from specrec.matching.references import find_id, match_reference
from specrec.spectra import Spectra

pytestmark = pytest.mark.filterwarnings("error")

CLASSIC, SG, SPYDER = Chart.grid(6, 4), Chart.grid(14, 10), Chart.grid(8, 6)
LONG_NAMES = [name.title() for name in CLASSIC_NAMES[:18]]
LONG_NAMES += ["White 9.5 (.05 D)", "neutral_8", "Neutral 6,5", "neutral5", "neutral 3.5 (1.05 D)", "Black"]
MUNSELL = [f"{hue} {value}/6" for hue in ("5R", "5YR", "5Y", "5G", "5B", "5P") for value in (3, 4, 5, 6)]
SPELLINGS = {
    "plain": lambda patch, _: patch.id,
    "padded": lambda patch, _: f"{patch.id[0]}{patch.row + 1:02}",
    "colon": lambda patch, _: f"{patch.id[0].lower()}:{patch.row + 1}",
    "number first": lambda patch, _: f"{patch.row + 1}{patch.id[0]}",
    "prefixed": lambda patch, _: f"CCC-{patch.id}",
    "letter as row": lambda patch, _: cell_id(patch.row, patch.column),
    "numbers": lambda _, index: str(index + 1),
    "numbers from 0": lambda _, index: str(index),
    "numbered names": lambda _, index: f"munsell2.5R{index + 3}",
    "one strip": lambda _, index: f"A{index + 1}",
}


def spelled(chart, spelling):
    return [SPELLINGS[spelling](patch, index) for index, patch in enumerate(chart.patches)]


def reference(ids, names=()):
    """Spectra whose one value is the sample's row."""
    return Spectra(np.arange(len(ids))[:, None], [550], ids, tuple(names), source="ref.txt")


def rows(matched):
    return matched.values[:, 0].tolist()


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("chart", [CLASSIC, SG, SPYDER], ids=lambda chart: chart.name)
@pytest.mark.parametrize("known", [True, False], ids=["chart", "no chart"])
def test_every_spelling_finds_its_patches_in_a_shuffled_file(spelling, chart, known):
    shuffled = reference(spelled(chart, spelling)).take(np.random.default_rng(0).permutation(len(chart)))
    matched = match_reference(shuffled, chart.ids, chart if known else None)
    assert (matched.ids, rows(matched)) == (chart.ids, list(range(len(chart))))


@given(st.sampled_from(list(SPELLINGS)), st.lists(st.integers(0, 23), min_size=1, unique=True))
def test_any_subset_of_a_known_chart(spelling, wanted):
    ids = [CLASSIC.ids[index] for index in wanted]
    assert rows(match_reference(reference(spelled(CLASSIC, spelling)), ids, CLASSIC)) == wanted


@pytest.mark.parametrize("chart", [CLASSIC, None])
@pytest.mark.parametrize(
    "held", [LONG_NAMES, CLASSIC.ids, spelled(CLASSIC, "letter as row"), spelled(CLASSIC, "numbers")]
)
@pytest.mark.parametrize("wanted", [CLASSIC_NAMES, spelled(CLASSIC, "letter as row"), spelled(CLASSIC, "numbers")])
def test_the_responses_may_use_any_scheme_too(wanted, held, chart):
    assert rows(match_reference(reference(held).take(range(23, -1, -1)), wanted, chart)) == list(range(24))


@pytest.mark.parametrize(("spelling", "said"), [("letter as row", "read as the row"), ("numbers", "--order columns")])
def test_what_was_assumed_is_stated(spelling, said):
    (note,) = match_reference(reference(spelled(CLASSIC, spelling)), CLASSIC.ids).notes
    assert said in note


def test_numbers_can_run_down_the_columns():
    matched = match_reference(reference(spelled(CLASSIC, "numbers")), ["A1", "A2", "B1"], CLASSIC, order="columns")
    assert rows(matched) == [0, 1, 4]
    with pytest.raises(SpecrecError, match="rows or columns"):
        match_reference(matched, ["A1"], order="diagonal")


def test_names_outrank_numbers():
    by_column = [CLASSIC_NAMES[6 * row + column] for column in range(6) for row in range(4)]
    assert rows(match_reference(reference(spelled(CLASSIC, "numbers"), by_column), ["B1"], CLASSIC)) == [4]


def test_a_charts_own_names_and_gaps():
    chart = Chart("mine", 2, 2, (Patch("p", 0, 0, "Ochre"), Patch("q", 1, 0, "Lapis"), Patch("r", 1, 1, "Lead white")))
    assert rows(match_reference(reference(["lead white", "ochre", "lapis"]), chart.ids, chart)) == [1, 2, 0]
    assert rows(match_reference(reference(["1", "2", "3"]), chart.ids, chart, order="columns")) == [0, 1, 2]


def test_a_reference_may_serve_several_charts():
    held = reference(["B2", "B3", "CCC-B2", "CCC-B3", "SCK-B2"])
    assert rows(match_reference(held, ["ccc-b03", "B2"])) == [3, 0]


def test_ids_that_differ_only_in_a_sign_stay_apart():
    assert rows(match_reference(reference(["+1", "-1"]), ["-1", "+1"])) == [1, 0]


@pytest.mark.parametrize("wanted", [CLASSIC.ids, spelled(CLASSIC, "numbers")])
def test_the_files_order_is_never_used_in_silence(wanted):
    with pytest.warns(SpecrecWarning, match=r"ref\.txt: its ids"):
        assert rows(match_reference(reference(MUNSELL), wanted)) == list(range(24))


def test_a_larger_charts_file_draws_a_warning():
    with pytest.warns(SpecrecWarning, match=r"G1.*not on 6x4"):
        match_reference(reference(SG.ids), CLASSIC.ids, CLASSIC)


def slip(ids, old, new):
    return [new if name == old else name for name in ids]


@pytest.mark.parametrize("chart", [CLASSIC, None])
@pytest.mark.parametrize(
    ("held", "message"),
    [
        (reference(slip(CLASSIC.ids, "B2", "B3")), "B3 more than once.*no sample for B2 of"),
        (reference(slip(CLASSIC.ids, "B2", "B3"), spelled(CLASSIC, "numbers")), "B3 more than once"),
        (reference(slip(CLASSIC.ids, "B2", "B22")), "no sample for B2 of"),
        (reference([*CLASSIC.ids, "a01"]), "A1, a01 more than once"),
        (reference(slip(CLASSIC_NAMES, "foliage", "leaf")), "no sample for D1 of"),
        (reference(slip(spelled(CLASSIC, "numbers"), "5", "6")), "6 more than once.*no sample for E1 of"),
        (reference(spelled(CLASSIC, "letter as row")[:-1]), "no sample for F4 of"),
        (reference(spelled(SG, "numbers")), "Its 140 samples are 1, 2"),
        (reference(MUNSELL[:-1]), "Its 23 samples are"),
        (reference(["orange", *MUNSELL[1:]]), "Its 24 samples are"),
    ],
)
def test_a_slip_is_refused_and_named(held, message, chart):
    with pytest.raises(SpecrecError, match=message):
        match_reference(held, CLASSIC.ids, chart)


def test_a_repeated_response_is_refused():
    with pytest.raises(SpecrecError, match=r"r\.csv has A1 more than once"):
        match_reference(reference(CLASSIC.ids), ["A1", "A1"], source="r.csv")


def test_numbers_are_not_laid_over_part_of_an_unknown_chart():
    inner = [patch.id for patch in SG.patches if 0 < patch.column < 13 and 0 < patch.row < 9]
    with pytest.raises(SpecrecError, match="--chart"):
        match_reference(reference(spelled(SG, "numbers")), inner)


@pytest.mark.parametrize("held", [spelled(CLASSIC, "numbers"), spelled(Chart.grid(12, 8), "numbers")])
def test_a_smaller_charts_numbers_are_not_laid_over_a_larger_one(held):
    with pytest.raises(SpecrecError, match="no sample for"):
        match_reference(reference(held), SG.ids[:20], SG)


def test_find_id():
    assert find_id("b:02", CLASSIC.ids) == 7
    assert find_id("White", CLASSIC_NAMES) == 18
    with pytest.raises(SpecrecError, match=r"no patch 'Z9'\. Choose among A1"):
        find_id("Z9", CLASSIC.ids)
    with pytest.raises(SpecrecError, match="any of A1, A01"):
        find_id("a1", ["A1", "A01"])


def test_python_callers_may_give_a_file_and_a_charts_name(tmp_path):
    from specrec import write_spectra
    from specrec.inputs.matched import match_reference

    write_spectra(Spectra(np.outer(np.arange(1, 25) / 25, np.ones(31))), tmp_path / "chart.csv")
    assert match_reference(tmp_path / "chart.csv", "A2", "cc24").values[:, 0].tolist() == [7 / 25]
    with pytest.raises(TypeError, match="reference"):
        match_reference(None, ["A1"])


def numbered_reference(ids):
    """Each sample's value tells its row."""
    return Spectra(np.arange(len(ids))[:, None] * np.full(2, 0.001), [400, 700], ids)


@pytest.mark.parametrize("chart", [CLASSIC, None])
@pytest.mark.parametrize("greys", [0, 4])
@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("letter_is_row", [False, True])
def test_extra_greys_and_ids_from_0_match_as_plain_ids_do(chart, greys, first, letter_is_row):
    cells = [(row, column) if letter_is_row else (column, row) for row, column in np.ndindex(4, 6)]
    ids = [f"{'ABCDEF'[letter]}{number + first}" for letter, number in cells] + [f"GS{step}" for step in range(greys)]
    matched = match_reference(numbered_reference(ids), CLASSIC.ids, chart)
    np.testing.assert_allclose(matched.values[:, 0], np.arange(24) * 0.001)
    said = [note.kind for note in matched.notes if getattr(note, "level", "") == "assumption"]
    assert said == ["patch-order"] * (first == 0) + ["samples-off-chart"] * bool(greys)


def test_ids_from_0_are_not_matched_one_row_off_when_the_last_row_is_not_wanted():
    reference = numbered_reference([f"{'ABCDEF'[column]}{row}" for row, column in np.ndindex(4, 6)])
    matched = match_reference(reference, CLASSIC.ids[:18], CLASSIC)
    np.testing.assert_allclose(matched.values[:, 0], np.arange(18) * 0.001)
    with pytest.warns(SpecrecWarning, match="count from 0"):
        match_reference(reference, CLASSIC.ids[:18])


def test_a_row_0_before_all_the_charts_own_rows_moves_nothing():
    reference = numbered_reference([f"{'ABCDEF'[column]}{row}" for row, column in np.ndindex(5, 6)])
    np.testing.assert_allclose(match_reference(reference, CLASSIC.ids, CLASSIC).values[:, 0], np.arange(6, 30) * 0.001)

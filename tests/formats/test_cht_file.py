"""Argyll's .cht files: each box lies where Argyll's `scanin` samples it."""

import numpy as np
import pytest
from argyll_charts import argyll_file, marks_of, marks_option, scanin
from hypothesis import given, settings, strategies as st

import specrec
from specrec import SpecrecError, read_chart
from specrec.workflows.run.job_file import read_job

CARD = """BOXES 29
  F _ _ 0 0 120 0 120 110 0 110
  D ALL ALL _ _ 120 110 0 0 0 0
  Y 08 13 A D 16 12 2 2 20 15
  X G0 G3 _ _ 24 18 5 80 30 0

BOX_SHRINK 2

XLIST 1
  2.0 1.0 1.0

EXPECTED LAB 3
  A8 100 0 0
  B09 54.29 80.8 69.89
  G0 53.39 0 0
"""


def read(folder, text):
    (folder / "card.CHT").write_text(text)
    return read_chart(folder / "card.CHT")


def test_the_largest_grid_is_the_charts_and_the_other_boxes_lie_beside_it(tmp_path):
    chart = read(tmp_path, CARD)
    assert (chart.name, chart.columns, chart.rows, chart.patch_size) == ("card", 6, 4, (0.8, 0.8))
    assert chart.aspect == pytest.approx(4 / 3)
    assert chart.ids[:3] + chart.ids[-5:] == ("A08", "A09", "A10", "D13", "G0", "G1", "G2", "G3")
    np.testing.assert_allclose(chart.centres[-1], [(107 - 10) / 20, (89 - 8) / 15])
    np.testing.assert_allclose(chart.sizes[-1], [1.2, 1.2])
    colours = {patch.id: patch.srgb for patch in chart.patches if patch.srgb}
    np.testing.assert_allclose(
        [colours["A08"], colours["B09"], colours["G0"]], [[255] * 3, [255, 0, 0], [128] * 3], atol=1
    )


def test_the_halves_of_a_folding_chart_are_one_grid_however_its_boxes_are_listed(tmp_path):
    lefts = {"Y": 0, "Z": 10, "AA": 35, "AB": 45}
    halves = read(tmp_path, "BOXES 12\n X Y Z 1 3 8 8 0 0 10 10\n X AA AB 1 3 8 8 35 0 10 10")
    lines = [f"X {x} {x} {y} {y} 8 8 {left} {10 * y} 0 0" for x, left in lefts.items() for y in (1, 2, 3)]
    assert read(tmp_path, "\n".join(["BOXES 12", *lines])) == halves
    assert (halves.columns, halves.rows, halves.column_gaps) == (4, 3, ((2, 1.5),))
    assert read(tmp_path, "BOXES 8\n X Y AB 1 2 8 8 0 0 10 10").ids[:4] == ("Y1", "Z1", "AA1", "AB1")


def test_no_more_is_sampled_than_the_shrink_leaves(tmp_path):
    chart = read(tmp_path, "BOXES 4\n X A B 1 2 10 10 0 0 10 10\nBOX_SHRINK 3.5")
    assert chart.patch_size == (0.6, 0.6)  # of which the middle half is 3 wide


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("BOXES 29", "CTI3", "does not start with BOXES"),
        ("BOXES 29", "BOXES 40", "cut short"),
        ("2 2 20 15", "2 2 20", "line 4.*6 numbers"),
        ("2 2 20 15", "2 2 nan 15", "line 4.*6 numbers"),
        ("Y 08 13", "Y 08 7", "line 4: counting from 08"),
        ("X G0 G3", "Q G0 G3", "line 5.*not 'Q'"),
        ("X G0 G3", "X A08 A11", "A08, .* occurs twice"),
        ("16 12 2", "0 12 2", "no size"),
        ("BOX_SHRINK 2", "BOX_SHRINK 6", "smallest box"),
        ("LAB 3", "RGB 3", "XYZ or LAB"),
        ("53.39 0 0", "53.39 0", "line 15"),
        (CARD, "BOXES 4\n X A B 1 2 10 10 0 0 3 3", "overlap"),
    ],
)
def test_a_faulty_file_is_refused_with_its_cause(tmp_path, old, new, cause):
    with pytest.raises(SpecrecError, match=f"card.CHT.*{cause}"):
        read(tmp_path, CARD.replace(old, new))


@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    st.integers(0, len(CARD)), st.integers(0, 6), st.sampled_from(["", "_", "-", "0", " ", "\n", "1e-320", "1e8", "é"])
)
def test_damage_gives_a_chart_or_a_refusal(tmp_path_factory, start, length, text):
    try:
        chart = read(tmp_path_factory.getbasetemp(), CARD[:start] + text + CARD[start + length :])
    except SpecrecError as error:
        assert "card.CHT" in str(error)
    else:
        assert np.isfinite(chart.centres).all()


def test_each_of_argylls_own_files_is_read_with_its_colours():
    for path in argyll_file("it8.cht").parent.glob("*.cht"):
        chart = read_chart(path)
        assert min(chart.columns, chart.rows) > 1, path
        assert sum(bool(patch.srgb) for patch in chart.patches) > len(chart) / 2, path


@pytest.mark.parametrize("name", ["ColorCheckerPassport.cht", "SpyderChecker.cht", "QPcard_201.cht"])
def test_every_box_of_argylls_own_files_lies_where_scanin_samples_it(tmp_path, name):
    """Red and green state each pixel's x and y, so a box's mean is its centre. `scanin` needs blue's edges."""
    path = argyll_file(name)
    chart, marks = read_chart(path), marks_of(path)
    y, x = np.indices((400, 400))
    image = np.dstack([150 * x, 150 * y, 60_000 * ((x // 50 + y // 50) % 2)]).astype("u2")
    room = 320 if "Passport" not in name else 200  # Its marks are around one of its pages.
    boxes = scanin(tmp_path, image, path, marks_option(20 + marks * room / marks.max()))
    assert set(boxes) == set(chart.ids)
    theirs = np.array([boxes[label][:2] for label in chart.ids]) * 65535 / 150 @ (1, 1j)
    # As complex numbers, a turn, a scale and a shift are a straight line. A mirror image is not.
    ours = chart.centres @ (chart.aspect, 1j)
    line = np.polyfit(ours, theirs, 1)
    assert np.abs(np.polyval(line, ours) - theirs).max() < 1.0  # pixels: `scanin` samples whole ones


def test_a_job_file_names_one_beside_it(tmp_path, rig):
    (tmp_path / "card.cht").write_text("BOXES 140\n X A N 1 10 8 8 0 0 10 10")
    specrec.write_responses(rig.test.responses, tmp_path / "chart.csv")
    specrec.write_spectra(rig.test.spectra, tmp_path / "spectra.csv")
    lines = ["format_version = 1", "[train]", 'source = "chart.csv"', 'chart = "card.cht"', 'reference = "spectra.csv"']
    (tmp_path / "job.toml").write_text("\n".join(lines))
    assert read_job(tmp_path / "job.toml").options.chart == [read_chart(tmp_path / "card.cht")]

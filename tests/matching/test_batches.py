"""Which standard a batch is held against, as instruments' files and `apply` say it."""

import numpy as np
import pytest

from specrec import SpecrecError, SpecrecWarning, Spectra, compare

HEADER = "id," + ",".join(map(str, range(400, 701, 10)))


def mif(*entries):
    """Each entry is a section, its keys, and a flat reflectance in percent."""
    sections = (
        f"[{name}]\nCUST=1\n{keys}\n[MEASUREMENT]\nANGL=45{f' {level}' * 31}\n" for name, keys, level in entries
    )
    return "[FILE INFO]\nANGLE=45\n[CUSTOMER]\nCOMP=Mill\n" + "".join(sections)


def xtf_spectra(*levels):
    return "".join(f"REFL={angle}`{f'{level}`' * 31}\n" for angle, level in enumerate(levels))


def greys(**levels):
    return Spectra(np.outer(list(levels.values()), np.ones(31)), ids=tuple(levels))


def verdicts(result):
    return [(row.batch, row.standard, row.verdict) for row in result.rows]


def test_a_mif_sample_names_its_standard_and_is_known_by_its_lot(tmp_path):
    standards = [("STANDARD", "NAME=slate", 20), ("STANDARD", "NAME=chalk", 80)]
    samples = [("SAMPLE", "NAME=slate\nLOT=7", 20), ("SAMPLE", "LOT=8\nNAME=chalk", 70), ("SAMPLE", "NAME=slate", 20)]
    (tmp_path / "job.mif").write_text(mif(*standards, *samples))
    expected = [("7", "slate", "pass"), ("8", "chalk", "fail"), ("slate sample 2", "slate", "pass")]
    assert verdicts(compare(tmp_path / "job.mif")) == expected


def test_each_angle_is_held_against_the_standard_at_that_angle(tmp_path):
    text = f"[FILE INFO]\nANGLES=3\n[STANDARD]\nSTD=mica`Bulk`1`2`\n{xtf_spectra(60, 30, 10)}"
    text += f"[SAMPLE]\nSAMP=T`U`lot 4`1`2`\n{xtf_spectra(60, 30, 15)}"
    (tmp_path / "job.xtf").write_text(text)
    assert verdicts(compare(tmp_path / "job.xtf")) == [
        ("lot 4 25°", "mica 25°", "pass"),
        ("lot 4 45°", "mica 45°", "pass"),
        ("lot 4 75°", "mica 75°", "fail"),
    ]


@pytest.mark.parametrize("blank", ["", "n/a"])
@pytest.mark.parametrize(("column", "nm"), [(0, 400), (15, 550), (30, 700)])
@pytest.mark.parametrize("others", [0, 2])
def test_a_blank_cell_is_named_by_its_sample_and_line(cli, tmp_path, blank, column, nm, others):
    cells = ["0.2"] * 31
    cells[column] = blank
    rows = [HEADER, *["chalk" + ",0.8" * 31] * others, ",".join(["slate", *cells])]
    (tmp_path / "table.csv").write_text("\n".join(rows))
    run = cli("compare", tmp_path / "table.csv", "--standard", "slate")
    assert f"line {others + 2}: no value at {nm} nm for sample slate" in " ".join(run.err.split())


@pytest.mark.parametrize(
    ("batch", "standard"),
    [("rust/centre", "rust"), ("Rust/edge/1", "rust"), ("tray/sky", "sky"), ("rust/1", "rust"), ("sky/2", "sky/2")],
)
def test_an_object_or_its_region_names_the_standard(batch, standard):
    standards = greys(**{"rust": 0.2, "sky": 0.5, "rust 1": 0.3, "sky/2": 0.6})
    assert compare(standards, greys(**{batch: 0.2})).rows[0].standard == standard


def test_an_id_whose_parts_name_two_standards_or_none_is_not_matched_in_silence():
    standards = greys(rust=0.2, sky=0.5)
    with pytest.warns(SpecrecWarning, match="both parts of rust/sky"):
        compare(standards, greys(**{"rust/sky": 0.2}))
    with pytest.raises(SpecrecError, match="No batch"):
        compare(standards, greys(**{"rusty/centre": 0.2}))

"""Tables as people save them give the verdicts of clean ones."""

import numpy as np
import pytest

from specrec import Spectra, compare

BANDS = list(range(400, 701, 10))
NAMES = ("Rust", "Grün 7", "Sky blue")
STANDARDS = Spectra(np.linspace([0.1, 0.3, 0.5], [0.6, 0.2, 0.1], 31).T.round(4), ids=NAMES)
BATCHES = Spectra((STANDARDS.values * [[1], [1.2], [1.01]]).round(4), ids=NAMES)[::-1]
ROWS = [["name", *BANDS], *([name, *row] for name, row in zip(BATCHES.ids, BATCHES.values, strict=True))]
COLUMNS = list(zip(["nm", *BANDS], *ROWS[1:], strict=True))


def text(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def indexed(rows, heading, first):
    return [[heading, *rows[0]], *([number, *row] for number, row in enumerate(rows[1:], first))]


WAYS = {
    "semicolons and decimal commas": lambda rows: text(rows, ";").replace(".", ","),
    "tabs in UTF-16": lambda rows: text(rows, "\t").encode("utf-16"),
    "Windows": lambda rows: text(rows).replace("\n", "\r\n").encode("cp1252"),
    "a byte-order mark": lambda rows: text(rows).encode("utf-8-sig"),
    "titles and blank rows": lambda rows: "Lots of week 12\nExported 2024-03-01\n\n" + text(rows) + ",,\n\n",
    "pandas' index": lambda rows: text(indexed(rows, "", 0)),
    "pandas' index, twice": lambda rows: text(indexed(indexed(rows, "Unnamed: 0", 0), "", 0)),
    "R's quotes and index": lambda rows: text([f'"{cell}"' for cell in row] for row in indexed(rows, "", 1)),
    "a column of numbers": lambda rows: text(indexed(rows, "No.", 1)),
}


@pytest.mark.parametrize("rows", [ROWS, COLUMNS], ids=["rows", "columns"])
@pytest.mark.parametrize("way", WAYS.values(), ids=WAYS)
def test_the_verdicts_are_those_of_the_clean_table(saved, rows, way):
    result = compare(STANDARDS, saved(way(rows)))
    found = [(row.standard, row.verdict) for row in result.rows]
    assert found == [("Sky blue", "pass"), ("Grün 7", "fail"), ("Rust", "pass")]
    np.testing.assert_array_equal(result.batches.values, BATCHES.values)
    assert not result.warnings

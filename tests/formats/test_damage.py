"""Zeroed bytes and cuts never change a number in silence."""

import numpy as np
import pytest

import specrec
from specrec import SpecrecError
from specrec.errors import silenced
from specrec.formats.instruments.cgats import cgats_text
from specrec.formats.instruments.spectra_file import spectra_text
from specrec.formats.model_file import model_text

BANDS = range(400, 701, 20)
VALUES = np.random.default_rng(0).uniform(4, 90, (3, len(BANDS)))
NAMES = ("rust", "moss", "sky")
SPECTRA = specrec.Spectra(VALUES / 100, BANDS, NAMES)


def lines(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def in_rows(form):
    return [["id", *BANDS], *([name, *map(form.format, row)] for name, row in zip(NAMES, VALUES, strict=True))]


def qtx_section(name, values):
    grid = "STD_REFLPOINTS=16,\nSTD_REFLINTERVAL=20,\nSTD_REFLLOW=400,\n"
    return f"[STANDARD_DATA 0]\nSTD_NAME={name}\n{grid}STD_R={','.join(map('{:.2f}'.format, values))}\n"


TABLES = {
    "as specrec writes it": spectra_text(SPECTRA),
    "rows": lines(in_rows("{:.1f}")),
    "whole numbers": lines(in_rows("{:.0f}")),
    "exponents": lines(in_rows("{:.3e}"), "\t"),
    "decimal commas": lines(in_rows("{:.2f}"), ";").replace(".", ","),
    "columns": lines(zip(*in_rows("{:.2f}"), strict=True)).replace("id", "nm"),
    "one column": lines(zip(*in_rows("{:.2f}")[:2], strict=True), " ").replace("id", "nm"),
    "CGATS": cgats_text(SPECTRA),
    "QTX": "".join(map(qtx_section, NAMES, VALUES)),
}


def damaged(text, count):
    """Copies with a run of bytes zeroed, with their end zeroed, and cut: anywhere, and at each of the last bytes."""
    content, random = text.encode(), np.random.default_rng(1)
    for start in [*random.integers(len(content), size=count), *range(len(content) - 8, len(content))]:
        end = min(start + random.choice([1, 1, 2, 5, 60]), len(content))
        yield content[:start] + bytes(end - start) + content[end:]
        yield content[:start].ljust(len(content), b"\0")
        yield content[:start]


def read_in_silence(read, path):
    """What is read, or None if it is refused or warned of."""
    with silenced() as warnings:
        try:
            found = read(path)
        except SpecrecError:
            return None
    return None if warnings else found


def cells(table, columns):
    return {
        (name, *cell)
        for name, row in zip(table.ids, table.values, strict=True)
        for cell in zip(columns, row, strict=True)
    }


@pytest.mark.parametrize("text", TABLES.values(), ids=TABLES)
def test_a_table_of_spectra(saved, text):
    def read(path):
        curves = specrec.read_curves(path)
        return {cell[1:] for cell in cells(curves, curves.wavelengths)}

    whole = read_in_silence(read, saved(text))
    assert len(whole) >= len(BANDS)
    for content in damaged(text, 25):
        assert (read_in_silence(read, saved(content)) or set()) <= whole, content


def test_a_table_of_responses(saved):
    def read(path):
        responses = specrec.read_responses(path)
        return {cell[1:] for cell in cells(responses, responses.channels)}

    text = lines(
        [["id", "A:R", "A:G", "A:B"], *([f"A{n}", *row] for n, row in enumerate(SPECTRA.values.T.round(4), 1))]
    )
    whole = read(saved(text))
    for content in damaged(text, 40):
        assert (read_in_silence(read, saved(content)) or set()) <= whole, content


def test_a_model(rig, saved):
    model = specrec.fit(rig.train.responses[:30].with_lights(["A"]), rig.train.spectra, method="pinv", folds=0).model
    text = model_text(model)
    for content in damaged(text, 40):
        found = read_in_silence(specrec.load_model, saved(content))
        assert found is None or content == text.encode().rstrip()


def test_a_zeroed_digit_is_refused_with_its_line(saved):
    with pytest.raises(SpecrecError, match=r"damaged.*line 2 has a NUL"):
        specrec.read_spectra(saved("id,400,550,700\nA1,\x005.5,45.5,45.5\n"))


@pytest.mark.parametrize("layout", ["rows", "decimal commas", "columns", "QTX"])
def test_a_whole_table_needs_no_last_line_end(saved, layout):
    assert read_in_silence(specrec.read_curves, saved(TABLES[layout].rstrip())) is not None

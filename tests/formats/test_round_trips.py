"""What specrec writes it reads back, and what is damaged gives a result or specrec's own error."""

import csv
import io
import json
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings, strategies as st
from hypothesis.extra.numpy import arrays

from specrec import formats
from specrec.errors import SpecrecError
from specrec.formats.text.csv_text import csv_text
from specrec.responses import Responses
from specrec.spectra import Spectra

pytestmark = pytest.mark.filterwarnings("ignore::specrec.errors.SpecrecWarning", "error::RuntimeWarning")

FROZEN = Path(__file__).parents[1] / "frozen"
IDS = ("A1", "=1+1", 'Grün, "matt"')
VALUES = [[0.1, 0.25, 1 / 3], [0.0, 1e-05, 1.0], [0.9086, 0.5, 1.125]]
SPECTRA = Spectra(VALUES, [400, 402.5, 700], IDS)
RESPONSES = Responses(VALUES, ("A:R", "A:G", "D65:NIR"), IDS)

awkward = st.sampled_from(
    [
        "=1+1",
        "'=1",
        "-5",
        "@a",
        "#1",
        "400",
        "0.5",
        "a;b",
        "A:1",
        "END_DATA",
        "id",
        "nan",
        "nm",
        "Absorbance",
        "M1",
        "a b",
    ]
)
names = awkward | st.text("aB1 ,;|\"'=+-#.:%éλ", min_size=1, max_size=8).map(str.strip).filter(bool)
grids = st.builds(
    lambda first, step, count: first + step * np.arange(count),
    st.sampled_from([360, 380, 400.5]),
    st.sampled_from([1, 2.5, 10 / 3, 10]),
    st.integers(3, 40),
)


def tables(data, ids, columns):
    return data.draw(arrays(float, (len(ids), columns), elements=st.floats(-0.01, 1.2)))


@pytest.mark.parametrize("name", ["out.csv", "out.txt"])
@settings(max_examples=150)
@given(st.data(), st.lists(names, min_size=1, max_size=6), grids)
def test_spectra_come_back_exactly(saved, name, data, ids, grid):
    spectra, path = Spectra(tables(data, ids, len(grid)), grid, ids), saved("", name)
    formats.write_spectra(spectra, path)
    again = formats.read_spectra(path, wavelengths=None)
    assert again.ids == spectra.ids
    assert np.array_equal(again.wavelengths, spectra.wavelengths) and np.array_equal(again.values, spectra.values)


@settings(max_examples=150)
@given(st.data(), st.lists(names, min_size=1, max_size=6), st.lists(names, min_size=1, max_size=3, unique=True))
def test_responses_come_back_exactly(saved, data, ids, lights):
    channels = [f"{light}:{band}" for light in lights for band in data.draw(st.sampled_from(["RGB", "1", "1234"]))]
    responses, path = Responses(tables(data, ids, len(channels)), channels, ids), saved("", "out.csv")
    formats.write_responses(responses, path)
    again = formats.read_responses(path)
    assert (again.ids, again.channels) == (responses.ids, responses.channels)
    assert np.array_equal(again.values, responses.values)


@pytest.mark.parametrize(
    ("name", "value", "write", "read"),
    [
        ("spectra.csv", SPECTRA, formats.spectra_text, formats.read_curves),
        ("spectra.cgats", SPECTRA, formats.cgats_text, formats.read_curves),
        ("responses.csv", RESPONSES, formats.responses_text, formats.read_responses),
    ],
)
def test_the_frozen_files_are_still_written_and_read(name, value, write, read):
    assert write(value) == (FROZEN / name).read_text(encoding="utf-8")
    again = read(FROZEN / name)
    assert (again.ids, again.values.tolist()) == (IDS, VALUES)


def test_no_text_cell_starts_a_formula_and_numbers_stay_numbers():
    row = ["=1+1", "+1", "-x", "@SUM(A1)", "\t=1", "a,=1", -0.5, np.float32(0.25), np.int64(3), None]
    expected = ["'=1+1", "'+1", "'-x", "'@SUM(A1)", "'\t=1", "a,=1", "-0.5", "0.25", "3", ""]
    assert list(csv.reader(io.StringIO(csv_text([row])))) == [expected]


def test_an_unknown_suffix_writes_nothing(tmp_path):
    with pytest.raises(SpecrecError, match=r"End it in \.csv"):
        formats.write_spectra(SPECTRA, tmp_path / "out.xlsx")
    assert not list(tmp_path.iterdir())


def xlsx():
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in (["id", 400, 500, 700], ["A1", *VALUES[0]]):
        book.active.append(row)
    book.save(content)
    return content.getvalue()


SEEDS = {
    "rows": formats.spectra_text(SPECTRA),
    "columns": "nm;A1;B1\n400;1,5;20\n550;2;30\n700;3;40\n",
    "long": "id nm R\na 400 1\na 500 1\na 700 1\nb 400 1\nb 500 1\nb 700 1\n",
    "responses": formats.responses_text(RESPONSES),
    "channels down": "channel,A1,B1\nA:R,0.1,0.4\nA:G,0.2,0.5\n",
    "CGATS": formats.cgats_text(SPECTRA),
    "ti3": "CTI3\nSPECTRAL_START_NM 400\nSPECTRAL_END_NM 700\nBEGIN_DATA_FORMAT\nSAMPLE_ID RGB_R RGB_G RGB_B SPEC_400 "
    "SPEC_550 SPEC_700\nEND_DATA_FORMAT\nBEGIN_DATA\nA1 1 2 3 4 5 6\nEND_DATA\n",
    "QTX": "[STANDARD_DATA 0]\nSTD_NAME=a\nSTD_REFLPOINTS=3\nSTD_REFLINTERVAL=150\nSTD_REFLLOW=400\nSTD_R=1,20,3,\n",
    "CxF": '<CxF><Object Name="a"><ColorValues><ReflectanceSpectrum StartWL="400">0.1 0.2 0.3</ReflectanceSpectrum>'
    '</ColorValues></Object><ColorSpecification><WavelengthRange Increment="150"/></ColorSpecification></CxF>',
    "rawtoaces": json.dumps({"spectral_data": {"index": {"main": ["R"]}, "data": {"main": {400: [1], 700: [2]}}}}),
    "DCamProf": '{"bands": [400, 700, 150], "spectrum": [0.1, 0.2, 0.3]}',
    "spotread": "Spectrum from 400 to 700 nm in 3 steps\n1, 20, 3\n",
    "xlsx": xlsx(),
    "MIF": "[FILE INFO]\n[STANDARD]\nNAME=a\n[MEASUREMENT]\nANGL=In" + " 5" * 31,
    "JCAMP-DX": "##TITLE=a\n##XUNITS=NM\n##FIRSTX=400\n##LASTX=700\n##XYDATA=(X++(Y..Y))\n400 .1 .2\n700 .3\n##END=",
    "signals": "W\tD\tR\tS\tP\n400\t1\t11\t2\t10\n550\t1\t11\t3\t20\n700\t1\t11\t4\t30\n",
    "pairs": "a,,b,\nnm,%R,nm,%R\n400,5,400,6\n550,5,500,6\n700,5,700,6\n",
    "micrometres": "Wavelength (um),R\n0.4,0.1\n0.55,0.2\n0.7,0.3\n",
    "values alone": "a 0.1 0.2 0.3\nb 0.4 0.5 0.6\n",
}
pieces = st.sampled_from([b"", b",", b";", b"\t", b" ", b"\n", b'"', b"#", b"0", b"-", b"e99", b"nan"]) | st.binary(
    max_size=2
)
edits = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 12), pieces), min_size=1, max_size=4)


@pytest.mark.slow(sample=5)
@pytest.mark.parametrize("seed", SEEDS.values(), ids=SEEDS)
@settings(max_examples=100)
@given(edits)
def test_a_damaged_file_gives_a_result_or_specrecs_own_error(saved, seed, edits):
    content = seed.encode() if isinstance(seed, str) else seed
    for place, length, piece in edits:
        start = int(place * len(content))
        content = content[:start] + piece + content[start + length :]
    path, with_grid = saved(content), partial(formats.read_spectra, file_wavelengths=[400, 550, 700])
    for read in (formats.read_spectra, formats.read_curves, formats.read_responses, with_grid):
        with suppress(SpecrecError):
            assert np.isfinite(read(path).values).all()

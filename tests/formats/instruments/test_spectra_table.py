"""Tables as people and instruments save them."""

import numpy as np
import pytest

from specrec.errors import SpecrecError, SpecrecWarning
from specrec.formats import read_curves, read_spectra

GRID = [400, 500, 600]
CLEAN = "id,400,500,600\nA1,0.1,0.2,0.3\ndark skin,0.4,0.5,0.625\n"
VALUES = [[0.1, 0.2, 0.3], [0.4, 0.5, 0.625]]
DOWN = "Wavelength (nm),A1,dark skin\n400,0.1,0.4\n500,0.2,0.5\n600,0.3,0.625\n"

SAME = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": 'id,400,500,600\nA1,"0,1","0,2","0,3"\ndark skin,"0,4","0,5","0,625"',
    "aligned": 'id  400 nm  500 nm  600 nm\nA1  0.1  0.2  0.3\n"dark skin"  .4  5e-1  0.625\n',
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "titles": "Report, 2024\nRange,400,600\n<b>Lab</b>\n\n" + CLEAN,
    "markup first": "<b>Lab</b>\n" + CLEAN,
    "blank rows and spaces": CLEAN.replace("\n", "\n,,,\n\n").replace(",0", " ,\u00a00"),
    "margin and padding": "".join(f",,{line},,\n" for line in CLEAN.splitlines()),
    "units, comment and footer": CLEAN.replace("\nA1", "\n,%,%,%\n# measured,2024\nA1") + "End of report\n",
    "repeated header": CLEAN.replace("dark", "id,400,500,600\ndark"),
    "totals": CLEAN + "Total,0.5,0.7,0.925\n",
    "percent": "id,400,500,600\nA1,10,20,30\ndark skin,40,50,62.5\n",
    "percent signs": "id,400,500,600\nA1,10%,20 %,30%\ndark skin,40%,50%,62.5%\n",
    "falling": "600,500,400,Name\n0.3,0.2,0.1,A1\n0.625,0.5,0.4,dark skin\n",
    "no corner": CLEAN.removeprefix("id,"),
    "other headings": CLEAN.replace("id,400,500,600", "Probe,R400 nm,X500,600[nm]"),
    "note beside": CLEAN.replace("0.3\n", "0.3,checked\n"),
    "blank ends": "id,390,400,500,600,610\nA1,,0.1,0.2,0.3,NA\ndark skin,---,0.4,0.5,0.625,\n",
    "colour values too": ",Data Name,L*(D65),400nm,500nm,600nm\n1,A1,50.1,10,20,30\n2,dark skin,70.2,40,50,62.5\n",
    "CGATS saved as CSV": "CGATS.17,,,\nBEGIN_DATA_FORMAT,,,\nSAMPLE_ID,nm400,nm500,nm600\nEND_DATA_FORMAT,,,\n"
    "NUMBER_OF_SETS,2,,\nBEGIN_DATA,,,\nA1,0.1,0.2,0.3\ndark skin,0.4,0.5,0.625\nEND_DATA,,,\n",
    "down": DOWN,
    "down, decimal commas": DOWN.replace(",", "\t").replace(".", ","),
    "down, units and footer": DOWN.replace("\n400", "\nnm,%,%\n400") + "L*,50.1,70.2\n",
    "down, described": "Name,A1,dark skin\nL*,50.1,70.2\n400nm,10,40\n500nm,20,50\n600nm,30,62.5\n",
    "down, no corner": ",A1,dark skin\nL*,50.1,70.2\n600,30,62.5\n500,20,50\n400,10,40\n",
    "down, indexed": ",wl,A1,dark skin\n0,400,0.1,0.4\n1,500,0.2,0.5\n2,600,0.3,0.625\n",
    "down, wavelengths last": "A1,dark skin,nm\n0.1,0.4,400\n0.2,0.5,500\n0.3,0.625,600\n",
    "down, in pairs": "nm,A1,nm,dark skin\n400,0.1,400,0.4\n500,0.2,500,0.5\n600,0.3,600,0.625\n",
    "numpy": '# wavelength A1 "dark skin"\n4.0e+02 1e-1 4e-1\n5.0e+02 2e-1 5e-1\n6.0e+02 3e-1 6.25e-1\n',
    "long": "sample,wavelength,R\nA1,400,0.1\ndark skin,400,0.4\nA1,500,0.2\ndark skin,500,0.5\nA1,600,0.3\n"
    "dark skin,600,0.625\n",
}

REFUSED = {
    "lost value": (CLEAN.replace("0.2,", ""), "line 2: 3 cells where 4"),
    "lost value before a trailing comma": (
        (CLEAN + "C,1,1,1\n").replace("\n", ",\n").replace("0.2,", ""),
        "line 2: 3 cells where 4",
    ),
    "lost value before colour values": ("id,400,500,600,L\nA,1,1,1,9\nB,1,1,9\nC,1,1,1,9\n", "line 3: 4 cells"),
    "extra value": (CLEAN.replace("0.2,", "0.2,0.2,"), "line 2: 5 cells where 4"),
    "bare decimal commas": (CLEAN.replace(".", ","), "line 2: 7 cells"),
    "bare decimal commas, down": (DOWN.replace(".", ","), "line 1: 3 headings stand over 5"),
    "word": (CLEAN.replace("0.5", "#DIV/0!"), "line 3: '#DIV/0!' in cell 3"),
    "infinity": (CLEAN.replace("0.5", "inf"), "line 3: 'inf'"),
    "overflow": (CLEAN.replace("0.5", "1e999"), "line 3: '1e999' is too large"),
    "underscore": (CLEAN.replace("0.5", "0_5"), "line 3: '0_5'"),
    "blank": (CLEAN.replace("0.5", ""), "line 3: no value at 500 nm"),
    "blank end": (CLEAN.replace("0.4", ""), "line 3: no value at 400 nm for sample dark skin"),
    "no id": (CLEAN.replace("dark skin", ""), "line 3: the sample has no id"),
    "open quote": (CLEAN.replace("A1", '"A1'), "line 2: a cell does not end"),
    "thousands": ("id;400;500;600\nA1;1,234;0.5;0.25\n", "line 2: '1,234' may hold"),
    "thousands with points": ("id;400;500;600\nA1;1.234;0,5;0,25\n", "line 2: '1.234' may hold"),
    "wavelength twice": ("id,400,500,500,600\nA1,1,1,1,1\n", "line 1: 500 nm heads two"),
    "wavelength twice, down": (DOWN + "500,0.1,0.1\n", "line 5: 500 nm was given on line 3"),
    "mistyped heading": ("id,400,450,5OO,550,600\nA1,1,1,1,1,1\n", "line 1: '5OO'"),
    "mistyped wavelength": (DOWN.replace("500", "5OO"), "line 3: '5OO'"),
    "bare names with spaces": ("nm A1 dark skin\n400 1 1\n500 1 1\n600 1 1\n", "line 1: 4 headings stand over 3"),
    "header only": ("id,400,500,600\n", "line 1: no values follow"),
    "no wavelengths": ("id,L,a,b\nA1,50,1,2\n", "holds no spectra"),
    "numbered Lab": ("id,L\n" + "".join(f"{n},50\n" for n in range(1, 900)), "holds no spectra"),
    "empty": (" \n", "is empty"),
}


@pytest.mark.parametrize("text", SAME.values(), ids=SAME)
def test_every_form_gives_the_clean_result(saved, text):
    spectra = read_spectra(saved(text), wavelengths=None)
    assert spectra.ids == ("A1", "dark skin")
    assert spectra.wavelengths.tolist() == GRID
    assert spectra.values.tolist() == VALUES


@pytest.mark.parametrize(("text", "message"), REFUSED.values(), ids=REFUSED)
def test_a_fault_is_refused_with_its_line(saved, text, message):
    with pytest.raises(SpecrecError, match=rf"data\.txt.*{message}"):
        read_spectra(saved(text), wavelengths=GRID)


@pytest.mark.parametrize(
    ("text", "skipped"),
    [(CLEAN + "B1,,,\n", "line 4 (B1)"), (DOWN.replace("\n", ",\n").replace("skin,", "skin,B1"), "B1")],
)
def test_a_sample_without_values_is_mentioned(saved, text, skipped):
    assert f"skipped {skipped}, with no values" in read_curves(saved(text)).notes[0]


@pytest.mark.parametrize("corner", ["id", "wavelength", ""])
def test_numbered_samples_are_not_taken_for_wavelengths(saved, corner):
    text = f"{corner},400,500,600\n" + "".join(f"{number},0.1,0.2,0.3\n" for number in range(1, 900))
    assert read_curves(saved(text)).values.shape == (899, 3)


@pytest.mark.parametrize("corner", ["nm", ""])
def test_sample_numbers_over_a_column_of_wavelengths(saved, corner):
    curves = read_curves(saved(f"{corner},401,402,403\n" + "".join(f"{band},1,2,3\n" for band in GRID)))
    assert (curves.ids, curves.wavelengths.tolist()) == (("401", "402", "403"), GRID)


def test_samples_without_ids_are_numbered_and_that_is_stated(saved):
    curves = read_curves(saved("400,0.1,0.4\n500,0.2,0.5\n600,0.3,0.625\n"))
    assert (curves.ids, curves.values.tolist()) == (("1", "2"), VALUES)
    assert "gives no ids" in curves.notes[0]


def test_an_array_spectrometers_file_is_one_sample_named_for_the_file(saved):
    bands = np.arange(340.21, 800, 0.37)
    lines = "".join(f"{band:.2f}\t{band / 10:.3f}\n" for band in bands).replace(".", ",")
    text = f"Data File\n+++\nIntegration Time (usec): 400000\n>>>Begin Spectral Data<<<\n{lines}>>>End<<<\n"
    spectra = read_spectra(saved(text, "leaf.txt"))
    assert spectra.ids == ("leaf",)
    np.testing.assert_allclose(spectra.values[0], spectra.wavelengths / 1000)


def test_a_light_meters_two_lists_give_the_finer_one_unscaled(saved):
    lists = ["".join(f"Spectral Data {nm}[nm],{nm * 3}\n" for nm in range(400, 421, step)) for step in (5, 1)]
    curves = read_curves(saved("CCT [K],2681\nPeak Wavelength [nm],777\n\n" + "\n".join(lists) + "\nbin1,0.9,0.2\n"))
    assert curves.values.tolist() == [list(range(1200, 1261, 3))]


def test_bands_padded_with_zeros_draw_a_warning_only_if_they_are_used(saved):
    path = saved("id,390,400,500,600\nA1,0,0.1,0.2,0.3\n")
    assert read_spectra(path, wavelengths=GRID).values.tolist() == VALUES[:1]
    with pytest.warns(SpecrecWarning, match="0 outside 400-600 nm"):
        read_spectra(path, wavelengths=None)

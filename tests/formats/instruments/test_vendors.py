"""Invented files in the layouts of instruments and libraries. Reflectance is 10 % at 400 nm and 30 % at 550 nm."""

import math

import numpy as np
import pytest

from specrec.errors import SpecrecError, SpecrecWarning
from specrec.formats import read_curves, read_spectra

GRID = range(400, 701, 10)
DENSE = [round(340.3 + 1.47 * step, 1) for step in range(480)]


def percent(nm):
    return 10 + (min(max(nm, 340), 1000) - 400) * 2 / 15


def down(form, bands=GRID):
    """A line for each band, in which r is percent, f a fraction, w the white's signal and s the sample's."""
    lines = []
    for nm in bands:
        r, white = percent(nm), 100 + nm / 10
        values = {"r": r, "f": r / 100, "a": -math.log10(r / 100), "w": white, "s": 5 + (white - 5) * r / 100}
        lines.append(
            form.format(nm=nm, n=round(r * 1e5), um=round(nm / 1000, 5), **{k: f"{v:.7f}" for k, v in values.items()})
        )
    return "\n".join(lines) + "\n"


def across(form, gap=","):
    return gap.join(down(form).split())


HEADER = across("{nm}")
JAZ = "Jaz Data File\n++++\nDark Spectrum Present: Yes\n>>>>>Begin Processed Spectral Data<<<<<\nW\tD\tR\tS\tP\n"
AVASOFT_7 = "x\0\0\0\nNr of pixels used for smoothing: 0\nWave ;Dark ;Ref ;Sample ;Transmittance\n[nm];[counts];"
AVASOFT_7 += "[counts];[counts];[% transmittance]\n" + down("{nm};5;{w};{s};{r}", DENSE).replace(".", ",")
AVASOFT_8 = "Exposure 20 ms\nWave;Sample;Dark;Reference;Reflectance\n[nm];[counts];[counts];[counts];[%]\n"
AVASOFT_8 += down("{nm};{s};5;{w};{r}")
LIBRARY = (
    "Name: Tile\nDescription: fired, 25-45 um\nX Units: Wavelength (micrometers)\nY Units: Reflectance (percent)\n\n"
)
LAMBDA = "PE UV\n-1\ntile.asc\n800.000\n250.000\n600\n#GR\nNM\n%R\n1.0\n700\n-10\n31\n#DATA\n"
JCAMP = "##TITLE= tile\n##XUNITS= NANOMETERS\n"
PAIRS = JCAMP + "##XYPOINTS= (XY..XY)\n" + down("{nm}, {r}") + "##END=\n"
WHOLE_PAIRS = JCAMP + "##YUNITS=REFLECTANCE\n##YFACTOR=1E-7\n##XYPOINTS=(XY..XY)\n"
OCEANVIEW = "Data from tile_{}__0__09-30-15-250.txt Node\n\nXAxis mode: Wavelengths\n>>>>>Begin Spectral Data<<<<<\n"
SPECTRASUITE = "SpectraSuite Data File\nReference Spectrum Present: {}\n>>>>>Begin Processed Spectral Data<<<<<\n"
ASD = "Text conversion of header file a.asd\nData is {}compared to a white reference\nSpectrum file is {}\n"
ASD += "Wavelength\t{}.asd\n" + down("{nm}\t {f} ")
CARY = "tile,,\nWavelength (nm),{},\n" + down("{nm},{f},")
TM27 = "<IESTM2714><SpectralDistribution><SpectralQuantity>{}</SpectralQuantity>"
TM27 += down('<SpectralData wavelength="{nm}">{f}</SpectralData>') + "</SpectralDistribution></IESTM2714>"

ONE = {
    "TM-27": TM27.format("R-Factor"),
    "Cary, one sample": CARY.format("Reflectance"),
    "AvaSoft 8": AVASOFT_8,
    "NUL padding": "Unit 7" + "\0" * 60 + "\nWave;Reflectance\n[nm];[%]\n" + down("{nm};{r}"),
    "Jaz": JAZ + down("{nm}\t5\t{w}\t{s}\t{r}", DENSE) + ">>>>>End Processed Spectral Data<<<<<\n",
    "Ocean, no ratio in the UV": "Data\n>>>Begin<<<\n200\tNaN\n201\t1\n202\t-Infinity\n" + down("{nm}\t{r}", DENSE),
    "Spectral Evolution": "Measurement: REFLECTANCE\nUnits: W/m^2/sr/nm\nData:\nWvl\tNorm. DN (Ref.)\t"
    "Norm. DN (Target)\tReflect. %\n" + down(" {nm}.0\t{w}\t{s}\t{r}"),
    "Spectral Evolution, fractions": "Data:\nChan.#\tWvl\tRad. (Ref.)\tRad. (Target)\t-log Reflect.\tReflect. [1.0]\n"
    + down("{nm}1\t{nm}\t{w}\t{s}\t{a}\t{f}"),
    "SVC, detectors overlap": "/*** Spectra Vista SIG Data ***/\nunits= Radiance, Radiance\ntemp= 38.1, -5.0\ndata= \n"
    + down("{nm}  {w}  {s}  {r}", [*DENSE, *DENSE[-20::3], 1100, 1200]),
    "ASD": "Data is compared to a white reference:\nxmin = 350 xmax= 2500\nWavelength\ttile.asd\n"
    + down("{nm}\t {f} "),
    "ECOSTRESS": LIBRARY + down(" {um}\t {r}"),
    "ECOSTRESS, from the far infrared": LIBRARY + down("{um} {r}", [*range(15000, 700, -10), *GRID[::-1]]),
    "RELAB text": "TILE\nWavelength(micron)\tReflectance\tStandard Deviation\n" + down("{um}\t{f}\t0.001"),
    "RELAB table": " 31\n" + down(" {nm}.0  {f}  0.001") + "\n\n C1TL01 .ASC\n TL-01\n 250 um sieve\n Volt: 2.5\n",
    "USGS": "3 columns of data:\n  wavelength  reflectance  standard deviation\n( -1.23e34 is a deleted number)\nTile\n"
    + "0.2 -1.23e34 0.0\n0.3 0.1 0.0\n0.35 -1.23e34 0.0\n"
    + down("  {um}  {f}  0.002")
    + "1.4 -1.23e34 0.0\n1.5 0.5 0.0\n",
    "micrometres unstated": down("{um} {f}"),
    "micrometres across": f"Wavelength (µm),{across('{um}')}\ntile,{across('{f}')}\n",
    "Cary": "Baseline 100%T,,tile,,\nWavelength (nm),%R,Wavelength (nm),%R,\n"
    + "".join(f"{nm + 5},100.0,{nm},{percent(nm)},\n" for nm in GRID[::-1])
    + "\ntile,\nStart (nm) 700.0\n",
    "Shimadzu": '"tile - RawData"\n"Wavelength nm.","R%"\n' + down("{nm}.00,{r}"),
    "PerkinElmer": LAMBDA + down("{nm}.000\t{r}", GRID[::-1]),
    "PerkinElmer, nm": LAMBDA.replace("NM", "nm") + down("{nm}.000\t{r}", GRID[::-1]),
    "Shimadzu, blank rows": '"Wavelength nm.","R%"\n' + down("{nm}.0,{r}\n{nm}.5, ", range(400, 701)),
    "OceanView": OCEANVIEW.format("absorbance_lab_Reflection") + down("{nm}\t{r}"),
    "SpectraSuite": SPECTRASUITE.format("Yes") + down("{nm}.00\t{r}").replace(".", ","),
    "ECOSTRESS, misspelt": LIBRARY.replace("Reflectance", "Reflectence") + down("{um} {r}"),
    "a scale for a unit": "Y Units: percent (0-100)\nType: Mineral\nQuantity: 2 tiles\n" + down("{nm},{r}"),
    "JCAMP-DX, whole numbers": WHOLE_PAIRS + across("{nm},{n}", "; ") + "\n##END=\n",
    "JCAMP-DX, whole numbers and spaces": WHOLE_PAIRS + across("{nm},{n}", " ") + "\n##END=\n",
    "R, T and A": "nm,R,T,A\n" + down("{nm},{f},0.1,0.2"),
    "quantities in rows": f"Date,Mode,{HEADER}\n"
    + "".join(f"day 1,{kind},{across(form)}\n" for kind, form in [("Absorbance", "{a}"), ("Reflectance", "{r}")]),
    "quantities in rows, by mode": f"Date,Mode,Tag,Wavelengths(nm),{HEADER},\n"
    + f"day 1,Absorbance,,,{across('{a}')},\nday 1,Abs Reflectance,,,{across('{r}')},\n"
    + f"day 1,Abs Transmittance,,,{across('{s}')},\n",
    "quantities in a comment": f"id,what,{HEADER}\n1,leaf absorbance,{across('{a}')}\n2,its %R,{across('{r}')}\n",
    "quantities in names": f"Name,{HEADER}\nleaf,{across('{f}')}\nleaf transmittance,{across('{a}')}\n",
    "long, no header": down("157, {nm}, {f}"),
    "long, two quantities": "leaf,wavelength,reflectance,transmittance\n" + down("oak,{nm},{f},0.1"),
    "long, a column of quantities": "id,mode,nm,value\n" + down("a,Abs,{nm},{a}\na,Reflectance,{nm},{f}"),
    "JCAMP-DX blocks": "##TITLE= all\n##BLOCKS= 2\n" + PAIRS + PAIRS.replace("tile", "SPECTRA: DARK SPECTRUM"),
    "JCAMP-DX, decimal commas": JCAMP + "##XYPOINTS= (XY..XY)\n" + down("{nm}.0, {r}").replace(".", ","),
    "JCAMP-DX, even steps": JCAMP + "##FIRSTX=400\n##LASTX=700\n##YFACTOR=0.01 $$ scale\n##XYDATA=(X++(Y..Y))\n"
    f"400 {across('{r}', ' ')}\n##END=\n",
}
CGATS = f"BEGIN_DATA_FORMAT\nSAMPLE_ID {across('nm{nm}', ' ')}\nEND_DATA_FORMAT\n"
CGATS += f"BEGIN_DATA\n1 {across('{f}', ' ')}\nEND_DATA"


def qtx(section="STANDARD_DATA 0", key="STD", name="rust", more=""):
    grid = f"{key}_REFLPOINTS=31,\n{key}_REFLINTERVAL=10,\n{key}_REFLLOW=400,\n"
    return f"[{section}]\n{key}_NAME={name}\n{grid}{key}_R={across('{r}')},{more}"


REFUSED = {
    "a column of absorbance": ("Wavelength (nm),Absorbance\n" + down("{nm},{a}"), "holds absorbance, not reflectance"),
    "Abs": ("a,,b,\nnm,Abs,nm,Abs\n" + down("{nm},{a},{nm},{a}"), "holds absorbance"),
    "%T": ("nm, %T\n" + down("{nm},{r}"), "holds transmittance"),
    "AvaSoft 8": (AVASOFT_8.replace("Reflectance", "Transmittance"), "holds counts and transmittance"),
    "small counts": ("Wave;Sample\n[nm];[counts]\n" + down("{nm};{s}"), "holds counts"),
    "Jaz absorbance": (JAZ + down("{nm}\t5\t{w}\t{s}\t{a}"), "not reflectance"),
    "radiance": ("Wvl\tRad. (Ref.)\tRad. (Target)\n" + down("{nm}\t{f}\t{f}"), "holds radiance"),
    "stated above": (LIBRARY.replace("Reflectance", "Transmittance") + down("{um} {r}"), "holds transmittance"),
    "Jasco": ("XUNITS,NANOMETERS\nYUNITS,ABSORBANCE\nXYDATA\n" + down("{nm},{a}"), "holds absorbance"),
    "PerkinElmer": (LAMBDA.replace("%R", "A") + down("{nm}\t{a}"), "holds absorbance"),
    "PerkinElmer, nm": (LAMBDA.replace("NM\n%R", "nm\nA") + down("{nm}\t{a}"), "holds absorbance"),
    "PerkinElmer's energy": (LAMBDA.replace("%R", "E1") + down("{nm}\t{r}"), 'holds "E1", not reflectance'),
    "SpectraSuite": (SPECTRASUITE.format("No") + down("{nm}\t{r}"), "without a white reference"),
    "ASD": (ASD.format("not ", "raw data", "reflectance_1"), "without a white reference"),
    "ASD's radiance": (ASD.format("", "radiance data", "a"), "holds radiance"),
    "OceanView": (OCEANVIEW.format("AbsoluteIrradiance") + down("{nm}\t{r}"), "holds radiance or irradiance"),
    "OceanView's counts": (OCEANVIEW.format("Subt2") + down("{nm}\t{r}"), "holds counts"),
    "Kubelka-Munk": (CARY.format("F(R)"), "holds a function of reflectance"),
    "K/S": (f"K/S,{HEADER}\ncloth,{across('{f}')}\n", "holds a function of reflectance"),
    "a derivative": ("nm,Reflectance 1st derivative\n" + down("{nm},{f}"), "holds a function of reflectance"),
    "a lamp's unit": ("nm,lamp 1 (µW/cm²/nm)\n" + down("{nm},{r}"), "holds radiance"),
    "JCAMP-DX epsilon": (PAIRS.replace("##XYP", "##YUNITS=Logarithm epsilon\n##XYP"), "holds absorbance"),
    "JCAMP-DX unknown": (PAIRS.replace("##XYP", "##YUNITS=ARBITRARY UNITS\n##XYP"), 'holds "ARBITRARY UNITS"'),
    "an unknown unit": ("Y Units: Ellipticity\nType: Reflectance\n" + down("{nm},{f}"), 'holds "Ellipticity"'),
    "TM-27": (TM27.format("relative"), 'holds "relative"'),
    "in the corner": (f"%T,{HEADER}\nglass,{across('{r}')}\n", "holds transmittance"),
    "a vendor's keyword": ('CGATS\nINFO_0 "Mode=Transmission,Aperture=6"\n' + CGATS, "holds transmittance"),
    "a display": ('CTI3\nDEVICE_CLASS "DISPLAY"\n' + CGATS, "holds radiance"),
    "QTX": (qtx(more="\nSTD_VIEWING=%T LAV SCI"), "holds transmittance"),
    "QTX with decimal commas": (qtx().replace(".", ","), "62 values where REFLPOINTS is 31"),
    "RGB like wavelengths": (
        "CTI3\nBEGIN_DATA_FORMAT\nSAMPLE_ID RGB_R RGB_G RGB_B\nEND_DATA_FORMAT\n"
        "BEGIN_DATA\n1 412 530 641\n2 4 5 6\nEND_DATA",
        "holds no spectra, only the fields",
    ),
    "JCAMP-DX compressed": (JCAMP + "##XYDATA=(X++(Y..Y))\n400A0JJ\n", "JCAMP-DX that has compressed"),
    "JCAMP-DX in wavenumbers": (PAIRS.replace("NANOMETERS", "1/CM"), "JCAMP-DX that gives its wavelengths in 1/CM"),
    "CxF 2": ("<CxF><Palette/></CxF>", "CxF 1 or 2"),
    "first heading mistyped": (f"id,{HEADER.replace('400', '4OO')}\na,{across('{f}')}\n", "'4OO' in cell 2"),
    "last heading mistyped": (f"id,{HEADER}nn\na,{across('{f}')}\n", "'700nn' in cell 32"),
    "digits exchanged": (f"id,{HEADER.replace('550', '505')}\na,{across('{f}')}\n", "'505' in cell 17"),
    "digits exchanged, down": (down("{nm},{f}").replace("550,", "505,"), "line 16: '505'"),
    "last wavelength mistyped": (down("{nm},{f}").replace("700,", "7OO,"), "line 31: '7OO'"),
    "a deleted value": (down("{nm} {f}").replace("0.3000000", "-1.23e34"), "no value at 550 nm"),
    "no wavelengths": (across("{f}") + "\n", "--file-wavelengths"),
    "MIF cut short": ("[FILE INFO]\n[STANDARD]\nNAME=a\nANGL=45 1 2 3", "line 4: 3 values where MIF has 31"),
}


def is_the_tile(spectra, count=1):
    expected = np.tile([percent(nm) / 100 for nm in GRID], (count, 1))
    return spectra.values.shape == expected.shape and np.allclose(spectra.values, expected, atol=1e-6, rtol=0)


@pytest.mark.parametrize("text", ONE.values(), ids=ONE)
def test_the_reflectance_is_found_and_nothing_else(saved, text):
    assert is_the_tile(read_spectra(saved(text)))


@pytest.mark.parametrize(("text", "message"), REFUSED.values(), ids=REFUSED)
def test_a_refusal_names_the_cause(saved, text, message):
    with pytest.raises(SpecrecError, match=rf"data\.txt.*{message}"):
        read_spectra(saved(text))


@pytest.mark.parametrize(
    "text", ["a,,b,\nnm,Haze,nm,Haze\n" + down("{nm},{f},{nm},{f}"), "nm,a,b\n,Haze,Haze\n" + down("{nm},{f},{f}")]
)
def test_an_unknown_word_under_every_name_draws_a_warning(saved, text):
    with pytest.warns(SpecrecWarning, match='heads its values "Haze"'):
        assert read_spectra(saved(text)).ids == ("a", "b")


@pytest.mark.parametrize(
    ("text", "guess"),
    [
        (down("{nm},{r}"), None),
        (down("{nm},{f}"), None),
        (ONE["OceanView"], None),
        (down("{nm},0.6"), "read as fractions"),
        (ONE["micrometres unstated"], "taken for micrometres"),
        (ASD.format("", "raw data with embedded reference", "a"), "does not say which quantity"),
        (f"id,{HEADER}\na SCI,{across('{f}')}\na SCE,{across('{f}')}\n", "specular excluded is used"),
    ],
    ids=range(7),
)
def test_only_a_real_guess_is_an_assumption(saved, text, guess):
    guesses = [note for note in read_spectra(saved(text)).notes if note.level == "assumption"]
    assert [guess in note for note in guesses] == ([True] if guess else [])


def test_what_is_left_out_is_stated_and_curves_keep_it(saved):
    path = saved(ONE["quantities in rows"])
    assert "not day 1 in line 2 (absorbance)" in read_spectra(path).notes[1]
    assert read_curves(path).ids == ("day 1", "day 1")


@pytest.mark.parametrize(("layout", "name"), [("Jaz", "data"), ("Cary", "tile"), ("long, no header", "157")])
def test_a_sample_is_not_named_for_its_quantity(saved, layout, name):
    assert read_spectra(saved(ONE[layout])).ids == (name,)


@pytest.mark.parametrize(
    "names",
    [
        ("ABS", "PLA", "PET"),
        ("R", "G", "B"),
        ("M1", "M2", "M3"),
        ("Pixel 1", "Pixel 2"),
        ("dark skin", "Energy", "Reflex"),
        ("Reference", "Sample"),
        tuple("ABCDEFGHIJKLMNOPQRST"),
    ],
)
def test_names_that_resemble_quantities_stay_samples(saved, names):
    in_columns = f"nm,{','.join(names)}\n" + down("{nm}" + ",{f}" * len(names))
    in_rows = f"Name,{HEADER}\n" + "".join(f"{name},{across('{f}')}\n" for name in names)
    assert read_spectra(saved(in_columns)).ids == read_spectra(saved(in_rows)).ids == names


def test_ids_that_run_like_micrometres_stay_ids(saved):
    text = f"strength,{HEADER}\n" + "".join(f"{nm / 1000},{across('{f}')}\n" for nm in GRID)
    assert is_the_tile(read_spectra(saved(text)), len(GRID))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (AVASOFT_7, "AvaSoft 7 and earlier write Transmittance over reflectance too"),
        ("Absorbance of a dye, by day\n" + down("{nm},{f}"), "speaks of absorbance"),
        ("nm,Reflectance (%)\n" + down("{nm},{f}"), "says percent, but"),
        (f"id,{HEADER}\nAbsorbance,{across('{f}')}\n", "despite its id"),
        (CARY.format("Haze"), 'heads its values "Haze"'),
        ('"Wavelength nm.","CD"\n' + down("{nm},{f}"), 'heads its values "CD"'),
        (OCEANVIEW.format("Transmission") + down("{nm}\t{r}"), "speaks of transmittance"),
        ("CCT [K],3262\n" + down("{nm},{f}"), "speaks of a light source"),
        ("nm,Reflectance (a.u.)\n" + down("{nm},{f}"), "arbitrary units"),
        (qtx(more="11.0,12.0,"), "line 6: more values than REFLPOINTS"),
        (f"id,{HEADER}\na,{across('{f}')}\n\nmean L*,50.1\n", "skipped line 4, with too few values"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_a_doubt_draws_a_warning(saved, text, message):
    with pytest.warns(SpecrecWarning, match=message):
        assert is_the_tile(read_spectra(saved(text)))


@pytest.mark.parametrize(
    "text",
    [
        qtx() + " " + qtx("BATCH_DATA 0", "BAT", "chalk"),
        qtx("STANDARD 0", "BAT", more="\nSTD_NAME=rust") + "\n" + qtx("BATCH 0", "BAT", "chalk"),
        "[FILE INFO]\nANGLE=45\n[STANDARD]\nNAME=rust\n[MEASUREMENT]\nANGL=45 {0}\n[SAMPLE]\nNAME=rust\nLOT=chalk\n"
        "[MEASUREMENT]\nANGL=45 {0}\n".format(across("{r}", " ")),
    ],
    ids=["QTX on one line", "QTX short sections", "MIF"],
)
def test_a_standard_and_its_batch(saved, text):
    spectra = read_spectra(saved(text))
    assert is_the_tile(spectra, 2)
    assert (spectra.ids, spectra.standards, spectra.take([1]).standards) == (("rust", "chalk"), ("", "rust"), ("rust",))


@pytest.mark.parametrize(
    "text",
    [
        f"[FILE INFO]\nANGLE=InEx\n[STANDARD]\nNAME=rust\n[MEASUREMENT]\nANGL=In{' 34' * 31}\nANGL=Ex{' 30' * 31}\n",
        f"[FILE INFO]\nANGLES=2\n[STANDARD]\nSTD=rust`Bulk`1`2`\nREFL=0`{'3.4e+001`' * 31}\nREFL=1`{'30`' * 31}\n",
    ],
    ids=["MIF", "XTF"],
)
def test_xrites_specular_modes(saved, text):
    excluded, included = (read_spectra(saved(text), specular=mode) for mode in (None, "included"))
    assert (excluded.ids, excluded.values[0, 15], included.values[0, 15]) == (("rust",), 0.3, 0.34)


def test_each_angle_of_a_multi_angle_instrument_is_a_sample(saved):
    text = "[FILE INFO]\nANGLES=3\n[STANDARD]\nSTD=mica`\n" + "".join(f"REFL={n}`{'30`' * 31}\n" for n in range(3))
    assert read_spectra(saved(text)).ids == ("mica 25°", "mica 45°", "mica 75°")


def test_a_caption_over_the_wavelengths(saved):
    text = f"Swatches,,,,Wavelength (nm)\nNo.,Name,{HEADER}\n1,rust,{across('{f}')}\n2,chalk,{across('{f}')}\n"
    assert is_the_tile(read_spectra(saved(text)), 2)


def test_the_condition_in_a_column(saved):
    rows = [(name, n) for name in ("rust", "chalk") for n in range(3)]
    text = f"Index,User Color Name,Measurement Mode,{HEADER}\n"
    text += "".join(f"{row},{name},M{n}{f',0.{n + 1}' * 31}\n" for row, (name, n) in enumerate(rows))
    spectra = read_spectra(saved(text), condition="M2")
    assert (spectra.ids, spectra.values[:, 15].tolist()) == (("rust", "chalk"), [0.3, 0.3])


@pytest.mark.parametrize(
    "text",
    [
        'CGATS.17\nILLUMINANT "A"\nVENDOR_0 "Mode=Reflection,Measurement Condition=M2"\nVENDOR_1 "Job-M1"\n' + CGATS,
        'CTI3\nSPECTRAL_NORM 1\nINSTRUMENT_FILTER "UVCUT"\n' + CGATS,
        "Measurement condition: M2\n" + down("{nm},{f}"),
    ],
    ids=["vendor", "Argyll", "table"],
)
def test_the_condition_in_a_header(saved, text):
    assert is_the_tile(read_spectra(saved(text), condition="M2"))
    with pytest.raises(SpecrecError, match="condition M2, not M1"):
        read_spectra(saved(text), condition="M1")


def test_a_repeated_name_is_named(saved):
    text = f"Index,Name,{HEADER}\n" + "".join(f"{n},{name},{across('{f}')}\n" for n, name in enumerate(["a", "b", "b"]))
    assert "has the name b, so their numbers are the ids" in read_spectra(saved(text)).notes[-1]


@pytest.mark.parametrize("identifier", ["CTI3", "CGATS.17"])
def test_a_true_black_draws_no_warning(saved, identifier):
    black = " ".join(f"{0.15 + step / 100:.2f}" for step in range(31))
    text = f"{identifier}\n" + CGATS.replace(across("{f}", " "), f"{black}\n2 {across('{r}', ' ')}\n3{' 80' * 31}")
    assert read_spectra(saved(text)).values[0, 15] == 0.003


@pytest.mark.parametrize(
    ("text", "ids"),
    [
        (f"{across('{f}', ' ')}\n" * 2, ("1", "2")),
        (f"a,{across('{r}')}\nb,{across('{r}')}\n", ("a", "b")),
        (f"Name,{across('band{um}')}\na,{across('{r}')}\nb,{across('{r}')}\n", ("a", "b")),
        ("a,b\n" + down("{f},{f}"), ("a", "b")),
        ("Record=1: Tile ASD AREF\n" + down("{f}"), ("data",)),
        (down("{nm},{f}"), ("data",)),
    ],
    ids=["rows", "named rows", "a header", "columns", "a title", "its own wavelengths"],
)
def test_a_table_takes_a_stated_grid(saved, text, ids):
    spectra = read_spectra(saved(text), file_wavelengths=GRID)
    assert spectra.ids == ids
    assert is_the_tile(spectra, len(ids))


def test_one_long_list_is_cut_into_samples(saved):
    with pytest.warns(SpecrecWarning, match="cut into samples of 31"):
        assert is_the_tile(read_spectra(saved(down("{f}") * 3), file_wavelengths=GRID), 3)


def test_a_grid_that_does_not_fit_is_refused(saved):
    with pytest.raises(SpecrecError, match="2 rows of 31 cells, but --file-wavelengths gives 30 bands"):
        read_spectra(saved(f"{across('{f}')}\n" * 2), file_wavelengths=GRID[1:])


def test_a_folder_has_a_file_for_each_patch(tmp_path):
    files = {"10.txt": AVASOFT_8, "2.txt": AVASOFT_8, "9.sig": ONE["SVC, detectors overlap"], ".hidden": "x"}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    spectra = read_spectra(tmp_path)
    assert spectra.ids == ("2", "9", "10")
    assert is_the_tile(spectra, 3)
    (tmp_path / "dye.csv").write_text(REFUSED["%T"][0])
    with pytest.warns(SpecrecWarning, match=r"dye\.csv could not be used.*transmittance"):
        assert len(read_spectra(tmp_path)) == 3


def test_a_folder_has_one_scale_so_its_black_is_not_taken_for_a_fraction(tmp_path):
    for name, form in {"A1": "{nm} 0.7", "B1": "{nm} {r}", "C1": "{nm} 90"}.items():
        (tmp_path / f"{name}.txt").write_text(down(form))
    assert read_spectra(tmp_path).values[:, 15].tolist() == [0.007, 0.3, 0.9]


def test_a_folder_without_spectra_is_refused(tmp_path):
    with pytest.raises(SpecrecError, match="folder that holds no spectra"):
        read_spectra(tmp_path)


@pytest.mark.parametrize(
    "heading",
    ["O.D.", "a.u.", "Arb. units", "Intensität", "Quantum Efficiency (%)", "Response", "PL (a.u.)", "CD [mdeg]"],
)
def test_a_column_of_another_quantity_is_no_sample_s_name(saved, heading):
    with pytest.raises(SpecrecError, match="not reflectance"):
        read_spectra(saved(f"nm,{heading}\n" + down("{nm},{f}")))


def test_a_bracket_that_is_no_unit_stays_in_the_name(saved):
    assert read_spectra(saved("nm,Leaf (Au)\n" + down("{nm},{f}"))).ids == ("Leaf (Au)",)


def test_a_lamp_s_spectrum_in_argyll_s_form_draws_a_warning(saved):
    header = 'SPECT\nDESCRIPTOR "Spectral power of a booth with a white reflector"\n'
    fields, values = across("SPEC_{nm}", " "), across("{r}", " ")
    text = f"{header}BEGIN_DATA_FORMAT\n{fields}\nEND_DATA_FORMAT\nBEGIN_DATA\n{values}\nEND_DATA\n"
    with pytest.warns(SpecrecWarning, match="speaks of radiance"):
        read_spectra(saved(text))

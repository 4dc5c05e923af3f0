"""ENVI spectral libraries. The package `spectral` writes and reads them too."""

import numpy as np
import pytest
from spectral.io import envi

from specrec import SpecrecError, SpecrecWarning, read_spectra, write_spectra

BANDS = np.arange(380, 801, 10)
VALUES = np.random.default_rng(0).integers(500, 9000, (3, len(BANDS)))
NAMES = ("rust", "wet clay", "sky")


def library(folder, values, header="lib.hdr", start=b"", **changes):
    fields = {
        "samples": len(BANDS),
        "lines": 3,
        "bands": 1,
        "header offset": len(start),
        "file type": "ENVI Spectral Library",
        "data type": {"f4": 4, "f8": 5, "i2": 2, "u2": 12}[values.dtype.str[1:]],
        "interleave": "bsq",
        "byte order": int(values.dtype.str[0] == ">"),
        "wavelength units": "Nanometers",
        "spectra names": NAMES,
        "wavelength": tuple(BANDS),
    } | {key.replace("_", " "): value for key, value in changes.items()}
    listed = {key: "{\n " + ",\n ".join(map(str, one)) + "}" for key, one in fields.items() if isinstance(one, tuple)}
    (folder / header).write_text("ENVI\n" + "".join(f"{key} = {one}\n" for key, one in (fields | listed).items()))
    (folder / "lib.sli").write_bytes(start + values.tobytes())
    return folder / header


def test_what_spectral_writes_is_read_by_either_file_or_their_folder(tmp_path):
    envi.SpectralLibrary(VALUES / 1e4, {"wavelength": list(BANDS), "spectra names": list(NAMES)}).save(
        str(tmp_path / "lib")
    )
    theirs = envi.open(tmp_path / "lib.hdr")
    for path in (tmp_path / "lib.hdr", tmp_path / "lib.sli", tmp_path):
        ours = read_spectra(path, wavelengths=None)
        assert (list(ours.ids), ours.wavelengths.tolist()) == (theirs.names, theirs.bands.centers)
        np.testing.assert_array_equal(ours.values, theirs.spectra)
    write_spectra(ours[:1], tmp_path / "lib.csv")
    assert read_spectra(tmp_path / "lib.csv").ids == ("rust",)


@pytest.mark.parametrize("dtype", ["<i2", ">u2", ">f4", "<f8"])
@pytest.mark.parametrize("header", ["lib.hdr", "lib.sli.hdr"])
def test_types_offsets_scale_factors_and_micrometres(tmp_path, dtype, header):
    stated = {"wavelength": tuple(np.float32(BANDS[::-1] / 1000).tolist()), "wavelength_units": "Micrometers"}
    path = library(tmp_path, VALUES[:, ::-1].astype(dtype), header, b"head", reflectance_scale_factor=10000, **stated)
    for given in (path, tmp_path / "lib.sli"):
        np.testing.assert_array_equal(read_spectra(given).values, VALUES[:, 2:33] / 1e4)


@pytest.mark.parametrize(("mark", "stated"), [(-9999, {"data_ignore_value": -9999}), (-1.23e34, {}), (np.nan, {})])
def test_a_spectrum_without_its_colour_is_left_out_by_name(tmp_path, mark, stated):
    values = (VALUES / 1e4).astype("<f4")
    values[0, -3] = values[1, 10] = mark
    with pytest.warns(SpecrecWarning, match="wet clay .1 of 3. lack"):
        spectra = read_spectra(library(tmp_path, values, bbl=(0,) + (1,) * 42, **stated), wavelengths=None)
    assert spectra.ids == ("rust", "sky")
    assert set(BANDS) - set(spectra.wavelengths) == {380, 780}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"lines": 4}, "516 bytes, and lib.hdr describes 688"),
        ({"spectra_names": ("a", "b", "c", "d")}, "'spectra names'"),
        ({"wavelength": (400, 410)}, "'wavelength'"),
        ({"wavelength_units": "Wavenumber"}, "'wavelength units'"),
        ({"z_plot_titles": ("Wavelength", "Radiance")}, "not reflectance"),
        ({"file_type": "ENVI Standard", "spectra_names": ()}, "an ENVI image"),
    ],
)
def test_refusals(tmp_path, changes, message):
    with pytest.raises(SpecrecError, match=message):
        read_spectra(library(tmp_path, (VALUES / 1e4).astype("<f4"), **changes))


def test_a_header_alone_asks_for_its_data(tmp_path):
    path = library(tmp_path, VALUES.astype("<i2"))
    (tmp_path / "lib.sli").unlink()
    with pytest.raises(SpecrecError, match=r"Put its \.sli file beside it"):
        read_spectra(path)

"""A measured lamp as the illuminant: its colours against colour-science's, its identity, and bad lamps."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

import specrec
from specrec import SpecrecError, SpecrecWarning, Spectra, Viewing
from specrec.colorimetry import colour_science, illuminant_power, lab_to_xyz, xyz_to_lab
from specrec.colorimetry.lamp import power_by_nanometre
from specrec.colorimetry.standards import OBSERVERS
from specrec.spectra import WAVELENGTHS

NM = np.arange(380.0, 781)


def bell(nm, centre, width):
    return np.exp(-0.5 * ((nm - centre) / width) ** 2)


def led(nm):
    return bell(nm, 452, 9) + 0.8 * bell(nm, 580, 55)


def tube(nm, width=0.8):
    """Mercury's and two phosphors' lines over a weak continuum. Each line has the same power at any width."""
    lines = ((404.7, 3), (435.8, 9), (487.3, 4), (546.1, 16), (611.4, 14))
    return 0.2 * bell(nm, 540, 80) + sum(power / width * bell(nm, centre, width) for centre, power in lines)


def surfaces(nm):
    """Strong colours that are known at every wavelength."""
    random = np.random.default_rng(0)
    periods, phases = random.uniform(25, 70, (12, 1)), random.uniform(0, 7, (12, 1))
    return 0.45 + 0.4 * np.sin(nm / periods + phases)


def written(path, nm, power, heading="nm,power"):
    path.parent.mkdir(exist_ok=True)
    np.savetxt(path, np.column_stack([nm, *np.atleast_2d(power)]), delimiter=",", header=heading, comments="")
    return path


def their_lab(nm, lamp, reflectance_nm, observer, method):
    colour = colour_science()
    matching = colour.MSDS_CMFS[OBSERVERS[observer]]
    if method == "Integration":  # on the lamp's own grid
        matching = colour.MultiSpectralDistributions(matching[nm], nm)
    light = colour.SpectralDistribution(lamp, nm)
    rows = (np.ones(len(reflectance_nm)), *surfaces(reflectance_nm))
    white, *xyz = (
        colour.sd_to_XYZ(colour.SpectralDistribution(row, reflectance_nm), matching, light, method=method)
        for row in rows
    )
    return colour.XYZ_to_Lab(np.array(xyz) / white[1], colour.XYZ_to_xy(white))


def worst(viewing, grid, expected):
    return specrec.delta_e(viewing.lab(surfaces(grid), grid), expected).max()


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("lamp", "lamp_step", "step", "observer"),
    [(led, 1, 10, 10), (tube, 1, 10, 2), (tube, 1, 1, 10), (led, 5, 5, 2), (led, 5, 10, 10), (tube, 2, 10, 10)],
)
def test_a_lamps_file_gives_the_colours_of_astm_e308(tmp_path, lamp, lamp_step, step, observer):
    nm, grid = NM[::lamp_step], np.arange(400.0, 701, step)
    viewing = Viewing(written(tmp_path / "lamp.csv", nm, lamp(nm)), observer)
    assert worst(viewing, grid, their_lab(nm, lamp(nm), grid, observer, "ASTM E308")) < 0.005


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["booth-A-sekonic.csv", "booth-D65-sekonic.csv"])
def test_real_lamps_give_the_colours_of_astm_e308(real_data, name):
    curves = specrec.read_curves(real_data / "rig" / name)
    expected = their_lab(curves.wavelengths, curves.values[0], WAVELENGTHS, 10, "ASTM E308")
    assert worst(Viewing(real_data / "rig" / name), WAVELENGTHS, expected) < 0.001


@pytest.mark.filterwarnings("ignore")
def test_no_grid_of_reflectance_steps_over_a_line():
    fl11 = illuminant_power("FL11", NM)
    for illuminant, power in (("FL11", fl11), (Spectra([tube(NM)], NM), tube(NM))):
        expected = their_lab(NM, power, NM, 10, "Integration")
        grids = [NM[::2], NM[::3], NM[1::3], NM[::4], NM[2::5], NM[::7], np.linspace(380, 780, 121).round(2)]
        if not isinstance(illuminant, str):  # A CIE table at 5 nm is summed as it stands.
            grids.append(NM[::5])
        assert max(worst(Viewing(illuminant), grid, expected) for grid in grids) < 0.01


@pytest.mark.filterwarnings("ignore")
def test_lines_narrower_than_a_nanometre_keep_their_power():
    finest = np.linspace(380, 780, 2001)
    expected = their_lab(finest, tube(finest, 0.3), finest, 10, "Integration")
    pixels = np.arange(1200)
    for nm in (finest[::2], 350.13 + 0.42 * pixels - 3e-5 * pixels**2):
        assert worst(Viewing(Spectra([tube(nm, 0.3)], nm)), NM[::5], expected) < 0.01


@given(st.integers(0, 2**32 - 1), st.floats(0.05, 4))
def test_power_is_conserved_on_any_grid(seed, step):
    random = np.random.default_rng(seed)
    nm = 400 + np.cumsum(random.uniform(0.2, 1.8, 50)) * step
    power = np.pad(random.random(48) ** 8, 1)
    assert power_by_nanometre(nm, power, np.arange(380, 781)).sum() == pytest.approx(
        (np.diff(nm) * (power[1:] + power[:-1])).sum() / 2
    )


@pytest.mark.parametrize("step", [1, 3, 5, 10, 20])
def test_a_cie_illuminants_table_in_a_file_gives_what_its_name_does(tmp_path, step):
    path = written(tmp_path / "tube.csv", NM[::5], illuminant_power("FL11", NM[::5]))
    np.testing.assert_allclose(Viewing(path).weights(NM[::step]), Viewing("FL11").weights(NM[::step]), atol=1e-12)


def test_a_lamp_is_known_by_its_spectrum_and_not_by_its_files_name(tmp_path, monkeypatch):
    one = Viewing(written(tmp_path / "D65.csv", NM, led(NM)))
    namesake = Viewing(written(tmp_path / "other" / "D65.csv", NM, tube(NM)))
    assert len({one, namesake, Viewing("D65")}) == len({one.illuminant, namesake.illuminant, "D65"}) == 3
    in_memory = (Spectra([led(NM)], NM), pd.Series(led(NM), NM), colour_science().SpectralDistribution(led(NM), NM))
    assert {one, *map(Viewing, in_memory)} == {one}

    monkeypatch.chdir(tmp_path)
    written(tmp_path / "A", NM, led(NM))
    assert Viewing("A").lamp is None and Viewing("./A") == Viewing("D65.csv") == one


def test_the_name_carries_the_lamp(tmp_path):
    path = written(tmp_path / "gallery.csv", NM, led(NM))
    viewing = Viewing(path)
    path.unlink()
    again = pickle.loads(pickle.dumps(viewing))
    assert again == viewing == Viewing(viewing.illuminant) == again.changed(None, 2).changed(None, 10)
    assert again.illuminant.startswith("gallery.csv#") and again.lamp.inputs == viewing.lamp.inputs
    assert viewing.changed("A", None) == Viewing("A")


@pytest.mark.parametrize(
    ("nm", "power", "heading", "message"),
    [
        (NM, [led(NM), tube(NM)], "nm,left,right", "holds 2 spectra"),
        (NM[70:], led(NM[70:]), "nm,power", "covers 450-780 nm"),
        (led(NM), led(NM), "R,G", "holds no lamp's spectrum"),
        (NM, 0 * NM, "nm,power", "no power"),
        (NM, np.log(led(NM)), "nm,power", "negative power"),
        (NM, bell(NM, 589, 2), "nm,power", "CIELAB has no meaning"),
        (NM, 0.2 + NM / 2000, "nm,Reflectance", "holds reflectance"),
        (NM, 0.2 + NM / 2000, "nm,%T", "holds transmittance"),
    ],
)
def test_a_bad_lamp_is_refused(tmp_path, nm, power, heading, message):
    with pytest.raises(SpecrecError, match=f"bad.csv.*{message}"):
        Viewing(written(tmp_path / "bad.csv", nm, power, heading))


@pytest.mark.parametrize(
    ("nm", "power", "kind"),
    [
        (WAVELENGTHS, np.ones(31), "short-range"),
        (NM[::20], led(NM[::20]), "wavelength-gap"),
        (NM, led(NM) - 0.03, "negative-power"),
        (NM, bell(NM, 520, 15), "coloured-lamp"),
    ],
)
def test_a_doubtful_lamp_draws_a_warning(nm, power, kind):
    with pytest.warns(SpecrecWarning) as caught:
        Viewing(Spectra([power], nm))
    assert [warning.message.finding.kind for warning in caught] == [kind]


def test_a_missing_file_is_told_from_a_mistyped_name():
    for text, message in (("gallery.csv", "no file"), ("lamps/gallery", "no file"), ("FL3.16", "Did you mean FL3.")):
        with pytest.raises(SpecrecError, match=message):
            Viewing(text)
    with pytest.raises(TypeError, match="`illuminant` cannot be of type ndarray"):
        Viewing(led(NM))


def test_lab_to_xyz_undoes_xyz_to_lab_on_both_sides_of_the_toe():
    xyz = np.random.default_rng(1).random((50, 3)) ** 6
    np.testing.assert_allclose(lab_to_xyz(xyz_to_lab(xyz)), xyz, atol=1e-12)

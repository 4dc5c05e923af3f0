"""pandas and xarray objects are matched by their labels, or refused."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, strategies as st

import specrec
from specrec import Responses, Score, SpecrecError, Spectra

pytestmark = pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")


def matrix(source, reference, **keywords):
    model = specrec.fit(source, reference, method="pinv", folds=0, **keywords).model
    return model.matrix[:, np.argsort(model.channels)]


@pytest.fixture(scope="module")
def frames(rig):
    responses, spectra = rig.train.responses.with_lights(["A", "D65"]), rig.train.spectra
    return responses.to_pandas(), spectra.to_pandas(), matrix(responses, spectra)


@given(st.integers(0, 2**32 - 1))
def test_a_frame_gives_the_same_spectra_however_it_is_laid_out(rig, seed):
    random, spectra = np.random.default_rng(seed), rig.test.spectra[:5]
    frame = spectra.to_pandas().iloc[:, random.permutation(31)]
    frame.columns = [random.choice(["{}", "{} nm", "nm{}", "SPEC_{}", "R{}", "{}.0"]).format(one) for one in frame]
    for given_frame in (frame, frame.T, frame.reset_index(), frame.T.rename_axis("Wavelength (nm)").reset_index()):
        again = Spectra(given_frame)
        assert again.ids == spectra.ids
        np.testing.assert_array_equal(again.values, spectra.values)
        np.testing.assert_array_equal(again.wavelengths, spectra.wavelengths)


def test_rows_and_columns_in_any_order_give_the_same_fit(frames):
    responses, reference, expected = frames
    shuffled = responses.sample(frac=1, random_state=1).iloc[:, [4, 0, 5, 2, 1, 3]]
    np.testing.assert_allclose(matrix(shuffled, reference.sample(frac=1, random_state=2).T), expected, atol=1e-8)


def test_frames_as_read_csv_gives_them(rig, frames):
    found = matrix(pd.read_csv(rig.train.table), pd.read_csv(rig.train.reference), lights=["A", "D65"])
    np.testing.assert_allclose(found, frames[2], atol=1e-8)


@pytest.mark.parametrize("shuffled", [0, 1])
def test_numbered_frames_are_aligned_as_pandas_would(frames, shuffled):
    pair = [frame.reset_index(drop=True) for frame in frames[:2]]
    pair[shuffled] = pair[shuffled].sample(frac=1, random_state=3)
    np.testing.assert_allclose(matrix(*pair), frames[2], atol=1e-8)


def test_frames_without_labels_go_by_position(frames):
    plain = (pd.DataFrame(frame.to_numpy()) for frame in frames[:2])
    np.testing.assert_allclose(matrix(*plain, lights=["A", "D65"]), frames[2], atol=1e-8)


def test_data_arrays_with_their_dimensions_in_any_order(frames):
    responses, reference, expected = frames
    coordinates = {"id": responses.index, "light": ["A", "D65"], "channel": list("RGB")}
    cube = xr.DataArray(responses.to_numpy().reshape(-1, 2, 3), coordinates).transpose("channel", "id", "light")
    np.testing.assert_allclose(matrix(cube, xr.DataArray(reference).T), expected, atol=1e-8)


def test_a_reference_keeps_its_own_wavelengths(frames):
    responses, reference, _ = frames
    shifted = reference.set_axis(range(380, 681, 10), axis=1)
    model = specrec.fit(responses, reference, method="pinv", folds=0).model
    assert specrec.fit(responses, shifted, method="pinv", folds=0).model.wavelengths[[0, -1]].tolist() == [380, 680]
    with pytest.raises(SpecrecError, match="380-680"):
        specrec.evaluate(model, responses, shifted)
    with pytest.raises(SpecrecError, match="labelled 380-680 nm"):
        Spectra(shifted, np.arange(400, 701, 10))


def test_responses_are_taken_by_channel(frames):
    responses = frames[0]
    for given_table in (responses.iloc[:, ::-1], responses.T, xr.DataArray(responses.iloc[:, ::-1])):
        taken = Responses.from_labelled(given_table, ["D65:G", "A:R"])
        np.testing.assert_array_equal(taken.values, responses[["D65:G", "A:R"]])
    row = Responses.from_labelled(responses.loc["C2"][::-1], responses.columns)
    assert row.ids == ("C2",) and row.values[0].tolist() == responses.loc["C2"].tolist()
    lettered = responses.iloc[:3].set_axis(list("abc")).T
    assert Responses.from_labelled(lettered, responses.columns).ids == ("a", "b", "c")
    plain = pd.DataFrame({"B": [3.0], "G": [2.0], "R": [1.0]})
    assert Responses.from_labelled(plain, ["A:R", "A:G", "A:B"]).values.tolist() == [[1, 2, 3]]


@pytest.mark.parametrize("names", ["r g b", "red green blue", "Red Green Blue"])
def test_one_lights_colours_are_known_in_any_spelling_and_order(rig, names):
    responses, spectra = rig.train.responses.with_lights(["A"]), rig.train.spectra
    frame = pd.DataFrame(responses.values, columns=names.split()).iloc[:, [2, 0, 1]]
    model = specrec.fit(responses, spectra, method="pinv", folds=0).model
    expected = model.predict(responses).values
    np.testing.assert_array_equal(model.predict(frame).values, expected)
    np.testing.assert_array_equal(specrec.apply(model, frame).spectra.values, expected)
    fitted = specrec.fit(frame, spectra.values, lights=["A"], method="pinv", folds=0).model
    np.testing.assert_allclose(fitted.predict(responses).values, expected, atol=1e-8)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda v, r: (v.set_axis(list("uvwxyz"), axis=1), r), "columns 'u', 'v'.*LIGHT:CHANNEL"),
        (lambda v, r: (v.set_axis(list("RGBrgb"), axis=1), r), "occurs twice"),
        (lambda v, r: (v, r.assign(gloss=1.0)), "columns 'gloss'.*wavelengths"),
        (lambda v, r: (v, r.drop(index="C2")), "C2"),
        (lambda v, r: (v, r.mask(r == r.iloc[2, 3])), "NaN .* C1"),
        (lambda v, r: (v, 100 * r), "0-1 factor"),
        (lambda v, r: (v, r.set_axis(np.arange(400, 640)).rename_axis(columns=None)), "could both be wavelengths"),
        (lambda v, r: (v, xr.Dataset({"r": xr.DataArray(r)})), "`reference` cannot be of type Dataset"),
        (lambda v, r: (Spectra(r), v), "`source` cannot be of type Spectra"),
        (lambda v, r: (3.5, r), "`source` cannot be of type float"),
        (lambda v, r: (v, {"A1": 0.5}), "`reference` cannot be of type dict"),
    ],
)
def test_what_cannot_be_matched_is_refused(frames, change, message):
    with pytest.raises(SpecrecError, match=message):
        matrix(*change(*frames[:2]))


def test_a_score_is_a_table_by_id(rig):
    measured = rig.test.spectra
    table = Score(measured, measured.to_pandas() + 0.01).to_pandas()
    assert table.index.tolist() == list(measured.ids)
    np.testing.assert_allclose(table["rmse"], 0.01)


def test_pandas_and_xarray_stay_optional(rig):
    script = f"""
import sys
sys.modules["pandas"] = sys.modules["xarray"] = None
import specrec
result = specrec.fit({str(rig.train.table)!r}, {str(rig.train.reference)!r}, method="pinv", folds=0)
try:
    result.train.to_pandas()
except specrec.SpecrecError as error:
    print(error)
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "pip install pandas" in run.stdout, run.stderr


def test_wavelengths_may_lie_along_a_dimension_of_another_name():
    xarray = pytest.importorskip("xarray")
    wavelengths = np.arange(420, 721, 10)
    given = xarray.DataArray(
        np.full((2, 31), 0.5), dims=("sample", "band"), coords={"wavelength": ("band", wavelengths)}
    )
    np.testing.assert_array_equal(specrec.Spectra(given).wavelengths, wavelengths)

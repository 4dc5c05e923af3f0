import pickle
from dataclasses import replace

import numpy as np
import pytest

import specrec
from specrec import SpecrecError, compiled_kernel, prediction, simulation
from specrec.predictors import MatrixMap

pytestmark = pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")


@pytest.fixture(scope="module")
def responses():
    linear = simulation.simulate_responses(simulation.stand_in_training().take(range(48)), ["A", "D65"], noise=5e-4)
    return replace(linear, values=0.9 * (linear.values + 0.02) ** 0.85)


@pytest.fixture(scope="module")
def models(responses):
    spectra = simulation.stand_in_training().take(range(48))
    fitted = {name: specrec.fit(responses, spectra, method=name, folds=0).model for name in ("ridge", "kernel")}
    assert fitted["kernel"].predictor.is_curved and fitted["kernel"].robust
    return fitted


@pytest.fixture(params=["ridge", "kernel", "compiled kernel"])
def model(request, models, monkeypatch):
    monkeypatch.setattr(prediction, "_BLOCK_PIXELS", 100)
    if request.param == "compiled kernel":
        monkeypatch.setattr(prediction, "_WORTH_COMPILING", 0)
    return models[request.param.split()[-1]]


@pytest.fixture
def image(responses):
    random = np.random.default_rng(0)
    return (random.choice(responses.values, (19, 23)) * random.uniform(0.8, 1, (19, 23, 1))).astype(np.float32)


def exact(model, image):
    return model.predictor.predict(image.reshape(-1, 6).astype(float)).reshape(*image.shape[:2], -1)


@pytest.mark.parametrize(
    ("given", "result", "error"), [("f4", "f4", 1e-3), (">f4", "f4", 1e-3), ("f2", "f4", 1e-3), ("f8", "f8", 1e-9)]
)
def test_an_image_gives_the_maps_values_at_its_own_precision(model, image, given, result, error):
    image = image.astype(given)
    cube = model.predict(image, jobs=2)
    assert type(cube) is np.ndarray and cube.dtype == result
    np.testing.assert_allclose(cube, exact(model, image), atol=error, rtol=0)
    np.testing.assert_array_equal(cube, model.predict(image, jobs=1))
    np.testing.assert_allclose(model.predict(image), cube, atol=error, rtol=0)  # By default BLAS shares out the work.


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("offset", [0, 1])
def test_a_matrix_fills_whole_batches_and_the_rest(order, offset):
    random = np.random.default_rng(0)
    matrix = MatrixMap(random.normal(size=(31, 6)), offset * random.random(31))
    pixels = random.random((2500, 6)).astype(np.float32, order=order)
    np.testing.assert_allclose(matrix.predict(pixels), pixels @ matrix.matrix.T + matrix.offset, atol=1e-5)


def test_a_long_table_keeps_double_precision_and_its_ids(model, image):
    table = model.predict(image.reshape(-1, 6))
    np.testing.assert_allclose(table.values, exact(model, image).reshape(-1, 31), atol=1e-9, rtol=0)
    assert table.ids[-1] == "437"


def test_it_is_apply_without_the_step(model, image):
    frames = {"A": image[..., :3], "D65": image[..., 3:]}
    bare = specrec.apply(model, frames, register=False, robust=False).cube
    np.testing.assert_allclose(model.predict(image), bare, atol=1e-3)


def test_any_memory_layout_will_do_and_is_left_as_it_was(model, image):
    image.flags.writeable = False
    cube = model.predict(image)
    planes = np.ascontiguousarray(np.moveaxis(image, -1, 0))
    np.testing.assert_allclose(model.predict(np.moveaxis(planes, 0, -1)), cube, atol=1e-4)
    np.testing.assert_allclose(model.predict(image[::-2, 3::5]), cube[::-2, 3::5], atol=1e-4)
    np.testing.assert_allclose(model.predict(image[:1, :1].tolist()), cube[:1, :1], atol=1e-3)
    assert model.predict(image[:0]).shape == (0, 23, 31) and model.predict(image[:, :0]).shape == (19, 0, 31)


def test_a_pixel_without_a_value_is_nan_and_spoils_no_other(model, image):
    expected = model.predict(image)
    expected[2, 3] = expected[18, 22] = expected[7, 0] = np.nan
    image[2, 3, 1], image[18, 22, 5] = np.nan, np.inf
    masked = np.ma.array(image)
    masked[7, 0, 2] = np.ma.masked
    cube = model.predict(masked)
    assert cube.dtype == np.float32
    np.testing.assert_allclose(cube, expected, atol=1e-6)


@pytest.mark.parametrize(
    ("change", "remedy"),
    [
        (lambda image: (image * 4095).astype(np.uint16), "full scale"),
        (lambda image: np.ma.array((image * 255).astype(np.uint8)), "full scale"),
        (lambda image: np.moveaxis(image, -1, 0), "moveaxis"),
        (lambda image: image[..., :3], "A:R, A:G, A:B, D65:R"),
    ],
)
def test_counts_and_other_channels_are_refused(models, image, change, remedy):
    with pytest.raises(SpecrecError, match=remedy):
        models["ridge"].predict(change(image))


def test_a_data_array_is_matched_by_its_channels_names(models, image):
    xarray = pytest.importorskip("xarray")
    model = models["ridge"]
    cube = model.predict(image)
    named = xarray.DataArray(image, dims=("y", "x", "band"), coords={"band": list(model.channels)})
    by_light = xarray.DataArray(
        image.reshape(19, 23, 2, 3),
        dims=("y", "x", "light", "channel"),
        coords={"light": ["A", "D65"], "channel": ["R", "G", "B"]},
    )
    for given in (
        named.isel(band=[3, 0, 5, 1, 2, 4]).transpose("band", "y", "x"),
        by_light.isel(light=[1, 0]).transpose("light", "y", "x", "channel"),
        xarray.DataArray(image, dims=("y", "x", "channel")).transpose("y", "channel", "x"),
        xarray.DataArray(image),
    ):
        np.testing.assert_allclose(model.predict(given), cube, atol=1e-6)
    # The names may lie along a dimension of another name, which may be numbered.
    beside = named.drop_vars("band").assign_coords(channel=("band", list(model.channels)))
    apart = beside.assign_coords(light=("band", ["A"] * 3 + ["D65"] * 3), channel=("band", list("RGBRGB")))
    for given in (beside, apart, beside.assign_coords(band=range(1, 7))):
        shuffled = given.isel(band=[3, 0, 5, 1, 2, 4])
        np.testing.assert_allclose(model.predict(shuffled.transpose("band", ...)), cube, atol=1e-6)
        np.testing.assert_allclose(model.predict(shuffled.isel(y=0)).values, cube[0], atol=1e-4)
    np.testing.assert_allclose(model.predict(by_light.isel(y=0)).values, cube[0], atol=1e-4)  # This one is a table.
    with pytest.raises(SpecrecError, match="no light D65"):
        model.predict(named.isel(band=[0, 1, 2]))


def test_later_frames_reuse_the_first_ones_set_up(models, image, monkeypatch):
    monkeypatch.setattr(prediction, "_WORTH_COMPILING", 0)
    model = models["kernel"]
    first = model.predict(image)
    monkeypatch.delattr(compiled_kernel.CompiledKernel, "__init__")
    np.testing.assert_array_equal(model.predict(image), first)
    assert b"CompiledKernel" not in pickle.dumps(model)

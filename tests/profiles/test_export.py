import csv
import shutil
import warnings
from dataclasses import replace

import numpy as np
import pytest
import tifffile
import uneven
from profile_readers import argyll_xyz, rawtherapee_xyz, transicc_xyz

import specrec
from specrec import Method, SpecrecError, Spectra, Viewing, simulation
from specrec.colorimetry import colour_science, srgb_decode
from specrec.formats.pictures.icc import PCS_WHITE, read_xyz
from specrec.formats.pictures.rgb_spaces import pcs_weights
from specrec.preparation import Header, LightRecord, Preparation
from specrec.profiles.tristimulus import colour_errors

pytestmark = pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")
WHITE = Spectra(np.ones((1, 31)))
DARK = (0.01, 0.02, 0.03)


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"{program} is not installed")


def fitted(responses, spectra, method):
    with warnings.catch_warnings(action="ignore"):
        return specrec.fit(responses, spectra, method=method, folds=0).model


@pytest.fixture(scope="module")
def models(rig):
    """Of light A at a third of full scale. "offset" and "kernel" see 2% flare."""
    rows = range(0, 240, 3)
    responses, spectra = rig.train.responses.with_lights(["A"]).take(rows), rig.train.spectra.take(rows)
    dim = replace(responses, values=responses.values / 3)
    veiled = replace(dim, values=dim.values + 0.02 * dim.values.max(axis=0))
    return {
        "matrix": fitted(dim, spectra, "pinv"),
        "offset": fitted(veiled, spectra, Method("ridge", offset=True)),
        "kernel": fitted(veiled, spectra, "kernel"),
        "two lights": fitted(rig.train.responses.with_lights(["A", "D65"]), rig.train.spectra, "pinv"),
    }


@pytest.fixture(scope="module")
def profiles(models, tmp_path_factory):
    folder = tmp_path_factory.mktemp("profiles")
    return {
        name: specrec.export(models[name], icc=folder / f"{name}.icc").files["icc"]
        for name in ("matrix", "offset", "kernel")
    }


def unseen(rig, model):
    """Another chart's responses, but for any that the model gives a negative X, Y or Z, which no table can hold."""
    responses = model.forward.predict(rig.test.spectra.values)
    possible = (estimated(model, responses) >= 0).all(axis=1)
    assert possible.mean() > 0.98
    return responses[possible]


def distance(xyz, model, responses):
    return colour_errors(xyz / PCS_WHITE, estimated(model, responses) / PCS_WHITE)


def estimated(model, responses):
    return model.predict(responses).values @ pcs_weights(model.wavelengths)


def table(path):
    header, *rows = csv.reader(path.read_text().splitlines())
    return header[1:], np.array([row[1:] for row in rows], float)


@pytest.mark.parametrize(
    "reader",
    [
        pytest.param(lambda path, pixels: read_xyz(path.read_bytes(), pixels), id="imagecodecs"),
        pytest.param(transicc_xyz, marks=needs("transicc")),
        pytest.param(argyll_xyz, marks=needs("xicclu")),
    ],
)
@pytest.mark.parametrize("name", ["matrix", "offset", "kernel"])
def test_a_profile_reproduces_its_model_even_above_white(rig, models, profiles, name, reader):
    responses = unseen(rig, models[name])
    responses = np.vstack([responses, 2.5 * responses[responses.sum(axis=1).argmax()]])
    misses = distance(reader(profiles[name].path, responses), models[name], responses)
    assert misses.mean() < 0.1 and misses.max() < 0.5
    assert ("table" in profiles[name].form) == (name != "matrix")


@pytest.mark.parametrize("name", ["offset", "kernel"])
def test_more_exposure_is_never_darker_for_any_pixel_value(profiles, name):
    rays = np.random.default_rng(0).random((300, 1, 3)) ** 2
    pixels = rays / rays.max(axis=2, keepdims=True) * np.linspace(0, 1, 60)[:, None] ** 2
    luminance = read_xyz(profiles[name].path.read_bytes(), pixels.reshape(-1, 3))[:, 1].reshape(300, -1)
    assert (np.maximum.accumulate(luminance, axis=1) - luminance).max() < 1e-3


@pytest.mark.parametrize("name", ["matrix", "offset"])
@pytest.mark.parametrize(
    ("settings", "read"),
    [
        ({"sample_type": "uint8", "bit_depth": 8, "encoding": "srgb"}, srgb_decode),
        ({"encoding": 2.2}, lambda pixels: pixels**2.2),
        ({"bit_depth": 12, "black_level": 250}, lambda pixels: (65535 * pixels - 250) / 3845),
        (
            {"header": Header(("R", "G", "B"), black=(900, 2000, 3000))},
            lambda pixels: (65535 * pixels - (900, 2000, 3000)) / np.subtract(65535, (900, 2000, 3000)),
        ),
        ({"bit_depth": 12, "high_bits": True}, lambda pixels: pixels * 65535 / 65520),
        ({"lights": {"A": LightRecord(2.0, DARK)}}, lambda pixels: (pixels - DARK) / np.subtract(1, DARK) / 2),
    ],
)
def test_a_profile_expects_the_values_that_the_frames_store(rig, models, tmp_path, name, settings, read):
    model = replace(models[name], preparation=Preparation(**{"lights": {"A": LightRecord()}} | settings))
    specrec.export(model, icc=tmp_path / "p.icc")
    ramps = read(np.tile(np.linspace(0, 1, 65536), (3, 1)).T)
    pixels = np.transpose(list(map(np.searchsorted, ramps.T, unseen(rig, model).T))) / 65535
    misses = distance(read_xyz((tmp_path / "p.icc").read_bytes(), pixels), model, read(pixels))
    assert misses.mean() < 0.1 and misses.max() < 0.5


def test_training_colours_are_kept_even_where_they_barely_lighten(models, tmp_path):
    model = models["offset"]
    luminance = pcs_weights(model.wavelengths)[:, 1] @ model.matrix
    blue = np.array([0, -luminance[2] / luminance[1], 1]) * 0.03  # as light as black, at any exposure
    patches = replace(model.patches, responses=np.vstack([blue, model.patches.responses[1:]]))
    model = replace(model, patches=patches, predictor=replace(model.predictor, offset=np.full(31, 0.03)))
    specrec.export(model, icc=tmp_path / "p.icc")
    assert distance(read_xyz((tmp_path / "p.icc").read_bytes(), blue[None]), model, blue) < 0.5


def test_colours_that_a_table_cannot_hold_are_reported(models, tmp_path):
    predictor = models["offset"].predictor
    model = replace(models["offset"], predictor=replace(predictor, offset=predictor.offset - 0.05))
    assert "negative X, Y or Z" in specrec.export(model, icc=tmp_path / "p.icc").warnings[0]


def test_a_tables_channels_may_come_in_any_order_and_at_any_scale(rig, tmp_path):
    responses = rig.train.responses.with_channels(["D65:B", "D65:R", "D65:G"])
    model = fitted(replace(responses, values=4095 * responses.values), rig.train.spectra, "pinv")
    with pytest.raises(SpecrecError, match="--full-scale"):
        specrec.export(model, icc=tmp_path / "p.icc")
    specrec.export(model, icc=tmp_path / "p.icc", full_scale=4095)
    xyz = read_xyz((tmp_path / "p.icc").read_bytes(), rig.train.responses.with_lights(["D65"]).values)
    assert distance(xyz, model, 4095 * responses.values).max() < 0.1


@pytest.mark.parametrize("name", ["two lights", "offset"])
def test_the_matrix_gives_the_xyz_that_colour_science_finds_in_the_estimate(rig, models, tmp_path, name):
    colour, model = colour_science(), models[name]
    specrec.export(model, xyz=tmp_path / "m.csv", illuminant="A", observer=2)
    terms, matrix = table(tmp_path / "m.csv")
    response = unseen(rig, model)[20]
    estimate = colour.SpectralDistribution(model.predict(response).values[0], model.wavelengths.copy())
    with warnings.catch_warnings(action="ignore"):
        expected = colour.sd_to_XYZ(estimate, illuminant=colour.SDS_ILLUMINANTS["A"]) / 100
    assert terms == [*model.channels, *["offset"] * (name == "offset")]
    assert matrix @ np.append(response, 1)[: len(terms)] == pytest.approx(expected, abs=2e-4)


@pytest.mark.parametrize("degree", [None, 2, 3])
def test_a_true_white_is_kept_in_linear_srgb(models, tmp_path, degree):
    white = simulation.simulate_responses(WHITE, ["A"]).values / 3
    misses = []
    for keep in (True, False):
        specrec.export(models["matrix"], xyz=tmp_path / "m.csv", space="srgb", keep_white=keep, root_polynomial=degree)
        terms = colour_science().characterisation.polynomial_expansion_Finlayson2015(white, degree or 1)
        misses.append(np.abs(terms @ table(tmp_path / "m.csv")[1].T - 1).max())
    assert misses[0] < min(0.003, misses[1] / 2)


@pytest.mark.parametrize("degree", [2, 3])
def test_colour_science_applies_the_root_polynomial_with_the_stated_error(rig, models, tmp_path, degree):
    model, viewing = models["matrix"], Viewing()
    file = specrec.export(model, xyz=tmp_path / "m.csv", root_polynomial=degree).files["xyz"]
    xyz = colour_science().apply_matrix_colour_correction(
        model.patches.responses.copy(), table(file.path)[1], "Finlayson 2015", degree=degree
    )
    weights = viewing.weights(model.wavelengths)
    errors = colour_errors(xyz / weights.sum(axis=0), model.patches.reflectance @ weights / weights.sum(axis=0))
    assert errors.mean() == pytest.approx(file.from_reference["mean"])
    assert errors.mean() < 0.9 * model.scores["train"]["delta_e"]["mean"]


@needs("rawtherapee-cli")
def test_rawtherapee_renders_the_chart_with_the_stated_error(rig, tmp_path):
    spectra = rig.train.spectra.take(range(84))
    responses = simulation.simulate_responses(spectra, ["A"])
    file = specrec.export(fitted(responses, spectra, "kernel"), dcp=tmp_path / "p.dcp").files["dcp"]
    xyz = rawtherapee_xyz(file.path, responses.values, file.details["neutral"], file.details["exposure_compensation"])
    errors = colour_errors(xyz / PCS_WHITE, spectra.values @ pcs_weights(spectra.wavelengths) / PCS_WHITE)
    assert "table" in file.form
    assert errors.mean() == pytest.approx(file.from_reference["mean"], abs=0.05)
    plain = specrec.export(fitted(responses, spectra, "pinv"), dcp=tmp_path / "plain.dcp").files["dcp"]
    assert errors.mean() < 0.8 * plain.from_reference["mean"]


def test_the_dng_profile_keeps_the_rules_of_its_format(models, tmp_path):
    file = specrec.export(models["kernel"], dcp=tmp_path / "p.dcp", camera_name="Nikon D5100").files["dcp"]
    (tmp_path / "p.tif").write_bytes(b"II*\0" + file.path.read_bytes()[4:])
    with tifffile.TiffFile(tmp_path / "p.tif") as tiff:
        tags = {tag.code: tag.value for tag in tiff.pages[0].tags}
    to_camera, forward = (np.divide(tags[code][::2], tags[code][1::2]).reshape(3, 3) for code in (50721, 50964))
    neutral = to_camera @ [1.0985, 1, 0.3558]  # CIE A
    assert (tags[50708], tags[50778]) == ("Nikon D5100", 17)
    assert neutral / neutral.max() == pytest.approx(file.details["neutral"], abs=1e-3)
    assert forward.sum(axis=1) == pytest.approx(PCS_WHITE, abs=1e-4)
    assert (np.reshape(tags[50938], (*tags[50937][:2], 3))[:, 0, 2] == 1).all()


@pytest.mark.parametrize("name", ["matrix", "kernel"])
def test_a_model_without_its_patches_still_exports(rig, models, tmp_path, name):
    model = replace(models[name], patches=None)
    result = specrec.export(
        model, xyz=tmp_path / "m.csv", root_polynomial=2, icc=tmp_path / "p.icc", dcp=tmp_path / "p.dcp"
    )
    responses = unseen(rig, model)
    assert distance(read_xyz((tmp_path / "p.icc").read_bytes(), responses), model, responses).mean() < 0.1
    assert all(file.from_reference is None for file in result.files.values())
    assert "Fit it again" in result.notes[-1]


@pytest.mark.parametrize(
    ("name", "change", "keywords", "words"),
    [
        ("two lights", {}, {"icc": "p.icc", "xyz": "m.csv"}, "needs 2 lights"),
        ("two lights", {"patches": None}, {"dcp": "p.dcp"}, "has not kept"),
        ("two lights", {}, {"xyz": "m.csv", "root_polynomial": 2}, "needs 2 lights"),
        ("kernel", {}, {"xyz": "m.csv"}, "not a matrix"),
        ("matrix", {"channels": ("A:1", "A:2", "A:3")}, {"icc": "p.icc"}, "channels R, G and B"),
        ("matrix", {"preparation": Preparation(encoding="srgb")}, {"dcp": "p.dcp"}, "rendered pictures"),
        ("matrix", {}, {}, "nothing to write"),
        ("matrix", {}, {"icc": "p.icc", "illuminant": "A"}, "--illuminant is a setting of --xyz"),
        ("matrix", {}, {"icc": "p", "dcp": "p"}, "another output"),
    ],
)
def test_what_cannot_be_held_is_refused_and_nothing_written(
    models, tmp_path, monkeypatch, name, change, keywords, words
):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SpecrecError, match=words):
        specrec.export(replace(models[name], **change), **keywords)
    assert not list(tmp_path.iterdir())


def test_the_command_states_what_each_file_expects_and_spares_the_model(cli, models, tmp_path):
    path = tmp_path / "m.json"
    specrec.save_model(models["matrix"], path)
    run = cli("export", path, "--xyz", tmp_path / "m.csv", "--dcp", tmp_path / "p.dcp")
    assert run.code == 0 and run.out.count("Expects") == 2 and "optimistic" in run.out
    assert cli("export", path, "--icc", tmp_path / "p.icc", "--json").json["icc"]["from_model"]["max"] < 0.1
    assert "is an input" in cli("export", path, "--icc", path).err


def test_photographs_of_a_classic_become_a_profile_with_no_other_file(cli, real_data, tmp_path):
    run = cli("fit", real_data / "booth/cc24", "--chart", "cc24", "--lights", "D65", "-o", tmp_path / "m.json")
    assert "2014" in run.err
    file = cli("export", tmp_path / "m.json", "--icc", tmp_path / "p.icc", "--json").json["icc"]
    assert "sRGB" in file["expects"] and file["from_model"]["max"] < 0.5


@needs("transicc")
@pytest.mark.parametrize("sources", [1, 2])
def test_a_profile_is_also_scored_as_littlecms_renders_the_unevenly_lit_photograph(tmp_path, cli, sources):
    charts = [uneven.spectra_for(uneven.SG, seed) for seed in range(sources)]
    tables = [
        uneven.photographed(chart, uneven.lamp(uneven.SG) / (2 + seed), seed=seed, lights=["D65"])
        for seed, chart in enumerate(charts)
    ]
    specrec.fit(tables, charts, chart=uneven.SG, method="pinv", folds=0).save(tmp_path / "model.json")
    arguments = "export", tmp_path / "model.json", "--icc", tmp_path / "camera.icc"
    stated = cli(*arguments, "--json").json["icc"]
    rendered = transicc_xyz(tmp_path / "camera.icc", tables[0].values)
    true = colour_errors(charts[0].values @ pcs_weights(charts[0].wavelengths) / PCS_WHITE, rendered / PCS_WHITE).mean()
    assert stated["from_photograph"]["mean"] == pytest.approx(true, abs=0.02)
    assert stated["from_reference"]["mean"] < 0.8 * true
    assert "on the photograph's own values" in cli(*arguments).out

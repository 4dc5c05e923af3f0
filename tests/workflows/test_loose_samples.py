"""Samples that lie anywhere on a table, named by a file of regions in place of a chart."""

from types import SimpleNamespace

import numpy as np
import pytest
import tifffile
from PIL import Image

import specrec
from specrec import ImageOptions, Region, SpecrecError, simulation

LIGHTS = ("A", "D90")
HEIGHT, WIDTH = 240, 320
FRAME = (0, 0, WIDTH, HEIGHT)


def scattered(spectra, seed):
    """Discs near the cells of a 6 × 5 grid, in any order, each with a smaller region within it."""
    random = np.random.default_rng(seed)
    cells = random.permutation(30)[: len(spectra)]
    centres = np.column_stack([cells % 6 * 50 + 35, cells // 6 * 45 + 30]) + random.integers(-6, 7, (len(cells), 2))
    ids = tuple(f"silk {number}" for number in range(len(spectra)))
    responses = simulation.simulate_responses(spectra, LIGHTS).values
    scene = np.full((HEIGHT, WIDTH, 6), 0.03)
    for (x, y), own in zip(centres, responses, strict=True):
        scene[Region.circle(x, y, 14).inside(FRAME)] = own
    regions = {name: Region.circle(x, y, random.integers(8, 12)) for name, (x, y) in zip(ids, centres, strict=True)}
    reference = specrec.Spectra(spectra.values, ids=ids).take(random.permutation(len(ids)))
    chart = specrec.Chart.from_regions(regions)
    return SimpleNamespace(scene=scene, regions=regions, chart=chart, reference=reference, responses=responses)


def shot(scene):
    counts = 65535 * scene + np.random.default_rng(0).normal(0, 40, scene.shape)
    return dict(zip(LIGHTS, np.split(np.rint(counts).clip(0, 65535).astype("u2"), 2, axis=2), strict=True))


@pytest.fixture(scope="module")
def train():
    return scattered(simulation.stand_in_training().take(range(0, 240, 8)), seed=0)


@pytest.fixture(scope="module")
def test():
    return scattered(simulation.stand_in_training().take(range(5, 240, 12)), seed=1)


@pytest.fixture(scope="module")
def model(train):
    return specrec.fit(shot(train.scene), train.reference, chart=train.chart, method="pinv", folds=0).model


def test_each_sample_is_measured_at_its_own_pixels_though_a_light_has_moved(train):
    frames = shot(train.scene)
    frames["D90"] = np.roll(frames["D90"], (5, -7), axis=(0, 1))
    found = specrec.extract(frames, train.chart)
    assert found.responses.ids == tuple(train.regions) and not found.responses.flags
    np.testing.assert_allclose(found.responses.values, train.responses, atol=2e-4)
    np.testing.assert_allclose(found.corners["D90"] - found.corners["A"], [[-7, 5]] * 4, atol=0.2)


def test_a_mosaic_is_measured_site_by_site(train):
    y, x = np.indices((HEIGHT, WIDTH))
    mosaic = np.take_along_axis(shot(train.scene)["A"], (y % 2 + x % 2)[..., None], axis=2)[..., 0]
    found = specrec.extract({"A": mosaic}, train.chart, options=ImageOptions(bayer="RGGB"))
    np.testing.assert_allclose(found.responses.values, train.responses[:, :3], atol=4e-4)


def test_regions_that_were_drawn_in_a_viewer_are_turned_back(train, tmp_path):
    stored = np.rot90(shot(train.scene)["A"])
    tifffile.imwrite(tmp_path / "A.tif", stored, extratags=[(274, "H", 1, 6)])
    found = specrec.extract(tmp_path, train.chart, options=ImageOptions(as_shown=True))
    np.testing.assert_allclose(found.responses.values, train.responses[:, :3], atol=2e-4)


def test_faulty_samples_are_flagged_as_patches_are(train):
    scene = train.scene.copy()
    scene[train.regions["silk 1"].inside(FRAME)] = 1.1
    x, y = train.regions["silk 2"].centre
    scene[Region.circle(x + 3, y, 4).inside(FRAME)] += 0.25
    found = specrec.extract({"A": shot(scene)["A"]}, train.chart, overlays=True)
    assert {flag.id: flag.kind for flag in found.responses.flags} == {"silk 1": "clipped", "silk 2": "glare"}
    assert (found.overlays["A"] == (255, 90, 90)).all(axis=2).any()
    with pytest.raises(SpecrecError, match="corners"):
        specrec.extract(shot(scene), train.chart, options=ImageOptions(corners=((1, 1), (99, 1), (99, 99), (1, 99))))


def test_they_train_a_model_as_their_table_does(train, test, model):
    table = specrec.Responses(train.responses, model.channels, tuple(train.regions))
    of_table = specrec.fit(table, train.reference, method="pinv", folds=0).model
    assert np.abs(model.predict(test.responses).values - of_table.predict(test.responses).values).mean() < 1e-3


def test_their_places_show_uneven_light_in_an_objects_scene(train, test, model):
    scene = test.scene * np.linspace(0.6, 0.95, WIDTH)[:, None]
    anchors = dict(list(test.regions.items())[:14])
    objects = dict(list(test.regions.items())[14:])
    truth = specrec.apply(model, shot(test.scene), regions=objects).spectra
    chart = specrec.Chart.from_regions(anchors)
    anchored = specrec.apply(model, shot(scene), regions=objects, chart=chart, reference=test.reference)
    assert anchored.correction.has_field
    assert specrec.delta_e(anchored.spectra.lab(), truth.lab()).max() < 1


@pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")
def test_spots_are_suggested_between_the_anchors_and_not_on_them(test, model, tmp_path):
    anchors = dict(list(test.regions.items())[:14])
    keywords = {"chart": specrec.Chart.from_regions(anchors), "reference": test.reference, "register": False}
    scene = np.where((test.scene == 0.03).all(axis=2, keepdims=True), test.responses[0], test.scene)
    result = specrec.apply(model, shot(scene), suggest_spots=tmp_path / "spots.csv", **keywords)
    marked = sum(Region.rectangle(*box).inside(FRAME) for box in result.suggested_spots.values())
    touched = {name for name, region in test.regions.items() if marked[region.inside(FRAME)].any()}
    assert len(touched - set(anchors)) >= 4
    assert not touched & set(anchors)


def test_their_captures_are_not_simulated_at_other_pixels(train, tmp_path):
    with pytest.raises(SpecrecError, match="your own photographs"):
        simulation.render_captures(tmp_path, train.reference, train.chart)


@pytest.mark.slow
def test_a_job_trains_on_a_label_image_and_tests_on_a_table_of_circles(train, test, tmp_path):
    for name, samples in (("train", train), ("test", test)):
        (tmp_path / name).mkdir()
        for light, frame in shot(samples.scene).items():
            tifffile.imwrite(tmp_path / name / f"{light}.tif", frame)
    labels = sum((number + 1) * region.inside(FRAME) for number, region in enumerate(train.regions.values()))
    Image.fromarray(labels.astype("u1")).save(tmp_path / "labels.png")
    numbers = tuple(str(int(name.split()[1]) + 1) for name in train.reference.ids)
    specrec.write_spectra(specrec.Spectra(train.reference.values, ids=numbers), tmp_path / "train.csv")
    specrec.write_spectra(test.reference, tmp_path / "test.csv")
    rows = ["{},{:.0f},{:.0f},9".format(name, *region.centre) for name, region in test.regions.items()]
    (tmp_path / "circles.csv").write_text("\n".join(["id,x,y,radius", *rows]))
    (tmp_path / "job.toml").write_text(
        '[train]\nsource = "train"\nchart = "labels.png"\nreference = "train.csv"\n'
        '[test]\nsource = "test"\nchart = "circles.csv"\nreference = "test.csv"\n'
        '[fit]\nmethod = "pinv"\n'
    )
    result = specrec.run_job(tmp_path / "job.toml")
    assert result.calibration.test.delta_e.mean() < 1.5

import json

import numpy as np
import pytest
from PIL import Image
from roifile import ROI_TYPE, ImagejRoi, roiwrite

import specrec
from specrec import Region, SpecrecError, SpecrecWarning, simulation

FRAME = (0, 0, 480, 280)
# The last lies across several patches, so that a wrong pixel shows in its mean.
SHAPES = {
    "1": Region.rectangle(396, 96, 12, 10),
    "2": Region.circle(426, 102, 6.5),
    "3": Region.ellipse(25, 30, 70, 41),
}
LABELS = sum(int(name) * shape.inside(FRAME) for name, shape in SHAPES.items()).astype(np.uint8)


def applied(lab, source=None, **options):
    return specrec.apply(lab.model, lab.scene if source is None else source, register=False, **options)


@pytest.fixture(scope="module")
def cube(lab):
    return applied(lab).cube


def test_a_label_image_an_imagej_file_and_a_table_give_the_same_spectra(lab, cube, tmp_path):
    Image.fromarray(LABELS).save(tmp_path / "labels.png")
    rows = ["id,x,y,width,height,radius,shape", "1,396,96,12,10,,", "2,426,102,,,6.5,", "3,25,30,70,41,,ellipse"]
    (tmp_path / "table.csv").write_text("\n".join(rows))
    drawn = [(ROI_TYPE.RECT, 396, 96, 408, 106), (ROI_TYPE.OVAL, 420, 96, 433, 109), (ROI_TYPE.OVAL, 25, 30, 95, 71)]
    rois = [
        ImagejRoi(roitype=kind, name=name, left=left, top=top, right=right, bottom=bottom)
        for name, (kind, left, top, right, bottom) in zip(SHAPES, drawn, strict=True)
    ]
    roiwrite(tmp_path / "RoiSet.zip", rois)
    masks = {name: int(name) == LABELS for name in SHAPES}

    first = applied(lab, regions=SHAPES).spectra
    np.testing.assert_allclose(first.values, [cube[mask].mean(axis=0, dtype=float) for mask in masks.values()], 1e-4)
    for regions in (tmp_path / "labels.png", tmp_path / "table.csv", tmp_path / "RoiSet.zip", LABELS, masks):
        spectra = applied(lab, regions=regions).spectra
        assert spectra.ids == first.ids
        np.testing.assert_array_equal(spectra.values, first.values)
    alone = specrec.mean_spectrum(lab.model, lab.scene, masks["3"], register=False)
    np.testing.assert_array_equal(alone.values[0], first.values[2])


def test_each_region_reports_its_pixels_and_their_spread(lab, cube, tmp_path):
    result = applied(lab, regions=LABELS, mean=tmp_path / "mean.csv")
    pixels = cube[LABELS == 3].astype(float)
    spread = result.regions["3"].spread
    assert spread.pixels == len(pixels)
    np.testing.assert_allclose(spread.reflectance, pixels.std(axis=0, ddof=1), rtol=1e-3)
    colours = lab.model.viewing.lab(pixels, lab.model.wavelengths)
    assert spread.delta_e == pytest.approx(specrec.delta_e(colours, 0 * colours + colours.mean(axis=0)).mean(), 1e-3)
    assert json.loads(json.dumps(result.to_dict()))["regions"][2]["spread"] == spread.to_dict()
    assert specrec.read_spectra(tmp_path / "mean.csv").provenance[2].spread == spread

    whole = applied(lab, mean=tmp_path / "all.csv", mask=tmp_path / "mask.png").to_dict()["mean"]["spread"]
    assert whole["pixels"] == 480 * 280
    np.testing.assert_allclose(whole["reflectance"], cube.std(axis=(0, 1), dtype=float), rtol=0.03)


def test_regions_must_lie_in_the_frame(lab):
    with pytest.raises(SpecrecError, match="drawn on 240×140 pixels"):
        applied(lab, regions=LABELS[::2, ::2])
    with pytest.raises(SpecrecError, match="not within"):
        applied(lab, regions=LABELS, region=(0, 0, 200, 200))
    with pytest.warns(SpecrecWarning, match="only 9 of its 13 pixels"):
        cut = applied(lab, regions={"edge": Region.circle(0, 20, 2)})
    assert cut.regions["edge"].spread.pixels == 9


@pytest.mark.filterwarnings("ignore:.*no surface could give")
@pytest.mark.parametrize("colour", ["red", "grey"])
def test_highlights_are_left_out_and_shading_is_not(lab, colour):
    """Each lamp has its highlight at another place of a surface that is lit more on one side."""
    reflectance = np.linspace(0.05, 0.5, 31) if colour == "red" else np.full(31, 0.2)
    body, white = simulation.simulate_responses(specrec.Spectra([reflectance, np.ones(31)]), lab.model.lights).values
    y, x = np.indices((60, 60))
    slope = 0.012 if colour == "red" else 0.001
    matt = (1 + slope * (x - 30))[..., None] * body + np.random.default_rng(0).normal(0, 0.002, (60, 60, 6))
    spots = [0.5 * np.exp(-((x - 30) ** 2 + (y - row) ** 2) / 40) for row in (18, 42)]
    glossy = matt + np.repeat(np.dstack(spots), 3, axis=2) * white

    def mean(responses, skip):
        counts = np.split(np.rint(4095 * responses).astype("u2"), 2, axis=2)
        frames = dict(zip(lab.model.lights, counts, strict=True))
        return applied(lab, frames, regions={"a": Region.circle(30, 30, 25)}, skip_highlights=skip)

    truth = mean(matt, False).spectra.values
    skipped = mean(glossy, True)
    assert lab.delta_e(mean(glossy, False).spectra.values, truth) > 2
    assert lab.delta_e(skipped.spectra.values, truth) < 0.4
    assert skipped.regions["a"].spread.pixels + skipped.counts["highlights"] == skipped.counts["total"]
    assert mean(matt, True).counts["highlights"] < 10

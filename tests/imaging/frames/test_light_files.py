import numpy as np
import pytest

from specrec.errors import SpecrecError, SpecrecWarning
from specrec.imaging import Captures, ImageOptions, LightFiles, captures_of


def folder_of(root, *names):
    for name in names:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).touch()
    return Captures.from_folder(root)


def test_lights_come_in_natural_order_and_strays_are_ignored(tmp_path):
    strays = ["Thumbs.db", "README.md", "._A.tif", ".DS_Store", "notes/plan.txt", "__MACOSX/A.tif", "seen/A.png"]
    captures = folder_of(tmp_path, "D100.tif", "D65.TIF", "A.tif", "LED 4.5k.tif", "cre\u0300me.tif", *strays)
    assert captures.names == ("A", "D65", "D100", "LED 4.5k", "crème")


def test_repeats_darks_and_flats(tmp_path):
    names = ["A/1.tif", "A/2.tif", "B.tif", "dark.tif", "Dark/A.tif", "flat/A/1.tif", "flat/A/2.tif", "flat/B.png"]
    captures = folder_of(tmp_path, *names)
    paths = [tmp_path / name for name in names]
    assert captures.lights == (
        LightFiles("A", paths[:2], darks=paths[4], flats=paths[5:7]),
        LightFiles("B", paths[2], darks=paths[3], flats=paths[7]),
    )
    assert set(captures.files) == set(paths)


@pytest.mark.parametrize(
    ("names", "reason"),
    [
        (["A.tif", "A.png"], "both A.png and A.tif"),
        (["A.tif", "A/1.tif"], "both A and A.tif"),
        (["notes.txt"], "holds no images"),
        (["A.tif", "dark/0001.tif"], "none of its images is named for a light"),
    ],
)
def test_a_folder_that_could_be_misread_is_refused(tmp_path, names, reason):
    with pytest.raises(SpecrecError, match=reason):
        folder_of(tmp_path, *names)


def test_choosing_lights(tmp_path):
    captures = folder_of(tmp_path, "A.tif", "D65.tif")
    assert captures.with_lights(["D65", "A"]).names == ("D65", "A")
    with pytest.raises(SpecrecError, match="no capture for light D50; it has A, D65"):
        captures.with_lights(["A", "D50"])
    with pytest.raises(SpecrecError, match="occurs twice"):
        captures.with_lights(["A", "A"])


@pytest.mark.parametrize("fault", [{"frames": ()}, {"exposure": 0}, {"exposure": float("nan")}, {"corners": [(1, 2)]}])
def test_a_bad_light_is_refused(fault):
    with pytest.raises(SpecrecError):
        LightFiles(**{"name": "A", "frames": "A.tif"} | fault)


def test_whatever_is_passed_over_is_named(tmp_path):
    strays = ["A/log.txt", "flat/F.tif", "notes/plan.txt", "dark.tif", "scan.x3f"]
    captures = folder_of(tmp_path, "A/1.tif", "B.jp2", "C.tif", "C.webp", ".DS_Store", "flat/A.tif", *strays)
    assert captures.names == ("A", "B", "C")
    assert captures.notes[0].endswith(": A/log.txt, C.webp, flat/F.tif, notes/, scan.x3f.")
    assert "light B, C is not used" in captures.with_lights(["A"]).notes[-1]


@pytest.mark.parametrize("flats", [["white/A.tif", "white/B.tif"], ["White/A/1.tif", "White/B/1.tif"]])
def test_white_is_another_name_for_flat(tmp_path, flats):
    captures = folder_of(tmp_path, "A.tif", "B.tif", *flats)
    assert [light.flats for light in captures.lights] == [(tmp_path / name,) for name in flats]
    with pytest.raises(SpecrecError, match="are the flat frame of light A"):
        folder_of(tmp_path, "flat/A.tif")


@pytest.mark.parametrize("name", ["white.tif", "white/0001.tif"])
def test_a_light_may_still_be_named_white(tmp_path, name):
    captures = folder_of(tmp_path, "red.tif", name, "flat/red.tif", "flat/" + name)
    assert captures.lights[1] == LightFiles("white", tmp_path / name, flats=tmp_path / "flat" / name)


def test_flats_in_a_white_folder_even_the_light(bench):
    fall = np.linspace(0.8, 1.2, bench.scene().shape[1])[:, None]
    bench.save("A.tif", bench.counts(bench.scene() * fall))
    bench.save("white/A.tif", bench.counts(np.full_like(bench.scene(), 0.7) * fall))
    assert bench.error(bench.extract()) < 0.003


def files_of(captures):
    return {
        light.name: tuple(" ".join(path.stem for path in paths) for paths in (light.frames, light.darks, light.flats))
        for light in captures.lights
    }


def touched(folder, names):
    for name in names.split():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).touch()
    return folder


def test_ome_is_part_of_the_suffix(tmp_path):
    captures = Captures.from_folder(touched(tmp_path, "D65.ome.tif A.OME.TIFF dark.ome.tif flat.ome.btf"))
    assert files_of(captures) == {"A": ("A.OME", "dark.ome", "flat.ome"), "D65": ("D65.ome", "dark.ome", "flat.ome")}
    assert captures.with_lights(["D65.ome"]).names == ("D65.ome",)


def test_lights_match_without_regard_to_case(tmp_path):
    captures = Captures.from_folder(touched(tmp_path, "a.tif d65.tif Dark/A.tif Dark/D65.tif"))
    assert files_of(captures.with_lights(["D65", "A"])) == {"D65": ("d65", "D65", ""), "A": ("a", "A", "")}
    with pytest.raises(SpecrecError, match="occurs twice"):
        captures.with_lights(["A", "a"])


def test_lights_that_differ_only_by_case_stay_apart():
    captures = Captures("set", [LightFiles("uv", "1.tif"), LightFiles("UV", "2.tif")])
    assert files_of(captures.with_lights(["UV"])) == {"UV": ("2", "", "")}
    with pytest.raises(SpecrecError, match="no capture for light Uv"):
        captures.with_lights(["Uv"])


@pytest.mark.parametrize(
    ("names", "order", "expected"),
    [
        ("I10.tif I9.tif", "D65,A", {"D65": ("I9", "", ""), "A": ("I10", "", "")}),
        ("I1.tif I2.tif I3.tif I4.tif", "A,-,D65,a", {"A": ("I1 I4", "", ""), "D65": ("I3", "", "")}),
        (
            "I1.tif I2.tif I3.tif I4.tif I5.tif",
            "dark,A,flat/A,D65,flat/d65",
            {"A": ("I2", "I1", "I3"), "D65": ("I4", "I1", "I5")},
        ),
        (
            "I1.tif I2.tif dark.tif flat/I3.tif flat/I4.tif",
            "F,A",
            {"F": ("I1", "dark", "I3"), "A": ("I2", "dark", "I4")},
        ),
        ("I1.tif I2.tif white/A.tif white/F.tif", "F,A", {"F": ("I1", "", "F"), "A": ("I2", "", "A")}),
        ("I1.CR2 I1.JPG I2.CR2 I2.JPG", "F,A", {"F": ("I1", "", ""), "A": ("I2", "", "")}),
        ("S7.raw DARKREF_S7.raw WHITEREF_S7.raw", "lamp", {"lamp": ("S7", "DARKREF_S7", "WHITEREF_S7")}),
    ],
)
def test_captures_with_the_cameras_names_take_their_lights_in_order(tmp_path, names, order, expected):
    images = ImageOptions(light_order=order)
    captures = captures_of(touched(tmp_path, names), images)
    assert list(files_of(captures).items()) == list(expected.items())
    assert not any(path.suffix == ".JPG" for path in captures.files)
    assert captures_of(captures, images) is captures


@pytest.mark.parametrize(
    ("names", "order", "reason"),
    [
        ("I1.tif I2.tif I3.tif", "A,D65", r"holds 3 captures \(I1, I2, I3\), but --light-order has 2"),
        ("A.tif I2.tif", "D65,A", "A is named for light A"),
        ("I1.tif I2.tif", "A,flat/F", "no capture of light F"),
        ("I1.tif I2.tif", "dark,-", "names no light"),
        ("I1.tif I2.tif", "A,,F", "cannot be"),
    ],
)
def test_an_order_that_does_not_fit_is_refused(tmp_path, names, order, reason):
    with pytest.raises(SpecrecError, match=reason):
        Captures.from_folder(touched(tmp_path, names), order)


def test_an_order_never_renames_captures_that_are_named_for_their_lights(tmp_path):
    with pytest.warns(SpecrecWarning, match="--light-order is not used"):
        captures = Captures.from_folder(touched(tmp_path, "A.tif D65.tif"), ["D65", "A"])
    assert files_of(captures) == {"A": ("A", "", ""), "D65": ("D65", "", "")}


def test_a_light_in_another_case_is_read_by_the_models_record(bench):
    counts = bench.counts(black=200)
    first = bench.extract(Captures.from_arrays({"D65": counts, "dark": counts * 0 + 200}))
    with pytest.warns(SpecrecWarning, match="no dark frames for"):
        later = bench.extract(Captures.from_arrays({"d65": counts}), first.preparation)
    assert later.responses.channels == first.responses.channels
    np.testing.assert_allclose(later.responses.values, first.responses.values, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "said"),
    [("D65.exr", "OpenEXR"), ("D65.HEIC", "HEIC"), ("D65/1.exr", "OpenEXR"), ("flat.hdr", "Radiance HDR")],
)
def test_a_photograph_that_cannot_be_read_is_named_with_its_format(bench, name, said):
    bench.save("A.tif", bench.counts())
    captures = folder_of(bench.folder, name, "A.heic")  # The second is a phone's copy of the frame that is read.
    with pytest.warns(SpecrecWarning):
        (finding,) = bench.extract().warnings
    assert finding.kind == "unread-file"
    assert f"{name} ({said})" in finding
    assert "A.heic" not in finding
    with pytest.raises(SpecrecError, match=said):
        captures.with_lights(["D65"])
    with pytest.raises(SpecrecError, match=said):
        Captures.from_folder(bench.folder / name)


def test_a_folder_of_nothing_but_unread_photographs_names_their_format(tmp_path):
    with pytest.raises(SpecrecError, match=r"A.heic \(HEIC\)"):
        folder_of(tmp_path, "A.heic")


@pytest.mark.parametrize(("name", "level"), [("IMG_0042", "assumption"), ("A", "warning")])
def test_one_light_takes_a_lone_photograph_of_any_name(tmp_path, name, level):
    captures = folder_of(tmp_path, f"{name}.tif", "dark.tif").with_lights(["D65"])
    assert captures.lights == (LightFiles("D65", tmp_path / f"{name}.tif", darks=tmp_path / "dark.tif"),)
    assert [(note.kind, note.level) for note in captures.notes] == [("light-name", level)]
    with pytest.raises(SpecrecError, match="no capture for light D65"):
        folder_of(tmp_path, "IMG_0043.tif").with_lights(["D65"])

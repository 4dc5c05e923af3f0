import numpy as np
import pytest

from specrec.errors import SpecrecError, SpecrecWarning

pytestmark = pytest.mark.filterwarnings("error::specrec.errors.SpecrecWarning")


def stretched(counts):
    return np.rint(counts * (65535 / 4095)).astype(np.uint16)


@pytest.mark.parametrize(
    ("store", "options", "storage"),
    [
        (lambda counts: counts, {}, "12-bit in the low bits of 16"),
        (lambda counts: counts << 4, {}, "12-bit in the high bits of 16"),
        (lambda counts: counts << 4, {"bit_depth": 12}, "12-bit in the high bits of 16"),
        (stretched, {}, "16-bit"),
        (stretched, {"bit_depth": 12}, "12-bit in the high bits of 16"),
        (lambda counts: np.float32(counts / 4095), {}, "float"),
        (np.float32, {"bit_depth": 12}, "12-bit counts stored as floats"),
    ],
)
def test_every_way_to_store_12_bits_gives_the_same_responses(bench, store, options, storage):
    bench.save("A.tif", store(bench.counts()), photometric="rgb")
    found = bench.extract(**options)
    assert bench.error(found) < 0.001
    assert f"read as {storage}, linear" in found.responses.notes[0]


@pytest.mark.parametrize("shift", [0, 4])
def test_a_dim_light_keeps_the_scale_of_its_set(bench, shift):
    bench.save("bright.tif", bench.counts() << shift)
    bench.save("dim.tif", bench.counts(bench.scene() / 20) << shift)
    np.testing.assert_allclose(bench.extract().responses.values[:, 3:], bench.truth / 20, atol=2e-4)


@pytest.mark.parametrize(("top", "exposure"), [(4095, 0.2), (1023, 1), (65535, 0.2), (16383, 1)])
def test_a_depth_in_doubt_is_warned_about_until_it_is_given(bench, top, exposure):
    bench.save("A.tif", bench.counts(bench.scene() * exposure, top))
    with pytest.warns(SpecrecWarning, match="--bit-depth"):
        bench.extract()
    values = bench.extract(bit_depth=top.bit_length()).responses.values
    np.testing.assert_allclose(values, bench.truth * exposure, atol=0.001)


def test_a_header_settles_the_depth_of_a_dim_set(bench):
    bench.save("A.tif", bench.mosaic(bench.counts(bench.scene() / 5, 16383), "RGGB"), bitspersample=14)
    assert bench.extract(bayer="RGGB").preparation.bit_depth == 14


@pytest.mark.parametrize("top", [1, 255, 16383])
def test_a_stated_depth_that_the_values_contradict_is_refused(bench, top):
    bench.save("A.tif", bench.counts(top=top) if top > 1 else np.float32(bench.scene()), photometric="rgb")
    with pytest.raises(SpecrecError, match=r"A\.tif.*--bit-depth"):
        bench.extract(bit_depth=12)


def test_a_set_that_mixes_alignments_is_refused(bench):
    bench.save("A.tif", bench.counts())
    bench.save("B.tif", bench.counts() << 4)
    with pytest.raises(SpecrecError, match=r"B\.tif.*A\.tif"):
        bench.extract()


def test_a_model_fixes_the_depth_of_a_dim_set(bench):
    bench.save("A.tif", bench.counts(top=65535))
    preparation = bench.extract().preparation
    bench.save("A.tif", bench.counts(bench.scene() / 20, 65535))
    with pytest.warns(SpecrecWarning, match="model's frames were 16-bit"):
        found = bench.extract(preparation=preparation)
    np.testing.assert_allclose(found.responses.values, bench.truth / 20, atol=2e-4)


@pytest.mark.parametrize(("before", "after"), [(0, 4), (4, 0), (0, 2)])
@pytest.mark.parametrize("exposure", [1, 0.05])
def test_frames_on_another_scale_than_the_models_are_refused(bench, before, after, exposure):
    bench.save("A.tif", bench.counts() << before)
    preparation = bench.extract().preparation
    bench.save("A.tif", bench.counts(bench.scene() * exposure) << after)
    with pytest.raises(SpecrecError, match="the model's frames were 12-bit"):
        bench.extract(preparation=preparation)


@pytest.mark.parametrize(
    ("top", "options", "guessed"), [(4095, {}, True), (4095, {"bit_depth": 12}, False), (65535, {}, False)]
)
def test_a_guessed_depth_is_an_assumption(bench, top, options, guessed):
    bench.save("A.tif", bench.counts(top=top))
    found = bench.extract(**options)
    assert any(note.level == "assumption" and "12-bit" in note for note in found.responses.notes) == guessed
    assert not any(note.level == "assumption" for note in bench.extract(None, found.preparation).responses.notes)


def test_a_guessed_packing_is_an_assumption_and_a_needless_size_is_warned_of(bench):
    counts = bench.counts()
    size = counts.shape[1], counts.shape[0]
    counts[..., 1].astype("<u2").tofile(bench.folder / "A.raw")
    for packing, guesses in ((None, 1), ("16le", 0)):
        notes = bench.extract(size=size, packing=packing, bit_depth=12).responses.notes
        assert sum(note.level == "assumption" for note in notes) == guesses
    with pytest.warns(SpecrecWarning, match="--size has no effect"):
        bench.extract(bench.save("B.tif", counts), size=size)

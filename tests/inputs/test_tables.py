"""The image options on tables of responses, and patches to exclude."""

from dataclasses import replace

import numpy as np
import pytest

import specrec
from specrec import ImageOptions, SpecrecError, SpecrecWarning
from specrec.colorimetry import colour_science
from specrec.inputs.tables import made_linear


def fitted(responses, rig, **keywords):
    return specrec.fit(responses, rig.test.spectra, method="pinv", folds=0, **keywords)


def srgb(values):
    return colour_science().cctf_encoding(values, "sRGB")


@pytest.mark.parametrize(
    ("stored", "options"),
    [
        (srgb, {"encoding": "srgb"}),
        (lambda v: v ** (1 / 2.2), {"encoding": 2.2}),
        (lambda v: 0.07 + 0.93 * v, {"black_level": 0.07}),
        (lambda v: 256 + 3839 * v, {"black_level": 256, "bit_depth": 12}),
        (lambda v: (256 + 3839 * v) / 4095, {"black_level": 256, "bit_depth": 12}),
        (lambda v: 255 * srgb(v), {"encoding": "srgb", "bit_depth": 8}),
    ],
)
def test_a_table_is_made_linear_once(rig, stored, options):
    linear, images = rig.test.responses, ImageOptions(**options)
    table = replace(linear, values=stored(linear.values))
    np.testing.assert_allclose(made_linear(made_linear(table, images), images).values, linear.values, atol=1e-6)
    result = fitted(table, rig, images=images)
    np.testing.assert_allclose(result.samples.responses.values, linear.values, atol=1e-6)
    assert not [warning for warning in result.warnings if "greys" in warning]


@pytest.mark.parametrize(
    ("scale", "options", "message"),
    [
        (255, {"encoding": "srgb"}, "holds counts.*--bit-depth"),
        (1, {"black_level": 256}, "256 counts.*--bit-depth"),
        (4095, {"bit_depth": 8}, "larger --bit-depth"),
        (1, {"encoding": "profile"}, "has no profile"),
    ],
)
def test_options_that_do_not_fit_a_table_are_refused(rig, scale, options, message):
    with pytest.raises(SpecrecError, match=message):
        made_linear(replace(rig.test.responses, values=scale * rig.test.responses.values), ImageOptions(**options))


@pytest.mark.parametrize(("name", "value"), [("bayer", "RGGB"), ("bit_depth", 12), ("size", (4, 4))])
def test_an_option_without_effect_on_a_table_draws_a_warning(rig, name, value):
    with pytest.warns(SpecrecWarning, match=f"--{name.replace('_', '-')} has no effect"):
        made_linear(rig.test.responses, ImageOptions(**{name: value}))


@pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")
def test_greys_show_a_wrong_encoding(rig):
    linear = rig.test.responses
    assert "look gamma-encoded" in " ".join(fitted(replace(linear, values=srgb(linear.values)), rig).warnings)
    assert "linear already" in " ".join(fitted(linear, rig, images=ImageOptions(encoding="srgb")).warnings)


@pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")
@pytest.mark.parametrize(("given", "ids"), [("12", ["12"]), (12, ["12"]), ("1, 12", ["1", "12"]), ([1, 2], ["1", "2"])])
def test_an_id_to_exclude_is_never_taken_letter_by_letter(rig, given, ids):
    arrays = rig.train.responses.values, rig.train.spectra.values
    assert sorted(specrec.fit(*arrays, method="pinv", folds=0, exclude=given).samples.left_out) == ids


def test_an_order_for_ids_that_are_no_numbers_draws_a_warning(rig):
    with pytest.warns(SpecrecWarning, match="--order has no effect"):
        fitted(rig.test.responses, rig, order="columns")

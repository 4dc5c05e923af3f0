"""Flat fields are advised in a way that puts them to use."""

from dataclasses import replace

import numpy as np
import pytest
from rigs import Rig

pytestmark = pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")


def test_a_model_that_ignores_flat_fields_is_to_be_fitted_again():
    rig = replace(Rig.random(0), trained_at=(0, 2), anchored_at=(0, 2))
    fall_off = np.exp(np.log(0.6) * np.linspace(0, 1, rig.light.shape[1]) ** 2)
    rig = replace(rig, light=np.ones_like(rig.light) * fall_off[:, None])
    captures, regions, _ = rig.painting(flats=True)
    result = rig.measure(rig.fit(folds=3), captures, regions)
    assert "corrections-differ" in {warning.kind for warning in result.warnings}
    assert (result.next_step.kind, result.next_step.line) == ("use-flat-fields", "specrec fit …")

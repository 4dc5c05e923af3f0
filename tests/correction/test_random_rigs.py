"""The error that `apply` states on the first few of the rigs that `benchmarks/lighting.py` scores."""

import pytest
from rigs import Rig, is_true, judged

pytestmark = pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")


@pytest.mark.slow(sample=1)
@pytest.mark.parametrize("seed", range(3))
def test_it_is_true_with_random_fall_off_drift_and_places_of_the_chart(seed):
    rig = Rig.random(seed)
    stated, true, held = judged(rig, rig.fit(folds=3, jobs=1))
    assert is_true(stated, true, held)

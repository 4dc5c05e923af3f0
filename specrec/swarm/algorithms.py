"""The twelve algorithms, as data: nothing here needs numba."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from specrec.errors import SpecrecError

BOUNDARIES = ("reflect", "clip", "reset")
"""What can happen to a coordinate that leaves the box: it bounces back, stops at the wall, or is drawn again."""


@dataclass(frozen=True)
class Algorithm:
    rule: str
    """The module in `rules` whose `move` updates the particles."""
    boundary: str = "reflect"
    perturbs_leader: bool = False
    """Whether each iteration ends with Zhang's equation 4."""
    options: Mapping[str, float] = field(default_factory=dict)
    """What the caller may change, with the defaults. `speed_limit` is a share of each coordinate's range."""


_CONSTRICTED = {"constriction": 0.7298, "inertia": 1.0, "cognitive": 2.05, "social": 2.05, "speed_limit": 0.5}
# Chen gives no coefficients. These textbook ones come nearest to the PSO columns of Table 2.
_CHEN = {"constriction": 1.0, "inertia": 0.8, "cognitive": 2.0, "social": 2.0, "speed_limit": 0.1}
_WANG = {"speed_limit": 0.2}  # Wang limits the speed without saying to what; a fifth of the range is customary.

DEFINITIONS = {
    "spso": Algorithm("spso", options=_CONSTRICTED),
    "bbpso": Algorithm("bbpso"),
    "gcbbpso": Algorithm("gcbbpso", perturbs_leader=True),
    "gcbbpso1": Algorithm("gcbbpso"),
    "bbpso+c": Algorithm("bbpso", perturbs_leader=True),
    "fips": Algorithm("fips", options={"speed_limit": 0.5}),
    "qpso": Algorithm("qpso"),
    "ipso": Algorithm("ipso", "clip", options=_CHEN),
    "lpso": Algorithm("lpso", "clip", options=_WANG),
    "lfpso": Algorithm("lfpso", "clip", options=_WANG),
    "lfpso-cbr": Algorithm("lfpso", "reset", options=_WANG),
    "plp-pso-cbr": Algorithm("plp_pso", "reset", options=_WANG),
}
ALGORITHMS = tuple(DEFINITIONS)
"""The names of the twelve swarms."""


def _letters(text: str) -> str:
    return re.sub(r"[\s_+-]", "", text.lower())


_SPELLINGS = {_letters(name): name for name in ALGORITHMS} | {"pso": "spso", "fipso": "fips"}


def algorithm_name(text: str) -> str:
    """Look an algorithm up, whatever the case and punctuation of its name.

    Parameters
    ----------
    text : str
        A name such as "BBPSO_C".

    Returns
    -------
    str
        The name as `ALGORITHMS` has it, such as "bbpso+c".
    """
    try:
        return _SPELLINGS[_letters(str(text))]
    except KeyError:
        raise SpecrecError(f"There is no swarm algorithm {text!r}. Choose from {', '.join(ALGORITHMS)}.") from None

"""What a sweep is to try: which subsets of the lights, by which methods, and where."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from specrec.arrays import repeated
from specrec.errors import SpecrecError, listing, warn
from specrec.estimators.methods import Method
from specrec.spectra import Spectra
from specrec.spelling import option

METHODS = ("pinv", "wiener", "auto")
SIZES = (1, 2, 3, 4, 5)
FOLDS = 5
MOST_SUBSETS = 100_000
Lights = tuple[str, ...]


@dataclass(frozen=True)
class Plan:
    """What to sweep, and where. If `nested`, lights are also chosen without each fold, to score the choice itself."""

    methods: Sequence[Method]
    sizes: Sequence[int] = SIZES
    folds: int = FOLDS
    seed: int = 0
    scheduler: str | None = None
    nested: bool = False
    repeats: int = 1

    def __post_init__(self) -> None:
        names = [method.name for method in self.methods]
        if not names or repeated(names):
            raise SpecrecError(f"Cannot sweep the methods [{listing(names)}]. Give at least one, and each once.")
        if self.folds < 2:
            raise SpecrecError(
                f"A sweep chooses lights by cross-validation, not with {self.folds} folds. Give 2 or more."
            )
        if self.repeats < 1:
            raise SpecrecError(f"A swarm cannot be run from {self.repeats} seeds. Give repeats of 1 or more.")
        priors = [method.prior for method in self.methods if method.prior is not None]
        if any(not np.array_equal(prior.values, priors[0].values) for prior in priors):
            raise SpecrecError("The methods have different priors, but lights are chosen for one material. Give one.")

    @property
    def prior(self) -> Spectra | None:
        """The material that the lights are chosen for."""
        return next((method.prior for method in self.methods if method.prior is not None), None)

    def warn_of_idle_options(self, lights: Lights) -> None:
        if self.repeats > 1 and not any(method.is_swarm for method in self.methods):
            warn("unused-option", f"{option('repeats')} has no effect: it is for swarms, and no method here is one.")
        if tuple(self.sizes) != SIZES and (idle := sorted({size for size in self.sizes if size > len(lights)})):
            warn(
                "unused-option",
                f"{option('sizes')} includes {listing(idle)}, which has no effect: there are only {len(lights)} "
                "lights.",
            )

    def subsets(self, lights: Lights) -> list[Lights]:
        sizes = sorted({size for size in self.sizes if size <= len(lights)})
        if not sizes or sizes[0] < 1:
            raise SpecrecError(
                f"There are no subsets of {listing(self.sizes)} of the {len(lights)} lights. "
                f"Give {option('sizes')} between 1 and {len(lights)}."
            )
        if (count := sum(math.comb(len(lights), size) for size in sizes)) > MOST_SUBSETS:
            raise SpecrecError(
                f"{len(lights)} lights make {count:,} subsets of these sizes, past the limit of {MOST_SUBSETS:,}. "
                f"Give smaller {option('sizes')} or fewer {option('lights')}."
            )
        return [subset for size in sizes for subset in itertools.combinations(lights, size)]

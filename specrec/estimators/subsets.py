"""One training set seen through several subsets of its channels, so that they can be fitted together.

What depends on the reflectance alone is then worked out once, and each NumPy call is large enough to run without the
interpreter lock. A subset's result does not depend on which others are fitted with it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from specrec.arrays import Floats
from specrec.estimators.training import Fitted, Training


@dataclass(frozen=True, eq=False)
class Subsets:
    """`columns` is S × C: for each of S subsets, the numbers of its C channels."""

    training: Training
    columns: NDArray[np.intp]

    @classmethod
    def whole(cls, training: Training) -> Subsets:
        """The one subset that has every channel."""
        return cls(training, np.arange(training.responses.shape[1])[None])

    @classmethod
    def stacked(cls, trainings: Sequence[Training]) -> Subsets:
        """Training sets that have the same samples and as many channels, whatever their responses."""
        first, responses = trainings[0], np.hstack([one.responses for one in trainings])
        system = None if first.system is None else np.vstack([np.asarray(one.system) for one in trainings])
        columns = np.arange(responses.shape[1]).reshape(len(trainings), -1)
        return cls(replace(first, responses=responses, system=system), columns)

    def __len__(self) -> int:
        return len(self.columns)

    def take(self, rows: np.ndarray) -> Subsets:
        """Some of the subsets, by their numbers or by a mask."""
        return Subsets(self.training, self.columns[rows])

    def less(self, levels: Floats) -> Subsets:
        """With a level (S × C) taken from each channel of each subset."""
        lowered = zip(self.each(), levels, strict=True)
        return Subsets.stacked([replace(training, responses=training.responses - own) for training, own in lowered])

    def each(self) -> list[Training]:
        return [self.training.columns(columns) for columns in self.columns]

    @cached_property
    def responses(self) -> Floats:
        """S × M × C"""
        return self.pick(self.training.responses)

    def pick(self, table: Floats) -> Floats:
        """Each subset's columns (S × R × C) of a table with R rows and a column for every channel."""
        return np.ascontiguousarray(table[:, self.columns].swapaxes(0, 1))


def held_out(fits: Sequence[Fitted]) -> Floats:
    """S × M × N: the held-out estimates of S candidates."""
    return np.array([fitted.held_out for fitted in fits])

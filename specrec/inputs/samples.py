"""Patches with their responses, their reference and their places, from one source or from several."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from specrec.chart import Chart
from specrec.colorimetry import Viewing
from specrec.display import WithFindings
from specrec.estimators.training import Training
from specrec.inputs.extraction import Extraction
from specrec.inputs.single_pixels import measure_noise
from specrec.lighting.setups import Positions
from specrec.matching.repeats import Labels
from specrec.noise import PixelNoise
from specrec.preparation import Preparation
from specrec.responses import Responses
from specrec.spectra import Spectra


@dataclass(frozen=True, eq=False, repr=False)
class Samples(WithFindings):
    """Responses and reference with the same ids in the same order.

    Attributes:
        extraction: where the patches were found, if they came from captures.
        hashes: the SHA-256 of each file that was read, by name.
        left_out: why each patch that is missing here was left out, by id.
        parts: if these are several sources together, each of them. Ids are then "SOURCE/ID".
    """

    responses: Responses
    reference: Spectra
    chart: Chart | None = None
    extraction: Extraction | None = None
    hashes: dict[str, str] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)
    positions: Positions = Positions()  # noqa: RUF009
    parts: tuple[Samples, ...] = ()

    @classmethod
    def joined(cls, parts: Sequence[Samples]) -> Samples:
        """Several sources with the same channels and wavelengths as one."""
        if len(parts) == 1:
            return parts[0]
        labelled = list(zip(source_labels([part.responses.source for part in parts]), parts, strict=True))
        ids = tuple(f"{label}/{name}" for label, part in labelled for name in part.responses.ids)
        flags = tuple(
            replace(flag, id=f"{label}/{flag.id}") for label, part in labelled for flag in part.responses.flags
        )
        responses = Responses(
            np.vstack([part.responses.values for part in parts]),
            parts[0].responses.channels,
            ids,
            flags,
            " + ".join(part.responses.source for part in parts),
            tuple(note for part in parts for note in part.notes),
            parts[0].responses.decoding,
        )
        reflectance = np.vstack([part.reference.values for part in parts])
        files = " + ".join(dict.fromkeys(part.reference.source for part in parts))
        colour_only = any(part.reference.colour_only for part in parts)
        return cls(
            responses,
            Spectra(reflectance, parts[0].reference.wavelengths, ids, source=files, colour_only=colour_only),
            hashes={name: digest for part in parts for name, digest in part.hashes.items()},
            left_out={f"{label}/{name}": why for label, part in labelled for name, why in part.left_out.items()},
            parts=tuple(parts),
        )

    def _summary(self) -> dict[str, object]:
        counts = {"patches": len(self.responses), "left out": len(self.left_out) or None}
        return {**counts, "source": self.responses.source, "reference": self.reference.source}

    @property
    def sources(self) -> tuple[Samples, ...]:
        return self.parts or (self,)

    @property
    def origin(self) -> Labels:
        """For each patch, the number of its source."""
        return np.repeat(np.arange(len(self.sources)), [len(part.responses) for part in self.sources])

    @property
    def notes(self) -> tuple[str, ...]:
        return self.responses.notes + self.reference.notes

    @property
    def size(self) -> tuple[int, int] | None:
        """The width and height of the frames, if there are any and all lights' are alike."""
        known = self.extraction.sizes if self.extraction else None
        sizes = {known[light] for light in self.responses.lights} if known else set()
        return sizes.pop() if len(sizes) == 1 else None

    @property
    def preparation(self) -> Preparation | None:
        """How the frames of these lights were read."""
        for part in self.sources:
            if part.extraction:
                lights = part.extraction.preparation.lights
                return replace(
                    part.extraction.preparation, lights={name: lights[name] for name in self.responses.lights}
                )
        return None

    @property
    def noise(self) -> PixelNoise | None:
        """Of single pixels in these channels, from the spread within the patches of the first captures."""
        for part in self.sources:
            if part.extraction:
                return measure_noise(part.extraction).with_channels(self.responses.channels)
        return None

    def training(self, viewing: Viewing) -> Training:
        return Training.of(self.responses.values, self.reference.values, self.reference.wavelengths, viewing)

    def with_lights(self, lights: Sequence[str]) -> Samples:
        parts = tuple(part.with_lights(lights) for part in self.parts)
        return replace(self, responses=self.responses.with_lights(lights), parts=parts)

    def with_responses(self, responses: Responses, *notes: str) -> Samples:
        """The same patches, corrected, with notes that say how."""
        return replace(self, responses=replace(responses, notes=(*responses.notes, *notes)))

    def take(self, rows: list[int], left_out: Mapping[str, str]) -> Samples:
        """Some patches of one source, and why the others are left out."""
        responses, reference, positions = (
            self.responses.take(rows),
            self.reference.take(rows),
            self.positions.take(rows),
        )
        reasons = self.left_out | dict(left_out)
        return replace(self, responses=responses, reference=reference, positions=positions, left_out=reasons)

    def without_flagged(self, keep_flagged: bool) -> Samples:
        """Without the patches that are flagged under any of these lights, unless they are to be kept. Warns of them."""
        if self.parts:
            return Samples.joined([part.without_flagged(keep_flagged) for part in self.parts])
        return self.take(self.responses.sound_rows(keep_flagged), self.faults(keep_flagged))

    def faults(self, keep_flagged: bool) -> dict[str, str]:
        """Why each flagged patch is not to be used, by id."""
        return self.responses.faults(keep_flagged)


def source_labels(sources: Sequence[str]) -> list[str]:
    """A short name for each source: its file's or folder's, numbered if several share it."""
    stems = [Path(source).stem or source for source in sources]
    counts = Counter(stems)
    return [f"{stem}-{number}" if counts[stem] > 1 else stem for number, stem in enumerate(stems, start=1)]

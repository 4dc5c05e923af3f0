"""A camera's patch responses, stacked over lights."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from specrec.arrays import Floats, checked_table, number_table, repeated
from specrec.by_id import SamplesById
from specrec.display import optional_module
from specrec.errors import SpecrecError, listing, warn
from specrec.labels import is_labelled, responses_table

if TYPE_CHECKING:
    import pandas as pd

UNNAMED_LIGHT = "camera"
"""The light of responses that name none."""
CUT_OFF = "cut off"
"""The kind of flag of a patch that lies outside the frame. Its responses are 0, and it is never used."""
_MOST_NAMED = 6  # faults in a message, and patches of each; a result's `left_out` has them all


@dataclass(frozen=True)
class Flag:
    """A patch whose response under one light cannot be trusted. `kind` is a word such as "clipped" or "glare"."""

    id: str
    light: str
    kind: str

    @property
    def fault(self) -> str:
        return f"{self.kind} under {self.light}"


@dataclass(frozen=True, eq=False, repr=False)
class Responses(SamplesById):
    """Linear responses of M patches in C channels: 0 at black and 1 at saturation.

    Index it by an id, or by a list of ids, to get those patches as `Responses`.

    Parameters
    ----------
    values : array_like of shape (M, C), DataFrame or DataArray
        One patch a row. A labelled table brings its own channels and ids.
    channels : tuple of str
        C names of the form "LIGHT:CHANNEL", such as "D65:R". From a labelled table these are taken, in this order;
        without them, all are.
    ids : tuple of str, default "1", "2", …
        One for each patch.
    flags : tuple of Flag, optional
        The patches that cannot be trusted, light by light. Each has an `id`, a `light` and a `kind`.
    source : str, default "responses"
        The file or folder that they came from, for messages.
    notes : tuple of str, optional
        What was found or assumed in reading them.
    decoding : str, optional
        The image options by which a table was made linear, if it was not stored so.
    warnings : tuple of Finding, optional
        Those that were raised in reading them. Whatever is computed from them carries these too.

    Examples
    --------
    >>> import specrec
    >>> responses = specrec.Responses([[0.4, 0.3], [0.1, 0.2]], ("A:G", "D65:G"), ids=("A1", "B1"))
    >>> responses["B1"].with_lights(["D65"]).values
    array([[0.2]])
    """

    values: Floats
    channels: tuple[str, ...] = ()
    ids: tuple[str, ...] = ()
    flags: tuple[Flag, ...] = ()
    source: str = "responses"
    notes: tuple[str, ...] = ()
    decoding: str = ""
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        if is_labelled(self.values):
            self._take_labels()
        channels = tuple(self.channels)
        if not channels:
            raise SpecrecError(f"{self.source}: the channels have no names. Give `channels`, such as ('A:R', 'A:G').")
        if unnamed := [channel for channel in channels if not all(channel.rpartition(":"))]:
            raise SpecrecError(
                f"{self.source}: cannot tell the light of {listing(map(repr, unnamed))}. "
                "Name each channel LIGHT:CHANNEL, such as D65:R."
            )
        if twice := repeated(channels):
            raise SpecrecError(f"{self.source}: channel {listing(twice)} occurs twice. Rename or remove one.")
        values, ids = checked_table(self.values, self.ids, len(channels), self.source)
        object.__setattr__(self, "channels", channels)
        object.__setattr__(self, "values", values)
        object.__setattr__(self, "ids", ids)

    def _take_labels(self) -> None:
        lights = lights_of(self.channels)
        table = responses_table(self.values, self.source, lights[0] if len(lights) == 1 else UNNAMED_LIGHT)
        found = Responses(table.values, table.columns or self.channels, table.row_ids, source=self.source)
        found = found.with_channels(self.channels) if len(self.channels) else found
        for name, value in (("values", found.values), ("channels", found.channels), ("ids", self.ids or found.ids)):
            object.__setattr__(self, name, value)

    @classmethod
    def from_labelled(cls, given: Any, channels: Sequence[str]) -> Responses:
        """Take some channels from responses in any form.

        Parameters
        ----------
        given : Responses, DataFrame, DataArray or array_like of shape (M, C) or (C,)
            Labelled responses are matched by their channels' names. A plain array has `channels`, in that order.
        channels : sequence of str
            Those to take, such as a model's.

        Returns
        -------
        Responses
            With these channels, in this order.
        """
        if isinstance(given, Responses):
            return given.with_channels(channels)
        values = given if is_labelled(given) else np.atleast_2d(number_table(given, "responses", "responses"))
        return cls(values, tuple(channels))

    def to_pandas(self) -> pd.DataFrame:
        """Convert for pandas. `Responses(frame)` converts back, without the flags.

        Returns
        -------
        pandas.DataFrame
            M × C, indexed by id, with a column for each channel.
        """
        pandas = optional_module("pandas")
        index, columns = pandas.Index(self.ids, name="id"), pandas.Index(self.channels, name="channel")
        return pandas.DataFrame(self.values, index, columns, copy=True)

    def _summary(self) -> dict[str, object]:
        return {
            "patches": f"{len(self)} ({listing(self.ids, 4)})",
            "channels": f"{len(self.channels)}, under {listing(self.lights)}",
            "flagged": len({flag.id for flag in self.flags}) or None,
            "source": self.source,
        }

    @property
    def lights(self) -> tuple[str, ...]:
        """The lights, in the order of their first channels."""
        return lights_of(self.channels)

    def take(self, rows: Sequence[int]) -> Responses:
        """Select patches by position.

        Parameters
        ----------
        rows : sequence of int
            Row numbers, from 0.

        Returns
        -------
        Responses
            Those patches, in that order, with their flags.
        """
        ids = tuple(self.ids[row] for row in rows)
        kept = set(ids)
        flags = tuple(flag for flag in self.flags if flag.id in kept)
        return replace(self, values=self.values[list(rows)], ids=ids, flags=flags)

    def sound_rows(self, keep_flagged: bool = False) -> list[int]:
        """Find the patches to use, and warn of the flagged ones.

        Parameters
        ----------
        keep_flagged : bool, default False
            Use the flagged patches too.

        Returns
        -------
        list of int
            Their row numbers.
        """
        faults = self.faults(keep_flagged)
        rows = [row for row, name in enumerate(self.ids) if name not in faults]
        if not rows:
            raise SpecrecError(
                f"{self.source}: every patch is flagged ({described(self.flags)}). Check the exposure and the image "
                "options."
            )
        kept = {name: fault for name, fault in self.faults().items() if name not in faults}
        for fate, named in (("left out", faults), ("kept as asked", kept)):
            if named:
                warn(
                    "flagged-patches",
                    f"{self.source}: {len(named)} of {len(self)} patches are {fate}: {_summary_of(named)}.",
                    subject=self.source,
                )
        return rows

    def faults(self, keep_flagged: bool = False) -> dict[str, str]:
        """Say why each flagged patch is not to be used.

        Parameters
        ----------
        keep_flagged : bool, default False
            Name only the patches that hold no measurement at all.

        Returns
        -------
        dict of str to str
            By id, a fault such as "clipped under A, D65". It names every light that it was found under.
        """
        return faults_of(flag for flag in self.flags if not keep_flagged or flag.kind == CUT_OFF)

    def with_lights(self, lights: Sequence[str]) -> Responses:
        """Select lights.

        Parameters
        ----------
        lights : sequence of str
            Their names, in any case.

        Returns
        -------
        Responses
            Every channel of these lights, in that order.
        """
        own = self._own_lights(lights)
        if twice := repeated(own):
            raise SpecrecError(f"Light {listing(twice)} is asked for twice. Name each light once.")
        return self.with_channels([name for light in own for name in self.channels if light_of(name) == light])

    def with_channels(self, channels: Sequence[str]) -> Responses:
        """Select channels.

        Parameters
        ----------
        channels : sequence of str
            Their names, such as "D65:R". The light's name may be in any case.

        Returns
        -------
        Responses
            These channels, in that order and so spelt.
        """
        lights = lights_of(channels)
        own = dict(zip(lights, self._own_lights(lights), strict=True))
        names = [own[light_of(name)] + name[len(light_of(name)) :] for name in channels]
        if missing := [name for name in names if name not in self.channels]:
            raise SpecrecError(
                f"{self.source}: no channel {listing(missing)}; it has {listing(self.channels, 12)}. "
                "Use captures from the same camera, with the same channel names."
            )
        columns, asked = [self.channels.index(name) for name in names], {name: light for light, name in own.items()}
        flags = tuple(replace(flag, light=asked[flag.light]) for flag in self.flags if flag.light in asked)
        return replace(self, values=self.values[:, columns], channels=tuple(channels), flags=flags)

    def _own_lights(self, lights: Sequence[str]) -> list[str]:
        """These lights as they are spelt here."""
        spellings = {light.casefold(): light for light in self.lights}
        if missing := [light for light in lights if str(light).casefold() not in spellings]:
            raise SpecrecError(
                f"{self.source}: no light {listing(missing)}; it has {listing(self.lights, 12)}. "
                "Add the missing light, or correct its name."
            )
        return [light if light in self.lights else spellings[str(light).casefold()] for light in lights]


def faults_of(flags: Iterable[Flag]) -> dict[str, str]:
    """All that is wrong with each patch, by id, such as "clipped under A, D65 and glare under F"."""
    lights: dict[str, dict[str, list[str]]] = {}
    for flag in flags:
        lights.setdefault(flag.id, {}).setdefault(flag.kind, []).append(flag.light)
    return {
        name: " and ".join(f"{kind} under {', '.join(under)}" for kind, under in kinds.items())
        for name, kinds in lights.items()
    }


def by_reason(reasons: Mapping[str, str]) -> dict[str, list[str]]:
    """The ids that share each reason. Warnings and pages both group patches so."""
    groups: dict[str, list[str]] = {}
    for name, reason in reasons.items():
        groups.setdefault(reason, []).append(name)
    return groups


def described(flags: Iterable[Flag]) -> str:
    """Such as "clipped under A, D65: A1; clipped under A: D1, G1; glare under D65: C4"."""
    return _summary_of(faults_of(flags))


def _summary_of(faults: Mapping[str, str]) -> str:
    groups = list(by_reason(faults).items())
    parts = [f"{fault}: {listing(names, _MOST_NAMED)}" for fault, names in groups[:_MOST_NAMED]]
    if others := sum(len(names) for _, names in groups[_MOST_NAMED:]):
        parts.append(f"and {others} more, by other faults or lights")
    return "; ".join(parts)


def light_of(channel: str) -> str:
    """The light of a channel name: "D65" for "D65:R"."""
    return channel.rpartition(":")[0]


def lights_of(channels: Sequence[str]) -> tuple[str, ...]:
    """The distinct lights of these channels, in order."""
    return tuple(dict.fromkeys(light_of(channel) for channel in channels))


def light_columns(channels: Sequence[str]) -> dict[str, np.ndarray]:
    """For each light, a mask of its channels."""
    lights = np.array([light_of(channel) for channel in channels])
    return {light: lights == light for light in lights_of(channels)}

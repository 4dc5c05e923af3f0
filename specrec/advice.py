"""The next step that a result advises, as a command that can be run as it stands and that replaces no file."""

from __future__ import annotations

import glob
import os
import re
import shlex
import sys
from collections.abc import Collection, Iterable, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from specrec.findings import Finding, Level, assumption, text_of

Flag = tuple[str, str | None]
"""An option's long flag and its value. A switch has none."""

OUTPUT_FLAGS = frozenset(
    f"--{name}"
    for name in (
        *("output", "matrix", "report", "plot", "quality", "overlay", "overlays", "xyz", "icc", "dcp"),
        *("srgb", "rgb", "lab", "mask", "mean", "viewer", "uncertainty", "suggest-spots"),
    )
)
"""The flags that name a file or folder to be written, in whichever command has them."""

_PLAIN_ON_WINDOWS = re.compile(r"[\w.:/\\=+-]+")


@dataclass(frozen=True)
class Invocation:
    """A command as it was parsed: its name, its arguments, and the options that were given."""

    command: str
    arguments: tuple[str, ...] = ()
    options: tuple[Flag, ...] = ()

    @classmethod
    def of(cls, command: str, words: Sequence[str]) -> Invocation:
        """From the words of a `NextStep`, whose arguments stand before its first flag."""
        arguments: list[str] = []
        options: list[Flag] = []
        for word in words:
            if re.fullmatch(r"-o|--[a-z-]+", word):
                options.append(("--output" if word == "-o" else word, None))
            elif options:
                options[-1] = options[-1][0], word
            else:
                arguments.append(word)
        return cls(command, tuple(arguments), tuple(options))


invocation: ContextVar[Invocation | None] = ContextVar("specrec_invocation", default=None)
"""The command that is running, or None when specrec is called from Python."""


def file_word(path: str | os.PathLike[str]) -> str:
    """A file's name as a word of a step, where one that begins with a dash would be taken for a flag."""
    name = os.fspath(path)
    return f"./{name}" if name.startswith("-") else name


def carried(flags: Collection[str]) -> tuple[str, ...]:
    """Those of these options that the running command was given, as words for a step that needs them too."""
    running = invocation.get()
    given = (pair for pair in (running.options if running else ()) if pair[0] in flags)
    return tuple(word for pair in given for word in pair if word is not None)


@dataclass(frozen=True)
class NextStep:
    """The one thing to do next that would help most.

    Attributes
    ----------
    reason : str
        What the step would gain, in one sentence.
    command : str
        The command that takes the step, such as "fit".
    arguments : tuple of str
        Its arguments, such as ``("--method", "kernel")``.
    again : bool
        Whether `arguments` are to be added to those that the command was last run with.
    kind : str
        What the step is, such as "use-kernel". A program should test this, since the wording may change.
    """

    reason: str
    command: str
    arguments: tuple[str, ...] = ()
    again: bool = False
    kind: str = "next-step"

    def __post_init__(self) -> None:
        object.__setattr__(self, "reason", text_of(self.reason))

    @property
    def finding(self) -> Finding:
        """The reason, as a result lists it among its findings."""
        flags = [flag for flag, _ in Invocation.of(self.command, self.arguments).options]
        return Finding(self.reason, self.kind, Level.NEXT_STEP, options=flags)

    @property
    def line(self) -> str:
        """The command to type, quoted for this system's shell. Earlier arguments that are not known are shown as "…".

        Each file that it writes has a name that is free, and that the running command does not write either.
        """
        running = invocation.get()
        own = Invocation.of(self.command, self.arguments)
        arguments = list(own.arguments)
        options = list(own.options)
        unknown = []
        if self.again and running and running.command == self.command:
            replaced = {flag for flag, _ in own.options}
            arguments = [*running.arguments, *arguments]
            options = [*(pair for pair in running.options if pair[0] not in replaced), *options]
        elif self.again:
            unknown = ["…"]
        taken = [value for flag, value in (running.options if running else ()) if flag in OUTPUT_FLAGS and value]
        words = [file_word(word) for word in arguments]
        for_each_object = self.command == "apply" and len(arguments) > 2
        for flag, value in options:
            is_output = flag in OUTPUT_FLAGS and value
            words += _words(flag, free_name(str(value), taken, for_each_object) if is_output else value)
        return " ".join(["specrec", self.command, *unknown, *map(_quoted, words)])

    def to_dict(self) -> dict[str, str]:
        """The reason, the command and the kind, in plain JSON types."""
        return {"reason": self.reason, "command": self.line, "kind": self.kind}


def _words(flag: str, value: str | None) -> list[str]:
    if value is None:
        return [flag]
    if value.startswith("-"):  # It would be taken for a flag.
        return [f"{flag}={value}"]
    return ["-o" if flag == "--output" else flag, value]


def free_name(name: str, taken: Iterable[str], for_each_object: bool = False) -> str:
    """The name itself if it is free, or else the first that is of NAME-2, NAME-3 and so on.

    Args:
        for_each_object: whether a file is written for each of several objects, with its name after the stem.
    """
    reserved = {os.path.abspath(one) for one in taken}  # noqa: PTH100 (pathlib keeps "..")
    root, suffix = os.path.splitext(name.rstrip("/\\") or name)  # noqa: PTH122 (the user's own separators are kept)
    if Path(root).name in ("", ".."):  # The present folder, or one above it, which has no name to count from.
        root, suffix = os.path.join(name, "results"), ""  # noqa: PTH118
    stem = re.sub(r"-[2-9]$", "", root)
    candidates = (f"{stem}-{number}" if number > 1 else root for number in count(1))

    def is_free(candidate: str) -> bool:
        # A file has companions of the same stem, such as a plot or a cube's data, and {name} stands for any object.
        pattern = glob.escape(candidate).replace("{name}", "*")
        endings = [".*" if suffix else "", *([f"-*{suffix}"] if for_each_object else [])]
        exists = any(glob.glob(pattern + ending) for ending in endings)  # noqa: PTH207
        return not exists and os.path.abspath(candidate + suffix) not in reserved  # noqa: PTH100

    return next(filter(is_free, candidates)) + suffix


def _quoted(word: str) -> str:
    """A word as the user's shell needs it. On Windows that is cmd.exe, PowerShell, or Git Bash, which sets MSYSTEM."""
    if sys.platform != "win32" or "MSYSTEM" in os.environ:
        return shlex.quote(word)
    if _PLAIN_ON_WINDOWS.fullmatch(word):
        return word
    if "PROMPT" not in os.environ:  # Only cmd.exe sets it. PowerShell expands $ between double quotes.
        word = re.sub(r"[`$]", r"`\g<0>", word)
    # The program's own parser would take a backslash before the closing mark for an escape.
    return '"' + re.sub(r'(\\*)("|$)', lambda found: found[1] * 2 + ("\\" + found[2] if found[2] else ""), word) + '"'


class Assumption(Finding):
    """What release 0.3's pickles call an assumption."""

    def __new__(cls, text: str) -> Finding:  # type: ignore[misc]
        return assumption("assumption", text)

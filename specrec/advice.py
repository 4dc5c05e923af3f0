"""The next step that a result advises."""

from __future__ import annotations

import shlex
from contextvars import ContextVar
from dataclasses import dataclass

from specrec.findings import Finding, Level, assumption

command_line: ContextVar[tuple[str, ...] | None] = ContextVar("specrec_command_line", default=None)
"""The words after `specrec` of the command that is running, or None when specrec is called from Python."""


class Assumption(Finding):
    """What release 0.3's pickles call an assumption."""

    def __new__(cls, text: str) -> Finding:  # type: ignore[misc]
        return assumption("assumption", text)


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
        What the step is, such as "use-kernel".
    """

    reason: str
    command: str
    arguments: tuple[str, ...] = ()
    again: bool = False
    kind: str = "next-step"

    @property
    def finding(self) -> Finding:
        """The reason, as a result lists it among its findings."""
        flags = [word for word in self.arguments if word.startswith("--")]
        return Finding(self.reason, self.kind, Level.NEXT_STEP, options=flags)

    @property
    def line(self) -> str:
        """The command to type. Earlier arguments that are not known are shown as "…"."""
        running = command_line.get()
        if not self.again:
            return shlex.join(("specrec", self.command, *self.arguments))
        if running and running[0] == self.command:
            return shlex.join(("specrec", *running, *self.arguments))
        return f"specrec {self.command} … {shlex.join(self.arguments)}"

    def to_dict(self) -> dict[str, str]:
        """The reason and the command, in plain JSON types."""
        return {"reason": self.reason, "command": self.line}

"""-h, --help and the list of commands."""

import re

import pytest
from named_options import options

from specrec.cli.app import COMMANDS


def listed(help_text):
    """The long options that begin a row."""
    return set(re.findall(r"(?m)^  (?:-\w, )?(--[a-z-]+)", help_text))


@pytest.mark.parametrize("command", COMMANDS)
def test_h_shows_a_few_options_and_help_shows_all(cli, command):
    brief = cli(command, "-h")
    whole = cli(command, "--help")
    assert brief.code == whole.code == 0
    assert 1 <= len(listed(brief.out)) <= 8
    assert listed(brief.out) < listed(whole.out)
    assert f"specrec {command} --help" in brief.out
    flags = {name for name in options()[command] if name.startswith("-")} - {"--version"}
    assert flags <= set(re.findall(r"--?[a-z-]+", whole.out))
    assert "<list" not in whole.out
    # Nothing that the command cannot run without is hidden.
    assert brief.out.count("required]") == whole.out.count("required]")


def test_h_is_answered_whatever_else_is_wrong(cli):
    run = cli("fit", "missing.csv", "--observer", "7", "-h")
    assert run.code == 0
    assert run.out == cli("fit", "-h").out


@pytest.mark.parametrize("flag", ["-h", "--help"])
def test_the_commands_are_grouped_by_task_with_validation_last(cli, flag):
    shown = cli(flag).out.partition("Options:")[2]
    names = re.findall(r"(?m)^  ([a-z]+)  ", shown)
    assert sorted(names) == sorted(options())
    assert names[-1] == "validate"
    assert re.search(r"Measure objects:\n  apply ", shown)

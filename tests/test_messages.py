"""Messages name options that exist, spelt for whoever reads them. `conftest.py` checks those that the tests draw."""

import ast
import inspect
from pathlib import Path

import pytest
from named_options import OPTION, WHOLE_COMMAND, options, unknown_options

import specrec
from specrec import SpecrecError, keywords
from specrec.advice import Assumption, NextStep, command_line

SOURCE = Path(specrec.__file__).parent


def texts(path):
    """The literal text in a module, but for its docstrings."""
    tree = ast.parse(path.read_text("utf-8"))
    docstrings = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant) and isinstance(node.value, str) and id(node) not in docstrings:
            yield node.value


@pytest.fixture(scope="module")
def messages():
    return {path.relative_to(SOURCE): [text for text in texts(path) if "--" in text] for path in SOURCE.rglob("*.py")}


def test_the_check_finds_an_option_that_a_command_lacks():
    assert unknown_options("Choose among these with --lights.", "apply") == ["apply --lights"]
    assert unknown_options("Run `specrec fit --lights A`, or give --denoise.", "apply") == []


def test_every_option_in_the_source_exists(messages):
    found = {str(path): unknown_options(" ".join(own)) for path, own in messages.items() if path.name != "keywords.py"}
    assert {path: unknown for path, unknown in found.items() if unknown} == {}


def test_every_option_in_the_librarys_messages_has_a_keyword(messages):
    owned = {option: owner for owner, own in keywords.OWNERS.items() for option in own}
    packages = specrec, specrec.simulation, specrec.validation
    public = [getattr(package, name) for package in packages for name in package.__all__]
    functions = [one for one in public if inspect.isfunction(one)] + [specrec.simulation.Scene]
    anywhere = {name for function in functions for name in inspect.signature(function).parameters}
    sentences = [text for path, own in messages.items() if path.parts[0] != "cli" for text in own if " " in text]
    for option in {flag[2:] for text in sentences for flag in OPTION.findall(WHOLE_COMMAND.sub("", text))}:
        known = inspect.signature(getattr(specrec, owned[option])).parameters if option in owned else anywhere
        assert keywords.KEYWORDS.get(option, option.replace("-", "_")) in known, option


@pytest.mark.parametrize(
    ("written", "in_a_program", "in_a_job"),
    [
        ("Give --even-light off.", 'Give `even_light="off"`.', 'Give `even_light = "off"`.'),
        ("(--keep-flagged keeps them)", "(`keep_flagged=True` keeps them)", "(`keep_flagged = true` keeps them)"),
        ("Give --bit-depth 12, or", "Give `ImageOptions(bit_depth=12)`, or", "Give `bit_depth = 12`, or"),
        ("Give --test-reference FILE.", "Give `test_reference`.", "Give `[test] reference`."),
        ("Use --jobs 1.", "Use `jobs=1`.", "Use --jobs 1."),
        *[(same,) * 3 for same in ("Run `specrec fit --help`.", "a--b.csv and dir/--c and --d.csv are files")],
    ],
)
def test_options_are_spelt_for_the_reader(written, in_a_program, in_a_job, in_python):
    assert keywords.for_caller(written) == in_a_program
    command_line.set(("run", "job.toml"))
    assert keywords.for_caller(written) == in_a_job
    command_line.set(("fit", "captures"))
    assert keywords.for_caller(written) == written


def test_errors_warnings_and_notes_name_keywords_in_python(rig, in_python):
    with pytest.raises(SpecrecError, match="Give `test`"):
        specrec.fit(rig.train.responses, rig.train.spectra, white="A1")
    with pytest.warns(specrec.SpecrecWarning, match="so `order` has no effect"):
        result = specrec.fit(rig.train.table, rig.train.reference, order="rows", method="pinv", folds=0)
    assert "--" not in " ".join((*result.notes, *result.warnings))
    (note,) = specrec.Spectra([[0.5] * 31], notes=(Assumption("Give --scale percent."),)).notes
    assert note == 'Give `read_spectra(scale="percent")`.' and isinstance(note, Assumption)


def test_a_next_step_adds_to_the_command_that_ran(in_python):
    step = NextStep("Why.", "fit", ("--method", "kernel"), again=True)
    assert step.line == "specrec fit … --method kernel"
    command_line.set(("fit", "my captures"))
    assert step.line == "specrec fit 'my captures' --method kernel"


@pytest.mark.parametrize("place", [0, 1])
def test_verbosity_is_set_before_or_after_the_command(cli, rig, place):
    def said(*flags):
        words = ["fit", *rig.arguments, "--method", "pinv", "--folds", "0", "--order", "rows"]
        run = cli(*words[:place], *flags, *words[place:], verbose=False)
        assert run.code == 0 and "Method pinv" in run.out
        return {line.partition(":")[0] for line in run.err.splitlines()}

    assert said("-q") == set()
    assert "Warning" in said() and "Note" not in said()
    assert {"Warning", "Note"} <= said("-v")


def test_every_command_takes_both_but_not_together(cli):
    assert all({"-v", "-q"} <= flags for flags in options().values())
    assert cli("spectra", "x.csv", "-q").code == 2

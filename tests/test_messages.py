"""Messages name options that exist, spelt for whoever reads them. `conftest.py` checks those that the tests draw."""

import ast
import inspect
import re
import shutil
from pathlib import Path

import pytest
from named_options import OPTION, options, unknown_options

import specrec
from specrec import SpecrecError, spelling
from specrec.findings import assumption
from specrec.spelling import Reader, option, spelt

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
    found = {str(path): unknown_options(" ".join(own)) for path, own in messages.items()}
    assert {path: unknown for path, unknown in found.items() if unknown} == {}


def mentions(path):
    """The options that a module names through `option`."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "option":
            yield from (part.value for part in [node.args[0]] if isinstance(part, ast.Constant))


def test_every_option_in_the_librarys_messages_has_a_flag_and_a_keyword():
    packages = specrec, specrec.simulation, specrec.validation
    public = [getattr(package, name) for package in packages for name in package.__all__]
    functions = [one for one in public if inspect.isfunction(one)] + [specrec.simulation.Scene]
    anywhere = {name for function in functions for name in inspect.signature(function).parameters}
    names = {name for path in SOURCE.rglob("*.py") if path.parent.name != "cli" for name in mentions(path)}
    assert len(names) > 50
    assert unknown_options(" ".join(f"--{name}" for name in names)) == []
    for name in names:
        found = spelling.spelling_of(name)
        known = inspect.signature(getattr(specrec, found.owner)).parameters if found.owner else anywhere
        assert found.keyword in known, name


def test_no_sentence_of_the_library_spells_a_flag_itself(messages):
    """Python's users would be told of a flag that they cannot give. A whole command, in backticks, is no such case."""
    library = {path: own for path, own in messages.items() if path.parts[0] not in ("cli", "options")}
    sentences = [re.sub("`[^`]*`?", "", text) for own in library.values() for text in own if " " in text]
    assert [text for text in sentences if OPTION.search(text) and "`" not in text] == []


@pytest.mark.parametrize(
    ("mention", "in_the_terminal", "in_a_program", "in_a_job"),
    [
        (("even-light", "off"), "--even-light off", '`even_light="off"`', '`even_light = "off"`'),
        (("keep-flagged",), "--keep-flagged", "`keep_flagged=True`", "`keep_flagged = true`"),
        (("bit-depth", 12), "--bit-depth 12", "`ImageOptions(bit_depth=12)`", "`bit_depth = 12`"),
        (("test-reference", "FILE"), "--test-reference FILE", "`test_reference`", "`[test] reference`"),
        (("exclude", "A1,B2"), "--exclude A1,B2", '`exclude=["A1", "B2"]`', '`exclude = ["A1", "B2"]`'),
        (("jobs", 1), "--jobs 1", "`jobs=1`", "--jobs 1"),
    ],
)
def test_options_are_spelt_for_the_reader(mention, in_the_terminal, in_a_program, in_a_job):
    message = f"my data --old 1.csv: give {option(*mention)}."
    for reader, spelling_there in zip(Reader, (in_the_terminal, in_a_program, in_a_job), strict=True):
        assert spelt(message, reader) == f"my data --old 1.csv: give {spelling_there}."


def test_a_files_name_is_never_taken_for_an_option(in_python):
    with pytest.raises(SpecrecError, match=r"my data --size version\.csv"):
        specrec.read_spectra("my data --size version.csv")


def test_errors_warnings_and_notes_name_keywords_in_python(rig, in_python):
    with pytest.raises(SpecrecError, match="Give `test`"):
        specrec.fit(rig.train.responses, rig.train.spectra, white="A1")
    with pytest.warns(specrec.SpecrecWarning, match="so `order` has no effect"):
        result = specrec.fit(rig.train.table, rig.train.reference, order="rows", method="pinv", folds=0)
    assert "--" not in " ".join((*result.notes, *result.warnings))
    (note,) = specrec.Spectra(
        [[0.5] * 31], notes=(assumption("reflectance-scale", f"Give {option('scale', 'percent')}."),)
    ).notes
    assert note == 'Give `read_spectra(scale="percent")`.' and note.options == ("--scale",)


@pytest.mark.parametrize("place", [0, 1])
def test_verbosity_is_set_before_or_after_the_command(cli, rig, place, tmp_path):
    table = shutil.copy(rig.train.table, tmp_path)  # without its mark, which is said even without -v

    def said(*flags):
        words = [
            "fit",
            table,
            "--reference",
            rig.train.reference,
            "--method",
            "pinv",
            "--folds",
            "0",
            "--order",
            "rows",
        ]
        run = cli(*words[:place], *flags, *words[place:], verbose=False)
        assert run.code == 0 and "Method pinv" in run.out
        return {line.partition(":")[0] for line in run.err.splitlines()}

    assert said("-q") == set()
    assert "Warning" in said() and "Note" not in said()
    assert {"Warning", "Note"} <= said("-v")


def test_every_command_takes_both_but_not_together(cli):
    assert all({"-v", "-q"} <= flags for flags in options().values())
    assert cli("spectra", "x.csv", "-q").code == 2

"""A finding is its own text, and keeps its kind wherever it goes."""

import ast
import json
import pickle
import re
from pathlib import Path

import pytest

import specrec
from specrec import Finding
from specrec.findings import reworded, warning
from specrec.spelling import option

FINDING = f"shots: give {option('bit-depth', 12)}."


def test_it_is_spelt_again_for_whoever_unpickles_it(request):
    from_a_worker = pickle.dumps(warning("bit-depth", FINDING, "shots"))
    assert pickle.loads(from_a_worker) == "shots: give --bit-depth 12."
    request.getfixturevalue("in_python")
    found = pickle.loads(from_a_worker)
    assert found == "shots: give `ImageOptions(bit_depth=12)`."
    assert (found.kind, found.level, found.subject, found.options) == (
        "bit-depth",
        "warning",
        "shots",
        ("--bit-depth",),
    )


def test_it_survives_json_and_rewording():
    longer = reworded(warning("bit-depth", FINDING, "shots"), before="Each of ")
    again = Finding.from_dict(json.loads(json.dumps(longer.to_dict())))
    assert again.to_dict() == longer.to_dict() and again.startswith("Each of shots") and again.kind == "bit-depth"
    with pytest.raises(AttributeError):
        again.kind = "other"


def test_the_manual_lists_only_kinds_that_exist():
    trees = (ast.parse(path.read_text("utf-8")) for path in Path(specrec.__file__).parent.rglob("*.py"))
    literals = {node.value for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Constant)}
    table = (Path(__file__).parents[1] / "docs/findings.md").read_text("utf-8").partition("## Kinds")[2]
    listed = {kind for row in re.findall(r"^\| (`.*?) \|", table, re.MULTILINE) for kind in re.findall("`(.*?)`", row)}
    assert listed and listed <= literals

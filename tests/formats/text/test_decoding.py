import re
import subprocess
import sys

import pytest
from hypothesis import example, given, strategies as st

from specrec.errors import SpecrecError
from specrec.formats.text.decoding import MAX_BYTES, decode, read_text

TEXT = "id,400\nGrün é,0.5\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_unicode_in_any_form_needs_no_note(saved, encoding, line_end):
    assert read_text(saved(TEXT.replace("\n", line_end).encode(encoding))) == (TEXT, ())


@given(st.lists(st.text(st.characters(exclude_categories=["C"]), max_size=9), min_size=1, max_size=4))
@example(["é" * 9])
@example(["ÄÖÜ", "синий-red"])
def test_utf_8_is_never_taken_for_another_encoding(saved, names):
    text = "id,400,410,420\n" + "".join(f"{name},0.1,0.2,0.3\n" for name in names)
    assert read_text(saved(text)) == (text, ())


@pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")
@pytest.mark.parametrize("name", ["Grün é", "ÄÖÜ", "10° µm²", "“x” – €"])
def test_windows_1252_is_read(saved, name):
    text = f"id,400,410\n{name},0.5,0.5\n"
    assert read_text(saved(text.encode("cp1252")))[0] == text


@pytest.mark.parametrize(("name", "encoding"), [("갈색", "cp949"), ("茶色　１", "cp932"), ("écru", "cp1252")])
def test_a_code_page_is_named_with_its_remedy_and_the_numbers_are_read(cli, saved, name, encoding):
    header = ",".join(map(str, range(400, 701, 10)))
    run = cli("spectra", saved(f"id,{header}\n{name}{',0.25' * 31}\n".encode(encoding)), verbose=False)
    assert run.out.count(",0.25") == 31
    assert re.search("Windows-1252.*save it as UTF-8", " ".join(run.err.split()))


@pytest.mark.parametrize(
    ("start", "name"),
    [
        (b"MATLAB 5.0 MAT-file, Platform", "MATLAB"),
        (b"as7", r"\.asd"),
        (b"AVS84", "AvaSoft"),
        (b"\x89PNG", "an image"),
        (b"unknown", "a binary file"),
    ],
)
def test_a_binary_format_is_named(start, name):
    with pytest.raises(SpecrecError, match=name):
        decode(start + bytes(20) + bytes(range(256)), "data.txt")


def test_nul_padding_around_the_values_is_read_as_spaces_and_stated():
    text, (note,) = decode(b"Unit 7\0\0\0\n400 2\n\0", "data.txt")
    assert text == "Unit 7   \n400 2\n "
    assert (note.kind, note.level) == ("file-damage", "assumption")


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    with pytest.raises(SpecrecError, match="absent does not exist"):
        read_text(tmp_path / "absent")
    with pytest.raises(SpecrecError, match="is a folder"):
        read_text(tmp_path)


def test_a_file_past_the_limit_is_refused(tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(SpecrecError, match="limit of 200 MB"):
        read_text(tmp_path / "big.csv")


def test_the_package_and_its_text_modules_load_without_numpy():
    code = "import sys, specrec.formats.text.decoding, specrec.formats.text.csv_text; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"

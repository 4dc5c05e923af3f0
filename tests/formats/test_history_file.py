import codecs
import csv
import multiprocessing
import os
from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import given, settings, strategies as st

from specrec import SpecrecError
from specrec.formats.history_file import add_row, check_history

ROW = {"time": "2026-03-04T08:00:00+01:00", "delta_e_mean": 0.75, "model_sha256": "ab"}


def table(path, encoding="utf-8-sig", separator=","):
    with path.open(encoding=encoding, newline="") as file:
        return list(csv.DictReader(file, delimiter=separator))


@pytest.mark.parametrize(
    ("encoding", "separator", "end", "mean"),
    [
        ("utf-8-sig", ";", "\r\n", "0,5"),
        ("cp1252", ";", "\r\n", "0,5"),
        ("utf-16", "\t", "\r\n", "0.5"),
        ("utf-8", ",", "\r", "0.5"),
    ],
)
def test_what_a_spreadsheet_saved_stays_and_sets_the_dialect(tmp_path, encoding, separator, end, mean):
    path = tmp_path / "history.csv"
    lines = [
        ['"Prüfer"', '"model_sha256"', "time", "delta_e_mean"],
        ['"Zoë\nand ""Jo"""', "ab", "03.03.26 08:00", mean],
    ]
    saved = end.join(map(separator.join, lines)).encode(encoding)  # with no last line end
    path.write_bytes(saved)
    rows = add_row(path, ROW)
    assert path.read_bytes().startswith(saved)
    assert list(rows) == table(path, encoding, separator)
    assert rows[0]["Prüfer"] == 'Zoë\nand "Jo"'
    assert rows[1] == ROW | {"Prüfer": "", "delta_e_mean": mean.replace("5", "75")}


def test_another_lights_columns_go_beyond_a_remark_without_a_heading(tmp_path):
    path = tmp_path / "history.csv"
    path.write_bytes("Stand é\ntime,delta_e_mean,model_sha256\nMonday,1,ab,new lamp\nTuesday,2\n".encode("cp1252"))
    add_row(path, ROW | {"光 exposure": 1.5})
    add_row(path, ROW | {"光 exposure": 2.5})
    title, heading, *rows = csv.reader(path.read_text("cp1252").splitlines())
    assert title[0] == "Stand é" and heading[3:] == ["", "\\u5149 exposure"]
    assert [row[3:] for row in rows] == [["new lamp", ""], ["", ""], ["", "1.5"], ["", "2.5"]]


@settings(max_examples=20)
@given(st.text(st.sampled_from("=+-@'\",;\t\r\n é1a"), max_size=6))
def test_text_comes_back_and_is_no_formula(tmp_path_factory, text):
    path = tmp_path_factory.mktemp("text") / "history.csv"
    add_row(path, ROW | {"source": text, f"{text.strip()}x": 1})
    first, _ = add_row(path, ROW)
    assert first["source"] == text and first[f"{text.strip()}x"] == "1"
    (stored, _) = table(path)
    assert not any(cell.lstrip().startswith(tuple("=+-@")) for cell in (*stored, *stored.values()))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"id,400,410\nA1,0.1,0.2\n", "not a history"),
        (b'{"time": 1,\n "delta_e_mean": 1,\n "model_sha256": 1}', "not a history"),
        (b"PK\x03\x04\x81\x00\xff", "not a history"),
        (codecs.BOM_UTF8 + b'"time,delta_e_mean,model_sha256"\n"Monday,1,ab"\n', "not a history"),
        (b'time,delta_e_mean,model_sha256\n"Monday,1,ab\nTuesday,1,ab\n', "line 2"),
    ],
)
def test_any_other_file_is_refused_untouched(tmp_path, content, message):
    path = tmp_path / "other.csv"
    path.write_bytes(content)
    with pytest.raises(SpecrecError, match=message):
        check_history(path)
    assert list(tmp_path.iterdir()) == [path]
    with pytest.raises(SpecrecError, match=message):
        add_row(path, ROW)
    assert path.read_bytes() == content


def add_rows(path, writer):
    for number in range(8):
        add_row(path, ROW | {"source": f"{writer}-{number}", f"{writer} exposure": 1})


@pytest.mark.skipif(os.name != "posix", reason="it forks, and makes a symbolic link")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_processes_and_threads_that_begin_one_history_at_once_lose_no_row(tmp_path):
    path, link = tmp_path / "history.csv", tmp_path / "link.csv"
    link.symlink_to(path)
    fork = multiprocessing.get_context("fork")
    processes = [fork.Process(target=add_rows, args=pair) for pair in ((path, "a"), (link, "b"))]
    for process in processes:
        process.start()
    with ThreadPoolExecutor(2) as threads:
        list(threads.map(add_rows, [path, link], "cd"))
    for process in processes:
        process.join()
    rows = table(path)
    assert sorted(row["source"] for row in rows) == [f"{writer}-{number}" for writer in "abcd" for number in range(8)]
    assert all(row[f"{row['source'][0]} exposure"] == "1" for row in rows)

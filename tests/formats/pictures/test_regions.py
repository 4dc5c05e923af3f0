import openpyxl
import pytest
from hypothesis import given, strategies as st

from specrec import Region, SpecrecError, SpecrecWarning
from specrec.formats.pictures.regions import read_regions
from specrec.formats.text.csv_text import csv_text

WANTED = {"warm rust": Region.rectangle(10, 20, 30, 40), "7": Region.rectangle(0, 5, 1, 2)}


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "regions.csv").write_bytes(text.encode(encoding))
        return read_regions(tmp_path / "regions.csv")

    return read


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "id,x,y,width,height\nwarm rust,10,20,30,40\n7,0,5,1,2\n",
        "id, x, y, width, height\nwarm rust, 10, 20, 30, 40\n7, 0, 5, 1, 2\n",
        "Swatches\r\n\r\nHeight (px);W;Name;Y;X;remark\r\n40,0;30;warm rust;20;10;faded\r\n2;1;7;5;0;\r\n",
        " \tLabel\tX\tY\tBX\tBY\tWidth\tHeight\n1\twarm rust\t25\t40\t10\t20\t30\t40\n2\t7\t0.5\t6\t0\t5\t1\t2\n",
        ",x,y,width,height\nwarm rust,10,20,30,40\n7,0,5,1,2",
    ],
)
def test_columns_are_found_by_their_headings(read, text, encoding):
    assert read(text, encoding)[0] == WANTED


def test_a_missing_header_is_noted_and_missing_ids_are_counted(read):
    regions, (note,) = read("warm rust,10,20,30,40\n7,0,5,1,2\n")
    assert regions == WANTED and "no header" in note
    assert read("x,y,w,h\n1,2,3,4\n")[0] == {"1": Region.rectangle(1, 2, 3, 4)}


def test_a_workbook_is_read(tmp_path):
    book = openpyxl.Workbook()
    for row in (["id", "x", "y", "width", "height"], ["warm rust", 10, 20, 30, 40], [7, 0, 5, 1, 2]):
        book.active.append(row)
    book.save(tmp_path / "r.xlsx")
    assert read_regions(tmp_path / "r.xlsx")[0] == WANTED


def test_fractions_of_a_pixel_are_rounded_with_a_warning(read):
    with pytest.warns(SpecrecWarning, match="a rounded"):
        assert read("id,x,y,width,height\na,1.6,2,3,4\n")[0] == {"a": Region.rectangle(2, 2, 3, 4)}


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("a,5,5,5,5", "line 3.*repeated"),
        (",5,5,5,5", "line 3.*blank"),
        ("b,5,5,5", "line 3"),
        ("b,5,5,5,5,5", "line 3"),
        ('b,"1,200",5,5,5', "line 3.*thousands"),
        *((f"b,{cells}", "line 3.*no region") for cells in ("-1,5,5,5", "5,5,0,5", "5,x,5,5", ".1,.1,.2,.2")),
    ],
)
def test_a_bad_row_is_refused_by_its_line(read, row, message):
    with pytest.raises(SpecrecError, match=message):
        read(f"id,x,y,width,height\na,1,2,3,4\n{row}\nz,1,2,3,4\n")


@pytest.mark.parametrize("text", ["", "id,x,y\na,1,2\n", "id,x1,y1,x2,y2\na,1,2,3,4\n"])
def test_another_table_is_refused(read, text):
    with pytest.raises(SpecrecError, match="holds no regions"):
        read(text)


@given(
    st.dictionaries(
        st.text('aé=,;"1', min_size=1, max_size=5), st.tuples(*[st.integers(1, 9999)] * 4), min_size=1, max_size=4
    )
)
def test_what_is_written_is_read_back(tmp_path_factory, regions):
    path = tmp_path_factory.getbasetemp() / "regions.csv"
    rows = [["id", "x", "y", "width", "height"], *([name, *box] for name, box in regions.items())]
    path.write_text(csv_text(rows), encoding="utf-8")
    assert read_regions(path)[0] == {name: Region.rectangle(*box) for name, box in regions.items()}


def test_each_row_has_its_own_shape(read):
    rows = ["id,x,y,width,height,radius,shape", "a,1,2,9,5,,Oval", "b,20,9.5,,,4,", "c,1,2,9,5,,", "d,1,2,7,7,,circle"]
    assert read("\n".join(rows))[0] == {
        "a": Region.ellipse(1, 2, 9, 5),
        "b": Region.circle(20, 9.5, 4),
        "c": Region.rectangle(1, 2, 9, 5),
        "d": Region.circle(4, 5, 3.5),
    }
    assert read("id,x,y,radius\na,20.125,9,4\n")[0] == read("name,cx,cy,diameter\na,20.125,9,8\n")[0]


@pytest.mark.parametrize(
    ("column", "cell", "message"),
    [("shape", "star", "not known"), ("shape", "circle", "3 wide"), ("angle", 30, "turn"), ("radius", 2, "both")],
)
def test_a_column_that_would_change_the_pixels_is_not_passed_over(read, column, cell, message):
    with pytest.raises(SpecrecError, match=f"line 2.*{message}"):
        read(f"id,x,y,width,height,{column}\na,1,2,3,4,{cell}\n")


def test_an_unknown_column_is_named(read):
    with pytest.warns(SpecrecWarning, match="the column Units is not understood"):
        read("id,x,y,width,height,Units\na,1,2,3,4,mm\n")

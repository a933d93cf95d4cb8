import subprocess
import sys
from datetime import datetime

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayesrel.errors import InputError, LimitError
from bayesrel.formats.files import reading_with
from bayesrel.formats.readings import collecting_notes, collecting_readings
from bayesrel.formats.tables import Column, TableSource, csv_text, read_table, write_csv
from bayesrel.limits import size_limits

COLUMNS = [Column("name", "text"), Column("demands", "count", ("tests", "trials")), Column("hours", "number")]
CLEAN = "name,demands,hours\nSüd,1500,1234.5\nB,20,0.25\nC,7,3\n"
EXPECTED = {"name": ["Süd", "B", "C"], "demands": [1500, 20, 7], "hours": [1234.5, 0.25, 3.0]}
ROWS = [list(EXPECTED), *map(list, zip(*EXPECTED.values(), strict=True))]


def read(content, wanted=COLUMNS, **options):
    with reading_with(lambda _: content.encode() if isinstance(content, str) else content):
        return read_table(TableSource("t.csv", **options), wanted)


def left_out(content, wanted=COLUMNS):
    with collecting_readings(readings := []):
        read(content, wanted)
    return readings[0].left_out


def one(kind, *cells, header="x", delimiter=";", **options):
    text = f"{header}{delimiter}z\n" + "".join(f'"{cell}"{delimiter}z\n' for cell in cells)
    return read(text, [Column(header, kind)], **options)[header]


def workbook(tmp_path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "t.xlsx")
    return (tmp_path / "t.xlsx").read_bytes()


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("ü", "u\u0308").replace(",", " , "),
        CLEAN.replace(",", "|").replace("\n", "\n\n"),
        CLEAN + "\n\ufeff\n\x0b,\xa0\n",
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Name;No. of Tests;HOURS [h]\nSüd;1.500;1.234,5\nB;20;0,25\nC;7;3\n",
        "name;demand;hours\nSüd;1\xa0500;1 234,5\nB;20;2,5E-1\nC;7;3\n",
        'name,demands,hours\nSüd,"1,500","1,234.5" \nB,20.0,25%\nC,7e0,+3\n',
        "name;demands;hours\nSüd;1'500;1'234.5\nB;20;.25\nC;7;3.\n",
        ",,,\n,hours,name,demands,,\n,1234.5,Süd,1500,,\n,0.25,B,20,,checked\n,3,C,7,,\n,,,,,\n",
        "name,demands,hours\n,-,(h)\n" + CLEAN.split("\n", 1)[1],
    ],
)
def test_an_untidy_file_reads_as_the_clean_one(content):
    assert read(content).columns == EXPECTED


@pytest.mark.parametrize(
    ("content", "note"),
    [
        ("Test report, March\nName,Jane\n\n" + CLEAN, "lines 1, 2 (text above"),
        (CLEAN.replace("B,", "# second rig, repaired\nB,"), "line 3 (a comment"),
        (CLEAN.replace("B,", "name,demands,hours\nB,"), "line 3 (a repeat of the header"),
        (CLEAN + "\nSource: the rig's log\n", "line 6 (text below"),
        (CLEAN + "Total,1527,1237.75\n", "line 5 (a row that sums"),
        (CLEAN + "All rigs,1527,1238\n", "line 5 (a row that sums"),
        (CLEAN + "Kaikkiaan,1527,1237.75\n", "line 5 (a row that sums"),
        (CLEAN + "TOTAL:,1527,\nAverage,509,412.58\n", "lines 5, 6 (a row that sums"),
        (CLEAN + ",1527,1237.75\n", "line 5 (a row that sums"),
        (CLEAN.replace("C,", "Subtotal,1520,1234.75\nC,") + "Grand total,1527,1237.75\n", "lines 4, 6"),
        (CLEAN.replace("Süd,", "Total,1527,1237.75\nSüd,"), "line 2 (a row that sums"),
    ],
)
def test_what_is_not_data_is_left_out_and_listed(content, note):
    assert read(content).columns == EXPECTED
    (listed,) = left_out(content)
    assert note in listed


@pytest.mark.parametrize(
    "name", ["Total loss of feedwater", "Sum", "Average", "#12", "# hot spare", "Note taker"]
)
def test_data_with_a_misleading_name_is_kept(name):
    assert read(f"{CLEAN}\n{name},5,6\n")["name"] == ["Süd", "B", "C", name]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + "Total,9999,1\n", "line 5: the row 'Total' is not the sum"),
        (CLEAN + "D,1,500,3\n", "line 5: '3' is in cell 4"),
        (CLEAN + "D,,3\n", "line 5, column 'demands': the value is missing"),
        (CLEAN + "D\n", "line 5, column 'demands': the value is missing"),
        (CLEAN + "\nLeft out for now\nD,1,3\n", "line 6, column 'demands': the value is missing"),
        (CLEAN + "D,-1,3\n", "'-1' is not a count"),
        (CLEAN + "D,2.5,3\n", "'2.5' is not a count"),
        (CLEAN + "D,1,NaN\n", "'NaN' is not a number"),
        (CLEAN + "D,1,10³\n", "is not a number"),
        (CLEAN + "D,1,1e-999\n", "too large or too small"),
        (CLEAN + 'D,1,"0,5"\n', 'not a number with the decimal mark "."'),
        (CLEAN + '"D,1,3\nE,1,3\n', "line 5: a quotation mark is never closed"),
        (
            "name,count,hours\nA,1,1\n",
            "line 1: there is no column 'demands' among the headers 'name', 'count'",
        ),
        ("name,tests,trials,hours\nA,1,2,1\n", "'tests' and 'trials' could each be"),
        ("name,demands,hours\n", "no rows"),
        ("\n \n", "is empty"),
        (b"\xd0\xcf\x11\xe0", "old or password-protected"),
        (b"PK\x03\x04", "damaged"),
    ],
)
def test_bad_tables_are_refused_with_the_place_and_the_cause(content, message):
    with pytest.raises(InputError, match=r"t\.csv") as refusal:
        read(content)
    assert message in str(refusal.value)


def test_a_row_that_may_be_a_sum_is_asked_about():
    for text in (
        "demands,hours\n100,1\n250,2\n350,3\n",
        "x,demands,hours\nFAT,100,1\nSAT,250,2\nZug,350,3\n",
    ):
        with pytest.raises(
            InputError, match=r"line 4: this row is the sum.*2 rows.*skip = \[4\].*3 rows.*keep"
        ):
            read(text, COLUMNS[1:])
        assert [len(read(text, COLUMNS[1:], **{option: [4]})) for option in ("skip", "keep")] == [2, 3]
    assert len(read("name,demands,hours\nA,100,1\nB,250,2\nC,350,3\n")) == 3


@pytest.mark.parametrize(
    "text", ["name,demands (thousands),hours\nA,1.5,1\n", "name,demands,hours\n,(x1000),\nA,1.5,1\n"]
)
def test_a_count_takes_the_scale_of_its_header(text):
    assert read(text)["demands"] == [1500]


@pytest.mark.parametrize(
    ("kind", "cells", "delimiter"),
    [
        ("number", ["1,500"], ";"),
        ("number", ["1,500"], ","),
        ("number", ["1.500"], "\t"),
        ("count", ["1.000"], ","),
    ],
)
def test_an_ambiguous_number_names_the_option_that_settles_it(kind, cells, delimiter):
    with pytest.raises(InputError, match=r"line 2, column 'x'.* could be .*option decimal"):
        one(kind, *cells, delimiter=delimiter)
    both = sorted(one(kind, *cells, delimiter=delimiter, decimal=mark)[0] for mark in ".,")
    assert both[1] == 1000 * both[0]


@pytest.mark.parametrize(
    ("kind", "cells", "delimiter", "values"),
    [
        ("number", ["1,500", "0,25"], ";", [1.5, 0.25]),
        ("number", ["1,500", "0.25"], ";", [1500, 0.25]),
        ("number", ["1,500", "0,250"], ";", [1.5, 0.25]),
        ("number", ["1.500"], ",", [1.5]),
        ("count", ["1,500"], ",", [1500]),
        ("count", ["1.000", "20"], ";", [1000, 20]),
        ("count", ["1,00,000", "9007199254740993"], ",", [100_000, 9007199254740993]),
    ],
)
def test_the_table_settles_a_number_where_it_can(kind, cells, delimiter, values):
    assert one(kind, *cells, delimiter=delimiter) == values


def test_a_single_column_may_have_decimal_commas():
    assert read("hours\n1,5\n20,25\n", COLUMNS[2:])["hours"] == [1.5, 20.25]


@pytest.mark.parametrize(
    "text",
    ["2025-04-13", "2025/4/13", "20250413", "13.04.2025", "4/13/25", "13-Apr-25", "Sun, April 13th, 2025"],
)
def test_date_spellings(text):
    assert one("date", text) == [datetime(2025, 4, 13)]


@pytest.mark.parametrize(
    "text", ["2025-04-13T14:30:00Z", "2025-04-13 16:30+02:00", "4/13/2025 2:30 PM", "13 Apr 2025 09:30 -0500"]
)
def test_times_of_day(text):
    assert one("date", text) == [datetime(2025, 4, 13, 14, 30)]


def test_an_ambiguous_date_is_settled_by_another_or_by_the_option():
    with pytest.raises(InputError, match="option dates"):
        one("date", "03/04/2025")
    assert one("date", "03/04/2025", dates="mdy") == [datetime(2025, 3, 4)]
    assert one("date", "03/04/2025", "13/04/2025")[0] == datetime(2025, 4, 3)
    with pytest.raises(InputError, match=r"line 3.*same way"):
        one("date", "13/04/2025", "04/13/2025")
    with pytest.raises(InputError, match="no time zone"):
        one("date", "2025-04-13T14:30Z", "2025-04-13 14:30")


def test_the_columns_option():
    table = read("name,Anzahl,hours,Valve A,valve a\nA,5,1,open,\n", columns={"demands": "anzahl"})
    assert table["demands"] == [5]
    assert table.place(0, "demands") == "t.csv, line 2, column 'Anzahl'"
    with pytest.raises(InputError, match="Did you mean 'demands'"):
        read(CLEAN, columns={"demand": "x"})
    with pytest.raises(InputError, match="unknown header 'hour5'"):
        read(CLEAN, columns={"hours": "hour5"})


def test_names_that_differ_only_slightly_stay_apart():
    names = ["a", "A", "valve", "valves", "x_1", "x1"]
    table = read(",".join(names) + "\n" + ",".join("uvwxyz"), [Column(name, "text") for name in names])
    assert table.columns == {name: [cell] for name, cell in zip(names, "uvwxyz", strict=True)}


def test_a_place_counts_the_lines_of_the_file():
    assert read('Title\n\nname,demands,hours\n"two\nlines",1,1\n\nB,2,2\n').place(1) == "t.csv, line 7"


def test_a_workbook_reads_as_the_clean_file(tmp_path):
    data = workbook(tmp_path, Notes=[["About"]], Data=[["Title"], [], *ROWS, ["Total", 1527, 1237.75]])
    with collecting_notes(notes := []):
        table = read(data)
    assert table.columns == EXPECTED
    assert table.place(0) == "t.csv, sheet 'Data', row 4"
    assert "only the sheet 'Data'" in notes[0]


def test_workbook_cells_keep_their_types(tmp_path):
    columns = [
        Column("id", "text"),
        Column("date", "date"),
        Column("passed", "text"),
        Column("x", "number"),
    ]
    data = workbook(
        tmp_path, S=[[column.name for column in columns], [7, datetime(2025, 3, 4), False, 1.125]]
    )
    assert list(read(data, columns, decimal=",").rows()) == [
        {"id": "7", "date": datetime(2025, 3, 4), "passed": "FALSE", "x": 1.125}
    ]


def test_two_fitting_sheets_need_the_option(tmp_path):
    data = workbook(tmp_path, March=ROWS[:2], April=ROWS)
    with pytest.raises(InputError, match="option sheet"):
        read(data)
    assert read(data, sheet="april").columns == EXPECTED
    with pytest.raises(InputError, match="Did you mean 'April'"):
        read(data, sheet="Apirl")


def test_a_formula_without_its_value_is_never_a_blank(tmp_path):
    data = workbook(tmp_path, S=[["name", "weight"], ["A", "=1/4"]])
    with pytest.raises(InputError, match="row 2, column 'weight': this formula was saved without its value"):
        read(data, [Column("name", "text"), Column("weight", "number", blanks=True)])


def test_a_workbook_is_limited_by_its_unpacked_size(tmp_path):
    data = workbook(tmp_path, S=ROWS)
    with size_limits(file_bytes=len(data)), pytest.raises(LimitError, match="unpacks"):
        read(data)


def test_written_text_is_never_a_formula(tmp_path):
    write_csv(tmp_path / "t.csv", ["=name", "x"], [["=1+1", -1e-300], ["@a", None], ["-b", 3]])
    assert (tmp_path / "t.csv").read_text("utf-8-sig") == "'=name,x\n'=1+1,-1e-300\n'@a,\n'-b,3\n"


@settings(derandomize=True, database=None, deadline=None, max_examples=200)
@given(st.lists(st.text("=+-@'\" \t\n,;#aé1", min_size=1, max_size=6), min_size=1, max_size=5))
def test_written_text_reads_back_the_same(names):
    rows = [[name, 0.1 + 2.0**-i] for i, name in enumerate(names)]
    table = read(csv_text(["name", "hours"], rows), [COLUMNS[0], COLUMNS[2]])
    assert [list(row.values()) for row in table.rows()] == rows


def test_reading_csv_loads_no_heavy_library(tmp_path):
    (tmp_path / "t.csv").write_text("a\n1\n")
    script = (
        "import sys; from bayesrel.formats.tables import Column, read_table;"
        "read_table(sys.argv[1], [Column('a', 'count')]); print({'pandas', 'openpyxl'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, tmp_path / "t.csv"], text=True) == "set()\n"

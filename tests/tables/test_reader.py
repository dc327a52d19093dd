import datetime
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from spr import InputError
from spr.tables import ReadOptions, Source, read_table
from spr.tables.reading import excel, files, layout

PLAIN = "year,region,n,effort\n2019,Côte Nord,1234,0.5\n2020,Sud,7,1250.25\n"
SEMICOLONS = "year;region;n;effort\n2019;Côte Nord;1.234;0,5\n2020;Sud;7;1.250,25\n"


def assert_plain(table):
    assert table.years(table.require("year")).tolist() == [2019, 2020]
    assert table.labels(table.require("region")).tolist() == ["Côte Nord", "Sud"]
    assert table.counts(table.require("n")).tolist() == [1234, 7]
    assert table.numbers(table.require("effort")).tolist() == [0.5, 1250.25]


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(save, encoding):
    table = read_table(save(PLAIN, encoding=encoding))
    assert_plain(table)
    assert any("Windows-1252" in note for note in table.notes) == (encoding == "cp1252")


def test_a_foreign_code_page_needs_the_option(save):
    path = save("year,region\n2019,Север\n", encoding="cp1251")
    with pytest.raises(InputError, match="row 2: .*'encoding' option"):
        read_table(path)
    assert read_table(path, options=ReadOptions(encoding="cp1251")).labels("region")[0] == "Север"


@pytest.mark.parametrize(
    "text",
    [
        SEMICOLONS,
        "sep=;\n" + SEMICOLONS,
        SEMICOLONS.replace(".", "\u202f"),
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", " , "),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace("\n", ",\r\n,,,,\r\n  \r\n"),
        PLAIN.replace("1234", '"1,234"').replace("1250", '"1,250').replace(".25", '.25"'),
        PLAIN.replace("1234", "１２３４").replace("0.5", "5E-1").replace("2019", "2019.0"),
        PLAIN.replace("ô", "o\u0302").replace(" ", "\xa0").replace("Sud", "Sud\0"),
        PLAIN.replace("year,region,n,effort", " YEAR ,Region,N,Effort (days)"),
        PLAIN.replace("2019", "2019-20").replace("2020", "2020/2021"),
        PLAIN.replace("2019", "5/7/2019").replace("2020", "2020-11-30 14:00"),
        "Harvest, by unit\nYear:,2021\n\n" + PLAIN + "Total,,1241,\n\nFigures are provisional\n",
        PLAIN + ",Grand Total,1241,\n",
        PLAIN.replace("\n2019", "\n,,(birds),(days)\n2019"),
        PLAIN.replace("\n2020", "\nyear,region,n,effort\n2020"),
        "```csv\n" + PLAIN + "```\n",
    ],
)
def test_the_same_table_in_other_dress(save, text):
    assert_plain(read_table(save(text)))


def test_what_is_skipped_is_noted_and_rows_keep_their_numbers(save):
    table = read_table(save("Title\n\nyear,n\n2019,1\n\n2020,x\nTotal,1\n"))
    assert table.rows.tolist() == [4, 6]
    assert "1 row above the column names" in table.notes[0] and "row 7" in table.notes[1]
    with pytest.raises(InputError, match=r"table.csv, row 6, column 'n': 'x' is not a number"):
        table.counts("n")


def test_the_word_total_in_data_is_not_a_total_row(save):
    assert len(read_table(save("closure,year\ntotal,2019\npartial,2020\n"))) == 2


def test_repeated_headings_take_the_group_above(save):
    table = read_table(save(",Male,,Female,\nyear,HY,AHY,HY,AHY\n2019,1,2,3,4\n"))
    assert table.columns == ["year", "Male HY", "Male AHY", "Female HY", "Female AHY"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("\n , \n", "is empty"),
        ("year,n\n", "no rows"),
        ("2019,1\n2020,2\n", "row 1: the table needs a row of column names"),
        ("5/7/2018,Jake,A Name\n5/8/2018,Tom,B\n", "row 1: the table needs a row of column"),
        ("year,n,N\n2019,1,2\n", "two columns have this name"),
        ("year,n\n2019,1,234\n2020,5\n", "row 2: this row has 3 cells"),
        ("year,n,m\n2019,1,2\n2020,5\n", "row 3: this row has 2 cells"),
        ('year,n\n2019,"1\n2020,2\n', "row 2: a quote mark"),
        ("2018,1,2\nyear,n,m\n2019,1,2\n", "row 1: this looks like data"),
        (b"%PDF-1.7\n", "not a CSV"),
        (b"PK\x03\x04 cut short", "not a workbook"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "not a workbook"),
        ("<html><table>", "web page"),
    ],
)
def test_bad_files(save, content, message):
    with pytest.raises(InputError, match=message):
        read_table(save(content))


def test_absent_file_and_folder(tmp_path):
    for path in (tmp_path / "absent.csv", tmp_path):
        with pytest.raises(InputError, match="cannot be read"):
            read_table(path)


def test_limits(save, monkeypatch):
    path = save("year,n\n" + "2019,1\n" * 100)
    monkeypatch.setattr(layout, "MAX_ROWS", 20)
    with pytest.raises(InputError, match="limit of 20 rows"):
        read_table(path)
    with open(path, "r+b") as file:
        file.truncate(files.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit of 250 MB"):
        read_table(path)


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("year;x\n2019;1,234\n", {}, "could be 1234 or 1.234.*'decimal'"),
        ("year;x\n2019;1.234\n", {}, "could be 1.234 or 1234"),
        ("year;x\n2019;1,234\n", {"decimal": ","}, [1.234]),
        ("year;x\n2019;1,234\n", {"decimal": "."}, [1234]),
        ("year;x;y\n2019;1,234;0,5\n", {}, [1.234]),
        ("year;x;unit\n2019;1,234;1.2\n", {}, "'decimal'"),
        ("year,x\n2019,1.234\n", {}, [1.234]),
        ('year,x\n2019,1.369\n2020,"1,5"\n', {}, "'decimal'"),
        ('year,x\n2019,0.5\n2020,"1,5"\n', {}, "row 3.*decimal mark is '.'"),
        ("year,x\n2019,12²\n", {}, "not a number"),
        ("year,x\n2019,1_000\n", {}, "not a number"),
        ("year,x\n2019,inf\n", {}, "not a number"),
        ("year,x\n2019,1e999\n", {}, "too large"),
        ("year,x\n2019,-\n", {}, "none or missing"),
        ("year,x\n2019,-99\n2020,NA\n2021,−2\n", {"missing": [-99]}, [np.nan, np.nan, -2]),
    ],
)
def test_numbers(save, text, options, expected):
    table = read_table(save(text), options=ReadOptions(**options))
    if isinstance(expected, str):
        with pytest.raises(InputError, match=expected):
            table.numbers("x")
    else:
        np.testing.assert_array_equal(table.numbers("x"), expected)


def test_blank_is_zero_leaves_na_missing(save):
    table = read_table(save("year,n\n1,\n2,NA\n3,-\n"), options=ReadOptions(blank_is_zero=True))
    np.testing.assert_array_equal(table.counts("n"), [0, np.nan, 0])


def column(*cells, **options):
    return read_table(pd.DataFrame({"date": cells, "n": 1}), options=ReadOptions(**options))


@pytest.mark.parametrize(
    "cell",
    [
        *("2018-05-27", "2018/5/27", "5/27/2018", "27/05/2018", "27.5.2018", "5/27/18"),
        *("27-May-18", "27MAY2018:10:00:00", "Sunday, May 27th, 2018", "5/27/2018 1:05 PM"),
        *("2018-05-27T23:30:00-05:00", "20180527", 20180527, "43247", 43247.75),
        pd.Timestamp("2018-05-27 23:00", tz="America/Chicago"),
    ],
)
def test_dates(cell):
    assert column(cell).dates("date")[0] == np.datetime64("2018-05-27")


def test_the_order_of_day_and_month_is_never_guessed():
    with pytest.raises(InputError, match="May 7 or July 5.*date_order"):
        column("5/7/2018").dates("date")
    assert str(column("5/7/2018", date_order="dmy").dates("date")[0]) == "2018-07-05"
    assert str(column("5/7/2018", "13/7/2018").dates("date")[0]) == "2018-07-05"
    with pytest.raises(InputError, match="row 4.*not month first"):
        column("5/13/2018", "5/14/2018", "13/5/2018").dates("date")
    assert column("5/7/2018").years("date")[0] == 2018
    with pytest.raises(InputError, match="date_order"):
        column("5/7/2018", year_start="07-01").years("date")


@pytest.mark.parametrize(
    "cells", [(98, 99, 0), (2019, 20190), (2019, 219), ("2019-21",), (2019.5,), ("2/30/2019",)]
)
def test_bad_years(cells):
    with pytest.raises(InputError, match="is not a year"):
        column(*cells).years("date")


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_excel(tmp_path):
    rows = [
        [],
        ["A title"],
        [None, "year", "region", "n", "effort"],
        [None, datetime.datetime(2019, 5, 1), "Côte Nord", 1234, 0.5],
        [None, 2020, "Sud", "7", 1250.25],
    ]
    path = workbook(tmp_path / "misnamed.csv", Effort=rows, Harvest=rows, Empty=[])
    with pytest.raises(InputError, match="several sheets.*'Effort', 'Harvest'.*'sheet'"):
        read_table(path)
    with pytest.raises(InputError, match="Did you mean 'Harvest'"):
        read_table(path, options=ReadOptions(sheet="Harvst"))
    for sheet in ("harvest", 2):
        table = read_table(Source(path, ReadOptions(sheet=sheet)))
        assert_plain(table)
        assert table.rows.tolist() == [4, 5]
    assert_plain(read_table(path, name="harvest"))
    assert_plain(read_table(workbook(path, Notes=[["About"], ["this"]], Sheet1=rows)))


@pytest.mark.parametrize(("cell", "message"), [("#DIV/0!", "#DIV/0!"), ("=1+1", "never calc")])
def test_excel_errors_are_not_blanks(tmp_path, cell, message):
    path = workbook(tmp_path / "a.xlsx", one=[["year", "n"], [2019, 1], [2020, cell]])
    with pytest.raises(InputError, match=f"row 3, column 'n': .*{message}"):
        read_table(path, options=ReadOptions(blank_is_zero=True)).counts("n")


def test_merged_labels_fill_down_but_counts_do_not(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Year", "Unit", "Harvest"], [None, None, "n"], [2019, "A", 5], [2020]):
        book.active.append(row)
    for cells in ("A1:A2", "B1:B2", "B3:B4", "C3:C4"):
        book.active.merge_cells(cells)
    book.save(tmp_path / "a.xlsx")
    table = read_table(tmp_path / "a.xlsx")
    assert table.labels("Unit").tolist() == ["A", "A"]
    np.testing.assert_array_equal(table.counts("n"), [5, np.nan])


def test_a_workbook_with_a_damaged_directory(tmp_path, save):
    data = bytearray(workbook(tmp_path / "a.xlsx", one=[["year"], [2019]]).read_bytes())
    data[data.index(b"PK\x01\x02") + 6] = 191  # the version of zip that is needed
    with pytest.raises(InputError, match="damaged"):
        read_table(save(bytes(data)))


def test_excel_limits(tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "year", "stray"
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(InputError, match="stray cells"):
        read_table(tmp_path / "far.xlsx")
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/a.xml", bytes(2_000_000))
    monkeypatch.setattr(excel, "MAX_UNPACKED_BYTES", 1_000_000)
    with pytest.raises(InputError, match="unpacks to more"):
        read_table(tmp_path / "big.xlsx")


def test_options_rename_map_and_filter(save):
    path = save("Yr,Zone,Kind,Days,effort\n2018,4,a,1,0\n2019,04,A,-2,0\n2019,5,b,3,0\n")
    options = ReadOptions(
        columns={"effort": "days"},
        values={"region": {4: "Unit 4"}},
        keep={"kind": "a"},
        years=(2019, 2020),
        ignore=["Kind"],
    )
    table = read_table(path, options=options)
    assert table.columns == ["Yr", "Zone", "effort"]
    assert table.labels("Zone").tolist() == ["Unit 4"]
    assert sum(table.left_out.values()) == 2
    with pytest.raises(InputError, match="row 3, column 'Days': '-2' is negative"):
        table.numbers("effort", minimum=0)
    with pytest.raises(InputError, match="no column 'Knid'. Did you mean 'Kind'"):
        read_table(path, options=ReadOptions(ignore=["Knid"]))
    with pytest.raises(InputError, match="no row has 'c'"):
        read_table(path, options=ReadOptions(keep={"Kind": "c"}))


@pytest.mark.parametrize(
    "bad",
    [
        *({"decimal": ";"}, {"sheet": 0}, {"encoding": "hex"}, {"delimiter": ";;"}),
        *({"year_start": "13-01"}, {"years": [2020, 2010]}, {"blank_is_zero": "no"}),
        *({"columns": ["a"]}, {"values": {"a": "b"}}, {"keep": {"a": {"b": 1}}}),
    ],
)
def test_bad_options_are_named(bad):
    with pytest.raises(InputError, match=f"^'{next(iter(bad))}"):
        ReadOptions(**bad)


def test_two_likely_columns_are_not_guessed_between(save):
    with pytest.raises(InputError, match="'County', 'WMD' could each be the region"):
        read_table(save("year,County,WMD\n2019,a,1\n")).find("region")


def test_dataframes_of_any_type():
    frame = pd.DataFrame(
        {
            "region": pd.Categorical(["Côte Nord", " Sud"]),
            "n": pd.array([1234, 7], dtype="Int64"),
            "effort": ["0.5", 1250.25],
        },
        index=pd.Index([2019, 2020], name="year"),
    )
    assert_plain(read_table(frame))
    assert read_table(frame).sha256 == read_table(frame.copy()).sha256
    assert read_table(frame).sha256 != read_table(frame.assign(n=[1234, 8])).sha256

import bz2
import csv
import datetime as dt
import gzip
import io
import lzma
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from hydrogrid import InputError
from hydrogrid.formats.tables import text_files
from hydrogrid.formats.tables.table_reader import read_table

CLEAN = "年,雨量\n2006,12.5\n2007,\n2008,1203.25\n"


@pytest.fixture
def table(tmp_path):
    def read(content):
        path = tmp_path / "t.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path)

    return read


def assert_clean(table):
    assert table.columns == ["年", "雨量"]
    assert_array_equal(table.numbers("年", whole=True), [2006, 2007, 2008])
    assert_array_equal(table.numbers("雨量"), [12.5, np.nan, 1203.25])


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp932", "euc_jp", "utf-16", "utf-16-le", "utf-16-be"])
def test_encodings(table, encoding, newline):
    assert_clean(table(CLEAN.replace("\n", newline).encode(encoding)))


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "，"),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "年最大雨量, 東京\n作成日,2020/1/5\n\n" + CLEAN + "\n出典: 気象庁\n作成,2020-01-05\n",
        "2020\n" + CLEAN + "平均,607.9\n",
        '"A title, with ""quotes""\nand two lines",\n,\n' + CLEAN.replace("\n", "\n,\n"),
        "# made by a script\n# 年,雨量\n2006,12.5\n# a gap\n2007,NA\n2008,1.20325e3",
        "年,雨量\n(西暦),(mm)\n2006年,12.5 mm\n年,雨量\n2007年,///\n2008年,1203.25 )\n",
        "年,雨量\n２００６,１２．５\n２００７,×\n　,　\n２００８,１２０３．２５\n",
        '"年", "雨量"\n"2,006", "12.5"\n"2,007", ""\n"2,008", "1,203.25"\n',
        "年;雨量;\n2.006;12,5;\n2.007;-;\n2.008;1.203,25;\n".replace(";\n", "\n"),
        '年,雨量\n2006,"12,5"\n2007,－\n2008,"1 203,25"\n',
        "  年    雨量\n2006   12.5\n2007      -\n2008 1203.25\n",
    ],
)
def test_layouts_and_spellings(table, content):
    assert_clean(table(content))


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_packed(table, pack):
    assert_clean(table(pack(CLEAN.encode())))
    with pytest.raises(InputError, match="cut off"):
        table(pack(CLEAN.encode())[:-12])


def test_western_code_page(table):
    assert table("Jahr;Görlitz é\n2006;1\n".encode("cp1252")).columns == ["Jahr", "Görlitz é"]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("2006;1,234\n2007;2", r"line 2: '1,234' under 'rain' could be 1.234 or 1234"),
        ("2006;12,5\n2007;1.234", r"line 3: '1.234' .* could be"),
        ("2006;870\n2007;1.234\n2008;640", r"line 3: '1.234' .* could be"),
        ("2006;about 5\n2007;2\n2008;3", r"line 2: 'about 5' .* not a number"),
        ("2006;1\n\n2007;#DIV/0!", r"line 4: '#DIV/0!'"),
        ("#REF!;1\n2007;2\n2008;3", r"line 2: '#REF!' under 'year'"),
        ("2O06;1\n2007;2\n2008;3", r"line 2: '2O06'"),
        ("2006;1\n2007;2\n2OO8;3", r"line 4: '2OO8'"),
        ("2006;1\n2007;2\nlast;some", r"line 4: 'last'"),
        ("2006;1\n2007;inf", r"line 3: 'inf'"),
        ("2006;1\n2007;1e999", r"line 3: '1e999'"),
        ("2006;1\n2007;1.2.3", r"line 3: '1.2.3'"),
        ("2006;1\n2007;1;5", r"line 3 has more cells"),
        ("", "no rows of data"),
    ],
)
def test_nothing_is_misread_in_silence(table, rows, message):
    def read():
        found = table("year;rain\n" + rows)
        return found.numbers("year"), found.numbers("rain")

    with pytest.raises(InputError, match=rf"t\.csv: .*{message}"):
        read()


def test_unquoted_decimal_commas_are_refused(table):
    with pytest.raises(InputError, match="line 2 has more cells"):
        table("year,rain\n2006,12,5\n2007,13\n")


@pytest.mark.parametrize(("row", "kind"), [("2007,12,5,", "more"), ("2007,12", "fewer")])
def test_an_uneven_row_is_named(table, caplog, row, kind):
    table(f"year,a,b\n2006,1,2\n{row}\n2008,1,2\n")
    assert "line 3" in caplog.text
    assert f"{kind} cells than the header" in caplog.text


def test_one_column_with_decimal_commas(table):
    assert_array_equal(table("rain\n12,5\n13\n0,125\n").numbers("rain"), [12.5, 13, 0.125])


def test_a_name_is_no_footer_or_comment(table):
    found = table("site,year,rain\n#1,2006,1\nMax Hill,2006,2\n\n計根別,2006,3\n合計,,6\n")
    assert list(found.text("site")) == ["#1", "Max Hill", "計根別"]


@pytest.mark.parametrize("corner", ["site", ""])
def test_years_as_a_header(table, corner):
    found = table(f"Rain,by site\n{corner},2006,2007\nA,12,13\nB,14,15\n")
    assert found.columns[1:] == ["2006", "2007"]
    assert_array_equal(found.numbers("2007"), [13, 15])


def test_titles_with_numbers_over_a_column_of_names(table):
    found = table("Station,Hill\nElevation,35\nsite,date,rain\nA,2006-01-01,1\nA,2006-01-02,2\n")
    assert (found.columns, found.titles) == (["site", "date", "rain"], ["Station Hill", "Elevation 35"])


def test_a_gap_between_spaces_is_refused(table):
    with pytest.raises(InputError, match="line 3 has fewer cells"):
        table("year  a  b\n2006  1  2\n2007     4\n2008  5  6\n")


def test_no_header(table):
    found = table("2006,12\n2007,13\n")
    assert not found.has_header
    assert_array_equal(found.numbers("column 2"), [12, 13])


def test_finding_columns(table):
    found = table("Water_Year, RAIN (mm/h) ,prec_in,a,a\n2006,1,2,3,4\n")
    assert found.find("year", "water year") == "Water_Year"
    assert [found.units(name) for name in found.columns[:3]] == [None, "mm/h", "in"]
    assert found.pick("rain") == "RAIN (mm/h)"
    with pytest.raises(InputError, match="Did you mean 'prec_in'"):
        found.pick("prec_im")
    with pytest.raises(InputError, match="could each be"):
        found.find("a")


@pytest.mark.parametrize(
    ("spelling", "expected"),
    [
        ("2006-01-13", "2006-01-13"),
        ("2006/1/13 9:05", "2006-01-13T09:05"),
        ("2006-01-13T09:05:00.000Z", "2006-01-13T09:05"),
        ("20060113", "2006-01-13"),
        ("200601130905", "2006-01-13T09:05"),
        ("2006011309", "2006-01-13T09"),
        ("13/01/2006", "2006-01-13"),
        ("1/13/2006 12:05 AM", "2006-01-13T00:05"),
        ("1/13/2006 1:05:00 pm", "2006-01-13T13:05"),
        ("02.01.2006", "2006-01-02"),
        ("13-Jan-2006", "2006-01-13"),
        ("Friday, January 13, 2006", "2006-01-13"),
        ("2006年1月13日(金) 9時5分", "2006-01-13T09:05"),
        ("２００６年１月１３日24時", "2006-01-14"),
        ("平成18年1月13日", "2006-01-13"),
        ("R1.5.1", "2019-05-01"),
        ("2006/12/31 24:00", "2007-01-01"),
    ],
)
def test_dates(table, spelling, expected):
    assert table(f"date;rain\n{spelling};1\n").times("date")[0] == np.datetime64(expected)


@pytest.mark.parametrize(
    ("dates", "message"),
    [
        (["01/02/2006", "02/02/2006"], "line 2: .* day or the month first"),
        (["13/01/2006", "01/13/2006"], "line 3: .* month first"),
        (["2006-01-01 01:00-02:00", "2006-01-01 03:00-04:00"], "offset from UTC"),
        (["06/01/13"], "two digits"),
        (["2006-02-28", "2006-02-29"], "line 3: .* no date in the calendar"),
        (["2006-02-28 24:30"], "no time of day"),
        (["2006-01-01 00:00Z", "2006-01-01 01:00"], "line 3: .* no time zone"),
    ],
)
def test_unclear_dates(table, dates, message):
    with pytest.raises(InputError, match=message):
        table("date,rain\n" + "".join(f"{date},1\n" for date in dates)).times("date")


def test_summer_time_goes_to_standard_time(table):
    stamps = table("t,rain\n2006-03-26T01:00+01:00,1\n2006-03-26T03:00+02:00,1\n").stamps("t")
    assert stamps.zone == "+01:00"
    assert stamps.times.astype(str).tolist() == ["2006-03-26T01:00:00", "2006-03-26T02:00:00"]


@given(
    st.lists(
        st.tuples(
            st.datetimes(dt.datetime(1850, 1, 1), dt.datetime(2200, 1, 1)),
            st.floats(-1e6, 1e6) | st.integers(0, 10**6).map(lambda n: n / 100),
            st.text('ab,;"\n雨 ', max_size=8),
        ),
        min_size=1,
        max_size=8,
    ),
    st.sampled_from(",;\t"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_reads_what_the_csv_module_writes(tmp_path_factory, rows, separator, quoting):
    saved = io.StringIO()
    writer = csv.writer(saved, delimiter=separator, quoting=quoting)
    writer.writerows([("time", "rain", "note"), *((f"{time:%Y-%m-%d %H:%M}", *rest) for time, *rest in rows)])
    path = tmp_path_factory.getbasetemp() / "written.csv"
    path.write_bytes(saved.getvalue().encode())
    found, (times, numbers, notes) = read_table(path), zip(*rows, strict=True)
    assert_array_equal(found.times("time"), np.array(times, "M8[m]"))
    assert_array_equal(found.numbers("rain"), numbers)
    assert list(found.text("note")) == [note.strip() for note in notes]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def rewritten(path, **changes):
    """A copy of a workbook, each of whose parts has gone through the function named after it."""
    with zipfile.ZipFile(path) as source, zipfile.ZipFile(path.with_name("other.xlsx"), "w") as target:
        for name in source.namelist():
            change = changes.get(name.rpartition("/")[2].removesuffix(".xml"), str)
            target.writestr(name, change(source.read(name).decode()))
    return path.with_name("other.xlsx")


ROWS = [["年最大"], [], ["年", "雨量"], [2006, 12.5], ["2007"], [2008, "1203.25"]]


def test_workbook_with_a_sheet_of_notes(tmp_path):
    found = read_table(workbook(tmp_path / "t.xlsx", about=[["Made in"], [2020]], data=ROWS))
    assert_clean(found)
    assert list(found.lines) == [4, 5, 6]


def test_workbook_dates_and_text(tmp_path):
    rows = [
        ["date", "time", "note"],
        [dt.date(1900, 1, 5), dt.time(9, 30), "a & <b>"],
        [dt.datetime(2006, 1, 2, 3, 10), dt.time(0), True],
    ]
    found = read_table(workbook(tmp_path / "t.xlsx", data=rows))
    assert found.times("date").astype(str).tolist() == ["1900-01-05T00:00:00", "2006-01-02T03:10:00"]
    assert list(found.clock("time")) == [34200, 0]
    assert list(found.text("note")) == ["a & <b>", "TRUE"]


def test_workbook_as_other_programs_write_it(tmp_path):
    sheet = (
        '<?xml version="1.0"?>\n<x:worksheet xmlns:x="urn:x"><x:cols><x:col min="1"/></x:cols><x:sheetData>'
        '<x:row><x:c t="inlineStr"><x:is><x:t>年</x:t><x:rPh sb="0"><x:t>ネン</x:t></x:rPh></x:is></x:c>'
        '<x:c t="inlineStr"><x:is><x:r><x:t>雨</x:t></x:r><x:r><x:rPr><x:rFont val="a"/><x:family val="1"/></x:rPr>'
        '<x:t xml:space="preserve">量</x:t></x:r></x:is></x:c></x:row>'
        '<x:row><x:c><x:v>2006</x:v></x:c><x:c><x:f t="shared" si="0">25/2</x:f><x:v>12.5</x:v></x:c></x:row>'
        '<x:row><x:c><x:v>2007</x:v></x:c><x:c s="0"/></x:row>'
        '<x:row r="9"><x:c t="n" r="A9"><x:v>2008</x:v></x:c><x:c><x:v>1.20325E3</x:v></x:c></x:row>'
        "</x:sheetData></x:worksheet>"
    )
    assert_clean(read_table(rewritten(workbook(tmp_path / "t.xlsx", data=ROWS), sheet1=lambda _: sheet)))


def test_unclear_workbooks(tmp_path):
    with pytest.raises(InputError, match="several sheets hold tables: hourly, daily"):
        read_table(workbook(tmp_path / "t.xlsx", hourly=ROWS, daily=ROWS))
    with pytest.raises(InputError, match="line 7 has a formula"):
        read_table(workbook(tmp_path / "t.xlsx", data=[*ROWS, [2009, "=1+1"]]))
    with pytest.raises(InputError, match="damaged"):
        read_table(rewritten(workbook(tmp_path / "t.xlsx", data=ROWS), sheet1=lambda xml: xml[: len(xml) // 2]))


def test_damaged_sheets_never_crash(tmp_path):
    path, random = workbook(tmp_path / "t.xlsx", data=ROWS), np.random.default_rng(0)

    def damaged(xml):
        letters = list(xml)
        for position in random.integers(xml.index("<sheetData"), len(xml), 3):
            letters[position] = random.choice([*'<>/="Z9-', "", "99999999999", "ZZZZZZZZZ"])
        return "".join(letters)

    refused = 0
    for _ in range(150):
        try:
            read_table(rewritten(path, sheet1=damaged))
        except InputError:
            refused += 1
    assert 0 < refused < 150


def test_bombs_are_refused(table, tmp_path, monkeypatch):
    monkeypatch.setattr(text_files, "_TRUSTED_BYTES", 16)
    monkeypatch.setattr(text_files, "MAX_UNPACKED_BYTES", 10**5)
    assert_clean(table(gzip.compress(CLEAN.encode())))
    with pytest.raises(InputError, match="past the limit"):
        table(gzip.compress(b"1,2\n" * 10**5))
    with monkeypatch.context() as patch:
        patch.setattr(text_files, "MAX_CELLS", 1000)
        with pytest.raises(InputError, match="past the limit of 1,000 cells"):
            table(gzip.compress(b"1,2\n" * 10**4))
    wide = rewritten(workbook(tmp_path / "t.xlsx", data=ROWS * 9), sheet1=lambda xml: xml.replace('"B4"', '"ZZZZZ4"'))
    with pytest.raises(InputError, match="past the limit"):
        read_table(wide)

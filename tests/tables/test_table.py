import csv
import datetime
import io
import math
import zipfile
from fractions import Fraction

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from glvg_ref.errors import InputError
from glvg_ref.limits import MAX_FILE_BYTES
from glvg_ref.numerics.exact import exact_text
from glvg_ref.tables import Layout, column_choices, csv_text, read_table, write_csv
from glvg_ref.tables.numerals import read_number
from glvg_ref.tables.sheet import MAX_COLUMNS, MAX_ROWS
from tests.support import examples

NAMES = {"strike": ["K"], "price": ["échéance value", "цена"]}
CLEAN = "strike,price\n1250.5,0.25\n90,12.125\n"
VALUES = [(Fraction("1250.5"), Fraction("0.25")), (90, Fraction("12.125"))]


@pytest.fixture
def read(tmp_path):
    def read(content, columns=None, **layout):
        path = tmp_path / "table.dat"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        table = read_table(path, NAMES, columns, Layout(**layout))
        table.require("strike", "price")
        return [(table.number(row, "strike"), table.result(row, "price")) for row in table.rows]

    return read


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")),
        CLEAN.encode("utf-32"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n"),
        CLEAN.replace(",", "   "),
        "# " + CLEAN.replace(",", " "),
        f"```csv\n{CLEAN}```\n",
        "sep=;\nstrike;price\n1250.5;0.25\n90;12.125\n",
        "K;Price\n1.250,5;0,25\n90;12,125\n",
        "K;Échéance value\n1\xa0250,5;0,25\n90;12,125\n".encode("cp1252"),
        "Котировки опционов на закрытие\nK;Цена\n1250,5;0,25\n90;12,125\n".encode("cp1251"),
        'strike,price\n"1,250.5",$0.25\n90,"12.125"\n',
        'strike,price\n"1250,5","0,25"\n90,"12,125"\n',
        "strike\tprice\n1'250.5\t25%\n９０\t1.2125D+1\n",
        "strike,price\n2501/2,0x1p-2\n9e1,0x1.84p+3\n",
        "| strike | price |\n|---|---|\n| 1250.5 | 0.25 |\n| 90 | 12.125 |\n",
        "Report\nStrike,100\n\n PRICE (USD) ,note,Strike\n0.25,a;b,1250.5\n,,\n12.125,c;d,90\n",
        "strike,price\nUSD,USD\n1250.5,0.25\nstrike,price\n90,12.125\nTotal,12.375\nSource: us\n",
        'strike,price,note\n1250.5,0.25,"two\nlines"\n90,12.125\n',
        workbook(cover=[["Hello"]], data=[[], ["K", "price"], [1250.5, 0.25], ["90", 12.125]]),
    ],
    ids=lambda content: ascii(content)[:30],
)
def test_every_spelling_gives_the_clean_table(read, content):
    assert read(content) == VALUES


def test_standard_input(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode("utf-16"))))
    table = read_table("-", NAMES)
    assert [table.number(row, "strike") for row in table.rows] == [Fraction("1250.5"), 90]


@given(st.integers(-(10**70), 10**70), st.integers(0, 60), st.sampled_from([".,", ",.", ", "]))
@examples(100)
def test_every_digit_is_kept(digits, places, marks):
    whole, part = divmod(abs(digits), 10**places)
    text = f"{'-' * (digits < 0)}{whole:_}{marks[0]}{part:0{places}}".replace("_", marks[1])
    assert read_number(text, marks[0], "here") == Fraction(digits, 10**places)


def test_an_open_decimal_mark_is_asked_for(read):
    content = "strike;price\n1.250;12\n"
    with pytest.raises(InputError, match=r"row 2, column 'strike': '1.250' may .* `decimal"):
        read(content)
    assert read(content, decimal="comma") == [(1250, 12)]
    assert read(content, decimal="point") == [(Fraction(5, 4), 12)]


def test_a_stored_number_ignores_the_decimal_mark_of_text_cells(read):
    assert read(workbook(a=[["K", "price"], [1.234, "0,5"]])) == [(Fraction("1.234"), 0.5)]


def test_blanks_and_non_finite_results(read):
    rows = read("strike,price\n1,\n2,#N/A\n3,-inf\n4,-nan(ind)\n")
    assert [price for _, price in rows[:3]] == [None, None, -math.inf]
    assert math.isnan(rows[3][1])


def test_columns_by_header_or_number(read):
    content = "level,strike,cost\n1250.5,1,0.25\n90,2,12.125\n"
    assert read(content, column_choices(["Strike=LEVEL", "price=3"])) == VALUES


def test_sheets_are_chosen_not_guessed(read):
    content = workbook(one=[["K", "price"], [1, 2]], two=[["K", "price"], [3, 4]])
    with pytest.raises(InputError, match=r"'one', 'two' .* `sheet"):
        read(content)
    assert read(content, sheet="Two") == [(3, 4)]
    with pytest.raises(InputError, match="choose one of 'one', 'two'"):
        read(content, sheet="three")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        ("strike,price\n", "no rows below the header"),
        ("strike,cost\n1,2\n", "no column of price among 'strike', 'cost'; .* `columns=.*price"),
        ("strike,price,price\n1,2,3\n", "columns 2 and 3 .* `columns=.*price.*2"),
        ("strike,price\n1,2\n1250,5,0,25\n", "row 3 has 4 cells"),
        ('strike,price,note\n1,2,"a\n3,4,b\n', "row 2: a quotation mark is not closed"),
        ("strike,price\nnan,2\n", "row 2, column 'strike': 'nan' is not a finite number"),
        ("strike,price\n#REF!,2\n", "row 2, column 'strike'"),
        ("strike,price\n10²,2\n", "not a finite number"),
        ("strike,price\n1 2,2\n", "not a finite number"),
        ("strike,price\n1e999999999,2\n", "exponent is past the limit"),
        ("strike,price\n0x1p999999999,2\n", "exponent is past the limit"),
        (f"strike,price\n{'1' * 30_000},2\n", "longer than the limit"),
        ("\n" * (MAX_ROWS + 1), "more rows than the limit"),
        ("a" + "," * MAX_COLUMNS, "more columns than the limit"),
        (b"1" * (MAX_FILE_BYTES + 1), "larger than the limit"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "neither text nor a workbook"),
        (b"PK\x03\x04 and no more", "not a workbook"),
        (b"\xd0\xcf\x11\xe0 and no more", "not a workbook"),
        (CLEAN.encode("utf-16")[:-1], "not valid utf-16"),
    ],
    ids=lambda value: ascii(value[:24]),
)
def test_refusals_name_the_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_far_cell_is_refused_before_it_fills_memory(read):
    source, buffer = zipfile.ZipFile(io.BytesIO(workbook(a=[[1, 2], [3, 4]]))), io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(b'r="B2"', b'r="XFD1048576"'))
    with pytest.raises(InputError, match="spans more than the limit"):
        read(buffer.getvalue())


def test_workbook_dates_become_iso_text(tmp_path):
    path = tmp_path / "dates.xlsx"
    path.write_bytes(workbook(a=[["K", "price"], [datetime.date(2016, 3, 4), 1]]))
    table = read_table(path, NAMES)
    assert table.text(table.rows[0], "strike").startswith("2016-03-04")


def test_written_numbers_read_back(tmp_path, read):
    path = tmp_path / "out.csv"
    write_csv(path, ["strike", "price"], [[exact_text(Fraction(1, 3)), "-1.5e-400"], [2, None]])
    assert read(path.read_bytes()) == [(Fraction(1, 3), Fraction("-1.5e-400")), (2, None)]


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=A1", "\r=A1", " =A1"])
def test_no_cell_is_written_as_a_formula(text):
    header, row = csv.reader(io.StringIO(csv_text([text], [[text]])))
    assert header[0][0] == row[0][0] == "'"

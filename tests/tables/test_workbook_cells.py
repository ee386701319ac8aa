"""In each format, errors and units act as in a saved CSV, and an empty formula is refused."""

import io
import struct
import zipfile

import openpyxl
import pytest
import xlwt

from glvg_ref import InputError, read_quotes
from glvg_ref.tables import read_sheet

HEADER, QUOTE = ["T", "K", "IV", "forward"], [1, 90, 0.25]
CODES = {"#REF!": 23, "#NUM!": 36, "#DIV/0!": 7, "#N/A": 42}


def zipped(parts):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def xlsx(cell, calculated=True):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.active.append(HEADER)
    book.active.append([*QUOTE, 777])
    book.calculation.fullCalcOnLoad = not calculated
    book.save(buffer)
    archive, old = zipfile.ZipFile(buffer), b' t="n"><v>777</v>'
    return zipped({n: archive.read(n).replace(old, cell.encode()) for n in archive.namelist()})


def ods(cell):
    words = (f' office:value-type="string"><text:p>{name}</text:p>' for name in HEADER)
    numbers = [f' office:value-type="float" office:value="{value}">' for value in QUOTE]
    rows = "".join(
        "<table:table-row>"
        + "".join(f"<table:table-cell{each}</table:table-cell>" for each in row)
        + "</table:table-row>"
        for row in (words, [*numbers, f' table:formula="of:=A1&gt;0"{cell}'])
    )
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": "<office:document-content><office:body><office:spreadsheet>"
            f'<table:table table:name="a">{rows}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        }
    )


def xls(cell, number_format=None):
    book, buffer = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("a")
    for row, values in enumerate((HEADER, QUOTE)):
        for column, value in enumerate(values):
            sheet.write(row, column, value)
    if number_format:
        sheet.write(1, 3, cell, xlwt.easyxf(num_format_str=number_format))
    elif cell in CODES:
        sheet.row(1).set_cell_error(3, CODES[cell])
    else:
        sheet.write(1, 3, xlwt.Formula(cell))
    book.save(buffer)
    return buffer.getvalue()


def xlsb(kind, content, number_format=0):
    def record(kind, body=b""):
        return (
            bytes([kind] if kind < 128 else [kind % 128 + 128, kind // 128])
            + bytes([len(body)])
            + body
        )

    def string(text):
        return struct.pack("<I", len(text)) + text.encode("utf-16-le")

    def row(number, cells):
        return record(0, struct.pack("<I", number) + bytes(13)) + b"".join(
            record(kind, struct.pack("<II", column, column == 3) + body)
            for column, (kind, body) in enumerate(cells)
        )

    rows = row(0, [(6, string(name)) for name in HEADER])
    rows += row(1, [*((5, struct.pack("<d", value)) for value in QUOTE), (kind, content)])
    size, sheet = struct.pack("<4I", 0, 1, 0, 3), bytes(8) + string("r1") + string("a")
    return zipped(
        {
            "_rels/.rels": '<Relationships><Relationship Id="r1" Target="xl/workbook.bin" Type="'
            'http://schemas.openxmlformats.org/officeDocument/2006/relationships/officeDocument"/>'
            "</Relationships>",
            "xl/styles.bin": record(617, struct.pack("<I", 2))
            + b"".join(record(47, struct.pack("<HH12x", 0, each)) for each in (0, number_format)),
            "xl/workbook.bin": record(156, sheet) + record(144) + record(157) + record(132),
            "xl/_rels/workbook.bin.rels": '<Relationships><Relationship Id="r1" Type="'
            'http://schemas.openxmlformats.org/officeDocument/2006/relationships/worksheet" '
            'Target="worksheets/sheet1.bin"/></Relationships>',
            "xl/worksheets/sheet1.bin": record(129)
            + record(148, size)
            + record(145)
            + rows
            + record(146),
        }
    )


WITH_ERROR = {
    "xlsx": lambda error: xlsx(f' t="e"><v>{error}</v>'),
    "xlsx formula": lambda error: xlsx(f' t="e"><f>A1/B1</f><v>{error}</v>'),
    "ods": lambda error: ods(
        ' office:value-type="string" office:string-value="" calcext:value-type="error">'
        f"<text:p>{error}</text:p>"
    ),
    "old ods": lambda error: ods(
        f' office:value-type="float" office:value="0"><text:p>{error}</text:p>'
    ),
    "xls": xls,
    "xlsb": lambda error: xlsb(3, bytes([CODES[error]])),
    "xlsb formula": lambda error: xlsb(11, bytes([CODES[error]]) + bytes(10)),
}


@pytest.fixture
def saved(tmp_path):
    def saved(content):
        (tmp_path / "book").write_bytes(content)
        return tmp_path / "book"

    return saved


@pytest.mark.parametrize("workbook", WITH_ERROR.values(), ids=WITH_ERROR)
def test_an_error_cell_is_its_text(saved, workbook):
    for error in CODES:
        assert read_sheet(saved(workbook(error))).rows[1].cells == ["1", "90", "0.25", error]
    with pytest.raises(InputError, match="row 2, column 'forward': '#REF!' is not a finite number"):
        read_quotes(saved(workbook("#REF!")))


@pytest.mark.parametrize(
    "content",
    [
        xlsx("><f>B2+11</f><v />"),
        xlsx('><f t="shared" si="0"/>'),
        xlsx("><f>B2+11</f><v>0</v>", calculated=False),
        ods(">"),
        xls("B2+11"),
    ],
    ids=["xlsx", "shared", "stored as 0", "ods", "xls"],
)
def test_a_formula_with_no_value_is_refused_if_it_is_read(saved, content):
    with pytest.raises(InputError, match="row 2, column 'forward': the formula has no stored"):
        read_quotes(saved(content))
    assert len(read_quotes(saved(content), columns={"forward": "none"})) == 1


@pytest.mark.parametrize(
    ("content", "forward"),
    [
        (xlsx("><f>B2+11</f><v>101</v>"), 101),
        (xlsx(' t="str"><f>""</f><v></v>'), None),
        (ods(' office:value-type="float" office:value="101"><text:p>101</text:p>'), 101),
        (ods("><text:p/>"), None),
    ],
    ids=["xlsx", "xlsx empty", "ods", "ods empty"],
)
def test_a_calculated_formula_is_its_value(saved, content, forward):
    assert read_quotes(saved(content))[0].forward == forward


def test_a_first_row_of_errors_is_no_row_of_units(saved):
    with pytest.raises(InputError, match="row 2, column 'T': '#REF!'"):
        read_quotes(saved(b"T,K,IV\n#REF!,#REF!,#REF!\n1,90,0.2\n"))


def formatted_xlsx(value, number_format):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.active.append(HEADER)
    book.active.append([*QUOTE, value])
    book.active["D2"].number_format = number_format
    book.save(buffer)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "text"),
    [
        (formatted_xlsx(1.0525, "0%"), "105.25%"),
        (formatted_xlsx(0.07, "[Red]0.0%;-0.0%"), "7%"),
        (formatted_xlsx(20.5, r"0.0\%"), "20.5%"),
        (formatted_xlsx(20.5, '0.0"% p.a."'), "20.5%"),
        (formatted_xlsx(3, 'General" mo"'), "3months"),
        (formatted_xlsx(39, '0" days"'), "39days"),
        (formatted_xlsx(47515, "mmm-yy"), "2030-02"),
        (formatted_xlsx(47529, "mmm-yy"), "2030-02-15"),
        (formatted_xlsx(1.5, '0.00 "USD"'), "1.5"),
        (formatted_xlsx(2e6, '0.0,,"M"'), "2000000"),
        (xls(1.0525, "0.0%"), "105.25%"),
        (xls(47529.5, "yyyy-mm-dd hh:mm"), "2030-02-15T12:00:00"),
        (
            ods(' office:value-type="percentage" office:value="1.0525"><text:p>105%</text:p>'),
            "105.25%",
        ),
        (xlsb(5, struct.pack("<d", 1.0525), number_format=9), "105.25%"),
        (xlsb(2, struct.pack("<i", 105 << 2 | 3), number_format=10), "105%"),
        (xlsb(2, struct.pack("<d", 0.25)[4:], number_format=10), "25%"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_number_keeps_the_unit_that_its_format_shows(saved, content, text):
    assert read_sheet(saved(content)).rows[1].cells[3] == text


def test_any_other_unit_in_a_format_holds_for_its_column(saved):
    (quote,) = read_quotes(saved(formatted_xlsx(10100, '0" cents"')))
    assert quote.forward == 101

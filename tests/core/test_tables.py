import csv
import gzip
import io
import random
import zipfile
from datetime import date, datetime
from decimal import Decimal

import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st

from core.errors import Refusal
from core.tables import grids, limits, values
from core.tables.rows import SA_ID, Column, read_rows
from core.tables.times import parse_date, parse_month, parse_stamp
from core.tables.writing import csv_lines, xlsx_bytes
from tests.support.world import source

COLUMNS = (
    SA_ID,
    Column("customer", synonyms=("customer name",)),
    Column("date", parse_date),
    Column("kw", values.kw, numeric=True),
    Column("product", values.product),
    Column("test", values.yes_no),
)
HEADER = "sa_id,customer,date,kw,product,test\n"
GOOD = "0123456789,Acme,2015-07-14,1.5,1-4,yes\n"


def read(content, columns=COLUMNS):
    sheet = read_rows(source(content), columns)
    assert [str(problem) for problem in sheet.problems] == []
    return [row.values for row in sheet]


@pytest.mark.parametrize("space", [" ", "\u00a0", "\u202f"])
def test_a_space_of_any_width_can_mark_thousands(space):
    assert read(HEADER + GOOD.replace("1.5", f"12{space}000.5"))[0]["kw"] == Decimal("12000.5")


def problems(content):
    try:
        return [str(problem) for problem in read_rows(source(content), COLUMNS).problems]
    except Refusal as refusal:
        return [str(problem) for problem in refusal.problems]


def zipped(**members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def workbook(rows, first_row=0):
    stream = io.BytesIO()
    with xlsxwriter.Workbook(
        stream, {"default_date_format": "d-mmm", "strings_to_formulas": False, "strings_to_urls": False}
    ) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(rows, first_row):
            sheet.write_row(number, 0, row)
    return stream.getvalue()


RECORDS = st.fixed_dictionaries(
    {
        "sa_id": st.integers(10**8, 10**10 - 1).map("{:010}".format),
        "customer": st.text("abcXYZ é&,;|\"'ñ", min_size=1, max_size=12).map(str.strip).filter(bool),
        "date": st.dates(date(2007, 1, 1), date(2049, 12, 31)),
        "kw": st.decimals(0, 99_999, places=2),
        "product": st.sampled_from(["1-4", "2-6", "4-8"]),
        "test": st.booleans(),
    }
)


def as_someone_would(records, dice):
    separator = dice.choice(",;\t|")
    write_date = dice.choice(
        ["{:%Y-%m-%d}", "{0.month}/{0.day}/{0.year}", "{:%m/%d/%y}", "{:%b %d, %Y}", "{:%d-%b-%Y}", "{:%A, %B %d, %Y}"]
    ).format
    write_kw = dice.choice(
        [
            "{:f}".format,
            "{:,.2f}".format,
            "${:,.2f}".format,
            lambda kw: f"{kw:,.2f}".translate(str.maketrans(",.", ".,")),
        ]
    )
    no_yes, zeros, excel = (
        dice.choice([("no", "yes"), ("N", "Y"), ("FALSE", "TRUE"), ("0", "1")]),
        dice.choice(["", "0"]),
        dice.random() < 0.5,
    )
    cells = {
        "sa_id": lambda sa: sa.lstrip(zeros),
        "customer": str,
        "date": write_date,
        "kw": write_kw,
        "product": lambda p: f"{date(2015, *map(int, p.split('-'))):%d-%b}" if excel else p,
        "test": no_yes.__getitem__,
        "extra": lambda _: "x",
    }
    order = dice.sample(list(cells), len(cells))
    names = {
        "sa_id": dice.choice(["sa_id", "SA ID", "Service Agreement", "SA #"]),
        "customer": dice.choice(["Customer", "CUSTOMER NAME"]),
    }
    header = [names.get(name, dice.choice([name, name.upper(), f" {name.title()} "])) for name in order]
    rows = [["Monthly export"], []] * dice.randint(0, 1) + [header]
    for record in records:
        rows += [[cells[name](record.get(name)) for name in order], *dice.choice([[], [], [[]], [[""] * 7], [header]])]
    rows += [["Total", "", "12.50"]] * dice.randint(0, 1)
    if dice.random() < 0.2:
        return workbook(rows)
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=separator,
        lineterminator=dice.choice(["\n", "\r\n", "\r"]),
        quoting=dice.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    ).writerows(rows)
    content = text.getvalue().encode(dice.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]))
    return dice.choice(
        [bytes, gzip.compress, lambda content: zipped(**{"a.csv": content, "__MACOSX/._a.csv": "junk"})]
    )(content)


@given(st.lists(RECORDS, min_size=1, max_size=6), st.integers())
def test_a_table_in_any_ordinary_form_reads_the_same(records, seed):
    assert read(as_someone_would(records, random.Random(seed))) == records


def test_a_workbooks_own_dates_and_numbers_are_read_with_true_line_numbers():
    rows = [HEADER.strip().split(","), [123456789, "Acme", date(2015, 7, 14), 0.1 + 0.2, date(2026, 2, 6), True]]
    (row,) = read_rows(source(workbook(rows, first_row=3)), COLUMNS)
    assert (row.line, *row.values.values()) == (5, "0123456789", "Acme", date(2015, 7, 14), Decimal("0.3"), "2-6", True)


def test_every_bad_cell_is_named_at_once_even_after_a_cell_of_two_lines():
    content = (
        HEADER
        + '0123456789,"Two\nlines",2015-07-14,1,1-4,yes\n1.23E+09,Acme,14/7/2015,1,1-4,yes\n'
        + "0123456789,,2015-07-14,abc,1-4,maybe\n"
    )
    assert [problem.partition(":")[0].removeprefix("file.csv, ") for problem in problems(content)] == [
        "line 4, column sa_id",
        "line 4, column date",
        "line 5, column customer",
        "line 5, column kw",
        "line 5, column test",
    ]
    assert "cut short by a spreadsheet" in problems(content)[0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"%PDF-1.7 and so on", "PDF"),
        (b"\xd0\xcf\x11\xe0" + b"\0" * 99, "has a password"),
        ("just some words\n", "No header row"),
        ("sa_id,customer\n1,a\n", "column date: This column is missing"),
        (HEADER.replace("kw", "kw,KW"), "Two columns"),
        (HEADER + "0123456789,Acme,2015-07-14,1,234.5,1-4,yes\n", "line 2: This row has more cells"),
        (HEADER + GOOD + GOOD.replace("yes", "yes,,,x"), "line 3: This row has more cells"),
        (HEADER + '0123456789,"Acme,2015-07-14,1,1-4,yes\n' + GOOD, "line 2: A quotation mark is not closed"),
        ((HEADER + GOOD.replace("1.5", "1@234")).replace(",", ";").replace("@", ","), "ambiguous"),
        (HEADER + GOOD.replace("2015", "2915"), "outside the years"),
        (HEADER + GOOD.replace("1.5", "1.5004"), "three decimal places"),
        (
            (HEADER + GOOD.replace("Acme", "Café")).encode() + GOOD.replace("Acme", "Café").encode("cp1252"),
            "mixes UTF-8",
        ),
        ((HEADER + GOOD.replace("Acme", "Café ë")).encode().replace("ë".encode(), b"\xeb"), "mixes UTF-8"),
        (gzip.compress((HEADER + GOOD * 50).encode())[:-20], "damaged"),
        (zipped(), "holds no file"),
        ((HEADER + GOOD.replace("Acme", "Завод")).encode("cp1251"), "encoding is not UTF-8"),
        ((HEADER + GOOD.replace("Acme", "ë Café")).encode().replace("ë".encode(), b"\xeb"), "mixes UTF-8"),
        (HEADER + GOOD.replace("Acme", "a" * 3000), "longer than the limit"),
        (HEADER + "a" * 20 * limits.LINE_BYTES, "A line is longer"),
        (HEADER.strip() + ",x" * 500 + "\n", "The limit is 400"),
        (gzip.compress(HEADER.encode() + (b"," * 999 + b"\n") * 2**16), "unpacks to more than the limit of 500 times"),
        (gzip.compress(HEADER.encode() + b"\n" * 2**26), "limit of 1,100,000 empty rows"),
        (",".join(f"c{n}" for n in range(20_000)) + "\n", "20,000 columns. The limit is 400"),
        (gzip.compress(gzip.compress(gzip.compress(HEADER.encode()))), "packed more than twice"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_what_cannot_be_read_is_refused_with_its_cause(content, cause):
    assert cause in problems(content)[0]


def test_a_workbook_with_one_far_cell_is_refused_before_it_is_loaded():
    assert "The limit is" in problems(workbook([["x"] * 300], first_row=1_000_000))[0]


def test_a_customer_named_total_is_data():
    assert len(read("customer,sa_id\nTotal,0123456789\nTotal,\n", COLUMNS[:2])) == 1


@pytest.mark.parametrize(
    ("text", "stamp"),
    [
        ("7/14/15 2:15 PM", "2015-07-14T14:15"),
        ("7/14/2015 12:00 AM", "2015-07-14T00:00"),
        ("2015-07-14 24:00", "2015-07-15T00:00"),
        ("July 14, 2015 2pm", "2015-07-14T14:00"),
        ("2015-07-14T21:00:00.000Z", "2015-07-14T21:00+00:00"),
        ("2015-07-14 14:00:00 -0700", "2015-07-14T14:00-07:00"),
        ("7/14/2015 14:00 PDT", "2015-07-14T14:00-07:00"),
        ("42199.59375", "2015-07-14T14:15"),
        ("14.07.2015 14:00", "2015-07-14T14:00"),
    ],
)
def test_stamps(text, stamp):
    assert parse_stamp(text) == datetime.fromisoformat(stamp)


@pytest.mark.parametrize(
    "text", ["2015-07", "Jul-15", "July 2015", "7/2015", "7/1/2015", "2015-07-01 00:00:00", "201507"]
)
def test_months(text):
    assert str(parse_month(text)) == "2015-07"


@pytest.mark.parametrize("text", ["=1+1", "+1", "-2+3", "@SUM(A1)", "'=x"])
def test_text_is_never_written_as_a_formula_and_reads_back_the_same(text):
    written = "".join(csv_lines(["customer", "kw"], [(text, Decimal(-1))]))
    assert written.splitlines()[1] == f"'{text},-1"
    assert read(written, COLUMNS[1:2]) == [{"customer": text}]
    with zipfile.ZipFile(io.BytesIO(xlsx_bytes(["customer"], [(text,)]))) as book:
        assert b"<f>" not in book.read("xl/worksheets/sheet1.xml")


@given(
    st.lists(st.lists(st.text('ab ,"\n', max_size=3) | st.text("ab ", max_size=3), min_size=2, max_size=2), max_size=6),
    st.sampled_from([csv.QUOTE_ALL, csv.QUOTE_MINIMAL]),
)
def test_cells_and_lines_are_the_same_however_they_are_quoted(monkeypatch, rows, quoting):
    monkeypatch.setattr(grids, "PIECE_BYTES", 16)
    monkeypatch.setattr(grids, "PIECES_A_BLOCK", 1)
    text, expected = io.StringIO(), []
    for row in [("one", "two"), *rows]:
        expected.append((text.getvalue().count("\n") + 1, [cell.strip() or None for cell in row]))
        csv.writer(text, quoting=quoting).writerow(row)
    sheet = read_rows(source(text.getvalue()), [Column(name, default=None) for name in ("one", "two")])
    assert [(row.line, list(row.values.values())) for row in sheet] == [row for row in expected[1:] if any(row[1])]

"""Ordinary files read as clean ones do, and ambiguous ones get a question."""

import bz2
import csv
import datetime
import gzip
import io as streams
import lzma
import struct
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import rdata
import xlwt
from hypothesis import given
from hypothesis import strategies as st

from catchq import io
from catchq.errors import InputError
from catchq.io._formats.sheet import MOST_BYTES, MOST_ROWS

CLEAN = "year,catch,effort\n2001,1200.5,10\n2002,980,12.25\n2003,40,9\n"
VALUES = [[2001, 1200.5, 10], [2002, 980, 12.25], [2003, 40, 9]]


def values(path, columns=None, **options):
    return io.read_years(path, columns, **options).table.drop(columns="row").to_numpy().tolist()


def workbook(**sheets):
    book, out = openpyxl.Workbook(), streams.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(out)
    return out.getvalue()


def r_file(tmp_path, objects, suffix=".rda"):
    path = tmp_path / f"data{suffix}"
    (rdata.write_rds if suffix == ".rds" else rdata.write_rda)(path, objects, compression=None)
    return path


@st.composite
def saved_tables(draw):
    """A table of site, catch and effort; and the bytes and name of some way to save it."""
    amounts = st.integers(1, 10**9).map(lambda n: n / 100)
    sites = st.sampled_from(["Río Ñu", "a,b", "x;y", 'the "pool"', "<b>", "=1+1", "$5 $6", "../x"])
    rows = draw(st.lists(st.tuples(sites, amounts, amounts), min_size=2, max_size=6))
    header = draw(
        st.sampled_from(
            [
                ("site", "catch", "effort"),
                ("SITE", "Catch (kg)", "Effort.days"),
                (" Site ", "total_catch", "Fishing effort [h]"),
            ]
        )
    )
    form = draw(st.sampled_from([",", ";", "\t", " ", "xlsx"]))
    decimal = draw(st.sampled_from(".,")) if form != "xlsx" else "."
    group = draw(st.sampled_from(["", " ", "." if decimal == "," else ","]))

    def spelt(x):
        return x if form == "xlsx" else f"{x:_.2f}".replace(".", decimal).replace("_", group)

    grid = [list(header)] + [[site, spelt(c), spelt(f)] for site, c, f in rows]
    if draw(st.booleans()):
        grid = [[name, *row] for name, row in zip(["", *map(str, range(1, 9))], grid, strict=False)]
    if draw(st.booleans()):
        grid.append([""] * (len(grid[0]) - 3) + ["Total", spelt(1.0), spelt(2.0)])
    if form != " " and draw(st.booleans()):
        grid = [["", *row[:-1], "", row[-1]] for row in grid]
    grid = [["Catch and effort by site"], []] * draw(st.booleans()) + grid
    grid += [[], ["Source: the logbooks"]] * draw(st.booleans())
    if form == "xlsx":
        return (
            rows,
            workbook(data=[["'" + c if c == "=1+1" else c for c in row] for row in grid]),
            "t.xlsx",
        )
    text = streams.StringIO()
    csv.writer(
        text, delimiter=form, lineterminator=draw(st.sampled_from(["\n", "\r\n", "\r"]))
    ).writerows(grid)
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]))
    return (
        rows,
        draw(st.sampled_from([bytes, gzip.compress]))(text.getvalue().encode(encoding)),
        "t.txt",
    )


@given(saved_tables())
def test_a_table_saved_in_any_form_reads_back_the_same(tmp_path, saved):
    rows, content, name = saved
    (tmp_path / name).write_bytes(content)
    table = io.read(tmp_path / name, ["catch", "effort", "group"]).table
    table["group"] = table["group"].str.removeprefix("'")
    assert list(table[["group", "catch", "effort"]].itertuples(index=False, name=None)) == rows


@pytest.mark.parametrize(
    "text",
    [
        "year catch effort\n2001 1200.5 10\n  2002\t980  12.25\n2003 40 9",
        '"year" "catch" "effort"\n"1" 2001 1200.5 10\n"2" 2002 980 12.25\n"3" 2003 40 9\n',
        "Year Catch (t) Effort (days)\n2001 1200,5 10\n2002 980 12,25\n2003 40 9\n",
        ",catch,effort\n2001,1200.5,10\n2002,980,12.25\n2003,40,9\n",
        "sep=;\nyear;catch;effort\n2003;40;9\n;;\n2002;980;12,25\n2001;1.200,5;10\n",
        CLEAN.replace("\n", ",,\n"),
        CLEAN.replace("effort\n", "effort\n,(t),(days)\n"),
        CLEAN.replace("effort\n", "effort\n,kg,h\n"),
        CLEAN.replace("2003", "year,catch,effort\n2003"),
        CLEAN + ",2220.5,31.25\n",
        CLEAN + "Grand total,2220.5,31.25\n\n* provisional, see text\n",
        "# made 2004-01-02, by hand\n" + CLEAN,
        "season,catch,effort\n2001/02,1200.5,10\n2002/03,980,12.25\n2003/04,40,9\n",
        "year,catch,effort,catch per effort\n2001,1200.5,10,1\n2002,980,12.25,1\n2003,40,9,1\n",
    ],
)
def test_ordinary_text_forms(write, text):
    assert values(write(text)) == VALUES


def test_the_notes_say_what_was_read_and_left_out(write):
    notes = io.read_years(
        write("Tuna\nYear,Catch (t),effort,note\n2001,5,1,a\n\n2002,4,2,b\nTotal,9,3,\n")
    ).notes
    assert notes == (
        "Read 2 rows of table.csv.",
        "Roles: catch is 'Catch (t)'; effort is 'effort'; year is 'Year'.",
        "Not used: 'note'.",
        "Left out as totals: row 6.",
        "Left out: 1 empty row.",
        "Left out: 1 row above the header in row 2.",
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "year,catch,Catch (kg),effort\n1,2,3,4\n",
            "which column is catch: 'catch' or 'Catch .kg.'.*columns",
        ),
        ("year,legal,effort\n1,2,3\n", "no column was recognised as catch among 'year', 'legal'"),
        (CLEAN.replace("980", "98O"), "row 3, column 'catch': '98O' is not a number"),
        (CLEAN.replace("40", "<5"), "row 4, column 'catch'"),
        (CLEAN.replace("40", "1_0"), "row 4, column 'catch'"),
        (CLEAN.replace("40", "1e999"), "row 4, column 'catch'.*infinite"),
        (CLEAN.replace("980", "NA"), "row 3 .*catch is missing"),
        (CLEAN.replace("980", "-"), "row 3 .*catch is missing"),
        (CLEAN.replace("40,9", ","), "row 4 .*catch is missing"),
        (CLEAN.replace("12.25", "12,25"), "row 3 has more cells than the header"),
        (CLEAN.replace("980", '"980'), "row 3 opens a quote"),
        (CLEAN.replace("2002", "19688"), "row 3, column year: year 19688"),
        (CLEAN.replace("2002", "2001"), "row 3 .*duplicate year"),
        ("year catch effort\n2001 5 1\n2002 4\n2003 3 1\n", "row 3 has fewer cells"),
        (
            "year\tcatch\teffort\n1\t1,200\t3\n2\t980\t4\n",
            "row 2, column 'catch': '1,200' could .* set decimal",
        ),
        ("year;catch;effort\n1;1.200;3\n2;980;4\n", "set decimal"),
        ("year;catch;effort\n1;1,5;3\n2;2.5;4\n", "row 3, column 'catch'"),
        ("catch,effort\n5,1\n4,2\n9,3\n", "row 4 is the sum of the rows above"),
        ("year,catch,effort\n", "no rows of data"),
        ("", "empty"),
    ],
)
def test_a_fault_names_the_file_and_the_place(write, text, message):
    with pytest.raises(InputError, match=f"table.csv: .*{message}"):
        values(write(text))


def test_spaces_for_a_tab_in_the_header_make_no_row_names(write):
    path = write("Year\tCatch   Effort\n1967\t15.9\t6\n1968\t25.7\t8\n")
    assert io.read_years(path).table["year"].tolist() == [1967, 1968]


def test_options_settle_what_a_file_leaves_open(write):
    path = write("year\tlegal\teffort\n1\t1,200\t3\n")
    assert [values(path, {"catch": "Legal"}, decimal=mark)[0][1] for mark in ".,"] == [1200, 1.2]
    polish = write("site,catch\nŁódź,5\n".encode("cp1250"))
    assert "Windows-1252" in io.read_passes(polish).notes[-2]
    assert io.read_passes(polish, encoding="cp1250").table["group"][0] == "Łódź"
    with pytest.raises(InputError, match="did you mean effort"):
        values(path, {"efort": "effort"})


def test_labels_are_neither_split_by_odd_spaces_nor_garbled(write):
    table = io.read_passes(write("site,catch\nRío Alto,5\nRi\u0301o\u00a0Alto,3\n")).table
    assert table["group"].tolist() == ["Río Alto"] * 2
    assert values(write(("Треска\n" + CLEAN).encode("cp1251"))) == VALUES
    for content in (
        "site,catch\nВолга,5\n".encode("cp1251"),
        "site,catch\nRío,5\n".encode() + b"\xe9,3",
    ):
        with pytest.raises(InputError, match=r"row 2, column 'site'.*set encoding"):
            io.read_passes(write(content))


def test_excel_sheets_are_chosen_or_asked_for(write):
    table = [["year", "catch", "effort"], *VALUES]
    assert values(write(workbook(notes=[["About"]], empty=[], data=table), "one.xlsx")) == VALUES
    two = write(workbook(a=table[:2], b=table), "two.xlsx")
    assert values(two, sheet="b") == values(two, sheet=2) == values(f"{two}#b") == VALUES
    with pytest.raises(InputError, match="set sheet to one of: 'a', 'b'"):
        values(two)
    for cell in (True, datetime.date(2001, 2, 3), "#DIV/0!"):
        with pytest.raises(InputError, match="row 5, column 'catch'"):
            values(write(workbook(a=[*table, [2004, cell, 1]]), "odd.xlsx"))


def test_old_excel(tmp_path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for i, row in enumerate([["year", "catch", "effort"], *VALUES]):
        for j, cell in enumerate(row):
            sheet.write(i + 2, j + 1, cell)
    book.save(str(tmp_path / "old.xls"))
    assert values(tmp_path / "old.xls") == VALUES


@pytest.mark.parametrize("suffix", [".rda", ".rds"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress])
def test_r_data_frames_and_factors(tmp_path, suffix, pack):
    frame = pd.DataFrame(VALUES, columns=["year", "catch", "effort"])
    frame["year"] = pd.Categorical(frame["year"].astype(str), ["2003", "2002", "2001"])
    path = r_file(
        tmp_path,
        frame if suffix == ".rds" else {"stock": {"m": np.array([0.2]), "table": frame}},
        suffix,
    )
    path.write_bytes(pack(path.read_bytes()))
    assert values(path) == VALUES


def test_r_tibbles_dates_and_matrices(tmp_path):
    """Written in R's own text format, since no Python library writes these classes."""

    def words(*items):
        return f"16\n{len(items)}\n" + "".join(f"262153\n{len(item)}\n{item}\n" for item in items)

    def reals(items, flag=14):
        return f"{flag}\n{len(items)}\n" + "".join(f"{item}\n" for item in items)

    def attributes(**named):
        return "".join(f"1026\n1\n262153\n{len(k)}\n{k}\n{v}" for k, v in named.items()) + "254\n"

    def read(body, *roles):
        (tmp_path / "x.rds").write_bytes(f"A\n2\n262658\n131840\n{body}".encode())
        return io.read(tmp_path / "x.rds", roles).table

    days = reals([11323, 11324], 782) + attributes(**{"class": words("Date")})
    clock = reals([978309000, 978395400], 782) + attributes(
        **{"class": words("POSIXct", "POSIXt"), "tzone": words("America/Santiago")}
    )
    frame = {
        "names": words("date", "catch"),
        "class": words("tbl_df", "tbl", "data.frame"),
        "row.names": reals(["NA", -2], 13),
    }
    for dates, first in ((days, "2001-01-01"), (clock, "2000-12-31")):
        table = read(f"787\n2\n{dates}{reals([5, 'NA'], 13)}{attributes(**frame)}", "catch", "date")
        assert table["date"].tolist() == list(pd.date_range(first, periods=2))
        assert table["catch"].fillna(-1).tolist() == [5, -1]
    # Beside a function, and a model that cannot be converted, the table is still found.
    function = "3\n254\n254\n"
    model = f"787\n1\n{reals([1])}" + attributes(**{"class": words("factor"), "names": words("a")})
    table = f"787\n2\n{days}{reals([5, 4])}{attributes(**frame)}"
    mixed = f"531\n3\n{function}{model}{table}{attributes(names=words('f', 'fit', 'table'))}"
    assert read(mixed, "catch")["catch"].tolist() == [5, 4]
    names = f"19\n2\n{words('1990', '1991')}{words('catch', 'effort')}"
    matrix = read(
        reals([5, 4, 1, 2], 526) + attributes(dim=reals([2, 2], 13), dimnames=names),
        "catch",
        "effort",
        "year",
    )
    assert matrix[["year", "catch", "effort"]].to_numpy().tolist() == [[1990, 5, 1], [1991, 4, 2]]


@pytest.mark.parametrize(
    ("layout", "body", "catches"),
    [
        (1, "1 2 3\n4 5 6", [1, 2, 3, 4, 5, 6]),
        (2, "1 2 3", [1, 2, 3] * 2),
        (3, "0.2", [0.2] * 6),
        (5, "7\n8", [7] * 3 + [8] * 3),
    ],
)
def test_lowestoft_layouts(write, layout, body, catches):
    table = io.read_catch_at_age(
        write(f"Cod, numbers\n1 2\n 1990\t1991 \n1 3\n{layout}\n{body}\n")
    ).table
    assert table["catch"].tolist() == catches
    assert table[["year", "age"]].to_numpy().tolist() == [
        [y, a] for y in (1990, 1991) for a in (1, 2, 3)
    ]


@pytest.mark.parametrize(
    ("rest", "message"),
    [
        ("1990 1991\n1 3\n1\n1 2 3", "promises 2"),
        ("1990 1991\n1 3\n1\n1 2 3\n4 5", "row 7 has 2"),
        ("1990 19688\n1 3\n3\n1", "at most 500"),
        ("1990 1991\n1 3\n4\n1", "layout 4"),
    ],
)
def test_damaged_lowestoft_files(write, rest, message):
    with pytest.raises(InputError, match=message):
        io.read_catch_at_age(write(f"Cod\n1 2\n{rest}\n"))


def test_north_sea_cod_matches_a_plain_parse(field):
    table = io.read_catch_at_age(
        field / "nscod_cn.dat", natural_mortality=field / "nscod_nm.dat"
    ).table
    for role, name in (("catch", "nscod_cn.dat"), ("natural_mortality", "nscod_nm.dat")):
        np.testing.assert_allclose(
            table[role], np.loadtxt(field / name, skiprows=5)[:52].ravel(), rtol=1e-15
        )


def refused_cheaply(path, message):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            values(path)
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("place", ["A1048576", "XFD2"])
def test_a_stray_cell_is_refused(tmp_path, place):
    book = openpyxl.Workbook()
    book.active.append(["year", "catch", "effort"])
    book.active[place] = "x"
    book.save(tmp_path / "stray.xlsx")
    refused_cheaply(tmp_path / "stray.xlsx", "stray cell")


def test_files_that_unpack_past_the_limit_are_refused(write, tmp_path):
    refused_cheaply(write(gzip.compress(bytes(10**7)) * 300, "big.rda"), "unpacks to more")
    with (
        zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive,
        archive.open("xl/sharedStrings.xml", "w") as part,
    ):
        for _ in range(26):
            part.write(bytes(10**7))
    refused_cheaply(tmp_path / "big.xlsx", "unpacks to more")


def test_r_files_that_describe_vast_objects_are_refused(write):
    def symbol(name):
        return struct.pack(">iii", 1, 262153, len(name)) + name

    start = b"X\n" + struct.pack(">iiii", 3, 262658, 197888, 5) + b"UTF-8"
    kind = b"".join(
        struct.pack(">i", 2) + part
        for part in (symbol(b"compact_intseq"), symbol(b"base"), struct.pack(">iii", 13, 1, 13))
    )
    sequence = struct.pack(">i", 238) + kind + struct.pack(">iiidddi", 254, 14, 3, 2e9, 1, 1, 254)
    refused_cheaply(write(start + sequence, "long.rds"), "past the limit")
    for kind in (16, 19, 21):  # strings, a list and byte code, each claiming two billion items
        refused_cheaply(
            write(start + struct.pack(">ii", kind, 2**31 - 1), "long.rds"),
            "R data file|past the limit",
        )


def test_size_and_rows_are_refused_before_parsing(write, tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(MOST_BYTES + 1)
    refused_cheaply(tmp_path / "huge.csv", "bytes is past the limit")
    refused_cheaply(write(b"catch" + b"\n" * MOST_ROWS + b"1"), "rows is past the limit")
    refused_cheaply(write(b"catch," * 2000 + b"\n" + b"1," * 2000), "columns is past the limit")


READERS = [
    io.read_landings,
    io.read_catch_at_age,
    io.read_passes,
    io.read_surveys,
    io.read_years,
    io.read_tracks,
    io.read_hits,
]
RICH = (
    "site,season,year,week,date,age,tow,x,y,catch,effort\n"
    "a,1,2001,52,2001-12-30,1,1,0,0,5,2\n"
    "a,1,2002,1,2002-01-03,1,2,1,1,4,3\n"
)
WIDE = "year,week,effort,age1,age2,pass1,pass2\n2001,1,2,5,4,3,2\n2002,2,3,4,3,2,1\n"
PIECES = [
    *'0159,;\t \n".-/+',
    "NA",
    "é",
    "catch",
    "effort",
    "week",
    "year",
    "age1",
    "age2",
    "pass",
    "date",
    "Total",
    "site",
    "2001",
    "1/2/03",
]


def reads_or_refuses(path):
    for reader in READERS:
        try:
            assert len(reader(path).table)
        except InputError as error:
            cause, _, below = str(error).partition("\n")
            assert path.name in cause
            assert not below or (below.startswith("The plain layout") and below.count("\n") == 4)


@given(
    st.sampled_from(
        [b"", b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"RDX3\nX\n", b"\x1f\x8b", b"\xff\xfe"]
    ),
    st.binary(max_size=200),
)
def test_arbitrary_bytes_give_the_readers_own_error(write, start, content):
    reads_or_refuses(write(start + content))


@given(st.lists(st.sampled_from(PIECES), max_size=40))
def test_arbitrary_text_gives_the_readers_own_error(write, pieces):
    reads_or_refuses(write("".join(pieces)))


@given(
    st.sampled_from(["csv", "wide", "rda", "xlsx"]),
    st.lists(
        st.tuples(st.floats(0, 1), st.integers(0, 6), st.sampled_from(["", *PIECES])), max_size=4
    ),
)
def test_damaged_files_give_the_readers_own_error(write, tmp_path, form, damage):
    content = {
        "csv": RICH.encode,
        "wide": WIDE.encode,
        "rda": lambda: r_file(
            tmp_path, {"x": pd.read_csv(streams.StringIO(RICH)).select_dtypes("number")}
        ).read_bytes(),
        "xlsx": lambda: workbook(a=csv.reader(streams.StringIO(RICH))),
    }[form]()
    for where, lost, piece in damage:
        at = int(where * len(content))
        content = content[:at] + piece.encode() + content[at + lost :]
    reads_or_refuses(write(content))

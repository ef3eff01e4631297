"""A merged cell reaches all the rows that it spans, and no amount is counted twice."""

from pathlib import Path

import openpyxl
import pytest

from catchq import io
from catchq.errors import InputError

CASES = Path(__file__).parent / "cases"


@pytest.fixture
def book(tmp_path):
    """A workbook from rows of text, with the cells in `ranges` merged."""

    def saved(text, ranges):
        made = openpyxl.Workbook()
        for row in text.split("|"):
            made.active.append([int(c) if c.isdecimal() else c or None for c in row.split(",")])
        for cells in ranges.split():
            made.active.merge_cells(cells)
        made.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return saved


def test_merged_efforts_reach_both_species():
    reading = io.read_passes(CASES / "merged-effort.xlsx")
    trout, salmon = (reading.table.query(f"species == {name!r}") for name in ("trout", "salmon"))
    assert salmon["effort"].tolist() == trout["effort"].tolist()
    assert salmon["effort"].tolist()[:3] == [1210, 1090, 1030]
    assert (salmon["group"].nunique(), reading.table["catch"].sum()) == (5, 664)
    assert not reading.cautions


SPECIES = "Week,Species,Catch,Effort|20,cod,90,5|,ling,30,|21,cod,70,6|,ling,20,"
BY_WEEK = "A2:A3 A4:A5 D2:D3 D4:D5"


@pytest.mark.parametrize(
    ("reader", "text", "ranges", "where", "right"),
    [
        (io.read_landings, SPECIES, BY_WEEK, {"Species": "ling"}, [[30, 5], [20, 6]]),
        (io.read_surveys, SPECIES, BY_WEEK, {"Species": ["cod", "ling"]}, [[120, 5], [90, 6]]),
        (io.read_landings, SPECIES.replace("Species", "Port"), BY_WEEK, {}, [[120, 5], [90, 6]]),
        (
            io.read_years,
            SPECIES.replace("Week,Species", "Year,Vessel"),
            BY_WEEK,
            {},
            [[120, 5], [90, 6]],
        ),
        (
            io.read_landings,
            "Week,Age,Catch,Effort|20,1,90,5|,2,30,|21,1,70,6|,2,20,",
            BY_WEEK,
            {},
            [[90, 5], [70, 6], [30, 5], [20, 6]],
        ),
        (
            io.read_landings,
            "Week,Port,Age 1,Age 2,Effort|20,Hull,9,4,5|20,Rye,3,2,|20,Looe,1,1,7",
            "E2:E3",
            {},
            [[13, 12], [7, 12]],
        ),
        (  # a trip that runs into the next week
            io.read_landings,
            "Date,Catch,Effort|2020-06-05,9,6|2020-06-06,5,|2020-06-07,4,|2020-06-09,7,3",
            "C2:C4",
            {},
            [[14, 4], [11, 5]],
        ),
        (
            io.read_passes,
            "Pass,Size,Catch,Effort|1,S,30,60|1,L,10,|2,S,12,|2,L,6,",
            "D2:D5",
            {},
            [[40, 60], [18, 60]],
        ),
        (io.read_passes, "Catch,Effort|40,60|18,", "B2:B3", {}, [[40, 60], [18, 60]]),
        (
            io.read_passes,
            "Site,Pass 1,Pass 2,Effort 1,Effort 2|A,40,18,60,|B,22,9,,",
            "D2:E3",
            {},
            [[40, 60], [18, 60], [22, 60], [9, 60]],
        ),
        (
            io.read_surveys,
            "Week,Catch,Effort,Mean weight|20,90,5,2|21,70,6,",
            "D2:D3",
            {},
            [[45, 5], [35, 6]],
        ),
    ],
)
def test_a_merged_value_reaches_its_rows_and_counts_once(book, reader, text, ranges, where, right):
    reading = reader(book(text, ranges), where=where)
    assert reading.table[["catch", "effort"]].to_numpy().tolist() == right
    assert not [text for text in reading.cautions if "effort" in text]


def test_an_effort_merged_over_several_steps_gets_a_caution(book):
    reading = io.read_surveys(book("Week,Catch,Effort|20,90,5|21,70,|22,60,4", "C2:C3"))
    assert reading.table["effort"].tolist() == [5, 5, 4]
    assert "that of each week" in reading.cautions[0]


def test_a_merged_catch_is_never_counted_twice(book):
    text = "Week,Vessel,Catch,Effort|20,Ann,90,5|20,Bea,,{}|21,Ann,70,6"
    table = io.read_surveys(book(text.format(""), "C2:C3 D2:D3")).table
    assert table[["catch", "effort"]].to_numpy().tolist() == [[90, 5], [70, 6]]
    with pytest.raises(InputError, match=r"row 3.*catch is missing"):
        io.read_surveys(book(text.format(4), "C2:C3"))

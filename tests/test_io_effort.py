"""The effort that the reader finds, against sums worked by hand."""

import pytest

from catchq import io


@pytest.mark.parametrize(
    ("written", "effort"),
    [
        (["12:30", "12:45", "0:06"], [12.5, 12.75, 0.1]),
        (["1:30:36", "0:45:00", "0:00:18"], [1.51, 0.75, 0.005]),
    ],
)
def test_minutes_and_seconds_are_sixtieths(written, effort, write):
    rows = "".join(f"{i},{90 // i},{time}\n" for i, time in enumerate(written, start=1))
    table = io.read_passes(write("pass,catch,effort\n" + rows)).table
    assert table["effort"].tolist() == pytest.approx(effort)


# Each is one day's logbook, and the hours that were really fished.
LOGBOOKS = {
    "one area in two grades, and another": (
        "trip,area,grade,catch,effort",
        ["1,north,large,50,4", "1,north,small,30,4", "1,south,large,20,2"],
        4 + 2,
    ),
    "two areas of equal effort, with a grade from each": (
        "trip,area,grade,catch,effort",
        ["1,north,large,50,4", "1,south,small,30,4", "2,north,large,20,3"],
        4 + 4 + 3,
    ),
    "two hauls of equal effort, in the same two grades": (
        "trip,haul,grade,catch,effort",
        ["1,1,large,50,4", "1,1,small,30,4", "1,2,large,20,4", "1,2,small,9,4", "2,1,large,7,3"],
        4 + 4 + 3,
    ),
    "two hauls of equal effort, with no grades": (
        "trip,haul,catch,effort",
        ["1,1,50,4", "1,2,30,4", "2,1,20,3"],
        4 + 4 + 3,
    ),
    "two trips of equal effort, with a grade from each": (
        "trip,grade,catch,effort",
        ["1,large,50,4", "2,small,30,4", "3,large,20,3"],
        4 + 4 + 3,
    ),
    "two unnamed trips of equal effort, which show as one grade twice": (
        "grade,catch,effort",
        ["large,50,4", "small,30,4", "large,20,4", "large,7,3"],
        4 + 4 + 3,
    ),
    "two efforts in one trip, with a grade from each": (
        "trip,grade,catch,effort",
        ["1,large,50,4", "1,small,30,2", "2,large,20,3"],
        4 + 2 + 3,
    ),
    "two hauls of equal effort, with an age from each": (
        "trip,haul,age,catch,effort",
        ["1,1,2,50,4", "1,2,3,30,4", "2,1,2,20,3", "2,1,3,9,3"],
        4 + 4 + 3,
    ),
}


@pytest.mark.parametrize("case", LOGBOOKS)
def test_each_operations_effort_counts_once(case, write):
    header, rows, hours = LOGBOOKS[case]
    lines = [f"date,{header}", *(f"2003-04-07,{row}" for row in rows)]
    table = io.read_landings(write("\n".join(lines))).table
    assert table["effort"].tolist() == pytest.approx([hours] * table["age"].nunique())

"""There is always a way out: the file is read, or a remedy reads it, or a layout is shown."""

from functools import partial
from pathlib import Path

import pandas as pd
import pytest

from catchq import io
from catchq.errors import InputError

CASES = Path(__file__).parent / "cases"


def refusal(reader, source, **options):
    with pytest.raises(InputError) as error:
        reader(source, **options)
    return error.value


@pytest.mark.parametrize("reader", [io.read_landings, io.read_surveys, io.read_passes])
@pytest.mark.parametrize("header", ["Vessel-weeks", "vessel_weeks", "Boat weeks", "VTWKS"])
def test_the_sources_own_units_of_effort_are_known(reader, header):
    table = pd.read_csv(CASES / "vessel-weeks.csv").rename(columns={"Vessel-weeks": header})
    assert reader(table).table["effort"].tolist() == [40, 42, 39, 44]


@pytest.mark.parametrize(("header", "offered"), [("Boat hours", True), ("Vessel no", False)])
def test_an_effort_that_passes_for_a_vessel_is_offered(header, offered):
    table = pd.read_csv(CASES / "vessel-weeks.csv").rename(columns={"Vessel-weeks": header})
    assert ({"columns": {"effort": header}} in refusal(io.read_landings, table).remedies) == offered


@pytest.mark.parametrize(
    "headers", ["Age-0,Age-1,Age-2", "age - 0,age - 1,age - 2", "Catch-at-age-0,Age–1,Age-2+"]
)
def test_an_age_may_follow_a_hyphen(write, headers):
    text = (CASES / "age-hyphen.csv").read_text("utf-8").replace("Age-0,Age-1,Age-2", headers)
    table = io.read_catch_at_age(write(text)).table
    assert [str(age).rstrip("+") for age in table["age"]] == ["0", "1", "2"] * 3
    assert table["catch"].tolist() == [10, 20, 5, 12, 18, 6, 11, 22, 7]


def test_a_span_of_ages_is_no_age(write):
    reading = io.read_catch_at_age(write("Year,Age-1,Age-2,Age-3-5\n2001,9,5,3\n2002,8,4,1\n"))
    assert set(reading.table["age"]) == {1, 2}
    assert "'Age-3-5' was not read" in reading.cautions[0]


def test_a_site_that_is_written_once_does_not_make_its_rows_animals():
    (remedy,) = refusal(io.read_passes, CASES / "site-once.csv").remedies
    table = io.read_passes(CASES / "site-once.csv", **remedy).table
    catches = table.groupby("group")["catch"].agg(list).to_dict()
    assert catches == {"A": [54, 23, 11], "B": [31, 14, 5]}
    fish = pd.DataFrame({"Site": ["A", "", "", "B", ""], "Pass": [1, 1, 2, 1, 2], "TL": 90})
    assert refusal(io.read_passes, fish).remedies == ({"count_rows": True},)


@pytest.mark.parametrize(
    ("headers", "is_summed"),
    [
        ("Catch May,Effort May,Catch June,Effort June", False),
        ("Seine catch,Seine hours,Line catch,Line hours", False),
        ("Seine catch,Effort,Line catch,Hours", True),
    ],
)
def test_catches_with_efforts_of_their_own_are_not_offered_as_a_sum(write, headers, is_summed):
    error = refusal(io.read_years, write(f"Year,{headers}\n2001,90,5,40,7\n2002,70,9,30,4\n"))
    assert ("add those up" in str(error)) == is_summed


def test_a_blank_last_pass_is_not_a_row_left_out(write):
    reading = io.read_passes(CASES / "blank-last-pass.csv")
    assert (reading.table["group"].nunique(), reading.left_out) == (8, ())
    assert "not made: 6 groups had no pass 3." in reading.summary
    long = io.read_passes(write("Site,Pass,Catch\nA,1,9\nA,2,4\nA,3,\nB,1,8\nB,2,3\nB,3,1\n"))
    assert "1 group had no pass 3" in long.summary
    assert long.left_out[0].rows == (4,)


@pytest.mark.parametrize(
    "reader",
    [
        io.read_landings,
        io.read_catch_at_age,
        io.read_surveys,
        io.read_years,
        io.read_passes,
        partial(io.read_passes, count_rows=True),
        io.read_tracks,
        io.read_hits,
        partial(io.read_rate, role="annual_f"),
        partial(io.read_rate, role="natural_mortality"),
        lambda path: io.read_years(pd.DataFrame({"Year": [2019, 2020], "Catch": 9}), index=path),
        lambda path: io.read_landings(
            pd.DataFrame({"Season": 2021, "Week": [20, 21], "Catch": [9, 5]}), effort=path
        ),
    ],
)
def test_a_refusal_shows_a_layout_that_the_reader_takes(write, reader):
    error = refusal(reader, write("Thing,Jan,Feb\nx,90,70\ny,40,35\n"))
    _, lead, *rows = str(error).splitlines()
    assert (lead.startswith("The plain layout"), len(rows)) == (True, 4)
    reader(write("\n".join(row.strip() for row in rows)))


@pytest.mark.parametrize(
    ("source", "options", "is_shown"),
    [
        ("Year,Week 20,Week 21,Catch,Effort\n2001,9,5,14,3\n", {}, True),
        ("Week,Catch,Effort\n20,9,5\n21,7,3\n20,4,2\n", {}, True),
        ("Week,Catch,Effort\n20,9,5\n21,four,2\n", {}, False),
        ("weekly-species.csv", {}, False),
        ("weekly-species.csv", {"where": {"fish": "cod"}}, False),
        ("vessel-weeks.csv", {"columns": {"catch": "kg"}}, False),
        ("not-there.csv", {}, False),
    ],
)
def test_no_layout_is_shown_where_it_cannot_be_the_cause(write, source, options, is_shown):
    error = refusal(
        io.read_landings, write(source) if "\n" in source else CASES / source, **options
    )
    assert ("season,week,catch,effort" in str(error)) == is_shown

"""From what was read to the table that each method takes."""

import re

import numpy as np
import pandas as pd
import pytest

from catchq import depletion, io, patch
from catchq.compendium import inputs
from catchq.errors import InputError

LONG = (
    "season,week,age,catch,effort\n"
    "2002/03,52,1,9,4\n"
    "2002/03,52,6+,3,4\n"
    "2002/03,1,1,8,5\n"
    "2002/03,1,6+,2,5\n"
)
WEEKLY = [["1", 52, 9, 4], ["1", 1, 8, 5], ["6+", 52, 3, 4], ["6+", 1, 2, 5]]
LOGBOOK = "date,catch,effort\n{},1,1\n{},2,1\n{},4,2\n"
LONG_LOGBOOK = "date,catch,effort\n" + "".join(
    f"2003-04-{i % 28 + 1:02d},{i}.5,2\n" for i in range(6000)
)


def weekly(path, **options):
    return (
        io.read_landings(path, **options)
        .table[["age", "week", "catch", "effort"]]
        .to_numpy()
        .tolist()
    )


def test_long_wide_shuffled_and_two_files_agree_and_effort_is_not_added_up(write):
    lines = LONG.splitlines(keepends=True)
    assert weekly(write(LONG)) == WEEKLY
    assert weekly(write("".join(lines[i] for i in (0, 4, 1, 3, 2)))) == WEEKLY
    assert weekly(write(LONG.replace("3,4", "3,").replace("2,5", "2,"))) == WEEKLY
    assert weekly(pd.read_csv(write(LONG))) == WEEKLY
    for ages in ("Age 1,Age 6+", "age1,6+", "X1,X6."):
        assert (
            weekly(write(f"season,week,effort,{ages}\n2002/03,52,4,9,3\n2002/03,1,5,8,2\n"))
            == WEEKLY
        )
    catches = write("season,week,1,6+\n2002/03,52,9,3\n2002/03,1,8,2\n")
    assert (
        weekly(
            catches, effort=write("week,season,Effort (days)\n1,2002/03,5\n52,2002/03,4\n", "f.csv")
        )
        == WEEKLY
    )
    with pytest.raises(InputError, match=r"f\.csv: it has no effort for row 3"):
        weekly(catches, effort=write("week,season,effort\n52,2002/03,4\n", "f.csv"))


@pytest.mark.parametrize(
    "dates",
    [
        ("2003-01-11", "2003-01-12", "2003-01-13"),
        ("11/01/2003", "12/01/2003", "13/01/2003"),
        ("1/11/03", "1/12/03", "1/13/03"),
        ("11.01.2003 06:00", "12.01.2003 23:59", "13.01.2003 00:00"),
        ("11-Jan-2003", "12 January 2003", "Jan 13 2003"),
        ("37632", "37633.5", "37634"),
        ("20030111", "20030112", "20030113"),
    ],
)
def test_a_saturday_sunday_and_monday_fall_in_the_right_weeks(write, dates):
    path = write(LOGBOOK.format(*dates))
    assert weekly(path) == [["all", 46, 1, 1], ["all", 47, 6, 3]]
    assert weekly(path, week_system="iso") == [["all", 2, 3, 2], ["all", 3, 4, 2]]


def test_dates_that_cannot_be_told_apart_need_a_parameter(write):
    path = write(LOGBOOK.format("01/02/2003", "02/02/2003", "03/02/2003"))
    with pytest.raises(InputError, match=r"row 2, column 'date'.*day_first"):
        weekly(path)
    assert [row[1] for row in weekly(path, week_system="iso", day_first=True)] == [5, 6]
    assert [row[1] for row in weekly(path, week_system="iso", day_first=False)] == [1, 5, 9]
    with pytest.raises(InputError, match=r"row 3.*no date with the day first"):
        weekly(write(LOGBOOK.format("13/02/2003", "02/13/2003", "03/02/2003")))
    with pytest.raises(InputError, match=r"row 3.*not a date"):
        weekly(write(LOGBOOK.format("2003-02-13", "19688-02-13", "2003-02-13")))


def test_the_season_start_is_settable_and_iso_week_53_is_counted(write):
    path = write(LOGBOOK.format("2004-12-22", "2005-01-05", "2005-10-12"))
    table = io.read_landings(path, week_system="iso", season_start=40).table
    assert table[["season", "week", "step"]].to_numpy().tolist() == [
        ["2004/05", 52, 0],
        ["2004/05", 1, 2],
        ["2005/06", 41, 0],
    ]


def test_a_trips_effort_counts_once_however_many_ages_it_landed(write):
    text = (
        "date,vessel,age,catch,effort\n"
        "2003-03-03,A,1,5,2\n"
        "2003-03-03,A,2,1,2\n"
        "2003-03-03,B,1,4,3\n"
        "2003-03-04,A,2,2,1\n"
    )
    assert weekly(write(text)) == [[1, 2, 9, 6], [2, 2, 3, 6]]
    with pytest.raises(InputError, match="trip column"):
        weekly(write(text), columns={"trip": None})


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2003-01-02,5,", "no effort"),
        ("2003-01-02,5,0", "no effort"),
        (",5,1", "date is missing"),
        ("2003-01-02,-5,1", "negative"),
    ],
)
def test_a_bad_logbook_row_is_not_lost_in_its_weeks_sum(write, row, message):
    with pytest.raises(InputError, match=f"row 3.*{message}"):
        weekly(write(f"date,catch,effort\n2003-01-02,9,1\n{row}\n"))


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text,
        lambda text: f"Logbooks\n\n{text}Total,1,1\n\nSource: the harbour office\n",
        lambda text: text.replace(",", ";").replace(".", ","),
        lambda text: text.replace(",", " "),
        lambda text: re.sub(r"(-\d\d),", r"\1 23:59:59,", text),
        lambda text: text.replace(",3000.5,", ',"3,000.5",'),
        lambda text: text.replace(",3000.5,2\n", ",3000.5,2\n\n,,\nSubtotal,1,1\n"),
        lambda text: text.replace(",3000.5,2\n", ",3000.5,2\ndate,catch,effort\n"),
    ],
)
def test_a_long_file_is_read_as_a_short_one_is(write, change):
    assert weekly(write(change(LONG_LOGBOOK))) == weekly(pd.read_csv(write(LONG_LOGBOOK)))
    assert sum(row[2] for row in weekly(write(change(LONG_LOGBOOK)))) == 6000**2 / 2


@pytest.mark.parametrize("cell", ["x", "NA", "inf", "-1", "TRUE", "3,5", '"3', "3 5"])
def test_a_fault_in_the_middle_of_a_long_file_is_placed(write, cell):
    with pytest.raises(InputError, match=r"row 3002\b"):
        weekly(write(LONG_LOGBOOK.replace(",3000.5,", f",{cell},")))


def test_catch_at_age_may_have_years_across_the_top(write):
    table = io.read_catch_at_age(write("age,1990,1991\n0,5,6\n1,3,4\n")).table
    assert table[["age", "year", "catch"]].to_numpy().tolist() == [
        [0, 1990, 5],
        [0, 1991, 6],
        [1, 1990, 3],
        [1, 1991, 4],
    ]


def test_rates_come_from_files_or_pass_through(write):
    assert io.read_rate(write("age,M\n1,0.02\n2,0.01\n"), "natural_mortality")[0] == {
        1: 0.02,
        2: 0.01,
    }
    table, _ = io.read_rate(write("year,age1,age2\n1990,0.5,0.7\n"), "annual_f")
    assert table[["season", "age", "annual_f"]].to_numpy().tolist() == [
        [1990, 1, 0.5],
        [1990, 2, 0.7],
    ]
    assert io.read_rate("3e-3", "natural_mortality") == ("3e-3", ())


@pytest.mark.parametrize(
    "text",
    [
        "catch\n50\n\n10\n",
        "catch\n50\nNA\n10\n",
        "catch,effort\n50,1\n,\n10,1\n",
        "site,catch\na,50\n,\na,10\n",
        "pass,catch\n1,50\n2,\n3,10\n",
        "pass,catch\n1,50\n3,10\n",
        "site,pass1,pass2,pass3\na,50,,10\n",
    ],
)
def test_a_blank_pass_is_never_dropped(write, text):
    estimates, _ = depletion.compare(io.read_passes(write(text)).table)
    assert estimates["note"].str.contains("pass 2 is missing").tolist() == [True]


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("site,pass,catch\nb,2,4\na,3,10\na,1,50\nb,1,9\na,2,20\n", None),
        ("site,catch\na,50\na,20\na,10\n,\nb,9\nb,4\n", None),
        ("site,Pass 1,Pass 2,Pass 3\na,50,20,10\nb,9,4,\n", None),
        ("day,a,b\n1,50,9\n2,20,4\n3,10,NA\n", {"catch": ["a", "b"]}),
    ],
)
def test_groups_come_long_or_wide(write, text, columns):
    table = io.read_passes(write(text), columns).table
    assert table.groupby("group")["catch"].agg(list).to_dict() == {"a": [50, 20, 10], "b": [9, 4]}


@pytest.mark.parametrize(
    "text",
    [
        "month,day,catch,effort\n7,1,10,1\n6,29,50,3\n6,30,20,2\n",
        "year,week,catch,effort\n2021,1,10,1\n2020,52,20,2\n2020,51,50,3\n",
        "site,pass1,pass2,pass3,effort1,effort2,effort3\nSum Creek,50,20,10,3,2,1\nAll "
        "sites,9,9,9,1,1,1\n",
        "site,pass,catch,effort\n,,kg,pot lifts\nA,1,50,3\nA,2,20,2\nA,3,10,1\nA Total,,80,6\n",
    ],
)
def test_passes_come_out_whole_and_in_order_of_time(write, text):
    assert io.read_passes(write(text)).table[["catch", "effort"]].to_numpy().tolist() == [
        [50, 3],
        [20, 2],
        [10, 1],
    ]


def test_two_visits_to_a_site_are_not_one_experiment(write):
    path = write("site,date,pass,catch\nA,2020-06-01,1,50\nA,2020-06-01,2,20\nA,2021-06-01,1,60\n")
    with pytest.raises(InputError, match=r"row 4.*repeats an earlier pass"):
        io.read_passes(path)
    assert io.read_passes(path, {"group": ["site", "date"]}).table["group"].nunique() == 2


@pytest.mark.parametrize(
    ("effort", "message"),
    [
        ("year,effort\n2020,9\n", "no week column"),
        ("date,effort\n2020-03-02,9\n", "both go by date"),
    ],
)
def test_effort_on_another_calendar_is_not_matched_to_weeks(write, effort, message):
    with pytest.raises(InputError, match=message):
        weekly(write("year,week,catch\n2020,1,5\n2020,2,4\n"), effort=write(effort, "f.csv"))


def test_months_of_a_season_that_crosses_new_year_are_questioned(write):
    with pytest.raises(InputError, match="not from January"):
        io.read_catch_at_age(write("season,month,age,catch\n2015/16,12,1,5\n2015/16,1,1,4\n"))


def test_uneven_dates_are_no_gap_but_a_missed_survey_is(write):
    rows = "".join(f"2020-01-{day:02d},5,1\n" for day in (1, 8, 12, 19, 26)) + "2020-02-09,5,1\n"
    assert io.read_surveys(write(f"date,catch,effort\n{rows}")).table["step"].diff()[
        1:
    ].tolist() == [1, 1, 1, 1, 2]


@pytest.mark.parametrize("text", ["tow,X,Y\n1,0,1\n1,2,3\n", "tow,x1,y1,x2,y2\n1,0,1,2,3\n"])
def test_track_headers(write, text):
    assert io.read_tracks(write(text)).table[["x", "y"]].to_numpy().tolist() == [[0, 1], [2, 3]]


def test_tracks_in_degrees_ends_in_one_row_and_a_saved_matrix_agree(write):
    catches = write("tow,catch\n2,20\n1,50\n")
    points = write("tow,lon,lat\n2,0.0005,0\n2,0.0015,0\n1,0,0\n1,0.001,0\n", "points.csv")
    given = inputs.experiment(catches, None, points, None, 2.0, 0)
    np.testing.assert_allclose(given.hits, [[1, 0], [0.5, 0.5]], atol=1e-5)
    assert given.passes["swept_area"].tolist() == pytest.approx([222.64] * 2, abs=0.01)
    ends = write(
        "tow,catch,start_x,start_y,end_x,end_y\n1,50,0,0,100,0\n2,20,50,0,150,0\n", "ends.csv"
    )
    np.testing.assert_allclose(
        inputs.experiment(ends, None, ends, None, 2.0, 0).hits, given.hits, atol=1e-5
    )
    saved = write(given.hit_table().to_csv(index=False), "hits.csv")
    np.testing.assert_allclose(
        inputs.experiment(saved, None, None, saved, None, 0).hits, given.hits, atol=1e-5
    )
    with pytest.raises(InputError, match="tow 3 has a catch but is not in the tracks"):
        inputs.experiment(write("tow,catch\n1,5\n2,4\n3,1\n"), None, points, None, 2.0, 0)
    with pytest.raises(InputError, match="not in decimal degrees"):
        patch.to_metres([[(7351.2, 3917.5), (7351.3, 3917.6)]])


@pytest.mark.parametrize(
    "label", ["2002/03", "2002/3", "2002_03", "2002 to 2003", "99/00", "Oct 2002 - Mar 2003"]
)
def test_any_label_of_two_years_opens_the_season_after_its_closure(label):
    rows = {"season": label, "catch": 5, "effort": 1.0}
    weeks = io.read_landings(pd.DataFrame(rows | {"week": [*range(1, 23), *range(30, 53)]}))
    assert weeks.table.sort_values("step")["week"].iloc[0] == 30
    months = io.read_surveys(pd.DataFrame(rows | {"month": [2, 3, 10, 11], "catch": [3, 4, 1, 2]}))
    assert months.table["catch"].tolist() == [1, 2, 3, 4]


def test_a_second_number_that_is_no_year_does_not_turn_the_season():
    rows = {"season": "2002 area 7", "month": [2, 3, 10, 11], "catch": [1, 2, 3, 4], "effort": 1.0}
    assert io.read_surveys(pd.DataFrame(rows)).table["catch"].tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("times", "columns", "is_annual"),
    [
        ({"Year": [2001, 2002, 2004]}, None, True),
        ({"Year": [1, 2, 3]}, None, True),
        ({"Season": ["2001/02", "2002/03", "2003/04"]}, None, True),
        ({"Year": ["2001/02", "2002/03", "2003/04"]}, None, True),
        ({"Jahr": [2001, 2002, 2003]}, None, True),
        ({"Jahr": [2001, 2002, 2003]}, {"survey": "Jahr"}, True),
        ({"Jahr": [2001, 2002, 2003]}, {"period": "Jahr"}, True),
        ({"Date": ["2001-06-20", "2002-06-03", "2003-07-01"]}, None, True),
        ({"Year": [2001, 2002, 2003], "Month": 6}, None, True),
        ({"Year": [2001, 2002, 2003], "Week": 20}, None, True),
        ({"Year": [2001, 2001, 2002], "Month": [11, 12, 1]}, None, False),
        ({"Year": 2001, "Week": [20, 21, 22]}, None, False),
        ({"Month": ["2001-06", "2001-07", "2001-08"]}, None, False),
        ({"Year": [2001.0, 2001.25, 2001.5]}, None, False),
        ({"Date": ["2001-06-20", "2001-06-21", "2001-06-22"]}, None, False),
        ({"Survey": [1, 2, 3]}, None, False),
        ({"Season": 2001}, None, False),
        ({"Season": ["spring", "summer", "autumn"]}, None, False),
    ],
)
def test_a_series_of_surveys_says_if_its_steps_are_years(times, columns, is_annual):
    table = pd.DataFrame(times | {"Catch": [90, 70, 50], "Effort": [5, 4, 6]})
    assert io.read_surveys(table, columns).table.attrs.get("annual", False) == is_annual

"""A word is no proof, a label is what was typed, and a guess never makes a reading worse."""

from pathlib import Path
from unittest import mock

import pandas as pd
import pytest

from catchq import io
from catchq.errors import InputError

CASES = Path(__file__).parent / "cases"


def caught(reading):
    return reading.table.groupby("group", sort=False)["catch"].agg(list).to_dict()


@pytest.mark.parametrize("columns", [None, {"group": ["Site", "Species"]}])
def test_a_minnow_is_no_minimum(columns):
    reading = io.read_passes(CASES / "minnow.csv", columns)
    assert [sum(own) for own in caught(reading).values()] == [35, 65, 48, 92]
    assert not reading.cautions


@pytest.mark.parametrize("name", ["MIN", "Max", "Median", "Time", "Effort", "Estimate", "PUE"])
@pytest.mark.parametrize("layout", ["wide", "long", "animals"])
def test_a_name_alone_drops_no_row(name, layout):
    catches = {"Pass 1": [30, 22, 41], "Pass 2": [12, 9, 18], "Pass 3": [6, 4, 7]}
    wide = pd.DataFrame({"Site": ["Ash", "Elm", name]} | catches)
    long = wide.melt("Site", var_name="Pass", value_name="Catch")
    animals = long.loc[long.index.repeat(long["Catch"]), ["Site", "Pass"]]
    table = {"wide": wide, "long": long, "animals": animals}[layout]
    assert caught(io.read_passes(table, count_rows=layout == "animals"))[name] == [41, 18, 7]


@pytest.mark.parametrize(
    "rows",
    [
        "Min,22,9,4",
        "Total,93,39,17\nMax,41,18,7\nMedian,30,12,6",
        "Std dev,9.5,4.6,1.5",
        "Effort (s),900,850,700",
        "CPUE,0.9,0.4,0.2",
    ],
)
def test_a_row_that_bears_out_its_label_is_left_out(write, rows):
    reading = io.read_passes(write(f"Site,P1,P2,P3\nA,30,12,6\nB,22,9,4\nC,41,18,7\n{rows}\n"))
    assert list(caught(reading)) == ["A", "B", "C"]
    assert "was left out" in reading.cautions[0]


def test_a_statistic_of_each_pass_or_among_years_is_left_out(write):
    long = write("Site,Pass,Catch\nA,1,30\nA,2,12\nB,1,22\nB,2,13\nMax,1,30\nMax,2,13\n")
    assert list(caught(io.read_passes(long))) == ["A", "B"]
    years = write("Year,Catch,Effort\n2001,9,4\n2002,5,3\nMedian,70,1\n")
    assert io.read_years(years).table["catch"].tolist() == [9, 5]


@pytest.mark.parametrize("row", ["Max,41,18,7", "Hours,5,4,3", "Effort,0,0,0"])
def test_a_match_that_may_well_be_chance_drops_no_row(write, row):
    reading = io.read_passes(write(f"Site,P1,P2,P3\n{row}\nA,30,12,6\nC,41,18,7\n"))
    assert len(caught(reading)) == 3


def test_a_lone_statistic_that_does_not_fit_is_kept_with_a_caution(write):
    reading = io.read_passes(write("Site,P1,P2\nA,9,4\nB,30,8\nMedian,25,3\n"))
    assert caught(reading)["Median"] == [25, 3]
    assert "'Median' were taken for catches" in reading.cautions[0]


def test_a_space_between_numbers_tells_sites_apart():
    reading = io.read_passes(CASES / "spaced-sites.csv", count_rows=True)
    assert caught(reading) == {"T1 11": [5, 2, 1], "T11 1": [4, 2, 1]}


@pytest.mark.parametrize(
    ("one", "other", "groups"),
    [
        ("T1 11", "T111", 2),
        ("A BC", "AB C", 2),
        ("1 A1", "1A 1", 2),
        ("T1 11", "t1  11", 1),
        ("Mill Creek", "MillCreek", 1),
        ("Ash - 1", "ash-1", 1),
    ],
)
def test_the_place_of_a_space_matters_and_its_width_does_not(one, other, groups):
    table = pd.DataFrame({"Site": [one, other], "Pass": [1, 2], "Catch": [9, 4]})
    assert io.read_passes(table).table["group"].nunique() == groups


def test_a_guessed_effort_that_does_not_serve_is_not_used():
    for name, header, catches in (
        ("traps-once.csv", "Traps set", [[40, 18, 7], [22, 9, 4]]),
        ("nets-set.csv", "Nets set", [[40, 18, 7], [22, 9, 4], [30, 12, 5]]),
    ):
        reading = io.read_passes(CASES / name)
        assert list(caught(reading).values()) == catches
        assert set(reading.table["effort"]) == {1}
        assert f"{header!r} does not serve as the effort. Not used: {header!r}." in reading.summary
        assert not reading.cautions


@pytest.mark.parametrize(
    ("more", "efforts", "cautions"),
    [
        ({"Traps set": [10, 8, 12, 9]}, [10, 8, 12, 9], 0),
        ({"Traps set": [10, 8, 12, 9], "Nets set": "Yes"}, [10, 8, 12, 9], 0),
        ({"Traps set": 10, "Nets set": 2}, [1] * 4, 0),
        ({"Traps set": [10, 10, None, None]}, [1] * 4, 0),
        ({"Nets set": [2, 2, 0, 0]}, [1] * 4, 0),
        ({"Nets set": ["08:30", "08:30", "10:15", "10:15"]}, [1] * 4, 0),
        ({"Dive hours": ["1:30", "1:00", "2:15", "2:00"]}, [1.5, 1, 2.25, 2], 0),
        ({"Trips": [1, 2, 1, 2]}, [1] * 4, 0),
        ({"Nets set": None}, [1] * 4, 0),
        ({"Traps set": [10, 8, 12, "lost"]}, [1] * 4, 1),
    ],
)
def test_a_guessed_effort_is_used_only_if_every_pass_has_one(more, efforts, cautions):
    table = {"Site": list("AABB"), "Pass": [1, 2, 1, 2], "Catch": [40, 18, 22, 9]}
    reading = io.read_passes(pd.DataFrame(table | more))
    assert (reading.table["effort"].tolist(), len(reading.cautions)) == (efforts, cautions)


def test_a_guessed_effort_may_stand_on_one_row_of_each_pass(write):
    path = write("Pass,Size,Catch,Traps set\n1,S,30,10\n1,L,10,\n2,S,12,8\n2,L,6,\n")
    assert io.read_passes(path).table["effort"].tolist() == [10, 8]


def test_a_column_that_the_user_named_is_never_given_up():
    with pytest.raises(InputError, match="'Yes' is not a number"):
        io.read_passes(CASES / "nets-set.csv", {"effort": "Nets set"})


@pytest.mark.parametrize("reader", [io.read_passes, io.read_surveys])
@pytest.mark.parametrize(
    "more",
    [{"Fiscal year": 2019}, {"Sample date": "03/04/2021"}, {"Set date": ["2021-06-14", "", ""]}],
)
def test_a_guessed_time_that_does_not_serve_is_not_used(reader, more):
    reading = reader(pd.DataFrame({"Catch": [40, 18, 7], "Effort": [5, 4, 6]} | more))
    assert reading.table["catch"].tolist() == [40, 18, 7]
    assert "does not serve" in reading.summary


def test_a_guess_of_words_does_not_hide_the_advice(write):
    with pytest.raises(InputError) as error:
        io.read_passes(write("Pass,Length,Kept\n1,90,Y\n1,95,Y\n1,80,N\n2,85,Y\n"))
    assert error.value.remedies == ({"count_rows": True},)


def test_efforts_of_a_few_boats_are_no_numbers_of_passes():
    boats = pd.read_csv(CASES / "effort-boats.csv")
    sites = boats.drop(columns="Date").assign(Site=list("AAABBB"), Pass=[1, 2, 3] * 2)
    for table in (boats, boats.drop(columns="Date"), boats.assign(Effort=[1, 2, 3] * 2), sites):
        reading = io.read_passes(table)
        assert reading.table["effort"].tolist() == table["Effort"].tolist()
        assert not reading.cautions
    with pytest.raises(InputError, match="runs 1, 2, 3"):
        io.read_passes(sites.assign(Effort=[1, 2, 3] * 2))


def test_a_note_on_a_further_pass_is_no_pass():
    flagged = pd.read_csv(CASES / "fourth-pass-flag.csv")
    passes = flagged.iloc[:, :4]
    notes = {"4th pass needed?": [0, 1], "Pass 4 trout": None, "4th pass time": 9, "Pass 4 crew": 3}
    for table in (flagged, *(passes.assign(**{header: notes[header]}) for header in notes)):
        assert caught(io.read_passes(table)) == {"A": [40, 18, 7], "B": [22, 9, 4]}
    with pytest.raises(InputError, match="which columns are the passes"):
        io.read_passes(passes.assign(**{"4th sweep": [0, 1]}))


def test_each_of_many_columns_is_parsed_only_a_few_times_for_the_question(monkeypatch):
    parse = mock.Mock(wraps=pd.to_numeric)
    monkeypatch.setattr(pd, "to_numeric", lambda *cells, **how: parse(*cells, **how))
    with pytest.raises(InputError, match="to add those up"):
        io.read_years(CASES / "hundred-species.csv")
    assert parse.call_count <= 3 * 100


def test_a_guessed_year_must_hold_years(write):
    reading = io.read_years(write("Catch,Effort,FY\n90,4,yes\n80,5,no\n70,3,no\n"))
    assert reading.table["catch"].tolist() == [90, 80, 70]

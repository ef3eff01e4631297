"""Every column has a fate, every default is stated, and the numbers speak where words fail."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from catchq import depletion, io
from catchq.errors import InputError

CASES = Path(__file__).parent / "cases"


def remedies(reader, source, **options):
    with pytest.raises(InputError) as error:
        reader(source, **options)
    return error.value.remedies


def stocks(reading):
    estimates, _ = depletion.compare(reading.table)
    return estimates.query("method == 'maximum_likelihood'")["n0"]


def test_a_duration_with_its_unit_is_offered_and_read():
    path = CASES / "effort-minutes.csv"
    reading = io.read_passes(path, **remedies(io.read_passes, path)[0])
    assert reading.table["effort"].tolist() == [30, 20, 20]
    assert stocks(reading).item() == pytest.approx(461, rel=0.02)


@pytest.mark.parametrize(
    ("reader", "source", "options", "caution"),
    [
        (io.read_passes, "effort-divers.csv", {}, "passes are equal. But 'Divers' varies"),
        (io.read_passes, "Pass,Catch,Soak\n1,9,1 h\n2,5,30 min\n", {}, "'Soak' varies"),
        (io.read_years, "When,Catch,Effort\nlate,9,2\nearly,5,4\n", {}, "years. But 'When'"),
        (io.read_passes, "Unit no,Catch\n7,9\n7,5\n3,8\n3,2\n", {}, "one experiment. But"),
        (io.read_passes, "stages-summed.csv", {}, r"adult, yoy.*'group': \['reach', 'stage'\]"),
        (io.read_passes, "Pass,Stage\n1,fry\n1,parr\n2,fry\n", {"count_rows": True}, "fry, parr"),
        (io.read_years, "total-all-ports.csv", {}, "left out as a total"),
        (io.read_passes, "row-effort.csv", {}, r"'Effort \(s\)' names no site"),
        (io.read_passes, "Site,P1,P2\nA,9,4\nB,30,8\nMedian,19.5,6\n", {}, "'Median' names no"),
        (
            io.read_passes,
            "Site,P1,P2\nA,9,4\nSeconds shocked,900,850\n",
            {},
            "'Seconds shocked' were",
        ),
        (io.read_passes, "Site,P1,P2\nA,9,4\nB,7,2\nVoltage,350,300\n", {}, "'Voltage' were taken"),
        (io.read_catch_at_age, "shares-percent.csv", {}, "add up to 100"),
        (io.read_catch_at_age, "year,age1,age2\n1990,.3,.7\n1991,.56,.45\n", {}, "add up to 1,"),
        (io.read_years, "rival-creel.csv", {}, "'Catch' and 'Harvest' could be the catch"),
    ],
)
def test_a_choice_that_could_change_the_answer_is_a_caution(
    write, reader, source, options, caution
):
    (said,) = reader(write(source) if "\n" in source else CASES / source, **options).cautions
    assert re.search(caution, said)


@pytest.mark.parametrize("header", ["pH", "EC (uS/cm)", "Water temp", "Min length", "Amps"])
def test_a_harmless_column_is_only_mentioned(write, header):
    reading = io.read_passes(write(f"Pass,Catch,{header}\n1,77,7.1\n2,50,6.8\n3,37,7.4\n"))
    assert reading.summary.endswith(f"all passes are equal. Not used: '{header}'.")
    assert not reading.cautions


@given(st.lists(st.sampled_from(["Zone b", "Kilroy", "note", "Q7", "sex", "Gear"]), unique=True))
def test_the_summary_names_every_column(headers):
    table = pd.DataFrame({"Year": [2001, 2002], "Catch": [9, 5], "Effort": [4, 3]})
    table = table.assign(**{header: ["x", "y"] for header in headers})
    summary = io.read_years(table).summary
    assert [header for header in table if repr(header) not in summary] == []


@pytest.mark.parametrize("reader", [io.read_landings, io.read_surveys])
def test_the_summary_says_that_years_were_taken_for_seasons(write, reader):
    reading = reader(write("year,week,catch,effort\n2001,20,9,4\n2001,21,5,3\n"))
    assert "a season is a year from week 1" in reading.summary


@pytest.mark.parametrize(("share", "cautions"), [(1.0, 1), (1.1, 1), (0.5, 0), (2.0, 0)])
def test_a_label_as_large_as_the_rest_is_queried_whatever_its_name(share, cautions):
    ports = np.random.default_rng(0).uniform(50, 400, (6, 3))
    wide = pd.DataFrame(ports, columns=["Hull", "Looe", "Rye"]).assign(Year=range(2010, 2016))
    wide["England"] = 1.01 * share * ports.sum(1)
    table = wide.melt("Year", var_name="Port", value_name="Catch").assign(Effort=range(7, 31))
    said = io.read_years(table).cautions
    assert len(said) == cautions
    assert all("{'Port': 'England'}" in text for text in said)


def test_stages_that_are_kept_apart_hold_more_than_their_sum():
    path = CASES / "stages-summed.csv"  # simulated, with 3,297 fish
    apart = io.read_passes(path, {"group": ["reach", "stage"]})
    assert not apart.cautions
    assert stocks(io.read_passes(path)).sum() < 3000 < stocks(apart).sum()


def test_rows_of_passes_are_named_by_their_sites():
    groups = io.read_passes(CASES / "site-names-dropped.csv").table["group"]
    assert groups.unique()[:3].tolist() == ["Ash-1 / 2019", "Ash-1 / 2020", "Ash-2 / 2019"]


def test_a_row_of_effort_is_no_site():
    assert stocks(io.read_passes(CASES / "row-effort.csv")).sum() == pytest.approx(399, rel=0.03)


@pytest.mark.parametrize("header", ["Year", "Financial year", "Qwerty"])
@pytest.mark.parametrize("labels", [("17/18", "16/17"), ("FY2017", "FY2016")])
def test_labelled_years_are_put_in_order(header, labels):
    table = pd.DataFrame({header: labels, "Catch": [9, 5], "Effort": [4, 3]})
    options = remedies(io.read_years, table)[0] if header == "Qwerty" else {}
    found = io.read_years(table, **options).table
    assert found[["year", "catch"]].to_numpy().tolist() == [[2016, 5], [2017, 9]]


def test_split_years_are_read():
    assert io.read_years(CASES / "year-10-11.csv").table["year"].tolist() == [*range(2010, 2018)]
    years = io.read_years(CASES / "split-years.csv", {"catch": "Total"}).table
    assert years.loc[0, ["year", "effort"]].tolist() == [1996, 900]


def test_labels_that_differ_in_case_or_spacing_are_one(write):
    reading = io.read_passes(CASES / "case-species.csv", count_rows=True)
    assert reading.table["catch"].tolist() == [45, 20, 8]
    assert "read 'Brown Trout' as 'Brown trout'" in reading.summary
    spaced = write("Site,Pass,Catch\nPool 1,1,9\npool1,2,5\nPOOL  1,3,2\nPool 2,1,4\n")
    assert io.read_passes(spaced, where={"Site": "pool1"}).table["catch"].tolist() == [9, 5, 2]


def test_an_effort_that_counts_is_offered_as_the_pass():
    path = CASES / "pass-named-effort.csv"
    as_pass = remedies(io.read_passes, path)[0]["columns"]
    reading = io.read_passes(path, as_pass | {"group": "survey id"})
    assert stocks(reading).sum() == pytest.approx(961, rel=0.02)


def test_the_numbers_of_passes_may_each_stand_on_several_rows():
    table = pd.DataFrame({"Size": [25, 50] * 6, "Effort": [1, 1, 2, 2, 3, 3] * 2})
    table = table.assign(Year=np.repeat([2001, 2002], 6), Catch=range(40, 16, -2))
    assert remedies(io.read_passes, table)[0] == {"columns": {"pass": "Effort", "effort": None}}


def test_passes_may_each_have_a_suffix():
    assert io.read_passes(CASES / "suffixed-passes.csv").table["catch"][:3].tolist() == [40, 19, 9]


def test_summer_is_no_sum():
    reading = io.read_surveys(CASES / "sum-season.csv")
    assert "Sum 2020" in reading.table["season"].tolist()


@pytest.mark.parametrize("header", ["Catch (n/1000 hooks)", "Catch per 100 m2", "Catch (kg/day)"])
def test_a_catch_per_something_is_a_rate(header):
    table = pd.DataFrame({"Year": [2001, 2002], header: [9, 5], "Effort": [4, 3]})
    assert remedies(io.read_years, table) == ({"columns": {"cpue": header, "effort": "Effort"}},)


def test_a_remedy_leaves_no_column_out_for_its_name():
    fleets = remedies(io.read_years, CASES / "remedy-trap.csv")[-1]
    assert io.read_years(CASES / "remedy-trap.csv", **fleets).table["catch"][0] == 2291
    sites = remedies(io.read_passes, CASES / "remedy-fork.csv")[-2]
    assert io.read_passes(CASES / "remedy-fork.csv", **sites).table["group"].nunique() == 4


def test_every_one_of_many_columns_is_named_in_the_question():
    fleets = {f"Fleet {letter}": [9, 4 + i] for i, letter in enumerate("ABCDEFGH")}
    with pytest.raises(InputError, match=r"'Fleet H'\) if that is the whole catch"):
        io.read_years(pd.DataFrame({"Year": [2001, 2002], "Effort": [4, 3]} | fleets))


@pytest.mark.parametrize(
    "headers",
    [
        "DateLanded,No. caught,Trips",
        "Date,Reported landings,Angler hours",
        "Date,Sum of Count,Sum of Pots hauled",
    ],
)
def test_plain_headers_are_read(write, headers):
    table = io.read_landings(write(f"{headers}\n2020-06-01,9,4\n2020-06-08,5,3\n")).table
    assert table[["catch", "effort"]].to_numpy().tolist() == [[9, 4], [5, 3]]


def test_a_plain_header_yields_to_a_closer_one(write):
    assert io.read_passes(CASES / "header-count.csv").table["catch"].tolist() == [45, 20, 8]
    table = io.read_years(write("Year,Catch,CPUE,Trips\n2001,8,2,50\n2002,9,3,70\n")).table
    assert table["effort"].tolist() == [4, 3]


@pytest.mark.parametrize("reader", [io.read_landings, io.read_catch_at_age, io.read_passes])
def test_a_file_with_no_header_or_no_rows_is_told_so(write, reader):
    for path in (CASES / "no-header.txt", write("Ash,1,45\nAsh,2,20\nAsh,3,8\n")):
        with pytest.raises(InputError, match="no header row"):
            reader(path)
    with pytest.raises(InputError, match="no rows"):
        reader(CASES / "header-only.csv")


@pytest.mark.parametrize("reader", [io.read_years, io.read_surveys, io.read_passes])
@pytest.mark.parametrize(
    ("header", "unit"),
    [("unit", "kg/day"), ("Catch unit", "n/100 traps"), ("UOM", "fish per hour")],
)
def test_a_column_of_units_can_say_that_the_catch_is_a_rate(reader, header, unit):
    sheet = pd.DataFrame({"Year": [2001, 2002], "Catch": [9, 4], "Effort": [10, 20], header: unit})
    (said,) = reader(sheet).cautions
    assert f"{unit!r}, which is a catch rate" in said


@pytest.mark.parametrize(
    "more",
    [
        {"unit": "t/year"},
        {"unit": "hours/trip"},
        {"Effort unit": "kW/day"},
        {"CPUE": [0.9, 0.2], "unit": "kg/day"},
    ],
)
def test_the_unit_of_something_else_says_nothing_of_the_catch(more):
    sheet = pd.DataFrame({"Year": [2001, 2002], "Catch": [9, 4], "Effort": [10, 20]} | more)
    assert not io.read_years(sheet).cautions


@pytest.mark.parametrize(
    ("catch", "other", "is_named"),
    [
        ("Commercial catch", "Recreational catch", True),
        ("Commercial landings", "Charter", True),
        ("Kept", "Released", True),
        ("Landings", "Foreign catch", True),
        ("Kept", "Water temp", False),
        ("Landings", "Catch limit", False),
        ("Landings", "Catch per day", False),
        ("Landings", "Fuel", False),
    ],
)
def test_the_rest_of_a_catch_is_offered_with_the_sum(catch, other, is_named):
    sheet = pd.DataFrame({"Year": [2001, 2002], catch: [9, 4], other: [3, 5], "Effort": [10, 20]})
    said = " ".join(io.read_years(sheet).cautions)
    assert (f"['{catch}', '{other}']}} to add those up" in said) if is_named else not said


def test_a_site_whose_name_is_a_role_is_no_header(write):
    path = write("Site,Pass,Landed kg\nAlder,1,50\nAlder,2,22\nElm,1,80\nElm,2,41\n")
    for trial in io.try_readers(path):
        assert trial.account.cells.headers == ["Site", "Pass", "Landed kg"]


def test_seasons_that_run_backward_are_not_taken_for_passes_in_silence():
    sheet = pd.DataFrame({"Season": ["00/01", "99/00", "98/99"], "Catch": [20, 50, 90]})
    remedy = remedies(io.read_passes, sheet)[0]
    assert io.read_passes(sheet, **remedy).table["catch"].tolist() == [90, 50, 20]


@pytest.mark.parametrize("prefix", ["FY", "FY ", "'"])
def test_a_year_of_two_digits_may_be_marked_as_one(prefix):
    years = [prefix + year for year in ("01", "00", "99")]
    table = io.read_years(pd.DataFrame({"Year": years, "Catch": [2, 5, 9], "Effort": 4})).table
    assert table["year"].tolist() == [1999, 2000, 2001]
    assert table["catch"].tolist() == [9, 5, 2]


@pytest.mark.parametrize(("sets", "is_offered"), [([1, 2, 3] * 2, False), (range(4, 10), True)])
def test_the_numbers_of_passes_are_not_offered_as_effort(sets, is_offered):
    sheet = pd.DataFrame({"Sets": sets, "Catch": [50, 22, 9, 80, 41, 18]})
    assert bool(remedies(io.read_surveys, sheet)) == is_offered


def test_counting_rows_is_never_the_only_advice_beside_a_column_of_numbers():
    sheet = pd.DataFrame(
        {"Place name": list("AABB"), "Pass": [1, 2] * 2, "Trout": [52, 23, 88, 41]}
    )
    assert remedies(io.read_passes, sheet) == (
        {"columns": {"catch": "Trout"}},
        {"count_rows": True},
    )
    fish = pd.DataFrame({"Pass": [1, 1, 1, 2], "TL": [152, 123, 188, 141]})
    assert remedies(io.read_passes, fish) == ({"count_rows": True},)


@pytest.mark.parametrize(
    "headers",
    [
        ["First catch", "Second run", "Third run"],
        ["Catch", "2nd pass", "3rd pass"],
        ["Pass 1", "Pass 2", "Third sweep"],
    ],
)
def test_a_pass_with_a_header_unlike_the_others_is_offered_with_them(headers):
    sheet = pd.DataFrame([["Ash", 52, 23, 9]], columns=["Site", *headers])
    remedy = remedies(io.read_passes, sheet)[0]
    assert io.read_passes(sheet, **remedy).table["catch"].tolist() == [52, 23, 9]


def test_a_column_that_is_the_sum_of_others_is_not_offered_for_adding_to_them():
    catches = {"Landings": [9, 4], "Discards": [3, 5], "ICES catch": [12, 9]}
    (said,) = io.read_years(pd.DataFrame({"Year": [2001, 2002], "Effort": 3} | catches)).cautions
    assert "Set columns to {'catch': 'ICES catch'} or {'catch': 'Landings'} or {'catch'" in said
    assert "{'catch': 'Discards'}" in said
    assert "add those up" not in said


def test_age_classes_of_a_pass_may_be_kept_apart():
    sheet = pd.DataFrame({"Age": ["0+", "1+"] * 2, "Pass": [1, 1, 2, 2], "Catch": [90, 30, 50, 9]})
    table = io.read_passes(sheet, **remedies(io.read_passes, sheet)[-1]).table
    assert table.groupby("group")["catch"].sum().to_dict() == {"0+": 140, "1+": 39}


def test_a_blank_form_is_no_season_without_fishing(write):
    with pytest.raises(InputError, match="catch is missing"):
        io.read_surveys(write("Week,Catch,Effort\n11,,\n12,,\n13,,\n"))


def test_a_spreadsheets_error_is_no_pass_0(write):
    with pytest.raises(InputError, match="'#DIV/0!' is not a number"):
        io.read_passes(write("Pass,Catch\n#DIV/0!,50\n2,22\n3,9\n"))


@pytest.mark.parametrize("header", ["NO3", "Volume m3"])
def test_a_number_in_a_measurements_header_makes_no_further_pass(header):
    sheet = pd.DataFrame({"Pass 1": [52], "Pass 2": [23], header: [1.5]})
    assert io.read_passes(sheet).table["catch"].tolist() == [52, 23]


@pytest.mark.parametrize(
    "reader", [io.read_years, io.read_surveys, io.read_passes, io.read_landings]
)
@pytest.mark.parametrize("header", ["Trips", "Boat hours", "Salidas"])
def test_a_rounded_rate_beside_an_unused_effort_gets_a_caution(reader, header):
    table = pd.read_csv(CASES / "rounded-cpue.csv").rename(columns={"Trips": header})
    if reader is io.read_landings:
        table = table.assign(Year=2001, Week=[20, 21, 22, 23])
    (said,) = reader(table).cautions
    assert f"{header!r} was not used" in said
    assert f"{{'effort': '{header}'}}" in said
    reading = reader(table, {"effort": header})
    assert (reading.table["effort"].tolist(), reading.cautions) == ([810, 900, 950, 700], ())


@pytest.mark.parametrize(
    "changes",
    [
        {"CPUE": [0.148, 0.156, 0.105, 0.129]},
        {"Trips": [1200, 700, 1000, 900]},
        {"Trips": None, "Fuel": [40, 75, 12, 90], "Min depth": [810, 900, 950, 700]},
    ],
)
def test_a_rate_that_loses_nothing_or_has_no_rival_gets_no_caution(changes):
    assert not io.read_years(pd.read_csv(CASES / "rounded-cpue.csv").assign(**changes)).cautions

"""Files as people keep them: each reads rightly, or asks a question that can be answered."""

from pathlib import Path
from zipfile import ZipFile

import numpy as np
import pytest

from catchq import depletion, io, yearclass
from catchq.errors import DoubtfulEstimate, InputError

CASES = Path(__file__).parent / "cases"
LANDINGS, AGES, PASSES = io.read_landings, io.read_catch_at_age, io.read_passes
SURVEYS, YEARS = io.read_surveys, io.read_years
COD = {"where": {"species": "cod"}}

# The file, its reader, any options, the columns that it must give, and words of its one caution.
RIGHT = [
    ("trip-in-grades.csv", LANDINGS, {}, {"catch": [150, 40], "effort": [6, 5]}, ""),
    ("trip-in-species.csv", LANDINGS, COD, {"catch": [100, 80], "effort": [6, 5]}, ""),
    (
        "trip-in-species.csv",
        LANDINGS,
        {"where": {"species": ["cod", "Haddock"]}},
        {"catch": [140, 110], "effort": [6, 5]},
        "",
    ),
    ("two-gears.csv", LANDINGS, {"where": {"gear": "trawl"}}, {"effort": [6, 5]}, ""),
    ("two-areas.csv", LANDINGS, {}, {"catch": [140, 80]}, "IVa, VIIe.*where"),
    ("copied-row.csv", LANDINGS, {}, {"catch": [200, 80], "effort": [12, 5]}, "Row 3 is a copy"),
    ("weekly-species.csv", LANDINGS, COD, {"catch": [100, 80]}, ""),
    ("subtotals.csv", LANDINGS, {}, {"catch": [140, 110], "effort": [10, 9]}, ""),
    ("age-all.csv", LANDINGS, {}, {"age": [1, 1, 2, 2], "effort": [6] * 4}, ""),
    ("total-in-norwegian.csv", PASSES, {}, {"group": [*"AAABBB"]}, ""),
    ("vessel-named-total.csv", LANDINGS, {}, {"catch": [170, 80], "effort": [11, 5]}, ""),
    ("effort-ntrips.csv", PASSES, {}, {"effort": [100, 90, 76, 60, 41, 30]}, ""),
    ("formula-with-value.xlsx", PASSES, {}, {"catch": [77, 50, 37]}, ""),
    ("two-vectors.rds", PASSES, {}, {"effort": [1, 2, 1]}, ""),
    (
        "spanish-years.csv",
        YEARS,
        {"columns": {"catch": "Captura", "effort": "Esfuerzo"}},
        {"year": [2000, 2001, 2004, 2005]},
        "",
    ),
    (
        "spanish-weeks.csv",
        LANDINGS,
        {},
        {"season": [2003] * 3, "week": [14, 15, 16], "catch": [120.5, 110.5, 90.25]},
        "",
    ),
    ("date-and-week.csv", LANDINGS, {}, {"season": [2003, 2003, 2004, 2004]}, ""),
    ("month-names-sorted.csv", SURVEYS, {}, {"catch": [120, 110, 90, 80]}, ""),
    ("months-with-gap.csv", SURVEYS, {}, {"step": [1, 2, 3, 6, 7]}, ""),
    ("yyyymm.csv", SURVEYS, {}, {"step": [1, 2, 3, 4, 5]}, ""),
    (
        "ordinal-passes.csv",
        PASSES,
        {"columns": {"catch": ["first", "second", "third"]}},
        {"catch": [120, 64, 33, 18, 52, 30, 12, 7, 21, 11, 6, 2]},
        "list them under pass",
    ),
    ("tonnes-per-year.csv", YEARS, {}, {"catch": [100, 120, 90]}, ""),
    ("numbers-and-weight.csv", LANDINGS, {}, {"catch": [3000, 2400]}, ""),
    ("point-as-thousands.tsv", YEARS, {}, {"catch": [1.52, 1.83, 2.11]}, "set decimal"),
    ("point-as-thousands.tsv", YEARS, {"decimal": ","}, {"catch": [1520, 1830, 2110]}, ""),
    ("two-digit-years.csv", LANDINGS, {"season_start": 40}, {"season": ["1999/00"] * 4}, ""),
    (
        "header-over-gears.xlsx",
        YEARS,
        {"columns": {"catch": "Total"}},
        {"catch": [140, 165], "effort": [10, 12]},
        "",
    ),
    (
        "header-over-passes.xlsx",
        PASSES,
        {},
        {"group": [*"AAABBB"], "effort": [600] * 3 + [900] * 3},
        "",
    ),
    (
        "header-over-ages.xlsx",
        LANDINGS,
        {},
        {"season": [2003] * 4, "age": [1, 1, 2, 2], "week": [14, 15] * 2, "effort": [5, 6] * 2},
        "",
    ),
    (
        "two-catch-columns.xlsx",
        YEARS,
        {"columns": {"catch": "Longline"}},
        {"catch": [40, 45, 50], "effort": [5, 6, 7]},
        "",
    ),
    ("merged-site.xlsx", PASSES, {}, {"group": [*"AAABBB"], "pass": [1, 2, 3] * 2}, ""),
    ("units-row.csv", LANDINGS, {}, {"catch": [100, 90]}, ""),
    ("units-row-dates.csv", LANDINGS, {}, {"catch": [100, 90]}, ""),
    ("one-row-per-fish.csv", PASSES, {"count_rows": True}, {"catch": [12, 5, 2]}, ""),
    ("site-and-species.csv", PASSES, {}, {"catch": [31, 12, 5, 22, 9, 3, 40, 17, 6]}, ""),
    ("years-across.csv", YEARS, {}, {"year": [2000, 2001, 2002], "effort": [10, 12, 14]}, ""),
    (
        "month-names.csv",
        SURVEYS,
        {},
        {"step": [1, 2, 3, 4, 5], "catch": [120, 110, 90, 80, 70]},
        "",
    ),
    ("iso-week-labels.csv", LANDINGS, {}, {"season": [2003] * 3, "week": [5, 6, 8]}, ""),
    ("logbook-with-week.csv", LANDINGS, {}, {"catch": [150, 80], "effort": [12, 5]}, ""),
    ("year-month-day.csv", LANDINGS, {}, {"catch": [150], "effort": [12]}, ""),
    ("monthly.csv", SURVEYS, {}, {"step": [1, 2, 3, 4, 5, 6]}, ""),
    ("monthly-rows.csv", YEARS, {}, {"catch": [90, 97], "effort": [19, 21]}, ""),
    (
        "lowestoft-fleet.dat",
        AGES,
        {},
        {"age": [1, 2, 3] * 3, "effort": [1200] * 3 + [1100] * 3 + [1350] * 3},
        "",
    ),
    (
        "lowestoft-two-titles.dat",
        AGES,
        {},
        {"catch": [500, 320, 150, 460, 340, 170, 390, 400, 140]},
        "",
    ),
    ("workspace.RData", PASSES, {}, {"catch": [77, 50, 37]}, ""),
    ("stray-cell-elsewhere.xlsx", YEARS, {}, {"catch": [100, 90]}, ""),
    ("total-word-in-vessel.csv", LANDINGS, {}, {"catch": [315, 70], "effort": [20, 4]}, ""),
    ("total-word-in-name.csv", PASSES, {}, {"catch": [3, 1, 0, 9, 4, 1, 6, 3, 1]}, "kept as data"),
    ("name-is-total-word.csv", PASSES, {}, {"catch": [40, 18, 7, 31, 14, 5, 95, 40, 25]}, ""),
    ("harmless-column-effort.csv", PASSES, {}, {"catch": [40, 18, 7], "effort": [1, 1, 1]}, ""),
    ("bait-as-species.csv", LANDINGS, {}, {"catch": [210, 70], "effort": [11, 4]}, ""),
    ("years-lost-sideways.csv", YEARS, {}, {"year": [2001, 2002, 2005, 2006]}, ""),
    ("avg-row.csv", PASSES, {}, {"group": [*"AAABBBCCC"]}, "Row 5 was left out"),
    ("hidden-sheet.xlsx", PASSES, {}, {"catch": [5, 3, 1]}, "'old' is hidden"),
    ("integer64.rds", YEARS, {}, {"catch": [3e9, 2.5e9, 2.4e9, 2e9]}, ""),
    ("odd-object.RData", YEARS, {}, {"catch": [10, 12, 11, 9]}, ""),
    ("odd-time-zone.rds", YEARS, {}, {"catch": [10, 12, 11, 9]}, ""),
    ("biomass-fleet.dat", AGES, {}, {"catch": [10, 20, 11, 21, 12, 22]}, ""),
    ("landings.zip", LANDINGS, {}, {"effort": [12, 5]}, None),
]

REFUSED = [
    ("trip-in-species.csv", LANDINGS, {}, r"cod, haddock, saithe.*where to \{'species': 'cod'\}"),
    ("two-gears.csv", LANDINGS, {}, "trawl, longline"),
    ("weekly-species.csv", LANDINGS, {}, r"where to \{'species': 'cod'\}"),
    ("confidential-last-row.csv", PASSES, {}, r"row 3.*'\*'"),
    ("catch-cpue.csv", YEARS, {"columns": {"effort": "cpue"}}, "catch per effort, not effort"),
    ("uncalculated-formula.xlsx", PASSES, {}, "row 4.*recalculate and save"),
    ("formula-stored-as-zero.xlsx", PASSES, {}, "row 4.*recalculate and save"),
    ("formula-with-no-value.xlsx", PASSES, {}, "row 4.*recalculate and save"),
    ("season-typo.csv", LANDINGS, {}, "row 3.*19688"),
    ("header-over-gears.xlsx", YEARS, {}, "Pots.*Nets.*Total"),
    ("two-catch-columns.xlsx", YEARS, {}, "Trawl.*Longline"),
    ("one-row-per-fish.csv", PASSES, {}, "count_rows to True"),
    ("monthly.csv", LANDINGS, {}, "notebook 3"),
    ("years.ods", YEARS, {}, "OpenDocument.*save it as"),
    ("years.parquet", YEARS, {}, "Parquet.*write.csv"),
]


@pytest.mark.parametrize(
    ("name", "reader", "options", "columns", "caution"), RIGHT, ids=[c[0] for c in RIGHT]
)
def test_a_file_reads_rightly(name, reader, options, columns, caution):
    reading = reader(CASES / name, **options)
    assert {role: reading.table[role].tolist() for role in columns} == columns
    if caution:
        with pytest.warns(DoubtfulEstimate, match=caution):
            reader(CASES / name, **options)
    assert caution is None or len(reading.cautions) == bool(caution), reading.cautions


@pytest.mark.parametrize(
    ("name", "reader", "options", "message"), REFUSED, ids=[c[0] for c in REFUSED]
)
def test_a_file_gets_a_question_whose_remedies_work(name, reader, options, message):
    with pytest.raises(InputError, match=message) as caught:
        reader(CASES / name, **options)
    for remedy in caught.value.remedies:
        try:
            assert len(reader(CASES / name, **(options | remedy)).table)
        except InputError as error:
            assert error.remedies
            assert str(error) != str(caught.value)


def test_unequal_effort_reaches_leslies_estimate():
    for name, n0 in (("effort-ntrips.csv", 91_779), ("two-vectors.rds", 225.5)):
        table = PASSES(CASES / name).table
        assert depletion.leslie(table["catch"], table["effort"]).n0 == pytest.approx(n0, rel=2e-4)


@pytest.mark.parametrize("columns", [None, {"pass": ["first", "second", "third"]}])
def test_ordinal_passes_match_fsa(columns):
    estimates, _ = depletion.compare(PASSES(CASES / "ordinal-passes.csv", columns).table)
    found = estimates.query("method == 'carle_strub'").set_index("group")["n0"]
    assert found.to_dict() == {f"Alder / {i + 1}": n for i, n in enumerate([207, 113, 53, 27])}


def test_years_with_a_catch_and_no_effort_are_kept():
    table = YEARS(CASES / "effort-gaps.csv").table
    assert (len(table), table["year"][table["effort"].isna()].tolist()) == (15, [2001, 2002, 2008])


def test_catch_with_an_index():
    table = YEARS(CASES / "catch-cpue.csv").table
    np.testing.assert_allclose(table["catch"] / table["effort"], table["cpue"])
    assert table["cpue"][0] == 2.083


def followed(name, m=0.2, **options):
    reading = AGES(CASES / name, natural_mortality=None if m else CASES / "m-by-year.csv")
    return yearclass.follow(reading.table, m, 0.5, **options).set_index(["year", "age"])


def test_catch_at_age_by_year_across_the_top():
    assert followed("caa-by-year.csv", None)["abundance"][2011, 0] == pytest.approx(
        2025.88, abs=0.01
    )
    assert followed("caa-from-age-1.csv")["abundance"][2011, 3] == pytest.approx(389.34, abs=0.01)


def test_blanks_in_an_age_that_is_left_out():
    solved = followed("plus-group-moves.csv", plus_group=4)
    assert (len(solved), solved.index.max()) == (12, (2014, 3))


def test_a_missing_year_spoils_only_the_year_classes_that_pass_through_it():
    with pytest.warns(DoubtfulEstimate, match="missing in 2013"):
        solved = followed("lowestoft-missing-year.dat")
    assert set(solved["year_class"]) == {2008, 2009, 2013, 2014, 2015}


def test_a_last_year_without_catch_is_said_to_move_the_terminal_f():
    with pytest.warns(DoubtfulEstimate, match="terminal F falls on 2013"):
        followed("last-year-zero.csv")


def test_every_case_has_a_test():
    text = "".join(path.read_text("utf-8") for path in CASES.parent.glob("test_*.py"))
    assert [p.name for p in CASES.iterdir() if p.suffix != ".md" and p.name not in text] == []


@pytest.mark.parametrize("label", ["{} total", "Total {}", "{} subtotal"])
@pytest.mark.parametrize("northern", [["Leith,30,3", "Oban,20,2"], ["Leith,50,5"]])
def test_regional_subtotals_are_not_added_in(write, label, northern):
    rows = ["Hull,60,5", "Grimsby,40,4", f"{label.format('England')},100,9"]
    rows += [*northern, f"{label.format('Scotland')},50,5"]
    text = "".join(f"{year},{row}\n" for year in (2001, 2002, 2003) for row in rows)
    table = YEARS(write("year,port,catch,effort\n" + text)).table
    assert table[["catch", "effort"]].to_numpy().tolist() == [[150, 14]] * 3


def test_a_labelled_subtotal_of_one_row_is_not_added_in(write):
    rows = "1,A,100,5|1,B,80,4|1,Week 1 total,180,9|2,A,70,5|2,Week 2 total,70,5".replace("|", "\n")
    assert LANDINGS(write("week,vessel,catch,effort\n" + rows)).table["catch"].tolist() == [180, 70]


def test_a_row_below_the_total_gets_a_caution(write):
    rows = "A,40,18,7\nB,25,12,6\nTotal,65,30,13\n% of total,60,28,12"
    with pytest.warns(DoubtfulEstimate, match="Row 5 stands below the total"):
        PASSES(write("site,pass1,pass2,pass3\n" + rows))


def test_clock_times_of_two_forms_are_refused(write):
    with pytest.raises(InputError, match="'1:05:00' is not a number"):
        PASSES(write("pass,catch,effort\n1,40,1:05:00\n2,18,45:00\n3,7,30:00"))


def test_a_rate_in_the_row_of_units_is_not_the_catch(write):
    file = write("year,catch,effort\n,kg/day,days\n2001,12,10\n2002,11,14\n2003,9,19")
    with pytest.raises(InputError, match="is catch per effort") as asked:
        YEARS(file)
    assert YEARS(file, **asked.value.remedies[0]).table["catch"].tolist() == [120, 154, 171]


def test_a_stored_zero_among_real_values_is_read_with_a_caution(tmp_path):
    with (
        ZipFile(CASES / "formula-with-value.xlsx") as old,
        ZipFile(tmp_path / "book.xlsx", "w") as new,
    ):
        for part in old.namelist():
            new.writestr(part, old.read(part).replace(b"20+17</f><v>37", b"20-20</f><v>0"))
    with pytest.warns(DoubtfulEstimate, match="formulas in B4"):
        assert PASSES(tmp_path / "book.xlsx").table["catch"].tolist() == [77, 50, 0]

"""The reader shows what it read, guesses little, and advises without choosing."""

from collections import Counter
from pathlib import Path

import clean_tables
import numpy as np
import pandas as pd
import pytest
from test_io_stages import outcomes

from catchq import depletion, io, searching
from catchq.errors import InputError

CASES = Path(__file__).parent / "cases"


@pytest.mark.long
def test_clean_tables_with_awkward_names_and_spare_columns_are_read(tmp_path):
    rng, counts = np.random.default_rng(0), Counter()
    for _ in range(300):
        case = clean_tables.table(rng)
        outcome, reading = clean_tables.outcome(io, tmp_path / "table.csv", *case)
        assert outcome != "wrong", case[1]
        counts[outcome] += 1
        # A varying column of unknown meaning beside a default is owed its caution.
        cautions = [text for text in reading.cautions if "varies" not in text] if reading else []
        counts["cautions"] += bool(cautions)
        counts["defaults"] += bool(reading and len(reading.cautions) > len(cautions))
    assert counts["asks"] <= 3
    assert counts["cautions"] <= 6
    assert counts["defaults"] <= 9


@pytest.mark.long
def test_a_rounded_rate_gets_no_caution_for_the_spare_columns_of_clean_tables():
    rng, tried = np.random.default_rng(1), 0
    while tried < 500:
        reader, made, _ = clean_tables.table(rng)
        if "Effort" in made:
            tried += 1
            decimals = int(rng.integers(0, 3))
            rate = (made["Catch"] / made.pop("Effort")).round(decimals).clip(lower=10.0**-decimals)
            assert "is rounded" not in str(getattr(io, reader)(made.assign(CPUE=rate)).cautions)


def test_one_line_says_what_was_read(write):
    text = "Year,Stock,Catch,Effort,SSB,Note\n2000,a,9,1,70,x\n2001,a,7,2,60,\n2001,b,5,2,60,\n"
    reading = io.read_years(write(text + "Total,,21,5,,\n"), where={"Stock": "a"})
    assert reading.summary == (
        "Read 2 rows of table.csv: catch is 'Catch'; effort is 'Effort'; year is 'Year'. Left out "
        "as totals: row 5. Left out: 1 row not of {'Stock': 'a'}. Rows chosen by 'Stock'. "
        "Not used: 'SSB', 'Note'."
    )
    assert "added up across 'Bait'" in io.read_landings(CASES / "bait-as-species.csv").summary


@pytest.mark.parametrize(
    ("label", "catches", "groups", "cautions"),
    [
        ("Grand total", "70,30,12", 2, 0),
        ("Total north", "70,30,12", 2, 0),
        ("Somme", "70,30,12", 2, 0),
        ("Somme", "75,33,11", 3, 1),
        ("Somme", "20,9,4", 3, 0),
        ("Grand River", "75,33,11", 3, 0),
        ("Total", "75,33,11", 2, 1),
        ("Mean", "35,15,6", 2, 1),
    ],
)
def test_a_row_is_dropped_on_proof_or_with_a_caution(write, label, catches, groups, cautions):
    reading = io.read_passes(write(f"Site,P1,P2,P3\nA,40,18,7\nB,30,12,5\n{label},{catches}\n"))
    assert (reading.table["group"].nunique(), len(reading.cautions)) == (groups, cautions)


def answers(reader, name, **options):
    """What each chain of remedies ends in, by the `columns` that it took."""
    return {str(o.get("columns")): r.table for o, r in outcomes(reader, CASES / name, options)}


def msy(table):
    indices = table.filter(regex="^cpue")
    return searching.fit(table["catch"], None, 0, index=indices, intervals=False).msy


def stocks(table):
    chosen = depletion.recommended(depletion.compare(table)[0])
    return chosen.set_index("group")["n0"]


def test_a_rate_is_never_the_catch():
    ((columns, table),) = answers(io.read_years, "rate-header.csv").items()
    assert "'cpue': 'Catch (kg day-1)'" in columns
    assert table["catch"].tolist() == [5000, 6000, 6300]


@pytest.mark.parametrize("header", ["Catch (kg h⁻¹)", "Catch kg.day-1", "Landings [t trip^-1]"])
def test_other_spellings_of_a_rate(header):
    table = pd.DataFrame({"year": [1, 2], header: [5, 4], "Catch (t yr-1)": [9, 8]})
    assert io.read_years(table).roles["cpue"] == (header,)


def test_a_time_on_the_clock_can_be_the_effort():
    found = answers(io.read_passes, "clock-effort.csv").values()
    assert [table["effort"].tolist() for table in found] == [[20, 12, 8], [1, 1, 1]]


def test_percentages_at_age_need_their_total():
    (table,) = answers(io.read_catch_at_age, "percent-at-age.csv").values()
    assert table["catch"].tolist()[:4] == [800, 2000, 1200, 750]


def test_a_pass_with_no_row_for_a_species_caught_none():
    found = stocks(io.read_passes(CASES / "long-missing-zero.csv").table)
    assert found[[f"Mill / {s}" for s in ("dace", "loach", "eel", "minnow")]].tolist() == [
        16,
        14,
        5,
        6,
    ]


def test_two_r_columns_of_one_name_are_a_question():
    found = answers(io.read_years, "two-catch-columns.rds").values()
    assert [table["catch"][0] for table in found] == [10, 100, 110]


@pytest.mark.parametrize(
    ("name", "columns"), [("ct-bt.csv", {"catch": "ct"}), ("late-index.csv", {})]
)
def test_a_column_is_offered_as_an_index_and_its_meaning_is_said(name, columns):
    with pytest.raises(
        InputError, match=r"'cpue': '\w+'\} if that is .*an index of abundance"
    ) as error:
        io.read_years(CASES / name, columns)
    table = io.read_years(CASES / name, **error.value.remedies[-1]).table
    assert not columns or msy(table) == pytest.approx(618, rel=0.01)


def test_the_catches_of_several_fleets_can_be_summed():
    found = answers(io.read_years, "fleets-catch.csv", index=CASES / "fleets-index.csv")
    (summed,) = (table for columns, table in found.items() if "['Longline', 'Trawl']" in columns)
    assert msy(summed) == pytest.approx(618, rel=0.01)


@pytest.mark.parametrize(
    ("reader", "keys"),
    [
        (io.read_landings, {"week": [1, 2, 3]}),
        (io.read_surveys, {"survey": [1, 2, 3]}),
        (io.read_years, {"year": [1, 2, 3]}),
        (io.read_catch_at_age, {"year": [1, 2, 3], "age": 1}),
        (io.read_passes, {"pass": [1, 2, 3]}),
    ],
)
def test_every_reader_offers_to_add_up_columns_of_catch(reader, keys):
    table = pd.DataFrame(keys | {"effort": 2, "Seine": [9, 4, 3], "Line": [20, 15, np.nan]})
    with pytest.raises(InputError, match="to add those up") as error:
        reader(table)
    found = reader(table, **error.value.remedies[-1])
    assert found.table["catch"].tolist() == [29, 19, 3]
    assert "blank in row 3" in found.cautions[0]


def test_a_grouping_that_is_offered_leaves_one_series_in_each_group():
    (table,) = answers(io.read_passes, "fish-rows-visits.csv", count_rows=True).values()
    found = stocks(table).filter(regex="AAA.*up")
    assert found.tolist() == [57, 48]


def test_a_mark_on_each_fish_is_no_grouping():
    rng = np.random.default_rng(0)
    fish = pd.DataFrame({"pass": np.repeat([1, 2], [60, 25]), "Clip": rng.choice(["Y", "N"], 85)})
    assert io.read_passes(fish, count_rows=True).table["catch"].tolist() == [60, 25]


def test_habitats_are_offered_as_groups_or_as_parts_and_the_hour_as_neither():
    found = answers(io.read_passes, "passes-by-habitat.csv")
    assert list(found) == ["{'group': ['habitat']}", "{'part': ['habitat']}"]
    assert stocks(found["{'part': ['habitat']}"]).tolist() == [112]


def test_two_families_of_passes_are_both_offered():
    found = answers(io.read_passes, "two-pass-families.xlsx").values()
    assert [table["catch"].tolist() for table in found] == [
        [40, 18, 7, 33, 15, 4],
        [12, 5, 1, 9, 4, 2],
    ]


@pytest.mark.parametrize("columns", [{}, {"week": "Week commencing"}])
def test_a_column_of_dates_is_offered_as_the_date(columns):
    (table,) = answers(io.read_landings, "week-commencing.csv", columns=columns).values()
    assert table["catch"].tolist() == [120, 90, 70]


def test_surveys_at_two_times_of_year_are_two_indices():
    index = CASES / "index-two-seasons.csv"
    (table,) = answers(io.read_years, "quarter-catch.csv", index=index).values()
    assert table.filter(regex="^cpue").shape[1] == 2
    assert msy(table) == pytest.approx(618, rel=0.02)


def test_a_fleet_with_no_ages_is_an_index_of_biomass(write):
    catches = write("year,catch\n2000,9\n2001,8\n2002,7\n")
    assert io.read_years(catches, index=CASES / "biomass-fleet.dat").table["cpue"].tolist() == [
        5,
        6,
        7,
    ]

"""The reader's rules, on tables made to tempt it."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from catchq import io
from catchq.errors import InputError

SEEDS = st.integers(0, 2**32 - 1)
HARMLESS = {
    "comments": ["", "windy", "lost a pot", "all well"],
    "Water temp (C)": [8.5, 9.1, 12.0, 11.4],
    "depth_m": [12, 30, 45, 80],
    "Skipper": ["A", "B"],
}
TOTALS = ["Total", "Totalt", "Gesamt", "Yhteensä", "Sum"]


def clean(kind, rng):
    """A reader, a table for it, and the columns by which a subtotal groups the rows."""
    n = int(rng.integers(6, 14))
    amounts = {"catch": rng.integers(40, 400, n) * 2, "effort": rng.permutation(60)[:n] + 5}
    if kind == "logbook":
        days = pd.Timestamp("2003-04-02") + pd.to_timedelta(np.arange(n) // 3 * 5, "D")
        keys = {"date": days.strftime("%Y-%m-%d"), "trip": [f"T{i}" for i in range(n)]}
        return io.read_landings, pd.DataFrame(keys | amounts), "date"
    if kind == "years":
        return io.read_years, pd.DataFrame({"year": 1990 + np.arange(n)} | amounts), None
    if kind == "months":
        keys = {"year": 2003 + (np.arange(n) + 5) // 12, "month": (np.arange(n) + 5) % 12 + 1}
        return io.read_surveys, pd.DataFrame(keys | amounts), "year"
    keys = {"site": [f"Pool {i // 3}" for i in range(n)], "pass": np.arange(n) % 3 + 1}
    return io.read_passes, pd.DataFrame(keys | amounts), "site"


def with_totals(table, by, word):
    label = "trip" if "trip" in table else table.columns[1 if by else 0]
    parts = []
    for key, rows in table.groupby(by, sort=False) if by else [(None, table)]:
        total = {label: word, **rows[["catch", "effort"]].sum()} | ({by: key} if by else {})
        parts += [rows.astype(object), pd.DataFrame([total], dtype=object)]
    return pd.concat(parts)


def split(table, header):
    halves = [
        table.assign(catch=table["catch"] // 2 + d, **{header: v}) for d, v in ((3, "L"), (-3, "S"))
    ]
    return pd.concat(halves).sort_index(kind="stable")


@st.composite
def tempting(draw):
    rng = np.random.default_rng(draw(SEEDS))
    kind = draw(st.sampled_from(["logbook", "years", "months", "passes"]))
    reader, table, by = clean(kind, rng)
    messy = table
    for header in draw(st.sets(st.sampled_from(sorted(HARMLESS)))):
        messy = messy.assign(**{header: rng.choice(HARMLESS[header], len(messy))})
    change = draw(st.sampled_from(["split", "totals", "none"]))
    if change == "split":
        messy = split(
            messy, draw(st.sampled_from(["grade", "Size class", "Sortierung", "species"]))
        )
    if change == "totals":
        messy = with_totals(messy, by, draw(st.sampled_from(TOTALS)))
    return reader, table, messy, change


def values(reading):
    return reading.table[["catch", "effort"]].to_numpy().tolist()


def outcomes(reader, path, options, asked=()):
    """The reading that each chain of remedies ends in. No chain may stall or go round."""
    try:
        return [(options, reader(path, **options))]
    except InputError as error:
        assert error.remedies, error
        assert str(error) not in asked
        again = (*asked, str(error))
        return [
            o for remedy in error.remedies for o in outcomes(reader, path, options | remedy, again)
        ]


@given(tempting())
def test_a_cluttered_table_gives_the_clean_result_or_a_question(write, case):
    reader, table, messy, change = case
    found = outcomes(reader, write(messy.to_csv(index=False)), {})
    if change != "split":
        assert [options for options, _ in found] == [{}]
    if change == "none":
        assert found[0][1].cautions == ()
    if found[0][0] == {} and not (reader is io.read_passes and "species" in messy):
        assert values(found[0][1]) == values(reader(table))


@given(tempting())
def test_catch_is_conserved_whichever_remedy_is_taken(write, case):
    reader, _, messy, _ = case
    for _, reading in outcomes(reader, write(messy.to_csv(index=False)), {}):
        left_out = sum(rows.catch for rows in reading.left_out)
        assert reading.table["catch"].sum() + left_out == messy["catch"].sum()


@given(
    SEEDS,
    st.sampled_from(["logbook", "years", "months", "passes"]),
    st.sampled_from(["catch", "effort"]),
)
def test_an_unknown_header_gets_a_remedy_that_gives_the_clean_table(write, seed, kind, role):
    reader, table, _ = clean(kind, np.random.default_rng(seed))
    path = write(table.rename(columns={role: "Qwerty"}).to_csv(index=False))
    found = outcomes(reader, path, {})
    if (kind, role) == ("passes", "effort"):  # it needs none, so a vague column is only named
        assert found[0][1].summary.endswith("Not used: 'Qwerty'.")
        return
    assert found[0][0] == {"columns": {role: "Qwerty"}}
    assert values(found[0][1]) == values(reader(table))


@pytest.mark.parametrize(
    ("reader", "text", "remedy"),
    [
        (
            io.read_passes,
            "pass,catch,Seconds\n1,50,600\n2,20,450\n3,9,700\n",
            {"effort": "Seconds"},
        ),
        (io.read_passes, "Nr,catch\n2,20\n1,50\n3,9\n", {"pass": "Nr"}),
        (io.read_passes, "Ort,catch\nA,50\nA,20\nB,30\nB,9\n", {"group": "Ort"}),
        (io.read_years, "Jahr,catch,effort\n2004,5,1\n2001,4,2\n2000,3,3\n", {"year": "Jahr"}),
        (
            io.read_surveys,
            "Monat,catch,effort\nApril,5,1\nJanuar,4,2\nMai,3,3\n",
            {"period": "Monat"},
        ),
        (
            io.read_landings,
            "Jahr,week,catch,effort\n2003,14,5,1\n2004,15,4,2\n",
            {"season": "Jahr"},
        ),
    ],
)
def test_a_default_is_not_taken_past_a_column_that_could_replace_it(write, reader, text, remedy):
    found = outcomes(reader, write(text), {})
    assert found[0][0] == {"columns": remedy}
    assert None in found[-1][0]["columns"].values()


@pytest.mark.parametrize(
    "headers",
    [
        "Año;Semana;Captura (kg);Esfuerzo",
        "Ano;Semana;Desembarque;Esforço (dias)",
        "Année;Semaine;Captures;Effort",
        "År;Uke;Fangst tonn;Innsats",
    ],
)
def test_the_usual_headers_of_four_languages(write, headers):
    table = io.read_landings(write(f"{headers}\n2003;14;120;10\n2003;15;110;11\n")).table
    assert table[["season", "week", "catch", "effort"]].to_numpy().tolist()[0] == [
        2003,
        14,
        120,
        10,
    ]


@pytest.mark.parametrize(
    "headers",
    ["EF1,EF2,EF3", "1st run,2nd run,3rd run", "I,II,III", "primera,segunda,tercera", "1,2,3"],
)
def test_passes_under_any_stem(write, headers):
    table = io.read_passes(write(f"site,{headers}\nA,50,20,9\nB,30,12,5\n")).table
    assert table["catch"].tolist() == [50, 20, 9, 30, 12, 5]


def test_a_tuning_file_asks_for_its_fleet_and_can_supply_effort(write):
    fleet = "{}\n2011 2012\n1 1 0 1\n1 2\n{} 5 3 # checked\n{} 4 2 99\n"
    path = write("Dab\n102\n" + fleet.format("Trawl 1", 10, 11) + fleet.format("Nets", 20, 21))
    found = outcomes(io.read_catch_at_age, path, {})
    assert [(o["sheet"], r.table["effort"][0]) for o, r in found] == [("Trawl 1", 10), ("Nets", 20)]
    assert io.read_catch_at_age(path, where={"fleet": "nets"}).table["effort"][0] == 20
    catches = write("year,age1,age2\n2010,9,8\n2011,7,6\n2012,5,4\n", "c.csv")
    reading = io.read_catch_at_age(catches, effort=f"{path}#Nets")
    assert reading.table["effort"].fillna(0).tolist() == [0, 0, 20, 20, 21, 21]
    assert "no effort for 2010" in reading.cautions[0]


def test_a_pass_with_none_of_one_species_counts_as_zero(write):
    text = "site,species,pass\nA,trout,1\nA,trout,1\nA,char,1\nA,trout,2\nA,trout,3\nA,char,3\n"
    table = io.read_passes(write(text), count_rows=True).table
    assert table.groupby("group")["catch"].agg(list).to_dict() == {
        "A / char": [1, 0, 1],
        "A / trout": [2, 1, 1],
    }


@pytest.mark.parametrize(
    ("reader", "text"),
    [
        (io.read_years, "Year,Catch limit (t),Effort\n2000,500,10\n2001,450,12\n"),
        (io.read_years, "Year,Landings ($),Effort\n2000,500,10\n2001,450,12\n"),
        (io.read_years, "Year,Catch,CPUE CV\n2000,100,0.2\n2001,90,0.3\n"),
        (io.read_years, "Year,Catch,ln(CPUE)\n2000,100,0.2\n2001,90,0.3\n"),
        (io.read_landings, "Week,Catch YTD,Effort\n10,100,4\n11,190,4\n"),
        (io.read_catch_at_age, "Year,Yearclass,Catch\n2000,1998,5\n2000,1999,4\n"),
    ],
)
def test_a_column_that_only_sounds_like_a_role_is_not_taken_and_any_offer_says_why(
    write, reader, text
):
    with pytest.raises(InputError, match="no column was recognised") as caught:
        reader(write(text))
    is_offered = "Catch " in text or "$" in text  # the others hold no amount of the missing role
    assert bool(caught.value.remedies) == is_offered
    assert ("may be a limit, a running total, money" in str(caught.value)) == is_offered


@pytest.mark.parametrize(
    ("reader", "text", "catch"),
    [
        (
            io.read_catch_at_age,
            "Year,Age,Catch (thousands),Mean weight (kg)\n2000,1,100,0.2\n",
            [100],
        ),
        (
            io.read_catch_at_age,
            "age,2000,2001\n1,100,120\n2,50,60\n+gp,20,25\nTOTALNUM,170,205\nTONSLAND,55,66\n",
            [100, 120, 50, 60, 20, 25],
        ),
        (
            io.read_landings,
            "date,catch,effort\n2003-04-02,100,6\n2003-04-02,40,4\n2003-04-02,140,10\n"
            "2003-04-09,80,5\n2003-04-09,30,4\n2003-04-09,110,9\n",
            [140, 110],
        ),
        (
            io.read_surveys,
            "Day,Catch,Effort\n29,100,10\n30,90,10\n1,70,9\n2,50,8\n",
            [100, 90, 70, 50],
        ),
        (io.read_passes, "site,pass1,pass2\nA,10,5\nB,20,8\nC,30,13\n", [10, 5, 20, 8, 30, 13]),
        (io.read_passes, "Pass,Length,Catch\n1,120,1\n1,120,1\n1,130,3\n2,110,2\n", [5, 2]),
        (
            io.read_years,
            "Year,Area,Catch,Effort\n2000,N,100,10\n2000,S,51,5\n2000,Total,150,15\n"
            "2001,N,120,12\n2001,S,40,4\n2001,Total,161,16\n",
            [151, 160],
        ),
        (
            io.read_years,
            "Year,Season,Catch,Effort\n2000,wet,9,1\n2000,dry,5,2\nMean,,7,1.5\n",
            [14],
        ),
        (
            io.read_landings,
            "Year,Week,Date,Effort,Catch\n2020,53,2020-12-30,5,80\n"
            "2021,53,2021-01-02,4,75\n2021,1,2021-01-06,5,70\n",
            [155, 70],
        ),
        (
            io.read_years,
            "age,year,season,catch,effort\nall,2010,all,9,1\nall,2011,all,8,2\n",
            [9, 8],
        ),
        (io.read_years, "Ano;Captura;Esforço\n2010;9;1\n2011;7;3\nMédia;8;2\n", [9, 7]),
        (io.read_years, "Year,Landings (t),Catch (kg/day)\n2010,9,30\n2011,7,20\n", [9, 7]),
        (
            io.read_years,
            "Year,Half,Catch,Effort\n2010,1,9,1\n,2,7,2\n2011,1,6,1\n,2,4,3\n",
            [16, 10],
        ),
        (
            io.read_passes,
            "Run,Life stage,Catch\n1,Fry,42\n1,Parr,3\n2,Fry,18\n2,Parr,1\n",
            [45, 19],
        ),
        (io.read_catch_at_age, '"1" "2"\n"2010" 485 96\n"2011" 74 54\n', [485, 96, 74, 54]),
        (io.read_landings, "YearWeek,Catch,Hours fished\n201920,9,1\n201921,8,2\n", [9, 8]),
    ],
)
def test_more_layouts(write, reader, text, catch):
    assert reader(write(text)).table["catch"].tolist() == catch


def test_a_pass_that_where_hides_gets_a_caution(write):
    text = "Pass,Species,Catch\n1,BKT,10\n1,BNT,8\n2,BKT,4\n2,BNT,2\n3,BKT,2\n"
    assert "last pass" in io.read_passes(write(text), where={"Species": "BNT"}).cautions[0]


def test_rows_that_hold_counts_are_not_counted(write):
    path = write("Pass,Length,Count\n1,120,1\n1,130,8\n2,110,4\n")
    ((_, reading),) = outcomes(io.read_passes, path, {"count_rows": True})
    assert reading.table["catch"].tolist() == [9, 4]


def test_several_indices_are_a_question_where_one_must_give_the_effort(write):
    path = write("year,catch,CPUE1,CPUE2\n2000,100,2,4\n2001,90,1,3\n")
    for reader in (io.read_surveys, io.read_passes):
        efforts = [reading.table["effort"].tolist() for _, reading in outcomes(reader, path, {})]
        assert efforts == [[50, 90], [25, 30]]


def test_animals_are_counted_beside_a_catch_rate(write):
    path = write("pass,length,cpue\n1,90,0.5\n1,80,0.5\n2,85,0.2\n")
    assert io.read_passes(path, count_rows=True).table["catch"].tolist() == [2, 1]


def test_two_rows_with_no_week_are_named(write):
    with pytest.raises(InputError, match="row 3: week is missing"):
        io.read_landings(write("week,catch,effort\n1,50,5\n,20,4\n,10,3\n2,7,1\n"))


def results(reader, path, **options):
    return [values(reading) for _, reading in outcomes(reader, path, options)]


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("Month", ["Nov-15", "Dec-15", "Jan-16", "Feb-16"]),
        ("Month", ["Nov 2015", "Dec 2015", "Jan 2016", "Feb 2016"]),
        ("Date", ["2015-11", "2015-12", "2016-01", "2016-02"]),
        ("time", [2015.833, 2015.917, 2016.0, 2016.083]),
    ],
)
def test_months_are_never_taken_for_years(write, header, times):
    table = pd.DataFrame({header: times, "catch": [9, 8, 7, 5], "effort": [1, 2, 3, 4]})
    assert results(io.read_years, write(table.to_csv(index=False)))[0] == [[17, 3], [12, 7]]


@pytest.mark.parametrize("header", ["Month", "Week", "Day"])
def test_short_steps_with_no_year_get_a_caution(write, header):
    (caution,) = io.read_years(write(f"{header},catch,effort\n1,9,1\n2,8,2\n3,7,3\n")).cautions
    assert f"taken as a year, though '{header}'" in caution


def test_a_fishing_year_beside_the_calendars_gets_a_caution(write):
    text = "Fishing year,Year,Month,Catch,Effort\n"
    text += "2015-16,2015,7,9,1\n2015-16,2016,2,8,2\n2016-17,2016,7,7,3\n2016-17,2017,2,5,4\n"
    assert "{'year': None}" in io.read_years(write(text)).cautions[0]
    reading = io.read_years(write(text), {"year": None})
    assert (values(reading), reading.cautions) == ([[17, 3], [12, 7]], ())


def test_one_effort_on_all_the_hauls_of_each_trip_gets_a_caution(write):
    text = "Trip,Date,Haul,Catch,Days at sea\nA,2019-05-13,1,30,2\nA,2019-05-13,2,8,2\n"
    text += "B,2019-05-14,1,25,3\nB,2019-05-14,2,4,{}\n"
    assert "{'part': 'Haul'}" in io.read_landings(write(text.format(3))).cautions[0]
    assert results(io.read_landings, write(text.format(3)), columns={"part": "Haul"}) == [[[67, 5]]]
    reading = io.read_landings(write(text.format(1)))
    assert (values(reading), reading.cautions) == ([[67, 8]], ())


def test_pooling_a_column_of_unknown_meaning_does_not_double_the_effort(write):
    text = "Week,Sorte,Catch,Effort\n20,A,120,41\n20,B,31,41\n21,A,130,45\n21,B,20,45\n"
    found = results(io.read_landings, write(text), where={"Sorte": ["A", "B"]})
    assert found == [[[151, 41], [150, 45]], [[151, 82], [150, 90]]]


def test_trips_without_the_chosen_species_get_a_caution(write):
    text = "Trip,Date,Species,Catch,Effort\n1,2019-05-13,HAD,87,10\n2,2019-05-13,COD,257,8\n"
    (caution,) = io.read_landings(write(text), where={"Species": "COD"}).cautions
    assert "left out with its effort, as in row 2" in caution
    reading = io.read_landings(write(text + "1,2019-05-13,COD,0,10\n"), where={"Species": "COD"})
    assert (values(reading), reading.cautions) == ([[257, 18]], ())


@pytest.mark.parametrize(
    ("reader", "text", "catch"),
    [
        (
            io.read_catch_at_age,
            "Year,Age,Numbers,Landings (t)\n2010,1,485,14\n2010,2,96,7\n",
            [485, 96],
        ),
        (io.read_passes, "Pass,Number,Length\n1,1,157\n1,2,140\n1,3,99\n2,4,120\n", [3, 1]),
        (io.read_years, "Year,Hours,Weight_kg,Effort\n2000,5,90,1\n2001,6,80,2\n", [90, 80]),
        (
            io.read_years,
            "Year,Q1,Q2,Q3,Q4,Total,Effort\n2000,5,1,2,1,9,1\n2001,2,2,1,3,8,2\n",
            [9, 8],
        ),
    ],
)
def test_the_first_remedy_is_the_likely_catch(write, reader, text, catch):
    options, reading = outcomes(reader, write(text), {})[0]
    assert options
    assert reading.table["catch"].tolist() == catch


def test_a_column_of_unknown_meaning_is_offered_as_an_index_too(write):
    catches = write("yr,catch,bt\n2000,90,3\n2001,80,2\n")
    assert results(io.read_years, catches) == [[[90, 3], [80, 2]], [[90, 30], [80, 40]]]
    index = write("year,index\n2000,7\n2001,6\n", "index.csv")
    ((_, reading),) = outcomes(io.read_years, catches, {"index": index})
    assert reading.table["cpue"].tolist() == [7, 6]


def test_seasons_of_two_digits_run_through_2000(write):
    table = io.read_years(write("Season,catch,effort\n98/99,9,1\n99/00,8,2\n00/01,7,3\n")).table
    assert table[["year", "catch"]].to_numpy().tolist() == [[1998, 9], [1999, 8], [2000, 7]]


def test_a_season_of_two_years_opens_after_its_longest_gap(write):
    rows = "".join(f"2019/20,{month},{month},1\n" for month in (2, 3, 11, 12))
    reading = io.read_surveys(write("season,month,catch,effort\n" + rows))
    assert reading.table[["catch", "step"]].to_numpy().tolist() == [
        [11, 1],
        [12, 2],
        [2, 4],
        [3, 5],
    ]
    assert "open in month or quarter 11" in reading.cautions[0]


def test_the_dates_of_passes_are_not_their_catches(write):
    text = "site,y.1,y.2,y.3,date.1,date.2,date.3\nA,30,18,7,125,126,130\n"
    assert io.read_passes(write(text)).table["catch"].tolist() == [30, 18, 7]


def test_a_column_that_numbers_the_rows_is_not_offered_as_the_catch(write):
    with pytest.raises(InputError) as caught:
        io.read_passes(write("site,visit,y\nA,1,30\nA,2,18\nA,3,7\nA,4,2\n"))
    assert caught.value.remedies == ({"columns": {"catch": "y"}},)


@pytest.mark.parametrize(
    ("reader", "text", "catch"),
    [
        (io.read_years, "Row Labels,Sum of Catch,Sum of Effort\n2018,9,1\n2019,7,2\n", [9, 7]),
        (io.read_years, "Year,Catch,Effort\n2016,9,1\n2017*,7,2\n* provisional\n", [9, 7]),
        (io.read_surveys, "Yr,Mo,catch,effort\n2018,2,9,1\n2018,3,7,2\n", [9, 7]),
        (io.read_catch_at_age, "Year\\Age,1,2\n2010,9,8\n2011,7,5\n", [9, 8, 7, 5]),
        (io.read_catch_at_age, "Year,Age,,\n,1,2,Total\n2010,9,8,17\n2011,7,5,12\n", [9, 8, 7, 5]),
        (
            io.read_landings,
            "date,vessel,catch,effort\n2003-04-02,Total Eclipse,100,6\n2003-04-03,Ana,45,4\n"
            "2003-04-09,Ana,80,5\nGesamt,,225,15\n",
            [145, 80],
        ),
    ],
)
def test_what_spreadsheets_add_needs_no_caution(write, reader, text, catch):
    reading = reader(write(text))
    assert (reading.table["catch"].tolist(), reading.cautions) == (catch, ())


def test_a_word_among_a_long_logbooks_dates_is_refused(write):
    rows = [f"2003-04-{1 + i % 28:02},V{i},5,1\n" for i in range(6000)]
    rows[3000] = "today,V1,5,1\n"
    with pytest.raises(InputError, match="row 3002: date is missing"):
        io.read_landings(write("date,vessel,catch,effort\n" + "".join(rows)))


SUM_LEFT_OUT = "Row {} is the sum of other rows, and was left out as a total."


@pytest.mark.parametrize(
    ("rows", "cautioned"),
    [
        ("2000,2,1\n2001,3,4\n,5,7\n", True),
        ("2000,2,1\n2001,3,4\n,5,5\n", True),
        ("2000,2,1\n2001,3,4\nunknown,5,7\n", True),
        ("2000,2,1\n2001,3,4\nGesamt,5,5\n", False),
        ("2000,2,1\n2001,3,4\nTotal,5,7\n", False),
        ("2000,210,31\n2001,305,44\n,515,75\n", False),
    ],
)
def test_a_row_with_no_key_that_could_be_a_sum_by_chance_gets_a_caution(write, rows, cautioned):
    reading = io.read_years(write("year,catch,effort\n" + rows))
    assert reading.table["year"].tolist() == [2000, 2001]
    assert reading.cautions == ((SUM_LEFT_OUT.format(4),) if cautioned else ())


def test_a_trip_with_no_vessel_is_not_lost_in_silence(write):
    text = "date,vessel,catch,effort\n2003-04-02,Ana,20,6\n2003-04-03,Bo,30,4\n"
    text += "2003-04-04,,50,5\n2003-04-09,Ana,80,5\n"
    assert io.read_landings(write(text)).cautions == (SUM_LEFT_OUT.format(4),)


@pytest.mark.parametrize(
    ("rows", "cautioned"),
    [
        ("A,4,2,1\nTotal Creek,4,2,1\nB,9,5,2\n", True),
        ("A,4,2,1\nSomme,4,2,1\nB,9,5,2\n", True),
        ("A,40,22,11\nNorth total,40,22,11\nB,9,5,2\n", False),
        ("A,4,2,1\nNorth total,4,2,1\nB,9,5,2\nC,3,1,1\nSouth total,12,6,3\n", False),
    ],
)
def test_a_site_named_like_a_total_that_copies_a_few_fish_gets_a_caution(write, rows, cautioned):
    reading = io.read_passes(write("site,pass1,pass2,pass3\n" + rows))
    assert set(reading.table["group"]) <= {"A", "B", "C"}
    assert reading.cautions == ((SUM_LEFT_OUT.format(3),) if cautioned else ())

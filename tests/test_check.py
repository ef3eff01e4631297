"""``catchq check`` shows each column, and gives each notebook's command or what it lacks."""

import re
import shlex
from pathlib import Path
from unittest import mock

import pandas as pd
import pytest
import rdata
from support import SIMULATED

from catchq import io
from catchq._files import parameters

CASES = Path(__file__).parent / "cases"


@pytest.mark.parametrize(
    ("arguments", "said", "unsaid"),
    [
        ("check-wrong-question.csv", "stands.\n05 +which columns are the passes", "check-wrong"),
        (
            "passes-by-habitat.csv -y '{columns: {effort: null}}'",
            r"'part': \['habitat",
            "start_time",
        ),
        ("ct-bt.csv -y '{columns: {catch: ct}}'", "04 .*'cpue': 'bt'", "needs catch"),
        ("not-depletion.csv", "no notebook suits", "catchq run"),
        ("short-lowestoft.txt", "Lowestoft file", "columns to"),
    ],
)
def test_check_gives_each_notebooks_own_question(command, arguments, said, unsaid):
    name, *more = shlex.split(arguments)
    error = command("catchq", "check", CASES / name, *more, fails=True).stderr
    assert re.search(said, error), error
    assert unsaid not in error


def test_check_takes_numbered_columns_for_passes_only_if_they_say_so(command):
    said = command("catchq", "check", CASES / "ages-as-passes.csv").stdout
    assert "catchq run 01" in said
    assert "catchq run 05" not in said
    chosen = ["-y", "{columns: {pass: [first, second, third]}}"]
    assert (
        "catchq run 05" in command("catchq", "check", CASES / "ordinal-passes.csv", *chosen).stdout
    )


def test_check_takes_a_second_file_and_its_command_runs(command):
    files = [CASES / "fleets-catch.csv", CASES / "fleets-index.csv"]
    given = "{columns: {catch: [Longline, Trawl], cpue: Survey}}"
    said = command("catchq", "check", *files, "-y", given).stdout
    (line,) = re.findall("catchq run.*", said)
    answer = command(*shlex.split(line)).stdout
    assert "catch is 'Longline', 'Trawl'" in answer
    assert "of fleets-index.csv: cpue is 'Survey'" in answer


def test_check_parses_an_r_file_once(command, monkeypatch):
    parse = mock.Mock(wraps=rdata.parser.parse_data)
    monkeypatch.setattr(rdata.parser, "parse_data", parse)
    command("catchq", "check", CASES / "two-vectors.rds", "-p", "count_rows", "false")
    assert parse.call_count == 1


def test_check_takes_the_tracks_of_tows_and_its_command_runs(command):
    said = command("catchq", "check", SIMULATED / "tows.csv", SIMULATED / "tracks.csv").stdout
    (line,) = re.findall("catchq run.*", said)
    assert "efficiency" in command(*shlex.split(line.replace("METRES", "2.5"))).stdout


@pytest.mark.parametrize("by_date", [True, False])
def test_check_says_when_seasons_are_cut_in_the_middle(by_date, command, write):
    openings = pd.to_datetime([f"{year}-11-03" for year in range(2010, 2015)])
    dates = pd.Series([day + pd.Timedelta(weeks=week) for day in openings for week in range(24)])
    table = pd.DataFrame({"date": dates}) if by_date else dates.dt.isocalendar()[["year", "week"]]
    file = write(table.assign(catch=range(500, 620), effort=10).to_csv(index=False))
    assert "Caution: Seasons were cut at week 1" in command("catchq", "check", file).stdout
    if by_date:  # the closures last no whole number of weeks, which is no cause for doubt
        assert not io.read_surveys(file).cautions
        moved = table.assign(date=dates + pd.to_timedelta(3 * (dates.index == 5), "D"))
        assert "unevenly" in io.read_surveys(moved.assign(catch=9, effort=10)).cautions[0]


def test_check_asks_for_no_m_where_seasons_are_fitted_together(command):
    for name, asks in (("seasons.csv", False), ("one_season.csv", True)):
        assert ("M_A_STEP" in command("catchq", "check", SIMULATED / name).stdout) == asks


def test_check_shows_every_column_and_notebook_though_a_question_stops_it(command, write):
    spares = [f"Spare {letter}" for letter in "abcdefghjklmnopqrstuwy"]
    rows = "".join(f"{i},{90 // i},{30 // i} min{',x' * len(spares)}\n" for i in (1, 2, 3))
    path = write(f"Pass,Catch,Duration,{','.join(spares)}\n{rows}")
    done = command("catchq", "check", path, fails=True)
    assert re.search(r"Duration +30 min, 15 min, 10 min +not used", done.stdout)
    said = done.stdout + done.stderr
    assert [said.count(header) for header in (*spares, path.name)] == [1] * (len(spares) + 1)
    labels = " ".join(line.split("  ")[0] for line in done.stderr.splitlines())
    assert set(re.findall(r"\b0\d", labels)) == {"01", "02", "03", "04", "05"}
    assert len(said.splitlines()) <= 36


def test_check_gives_the_nearest_notebook_its_remedies_in_full(command, write):
    path = write("Site,Pass,fry,parr\nAsh,1,50,25\nAsh,2,22,11\nElm,1,80,40\nElm,2,41,20\n")
    error = command("catchq", "check", path, fails=True).stderr
    assert re.search(r"^05 .*\{'catch': \['fry', 'parr'\]\}", error, re.MULTILINE)
    assert "01, 02, 03, 04  needs catch\n" in error + "\n"


def test_check_offers_a_column_of_years_whatever_its_header(command, write):
    path = write("Row Labels,Catch,Effort\n2011,820,14\n2012,905,16\n2013,700,19\n")
    error = command("catchq", "check", path, fails=True).stderr
    assert re.search(r"^03, 04, 05 .*\{'year': 'Row Labels'\}", error, re.MULTILINE)


@pytest.mark.parametrize(
    ("source", "header"),
    [
        ("weeks-as-columns.csv", "season,week,catch,effort"),
        ("Pool,Trout run A,Trout run B\nAsh,50,22\nElm,80,41\n", "site,pass,catch,effort"),
        ("Year,N age one,N age two\n2001,50,22\n2002,80,41\n", "year,age,catch"),
        ("Year,Jan,Feb\n2001,50,22\n2002,80,41\n", "year,catch,effort"),
    ],
)
def test_check_shows_the_plain_layout_of_a_file_that_it_cannot_read(command, write, source, header):
    path = write(source) if "\n" in source else CASES / source
    error = command("catchq", "check", path, fails=True).stderr
    assert f"\n    {header}\n" in error
    assert error.count("The plain layout") <= 2
    assert "\n" in source or "add those up" not in error


def test_check_shows_no_layout_for_a_file_that_is_read_or_only_needs_a_choice(command):
    assert "layout" not in command("catchq", "check", CASES / "vessel-weeks.csv").stdout
    assert "layout" not in command("catchq", "check", CASES / "two-gears.csv", fails=True).stderr


@pytest.mark.parametrize("header", ["year", "Season", "Jahr"])
def test_check_does_not_offer_notebook_3_for_years(command, write, header):
    text = (CASES / "annual-series.csv").read_text("utf-8").replace("year", header)
    given = ["-y", "{columns: {year: Jahr}}"] if header == "Jahr" else []
    said = command("catchq", "check", write(text), *given).stdout
    assert re.findall(r"catchq run (\d+)", said) == ["04"]
    assert re.search("^03 .*between years", said, re.MULTILINE)


@pytest.mark.parametrize("label", ["010", "27.10", "NO", "1e3", "2020-06-01", "1_0", "12:30", "~"])
def test_checks_command_picks_the_same_rows_when_pasted(command, write, label):
    path = write(f"Site,Pass 1,Pass 2\n8,50,20\n10,60,22\n27.1,70,24\n{label},80,26\n")
    said = command("catchq", "check", path, "-y", f'{{where: {{Site: "{label}"}}}}').stdout
    assert f"The rows read are of {{'Site': '{label}'}}" in said
    words = shlex.split(re.search("catchq run.*", said)[0])
    where = parameters.from_text(words[words.index("where") + 1], "where")
    assert io.read_passes(path, where=where).table["catch"].tolist() == [80, 26]

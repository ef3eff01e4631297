"""Tables are shown in words, and a report holds the whole of its answer."""

import html
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import NOTEBOOKS, ROOT, SIMULATED, cells

from catchq import io
from catchq._run import page
from catchq.compendium import answers, sites, tables


def shown(table, digits=4):
    """The header and the rows of a table's HTML."""
    return texts(tables.to_display(table, "", digits, False)["text/html"])


def texts(markup):
    rows = re.findall("<tr>(.*?)</tr>", markup.replace("\N{NO-BREAK SPACE}", " "))
    return [list(map(html.unescape, re.findall("<t[dh]>(.*?)</t[dh]>", row))) for row in rows]


@pytest.mark.parametrize(
    ("name", "value", "text"),
    [
        ("abundance", 2470987654.3, "2.471 × 10⁹"),
        ("catch", 41150965.0, "41,150,965"),
        ("n0", 12345.6, "12,350"),
        ("q", -8.5981e-05, "−8.598 × 10⁻⁵"),
        ("q", 9.99999e-05, "0.0001"),
        ("q", 9.9999e-06, "1 × 10⁻⁵"),
        ("fit_p", 8.045e-58, "< 0.0001"),
        ("p", 0.04706, "0.0471"),
        ("n0", np.inf, "unbounded"),
        ("overcorrected", False, "no"),
        ("season", 196869, "196869"),
    ],
)
def test_a_cell_is_written_as_a_journal_would(name, value, text):
    assert shown(pd.DataFrame({name: [value]}))[1] == [text]


@pytest.mark.parametrize(
    ("values", "written"),
    [
        ([9.509e-5, 1.027e-4, 0], ["9.509 × 10⁻⁵", "1.027 × 10⁻⁴", "0"]),
        ([1.481e9, 4.293e8, np.nan], ["1.481 × 10⁹", "4.293 × 10⁸", ""]),
        ([9665.0, 13549.0, 12.5], ["9,665", "13,549", "12.5"]),
        ([9665.0, 1200.0], ["9665", "1200"]),
        ([-6.7e-5, 0.97], ["−6.7 × 10⁻⁵", "0.97"]),
    ],
)
def test_a_column_of_like_numbers_has_one_notation(values, written):
    assert shown(pd.DataFrame({"q": values}))[1:] == [[text] for text in written]


def test_an_estimate_has_the_notation_of_its_limits():
    table = pd.DataFrame({"q": [1.013e-4], "q_lower": 2.879e-5, "q_upper": 1.738e-4})
    assert shown(table)[1] == ["1.013 × 10⁻⁴", "2.879 × 10⁻⁵ to 1.738 × 10⁻⁴"]


def test_limits_follow_their_estimate_and_say_when_one_is_lacking():
    limits = {"q_lower": [1.0, 1, -np.inf, -np.inf], "q_upper": [3, np.inf, 3, np.inf]}
    header, *rows = shown(pd.DataFrame({"q": 2.0, "steps": 5} | limits))
    assert header == ["q (per unit of effort)", "95% limits", "Steps"]
    assert [row[1] for row in rows] == ["1 to 3", "at least 1", "at most 3", "none"]


def test_a_blank_row_keeps_its_reason_and_a_capture_probability_is_no_p_value():
    table = pd.DataFrame(
        {"age": [1, 2], "n0": [9, np.nan], "p": [1e-5, np.nan], "note": ["a", "b"]}
    )
    assert shown(tables.chosen(table, ["age", "p"])) == [
        ["Age", "Capture probability p", "Note"],
        ["1", "1 × 10⁻⁵", ""],
        ["2", "", "1"],
    ]


@pytest.mark.parametrize("notebook", NOTEBOOKS, ids=lambda path: path.name[:2])
def test_no_shown_table_has_a_word_of_the_code(notebook):
    made = (
        output.get("data", {}) for cell in cells(notebook) for output in cell.get("outputs", [])
    )
    rows = [row for data in made for row in texts("".join(data.get("text/html", "")))]
    assert rows
    code = re.compile(r"-?inf|nan|True|False|.*\de[-+]\d+|\d{8,}|[a-z]+_[a-z_]+")
    assert [cell for row in rows for cell in row if code.fullmatch(cell)] == []


def test_the_name_of_a_function_is_set_apart():
    assert re.search('rspace="0.1667em">ln</mo><mi>q', page.mathml(r"b \ln q", block=False))


def test_a_year_is_no_unit():
    reading = io.read_catch_at_age(ROOT / "tests/cases/unmarked-plus-group.csv")
    assert answers.Units.of(reading).catch == "in the unit of the catch"


def report(command, number, *given):
    said = command("catchq", "run", f"0{number}", *given).stdout
    text = Path("results", f"{NOTEBOOKS[number - 1].stem}.html").read_text("utf-8")
    assert "Things to try" not in text
    assert "References" in text
    return said, text


def test_a_report_opens_with_every_row_of_the_tables_that_its_answer_names(command):
    said, text = report(
        command, 3, "-p", "data", SIMULATED / "seasons.csv", "-p", "natural_mortality", 0.02
    )
    opening = text.partition("About the method")[0]
    named = set(re.findall(r"\w+\.csv", said)) - {"seasons.csv"}
    assert named == {"open_stock.csv", "across_seasons_f.csv"}
    assert all(f">{name}</span>" in opening for name in named)
    assert len(texts(opening)) == 2 * (1 + 15)


def test_the_table_of_sites_has_what_a_report_needs_and_adds_up_to_the_total(command, write):
    rows = [f"s{i},trout,{200 + 50 * i},{60 + i},30,12" for i in range(5)] + ["s0,eel,200,20,9,"]
    said, text = report(
        command, 5, "-p", "data", write("\n".join(["site,species,area,p1,p2,p3", *rows]))
    )
    table = pd.read_csv(next(Path().glob("results/tables/*/sites.csv")))
    trout, (eel,) = table.query("species == 'trout'"), table.query("species == 'eel'").itertuples()
    assert trout["n0"].sum() == pytest.approx(float(re.search(r"held (\d+)", said)[1]), abs=0.6)
    assert trout["site"].tolist() == ["s0", "s1", "s2", "s3", "s4"]
    assert trout["catch_in_pass_1"].tolist() == [60, 61, 62, 63, 64]
    assert (eel.site, eel.total_catch, eel.method) == ("s0", 29, "carle_strub")
    expected = table[["n0", "lower", "upper"]].div(table["area"] / 100, axis=0).to_numpy()
    assert table[sites.DENSITY].to_numpy() == pytest.approx(expected, rel=2e-3)
    assert ["Site", "Species", "Pass 1", "Pass 2", "Pass 3"] in [row[:5] for row in texts(text)]
    for name in ("shared_groups", "recommended"):
        assert set(sites.DENSITY) <= set(
            pd.read_csv(next(Path().glob(f"results/tables/*/{name}.csv")))
        )

"""The table that opens each notebook, and the README's, say what the ledger says."""

import re
from decimal import Decimal

import pandas as pd
import pytest
from scipy import stats
from support import NOTEBOOKS, ROOT, cells

from catchq.compendium.reproduction import atran

# For each notebook: a row's label, and a pattern for the items of the ledger that it sums up.
ITEMS = {
    1: {
        "Equations 1-9": "Equations",
        "Weekly M": "Weekly M",
        "Terminal F": "Terminal F",
        "Friedman's test": "Friedman|Ages|Multiple",
        "Figure 1": "Figure 1",
        "Partial availability": "Partial availability",
    },
    2: {
        "Table 1": "Table 1:",
        "Weekly M": "Weekly M",
        "Tables 2-19": r"Table ([2-9]|1\d):",
        "Figures 1-4": "Figure [1-4]",
        "Table 20": "Table 20",
        "Tables 21-29": "Table 2[1-9]",
        "Table 30, Figure 5": "Table 30|Figure 5|Ages at which q",
        "Table 31": "Table 31|Ages at which residuals",
        "Figure 6": "Figure 6|Order of years",
        "Table 32": "Table 32|Weakest|Strongest",
    },
    3: {
        "Table 1": "Table 1|Largest error",
        "Table 2": "Table 2",
        "Period I": "I, surveys",
        "Period I, mean": "Period I:",
        "Equations 6.2 and 6.3": "Equation 6.2",
        "Period III": "III: (first )?q",
        "Errata": "III: ",
        "Discussion": "1974|The one step",
    },
    4: {
        "Figure 1": "Figure 1",
        "Figure 2": "Figure 2",
        "The peak in effort": "Handling times",
        "Equation 6": "Equation 6",
        "Figure 3": "Figure 3",
        "Figure 4": "Figure 4",
        "Wording": "Equation 3|The name|The time",
    },
    5: {
        "Methods 1 and 2": "Diagram",
        "MLE(1)": "Toy example, strip",
        "MLE(2)": "Toy example, pass",
        "MLE(3)": "Toy example, pooled",
        "Equations 3 and 4": "Equation 4",
        "Delaware II": "Delaware",
        "Monkfish experiments": "Monkfish",
        "Effective area": "Effective",
    },
}
WORST_FIRST = [
    "differs",
    "not recoverable",
    "method only",
    "consistent with the text",
    "reproduced",
]
each_notebook = pytest.mark.parametrize("number", ITEMS)


def ledger(number):
    path = ROOT / "tables" / NOTEBOOKS[number - 1].stem / "reproduction.csv"
    return pd.read_csv(path, dtype=str, keep_default_na=False)


def prose(number):
    own = cells(NOTEBOOKS[number - 1])
    return ["".join(cell["source"]) for cell in own if cell["cell_type"] == "markdown"]


def rows(text):
    """The label, link, printed value, computed value and verdict of each row."""
    return re.findall(r"^\|[^\[|]*\[(.+?)\]\((\S+)\) \| (.+) \| (.+) \| (.+) \|$", text, re.M)


def numbers(text):
    quantities = re.sub(r"×1e6|(Table|notebook) \d+(?= |$)", "", text)
    found = re.findall(r"(?<![\w.])-?\d+(?:\.\d+)?", quantities)
    return [Decimal(number) for number in found]


def faults(number, label, prints, gets, verdict):
    """What a row says that its items in the ledger do not."""
    own = ledger(number)
    own = own[own["item"].str.match(ITEMS[number][label])]
    found = []
    if not verdict.lower().startswith(min(own["status"], key=WORST_FIRST.index)):
        found.append(verdict)
    for said, column in ((prints, "printed"), (gets, "computed")):
        known = numbers(" ".join(own["item"] + " " + own[column]))
        for value in numbers(said):
            half_a_unit = Decimal(10) ** value.as_tuple().exponent / 2
            if not any(abs(value - other) <= half_a_unit for other in known):
                found.append(str(value))
    return found


@each_notebook
def test_the_opening_table_agrees_with_the_ledger_and_leaves_out_nothing(number):
    table = rows(prose(number)[1])
    assert [label for label, *_ in table] == list(ITEMS[number])
    assert [faults(number, label, *said) for label, _, *said in table] == [[]] * len(table)
    assert ledger(number)["item"].str.match("|".join(ITEMS[number].values())).all()


def test_so_does_the_readmes():
    table = rows((ROOT / "README.md").read_text("utf-8"))
    sources = [int(re.search(r"/(\d\d)_", link)[1]) for _, link, *_ in table]
    assert set(sources) == set(ITEMS)
    for number, (label, _, *said) in zip(sources, table, strict=True):
        assert faults(number, label, *said) == []


def test_a_wrong_number_or_verdict_is_seen():
    assert faults(3, "Period I, mean", "2.004", "2.046", "Reproduced") == ["Reproduced", "2.004"]
    assert faults(5, "MLE(1)", "595", "596", "Reproduced") == ["596"]


@each_notebook
def test_every_link_leads_to_a_heading_and_the_source_comes_first(number):
    text = "\n".join(prose(number))
    anchors = [heading.replace(" ", "-") for heading in re.findall(r"^#+ (.+)", text, re.M)]
    assert len(set(anchors)) == len(anchors)
    assert set(re.findall(r"\]\(#(\S+?)\)", text)) <= set(anchors)
    marks = ("Part-1", "Our-conclusion", "Part-2", "The-answer")
    places = [next(i for i, a in enumerate(anchors) if a.startswith(mark)) for mark in marks]
    assert places == sorted(places)
    for _, link, *_ in rows(prose(number)[1]):
        assert places[0] < anchors.index(link[1:]) < places[1]


def test_the_thesis_fits_december_and_not_january():
    table = atran.december_or_january(20, seed=0).set_index("case")
    december, january = table.filter(like="Dec", axis=0), table.filter(like="Jan", axis=0)
    printed = table.iloc[-1]
    assert december["strongest_correlation"].min() == pytest.approx(-0.31, abs=0.04)
    assert january["weakest_correlation"].max() < printed["strongest_correlation"]
    assert [set(own["weeks_with_q"]) for own in (december, january)] == [{38}, {42}]
    assert printed["weeks_with_q"] == 37


def test_the_printed_orders_of_years_give_scipys_rank_correlations():
    for row in atran.orders_of_years().dropna().itertuples(index=False):
        places = (pd.Series(range(15), order.split()).sort_index() for order in row[1:3])
        assert row.rank_correlation == pytest.approx(stats.spearmanr(*places).statistic)


@each_notebook
def test_no_other_notebook_has_a_heading_that_this_one_links_to(number):
    """In JupyterLab, a link goes to the first heading of that name in any open notebook."""
    others = "\n".join(text for other in ITEMS if other != number for text in prose(other))
    taken = {heading.replace(" ", "-") for heading in re.findall(r"^#+ (.+)", others, re.M)}
    assert not taken & set(re.findall(r"\]\(#(\S+?)\)", "\n".join(prose(number))))

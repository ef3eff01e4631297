"""A label in `where` picks the rows that are spelt so, and is named as the file spells it."""

from pathlib import Path

import pandas as pd
import pytest
import yaml

from catchq import io
from catchq.errors import InputError

CASES = Path(__file__).parent / "cases"


def sites(labels):
    catches = [10 * (i + 1) for i in range(len(labels))]
    return pd.DataFrame({"Site": labels, "Pass 1": catches, "Pass 2": 3})


@pytest.mark.parametrize(
    ("labels", "asked", "picked", "is_cautioned"),
    [
        (["10", "010"], "010", "010", False),
        (["010", "10"], "10", "10", False),
        (["010", "10"], 10, "10", True),
        (["27.1", "27.10"], "27.10", "27.10", False),
        (["27.10", "27.1"], "27.1", "27.1", False),
        (["27.10", "27.1"], 27.1, "27.1", True),
        (["27.2", "27.10"], 27.1, "27.10", True),
        (["27.2", "27.0"], "27.0", "27.0", False),
        ([27.2, 27.1], "27.10", "27.1", False),
        ([9, 10], "010", "10", False),
        ([1969, 1970], "1970", "1970", False),
        (["1969", "1970"], 1970, "1970", False),
        (["010", "008"], 8, "008", True),
        (["010", "008"], "8", "008", True),
        (["SE", "NO"], "no", "NO", False),
        (["T11 1", "T1 11"], "t1  11", "T1 11", False),
        (["A BC", "AB C"], "AB C", "AB C", False),
        (["Elm", "Mill Creek"], "MillCreek", "Mill Creek", False),
    ],
)
def test_a_label_picks_its_own_rows_and_is_named_as_spelt(labels, asked, picked, is_cautioned):
    reading = io.read_passes(sites(labels), where={"Site": asked})
    assert reading.table["catch"].tolist() == [20, 3]
    assert len(reading.cautions) == is_cautioned
    assert all("quote a label" in text for text in reading.cautions)
    named = io.spelt({"Site": picked})
    assert named in reading.summary
    assert named in " ".join(reading.notes)
    # As it is named, it picks the same rows again.
    again = io.read_passes(sites(labels), where=yaml.safe_load(named))
    assert again.table.equals(reading.table)


def test_padded_sites_are_told_apart():
    table = io.read_passes(CASES / "padded-sites.csv", where={"site": "010"}).table
    assert table[["group", "catch"]].to_numpy().tolist() == [
        ["010", 400],
        ["010", 200],
        ["010", 100],
    ]


@pytest.mark.parametrize("labels", [["10", "010"], ["27.0", "27.1", "27.10"]])
def test_labels_stay_as_they_are_spelt(write, labels):
    table = io.read_passes(write(sites(labels).to_csv(index=False))).table
    assert set(table["group"]) == set(labels)


def test_the_label_is_named_though_no_row_is_left_out():
    assert "of {'Site': '008'}" in io.read_passes(sites(["008"]), where={"Site": 8}).summary


@pytest.mark.parametrize(
    ("labels", "asked", "said"),
    [
        (
            ["DK", "SE", "FI", "IS", "NO"],
            False,
            r"quote such a label\); set where to \{'Site': 'NO'\}",
        ),
        (["BC", "ON"], True, r"quote such a label\); set where to \{'Site': 'ON'\}"),
        (["010", "011"], 8, "reads 010 as 8, so quote"),
        (["27.1", "27.2"], "27.10", "no row has '27.10'"),
    ],
)
def test_a_label_that_yaml_changed_is_refused_with_advice(labels, asked, said):
    with pytest.raises(InputError, match=said):
        io.read_passes(sites(labels), where={"Site": asked})

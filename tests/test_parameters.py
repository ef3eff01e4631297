"""What the text of a parameter means."""

from pathlib import Path

import pytest
import yaml
from support import NOTEBOOKS

from catchq._files import parameters

LABELS = ["010", "008", "27.10", "NO", "on", "true", "12:30", "2019_20", "1e3", "0x1F", "+3"]


@pytest.mark.parametrize("label", LABELS)
def test_a_label_stays_as_typed_wherever_it_stands(label):
    text = f"{{where: {{site: {label}, {label}: [a, {label}]}}, known_n0: {{{label}: 5}}}}"
    assert parameters.from_yaml(text, "-y") == {
        "where": {"site": label, label: ["a", label]},
        "known_n0": {label: 5},
    }
    assert parameters.from_yaml(f"season: {label}", "-y") == {"season": label}
    assert parameters.from_text(label, "sheet") == label
    # Plain papermill hands over the text of -p.
    assert parameters.checked({"columns": f"{{catch: {label}}}"}) == {"columns": {"catch": label}}


def test_numbers_switches_and_null_keep_their_meaning_and_nothing_is_octal():
    text = """
    {seed: 010, pulses: [010], m_sd: 0.10, counts: no, sheet: 2, season: null, step_m: {01: 0.2},
     where: {year: 1970}, columns: {effort: null}}"""
    assert parameters.from_yaml(text, "-y") == {
        "seed": 10,
        "pulses": [10],
        "m_sd": 0.1,
        "counts": False,
        "sheet": 2,
        "season": None,
        "step_m": {"1": 0.2},
        "where": {"year": 1970},
        "columns": {"effort": None},
    }


@pytest.mark.parametrize("given", [("-p", "where", "{site: 010}"), ("-y", "where: {site: 010}")])
def test_a_run_and_its_record_keep_the_label(command, write, given):
    data = write("site,pass1,pass2,pass3\n008,77,50,37\n010,400,200,100\n")
    record = Path("results", f"{NOTEBOOKS[4].stem}.record.yaml")
    for more in (["-p", "data", data, *given], ["-f", record]):
        assert "pass was 798," in command("catchq", "run", "05", *more).stdout
        assert yaml.safe_load(record.read_bytes())["parameters"]["where"] == {"site": "010"}

import ast
import warnings

import inprocess
import numpy as np
import pandas as pd
import pytest
from support import ROOT, snapshot

from catchq.compendium import report as reporting
from catchq.compendium import reproduction, tables
from catchq.errors import doubt
from catchq.plots import depletion as plots


@pytest.mark.parametrize(
    ("printed", "computed", "status"),
    [
        ("595", 595.04, "reproduced"),
        ("312", 312.55, "differs"),
        ("0.50", 0.504, "reproduced"),
        ("0.500", 0.504, "differs"),
        (".0009", 0.00088, "reproduced"),
        ("<.0001", 2e-6, "reproduced"),
        ("<0.2", 0.208, "differs"),
        ("yes", "no", "differs"),
    ],
)
def test_status_is_decided_at_the_printed_precision(printed, computed, status):
    assert reproduction.judge("source", "item", printed, computed)["status"] == status


def test_the_ledger_has_every_table_and_figure_and_the_known_findings():
    ledger = pd.read_csv(ROOT / "tables/reproduction.csv", dtype=str)
    assert list(ledger) == [
        "source",
        "item",
        "printed",
        "computed",
        "status",
        "note",
        "unit",
        "kind",
    ]
    assert not ledger.duplicated(["source", "item"]).any()
    for source, kind, count in (
        ("Atran thesis", "Table", 32),
        ("Atran thesis", "Figure", 6),
        ("Rafail", "Table", 2),
        ("Condrey", "Figure", 4),
    ):
        items = ledger["item"][ledger["source"] == source]
        assert set(items.str.extract(rf"^{kind} (\d+)")[0].dropna().astype(int)) == set(
            range(1, count + 1)
        )
    status = ledger.set_index("item")["status"]
    assert status.filter(regex="P of age|PTU").tolist() == ["reproduced"] * (14 + 53)
    assert status["Table 1: a at A = 0.10"] == status["I, surveys 1-3: exp(A) 1"] == "differs"
    assert status.filter(regex="^Table 2: .* of period").value_counts()["differs"] == 6
    results = ledger.query("kind == 'result'")
    atran = results[results["source"].str.startswith("Atran")].set_index("unit")["status"]
    unscanned = [f"Table {number}" for number in (*range(2, 20), *range(21, 30))]
    assert set(atran[unscanned]) == {"not recoverable"}
    assert atran["Partial availability"] == "differs"
    assert set(atran.drop([*unscanned, "Partial availability"])) == {"method only"}
    assert not results["unit"][results["source"] == "Rafail"].str.startswith("Table").any()
    toy = ledger.set_index("item")["computed"].filter(regex="^Toy example").astype(float)
    assert toy.tolist() == pytest.approx([595.04, 0.0626, 312.55, 0.1842, 300, 0.5], abs=1e-4)


def test_labels_stay_text_in_a_csv_a_page_and_a_plot(tmp_path, monkeypatch):
    shown = []
    monkeypatch.setattr(reporting, "display", lambda bundle, **_: shown.append(bundle))
    monkeypatch.setattr(warnings, "showwarning", warnings.showwarning)
    labels = ["<b>x", r"$\bad{$", "=1+1", "../x", "@a", "-1"]
    table = pd.DataFrame(
        {"group": labels, "method": "m", "n0": 2.0, "lower": -1.0, "upper": np.inf}
    )
    report = reporting.Report("nb", tmp_path / "out")
    report.table("t", table, "<i>")
    report.figure("f", plots.intervals(table), r"$\bad{$")
    doubt(["<script>", "<script>"])
    report.save()
    page = "".join(bundle.get("text/html", "") for bundle in shown)
    assert "&lt;b&gt;x" in page
    assert page.count("Caution: &lt;script&gt;") == 1
    assert not any(raw in page for raw in ("<b>", "<i>", "<script>", r"$\bad"))
    saved = pd.read_csv(tmp_path / "out/tables/nb/t.csv")
    assert saved["group"].tolist() == ["<b>x", r"$\bad{$", "'=1+1", "../x", "'@a", "-1"]
    assert saved["lower"].tolist() == [-1] * 6
    assert {path.name for path in snapshot(tmp_path)} == {
        "t.csv",
        "f.png",
        "f.pdf",
        "README.md",
        "nb.json",
    }


def test_plain_text_hides_no_row():
    text = tables.to_display(pd.DataFrame({"x": np.arange(100) + 0.5}), "Long", 4, False)[
        "text/plain"
    ]
    assert all(f"{i}.5" in text for i in range(100))


def test_a_cell_that_is_run_again_shows_its_cautions_again(tmp_path):
    with inprocess.shell() as run:
        run(f"from catchq.compendium.report import Report; Report('nb', {str(tmp_path)!r})")
        cell = "from catchq.errors import doubt; _ = doubt(['Mind this.', 'Mind this.'])"
        for _ in range(2):
            assert [shown.data["text/plain"] for shown in run(cell)] == ["Caution: Mind this."]


def test_every_plot_has_the_shared_style():
    for path in (ROOT / "catchq/plots").glob("[!_]*.py"):
        for node in ast.parse(path.read_text("utf-8")).body:
            if isinstance(node, ast.FunctionDef) and ast.unparse(node.returns) == "Figure":
                assert [ast.unparse(d) for d in node.decorator_list] == ["styled"], node.name


def test_with_cautions_last_each_is_shown_once_in_the_answer(tmp_path):
    with inprocess.shell() as run:
        run("from catchq.compendium.report import Report; from catchq.errors import doubt")
        run(f"report = Report('nb', {str(tmp_path)!r}, cautions_last=True)")
        assert run("_ = doubt(['Mind this.'])") == []
        (answer,) = run("report.answer(['q is 1.'], 'fit')")
        assert answer.data["text/plain"] == "q is 1.\nCaution: Mind this."
        assert len(run("_ = doubt(['And this.'])")) == 1

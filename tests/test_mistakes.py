"""A mistake gets a plain message, whose remedy works in a cell, in bash and in cmd."""

import ast
import re
import shutil
import subprocess

import inprocess
import nbformat
import pytest
from hypothesis import given
from hypothesis import strategies as st
from IPython.core.interactiveshell import InteractiveShell
from support import NOTEBOOKS, SIMULATED

from catchq import io
from catchq._files import parameters

AWKWARD = ["O'Brien", "US$ catch", 'a "b"', "50% `x`!", "c:\\x41", "None", "a & b | ^c", "é\nø"]
LABEL = st.sampled_from(AWKWARD) | st.text(st.characters(categories=["L", "N", "P", "S", "Zs"]))


@given(st.dictionaries(LABEL, st.none() | LABEL | st.lists(LABEL, max_size=2), max_size=3))
def test_a_setting_is_python_and_is_read_back_from_a_command_line(setting):
    text = io.spelt(setting)
    assert ast.literal_eval(text) == setting
    assert parameters.from_text(text, "where") == setting
    assert not set(text) & set('"%!\n')  # all that cmd takes up inside double quotes


@pytest.mark.skipif(not shutil.which("bash"), reason="bash is not on the PATH")
@pytest.mark.parametrize("label", AWKWARD[:5])
def test_the_command_that_check_prints_works_in_bash(command, write, label):
    cell = '"' + label.replace('"', '""') + '"'
    data = write(f"site,pass1,pass2,pass3\n{cell},77,50,37\nb,9,5,2\n", "Bob's sites.csv")
    said = command("catchq", "check", data, "-p", "where", io.spelt({"site": label})).stdout
    (line,) = re.findall("catchq run 05.*", said)
    assert "'" not in re.sub('".*?"', "", line)  # cmd knows no single quotes
    echoed = subprocess.run(
        ["bash", "-c", rf"printf '%s\0' {line}"], capture_output=True, text=True
    )
    *_, name, where, _ = words = echoed.stdout.split("\0")
    assert str(data) in words
    assert parameters.from_text(where, name) == {"site": label}


def test_a_remedy_on_the_command_line_says_how_to_give_it_and_works(command, write):
    data = write("survey,catch,Bob's $\n1,900,40\n2,820,60\n3,500,30\n4,420,45\n")
    error = command("catchq", "run", "03", "-p", "data", data, fails=True).stderr
    assert error.startswith(f"catchq: {data}: no column")
    assert parameters.HOW_TO_SET in error
    remedy = re.search(r"columns to (\{.*?\})", error)[1]
    said = command("catchq", "run", "03", "-p", "data", data, "-p", "columns", remedy).stdout
    assert 'effort is "Bob\'s $"' in said


def test_our_errors_are_shown_alone_and_a_bug_keeps_its_traceback():
    shown = []
    with inprocess.shell() as run:
        shell = InteractiveShell.instance()
        del shell.showtraceback  # which the tests' shell silences
        shell._showtraceback = lambda kind, error, lines: shown.append("\n".join(lines))
        (error,) = run("from catchq import io; io.read_passes('nowhere.csv')")
        run("{}['bug']")
    assert shown[0] == error.evalue
    assert "Traceback" in shown[1]


def test_after_a_bad_file_nothing_is_answered_or_saved_until_all_is_run_again(
    tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    cells = {c.id: c.source for c in nbformat.read(NOTEBOOKS[2], 4).cells if c.cell_type == "code"}
    fits = ["joint-code", "one-season-code", "one-season-figures", "against-m-code", "across-fit"]
    good = f"data, season_start = {str(SIMULATED / 'surveys.csv')!r}, None"

    with inprocess.shell() as run:

        def errors(*ids):
            return [o.evalue for i in ids for o in run(cells.get(i, i)) if o.output_type == "error"]

        assert not errors("parameters", good, "setup", *fits, "answer-code", "save")
        for mistake in ("data = 'nowhere.csv'", "season_start = 'May'"):
            assert len(errors(mistake, "setup")) == 1
            refusals = errors(*fits, "answer-code", "save")
            assert [text.startswith("the input has not been read") for text in refusals] == [
                True
            ] * 2
            assert len(errors(good, "setup", "answer-code", "save")) == 2
            assert not errors(*fits, "answer-code")
        assert errors("1 / 0", "answer-code") == [
            "division by zero"
        ]  # a slip elsewhere is harmless
        (said,) = run(cells["save"])
    assert "tables in results/tables/03_" in said.data["text/html"]
    assert not (tmp_path / "results/earlier").exists()


def test_a_librarys_warning_is_no_caution(tmp_path):
    with inprocess.shell() as run:
        run("import warnings; from catchq.compendium.report import Report")
        run(f"report = Report('nb', {str(tmp_path)!r}, cautions_last=True)")
        (said,) = run("warnings.warn('Identical limits')")
        assert (said.name, said.text) == ("stderr", "UserWarning: Identical limits\n")
        (answer,) = run("report.answer(['q is 1.'], 'fit')")
    assert answer.data["text/plain"] == "q is 1."

"""``pytest --nbval notebooks/`` fails when a figure's data or a saved table changes."""

import shutil

import nbformat
import pytest
from support import NOTEBOOKS, ROOT
from test_notebooks import nbval

REVERSED_LINES = """
import matplotlib.axes
plot = matplotlib.axes.Axes.plot
def reversed_plot(*arguments, **options):
    lines = plot(*arguments, **options)
    for line in lines:
        line.set_ydata(line.get_xydata()[::-1, 1])
    return lines
matplotlib.axes.Axes.plot = reversed_plot
"""
ONE_CELL_OF_A_TABLE = """
from catchq.compendium import tables
to_csv = tables.to_csv
tables.to_csv = lambda *arguments: to_csv(*arguments).replace(b",0.2,True", b",0.2002,True", 1)
"""
FISHED_DOWN_LESS = """
import inspect
from catchq.studies import searching as study
exec(inspect.getsource(study.fished_down).replace("0.1, years", "0.6, years"), vars(study))
"""


@pytest.fixture
def checked(tmp_path):
    """Run nbval on a copy of some cells of a notebook, after code that changes the package."""

    def check(number, change, cell_ids=None, flag="--nbval"):
        path, folder = NOTEBOOKS[number - 1], tmp_path / "notebooks"
        notebook = nbformat.read(path, 4)
        wanted = cell_ids and {"parameters", "setup", *cell_ids}
        notebook.cells = [cell for cell in notebook.cells if not wanted or cell.id in wanted]
        notebook.cells.insert(0, nbformat.v4.new_code_cell(change, execution_count=1))
        folder.mkdir()
        nbformat.write(notebook, folder / path.name)
        shutil.copy(ROOT / "notebooks/conftest.py", folder)
        shutil.copytree(ROOT / "tables" / path.stem, tmp_path / "tables" / path.stem)
        done = nbval(folder / path.name, flag)
        assert done.returncode == 1, done.stdout[-3000:]
        assert "<p " not in done.stdout
        return done.stdout

    return check


@pytest.mark.long
@pytest.mark.parametrize(
    ("number", "cell_id", "figure", "flag"),
    [
        (1, "fleet", "fleet", "--nbval-lax"),
        (2, "known-b-code", "known_b", "--nbval-lax"),
        (3, "joint-example", "joint_fit", "--nbval"),
        (5, "three-fits", "toy_fits", "--nbval-lax"),
    ],
)
def test_a_reversed_line_fails_and_names_its_figure(checked, number, cell_id, figure, flag):
    said = checked(number, REVERSED_LINES, [cell_id], flag)
    assert "1 failed, 3 passed" in said
    assert f"Figure {figure}:" in said


@pytest.mark.long
def test_a_changed_verdict_fails_and_so_does_one_cell_of_a_table_that_is_not_shown(checked):
    said = checked(4, FISHED_DOWN_LESS + ONE_CELL_OF_A_TABLE)
    assert "2 failed" in said
    assert "Figure figure_4:" in said
    assert 'figure_2.csv: DataFrame.iloc[:, 6] (column name="apparent_q")' in said


@pytest.mark.parametrize("notebook", NOTEBOOKS, ids=lambda path: path.name[:2])
def test_the_answer_is_among_the_headline_cells_and_no_output_is_ignored(notebook):
    tags = {cell.id: cell.metadata.get("tags", []) for cell in nbformat.read(notebook, 4).cells}
    assert "nbval-check-output" in tags["answer-code"]
    assert not any("nbval-ignore-output" in own for own in tags.values())

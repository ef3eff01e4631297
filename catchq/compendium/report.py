"""What a notebook shows and saves."""

import base64
import os
import re
import sys
import textwrap
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import Any

import pandas as pd
from IPython import get_ipython
from IPython.display import display
from matplotlib.figure import Figure

from catchq._files import notebooks, ownership, parameters, preflight, publish
from catchq.compendium import digest, summary, tables
from catchq.compendium.answers import Answer
from catchq.errors import DoubtfulEstimate, InputError, NotEstimable
from catchq.io import Options, Reading
from catchq.plots import style

SIMULATED = "(simulated data)"
BESIDE_PRINTED = "(as printed, and by the same method from simulated data)"
NO_FILE = "No file was given, so this answer is for the notebook's own example, which is simulated."
GIVEN_A_RECORD = (
    "papermill was given the record of a run, whose parameters it cannot read, so it would ignore "
    "them all; repeat a run with catchq run NOTEBOOK -f RECORD"
)
WARNING = "border-left:4px solid #E69F00;padding-left:0.6em"  # the CSS of a caution
UNREAD = (
    "the input has not been read, since its cell ended in an error; mend that, and run all the "
    "cells again"
)
NOT_RUN = "the input was read again, but not analysed; run all the cells"
MOST_ROWS = 300  # that a table shows
_MOST_UNFOLDED = 40
_TITLE_LETTERS_AN_INCH = 11.5  # sets where a figure's caption wraps


class Report:
    """Shows results as they come, and keeps them in memory until `save` writes them all.

    Everything shown has a complete plain-text form, which is what nbval compares. That of a figure
    has a few numbers for each panel, and `save` gives those of the figures that were not shown.

    While a report is open, each distinct `DoubtfulEstimate` appears in words, once under each cell
    that gives it. With `cautions_last`, they are instead kept for the answer, and shown only there.

    Opening a report checks the kind of each of the notebook's parameters, and turns text such as
    ``false`` into the value that it spells. With `settings`, those include the source's own
    settings, which the notebooks of versions before 1.4 lack.
    """

    def __init__(
        self,
        notebook: str,
        out_dir: str | os.PathLike[str],
        simulated: bool = False,
        cautions_last: bool = False,
        settings: bool = False,
    ) -> None:
        self.notebook, self.simulated = notebook, simulated
        self._awaits_answer = cautions_last
        self._is_current = settings
        # The cells that open the report and read the input, and whether the last of them failed.
        self._input_cells: set[str] = set()
        self._is_reading, self._is_unread = True, False
        self._has_results = False
        self._variables: dict[str, Any] = {}
        shell = get_ipython()
        if shell:
            self._variables = shell.user_ns
            if "catchq_record" in self._variables:
                raise InputError(GIVEN_A_RECORD)
            self._variables.update(parameters.checked(self._parameters(), settings))
            shell.events.register("pre_run_cell", lambda _: self._shown.clear())
            shell.events.register("post_run_cell", self._after_cell)
        self._named = Path(str(out_dir))  # where the results end up
        self.folder = Path(os.environ.get(publish.STAGE) or self._named).expanduser()
        preflight.refuse(preflight.unfit_for_a_rerun(self.folder, notebook))
        self._files: dict[str, bytes] = {}
        self._captions: dict[str, dict[str, str]] = {"figures": {}, "tables": {}}
        self._unseen: dict[str, list[str]] = {}  # what `save` says of each file, for nbval
        self._experiment: dict[str, Any] = {}
        self._findings: Sequence[str] = ()
        self._shown: set[str] = set()
        self.cautions: list[str] = []  # every one so far, for the answer to repeat
        warnings.simplefilter("always", DoubtfulEstimate)
        warnings.showwarning = self._show_warning

    @property
    def options(self) -> dict[str, Any]:
        """The notebook's parameters that say how to read a file."""
        return {name: self._variables.get(name) for name in Options.__annotations__}

    def say(self, text: str, look: str = "") -> None:
        """Show a paragraph of text. `look` is any further CSS for it."""
        self._has_results = True
        display({"text/plain": text, "text/html": tables.paragraph(text, look)}, raw=True)

    def read(self, notes: Iterable[str]) -> None:
        """Open the notebook with an account of its input."""
        self._is_reading, self._is_unread = True, False
        notes = list(notes)
        if not notes:
            return
        items = "".join(f"<li>{tables.escape(note)}</li>" for note in notes)
        page = f'<ul class="{tables.NO_MATH}" style="{tables.STYLE}">{items}</ul>'
        display({"text/plain": "\n".join(notes), "text/html": page}, raw=True)

    def answer(self, sentences: Iterable[str], figure: str, reading: Reading | None = None) -> None:
        """Close with the result, what was read, and every caution.

        A run's report opens with these and `figure`.
        """
        self._refuse_if_stale()
        opening = ["The input is simulated."] if self.simulated else []
        self._show_answer([*opening, *sentences], figure, reading)

    def _show_answer(self, lines: list[str], figure: str, reading: Reading | None) -> None:
        said = " ".join(lines)
        lines = lines + [f"Caution: {text}" for text in self.cautions if text not in said]
        statements = [line for line in lines if not _is_caution(line)]
        cautions = [line for line in lines if _is_caution(line)]
        lines = statements + cautions
        if reading is not None and reading.roles:
            # Before the last statement, which gives the assumptions, but never first.
            lines.insert(max(len(statements) - 1, 1), reading.summary)
        page = "".join(
            tables.paragraph(line, WARNING if _is_caution(line) else "") for line in lines
        )
        shown = {"text/plain": "\n".join(lines), "text/html": page}
        named = [
            file for file in self._captions["tables"] if re.search(rf"\b{re.escape(file)}", said)
        ]
        display(shown, raw=True, metadata={"catchq": {"answer": figure, "tables": named}})
        self._awaits_answer = False  # a cell that is run after this shows its own cautions

    def record(self, findings: Sequence[str] = (), **results: Any) -> None:
        """Keep the main results of the source's experiment, for the table ``summary``.

        Any `findings` put them in words, and open the answer unless that is for a file.
        """
        self._findings = findings or self._findings
        self._experiment |= results

    def conclude(self, answer: Answer) -> None:
        """Close with the `answer`, which says first if it is not about a file of the user's.

        It is saved too, with the parameters and whatever was recorded, as the table ``summary``.
        """
        self._refuse_if_stale()
        row = summary.row(self.notebook, self._parameters(), answer, self._experiment)
        caption = "The run in one row: its parameters, its answer and the source's experiment"
        self.table("summary", row, caption, rows=0, digits=5, simulated=False)
        opening = [] if answer.is_of_a_file else [NO_FILE, *self._findings]
        self.cautions += [text for text in answer.cautions if text not in self.cautions]
        self._show_answer([*opening, *answer.sentences], answer.figure, answer.reading)

    def caution(self, text: str) -> None:
        """Keep a caution for the answer, and show it now unless cautions come last."""
        if text not in self.cautions:
            self.cautions.append(text)
        if not self._awaits_answer:
            self.say(f"Caution: {text}", WARNING)

    @contextmanager
    def apart(self) -> Iterator[list[str]]:
        """For a fit that the answer may not quote: its cautions go to this list, and no further."""
        others, own = self.cautions, list[str]()
        self.cautions = own
        try:
            yield own
        finally:
            self.cautions = others

    @contextmanager
    def attempt(self) -> Iterator[None]:
        """For a part of a notebook that some data cannot support: say why, and go on."""
        try:
            yield
        except NotEstimable as error:
            self.say(f"No result here: {error}.")

    def table(
        self,
        name: str | None,
        table: pd.DataFrame,
        caption: str,
        *,
        rows: int = MOST_ROWS,
        digits: int = 6,
        shown_digits: int = 4,
        turned: bool = False,
        columns: str | Sequence[str] = "",
        simulated: bool | None = None,
        folded: bool = False,
        printed: pd.DataFrame | None = None,
    ) -> None:
        """Show up to `rows` rows, and save them all as `name` unless that is None.

        `turned` shows the rows as columns, which suits a table of a few wide rows. `columns` lists
        those to show, where the table has them, or is a pattern for their names. A `folded` table
        opens at a click, as a long one does. A source's `printed` table is shown beside this
        one, matched by its first column, and is not saved.
        """
        caption = self._labelled(caption, simulated)
        if name:
            # The file may be opened alone, far from its caption.
            saved = table.assign(data="simulated") if caption.endswith(SIMULATED) else table
            self._keep("tables", f"{name}.csv", tables.to_csv(saved, digits), caption)
            self._unseen[f"{name}.csv"] = [f"Table {name}: {len(saved)} × {saved.shape[1]}"]
        if not rows:
            return
        if printed is not None:
            caption = caption.replace(SIMULATED, BESIDE_PRINTED)
        if len(table) > rows:
            caption += f". These are the first {rows} of its {len(table):,} rows"
        if isinstance(columns, str):
            columns = list(table.filter(regex=f"^({columns or '.*'})$"))
        shown = tables.chosen(table.head(rows), list(columns))
        if printed is not None:
            shown = tables.beside(printed, shown)
        file = f"{name}.csv" if name else ""
        folded = folded or len(shown) > _MOST_UNFOLDED
        page = tables.to_display(shown, f"{caption}.", shown_digits, turned, folded, file)
        display(page, raw=True, metadata={"catchq": {"table": file}})

    def figure(
        self,
        name: str,
        figure: Figure,
        caption: str,
        *,
        simulated: bool | None = None,
        show: bool = True,
    ) -> None:
        """Save a figure under its caption as PNG and PDF, and `show` it."""
        caption = self._labelled(caption, simulated)
        in_numbers = [f"Figure {name}: {caption}", *digest.of_figure(figure)]
        self._unseen[f"{name}.png"] = [] if show else in_numbers
        png, pdf = _png_and_pdf(figure, caption)
        self._keep("figures", f"{name}.png", png, caption)
        self._keep("figures", f"{name}.pdf", pdf, caption)
        if show:
            picture = base64.b64encode(png).decode()
            shown = {"text/plain": "\n".join(in_numbers), "image/png": picture}
            alt = {"alt": f"{caption}. {style.in_words(figure)}"}
            display(shown, raw=True, metadata={"catchq": {"figure": name}, "image/png": alt})

    def save(self) -> None:
        """Write every figure and table. Until this runs, earlier results stay as they were."""
        self._refuse_if_stale()
        listings = {
            f"{kind}/{self.notebook}/{ownership.INDEX}": publish.index(
                f"The {kind} of {self.notebook}", captions
            )
            for kind, captions in self._captions.items()
        }
        files = self._files | listings
        if os.environ.get(publish.STAGE):  # the runner publishes them, when all has gone well
            for name, content in files.items():
                (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
                (self.folder / name).write_bytes(content)
        else:
            reads = [path for path, _ in parameters.files(self._variables).values()]
            # Jupyter starts a notebook in its own folder, so one that lies here may be this one.
            reads += Path().glob("*.ipynb")
            for note in publish.publish(files, self.folder, self.notebook, reads):
                self.say(note)
        figure_count = len(self._captions["figures"]) // 2  # each is a PNG and a PDF
        table_count = len(self._captions["tables"])
        figures, saved_tables = (self._named / kind / self.notebook for kind in self._captions)
        said = (
            f"Saved {figure_count} figures in {figures.as_posix()}, and {table_count} tables in "
            f"{saved_tables.as_posix()}."
        )
        unseen = [line for lines in self._unseen.values() for line in lines]
        shown = {"text/plain": "\n".join([said, *unseen]), "text/html": tables.paragraph(said)}
        display(shown, raw=True)

    def _after_cell(self, result: Any) -> None:
        """Note whether a cell that reads the input has failed, and so left old results about."""
        source = getattr(getattr(result, "info", None), "raw_cell", None)
        if self._is_reading and source:
            self._input_cells.add(source)
        if source in self._input_cells:
            self._is_unread = not result.success
        self._is_reading = False

    def _refuse_if_stale(self) -> None:
        """In Jupyter, the variables of later cells may still hold the results of another file."""
        if self._is_unread:
            raise InputError(UNREAD)
        if self._is_current and not self._has_results:
            raise InputError(NOT_RUN)

    def _parameters(self) -> dict[str, Any]:
        """The present values of the parameters that this notebook declares, if it is one of ours.

        A copy of a notebook may use another notebook's parameter names for anything.
        """
        if self.notebook not in notebooks.NAMES:
            return {}
        names = [p.name for p in notebooks.parameters(notebooks.find(self.notebook))]
        return {name: self._variables[name] for name in names if name in self._variables}

    def _labelled(self, caption: str, simulated: bool | None) -> str:
        simulated = self.simulated if simulated is None else simulated
        return f"{caption} {SIMULATED}" if simulated else caption

    def _keep(self, kind: str, name: str, content: bytes, caption: str) -> None:
        """Hold a file and its caption until `save`. `kind` is "figures" or "tables"."""
        if os.name == "nt":  # which allows none of these in a file's name
            name = re.sub(r'[<>:"|?*\\]', "_", name)
        if not ownership.is_inside(name):
            raise InputError(f"{name!r} would be saved outside {kind}/; give it a plain name")
        self._files[f"{kind}/{self.notebook}/{name}"] = content
        self._has_results = True
        self._captions[kind][name] = " ".join(tables.escape(caption).split())

    def _show_warning(
        self, message: Warning | str, category: type[Warning], *_: Any, **__: Any
    ) -> None:
        """Stands in for `warnings.showwarning`, and shows each warning once a cell.

        Only a `DoubtfulEstimate` is a caution. A library's warning says nothing of an estimate.
        """
        text = str(message)
        if text in self._shown:
            return
        self._shown.add(text)
        if issubclass(category, DoubtfulEstimate):
            self.caution(text)
        else:
            print(f"{category.__name__}: {text}", file=sys.stderr)


def _is_caution(line: str) -> bool:
    return line.startswith("Caution: ")


def _png_and_pdf(figure: Figure, caption: str) -> tuple[bytes, bytes]:
    """The figure under its caption. Neither file holds a date or a version, which would change."""
    png, pdf = BytesIO(), BytesIO()
    with style.applied(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        title = textwrap.fill(caption, int(_TITLE_LETTERS_AN_INCH * figure.get_figwidth()))
        figure.suptitle(title, x=0.01, ha="left")
        figure.savefig(png, format="png", metadata={"Software": None})
        figure.set_layout_engine("none")  # laid out once is enough
        unstamped = {"CreationDate": None, "Creator": None, "Producer": None}
        figure.savefig(pdf, format="pdf", metadata=unstamped)
    return png.getvalue(), pdf.getvalue()

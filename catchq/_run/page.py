"""An executed notebook as one HTML file that needs no network and no script."""

import html
import re
from typing import Any

from latex2mathml.converter import convert
from markdown_it import MarkdownIt
from mdit_py_plugins.anchors import anchors_plugin
from mdit_py_plugins.dollarmath import dollarmath_plugin

from catchq._files import notebooks

STYLE = """
body {font: 17px/1.55 system-ui, sans-serif; color: #1b1b1b; background: #fff; max-width: 62rem;
  margin: 0 auto; padding: 1rem; overflow-wrap: break-word}
h1, h2 {line-height: 1.25}
h2 {margin-top: 2.2rem; border-bottom: 1px solid #ddd}
img {max-width: 100%; height: auto; display: block; margin: 1rem 0}
pre, .math.block {overflow-x: auto; overflow-y: hidden; padding: 0.5rem}
pre {background: #f5f5f5; font-size: 80%}
math {font-family: "STIX Two Math", "Cambria Math", "Latin Modern Math",
  "DejaVu Math TeX Gyre", math}
summary {color: #666; font-size: 80%; cursor: pointer}
table {display: block; overflow-x: auto; border-collapse: collapse; font-size: 85%}
th, td {padding: 0.2rem 0.6rem; border-bottom: 1px solid #ddd}
div:has(> .dataframe) {container-type: inline-size}
.dataframe {font-size: clamp(70%, 155cqw / var(--letters, 80), 85%)}
.dataframe th, .dataframe td {text-align: right; overflow-wrap: normal}
.folded-table > summary {color: inherit; font-size: inherit; margin: 1rem 0}
@media screen and (max-width: 40rem) {
  table:not(.dataframe) {display: table; table-layout: fixed; width: 100%; font-size: 70%}
  table:not(.dataframe) :is(th, td) {padding: 0.2rem}
}
@page {size: A4; margin: 15mm}
@media print {
  body {font-size: 10pt; max-width: none; padding: 0}
  img, tr {break-inside: avoid}
  p:has(+ div > .dataframe), h1, h2, h3 {break-after: avoid}
  pre {white-space: pre-wrap}
  div:has(> .dataframe) {overflow: visible !important}
  table {display: table}
  .dataframe {font-size: min(9pt, 155cqw / var(--letters, 80))}
  .dataframe th, .dataframe td {padding: 0.15em 0.5em}
  .folded-table::details-content {content-visibility: visible}
  details:not([open], .folded-table) {display: none}
}
"""


_FUNCTION = re.compile(r"<m[io]>(ln|log|exp|sin|cos|max|min)</m[io]>")


def mathml(latex: str, block: bool) -> str:
    """Browsers draw MathML themselves, so equations need nothing fetched. A slip stays as text."""
    try:
        markup = convert(latex.strip(), display="block" if block else "inline")
    except Exception:  # latex2mathml's errors have no class in common
        dollars = "$$" if block else "$"
        return html.escape(f"{dollars}{latex}{dollars}")
    # A browser sets the name of a function as it does a variable, so "ln q" would be "lnq".
    return _FUNCTION.sub(r'<mo lspace="0.1667em" rspace="0.1667em">\1</mo>', markup)


def answer(notebook: Any) -> Any:
    """The output of `Report.answer`, if the notebook has one."""
    return next((output for output in _outputs(notebook) if _mark(output, "answer")), None)


def render(notebook: Any, origin: str = "") -> bytes:
    """The report of a run. `origin` is a line that says which data and notebook it came from.

    If there is an answer, it comes first, with its figure and the tables that it names. The cells
    tagged "lesson" then come last.
    """
    markdown = MarkdownIt().enable("table")
    markdown.use(dollarmath_plugin, renderer=lambda text, how: mathml(text, how["display_mode"]))
    # Headings get the anchors that Jupyter gives them.
    markdown.use(anchors_plugin, max_level=4, slug_func=lambda text: text.replace(" ", "-"))
    title = html.escape(_title(notebook))
    the_answer = answer(notebook)
    cells, parts, moved = list(notebook.cells), [], []
    if the_answer:
        parts.append(f"<h1>{title}</h1><p><i>{html.escape(origin)}</i></p>")
        moved = [the_answer, *_named_tables(notebook, the_answer)]
        parts += map(_output, [the_answer, *_figure(notebook, the_answer), *moved[1:]])
        cells.sort(key=lambda cell: "lesson" in _tags(cell))
    for cell in cells:
        if cell.cell_type == "code":
            parts.append(_code(cell))
            parts += [_output(own) for own in cell.outputs if not any(own is one for one in moved)]
        elif not the_answer:
            parts.append(markdown.render(cell.source))
        elif "answer" not in _tags(cell):  # the title and the answer already stand at the top
            parts.append(markdown.render(re.sub(r"^# .*", "## About the method", cell.source)))
    head = (
        '<!doctype html><html lang="en"><meta charset="utf-8"><link rel="icon" href="data:,">'
        '<meta name="viewport" content="width=device-width">'
        f"<title>{title}</title><style>{STYLE}</style>"
    )
    return "\n".join([head, *parts, "</html>\n"]).encode()


def _title(notebook: Any) -> str:
    """The notebook's first heading."""
    prose = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    heading = re.search(r"^#+ (.*)", prose, re.MULTILINE)
    return heading[1] if heading else "catchq"


def _figure(notebook: Any, the_answer: Any) -> list[Any]:
    """The last figure that has the name which the answer gives, if there is one."""
    name = _mark(the_answer, "answer")
    return [output for output in _outputs(notebook) if _mark(output, "figure") == name][-1:]


def _named_tables(notebook: Any, the_answer: Any) -> list[Any]:
    """The tables that the answer names, where the notebook shows them."""
    names = _mark(the_answer, "tables") or []
    return [output for output in _outputs(notebook) if _mark(output, "table") in names]


def _code(cell: Any) -> str:
    """A cell's code, folded away unless it is the run's parameters or a case worked by hand."""
    tags = _tags(cell)
    is_parameters = notebooks.INJECTED in tags
    label = "The parameters of this run" if is_parameters else "Code"
    state = " open" if is_parameters or "by-hand" in tags else ""
    code = f"<pre>{html.escape(cell.source)}</pre>"
    return f"<details{state}><summary>{label}</summary>{code}</details>"


def _tags(cell: Any) -> list[str]:
    return cell.metadata.get("tags", [])


def _outputs(notebook: Any) -> list[Any]:
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def _mark(output: Any, kind: str) -> Any:
    """What `Report` noted on an output: the name of a "figure" or "table", or an answer's."""
    return output.get("metadata", {}).get("catchq", {}).get(kind)


def _output(output: Any) -> str:
    """An output as HTML: its picture if it has one, or else its own HTML, or else its text."""
    data = output.get("data", {"text/plain": output.get("text", "")})
    text = html.escape(data.get("text/plain", ""))
    if "image/png" in data:
        alt = html.escape(output.get("metadata", {}).get("image/png", {}).get("alt", "")) or text
        return f'<img alt="{alt}" src="data:image/png;base64,{data["image/png"].strip()}">'
    return data.get("text/html", f"<pre>{text}</pre>")

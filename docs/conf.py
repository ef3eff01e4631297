"""Sphinx settings. Build with docs/build.py, which gathers the sources."""

from docutils import nodes

from catchq._run.page import mathml

project = html_title = "catchq"
copyright = "The catchq maintainers"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"
nb_code_prompt_show, nb_code_prompt_hide = "Show the code", "Hide the code"
autodoc_default_options = {"members": True, "member-order": "bysource"}
autodoc_typehints = "none"
default_role = "code"
html_theme = "furo"
html_static_path = html_css_files = ["site.css"]
html_math_renderer = "mathml"
html_copy_source = False


def _equation(translator, node):
    block = isinstance(node, nodes.math_block)
    markup = mathml(node.astext(), block)
    translator.body.append(f'<div class="equation">{markup}</div>' if block else markup)
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (_equation, None), (_equation, None))

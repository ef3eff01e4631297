"""``help()`` is enough to make a call, and what it cites is in the list of references."""

import doctest
import importlib
import inspect
import re

import nbformat
import pytest
from support import NOTEBOOKS, ROOT

import catchq

PUBLIC = {
    f"{name}.{member}": getattr(module, member)
    for name in catchq.__all__
    for module in [importlib.import_module(f"catchq.{name}")]
    for member in module.__all__
}
FUNCTIONS = {name: member for name, member in PUBLIC.items() if inspect.isfunction(member)}
# These estimate nothing, and read no file of the user's.
WITHOUT_EXAMPLE = (
    *("simulate.", "datasets.", "replicates.", "density.mid_season", "density.residuals"),
    *("weekly.seasonal_range", "depletion.recommended", "patch.surface", "patch.swept_area"),
    "patch.to_metres",
)
REFERENCES = (ROOT / "docs/references.md").read_text("utf-8").splitlines()


@pytest.mark.parametrize("name", FUNCTIONS)
def test_help_gives_every_argument_and_what_is_returned(name):
    function = FUNCTIONS[name]
    _, *parts = re.split(r"\n(\w+)\n-{4,}\n", inspect.getdoc(function))
    sections = dict(zip(parts[::2], parts[1::2], strict=True))
    explained = re.findall(r"^(\w.*)\n    \S", sections.get("Parameters", ""), re.M)
    signature = inspect.signature(function)
    assert set(re.findall(r"\w+", " ".join(explained))) == set(signature.parameters)
    assert "Returns" in sections
    assert len(str(signature)) < 400
    if not name.startswith(WITHOUT_EXAMPLE):
        assert "References" in sections
        example = doctest.DocTestParser().get_doctest(sections["Examples"], {}, name, None, 0)
        assert example.examples[-1].want
        assert doctest.DocTestRunner().run(example).failed == 0


def test_every_work_that_the_package_cites_is_listed():
    text = " ".join(path.read_text("utf-8") for path in (ROOT / "catchq").rglob("*.py"))
    name = r"[A-Z][\w-]*[a-z]"
    cited = set(re.findall(rf"({name})(?:\s+and\s+\w+)?(?:'s)?\s+\((\d{{4}})[ab]?\)", text))
    cited |= set(re.findall(rf"[(;] ?({name})(?: and \w+)? (\d{{4}})[ab]?(?=[);])", text))
    assert ("Cornuet", "2012") in cited
    assert [
        (author, year)
        for author, year in cited
        if not any(author in line and year in line for line in REFERENCES)
    ] == []


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebooks_references_are_those_of_the_list(path):
    _, own = nbformat.read(path, 4).cells[-1].source.split("## References")
    assert {line for line in own.splitlines() if line.startswith("- ")} <= set(REFERENCES)

"""The project's own files agree with each other."""

import ast
import importlib
import inspect
import pkgutil
import tomllib

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version
from support import NOTEBOOKS, ROOT

import catchq

SETTINGS = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
PROJECT = SETTINGS["project"]
EVERYTHING = PROJECT["dependencies"] + [
    need for extra in PROJECT["optional-dependencies"].values() for need in extra
]
METHODS = 1
LAYERS = {
    "__main__": 6,
    "_run": 6,
    "compendium": 5,
    "_files": 4,
    "plots": 3,
    "io": 2,
    "datasets": 2,
    "_core": 0,
    "errors": 0,
}
OLD_ENTRY_POINT = ROOT / "catchq/compendium/cli.py"


def test_conda_users_get_the_same_packages():
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text("utf-8"))["dependencies"]
    assert sorted(conda + pip["pip"]) == sorted(
        [*EVERYTHING, f"python{PROJECT['requires-python']}", "pip", "-e ."]
    )


@pytest.mark.parametrize(
    ("name", "needs"),
    [
        ("requirements.txt", PROJECT["dependencies"] + PROJECT["optional-dependencies"]["lab"]),
        ("requirements-dev.txt", EVERYTHING),
    ],
)
def test_the_pins_satisfy_the_requirements(name, needs):
    pins = [Requirement(line) for line in (ROOT / name).read_text("utf-8").splitlines()]
    for need in map(Requirement, needs):
        versions = [
            str(pin.specifier).removeprefix("==")
            for pin in pins
            if pin.name == canonicalize_name(need.name)
        ]
        assert versions, need
        assert all(version in need.specifier for version in versions), need


def test_the_oldest_pins_are_the_oldest_versions_declared():
    pins = [
        Requirement(line) for line in (ROOT / "tests/oldest.txt").read_text("utf-8").splitlines()
    ]
    for need in map(Requirement, PROJECT["dependencies"]):
        least = Version(str(need.specifier).removeprefix(">="))
        pinned = min(
            Version(str(pin.specifier).removeprefix("=="))
            for pin in pins
            if pin.name == canonicalize_name(need.name)
        )
        assert pinned.release[:2] == least.release[:2], need


def test_the_wheel_lists_every_notebook():
    bundled = SETTINGS["tool"]["hatch"]["build"]["targets"]["wheel"]["force-include"]
    assert set(bundled) == {"data", *(f"notebooks/{path.name}" for path in NOTEBOOKS)}


def test_imports_run_one_way():
    for path in set((ROOT / "catchq").rglob("*.py")) - {OLD_ENTRY_POINT}:
        own = LAYERS.get(path.relative_to(ROOT / "catchq").parts[0].removesuffix(".py"), METHODS)
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("catchq"):
                for name in node.names:
                    imported = f"{node.module}.{name.name}".split(".")[1]
                    assert LAYERS.get(imported, METHODS) <= own, path


def test_the_command_of_an_earlier_editable_install_still_starts():
    assert pkgutil.resolve_name("catchq.compendium.cli:main") is pkgutil.resolve_name(
        PROJECT["scripts"]["catchq"]
    )


@pytest.mark.parametrize("name", catchq.__all__)
def test_every_public_name_is_documented(name):
    module = importlib.import_module(f"catchq.{name}")

    def docstring(member):
        if inspect.isclass(member):  # a dataclass or a NamedTuple makes up a __doc__ of its own
            return ast.get_docstring(ast.parse(inspect.getsource(member)).body[0])
        return member.__doc__

    assert not [member for member in module.__all__ if not docstring(getattr(module, member))]
    assert f"| `{name}` |" in (ROOT / "docs/api.md").read_text("utf-8")

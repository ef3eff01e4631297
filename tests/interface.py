"""Describe what a program may rely on. ``release/interface.json`` is this, run on the release."""

import dataclasses
import importlib
import inspect
from pathlib import Path

import pandas as pd

import catchq
from catchq._files import notebooks
from catchq._run import cli


def arguments(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def describe():
    calls, fields = {}, {}
    for module in (importlib.import_module(f"catchq.{name}") for name in catchq.__all__):
        for name in module.__all__:
            member, path = getattr(module, name), f"{module.__name__}.{name}"
            if inspect.isclass(member):
                fields[path] = [base.__name__ for base in member.__mro__]
                for attribute in (name for name in vars(member) if name[0] != "_"):
                    fields[path].append(attribute)
                    if inspect.isfunction(method := getattr(member, attribute)):
                        calls[f"{path}.{attribute}"] = arguments(method)
            if dataclasses.is_dataclass(member):
                fields[path] += [field.name for field in dataclasses.fields(member)]
            if dataclasses.is_dataclass(member) or not inspect.isclass(member):
                calls[path] = arguments(member)
    root = Path(catchq.__file__).parent.parent
    return {
        "calls": calls,
        "fields": fields,
        "flags": sorted(cli._parsers()[1]._option_string_actions),
        "parameters": {
            path.stem: {p.name: p.default for p in notebooks.parameters(path)}
            for path in notebooks.paths()
        },
        "columns": {
            path.relative_to(root).as_posix(): list(pd.read_csv(path, nrows=0))
            for path in sorted(root.glob("tables/**/*.csv"))
        },
        "figures": [
            path.relative_to(root).as_posix() for path in sorted(root.glob("figures/*/*.png"))
        ],
    }

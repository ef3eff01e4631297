"""Rounding error is told from a real change, in each kind of file that `make` writes."""

import base64
import json
from io import BytesIO

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from PIL import Image
from support import ROOT

from catchq._files.rounding import alike
from catchq.compendium import tables


@pytest.mark.parametrize(
    ("old", "new", "same"),
    [
        ("0.123456", "0.123457", True),
        ("0.999999", "1", True),
        ("0.123456\n0.25", "0.123456\n0.250001", True),
        ("2470810000", "2470800000", True),
        ("1.5\n3e-17", "1.5\n-2e-17", True),
        ("1.5\n0", "1.5\n-2e-17", True),
        ("5828366\n2.7988e-06", "5828366\n2.7989e-06", True),
        ("0.009\n4.00911e-42", "0.009\n4.00912e-42", True),
        ("5828366\n2.7988e-06", "5828366\n5.5976e-06", False),
        ("5828366\n2.7988e-06", "5828366\n-2.7988e-06", False),
        ("5828366\n2.7988e-06", "5828366\n0", False),
        ("0.009\n4.00911e-42", "0.009\n4.00911e-17", False),
        ("2e-06\n0", "2e-06\n1e-13", False),
        ("0.123456", "0.123459", False),
        ("0.5", "0.6", False),
        ("1968", "1969", False),
        ("82601522", "82601523", False),
        ("3e-17", "4e-17", False),
        ("2.5", "", False),
        ("2.5", "inf", False),
        ("cod", "Cod", False),
        ("1", "1\n1", False),
        ("1,2", "1", False),
    ],
)
def test_tables(old, new, same):
    old, new = (f"q\n{rows}\n".encode() for rows in (old, new))
    assert alike("t.csv", old, new) == alike("t.csv", new, old) == same


def test_no_committed_table_is_kept_if_its_smallest_number_doubles():
    tried = 0
    for path in ROOT.glob("tables/**/*.csv"):
        sizes = pd.read_csv(path).apply(pd.to_numeric, errors="coerce").astype(float).abs()
        known = sizes.where(np.isfinite(sizes) & (sizes > 0)).dropna(axis=1, how="all")
        for name, column in known.items():
            old, new = (f"q\n{column.max()}\n{k * column.min()}\n".encode() for k in (1, 2))
            assert not alike("t.csv", old, new), (path.name, name)
            tried += 1
    assert tried > 500


@given(st.lists(st.floats(1e-9, 1e9), min_size=1, max_size=9), st.sampled_from([6, 9]))
def test_noise_is_never_a_change_and_one_percent_always_is(values, digits):
    table = pd.DataFrame({"q": values, "third": 1 / 3})
    old, noisy, changed = (tables.to_csv(table * k, digits) for k in (1, 1 + 1e-11, 1.01))
    assert alike("t.csv", old, noisy)
    assert not alike("t.csv", old, changed)


def drawn(kind, y=0.5, label="q is 0.0001 here", colour="#0072B2"):
    figure, file = Figure((3, 2)), BytesIO()
    figure.subplots().plot([0, 1, 2], [0, y, 1], color=colour)
    figure.suptitle(label)
    figure.savefig(file, format=kind, metadata={"CreationDate": None} if kind == "pdf" else None)
    return file.getvalue()


@pytest.mark.parametrize("kind", ["pdf", "png"])
def test_figures(kind):
    old, name = drawn(kind, 0.3), f"f.{kind}"
    nudged = drawn(kind, 0.3 + (1e-7 if kind == "pdf" else 5e-5))
    assert nudged != old
    assert alike(name, old, nudged)
    for changed in (
        drawn(kind, 0.303),
        drawn(kind, 0.3, label="q is 0.0010 here"),
        drawn(kind, 0.3, colour="#0072C2"),
        old[: len(old) // 2],
        b"my notes",
    ):
        assert not alike(name, changed, old)


def test_a_notebook_is_judged_by_its_text_and_its_pictures():
    def notebook(shade, text="q is 1"):
        picture = BytesIO()
        Image.fromarray(np.full((2, 2, 3), shade, np.uint8)).save(picture, "png")
        data = {"image/png": base64.b64encode(picture.getvalue()).decode(), "text/plain": text}
        return json.dumps({"cells": [{"outputs": [{"data": data}]}]}).encode()

    assert alike("n.ipynb", notebook(100), notebook(101))
    assert not alike("n.ipynb", notebook(100), notebook(120))
    assert not alike("n.ipynb", notebook(100), notebook(100, "q is 2"))

"""A figure's numbers change with its data, and not with rounding error."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

from catchq.compendium import digest

X = np.arange(1968.0, 1978.0)
Y = np.array([3, 1, 4, 1, 5, 9, 2, 6, 5, 3]) / 8
KINDS = {
    "line": lambda axes, y: axes.plot(X, y),
    "log": lambda axes, y: axes.semilogy(X, y),
    "points": lambda axes, y: axes.scatter(X, y),
    "bars": lambda axes, y: axes.bar(X, y),
    "ranges": lambda axes, y: axes.vlines(X, y / 2, y),
    "band": lambda axes, y: axes.fill_between(X, y / 2, y),
    "level": lambda axes, y: (axes.plot(X, Y), axes.axhline(y[2])),
    "span": lambda axes, y: (axes.plot(X, Y), axes.axhspan(0.2, y[2])),
    "image": lambda axes, y: axes.imshow(np.outer(Y, y)),
    "contours": lambda axes, y: axes.contourf(X, X, np.outer(Y, y), [0, 0.11, 0.33, 2]),
    "text": lambda axes, y: axes.text(0, 0, f"{y[2]:.2f}"),
}


def of(draw, y):
    figure = Figure()
    draw(figure.subplots(), y)
    return digest.of_figure(figure)


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_drawing_is_seen_to_change(kind):
    one_moved = np.where(np.arange(10) == 2, 1.3 * Y, Y)
    before = of(KINDS[kind], Y)
    assert of(KINDS[kind], Y[::-1]) != before
    assert of(KINDS[kind], one_moved) != before


@given(kind=st.sampled_from(list(KINDS)), seed=st.integers(0, 1000))
def test_rounding_error_changes_nothing_even_on_round_numbers(kind, seed):
    noisy = Y * (1 + 1e-9 * np.random.default_rng(seed).normal(size=10))
    assert of(KINDS[kind], noisy) == of(KINDS[kind], Y)


def test_the_numbers_of_a_straight_line():
    """u and v are both 0, 1/2 and 1, whose mean is 1/2 and whose mean square is 5/12."""
    (line,) = of(lambda axes, _: (axes.plot([1, 2, 3], [10, 20, 30]), axes.axhline(np.nan)), None)
    assert line == "  Panel 1: x 1 to 3; y 10 to 30; moments 0.5 0.5 0.417 0.417"


def test_two_lines_cannot_change_places_and_a_level_one_is_steady():
    def two(axes, y):
        axes.plot(X, np.transpose(y))

    assert of(two, [Y, 2 * Y]) != of(two, [2 * Y, Y])
    assert of(KINDS["line"], 1 + 1e-15 * Y) == of(KINDS["line"], np.ones(10))

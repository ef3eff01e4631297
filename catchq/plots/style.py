"""The look that all figures share."""

import functools
import io
import math
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, ParamSpec

import matplotlib as mpl
import matplotlib.style
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.rcsetup import cycler

# The palette of Okabe and Ito, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, RED, SKY, PURPLE = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#56B4E9",
    "#CC79A7",
)
GREY, PALE = "#777777", "#E6E6E6"
COLOURS = (BLUE, ORANGE, GREEN, RED, SKY, PURPLE)
SCALE = "YlGnBu"  # light to dark, so it reads in grey too
TRUTH: dict[str, Any] = {"color": "black", "linestyle": ":", "linewidth": 1.3}
Q_LABEL = "q (per unit of effort)"
WIDTH = 8.6  # inches
MOST_PANELS = 12
_LEGEND_LETTERS = 105  # that fit in one row of the legend
_HANDLE_LETTERS = 6  # the room allowed for an entry's line or marker, in letters
_LONGEST_LABEL = 25  # letters of a group's label in a title
_LEAST_DECADES = 1e-6  # that a log axis spans, if its data are not level
_ROUND_STEPS = (1, 2, 5, 10)  # between ticks, times a power of ten

_SETTINGS: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.formatter.useoffset": False,
    "font.size": 9.5,
    "figure.labelsize": 10,
    "figure.titlesize": 10.5,
    "figure.titleweight": "bold",
    "legend.frameon": False,
    "lines.linewidth": 1.6,
    "lines.markersize": 4,
    "savefig.dpi": 110,
    "text.parse_math": False,  # a dollar sign in a user's label is only a dollar sign
}
P = ParamSpec("P")


class Shown(Figure):
    """A figure that Jupyter can show even where pyplot has never been used."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        with applied():
            self.savefig(picture, format="png")
        return picture.getvalue()


@contextmanager
def applied() -> Iterator[None]:
    """Use the shared style, and none of the user's own matplotlib settings, while this is open."""
    with matplotlib.style.context(["default", _SETTINGS]):
        yield


def styled(draw: Callable[P, Figure]) -> Callable[P, Figure]:
    """Draw in the shared style, with one legend for the whole figure."""

    @functools.wraps(draw)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> Figure:
        with applied():
            figure = draw(*args, **kwargs)
            _add_legend(figure)
            return figure

    return wrapper


def _add_legend(figure: Figure) -> None:
    """Put each label of the panels once below them, in as many columns as fit."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if not entries:
        return
    notes_last = sorted(entries, key=lambda label: _is_note(entries[label]))
    widest = max(len(label) for label in entries) + _HANDLE_LETTERS
    figure.legend(
        [entries[label] for label in notes_last],
        notes_last,
        loc="outside lower center",
        ncols=max(_LEGEND_LETTERS // widest, 1),
    )


def in_words(figure: Figure) -> str:
    """What a figure draws, for a reader who cannot see it."""

    def listed(texts: Iterable[str]) -> str:
        return "; ".join(text for text in dict.fromkeys(texts) if text)

    grid = [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]
    parts = {
        "Panels": listed(axes.get_title("left") for axes in grid),
        "Up": listed(axes.get_ylabel() for axes in grid),
        "Across": listed(axes.get_xlabel() for axes in grid),
        "Drawn": listed(text.get_text() for legend in figure.legends for text in legend.texts),
    }
    return " ".join(f"{name}: {text}." for name, text in parts.items() if text)


def _is_note(handle: Any) -> bool:
    """A note is an entry of the legend that has neither a line nor a marker."""
    return isinstance(handle, Line2D) and handle.get_linestyle() == handle.get_marker() == "None"


def panels(
    count: int,
    x: str = "",
    y: str = "",
    across: int = 3,
    height: float = 2.3,
    alone: float = 3.0,
    **options: Any,
) -> tuple[Figure, list[Axes]]:
    """`count` panels in rows, with `x` and `y` as the labels of the outer ones.

    A row holds up to `across` panels, and is `height` inches high, or at least `alone` if it is the
    only one. Four panels make a square. There is always at least one, to hold a message. `options`
    go to `Figure.subplots`.
    """
    count = max(count, 1)
    columns = 2 if count == 4 else min(count, across)
    rows = math.ceil(count / columns)
    row_height = height if rows > 1 else max(height, alone)
    figure = Shown((WIDTH, 1.0 + row_height * rows), layout="constrained")
    grid = figure.subplots(rows, columns, squeeze=False, **options).ravel()
    for spare in grid[count:]:
        spare.remove()
    for i, axes in enumerate(grid[:count]):
        is_lowest, is_leftmost = i + columns >= count, i % columns == 0
        axes.set(xlabel=x if is_lowest else "", ylabel=y if is_leftmost else "")
        axes.tick_params(labelbottom=True)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(ticker.MaxNLocator(6, steps=_ROUND_STEPS))
            axis.set_major_formatter(_plain)
    return figure, list(grid[:count])


def log_scale(axes: Axes, which: str = "y") -> None:
    """Make "x", "y" or "xy" logarithmic. Call it after plotting: the ticks depend on the span."""
    for name in which:
        with warnings.catch_warnings():  # matplotlib widens level data itself, and warns
            warnings.filterwarnings("ignore", "Attempting to set identical")
            axes.set(**{f"{name}scale": "log"})
        axis = getattr(axes, f"{name}axis")
        decades = np.ptp(np.log10(axis.get_view_interval()))
        if decades < _LEAST_DECADES:  # level data, whose axis would span only rounding error
            axes.set(**{f"{name}lim": axis.get_view_interval() * np.array([0.9, 1.1])})
        axis.set_major_locator(_log_ticks(decades))
        axis.set_major_formatter(_plain)
        axis.set_minor_locator(ticker.NullLocator())


def _log_ticks(decades: float) -> ticker.Locator:
    """Ticks for a log axis that spans this many powers of ten: the more, the fewer in each."""
    if decades >= 2.6:
        return ticker.LogLocator(subs=(1,), numticks=6)
    if decades >= 1.4:
        return ticker.LogLocator(subs=(1, 3), numticks=6)
    if decades > 0.75:
        return ticker.LogLocator(subs=(1, 2, 5), numticks=6)
    return ticker.MaxNLocator(4, steps=_ROUND_STEPS)


def whole_ticks(axes: Axes, which: str = "x") -> None:
    """Mark "x", "y" or "xy" at whole numbers only, as suits passes or years."""
    for name in which:
        whole = ticker.MaxNLocator(6, integer=True, steps=_ROUND_STEPS, min_n_ticks=1)
        getattr(axes, f"{name}axis").set_major_locator(whole)


def empty(axes: Axes, text: str) -> None:
    """Show `text` in place of a panel that has nothing to draw."""
    axes.text(0.5, 0.5, text, ha="center", va="center", color=GREY, transform=axes.transAxes)
    axes.set_axis_off()


def note_the_rest(axes: Axes, drawn: int, count: int, what: str) -> None:
    """Say in the legend that only `drawn` of `count` things are shown, if any are left out."""
    if drawn < count:
        axes.plot([], [], " ", label=f"These are the first {drawn} of {count:,} {what}")


def title(kind: str, label: Any) -> str:
    """A panel's title, such as "Age 2". Data with a single group have none."""
    text = str(label)
    if text == "all":
        return ""
    if len(text) > _LONGEST_LABEL:
        text = text[: _LONGEST_LABEL - 1] + "…"
    return f"{kind} {text}".strip()


def shades(values: Iterable[Any]) -> list[Any]:
    """Colours for values that have an order."""
    return list(mpl.colormaps["viridis"](np.linspace(0, 0.85, len(list(values)))))


def _plain(value: float, _position: Any) -> str:
    """A tick's label, such as 250 or 2.5e6, with a true minus sign."""
    text = f"{value:.6g}" if abs(value) < 1e5 else f"{value:.4e}"
    mantissa, _, exponent = text.partition("e")
    if exponent:
        text = f"{float(mantissa):g}e{int(exponent)}"
    return text.replace("-", "−")

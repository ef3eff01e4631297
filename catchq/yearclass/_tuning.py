"""Tune the terminal F of year classes to effort E, so that F = q E holds in their last year.

A backward solution needs each year class's F in the last step that has a catch, which fixes the
survivors. The *survivor share* of an earlier abundance is the part of it that comes from those
assumed survivors, and not from catches: exp(-sum of F from that step on). Where it is at most
`ASSUMED`, a half, F is said to *rest on catches*. Such steps show the catchability q that links F
to E, and that q in turn gives the terminal F. This is a form of the ad hoc tuning of virtual
population analysis (Pope and Shepherd 1985). Each round:

1. Solve every year class backward from its present terminal F.
2. Choose the *reference* cells: those, outside a class's last year, whose F rests on catches.
   `_reference_cells` judges that for whole groups. In late rounds the choice is frozen.
3. Estimate q = sum F / sum E from the reference cells of each *group*. A group is the steps that
   share a q: one age, or one period of one age. A group with no reference cells borrows its q.
4. Multiply each terminal F by sum q E / sum F, with both sums over the class's last year.

The rounds end when that ratio is 1. Nothing guarantees that they will: where little of the F rests
on catches they drift, and `TooLight` is raised. A cell with effort but no catch is in none of these
sums, so q is that of the steps in which something was caught. A class with no effort in its last
year is tuned to its groups' mean F instead.

A *cell* is one step of one year class. Arrays are [year class, step] unless another shape is given,
and the steps run through every age in turn. In the code, ``f`` is F and never effort.
"""

from dataclasses import dataclass

import numpy as np

from catchq import cohort
from catchq._core.checks import Floats
from catchq.errors import NotEstimable
from catchq.uncertainty import ASSUMED

FEWEST = 3  # year classes among a group's candidate cells, for it to have a q of its own
ROUNDS = 400  # of tuning, at most
MOST_F = 10.0  # per step: the highest terminal F that is tried
MOST_PERIODS = 4  # in a year, if each is to have its own q; shorter steps share the q of their age

_FIRST_ANNUAL_F = 0.5  # the guess from which tuning starts
_LEAST_F = 1e-9  # per step: the lowest terminal F that is tried
_MOST_EXACT_STEPS = 12  # in a year; steps shorter than a month are tuned with Pope's approximation
_CHOOSING_ROUNDS = 40  # after these the reference cells are held, or the choice could cycle
_TOLERANCE = 1e-9  # of ln(sum q E / sum F): the rounds stop below this
_WORST_RESIDUAL = 1e-3  # of the same: tuning has failed if the rounds run out above this
_SHARE_QUANTILE = 0.9  # of a group's survivor shares; the cells up to it are always kept
_OLDER_PENALTY = 100  # years added to the distance to an older age, so that younger ages come first
_SD_DECIMALS = 7  # so that exact data give an sd of 0, and not what the tolerance leaves


class TooLight(NotEstimable):
    """No q is known well enough to tune to."""

    cause = "fishing is too light, or the series too short, for any q to rest mostly on catches"


_UNTUNED = f"the terminal F cannot be tuned: {TooLight.cause}; give terminal_f"


@dataclass(frozen=True)
class Stock:
    """The catch and effort of every year class, on one grid of steps."""

    catch: Floats  #: [year class, step], in numbers.
    effort: Floats  #: [year class, step], with 0 where it is unknown.
    age: np.ndarray  #: [step].
    period: np.ndarray  #: [step]: from 1 where q may differ between periods, and otherwise 0.
    steps_a_year: int


def solve(
    stock: Stock, m: Floats, terminal: Floats, start: cohort.Cohort | None = None
) -> tuple[cohort.Cohort, Floats]:
    """Solve every year class backward, tuning the terminal F that are not given.

    Parameters
    ----------
    m
        Natural mortality in each cell.
    terminal
        [year class]: the terminal F, or NaN for one to be tuned.
    start
        An earlier solution. Tuning starts from its terminal F and chooses the reference cells by
        its survivor shares, so that the two solutions can be compared.

    Returns
    -------
    solution
        The abundance and F in every cell.
    log_sd
        [year class]: the log sd of a tuned terminal F, and 0 for one that was given.
    """
    tuned = np.isnan(terminal)
    if not tuned.any():
        return cohort.backward(stock.catch, m, terminal), np.zeros(len(terminal))

    landed = stock.catch > 0
    fished = landed & (stock.effort > 0)  # the cells that have a q
    last_step = landed.shape[1] - 1 - landed[:, ::-1].argmax(1)  # [year class]
    last_year = _last_year(stock.age, last_step, landed, fished)
    candidates = fished & ~last_year
    # The age and the period of each group [group, 2], and the group of each step [step].
    labels, group = np.unique(np.c_[stock.age, stock.period], axis=0, return_inverse=True)
    group = group.ravel()

    # Pope's form is as good as exact for short steps, and much faster over many of them. It
    # serves only in the rounds. The solution returned is always the exact one, so it then meets the
    # target only as closely as the two forms agree.
    backward = cohort.pope if stock.steps_a_year > _MOST_EXACT_STEPS else cohort.backward
    if start is None:
        terminal_f = np.where(tuned, _FIRST_ANNUAL_F / stock.steps_a_year, terminal)
        choosing_rounds = _CHOOSING_ROUNDS
    else:
        earlier_f = start.fishing_mortality[np.arange(len(last_step)), last_step]
        terminal_f = np.where(tuned, earlier_f, terminal)
        choosing_rounds = 1

    for rounds_done in range(ROUNDS):
        f = backward(stock.catch, m, terminal_f).fishing_mortality
        if rounds_done < choosing_rounds:
            share = cohort.survivor_share(f if start is None else start.fishing_mortality)
            reference = _reference_cells(group, candidates, share)
            source = _source_groups(labels, group, reference)
        expected_f = _expected_f(f, stock.effort, fished, group, reference, source)

        # residual = ln(sum q E / sum F) over the last year, and 0 where the terminal F is given
        ratio = (expected_f * last_year).sum(1) / (f * last_year).sum(1)
        residual = np.where(tuned, np.log(ratio), 0.0)
        if np.abs(residual).max() < _TOLERANCE:
            break
        moved = np.clip(terminal_f * np.exp(residual), _LEAST_F, MOST_F)
        terminal_f = np.where(tuned, moved, terminal)

    # A class that is held at the upper bound cannot meet its target, so it is not judged. It keeps
    # that F, and `follow` warns of it.
    if np.abs(residual[terminal_f < MOST_F]).max(initial=0) > _WORST_RESIDUAL:
        raise TooLight(_UNTUNED)
    log_sd = _annual_scatter(f, expected_f, reference, stock.steps_a_year)
    return cohort.backward(stock.catch, m, terminal_f), np.where(tuned, log_sd, 0.0)


def _last_year(
    age: np.ndarray, last_step: np.ndarray, landed: np.ndarray, fished: np.ndarray
) -> np.ndarray:
    """Mark the cells in which each class's F is matched to effort.

    They are the cells of its last year that have both catch and effort. If none of them has
    effort, they are all the cells of that year that have a catch.
    """
    last_year = landed & (age == age[last_step][:, None])
    has_effort = (last_year & fished).any(1, keepdims=True)
    return last_year & (fished | ~has_effort)


def _reference_cells(group: np.ndarray, candidates: np.ndarray, share: Floats) -> np.ndarray:
    """Mark the `candidates` whose F rests on catches, as judged by their survivor `share`.

    A group is taken or left as a whole, by its median share. A low share goes with a high F, so
    to judge each cell alone would pick those whose q happened to be high. Within a group that is
    taken, a cell is left out only if its share is both above `ASSUMED` and in the highest tenth.
    The year classes are counted before that, so fewer than `FEWEST` may be left.
    """
    reference = np.zeros(candidates.shape, bool)
    for number in np.unique(group):
        own = candidates & (group == number)
        year_classes = own.any(1).sum()
        if year_classes >= FEWEST and np.median(share[own]) <= ASSUMED:
            highest_share = max(ASSUMED, np.quantile(share[own], _SHARE_QUANTILE))
            reference |= own & (share <= highest_share)
    if not reference.any():
        raise TooLight(_UNTUNED)
    return reference


def _source_groups(labels: np.ndarray, group: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """For each step, the group whose q it takes: its own, if that has reference cells.

    Otherwise the same period comes before another. Then the nearest younger age comes first, and
    the nearest older age after all the younger ones. `labels` has each group's age and period.
    """
    known = np.unique(group[reference.any(0)])
    known_age, known_period = labels[known].T
    age, period = labels.T[..., None]

    # Both keys are [group, known group]. np.lexsort sorts on its last key first.
    other_period = period != known_period
    years_younger = age - known_age
    age_distance = np.where(years_younger >= 0, years_younger, _OLDER_PENALTY - years_younger)
    best = np.lexsort((age_distance, other_period))[:, 0]
    return known[best][group]


def _expected_f(
    f: Floats,
    effort: Floats,
    fished: np.ndarray,
    group: np.ndarray,
    reference: np.ndarray,
    source: np.ndarray,
) -> Floats:
    """q E: the F that each cell would have at the q of its `source` group.

    That q is total F / total effort, over the group's reference cells. A cell that is not `fished`,
    for want of effort or of a catch, takes their mean F.
    """
    # Sums over the reference cells of each step's source group, as [step].
    total_f = np.bincount(group, (f * reference).sum(0))[source]
    total_effort = np.bincount(group, (effort * reference).sum(0))[source]
    count = np.bincount(group, reference.sum(0))[source]
    # q E = total F (E / total effort), so a cell's part of the total F is its part of the effort.
    part = np.where(fished, effort / total_effort, 1 / count)
    return total_f * part


def _annual_scatter(
    f: Floats, expected_f: Floats, reference: np.ndarray, steps_a_year: int
) -> float:
    """The sd of ln(annual F / expected annual F) in the reference cells.

    A class's last year is taken to be as noisy as the years that its q comes from, so this is
    also the log sd of a tuned terminal F. It errs on the low side: it is the scatter in the very
    cells to which q was fitted, with no degrees of freedom taken off, and omits the error of q.
    """
    by_year = (len(f), -1, steps_a_year)  # [year class, age, period]
    annual_f = (f * reference).reshape(by_year).sum(-1)
    annual_expected = (expected_f * reference).reshape(by_year).sum(-1)
    used = annual_f > 0
    sd = np.std(np.log(annual_f[used] / annual_expected[used]))
    return round(float(sd), _SD_DECIMALS)

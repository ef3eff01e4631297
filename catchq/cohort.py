"""Baranov's catch equation, solved for many cohorts at once.

In an interval of length t that N fish enter, with Z = F + M::

    catch = N F/Z (1 - exp(-Z t))        survivors = N exp(-Z t)

Time is the last axis of every array, and any leading axes are cohorts. F and M are per unit of
``duration``. Equation numbers are those of Atran and Loesch (1995), Fish. Bull. 93:562-567.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from catchq._core.checks import Floats, first_fault, floats
from catchq.errors import InputError, NotEstimable

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["Cohort", "backward", "backward_to_total", "forward", "pope", "project"]

_BLOCK = 5_000  # cohorts solved together: more than this would overflow the cache
_TINY = 1e-300
_TOLERANCE = 1e-14


@dataclass(frozen=True, repr=False)
class Cohort:
    """The history of one cohort or many. All three arrays have the same shape.

    Attributes
    ----------
    abundance
        Fish alive at the start of each interval.
    fishing_mortality
        F in each interval, per unit of time.
    catch
        Fish caught in each interval.
    """

    abundance: Floats
    fishing_mortality: Floats
    catch: Floats

    def to_frame(self) -> pd.DataFrame:
        """The three arrays as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each interval of each cohort.

            - ``cohort``, ``interval``: their numbers, from 1.
            - ``abundance``: fish alive at the start of the interval.
            - ``fishing_mortality``: F in the interval, per unit of time.
            - ``catch``: fish caught in the interval.
        """
        import pandas as pd  # not above, so that the solver loads quickly

        shape = self.catch.reshape(-1, self.catch.shape[-1]).shape
        cohort, interval = np.indices(shape).reshape(2, -1) + 1
        columns = {name: values.ravel() for name, values in vars(self).items()}
        return pd.DataFrame({"cohort": cohort, "interval": interval} | columns)

    def __repr__(self) -> str:
        return self.to_frame().to_string(index=False, max_rows=12)

    def _repr_html_(self) -> str:
        return self.to_frame().to_html(index=False, max_rows=12)


def exploitation(fished: ArrayLike, died: ArrayLike) -> Floats:
    """The share of the fish entering an interval that is caught, given F t and M t."""
    return np.asarray(fished) * exprel(-np.add(fished, died))


def project(
    initial_abundance: ArrayLike, f: ArrayLike, m: ArrayLike, duration: ArrayLike = 1.0
) -> Cohort:
    """The abundance and catches that follow from a starting number and known rates.

    Parameters
    ----------
    initial_abundance
        Fish at the start: a number, or one for each cohort.
    f
        Fishing mortality in each interval, per unit of time.
    m
        Natural mortality, per unit of time.
    duration
        The intervals' lengths, in that unit of time.

    Returns
    -------
    Cohort
        ``abundance`` at the start of each interval, in the unit of the catch; ``fishing_mortality``
        per unit of time; and ``catch``.

    References
    ----------
    Baranov (1918).

    Examples
    --------
    >>> from catchq import cohort
    >>> cohort.project(1000, f=[0.5, 0.5], m=0.0).catch.round().tolist()
    [393.0, 239.0]
    """
    f, died, duration = _intervals(f, m, duration, "f")
    lost = f * duration + died
    start = _per_cohort(initial_abundance, f, "initial_abundance")
    abundance = start[..., None] * np.exp(lost - lost.cumsum(-1))
    return Cohort(abundance, f, abundance * exploitation(f * duration, died))


def backward(
    catch: ArrayLike, m: ArrayLike, terminal_f: ArrayLike, duration: ArrayLike = 1.0
) -> Cohort:
    """Solve the catch equation from the last interval to the first (equations 1-7).

    Parameters
    ----------
    catch
        Numbers caught in each interval, as [interval] or [cohort, interval]. Zeros may run for any
        length: those intervals lose only M.
    m
        Natural mortality per unit of time, broadcast against `catch`.
    terminal_f
        F per unit of time in the last interval that has a catch: a number, or one for each cohort.
    duration
        The intervals' lengths, in that unit of time.

    Returns
    -------
    Cohort
        ``abundance`` at the start of each interval, in the unit of the catch; ``fishing_mortality``
        per unit of time; and ``catch``.

    References
    ----------
    Atran and Loesch (1995); Murphy (1965); Tomlinson (1970).

    Examples
    --------
    >>> from catchq import cohort
    >>> cohort.backward([100, 80], m=0.0, terminal_f=0.5).abundance.round().tolist()
    [303.0, 203.0]
    """
    catch, died, duration = _catches(catch, m, duration)
    return _walk_back(catch, died, duration, _survivors(catch, died, duration, terminal_f))


def pope(
    catch: ArrayLike, m: ArrayLike, terminal_f: ArrayLike, duration: ArrayLike = 1.0
) -> Cohort:
    """Pope's approximation to `backward`, which takes each catch at mid-interval.

    Parameters
    ----------
    catch
        Numbers caught in each interval, as [interval] or [cohort, interval]. Zeros may run for any
        length: those intervals lose only M.
    m
        Natural mortality per unit of time, broadcast against `catch`.
    terminal_f
        F per unit of time in the last interval that has a catch: a number, or one for each cohort.
    duration
        The intervals' lengths, in that unit of time.

    Returns
    -------
    Cohort
        ``abundance`` at the start of each interval, in the unit of the catch; ``fishing_mortality``
        per unit of time; and ``catch``.

    References
    ----------
    Pope (1972).

    Examples
    --------
    >>> from catchq import cohort
    >>> cohort.pope([100, 80], m=0.2, terminal_f=0.5).abundance.round().tolist()
    [382.0, 222.0]
    """
    catch, died, duration = _catches(catch, m, duration)
    last = _last_catch(catch)
    before = np.arange(catch.shape[-1]) < last
    fished = _per_cohort(terminal_f, catch, "terminal_f")[..., None] * _at(duration, last)
    terminal = _at(catch, last) / exploitation(fished, _at(died, last))
    # Every fish, carried back to the first interval by natural mortality alone.
    elapsed = died.cumsum(-1) - died
    taken = np.where(before, catch * np.exp(elapsed + died / 2), 0.0)
    alive = taken[..., ::-1].cumsum(-1)[..., ::-1] + terminal * np.exp(_at(elapsed, last))
    rates = np.where(before, -np.log1p(-taken / alive), fished * (catch > 0))
    after = np.arange(catch.shape[-1]) > last
    return Cohort(alive * np.exp(-elapsed - after * fished), rates / duration, catch)


def backward_to_total(
    catch: ArrayLike, m: ArrayLike, total_f: ArrayLike, duration: ArrayLike = 1.0
) -> Cohort:
    """Solve backward from the terminal F at which the sum of F t equals `total_f`.

    Parameters
    ----------
    catch
        Numbers caught in each interval, as [interval] or [cohort, interval]. Zeros may run for any
        length: those intervals lose only M.
    m
        Natural mortality per unit of time, broadcast against `catch`.
    total_f
        The sum of F t over all the intervals, such as an annual F: a number, or one for each
        cohort.
    duration
        The intervals' lengths, in that unit of time.

    Returns
    -------
    Cohort
        ``abundance`` at the start of each interval, in the unit of the catch; ``fishing_mortality``
        per unit of time; and ``catch``.

    References
    ----------
    Ours, on the equations of Atran and Loesch (1995).

    Examples
    --------
    >>> from catchq import cohort
    >>> found = cohort.backward_to_total([100, 80], m=0.0, total_f=1.0)
    >>> found.abundance.round().tolist()
    [285.0, 185.0]
    """
    catch, died, duration = _catches(catch, m, duration)
    total = _per_cohort(total_f, catch, "total_f")
    # The fish at the start are the survivors carried back plus the catches carried back. The
    # second part barely depends on the first, so Pope's value for it needs few corrections.
    natural = died.sum(-1)
    carried = (catch * np.exp(died.cumsum(-1) - died / 2 - natural[..., None])).sum(-1)
    with np.errstate(over="ignore"):
        survivors = carried / np.expm1(total)
    for _ in range(200):
        solved = _walk_back(catch, died, duration, survivors)
        reached = (solved.fishing_mortality * duration).sum(-1)
        if np.all(np.abs(reached / total - 1) < 1e-12):
            return solved
        survivors = survivors * np.expm1(reached) / np.expm1(total)
    raise NotEstimable("no terminal F makes the intervals' F add up to the total")


def forward(
    catch: ArrayLike, m: ArrayLike, initial_f: ArrayLike, duration: ArrayLike = 1.0
) -> Cohort:
    """Solve the catch equation from the first interval to the last (the thesis, Appendix B).

    An error in `initial_f` grows with time, and too high a value runs out of fish.

    Parameters
    ----------
    catch
        Numbers caught in each interval, as [interval] or [cohort, interval]. Zeros may run for any
        length: those intervals lose only M.
    m
        Natural mortality per unit of time, broadcast against `catch`.
    initial_f
        F per unit of time in the first interval that has a catch.
    duration
        The intervals' lengths, in that unit of time.

    Returns
    -------
    Cohort
        ``abundance`` at the start of each interval, in the unit of the catch; ``fishing_mortality``
        per unit of time; and ``catch``.

    References
    ----------
    Atran's thesis; Tomlinson (1970).

    Examples
    --------
    >>> from catchq import cohort
    >>> cohort.forward([100, 80], m=0.0, initial_f=0.4).abundance.round().tolist()
    [303.0, 203.0]
    """
    catch, died, duration = _catches(catch, m, duration)
    first = (catch > 0).argmax(-1)[..., None]
    fished = _per_cohort(initial_f, catch, "initial_f")[..., None] * _at(duration, first)
    alive = _at(catch, first) / exploitation(fished, _at(died, first))
    alive = (alive * np.exp(_at(died.cumsum(-1) - died, first)))[..., 0]
    abundance, rates = np.empty(catch.shape), np.empty(catch.shape)
    for t in range(catch.shape[-1]):
        short = catch[..., t] >= alive
        if short.any():
            i = tuple(np.argwhere(short)[0])
            raise NotEstimable(
                f"the forward solution runs out of fish in {_place((*i, t))}: {alive[i]:.6g} "
                f"are left and {catch[(*i, t)]:.6g} are caught; start from a lower F"
            )
        share = catch[..., t] / alive
        abundance[..., t] = alive
        rates[..., t] = _newton(share, died[..., t], -np.log1p(-share), sign=-1)
        alive = alive * np.exp(-rates[..., t] - died[..., t])
    return Cohort(abundance, rates / duration, catch)


def survivor_share(fished: Floats) -> Floats:
    """The part of each abundance that comes from the assumed survivors and not from catches.

    It is also the relative change in that abundance for a relative change in the survivors.
    `fished` is F t by interval.
    """
    return np.exp(-fished[..., ::-1].cumsum(-1)[..., ::-1])


def _newton(target: Floats, died: Floats, x: Floats, sign: int) -> Floats:
    """Solve x exprel(sign (x + died)) = target for x = F t, starting from `x`.

    With sign -1 the target is catch over the fish that enter. With +1 it is catch over the
    fish that leave (equation 5).
    """
    for _ in range(200):
        z = sign * (x + died + _TINY)
        grown = np.expm1(z)
        mean = grown / z
        miss = x * mean - target
        slope = mean + sign * x * (grown + 1 - mean) / z
        x = x - miss / slope
        # Convergence is quadratic: the step from a miss of sqrt(tolerance) lands within it.
        if (np.abs(miss) <= _TOLERANCE ** (0.5 if sign > 0 else 1) * target).all():
            return x
    raise NotEstimable("the catch equation did not converge: M or F is far too large")


def _walk_back(catch: Floats, died: Floats, duration: Floats, alive: Floats) -> Cohort:
    """Work back from the fish `alive` at the end of the last interval."""
    flat = [array.reshape(-1, catch.shape[-1]) for array in (catch, died, duration)]
    abundance, rates = np.empty(flat[0].shape), np.empty(flat[0].shape)
    for first in range(0, len(abundance), _BLOCK):
        block = slice(first, first + _BLOCK)
        # Time goes first in memory, so that each step works on one contiguous run of cohorts.
        n, m, left = flat[0][block].T.copy(), flat[1][block].T, np.ravel(alive)[block]
        fished = np.empty_like(n)
        with np.errstate(all="ignore"):  # an overflow ends as _newton's error
            for t in reversed(range(len(n))):
                ratio = n[t] / left
                fished[t] = _newton(ratio, m[t], np.log1p(ratio * np.exp(-0.5 * m[t])), sign=1)
                n[t] = left = left * np.exp(fished[t] + m[t])
        abundance[block], rates[block] = n.T, fished.T / flat[2][block]
    return Cohort(abundance.reshape(catch.shape), rates.reshape(catch.shape), catch)


def _survivors(catch: Floats, died: Floats, duration: Floats, terminal_f: ArrayLike) -> Floats:
    """The fish alive at the very end, given F in the last interval with a catch."""
    last = _last_catch(catch)
    fished = _per_cohort(terminal_f, catch, "terminal_f")[..., None] * _at(duration, last)
    entering = _at(catch, last) / exploitation(fished, _at(died, last))
    later = died.sum(-1, where=np.arange(catch.shape[-1]) >= last, keepdims=True)
    return (entering * np.exp(-fished - later))[..., 0]


def _last_catch(catch: Floats) -> np.ndarray:
    return catch.shape[-1] - 1 - (catch > 0)[..., ::-1].argmax(-1)[..., None]


def _at(values: Floats, index: np.ndarray) -> Floats:
    return np.take_along_axis(values, index, -1)


def _cohort(index: tuple[int, ...]) -> str:
    return f"cohort {', '.join(map(str, index))}" if index else "the cohort"


def _place(index: tuple[int, ...]) -> str:
    return f"{_cohort(index[:-1])}, interval {index[-1]} (counting from 0)"


def _fitted(values: ArrayLike, shape: tuple[int, ...], name: str, positive: bool) -> Floats:
    """`values` checked and broadcast to `shape`."""
    array = floats(values, name)
    try:
        full = np.broadcast_to(array, shape)
    except ValueError:
        raise InputError(f"{name} has shape {array.shape}, which does not fit {shape}") from None
    # The broadcast array may be far larger, so it is searched only to say where a fault lies.
    fault = first_fault(array, positive) and first_fault(full, positive)
    if fault:
        place = _cohort if name not in ("catch", "f", "m", "duration") else _place
        raise InputError(f"{name} {fault[1]}" + (f" in {place(fault[0])}" if array.ndim else ""))
    return full


def _per_cohort(values: ArrayLike, like: Floats, name: str) -> Floats:
    return _fitted(values, like.shape[:-1], name, positive=True)


def _intervals(
    values: ArrayLike, m: ArrayLike, duration: ArrayLike, name: str
) -> tuple[Floats, Floats, Floats]:
    """`values`, M t and t, checked and all of one shape."""
    array = floats(values, name)
    if array.ndim == 0 or array.shape[-1] == 0:
        raise InputError(f"{name} needs at least one interval, along its last axis")
    _fitted(array, array.shape, name, positive=False)
    _fitted(m, array.shape, "m", positive=False)
    lengths = _fitted(duration, array.shape, "duration", positive=True)
    died = floats(m, "m") * floats(duration, "duration")
    return array, np.broadcast_to(died, array.shape), lengths


def _catches(catch: ArrayLike, m: ArrayLike, duration: ArrayLike) -> tuple[Floats, Floats, Floats]:
    checked = _intervals(catch, m, duration, "catch")
    empty = ~checked[0].any(-1)
    if empty.any():
        name = _cohort(tuple(np.argwhere(empty)[0]))
        raise NotEstimable(f"{name} has no catch in any interval, so its size is unknown")
    return checked

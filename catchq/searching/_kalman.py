"""The production model with process error, through an extended Kalman filter.

With b the biomass over K, the stock and each index j follow

    ln b[t+1] = ln(b + r b (1 - b) - C/K) + process error
    ln U[j, t] = ln S[j] + ln link(b[t]) + observation error

S is the index of an unfished stock, were the link proportional: q K. The filter's state is ln b and
every ln S. They are taken as jointly normal, and each step is linearised about their mean. ln S
starts with no information, so the filter integrates q out.

Every array has a first axis of trial points, which are all filtered at once.
"""

from dataclasses import dataclass

import numpy as np

from catchq._core.checks import Floats
from catchq.searching._model import surplus
from catchq.searching._search import FLOOR

UNKNOWN = 1e4  # the variance with which each ln S starts


@dataclass(frozen=True)
class Trials:
    r: Floats
    capacity: Floats  # K, in the unit of the catch
    start: Floats  # b in the first year
    process_sd: Floats
    index_sd: Floats  # [trial, index]
    saturation: Floats  # q h K of the disc link, or 0
    beta: Floats  # of the power link, or 0

    def ln_link(self, ln_share: Floats) -> tuple[Floats, Floats]:
        """ln(b^(1 + beta) / (1 + q h K b)) for the first index, and its slope in ln b."""
        handling = self.saturation * np.exp(ln_share)  # time handling over time searching
        value = (1 + self.beta) * ln_share - np.log1p(handling)
        return value, 1 + self.beta - handling / (1 + handling)


@dataclass(frozen=True)
class Filtered:
    ln_likelihood: Floats
    mean: Floats  # [year, trial, state], given the indices up to that year
    covariance: Floats  # [year, trial, state, state]
    # Each year's prediction of the next ln b, and its slope in this year's.
    predicted: Floats
    carried: Floats


def run(trials: Trials, catch: Floats, ln_indices: Floats) -> Filtered:
    """Filter the series. `ln_indices` is [year, index], with NaN where there is none."""
    count, states = len(trials.r), 1 + ln_indices.shape[1]
    # The trials lie along the last axis here, which is several times faster.
    mean, covariance = np.zeros((states, count)), np.zeros((states, states, count))
    mean[0] = np.log(trials.start)
    covariance[range(1, states), range(1, states)] = UNKNOWN
    ln_likelihood, history = np.zeros(count), []
    for caught, observed in zip(catch, ln_indices, strict=True):
        for j in np.flatnonzero(np.isfinite(observed)):
            link, slope = trials.ln_link(mean[0]) if j == 0 else (mean[0], np.ones(count))
            surprise = observed[j] - link - mean[1 + j]
            with_state = slope * covariance[0] + covariance[1 + j]  # the index's covariance with it
            variance = slope * with_state[0] + with_state[1 + j] + trials.index_sd[:, j] ** 2
            ln_likelihood -= (np.log(variance) + surprise**2 / variance) / 2
            mean = mean + with_state * (surprise / variance)
            mean[0] = np.clip(mean[0], np.log(FLOOR), np.log(10))
            covariance = covariance - with_state * with_state[:, None] / variance

        share = np.exp(mean[0])
        following = share + surplus(trials.r, 1.0, share) - caught / trials.capacity
        # A stock that could not supply the catch is all but ruled out, the more so the shorter.
        ln_likelihood -= (np.minimum(following - FLOOR, 0) / (0.1 * share)) ** 2
        ln_likelihood -= 20 * (following < FLOOR)
        following = np.maximum(following, FLOOR)
        carried = np.clip(share * (1 + trials.r * (1 - 2 * share)) / following, -5, 5)
        predicted = np.log(following) - trials.process_sd**2 / 2  # the error has a mean factor of 1
        history.append((mean, covariance, predicted, carried))
        mean, covariance = mean.copy(), covariance.copy()
        mean[0] = predicted
        covariance[0] *= carried
        covariance[:, 0] *= carried
        # No stock is uncertain by more than a log sd of 1, whatever the linearisation says.
        shrink = 1 / np.sqrt(np.maximum(covariance[0, 0], 1))
        covariance[0] *= shrink
        covariance[:, 0] *= shrink
        covariance[0, 0] += trials.process_sd**2
    means, covariances, predicted, slopes = (np.array(own) for own in zip(*history, strict=True))
    means, covariances = np.moveaxis(means, -1, 1), np.moveaxis(covariances, -1, 1)
    return Filtered(ln_likelihood, means, covariances, predicted, slopes)


def smoothed(trials: Trials, filtered: Filtered) -> Floats:
    """ln b [year, trial] given all the years, by Rauch, Tung and Striebel's backward pass."""
    later = filtered.mean[-1]
    path = [later[:, 0]]
    for t in range(len(filtered.mean) - 2, -1, -1):
        slopes = np.ones_like(later)  # of the next state in this one; only ln b moves
        slopes[:, 0] = filtered.carried[t]
        across = filtered.covariance[t] * slopes[:, None, :]
        ahead = across * slopes[:, :, None]
        ahead[:, 0, 0] += trials.process_sd**2
        surprise = later - filtered.mean[t]
        surprise[:, 0] = later[:, 0] - filtered.predicted[t]
        later = filtered.mean[t] + (across @ np.linalg.solve(ahead, surprise[..., None]))[..., 0]
        path.append(later[:, 0])
    return np.array(path[::-1])

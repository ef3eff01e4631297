"""The production model's sum of squares, and the search for its minimum and profile limits."""

from typing import Any

import numpy as np

from catchq._core.checks import Floats
from catchq._core.likelihood import Interval, least_squares, profile_limits
from catchq.errors import NotEstimable
from catchq.searching._model import disc, surplus

# The search runs in units of the mean catch and the mean catch per effort, so that the user's
# units cannot matter. Its parameters are ln MSY, ln r, ln(first biomass / K), ln(q K), and the
# link's shape: handling time, or beta.
MSY, R, FIRST, SCALE, SHAPE = range(5)
# These follow from the parameters, and can be held like them: ln q, and ln of the last year's B /
# K.
Q, STATUS = 5, 6
# A made-up observation holds them. Its sd is a fifth of their standard error, which widens their
# limits by 2%, but at most this. A tighter hold would make the search far slower.
LOOSEST_HOLD = 0.03
NAMES = ("MSY", "r", "The first biomass", "q")
LOWER = (np.log(0.01), np.log(0.01), np.log(0.02), -10.0)
UPPER = (np.log(100.0), np.log(2.0), np.log(2.0), 10.0)
SHAPES = {"disc": (0.0, 2.0), "power": (-0.99, 3.0)}
FLOOR = 1e-3  # of K: the model's stock is kept above this, at a price in the fit
PRICE = 100
RATES = (0.02, 0.1, 0.25, 0.5, 0.9, 1.3, 1.7)  # the values of r from which the search starts


class Search:
    """The link is that of the first index. Any others are proportional to biomass."""

    def __init__(self, catch: Floats, indices: Floats, link: str, free: int) -> None:
        self.seen = ~np.isnan(indices.T)  # [index, year]
        self.counts = self.seen.sum(1)
        self.link, self.df = link, int(self.counts.sum()) - free - (len(self.seen) - 1)
        if self.df < 2:
            raise NotEstimable(
                f"too few years: this fit needs {self.counts.sum() - self.df + 2} with catch per "
                f"effort, and there are {self.counts.sum()}"
            )
        logs = np.log(indices.T)
        if (np.nanmax(logs, 1) - np.nanmin(logs, 1) < 1e-9).any():
            raise NotEstimable("catch per effort never changes, so it says nothing of the stock")
        self.catch_unit, self.cpue_unit = float(catch.mean()), float(np.exp(np.nanmean(logs[0])))
        self.catch = (catch / self.catch_unit).tolist()
        self.observed = [
            (own - np.nanmean(own))[seen] for own, seen in zip(logs, self.seen, strict=True)
        ]
        self.lower = np.array([*LOWER, SHAPES[link][0]])
        self.upper = np.array([*UPPER, SHAPES[link][1]])
        self.stiffness = 1.0  # of a held quantity; `limits` sets it from the fit's scatter

    def cpue(self, x: Floats, share: Floats) -> Floats:
        if self.link == "power":
            return np.exp(x[SCALE]) * share ** (1 + x[SHAPE])
        return share * disc(np.exp(x[SCALE]), x[SHAPE], share)

    def run(self, x: Floats) -> tuple[Floats, Floats, float]:
        """Biomass over K, catch per effort, and how much catch the stock could not supply."""
        path, short = self._path(x)
        return path[:, 0], self.cpue(x, path[:, 0]), short[0]

    def supplies(self, x: Floats) -> bool:
        """Could this stock have given the catches?"""
        return self._path(x)[1][0] <= 1e-3

    def _path(self, x: Floats) -> tuple[Floats, list[float]]:
        """Biomass over K by year, and the shortfall; each with its slopes in the first three."""
        msy, r, now = np.exp(x[:SCALE]).tolist()
        per_capacity, short = r / (4 * msy), [0.0] * 4
        path: list[float] = []
        by_msy, by_r, by_first = 0.0, 0.0, now
        for catch in self.catch:
            path += (now, by_msy, by_r, by_first)
            carried, taken = 1 + r * (1 - 2 * now), catch * per_capacity
            change = surplus(r, 1.0, now) - taken
            now += change
            by_msy, by_r = carried * by_msy + taken, carried * by_r + change
            by_first *= carried
            if now < FLOOR:
                below = (now - FLOOR, by_msy, by_r, by_first)
                short = [total - part for total, part in zip(short, below, strict=True)]
                now, by_msy, by_r, by_first = FLOOR, 0.0, 0.0, 0.0
        return np.fromiter(path, float, len(path)).reshape(-1, 4), short

    def misses(self, x: Floats) -> tuple[list[Floats], list[float]]:
        """For each index, its misses in the logarithm beside their slopes; and the shortfall."""
        path, short = self._path(x)
        blocks: list[Floats] = []
        for seen, observed in zip(self.seen, self.observed, strict=True):
            own = path.compress(seen, 0)
            share, block = own[:, 0], np.zeros((len(own), 6))
            response: Any = 1.0  # of ln catch per effort to ln biomass
            if blocks:  # its q is whatever makes the mean miss zero
                block[:, 0] = np.log(share) - observed
            else:
                expected = self.cpue(x, share)
                block[:, 0] = np.log(expected) - observed
                if self.link == "power":
                    response = 1 + x[SHAPE]
                    block[:, 4], block[:, 5] = 1.0, np.log(share)
                else:
                    response = 1 - x[SHAPE] * expected
                    block[:, 4], block[:, 5] = response, -expected
            block[:, 1:4] = own[:, 1:] * (response / share)[:, None]
            blocks.append(block - block.mean(0) if blocks else block)
        return blocks, short

    def residual(self, x: Floats) -> tuple[Floats, Floats]:
        """All the misses, then the price of a shortfall; and their Jacobian.

        Each index has its own sigma. So its misses are scaled to make the sum of squares n times
        the geometric mean of the variances, which the likelihood's maximum makes least.
        """
        blocks, short = self.misses(x)
        if len(blocks) > 1:
            variances = np.array([np.mean(block[:, 0] ** 2) for block in blocks]) + 1e-20
            pooled = np.exp(np.average(np.log(variances), weights=self.counts))
            blocks = [b * np.sqrt(pooled / v) for b, v in zip(blocks, variances, strict=True)]
        both = np.concatenate([*blocks, [[PRICE * part for part in short] + [0, 0]]])
        return both[:, 0], both[:, 1:]

    def squares(self, x: Floats) -> float:
        return float((self.residual(x)[0] ** 2).sum())

    def quantity(self, x: Floats, which: int) -> tuple[float, Floats]:
        """A parameter, `Q` or `STATUS`; and its slopes in the parameters."""
        if which == STATUS:
            share, *slopes = self._path(x)[0][-1]
            return float(np.log(share)), np.array([*slopes, 0, 0]) / share
        if which == Q:  # q is (q K) / K^(1 + beta), where K is 4 MSY / r
            is_power = self.link == "power"
            power = 1 + x[SHAPE] * is_power
            ln_capacity = np.log(4 * self.catch_unit) + x[MSY] - x[R]
            slopes = [-power, power, 0, 1, -ln_capacity * is_power]
            return float(x[SCALE] + np.log(self.cpue_unit) - power * ln_capacity), np.array(slopes)
        return float(x[which]), np.eye(len(x))[which]

    def refine(
        self, start: Floats, fixed: dict[int, float], steps: int = 300
    ) -> tuple[Floats, float, bool]:
        """The nearest minimum, its sum of squares, and whether the search settled there."""
        lower, upper = self.lower.copy(), self.upper.copy()
        derived = {which: value for which, value in fixed.items() if which > SHAPE}
        for which in fixed.keys() - derived:
            lower[which] = upper[which] = fixed[which]

        def residual(x: Floats) -> tuple[Floats, Floats]:
            misses, jacobian = self.residual(x)
            for which, target in derived.items():
                value, slopes = self.quantity(x, which)
                misses = np.append(misses, self.stiffness * (value - target))
                jacobian = np.vstack([jacobian, self.stiffness * slopes])
            return misses, jacobian

        return least_squares(residual, start, lower, upper, steps)

    def starts(self, fixed: dict[int, float]) -> list[Floats]:
        """For each of a few r and shapes, the best point of a coarse grid; the best come first."""
        shapes = [fixed[SHAPE]] if SHAPE in fixed else [0.0, 0.5 if self.link == "disc" else -0.5]
        yields = np.exp([fixed[MSY]]) if MSY in fixed else np.geomspace(0.3, 5, 25)
        rates = np.geomspace(0.02, 1.8, 20) if MSY in fixed else RATES
        r, shape, msy, now = np.meshgrid(rates, shapes, yields, (0.3, 0.6, 0.95), indexing="ij")
        x = np.stack([np.log(msy), np.log(r), np.log(now), 0 * r, shape])[..., None]
        path, short = [], 0.0
        for catch in self.catch:
            path.append(now)
            now = now + surplus(r, 1.0, now) - catch * r / (4 * msy)
            short, now = short + np.maximum(FLOOR - now, 0), np.maximum(now, FLOOR)
        share = np.stack(path, -1)
        for _ in range(4):
            miss = np.log(self.cpue(x, share[..., self.seen[0]])) - self.observed[0]
            x[SCALE] -= miss.mean(-1, keepdims=True)
        others = zip(self.seen[1:], self.observed[1:], strict=True)
        variances = [(miss**2).mean(-1), *((np.log(share[..., s]) - o).var(-1) for s, o in others)]
        pooled = np.exp(np.average(np.log(np.add(variances, 1e-20)), 0, self.counts))
        squares = self.counts.sum() * pooled + (PRICE * short) ** 2
        squares = squares.reshape(len(rates) * len(shapes), -1)
        points = x.reshape(5, *squares.shape)
        return [points[:, i, squares[i].argmin()] for i in squares.min(1).argsort()]

    def search(self, fixed: dict[int, float]) -> tuple[Floats, float, bool]:
        """The best point reached from the most promising ones of a coarse grid, as for `refine`."""
        ends = (self.refine(start, fixed, 30) for start in self.starts(fixed))
        best = min(ends, key=lambda end: end[1])
        x, least, settled = self.refine(best[0], fixed, 20_000)
        if self.link == "disc" and not fixed:  # a fit no better than none has no handling time
            edge = self.refine(x, {SHAPE: 0.0})
            if edge[1] <= least * (1 + 1e-9) + 1e-20:
                return edge[0], edge[1], settled
        return x, least, settled

    def limits(
        self,
        best: Floats,
        least: float,
        fixed: dict[int, float],
        which: int,
        beyond: Interval,
        cutoff: float,
    ) -> Interval:
        """The profile interval of a `quantity`. A side with no limit gets that side of `beyond`."""
        variance, inside = max(least / self.df, 1e-16), [best]
        if which > SHAPE:
            free = [i for i in range(len(best)) if i not in fixed]
            jacobian, slopes = self.residual(best)[1][:, free], self.quantity(best, which)[1][free]
            error = np.sqrt(variance) * np.linalg.norm(slopes @ np.linalg.pinv(jacobian))
            self.stiffness = np.sqrt(variance) / np.clip(error / 5, 1e-4, LOOSEST_HOLD)

        def at(x: Floats) -> float:
            return self.quantity(x, which)[0] if which > SHAPE else x[which]

        def excess(value: float) -> float:
            # Walk from the nearest point known to fit, since a leap can exhaust the stock.
            x = min(inside, key=lambda point: abs(at(point) - value))
            stops = np.linspace(at(x), value, 2 + min(int(abs(value - at(x)) / 0.1), 5))
            for stop in stops[1:]:
                start = x.copy()
                if which == MSY:  # keep either r or K
                    start[MSY], move = stop, np.array([1, 1, 0, 0, 0]) * (stop - x[MSY])
                    start = min(start, x + move, key=self.squares)
                x, squares, settled = self.refine(start, fixed | {which: stop}, 100)
            # Where the model fits badly, the best fits lie along a long and very narrow ridge. A
            # value is rejected only once the search has reached the bottom of it.
            for _ in range(30):
                if not settled and (squares - least) / variance > cutoff:
                    x, squares, settled = self.refine(x, fixed | {which: value}, 100)
            if not settled:
                squares = min(squares, least + 0.99 * cutoff * variance)
            if (squares - least) / variance <= cutoff:
                inside.append(x)
            return (squares - least) / variance

        spans = [*zip(self.lower, self.upper, strict=True)]
        spans += [(at(best) - np.log(100), at(best) + np.log(100)), (np.log(FLOOR), np.log(2))]
        bounds = (min(spans[which][0], at(best)), max(spans[which][1], at(best)))
        limits, precision = list(beyond), 1e-3 if which > SHAPE else 1e-7
        for side in (0, 1):
            # A walk can fall off a ridge, or end at a cliff where another r would fit. So each
            # limit is tried again, from the last fit and from the grid, and the walk goes on from
            # any that fits. A side that never settles is left open.
            x = best
            for _ in range(12):
                span = (bounds[0], at(x)) if side == 0 else (at(x), bounds[1])
                limit = profile_limits(excess, at(x), span, cutoff, 0.03, beyond, precision)[side]
                if limit == beyond[side]:
                    break
                held, last = (
                    fixed | {which: limit},
                    min(inside, key=lambda x: abs(at(x) - limit)),
                )
                ends = [self.refine(start, held, 100) for start in (last, self.starts(held)[0])]
                x, squares, _ = min(ends, key=lambda end: end[1])
                if (squares - least) / variance > cutoff - 0.05:
                    limits[side] = limit
                    break
                inside[:] = [x]
            inside[:] = [best]
        return limits[0], limits[1]

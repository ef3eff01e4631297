"""The sources' own settings: those of the experiments that the notebooks run without a file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from catchq import simulate
from catchq._core import checks as check
from catchq.compendium.reproduction import atran, rafail, slides
from catchq.errors import InputError, doubt
from catchq.searching import Fishery
from catchq.uncertainty import log_sd

# An age's own b is taken to be short of true_b by this many standard errors, of this many weeks.
_SURE_ERRORS, _FEWEST_WEEKS_FOR_B = 4, 30
_MOST_TOWS = 500  # in the toy example
_LARGEST_CHANGE = 30  # in the logarithm of a hypothetical stock, over all its surveys


@dataclass(frozen=True)
class Settings:
    """Each field is a parameter of a notebook, and has the same default."""

    @property
    def changed(self) -> list[str]:
        """The names of those that are not at their defaults."""
        usual = type(self)()
        names = [own.name for own in fields(self)]
        return [name for name in names if not _same(getattr(self, name), getattr(usual, name))]

    def overridden(self, what: str) -> None:
        """Warn of each changed setting, which sets only `what` and so not the user's results."""
        doubt(
            f"{name} has no effect on the results for your file: it sets only {what}."
            for name in self.changed
        )


def _same(one: Any, other: Any) -> bool:
    if isinstance(one, Mapping) and isinstance(other, Mapping):
        return one.keys() == other.keys() and all(_same(one[key], other[key]) for key in one)
    return bool(np.array_equal(one, other))


@dataclass(frozen=True)
class Menhaden(Settings):
    """The simulated fishery of notebooks 1 and 2."""

    true_b: float = 0.0
    stock_sd: float = atran.STOCK_SD
    effort_shape: str | Sequence[float] = atran.EFFORT_SHAPE

    def simulated(self, seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The two tables of `simulate.weekly_fishery`."""
        effort: Any = self.effort_shape
        if isinstance(effort, str):
            shapes: dict[str, Any] = {**atran.real_efforts(), "dome": None}
            if effort not in shapes:
                raise InputError(
                    f"effort_shape must be a list of weekly efforts, or one of "
                    f"{', '.join(shapes)}; not {effort!r}"
                )
            effort = shapes[effort]
        else:
            effort = simulate.scaled_effort(effort, "effort_shape")
        landings, annual_f = simulate.weekly_fishery(
            seed, true_b=self.true_b, stock_sd=self.stock_sd, effort=effort
        )
        doubt(self._short_of_true_b(landings))
        return landings, annual_f

    def _short_of_true_b(self, landings: pd.DataFrame) -> list[str]:
        """A flag for the ages whose true q follows a smaller b, since its rise is limited."""
        if self.true_b <= 0:
            return []
        short = []
        for age, own in landings[landings["catch"] > 0].groupby("age"):
            if len(own) >= _FEWEST_WEEKS_FOR_B:
                line = stats.linregress(np.log(own["true_abundance"]), np.log(own["true_q"]))
                if self.true_b + line.slope > _SURE_ERRORS * line.stderr:
                    short.append(f"{-line.slope:.2f} at age {age}")
        if not short:
            return []
        return [
            "The simulation never raises q more than tenfold, or no fish would be left. So its "
            f"true q follows a b below true_b: {', '.join(short)}. Judge the estimates by those."
        ]

    def described(self) -> str:
        """Its effort, its stocks and its true q, in words."""
        if not isinstance(self.effort_shape, str):
            effort = "the pattern given, scaled to an annual F near 1"
        elif self.effort_shape == "dome":
            effort = "an invented dome, which ends at a tenth of its peak"
        else:
            version, month = self.effort_shape.title().split("_")
            effort = f"the real fleet's monthly pattern of 1968 ({version} version), to {month}"
        q = "scatters about a constant for each age"
        if self.true_b:
            q = f"goes as abundance to the power {-self.true_b:g}, with weekly noise"
        return (
            f"Effort follows {effort}. Year classes vary with a log sd of {self.stock_sd:g}. The "
            f"true q {q}."
        )


@dataclass(frozen=True)
class Hypothetical(Settings):
    """The stock of notebook 3. The defaults are the two periods of Rafail's Table 2."""

    efforts: Sequence[float] | Mapping[Any, Sequence[float]] = field(
        default_factory=lambda: {"I": [1000, 3000, 2000, 4000], "III": [40000, 20000, 10000]}
    )
    true_q: float = 2e-6
    net_growth: float | Mapping[Any, float] = field(
        default_factory=lambda: {"I": 0.449, "III": -0.018}
    )
    noise_sd: float = 0.0

    def surveys(self, seed: int) -> pd.DataFrame:
        """Table 2 as printed; or with any setting changed, the catches of Rafail's model."""
        if not self.changed:
            return rafail.example()
        rng = np.random.default_rng(check.whole(seed, "seed"))
        q = check.number(self.true_q, "true_q", positive=True)
        parts = []
        for period, (effort, growth) in self._periods().items():
            if np.abs(growth - q * effort).sum() > _LARGEST_CHANGE:
                raise InputError(
                    f"with a true_q of {q:g}, a net_growth of {growth:g} and these efforts, the "
                    "stock would vanish or explode; true_q times an effort is one survey's F"
                )
            catch = simulate.survey_catches(effort, q, growth, rafail.opening_stock(period))
            catch *= rng.lognormal(0, log_sd(self.noise_sd, "noise_sd"), len(catch))
            survey = np.arange(len(catch)) + 1
            columns = {"season": period, "survey": survey, "catch": catch, "effort": effort}
            parts.append(pd.DataFrame(columns))
        return pd.concat(parts, ignore_index=True)

    def described(self) -> str:
        """Which stock this is, in words."""
        if not self.changed:
            return "the paper's Table 2, a hypothetical stock"
        growths = dict.fromkeys(f"{growth:g}" for _, growth in self._periods().values())
        return (
            f"a SIMULATED stock in place of Table 2, with a true q of {self.true_q:g}, R − M of "
            f"{' and '.join(growths)}, and noise of log sd {self.noise_sd:g} in its catches"
        )

    def _periods(self) -> dict[str, tuple[np.ndarray, float]]:
        """Each period's checked efforts and R - M. One list of efforts is a period with no name."""
        efforts = self.efforts if isinstance(self.efforts, Mapping) else {"all": self.efforts}
        if not efforts:
            raise InputError("efforts is empty: give a list of at least 3")
        periods = {}
        for period, own in efforts.items():
            effort = check.series(own, "efforts", "survey")
            if len(effort) < 3 or not effort.all():
                raise InputError(f"efforts needs at least 3 surveys, each above 0, not {own!r:.60}")
            periods[str(period)] = (effort, self._growth_in(str(period)))
        return periods

    def _growth_in(self, period: str) -> float:
        """R - M. Where only the efforts were changed, a new period has that of period III."""
        given: Any = self.net_growth
        if isinstance(given, Mapping):
            by_period = {str(name): value for name, value in given.items()}
            if period not in by_period and "net_growth" in self.changed:
                raise InputError("net_growth must be one number, or name each period of efforts")
            given = by_period.get(period, by_period.get("III"))
        growth = check.floats(given, "net_growth")
        if growth.ndim or not np.isfinite(growth):
            raise InputError(f"net_growth must be a finite number, not {given!r:.60}")
        return float(growth)


@dataclass(frozen=True)
class Condrey(Settings):
    """The model of notebook 4. The defaults are those of Figure 2, with our handling times."""

    growth_rate: float = 1.0
    carrying_capacity: float = 100.0
    true_q: float = 0.2
    handling_times: Sequence[float] = field(default_factory=lambda: [0, 0.05, 0.1, 0.25, 0.5, 1])

    def __post_init__(self) -> None:
        for name in ("growth_rate", "carrying_capacity", "true_q"):
            check.number(getattr(self, name), name, positive=True)
        if not len(self.handling_times):
            raise InputError("handling_times is empty: give at least one, such as [0.1]")
        for time in self.handling_times:
            check.number(time, "one of handling_times")

    def fishery(self, handling_time: float) -> Fishery:
        return Fishery(self.growth_rate, self.carrying_capacity, self.true_q, handling_time)

    def fisheries(self) -> list[Fishery]:
        """A fishery for each of the handling times."""
        return [self.fishery(time) for time in self.handling_times]


@dataclass(frozen=True)
class Toy(Settings):
    """The toy example of notebook 5. The defaults are the slides'."""

    true_n: float = 300.0
    true_efficiency: float = 0.5
    strips: int = 3
    tows_per_strip: int = 3

    def __post_init__(self) -> None:
        if check.number(self.true_n, "true_n") < 1:
            raise InputError(f"true_n must be at least 1 animal, not {self.true_n:g}")
        if not 0 < check.number(self.true_efficiency, "true_efficiency") < 1:
            raise InputError(
                "true_efficiency is a share, above 0 and below 1: for 30% give 0.3, not "
                f"{self.true_efficiency:g}"
            )
        strips = check.whole(self.strips, "strips", 1)
        tows = strips * check.whole(self.tows_per_strip, "tows_per_strip", 2)
        if tows > _MOST_TOWS:
            raise InputError(f"strips times tows_per_strip is {tows:,}; the most is {_MOST_TOWS}")

    def tows(self) -> dict[str, pd.DataFrame]:
        """The catches in each order of towing, as from `slides.tows`."""
        return slides.tows(
            self.true_n, self.true_efficiency, int(self.strips), int(self.tows_per_strip)
        )

    def described(self) -> str:
        return (
            f"{self.true_n:,g} animals on {check.counted(int(self.strips), 'strip')}, each towed "
            f"{self.tows_per_strip:g} times with an efficiency of {self.true_efficiency:g}"
        )

"""Where the recruits of the years ahead come from: a state-space fit's own process, or the past."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from spr._core.errors import InputError
from spr.reconstruction.dynamics.links import harvest_rate_from
from spr.reconstruction.dynamics.yearly_step import of_breeding_age
from spr.reconstruction.forecast.random_numbers import RandomNumbers
from spr.reconstruction.results.outlook import Draws

Kind = Literal["fitted", "per-adult", "past"]
FEWEST_YEARS = 3
# Past recruits come whatever the harvest, but not from under this share of the fewest breeders.
_LEAST_FOR_PAST_RECRUITS = 0.5


@dataclass(frozen=True, eq=False)
class Recruitment:
    """One region's.

    Attributes:
        kind: `fitted` carries on a state-space fit. Otherwise each year is like one of `years`:
            in its recruits (`past`), or in its recruits for each breeder (`per-adult`).
        mothers: The sexes whose older animals breed; none where only males were modelled.
        past: The estimated abundance in `years`.
        typical_rate: Each class's harvest rate at mean effort, at the estimates.
        fewest_breeders: The fewest in any year of the fit, as a share of those in its last.
    """

    kind: Kind
    mothers: tuple[int, ...]
    years: Int[np.ndarray, " year"]
    past: Float[np.ndarray, "sex age year"]
    typical_rate: Float[np.ndarray, "sex age"]
    fewest_breeders: float

    @classmethod
    def of(
        cls,
        draws: Draws,
        past: Float[np.ndarray, "sex age year"],
        kind: Kind | None = None,
        since: int = 0,
    ) -> "Recruitment":
        """`past` has the abundance in the draws' `recruit_years`, NaN where it is not known."""
        mothers = mothers_of(draws)
        if kind is None:
            with_females: Kind = "per-adult" if "female" in draws.sexes else "past"
            kind = "fitted" if draws.processes else with_females
        if kind != "fitted" and len(draws.ages) == 1:
            raise InputError("a fit without ages has no past recruits; leave their settings out.")
        years = np.asarray(draws.recruit_years)
        breeders = _breeders(past, mothers)
        counted = breeders[breeders > 0]
        fewest = counted.min() / counted[-1] if len(counted) else 1.0
        used = years >= since
        if kind == "per-adult":
            used &= np.isfinite(past).all(axis=(0, 1)) & (breeders > 0)
        if kind != "fitted" and used.sum() < FEWEST_YEARS:
            cause = f"at least {FEWEST_YEARS} past years of recruitment, and has {used.sum()}"
            hint = " Make 'recruits_since' earlier." if since else ""
            raise InputError(f"a projection needs {cause}.{hint}")
        typical_rate = np.median(_rate_at_mean_effort(draws), axis=0)
        return cls(kind, mothers, years[used], past[:, :, used], typical_rate, float(fewest))

    @property
    def responds(self) -> bool:
        """Whether a harvest that takes breeders brings fewer recruits."""
        return bool(self.mothers) and self.kind != "past"

    def process(self, draws: Draws) -> dict[str, np.ndarray]:
        """The recruits' part of the yearly step's `Process` and `Stock`, with the run last."""
        zero = np.zeros(len(draws.abundance))
        animals = draws.abundance
        if len(draws.ages) == 1:  # Without ages, those that escaped the hunt are the breeders.
            animals = animals * (1 - draws.harvest_rate)
        breeders = _breeders(animals[..., None], self.mothers)[:, 0]
        fewest = np.maximum(breeders * self.fewest_breeders, 1.0)
        if self.kind != "fitted":
            fewest *= _LEAST_FOR_PAST_RECRUITS
            power = zero + (self.kind == "per-adult")
            return {"level": zero, "breeder_power": power, "fewest_breeders": fewest}
        fitted = draws.processes
        assert fitted is not None
        level = fitted.level.mean(axis=1)
        return {
            "level": level - fitted.breeder_power * np.log(breeders) if self.mothers else level,
            "breeder_power": fitted.breeder_power,
            "fewest_breeders": fewest,
            "log_sex_ratio": (fitted.level[:, 1:] - fitted.level[:, :1]).T[:, None],
            "sd_level": fitted.sd_level,
            "sd_recruits": fitted.sd_recruits,
        }

    def conditions(
        self, draws: Draws, numbers: RandomNumbers, years: int
    ) -> Float[np.ndarray, "year sex run"]:
        """What each year adds to log recruits: those of a past year, unless they are `fitted`."""
        if self.kind == "fitted":
            return np.zeros((years, len(draws.sexes), numbers.runs))
        # Each run resamples the past years first, as their mean is itself uncertain.
        count, run = len(self.years), np.arange(numbers.runs)
        own_past = numbers.shared("past").integers(count, size=(count, numbers.runs))
        picked = own_past[numbers.shared("recruits").integers(count, size=(years, len(run))), run]
        return np.log(self.history(draws)[run, :, picked].transpose(0, 2, 1) + 1e-300)

    def history(self, draws: Draws) -> Float[np.ndarray, "draw sex year"]:
        """The recruits of `years`, with what the breeders gave them taken out."""
        recruits = draws.recruits[:, :, np.isin(draws.recruit_years, self.years)]
        if not self.responds:
            return recruits
        if self.kind == "fitted":
            assert draws.processes is not None
            breeders = _breeders(self.past, self.mothers)
            return recruits / breeders ** draws.processes.breeder_power[:, None, None]
        # A draw with a lower harvest rate for a class has more of that class in every past year.
        past = self.past * (self.typical_rate / _rate_at_mean_effort(draws))[..., None]
        return past[:, :, 0] / _breeders(past, self.mothers)[:, None]


def mothers_of(draws: Draws) -> tuple[int, ...]:
    """Older males tell a fit how many females there were, but sparing males makes no more.

    Without ages, the first sex grows from its own number, even if it is male.
    """
    if len(draws.ages) == 1:
        return (0,)
    if "female" in draws.sexes:
        return (draws.sexes.index("female"),)
    return () if draws.sexes == ("male",) else tuple(range(len(draws.sexes)))


def past_abundance(by_age: pd.DataFrame, draws: Draws) -> Float[np.ndarray, "sex age year"]:
    """A fit's table `abundance_by_age`, in the draws' `recruit_years`."""
    sexes = by_age["sex"] if "sex" in by_age else [draws.sexes[0]] * len(by_age)
    keys = zip(sexes, by_age["age"], by_age["year"], strict=True)
    known = dict(zip(keys, by_age["estimate"], strict=True))
    return np.array(
        [
            [[known.get((sex, age, y), np.nan) for y in draws.recruit_years] for age in draws.ages]
            for sex in draws.sexes
        ]
    )


def _breeders(
    animals: Float[np.ndarray, "*draw sex age year"], mothers: tuple[int, ...]
) -> Float[np.ndarray, "*draw year"]:
    return animals[..., mothers, of_breeding_age(animals.shape[-2]), :].sum(axis=(-3, -2))


def _rate_at_mean_effort(draws: Draws) -> Float[np.ndarray, "draw sex age"]:
    return harvest_rate_from(np.exp(draws.log_vulnerability) * draws.mean_effort[:, None])

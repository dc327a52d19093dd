"""Where the recruits of the years ahead come from: past years, or a state-space fit's level."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from spr._core.errors import InputError
from spr._core.settings import Settings
from spr.policy.models.reconstructed.luck import Luck

if TYPE_CHECKING:
    from spr.reconstruction.results.outlook import Draws
    from spr.reconstruction.results.result import Fit

FEWEST_YEARS = 3


@dataclass(frozen=True, eq=False)
class PastRecruits:
    """Each year is like one of the past.

    Attributes:
        breeders: The sexes whose adults the recruits are counted per; none for plain numbers.
        years: The past years whose recruitment may come again.
        past: With breeders, the estimated abundance (sex, age, year) in those years.
        typical_rate: Each class's harvest rate at mean effort, at the estimates.
    """

    breeders: tuple[int, ...]
    years: np.ndarray
    past: np.ndarray | None
    typical_rate: np.ndarray

    def __call__(self, draws: "Draws", luck: Luck, years: int) -> np.ndarray:
        """(year, sex, run): recruits, or recruits for each breeder."""
        # Each run resamples the past years first, as their mean is itself uncertain.
        count, run = len(self.years), np.arange(luck.runs)
        own_past = luck.shared("past").integers(count, size=(count, luck.runs))
        picked = own_past[luck.shared("recruits").integers(count, size=(years, luck.runs)), run]
        return self.history(draws)[run, :, picked].transpose(0, 2, 1)

    def history(self, draws: "Draws") -> np.ndarray:
        """The same in the past years, (draw, sex, year)."""
        if self.past is None:
            return draws.recruits[:, :, np.isin(draws.recruit_years, self.years)]
        # A draw with a lower harvest rate for a class has more of that class in every past year.
        past = self.past * (self.typical_rate / _rate_at_mean_effort(draws))[..., None]
        return past[:, :, 0] / past[:, self.breeders, 1:].sum(axis=(1, 2))[:, None]


@dataclass(frozen=True, eq=False)
class WanderingRecruits:
    """The level wanders on from its last value, and each year varies about it, as in the fit."""

    breeders: tuple[int, ...]

    def __call__(self, draws: "Draws", luck: Luck, years: int) -> np.ndarray:
        """(year, sex, run): what to multiply by the breeders, raised to the fit's power."""
        fitted, sexes = draws.processes, len(draws.sexes)
        assert fitted is not None
        level = fitted.level.T + fitted.sd_level * luck.normal("level", years, 1).cumsum(axis=0)
        by_sex = luck.normal("sex_ratio", years, sexes)
        recruits = np.exp(
            level
            + fitted.sd_recruits * luck.normal("recruits", years, 1)
            + fitted.sd_process * (by_sex - by_sex.mean(axis=1, keepdims=True))
            + luck.normal("births", years, sexes) / np.sqrt(np.exp(level) + 1)
        )
        if not self.breeders:
            return recruits
        last = draws.abundance[:, self.breeders, 1:].sum(axis=(1, 2))
        return recruits / last**fitted.breeder_power


Recruits = PastRecruits | WanderingRecruits


def read_recruits(table: Settings, fit: "Fit", draws: "Draws") -> Recruits:
    """The choice that `recruits` and `recruits_since` make."""
    has_mothers = "female" in draws.sexes and len(draws.ages) > 1
    wanders = draws.processes is not None and "recruits_since" not in table
    default = "fitted" if wanders else "per-adult" if has_mothers else "past"
    choice = table.text("recruits", default, choices=["past", "per-adult", "fitted"])
    breeders = (draws.sexes.index("female"),) if has_mothers else tuple(range(len(draws.sexes)))
    # Older males tell a fit how many females there were, but sparing males makes no more of those.
    if draws.sexes == ("male",) or len(draws.ages) == 1:
        breeders = ()
    if choice == "per-adult" and not breeders:
        raise table.error("recruits", "cannot be 'per-adult': the fit has no adult females.")
    if choice != "fitted":
        return _past_recruits(table, fit, draws, () if choice == "past" else breeders)
    if not wanders:
        cause = "which needs a state-space fit, and no 'recruits_since'"
        raise table.error("recruits", f"cannot be 'fitted', {cause}.")
    return WanderingRecruits(breeders)


def _past_recruits(
    table: Settings, fit: "Fit", draws: "Draws", breeders: tuple[int, ...]
) -> PastRecruits:
    years = np.asarray(draws.recruit_years)
    years = years[years >= table.integer("recruits_since", years.min())]
    past = None
    if breeders:
        past = _past_abundance(fit, draws, years)
        known = np.isfinite(past).all(axis=(0, 1)) & (past[breeders, 1:].sum(axis=(0, 1)) > 0)
        years, past = years[known], past[:, :, known]
    if len(years) < FEWEST_YEARS:
        cause = f"at least {FEWEST_YEARS} past years of recruitment, and has {len(years)}"
        hint = " Make 'recruits_since' earlier." if "recruits_since" in table else ""
        raise InputError(f"a projection needs {cause}.{hint}", table.file)
    return PastRecruits(breeders, years, past, np.median(_rate_at_mean_effort(draws), axis=0))


def _rate_at_mean_effort(draws: "Draws") -> np.ndarray:
    return -np.expm1(-np.exp(draws.log_vulnerability) * draws.mean_effort[:, None])


def _past_abundance(fit: "Fit", draws: "Draws", years: np.ndarray) -> np.ndarray:
    table = fit.abundance_by_age
    sexes = table["sex"] if "sex" in table else [draws.sexes[0]] * len(table)
    keys = zip(sexes, table["age"], table["year"], strict=True)
    known = dict(zip(keys, table["estimate"], strict=True))
    return np.array(
        [
            [[known.get((sex, age, year), np.nan) for year in years] for age in draws.ages]
            for sex in draws.sexes
        ]
    )
